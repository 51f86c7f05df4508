/* Bounds from every source, on every layout, and what can be asked about them afterwards */
// TEST ranks=1,2,3
#include <petscts.h>
#include "planted.h"

static PetscErrorCode BoundsAfterType(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedCreate(&t));
  PetscCall(FixtureConfigure(&t, options));
  PetscCall(FixtureSetBounds(&t));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DMBounds(DM dm, Vec lower, Vec upper)
{
  Fixture *t;

  PetscFunctionBeginUser;
  PetscCall(DMGetApplicationContext(dm, &t));
  PetscCall(FixtureScatter(t, t->lower, lower));
  PetscCall(FixtureScatter(t, t->upper, upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESBounds(SNES snes, Vec lower, Vec upper)
{
  DM dm;

  PetscFunctionBeginUser;
  PetscCall(SNESGetDM(snes, &dm));
  PetscCall(DMBounds(dm, lower, upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromCallback(const char options[])
{
  Fixture t = {.layout = LAYOUT_DMDA};

  PetscFunctionBeginUser;
  PetscCall(PlantedCreate(&t));
  PetscCall(SNESVISetComputeVariableBounds(t.snes, SNESBounds));
  PetscCall(FixtureConfigure(&t, options));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromDM(const char options[])
{
  Fixture t = {.layout = LAYOUT_DMDA};
  DM      dm;

  PetscFunctionBeginUser;
  PetscCall(PlantedCreate(&t));
  PetscCall(SNESGetDM(t.snes, &dm));
  PetscCall(DMSetVariableBounds(dm, DMBounds));
  PetscCall(FixtureConfigure(&t, options));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Flow(TS ts, PetscReal time, Vec X, Vec Xdot, Vec F, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(FixtureFunction(NULL, X, F, ctx));
  PetscCall(VecAXPY(F, 1, Xdot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FlowJacobian(TS ts, PetscReal time, Vec X, Vec Xdot, PetscReal shift, Mat A, Mat P, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(FixtureJacobian(NULL, X, A, P, ctx));
  PetscCall(MatShift(P, shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The steady state of x' + F(x) = 0 within the bounds is the solution */
static PetscErrorCode FromTS(const char options[])
{
  Fixture t = {0};
  TS      ts;

  PetscFunctionBeginUser;
  PetscCall(PlantedCreate(&t));
  PetscCall(FixtureFillLimits(&t));
  PetscCall(UseOptions(options));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetSolution(ts, t.X));
  PetscCall(TSSetIFunction(ts, NULL, Flow, &t));
  PetscCall(TSSetIJacobian(ts, t.J, t.J, FlowJacobian, &t));
  PetscCall(TSVISetVariableBounds(ts, t.Lower, t.Upper));
  PetscCall(TSSetTimeStep(ts, 100));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSolve(ts, t.X));
  PetscCall(SNESDestroy(&t.snes));
  PetscCall(TSGetSNES(ts, &t.snes));
  PetscCall(CheckSolution(&t));
  t.snes = NULL;
  PetscCall(TSDestroy(&ts));
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OneKindAtATime(const char options[])
{
  PetscFunctionBeginUser;
  for (Kind kind = UNBOUNDED; kind < KINDS; kind++) {
    Fixture t = {.n = 5};

    PetscCall(PlantedCreate(&t));
    for (PetscInt i = 0; i < t.n; i++) PlantUnknown(&t, i, kind, t.solution[i]);
    PetscCall(PlantConstants(&t));
    PetscCall(FixtureSetBounds(&t));
    PetscCall(FixtureConfigure(&t, options));
    PetscCall(SolveCheckDestroy(&t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Python users write inf, which is not PETSC_INFINITY */
static PetscErrorCode TrueInfinity(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  for (PetscInt i = 0; i < t.n; i++) {
    if (t.lower[i] <= PETSC_NINFINITY) t.lower[i] = -INFINITY;
    if (t.upper[i] >= PETSC_INFINITY) t.upper[i] = INFINITY;
  }
  PetscCall(FixtureFillLimits(&t));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vectors are edited in place. With three bounded unknowns, only the first rank has any. */
static PetscErrorCode EditedBetweenSolves(const char options[])
{
  const PetscInt bounded[] = {3, 0, PLANTED_SIZE};
  Fixture        t         = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(bounded); k++) {
    PetscCall(Plant(&t, bounded[k]));
    PetscCall(FixtureFillLimits(&t));
    PetscCall(VecSet(t.X, 1));
    PetscCall(SolveAndCheck(&t));
  }
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EmptyRanks(const char options[])
{
  PetscFunctionBeginUser;
  for (Layout layout = LAYOUT_FIRST_RANK; layout <= LAYOUT_LAST_RANK; layout++) {
    Fixture t = {.layout = layout};

    PetscCall(PlantedSetUp(&t, options));
    PetscCall(SolveCheckDestroy(&t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Arctangents(const Fixture *t, const Number x[], Number f[])
{
  for (PetscInt i = 0; i < t->n; i++) f[i] = Atan(x[i]);
}

/* From 10, full Newton steps diverge. A linear problem takes one. */
static PetscErrorCode DampedNewton(const char options[])
{
  Fixture t = {.n = 3, .rows = Arctangents}, linear = {.rows = LinearChain};

  PetscFunctionBeginUser;
  PetscCall(FixtureCreate(&t));
  PetscCall(FixtureConfigure(&t, options));
  PetscCall(VecSet(t.X, 10));
  PetscCall(SolveCheckDestroy(&t));

  PetscCall(PlantedCreate(&linear));
  PetscCall(Plant(&linear, 0));
  PetscCall(FixtureConfigure(&linear, options));
  PetscCall(SolveAndCheck(&linear));
  CheckEqual(Iterations(&linear), 1);
  PetscCall(FixtureDestroy(&linear));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckListed(IS set, PetscInt i, PetscBool expected)
{
  PetscInt place;

  PetscFunctionBeginUser;
  PetscCall(ISLocate(set, i, &place));
  CheckEqual(place >= 0, expected);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ActiveSet(const char options[])
{
  Fixture t = {0};
  IS      lower, upper;

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SolveAndCheck(&t));
  PetscCall(SNESIPSRGetActiveSet(t.snes, &lower, NULL));
  PetscCall(SNESIPSRGetActiveSet(t.snes, NULL, &upper));
  for (PetscInt i = t.first; i < t.last; i++) {
    const PetscReal f = kinds[i % KINDS].f;

    if (f != 0) CheckClose(t.x[i], t.solution[i], 0);
    if (i % KINDS == FIXED) continue;
    PetscCall(CheckListed(lower, i, (PetscBool)(f > 0)));
    PetscCall(CheckListed(upper, i, (PetscBool)(f < 0)));
  }
  PetscCall(ISDestroy(&lower));
  PetscCall(ISDestroy(&upper));
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multipliers(const char options[])
{
  Fixture t = {0};
  Vec     lower, upper;

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SolveAndCheck(&t));
  PetscCall(VecDuplicate(t.X, &lower));
  PetscCall(VecDuplicate(t.X, &upper));
  PetscCall(SNESIPSRGetMultipliers(t.snes, lower, upper));
  PetscCall(FixtureGather(&t, lower));
  for (PetscInt i = 0; i < t.n; i++) CheckClose(t.x[i], PetscMax(kinds[i % KINDS].f, 0), 1e-5);
  PetscCall(FixtureGather(&t, upper));
  for (PetscInt i = 0; i < t.n; i++) CheckClose(t.x[i], PetscMax(-kinds[i % KINDS].f, 0), 1e-5);
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every active unknown has F = 0 too */
static PetscErrorCode Degenerate(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(PetscArrayzero(t.q, t.n));
  PetscCall(PlantConstants(&t));
  PetscCall(SolveAndCheck(&t));
  CheckAtMost(Iterations(&t), 12);
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Case cases[] = {
    CASE(Solves, ""),
    CASE(BoundsAfterType, ""),
    CASE(FromCallback, ""),
    CASE(FromDM, ""),
    CASE(FromTS, "-ts_type beuler -ts_max_steps 6 -snes_type ipsr"),
    CASE(OneKindAtATime, ""),
    CASE(TrueInfinity, ""),
    CASE(EditedBetweenSolves, ""),
    CASE(EmptyRanks, ""),
    CASE(EmptyRanks, "-pc_type jacobi"),
    CASE(DampedNewton, ""),
    CASE(ActiveSet, ""),
    CASE(Multipliers, ""),
    CASE(Multipliers, "-snes_ipsr_finish 0"),
    CASE(Degenerate, ""),
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
