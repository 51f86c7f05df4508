"""A mass balance over six units with three operating regions each (Grossmann and Turkay 1996).

The laws jump between regions, so the feed F1, in lbmol/h, has 0 to 3 solutions.
"""

from typing import Any

import pyomo.environ as pyo
from common import main
from pyomo.gdp import Disjunction

GUESS = dict(enumerate([21.25, 69, 25, 43, 37.5, 60, 42.5, 16.75, 1.7, 16.8, 15, 110, 48], start=2))

# By the main flow of each unit: the ends of its regions, and each dependent flow's ratio to it in those regions
ENDS = {
    7: (0, 50, 80, 150),
    8: (0, 50, 100, 150),
    4: (0, 50, 110, 180),
    13: (0, 50, 90, 140),
    14: (0, 40, 80, 130),
    5: (0, 20, 45, 75),
}
RATIOS = {
    7: {6: (1.1, 1.15, 1.2), 10: (0.05, 0.1, 0.2)},
    8: {2: (0.5, 0.47, 0.45), 7: (0.8, 0.75, 0.7)},
    4: {8: (1.7, 1.8, 1.87), 9: (0.67, 0.7, 0.75)},
    13: {3: (1.18, 1.15, 1.1), 12: (0.23, 0.25, 0.3)},
    14: {11: (0.37, 0.35, 0.3), 13: (1.2, 1.25, 1.3)},
    5: {14: (1.15, 1.1, 1.02)},
}


def build(F1: float = 47.5) -> Any:
    m = pyo.ConcreteModel()
    m.F = pyo.Var(list(GUESS), initialize=GUESS)
    m.feed = pyo.Constraint(expr=m.F[6] + m.F[12] == F1)
    m.mixer = pyo.Constraint(expr=m.F[9] == m.F[10] + m.F[11])

    def region(k: int, r: int) -> list[Any]:
        laws = [m.F[dependent] == ratio[r] * m.F[k] for dependent, ratio in RATIOS[k].items()]
        return [*laws, pyo.inequality(ENDS[k][r], m.F[k], ENDS[k][r + 1])]

    m.unit = Disjunction(list(ENDS), rule=lambda m, k: [region(k, r) for r in range(3)])
    return m


if __name__ == "__main__":
    main(build)
