"""A string under its own weight, resting on a table: u >= 0 complementary to 2 - u'' on (-1, 1), with u = 1/4 at
both ends. The solution is max(|x| - 1/2, 0)^2. Only the options choose the solver:

    python3 obstacle.py -dll_append PATH/libipsr.so -snes_type ipsr
"""

import sys

import numpy as np
import petsc4py

petsc4py.init(sys.argv)  # before PETSc is imported, or the command line is not read
from petsc4py import PETSc  # noqa: E402

grid = PETSc.DMDA().create([99], stencil_width=1, setup=False)
grid.setFromOptions()
grid.setUp()
(n,), ((start, end),) = grid.getSizes(), grid.getRanges()
h = 2 / (n + 1)
x = -1 + h * np.arange(start + 1, end + 1)

# The residual is A u - b
A, b = grid.createMat(), grid.createGlobalVec()
for i in range(start, end):
    columns = [j for j in (i - 1, i, i + 1) if 0 <= j < n]
    A.setValues(i, columns, [(2 if j == i else -1) / h**2 for j in columns])
    b[i] = -2 + (0.25 / h**2 if i in (0, n - 1) else 0)
A.assemble()
b.assemble()

u, lower, upper = b.duplicate(), b.duplicate(), b.duplicate()
u.set(0.25)
lower.set(0)
upper.set(PETSc.INFINITY)

snes = PETSc.SNES().create()
snes.setFunction(lambda snes, u, f: A.mult(u, f), b.duplicate())
snes.setJacobian(lambda snes, u, J, P: None, A)
snes.setVariableBounds(lower, upper)
snes.setFromOptions()
snes.solve(b, u)

u.array -= np.maximum(abs(x) - 0.5, 0) ** 2
error = u.norm(PETSc.NormType.INFINITY)
PETSc.Sys.Print(f"{snes.getType()} on {snes.comm.size} ranks: {snes.its} iterations, error {error:.1e}")
sys.exit(snes.getConvergedReason() <= 0)
