/* The starting point */
#include "driver.h"

double SystemNudge(const System *system, int j, double fraction)
{
  const Variable *variable = &system->variables[j];
  const double    x = system->x[j], below = x - VariableLowest(variable), above = VariableHighest(variable) - x;
  const double    step = fraction * Uneven(j) * PetscMax(1, fabs(x));

  if (variable->role == ROLE_CONSTANT || variable->role == ROLE_ELIMINATED) return x;
  return above >= below ? x + PetscMin(step, above / 2) : x - PetscMin(step, below / 2);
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
  ModelSetPoint(model, x);
  for (int i = 0; i < model->nrows; i++)
    if (!model->is_linear[i] && isnan(ModelGetBody(model, i))) return false;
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
    for (int j = 0; j < model->nvariables; j++)
      x[j] = model->has_guess[j] || !model->is_nonlinear[j] ? system->x[j] : SystemNudge(system, j, fractions[k]);
    evaluable = IsEvaluable(model, x);
    if (evaluable) PetscCall(PetscArraycpy(system->x, x, model->nvariables));
  }
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
