"""The diagnosis in a program that knows neither ipsr nor SLEPc."""

import re

import harness
import pytest


@pytest.mark.requires("tutorials", "slepc")
@pytest.mark.parametrize("matrix", ["aij", "baij"])
def test_diagnosis_in_ex9(run, matrix):
    options = f"-da_refine 4 -dm_mat_type {matrix} -snes_max_it 2 -snes_ipsr_diagnose -snes_ipsr_monitor_condition"
    output = run("petsc/snes/tutorials/ex9", *harness.LOAD, *options.split(), ranks=2).stdout
    assert re.findall(r"(\d+) IPSR condition number \d", output) == ["1", "2"]
    assert output.count("IPSR diagnosis: DIVERGED_MAX_IT") == 1
    assert "is nonsingular" in output and "looks infeasible" not in output
