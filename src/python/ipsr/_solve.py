"""ipsr.solve: the solver for those who know scipy.optimize."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _snes
from ._disjunctions import TermsFunction, add_disjunctions, evaluate_terms
from ._functions import Functions, real_array
from ._library import PETSc
from ._result import Result
from ._session import Session
from ._snes import Array, Indices

REASONS = {value: name for name, value in vars(PETSc.SNES.ConvergedReason).items() if name.isupper()}
STALLED = "No step reduces the residual: there may be no solution, or only one far from the start"
MESSAGES = {
    "DIVERGED_MAX_IT": "The iteration limit was reached",
    "DIVERGED_FUNCTION_COUNT": "The limit on evaluations was reached",
    "DIVERGED_LOCAL_MIN": STALLED,
    "DIVERGED_LINE_SEARCH": STALLED,
    "DIVERGED_LINEAR_SOLVE": "The linear solver failed, perhaps on a singular Jacobian",
    "DIVERGED_JACOBIAN_DOMAIN": "The Jacobian is not finite",
    **dict.fromkeys(
        ("DIVERGED_FUNCTION_DOMAIN", "DIVERGED_FNORM_NAN", "DIVERGED_FUNCTION_NANORINF"), "The function is not finite"
    ),
}


@dataclass(frozen=True)
class Disjunctions:
    """Like disjunctions for ipsr.solve: the arguments of add_disjunctions()."""

    rows: ArrayLike
    cols: ArrayLike
    function: TermsFunction
    jacobian: TermsFunction | None = None
    _: KW_ONLY
    nterms: int = 2
    nboundaries: int = 0
    branches: ArrayLike | None = None


def _vector(values: Array) -> PETSc.Vec:
    vector = PETSc.Vec().createSeq(len(values), comm=PETSc.COMM_SELF)
    vector.setArray(values)
    return vector


def _box(given: Any, n: int, name: str) -> list[PETSc.Vec]:
    sides = (given.lb, given.ub) if hasattr(given, "lb") else given
    if not hasattr(sides, "__len__") or len(sides) != 2:
        raise ValueError(f"{name} must be (lower, upper) or a scipy.optimize.Bounds, not a pair for each unknown")
    arrays = []
    for side, infinity in zip(sides, (-np.inf, np.inf), strict=True):
        if side is not None and np.asarray(side).dtype == object:
            raise ValueError(
                f"{name} is (lower, upper), not a pair for each unknown; within a side, use np.inf for None"
            )
        values = real_array(infinity if side is None else side, name).ravel()
        if len(values) not in (1, n):
            raise ValueError(f"Each side of {name} must be a scalar or have {n} entries, not {len(values)}")
        arrays.append(np.broadcast_to(values, n))
    lower, upper = arrays
    for i in np.flatnonzero(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
        raise ValueError(f"{name} leave no room for x[{i}]: they are {lower[i]} and {upper[i]}")
    return [_vector(np.clip(side, PETSc.NINFINITY, PETSc.INFINITY)) for side in arrays]


def _residual(functions: Functions, batches: Sequence[Disjunctions], x: Array, terms: Indices) -> Array:
    """With each disjunction's rows taken from its term, or NaN if none holds."""
    f = functions.residual(x)
    for batch in batches:
        if n := len(np.asarray(batch.rows)):
            rows, cols = np.reshape(batch.rows, (n, -1)), np.reshape(batch.cols, (n, -1))
            shapes = (n, batch.nterms, rows.shape[1]), (n, batch.nboundaries)
            r, _ = evaluate_terms(batch.function, x[cols], *shapes, np.nan)
            f[rows] = np.where(terms[:n, None] < 0, np.nan, r[np.arange(n), terms[:n]])
            terms = terms[n:]
    return f


def _result(session: Session, functions: Functions, batches: Sequence[Disjunctions]) -> Result:
    snes = session.snes
    status, x, terms = int(snes.getConvergedReason()), snes.getSolution().array_r.copy(), _snes.terms(snes)
    reason = REASONS.get(status, str(status))
    mask = np.zeros(len(x), dtype=int)
    lower, upper = _snes.active_set(snes)
    mask[upper.getIndices()], mask[lower.getIndices()] = 1, -1
    result = Result(
        message=f"{'The solution was found' if status > 0 else MESSAGES.get(reason, 'The solver failed')} ({reason}).",
        success=status > 0,
        status=status,
        fun=_residual(functions, batches, x, terms),
        x=x.copy(),
        nit=snes.getIterationNumber(),
        nfev=functions.nfev,
        njev=functions.njev,
        active_mask=mask,
        terms=terms.copy(),
    )
    result.keep(session, lambda: _residual(functions, batches, x, terms))
    return result


def solve(
    fun: Callable[..., Any],
    x0: ArrayLike,
    jac: Any = None,
    bounds: Any = None,
    args: Any = (),
    *,
    limits: Any = None,
    disjunctions: Disjunctions | Sequence[Disjunctions] = (),
    jac_sparsity: Any = None,
    tol: float | None = None,
    maxiter: int | None = None,
    callback: Callable[[Array], Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Solves fun(x, *args) = 0 from x0, as a complementarity problem if there are bounds.

    jac           jac(x, *args) returns the Jacobian, dense or sparse. It may also be a constant matrix, True if fun
                  returns (values, Jacobian), or None for finite differences.
    bounds        (lower, upper), arrays or scalars, or a scipy.optimize.Bounds. Row i may be positive where x[i] is on
                  its lower bound, and negative on its upper.
    limits        The same form, for a box outside which fun has no meaning. Every row must still vanish.
    disjunctions  Rows whose equations depend on the regime. What fun returns in them is ignored.
    jac_sparsity  A matrix whose entries are those that the Jacobian may have. It makes differences cheap.
    tol           The norm of the residual at which to stop, in place of the default tests.
    maxiter       The most iterations.
    callback      callback(x) is called after each iteration.
    options       PETSc's options, such as {"snes_monitor": True, "pc_type": "gamg"}.

    Failure to converge is no exception: see `success` and `message` of the result.
    """
    start = real_array(x0, "x0").ravel()
    if not len(start) or not np.isfinite(start).all():
        raise ValueError("x0 must be finite, and not empty")
    if isinstance(jac, str):
        raise ValueError(f"jac={jac!r} is not known; leave it out for finite differences")
    batches = [disjunctions] if isinstance(disjunctions, Disjunctions) else list(disjunctions)
    functions = Functions(fun, None if jac is False else jac, args if isinstance(args, tuple) else (args,), len(start))
    session = Session(options or {})
    snes, x = session.snes, _vector(start)
    with session.running():
        functions.attach(snes, x.duplicate(), jac_sparsity)
        snes.setMaxFunctionEvaluations(np.iinfo(np.int32).max)  # differences alone would reach PETSc's limit
        snes.setTolerances(atol=tol, rtol=None if tol is None else 0, max_it=maxiter)
        snes.setFromOptions()
        if bounds is not None:
            snes.setVariableBounds(*_box(bounds, len(start), "bounds"))
        if limits is not None:
            _snes.set_domain_limits(snes, *_box(limits, len(start), "limits"))
        for batch in batches:
            add_disjunctions(snes, **vars(batch))
        if callback:
            snes.setMonitor(lambda snes, its, norm: its and callback(snes.getSolution().array_r.copy()))
        snes.solve(None, x)
        session.warn_of_unused_options()
        return _result(session, functions, batches)
