/* Seeded random monotone problems with planted solutions, under every method */
// TEST ranks=1 args: -seeds 25
// TEST ranks=2 args: -seeds 2
#include "planted.h"
#include "seeded.h"

#define MAX_SIZE 20

/* A dense matrix, plus an increasing function of each unknown */
static void Monotone(const Fixture *t, const Number x[], Number f[])
{
  const PetscReal *M = (const PetscReal *)t->ctx;

  for (PetscInt i = 0; i < t->n; i++) {
    f[i] = i % 2 ? Atan(x[i]) : 0.01 * x[i] * x[i] * x[i];
    for (PetscInt j = 0; j < t->n; j++) f[i] += M[i * t->n + j] * x[j];
  }
}

/* A tenth of the identity, which makes the solution unique, plus a skew part and a part of rank one */
static void RandomMatrix(PetscRandom random, PetscInt n, PetscReal M[])
{
  const PetscReal skew = Uniform(random, 0, 3);
  PetscReal       v[MAX_SIZE];

  for (PetscInt i = 0; i < n; i++) {
    v[i]         = Uniform(random, -2, 2);
    M[i * n + i] = 0.1 + v[i] * v[i];
    for (PetscInt j = 0; j < i; j++) {
      const PetscReal entry = Uniform(random, -skew, skew);

      M[i * n + j] = v[i] * v[j] + entry;
      M[j * n + i] = v[i] * v[j] - entry;
    }
  }
}

static PetscErrorCode RandomProblems(const char options[])
{
  PetscInt seeds = 1;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &seeds, NULL));
  for (PetscInt seed = 0; seed < seeds; seed++) {
    PetscReal   M[MAX_SIZE * MAX_SIZE];
    PetscRandom random;
    Fixture     t = {.n = MAX_SIZE - 7 * seed % MAX_SIZE, .rows = Monotone, .ctx = M};

    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  seed %" PetscInt_FMT "\n", seed));
    PetscCall(CreateRandom(options, seed, &random));
    RandomMatrix(random, t.n, M);
    PetscCall(FixtureCreate(&t));
    for (PetscInt i = 0; i < t.n; i++) {
      const Kind kind = (Kind)Uniform(random, 0, KINDS);

      PlantUnknown(&t, i, kind, Uniform(random, -5, 5));
      t.q[i] *= PetscPowReal(10, Uniform(random, -1, 1));
      t.x[i] = Uniform(random, -20, 20);
    }
    PetscCall(PlantConstants(&t));
    PetscCall(FixtureScatter(&t, t.x, t.X));
    PetscCall(FixtureSetBounds(&t));
    PetscCall(FixtureConfigure(&t, options));
    PetscCall(SolveCheckDestroy(&t));
    PetscCall(PetscRandomDestroy(&random));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The interior method must get there by itself */
#define ALONE " -snes_ipsr_finish 0 -snes_ipsr_restarts 0 -snes_ipsr_warm_start 0 -snes_rtol 0 -snes_atol 1e-8"

static const Case cases[] = {
    CASE(RandomProblems, ""),
    CASE(RandomProblems, "-snes_ipsr_method wang -snes_ipsr_sigma wang -snes_ipsr_gondzio 0" ALONE),
    CASE(RandomProblems, "-snes_ipsr_method wang -snes_ipsr_sigma mehrotra -snes_ipsr_gondzio 2" ALONE),
    CASE(RandomProblems, "-snes_ipsr_method mehrotra -snes_ipsr_sigma wang -snes_ipsr_gondzio 0" ALONE),
    CASE(RandomProblems, "-snes_ipsr_method mehrotra -snes_ipsr_gondzio 2" ALONE),
    CASE(RandomProblems, "-snes_ipsr_method mehrotra -snes_ipsr_curved_step" ALONE),
    CASE(RandomProblems, "-snes_ipsr_barrier sums" ALONE),
    CASE(RandomProblems, "-snes_ipsr_scaling 0 -snes_ipsr_regularization 0 -snes_ipsr_nonmonotone 1" ALONE),
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
