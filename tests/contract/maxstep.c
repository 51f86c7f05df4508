/* A user expects that with -snes_linesearch_maxstep no iterate is farther than that from the one before. */
// TEST ranks=1,2 args: -snes_linesearch_maxstep 0.5
// TEST ranks=1,2 args: -snes_linesearch_maxstep 0.5 -floor -100
#include "obstacle.h"

static PetscReal longest;

static PetscErrorCode Measure(SNES snes, PetscInt iteration, PetscReal norm, void *previous)
{
  Vec       x;
  PetscReal length;

  PetscCall(SNESGetSolution(snes, &x));
  PetscCall(VecAXPY((Vec)previous, -1, x));
  PetscCall(VecNorm((Vec)previous, NORM_2, &length));
  PetscCall(VecCopy(x, (Vec)previous));
  if (iteration > 0) longest = PetscMax(longest, length);
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  SNES      snes;
  DM        da;
  Vec       x, previous;
  PetscReal limit;

  PetscCall(Begin(&argc, &argv));
  PetscCall(CreateString(&snes, &da, &x));
  PetscCall(SetBoundVectors(snes, x));
  PetscCall(VecDuplicate(x, &previous));
  Own(previous);
  PetscCall(SNESMonitorSet(snes, Measure, previous, NULL));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(ExpectSolved(snes));
  limit = Option("-snes_linesearch_maxstep", 1e8);
  End(longest > 1.001 * limit, "the longest step is %g, and the limit %g", longest, limit);
}
