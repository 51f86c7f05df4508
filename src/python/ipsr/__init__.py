"""An interior point solver for conditional models and complementarity problems. See docs/python.md.

Importing it starts PETSc, and registers the SNES type "ipsr" and, if Pyomo is installed, the solver "ipsr".
"""

import importlib
import importlib.util
from types import ModuleType

from ._disjunctions import TIME, add_disjunction, add_disjunctions, add_grid_disjunction, rate, set_branches
from ._library import SETTINGS
from ._result import Result
from ._settings import (
    curved_step,
    finish,
    formulation,
    gondzio,
    method,
    nonmonotone,
    potential,
    regularization,
    restarts,
    scaling,
    set_curved_step,
    set_finish,
    set_formulation,
    set_gondzio,
    set_method,
    set_nonmonotone,
    set_potential,
    set_regularization,
    set_restarts,
    set_scaling,
    set_sigma,
    set_step_parameters,
    set_warm_start,
    sigma,
    step_parameters,
    warm_start,
)
from ._snes import (
    active_set,
    degenerate_set,
    diagnose,
    multipliers,
    set_domain_limits,
    set_names,
    set_products,
    solve_adjoint,
    solve_tangent,
    terms,
)
from ._solve import Disjunctions, solve

__all__ = [
    "Disjunctions",
    "Result",
    "TIME",
    "active_set",
    "add_disjunction",
    "add_disjunctions",
    "add_grid_disjunction",
    "curved_step",
    "degenerate_set",
    "diagnose",
    "finish",
    "formulation",
    "gondzio",
    "method",
    "multipliers",
    "nonmonotone",
    "potential",
    "rate",
    "regularization",
    "restarts",
    "scaling",
    "set_branches",
    "set_curved_step",
    "set_domain_limits",
    "set_finish",
    "set_formulation",
    "set_gondzio",
    "set_method",
    "set_names",
    "set_nonmonotone",
    "set_potential",
    "set_products",
    "set_regularization",
    "set_restarts",
    "set_scaling",
    "set_sigma",
    "set_step_parameters",
    "set_warm_start",
    "sigma",
    "solve",
    "solve_adjoint",
    "solve_tangent",
    "step_parameters",
    "terms",
    "warm_start",
]
__version__ = SETTINGS["version"]

if importlib.util.find_spec("pyomo"):
    from . import _pyomo  # noqa: F401


def __getattr__(name: str) -> ModuleType:
    if name == "pipenet":
        return importlib.import_module(".pipenet", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
