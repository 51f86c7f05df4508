"""`if`, `abs`, `min`, `max` and piecewise-linear terms. The answers are judged here, not by the driver."""

import math
import os
import random
import re
import sys

import conditional_models as models
import pyomo.environ as pyo
import pytest
from ampl_models import PROGRAM, call, values, write, write_equations
from pyomo.core.expr import Expr_ifExpression
from pytest import approx

pytestmark = pytest.mark.requires("asl")


def evaluate(e):
    """Unlike pyo.value(), this leaves the idle branch alone."""
    if isinstance(e, Expr_ifExpression):
        return evaluate(e.args[1 if evaluate(e.args[0]) else 2])
    if hasattr(e, "is_expression_type") and e.is_expression_type():
        return e._apply_operation([evaluate(argument) for argument in e.args])
    return pyo.value(e)


def solve_and_check(m, folder, *options, ranks=1):
    path = write(m, folder)
    answer = call(path, *options, ranks=ranks)
    assert answer.code == 0, answer.message
    for name, value in values(path, answer).items():
        m.find_component(name).set_value(value, skip_validation=True)
    for row in m.component_data_objects(pyo.Constraint):
        assert evaluate(row.body) == approx(row.ub, abs=1e-6), row.name
    return answer


@pytest.mark.parametrize("family", models.FAMILIES)
def test_ordinary_models(tmp_path, family):
    solve_and_check(family(12, random.Random(1)), tmp_path)


@pytest.mark.parametrize("family", [family for family in models.FAMILIES if "limiters" in family.__name__])
def test_a_limiter_is_one_bounded_unknown_however_it_is_written(tmp_path, family):
    """Each stands in two balances."""
    n = 300
    answer = solve_and_check(family(n, random.Random(2)), tmp_path, "snes_view", "snes_ipsr_restarts=0")
    assert answer.size == 2 * n + 1 and answer.iterations <= 30


@pytest.mark.parametrize(
    "law",
    [
        "o11 2 o12 2 D n0 n1",
        "o12 3 n-1 o11 3 n2 D n1 n0",
        "o1 o6 D n0 o6 D n1",
        "o64 3 n0 n0 n1 n1 n0 v{argument}",
    ],
)
def test_limiters_as_ampl_writes_them(tmp_path, law):
    """The first unknowns are the heads, and the others the drops, as a piecewise-linear term needs a variable."""
    n, rng = 60, random.Random(0)
    demands = [rng.uniform(-0.5, 0.5) for _ in range(n)]
    heads = ["n50", *(f"v{i}" for i in range(n)), "n0"]
    flows = [f"o0 o2 n1e-4 D {law}".format(argument=j).replace("D", f"v{j}") for j in range(n, 2 * n + 1)]
    bodies = [f"o1 o1 {flows[i]} {flows[i + 1]} o0 n{demands[i]} o2 n1e-3 v{i}" for i in range(n)]
    bodies += [f"o1 v{n + i} o1 {heads[i]} {heads[i + 1]}" for i in range(n + 1)]
    answer = call(write_equations(tmp_path, bodies, [0] * (2 * n + 1)), "snes_view", "snes_ipsr_restarts=0")
    assert (answer.code, answer.size) == (0, 3 * n + 2), answer.message
    h = [50, *answer.x[:n], 0]
    q = [1e-4 * (a - b) + min(max(a - b, 0), 1) for a, b in zip(h, h[1:], strict=False)]
    assert [q[i] - q[i + 1] - 1e-3 * h[i + 1] for i in range(n)] == approx(demands, abs=1e-6)


def with_a_limiter_chain(m):
    """Newton's method fails on this part, so the whole model is rewritten."""
    m.chain = models.limiters(20, random.Random(0))
    return m


@pytest.mark.parametrize(
    ("family", "ranks"),
    [(models.weirs, 1), (models.transistors, 1), (models.letdown, 1), (models.reservoirs, 1), (models.friction, 2)],
)
def test_rewritten_model_has_the_same_solution(tmp_path, family, ranks):
    solve_and_check(with_a_limiter_chain(family(4, random.Random(3))), tmp_path, "snes_ipsr_restarts=0", ranks=ranks)


@pytest.mark.parametrize(("a", "b", "term"), [(-1, -1, 0), (-1, 3, 1), (0.5, 1.5, 3), (0.5, 9, 2), (3, 1.5, 2)])
def test_nested_equations_share_one_disjunction(tmp_path, a, b, term):
    """Each branch is an equation, undefined outside its regime or in another sign, and needs no further unknown."""
    m = pyo.ConcreteModel()
    m.a, m.b, m.y, m.z = (pyo.Var(initialize=0.2) for _ in range(4))
    m.first, m.second = pyo.Constraint(expr=m.a == a), pyo.Constraint(expr=m.b == b)

    def branches(*terms):
        inside = pyo.inequality(m.a, m.b, 2)
        return pyo.Expr_if(m.a <= 0, pyo.Expr_if(m.b <= 0, *terms[:2]), pyo.Expr_if(inside, terms[3], terms[2]))

    m.law = pyo.Constraint(expr=branches(m.y - pyo.sqrt(-m.b), 7 - m.y, 1e3 * (m.y - 9), m.y - pyo.log(m.a)) == 0)
    m.other = pyo.Constraint(expr=branches(*((-1) ** k * (m.z - k) for k in range(4))) == 0)
    answer = solve_and_check(
        with_a_limiter_chain(m), tmp_path, "snes_view", "snes_ipsr_view_terms", "snes_ipsr_restarts=0"
    )
    assert m.z.value == approx(term)
    assert answer.size == 4 + 41 and answer.output.count(": term") == 1


def test_what_newton_solves_costs_no_more(tmp_path):
    path = write(models.melting(6, random.Random(0)), tmp_path)
    newton, ours = call(path, "snes_type=newtonls", "snes_linesearch_type=basic"), call(path, "snes_view")
    assert (newton.code, ours.code, ours.size) == (0, 0, 6)
    assert ours.iterations <= newton.iterations + 1


@pytest.mark.parametrize("n", [1, 9])
def test_jump_without_a_solution_is_named(tmp_path, n):
    answer = call(write(models.thermostats(n, random.Random(0), cycling=n // 2), tmp_path))
    assert answer.code == 420 and f"The jump is in room[{n // 2}]." in answer.message


def test_iteration_limit_is_for_all_attempts(tmp_path):
    answer = call(write(models.limiters(50, random.Random(0)), tmp_path), "snes_max_it=6")
    assert (answer.code, answer.iterations) == (400, 6)


def test_example_in_the_manual(run, root):
    script, manual = root / "examples/ampl/basins.py", (root / "docs/pyomo.md").read_text()
    output = run(sys.executable, script, env={"PATH": f"{PROGRAM.parent}{os.pathsep}{os.environ['PATH']}"}).stdout
    assert script.read_text() in manual and output in manual
    assert [line.split()[-1] for line in output.splitlines()] == ["dry", "weir", "drowned"]


def random_expression(rng, point, depth):
    """Continuous, in prefix notation, with its value at the point."""
    if depth == 0:
        j, slope, shift = rng.randrange(len(point)), rng.choice((-2, 1, 1, 0.5)), rng.choice((0, 0, 1, -0.3))
        return f"o0 o2 n{slope} v{j} n{shift}", slope * point[j] + shift
    (a, x), (b, y) = (random_expression(rng, point, rng.randrange(depth)) for _ in range(2))
    return rng.choice(
        [
            (f"o0 {a} {b}", x + y),
            (f"o2 {a} o37 {b}", x * math.tanh(y)),
            (f"o15 {a}", abs(x)),
            (f"o11 2 {a} {b}", min(x, y)),
            (f"o12 2 {a} n0.4", max(x, 0.4)),
            (f"o35 o29 {a} {b} o0 {b} o5 o1 {a} {b} n1.5 {a}", y + (x - y) ** 1.5 if x > y else x),
            (f"o35 o21 o28 {a} n-1 o23 {a} n1 o2 {b} o1 n1 o2 {a} {a} n0", y * (1 - x * x) if abs(x) <= 1 else 0),
        ]
    )


@pytest.mark.parametrize("seed", range(3))
def test_rewriting_keeps_the_value_of_any_nest(tmp_path, seed):
    """The last equation is flat at the start, so the model is rewritten. That alone must give the answer."""
    rng = random.Random(seed)
    point = [rng.uniform(-2, 2) for _ in range(3)]
    expressions = [random_expression(rng, point, 4) for _ in range(8)]
    bodies = [f"o1 v{j} n{x!r}" for j, x in enumerate(point)]
    bodies += [f"o1 v{3 + k} {text}" for k, (text, _) in enumerate(expressions)]
    path = write_equations(tmp_path, [*bodies, "o1 o12 2 v11 n99 n100"], [0.1] * 12)
    answer = call(path, "snes_converged_reason")
    assert answer.x == approx([*point, *(value for _, value in expressions), 100], abs=1e-6)
    _, rewritten, last = re.findall(r"solve (.*) due to .* (\d+)", answer.output)
    assert rewritten[0] == "converged" and int(last[1]) <= 1
