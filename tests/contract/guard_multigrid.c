/* A user expects that PCMG can rediscretise its levels on the DM (-pc_mg_galerkin none) when the Jacobian comes from
   finite differences and the problem has bounds. */
// TEST ranks=1,2 args: -da_refine 2 -pc_type mg -pc_mg_galerkin none -snes_fd_color -floor -100
// TEST ranks=1,2 args: -da_refine 2 -pc_type mg -pc_mg_galerkin none -snes_fd_color
#include "obstacle.h"

int main(int argc, char **argv)
{
  SNES snes;
  DM   da;
  Vec  x;

  PetscCall(Begin(&argc, &argv));
  PetscCall(CreateString(&snes, &da, &x));
  PetscCall(SNESVISetComputeVariableBounds(snes, Bounds));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(ExpectSolved(snes));
  Pass("%s", Reason(snes));
}
