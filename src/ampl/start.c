/* The starting point */
#include "driver.h"

void SystemNudge(const System *system, double fraction, double x[])
{
  for (int j = 0; j < system->model->nvariables; j++) {
    const Variable *variable = &system->variables[j];
    const double    below = x[j] - VariableLowest(variable), above = VariableHighest(variable) - x[j];
    /* Uneven, so that differences of equal unknowns move too */
    const double step = fraction * (1 + fmod(0.618034 * j, 1)) * PetscMax(1, fabs(x[j]));

    if (variable->role == ROLE_CONSTANT || variable->role == ROLE_ELIMINATED) continue;
    x[j] += above >= below ? PetscMin(step, above / 2) : -PetscMin(step, below / 2);
  }
}

void SystemClipStart(System *system)
{
  for (int j = 0; j < system->model->nvariables; j++) {
    Variable *variable = &system->variables[j];

    if (variable->role == ROLE_ELIMINATED) system->x[j] = 0;
    else system->x[j] = Clip(system->x[j], VariableLowest(variable), VariableHighest(variable));
    VariableTidy(variable);
  }
}

static bool IsEvaluable(const Model *model, const double x[])
{
  double body;

  if (!ModelSetPoint(model, x)) return false;
  for (int i = 0; i < model->nrows; i++)
    if (!model->is_linear[i] && !ModelGetBody(model, x, i, &body)) return false;
  return true;
}

/* The protocol's default of 0 is the one value that log(x) and 1 / x cannot take. The modeller's own values stay. */
PetscErrorCode SystemMendStart(System *system)
{
  const double fractions[] = {0.5, 5, 0.05, 500};
  const Model *model       = system->model;
  bool         evaluable   = IsEvaluable(model, system->x);
  double      *x;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(model->nvariables, &x));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(fractions) && !evaluable; k++) {
    PetscCall(PetscArraycpy(x, system->x, model->nvariables));
    SystemNudge(system, fractions[k], x);
    for (int j = 0; j < model->nvariables; j++)
      if (model->has_guess[j] || j >= model->nnonlinear) x[j] = system->x[j];
    evaluable = IsEvaluable(model, x);
    if (evaluable) PetscCall(PetscArraycpy(system->x, x, model->nvariables));
  }
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
