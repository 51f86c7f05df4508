/* A user expects -snes_lag_preconditioner k to factor at every k-th iteration only, -2 to factor once, and no lag to
   factor every time. No bound is active, so an old factorisation remains a fair one. The large grids are for the default
   preconditioner, whose dense factorisations are not logged; on the largest it is block ILU. */
// TEST args: -floor -100 -cubic 0.2 -snes_lag_preconditioner -2 -pc_type lu -ksp_type preonly
// TEST args: -floor -100 -cubic 1 -snes_lag_preconditioner 3 -pc_type lu -ksp_type preonly
// TEST args: -floor -100 -snes_lag_preconditioner -2 -pc_type lu
// TEST args: -floor -100 -snes_lag_preconditioner -2 -pc_type ilu
// TEST ranks=1,2 args: -floor -100 -snes_lag_preconditioner -2 -da_grid_x 1201
// TEST ranks=2 args: -floor -100 -snes_lag_preconditioner -2 -da_grid_x 20001 -cubic 0.2
// TEST ranks=2 args: -floor -100 -da_grid_x 20001
// TEST ranks=2 requires=mumps args: -floor -100 -cubic 1 -snes_lag_preconditioner 3 -pc_type lu -ksp_type preonly
#include "obstacle.h"

int main(int argc, char **argv)
{
  SNES               snes;
  DM                 da;
  Vec                x;
  PetscInt           lag, iterations, allowed;
  PetscLogEvent      event;
  PetscEventPerfInfo factorisations;

  PetscCall(Begin(&argc, &argv));
  PetscCall(PetscLogDefaultBegin());
  PetscCall(CreateString(&snes, &da, &x));
  PetscCall(SetBoundVectors(snes, x));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESGetLagPreconditioner(snes, &lag));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(ExpectSolved(snes));
  PetscCall(SNESGetIterationNumber(snes, &iterations));
  PetscCall(PetscLogEventGetId("MatLUFactorNum", &event));
  PetscCall(PetscLogEventGetPerfInfo(0, event, &factorisations));
  allowed = lag < 0 ? 1 : (iterations + lag - 1) / lag;
  End(factorisations.count < (lag == 1 ? iterations : 1) || factorisations.count > allowed,
      "%d factorisations in %d iterations; the lag allows %d", factorisations.count, (int)iterations, (int)allowed);
}
