"""The extended period, on networks whose flows are fixed by demands and valves, so that levels follow by hand."""

import math
import re

import pytest
from program import TOWN, read_values, series, simulate
from pytest import approx

HOUR = 3600
DIAMETER = math.sqrt(4 * 3600 / math.pi)  # 1 cfs raises such a tank by 1 ft an hour
SEEPAGE = 200e-8  # cfs that an active FCV passes beyond its setting, as in EPANET: 1e-8 a foot of head


def filled_tanks(*tanks):
    """Each tank TN, given by what follows its ID, is filled at 1 cfs by valve VN. Junction A has the pressure."""
    text = "[OPTIONS]\nUNITS CFS\n[RESERVOIRS]\nR 200\n[JUNCTIONS]\nA 0\n[PIPES]\nP R A 100 24 130\n"
    for n, tank in enumerate(tanks, 1):
        text += f"[TANKS]\nT{n} {tank}\n[JUNCTIONS]\nB{n} 0\n[VALVES]\nV{n} A B{n} 12 FCV 1\n"
        text += f"[PIPES]\nP{n} B{n} T{n} 100 12 130\n"
    return text


def deep_tanks(count):
    return filled_tanks(*[f"0 1 0 50 {DIAMETER}"] * count)


def assert_levels(result, **expected):
    """The levels at every reporting time, to one second's flow."""
    for tank, levels in expected.items():
        assert list(series(result, tank, "head").values()) == approx(levels, abs=1e-4), tank


@pytest.mark.parametrize("ranks", [1, 3])
def test_tanks_fill_overflow_and_follow_their_curves(tmp_path, ranks):
    network = filled_tanks(f"0 1 0 2.5 {DIAMETER}", f"0 1 0 2.5 {DIAMETER} 0 * YES", "0 1 0 9 1 0 funnel")
    network += "[CURVES]\nfunnel 0 0\nfunnel 2 3600\nfunnel 10 61200\n[TIMES]\nDURATION 3"
    result = simulate(tmp_path, network, ranks=ranks)
    assert_levels(result, T1=[1, 2, 2.5, 2.5], T2=[1, 2, 2.5, 2.5], T3=[1, 2.25, 2.75, 3.25])
    assert list(series(result, "P1", "flow").values()) == approx([1, 1, 0, 0], abs=SEEPAGE)
    assert list(series(result, "P2", "flow").values()) == approx([1, 1, 1, 1], abs=SEEPAGE)
    assert f"on {ranks} rank" in result.stdout


@pytest.mark.parametrize("level", [1.5001, 1.4999], ids=["rounds down", "rounds up"])
def test_an_empty_tank_gives_no_more(tmp_path, level):
    """The second tank is lower, behind a check valve, and takes over when the first is empty."""
    network = f"""[OPTIONS]\nUNITS CFS\n[TIMES]\nDURATION 3\n[JUNCTIONS]\nA 0 1
        [TANKS]\nT1 50 {level} 0 9 {DIAMETER}\nT2 20 5 0 9 {DIAMETER}
        [PIPES]\nP1 T1 A 100 12 130\nP2 T2 A 100 12 130 CV"""
    assert_levels(simulate(tmp_path, network), T1=[50 + level, 49 + level, 50, 50], T2=[25, 25, 24.5, 23.5])


def test_patterns_start_where_told_and_wrap_round(tmp_path):
    network = f"""[OPTIONS]\nUNITS CFS\nPATTERN use\n[JUNCTIONS]\nA 0 1\nB 0 0\n[TANKS]\nT 0 20 0 30 {DIAMETER}
        [RESERVOIRS]\nR 100 tide\n[PIPES]\nP T A 100 12 130\nQ R B 100 12 130\n[PATTERNS]\nuse 1 2 4\ntide 1 1.1
        [TIMES]\nDURATION 3\nPATTERN START 1:30"""
    result = simulate(tmp_path, network)
    assert list(series(result, "A", "demand").values()) == approx([2, 4, 1, 2])
    assert_levels(result, T=[20, 17, 14.5, 13], R=[110, 100, 110, 100])


def test_simple_controls(tmp_path):
    network = f"""{deep_tanks(5)}[TIMES]\nDURATION 4\nSTART CLOCKTIME 10 PM\n[CONTROLS]
        LINK V1 CLOSED IF NODE T1 ABOVE 2.25
        LINK V2 3 AT TIME 90 MIN
        LINK V3 CLOSED AT CLOCKTIME 10:30 PM
        LINK V3 2 AT CLOCKTIME 12:45 AM
        LINK V4 CLOSED AT TIME 0
        LINK V4 0.5 IF NODE T4 BELOW 9
        LINK V5 CLOSED AT TIME 1 DISABLED"""
    assert_levels(
        simulate(tmp_path, network),
        T1=[1, 2, 2.25, 2.25, 2.25],
        T2=[1, 2, 4, 7, 10],
        T3=[1, 1.5, 1.5, 2, 4],
        T4=[1, 1.5, 2, 2.5, 3],  # the later control holds
        T5=[1, 2, 3, 4, 5],
    )


STANDBY = """[OPTIONS]\nUNITS LPS\n[RESERVOIRS]\nLow 20\nHigh 60\n[JUNCTIONS]\nA 0 1
    [PIPES]\nP Low A 100 300 130 CV\nStandby High A 100 300 130 CLOSED
    [CONTROLS]\nLINK Standby OPEN IF NODE A BELOW 30\n"""


def test_a_control_on_pressure_acts_within_the_instant(tmp_path):
    assert series(simulate(tmp_path, STANDBY, ranks=2), "A", "head") == approx({0: 60}, abs=1e-3)


def test_a_control_on_pressure_rescues_a_junction_that_is_cut_off(tmp_path):
    result = simulate(tmp_path, STANDBY.replace("130 CV", "130 CLOSED"))
    assert series(result, "A", "head") == approx({0: 60}, abs=1e-3)


def test_controls_that_fight_are_named(tmp_path):
    result = simulate(tmp_path, STANDBY + "LINK Standby CLOSED IF NODE A ABOVE 50", check=False)
    assert result.returncode == 1 and not result.values
    assert re.search("link Standby undo each other.* junction A", result.stderr)


def test_rules(tmp_path):
    network = f"""{deep_tanks(7)}[TIMES]\nDURATION 3\nSTART CLOCKTIME 11 PM\n[RULES]
        RULE waits_for_the_next_rule_step\nIF TANK T1 LEVEL ABOVE 2.25\nTHEN VALVE V1 STATUS IS CLOSED

        RULE or_binds_tighter\nIF SYSTEM TIME > 0\nOR SYSTEM TIME > 9\nAND SYSTEM TIME >= 2
        THEN VALVE V2 SETTING IS 3\nELSE VALVE V2 SETTING IS 2

        RULE low\nIF SYSTEM TIME >= 1\nTHEN VALVE V3 SETTING IS 5\nPRIORITY 1
        RULE high\nIF SYSTEM TIME >= 1\nTHEN VALVE V3 SETTING IS 2\nPRIORITY 2
        RULE as_high_but_later\nIF SYSTEM TIME >= 1\nTHEN VALVE V3 SETTING IS 7\nPRIORITY 2

        RULE between_two_tests\nIF SYSTEM CLOCKTIME = 11:57 PM\nTHEN VALVE V4 STATUS IS CLOSED

        RULE fill_time\nIF TANK T5 FILLTIME < 47.55\nTHEN VALVE V5 STATUS IS CLOSED

        RULE sees_old_flows\nIF VALVE V1 STATUS IS CLOSED\nAND LINK P1 FLOW < 0.5\nAND VALVE V6 SETTING = 1
        THEN VALVE V6 SETTING IS 2

        RULE off\nIF SYSTEM TIME > 0\nTHEN VALVE V7 STATUS IS CLOSED\nDISABLED"""
    assert_levels(
        simulate(tmp_path, network, ranks=2),
        T1=[1, 2, 2.3, 2.3],
        T2=[1, 2.9, 4.9, 7.9],  # no rule acts at time zero
        T3=[1, 2, 4, 6],
        T4=[1, 2, 2, 2],
        T5=[1, 2, 2.5, 2.5],
        T6=[1, 2, 3.6, 5.6],
        T7=[1, 2, 3, 4],
    )


@pytest.mark.parametrize(
    ("times", "args", "expected"),
    [
        ("DURATION 2\nREPORT TIMESTEP 0:45", [], [0, 2700, 5400]),
        ("DURATION 3\nREPORT START 1:20", [], [0, 4800, 8400]),
        ("DURATION 9\nREPORT START 5", ["-duration", "3600"], [0, 3600]),
        ("DURATION 9", ["-duration", "0"], [0]),
        ("", ["-duration", "2:00"], [0, 3600, 7200]),
    ],
)
def test_reporting_times(tmp_path, times, args, expected):
    result = simulate(tmp_path, f"{deep_tanks(1)}[TIMES]\n{times}", *args)
    assert series(result, "T1", "head") == approx({time: 1 + time / HOUR for time in expected}, abs=3 * SEEPAGE)


RUNS_DRY = f"""[OPTIONS]\nUNITS CFS\n[TIMES]\nDURATION 9\n[JUNCTIONS]\nVillage 0 1
    [TANKS]\nTower 50 2.5 0 9 {DIAMETER}\n[PIPES]\nP Tower Village 100 12 130"""


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_failed_step_keeps_the_results_so_far(tmp_path, ranks):
    result = simulate(tmp_path, RUNS_DRY, ranks=ranks, check=False)
    assert result.returncode == 1
    assert re.search("error: at 2:30:00.*Village", result.stderr) and "Tower" in result.stderr
    assert_levels(result, Tower=[52.5, 51.5, 50.5])


def test_pressure_driven_demand_runs_on_through_a_shortage(tmp_path):
    result = simulate(tmp_path, RUNS_DRY + "\n[OPTIONS]\nDEMAND MODEL PDA", "-duration", "4:00")
    assert list(series(result, "Village", "demand").values()) == approx([1, 1, 1, 0, 0], abs=1e-6)
    assert result.stderr.count("too little pressure for the full demand at junction Village") == 1


def test_a_failed_step_leaves_an_earlier_file_whole(tmp_path):
    earlier = simulate(tmp_path, RUNS_DRY, "-duration", "0")
    result = simulate(tmp_path, RUNS_DRY, check=False)
    assert result.returncode == 1 and result.values == earlier.values
    assert "out.csv.partial" in result.stderr
    assert {key[0] for key in read_values(tmp_path / "out.csv.partial")} == {0, HOUR, 2 * HOUR}


def test_the_town_is_the_same_on_any_ranks_and_starts_warm(tmp_path):
    serial, parallel = (simulate(tmp_path, TOWN, ranks=ranks) for ranks in (1, 2))
    for tank in ("Hilltop", "Tower"):
        assert series(parallel, tank, "head") == approx(series(serial, tank, "head"), abs=1e-4)
    assert set(series(serial, "Booster", "status").values()) == {"open", "closed"}
    average, first = map(float, re.search(r"([\d.]+) a step, (\d+) at time zero", serial.stdout).groups())
    assert average < first
    assert not serial.stderr.count("warning")


def test_memory_does_not_grow_with_the_duration(tmp_path):
    def peak(hours):
        result = simulate(tmp_path, deep_tanks(1), "-duration", hours * HOUR, "-memory_view", "-malloc_debug")
        return float(
            re.search(r"Maximum \(over computational time\) space PetscMalloc\(\)ed: +total (\S+)", result.stdout)[1]
        )

    assert peak(240) <= peak(60)  # by then every kind of step has been taken once
