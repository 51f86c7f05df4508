"""A Python whose petsc4py runs on the PETSc under test. That of the tests themselves has none."""

import functools
import os
import shutil
import subprocess
from pathlib import Path

import harness
import pytest

CACHE = Path(os.environ.get("IPSR_CACHE") or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "ipsr"))
PROBE = "import petsc4py; print('{PETSC_DIR}/{PETSC_ARCH}'.format(**petsc4py.get_config()))"

# With these, a Python finds the package and the programs of the build under test
ENVIRONMENT = {"PYTHONPATH": str(harness.BUILD / "python"), "PYTHONDONTWRITEBYTECODE": "1"}


@functools.cache
def system_python():
    """Skips the test if there is none."""
    if harness.SETTINGS["sanitizers"]:
        pytest.skip("Python cannot load a sanitized library")
    candidates = [harness.PETSC_PREFIX / "bin/python3", os.environ.get("PYTHON", "python3"), "/usr/bin/python3"]
    for python in filter(None, map(shutil.which, candidates)):
        found = subprocess.run([python, "-c", PROBE], capture_output=True, text=True)
        if found.returncode == 0 and Path(found.stdout.strip()).resolve() == harness.PETSC_PREFIX.resolve():
            return python
    pytest.skip("no Python has petsc4py for this PETSc")


@functools.cache
def python():
    """The same, with what the package and its tests need."""
    venv = CACHE / ("venv" + system_python().replace("/", "-"))
    requirements = harness.ROOT / "conf/requirements-package.txt"
    harness.tool(harness.ROOT / "conf/make-venv", system_python(), venv, requirements, "--system-site-packages")
    return venv / "bin/python"


def run(*arguments, env=None, **options):
    """Runs that Python, with the package on its path: see harness.run."""
    return harness.run(python(), *arguments, env={**ENVIRONMENT, **(env or {})}, leaks=False, **options)
