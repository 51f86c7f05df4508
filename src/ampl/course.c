/* Solves a system as written, counts the iterations, and keeps the best point */
#include "course.h"

#define DIAGNOSE "-snes_ipsr_diagnose"

static PetscErrorCode Watch(SNES snes, PetscInt iteration, PetscReal norm, void *ctx)
{
  const PetscInt patience = 3; /* Newton's method halves the residual at nearly every step if it is going to succeed */
  Course        *course   = ctx;

  PetscFunctionBeginUser;
  if (!iteration || norm <= course->record / 2) {
    course->record    = norm;
    course->record_at = iteration;
  } else if (course->on_probation && iteration - course->record_at >= patience)
    PetscCall(SNESSetTolerances(snes, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, iteration, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CourseCreate(System *system, Course *course)
{
  const PetscReal default_rtol = 1e-8;
  SNES            snes;
  PetscReal       atol, rtol;
  PetscBool       is_ipsr, is_total, must_converge;

  PetscFunctionBeginUser;
  *course = (Course){.system = system};
  PetscCall(SolverCreate(PETSC_COMM_WORLD, system, SystemWhole(system), &course->whole));
  PetscCall(SolverConfigure(&course->whole, NULL));
  snes = course->whole.snes;
  PetscCall(SNESMonitorSet(snes, Watch, course, NULL));
  PetscCall(SNESGetTolerances(snes, &atol, &rtol, NULL, &course->limit, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESIPSR, &is_ipsr));
  if (is_ipsr) PetscCall(SNESIPSRGetRestarts(snes, &course->restarts));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-snes_max_it", &is_total));
  PetscCall(PetscOptionsGetString(NULL, NULL, DIAGNOSE, course->diagnosis, sizeof(course->diagnosis),
                                  &course->best.diagnosed));
  PetscCall(SNESGetErrorIfNotConverged(snes, &must_converge));
  course->must_converge = must_converge;
  course->is_ipsr       = is_ipsr;
  course->is_total      = is_total;
  course->loose         = rtol > default_rtol;
  PetscCall(CheckerCreate(system, atol, &course->checker));
  PetscCall(PetscMalloc1(system->model->nvariables, &course->best_x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CourseDestroy(Course *course)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(course->best_x));
  PetscCall(CheckerDestroy(&course->checker));
  PetscCall(SolverDestroy(&course->whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt CourseRemainder(const Course *course)
{
  return course->is_total ? PetscMax(0, course->limit - course->iterations) : PETSC_MAX_INT;
}

PetscInt CourseAllowance(const Course *course)
{
  return PetscMin(course->limit, CourseRemainder(course));
}

bool CourseIsOver(const Course *course)
{
  const Verdict *best = &course->best;

  return best->solved || best->loose || (best->outcome.reason && !CourseRemainder(course));
}

PetscErrorCode CourseRewind(const Course *course)
{
  PetscFunctionBeginUser;
  PetscCall(PetscArraycpy(course->system->x, course->checker.start, course->system->model->nvariables));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CourseRecall(const Course *course)
{
  PetscFunctionBeginUser;
  PetscCall(PetscArraycpy(course->system->x, course->best_x, course->system->model->nvariables));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Demerit(const Violation *violation)
{
  return violation->undefined < 0 ? violation->norm : INFINITY;
}

/* A point that the solver does not vouch for can still be a solution, as where rounding stalls it */
PetscErrorCode CourseJudge(Course *course, Outcome outcome)
{
  const Violation violation = CheckerCheck(&course->checker);
  const bool      solved    = Passes(&violation) && (outcome.reason > 0 || violation.plain);
  const bool loose = course->loose && outcome.reason == SNES_CONVERGED_FNORM_RELATIVE && isfinite(Demerit(&violation));
  Verdict   *best  = &course->best;

  PetscFunctionBeginUser;
  if (!solved &&
      (best->solved || (!loose && best->outcome.reason && !(Demerit(&violation) < Demerit(&best->violation)))))
    PetscFunctionReturn(PETSC_SUCCESS);
  best->outcome   = outcome;
  best->violation = violation;
  best->solved    = solved;
  best->loose     = loose;
  PetscCall(PetscArraycpy(course->best_x, course->system->x, course->system->model->nvariables));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver's tolerance is relative and the check's absolute, so with large terms a few more steps may be due */
static PetscErrorCode Polish(Course *course, Outcome outcome)
{
  const PetscInt few  = 5;
  SNES           snes = course->whole.snes;
  PetscReal      atol, rtol;
  Outcome        polished;

  PetscFunctionBeginUser;
  PetscCall(SNESGetTolerances(snes, &atol, &rtol, NULL, NULL, NULL));
  PetscCall(SNESSetTolerances(snes, ABSOLUTE_TOLERANCE / 10, 0, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(SolverSolve(&course->whole, PetscMin(few, CourseRemainder(course)), &polished));
  PetscCall(SNESSetTolerances(snes, atol, rtol, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  course->iterations += polished.iterations;
  PetscCall(CourseJudge(course, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CourseSolve(Course *course, Effort effort)
{
  SNES    snes = course->whole.snes;
  Outcome outcome;

  PetscFunctionBeginUser;
  course->on_probation = effort == EFFORT_PROBATION;
  PetscCall(SNESIPSRSetRestarts(snes, effort == EFFORT_FULL ? course->restarts : 0));
  PetscCall(SNESSetErrorIfNotConverged(snes, (PetscBool)(course->must_converge && effort == EFFORT_FULL)));
  PetscCall(SolverSolve(&course->whole, CourseAllowance(course), &outcome));
  course->iterations += outcome.iterations;
  if (course->on_probation && outcome.reason == SNES_DIVERGED_MAX_IT) outcome.reason = SNES_DIVERGED_LOCAL_MIN;
  PetscCall(CourseJudge(course, outcome));
  if (!CourseIsOver(course) && outcome.reason > 0 && outcome.reason != SNES_CONVERGED_FNORM_ABS)
    PetscCall(Polish(course, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CourseAllowDiagnosis(const Course *course, bool allowed)
{
  PetscBool marked_as_used;

  PetscFunctionBeginUser;
  if (!course->best.diagnosed) PetscFunctionReturn(PETSC_SUCCESS);
  if (allowed) PetscCall(PetscOptionsSetValue(NULL, DIAGNOSE, course->diagnosis));
  else PetscCall(PetscOptionsClearValue(NULL, DIAGNOSE));
  PetscCall(PetscOptionsHasName(NULL, NULL, DIAGNOSE, &marked_as_used));
  PetscFunctionReturn(PETSC_SUCCESS);
}
