"""Loads the C library into petsc4py's PETSc, after making sure that it was built for that one."""

import ctypes
import os
import sys
from pathlib import Path

import numpy as np

from _ipsr_programs import PACKAGE, read_settings, reinstall_command

try:
    import petsc4py
    from petsc4py import PETSc
except (ImportError, ValueError) as error:
    if "numpy" in str(error):
        raise ImportError(
            f"petsc4py cannot load beside NumPy {np.__version__}: {error}\n"
            f"Debian 12's petsc4py needs NumPy 1:\n    {sys.executable} -m pip install 'numpy<2'"
        ) from error
    raise ImportError(
        f"ipsr needs PETSc and its petsc4py, which {sys.executable} cannot import: {error}\n"
        "On Debian or Ubuntu, use a virtual environment that sees the system's:\n"
        "    sudo apt-get install petsc-dev python3-petsc4py\n"
        "    /usr/bin/python3 -m venv --system-site-packages DIRECTORY\n"
        "With conda:\n    conda install -c conda-forge petsc4py c-compiler make pkg-config\n"
        "Then install ipsr there. If PETSC_DIR is set, it must name petsc4py's PETSc."
    ) from error

SETTINGS = read_settings()
FOR_GOOD = os.RTLD_NOW | os.RTLD_NODELETE  # PETSc calls into the library as it ends, after Python has let go of it


def library_path(name: str) -> Path:
    """Where a shared library of the package is."""
    return PACKAGE / "lib" / name


def load(path: Path | str) -> ctypes.PyDLL:
    """Its calls keep the interpreter's lock, without which petsc4py's printing crashes, and pass exceptions on."""
    return ctypes.PyDLL(str(path), FOR_GOOD)


def _mismatch(difference: str) -> ImportError:
    return ImportError(
        f"ipsr was built for PETSc {SETTINGS['petsc_version']} in {SETTINGS['petsc_prefix']}, but petsc4py runs on "
        f"PETSc {'.'.join(map(str, PETSc.Sys.getVersion()))} in {petsc4py.get_config()['PETSC_DIR']}, {difference}. "
        f"Build ipsr for that one with\n    {reinstall_command()}"
    )


def _address(library: ctypes.PyDLL, name: str) -> int | None:
    return ctypes.cast(getattr(library, name, None) or 0, ctypes.c_void_p).value


def _load_solver() -> ctypes.PyDLL:
    if np.dtype(PETSc.ScalarType) != np.float64:
        raise ImportError(
            f"ipsr needs a PETSc with real scalars in double precision, but petsc4py's has {np.dtype(PETSc.ScalarType)}"
            ". Install one with\n    conda install -c conda-forge 'petsc=*=real*'\nor name one in PETSC_DIR."
        )
    if SETTINGS["petsc_version"].split(".")[:2] != [str(part) for part in PETSc.Sys.getVersion()[:2]]:
        raise _mismatch("another version")
    if np.iinfo(PETSc.IntType).bits != int(SETTINGS["index_bits"]):
        raise _mismatch("with another size of indices")
    try:
        library = load(library_path("libipsr.so.0.1"))
    except OSError as error:
        raise _mismatch(f"and the library does not load ({error})") from None
    host = load(PETSc.__file__)
    if any(_address(library, name) != _address(host, name) for name in ("PetscInitialized", "MPI_Initialized")):
        raise _mismatch("another build")
    if library.SNESIPSRRegister():
        raise _mismatch("another build")
    return library


lib = _load_solver()
callbacks = load(library_path("libipsr-python.so"))
