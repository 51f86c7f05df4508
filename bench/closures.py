"""Closes pipes of a network one at a time at time zero, and prints the time and the unserved demands as JSON.

Usage: closures.py ipsr|epanet FILE.inp COUNT. Each solve starts from the last, and reads every junction's deficit.
"""

import json
import os
import sys
import time
import warnings
from collections.abc import Callable

Pipes = dict[str, bool]  # whether each is open at time zero, after the controls
Closure = Callable[[str], tuple[float, int]]  # gives the unserved demand and the iterations


def open_ipsr(path: str) -> tuple[Pipes, Closure]:
    from ipsr import pipenet

    network = pipenet.Network(path)

    def close(name: str) -> tuple[float, int]:
        network.status[network.links[name]] = pipenet.CLOSED
        solution = network.solve()
        network.status[network.links[name]] = pipenet.OPEN
        return float(solution.unserved.sum()), solution.iterations

    is_pipe, is_open = network.link_type == "pipe", network.status == pipenet.OPEN
    return {name: bool(is_open[k]) for name, k in network.links.items() if is_pipe[k]}, close


def open_epanet(path: str) -> tuple[Pipes, Closure]:
    import ctypes

    import numpy as np
    from epanet import toolkit as en

    warnings.simplefilter("ignore")  # the answer is checked instead
    project = en.createproject()
    en.open(project, path, os.devnull, "")
    en.setstatusreport(project, en.NO_REPORT)
    en.setoption(project, en.ACCURACY, 1e-5)
    en.openH(project)
    en.initH(project, en.NOSAVE)
    en.runH(project)
    count = en.getcount(project, en.NODECOUNT)
    buffer = en.doubleArray(count)
    deficits = np.ctypeslib.as_array((ctypes.c_double * count).from_address(int(buffer.this)))

    def close(name: str) -> tuple[float, int]:
        k = en.getlinkindex(project, name)
        en.setlinkvalue(project, k, en.STATUS, en.CLOSED)
        en.runH(project)
        en.getnodevalues(project, en.DEMANDDEFICIT, buffer)
        en.setlinkvalue(project, k, en.STATUS, en.OPEN)
        return float(deficits.sum()), round(en.getstatistic(project, en.ITERATIONS))

    links = range(1, en.getcount(project, en.LINKCOUNT) + 1)
    pipes = [k for k in links if en.getlinktype(project, k) == en.PIPE]
    return {en.getlinkid(project, k): bool(en.getlinkvalue(project, k, en.STATUS)) for k in pipes}, close


def main(program: str, path: str, count: str) -> None:
    pipes, close = {"ipsr": open_ipsr, "epanet": open_epanet}[program](path)
    chosen = [name for name in list(pipes)[:: max(len(pipes) // int(count), 1)] if pipes[name]]
    start = time.process_time()
    results = {name: close(name) for name in chosen}
    seconds = time.process_time() - start
    unserved = {name: result[0] for name, result in results.items()}
    print(json.dumps({"seconds": seconds, "iterations": sum(its for _, its in results.values()), "unserved": unserved}))


if __name__ == "__main__":
    main(*sys.argv[1:])
