/* One SNES through many solves and sizes */
// TEST ranks=1,2
#include "planted.h"

/* A second cold solve owes nothing to the first */
static PetscErrorCode Repeatable(const char options[])
{
  Fixture  t = {0};
  PetscInt first;

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SolveAndCheck(&t));
  first = Iterations(&t);
  PetscCall(VecZeroEntries(t.X));
  PetscCall(SolveAndCheck(&t));
  CheckAtMost(PetscAbsInt(Iterations(&t) - first), 1);
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarmStart(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SolveAndCheck(&t));
  PetscCall(SolveAndCheck(&t));
  CheckAtMost(Iterations(&t), 1);
  for (PetscInt i = 0; i < t.n; i++) {
    t.q[i] = kinds[i % KINDS].f;
    if (t.q[i] == 0) t.solution[i] += 0.01;
  }
  PetscCall(PlantConstants(&t));
  PetscCall(SolveAndCheck(&t));
  CheckAtMost(Iterations(&t), 3);
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A good guess is as good to a new SNES */
static PetscErrorCode GoodGuess(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  for (PetscInt i = 0; i < t.n; i++) t.x[i] = t.solution[i] + (kinds[i % KINDS].f == 0 ? 0.01 : 0);
  PetscCall(FixtureScatter(&t, t.x, t.X));
  PetscCall(SolveAndCheck(&t));
  CheckAtMost(Iterations(&t), 3);
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColdStartLosesLittle(const char options[])
{
  PetscInt iterations[2];

  PetscFunctionBeginUser;
  for (PetscInt warm = 0; warm < 2; warm++) {
    Fixture t = {0};

    PetscCall(PlantedSetUp(&t, options));
    PetscCall(SNESIPSRSetWarmStart(t.snes, (PetscBool)warm));
    PetscCall(SolveAndCheck(&t));
    iterations[warm] = Iterations(&t);
    PetscCall(FixtureDestroy(&t));
  }
  CheckAtMost(iterations[1], iterations[0] + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AfterFailure(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, "-snes_max_it 1"));
  PetscCall(SNESSolve(t.snes, NULL, t.X));
  CheckEqual(Reason(&t), SNES_DIVERGED_MAX_IT);
  PetscCall(FixtureConfigure(&t, "-snes_max_it 50"));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last problem has no bounds, and must not inherit any */
static PetscErrorCode Reset(const char options[])
{
  SNES snes;

  PetscFunctionBeginUser;
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  for (PetscInt k = 0; k < 3; k++) {
    Fixture t = {.n = k ? 20 : 10, .snes = snes};

    PetscCall(PlantedCreate(&t));
    if (k < 2) PetscCall(FixtureSetBounds(&t));
    else {
      for (PetscInt i = 0; i < t.n; i++) PlantUnknown(&t, i, UNBOUNDED, -5);
      PetscCall(PlantConstants(&t));
    }
    if (k == 0) PetscCall(FixtureConfigure(&t, options));
    PetscCall(SolveAndCheck(&t));
    PetscCall(SNESReset(snes));
    t.snes = NULL;
    PetscCall(FixtureDestroy(&t));
  }
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Options reach the SNES, line search and KSP that bear their prefix, and no other */
static PetscErrorCode Prefixes(const char options[])
{
  Fixture        t = {0};
  SNESIPSRMethod method;
  SNESLineSearch search;
  KSP            ksp;
  KSPType        type;
  PetscReal      damping;

  PetscFunctionBeginUser;
  PetscCall(PlantedCreate(&t));
  PetscCall(FixtureSetBounds(&t));
  PetscCall(SNESSetOptionsPrefix(t.snes, "my_"));
  PetscCall(FixtureConfigure(&t, "-my_snes_ipsr_method wang -my_ksp_type bcgs -my_snes_linesearch_damping 0.9 "
                                 "-snes_max_it 1 -snes_ipsr_gondzio -1 -pc_type nonsense"));
  PetscCall(SolveAndCheck(&t));
  PetscCall(SNESIPSRGetMethod(t.snes, &method));
  PetscCall(SNESGetLineSearch(t.snes, &search));
  PetscCall(SNESLineSearchGetDamping(search, &damping));
  PetscCall(SNESGetKSP(t.snes, &ksp));
  PetscCall(KSPGetType(ksp, &type));
  CheckTrue(method == SNES_IPSR_METHOD_WANG && damping == 0.9 && strcmp(type, KSPBCGS) == 0);
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WithoutSetFromOptions(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedCreate(&t));
  PetscCall(SNESIPSRRegister()); /* a second time */
  PetscCall(SNESSetType(t.snes, SNESIPSR));
  PetscCall(FixtureSetBounds(&t));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Case cases[] = {
    CASE(Repeatable, ""),   CASE(WarmStart, ""), CASE(GoodGuess, ""), CASE(ColdStartLosesLittle, ""),
    CASE(AfterFailure, ""), CASE(Reset, ""),     CASE(Prefixes, ""),  CASE(WithoutSetFromOptions, ""),
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
