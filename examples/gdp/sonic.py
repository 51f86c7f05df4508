"""Adiabatic gas flow through a pipe, choked or not (Zaher 1995). D is the diameter in cm."""

import math
from typing import Any

import pyomo.environ as pyo
from common import main
from pyomo.gdp import Disjunction

KAPPA, FRICTION, LENGTH, MOLAR_MASS, R = 1.292, 0.01, 1, 0.016, 8.314462618  # SI
T_IN, P_IN, P_BACK = 300, 10, 5  # K, atm


def build(D: float = 5) -> Any:
    m, diameter = pyo.ConcreteModel(), D / 100
    m.Mi = pyo.Var(bounds=(0, 1), initialize=0.5)  # Mach numbers; beyond 1 lies a false root
    m.Mf = pyo.Var(bounds=(0, 1), initialize=0.5)
    m.Tf = pyo.Var(bounds=(0, None), initialize=300)
    m.Pf = pyo.Var(bounds=(0, None), initialize=5)
    m.F = pyo.Var(bounds=(0, None), initialize=200)  # mol/s

    def continuity(mach: Any, T: Any, P: Any) -> Any:
        return math.pi * diameter**2 / 4 * mach * pyo.sqrt(KAPPA * R * T / MOLAR_MASS) == R * m.F * T / (101325 * P)

    cooling = (1 + (KAPPA - 1) * m.Mi**2 / 2) / (1 + (KAPPA - 1) * m.Mf**2 / 2)
    m.inlet = pyo.Constraint(expr=continuity(m.Mi, T_IN, P_IN))
    m.outlet = pyo.Constraint(expr=continuity(m.Mf, m.Tf, m.Pf))
    m.energy = pyo.Constraint(expr=m.Tf / T_IN == cooling)
    m.friction = pyo.Constraint(
        expr=1 / m.Mi**2 - 1 / m.Mf**2 - (KAPPA + 1) / 2 * pyo.log(cooling * m.Mf**2 / m.Mi**2)
        == 4 * KAPPA * FRICTION * LENGTH / diameter
    )
    subsonic, sonic = [m.Pf == P_BACK, m.Mf <= 1], [m.Mf == 1, m.Pf >= P_BACK]
    m.choking = Disjunction(expr=[subsonic, sonic])
    return m


if __name__ == "__main__":
    main(build)
