/* One instant: solves until the solution suits the tanks that are at a limit */
#include "limits.h"
#include "supply.h"

struct _n_Hydraulics {
  Limits *limits;
  Held   *held; /* once a tank has been held */
  Supply  of_file, of_held;
  Supply  last; /* the one of the two that has the solution */
};

PetscErrorCode HydraulicsCreate(const Network *network, Hydraulics *created)
{
  Hydraulics hydraulics;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&hydraulics));
  PetscCall(SupplyCreate(network, &hydraulics->of_file));
  PetscCall(LimitsCreate(network, &hydraulics->limits));
  *created = hydraulics;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HydraulicsDestroy(Hydraulics *hydraulics)
{
  PetscFunctionBeginUser;
  if (!*hydraulics) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SupplyDestroy(&(*hydraulics)->of_file));
  PetscCall(SupplyDestroy(&(*hydraulics)->of_held));
  PetscCall(HeldDestroy(&(*hydraulics)->held));
  PetscCall(LimitsDestroy(&(*hydraulics)->limits));
  PetscCall(PetscFree(*hydraulics));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveHeld(Hydraulics hydraulics, Solution *solution, Outcome *outcome)
{
  const Limits *limits = hydraulics->limits;

  PetscFunctionBeginUser;
  if (!HeldSuits(hydraulics->held, limits)) {
    PetscCall(SupplyDestroy(&hydraulics->of_held));
    PetscCall(HeldDestroy(&hydraulics->held));
    PetscCall(HeldCreate(limits, &hydraulics->held));
    PetscCall(SupplyCreate(&hydraulics->held->network, &hydraulics->of_held));
  }
  PetscCall(HeldSetConditions(hydraulics->held, limits));
  PetscCall(SupplySolve(hydraulics->of_held, &hydraulics->held->conditions, &hydraulics->held->solution, outcome));
  PetscCall(HeldGetSolution(hydraulics->held, limits, solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HydraulicsSolve(Hydraulics hydraulics, const Conditions *conditions, Solution *solution,
                               Outcome *outcome)
{
  Limits *const limits = hydraulics->limits;

  PetscFunctionBeginUser;
  *outcome = (Outcome){0};
  LimitsBegin(limits, conditions);
  do {
    const PetscBool rebuilt = (PetscBool)(LimitsCountRebuilt(limits) > 0);

    if (rebuilt) PetscCall(SolveHeld(hydraulics, solution, outcome));
    else PetscCall(SupplySolve(hydraulics->of_file, &limits->conditions, solution, outcome));
    hydraulics->last = rebuilt ? hydraulics->of_held : hydraulics->of_file;
  } while (LimitsReview(limits, conditions, solution, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HydraulicsGetSNES(Hydraulics hydraulics, SNES *snes)
{
  PetscFunctionBeginUser;
  *snes = hydraulics->of_file->full->snes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HydraulicsWarn(Hydraulics hydraulics, const Solution *solution, WarningFn *warn, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(ModelWarn(hydraulics->last->last->model, solution, warn, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}
