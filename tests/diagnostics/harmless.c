static const char help[] = "A diagnosis never harms its host: not for lack of memory, not through the host's SLEPc\n"
                           "options, and not after a second PetscInitialize().\n";
// TEST

#include "transcript.h"
#include <petsc/private/matimpl.h>

#define SIZE 1200 /* too many for the dense factorization */

static PetscReal constant;

static PetscErrorCode FormFunction(SNES snes, Vec x, Vec f, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(f, x, x));
  PetscCall(VecShift(f, constant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormJacobian(SNES snes, Vec x, Mat J, Mat P, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(MatDiagonalSet(P, x, INSERT_VALUES));
  PetscCall(MatScale(P, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x^2 + value = 0 in n copies, with a report at the end, or with -snes_ipsr_monitor_condition on the way */
static PetscErrorCode SolveAndDiagnose(PetscInt n, PetscReal value, Transcript text)
{
  SNES snes;
  Vec  x;
  Mat  J;

  PetscFunctionBeginUser;
  constant = value;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_WORLD, n, n, 1, NULL, &J));
  PetscCall(MatCreateVecs(J, &x, NULL));
  PetscCall(VecSet(x, 0.7));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESIPSR));
  PetscCall(SNESSetFunction(snes, NULL, FormFunction, NULL));
  PetscCall(SNESSetJacobian(snes, J, J, FormJacobian, NULL));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(Diagnose(snes, text));
  if (value < 0) CheckConverged(snes);
  PetscCall(SNESDestroy(&snes));
  PetscCall(MatDestroy(&J));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunShort(Mat factor, Mat A, IS rows, IS columns, const MatFactorInfo *info)
{
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_LIB, "The package is out of memory");
}

static PetscErrorCode CreateShortPackage(Mat A, MatFactorType type, Mat *factor)
{
  PetscFunctionBeginUser;
  PetscCall(MatGetFactor(A, MATSOLVERPETSC, type, factor));
  (*factor)->ops->lufactorsymbolic = RunShort;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateNothing(Mat A, MatFactorType type, Mat *factor)
{
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_MEM, "There is no memory at all");
}

/* UMFPACK is the first choice of the diagnosis. It is replaced for the rest of this PETSc's life. */
static PetscErrorCode TestLackOfMemory(PetscBool total)
{
  Transcript text;

  PetscFunctionBeginUser;
  PetscCall(
      MatSolverTypeRegister(MATSOLVERUMFPACK, MATSEQAIJ, MAT_FACTOR_LU, total ? CreateNothing : CreateShortPackage));
  PetscCall(PetscOptionsInsertString(NULL, "-pc_type jacobi -snes_ipsr_monitor_condition -snes_ipsr_diagnose"));
  PetscCall(SolveAndDiagnose(SIZE, -2, text));
  CheckTrue(strstr(text, "No singular values") || (total && strstr(text, "abandoned")));
  if (total) PetscCall(PetscOptionsClearValue(NULL, "-malloc_dump")); /* an error leaves work half done */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestHostOptions(PetscBool first)
{
  Transcript text;
  PetscBool  written;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsInsertString(NULL, "-eps_view_values :values -svd_view_values :values -tao_view :values"));
  PetscCall(SolveAndDiagnose(3, 2, text));
  CheckSays(text, first ? "local minimum" : "infeasib"); /* either verdict, where Tao is gone for good */
  PetscCall(PetscTestFile("values", 'r', &written));
  CheckTrue(!written);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  if (MPI_Init(&argc, &argv)) return 1;
  for (int pass = 0; pass < 2; pass++) {
    PetscCall(TestInitialize(&argc, &argv, help));
    PetscCall(TestHostOptions((PetscBool)!pass));
    PetscCall(TestLackOfMemory((PetscBool)pass));
    PetscCall(PetscFinalize());
  }
  return MPI_Finalize();
}
