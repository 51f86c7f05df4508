static const char help[] = "A loaded membrane above a floor, on the square (-1, 1)^2:\n"
                           "  u >= 0  complementary to  -Laplacian(u) + load >= 0.\n"
                           "The exact solution is max(x^2 + y^2 - a^2, 0)^2, which touches the floor on a disc.\n"
                           "Exits with 1 unless the error is of second order. Try -da_refine 5 -pc_type mg.\n\n";

// TEST ranks=1,3
// TEST ranks=2 args: -da_refine 2 -pc_type mg
// TEST ranks=2 args: -snes_grid_sequence 1

#include <petscdmda.h>
#include "report.h"

static const PetscReal radius = 0.5; /* a */

static PetscReal Spacing(PetscInt points)
{
  return 2 / (PetscReal)(points - 1);
}

/* max(r^2 - a^2, 0) at a grid point */
static PetscReal BeyondDisc(const DMDALocalInfo *grid, PetscInt i, PetscInt j)
{
  const PetscReal x = (PetscReal)i * Spacing(grid->mx) - 1, y = (PetscReal)j * Spacing(grid->my) - 1;

  return PetscMax(x * x + y * y - radius * radius, 0);
}

static PetscReal Exact(const DMDALocalInfo *grid, PetscInt i, PetscInt j)
{
  return PetscSqr(BeyondDisc(grid, i, j));
}

static PetscBool OnEdge(const DMDALocalInfo *grid, PetscInt i, PetscInt j)
{
  return (PetscBool)(i == 0 || j == 0 || i == grid->mx - 1 || j == grid->my - 1);
}

/* The five-point stencil, times the area of a cell; the centre comes first */
static void Stencil(const DMDALocalInfo *grid, PetscInt i, PetscInt j, MatStencil point[5], PetscScalar weight[5])
{
  const PetscInt  di[] = {0, -1, 1, 0, 0}, dj[] = {0, 0, 0, -1, 1};
  const PetscReal aspect = Spacing(grid->my) / Spacing(grid->mx);

  for (PetscInt k = 0; k < 5; k++) point[k] = (MatStencil){.i = i + di[k], .j = j + dj[k]};
  weight[0] = 2 * (aspect + 1 / aspect);
  weight[1] = weight[2] = -aspect;
  weight[3] = weight[4] = -1 / aspect;
}

/* Interior rows use the known edge values, not the unknowns there, so that the Jacobian is symmetric */
static PetscErrorCode FormFunction(DMDALocalInfo *grid, void *unknowns, void *residuals, void *ctx)
{
  PetscScalar **u = (PetscScalar **)unknowns, **f = (PetscScalar **)residuals, weight[5];
  MatStencil    p[5];

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++) {
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      Stencil(grid, i, j, p, weight);
      if (OnEdge(grid, i, j)) {
        f[j][i] = weight[0] * (u[j][i] - Exact(grid, i, j));
        continue;
      }
      f[j][i] = (16 * BeyondDisc(grid, i, j) + 8 * radius * radius) * Spacing(grid->mx) * Spacing(grid->my);
      for (PetscInt k = 0; k < 5; k++)
        f[j][i] += weight[k] * (OnEdge(grid, p[k].i, p[k].j) ? Exact(grid, p[k].i, p[k].j) : u[p[k].j][p[k].i]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormJacobian(DMDALocalInfo *grid, void *unknowns, Mat A, Mat P, void *ctx)
{
  PetscScalar weight[5];
  MatStencil  p[5];

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++) {
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      Stencil(grid, i, j, p, weight);
      for (PetscInt k = 1; k < 5; k++)
        if (OnEdge(grid, p[k].i, p[k].j)) weight[k] = 0;
      PetscCall(MatSetValuesStencil(P, 1, p, OnEdge(grid, i, j) ? 1 : 5, p, weight, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (A != P) {
    PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A callback, unlike vectors, also serves the finer grids of -snes_grid_sequence */
static PetscErrorCode FormBounds(SNES snes, Vec lower, Vec upper)
{
  PetscFunctionBeginUser;
  PetscCall(VecSet(lower, 0));
  PetscCall(VecSet(upper, PETSC_INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the owner is asked, and it numbers its nodes row by row */
static PetscErrorCode Name(SNES snes, SNESIPSRItem item, PetscInt index, char name[], size_t size, void *ctx)
{
  DM            da;
  DMDALocalInfo grid;
  Vec           F;
  PetscInt      first;

  PetscFunctionBeginUser;
  PetscCall(SNESGetDM(snes, &da));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(SNESGetFunction(snes, &F, NULL, NULL));
  PetscCall(VecGetOwnershipRange(F, &first, NULL));
  PetscCall(PetscSNPrintf(name, size, "node (%" PetscInt_FMT ", %" PetscInt_FMT ")",
                          grid.xs + (index - first) % grid.xm, grid.ys + (index - first) / grid.xm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSolution(SNES snes, PetscBool *accurate)
{
  DM                  da;
  DMDALocalInfo       grid;
  Vec                 U;
  const PetscScalar **u;
  PetscReal           error = 0, contact = 0, hx, hy;

  PetscFunctionBeginUser;
  PetscCall(SNESGetDM(snes, &da));
  PetscCall(SNESGetSolution(snes, &U));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  hx = Spacing(grid.mx);
  hy = Spacing(grid.my);
  PetscCall(DMDAVecGetArrayRead(da, U, &u));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++) {
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
      error = PetscMax(error, PetscAbsScalar(u[j][i] - Exact(&grid, i, j)));
      if (u[j][i] == 0) contact += hx * hy;
    }
  }
  PetscCall(DMDAVecRestoreArrayRead(da, U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &error, 1, MPIU_REAL, MPIU_MAX, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &contact, 1, MPIU_REAL, MPIU_SUM, PETSC_COMM_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%" PetscInt_FMT " x %" PetscInt_FMT " grid: error %.3e, contact area %.4f (exact %.4f)\n",
                        grid.mx, grid.my, (double)error, (double)contact, (double)(PETSC_PI * radius * radius)));
  /* The truncation error is 2 (hx^2 + hy^2), and the inverse Laplacian's norm on this square is below 1/2 */
  *accurate = (PetscBool)(error <= hx * hx + hy * hy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  DM        da;
  SNES      snes;
  PetscBool solved = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SNESIPSRRegister());
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 17, 17, PETSC_DECIDE,
                         PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDASNESSetFunctionLocal(da, INSERT_VALUES, FormFunction, NULL));
  PetscCall(DMDASNESSetJacobianLocal(da, FormJacobian, NULL));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, da));
  PetscCall(SNESSetType(snes, SNESIPSR));
  PetscCall(SNESVISetComputeVariableBounds(snes, FormBounds));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESIPSRSetNames(snes, Name, NULL));
  PetscCall(SNESSolve(snes, NULL, NULL));
  PetscCall(Report(snes, PETSC_TRUE, &solved));
  if (solved) PetscCall(CheckSolution(snes, &solved));

  PetscCall(SNESDestroy(&snes));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return solved ? 0 : 1;
}
