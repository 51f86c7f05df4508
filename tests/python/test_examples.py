"""The examples and the manual's programs run, and print what they should."""

import re

import harness
import petsc4py_host
import pytest

MANUAL = (harness.ROOT / "docs/python.md").read_text()
PROGRAMS = re.findall(r"```python\n(import .*?)```\n\n```text\n(.*?)```", MANUAL, re.DOTALL)


@pytest.mark.parametrize("number", range(4))
def test_the_manual(number):
    program, output = PROGRAMS[number]
    if "pyomo" in program:
        harness.require("asl")
    assert petsc4py_host.run("-c", program).stdout == output


def test_the_fit_recovers_its_parameters():
    output = petsc4py_host.run(harness.ROOT / "examples/python/fit.py").stdout
    found = re.match(r"crest (\S+) and coefficient (\S+)", output)
    assert [float(number) for number in found.groups()] == pytest.approx([0.8, 1.7], abs=0.02)


@pytest.mark.requires("asl")
def test_a_disjunctive_example_takes_parameters():
    assert "hold: choking_disjuncts[0]" in petsc4py_host.run(harness.ROOT / "examples/gdp/sonic.py", "D=3").stdout
