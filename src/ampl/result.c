/* The verdict. It rests on the constraints as the file states them, evaluated afresh, so neither the reformulation nor
   any choice of options can make "solved" untrue. */
#include "driver.h"

typedef struct {
  double *body, *gradient; /* of every row */
  double *size;            /* of every variable: its magnitude, or that of the terms it was computed from */
} Values;

typedef struct {
  double largest; /* violation of all */
  double excess;  /* the worst violation, as a multiple of what is allowed */
  double amount;
  int    row, variable; /* where that is; the other is -1 */
} Violation;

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

/* Returns the first row that has no value, the number of rows if a defined variable has none, or else -1 */
static int EvaluateBodies(const System *system, double body[])
{
  if (!ModelSetPoint(system->model, system->x)) return system->model->nrows;
  for (int i = 0; i < system->model->nrows; i++)
    if (!ModelGetBody(system->model, system->x, i, &body[i])) return i;
  return -1;
}

/* From the first row without a gradient on, the linear parts must do */
static void EvaluateGradients(const System *system, double gradient[])
{
  const Model *model = system->model;
  int          i     = 0;

  while (i < model->nrows && ModelGetGradient(model, system->x, i, &gradient[model->first[i]])) i++;
  for (int k = model->first[i]; k < model->first[model->nrows]; k++) gradient[k] = model->coefficient[k];
}

static double RowSize(const Model *model, const Values *values, int row)
{
  double size = 0;

  for (int k = model->first[row]; k < model->first[row + 1]; k++)
    size += fabs(values->gradient[k]) * values->size[model->column[k]];
  return size;
}

/* Last first, as a variable's row may hold variables that were eliminated after it */
static void Recover(System *system, Values *values)
{
  const Model *model = system->model;

  for (int j = 0; j < model->nvariables; j++) values->size[j] = fabs(system->x[j]);
  for (int e = system->neliminated - 1; e >= 0; e--) {
    const int       j        = system->eliminated[e];
    const Variable *variable = &system->variables[j];
    const int       row      = variable->function.row;
    const double    pivot    = Coefficient(model, row, j);
    double          body     = values->body[row];

    for (int k = model->first[row]; k < model->first[row + 1]; k++)
      if (system->variables[model->column[k]].role == ROLE_ELIMINATED)
        body += model->coefficient[k] * system->x[model->column[k]];
    system->x[j] =
        Clip((variable->function.offset - body) / pivot, VariableLowest(variable), VariableHighest(variable));
    system->x[j] += 0.0; /* clears a negative zero */
    values->size[j] = RowSize(model, values, row) / fabs(pivot);
  }
}

static void Record(Violation *worst, double amount, double excess, int row, int variable)
{
  if (isnan(excess)) amount = excess = INFINITY;
  if (excess > worst->excess) *worst = (Violation){worst->largest, excess, amount, row, variable};
  worst->largest = PetscMax(worst->largest, amount);
}

/* The sign of a complementary body is excused by its partner's nearness to the bound on that side */
static void CheckRow(const System *system, const Values *values, double atol, int row, Violation *worst)
{
  const Model *model = system->model;
  const int    j     = model->partner[row];
  const double body = values->body[row], allowed = atol + RELATIVE_TOLERANCE * RowSize(model, values, row);
  const double outside = fabs(body - Clip(body, model->row_lower[row], model->row_upper[row]));

  Record(worst, outside, outside / allowed, row, -1);
  if (j >= 0) {
    const double gap = fabs(system->x[j] - (body > 0 ? model->lower[j] : model->upper[j]));

    Record(worst, PetscMin(fabs(body), gap),
           PetscMin(fabs(body) / allowed, gap / (atol + RELATIVE_TOLERANCE * values->size[j])), row, -1);
  }
}

static Violation FindViolation(const System *system, const Values *values, double atol)
{
  const Model *model = system->model;
  Violation    worst = {.row = -1, .variable = -1};

  for (int i = 0; i < model->nrows; i++) CheckRow(system, values, atol, i, &worst);
  for (int j = 0; j < model->nvariables; j++) {
    const double outside = fabs(system->x[j] - Clip(system->x[j], model->lower[j], model->upper[j]));

    Record(&worst, outside, outside / (atol + RELATIVE_TOLERANCE * values->size[j]), -1, j);
  }
  return worst;
}

static PetscErrorCode ReportUnevaluable(const System *system, int row, const Outcome *outcome, Result *result)
{
  char name[256] = "a defined variable";

  PetscFunctionBeginUser;
  if (row < system->model->nrows) PetscCall(SystemRowName(system, row, name, sizeof(name)));
  PetscCall(ResultAdd(result, RESULT_UNEVALUABLE,
                      "not solved: cannot evaluate %s at the %s point.\nGive its unknowns starting values or limits "
                      "at which it is defined.\n",
                      name, outcome->iterations ? "last" : "starting"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static ResultCode Classify(const Outcome *outcome, const char **cause)
{
  switch (outcome->reason) {
  case SNES_DIVERGED_MAX_IT:
    *cause = "the iteration limit was reached";
    return RESULT_LIMIT;
  case SNES_DIVERGED_FUNCTION_COUNT:
    *cause = "the limit on evaluations was reached";
    return RESULT_LIMIT;
  case SNES_DIVERGED_LOCAL_MIN:
  case SNES_DIVERGED_LINE_SEARCH:
    *cause = "no step reduces the residual, so the model may have no solution";
    return RESULT_INFEASIBLE;
  case SNES_DIVERGED_FUNCTION_DOMAIN:
  case SNES_DIVERGED_JACOBIAN_DOMAIN:
    *cause = "the model or its derivatives cannot be evaluated near the last point";
    return RESULT_UNEVALUABLE;
  case SNES_DIVERGED_LINEAR_SOLVE:
    *cause = "the linear solver failed, perhaps on a singular Jacobian";
    return RESULT_FAILED;
  default:
    *cause =
        outcome->reason > 0 ? "the solver stopped at a point that does not satisfy the model" : "the solver failed";
    return RESULT_FAILED;
  }
}

static PetscErrorCode Report(const System *system, const Outcome *outcome, Violation worst, Result *result)
{
  const int   iterations = (int)outcome->iterations;
  const char *plural     = iterations == 1 ? "" : "s", *cause;
  char        name[256];

  PetscFunctionBeginUser;
  if (outcome->reason > 0 && worst.excess <= 1) {
    PetscCall(ResultAdd(result, RESULT_SOLVED, "solved in %d iteration%s; largest violation %.1e.\n", iterations,
                        plural, worst.largest));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!system->nunknowns)
    PetscCall(ResultAdd(result, RESULT_INFEASIBLE, "no solution: every unknown is fixed, at the wrong value.\n"));
  else if (outcome->reason == SNES_CONVERGED_FNORM_RELATIVE && outcome->loose && isfinite(worst.amount))
    PetscCall(ResultAdd(result, RESULT_ROUGH, "solved roughly, as snes_rtol allows, in %d iteration%s.\n", iterations,
                        plural));
  else if (system->overdetermined &&
           (outcome->reason == SNES_CONVERGED_FNORM_ABS || outcome->reason == SNES_CONVERGED_FNORM_RELATIVE))
    PetscCall(ResultAdd(result, RESULT_INFEASIBLE,
                        "not solved: fixed variables leave more constraints than unknowns, and the solution of the "
                        "others violates one.\n"));
  else {
    const ResultCode code = Classify(outcome, &cause);

    PetscCall(ResultAdd(result, code, "not solved: %s (%s after %d iteration%s).\n", cause,
                        SNESConvergedReasons[outcome->reason], iterations, plural));
  }
  if (worst.row >= 0) {
    PetscCall(SystemRowName(system, worst.row, name, sizeof(name)));
    PetscCall(ResultAdd(result, result->code, "Worst constraint: %s, off by %.3g.\n", name, worst.amount));
  } else if (worst.variable >= 0)
    PetscCall(ResultAdd(result, result->code, "%s is outside its limits by %.3g.\n",
                        ModelVariableName(system->model, worst.variable), worst.amount));
  if (outcome->reason < 0 && !outcome->diagnosed)
    PetscCall(ResultAdd(result, result->code, "The option snes_ipsr_diagnose tells more.\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemJudge(System *system, const Outcome *outcome, Result *result)
{
  const Model *model = system->model;
  Values       values;
  int          undefined;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc3(model->nrows, &values.body, model->first[model->nrows], &values.gradient, model->nvariables,
                         &values.size));
  if ((undefined = EvaluateBodies(system, values.body)) < 0) {
    EvaluateGradients(system, values.gradient);
    Recover(system, &values);
    undefined = EvaluateBodies(system, values.body);
  }
  if (undefined >= 0) PetscCall(ReportUnevaluable(system, undefined, outcome, result));
  else
    PetscCall(
        Report(system, outcome, FindViolation(system, &values, PetscMax(ABSOLUTE_TOLERANCE, outcome->atol)), result));
  PetscCall(PetscFree3(values.body, values.gradient, values.size));
  PetscFunctionReturn(PETSC_SUCCESS);
}
