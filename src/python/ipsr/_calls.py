"""Calls of the C library. The types are read from its header, so that the two cannot disagree."""

import ctypes
import re
from typing import Any, NoReturn

import numpy as np

from ._library import PACKAGE, PETSc, lib

PetscInt: Any = np.ctypeslib.as_ctypes_type(PETSc.IntType)
PetscBool: Any = ctypes.c_bool if PETSc.Sys.getVersion() >= (3, 24) else ctypes.c_int

_HEADER = (
    "".join(path.read_text() for path in (PACKAGE / "include").glob("*.h"))
    + """
PETSC_EXTERN PetscErrorCode ISGetLocalSize(IS is, PetscInt *n);
PETSC_EXTERN PetscErrorCode ISGetIndices(IS is, const PetscInt *indices[]);
PETSC_EXTERN PetscErrorCode ISRestoreIndices(IS is, const PetscInt *indices[]);
PETSC_EXTERN PetscErrorCode ISDestroy(IS *is);
PETSC_EXTERN PetscErrorCode PetscOptionsUsed(void *options, const char *name, PetscBool *used);
"""
)

# By enumeration, the last word of each constant; by function, the type of each parameter, with "*" for any pointer
CHOICES = {
    name: [constant.rpartition("_")[2].lower() for constant in re.findall(r"SNES_IPSR_\w+", constants)]
    for constants, name in re.findall(r"typedef enum \{(.*?)\} (\w+);", _HEADER, re.DOTALL)
}
PARAMETERS = {
    name: ["*" if re.search(r"[*[]", parameter) else parameter.split()[0] for parameter in parameters.split(",")]
    for name, parameters in re.findall(r"PETSC_EXTERN PetscErrorCode (\w+)\((.*?)\);", _HEADER, re.DOTALL)
}
NUMBERS = {"PetscInt": PetscInt, "PetscReal": ctypes.c_double, "PetscBool": PetscBool} | dict.fromkeys(
    CHOICES, ctypes.c_int
)
OBJECTS = {"SNES": PETSc.SNES, "Vec": PETSc.Vec, "PetscViewer": PETSc.Viewer}


def _convert(kind: str, argument: Any) -> Any:
    if kind in NUMBERS:
        number = NUMBERS[kind](bool(argument) if kind == "PetscBool" else argument)
        if kind == "PetscInt" and number.value != argument:
            raise ValueError(f"{argument} is too large for this PETSc")
        return number
    if kind in OBJECTS and argument is not None:
        if not isinstance(argument, OBJECTS[kind]):
            raise TypeError(f"Expected a PETSc.{OBJECTS[kind].__name__}, not {type(argument).__name__}")
        if not argument.handle:
            raise ValueError(f"The {kind} has not been created, or has been destroyed")
        return ctypes.c_void_p(argument.handle)
    if isinstance(argument, np.ndarray):
        argument = argument.ctypes.data
    return ctypes.c_void_p(argument) if isinstance(argument, int) else argument


def raise_error(code: int) -> NoReturn:
    """Recent petsc4py attaches PETSc's message only in CHKERR, which it offers to extensions as a capsule."""
    if capsule := getattr(PETSc, "__pyx_capi__", {}).get("CHKERR"):
        name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
        pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        address = pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name(capsule))
        ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_int)(address)(code)
    raise PETSc.Error(code)


def call(name: str, *arguments: Any) -> None:
    """A pointer is an array, an address, a ctypes reference or None."""
    if PARAMETERS[name][0] == "SNES" and arguments[0] is None:
        raise TypeError("Expected a PETSc.SNES, not None")
    if code := getattr(lib, name)(*(_convert(*pair) for pair in zip(PARAMETERS[name], arguments, strict=True))):
        raise_error(code)
