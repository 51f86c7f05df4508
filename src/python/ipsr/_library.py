"""Loads the C library into petsc4py's PETSc, after making sure that it was built for that one."""

import os
import re
import sys
from pathlib import Path
from typing import Any

import cffi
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

# PETSc's objects are opaque, and its enumerations are ints
PETSC_DECLARATIONS = f"""
typedef int{SETTINGS["index_bits"]}_t PetscInt;
typedef int PetscErrorCode;
typedef {"_Bool" if PETSc.Sys.getVersion() >= (3, 24) else "int"} PetscBool;
typedef double PetscReal, PetscScalar;
typedef void *SNES, *Vec, *IS, *PetscViewer;
PetscErrorCode ISGetLocalSize(IS, PetscInt *);
PetscErrorCode ISGetIndices(IS, const PetscInt **);
PetscErrorCode ISRestoreIndices(IS, const PetscInt **);
PetscErrorCode ISDestroy(IS *);
PetscErrorCode PetscOptionsUsed(void *, const char *, PetscBool *);
PetscErrorCode PetscInitialized(PetscBool *);
int MPI_Initialized(int *);
PetscErrorCode IPSRPythonFunction(SNES, PetscInt, const PetscScalar *, PetscScalar *, PetscScalar *, void *);
PetscErrorCode IPSRPythonJacobian(SNES, PetscInt, const PetscScalar *, PetscScalar *, PetscScalar *, void *);
PetscErrorCode IPSRPythonName(SNES, SNESIPSRItem, PetscInt, char *, size_t, void *);
"""


def library_path(name: str) -> Path:
    """Where a shared library of the package is."""
    return PACKAGE / "lib" / name


def _declarations() -> str:
    """The header as cffi can read it, so that the two cannot disagree."""
    header = re.sub(r"^\s*#.*", "", (PACKAGE / "include" / "ipsr.h").read_text(), flags=re.MULTILINE)
    types, _, functions = PETSC_DECLARATIONS.partition("*PetscViewer;")
    return types + "*PetscViewer;" + header.replace("PETSC_EXTERN", "extern") + functions


def _mismatch(difference: str) -> ImportError:
    return ImportError(
        f"ipsr was built for PETSc {SETTINGS['petsc_version']} in {SETTINGS['petsc_prefix']}, but petsc4py runs on "
        f"PETSc {'.'.join(map(str, PETSc.Sys.getVersion()))} in {petsc4py.get_config()['PETSC_DIR']}, {difference}. "
        f"Build ipsr for that one with\n    {reinstall_command()}"
    )


def _address(library: Any, name: str) -> int | None:
    return int(ffi.cast("uintptr_t", getattr(library, name))) if hasattr(library, name) else None


def _load() -> Any:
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
        library = ffi.dlopen(str(library_path("libipsr.so.0.1")), FOR_GOOD)
    except OSError as error:
        raise _mismatch(f"and the library does not load ({str(error).partition('.  Additionally')[0]})") from None
    host = ffi.dlopen(PETSc.__file__)
    if any(_address(library, name) != _address(host, name) for name in ("PetscInitialized", "MPI_Initialized")):
        raise _mismatch("another build")
    if library.SNESIPSRRegister():
        raise _mismatch("another build")
    return library


ffi = cffi.FFI()
ffi.cdef(_declarations())
lib = _load()
callbacks = ffi.dlopen(str(library_path("libipsr-python.so")), FOR_GOOD)


def call(name: str, *arguments: Any) -> None:
    """Calls a C function. PETSc objects go by their handles, None as NULL, and arrays by their addresses."""

    def convert(argument: Any) -> Any:
        if isinstance(argument, PETSc.Object):
            if not argument.handle:
                raise ValueError(f"The {type(argument).__name__} has not been created, or has been destroyed")
            return ffi.cast("void *", argument.handle)
        if isinstance(argument, np.ndarray):
            return ffi.from_buffer("PetscInt[]", argument)
        return ffi.NULL if argument is None else argument

    if code := getattr(lib, name)(*map(convert, arguments)):
        raise PETSc.Error(code)
