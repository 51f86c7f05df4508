"""The driver never says what is not so, and falls back on blocks."""

import math
import re

import harness
import pyomo.environ as pyo
import pytest
from ampl_models import call, values, write, write_equations
from pyomo.mpec import Complementarity, complements
from pytest import approx

pytestmark = pytest.mark.requires("asl")

KNOWN_DRIFT = pytest.mark.xfail(
    "MUMPS" not in harness.PETSC_PACKAGES,
    reason="with PETSc's own LU every step is full, so no proximal term starts, and the potentials drift to 3e7",
    strict=False,
)


@pytest.fixture
def small(root, tmp_path):
    def copy(name, start=None):
        text = (root / f"tests/ampl/small/{name}.nl").read_text()
        if start:
            segment = f"x{len(start)}\n" + "".join(f"{j} {x!r}\n" for j, x in enumerate(start))
            text = re.sub(r"(?m)^x\d+\n(\d.*\n)*", segment, text)
        (tmp_path / "model.nl").write_text(text)
        return tmp_path / "model.nl"

    return copy


def solve_twice(small, name):
    """The second solve starts at the first's answer, and must end there at once."""
    first = call(small(name))
    assert first.code == 0, first.message
    second = call(small(name, first.x))
    assert (second.code, second.iterations, second.x) == (0, 0, first.x), second.message
    return first.x


@pytest.mark.parametrize(
    ("name", "solution"),
    [("pairing", [1, 1, 1, 1]), ("early-stop", [1e5 * math.exp(-25), 1e5]), ("called-infeasible", [math.exp(-60), 1])],
)
def test_small_model(small, name, solution):
    assert solve_twice(small, name) == approx(solution, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("name", "flows", "potentials"),
    [
        ("false-claim", [10, 5, 10, 5, 0], [653, 552, 501, 0]),
        pytest.param("huge-drift", [10, 10, 0], [497.6, 355.0, 0], marks=KNOWN_DRIFT),
    ],
)
def test_free_potentials_stay_near_the_guess(small, name, flows, potentials):
    x = solve_twice(small, name)
    assert x[: len(flows)] == approx(flows, abs=1e-6)
    assert [p - x[-1] for p in x[len(flows) :]] == approx(potentials, abs=0.1)
    assert abs(x[-1]) < 1e6


def test_prices_without_a_numeraire(small):
    x = solve_twice(small, "re-solve")
    assert [price / x[0] for price in x] == approx([1, 2.5e-7, 1e-10], rel=1e-3, abs=0)


@pytest.mark.parametrize("options", [(), ("snes_type=newtonls", "snes_atol=1e-9", "snes_rtol=0", "snes_max_it=99")])
def test_running_off_to_infinity_is_no_solution(small, options):
    answer = call(small("huge-asymptote"), *options)
    assert answer.x == approx([0], abs=1e-6) if answer.code == 0 else 400 <= answer.code < 500, answer.message


def test_huge_point_does_not_excuse_its_residual(tmp_path):
    """Newton's step goes to 1e15, where 1e-9 of its terms would hide that the second equation is off."""
    bodies = ["o1 o2 n1e-15 v0 n1", "o0 o1 v0 v1 o2 n3 o13 o2 n2e-15 v0"]
    options = "snes_type=ksponly pc_type=lu pc_factor_zeropivot=0"
    answer = call(write_equations(tmp_path, bodies, [0, 0]), *options.split())
    assert answer.x == approx([1e15, 1e15]) and answer.code >= 400


def test_small_units_do_not_make_a_stall_a_solution(tmp_path):
    answer = call(write_equations(tmp_path, ["o1 v0 n5e-7"], [1e-7]), "snes_max_it=0")
    assert (answer.code, answer.x) == (400, [1e-7])


def one_unknown(body, start, bounds=(None, None)):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=start, bounds=bounds)
    m.row = pyo.Constraint(expr=body(m.x) == 0)
    return m


@pytest.mark.parametrize(
    ("body", "bounds", "text"),
    [
        (lambda x: x**2 + 1, (None, None), "local minimum"),
        (lambda x: x**2 - 4, (0, 1), "local minimum"),
        (lambda x: x - 4, (0, 1), "proves"),
    ],
)
def test_infeasible_says_why(tmp_path, body, bounds, text):
    answer = call(write(one_unknown(body, 0.5, bounds), tmp_path))
    assert answer.code == 200 and text in answer.message


def test_contradiction_among_nonlinear_equations_is_a_proof(tmp_path):
    m = one_unknown(lambda x: x**3 - 8, 1)
    m.y, m.z = pyo.Var(), pyo.Var()
    m.first, m.second = pyo.Constraint(expr=m.y + m.z == 1), pyo.Constraint(expr=2 * m.y + 2 * m.z == 3)
    answer = call(write(m, tmp_path), ranks=2)
    assert answer.code == 200 and "proves" in answer.message


@pytest.mark.parametrize(
    ("bodies", "start"),
    [
        (["o1 o2 v0 v1 n1", "o1 o5 v0 n3 o5 v1 n3"], [0, 0]),  # a saddle
        (["o1 o44 v0 n2"], [-800]),  # a plateau
        (["o1 o0 v0 v1 n1", "o1 o0 v0 o2 n1.0000000001 v1 n2"], [0, 0]),  # a narrow valley
        (["o1 v0 n4"], [0]),  # a slope
    ],
)
def test_a_stall_is_not_called_infeasible(tmp_path, bodies, start):
    """Each has a solution, and this solver stops where it starts."""
    options = "snes_type=ksponly ksp_type=richardson ksp_richardson_scale=0 ksp_convergence_test=skip ksp_max_it=1"
    answer = call(write_equations(tmp_path, bodies, start), *options.split(), "pc_type=none")
    assert (answer.code, answer.x) == (410, start), answer.message


def train():
    """Each unit is undefined until the one before it is solved. The second is a recycle with a condition in it."""
    m = pyo.ConcreteModel()
    m.feed, m.flow, m.purge, m.product = (pyo.Var(initialize=1) for _ in range(4))
    m.last = pyo.Constraint(expr=m.product**3 == 8 * pyo.sqrt(m.flow - 2))
    m.mixer = pyo.Constraint(expr=m.flow + m.purge == 5 * pyo.log(m.feed - 3) / math.log(2))
    m.valve = Complementarity(expr=complements(m.purge >= 0, m.flow <= 3))
    m.first = pyo.Constraint(expr=m.feed**2 == 25)
    return m


@pytest.mark.parametrize("ranks", [1, 2])
def test_blocks_in_turn(tmp_path, ranks):
    path = write(train(), tmp_path)
    answer = call(path, ranks=ranks)
    assert answer.code == 0, answer.message
    x = values(path, answer)
    assert [x[name] for name in ("feed", "flow", "purge", "product")] == approx([5, 3, 2, 2])


def test_blocks_obey_the_options(tmp_path):
    path = write(train(), tmp_path)
    assert call(path, "snes_ipsr_restarts=0").code == 510
    answer = call(path, "snes_max_it=2", "block_snes_monitor")
    assert answer.code >= 400 and max(map(int, re.findall(r"(\d+) SNES Function", answer.output))) == 2


def test_recycle_is_torn(tmp_path):
    """One block, undefined at the default of a property that follows from the temperature."""
    m = pyo.ConcreteModel()
    m.t, m.pressure, m.ratio = pyo.Var(initialize=300), pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.vapour = pyo.Constraint(expr=m.pressure == pyo.exp(15 - 3000 / m.t))
    m.split = pyo.Constraint(expr=m.ratio == pyo.log(m.pressure - 50) * 320 / m.t)
    m.energy = pyo.Constraint(expr=m.t**2 * m.ratio == 320**2 * math.log(math.exp(15 - 3000 / 320) - 50))
    path = write(m, tmp_path)
    answer = call(path)
    assert answer.code == 0, answer.message
    assert values(path, answer)["t"] == approx(320)
