"""The programs of examples/hosts, in Python and Fortran, get ipsr by options alone."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import harness
import pytest

HOSTS = harness.ROOT / "examples" / "hosts"


def check_report(output, ranks, tolerance):
    report = re.search(r"^(\w+) on (\d+) ranks: \d+ iterations, error +(\S+)", output, re.MULTILINE)
    assert report, output
    assert (report[1], int(report[2])) == ("ipsr", ranks)
    assert float(report[3]) < tolerance


def python_with(module):
    """An interpreter that has the module, and whose petsc4py was built for the PETSc under test."""
    if harness.SETTINGS["sanitizers"]:
        pytest.skip("Python cannot load a sanitized library")
    probe = (
        f"import importlib.util, petsc4py; assert importlib.util.find_spec('{module}');"
        "print('{PETSC_DIR}/{PETSC_ARCH}'.format(**petsc4py.get_config()))"
    )
    for python in filter(None, map(shutil.which, [os.environ.get("PYTHON", "python3"), "/usr/bin/python3"])):
        found = subprocess.run([python, "-c", probe], capture_output=True, text=True)
        if found.returncode == 0 and Path(found.stdout.strip()).resolve() == harness.PETSC_PREFIX.resolve():
            return python
    pytest.skip(f"no Python has {module} for this PETSc")


@pytest.mark.parametrize("ranks", [1, 2])
def test_petsc4py(run, ranks):
    result = run(python_with("petsc4py"), HOSTS / "obstacle.py", *harness.LOAD, ranks=ranks, leaks=False)
    check_report(result.stdout, ranks, 1e-9)


def test_fenics(run, tmp_path):
    env = {"PETSC_OPTIONS": shlex.join(map(str, harness.LOAD)), "XDG_CACHE_HOME": str(tmp_path)}
    result = run(python_with("dolfinx"), HOSTS / "obstacle_fenics.py", ranks=2, env=env, leaks=False)
    check_report(result.stdout, 2, 1e-9)


def test_fortran(run, tmp_path):
    compiler = harness.tool("pkg-config", "--variable=fcompiler", harness.SETTINGS["petsc_pc"]).strip()
    if not compiler:
        pytest.skip("this PETSc has no Fortran interface")
    flags = shlex.split(" ".join(harness.SETTINGS[key] for key in ("sanitizers", "petsc_cflags", "petsc_libs")))
    harness.tool(compiler, "-ffree-line-length-none", HOSTS / "obstacle.F90", "-o", "obstacle", *flags, cwd=tmp_path)
    for ranks in (1, 2):
        check_report(run(tmp_path / "obstacle", *harness.LOAD, ranks=ranks).stdout, ranks, 1e-9)
