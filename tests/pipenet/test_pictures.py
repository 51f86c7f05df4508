"""-svg read back as XML, and -vtk read back by VTK itself."""

from xml.etree import ElementTree

import pytest
from program import TOWN, series, simulate
from pytest import approx

SVG = "{http://www.w3.org/2000/svg}"
LONG_ID = "é" * 40
NETWORK = f"""[TITLE]\n<script>alert("x")</script> & co\n[OPTIONS]\nUNITS LPS
    [JUNCTIONS]\nA 0 10\n<b>&amp 30 1\nHill 70 0\n{LONG_ID} 0 0\n[RESERVOIRS]\nR]]> 60
    [PIPES]\nMain R]]> A 100 300 120\nSide A <b>&amp 100 100 120\nUp A Hill 9 99 99\nShut A {LONG_ID} 9 99 99 CLOSED
    [COORDINATES]\nR]]> 0 0\nA 10 0\n<b>&amp 10 10\nHill 20 0\n[VERTICES]\nSide 14 3\nSide 14 7\n"""


def draw(folder, network, *args, **options):
    result = simulate(folder, network, "-svg", "out.svg", *args, **options)
    return result, ElementTree.parse(folder / "out.svg").getroot()


def titled(picture, tag):
    """The elements of one kind, by the ID in their titles."""
    titles = {element: element.findtext(SVG + "title") for element in picture.iter(SVG + tag)}
    return {title.rpartition(": ")[0]: element for element, title in titles.items() if title}


def legend(picture):
    """The caption of each swatch by its colour, and all the captions."""
    items = list(picture.find(f"{SVG}g[@id='legend']"))
    swatches = {item.get("fill"): items[n + 1].text for n, item in enumerate(items) if item.tag == SVG + "rect"}
    return swatches, [item.text for item in items if item.tag == SVG + "text"]


def test_svg_keeps_text_as_text_and_shows_the_exceptional(tmp_path):
    result, picture = draw(tmp_path, NETWORK)
    nodes, links, (swatches, captions) = titled(picture, "circle"), titled(picture, "path"), legend(picture)
    assert picture.findtext(SVG + "title") == '<script>alert("x")</script> & co'
    assert set(nodes) == {"A", "<b>&amp", "Hill", LONG_ID} and set(titled(picture, "use")) == {"R]]>"}
    assert swatches[nodes["Hill"].get("fill")] == "negative"
    assert swatches[nodes[LONG_ID].get("fill")] == "undetermined"
    assert {"Pressure (m)", "Flow (L/s)", "closed link"} <= set(captions) and links["Shut"].get("stroke-dasharray")
    assert links["Side"].get("d").count("L") == 3
    assert float(nodes["<b>&amp"].get("cy")) < float(nodes["A"].get("cy"))  # north is up
    assert "without coordinates (1 of 5)" in result.stderr


def test_svg_agrees_with_the_results_at_its_time(tmp_path):
    time = 2 * 3600
    result, picture = draw(tmp_path, TOWN, "-picture_time", "2:00", "-duration", "3:00", ranks=2)
    swatches, _ = legend(picture)
    for name, circle in titled(picture, "circle").items():
        words = swatches[circle.get("fill")].replace("under", "0 to").replace("and over", "to inf").split()
        assert float(words[0]) <= result.values[time, "node", name, "pressure"] < float(words[2])
    pipes = [(name, path) for name, path in titled(picture, "path").items() if not path.get("stroke-dasharray")]
    pipes.sort(key=lambda pipe: abs(result.values[time, "link", pipe[0], "flow"]))
    widths = [float(path.get("stroke-width")) for _, path in pipes]
    assert widths == sorted(widths) and widths[-1] > 4 * widths[0]
    symbols = titled(picture, "use")
    assert [series(result, name, "status")[time] for name in ("Duty", "Booster", "WestPRV")] == [
        "open",
        "closed",
        "active",
    ]
    assert len({symbols[name].get("fill") for name in ("Duty", "Booster", "WestPRV")}) == 3


def test_vtk_reads_it_back(tmp_path):
    legacy = pytest.importorskip("vtkmodules.vtkIOLegacy", reason="the Python package vtk is not installed")
    result = simulate(tmp_path, NETWORK, "-vtk", "out.vtk", "-duration", "3600", "-picture_time", "3600")
    reader = legacy.vtkPolyDataReader()
    reader.SetFileName(str(tmp_path / "out.vtk"))
    reader.Update()
    data = reader.GetOutput()

    def column(table, name):
        array = table.GetAbstractArray(name)
        return [array.GetValue(i) for i in range(array.GetNumberOfValues())]

    nodes, links = column(data.GetPointData(), "id"), column(data.GetCellData(), "id")
    assert nodes == ["A", "<b>&amp", "Hill", LONG_ID, "R]]>", "", ""] and links == ["Main", "Side", "Up", "Shut"]
    for kind, table, names, quantities in [
        ("node", data.GetPointData(), nodes[:5], ["pressure", "head", "demand"]),
        ("link", data.GetCellData(), links, ["flow", "velocity", "headloss"]),
    ]:
        for quantity in quantities:
            assert column(table, quantity)[: len(names)] == approx(
                [result.values[3600, kind, n, quantity] for n in names]
            )
    assert column(data.GetCellData(), "status") == [1, 1, 1, 0]
    assert column(data.GetFieldData(), "TimeValue") == [3600]
    points = data.GetCell(1).GetPoints()
    assert [points.GetPoint(p)[:2] for p in range(4)] == [(10, 0), (14, 3), (14, 7), (10, 10)]
