/* The result code and the message */
#include "driver.h"

PetscErrorCode ResultAdd(Result *result, ResultCode code, const char format[], ...)
{
  const size_t length = strlen(result->message);
  va_list      arguments;

  PetscFunctionBeginUser;
  result->code = code;
  va_start(arguments, format);
  /* NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized) */
  (void)vsnprintf(result->message + length, sizeof(result->message) - length, format, arguments);
  va_end(arguments);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportUnevaluable(const System *system, const Verdict *verdict, Result *result)
{
  char name[256];

  PetscFunctionBeginUser;
  PetscCall(SystemRowName(system, verdict->violation.undefined, name, sizeof(name)));
  PetscCall(ResultAdd(result, RESULT_UNEVALUABLE,
                      "not solved: cannot evaluate %s at the %s point.\nGive its unknowns starting values or limits "
                      "at which it is defined.\n",
                      name, verdict->outcome.iterations ? "last" : "starting"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static ResultCode Classify(const Verdict *verdict, const char **cause)
{
  switch (verdict->obstacle.kind) {
  case OBSTACLE_CONTRADICTION:
    *cause = "linear constraints and limits contradict each other, which proves that there is no solution";
    return RESULT_INFEASIBLE;
  case OBSTACLE_MINIMUM:
    *cause = "the violation has a local minimum, so there is no solution nearby, and perhaps none at all";
    return RESULT_INFEASIBLE;
  case OBSTACLE_JUMP:
    *cause = "the model jumps where a solution would lie, so there may be none";
    return RESULT_JUMP;
  case OBSTACLE_UNKNOWN:
  case OBSTACLE_NONE:
    break;
  }
  switch (verdict->outcome.reason) {
  case SNES_DIVERGED_MAX_IT:
    *cause = "the iteration limit was reached";
    return RESULT_LIMIT;
  case SNES_DIVERGED_FUNCTION_COUNT:
    *cause = "the limit on evaluations was reached";
    return RESULT_LIMIT;
  case SNES_DIVERGED_LOCAL_MIN:
  case SNES_DIVERGED_LINE_SEARCH:
  case SNES_DIVERGED_DTOL:
    *cause = "the solver stalled, which does not mean that there is no solution";
    return RESULT_STALLED;
  case SNES_DIVERGED_FUNCTION_DOMAIN:
  case SNES_DIVERGED_JACOBIAN_DOMAIN:
    *cause = "the model or its derivatives cannot be evaluated near the last point";
    return RESULT_UNEVALUABLE;
  case SNES_DIVERGED_LINEAR_SOLVE:
    *cause = "the linear solver failed, perhaps on a singular Jacobian";
    return RESULT_FAILED;
  default:
    *cause = verdict->outcome.reason > 0 ? "the solver stopped at a point that does not satisfy the model"
                                         : "the solver failed";
    return verdict->outcome.reason > 0 ? RESULT_STALLED : RESULT_FAILED;
  }
}

static PetscErrorCode ReportWorst(const System *system, const Violation *worst, Result *result)
{
  char name[256];

  PetscFunctionBeginUser;
  if (worst->runaway >= 0)
    PetscCall(ResultAdd(result, result->code, "%s is running off to infinity.\n",
                        ModelVariableName(system->model, worst->runaway)));
  else if (worst->row >= 0) {
    PetscCall(SystemRowName(system, worst->row, name, sizeof(name)));
    PetscCall(ResultAdd(result, result->code, "Worst constraint: %s, off by %.3g.\n", name, worst->amount));
  } else if (worst->variable >= 0)
    PetscCall(ResultAdd(result, result->code, "%s is outside its limits by %.3g.\n",
                        ModelVariableName(system->model, worst->variable), worst->amount));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportFailure(const System *system, const Verdict *verdict, Result *result)
{
  const SNESConvergedReason reason     = verdict->outcome.reason;
  const int                 iterations = verdict->iterations;
  const char               *plural     = iterations == 1 ? "" : "s", *cause;
  char                      name[256];

  PetscFunctionBeginUser;
  if (!system->nunknowns)
    PetscCall(ResultAdd(result, RESULT_INFEASIBLE, "no solution: every unknown is fixed, at the wrong value.\n"));
  else if (verdict->loose)
    PetscCall(ResultAdd(result, RESULT_ROUGH, "solved roughly, as snes_rtol allows, in %d iteration%s.\n", iterations,
                        plural));
  else {
    const ResultCode code = Classify(verdict, &cause);

    PetscCall(ResultAdd(result, code, "not solved: %s (%s after %d iteration%s).\n", cause,
                        SNESConvergedReasons[reason], iterations, plural));
    if (system->overdetermined && reason > 0)
      PetscCall(ResultAdd(result, code, "The fixed variables leave more constraints than unknowns.\n"));
  }
  if (verdict->obstacle.kind == OBSTACLE_JUMP) {
    PetscCall(SystemRowName(system, verdict->obstacle.row, name, sizeof(name)));
    PetscCall(ResultAdd(result, result->code, "The jump is in %s.\n", name));
  }
  PetscCall(ReportWorst(system, &verdict->violation, result));
  if (reason < 0 && !verdict->diagnosed)
    PetscCall(ResultAdd(result, result->code, "The option snes_ipsr_diagnose tells more.\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResultReport(const System *system, const Verdict *verdict, Result *result)
{
  const int iterations = verdict->iterations;

  PetscFunctionBeginUser;
  if (verdict->violation.undefined >= 0) PetscCall(ReportUnevaluable(system, verdict, result));
  else if (!verdict->solved) PetscCall(ReportFailure(system, verdict, result));
  else
    PetscCall(ResultAdd(result, RESULT_SOLVED, "solved in %d iteration%s; largest violation %.1e.\n", iterations,
                        iterations == 1 ? "" : "s", verdict->violation.largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}
