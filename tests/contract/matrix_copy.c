/* A user expects that a linear solver that works on the user's matrix works under ipsr too: -pc_type vpbjacobi, which
   needs the block sizes set on that matrix, and -ksp_type bicg, which needs the transpose of the preconditioner. */
// TEST ranks=1,2 args: -pc_type vpbjacobi
// TEST ranks=1,2 args: -ksp_type bicg
#include "obstacle.h"

int main(int argc, char **argv)
{
  SNES     snes;
  DM       da;
  Mat      J;
  Vec      x;
  PetscInt n, count = 0, *sizes;

  PetscCall(Begin(&argc, &argv));
  PetscCall(CreateString(&snes, &da, &x));
  PetscCall(SetBoundVectors(snes, x));
  PetscCall(DMCreateMatrix(da, &J));
  Own(J);
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(PetscMalloc1(n, &sizes));
  for (PetscInt left = n; left > 0; left -= sizes[count++]) sizes[count] = PetscMin(left, 2 + count % 3);
  PetscCall(MatSetVariableBlockSizes(J, count, sizes));
  PetscCall(PetscFree(sizes));
  PetscCall(SNESSetJacobian(snes, J, J, Jacobian, NULL));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(ExpectSolved(snes));
  Pass("%s", Reason(snes));
}
