"""IDAES initialises a unit in stages, and some have more unknowns than equations. Ipopt then returns any solution."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyomo.core import Constraint, Model, Objective
from pyomo.core.expr import identify_variables
from pyomo.core.expr.calculus.derivatives import Modes, differentiate

from ._gdp_rows import resting_value

logger = logging.getLogger("pyomo.solvers")


def _slopes(equation: Any, variables: list[Any]) -> list[float]:
    """By the pattern alone where there are no derivatives."""
    try:
        return differentiate(equation.body, wrt_list=variables, mode=Modes.reverse_numeric)
    except (ArithmeticError, ValueError, TypeError):
        return [1.0] * len(variables)


def _surplus(equations: list[Any]) -> list[Any]:
    """The unknowns that the equations determine least, by QR with pivoting on each underdetermined part."""
    from pyomo.contrib.incidence_analysis import IncidenceGraphInterface  # these need what IDAES brings
    from scipy.linalg import qr

    graph, surplus = IncidenceGraphInterface(), []
    unknowns = list({id(x): x for c in equations for x in identify_variables(c.body, include_fixed=False)}.values())
    if len(unknowns) <= len(equations):
        return []
    columns, rows = graph.dulmage_mendelsohn(unknowns, equations)
    loose = columns.unmatched + columns.underconstrained
    for part, constraints in zip(*graph.get_connected_components(loose, rows.underconstrained), strict=True):
        sizes = [abs(x.value or 1) for x in part]
        jacobian = np.nan_to_num(np.reshape([_slopes(c, part) for c in constraints], (-1, len(part))) * sizes)
        largest = abs(jacobian).max(axis=1, keepdims=True)
        order = qr(jacobian / np.where(largest, largest, 1), mode="r", pivoting=True)[1] if constraints else [0]
        surplus += [part[j] for j in order[len(constraints) :]]
    return surplus


@contextmanager
def surplus_held(block: Any) -> Iterator[None]:
    """Fixes the surplus unknowns of a stage for a while. A whole model is no stage: it must be square."""
    held = []
    is_stage = "idaes" in sys.modules and not isinstance(block, Model)
    if is_stage and not any(True for _ in block.component_data_objects(Objective, active=True)):
        held = _surplus([c for c in block.component_data_objects(Constraint, active=True) if c.equality])
    if held:
        logger.info("ipsr: too few equations; holding %s at their values", ", ".join(x.name for x in held))
    try:
        for x in held:
            x.fix(resting_value(x))
        yield
    finally:
        for x in held:
            x.unfix()
