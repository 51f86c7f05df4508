"""Input files as people save them give the same result; wrong ones give exit status 2."""

import codecs
import re

import pytest
from program import simulate

NETWORK = """[TITLE]
Zürich
[JUNCTIONS]
Brücke 10 5.5 day ; café
B 12 3
[RESERVOIRS]
R 50
[TANKS]
T 40 2 1 5 10
[PIPES]
P1 R Brücke 100 200 120
P2 Brücke B 150 150 110 2 OPEN
P3 B T 800 100 100 CV
[PATTERNS]
day 0.5 1.5
[CONTROLS]
LINK P2 OPEN AT TIME 0:30
[TIMES]
DURATION 1:00
[OPTIONS]
UNITS LPS
[END]
"""


def reverse_sections(text):
    return "".join(reversed(re.findall(r"\[[^[]*", text.replace("[END]\n", ""))))


def lower_keywords(text):
    return re.sub(r"\b[A-Z]{2,}\b", lambda word: word[0].lower(), text)


VARIANTS = {
    "UTF-8 mark": codecs.BOM_UTF8 + NETWORK.encode(),
    "UTF-16 from Windows": NETWORK.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16BE, no mark": NETWORK.encode("utf-16-be"),
    "UTF-32": NETWORK.encode("utf-32"),
    "code page 1252, DOS end mark": (NETWORK.replace("[END]\n", "") + "\x1a").encode("cp1252"),
    "returns alone, no end": NETWORK.replace("\n[END]\n", "").replace("\n", "\r"),
    "lower case and tabs": lower_keywords(NETWORK).replace(" ", "\t").replace("\n", " \n\t"),
    "quoted IDs": re.sub(r"\b(Brücke|P\d|day)\b", r'"\1"', NETWORK),
    "sections reversed and repeated": reverse_sections(NETWORK).replace("P2 Brücke", "[TAGS]\n[PIPES]\nP2 Brücke"),
}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    values = simulate(tmp_path_factory.mktemp("plain"), NETWORK).values
    assert values[3600, "node", "Brücke", "demand"] == pytest.approx(8.25)
    return values


@pytest.mark.parametrize("name", VARIANTS)
def test_variant(tmp_path, expected, name):
    result = simulate(tmp_path, VARIANTS[name], env={"LC_ALL": "de_DE.UTF-8"})
    assert result.values == expected
    assert "Zürich" in result.stdout
    assert ("-encoding" in result.stderr) == ("1252" in name)


def test_a_named_code_page(tmp_path, expected):
    result = simulate(tmp_path, NETWORK.replace("Brücke", "Мост").encode("cp1251", "replace"), "-encoding", "cp1251")
    assert result.values[0, "node", "Мост", "head"] == expected[0, "node", "Brücke", "head"]


def test_a_pipe_as_input(run):
    assert "2 junctions" in run("bin/ipsr-pipenet", "/dev/stdin", input=NETWORK + ";" * 10000).stdout


def test_a_wrong_file_ends_every_rank_with_status_2(tmp_path, run, build):
    (tmp_path / "net.inp").write_text(NETWORK.replace("B T 800", "B X 800"))
    result = run("/bin/sh", "-c", '"$0" net.inp; echo "status $?"', build / "bin/ipsr-pipenet", ranks=2, cwd=tmp_path)
    assert result.stdout.split() == ["status", "2"] * 2
    assert result.stderr.count('net.inp:13: error: unknown node "X"') == 1
