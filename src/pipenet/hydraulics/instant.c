/* One instant: solves until the solution suits the tanks that are at a limit. Rank 0 decides, and all ranks solve. */
#include "limits.h"
#include "supply.h"

struct _n_Hydraulics {
  MPI_Comm comm;
  Limits  *limits; /* on rank 0 */
  Held    *held;   /* on rank 0, once a tank has been held */
  Supply   of_file, of_held;
  Supply   last; /* the one of the two that has the solution */
};

/* What rank 0 tells the others to solve next */
typedef enum {
  TASK_NONE,
  TASK_FILE,
  TASK_SAME_HELD,
  TASK_NEW_HELD
} Task;

PetscErrorCode HydraulicsCreate(MPI_Comm comm, const Network *network, Hydraulics *created)
{
  Hydraulics hydraulics;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&hydraulics));
  hydraulics->comm = comm;
  PetscCall(SupplyCreate(comm, network, &hydraulics->of_file));
  if (hydraulics->of_file->full->model) PetscCall(LimitsCreate(network, &hydraulics->limits));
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

static PetscErrorCode SolveHeld(Hydraulics hydraulics, PetscBool anew, Solution *solution, Outcome *outcome)
{
  const Limits *limits = hydraulics->limits;

  PetscFunctionBeginUser;
  if (anew) {
    PetscCall(SupplyDestroy(&hydraulics->of_held));
    PetscCall(HeldDestroy(&hydraulics->held));
    if (limits) PetscCall(HeldCreate(limits, &hydraulics->held));
    PetscCall(SupplyCreate(hydraulics->comm, limits ? &hydraulics->held->network : NULL, &hydraulics->of_held));
  }
  if (limits) {
    PetscCall(HeldSetConditions(hydraulics->held, limits));
    PetscCall(SupplySolve(hydraulics->of_held, &hydraulics->held->conditions, &hydraulics->held->solution, outcome));
    PetscCall(HeldGetSolution(hydraulics->held, limits, solution));
  } else PetscCall(SupplySolve(hydraulics->of_held, NULL, NULL, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Task TaskForModes(Hydraulics hydraulics)
{
  if (!LimitsCountRebuilt(hydraulics->limits)) return TASK_FILE;
  return HeldSuits(hydraulics->held, hydraulics->limits) ? TASK_SAME_HELD : TASK_NEW_HELD;
}

PetscErrorCode HydraulicsSolve(Hydraulics hydraulics, const Conditions *conditions, Solution *solution,
                               Outcome *outcome)
{
  Limits *const limits = hydraulics->limits;
  int           task   = TASK_FILE;

  PetscFunctionBeginUser;
  *outcome = (Outcome){0};
  if (limits) LimitsBegin(limits, conditions);
  if (limits) task = TaskForModes(hydraulics);
  PetscCallMPI(MPI_Bcast(&task, 1, MPI_INT, 0, hydraulics->comm));
  while (task != TASK_NONE) {
    if (task == TASK_FILE)
      PetscCall(SupplySolve(hydraulics->of_file, limits ? &limits->conditions : NULL, solution, outcome));
    else PetscCall(SolveHeld(hydraulics, (PetscBool)(task == TASK_NEW_HELD), solution, outcome));
    hydraulics->last = task == TASK_FILE ? hydraulics->of_file : hydraulics->of_held;
    if (limits) task = LimitsReview(limits, conditions, solution, outcome) ? TaskForModes(hydraulics) : TASK_NONE;
    PetscCallMPI(MPI_Bcast(&task, 1, MPI_INT, 0, hydraulics->comm));
  }
  PetscCallMPI(MPI_Bcast(outcome, (int)offsetof(Outcome, diagnosis), MPI_BYTE, 0, hydraulics->comm));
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
