"""What the six problems of Rico-Ramirez and Westerberg share."""

import sys
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct

import ipsr  # noqa: F401  (lets the solver take disjunctions)

WAGNER = {
    "benzene": (-6.98273, 1.33213, -2.62863, -3.33399),
    "ethanol": (-8.51838, 0.34163, -5.73683, 8.32581),
    "water": (-7.76451, 1.45838, -2.77580, -1.23303),
    "butane": (-6.88709, 1.15157, -1.99873, -3.13003),
    "pentane": (-7.28936, 1.53679, -3.08367, -1.02456),
    "hexane": (-7.46765, 1.44211, -3.28222, -2.50941),
}


def wagner(substance: str, reduced: Any) -> Any:
    """ln(Psat / Pcr) at the reduced temperature T / Tcr. For a number, it is continued above the critical point."""
    sign = -1 if isinstance(reduced, float) and reduced > 1 else 1
    tau = sign * (1 - reduced)
    return sign * sum(b * tau**power for b, power in zip(WAGNER[substance], (1, 1.5, 3, 6), strict=True)) / reduced


def main(build: Callable[..., Any]) -> None:
    """Solves the model for the parameters on the command line, such as T=350, and prints the solution."""
    m = build(**{name: float(number) for name, number in (word.split("=") for word in sys.argv[1:])})
    results = pyo.SolverFactory("ipsr").solve(m)
    pyo.assert_optimal_termination(results)
    for variable in m.component_data_objects(pyo.Var):
        print(f"{variable.name:16} {variable.value:.8g}")
    print("Disjuncts that hold:", *(d.name for d in m.component_data_objects(Disjunct) if d.indicator_var.value))
