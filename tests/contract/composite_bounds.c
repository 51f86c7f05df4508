/* A user expects that bounds set on a SNESCOMPOSITE bind the solver inside it. Here -snes_type names that
   inner solver. */
// TEST ranks=1,2
// TEST ranks=1,2 args: -callback
// TEST ranks=1,2 args: -snes_composite_type additiveoptimal
#include "obstacle.h"

int main(int argc, char **argv)
{
  SNES snes;
  DM   da;
  Vec  x;

  PetscCall(Begin(&argc, &argv));
  PetscCall(PetscOptionsClearValue(NULL, "-malloc_dump")); /* SNESCOMPOSITE never frees its bounds */
  PetscCall(CreateString(&snes, &da, &x));
  PetscCall(PetscOptionsSetValue(NULL, "-snes_type", SNESCOMPOSITE));
  PetscCall(PetscOptionsSetValue(NULL, "-snes_composite_sneses", solver));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(Flag("-callback") ? SNESVISetComputeVariableBounds(snes, Bounds) : SetBoundVectors(snes, x));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(ExpectSolved(snes));
  Pass("%s", Reason(snes));
}
