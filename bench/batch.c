/* The problem of batch.py, from C. Prints the iterations and the processor time of the declaration and the solve. */
#include <ipsr.h>
#include <time.h>

enum {
  VALVES = 100000
};

static PetscErrorCode FormFunction(SNES snes, Vec x, Vec f, void *A)
{
  return MatMult((Mat)A, x, f);
}

static PetscErrorCode FormJacobian(SNES snes, Vec x, Mat J, Mat P, void *ctx)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode Valves(SNES snes, PetscInt n, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  for (PetscInt k = 0; k < 2 * n; k += 2) {
    r[k]     = x[k] * x[k] - x[k + 1];
    r[k + 1] = x[k];
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Slopes(SNES snes, PetscInt n, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  for (PetscInt k = 0; k < 2 * n; k += 2) {
    r[2 * k]     = 2 * x[k];
    r[2 * k + 1] = -1;
    r[2 * k + 2] = 1;
  }
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  static PetscInt rows[VALVES], cols[2 * VALVES];
  SNES            snes;
  Mat             A;
  Vec             x, b;
  PetscInt        its;
  clock_t         start;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(SNESIPSRRegister());
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, 2 * VALVES, 2 * VALVES, 3, NULL, &A));
  PetscCall(MatCreateVecs(A, &x, &b));
  for (PetscInt k = 0; k < 2 * VALVES; k += 2) {
    rows[k / 2] = cols[k] = k;
    cols[k + 1]           = k + 1;
    PetscCall(
        MatSetValues(A, 1, &cols[k + 1], 3, (PetscInt[]){k - 2, k, k + 1}, (PetscScalar[]){-1, 2, 1}, ADD_VALUES));
    PetscCall(VecSetValue(b, k + 1, 5 * PetscSinReal(k), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(SNESCreate(PETSC_COMM_SELF, &snes));
  PetscCall(SNESSetType(snes, SNESIPSR));
  PetscCall(SNESSetFunction(snes, NULL, FormFunction, A));
  PetscCall(SNESSetJacobian(snes, A, A, FormJacobian, NULL));
  PetscCall(SNESSetErrorIfNotConverged(snes, PETSC_TRUE));

  start = clock();
  PetscCall(SNESIPSRAddDisjunctions(snes, VALVES, 2, 0, 1, rows, 2, cols, Valves, Slopes, NULL));
  PetscCall(SNESSolve(snes, b, x));
  PetscCall(SNESGetIterationNumber(snes, &its));
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "%" PetscInt_FMT " %g\n", its, (double)(clock() - start) / CLOCKS_PER_SEC));

  PetscCall(SNESDestroy(&snes));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(PetscFinalize());
  return 0;
}
