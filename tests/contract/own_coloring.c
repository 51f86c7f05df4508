/* A user expects, as the manual promises, that F is never evaluated outside the bounds, not even for finite
   differences, also when these come from a MatFDColoring that the user made. */
// TEST ranks=1,2 args: -load -20 -ceiling 1
#include "obstacle.h"

static int outside;

static PetscErrorCode WatchedResidual(SNES snes, Vec x, Vec f, void *ctx)
{
  PetscReal least, most;

  PetscCall(VecMin(x, NULL, &least));
  PetscCall(VecMax(x, NULL, &most));
  outside += least < string.floor || most > string.ceiling;
  PetscCall(Residual(snes, x, f, ctx));
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  SNES          snes;
  DM            da;
  Mat           J;
  Vec           x;
  ISColoring    colors;
  MatFDColoring coloring = NULL;

  PetscCall(Begin(&argc, &argv));
  PetscCall(CreateString(&snes, &da, &x));
  PetscCall(SetBoundVectors(snes, x));
  PetscCall(SNESSetFunction(snes, NULL, WatchedResidual, NULL));
  PetscCall(DMCreateMatrix(da, &J));
  if (!Flag("-stock_coloring")) {
    PetscCall(DMCreateColoring(da, IS_COLORING_GLOBAL, &colors));
    PetscCall(MatFDColoringCreate(J, colors, &coloring));
    PetscCall(MatFDColoringSetFunction(coloring, (void *)WatchedResidual, NULL));
    PetscCall(MatFDColoringSetUp(J, colors, coloring));
    PetscCall(ISColoringDestroy(&colors));
  }
  Own(J, coloring);
  PetscCall(SNESSetJacobian(snes, J, J, SNESComputeJacobianDefaultColor, coloring));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(ExpectSolved(snes));
  End(outside > 0, "F was evaluated outside the bounds %d times", outside);
}
