"""Measures ipsr against its peers. Run by `make bench`; docs/benchmarks.md gives the method."""

import argparse
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import counts
import disjunctions
import fields
import harness
import networks
import report
import tutorials
from measure import WORK, Failed

ROWS: dict[str, Callable[[bool], report.Section]] = {
    "cold": tutorials.cold,
    "sequence": tutorials.sequence,
    "surface": tutorials.surface,
    "floor": tutorials.floor,
    "warm": fields.warm,
    "cells": disjunctions.cells,
    "grid": networks.grid,
    "million": networks.million,
    "periods": networks.periods,
    "closures": networks.closures,
    "counts": counts.counts,
}


def circumstances() -> str:
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    commit = subprocess.run(["git", "describe", "--always"], capture_output=True, text=True).stdout.strip()
    return (
        f"Measured on {time.strftime('%Y-%m-%d')}{f' at commit {commit}' if commit else ''}: "
        f"{os.cpu_count()} cores of {processor[1] if processor else 'an unnamed processor'}, "
        f"PETSc {harness.SETTINGS['petsc_version']}."
    )


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", help=f"any of {', '.join(ROWS)} (default: all)")
    parser.add_argument("--small", action="store_true", help="small sizes, to try the benchmark itself")
    parser.add_argument("--publish", action="store_true", help="also write the results into docs/benchmarks.md")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"there is no row {', '.join(unknown)}; choose from {', '.join(ROWS)}")
    if options.small and options.publish:
        parser.error("only full sizes are published")

    for name, value in harness.ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    folder = WORK / ("small" if options.small else "full")
    folder.mkdir(parents=True, exist_ok=True)
    pages = [folder / "results.md", *([harness.ROOT / "docs" / "benchmarks.md"] if options.publish else [])]

    sections, failed = {}, False
    for name in options.rows or ROWS:
        print(f"== {name}")
        start = time.monotonic()
        try:
            section = sections[name] = ROWS[name](options.small)
            section.text += f"\n\n{circumstances()}"
            for page in pages:  # row by row, so that an interrupted run keeps what it has measured
                report.update(page, {name: section}, list(ROWS))
        except harness.Skipped as reason:
            print(f"  skipped: {reason}")
        except Failed as reason:
            print(f"  FAILED: {reason}")
            failed = True
        print(f"  {name} took {time.monotonic() - start:.0f} s")

    if sections:
        print(f"\n{report.summary(sections)}\n\nThe tables and plots are in {' and '.join(map(str, pages))}")
    return failed


if __name__ == "__main__":
    sys.exit(main())
