"""The C header's functions for stating a problem and reading its solution, on a PETSc.SNES."""

import ctypes
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._calls import PetscInt, call
from ._library import PETSc, callbacks

Array = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
TermsFunction = Callable[[Array, Array, Array], object]
Item = Literal["row", "unknown", "disjunction"]
ITEMS: tuple[Item, ...] = ("row", "unknown", "disjunction")  # in the order of SNESIPSRItem


def _indices(values: ArrayLike, name: str) -> Indices:
    array = np.asarray(values.getIndices() if isinstance(values, PETSc.IS) else values)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"{name} must hold integers, not {array.dtype}")
    narrow = np.ascontiguousarray(array, dtype=PETSc.IntType)
    if (narrow != array).any():
        raise ValueError(f"{name} has an index too large for this PETSc")
    return narrow


def _context(snes: PETSc.SNES, key: str, callback: Callable[[int, int, int, int], None]) -> int:
    """The callback's address. It lives as long as the C object, which may outlive this Python view of it."""
    snes.setAttr(f"ipsr.{key}", callback)
    return id(callback)


def evaluate_terms(
    function: TermsFunction, x: Array, r_shape: tuple[int, ...], g_shape: tuple[int, ...], unset: float
) -> tuple[Array, Array]:
    r, g = np.full(r_shape, unset), np.full(g_shape, unset)
    with np.errstate(invalid="ignore", divide="ignore"):  # a term may be NaN outside its regime
        returned = function(x, r, g)
    if returned is not None:
        raise TypeError("The function or Jacobian of disjunctions must fill r and g in place, and return None")
    return r, g


def add_disjunctions(
    snes: PETSc.SNES,
    rows: ArrayLike,
    cols: ArrayLike,
    function: TermsFunction,
    jacobian: TermsFunction | None = None,
    *,
    nterms: int = 2,
    nboundaries: int = 0,
    branches: ArrayLike | None = None,
) -> None:
    """Adds n like disjunctions. They make rows[n, nrows], which this rank owns, and depend on cols[n, ncols].

    function(x, r, g) is given those unknowns as x[n, ncols], and fills the terms r[n, nterms, nrows] and the boundaries
    g[n, nboundaries]. For jacobian(x, r, g), r and g have one more axis, of length ncols, and arrive zeroed.
    rows[n] stands for rows[n, 1], and likewise cols. For branches, see set_branches().
    """
    row_array, col_array = (
        array[:, None] if array.ndim == 1 else array for array in (_indices(rows, "rows"), _indices(cols, "cols"))
    )
    if row_array.ndim != 2 or col_array.ndim != 2 or len(row_array) != len(col_array):
        raise ValueError(
            f"rows and cols must have the shapes (n, nrows) and (n, ncols), not {row_array.shape} and {col_array.shape}"
        )
    (n, nrows), ncols = row_array.shape, col_array.shape[1]

    # The user gets copies: a view of the solver's memory would dangle in a traceback or a list
    def view(address: int, *shape: int) -> Array:
        return np.ctypeslib.as_array((ctypes.c_double * math.prod(shape)).from_address(address)).reshape(shape)

    def callback(derivatives: int, x: int, r: int, g: int) -> None:
        if not n:
            return
        user, more, unset = (jacobian, (ncols,), 0.0) if derivatives and jacobian else (function, (), np.nan)
        shapes = (n, nterms, nrows, *more), (n, nboundaries, *more)
        for address, values in zip((r, g), evaluate_terms(user, view(x, n, ncols).copy(), *shapes, unset), strict=True):
            if values.size:
                view(address, *values.shape)[...] = values

    call(
        "SNESIPSRAddDisjunctions",
        *(snes, n, nterms, nboundaries, nrows, row_array, ncols, col_array),
        callbacks.IPSRPythonFunction,
        callbacks.IPSRPythonJacobian if jacobian else None,
        _context(snes, f"disjunctions.{id(callback)}", callback),
    )
    if branches is not None:
        set_branches(snes, branches)


def set_branches(snes: PETSc.SNES, then: ArrayLike) -> None:
    """Nests the conditions of the disjunctions added last: then[l] terms lie inside the branch where g[l] <= 0."""
    counts = _indices(then, "branches").ravel()
    call("SNESIPSRSetBranches", snes, len(counts), counts)


def add_disjunction(
    snes: PETSc.SNES,
    rows: ArrayLike,
    cols: ArrayLike,
    function: TermsFunction,
    jacobian: TermsFunction | None = None,
    *,
    nterms: int = 2,
    nboundaries: int = 0,
    branches: ArrayLike | None = None,
) -> None:
    """Adds one disjunction: as add_disjunctions(), without the first axis of each array."""

    def batched(single: TermsFunction) -> TermsFunction:
        return lambda x, r, g: single(x[0], r[0], g[0])

    add_disjunctions(
        snes,
        np.reshape(rows, (1, -1)),
        np.reshape(cols, (1, -1)),
        batched(function),
        batched(jacobian) if jacobian else None,
        nterms=nterms,
        nboundaries=nboundaries,
        branches=branches,
    )


def set_products(snes: PETSc.SNES, rows: ArrayLike, first: ArrayLike, second: ArrayLike) -> None:
    """Declares that x[first[k]] * x[second[k]] is summed into row rows[k], and that the factors are nonnegative."""
    lists = [_indices(values, name).ravel() for name, values in dict(rows=rows, first=first, second=second).items()]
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

    call("SNESIPSRSetNames", snes, callbacks.IPSRPythonName, _context(snes, "names", callback))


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
