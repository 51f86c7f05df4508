"""ipsr.pipenet: an edited network gives what the edited file gives."""

import runpy
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from petsc4py import PETSc
from pytest import approx

from ipsr import pipenet

EXAMPLES = Path(__file__).parents[3] / "examples/pipenet"
TEMPLATE = """[OPTIONS]\nUNITS LPS\nHEADLOSS D-W\nDEMAND MODEL {model}\nREQUIRED PRESSURE 45\n[TIMES]\nDURATION 2
[JUNCTIONS]\nA 0 1 day\nB 5 2\nC 5 {demand}\nD 0 1\nE 0\nEnd 0 0.5\n[RESERVOIRS]\nR {head}\n[TANKS]\nT 40 {level} 1 9 10
[PIPES]\nAB A B 300 150 {roughness}\nBC B C 300 100 0.1 0 {status}\nCD C D 200 100 0.1\nDA D A 400 100 0.1
AT A T 500 150 0.1\nSpur E End 100 80 0.1\n[PUMPS]\nM R A HEAD H SPEED {speed}\n[VALVES]\nV D E 100 PRV {setting}
[CURVES]\nH 15 40\n[PATTERNS]\nday 1 2 3\n{more}"""
USUAL = dict(model="DDA", demand=0, head=10, level=4, roughness=0.1, status="OPEN", speed=1, setting=20, more="")


@pytest.fixture
def load(tmp_path):
    def load(options="", **changes):
        (tmp_path / "net.inp").write_text(TEMPLATE.format(**USUAL | changes))
        return pipenet.Network(tmp_path / "net.inp", options=options)

    return load


def assert_same(got, expected):
    for name in ("head", "demand", "unserved", "flow", "velocity", "headloss", "status", "power"):
        assert getattr(got, name) == approx(getattr(expected, name), abs=5e-3), name
    assert got.pressure[:6] == approx(got.head[:6] - [0, 5, 5, 0, 0, 0])


@pytest.mark.parametrize("model", ["DDA", "PDA"])
def test_edits_one_after_another(load, model):
    network, changes = load(model=model), {"model": model}
    node, link = network.nodes, network.links
    first = network.solve()
    for array, index, value, change in [
        (network.demand, node["C"], 6, {"demand": 6}),
        (network.setting, link["V"], 12, {"setting": 12}),
        (network.setting, link["M"], 1.1, {"speed": 1.1}),
        (network.source_head, node["R"], 14, {"head": 14}),
        (network.source_head, node["T"], 49, {"level": 9}),
        (network.roughness, link["AB"], 3, {"roughness": 3}),
        (network.status, link["BC"], pipenet.CLOSED, {"status": "CLOSED"}),
        (network.roughness, link["AB"], 1, {"roughness": 1}),
    ]:
        array[index] = value
        changes |= change
        assert_same(network.solve(), load(**changes).solve())
    assert network.solve().iterations == 0
    network.reset()
    assert_same(network.solve(), first)


def test_a_closure_that_cuts_a_junction_off(load):
    network = load()
    before = network.solve()
    network.status[network.links["Spur"]] = pipenet.CLOSED
    with pytest.raises(pipenet.NoSolutionError, match=r"junction End .* pipe Spur is closed.*keep_going"):
        network.solve()
    assert network.solve(keep_going=True).unserved == approx([0, 0, 0, 0, 0, 0.5, 0, 0])
    network.status[network.links["Spur"]] = pipenet.OPEN
    assert_same(network.solve(), before)


def test_a_control_on_pressure_does_not_outlast_its_solve(load):
    network = load(more="[CONTROLS]\nLINK M 1.2 IF NODE C BELOW 30")
    before = network.solve()
    network.demand[network.nodes["C"]] = 40
    assert_same(network.solve(), load(demand=40, speed=1.2).solve())
    network.demand[network.nodes["C"]] = 0
    assert_same(network.solve(), before)


def test_edits_last_through_time(load):
    network = load()
    network.demand[network.nodes["C"]] += 6
    network.status[network.links["BC"]] = pipenet.CLOSED
    steps = list(network.simulate())
    assert [step.time for step in steps] == [0, 3600, 7200] and network.time == 7200
    assert [step.demand[0] for step in steps] == approx([1, 2, 3])
    for step, expected in zip(steps, load(demand=6, status="CLOSED").simulate(), strict=True):
        assert_same(step, expected)
    assert [step.time for step in network.simulate(until=8000)] == [7200, 8000]
    with pytest.raises(ValueError, match="reset"):
        next(network.simulate(until=0))


def test_an_outage_stops_a_period_unless_a_rule_ends_it(load):
    closure = "[CONTROLS]\nLINK Spur CLOSED AT TIME 1\n"
    with pytest.raises(pipenet.NoSolutionError, match="at 1:00:00"):
        list(load(more=closure).simulate())
    rule = "[RULES]\nRULE 1\nIF NODE End PRESSURE < 1\nTHEN PIPE Spur STATUS IS OPEN"
    assert {step.time: step.unserved.sum() for step in load(more=closure + rule).simulate()} == approx(
        {0: 0, 3600: 0.5, 3960: 0, 7200: 0}
    )


@pytest.mark.parametrize(
    ("array", "name", "value"),
    [
        ("demand", "A", np.nan),
        ("demand", "T", 1),
        ("source_head", "T", 60),
        ("source_head", "A", 60),
        ("roughness", "AB", -1),
        ("status", "AB", pipenet.ACTIVE),
        ("status", "V", 0.5),
        ("setting", "M", -1),
    ],
)
def test_a_bad_input_is_named_and_can_be_mended(load, array, name, value):
    network = load()
    before, inputs = network.solve(), getattr(network, array).copy()
    getattr(network, array)[(network.nodes | network.links)[name]] = value
    with pytest.raises(ValueError, match=f'{array.replace("_", " ")} of "{name}"'):
        network.solve()
    setattr(network, array, inputs)
    assert_same(network.solve(), before)


def test_files(load, tmp_path):
    with pytest.raises(FileNotFoundError):
        pipenet.Network(tmp_path / "none.inp")
    with pytest.raises(ValueError, match=r"net\.inp:\d+: the roughness"):
        load(roughness="x")
    with pytest.warns(UserWarning, match="no THEN"):
        network = load(more="[RULES]\nRULE 1")
    assert network.units == ("L/s", "m", "m") and network.duration == 7200
    assert list(network.node_type[network.ends[network.links["M"]]]) == ["reservoir", "junction"]
    assert network.link_type[network.links["V"]] == "PRV" and network.diameter[0] == approx(150)


def test_a_network_has_its_own_options(load):
    with pytest.raises(pipenet.NoSolutionError, match="DIVERGED_MAX_IT"):
        load("-snes_max_it 1").solve()
    with pytest.raises(PETSc.Error):
        load("-pc_type none_such").solve()
    PETSc.Options()["snes_max_it"] = 1
    try:
        assert load().solve().iterations > 1
    finally:
        del PETSc.Options()["snes_max_it"]


def test_the_example(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["criticality.py", "--map", str(tmp_path / "map.svg")])
    runpy.run_path(str(EXAMPLES / "criticality.py"), run_name="__main__")
    assert "of 375 pipes" in capsys.readouterr().out
    colors = [path.get("stroke") for path in ElementTree.parse(tmp_path / "map.svg").findall("{*}path")]
    assert len(colors) == 383 and 0 < sum(color != "#bbb" for color in colors) < 100
