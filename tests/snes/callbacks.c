/* Monitors, tolerances, reasons and the other hooks of a SNES */
// TEST ranks=1,2
#include "planted.h"

static PetscErrorCode NaturalResidual(Fixture *t, Vec X, PetscReal *norm)
{
  Number f[PLANTED_SIZE];

  PetscFunctionBeginUser;
  PetscCall(FixtureGather(t, X));
  PetscCall(FixtureEvaluate(t, t->x, -1, 0, f));
  *norm = 0;
  for (PetscInt i = 0; i < t->n; i++)
    *norm = hypot(*norm, PetscClipInterval(Value(f[i]), t->x[i] - t->upper[i], t->x[i] - t->lower[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Fixture *fixture;
  PetscInt calls;
} Watcher;

static PetscErrorCode Monitor(SNES snes, PetscInt iteration, PetscReal norm, void *ctx)
{
  Watcher  *watcher = (Watcher *)ctx;
  Vec       X;
  PetscReal natural = 0;

  PetscFunctionBeginUser;
  CheckEqual(iteration, watcher->calls++);
  PetscCall(SNESGetSolution(snes, &X));
  PetscCall(NaturalResidual(watcher->fixture, X, &natural));
  CheckClose(norm, natural, 1e-12 * (1 + natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MonitorsAndCounters(const char options[])
{
  Fixture   t       = {0};
  Watcher   watcher = {&t, 0};
  PetscInt  recorded, evaluations, linear;
  PetscReal history[100], norm;

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SNESMonitorSet(t.snes, Monitor, &watcher, NULL));
  PetscCall(SNESSetConvergenceHistory(t.snes, history, NULL, PETSC_STATIC_ARRAY_LENGTH(history), PETSC_TRUE));
  PetscCall(SolveAndCheck(&t));
  PetscCall(SNESGetConvergenceHistory(t.snes, NULL, NULL, &recorded));
  PetscCall(SNESGetFunctionNorm(t.snes, &norm));
  PetscCall(SNESGetNumberFunctionEvals(t.snes, &evaluations));
  PetscCall(SNESGetLinearSolveIterations(t.snes, &linear));
  CheckEqual(watcher.calls, Iterations(&t) + 1);
  CheckEqual(recorded, watcher.calls);
  CheckClose(history[recorded - 1], norm, 0);
  CheckEqual(evaluations, t.evaluations);
  CheckAtMost(Iterations(&t), linear);
  CheckAtMost(t.jacobians, Iterations(&t) + 1);
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a solve, the function vector holds the user's F at the answer */
static PetscErrorCode FinalFunction(const char options[])
{
  Fixture t = {0};
  Vec     F;

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SolveAndCheck(&t));
  PetscCall(SNESGetFunction(t.snes, &F, NULL, NULL));
  PetscCall(FixtureGather(&t, F));
  for (PetscInt i = 0; i < t.n; i++) CheckClose(t.x[i], kinds[i % KINDS].f, 1e-5);
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  SNESConvergedReason reason;
  PetscInt            iterations;
  PetscReal           residual;
} Outcome;

static PetscErrorCode Attempt(const char options[], Outcome *outcome)
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SNESSolve(t.snes, NULL, t.X));
  outcome->reason     = Reason(&t);
  outcome->iterations = Iterations(&t);
  PetscCall(NaturalResidual(&t, t.X, &outcome->residual));
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Limits(const char options[])
{
  Outcome o = {0};

  PetscFunctionBeginUser;
  PetscCall(Attempt("-snes_max_it 2", &o));
  CheckTrue(o.reason == SNES_DIVERGED_MAX_IT && o.iterations == 2);
  PetscCall(Attempt("-snes_max_it 0", &o));
  CheckTrue(o.reason == SNES_DIVERGED_MAX_IT && o.iterations == 0);
  PetscCall(Attempt("-snes_max_funcs 2", &o));
  CheckEqual(o.reason, SNES_DIVERGED_FUNCTION_COUNT);
  PetscCall(Attempt("-snes_convergence_test skip -snes_max_it 2", &o));
  CheckTrue(o.reason == SNES_CONVERGED_ITS && o.iterations == 2);
  PetscCall(Attempt("-ksp_max_it 0 -pc_type none", &o));
  CheckEqual(o.reason, SNES_DIVERGED_LINEAR_SOLVE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Tolerances(const char options[])
{
  Outcome tight = {0}, loose = {0};

  PetscFunctionBeginUser;
  PetscCall(Attempt("-snes_ipsr_finish 0 -snes_rtol 0 -snes_stol 0 -snes_atol 1e-12", &tight));
  CheckEqual(tight.reason, SNES_CONVERGED_FNORM_ABS);
  CheckAtMost(tight.residual, 1e-12);
  PetscCall(Attempt("-snes_ipsr_finish 0 -snes_atol 1e-2", &loose));
  CheckEqual(loose.reason, SNES_CONVERGED_FNORM_ABS);
  CheckAtMost(loose.residual, 1e-2);
  CheckAtMost(loose.iterations, tight.iterations - 2);
  PetscCall(Attempt("-snes_ipsr_finish 0 -snes_rtol 1e-3", &loose));
  CheckEqual(loose.reason, SNES_CONVERGED_FNORM_RELATIVE);
  CheckAtMost(loose.iterations, tight.iterations - 1); /* the rows confirm it only in the last step but one */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StopAtTwo(SNES snes, PetscInt iteration, PetscReal xnorm, PetscReal ynorm, PetscReal fnorm,
                                SNESConvergedReason *reason, void *verdict)
{
  *reason = iteration == 2 ? *(SNESConvergedReason *)verdict : SNES_CONVERGED_ITERATING;
  return PETSC_SUCCESS;
}

/* The user's test has the last word, whichever way, even if it was set before the type */
static PetscErrorCode UserTest(const char options[])
{
  SNESConvergedReason verdicts[] = {SNES_CONVERGED_ITS, SNES_DIVERGED_DTOL};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2; k++) {
    Fixture t = {0};

    PetscCall(PlantedCreate(&t));
    PetscCall(FixtureSetBounds(&t));
    PetscCall(SNESSetConvergenceTest(t.snes, StopAtTwo, &verdicts[k], NULL));
    PetscCall(FixtureConfigure(&t, options));
    PetscCall(SNESSolve(t.snes, NULL, t.X));
    CheckEqual(Reason(&t), verdicts[k]);
    CheckEqual(Iterations(&t), 2);
    PetscCall(FixtureDestroy(&t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RightHandSide(const char options[])
{
  Fixture t = {0};
  Vec     b;

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(VecDuplicate(t.X, &b));
  PetscCall(FixtureScatter(&t, t.q, b));
  PetscCall(VecScale(b, -1));
  PetscCall(PetscArrayzero(t.q, t.n));
  PetscCall(SNESSolve(t.snes, b, t.X));
  PetscCall(CheckSolution(&t));
  PetscCall(VecDestroy(&b));
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first full step from 10 makes the first unknown negative, and its logarithm NaN */
static void Logarithm(const Fixture *t, const Number x[], Number f[])
{
  f[0] = Log(x[0]);
  f[1] = x[1] + 1;
}

/* Only the owner of the offending row says so, and its F stays finite */
static PetscErrorCode FlaggingFunction(SNES snes, Vec X, Vec F, void *ctx)
{
  Fixture *t = (Fixture *)ctx;

  PetscFunctionBeginUser;
  PetscCall(FixtureFunction(snes, X, F, ctx));
  if (t->x[0] > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecZeroEntries(F));
  if (t->first == 0) PetscCall(SNESSetFunctionDomainError(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DomainErrors(const char options[])
{
  PetscFunctionBeginUser;
  for (PetscInt flagged = 0; flagged < 2; flagged++) {
    Fixture t = {.n = 2, .rows = Logarithm};

    PetscCall(FixtureCreate(&t));
    if (flagged) PetscCall(SNESSetFunction(t.snes, NULL, FlaggingFunction, &t));
    t.lower[1]    = 0;
    t.solution[0] = 1;
    PetscCall(FixtureSetBounds(&t));
    PetscCall(FixtureConfigure(&t, options));
    PetscCall(VecSet(t.X, 10));
    PetscCall(SolveAndCheck(&t));
    PetscCall(VecSet(t.X, -10));
    PetscCall(SNESSolve(t.snes, NULL, t.X));
    CheckTrue(Reason(&t) < 0);
    if (flagged) CheckEqual(Reason(&t), SNES_DIVERGED_FUNCTION_DOMAIN);
    PetscCall(FixtureDestroy(&t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the first rank objects */
static PetscErrorCode FlaggingJacobian(SNES snes, Vec X, Mat A, Mat P, void *ctx)
{
  const Fixture *t = (const Fixture *)ctx;

  PetscFunctionBeginUser;
  PetscCall(FixtureJacobian(snes, X, A, P, ctx));
  if (t->first == 0) PetscCall(SNESSetJacobianDomainError(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JacobianDomainError(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SNESSetJacobian(t.snes, t.J, t.J, FlaggingJacobian, &t));
  PetscCall(SNESSolve(t.snes, NULL, t.X));
  CheckEqual(Reason(&t), SNES_DIVERGED_JACOBIAN_DOMAIN);
  PetscCall(SNESSetJacobian(t.snes, t.J, t.J, FixtureJacobian, &t));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Update(SNES snes, PetscInt iteration)
{
  Watcher *watcher;

  PetscFunctionBeginUser;
  PetscCall(SNESGetApplicationContext(snes, &watcher));
  CheckEqual(iteration, watcher->calls++);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Updates(const char options[])
{
  Fixture t       = {0};
  Watcher watcher = {&t, 0};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SNESSetApplicationContext(t.snes, &watcher));
  PetscCall(SNESSetUpdate(t.snes, Update));
  PetscCall(SolveAndCheck(&t));
  CheckEqual(watcher.calls, Iterations(&t));
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define SHORT_STEP 0.1

static PetscErrorCode Shorten(SNESLineSearch search, Vec X, Vec Y, PetscBool *changed, void *ctx)
{
  PetscReal length;

  PetscFunctionBeginUser;
  ((Watcher *)ctx)->calls++;
  PetscCall(VecNorm(Y, NORM_INFINITY, &length));
  *changed = (PetscBool)(length > SHORT_STEP);
  if (*changed) PetscCall(VecScale(Y, SHORT_STEP / length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unknown 0 starts at 0 and has no bound, so only steps can bring it to its value */
static PetscErrorCode PreCheck(const char options[])
{
  Fixture        t       = {0};
  Watcher        watcher = {&t, 0};
  SNESLineSearch search;

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SNESGetLineSearch(t.snes, &search));
  PetscCall(SNESLineSearchSetPreCheck(search, Shorten, &watcher));
  PetscCall(SolveAndCheck(&t));
  CheckAtMost(PetscAbsReal(t.solution[0]) / SHORT_STEP, PetscMin(watcher.calls, Iterations(&t)));
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A post-check that knows the value of unknown 0 */
static PetscErrorCode Correct(SNESLineSearch search, Vec X, Vec Y, Vec W, PetscBool *changed_Y, PetscBool *changed_W,
                              void *ctx)
{
  Fixture *t = (Fixture *)ctx;

  PetscFunctionBeginUser;
  PetscCall(FixtureGather(t, W));
  t->x[0] = t->solution[0];
  PetscCall(FixtureScatter(t, t->x, W));
  *changed_Y = PETSC_FALSE;
  *changed_W = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SeeCorrection(SNES snes, PetscInt iteration, PetscReal norm, void *ctx)
{
  Fixture *t = (Fixture *)ctx;

  PetscFunctionBeginUser;
  PetscCall(FixtureGather(t, t->X));
  if (iteration > 1) CheckClose(t->x[0], t->solution[0], 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PostCheck(const char options[])
{
  Fixture        t       = {0};
  Watcher        watcher = {&t, 0};
  SNESLineSearch search;

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SNESGetLineSearch(t.snes, &search));
  PetscCall(SNESLineSearchSetPostCheck(search, Correct, &t));
  PetscCall(SNESMonitorSet(t.snes, SeeCorrection, &t, NULL));
  PetscCall(SNESMonitorSet(t.snes, Monitor, &watcher, NULL));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Case cases[] = {
    CASE(MonitorsAndCounters, ""),
    CASE(MonitorsAndCounters, "-snes_ipsr_finish 0 -pc_type jacobi"),
    CASE(FinalFunction, ""),
    CASE(Limits, ""),
    CASE(Tolerances, ""),
    CASE(UserTest, ""),
    CASE(RightHandSide, ""),
    CASE(DomainErrors, ""),
    CASE(JacobianDomainError, "-snes_check_jacobian_domain_error"),
    CASE(Updates, ""),
    CASE(PreCheck, ""),
    CASE(PostCheck, ""),
    CASE(Solves, "-snes_linesearch_damping 0.7"),
    CASE(Solves, "-snes_error_if_not_converged"),
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
