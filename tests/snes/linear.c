/* Any matrix, KSP and PC, by options alone */
// TEST ranks=1,2
#include "planted.h"

static PetscErrorCode OnGrid(const char options[])
{
  Fixture t = {.layout = LAYOUT_DMDA, .block = 2};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Dense(const char options[])
{
  Fixture t = {.n = KINDS, .matrix_type = MATDENSE};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatrixTypes(const char options[])
{
  const MatType types[] = {MATAIJ, MATBAIJ, MATSBAIJ, MATDENSE};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types); k++) {
    for (PetscInt block = 1; block <= 2; block++) {
      Fixture t = {.matrix_type = types[k], .block = block};

      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %s, blocks of %" PetscInt_FMT "\n", types[k], block));
      PetscCall(PlantedSetUp(&t, options));
      PetscCall(SolveCheckDestroy(&t));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Jacobi preconditioner that also inspects what it is given */
typedef struct {
  const Fixture *fixture;
  Vec            diagonal;
  PetscInt       setups;
} Shell;

static PetscErrorCode ShellSetUp(PC pc)
{
  Shell    *shell;
  Mat       P;
  PetscInt  first, last, block;
  PetscReal least;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &shell));
  PetscCall(PCGetOperators(pc, NULL, &P));
  PetscCall(MatGetOwnershipRange(P, &first, &last));
  PetscCall(MatGetBlockSize(P, &block));
  CheckTrue(first == shell->fixture->first && last == shell->fixture->last && block == shell->fixture->block);
  PetscCall(MatGetDiagonal(P, shell->diagonal));
  PetscCall(VecMin(shell->diagonal, NULL, &least));
  CheckTrue(least > 0);
  shell->setups++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShellApply(PC pc, Vec x, Vec y)
{
  Shell *shell;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &shell));
  PetscCall(VecPointwiseDivide(y, x, shell->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveWithShell(const char options[], PetscInt *iterations, PetscInt *setups)
{
  Fixture t     = {.block = 2};
  Shell   shell = {.fixture = &t};
  KSP     ksp;
  PC      pc;

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(VecDuplicate(t.X, &shell.diagonal));
  PetscCall(SNESGetKSP(t.snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetContext(pc, &shell));
  PetscCall(PCShellSetSetUp(pc, ShellSetUp));
  PetscCall(PCShellSetApply(pc, ShellApply));
  PetscCall(SolveAndCheck(&t));
  *iterations = Iterations(&t);
  *setups     = shell.setups;
  PetscCall(VecDestroy(&shell.diagonal));
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OneSetUpAnIteration(const char options[])
{
  PetscInt iterations = 0, setups = 0;

  PetscFunctionBeginUser;
  PetscCall(SolveWithShell(options, &iterations, &setups));
  CheckEqual(setups, iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FewerSetUps(const char options[])
{
  PetscInt iterations = 0, setups = 0;

  PetscFunctionBeginUser;
  PetscCall(SolveWithShell(options, &iterations, &setups));
  CheckAtMost(setups, iterations - 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FewerJacobians(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SolveAndCheck(&t));
  CheckAtMost(2 * (t.jacobians - 1), Iterations(&t) + 1); /* one more may go to choosing the start */
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSame(Mat A, Mat B)
{
  PetscBool same;

  PetscFunctionBeginUser;
  PetscCall(MatEqual(A, B, &same));
  CheckTrue(same);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both matrices are assembled once, so anything that the solver added to them would stay. Pmat is only a diagonal. */
static PetscErrorCode SeparateAndUntouched(const char options[])
{
  Fixture t = {.rows = LinearChain};
  Mat     P, saved_J, saved_P, A, B;

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(FixtureAssemble(&t, PETSC_FALSE, t.J));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, t.last - t.first, t.last - t.first, t.n, t.n, 1, NULL, 0, NULL, &P));
  for (PetscInt i = t.first; i < t.last; i++) PetscCall(MatSetValue(P, i, i, 2.5, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(t.J, MAT_COPY_VALUES, &saved_J));
  PetscCall(MatDuplicate(P, MAT_COPY_VALUES, &saved_P));
  PetscCall(SNESSetJacobian(t.snes, t.J, P, ConstantJacobian, NULL));
  PetscCall(SolveAndCheck(&t));
  CheckAtMost(Iterations(&t), 12); /* Newton's method on Pmat would crawl */
  PetscCall(SNESGetJacobian(t.snes, &A, &B, NULL, NULL));
  CheckTrue(A == t.J && B == P);
  PetscCall(CheckSame(t.J, saved_J));
  PetscCall(CheckSame(P, saved_P));
  PetscCall(MatDestroy(&saved_J));
  PetscCall(MatDestroy(&saved_P));
  PetscCall(MatDestroy(&P));
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UntouchedOfEachType(const char options[])
{
  const MatType types[] = {MATAIJ, MATBAIJ, MATSBAIJ, MATDENSE};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types); k++) {
    Fixture t = {.rows = LinearChain, .matrix_type = types[k], .block = 2};
    Mat     saved;

    PetscCall(PlantedSetUp(&t, options));
    PetscCall(FixtureAssemble(&t, PETSC_FALSE, t.J));
    PetscCall(MatDuplicate(t.J, MAT_COPY_VALUES, &saved));
    PetscCall(SNESSetJacobian(t.snes, t.J, t.J, ConstantJacobian, NULL));
    PetscCall(SolveAndCheck(&t));
    PetscCall(CheckSame(t.J, saved));
    PetscCall(MatDestroy(&saved));
    PetscCall(FixtureDestroy(&t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Jacobian's pattern grows after the first evaluation */
static PetscErrorCode Growing(SNES snes, Vec X, Mat A, Mat P, void *ctx)
{
  const Fixture *t = (const Fixture *)ctx;

  PetscFunctionBeginUser;
  PetscCall(MatSetOption(P, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(P, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  if (t->jacobians && t->first == 0) PetscCall(MatSetValue(P, 0, t->n - 1, 1e-12, INSERT_VALUES));
  PetscCall(FixtureJacobian(snes, X, A, P, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangingPattern(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SNESSetJacobian(t.snes, t.J, t.J, Growing, &t));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Case cases[] = {
    CASE(MatrixTypes, ""),
    CASE(MatrixTypes, "-ksp_type cg -pc_type jacobi"),
    CASE(Solves, "-ksp_type preonly -pc_type redundant -redundant_pc_type lu"),
    CASE(Solves, "-ksp_type preonly -pc_type redundant -redundant_pc_type cholesky"),
    CASE(Solves, "-ksp_type cg -pc_type bjacobi -sub_pc_type icc"),
    CASE(Solves, "-ksp_type bcgs -pc_type sor"),
    CASE(Solves, "-pc_type asm"),
    CASE(Solves, "-pc_type gamg -pc_gamg_coarse_eq_limit 5"),
    CASE(OnGrid, "-pc_type mg -pc_mg_levels 3"),
    CASE(OnGrid, "-pc_type mg -pc_mg_levels 3 -snes_mf_operator"),
    CASE(OnGrid, "-pc_type fieldsplit"),
    CASE(OnGrid, "-pc_type fieldsplit -pc_fieldsplit_type schur"),
#if defined(PETSC_HAVE_MUMPS)
    CASE(Solves, "-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps"),
    CASE(Solves, "-ksp_type preonly -pc_type cholesky -pc_factor_mat_solver_type mumps"),
#endif
#if defined(PETSC_HAVE_HYPRE)
    CASE(Solves, "-ksp_type cg -pc_type hypre"),
#endif
    CASE(Solves, "-pc_type jacobi -snes_ksp_ew"),
    CASE(Solves, "-snes_ksp_ew"),
    /* Finite differences too must keep within the bounds */
    CASE(Solves, "-snes_fd_color"),
    CASE(OnGrid, "-snes_fd_color"),
    CASE(Dense, "-snes_fd"),
    CASE(Solves, "-snes_mf_operator"),
    CASE(Solves, "-snes_mf_operator -pc_type jacobi"),
    CASE(Solves, "-snes_mf"),
    CASE(OneSetUpAnIteration, ""),
    CASE(OneSetUpAnIteration, "-snes_ipsr_method mehrotra -snes_ipsr_gondzio 3 -snes_ipsr_finish 0"),
    CASE(FewerSetUps, "-snes_lag_preconditioner 2"),
    CASE(Solves, "-snes_lag_preconditioner 3"),
    CASE(FewerJacobians, "-snes_lag_jacobian 2"),
    CASE(FewerJacobians, "-snes_lag_jacobian -2"),
    CASE(SeparateAndUntouched, ""),
    CASE(SeparateAndUntouched, "-pc_type jacobi"),
    CASE(UntouchedOfEachType, ""),
    CASE(ChangingPattern, ""),
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
