"""Pyomo's disjunctions, through SolverFactory("ipsr")."""

import csv
import importlib
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from gdp_models import MODELS, largest_violation, valves
from pyomo.common.errors import ApplicationError
from pyomo.gdp import Disjunct, Disjunction, GDP_Error
from pyomo.mpec import Complementarity, complements

import ipsr  # noqa: F401

ROOT = Path(__file__).parents[3]
sys.path.append(str(ROOT / "examples/gdp"))


def solve(m, **keywords):
    return pyo.SolverFactory("ipsr").solve(m, **keywords)


def chosen(m):
    found = m.component_data_objects(Disjunct, descend_into=(pyo.Block, Disjunct))
    return [disjunct.name for disjunct in found if disjunct.indicator_var.value]


@pytest.mark.parametrize(
    ("problem", "setting", "names"),
    [
        ("sonic", "", {"Mi": "Mi", "F": "F"}),
        ("sonic", "D=3", {"Mf": "Mf", "F": "F"}),
        ("phaseq", "", {"phiA": "phi[aqueous]", "yV_B": "y[vapour,benzene]"}),
        ("heatex", "", {"eta1": "eta[1]", "Th0": "Th[0]"}),
        ("pipeline", "", {"Q1": "Q[1]", "P1": "P[1]", "H15": "H[15]"}),
        ("flash", "", {"V": "V", "G": "G"}),
        ("flash", "T=450", {"V": "V", "G": "G"}),
        ("massbal", "", {"F2": "F[2]", "F14": "F[14]"}),
    ],
)
def test_the_papers_problems(problem, setting, names):
    name, _, number = setting.partition("=")
    m = importlib.import_module(problem).build(**({name: float(number)} if setting else {}))
    pyo.assert_optimal_termination(solve(m))
    assert largest_violation(m) < 1e-6
    solutions = defaultdict(dict)
    with open(ROOT / "tests/problems/reference.csv") as file:
        for row in csv.DictReader(file):
            if (row["problem"], row["setting"]) == (problem, setting) and row["variable"] in names:
                solutions[row["solution"]][row["variable"]] = float(row["value"])
    assert pytest.approx({k: m.find_component(v).value for k, v in names.items()}, abs=1e-5) in solutions.values()


@pytest.mark.parametrize("model", MODELS)
def test_units_do_not_change_the_regime(model):
    plain, scaled = (model(np.random.default_rng(0), 6, *units) for units in [(1, 1), (1e-6, 1e5)])
    pyo.assert_optimal_termination(solve(plain))
    pyo.assert_optimal_termination(solve(scaled))
    assert largest_violation(plain) < 1e-6
    assert chosen(plain) == chosen(scaled)


def switch(x=3.0, unit=1):
    """y = |x|, where the right branch ends at 5."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.given = pyo.Var(), pyo.Var(), pyo.Param(initialize=x * unit, mutable=True)
    m.source = pyo.Constraint(expr=m.x == m.given)
    m.left, m.right = Disjunct(), Disjunct()
    m.left.law, m.left.region = pyo.Constraint(expr=m.y == -m.x), pyo.Constraint(expr=m.x <= 0)
    m.right.law, m.right.region = pyo.Constraint(expr=m.y == m.x), pyo.Constraint(expr=m.x >= 0)
    m.right.end = pyo.Constraint(expr=m.y <= 5 * unit)
    m.either = Disjunction(expr=[m.left, m.right])
    return m


@pytest.mark.parametrize("unit", [1, 1e-9, 1e9])
def test_a_violated_inequality_is_no_solution(unit):
    m = switch(5.001, unit)
    results = solve(m)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    assert "right.end" in results.solver.message
    assert chosen(m) == []


def test_a_jump_is_no_solution():
    assert not pyo.check_optimal_termination(
        solve(importlib.import_module("massbal").build(F1=93), load_solutions=False, max_regimes=3)
    )


def test_a_regime_that_the_first_solve_misses():
    """The first solve goes by the common boundary x = 3, and there takes the disjunct that cannot hold."""
    m = switch()
    m.left.region.set_value(m.x <= 3)
    m.right.region.set_value(m.x >= 3)
    m.left.sign = pyo.Constraint(expr=m.y >= 0)
    assert not pyo.check_optimal_termination(solve(m, max_regimes=0))
    pyo.assert_optimal_termination(solve(m))
    assert (chosen(m), m.y.value) == (["right"], pytest.approx(3))


def test_a_regime_is_solved_on_the_side_of_its_inequalities():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.either = Disjunction(expr=[[m.x**2 == 4, m.x <= -1], [m.x**2 == 9, m.x >= 5]])
    pyo.assert_optimal_termination(solve(m))
    assert m.x.value == pytest.approx(-2)


def test_a_contradictory_regime_is_passed_over():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.total = pyo.Constraint(expr=m.x + m.y == 3)
    m.either = Disjunction(expr=[[m.x + m.y == 4], [m.y == 1]])
    pyo.assert_optimal_termination(solve(m))
    assert (m.x.value, m.y.value) == pytest.approx((2, 1))


def test_the_model_is_left_as_it_was_and_solves_again():
    m = valves(np.random.default_rng(0), 3)
    m.z = pyo.Var()
    m.floor = Complementarity(expr=complements(m.z >= 0, m.z - m.p[0] >= 0))
    before = list(m.component_map())
    for _ in range(2):
        pyo.assert_optimal_termination(solve(m))
        assert largest_violation(m) < 1e-6 and m.z.value == pytest.approx(max(m.p[0].value, 0))
    assert list(m.component_map()) == before and m.link.active and m.q[0].bounds == (None, None)
    assert all(d.active and not d.indicator_var.fixed for d in m.link_disjuncts.values())


def test_loading_can_wait():
    m = switch(-2)
    results = solve(m, load_solutions=False)
    assert m.y.value is None and chosen(m) == []
    m.solutions.load_from(results)
    assert (m.y.value, m.left.indicator_var.value, m.right.indicator_var.value) == (pytest.approx(2), True, False)


def test_fixed_indicators_and_variables_decide():
    m = switch()
    m.left.indicator_var.fix(True)
    assert not pyo.check_optimal_termination(solve(m))
    m.left.deactivate()
    pyo.assert_optimal_termination(solve(m))
    m = switch()
    m.source.deactivate()
    m.x.fix(-4)
    pyo.assert_optimal_termination(solve(m))
    assert (chosen(m), m.y.value) == (["left"], pytest.approx(4))


def test_a_disjunct_may_have_variables_of_its_own():
    m = switch()
    m.right.root = pyo.Var(initialize=1, bounds=(0, None))
    m.right.square = pyo.Constraint(expr=m.right.root**2 == m.x)
    m.right.law.set_value(m.y == m.right.root)
    for x, y in [(4, 2), (-3, 3)]:
        m.given = x
        pyo.assert_optimal_termination(solve(m))
        assert (m.y.value, m.right.root.value) == pytest.approx((y, 2))


def test_a_stage_of_idaes_may_lack_equations(monkeypatch):
    m = pyo.ConcreteModel()
    m.stage = pyo.Block()
    m.stage.x, m.stage.y = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.stage.law = pyo.Constraint(expr=1e-6 * m.stage.x + m.stage.y == 2)
    with pytest.raises(ApplicationError, match="not a square system"):
        solve(m.stage)
    monkeypatch.setitem(sys.modules, "idaes", sys)
    with pytest.raises(ApplicationError, match="not a square system"):
        solve(m)
    pyo.assert_optimal_termination(solve(m.stage))
    assert (m.stage.x.value, m.stage.x.fixed, m.stage.y.value) == (1, False, pytest.approx(2 - 1e-6))


def test_nested_disjunctions():
    m = switch()
    m.right.law.deactivate()
    m.right.inner = Disjunction(expr=[[m.y == m.x, m.x <= 1], [m.y == 1, m.x >= 1]])
    for x, y, names in [(3, 1, ["right", "right.inner_disjuncts[1]"]), (-2, 2, ["left"])]:
        m.given = x
        pyo.assert_optimal_termination(solve(m))
        assert (chosen(m), m.y.value) == (names, pytest.approx(y))


@pytest.mark.parametrize(
    ("where", "make", "words"),
    [
        ("left", lambda m: pyo.Constraint(expr=m.x == 1), "either.*2 in left and 1 in right"),
        ("", lambda m: pyo.Objective(expr=m.x), "objective extra"),
        ("", lambda m: pyo.LogicalConstraint(expr=m.left.indicator_var), "logical constraint extra"),
        ("", lambda m: pyo.Constraint(expr=m.y == m.left.binary_indicator_var), "left.binary_indicator_var in extra"),
        ("", lambda m: Disjunct(), "disjunct extra"),
        ("", lambda m: Disjunction(expr=[m.left, m.right]), "disjunct left"),
        ("left", lambda m: Complementarity(expr=complements(m.x >= 0, m.y >= 0)), "left.extra"),
        ("", lambda m: pyo.Constraint(expr=m.x + m.y <= 9), "extra"),
        ("", lambda m: pyo.Constraint(expr=m.x + m.y == 6), "3 equations"),
    ],
)
def test_refusals_name_the_cause(where, make, words):
    m = switch()
    (m.component(where) if where else m).extra = make(m)
    with pytest.raises((GDP_Error, ApplicationError), match=words):
        solve(m)
    assert m.either.active and m.left.active and m.component("ipsr") is None


def test_the_settings_that_idaes_makes(caplog):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.root = pyo.Constraint(expr=m.x**2 == 4)
    solver = pyo.SolverFactory("ipsr", options={"tol": 1e-8, "nlp_scaling_method": "gradient-based"})
    solver.config.writer_config["scale_model"] = True
    pyo.assert_optimal_termination(solver.solve(m))
    assert m.x.value == pytest.approx(2) and "nlp_scaling_method" in caplog.text
