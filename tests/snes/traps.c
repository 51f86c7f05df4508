/* Situations that users of other complementarity solvers have reported. Full-size systems are in linear.c, and the huge
   first residual is the classic problem watson. */
// TEST ranks=1,2
#include "fixture.h"

/* Nonnegative unknowns */
static PetscErrorCode Create(Fixture *t, PetscReal start, const char options[])
{
  PetscFunctionBeginUser;
  PetscCall(FixtureCreate(t));
  PetscCall(PetscArrayzero(t->lower, t->n));
  PetscCall(FixtureSetBounds(t));
  PetscCall(FixtureConfigure(t, options));
  PetscCall(VecSet(t->X, start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Front(const Fixture *t, const Number u[], Number f[])
{
  const PetscReal h = 1 / (PetscReal)(t->n + 1);

  for (PetscInt i = 0; i < t->n; i++)
    f[i] = (2 * u[i] - (i > 0 ? u[i - 1] : 0) - (i + 1 < t->n ? u[i + 1] : 0)) * (1 / (h * h)) +
           ((PetscReal)(i + 1) * h < 0.25 ? -8 : 1);
}

/* Beyond 1/4 the exact solution is (3/4 - x)^2 / 2, up to the front at 3/4 */
static PetscErrorCode MovingFront(const char options[])
{
  Fixture t = {.n = 800, .rows = Front};

  PetscFunctionBeginUser;
  PetscCall(Create(&t, 0, options));
  PetscCall(SNESSolve(t.snes, NULL, t.X));
  CheckConverged(t.snes);
  CheckAtMost(Iterations(&t), 25);
  PetscCall(FixtureGather(&t, t.X));
  for (PetscInt i = t.n / 4; i < t.n; i++)
    CheckClose(t.x[i], PetscSqr(PetscMax(0.75 - (PetscReal)(i + 1) / 801, 0)) / 2, 1e-3);
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Root(const Fixture *t, const Number x[], Number f[])
{
  f[0] = Power(x[0], 0.5) - 0.1;
}

/* At the second start the slope is infinite */
static PetscErrorCode UndefinedOutside(const char options[])
{
  PetscFunctionBeginUser;
  for (PetscInt start = 1; start >= -1; start--) {
    Fixture t = {.n = 1, .rows = Root};

    PetscCall(Create(&t, (PetscReal)start, options));
    t.upper[0]    = 1;
    t.solution[0] = 0.01;
    PetscCall(FixtureFillLimits(&t));
    PetscCall(SolveCheckDestroy(&t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Shifted(const Fixture *t, const Number x[], Number f[])
{
  f[0] = x[0] + 1;
}

static PetscErrorCode ExactlyOnTheBound(const char options[])
{
  Fixture t = {.n = 1, .rows = Shifted};

  PetscFunctionBeginUser;
  PetscCall(Create(&t, 1, options));
  PetscCall(SolveAndCheck(&t));
  CheckClose(t.x[0], 0, 0);
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CrossedBounds(const char options[])
{
  Fixture t = {.n = 1, .rows = Shifted};

  PetscFunctionBeginUser;
  PetscCall(Create(&t, 1, options));
  PetscCall(VecSet(t.Upper, -1));
  CheckError(SNESSolve(t.snes, NULL, t.X), "-1");
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Definite(const Fixture *t, const Number x[], Number f[])
{
  f[0] = 2 * x[0] + x[1] + 5;
  f[1] = x[0] + 2 * x[1] - 6;
}

static PetscErrorCode BigNumberForInfinity(const char options[])
{
  const PetscReal big[] = {1e20, 1e10, 1e15, 1e30, 1e300};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(big); k++) {
    Fixture t = {.n = 2, .rows = Definite};

    PetscCall(Create(&t, 0, options));
    t.lower[0] = -big[k];
    t.upper[0] = t.upper[1] = big[k];
    t.solution[0]           = -16.0 / 3;
    t.solution[1]           = 17.0 / 3;
    PetscCall(FixtureFillLimits(&t));
    PetscCall(SolveCheckDestroy(&t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void BlankRow(const Fixture *t, const Number x[], Number f[])
{
  f[0] = x[0] + x[1] - 3;
}

static PetscErrorCode FixedUnknown(const char options[])
{
  Fixture t = {.n = 2, .rows = BlankRow};

  PetscFunctionBeginUser;
  PetscCall(Create(&t, 0, options));
  t.lower[1] = t.upper[1] = t.solution[1] = 1;
  t.solution[0]                           = 2;
  PetscCall(FixtureFillLimits(&t));
  PetscCall(VecCopy(t.Lower, t.X));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ConstantRow(const Fixture *t, const Number x[], Number f[])
{
  f[0] = x[0] + 2;
  f[1] = 2;
}

static PetscErrorCode EmptyJacobianRow(const char options[])
{
  Fixture t = {.n = 2, .rows = ConstantRow};
  MatInfo info;

  PetscFunctionBeginUser;
  PetscCall(Create(&t, 1, options));
  PetscCall(SolveAndCheck(&t));
  PetscCall(MatGetInfo(t.J, MAT_GLOBAL_SUM, &info));
  CheckEqual(info.nz_used, 1);
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Negative(const Fixture *t, const Number x[], Number f[])
{
  f[0] = -x[0] - 1;
}

/* The point returned is the best seen, so no worse than the start */
static PetscErrorCode NoSolution(const char options[])
{
  PetscFunctionBeginUser;
  for (PetscInt start = 0; start < 2; start++) {
    Fixture t = {.n = 1, .rows = Negative};

    PetscCall(Create(&t, (PetscReal)start, options));
    PetscCall(SNESSolve(t.snes, NULL, t.X));
    CheckTrue(Reason(&t) < 0 && Reason(&t) != SNES_DIVERGED_MAX_IT);
    CheckAtMost(Iterations(&t), 100);
    PetscCall(FixtureGather(&t, t.X));
    CheckTrue(t.x[0] >= 0 && t.x[0] <= (PetscReal)start);
    PetscCall(FixtureDestroy(&t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartAtTheAnswer(const char options[])
{
  Fixture t = {.n = 2, .rows = Definite};

  PetscFunctionBeginUser;
  PetscCall(Create(&t, 1, options));
  t.solution[1] = 3;
  PetscCall(SolveAndCheck(&t));
  t.q[0] = t.q[1] = 1e-9;
  PetscCall(SolveAndCheck(&t));
  CheckAtMost(Iterations(&t), 2);
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Case cases[] = {
    CASE(MovingFront, ""),
    CASE(UndefinedOutside, ""),
    CASE(UndefinedOutside, "-snes_fd_color"),
    CASE(CrossedBounds, ""),
    CASE(BigNumberForInfinity, ""),
    CASE(FixedUnknown, ""),
    CASE(FixedUnknown, "-pc_type redundant"),
    CASE(EmptyJacobianRow, ""),
    CASE(EmptyJacobianRow, "-pc_type redundant"),
    CASE(ExactlyOnTheBound, ""),
    CASE(NoSolution, ""),
    CASE(StartAtTheAnswer, ""),
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
