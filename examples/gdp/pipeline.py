"""A network of 22 nodes and 38 pipes, five of them with check valves (Bullard and Biegler 1992).

Flows are in ft^3/s and heads in ft. `scale` multiplies the withdrawals, and `inject` is fed in at node 10.
"""

from typing import Any

import pyomo.environ as pyo
from common import main
from pyomo.gdp import Disjunction

RESISTANCE, GPM = 0.36412197, 231 / 103680
DATUM, CLOSING, INJECTION = 17, 18, 10  # the nodes with no head, with the unknown withdrawal, and with `inject`
WITHDRAWAL_GPM = {1: -897.6, 7: -1570.9, 11: 897.6, 17: 1795.3, 20: 448.8, 22: -673.2}
VALVES = {15, 19, 23, 32, 34}

# From, to, and the guess in gpm
# fmt: off
PIPES = dict(enumerate([
    (1, 6, -48.5), (2, 1, -640.7), (2, 3, 393.2), (3, 11, 538.9), (13, 11, -32.3), (14, 12, 490.2), (12, 16, 649.9),
    (16, 17, 904.7), (19, 20, 112.2), (21, 19, 232.5), (7, 6, 402.3), (10, 9, -420.4), (7, 9, 687.3), (21, 18, 621.7),
    (14, 10, -719.2), (22, 10, 52.7), (21, 22, 1199), (1, 5, 305.4), (5, 4, 582.8), (4, 2, -247.5), (3, 4, -145.7),
    (11, 4, -684.6), (11, 12, 293.6), (12, 13, -261.3), (13, 14, -229), (12, 15, -395.1), (16, 15, -254.8),
    (18, 15, -268.9), (17, 18, -890.6), (19, 15, 120.3), (15, 20, -8.1), (20, 21, -344.7), (9, 22, 473.1),
    (9, 8, -206.2), (5, 8, -275), (5, 10, 351.5), (8, 7, -481.2), (6, 5, 353.9),
], start=1))
# fmt: on


def build(scale: float = 1, inject: float = 0) -> Any:
    m, pipes, nodes = pyo.ConcreteModel(), list(PIPES), range(1, 23)
    m.Q = pyo.Var(pipes, initialize=lambda m, a: PIPES[a][2] * GPM)
    m.H = pyo.Var(pipes, initialize=lambda m, a: float(a in VALVES))
    m.P = pyo.Var(nodes, initialize=0)
    m.W = pyo.Var(initialize=0)
    m.P[DATUM].fix()
    m.loss = pyo.Constraint(pipes, rule=lambda m, a: m.H[a] == m.P[PIPES[a][0]] - m.P[PIPES[a][1]])

    @m.Constraint(nodes)
    def balance(m: Any, n: int) -> Any:
        arriving = sum(m.Q[a] for a in pipes if PIPES[a][1] == n) + (inject if n == INJECTION else 0)
        leaving = sum(m.Q[a] for a in pipes if PIPES[a][0] == n)
        return arriving == leaving + (m.W if n == CLOSING else scale * WITHDRAWAL_GPM.get(n, 0) * GPM)

    def law(m: Any, a: int) -> Any:
        forward = [m.H[a] == RESISTANCE * m.Q[a] ** 2, m.Q[a] >= 0]
        backward = [m.H[a] == -RESISTANCE * m.Q[a] ** 2, m.Q[a] <= 0]
        shut = [m.Q[a] == 0, m.H[a] <= 0]
        return [forward, shut if a in VALVES else backward]

    m.pipe = Disjunction(pipes, rule=law)
    return m


if __name__ == "__main__":
    main(build)
