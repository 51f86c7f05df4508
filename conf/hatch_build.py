"""Builds the wheel's contents with make, against the PETSc that the user's petsc4py runs on."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

ROOT = Path(__file__).resolve().parent.parent

# Does not start PETSc. One petsc4py may serve several PETSC_ARCH.
PROBE = """
import petsc4py, petsc4py.lib
config = petsc4py.get_config()
print(config["PETSC_DIR"], petsc4py.lib.getPathArchPETSc()[1] or config.get("PETSC_ARCH", ""), sep="/")
"""

INSTALL_PETSC = """On Debian or Ubuntu:
    sudo apt-get install petsc-dev python3-petsc4py make pkg-config
    /usr/bin/python3 -m venv --system-site-packages DIRECTORY     (and use that environment's pip)
With conda:
    conda install -c conda-forge petsc4py c-compiler make pkg-config
For a PETSc of your own, set PETSC_DIR and PETSC_ARCH."""


def read_version() -> str:
    return ".".join(re.findall(r"#define IPSR_VERSION_\w+ +(\d+)", (ROOT / "include" / "ipsr.h").read_text()))


def output_of(command: list[str], environment: dict[str, str]) -> str:
    """Empty if the command is missing or fails."""
    try:
        return subprocess.check_output(command, env=environment, text=True, stderr=subprocess.DEVNULL).strip()
    except (OSError, subprocess.CalledProcessError):
        return ""


def petsc_of_petsc4py() -> str:
    """Asks outside the build's isolation. pip isolates by two variables; build and uv by an environment of their own,
    which leaves the active environment and the base interpreter to go by."""
    outside = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYTHONNOUSERSITE")}
    prefixes = [os.environ.get("VIRTUAL_ENV"), sys.base_prefix, os.environ.get("CONDA_PREFIX")]
    for python in [sys.executable, *(f"{prefix}/bin/python3" for prefix in prefixes if prefix)]:
        for environment in (dict(os.environ), outside):
            if found := output_of([python, "-c", PROBE], environment):
                return found.splitlines()[-1]
    return ""


def find_petsc() -> Path:
    named = os.environ.get("PETSC_DIR") and f"{os.environ['PETSC_DIR']}/{os.environ.get('PETSC_ARCH', '')}"
    found = petsc_of_petsc4py() or named or output_of(["pkg-config", "--variable=prefix", "petsc"], dict(os.environ))
    if not found:
        sys.exit(f"ipsr needs PETSc, and found none by petsc4py, PETSC_DIR or pkg-config.\n{INSTALL_PETSC}")
    if not Path(found, "lib/pkgconfig/petsc.pc").exists():
        sys.exit(
            f"ipsr found no PETSc to build against in {found}: lib/pkgconfig/petsc.pc is missing.\n{INSTALL_PETSC}"
        )
    return Path(found)


def make_package(build: Path) -> None:
    petsc = find_petsc()
    path = f"{os.environ.get('PATH', os.defpath)}:{petsc}/bin"  # a conda environment need not be active
    if missing := [tool for tool in ("make", "pkg-config") if not shutil.which(tool, path=path)]:
        sys.exit(f"Building ipsr needs {' and '.join(missing)}.\n{INSTALL_PETSC}")
    environment = {name: value for name, value in os.environ.items() if name != "CC"}  # PETSc's knows its MPI
    named = Path(environment.get("PETSC_DIR", ""), environment.get("PETSC_ARCH", ""))
    if named.resolve() != petsc.resolve():
        environment.pop("SLEPC_DIR", None)  # it belongs to another PETSc
    elif "SLEPC_DIR" in environment and (built := Path(environment["SLEPC_DIR"], petsc.name)).is_dir():
        environment["SLEPC_DIR"] = str(built)
    jobs = [] if "MAKEFLAGS" in environment else [f"-j{os.cpu_count() or 1}"]
    command = ["make", *jobs, "python", f"BUILD={build}", f"PETSC_DIR={petsc}", "PETSC_ARCH="]
    if subprocess.run(command, cwd=ROOT, env={**environment, "PATH": path}).returncode:
        sys.exit(f"ipsr could not be built against the PETSc in {petsc}; the cause is above.\n{INSTALL_PETSC}")


class MakeHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            sys.exit("ipsr has no editable installation. Run `make python`, and put build/python on PYTHONPATH.")
        self.build = tempfile.TemporaryDirectory(prefix="ipsr-build-")
        package = Path(self.build.name, "python")
        make_package(package.parent)
        # Copies, since the library's file is known by two names and hatchling would follow the links
        files = Path(shutil.copytree(package, package.with_name("wheel")))
        build_data["force_include"] = {str(path): path.name for path in files.iterdir()}
        build_data["pure_python"] = False
        build_data["tag"] = f"py3-none-{re.sub('[-.]', '_', sysconfig.get_platform())}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.build.cleanup()
