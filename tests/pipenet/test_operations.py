"""Networks in operation: tanks at their limits, outages, the states that rules see, and loops of next to no loss."""

import csv
import re
from pathlib import Path

import pytest
from program import compare, series, simulate
from pytest import approx

CASES = Path(__file__).parent / "operations"
HOUR = 3600


def steps(result):
    return int(re.search(r"in (\d+) steps", result.stdout)[1])


def values(result, name, quantity):
    return list(series(result, name, quantity).values())


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.csv")))
def test_against_the_reference(tmp_path, name, ranks):
    result = simulate(tmp_path, CASES / f"{name}.inp", *["-keep_going"] * (name == "run_past_cutoff"), ranks=ranks)
    assert f"on {ranks} rank" in result.stdout
    assert not list(compare.differences(tmp_path / "out.csv", CASES / f"{name}.csv"))[:5]


@pytest.mark.parametrize(
    ("name", "status", "kind"), [("pbv_conflict", 1, "error"), ("power_pump_trickle", 0, "warning")]
)
def test_an_absurd_answer_names_its_cause(tmp_path, name, status, kind):
    result = simulate(tmp_path, CASES / f"{name}.inp", ranks=2, check=False)
    assert result.returncode == status
    assert all(re.search(f"{kind}: .*{word}", result.stderr) for word in (CASES / f"{name}.expect").read_text().split())


def tank(level, inflow, more="", diameter=2, levels="1 3"):
    """An FCV feeds tank T, which feeds a village that draws 4 L/s."""
    return f"""[OPTIONS]\nUNITS LPS\n[TIMES]\nDURATION 3\n[RESERVOIRS]\nR 90\n[JUNCTIONS]\nA 0\nB 0\nVillage 10 4
        [TANKS]\nT 50 {level} {levels} {diameter}\n[VALVES]\nV A B 100 FCV {inflow}
        [PIPES]\nP R A 100 100 130\nIn B T 100 100 130\nOut T Village 100 100 130\n{more}\n"""


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("levels", ["1 3", "3 3"])
def test_a_small_tank_stays_full_and_takes_what_it_gives(tmp_path, levels, ranks):
    result = simulate(tmp_path, tank(3, 9, diameter=0.5, levels=levels), ranks=ranks)
    loss = 10.667 * 100 * (0.004 / 130) ** 1.852 / 0.1**4.871
    assert values(result, "In", "flow") == approx([4] * 4, abs=1e-3)
    assert values(result, "Village", "head") == approx([53 - loss] * 4, abs=1e-3)
    assert steps(result) == 4


def test_a_large_full_tank_shuts_its_inlet_for_a_step_as_in_epanet(tmp_path):
    result = simulate(tmp_path, tank(3, 20, diameter=10))
    assert values(result, "In", "flow")[:2] == approx([0, 20], abs=1e-3)


@pytest.mark.parametrize("ranks", [1, 2])
def test_an_empty_tank_shares_out_what_enters(tmp_path, ranks):
    """The drain would take far more than enters. To shut all outlets would cut the village off."""
    result = simulate(tmp_path, tank(1, 6, "Drain T Sea 100 100 130\n[RESERVOIRS]\nSea 40", 20), ranks=ranks)
    assert values(result, "Out", "flow") == approx([4] * 4, abs=1e-3)
    assert values(result, "Drain", "flow") == approx([2] * 4, abs=1e-3)


def test_an_empty_tank_that_gets_too_little(tmp_path):
    result = simulate(tmp_path, tank(1, 3), check=False)
    assert result.returncode == 1 and re.search("Village.*lacks 1 L/s.*tank T is empty.*-keep_going", result.stderr)
    result = simulate(tmp_path, tank(1, 3), "-keep_going", ranks=2)
    assert values(result, "Village", "demand") == approx([3] * 4, abs=1e-3)
    assert values(result, "Village", "pressure") == approx([0] * 4, abs=0.31)
    assert values(result, "Village", "unserved_volume") == approx([0, 3.6, 7.2, 10.8], abs=0.01)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_tank_that_overshoots_its_level_does_not_bounce(tmp_path, ranks):
    """A standpipe beside a large tank, whose level it has to follow."""
    network = tank(2, 4, "Side T Standpipe 50 100 130\n[TANKS]\nStandpipe 50 1 1 3 0.3", 20)
    result = simulate(tmp_path, network, ranks=ranks)
    assert steps(result) < 15
    assert values(result, "Standpipe", "head")[-1] == approx(52, abs=0.01)


def outage(rules, closes="1:10"):
    return f"""[OPTIONS]\nUNITS LPS\n[TIMES]\nDURATION 3\n[RESERVOIRS]\nR 60\n[JUNCTIONS]\nA 5 2\nB 0 0
        [PIPES]\nMain R A 100 100 130\nFirst R B 100 100 130 0 CLOSED\nSecond B A 100 100 130 0 CLOSED
        [CONTROLS]\nLINK Main CLOSED AT TIME {closes}\n[RULES]\n{rules}"""


ON_PRESSURE = "RULE low\nIF NODE A PRESSURE < -50\nTHEN PIPE First STATUS IS OPEN\n"
IN_TURN = "RULE next\nIF PIPE First STATUS IS OPEN\nTHEN PIPE Second STATUS IS OPEN\n"


def test_rules_restore_the_supply_one_after_another(tmp_path):
    result = simulate(tmp_path, outage(ON_PRESSURE + IN_TURN), ranks=2)
    assert values(result, "Second", "flow") == approx([0, 0, 2, 2], abs=1e-3)
    assert re.search(r"A: 0\.9[56]\d* m3 in 0:08:00", result.stdout) and "at 1:10:00: junction A" in result.stderr


def test_an_outage_at_the_very_end_that_a_rule_would_answer(tmp_path):
    assert values(simulate(tmp_path, outage(ON_PRESSURE + IN_TURN, "3")), "A", "demand") == [2, 2, 2, 0]


@pytest.mark.parametrize("rules", ["", ON_PRESSURE, IN_TURN], ids=["none", "too few", "not triggered"])
def test_an_outage_that_no_rule_ends_stops_the_run(tmp_path, rules):
    result = simulate(tmp_path, outage(rules), check=False)
    assert result.returncode == 1 and re.search("error: at 1:10:00.*junction A.*-keep_going", result.stderr)
    assert list(series(result, "A", "demand")) == [0, HOUR]


def test_keep_going_says_who_went_without(tmp_path):
    result = simulate(tmp_path, outage(""), "-keep_going", "-duration", "2:30")
    assert series(result, "A", "unserved") == {2 * HOUR: 2}
    assert series(result, "A", "unserved_time") == {2 * HOUR: 3000, 9000: 4800}
    assert series(result, "A", "unserved_volume") == approx({2 * HOUR: 6, 9000: 9.6}, rel=1e-4)
    assert series(result, "A", "pressure")[2 * HOUR] == 0 and not series(result, "B", "unserved")
    assert re.search(r"Unserved demand +9\.[56]\d* m3 at 1 junction\n +A: .* in 1:20:00", result.stdout)


@pytest.mark.parametrize(
    ("formula", "roughness", "pipes", "flows"),
    [
        ("H-W", 130, [(1, 3000), (2, 3000), (4, 3000)], [1, 2 ** (-1 / 1.852), 4 ** (-1 / 1.852)]),
        ("C-M", 0.011, [(1, 2500), (9, 2500)], [3, 1]),
        ("D-W", 0.1, [(1, 4000), (3, 4000)], [3, 1]),  # laminar
    ],
)
def test_short_wide_pipes_split_the_flow_by_their_own_laws(tmp_path, formula, roughness, pipes, flows):
    network = f"[OPTIONS]\nUNITS LPS\nHEADLOSS {formula}\n[RESERVOIRS]\nR 900\n[JUNCTIONS]\nA 0\nB 0 {sum(flows)}\n"
    network += f"[PIPES]\nLead R A 100 300 {roughness}\n"
    network += "".join(f"P{n} A B {length} {width} {roughness}\n" for n, (length, width) in enumerate(pipes))
    result = simulate(tmp_path, network)
    assert [result.values[0, "link", f"P{n}", "flow"] for n in range(len(pipes))] == approx(flows, rel=1e-4)


def test_a_ring_of_short_wide_pipes_between_two_reservoirs(tmp_path):
    """The way round by B is four times as long as the direct one."""
    network = """[OPTIONS]\nUNITS LPS\nHEADLOSS C-M\n[RESERVOIRS]\nR 40\nS 40\n[JUNCTIONS]\nA 0 30\nB 0\nC 0
        [PIPES]\nP R A 1 2500 0.011\nQ S C 1 2500 0.011\nQ2 B C 1 2500 0.011\nQ3 B A 2 2500 0.011"""
    assert values(simulate(tmp_path, network), "P", "flow") == approx([20], rel=1e-3)


def test_the_event_log(tmp_path):
    more = """[PUMPS]\n=Pump R Village HEAD H\n[CURVES]\nH 1 5\n[STATUS]\n=Pump CLOSED
        [CONTROLS]\nLINK V 2.5 AT TIME 1:30
        [RULES]\nRULE Late,\nIF SYSTEM TIME >= 2:55\nTHEN PUMP =Pump STATUS IS OPEN"""
    simulate(tmp_path, tank(2.99, 9, more, 20), "-events", "events.csv", ranks=2)
    with open(tmp_path / "events.csv", newline="") as file:
        rows = [tuple(row[1:]) for row in csv.reader(file)]
    assert rows[:7] == [
        ("elapsed", "kind", "id", "state", "setting", "cause"),
        ("0:00:00", "tank", "T", "filling", "", "start"),
        ("0:00:00", "pump", "'=Pump", "closed", "0", "start"),
        ("0:00:00", "FCV", "V", "active", "9", "start"),
        ("0:10:28", "tank", "T", "full", "", "hydraulics"),
        ("0:10:28", "tank", "T", "draining", "", "hydraulics"),
        ("0:10:28", "pipe", "In", "closed", "", "tank T is full"),
    ]
    assert ("1:30:00", "FCV", "V", "active", "2.5", "control LINK V 2.5 AT TIME 1:30 (line 26)") in rows
    assert ("3:00:00", "pump", "'=Pump", "open", "1", "rule Late, (line 28)") in rows


def test_energy_is_as_in_epanets_report(tmp_path):
    """EPANET 2.3.5 prints these to two decimals. It also multiplies the peak by the demand charge twice."""
    result = simulate(tmp_path, CASES.parent / "energy.inp", "-energy", "energy.csv", "-csv_quantities", "power")
    with open(tmp_path / "energy.csv", newline="") as file:
        table = {row[0]: row[1:] for row in csv.reader(file)}
    report = {"M1": [83.33, 75.30, 0.18, 16.21, 23.31, 22.65], "M2": [72.22, 70, 0.19, 17.24, 17.68, 96.92]}
    for pump, expected in report.items():
        assert list(map(float, table[pump][:6])) == approx(expected, abs=0.005, rel=3e-4)
    assert max(values(result, "M1", "power")) == approx(23.31, abs=0.005)
    assert re.search(
        r"Pump energy +155\.8 kWh, at most 39\.89 kW; cost 119\.5\d a day; demand charge 119\.6", result.stdout
    )


@pytest.mark.parametrize(
    ("args", "expected"),
    [
        ("-csv_nodes Village,tanks -csv_quantities pressure", {("Village", "pressure"), ("T", "pressure")}),
        ("-csv_links valves,O* -csv_quantities FLOW,head", {("V", "flow"), ("Out", "flow")}),
        ("-csv_nodes A -csv_links P -csv_quantities head,status", {("A", "head"), ("P", "status")}),
        ("-csv_nodes R", {("R", "head"), ("R", "pressure"), ("R", "demand")}),
    ],
)
def test_the_rows_of_the_csv_can_be_chosen(tmp_path, args, expected):
    assert {key[2:] for key in simulate(tmp_path, tank(2, 4), *args.split()).values} == expected


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("-csv_nodes A,Nowhere", 'no node "Nowhere"'),
        ("-csv_links A*", 'no link "A*"'),
        ("-csv_quantities head,heat", '"heat" is none of head'),
        ("-keep_going maybe", "takes true, false or no value"),
        ("-events out.csv", "named for two outputs"),
    ],
)
def test_a_wrong_choice_is_named(tmp_path, args, message):
    result = simulate(tmp_path, tank(2, 4), *args.split(), check=False)
    assert result.returncode == 2 and message in result.stderr and not result.values
