"""PETSc's own tutorials, compiled unchanged, get ipsr by options alone and reach vinewtonrsls's answers."""

import functools
import re
import tempfile
from pathlib import Path
from typing import NamedTuple

import harness
import numpy as np
import pytest

pytestmark = pytest.mark.requires("tutorials")

EX9, EX58, EX21 = "petsc/snes/tutorials/ex9", "petsc/snes/tutorials/ex58", "petsc/ts/tutorials/ex21"
PEER = ("-snes_type", "vinewtonrsls")
GRID = "-da_refine 3"  # 33 x 33 for ex9, 25 x 25 for ex58
MULTIGRID = "-ksp_type cg -pc_type mg"


class Solve(NamedTuple):
    solution: np.ndarray
    iterations: int  # over all grids or time steps


def solve(program, solver, options, ranks=1):
    view = "-ts_view_solution" if program == EX21 else "-snes_view_solution"
    with tempfile.TemporaryDirectory() as folder:
        arguments = (*solver, *options.split(), "-snes_converged_reason", view, "binary:x")
        output = harness.run(program, *arguments, ranks=ranks, cwd=folder).stdout
        solution = harness.read_vector(Path(folder, "x"))
    reasons = re.findall(r"Nonlinear solve (.*) due to \w+ iterations (\d+)", output)
    assert {outcome for outcome, _ in reasons} == {"converged"}, output
    return Solve(solution, sum(int(count) for _, count in reasons))


@functools.cache
def answer(program, problem):
    return solve(
        program, PEER, f"{problem} -pc_type lu -snes_rtol 1e-12 -snes_atol 1e-11 -snes_stol 0 -snes_max_it 200"
    ).solution


def check(program, problem, options="", ranks=1):
    ours = solve(program, harness.LOAD, f"{problem} {options}", ranks)
    np.testing.assert_allclose(ours.solution, answer(program, problem), rtol=0, atol=1e-6)
    return ours


def case(options, *packages):
    return pytest.param(options, marks=pytest.mark.requires(*packages))


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("program", [EX9, EX58])
@pytest.mark.parametrize(
    "options",
    [
        case(""),
        case("-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps", "mumps"),
        case("-ksp_type cg -pc_type mg"),
        case("-ksp_type cg -pc_type gamg"),
        case("-ksp_type cg -pc_type hypre", "hypre"),
        case("-pc_type asm"),
        case("-snes_fd_color"),
        case("-snes_ksp_ew -pc_type mg"),
        case("-snes_lag_jacobian 2 -snes_lag_preconditioner 2 -pc_type bjacobi"),
    ],
)
def test_linear_solvers(program, options, ranks):
    check(program, GRID, options, ranks)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("program", [EX9, EX58])
@pytest.mark.parametrize("factorization", ["lu", "cholesky"])
def test_factorizations_of_petsc_itself(program, factorization, ranks):
    pc = "-pc_type" if ranks == 1 else "-pc_type redundant -redundant_pc_type"
    check(program, GRID, f"-ksp_type preonly {pc} {factorization}", ranks)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("program", [EX9, EX58])
def test_fieldsplit(program, ranks):
    """The tutorials have one field, so the even and odd unknowns stand for two."""
    split = "-pc_type fieldsplit -pc_fieldsplit_dm_splits 0 -pc_fieldsplit_block_size 2"
    check(program, "-da_grid_x 24 -da_grid_y 24", split, ranks)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("matrix", ["baij", "sbaij -mat_ignore_lower_triangular"])
def test_matrix_types(matrix, ranks):
    check(EX9, GRID, f"-dm_mat_type {matrix}", ranks)


@pytest.mark.parametrize("ranks", [1, 2])
def test_matrix_free_operator(ranks):
    """Only ex9: ex58 assembles into the operator, so no solver can run it this way."""
    check(EX9, GRID, "-snes_mf_operator", ranks)


def test_two_sided_bounds():
    solution = check(EX58, f"{GRID} -lb -0.1 -ub 0.1", ranks=2).solution
    assert (solution.min(), solution.max()) == (-0.1, 0.1)


@pytest.mark.parametrize("refinements", [2, 4, 6])
def test_iterations_stay_few_on_finer_grids(refinements):
    ours = solve(EX9, harness.LOAD, f"-da_refine {refinements} -ksp_type cg -pc_type mg")
    np.testing.assert_allclose(ours.solution, answer(EX9, f"-snes_grid_sequence {refinements}"), rtol=0, atol=1e-6)
    assert ours.iterations <= 20


@pytest.mark.parametrize(("program", "problem"), [(EX9, "-snes_grid_sequence 6"), (EX21, "-nox")])
def test_warm_start_costs_little_more_than_the_active_set_method(program, problem):
    assert check(program, problem).iterations <= 1.25 * solve(program, PEER, problem).iterations


@pytest.mark.parametrize(("program", "problem"), [(EX9, "-da_refine 4"), (EX58, "-da_refine 4 -lb 0.2")])
def test_a_cold_start_takes_no_more_steps_than_the_active_set_method(program, problem):
    assert check(program, problem, MULTIGRID).iterations <= solve(program, PEER, f"{problem} {MULTIGRID}").iterations


@pytest.mark.parametrize(
    ("option", "norm"), [("", "un"), ("-ksp_norm_type preconditioned", ""), ("-ksp_rtol 1e-6", "")]
)
def test_cg_under_multigrid_tests_the_true_residual_unless_told_otherwise(run, option, norm):
    output = run(EX9, *harness.LOAD, *f"{GRID} {MULTIGRID} {option} -ksp_monitor_true_residual".split()).stdout
    assert set(re.findall(r"KSP (\w*)preconditioned resid", output)) == {norm}


def test_warm_start_on_two_ranks():
    check(EX9, "-snes_grid_sequence 3", "-pc_type mg", ranks=2)
    check(EX21, "-nox -ts_max_steps 80", ranks=2)
