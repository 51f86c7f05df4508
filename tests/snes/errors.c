/* Bad input gets an error that names the cause. Where only the last rank is at fault, every rank must raise it. */
// TEST ranks=1,2
#include "planted.h"

#define SIZE 9 /* the last unknown is fixed */

static PetscErrorCode SetUp(Fixture *t, const char options[])
{
  PetscFunctionBeginUser;
  t->n = SIZE;
  PetscCall(PlantedSetUp(t, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Name(SNES snes, SNESIPSRItem item, PetscInt index, char name[], size_t size, void *ctx)
{
  const Fixture *t = (const Fixture *)ctx;

  PetscFunctionBeginUser;
  CheckTrue(index >= t->first && index < t->last);
  PetscCall(PetscSNPrintf(name, size, "level %c", 'A' + (int)index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once the fault is mended, the same SNES solves the problem */
static PetscErrorCode BadBounds(const char options[])
{
  const struct {
    PetscReal   lower, upper;
    const char *text;
  } faults[] = {
      {2.5, -1.5, "unknown 8 (level I)"}, {2.5, -1.5, "2.5"}, {2.5, -1.5, "-1.5"}, {NAN, 1, "NaN"}, {0, NAN, "NaN"},
      {INFINITY, INFINITY, "unknown 8"}};
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(SetUp(&t, options));
  PetscCall(SNESIPSRSetNames(t.snes, Name, &t));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(faults); k++) {
    t.lower[SIZE - 1] = faults[k].lower;
    t.upper[SIZE - 1] = faults[k].upper;
    PetscCall(FixtureFillLimits(&t));
    CheckError(SNESSolve(t.snes, NULL, t.X), faults[k].text);
  }
  CheckEqual(t.evaluations, 0);
  PetscCall(Plant(&t, t.n));
  PetscCall(FixtureFillLimits(&t));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadGuess(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(SetUp(&t, options));
  t.x[SIZE - 2] = NAN;
  PetscCall(FixtureScatter(&t, t.x, t.X));
  CheckError(SNESSolve(t.snes, NULL, t.X), "unknown 7 is NaN");
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadLimits(const char options[])
{
  Fixture t = {0};
  Vec     limit;

  PetscFunctionBeginUser;
  PetscCall(SetUp(&t, options));
  PetscCall(VecDuplicate(t.X, &limit));
  PetscCall(VecSet(limit, 100));
  PetscCall(SNESIPSRSetDomainLimits(t.snes, limit, NULL));
  CheckError(SNESSolve(t.snes, NULL, t.X), "unknown 3");
  PetscCall(VecDestroy(&limit));
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A minimum or maximum in the natural residual could swallow the value, as the unknown has bounds */
static PetscErrorCode FunctionNotFinite(const char options[])
{
  const PetscReal values[] = {NAN, INFINITY};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2; k++) {
    Fixture t = {0};

    PetscCall(SetUp(&t, options));
    t.q[BOX_AT_LOWER] = values[k];
    PetscCall(SNESSolve(t.snes, NULL, t.X));
    CheckTrue(Reason(&t) < 0 && strstr(SNESConvergedReasons[Reason(&t)], "NAN"));
    PetscCall(FixtureDestroy(&t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SpoiltJacobian(SNES snes, Vec X, Mat A, Mat P, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(FixtureJacobian(snes, X, A, P, ctx));
  PetscCall(MatSetValue(P, BOX_INSIDE, BOX_INSIDE, NAN, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JacobianNotFinite(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(SetUp(&t, options));
  PetscCall(SNESSetJacobian(t.snes, t.J, t.J, SpoiltJacobian, &t));
  PetscCall(SNESSolve(t.snes, NULL, t.X));
  CheckTrue(Reason(&t) < 0 && Reason(&t) != SNES_DIVERGED_MAX_IT);
  PetscCall(FixtureGather(&t, t.X));
  for (PetscInt i = 0; i < t.n; i++) CheckTrue(t.x[i] >= t.lower[i] && t.x[i] <= t.upper[i]);
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ErrorIfNotConverged(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(SetUp(&t, "-snes_max_it 1 -snes_error_if_not_converged"));
  CheckError(SNESSolve(t.snes, NULL, t.X), "converged");
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Terms(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  r[0] = r[1] = x[0];
  return PETSC_SUCCESS;
}

static PetscErrorCode BadShapes(const char options[])
{
  const struct {
    PetscInt         nterms, nboundaries, nrows, ncols;
    SNESIPSRTermsFn *function;
    const char      *text;
  } faults[] = {{1, 0, 1, 1, Terms, "terms"},    {3, 0, 1, 1, Terms, "boundar"}, {3, 3, 1, 1, Terms, "boundar"},
                {2, -1, 1, 1, Terms, "boundar"}, {2, 0, 0, 1, Terms, "row"},     {2, 0, 1, 0, Terms, "unknown"},
                {2, 0, 1, 1, NULL, "function"}};
  const PetscInt last = SIZE - 1;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(faults); k++) {
    Fixture t = {0};

    PetscCall(SetUp(&t, options));
    PetscCall(Plant(&t, 0));
    PetscCall(FixtureFillLimits(&t));
    if (t.last == SIZE)
      PetscCall(SNESIPSRAddDisjunction(t.snes, faults[k].nterms, faults[k].nboundaries, faults[k].nrows, &last,
                                       faults[k].ncols, &last, faults[k].function, NULL, NULL));
    CheckError(SNESSolve(t.snes, NULL, t.X), faults[k].text);
    PetscCall(FixtureDestroy(&t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each fault in a disjunction, then in a product. No unknown has bounds, unless a fault says so. */
static PetscErrorCode BadDeclarations(const char options[])
{
  const struct {
    PetscInt    nrows, rows[2], column, bounded;
    const char *text;
  } faults[] = {{1, {SIZE}, 1, 0, "ow 9"},   {1, {-1}, 1, 0, "ow -1"}, {2, {8, 8}, 1, 0, "already"},
                {1, {8}, 1, SIZE, "bounds"}, {1, {8}, 77, 0, "77"},    {1, {8}, -5, 0, "-5"}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < 2 * PETSC_STATIC_ARRAY_LENGTH(faults); k++) {
    const PetscInt *rows = faults[k / 2].rows, column = faults[k / 2].column, nrows = faults[k / 2].nrows;
    const PetscInt  first[] = {column, 3}, second[] = {2, 4};
    Fixture         t = {0};

    if (k % 2 && nrows > 1) continue; /* a row may well hold two products */
    PetscCall(SetUp(&t, options));
    PetscCall(Plant(&t, faults[k / 2].bounded));
    PetscCall(FixtureFillLimits(&t));
    if (k % 2) PetscCall(SNESIPSRSetProducts(t.snes, t.last == SIZE, rows, first, second));
    else if (t.last == SIZE)
      PetscCall(SNESIPSRAddDisjunction(t.snes, 2, 0, nrows, rows, 1, &column, Terms, NULL, NULL));
    CheckError(SNESSolve(t.snes, NULL, t.X), faults[k / 2].text);
    PetscCall(FixtureDestroy(&t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Another type would solve another problem */
static PetscErrorCode OtherType(const char options[])
{
  Fixture        t      = {0};
  const PetscInt zero[] = {0};

  PetscFunctionBeginUser;
  PetscCall(SetUp(&t, "-snes_type vinewtonrsls"));
  CheckError(SNESIPSRAddDisjunction(t.snes, 2, 0, 1, zero, 1, zero, Terms, NULL, NULL), "ipsr");
  CheckError(SNESIPSRSetProducts(t.snes, 0, NULL, NULL, NULL), "ipsr");
  CheckError(SNESIPSRSetDomainLimits(t.snes, t.Lower, NULL), "ipsr");
  PetscCall(SNESIPSRSetFinish(t.snes, PETSC_FALSE)); /* a mere setting is ignored, as PETSc's are */
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeforeASolve(const char options[])
{
  Fixture         t = {0};
  IS              active;
  PetscInt        n;
  const PetscInt *terms;

  PetscFunctionBeginUser;
  PetscCall(SetUp(&t, options));
  CheckError(SNESIPSRGetActiveSet(t.snes, &active, NULL), "olve");
  CheckError(SNESIPSRGetMultipliers(t.snes, t.Lower, NULL), "olve");
  CheckError(SNESIPSRGetTerms(t.snes, &n, &terms), "olve");
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Case cases[] = {
    CASE(BadBounds, ""),         CASE(BadGuess, ""),          CASE(BadLimits, ""),
    CASE(FunctionNotFinite, ""), CASE(JacobianNotFinite, ""), CASE(ErrorIfNotConverged, ""),
    CASE(BadShapes, ""),         CASE(BadDeclarations, ""),   CASE(OtherType, ""),
    CASE(BeforeASolve, ""),
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
