"""Which of an aqueous liquid, an organic liquid and a vapour exist in benzene, ethanol and water (Zaher 1995).

T is in K and P in atm; zB and zE are mole fractions in the feed.
"""

import math
from typing import Any

import pyomo.environ as pyo
from common import main, wagner
from pyomo.gdp import Disjunction

CRITICAL = {"benzene": (562.2, 48.3), "ethanol": (516.2, 63.0), "water": (647.4, 217.6)}
INTERACTION = {("benzene", "ethanol"): 576.3, ("benzene", "water"): 1074.5, ("ethanol", "water"): 351.8}  # K
GUESS = {"aqueous": (0.02, 0.03, 0.95), "organic": (0.95, 0.03, 0.02), "vapour": (0.50, 0.15, 0.35)}


def build(T: float = 340, P: float = 1, zB: float = 0.5, zE: float = 0.15) -> Any:
    m, phases, components = pyo.ConcreteModel(), list(GUESS), list(CRITICAL)
    feed = dict(zip(components, (zB, zE, 1 - zB - zE), strict=True))
    m.y = pyo.Var(phases, components, bounds=(0, 1), initialize=lambda m, p, i: GUESS[p][components.index(i)])
    m.phi = pyo.Var(phases, bounds=(0, 1), initialize=0)  # each phase's share of the feed

    @m.Constraint(["aqueous", "organic"], components)
    def equilibrium(m: Any, p: str, i: str) -> Any:
        Tcr, Pcr = CRITICAL[i]
        own = sum(a * m.y[p, k if j == i else j] for (j, k), a in INTERACTION.items() if i in (j, k))
        mixture = sum(a * m.y[p, j] * m.y[p, k] for (j, k), a in INTERACTION.items())
        return m.y["vapour", i] == m.y[p, i] * Pcr / P * math.exp(wagner(i, T / Tcr)) * pyo.exp((own - mixture) / T)

    m.balance = pyo.Constraint(components, rule=lambda m, i: sum(m.phi[p] * m.y[p, i] for p in phases) == feed[i])

    def present_or_absent(m: Any, p: str) -> Any:
        return [[sum(m.y[p, :]) == 1, m.phi[p] >= 0], [m.phi[p] == 0, sum(m.y[p, :]) <= 1]]

    m.phase = Disjunction(phases, rule=present_or_absent)
    return m


if __name__ == "__main__":
    main(build)
