/* Recovery from a singular matrix, and what is left when nothing helps. test_viewers.py switches each safeguard off. */
// TEST ranks=1,2
#include "fixture.h"

/* At the start, 1, the first two rows have the same derivatives. The solution is 0, 2, 0. */
static void SingularAtOne(const Fixture *t, const Number x[], Number f[])
{
  f[0] = x[0] + x[1] - 2;
  f[1] = x[0] + x[1] + (x[1] - 1) * (x[1] - 1) * (x[1] - 1) - 3;
  f[2] = x[2] + 1;
}

static PetscErrorCode Regularization(const char options[])
{
  PetscFunctionBeginUser;
  for (PetscInt on = 0; on < 2; on++) {
    Fixture t = {.n = 3, .rows = SingularAtOne};

    PetscCall(FixtureCreate(&t));
    t.lower[2]    = 0;
    t.solution[1] = 2;
    PetscCall(FixtureSetBounds(&t));
    PetscCall(FixtureConfigure(&t, options));
    PetscCall(SNESIPSRSetRestarts(t.snes, 0));
    PetscCall(SNESIPSRSetRegularization(t.snes, (PetscBool)on));
    PetscCall(VecSet(t.X, 1));
    PetscCall(SNESSolve(t.snes, NULL, t.X));
    if (on) PetscCall(CheckSolution(&t));
    else CheckEqual(Reason(&t), SNES_DIVERGED_LINEAR_SOLVE);
    PetscCall(FixtureDestroy(&t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void NoRoot(const Fixture *t, const Number x[], Number f[])
{
  f[0] = x[0] * x[0] + 1;
  f[1] = x[1] - 1;
}

static PetscErrorCode BestPointOnFailure(const char options[])
{
  Fixture   t = {.n = 2, .rows = NoRoot};
  PetscReal history[501], least = INFINITY, norm;

  PetscFunctionBeginUser;
  PetscCall(FixtureCreate(&t));
  t.lower[1] = 0;
  PetscCall(FixtureSetBounds(&t));
  PetscCall(FixtureConfigure(&t, options));
  PetscCall(SNESSetConvergenceHistory(t.snes, history, NULL, PETSC_STATIC_ARRAY_LENGTH(history), PETSC_TRUE));
  PetscCall(VecSet(t.X, 3));
  PetscCall(SNESSolve(t.snes, NULL, t.X));
  CheckTrue(Reason(&t) < 0);
  for (PetscInt k = 0; k <= Iterations(&t); k++) least = PetscMin(least, history[k]);
  PetscCall(FixtureGather(&t, t.X));
  PetscCall(SNESGetFunctionNorm(t.snes, &norm));
  CheckClose(norm, least, 1e-12);
  CheckClose(hypot(t.x[0] * t.x[0] + 1, t.x[1] - 1), least, 1e-12);
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Case cases[] = {
    CASE(Regularization, ""),
    CASE(Regularization, "-ksp_type preonly -pc_type redundant"),
    CASE(BestPointOnFailure, ""),
    CASE(BestPointOnFailure, "-snes_max_it 7"),
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
