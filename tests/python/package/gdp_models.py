"""Disjunctive models as modellers write them. Each takes a random generator, a size, and units a and b."""

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction


def line(n, links):
    """Potentials at n + 1 nodes, fixed at 0 at the last, and a flow in each link; no bounds and no guess."""
    m = pyo.ConcreteModel()
    m.p, m.q = pyo.Var(range(n + 1)), pyo.Var(range(n))
    m.p[n].fix(0)
    m.link = Disjunction(range(n), rule=lambda m, i: links(m.q[i], m.p[i] - m.p[i + 1]))
    return m


def with_leaks(m, rng, n, a, b):
    load = rng.uniform(-2, 2, n)
    m.balance = pyo.Constraint(
        range(n), rule=lambda m, i: m.q[i] - (m.q[i - 1] if i else 0) + 0.3 * a / b * m.p[i] == a * load[i]
    )
    return m


def valves(rng, n, a=1, b=1):
    def law(q, h):
        return [[h == b * (q / a) ** 2, q >= 0], [q == 0, h <= 0]]

    return with_leaks(line(n, law), rng, n, a, b)


def friction(rng, n, a=1, b=1):
    def law(force, slip):
        return [[slip == 0, force <= a, force >= -a], [force == a, slip >= 0], [force == -a, slip <= 0]]

    return with_leaks(line(n, law), rng, n, a, b)


def limiters(rng, n, a=1, b=1):
    """The middle regime is stated by the flow, the outer ones by the drop."""

    def law(q, h):
        return [[q == 0, h <= 0], [q == a / b * h, pyo.inequality(0, q, a)], [q == a, h >= b]]

    return with_leaks(line(n, law), rng, n, a, b)


def table(rng, n, a=1, b=1):
    drops, flows = [-1e3, -1, -0.2, 0.1, 0.5, 2, 1e3], [-50, -1, -0.9, 0.2, 0.3, 1.5, 9]

    def segment(q, h, k):
        slope = (flows[k + 1] - flows[k]) / (drops[k + 1] - drops[k])
        return [q / a == flows[k] + slope * (h / b - drops[k]), h >= b * drops[k], b * drops[k + 1] >= h]

    order = rng.permutation(6)
    return with_leaks(line(n, lambda q, h: [segment(q, h, k) for k in order]), rng, n, a, b)


def weirs(rng, n, a=1, b=1):
    """Each law is undefined outside its regime."""

    def law(q, h):
        return [[q == 0, h <= 0], [q == a * (h / b) ** 1.5, h >= 0, h <= b], [q == a * pyo.sqrt(h / b), h >= b]]

    return with_leaks(line(n, law), rng, n, a, b)


def hysteresis(rng, n, a=1, b=1):
    """The regimes overlap, and the law jumps."""

    def law(q, h):
        return [[q == a / b * h, h <= b], [q == 0.2 * a / b * h, h >= 0.5 * b]]

    return with_leaks(line(n, law), rng, n, a, b)


def transistors(rng, n, a=1, b=1):
    m = pyo.ConcreteModel()
    m.v, m.i = pyo.Var(range(n + 1), initialize=0), pyo.Var(range(n), initialize=0)
    m.v[0].fix(b * rng.uniform(0, 5))
    load = rng.uniform(0.5, 3, n)
    m.ohm = pyo.Constraint(range(n), rule=lambda m, k: m.v[k + 1] == b * (5 - load[k] * m.i[k] / a))

    def law(m, k):
        over, drain, i = m.v[k] / b - 1, m.v[k + 1] / b, m.i[k] / a
        triode = [i == over * drain - drain**2 / 2, over >= 0, drain <= over, drain >= 0]
        return [triode, [i == 0, over <= 0], [i == over**2 / 2, over >= 0, drain >= over]]

    m.device = Disjunction(range(n), rule=law)
    return m


def tanks(rng, n, a=1, b=1):
    """Two equations a disjunct, in any order: a tank is empty, fills or spills."""
    m = pyo.ConcreteModel()
    m.level, m.spill, m.shortfall = (pyo.Var(range(n)) for _ in range(3))
    net = rng.uniform(-1, 1, n)

    @m.Constraint(range(n))
    def balance(m, k):
        return (m.level[k] - (m.level[k - 1] if k else 0)) / b + (m.spill[k] - m.shortfall[k]) / a == net[k]

    def state(m, k):
        level, spill, shortfall = m.level[k], m.spill[k], m.shortfall[k]
        return [
            [level == 0, spill == 0, shortfall >= 0],
            [spill == 0, shortfall == 0, level >= 0, level <= b],
            [shortfall == 0, level == b, spill >= 0],
        ]

    m.state = Disjunction(range(n), rule=state)
    return m


def obstacle(rng, n, a=1, b=1):
    """The inequalities are left to the variables' bounds."""
    m = pyo.ConcreteModel()
    m.u, m.force = (pyo.Var(range(n), bounds=(0, None)) for _ in range(2))
    load = rng.uniform(-1, 1, n)

    @m.Constraint(range(n))
    def string(m, k):
        return (2 * m.u[k] - sum(m.u[j] for j in (k - 1, k + 1) if 0 <= j < n)) / b == load[k] + m.force[k] / a

    m.contact = Disjunction(range(n), rule=lambda m, k: [[m.u[k] == 0], [m.force[k] == 0]])
    return m


MODELS = [valves, friction, limiters, table, weirs, hysteresis, transistors, tanks, obstacle]


def largest_violation(m):
    """Of the model's constraints and those of the disjuncts that are marked, by Pyomo's own evaluation."""
    for disjunction in m.component_data_objects(Disjunction, active=True):
        assert sorted(d.indicator_var.value for d in disjunction.disjuncts)[-2:] == [False, True]
    blocks = [
        m,
        *(d for d in m.component_data_objects(Disjunct, descend_into=(pyo.Block, Disjunct)) if d.indicator_var.value),
    ]
    return max(
        -min(c.lslack(), c.uslack()) for b in blocks for c in b.component_data_objects(pyo.Constraint, active=True)
    )
