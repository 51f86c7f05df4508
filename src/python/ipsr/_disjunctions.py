"""Disjunctions on a PETSc.SNES, with NumPy's arrays in the callbacks."""

import ctypes
import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ._calls import PetscInt, call
from ._library import PETSc, callbacks
from ._snes import Array, context, to_indices

Shape = tuple[int, ...]
TermsFunction = Callable[[Array, Array, Array], object]
GridFunction = Callable[[tuple[int, ...], Array, Array, Array], object]

TIME = -2  # SNES_IPSR_TIME: under a TS, the column that is the time


def rate(index: ArrayLike) -> ArrayLike:
    """SNES_IPSR_RATE: under a TS, the column that is the time derivative of an unknown."""
    return -3 - to_indices(index, "index").reshape(np.shape(index))


def evaluate_terms(
    function: TermsFunction, x: Array, r_shape: Shape, g_shape: Shape, unset: float
) -> tuple[Array, Array]:
    r, g = np.full(r_shape, unset), np.full(g_shape, unset)
    with np.errstate(invalid="ignore", divide="ignore"):  # a term may be NaN outside its regime
        returned = function(x, r, g)
    if returned is not None:
        raise TypeError("The function or Jacobian of disjunctions must fill r and g in place, and return None")
    return r, g


def _view(address: int, shape: Shape) -> Array:
    return np.ctypeslib.as_array((ctypes.c_double * math.prod(shape)).from_address(address)).reshape(shape)


def _serve(user: TermsFunction, derivatives: bool, addresses: tuple[int, ...], x: Shape, r: Shape, g: Shape) -> None:
    """The user gets copies: a view of the solver's memory would dangle in a traceback or a list."""
    more, unset = (x[-1:], 0.0) if derivatives else ((), np.nan)
    filled = evaluate_terms(user, _view(addresses[0], x).copy(), r + more, g + more, unset)
    for address, values in zip(addresses[1:], filled, strict=True):
        if values.size:
            _view(address, values.shape)[...] = values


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
        array[:, None] if array.ndim == 1 else array for array in (to_indices(rows, "rows"), to_indices(cols, "cols"))
    )
    if row_array.ndim != 2 or col_array.ndim != 2 or len(row_array) != len(col_array):
        raise ValueError(
            f"rows and cols must have the shapes (n, nrows) and (n, ncols), not {row_array.shape} and {col_array.shape}"
        )
    (n, nrows), ncols = row_array.shape, col_array.shape[1]

    def callback(derivatives: int, *addresses: int) -> None:
        user = jacobian if derivatives and jacobian else function
        if n:
            _serve(user, bool(derivatives), addresses, (n, ncols), (n, nterms, nrows), (n, nboundaries))

    call(
        "SNESIPSRAddDisjunctions",
        *(snes, n, nterms, nboundaries, nrows, row_array, ncols, col_array),
        callbacks.IPSRPythonFunction,
        callbacks.IPSRPythonJacobian if jacobian else None,
        context(snes, f"disjunctions.{id(callback)}", callback),
    )
    if branches is not None:
        set_branches(snes, branches)


def set_branches(snes: PETSc.SNES, then: ArrayLike) -> None:
    """Nests the conditions of the disjunctions added last: then[l] terms lie inside the branch where g[l] <= 0."""
    counts = to_indices(then, "branches").ravel()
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


def add_grid_disjunction(
    snes: PETSc.SNES,
    fields: ArrayLike,
    cols: ArrayLike,
    function: GridFunction,
    jacobian: GridFunction | None = None,
    *,
    nterms: int = 2,
    nboundaries: int = 0,
    branches: ArrayLike | None = None,
) -> None:
    """Adds a disjunction at each point of the SNES's DMDA, in the rows of these fields. It follows grid sequencing.

    Each of cols is the offsets (i,), (i, j) or (i, j, k) from the point, and then a field. function(point, x, r, g) is
    called for one point at a time, so add_disjunctions() is far quicker.
    """
    rows, given = to_indices(fields, "fields").ravel(), to_indices(cols, "cols")
    if given.ndim != 2 or not 2 <= given.shape[1] <= 4:
        raise ValueError(f"cols must have the shape (ncols, dimension + 1), not {given.shape}")
    dimension = given.shape[1] - 1
    stencils = np.zeros((len(given), 4), given.dtype)  # a MatStencil is (k, j, i, c)
    stencils[:, 3 - dimension : 3], stencils[:, 3] = given[:, -2::-1], given[:, -1]

    def callback(request: int, *addresses: int) -> None:
        derivatives, *point = (PetscInt * (1 + dimension)).from_address(request)
        user = functools.partial(jacobian if derivatives and jacobian else function, tuple(point))
        _serve(user, derivatives, addresses, (len(given),), (nterms, len(rows)), (nboundaries,))

    call(
        "SNESIPSRAddGridDisjunction",
        *(snes, nterms, nboundaries, len(rows), rows, len(stencils), stencils),
        callbacks.IPSRPythonGridFunction,
        callbacks.IPSRPythonGridJacobian if jacobian else None,
        context(snes, f"disjunctions.{id(callback)}", callback),
    )
    if branches is not None:
        set_branches(snes, branches)
