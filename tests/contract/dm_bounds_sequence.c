/* A user expects that bounds from DMSetVariableBounds() hold on every grid of -snes_grid_sequence, as the manual
   says, or else an error about the bounds: never CONVERGED through the floor. */
// TEST ranks=1,2 args: -snes_grid_sequence 2
#include "obstacle.h"

static PetscErrorCode GridBounds(DM da, Vec lower, Vec upper)
{
  PetscCall(Bounds(NULL, lower, upper));
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  SNES snes;
  DM   da;
  Vec  x;

  PetscCall(Begin(&argc, &argv));
  PetscCall(CreateString(&snes, &da, &x));
  PetscCall(DMSetVariableBounds(da, GridBounds));
  PetscCall(SNESSetFromOptions(snes));
  CallOrRefuse(SNESSolve(snes, NULL, x), "ounds");
  PetscCall(ExpectSolved(snes));
  Pass("%s", Reason(snes));
}
