/* A user expects that with a left nonlinear preconditioner the problem is still solved, whether the preconditioner is
   used or ignored, or that an error says that it cannot be used. No bound is set. */
// TEST ranks=1,2 args: -npc_snes_type newtonls -snes_npc_side left
// TEST ranks=1,2 args: -npc_snes_type nrichardson -snes_npc_side left
#include "obstacle.h"

int main(int argc, char **argv)
{
  SNES snes;
  DM   da;
  Vec  x;

  PetscCall(Begin(&argc, &argv));
  PetscCall(CreateString(&snes, &da, &x));
  string.floor = PETSC_NINFINITY;
  CallOrRefuse(SNESSetFromOptions(snes), "precondition");
  CallOrRefuse(SNESSolve(snes, NULL, x), "precondition");
  PetscCall(ExpectSolved(snes));
  Pass("%s", Reason(snes));
}
