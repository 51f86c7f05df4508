/* Where a SNES may find itself: under other solvers, on other communicators, and with matrices of no stored entries */
// TEST ranks=1,2
#include "planted.h"

static PetscErrorCode Multiply(Mat A, Vec x, Vec y)
{
  Fixture *t;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &t));
  PetscCall(MatMult(t->J, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HiddenJacobian(SNES snes, Vec X, Mat A, Mat P, void *ctx)
{
  Fixture *t = (Fixture *)ctx;

  PetscFunctionBeginUser;
  PetscCall(FixtureJacobian(snes, X, A, t->J, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's matrix can do nothing but multiply */
static PetscErrorCode ShellMatrix(const char options[])
{
  Fixture t = {0};
  Mat     A;

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, t.last - t.first, t.last - t.first, t.n, t.n, &t, &A));
  PetscCall(MatShellSetOperation(A, MATOP_MULT, (void (*)(void))Multiply));
  PetscCall(SNESSetJacobian(t.snes, A, A, HiddenJacobian, &t));
  PetscCall(MatDestroy(&A));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NestedMatrix(const char options[])
{
  Fixture t = {.n = 36, .rows = LinearChain};
  IS      fields[2];
  Mat     blocks[4], A;

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(FixtureAssemble(&t, PETSC_FALSE, t.J));
  for (PetscInt k = 0; k < 2; k++)
    PetscCall(
        ISCreateStride(PETSC_COMM_WORLD, (t.last - t.first) / 2, t.first + k * (t.last - t.first) / 2, 1, &fields[k]));
  for (PetscInt k = 0; k < 4; k++)
    PetscCall(MatCreateSubMatrix(t.J, fields[k / 2], fields[k % 2], MAT_INITIAL_MATRIX, &blocks[k]));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, fields, 2, fields, blocks, &A));
  PetscCall(SNESSetJacobian(t.snes, A, A, ConstantJacobian, NULL));
  for (PetscInt k = 0; k < 4; k++) PetscCall(MatDestroy(&blocks[k]));
  for (PetscInt k = 0; k < 2; k++) PetscCall(ISDestroy(&fields[k]));
  PetscCall(MatDestroy(&A));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x >= 0 is complementary to x - c */
static PetscErrorCode Offset(SNES snes, Vec X, Vec F, void *c)
{
  PetscFunctionBeginUser;
  PetscCall(VecCopy(X, F));
  PetscCall(VecShift(F, -*(PetscReal *)c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves that on n unknowns, with no Jacobian, and gives their sum */
static PetscErrorCode PositivePart(MPI_Comm comm, PetscInt n, PetscReal c, PetscReal *sum)
{
  SNES snes;
  Vec  X, F, lower, upper;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(comm, PETSC_DECIDE, n, &X));
  PetscCall(VecDuplicate(X, &F));
  PetscCall(VecDuplicate(X, &lower));
  PetscCall(VecDuplicate(X, &upper));
  PetscCall(VecSet(X, 1));
  PetscCall(VecSet(upper, PETSC_INFINITY));
  PetscCall(SNESCreate(comm, &snes));
  PetscCall(SNESSetType(snes, SNESIPSR));
  PetscCall(SNESSetFunction(snes, F, Offset, &c));
  PetscCall(SNESVISetVariableBounds(snes, lower, upper));
  PetscCall(SNESSolve(snes, NULL, X));
  CheckConverged(snes);
  PetscCall(VecSum(X, sum));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&X));
  PetscCall(VecDestroy(&F));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoUnknowns(const char options[])
{
  PetscReal sum = 1;

  PetscFunctionBeginUser;
  PetscCall(PositivePart(PETSC_COMM_WORLD, 0, 1, &sum));
  CheckClose(sum, 0, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the first rank solves a problem of its own inside each evaluation, as for a local material law */
static PetscErrorCode FunctionThatSolves(SNES snes, Vec X, Vec F, void *ctx)
{
  const Fixture  *t   = (const Fixture *)ctx;
  const PetscReal c   = (PetscReal)(t->evaluations % 3) - 1;
  PetscReal       sum = -1;

  PetscFunctionBeginUser;
  PetscCall(FixtureFunction(snes, X, F, ctx));
  if (t->first > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PositivePart(PETSC_COMM_SELF, 2, c, &sum));
  CheckClose(sum, 2 * PetscMax(c, 0), 1e-7);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveWithinASolve(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SNESSetFunction(t.snes, NULL, FunctionThatSolves, &t));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no bounds, as these types take none */
static PetscErrorCode UnderAnotherType(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedCreate(&t));
  PetscCall(Plant(&t, 0));
  PetscCall(FixtureConfigure(&t, options));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Case cases[] = {
    CASE(ShellMatrix, ""),
    CASE(ShellMatrix, "-ksp_type cg -pc_type none"),
    CASE(NestedMatrix, ""),
    CASE(NestedMatrix, "-pc_type jacobi"),
    CASE(NestedMatrix, "-pc_type fieldsplit"),
    CASE(NestedMatrix, "-pc_type fieldsplit -pc_fieldsplit_type schur"),
    CASE(NoUnknowns, ""),
    CASE(SolveWithinASolve, ""),
    CASE(UnderAnotherType, "-snes_type ngmres -npc_snes_type ipsr"),
    CASE(UnderAnotherType, "-snes_type composite -snes_composite_sneses nrichardson,ipsr"),
    CASE(UnderAnotherType, "-snes_linesearch_type bt"),
    CASE(UnderAnotherType, "-snes_linesearch_type cp"),
    CASE(Solves, "-snes_linesearch_type bt"),
    CASE(Solves, "-snes_linesearch_type basic"),
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
