"""The AMPL driver, driven by Pyomo."""

import math
import os
import random
import re
import sys

import harness
import pyomo.environ as pyo
import pytest
from ampl_models import PROGRAM, call, kojima_shindo, phaseq, solve, values, write
from pyomo.common.errors import ApplicationError
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import LinearExpression
from pyomo.mpec import Complementarity, ComplementarityList, complements
from pytest import approx

pytestmark = pytest.mark.requires("asl")


def test_manual_example(run, root):
    script = root / "examples/ampl/transport.py"
    assert len(script.read_text().splitlines()) < 30
    path = f"{PROGRAM.parent}{os.pathsep}{os.environ['PATH']}"
    output = run(sys.executable, script, env={"PATH": path}).stdout
    prices = [float(line.split()[2]) for line in output.splitlines()]
    assert prices == approx([0.225, 0.153 * (6 / 7) ** (1 / 1.2), 0.126], abs=1e-4)
    manual = (root / "docs/pyomo.md").read_text()
    assert script.read_text() in manual
    assert output in manual


def test_diagnosis_in_the_manual(run, root):
    """The farm and the mill each lack water, whichever way round the solver has their balances."""
    path = f"{PROGRAM.parent}{os.pathsep}{os.environ['PATH']}"
    output = run(sys.executable, root / "examples/ampl/island.py", env={"PATH": path}).stdout
    conflict = re.findall(r"\((-?)balance\[(\w+)\]\) stays too (\w+)", output)
    assert sorted(node for _, node, _ in conflict) == ["farm", "mill"]
    assert all(side == ("high" if negated else "low") for negated, _, side in conflict)
    if harness.SETTINGS["slepc"]:
        assert sorted(re.findall(r"\((\S+)\) by ", output)) == ["head[farm]", "head[mill]"]


@pytest.mark.parametrize("start", [(0, 0, 0, 0), (1, 0, 1, 0), (100, 100, 100, 100)])
def test_kojima_shindo(start):
    m = kojima_shindo(start)
    code, message = solve(m)
    assert code == 0, message
    x = [v.value for v in m.x.values()]
    assert x == approx([1, 0, 3, 0], abs=1e-6) or x == approx([math.sqrt(1.5), 0, 0, 0.5], abs=1e-6)
    assert x[1] == 0


def test_phaseq():
    m = phaseq(340)
    code, message = solve(m)
    assert code == 0, message
    assert [v.value for v in m.phi.values()] == approx([0.442711067542509, 0.557288932457491, 0], abs=1e-6)
    assert [v.value for v in m.y["V", :]] == approx([0.569645295060677, 0.200034048304076, 0.210588743596766], abs=1e-6)


@pytest.mark.parametrize("ranks", [2, 3])
def test_several_ranks_give_one_answer(tmp_path, ranks):
    path = write(phaseq(341), tmp_path)
    answer = call(path, "snes_view", ranks=ranks)
    assert (answer.status, answer.code, answer.size) == (0, 0, 12)
    assert f"{ranks} MPI processes" in answer.output
    assert answer.output.count("solved in") == 1
    x = values(path, answer)
    assert [x[f"phi[{p}]"] for p in "AOV"] == approx(
        [0.273047413792308, 0.160067512247847, 0.566885073959844], abs=1e-6
    )


def test_hundred_thousand_unknowns():
    """A long membrane with an obstacle under one end. The equations come shuffled and in either sign, so they have to
    be paired with the right unknowns. The solution is planted. Few conditions, because Pyomo is slow to make them."""
    n, width, rng = 100_000, 20, random.Random(1)
    exact = [math.sin(i / 500) for i in range(n)]
    m = pyo.ConcreteModel()
    m.u = pyo.Var(range(n), initialize=0)
    u = list(m.u.values())
    m.contact, m.balance = ComplementarityList(), pyo.ConstraintList()
    with PauseGC():
        for i in rng.sample(range(n), n):
            around = [j for j in (i - width, i - 1, i + 1, i + width) if 0 <= j < n]
            sign = 1 if i < 2000 else rng.choice((-1, 1))
            pull = LinearExpression(
                linear_coefs=[4.01 * sign] + [-sign] * len(around), linear_vars=[u[j] for j in (i, *around)]
            )
            load = sign * (4.01 * exact[i] - sum(exact[j] for j in around))
            if i < 2000:
                gap, force = (0, 0.01) if i < 1000 else (0.1, 0)
                m.contact.add(complements(u[i] >= exact[i] - gap, pull >= load - force))
            else:
                m.balance.add(pull == load)
        code, message = solve(m, names=False)
    assert code == 0, message
    assert max(abs(v.value - x) for v, x in zip(u, exact, strict=True)) < 1e-5


def test_unsolvable_model():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1), pyo.Var()
    m.easy = pyo.Constraint(expr=m.y == 2)
    m.impossible = Complementarity(expr=complements(m.x >= 0, -m.x - 1 >= 0))
    code, message = solve(m)
    assert code == 200
    assert "not solved" in message and "impossible" in message


def test_limits_are_not_bounds():
    """The only root lies outside the limits. Taken for a bound, the limit would make x = 3 a solution."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(None, 3))
    m.c = Complementarity(expr=complements(m.x >= 0, m.x - 5 >= 0))
    assert solve(m)[0] >= 200


def test_limits_choose_the_root():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(None, -1), initialize=1), pyo.Var(initialize=-1)
    m.first, m.second = pyo.Constraint(expr=m.x**2 == 4), pyo.Constraint(expr=m.y**2 == 9)
    m.limit = pyo.Constraint(expr=-2 * m.y <= -1)
    m.nothing = pyo.Objective(expr=0)
    assert solve(m)[0] == 0
    assert (m.x.value, m.y.value) == approx((-2, 3))


def test_evaluation_errors(tmp_path):
    """Newton's step from x = 10 ends at a negative x; y starts where its derivative is infinite. A rank owns no row."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=10), pyo.Var(initialize=0)
    m.shared = pyo.Expression(expr=pyo.log(m.x))
    m.first, m.second = pyo.Constraint(expr=m.shared == 0), pyo.Constraint(expr=pyo.sqrt(m.y) + m.shared / 10 == 2)
    path = write(m, tmp_path)
    for ranks in (1, 3):
        answer = call(path, ranks=ranks)
        assert answer.code == 0, answer.output
        assert values(path, answer) == approx({"x": 1, "y": 4})


@pytest.mark.requires("mumps")
@pytest.mark.parametrize("options", [(), ("pc_type=lu",)])
def test_singular_start_on_two_ranks(tmp_path, options):
    """The first two rows have equal gradients at 0, and the system is too large for a dense factorization."""
    n = 200
    m = pyo.ConcreteModel()
    m.x, m.rows = pyo.Var(range(n), initialize=0), pyo.ConstraintList()
    for i in range(n):
        m.rows.add(m.x[0] + m.x[1] + i * m.x[0] ** 2 == 2 + i if i < 2 else 2 * m.x[i] - m.x[i - 1] == 1)
    answer = call(write(m, tmp_path), *options, ranks=2)
    assert answer.code == 0, answer.output


def test_undefined_start_is_named():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var(initialize=-1)
    m.fine, m.entropy = pyo.Constraint(expr=m.x**3 == 1), pyo.Constraint(expr=pyo.log(m.y) == 1)
    code, message = solve(m)
    assert code == 510
    assert "cannot evaluate entropy at the starting point" in message


def test_unknowns_without_a_value_start_where_the_model_is_defined():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var(initialize=-3)
    m.odds, m.root = pyo.Constraint(expr=pyo.log(m.x / (1 - m.x)) == 1), pyo.Constraint(expr=m.y**2 == 4)
    assert solve(m)[0] == 0
    assert (m.x.value, m.y.value) == approx((1 / (1 + math.exp(-1)), -2))


def test_numeraire_by_fix():
    """Mathiesen's economy. Pyomo keeps the condition of the fixed price, which Walras's law implies."""
    m = pyo.ConcreteModel()
    m.y, m.income, m.p = pyo.Var(initialize=1), pyo.Var(initialize=1), pyo.Var(range(3), initialize=1)
    m.p[1].fix(1)
    m.budget = pyo.Constraint(expr=m.income == 5 * m.p[1] + 3 * m.p[2])
    m.profit = Complementarity(expr=complements(m.y >= 0, m.p[1] + m.p[2] >= m.p[0]))
    excess = [m.y - 0.9 * m.income / m.p[0], 5 - m.y - 0.1 * m.income / m.p[1], 3 - m.y]
    m.markets = Complementarity(range(3), rule=lambda m, i: complements(m.p[i] >= 0, excess[i] >= 0))
    assert solve(m)[0] == 0
    assert [m.y.value, m.p[0].value, m.p[2].value] == approx([3, 6, 5])


@pytest.mark.parametrize(("fixed", "offset", "code"), [(0, 1, 0), (0, -4, 200), (1, 1, 200)])
def test_condition_of_a_fixed_variable_must_hold(fixed, offset, code):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.x.fix(fixed)
    m.idle = Complementarity(expr=complements(m.x >= 0, m.y + offset >= 0))
    m.working = Complementarity(expr=complements(m.y >= 0, m.y - m.x >= 2))
    result, message = solve(m)
    assert result == code
    if code:
        assert "fixed variables" in message and "idle" in message
    else:
        assert m.y.value == approx(2)


def test_numeraire_by_equal_limits():
    """An exchange economy: with one price fixed, Walras's law makes one market redundant."""
    for conditions in (False, True):
        m = pyo.ConcreteModel()
        m.p = pyo.Var(range(3), initialize=1, bounds=lambda m, i: (1, 1) if i == 1 else (1e-6, None))
        income = sum(m.p.values())
        excess = [1 - share * income / m.p[i] for i, share in enumerate((0.2, 0.3, 0.5))]
        m.markets = ComplementarityList() if conditions else pyo.ConstraintList()
        for i in range(3):
            m.markets.add(complements(m.p[i] >= 0, excess[i] >= 0) if conditions else excess[i] == 0)
        assert solve(m)[0] == 0
        assert [p.value for p in m.p.values()] == approx([2 / 3, 1, 5 / 3])


def test_equation_on_complementary_unknowns():
    """The projection on a simplex: the equation does not hold its multiplier."""
    m = pyo.ConcreteModel()
    m.x, m.multiplier = pyo.Var(range(3)), pyo.Var()
    m.total = pyo.Constraint(expr=-sum(m.x.values()) == -1)
    target = (0.9, 0.5, -0.3)
    m.c = Complementarity(range(3), rule=lambda m, i: complements(m.x[i] >= 0, m.x[i] + m.multiplier >= target[i]))
    assert solve(m)[0] == 0
    assert [v.value for v in m.x.values()] == approx([0.7, 0.3, 0], abs=1e-7)


def test_condition_between_two_expressions():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=3), pyo.Var(initialize=1)
    m.first = Complementarity(expr=complements(m.x + m.y**3 >= 3, 2 * m.x - m.y >= 1))
    m.second = Complementarity(expr=complements(m.x + 3 * m.y >= 1, m.x - pyo.exp(m.y - 1) <= 1))
    assert solve(m)[0] == 0
    x, y = m.x.value, m.y.value
    assert min(x + y**3 - 3, 2 * x - y - 1) == approx(0, abs=1e-7)
    assert min(x + 3 * y - 1, 1 - x + math.exp(y - 1)) == approx(0, abs=1e-7)


def spell_lower(block, x, bound, f, way):
    """Add x >= bound _|_ f >= 0 in one of the ways that modellers write it."""
    if way >= 5:
        block.slack = pyo.Var(bounds=(0, None))
        block.definition = pyo.Constraint(expr=2 * block.slack == f)
    pair = [
        (x >= bound, f >= 0),
        (-f <= 0, bound <= x),
        (f + 3 >= 3, x - bound >= 0),
        (2 * (x - bound) >= 0, f >= 0),
        (f >= 0, 1 - 3 * (x - bound) <= 1),
    ][way % 5]
    if way >= 5:
        pair = [(x >= bound, block.slack >= 0), (block.slack >= 0, x >= bound)][way - 5]
    block.condition = Complementarity(expr=complements(*pair))


def spell(block, x, lower, upper, f, rng):
    if upper is None:
        spell_lower(block, x, lower, f, rng.randrange(7))
    elif lower is None:
        spell_lower(block, -x, -upper, -f, rng.randrange(7))
    else:
        block.push = pyo.Var()
        pairs = [(x >= lower, f + 2 * block.push >= 0), (block.push >= 0, x <= upper)]
        if rng.random() < 0.5:
            pairs = [(x <= upper, f - block.push + 1 <= 0), (block.push >= 1, x >= lower)]
        rng.shuffle(pairs)
        block.conditions = Complementarity(range(2), rule=lambda block, k: complements(*pairs[k]))


@pytest.mark.parametrize("seed", range(2))
def test_every_spelling_gives_the_stated_problem(tmp_path, seed):
    """A strongly monotone problem with a planted solution reaches the solver with no auxiliary unknown."""
    n, rng = 150, random.Random(seed)
    exact = [rng.uniform(-2, 2) for _ in range(n)]
    m = pyo.ConcreteModel()
    m.x, m.row = pyo.Var(range(n)), pyo.Block(range(n))
    for i in range(n):
        error = [m.x[j] - exact[j] for j in (i, (i + 1) % n, (i + 7) % n)]
        f = 3 * error[0] + rng.choice((0, 1)) * error[0] ** 3 + rng.uniform(-1, 1) * error[1] + 0.5 * error[2]
        side = rng.choice((-1, 0, 1))  # the bound at which the solution lies
        lower = exact[i] if side < 0 else rng.choice((None, exact[i] - 1))
        upper = exact[i] if side > 0 else rng.choice((None, exact[i] + 1))
        if lower is None and upper is None:
            m.row[i].equation = pyo.Constraint(expr=-f == 0)
        else:
            spell(m.row[i], m.x[i], lower, upper, f - side, rng)
    path = write(m, tmp_path)
    answer = call(path, "snes_view")
    assert (answer.code, answer.size) == (0, n), answer.output
    x = values(path, answer)
    assert [x[f"x[{i}]"] for i in range(n)] == approx(exact, abs=1e-6)


@pytest.mark.parametrize("hold", ["fix", "limits"])
def test_every_spelling_with_a_fixed_variable(hold):
    """One variable of each pair is held at its solution, on its bound or off it."""
    ways = [(way, off) for way in range(7) for off in (0, 1) if hold == "limits" or way not in (1, 2)]  # Pyomo's errors
    m = pyo.ConcreteModel()
    m.pair = pyo.Block(ways)
    for (way, off), pair in m.pair.items():
        pair.x, pair.y, pair.held, pair.free = pyo.Var(), pyo.Var(), pyo.Block(), pyo.Block()
        spell_lower(pair.held, pair.x, 1 - off, pair.x + pair.y - 2 - off, way)
        spell_lower(pair.free, pair.y, 0, pair.y**3 - pair.x - 7, 0)
        if hold == "fix":
            pair.x.fix(1)
        else:
            pair.x.bounds = (1, 1)
    code, message = solve(m)
    assert code == 0, message
    assert [pair.y.value for pair in m.pair.values()] == approx([2] * len(ways))


def test_pairing_suits_lu_without_pivoting(tmp_path):
    """Each equation is nearly all in one unknown, but scaling makes another of its entries the largest."""
    n, rng = 200, random.Random(0)
    unit, own = [10 ** rng.uniform(-3, 3) for _ in range(n)], rng.sample(range(n), n)
    m = pyo.ConcreteModel()
    m.x, m.rows = pyo.Var(range(n)), pyo.ConstraintList()
    for j in own:
        m.rows.add(unit[j] * m.x[j] + sum(0.01 * unit[k] * m.x[k] for k in rng.sample(range(n), 3)) == 1.03)
    options = "snes_type=newtonls ksp_type=richardson pc_type=jacobi ksp_rtol=1e-13 ksp_max_it=15"
    answer = call(write(m, tmp_path), *options.split())  # Jacobi's method converges for one pairing only
    assert answer.code == 0, answer.output


def test_refusal_reaches_the_modeller(caplog):
    m = kojima_shindo((1, 1, 1, 1))
    m.cost = pyo.Objective(expr=m.x[0])
    with pytest.raises(ApplicationError):
        solve(m)
    assert "the model has 1 objective" in caplog.text


def test_options_from_pyomo():
    code, message = solve(kojima_shindo((100, 100, 100, 100)), snes_max_it=2, snes_monitor=True, snes_mx_it=3)
    assert code == 400
    assert "after 2 iterations" in message and "snes_mx_it was not used" in message
    assert not os.path.exists("True")


@pytest.mark.parametrize("flow, fraction", [(0.3, 0.4), (0.5, 0.5), (0.8, 0.5), (1, 0.6)])
def test_flash_from_like_phases(flow, fraction):
    """Benzene and toluene at 368 K, as IDAES writes them. While the phases are alike nothing decides between their
    flows, which may run off to infinity. That must be noticed well within the 200 iterations that IDAES allows."""
    pressure, boiling = 101325, (155790, 63049)
    m = pyo.ConcreteModel()
    m.liquid, m.vapour = pyo.Var(initialize=flow), pyo.Var(initialize=flow)
    m.x, m.y = (pyo.Var(range(2), bounds=(0, 1), initialize=fraction) for _ in range(2))
    m.species = pyo.Constraint(range(2), rule=lambda m, c: -(m.liquid * m.x[c] + m.vapour * m.y[c]) == -0.5)
    m.total = pyo.Constraint(expr=m.liquid + m.vapour == 1)
    m.closure = pyo.Constraint(expr=m.x[0] + m.x[1] - m.y[0] - m.y[1] == 0)
    m.raoult = pyo.Constraint(range(2), rule=lambda m, c: pressure * m.y[c] - boiling[c] * m.x[c] == 0)
    code, message = solve(m, snes_max_it=200)
    assert code == 0, message
    assert m.x[0].value == approx((pressure - boiling[1]) / (boiling[0] - boiling[1]))
