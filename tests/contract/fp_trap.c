/* A user expects -fp_trap to stop at a fault in the user's own arithmetic only. This model has none. */
// TEST ranks=1,2 args: -fp_trap
// TEST ranks=1,2 args: -fp_trap -ceiling 1 -pc_type jacobi
// TEST ranks=1,2 args: -fp_trap -floor 0
// TEST ranks=1,2 args: -fp_trap -floor -100
// TEST ranks=1,2 args: -fp_trap -floor -1e300
// TEST ranks=1,2 args: -fp_trap -floor 0 -ceiling 0
#include "obstacle.h"

int main(int argc, char **argv)
{
  SNES snes;
  DM   da;
  Vec  x;

  PetscCall(Begin(&argc, &argv));
  PetscCall(CreateString(&snes, &da, &x));
  PetscCall(SetBoundVectors(snes, x));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(ExpectSolved(snes));
  Pass("%s", Reason(snes));
}
