/* A user expects that thousands of disjunctions on a distributed grid are solved, for short time steps and long. This
   is one backward Euler step of the enthalpy method on 48 x 48 cells: a frozen plate is warmed along one edge and by a
   spot of radiation. Each cell is solid, melting or liquid. The step minimises a strictly convex energy, so each case
   has one solution. */
// TEST ranks=1,2 args: -every 5 -da_grid_x 24 -da_grid_y 24
#include <petscdmda.h>
#include "sweep.h"

typedef struct {
  PetscScalar enthalpy, temperature;
} Cell;

static const PetscReal edge = 1;
static PetscReal       latent, step, initial; /* the enthalpy and temperature before the step */
static DM              da;
static DMDALocalInfo   grid;

/* Over this rank's cells (i, j) */
#define ForCells() \
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++) \
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++)

static PetscReal Temperature(PetscReal enthalpy)
{
  if (enthalpy <= 0) return enthalpy;
  else if (enthalpy <= latent) return 0;
  else return (enthalpy - latent) / 2;
}

static PetscReal Coupling(void)
{
  return step * grid.mx * grid.mx;
}

static PetscInt Neighbours(PetscInt i, PetscInt j)
{
  return 1 + (i < grid.mx - 1) + (j > 0) + (j < grid.my - 1);
}

/* The enthalpy that the cell would gain if it were at zero degrees */
static PetscReal Gain(Cell **u, PetscInt i, PetscInt j)
{
  const PetscReal x = (i + 0.5) / grid.mx - 0.65, y = (j + 0.5) / grid.my - 0.4;
  const PetscReal sum = (i ? u[j][i - 1].temperature : edge) + (i < grid.mx - 1 ? u[j][i + 1].temperature : 0) +
                        (j ? u[j - 1][i].temperature : 0) + (j < grid.my - 1 ? u[j + 1][i].temperature : 0);

  return Coupling() * sum + (x * x + y * y < 0.02 ? 60 * step : 0);
}

/* With a context, the rows of the disjunctions get the plain law */
static PetscErrorCode Balances(SNES snes, Vec X, Vec F, void *plain)
{
  Vec    local;
  Cell **u, **f;

  PetscCall(DMGetLocalVector(da, &local));
  PetscCall(DMGlobalToLocal(da, X, INSERT_VALUES, local));
  PetscCall(DMDAVecGetArrayRead(da, local, &u));
  PetscCall(DMDAVecGetArray(da, F, &f));
  ForCells() {
    f[j][i].enthalpy = u[j][i].enthalpy - initial + Coupling() * Neighbours(i, j) * u[j][i].temperature - Gain(u, i, j);
    f[j][i].temperature = plain ? u[j][i].temperature - Temperature(u[j][i].enthalpy) : 0;
  }
  PetscCall(DMDAVecRestoreArray(da, F, &f));
  PetscCall(DMDAVecRestoreArrayRead(da, local, &u));
  PetscCall(DMRestoreLocalVector(da, &local));
  return PETSC_SUCCESS;
}

static PetscErrorCode Jacobian(SNES snes, Vec X, Mat J, Mat P, void *ctx)
{
  ForCells() {
    const PetscScalar c = Coupling(), row[] = {1, c * Neighbours(i, j), -c, -c, -c, -c};
    MatStencil        columns[6] = {{.j = j, .i = i, .c = 0}, {.j = j, .i = i, .c = 1}};
    PetscInt          n          = 2;

    if (i > 0) columns[n++] = (MatStencil){.j = j, .i = i - 1, .c = 1};
    if (j > 0) columns[n++] = (MatStencil){.j = j - 1, .i = i, .c = 1};
    if (i < grid.mx - 1) columns[n++] = (MatStencil){.j = j, .i = i + 1, .c = 1};
    if (j < grid.my - 1) columns[n++] = (MatStencil){.j = j + 1, .i = i, .c = 1};
    PetscCall(MatSetValuesStencil(P, 1, columns, n, columns, row, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  return PETSC_SUCCESS;
}

static PetscErrorCode Phase(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  r[0] = x[1] - x[0];
  r[1] = x[1];
  r[2] = x[1] - (x[0] - latent) / 2;
  g[0] = x[0];
  g[1] = x[0] - latent;
  return Negate(1, r);
}

/* Red-black over-relaxation of the temperatures */
static PetscErrorCode Relax(Vec X)
{
  Vec    local;
  Cell **u, **x;

  PetscCall(DMGetLocalVector(da, &local));
  for (int pass = 0; pass < 2200; pass++) {
    PetscCall(DMGlobalToLocal(da, X, INSERT_VALUES, local));
    PetscCall(DMDAVecGetArrayRead(da, local, &u));
    PetscCall(DMDAVecGetArray(da, X, &x));
    ForCells() {
      const PetscReal heat = initial + Gain(u, i, j), c = Coupling() * Neighbours(i, j);
      const PetscReal T = heat <= 0 ? heat / (1 + c) : heat <= latent ? 0 : (heat - latent) / (2 + c);

      if ((i + j + pass) % 2) continue;
      x[j][i].temperature = T * u[j][i].temperature > 0 ? T + 0.9 * (T - u[j][i].temperature) : T;
      if (x[j][i].temperature * T < 0) x[j][i].temperature = 0;
      x[j][i].enthalpy = heat - c * T;
    }
    PetscCall(DMDAVecRestoreArray(da, X, &x));
    PetscCall(DMDAVecRestoreArrayRead(da, local, &u));
  }
  PetscCall(DMRestoreLocalVector(da, &local));
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  const PetscReal latents[] = {1, 50}, steps[] = {0.001, 0.03, 1}, initials[] = {-0.5, 0};
  Vec             x, f;
  PetscInt        first, end;

  PetscCall(BeginSweep(&argc, &argv));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 48, 48, PETSC_DECIDE,
                         PETSC_DECIDE, 2, 1, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMCreateGlobalVector(da, &x));
  PetscCall(VecDuplicate(x, &f));
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  for (int a = 0; a < Length(latents); a++)
    for (int b = 0; b < Length(steps); b++)
      for (int c = 0; c < Length(initials); c++) {
        Outcome   claim = SOLVED;
        SNES      snes;
        PetscReal error;

        if (!NextCase()) continue;
        latent = latents[a], step = steps[b], initial = initials[c];
        PetscCall(VecSet(x, initial));
        if (Flag("-reference")) PetscCall(Relax(x));
        else {
          PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
          PetscCall(SNESSetDM(snes, da));
          PetscCall(SNESSetFunction(snes, NULL, Balances, NULL));
          PetscCall(SNESSetJacobian(snes, NULL, NULL, Jacobian, NULL));
          PetscCall(SNESSetFromOptions(snes));
          for (PetscInt k = first; k < end; k += 2)
            PetscCall(SNESIPSRAddDisjunction(snes, 3, 2, 1, (PetscInt[]){k + 1}, 2, (PetscInt[]){k, k + 1}, Phase, NULL,
                                             NULL));
          PetscCall(Solve(snes, x, &claim));
          PetscCall(SNESDestroy(&snes));
        }
        PetscCall(Balances(NULL, x, f, &error));
        PetscCall(VecNorm(f, NORM_INFINITY, &error));
        Count(claim, Near(error, 0, 10 + latent), "latent heat %g, step %g, initially %g, residual %g", latent, step,
              initial, error);
      }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&f));
  PetscCall(DMDestroy(&da));
  return Report("solved");
}
