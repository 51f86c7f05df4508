"""A countercurrent cooler in which butane, pentane and hexane may condense (Zaher 1995).

Water enters at point 0 and vapour at point 3. If the vapour condenses, point 1 or 2 moves to where it starts to. A is
the area in ft^2 and Fc the flow of water in lbmol/h. Temperatures are in degrees Rankine, enthalpies in 10^3 Btu/lbmol
and heat rates in 10^6 Btu/h. The guess is the solution for A=250 Fc=250.
"""

from typing import Any

import pyomo.environ as pyo
from common import main, wagner
from pyomo.gdp import Disjunction

HOT_FLOW, REFERENCE = 250, 540
Z = {"butane": 0.2, "pentane": 0.5, "hexane": 0.3}
TCR = {"butane": 765.4, "pentane": 845.3, "hexane": 913.3}
PCR = {"butane": 37.5, "pentane": 33.3, "hexane": 29.3}  # atm, and the pressure is 1 atm
LATENT = {"butane": 9.634, "pentane": 11.088, "hexane": 12.413}
ENTHALPY = {
    "butane": (1.224, 6.410, -0.429, -0.002),
    "pentane": (-0.468, 9.428, -0.998, 0.046),
    "hexane": (-0.569, 11.260, -1.207, 0.057),
}
LIQUID_GUESS = {
    "butane": (0.04183, 0.04183, 0.03558, 0.03153),
    "pentane": (0.32735, 0.32735, 0.27044, 0.23457),
    "hexane": (0.58922, 0.58922, 0.47211, 0.40038),
}
POINTS, COMPONENTS = range(4), list(Z)


def unknowns() -> Any:
    def along(*guesses: float, bounds: Any = None) -> Any:
        return pyo.Var(POINTS, initialize=dict(enumerate(guesses)), bounds=bounds)

    m = pyo.ConcreteModel()
    m.x = pyo.Var(POINTS, COMPONENTS, bounds=(0, 1), initialize=lambda m, i, j: LIQUID_GUESS[j][i])
    m.y = pyo.Var(POINTS, COMPONENTS, bounds=(0, 1), initialize=lambda m, i, j: Z[j])
    m.phi = along(0, 0, 0, 0, bounds=(0, 1))  # the condensed fraction
    m.eta = along(0, 0, 0.5, 1, bounds={0: (0, 0), 1: (0, 0.5), 2: (0.5, 1), 3: (1, 1)})  # the position
    m.Tc = along(540, 540, 559.820, 575.386, bounds=(0, None))
    m.Th = along(579.932, 579.932, 591.242, 600, bounds=(0, TCR["butane"]))
    m.Hc = along(0, 0, 0.356768, 0.636948)
    m.Hh = along(1.21293, 1.21293, 1.5697, 1.84988)
    m.dQ = along(0.199658, 0.199658, 0.157110, 0.123070)
    for given in (m.phi[2], m.phi[3], m.eta[0], m.eta[3], m.Tc[0], m.Th[3]):
        given.fix()
    return m


def build(A: float = 379.12, Fc: float = 1104.13) -> Any:
    m = unknowns()
    m.point = pyo.ConstraintList()
    for i in POINTS:
        enthalpy = 0.0
        for j in COMPONENTS:
            m.point.add(m.phi[i] * m.x[i, j] + (1 - m.phi[i]) * m.y[i, j] == Z[j])
            m.point.add(pyo.log(m.y[i, j] / (m.x[i, j] * PCR[j])) == wagner(j, m.Th[i] / TCR[j]))
            enthalpy += Z[j] * sum(d * ((m.Th[i] / REFERENCE) ** k - 1) for k, d in enumerate(ENTHALPY[j], start=1))
            enthalpy -= m.phi[i] * m.x[i, j] * LATENT[j]
        m.point.add(m.Hh[i] == enthalpy)
        m.point.add(m.Hc[i] == 9.72 * (m.Tc[i] / REFERENCE - 1))
        m.point.add(m.dQ[i] == 20e-6 * A * (1 + 10 * m.phi[i]) * (m.Th[i] - m.Tc[i]))
    m.section = pyo.ConstraintList()
    for n in POINTS[:-1]:
        heat = Fc * (m.Hc[n + 1] - m.Hc[n]) / 1000
        m.section.add(heat == HOT_FLOW * (m.Hh[n + 1] - m.Hh[n]) / 1000)
        m.section.add(heat == (m.dQ[n] + m.dQ[n + 1]) / 2 * (m.eta[n + 1] - m.eta[n]))

    dryness = [1 - sum(m.x[i, :]) for i in POINTS]
    wet = [dryness[0] == 0, dryness[1] == 0, dryness[0] <= m.phi[0]]
    dry = [m.phi[0] == 0, m.eta[1] == 0, dryness[0] >= m.phi[0]]
    m.outlet = Disjunction(expr=[wet, dry])
    wet = [dryness[2] == 0, m.eta[1] == 0.5, dryness[2] <= m.phi[1]]
    dry = [m.phi[1] == 0, m.eta[2] == 0.5, dryness[2] >= m.phi[1]]
    m.midpoint = Disjunction(expr=[wet, dry])
    return m


if __name__ == "__main__":
    main(build)
