"""A membrane stretched over a ball, in FEniCSx 0.11: u >= obstacle, complementary to -laplace(u).

    mpiexec -n 2 python obstacle_fenics.py [PICTURE.png]

The membrane touches the ball within a circle, and outside it is a logarithm.
"""

import sys
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import NonlinearProblem
from mpi4py import MPI
from petsc4py import PETSc

import ipsr

CELLS = 96
CONTACT = 0.697965148223374  # the radius a of the circle: a^2 log(2 / a) = 1 - a^2


def ball(x: Any) -> Any:
    return np.where(np.hypot(x[0], x[1]) < 1, np.sqrt(abs(1 - x[0] ** 2 - x[1] ** 2)), -1)


def membrane(x: Any) -> Any:
    radius = np.hypot(x[0], x[1])
    free = CONTACT**2 / np.sqrt(1 - CONTACT**2) * np.log(2 / np.maximum(radius, CONTACT))
    return np.where(radius < CONTACT, ball(x), free)


def draw(path: str, x: Any, y: Any, height: Any, pressure: Any) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.add_subplot(121, projection="3d"), figure.add_subplot(122, aspect=1)
    left.plot_trisurf(x, y, height, cmap="viridis", linewidth=0, antialiased=False)
    left.set(title="The membrane", xticks=[-2, 0, 2], yticks=[-2, 0, 2], zticks=[0, 0.5, 1])
    figure.colorbar(right.tripcolor(x, y, pressure, cmap="Blues", shading="gouraud"))
    angle = np.linspace(0, 2 * np.pi)
    right.plot(CONTACT * np.cos(angle), CONTACT * np.sin(angle), "k--", label="exact edge of contact")
    right.set(title="Contact pressure", xlim=(-1.1, 1.1), ylim=(-1.1, 1.1))
    right.legend(loc="upper center")
    figure.savefig(path, dpi=90)


square = mesh.create_rectangle(MPI.COMM_WORLD, [[-2, -2], [2, 2]], [CELLS, CELLS])
V = fem.functionspace(square, ("Lagrange", 1))
u, exact, lower, upper = (fem.Function(V) for _ in range(4))
exact.interpolate(membrane)
lower.interpolate(ball)
upper.x.array[:] = PETSc.INFINITY
edges = fem.locate_dofs_geometrical(V, lambda x: np.isclose(abs(x[:2]).max(axis=0), 2))

problem = NonlinearProblem(
    ufl.inner(ufl.grad(u), ufl.grad(ufl.TestFunction(V))) * ufl.dx,
    u,
    bcs=[fem.dirichletbc(exact, edges)],
    petsc_options_prefix="membrane_",
    petsc_options={"snes_type": "ipsr", "snes_error_if_not_converged": True},
)
snes = problem.solver
snes.setVariableBounds(lower.x.petsc_vec, upper.x.petsc_vec)
problem.solve()

node_area = (4 / CELLS) ** 2
radius = np.sqrt(ipsr.active_set(snes)[0].getSize() * node_area / np.pi)
error = square.comm.allreduce(abs(u.x.array - exact.x.array).max(), MPI.MAX)
PETSc.Sys.Print(f"{snes.getType()} on {snes.comm.size} ranks: {snes.its} iterations, error {error:.1e}")
PETSc.Sys.Print(f"radius of contact {radius:.3f}, exactly {CONTACT:.3f}")

if len(sys.argv) > 1:
    pressure = ipsr.multipliers(snes)[0].getArray() / node_area
    owned = slice(len(pressure))
    parts = square.comm.gather(np.c_[V.tabulate_dof_coordinates()[owned, :2], u.x.array[owned], pressure])
    if parts:
        draw(sys.argv[1], *np.concatenate(parts).T)

sys.exit(int(error > 1e-3))  # twice what this mesh gives
