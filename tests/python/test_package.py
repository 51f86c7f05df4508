"""Runs each file of package/ in a Python that has petsc4py; those named test_parallel* on two ranks."""

import re
from pathlib import Path

import harness
import petsc4py_host
import pytest

FOLDER = Path(__file__).parent / "package"


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("test_*.py")))
def test_package(name):
    if name == "test_gdp":
        harness.require("asl")
    ranks = 2 if name.startswith("test_parallel") else 1
    result = petsc4py_host.run("-m", "pytest", "--confcutdir", FOLDER, FOLDER / f"{name}.py", ranks=ranks)
    assert re.search(r"\d+ passed", result.stdout)
