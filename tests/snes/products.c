/* Wang's general form: rows that are sums of products of nonnegative unknowns */
// TEST ranks=1,2,3
#include "planted.h"

#define PAIRS 6

/* x, then s, with the rows M x + q - s and x_i s_i. In parallel a product's factors belong to different ranks. */
static void Complementary(const Fixture *t, const Number x[], Number f[])
{
  const Fixture half = {.n = PAIRS};

  CubicChain(&half, x, f);
  for (PetscInt i = 0; i < PAIRS; i++) {
    f[i] -= x[PAIRS + i];
    f[PAIRS + i] = x[i] * x[PAIRS + i];
  }
}

/* The paper's cyclic sums over neighbouring pairs: either both x or both s vanish */
static void Cyclic(const Fixture *t, const Number x[], Number f[])
{
  Complementary(t, x, f);
  for (PetscInt i = 0; i < PAIRS; i++) {
    const PetscInt first = i - i % 2;

    f[PAIRS + i] = x[first] * x[PAIRS + i] + x[first + 1] * x[PAIRS + (i ^ 1)];
  }
}

static PetscErrorCode SetUp(Fixture *t, PetscBool degenerate, const char options[])
{
  PetscInt rows[2 * PAIRS], first[2 * PAIRS], second[2 * PAIRS], n = 0;

  PetscFunctionBeginUser;
  t->n = 2 * PAIRS;
  PetscCall(FixtureCreate(t));
  PetscCall(PetscArrayzero(t->lower, t->n)); /* only for the fixture's count of evaluations outside */
  for (PetscInt i = 0; i < PAIRS; i++)
    t->solution[i / 2 % 2 ? PAIRS + i : i] = degenerate && i % 2 ? 0 : 1 + (PetscReal)i;
  PetscCall(PlantConstants(t));
  PetscCall(FixtureConfigure(t, options));
  for (PetscInt row = PetscMax(t->first, PAIRS); row < t->last; row++) {
    const PetscInt i = row - PAIRS, count = t->rows == Cyclic ? 2 : 1;

    for (PetscInt k = 0; k < count; k++, n++) {
      rows[n]   = row;
      first[n]  = i - i % count + k;
      second[n] = PAIRS + (i ^ k);
    }
  }
  PetscCall(SNESIPSRSetProducts(t->snes, n, rows, first, second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The finish leaves a factor of each product exactly zero */
static PetscErrorCode Pairs(const char options[])
{
  Fixture   t = {.rows = Complementary};
  PetscBool finish;

  PetscFunctionBeginUser;
  PetscCall(SetUp(&t, PETSC_FALSE, options));
  PetscCall(SolveAndCheck(&t));
  PetscCall(SNESIPSRGetFinish(t.snes, &finish));
  for (PetscInt i = 0; finish && i < PAIRS; i++) CheckClose(PetscMin(t.x[i], t.x[PAIRS + i]), 0, 0);
  PetscCall(CheckWarmStart(&t));
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DegeneratePairs(const char options[])
{
  Fixture t = {.rows = Complementary};

  PetscFunctionBeginUser;
  PetscCall(SetUp(&t, PETSC_TRUE, options));
  PetscCall(SolveAndCheck(&t));
  CheckAtMost(Iterations(&t), 15);
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sums(const char options[])
{
  Fixture t = {.rows = Cyclic};

  PetscFunctionBeginUser;
  PetscCall(SetUp(&t, PETSC_FALSE, options));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EmptyRanks(const char options[])
{
  Fixture t = {.rows = Complementary, .layout = LAYOUT_FIRST_RANK};

  PetscFunctionBeginUser;
  PetscCall(SetUp(&t, PETSC_FALSE, options));
  PetscCall(VecSet(t.X, -3));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unknowns 0 and 1 are a product's factors, 2 has a bound, and row 3 is a disjunction */
static void Mixed(const Fixture *t, const Number x[], Number f[])
{
  f[0] = x[0] - x[1] + x[2] + 0.5 * x[3];
  f[1] = x[0] * x[1];
  f[2] = x[2] - 0.5 * x[0];
}

/* x3 = |x0 - 1|, for x = (x0, x3) */
static PetscErrorCode Distance(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                               void *ctx)
{
  r[0] = x[1] + x[0] - 1;
  r[1] = x[1] - x[0] + 1;
  g[0] = x[0] - 1;
  return PETSC_SUCCESS;
}

static PetscErrorCode AllThreeForms(const char options[])
{
  Fixture        t      = {.n = 4, .rows = Mixed};
  const PetscInt cols[] = {0, 3}, slack = 1;

  PetscFunctionBeginUser;
  PetscCall(FixtureCreate(&t));
  t.solution[0] = 3;
  t.solution[3] = 2;
  PlantUnknown(&t, 2, AT_UPPER, 1);
  PetscCall(PlantConstants(&t));
  PetscCall(FixtureSetBounds(&t));
  PetscCall(FixtureConfigure(&t, options));
  PetscCall(SNESIPSRSetProducts(t.snes, t.first <= slack && slack < t.last, &slack, &cols[0], &slack));
  if (t.last == t.n) PetscCall(SNESIPSRAddDisjunction(t.snes, 2, 1, 1, &cols[1], 2, cols, Distance, NULL, NULL));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The function's row is not the product that was declared */
static PetscErrorCode WrongDeclaration(const char options[])
{
  Fixture        t   = {.rows = Complementary};
  const PetscInt row = 2 * PAIRS - 1, other = 0;

  PetscFunctionBeginUser;
  PetscCall(SetUp(&t, PETSC_FALSE, options));
  PetscCall(SNESIPSRSetProducts(t.snes, t.last == t.n, &row, &other, &row));
  t.q[row] = 1;
  CheckError(SNESSolve(t.snes, NULL, t.X), "row 11");
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Case cases[] = {
    CASE(Pairs, ""),
    CASE(Pairs, "-snes_ipsr_finish 0 -snes_ipsr_method wang -snes_ipsr_gondzio 0"),
    CASE(Pairs, "-snes_ipsr_finish 0 -snes_ipsr_method mehrotra -snes_ipsr_gondzio 2"),
    CASE(Pairs, "-snes_fd_color"),
    CASE(DegeneratePairs, ""),
    CASE(Sums, ""),
    CASE(Sums, "-snes_ipsr_finish 0 -snes_ipsr_barrier sums"),
    CASE(EmptyRanks, ""),
    CASE(AllThreeForms, ""),
    CASE(WrongDeclaration, ""),
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
