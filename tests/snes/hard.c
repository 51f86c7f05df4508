/* Seeded problems with planted solutions that are badly scaled, singular or flat, and some that have no solution */
// TEST ranks=1 args: -seeds 12
// TEST ranks=2 args: -seeds 1
#include "planted.h"
#include "seeded.h"

#define SIZE 8

typedef struct {
  PetscRandom random;
  PetscReal   row[SIZE], column[SIZE], weight[SIZE]; /* units, and coefficients */
} Draw;

typedef PetscErrorCode Trial(Fixture *t, Draw *draw, const char options[]);

static PetscErrorCode ForEachSeed(const char name[], RowsFn *rows, Trial *trial, const char options[])
{
  PetscInt seeds = 1;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &seeds, NULL));
  for (PetscInt seed = 0; seed < seeds; seed++) {
    Draw    draw;
    Fixture t = {.n = SIZE, .rows = rows, .ctx = &draw};

    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  seed %" PetscInt_FMT "\n", seed));
    PetscCall(CreateRandom(name, seed, &draw.random));
    for (PetscInt i = 0; i < SIZE; i++) {
      draw.row[i]    = PetscPowReal(10, Uniform(draw.random, -6, 6));
      draw.column[i] = PetscPowReal(10, Uniform(draw.random, -3, 3));
      draw.weight[i] = Uniform(draw.random, 0.5, 2);
    }
    PetscCall(FixtureCreate(&t));
    PetscCall(trial(&t, &draw, options));
    PetscCall(FixtureDestroy(&t));
    PetscCall(PetscRandomDestroy(&draw.random));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From t->x, and then from the answer with a solver that knows nothing of the first solve */
static PetscErrorCode SolveTwice(Fixture *t, const char options[], PetscInt *iterations)
{
  Fixture again = {.n = t->n, .rows = t->rows, .ctx = t->ctx};

  PetscFunctionBeginUser;
  PetscCall(FixtureScatter(t, t->x, t->X));
  PetscCall(FixtureSetBounds(t));
  PetscCall(FixtureConfigure(t, options));
  PetscCall(SNESSolve(t->snes, NULL, t->X));
  CheckConverged(t->snes);
  *iterations = Iterations(t);
  PetscCall(FixtureGather(t, t->X));
  PetscCall(FixtureCreate(&again));
  PetscCall(PetscArraycpy(again.q, t->q, t->n));
  PetscCall(PetscArraycpy(again.lower, t->lower, t->n));
  PetscCall(PetscArraycpy(again.upper, t->upper, t->n));
  PetscCall(FixtureScatter(&again, t->x, again.X));
  PetscCall(FixtureSetBounds(&again));
  PetscCall(FixtureConfigure(&again, options));
  PetscCall(SNESSolve(again.snes, NULL, again.X));
  CheckConverged(again.snes);
  CheckEqual(Iterations(&again), 0);
  PetscCall(FixtureDestroy(&again));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ScaledChain(const Fixture *t, const Number y[], Number f[])
{
  const Draw *draw = (const Draw *)t->ctx;
  Number      x[SIZE];

  for (PetscInt i = 0; i < SIZE; i++) x[i] = y[i] * (1 / draw->column[i]);
  CubicChain(t, x, f);
  for (PetscInt i = 0; i < SIZE; i++) f[i] *= draw->row[i];
}

static PetscErrorCode TryScaled(Fixture *t, Draw *draw, const char options[])
{
  PetscInt iterations = 0;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < SIZE; i++) {
    PlantUnknown(t, i, (Kind)Uniform(draw->random, 0, KINDS), Uniform(draw->random, -3, 3));
    t->solution[i] *= draw->column[i];
    if (t->lower[i] > PETSC_NINFINITY) t->lower[i] *= draw->column[i];
    if (t->upper[i] < PETSC_INFINITY) t->upper[i] *= draw->column[i];
    t->q[i] *= draw->row[i];
    t->x[i] = Uniform(draw->random, -5, 5) * draw->column[i];
  }
  PetscCall(PlantConstants(t));
  PetscCall(SolveTwice(t, options, &iterations));
  for (PetscInt i = 0; i < SIZE; i++) CheckClose(t->x[i] / draw->column[i], t->solution[i] / draw->column[i], 1e-6);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadlyScaled(const char options[])
{
  return ForEachSeed("scaled", ScaledChain, TryScaled, options);
}

/* The balances of a ring of nonlinear pipes, with no head given: any constant may be added to a solution */
static void Ring(const Fixture *t, const Number x[], Number f[])
{
  for (PetscInt i = 0; i < SIZE; i++) {
    const Number drop = x[i] - x[(i + 1) % SIZE];
    const Number flow = ((const Draw *)t->ctx)->weight[i] * (drop + 0.1 * drop * drop * drop);

    f[i] += flow;
    f[(i + 1) % SIZE] -= flow;
  }
}

static PetscErrorCode TrySingular(Fixture *t, Draw *draw, const char options[])
{
  PetscInt iterations = 0;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < SIZE; i++) {
    t->solution[i] = Uniform(draw->random, -2, 2);
    t->x[i]        = Uniform(draw->random, -2, 2);
  }
  PetscCall(PlantConstants(t));
  PetscCall(SolveTwice(t, options, &iterations));
  CheckAtMost(PetscAbsReal(t->x[0]), 1000);
  for (PetscInt i = 1; i < SIZE; i++) CheckClose(t->x[i] - t->x[0], t->solution[i] - t->solution[0], 1e-6);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Singular(const char options[])
{
  return ForEachSeed("singular", Ring, TrySingular, options);
}

/* More flows into the ring than out of it, however far the guess or the iterates go */
static PetscErrorCode TryContradiction(Fixture *t, Draw *draw, const char options[])
{
  PetscFunctionBeginUser;
  t->q[0] = 1;
  PetscCall(FixtureConfigure(t, options));
  PetscCall(VecSet(t->X, PetscPowReal(10, Uniform(draw->random, 0, 9))));
  PetscCall(SNESSolve(t->snes, NULL, t->X));
  CheckTrue(Reason(t) < 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Contradiction(const char options[])
{
  return ForEachSeed("contradiction", Ring, TryContradiction, options);
}

static void Cubes(const Fixture *t, const Number x[], Number f[])
{
  for (PetscInt i = 0; i < SIZE; i++) {
    const Number cube = x[i] * x[i] * x[i];

    f[i] += ((const Draw *)t->ctx)->weight[i] * cube;
    f[(i + 1) % SIZE] += 0.2 * cube;
  }
}

static PetscErrorCode TryFlat(Fixture *t, Draw *draw, const char options[])
{
  const PetscReal guess = PetscPowReal(10, Uniform(draw->random, -30, -3)), root = Uniform(draw->random, 0.5, 20);
  const PetscBool bounded    = (PetscBool)(Uniform(draw->random, 0, 1) < 0.5);
  PetscInt        iterations = 0;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < SIZE; i++) {
    t->solution[i] = root * Uniform(draw->random, 0.5, 1);
    t->x[i]        = guess;
    if (bounded) t->lower[i] = 0;
  }
  PetscCall(PlantConstants(t));
  PetscCall(SolveTwice(t, options, &iterations));
  CheckAtMost(iterations, 15);
  for (PetscInt i = 0; i < SIZE; i++) CheckClose(t->x[i], t->solution[i], 1e-6);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Flat(const char options[])
{
  return ForEachSeed("flat", Cubes, TryFlat, options);
}

static const Case cases[] = {
    CASE(BadlyScaled, ""),
    CASE(Singular, ""),
    CASE(Contradiction, ""),
    CASE(Flat, ""),
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
