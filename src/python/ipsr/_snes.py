"""The C header's functions for products, limits, names and the solution, on a PETSc.SNES."""

import ctypes
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._calls import PetscInt, call
from ._library import PETSc, callbacks

Array = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Item = Literal["row", "unknown", "disjunction"]
ITEMS: tuple[Item, ...] = ("row", "unknown", "disjunction")  # in the order of SNESIPSRItem


def to_indices(values: ArrayLike, name: str) -> Indices:
    array = np.asarray(values.getIndices() if isinstance(values, PETSc.IS) else values)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold integers, not {array.dtype}")
    narrow = np.ascontiguousarray(array, dtype=PETSc.IntType)
    if (narrow != array).any():
        raise ValueError(f"{name} has an index too large for this PETSc")
    return narrow


def context(snes: PETSc.SNES, key: str, callback: Callable[[int, int, int, int], None]) -> int:
    """The callback's address. It lives as long as the C object, which may outlive this Python view of it."""
    snes.setAttr(f"ipsr.{key}", callback)
    return id(callback)


def set_products(snes: PETSc.SNES, rows: ArrayLike, first: ArrayLike, second: ArrayLike) -> None:
    """Declares that x[first[k]] * x[second[k]] is summed into row rows[k], and that the factors are nonnegative."""
    lists = [to_indices(values, name).ravel() for name, values in dict(rows=rows, first=first, second=second).items()]
    if len({len(values) for values in lists}) > 1:
        raise ValueError(f"rows, first and second must be equally long, not {[len(values) for values in lists]}")
    call("SNESIPSRSetProducts", snes, len(lists[0]), *lists)


def set_domain_limits(snes: PETSc.SNES, lower: PETSc.Vec | None = None, upper: PETSc.Vec | None = None) -> None:
    """Sets the box outside which the model has no meaning. Unlike a bound, a limit excuses no row."""
    call("SNESIPSRSetDomainLimits", snes, lower, upper)


def set_names(snes: PETSc.SNES, name: Callable[[Item, int], str | None]) -> None:
    """Lets messages use name(item, index), where item is "row", "unknown" or "disjunction". None keeps the number."""

    def callback(item: int, index: int, address: int, size: int) -> None:
        text = (name(ITEMS[item], index) or "").encode()[: size - 1].decode(errors="ignore").encode() + b"\0"
        ctypes.memmove(address, text, len(text))

    call("SNESIPSRSetNames", snes, callbacks.IPSRPythonName, context(snes, "names", callback))


def _to_array(pointer: ctypes.c_void_p, n: int) -> Indices:
    return np.frombuffer(ctypes.string_at(pointer, n * ctypes.sizeof(PetscInt)) if n else b"", PETSc.IntType).copy()


def _index_sets(function: str, snes: PETSc.SNES, count: int) -> list[PETSc.IS]:
    """petsc4py cannot adopt a handle, so the sets are copied."""
    handles, size, indices, sets = [ctypes.c_void_p() for _ in range(count)], PetscInt(), ctypes.c_void_p(), []
    call(function, snes, *map(ctypes.byref, handles))
    for handle in handles:
        call("ISGetLocalSize", handle, ctypes.byref(size))
        call("ISGetIndices", handle, ctypes.byref(indices))
        sets.append(PETSc.IS().createGeneral(_to_array(indices, size.value), snes.comm))
        call("ISRestoreIndices", handle, ctypes.byref(indices))
        call("ISDestroy", ctypes.byref(handle))
    return sets


def _like_solution(snes: PETSc.SNES, given: PETSc.Vec | None) -> PETSc.Vec:
    if given is not None:
        return given
    if not snes.getSolution():
        raise ValueError("Solve first")
    return snes.getSolution().duplicate()


def active_set(snes: PETSc.SNES) -> tuple[PETSc.IS, PETSc.IS]:
    """This rank's unknowns on their lower and on their upper bounds."""
    lower, upper = _index_sets("SNESIPSRGetActiveSet", snes, 2)
    return lower, upper


def multipliers(
    snes: PETSc.SNES, lower: PETSc.Vec | None = None, upper: PETSc.Vec | None = None
) -> tuple[PETSc.Vec, PETSc.Vec]:
    """The multipliers of the bounds: nonnegative, zero off the active set, and with F = lower - upper."""
    lower, upper = _like_solution(snes, lower), _like_solution(snes, upper)
    call("SNESIPSRGetMultipliers", snes, lower, upper)
    return lower, upper


def terms(snes: PETSc.SNES) -> Indices:
    """The term that holds in each of this rank's disjunctions, in the order they were added; -1 where none does."""
    n, values = PetscInt(), ctypes.c_void_p()
    call("SNESIPSRGetTerms", snes, ctypes.byref(n), ctypes.byref(values))
    return _to_array(values, n.value)


def diagnose(snes: PETSc.SNES, viewer: PETSc.Viewer | None = None) -> None:
    """Prints why the last solve failed, or what is doubtful about its solution."""
    call("SNESIPSRDiagnose", snes, viewer)


def solve_tangent(snes: PETSc.SNES, dF: PETSc.Vec, dx: PETSc.Vec | None = None) -> PETSc.Vec:
    """dx/dp for dF = dF/dp, with the active set and the terms held fixed."""
    dx = _like_solution(snes, dx)
    call("SNESIPSRSolveTangent", snes, dF, dx)
    return dx


def solve_adjoint(snes: PETSc.SNES, g: PETSc.Vec, w: PETSc.Vec | None = None) -> PETSc.Vec:
    """The w with w . dF = g . dx/dp for every dF."""
    w = _like_solution(snes, w)
    call("SNESIPSRSolveAdjoint", snes, g, w)
    return w


def degenerate_set(snes: PETSc.SNES) -> PETSc.IS:
    """This rank's rows in which the derivative is one-sided."""
    return _index_sets("SNESIPSRGetDegenerateSet", snes, 1)[0]
