"""An isothermal flash of butane, pentane and hexane, extended to one phase (King 1980). T is in K and P in bar."""

from typing import Any

import pyomo.environ as pyo
from common import main, wagner
from pyomo.gdp import Disjunction

FEED = 200  # lbmol/h
Z = {"butane": 0.2, "pentane": 0.5, "hexane": 0.3}
TCR = {"butane": 425.2, "pentane": 469.7, "hexane": 507.5}
PCR = {"butane": 38.0, "pentane": 33.7, "hexane": 30.1}


def build(T: float = 405, P: float = 10.1325) -> Any:
    m, components = pyo.ConcreteModel(), list(Z)
    m.VP = pyo.Var(components, bounds=(0, None), initialize=1.01325)
    m.K = pyo.Var(components, bounds=(0, None), initialize={"butane": 2, "pentane": 1, "hexane": 0.5})
    m.x = pyo.Var(components, bounds=(0, 1), initialize=0.5)
    m.y = pyo.Var(components, bounds=(0, 1), initialize=0.5)
    m.V = pyo.Var(bounds=(0, None), initialize=100)
    m.VF = pyo.Var(initialize=0.5)  # the vapour fraction
    m.G = pyo.Var(initialize=0.5)  # the same before it is clipped to [0, 1]

    liquid = {i: Z[i] / (1 + (m.K[i] - 1) * m.VF) for i in components}
    m.saturation = pyo.Constraint(components, rule=lambda m, i: pyo.log(m.VP[i] / PCR[i]) == wagner(i, T / TCR[i]))
    m.ratio = pyo.Constraint(components, rule=lambda m, i: m.K[i] == m.VP[i] / P)
    m.rachford_rice = pyo.Constraint(expr=sum((m.K[i] - 1) * liquid[i] for i in components) == m.G - m.VF)
    m.liquid = pyo.Constraint(components, rule=lambda m, i: m.x[i] == liquid[i])
    m.vapour = pyo.Constraint(components, rule=lambda m, i: m.y[i] == m.K[i] * liquid[i])
    m.flow = pyo.Constraint(expr=m.VF == m.V / FEED)
    m.phases = Disjunction(expr=[[m.VF == 0, m.G <= 0], [m.VF == m.G, m.G >= 0, m.G <= 1], [m.VF == 1, m.G >= 1]])
    return m


if __name__ == "__main__":
    main(build)
