"""Times 100,000 check valves, each fed by its neighbour, from NumPy and from C. Usage: batch.py PROGRAM"""

import os
import subprocess
import sys
import time

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

import ipsr

Array = NDArray[np.float64]
VALVES, REPEATS = 100_000, 3


def valves(x: Array, r: Array, g: Array) -> None:
    r[:, 0, 0], r[:, 1, 0] = x[:, 0] ** 2 - x[:, 1], x[:, 0]


def slopes(x: Array, r: Array, g: Array) -> None:
    r[:, 0, 0, 0], r[:, 0, 0, 1], r[:, 1, 0, 0] = 2 * x[:, 0], -1, 1


def from_python() -> tuple[float, int]:
    flows = np.arange(0, 2 * VALVES, 2, dtype=PETSc.IntType)
    A = PETSc.Mat().createAIJ(2 * VALVES, nnz=3, comm=PETSc.COMM_SELF)
    A.setValuesRCV(flows[:, None] + 1, np.c_[flows - 2, flows, flows + 1], np.tile([-1.0, 2, 1], (VALVES, 1)))
    A.assemble()
    x, b = A.createVecs()
    b.array[1::2] = 5 * np.sin(flows)
    snes = PETSc.SNES().create(PETSc.COMM_SELF)
    snes.setType("ipsr")
    snes.setFunction(lambda snes, x, f: A.mult(x, f), b.duplicate())
    snes.setJacobian(lambda snes, x, J, P: None, A)

    start = time.process_time()
    ipsr.add_disjunctions(snes, flows, np.c_[flows, flows + 1], valves, slopes)
    snes.solve(b, x)
    assert snes.getConvergedReason() > 0
    return time.process_time() - start, snes.its


def from_c() -> tuple[float, int]:
    its, seconds = subprocess.check_output(sys.argv[1], env=os.environ, text=True).split()
    return float(seconds), int(its)


if __name__ == "__main__":
    python, c = map(min, zip(*[(from_python(), from_c()) for _ in range(REPEATS)], strict=True))
    print(f"Python {python[0]:.2f} s, {python[1]} iterations; C {c[0]:.2f} s, {c[1]}; ratio {python[0] / c[0]:.2f}")
