"""The C header's settings. Each is also an option: see docs/options.md. Of several values, None keeps the present."""

import ctypes
from typing import Any, Literal

from ._calls import CHOICES, NUMBERS, PARAMETERS, call
from ._library import PETSc

Method = Literal["wang", "mehrotra"]
Barrier = Literal["products", "sums"]
Formulation = Literal["auto", "cyclic"]


def _get(name: str, snes: PETSc.SNES) -> Any:
    kinds = PARAMETERS[f"SNESIPSRSet{name}"][1:]
    outputs = [NUMBERS[kind]() for kind in kinds]
    call(f"SNESIPSRGet{name}", snes, *map(ctypes.byref, outputs))
    values = [CHOICES[k][out.value] if k in CHOICES else out.value for k, out in zip(kinds, outputs, strict=True)]
    return values[0] if len(values) == 1 else tuple(values)


def _set(name: str, snes: PETSc.SNES, *given: Any) -> None:
    values = list(given)
    for k, kind in enumerate(PARAMETERS[f"SNESIPSRSet{name}"][1:]):
        if values[k] is None and len(values) > 1:
            values[k] = _get(name, snes)[k]
        if kind in CHOICES:
            if values[k] not in CHOICES[kind]:
                raise ValueError(f"{values[k]!r} is not one of {', '.join(sorted(CHOICES[kind]))}")
            values[k] = CHOICES[kind].index(values[k])
    call(f"SNESIPSRSet{name}", snes, *values)


def set_method(snes: PETSc.SNES, method: Method) -> None:
    """Sets the direction of the interior steps."""
    _set("Method", snes, method)


def method(snes: PETSc.SNES) -> Method:
    return _get("Method", snes)


def set_sigma(
    snes: PETSc.SNES, kind: Method | None = None, initial: float | None = None, maximum: float | None = None
) -> None:
    """Sets how the centring parameter is chosen."""
    _set("Sigma", snes, kind, initial, maximum)


def sigma(snes: PETSc.SNES) -> tuple[Method, float, float]:
    return _get("Sigma", snes)


def set_potential(snes: PETSc.SNES, barrier: Barrier | None = None, zeta: float | None = None) -> None:
    """Sets the potential function."""
    _set("Potential", snes, barrier, zeta)


def potential(snes: PETSc.SNES) -> tuple[Barrier, float]:
    return _get("Potential", snes)


def set_step_parameters(
    snes: PETSc.SNES,
    alpha: float | None = None,
    xi: float | None = None,
    rho: float | None = None,
    fraction: float | None = None,
) -> None:
    """Sets the parameters of the line search."""
    _set("StepParameters", snes, alpha, xi, rho, fraction)


def step_parameters(snes: PETSc.SNES) -> tuple[float, float, float, float]:
    return _get("StepParameters", snes)


def set_curved_step(snes: PETSc.SNES, curved: bool) -> None:
    """Sets whether the search follows the paper's curve."""
    _set("CurvedStep", snes, curved)


def curved_step(snes: PETSc.SNES) -> bool:
    return bool(_get("CurvedStep", snes))


def set_gondzio(
    snes: PETSc.SNES, correctors: int | None = None, beta_min: float | None = None, beta_max: float | None = None
) -> None:
    """Sets the number and the aim of the centrality correctors."""
    _set("Gondzio", snes, correctors, beta_min, beta_max)


def gondzio(snes: PETSc.SNES) -> tuple[int, float, float]:
    return _get("Gondzio", snes)


def set_formulation(snes: PETSc.SNES, formulation: Formulation) -> None:
    """Sets how disjunctions are turned into products."""
    _set("Formulation", snes, formulation)


def formulation(snes: PETSc.SNES) -> Formulation:
    return _get("Formulation", snes)


def set_finish(snes: PETSc.SNES, finish: bool) -> None:
    """Sets whether the solve ends exactly on the active bounds."""
    _set("Finish", snes, finish)


def finish(snes: PETSc.SNES) -> bool:
    return bool(_get("Finish", snes))


def set_warm_start(snes: PETSc.SNES, warm_start: bool) -> None:
    """Sets whether a good guess is used as it is."""
    _set("WarmStart", snes, warm_start)


def warm_start(snes: PETSc.SNES) -> bool:
    return bool(_get("WarmStart", snes))


def set_scaling(snes: PETSc.SNES, scaling: bool) -> None:
    """Sets whether rows and unknowns are scaled."""
    _set("Scaling", snes, scaling)


def scaling(snes: PETSc.SNES) -> bool:
    return bool(_get("Scaling", snes))


def set_regularization(snes: PETSc.SNES, regularization: bool) -> None:
    """Sets whether the Newton matrix may be regularised."""
    _set("Regularization", snes, regularization)


def regularization(snes: PETSc.SNES) -> bool:
    return bool(_get("Regularization", snes))


def set_nonmonotone(snes: PETSc.SNES, memory: int) -> None:
    """Sets how many iterates a step is compared with."""
    _set("Nonmonotone", snes, memory)


def nonmonotone(snes: PETSc.SNES) -> int:
    return _get("Nonmonotone", snes)


def set_restarts(snes: PETSc.SNES, restarts: int) -> None:
    """Sets how often a stalled solve may start again."""
    _set("Restarts", snes, restarts)


def restarts(snes: PETSc.SNES) -> int:
    return _get("Restarts", snes)
