"""A function and its Jacobian as SciPy's users write them, as callbacks of a SNES."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._library import PETSc
from ._snes import Array


def real_array(values: Any, name: str) -> Array:
    """A copy. NumPy alone would drop an imaginary part, and turn None into NaN."""
    array = np.asarray(values)
    if values is None or array.dtype.kind not in "biufO":
        raise TypeError(f"{name} must be real numbers, not {'None' if values is None else array.dtype}")
    return array.astype(np.float64)


def entries(matrix: Any, n: int, name: str) -> tuple[NDArray[np.int64], Array]:
    """The places, as row * n + column, and the values of a dense or sparse matrix. Places may repeat."""
    if hasattr(matrix, "tocoo"):
        sparse = matrix.tocoo()
        shape, places, values = sparse.shape, sparse.row.astype(np.int64) * n + sparse.col, sparse.data
    else:
        dense = real_array(matrix, name)
        shape, places = (1, 1) if dense.size == 1 else dense.shape, np.flatnonzero(dense)
        values = dense.ravel()[places]
    if tuple(shape) != (n, n):
        raise ValueError(f"{name} must have the shape {(n, n)}, not {tuple(shape)}")
    return places, real_array(values, name)


class Jacobian:
    """A Mat whose pattern only grows, so that zeros which come and go cost no new symbolic factorisation."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.mat = PETSc.Mat().createAIJ(n, nnz=1, comm=PETSc.COMM_SELF)
        self.set_pattern(np.arange(n, dtype=np.int64) * (n + 1))

    def set_pattern(self, places: NDArray[np.int64]) -> None:
        self.places = places
        starts = np.searchsorted(places, np.arange(self.n + 1, dtype=np.int64) * self.n)
        self.csr = starts.astype(PETSc.IntType), (places % self.n).astype(PETSc.IntType)
        self.mat.setPreallocationCSR(self.csr)

    def fill(self, places: NDArray[np.int64], values: Array) -> None:
        slots = np.searchsorted(self.places, places)  # the last place is on the diagonal, so none is beyond it
        if (self.places[slots] != places).any():
            self.set_pattern(np.union1d(self.places, places))
            slots = np.searchsorted(self.places, places)
        self.mat.setValuesCSR(*self.csr, np.bincount(slots, values, len(self.places)))
        self.mat.assemble()


class Functions:
    def __init__(self, fun: Callable[..., Any], jac: Any, args: tuple[Any, ...], n: int) -> None:
        self.fun, self.jac, self.args, self.n = fun, jac, args, n
        self.nfev = self.njev = 0
        self.last: tuple[Array, Any] | None = None  # the point and the Jacobian, if fun returns that too

    def residual(self, x: Array) -> Array:
        self.nfev += 1
        values = self.fun(x.copy(), *self.args)
        if self.jac is True:
            values, matrix = values
            self.last = x.copy(), matrix
        f = real_array(values, "What fun returns").ravel()
        if len(f) != self.n:
            raise ValueError(f"fun returned {len(f)} values for {self.n} unknowns; the system must be square")
        return f

    def derivatives(self, x: Array) -> Any:
        self.njev += 1
        if self.jac is not True:
            return self.jac(x.copy(), *self.args) if callable(self.jac) else self.jac
        if self.last is None or not np.array_equal(self.last[0], x):
            self.residual(x)
        assert self.last
        return self.last[1]

    def attach(self, snes: PETSc.SNES, f: PETSc.Vec, sparsity: Any) -> None:
        """With no Jacobian PETSc takes differences, by colours if it has a pattern."""

        def function(snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
            f.setArray(self.residual(x.array_r))

        def derivatives(snes: PETSc.SNES, x: PETSc.Vec, J: PETSc.Mat, P: PETSc.Mat) -> None:
            jacobian.fill(*entries(self.derivatives(x.array_r), self.n, "The Jacobian"))
            if J != P:  # with -snes_mf_operator
                J.assemble()

        snes.setFunction(function, f)
        if self.jac is not None:
            jacobian = Jacobian(self.n)
            snes.setJacobian(derivatives, jacobian.mat)
        elif sparsity is not None:
            jacobian = Jacobian(self.n)
            jacobian.fill(*entries(sparsity, self.n, "jac_sparsity"))
            snes.setJacobian(None, jacobian.mat)
