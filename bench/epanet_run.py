"""Times EPANET's hydraulics on one file and prints the figures as JSON.

Usage: epanet_run.py FILE.inp OUT.csv [ACCURACY]. The heads go to OUT.csv, in ipsr-pipenet's columns: every node's at
time zero and the tanks' afterwards. Collecting them is not timed.
"""

import csv
import json
import os
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

from epanet import toolkit as en

seconds = {"set_up": 0.0, "solve": 0.0}


def timed(phase: str, function: Callable[..., Any], *arguments: object) -> Any:
    start = time.perf_counter()
    result = function(*arguments)
    seconds[phase] += time.perf_counter() - start
    return result


def main(network: str, output: str, accuracy: str = "") -> None:
    warnings.simplefilter("ignore")  # the answer is checked instead
    project = en.createproject()
    timed("set_up", en.open, project, network, os.devnull, "")
    en.setstatusreport(project, en.NO_REPORT)
    if accuracy:
        en.setoption(project, en.ACCURACY, float(accuracy))
        en.setoption(project, en.TRIALS, 1000)
    timed("set_up", en.openH, project)
    timed("set_up", en.initH, project, en.NOSAVE)

    nodes = range(1, en.getcount(project, en.NODECOUNT) + 1)
    tanks = [i for i in nodes if en.getnodetype(project, i) == en.TANK]
    trials = 0
    with open(output, "w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("time", "kind", "id", "quantity", "value"))
        while True:
            now = timed("solve", en.runH, project)
            trials += round(en.getstatistic(project, en.ITERATIONS))
            for i in tanks if now else nodes:
                writer.writerow((now, "node", en.getnodeid(project, i), "head", en.getnodevalue(project, i, en.HEAD)))
            if not timed("solve", en.nextH, project):
                break
    print(json.dumps({**seconds, "iterations": trials}))


if __name__ == "__main__":
    main(*sys.argv[1:])
