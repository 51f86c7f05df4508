"""What ipsr.solve returns."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _snes
from ._functions import real_array
from ._library import PETSc
from ._session import Session
from ._snes import Array, Indices

# A function may be this noisy, relative to its values, without counting as changed
NOISE = 1e-6


class Result(dict[str, Any]):
    """Like scipy.optimize.OptimizeResult: a dictionary whose items are also attributes."""

    x: Array  # the solution or, after a failure, the point of least residual
    success: bool
    status: int  # PETSc's SNESConvergedReason
    message: str
    fun: Array  # the residual at x; in a disjunction's rows, that of its term
    nit: int
    nfev: int
    njev: int
    active_mask: NDArray[np.int_]  # -1 on a lower bound, 1 on an upper bound, else 0
    terms: Indices  # the term that holds in each disjunction, or -1

    _session: Session | None = None
    _residual: Callable[[], Array] | None = None  # evaluates `fun` anew

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __dir__(self) -> list[str]:
        return [*self, "adjoint", "degenerate_set", "diagnose", "tangent"]

    def __repr__(self) -> str:
        with np.printoptions(threshold=10, edgeitems=3, linewidth=120):
            return "\n".join(f"{name:>12}: {value}" for name, value in self.items())

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (dict(self),)

    def keep(self, session: Session, residual: Callable[[], Array]) -> None:
        self._session, self._residual, self._fun = session, residual, self.fun.copy()

    @contextmanager
    def _solver(self, needs_solution: bool = True) -> Iterator[PETSc.SNES]:
        if self._session is None or self._residual is None:
            raise RuntimeError("A copied or unpickled result has only its values")
        if needs_solution and not self.success:
            raise RuntimeError(f"There are no sensitivities without a solution: {self.message}")
        if not np.allclose(self._residual(), self._fun, rtol=NOISE, atol=1e-10, equal_nan=True):
            raise RuntimeError("The function has changed since the solve. Pass its parameters in args, and keep them.")
        with self._session.running():
            yield self._session.snes

    def _solve(self, solve: Callable[..., PETSc.Vec], given: ArrayLike, name: str) -> Array:
        values = np.atleast_1d(real_array(given.toarray() if hasattr(given, "toarray") else given, name))
        n = len(self._fun) if self._session else len(values)
        if values.ndim > 2 or len(values) != n:
            raise ValueError(f"{name} must have the shape ({n},) or ({n}, k), not {values.shape}")
        if not np.isfinite(values).all():
            raise ValueError(f"{name} must be finite")
        with self._solver() as snes:
            right, answer = snes.getSolution().duplicate(), snes.getSolution().duplicate()
            for column in values.T if values.ndim == 2 else [values]:
                right.setArray(column)
                column[:] = solve(snes, right, answer).array_r
        return values

    def tangent(self, dF: ArrayLike) -> Array:
        """dx/dp for dF = dF/dp, with the active set and the terms held fixed. A matrix has a column a parameter."""
        return self._solve(_snes.solve_tangent, dF, "dF")

    def adjoint(self, g: ArrayLike) -> Array:
        """The w with w @ dF = g @ dx/dp for every dF. A matrix has a column a functional."""
        return self._solve(_snes.solve_adjoint, g, "g")

    def degenerate_set(self) -> Indices:
        """The rows in which the derivative is one-sided: a bound with no multiplier, or a point on a boundary."""
        with self._solver() as snes:
            return _snes.degenerate_set(snes).getIndices().copy()

    def diagnose(self) -> str:
        """Why the solve failed, or what is doubtful about its solution."""
        with self._solver(needs_solution=False) as snes, tempfile.TemporaryDirectory() as folder:
            viewer = PETSc.Viewer().createASCII(f"{folder}/report", "w", PETSc.COMM_SELF)
            _snes.diagnose(snes, viewer)
            viewer.destroy()
            return Path(folder, "report").read_text()
