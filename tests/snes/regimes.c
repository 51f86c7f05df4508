/* Jumps, ties and domain limits, on one unknown x for each disjunction */
// TEST ranks=1,2
#include "fixture.h"

/* Term t is slope[t] x + offset[t], and the boundary, if any, is x */
typedef struct {
  PetscInt  nboundaries;
  PetscReal slope[2], offset[2];
} Law;

static PetscErrorCode Lines(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  const Law *law = (const Law *)ctx;

  for (PetscInt t = 0; t < 2; t++) r[t] = law->slope[t] * x[0] + law->offset[t];
  if (law->nboundaries) g[0] = x[0];
  return PETSC_SUCCESS;
}

static void Nothing(const Fixture *t, const Number x[], Number f[])
{
}

static PetscErrorCode Declare(Fixture *t, Law laws[], PetscReal start, const char options[])
{
  PetscFunctionBeginUser;
  t->rows = Nothing;
  PetscCall(FixtureCreate(t));
  PetscCall(FixtureConfigure(t, options));
  PetscCall(VecSet(t->X, start));
  for (PetscInt i = t->first; i < t->last; i++)
    PetscCall(SNESIPSRAddDisjunction(t->snes, 2, laws[i].nboundaries, 1, &i, 1, &i, Lines, NULL, &laws[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Name(SNES snes, SNESIPSRItem item, PetscInt index, char name[], size_t size, void *ctx)
{
  return PetscStrncpy(name, ((Fixture *)ctx)->first + index ? "second" : "first", size);
}

/* The second law jumps over zero at its boundary, by much or by little */
static PetscErrorCode Jump(const char options[])
{
  const PetscReal sizes[] = {1, 0.1};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2; k++) {
    Law             laws[] = {{1, {1, 2}, {1, 1}}, {1, {1, 1}, {-sizes[k], sizes[k]}}};
    Fixture         t      = {.n = 2};
    const PetscInt *terms;
    PetscInt        n;

    PetscCall(Declare(&t, laws, 3, options));
    PetscCall(SNESSolve(t.snes, NULL, t.X));
    CheckTrue(Reason(&t) < 0 && Reason(&t) != SNES_DIVERGED_MAX_IT);
    PetscCall(SNESIPSRGetTerms(t.snes, &n, &terms));
    if (t.last == t.n) CheckEqual(terms[n - 1], -1);
    PetscCall(SNESSetErrorIfNotConverged(t.snes, PETSC_TRUE));
    PetscCall(SNESIPSRSetNames(t.snes, Name, &t));
    CheckError(SNESSolve(t.snes, NULL, t.X), "(second)");
    PetscCall(FixtureDestroy(&t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A jump lies between the start and the solution */
static PetscErrorCode AcrossAJump(const char options[])
{
  Law     laws[] = {{1, {1, 1}, {-5, -2}}, {1, {1, 1}, {-1, -2}}, {1, {-1, 1}, {4, -2}}};
  Fixture t      = {.n = 3};

  PetscFunctionBeginUser;
  PetscCall(Declare(&t, laws, -3, options));
  for (PetscInt i = 0; i < t.n; i++) t.solution[i] = 2;
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the solution both terms hold, or one holds just on its boundary */
static PetscErrorCode Ties(const char options[])
{
  Law             laws[] = {{1, {1, 3}, {0, 0}}, {0, {1, 3}, {0, 0}}, {1, {1, 1}, {0, 1}}};
  Fixture         t      = {.n = 3};
  const PetscInt *terms;
  PetscInt        n;

  PetscFunctionBeginUser;
  PetscCall(Declare(&t, laws, 2, options));
  PetscCall(SolveAndCheck(&t));
  CheckAtMost(Iterations(&t), 15);
  PetscCall(SNESIPSRGetTerms(t.snes, &n, &terms));
  for (PetscInt d = 0; d < n; d++) CheckTrue(terms[d] == 0 || (terms[d] == 1 && t.first + d < 2));
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each term vanishes only where the other is negative */
static PetscErrorCode WrongSigns(const char options[])
{
  Law     law = {0, {1, -1}, {-1, -1}};
  Fixture t   = {.n = 1};

  PetscFunctionBeginUser;
  PetscCall(Declare(&t, &law, 1, options));
  PetscCall(SNESSolve(t.snes, NULL, t.X));
  CheckTrue(Reason(&t) < 0);
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |x| = 1 has two solutions, and the start is at the one that the limit rules out. The limit is then a local minimum
   of the residual, so a failure is honest too. */
static PetscErrorCode LimitChoosesTheTerm(const char options[])
{
  Law     law = {1, {-1, 1}, {-1, -1}};
  Fixture t   = {.n = 1};

  PetscFunctionBeginUser;
  PetscCall(Declare(&t, &law, -1, options));
  t.lower[0]    = -0.5;
  t.solution[0] = 1;
  PetscCall(FixtureFillLimits(&t));
  PetscCall(SNESIPSRSetDomainLimits(t.snes, t.Lower, NULL));
  PetscCall(SNESSolve(t.snes, NULL, t.X));
  if (Reason(&t) > 0) PetscCall(CheckSolution(&t));
  CheckEqual(t.outside, 0);
  PetscCall(VecSet(t.X, 0.1));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Identity(const Fixture *t, const Number x[], Number f[])
{
  for (PetscInt i = 0; i < t->n; i++) f[i] = x[i];
}

/* x = 0 under the limit x <= upper. A root on the limit counts; were the limit a bound, -1 would too. */
static PetscErrorCode LimitIsNoBound(const char options[])
{
  PetscFunctionBeginUser;
  for (PetscInt upper = -1; upper <= 1; upper++) {
    Fixture t = {.n = 2, .rows = Identity};

    PetscCall(FixtureCreate(&t));
    PetscCall(FixtureConfigure(&t, options));
    t.upper[1] = (PetscReal)upper;
    PetscCall(FixtureFillLimits(&t));
    PetscCall(SNESIPSRSetDomainLimits(t.snes, NULL, t.Upper));
    PetscCall(VecSet(t.X, 5));
    PetscCall(SNESSolve(t.snes, NULL, t.X));
    if (upper < 0) CheckTrue(Reason(&t) < 0 && !t.outside);
    else PetscCall(CheckSolution(&t));
    PetscCall(FixtureDestroy(&t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A full step from 10 towards log x = 0 leaves the terms undefined: NaN, or zero and flagged */
static PetscErrorCode Logarithm(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                                void *flagged)
{
  PetscFunctionBeginUser;
  if (x[0] <= 0 && *(PetscBool *)flagged) PetscCall(SNESSetFunctionDomainError(snes));
  else {
    r[0] = PetscLogReal(x[0]);
    r[1] = PetscLogReal(x[0]) + 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UndefinedTerms(const char options[])
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2; k++) {
    Fixture   t       = {.n = 1, .rows = Nothing};
    PetscBool flagged = (PetscBool)k;

    PetscCall(FixtureCreate(&t));
    PetscCall(FixtureConfigure(&t, options));
    for (PetscInt i = t.first; i < t.last; i++)
      PetscCall(SNESIPSRAddDisjunction(t.snes, 2, 0, 1, &i, 1, &i, Logarithm, NULL, &flagged));
    PetscCall(VecSet(t.X, 10));
    t.solution[0] = 1;
    PetscCall(SolveAndCheck(&t));
    PetscCall(VecSet(t.X, -10));
    PetscCall(SNESSolve(t.snes, NULL, t.X));
    if (Reason(&t) > 0) PetscCall(CheckSolution(&t));
    PetscCall(FixtureDestroy(&t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountedLines(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                                   void *calls)
{
  Law law = {1, {1, 2}, {1, 1}};

  ++*(PetscInt *)calls;
  return Lines(snes, d, x, r, g, &law);
}

/* Each disjunction is called as often among many as among few, finite differences included */
static PetscErrorCode LinearCost(const char options[])
{
  const PetscInt sizes[]  = {2, 50};
  PetscInt       calls[2] = {0, 0};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2; k++) {
    Fixture t = {.n = sizes[k], .rows = Nothing};

    PetscCall(FixtureCreate(&t));
    PetscCall(FixtureConfigure(&t, options));
    for (PetscInt i = 0; i < t.n; i++) t.solution[i] = -1;
    for (PetscInt i = t.first; i < t.last; i++)
      PetscCall(SNESIPSRAddDisjunction(t.snes, 2, 1, 1, &i, 1, &i, CountedLines, NULL, &calls[k]));
    PetscCall(VecSet(t.X, 3));
    PetscCall(SolveAndCheck(&t));
    calls[k] /= t.last - t.first;
    PetscCall(FixtureDestroy(&t));
  }
  CheckAtMost(calls[1], 2 * calls[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Declarations may be added between solves, and a reset forgets them */
static PetscErrorCode Lifetime(const char options[])
{
  Law     law = {0, {1, 1}, {-1, 0}};
  Fixture t   = {.n = 2, .rows = Identity};

  PetscFunctionBeginUser;
  PetscCall(FixtureCreate(&t));
  PetscCall(FixtureConfigure(&t, options));
  for (PetscInt i = 0; i < t.n; i++) {
    if (i >= t.first && i < t.last) PetscCall(SNESIPSRAddDisjunction(t.snes, 2, 0, 1, &i, 1, &i, Lines, NULL, &law));
    t.solution[i] = 1;
    PetscCall(SolveAndCheck(&t));
  }
  PetscCall(SNESReset(t.snes));
  PetscCall(SNESSetFunction(t.snes, NULL, FixtureFunction, &t));
  PetscCall(SNESSetJacobian(t.snes, t.J, t.J, FixtureJacobian, &t));
  PetscCall(PetscArrayzero(t.solution, t.n));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Case cases[] = {
    CASE(Jump, ""),
    CASE(Jump, "-snes_ipsr_finish 0"),
    CASE(AcrossAJump, ""),
    CASE(Ties, ""),
    CASE(WrongSigns, ""),
    CASE(WrongSigns, "-snes_ipsr_formulation cyclic"),
    CASE(LimitChoosesTheTerm, ""),
    CASE(LimitIsNoBound, ""),
    CASE(LimitIsNoBound, "-snes_fd_color"),
    CASE(UndefinedTerms, ""),
    CASE(LinearCost, ""),
    CASE(Lifetime, ""),
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
