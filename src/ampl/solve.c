/* Makes one attempt after another on a system, and turns whatever becomes of them into a result */
#include "driver.h"

#define DIAGNOSE "-snes_ipsr_diagnose"

typedef struct {
  const char *heading;
  Result     *result;
} Catcher;

/* A modeller who mistypes a value wants PETSc's sentence, not its traceback. An error that the other ranks do not share
   must end the job, or they would wait for ever. */
static PetscErrorCode Catch(MPI_Comm comm, int line, const char function[], const char file[], PetscErrorCode code,
                            PetscErrorType type, const char message[], void *ctx)
{
  const Catcher *catcher = ctx;
  PetscMPIInt    sharing = 1, size = 1;

  if (type != PETSC_ERROR_INITIAL) return code;
  (void)MPI_Comm_size(comm, &sharing);
  (void)MPI_Comm_size(PETSC_COMM_WORLD, &size);
  if (sharing < size) {
    (void)fprintf(stderr, "%s%s: %s\n", catcher->result->message, catcher->heading, message);
    (void)MPI_Abort(PETSC_COMM_WORLD, EXIT_BAD_INPUT);
  }
  (void)ResultAdd(catcher->result, RESULT_REFUSED, "%s: %s\n", catcher->heading, message);
  return code;
}

typedef struct {
  bool      running;
  PetscReal record; /* the norm when it last halved */
  PetscInt  when;
} Probation;

typedef struct {
  System   *system;
  Solver    whole, lifted;
  Probation probation;
  Checker   checker;
  PetscInt  limit;    /* on the iterations of each attempt */
  bool      is_total; /* the user has set that, so it is for all attempts together */
  bool      is_ipsr;
  PetscInt  restarts;                      /* of ipsr; with none, the driver has no fallback either */
  char      diagnosis[PETSC_MAX_PATH_LEN]; /* the value of -snes_ipsr_diagnose */
  bool      loose;                         /* the user has relaxed the relative tolerance */
  PetscInt  iterations;                    /* so far */
  Verdict   best;                          /* of the attempts so far */
  double   *best_x;
} Course;

static PetscErrorCode CourseSetUp(Course *course)
{
  const PetscReal default_rtol = 1e-8;
  SNES            snes;
  PetscReal       atol, rtol;
  PetscBool       is_ipsr, is_total;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(PETSC_COMM_WORLD, course->system, SystemWhole(course->system), &course->whole));
  PetscCall(SolverConfigure(&course->whole, NULL));
  snes = course->whole.snes;
  PetscCall(SNESGetTolerances(snes, &atol, &rtol, NULL, &course->limit, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESIPSR, &is_ipsr));
  if (is_ipsr) PetscCall(SNESIPSRGetRestarts(snes, &course->restarts));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-snes_max_it", &is_total));
  PetscCall(PetscOptionsGetString(NULL, NULL, DIAGNOSE, course->diagnosis, sizeof(course->diagnosis),
                                  &course->best.diagnosed));
  course->is_total = is_total;
  course->is_ipsr  = is_ipsr;
  course->loose    = rtol > default_rtol;
  PetscCall(CheckerCreate(course->system, atol, &course->checker));
  PetscCall(PetscMalloc1(course->system->model->nvariables, &course->best_x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CourseDestroy(Course *course)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(course->best_x));
  PetscCall(CheckerDestroy(&course->checker));
  PetscCall(SolverDestroy(&course->lifted));
  PetscCall(SolverDestroy(&course->whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Allowance(const Course *course)
{
  return course->is_total ? PetscMax(0, course->limit - course->iterations) : course->limit;
}

static bool IsOver(const Course *course)
{
  return course->best.solved || course->best.loose || !Allowance(course);
}

static double Demerit(const Violation *violation)
{
  return violation->undefined < 0 ? violation->norm : INFINITY;
}

/* A point that the solver does not vouch for can still be a solution, as where rounding stalls it */
static PetscErrorCode Judge(Course *course, Outcome outcome)
{
  const Violation violation = CheckerCheck(&course->checker);
  const bool      solved    = Passes(&violation) && (outcome.reason > 0 || violation.plain);
  Verdict        *best      = &course->best;

  PetscFunctionBeginUser;
  if (!solved && best->outcome.reason && (best->solved || !(Demerit(&violation) < Demerit(&best->violation))))
    PetscFunctionReturn(PETSC_SUCCESS);
  best->outcome   = outcome;
  best->violation = violation;
  best->solved    = solved;
  best->loose     = course->loose && outcome.reason == SNES_CONVERGED_FNORM_RELATIVE && isfinite(violation.amount);
  PetscCall(PetscArraycpy(course->best_x, course->system->x, course->system->model->nvariables));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attempt(Course *course, PetscInt max_iterations, Outcome *outcome)
{
  PetscFunctionBeginUser;
  PetscCall(SolverSolve(&course->whole, PetscMin(max_iterations, Allowance(course)), outcome));
  course->iterations += outcome->iterations;
  if (course->probation.running && outcome->reason == SNES_DIVERGED_MAX_IT) outcome->reason = SNES_DIVERGED_LOCAL_MIN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the system's point. The solver's tolerance is relative and the check's absolute, so with large terms a few more
   steps may be due. */
static PetscErrorCode SolveWhole(Course *course)
{
  const PetscInt few  = 5;
  SNES           snes = course->whole.snes;
  PetscReal      atol, rtol;
  Outcome        outcome, polished;

  PetscFunctionBeginUser;
  PetscCall(Attempt(course, course->limit, &outcome));
  PetscCall(Judge(course, outcome));
  if (IsOver(course) || outcome.reason < 0 || outcome.reason == SNES_CONVERGED_FNORM_ABS)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetTolerances(snes, &atol, &rtol, NULL, NULL, NULL));
  PetscCall(SNESSetTolerances(snes, ABSOLUTE_TOLERANCE / 10, 0, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(Attempt(course, few, &polished));
  PetscCall(SNESSetTolerances(snes, atol, rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(Judge(course, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rewind(Course *course)
{
  PetscFunctionBeginUser;
  PetscCall(PetscArraycpy(course->system->x, course->checker.start, course->system->model->nvariables));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One diagnosis is enough: that of the main attempt, on the model as the user knows it */
static PetscErrorCode AllowDiagnosis(const Course *course, bool allowed)
{
  PetscBool marked_as_used;

  PetscFunctionBeginUser;
  if (!course->best.diagnosed) PetscFunctionReturn(PETSC_SUCCESS);
  if (allowed) PetscCall(PetscOptionsSetValue(NULL, DIAGNOSE, course->diagnosis));
  else PetscCall(PetscOptionsClearValue(NULL, DIAGNOSE));
  PetscCall(PetscOptionsHasName(NULL, NULL, DIAGNOSE, &marked_as_used));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Watch(SNES snes, PetscInt iteration, PetscReal norm, void *ctx)
{
  const PetscInt patience  = 3; /* Newton's method halves the residual at nearly every step if it is going to succeed */
  Probation     *probation = ctx;

  PetscFunctionBeginUser;
  if (!probation->running) PetscFunctionReturn(PETSC_SUCCESS);
  if (!iteration || norm <= probation->record / 2) *probation = (Probation){true, norm, iteration};
  else if (iteration - probation->when >= patience)
    PetscCall(SNESSetTolerances(snes, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, iteration, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The model as written, for as long as it converges quickly */
static PetscErrorCode SolveOnProbation(Course *course)
{
  SNES snes = course->whole.snes;

  PetscFunctionBeginUser;
  course->probation.running = true;
  PetscCall(SNESIPSRSetRestarts(snes, 0));
  PetscCall(SolveWhole(course));
  PetscCall(SNESIPSRSetRestarts(snes, course->restarts));
  course->probation.running = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves its result in the system as written */
static PetscErrorCode SolveLiftedSystem(Course *course, System *lifted)
{
  System *system = course->system;
  Outcome outcome;

  PetscFunctionBeginUser;
  PetscCall(PetscInfo(NULL, "The conditional terms add %d unknowns\n", lifted->nunknowns - system->nunknowns));
  PetscCall(SolverCreate(PETSC_COMM_WORLD, lifted, SystemWhole(lifted), &course->lifted));
  PetscCall(SolverConfigure(&course->lifted, NULL));
  PetscCall(SolverSolve(&course->lifted, Allowance(course), &outcome));
  course->iterations += outcome.iterations;
  for (int u = 0; u < system->nunknowns; u++) system->x[system->unknowns[u]] = lifted->x[system->unknowns[u]];
  PetscCall(Judge(course, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With bounds and disjunctions for its conditional terms. The last steps are on the model as written. */
static PetscErrorCode SolveLifted(Course *course)
{
  Model  model;
  System lifted  = {0};
  Result refusal = {0};
  bool   done;

  PetscFunctionBeginUser;
  PetscCall(Rewind(course));
  PetscCall(SystemLift(course->system, &model, &done));
  if (done) PetscCall(SystemCreate(&model, &lifted, &refusal));
  if (done && !refusal.code) {
    PetscCall(SolveLiftedSystem(course, &lifted));
    PetscCall(SolveOnProbation(course));
  }
  PetscCall(SolverDestroy(&course->lifted));
  PetscCall(SystemDestroy(&lifted));
  LiftedModelDestroy(&model);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveConditional(Course *course)
{
  PetscFunctionBeginUser;
  PetscCall(AllowDiagnosis(course, false));
  PetscCall(SNESMonitorSet(course->whole.snes, Watch, &course->probation, NULL));
  PetscCall(SolveOnProbation(course));
  if (!IsOver(course)) PetscCall(SolveLifted(course));
  PetscCall(AllowDiagnosis(course, true));
  PetscCall(Rewind(course));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveByBlocks(Course *course)
{
  Blocks   blocks;
  PetscInt iterations;

  PetscFunctionBeginUser;
  PetscCall(BlocksCreate(course->system, &blocks));
  if (blocks.count > 1) {
    PetscCall(PetscInfo(NULL, "Solving %d blocks in turn\n", blocks.count));
    PetscCall(Rewind(course));
    PetscCall(BlocksSolve(&blocks, course->system, Allowance(course), &iterations));
    course->iterations += iterations;
    PetscCall(AllowDiagnosis(course, false));
    PetscCall(SolveWhole(course));
    PetscCall(AllowDiagnosis(course, true));
  }
  PetscCall(BlocksDestroy(&blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns to the best point, and looks there for the cause of a failure, unless that is the user's own limit */
static PetscErrorCode Conclude(Course *course)
{
  System  *system = course->system;
  Verdict *best   = &course->best;

  PetscFunctionBeginUser;
  PetscCall(PetscArraycpy(system->x, course->best_x, system->model->nvariables));
  best->iterations = (int)course->iterations;
  if (best->solved) PetscFunctionReturn(PETSC_SUCCESS);
  best->violation = CheckerCheck(&course->checker);
  if (!Allowance(course) && best->outcome.reason < 0) best->outcome.reason = SNES_DIVERGED_MAX_IT;
  if (IsOver(course) || best->violation.undefined >= 0 || best->outcome.reason == SNES_DIVERGED_FUNCTION_COUNT)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemFindObstacle(system, &best->obstacle));
  /* After convergence, what fails was left out of the solve, and shows best at the solver's point */
  if (best->obstacle.kind && best->outcome.reason < 0) best->violation = CheckerCheck(&course->checker);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Course *course, Result *result)
{
  PetscFunctionBeginUser;
  if (!course->system->nunknowns) PetscCall(Judge(course, (Outcome){.reason = SNES_CONVERGED_ITS}));
  else {
    if (course->is_ipsr && ModelIsConditional(course->system->model)) PetscCall(SolveConditional(course));
    if (!course->best.outcome.reason || !IsOver(course)) PetscCall(SolveWhole(course));
    if (!IsOver(course) && course->restarts) PetscCall(SolveByBlocks(course));
  }
  PetscCall(Conclude(course));
  PetscCall(ResultReport(course->system, &course->best, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemSolve(System *system, Result *result)
{
  Catcher        catcher = {"bad option", result};
  Course         course  = {.system = system};
  PetscErrorCode ierr;

  PetscFunctionBeginUser;
  PetscCall(PetscPushErrorHandler(Catch, &catcher));
  ierr            = CourseSetUp(&course);
  catcher.heading = "the solver stopped on an error";
  if (!ierr) ierr = Solve(&course, result);
  PetscCall(PetscPopErrorHandler());
  if (ierr) result->code = RESULT_REFUSED;
  PetscCall(CourseDestroy(&course));
  PetscFunctionReturn(PETSC_SUCCESS);
}
