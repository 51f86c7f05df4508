/* Makes one attempt after another on a system, until one solves it or the user's iterations are spent:

     as written, on probation --> with bounds and disjunctions       if it has conditional terms
     as written, without the solver's fallbacks
     block by block, then as written                                 these three are off with -snes_ipsr_restarts 0
     as written, with the solver's fallbacks
     from where a descent of the violation ends */
#include "course.h"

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

static PetscErrorCode SolveLiftedSystem(Course *course, System *lifted)
{
  System *system = course->system;
  Solver  solver;
  Outcome outcome;

  PetscFunctionBeginUser;
  PetscCall(PetscInfo(NULL, "The conditional terms add %d unknowns\n", lifted->nunknowns - system->nunknowns));
  PetscCall(SolverCreate(PETSC_COMM_WORLD, lifted, SystemWhole(lifted), &solver));
  PetscCall(SolverConfigure(&solver, NULL));
  PetscCall(SolverSolve(&solver, CourseAllowance(course), &outcome));
  PetscCall(SolverDestroy(&solver));
  course->iterations += outcome.iterations;
  for (int u = 0; u < system->nunknowns; u++) system->x[system->unknowns[u]] = lifted->x[system->unknowns[u]];
  PetscCall(CourseJudge(course, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last steps are on the model as written, so that a solve from the answer takes none */
static PetscErrorCode SolveLifted(Course *course)
{
  Model  model;
  System lifted  = {0};
  Result refusal = {0};
  bool   done;

  PetscFunctionBeginUser;
  PetscCall(CourseRewind(course));
  PetscCall(SystemLift(course->system, &model, &done));
  if (done) PetscCall(SystemCreate(&model, &lifted, &refusal));
  if (done && !refusal.code) {
    PetscCall(SolveLiftedSystem(course, &lifted));
    PetscCall(CourseSolve(course, EFFORT_PROBATION));
  }
  PetscCall(SystemDestroy(&lifted));
  LiftedModelDestroy(&model);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveFromStart(Course *course, Effort effort, bool diagnose)
{
  PetscFunctionBeginUser;
  if (CourseIsOver(course)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CourseRewind(course));
  PetscCall(CourseAllowDiagnosis(course, diagnose));
  PetscCall(CourseSolve(course, effort));
  PetscCall(CourseAllowDiagnosis(course, false));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveByBlocks(Course *course, const Blocks *blocks)
{
  PetscInt iterations;
  bool     moved;

  PetscFunctionBeginUser;
  if (CourseIsOver(course)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(NULL, "Solving %d blocks in turn\n", blocks->count));
  PetscCall(CourseRewind(course));
  PetscCall(BlocksSolve(blocks, course->system, CourseRemainder(course), &iterations, &moved));
  course->iterations += iterations;
  if (moved) PetscCall(CourseSolve(course, EFFORT_FIRST));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks are a cheaper fallback than the solver's own, but where there is only one they repeat those */
static PetscErrorCode SolveAsWritten(Course *course)
{
  Blocks blocks;
  bool   blocks_first;

  PetscFunctionBeginUser;
  PetscCall(BlocksCreate(course->system, &blocks));
  blocks_first = course->restarts && blocks.count > 1;
  PetscCall(SolveFromStart(course, blocks_first ? EFFORT_FIRST : EFFORT_FULL, true));
  if (course->restarts) PetscCall(SolveByBlocks(course, &blocks));
  if (blocks_first) PetscCall(SolveFromStart(course, EFFORT_FULL, false));
  PetscCall(BlocksDestroy(&blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Looks for the cause of a failure, unless that is the user's own limit. The search may come upon a solution. */
static PetscErrorCode Investigate(Course *course)
{
  Verdict *best = &course->best;

  PetscFunctionBeginUser;
  if (CourseIsOver(course) || best->violation.undefined >= 0 || best->outcome.reason == SNES_DIVERGED_FUNCTION_COUNT)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CourseRecall(course));
  (void)CheckerCheck(&course->checker);
  PetscCall(SystemFindObstacle(course->system, &best->obstacle));
  if (best->obstacle.kind == OBSTACLE_NONE && course->restarts && best->obstacle.steps <= CourseRemainder(course)) {
    course->iterations += best->obstacle.steps;
    PetscCall(CourseSolve(course, EFFORT_FIRST));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An obstacle shows at its own point. After convergence, though, what fails was left out of the solve, and shows at the
   solver's. */
static PetscErrorCode Conclude(Course *course, Result *result)
{
  Verdict *best = &course->best;

  PetscFunctionBeginUser;
  if (best->obstacle.kind <= OBSTACLE_NONE || best->outcome.reason > 0) PetscCall(CourseRecall(course));
  best->violation  = CheckerCheck(&course->checker);
  best->iterations = (int)course->iterations;
  if (!CourseRemainder(course) && best->outcome.reason < 0) best->outcome.reason = SNES_DIVERGED_MAX_IT;
  PetscCall(ResultReport(course->system, best, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Course *course, Result *result)
{
  PetscFunctionBeginUser;
  if (!course->system->nunknowns) PetscCall(CourseJudge(course, (Outcome){.reason = SNES_CONVERGED_ITS}));
  else {
    if (course->is_ipsr && ModelIsConditional(course->system->model)) {
      PetscCall(SolveFromStart(course, EFFORT_PROBATION, false));
      if (!CourseIsOver(course)) PetscCall(SolveLifted(course));
    }
    PetscCall(SolveAsWritten(course));
    PetscCall(Investigate(course));
    PetscCall(CourseAllowDiagnosis(course, true));
  }
  PetscCall(Conclude(course, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemSolve(System *system, Result *result)
{
  Catcher        catcher = {"bad option", result};
  Course         course;
  PetscErrorCode ierr;

  PetscFunctionBeginUser;
  PetscCall(PetscPushErrorHandler(Catch, &catcher));
  ierr            = CourseCreate(system, &course);
  catcher.heading = "the solver stopped on an error";
  if (!ierr) ierr = Solve(&course, result);
  PetscCall(PetscPopErrorHandler());
  if (ierr) result->code = RESULT_REFUSED;
  PetscCall(CourseDestroy(&course));
  PetscFunctionReturn(PETSC_SUCCESS);
}
