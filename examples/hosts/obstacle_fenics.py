"""The problem of obstacle.py as a membrane on a square, in FEniCSx 0.5. Only the options choose the solver:

PETSC_OPTIONS="-dll_append PATH/libipsr.so -snes_type ipsr" python3 obstacle_fenics.py
"""

import sys

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc

square = mesh.create_rectangle(MPI.COMM_WORLD, [[-1, -1], [1, 1]], [40, 40])
V = fem.FunctionSpace(square, ("Lagrange", 1))
exact = fem.Function(V)
exact.interpolate(lambda x: np.maximum(abs(x[0]) - 0.5, 0) ** 2)
edges = [fem.dirichletbc(exact, fem.locate_dofs_geometrical(V, lambda x: np.isclose(abs(x[:2]).max(axis=0), 1)))]

# The residual is A u - b
trial, test = ufl.TrialFunction(V), ufl.TestFunction(V)
a = fem.form(ufl.inner(ufl.grad(trial), ufl.grad(test)) * ufl.dx)
A = fem.petsc.assemble_matrix(a, bcs=edges)
A.assemble()
b = fem.petsc.assemble_vector(fem.form(-2 * test * ufl.dx))
fem.petsc.apply_lifting(b, [a], [edges])
b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
fem.petsc.set_bc(b, edges)

u, lower, upper = fem.Function(V), b.duplicate(), b.duplicate()
lower.set(0)
upper.set(PETSc.INFINITY)

snes = PETSc.SNES().create(square.comm)
snes.setFunction(lambda snes, u, f: A.mult(u, f), b.duplicate())
snes.setJacobian(lambda snes, u, J, P: None, A)
snes.setVariableBounds(lower, upper)
snes.setFromOptions()
snes.solve(b, u.vector)

error = (u.vector - exact.vector).norm(PETSc.NormType.INFINITY)
PETSc.Sys.Print(f"{snes.getType()} on {snes.comm.size} ranks: {snes.its} iterations, error {error:.1e}")
sys.exit(snes.getConvergedReason() <= 0)
