"""Runs ipsr-pipenet on a network given as text or as a file, and reads its results."""

import csv
import runpy
from pathlib import Path
from types import SimpleNamespace

import harness

FOLDER = harness.ROOT / "examples/pipenet"
TOWN = FOLDER / "networks/town.inp"
compare = SimpleNamespace(**runpy.run_path(str(FOLDER / "compare.py")))


def simulate(folder, network, *args, **options):
    """The finished process, with the rows of out.csv in `values[time, kind, id, quantity]`. See harness.run."""
    if not isinstance(network, Path):
        (folder / "net.inp").write_bytes(network.encode() if isinstance(network, str) else network)
        network = "net.inp"
    process = harness.run("bin/ipsr-pipenet", network, "-csv", "out.csv", *args, cwd=folder, **options)
    process.values = read_values(folder / "out.csv") if (folder / "out.csv").is_file() else {}
    return process


def read_values(path):
    with open(path, newline="", encoding="utf-8") as file:
        return {
            (int(row["time"]), row["kind"], row["id"], row["quantity"]): (
                row["value"] if row["quantity"] == "status" else float(row["value"])
            )
            for row in csv.DictReader(file)
        }


def series(process, name, quantity):
    """One quantity of one node or link, by time."""
    return {key[0]: value for key, value in process.values.items() if key[2:] == (name, quantity)}
