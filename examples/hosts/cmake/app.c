static const char help[] =
    "The smallest program that links ipsr: x >= 0 complementary to x^3 + x - b, for b = (2, -2).\n";

#include <ipsr.h>

static PetscErrorCode FormFunction(SNES snes, Vec x, Vec f, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(f, x, x));
  PetscCall(VecShift(f, 1));
  PetscCall(VecPointwiseMult(f, f, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscScalar values[] = {2, -2}, solution[] = {0, 0};
  SNES        snes;
  Mat         J;
  Vec         x, f, b, lower, upper;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SNESIPSRRegister());
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, 2, values, &b));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, 2, solution, &x));
  PetscCall(VecDuplicate(x, &f));
  PetscCall(VecDuplicate(x, &lower));
  PetscCall(VecDuplicate(x, &upper));
  PetscCall(VecSet(lower, 0));
  PetscCall(VecSet(upper, PETSC_INFINITY));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, 2, 2, NULL, &J));

  PetscCall(SNESCreate(PETSC_COMM_SELF, &snes));
  PetscCall(SNESSetType(snes, SNESIPSR));
  PetscCall(SNESSetFunction(snes, f, FormFunction, NULL));
  PetscCall(SNESSetJacobian(snes, J, J, SNESComputeJacobianDefault, NULL));
  PetscCall(SNESVISetVariableBounds(snes, lower, upper));
  PetscCall(SNESSetErrorIfNotConverged(snes, PETSC_TRUE));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, b, x));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "x = %.6f %.6f\n", (double)solution[0], (double)solution[1]));

  PetscCall(SNESDestroy(&snes));
  PetscCall(MatDestroy(&J));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&f));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscCall(PetscFinalize());
  return 0;
}
