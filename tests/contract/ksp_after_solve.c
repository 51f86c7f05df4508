/* A user expects that after SNESSolve() the KSP holds the last Jacobian, so that KSPSolve() and KSPSolveTranspose()
   give sensitivities. As under Newton's method, that matrix knows nothing of bounds. */
// TEST ranks=1,2 args: -floor -100 -pc_type jacobi -ksp_type cg
// TEST ranks=1,2 args: -floor -100 -pc_type bjacobi -transpose
// TEST ranks=1,2 args: -floor -100
// TEST ranks=1,2 args: -floor -100 -da_refine 2 -pc_type mg
// TEST args: -pc_type lu -ksp_type preonly
#include "obstacle.h"

int main(int argc, char **argv)
{
  SNES      snes;
  DM        da;
  KSP       ksp;
  Mat       J;
  Vec       x, b, y, r;
  PetscReal error;

  PetscCall(Begin(&argc, &argv));
  PetscCall(CreateString(&snes, &da, &x));
  PetscCall(SetBoundVectors(snes, x));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(ExpectSolved(snes));

  PetscCall(VecDuplicate(x, &b));
  PetscCall(VecDuplicate(x, &y));
  PetscCall(VecDuplicate(x, &r));
  PetscCall(VecSet(b, 1));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(Flag("-transpose") ? KSPSolveTranspose(ksp, b, y) : KSPSolve(ksp, b, y));

  PetscCall(DMCreateMatrix(da, &J));
  Own(b, y, r, J);
  PetscCall(Jacobian(snes, x, J, J, NULL));
  PetscCall(MatMult(J, y, r)); /* J is symmetric */
  PetscCall(VecAXPY(r, -1, b));
  PetscCall(VecNorm(r, NORM_INFINITY, &error));
  Expect(error < 1e-2, "the KSP does not solve J y = 1: the largest entry of J y - 1 is %g", error);
  Pass("the largest entry of J y - 1 is %g", error);
}
