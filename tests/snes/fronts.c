static const char help[] = "A membrane on a floor, whose line of contact has a long way to go\n";

// TEST ranks=1,2

#include <petscdmda.h>
#include "check.h"

#define WIDTH  129
#define LENGTH 257
#define MOST   25 /* iterations */

/* The membrane is held at a height along one side, and has a weight */
typedef struct {
  PetscReal height, weight;
} Membrane;

static PetscErrorCode FormFunction(DMDALocalInfo *grid, void *unknowns, void *residuals, void *ctx)
{
  const Membrane *membrane = (const Membrane *)ctx;
  PetscScalar   **u = (PetscScalar **)unknowns, **f = (PetscScalar **)residuals;

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++) {
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      f[j][i] = membrane->weight / (LENGTH * LENGTH) + u[j][i] - (j > 0 ? u[j - 1][i] : membrane->height);
      if (j + 1 < grid->my) f[j][i] += u[j][i] - u[j + 1][i];
      if (i > 0) f[j][i] += u[j][i] - u[j][i - 1];
      if (i + 1 < grid->mx) f[j][i] += u[j][i] - u[j][i + 1];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Membrane *membrane, SNES *snes, Vec *U)
{
  DM  da;
  Vec lower, upper;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, WIDTH, LENGTH,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDASNESSetFunctionLocal(da, INSERT_VALUES, FormFunction, membrane));
  PetscCall(DMCreateGlobalVector(da, U));
  PetscCall(VecDuplicate(*U, &lower));
  PetscCall(VecDuplicate(*U, &upper));
  PetscCall(VecSet(upper, PETSC_INFINITY));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, snes));
  PetscCall(SNESSetDM(*snes, da));
  PetscCall(SNESSetType(*snes, SNESIPSR));
  PetscCall(SNESVISetVariableBounds(*snes, lower, upper));
  PetscCall(PetscOptionsInsertString(NULL, "-ksp_type cg -pc_type mg -pc_mg_levels 5"));
  PetscCall(SNESSetFromOptions(*snes));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(SNES snes, Vec U, PetscInt most, PetscReal *mean)
{
  PetscInt iterations;

  PetscFunctionBeginUser;
  PetscCall(SNESSolve(snes, NULL, U));
  CheckConverged(snes);
  PetscCall(SNESGetIterationNumber(snes, &iterations));
  CheckAtMost(iterations, most);
  PetscCall(VecMean(U, mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Membrane  membrane = {.height = 1, .weight = 0};
  SNES      snes;
  Vec       U;
  PetscReal mean;

  PetscFunctionBeginUser;
  PetscCall(TestInitialize(&argc, &argv, help));
  PetscCall(CreateSolver(&membrane, &snes, &U));

  /* Without weight nothing presses on the floor, so all of it lifts at once */
  PetscCall(Solve(snes, U, 3, &mean));
  CheckClose(mean, 1, 1e-6);

  /* It hangs as a parabola over a length of sqrt(2 height / weight), so that the front moves by some 100 cells */
  for (PetscInt k = 0; k < 3; k++) {
    membrane.weight = k == 1 ? 32 : 4;
    PetscCall(Solve(snes, U, MOST, &mean));
    CheckClose(mean, PetscSqrtReal(2 / membrane.weight) / 3, 1.0 / LENGTH);
  }

  PetscCall(VecDestroy(&U));
  PetscCall(SNESDestroy(&snes));
  PetscCall(PetscFinalize());
  return 0;
}
