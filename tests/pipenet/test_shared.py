"""The periods of public networks against EPANET's results, and of a hard case against an answer derived by hand."""

import re

import harness
import pytest
from program import compare

pytestmark = pytest.mark.requires("shared")

NETWORKS = harness.SHARED / "networks"
SMALL = ["Net1", "Net2", "Net3", "BWSN_Network_1", "C-Town", "D-Town_Walski", "net1_overflow", "tank_volume_curve"]
LARGE = ["Net6", "BWSN_Network_2", "L-Town", "Richmond", "Micropolis"]


@pytest.mark.parametrize(("name", "ranks"), [*((name, 1) for name in SMALL + LARGE), ("Net3", 2), ("C-Town", 2)])
def test_the_first_day(tmp_path, run, name, ranks):
    """These are the networks whose references go beyond time zero."""
    reference = NETWORKS / f"reference/{name}.csv.gz"
    duration = max(key[0] for key in compare.read(reference))
    assert duration > 0
    run("bin/ipsr-pipenet", NETWORKS / f"{name}.inp", "-csv", tmp_path / "out.csv", "-duration", duration, ranks=ranks)
    assert not list(compare.differences(tmp_path / "out.csv", reference))[:10]
    (tmp_path / "out.csv").unlink()  # up to 100 MB


def test_the_inflow_stops_when_a_tank_is_full(tmp_path, run):
    run("bin/ipsr-pipenet", NETWORKS / "hard/tank_fills_up.inp", "-csv", tmp_path / "out.csv")
    assert not list(compare.differences(tmp_path / "out.csv", NETWORKS / "hard/tank_fills_up.csv"))


@pytest.mark.parametrize("name", ["Net6", "L-Town"])
def test_each_step_starts_from_the_last(run, name):
    assert float(re.search(r"([\d.]+) a step", run("bin/ipsr-pipenet", NETWORKS / f"{name}.inp").stdout)[1]) <= 4


def test_a_period_that_epanet_abandons(run):
    assert re.search("Period +48:00:00", run("bin/ipsr-pipenet", NETWORKS / "BWSN_Network_2.inp").stdout)
