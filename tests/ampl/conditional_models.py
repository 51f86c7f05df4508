"""Conditional models as Pyomo's users write them. Each takes a size and a random generator, and has one solution."""

import pyomo.environ as pyo

If = pyo.Expr_if


def chain(law, n, rng, head, leak, start=0.0):
    """Links in a row between a head and 0, whose flow is the law of the drop. Each node leaks and has a demand."""
    m = pyo.ConcreteModel()
    m.h = pyo.Var(range(n), initialize=start)
    heads = [head, *m.h.values(), 0.0]
    flows = [rng.uniform(0.5, 2) * law(heads[i] - heads[i + 1]) for i in range(n + 1)]
    m.balance = pyo.Constraint(
        range(n), rule=lambda m, i: flows[i] - flows[i + 1] - leak * m.h[i] == rng.uniform(-0.5, 0.5)
    )
    return m


def limiters(n, rng):
    return chain(lambda d: 1e-4 * d + If(d <= 0, 0, If(d <= 1, d, 1)), n, rng, 50, 1e-3)


def limiters_by_and(n, rng):
    return chain(lambda d: 1e-4 * d + If(pyo.inequality(0, d, 1), d, If(2 * d > 2, 1, 0)), n, rng, 50, 1e-3)


def limiters_by_max_and_min(n, rng):
    def law(d):
        positive = If(d >= 0, d, 0)
        return 1e-4 * d + If(positive <= 1, positive, 1)

    return chain(law, n, rng, 50, 1e-3)


def limiters_by_abs(n, rng):
    return chain(lambda d: 1e-4 * d + (abs(d) - abs(d - 1) + 1) / 2, n, rng, 50, 1e-3)


def orifices(n, rng):
    return chain(lambda d: If(d >= 0, pyo.sqrt(d), -pyo.sqrt(-d)), n, rng, 50, 1e-2)


def weirs(n, rng):
    """A cascade of leaking basins with a dry, weir or drowned outlet. The laws are named, and NaN at low levels."""
    m = pyo.ConcreteModel()
    m.h, m.balance = pyo.Var(range(n), initialize=rng.choice((0, 1, 10))), pyo.ConstraintList()
    crest = [rng.uniform(0.3, 2) for _ in range(n)]
    m.weir = pyo.Expression(range(n), rule=lambda m, i: 2 * (m.h[i] - crest[i]) ** 1.5)
    m.orifice = pyo.Expression(range(n), rule=lambda m, i: pyo.sqrt(8 * (m.h[i] - crest[i] - 0.5)))
    inflow = 0
    for i, h in m.h.items():
        outflow = If(h <= crest[i], 0, If(h <= crest[i] + 1, m.weir[i], m.orifice[i]))
        m.balance.add(inflow + 10 ** rng.uniform(-2, 0.5) == outflow + 0.02 * h + 1e-3)
        inflow = outflow
    return m


def transistors(n, rng):
    """Amplifier stages, each driving the next gate. The conditions are not nested."""
    m = pyo.ConcreteModel()
    m.v, m.node = pyo.Var(range(n), initialize=rng.choice((0, 2.5, 5))), pyo.ConstraintList()
    m.signal = gate = pyo.Var()
    m.node.add(gate == rng.uniform(0, 5))
    for v in m.v.values():
        drive = gate - rng.uniform(0.5, 1)
        current = If(drive <= 0, 0, If(v <= drive, drive * v - v**2 / 2, drive**2 / 2))
        m.node.add((5 - v) / rng.uniform(1e3, 1e4) == 2e-3 * current)
        gate = v
    for v in m.v.values():
        v.setlb(0)
    return m


def friction(n, rng):
    """Blocks on springs that slip back, stick or slip forward. Each branch is an equation, in its own sign and unit."""
    m = pyo.ConcreteModel()
    m.u, m.force, m.rows = pyo.Var(range(n), initialize=0), pyo.Var(range(n), initialize=0), pyo.ConstraintList()
    u = [0, *m.u.values(), rng.uniform(-3, 3) * n]
    for i, force in m.force.items():
        limit, trial = rng.uniform(0.1, 1), force + u[i + 1]
        m.rows.add(force == u[i] - 2 * u[i + 1] + u[i + 2])
        m.rows.add(If(trial <= -limit, force + limit, If(trial <= limit, 1e3 * u[i + 1], limit - force)) == 0)
    return m


def melting(n, rng):
    """A long implicit step of the enthalpy method, in a slab that is warmed at one end."""
    m = pyo.ConcreteModel()
    m.e = pyo.Var(range(n), initialize=-0.2)
    m.t = pyo.Expression(range(n), rule=lambda m, i: If(m.e[i] <= 0, m.e[i], If(m.e[i] <= 1, 0, (m.e[i] - 1) / 2)))
    t, rate = [rng.uniform(1, 3), *m.t.values(), -0.2], 0.05 * n**2
    m.heat = pyo.Constraint(range(n), rule=lambda m, i: m.e[i] + 0.2 == rate * (t[i] - 2 * t[i + 1] + t[i + 2]))
    return m


def letdown(n, rng):
    """Gas through orifices that are choked or subsonic, in SI units. The subsonic law is NaN where pressure rises."""
    m = pyo.ConcreteModel()
    supply = 10 ** rng.uniform(5.5, 7.3)
    m.p = pyo.Var(range(n), bounds=(1e4, None), initialize=lambda m, i: supply + (1e5 - supply) * (i + 1) / (n + 1))
    m.flow, m.law = pyo.Var(initialize=0.01), pyo.ConstraintList()
    p = [supply, *m.p.values(), 1e5]
    for before, behind in zip(p, p[1:], strict=False):
        ratio = behind / before
        m.law.add(m.flow == rng.uniform(1e-8, 5e-8) * before * If(ratio <= 0.5, 0.5, pyo.sqrt(ratio * (1 - ratio))))
    return m


def reservoirs(n, rng):
    """Pipes into one junction. The loss jumps at the end of laminar flow, and the planted flows avoid that gap."""
    m = pyo.ConcreteModel()
    m.q, m.head, m.loss = pyo.Var(range(n), initialize=rng.choice((0, 5))), pyo.Var(initialize=0), pyo.ConstraintList()
    flows = [rng.choice((-1, 1)) * 10 ** rng.uniform(-1, 1.5) for _ in range(n)]

    def loss(q):
        def turbulent(q):
            return 2 * q**2 / pyo.log(3 * q)

        if isinstance(q, float):
            return -turbulent(-q) if q <= -1 else q if q <= 1 else turbulent(q)
        return If(q <= -1, -turbulent(-q), If(q <= 1, q, turbulent(q)))

    for q, flow in zip(m.q.values(), flows, strict=True):
        m.loss.add(loss(q) == 7 + loss(flow) - m.head)
    m.balance = pyo.Constraint(expr=sum(m.q.values()) == sum(flows))
    return m


def thermostats(n, rng, cycling=None):
    """Rooms whose heaters are on below their set points. That of the cycling room has no steady state."""
    m = pyo.ConcreteModel()
    m.t, m.room = pyo.Var(range(n), initialize=rng.choice((0, 20))), pyo.Constraint(range(n))
    on = [0.5 if i == cycling else rng.choice((0, 1)) for i in range(n)]
    planted, t = [0, *(rng.uniform(15, 25) for _ in range(n)), 0], [0, *m.t.values(), 0]
    for i in range(n):
        setpoint = planted[i + 1] + (2 * on[i] - 1) * rng.uniform(0.01, 1)
        lost, wanted = (2.2 * v[i + 1] - v[i] - v[i + 2] for v in (t, planted))
        m.room[i] = lost == wanted + 4 * (If(t[i + 1] <= setpoint, 1, 0) - on[i])
    return m


FAMILIES = [
    limiters,
    limiters_by_and,
    limiters_by_max_and_min,
    limiters_by_abs,
    orifices,
    weirs,
    transistors,
    friction,
    melting,
    letdown,
    reservoirs,
    thermostats,
]
