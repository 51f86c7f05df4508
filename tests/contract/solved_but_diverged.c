/* A user expects a converged reason at a point that solves the problem to rounding. The guess here already satisfies a
   row in large units, whose rounding error stays; a row in small units then moves its unknown far. */
// TEST
// TEST args: -large 1e4 -small 1e-10
#include "contract.h"

static PetscReal large, small;

static PetscErrorCode Residual(SNES snes, Vec X, Vec F, void *ctx)
{
  const PetscScalar *x;
  PetscScalar       *f;

  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(F, &f));
  f[0] = large * (x[0] * x[0] - 2);
  f[1] = small * (x[1] - 5);
  PetscCall(VecRestoreArray(F, &f));
  PetscCall(VecRestoreArrayRead(X, &x));
  return PETSC_SUCCESS;
}

static PetscErrorCode Jacobian(SNES snes, Vec X, Mat J, Mat P, void *ctx)
{
  PetscScalar x;

  PetscCall(VecGetValues(X, 1, (PetscInt[]){0}, &x));
  PetscCall(MatSetValue(P, 0, 0, 2 * large * x, INSERT_VALUES));
  PetscCall(MatSetValue(P, 1, 1, small, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  SNES        snes;
  Mat         J;
  Vec         X, F, lower, upper;
  PetscScalar x[2] = {PETSC_SQRT2, 1};
  PetscReal   error;

  PetscCall(Begin(&argc, &argv));
  large = Option("-large", 1e8);
  small = Option("-small", 1e-6);
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, 2, x, &X));
  PetscCall(VecDuplicate(X, &F));
  PetscCall(VecDuplicate(X, &lower));
  PetscCall(VecDuplicate(X, &upper));
  PetscCall(VecSet(lower, 0));
  PetscCall(VecSet(upper, PETSC_INFINITY));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, 2, 2, 1, NULL, &J));
  PetscCall(SNESCreate(PETSC_COMM_SELF, &snes));
  Own(snes, J, X, F, lower, upper);
  PetscCall(SNESSetFunction(snes, F, Residual, NULL));
  PetscCall(SNESSetJacobian(snes, J, J, Jacobian, NULL));
  PetscCall(SNESVISetVariableBounds(snes, lower, upper));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, X));
  error = PetscMax(PetscAbsReal(x[0] - PETSC_SQRT2), PetscAbsReal(x[1] - 5));
  Expect(Converged(snes) && error < 1e-6, "%s at a distance of %g from the solution", Reason(snes), error);
  Pass("%s", Reason(snes));
}
