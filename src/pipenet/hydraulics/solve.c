/* One instant: rank 0 updates the model, all ranks solve it, and rank 0 checks the result or explains the failure */
#include "equations.h"

struct _n_Hydraulics {
  MPI_Comm  comm;
  Model    *model; /* on rank 0 */
  Part     *part;
  Equations equations;
  SNES      snes;
  PetscBool warm; /* the unknowns hold a solution */
};

static PetscErrorCode CreateSolver(Hydraulics hydraulics)
{
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(SNESCreate(hydraulics->comm, &hydraulics->snes));
  PetscCall(SNESSetType(hydraulics->snes, SNESIPSR));
  PetscCall(SNESGetKSP(hydraulics->snes, &ksp));
  PetscCall(KSPSetUpElimination(ksp, hydraulics->part));
  PetscCall(EquationsCreate(hydraulics->part, hydraulics->snes, &hydraulics->equations));
  PetscCall(SNESSetFromOptions(hydraulics->snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(MPI_Comm comm, const Network *network, PetscBool rationed, Hydraulics *created)
{
  Hydraulics  hydraulics;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&hydraulics));
  hydraulics->comm = comm;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) PetscCall(ModelCreate(network, rationed, &hydraulics->model));
  PetscCall(PartCreate(comm, hydraulics->model, &hydraulics->part));
  PetscCall(CreateSolver(hydraulics));
  *created = hydraulics;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HydraulicsCreate(MPI_Comm comm, const Network *network, Hydraulics *hydraulics)
{
  PetscFunctionBeginUser;
  PetscCall(Create(comm, network, PETSC_FALSE, hydraulics));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HydraulicsDestroy(Hydraulics *hydraulics)
{
  PetscFunctionBeginUser;
  if (!*hydraulics) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESDestroy(&(*hydraulics)->snes));
  PetscCall(EquationsDestroy(&(*hydraulics)->equations));
  PetscCall(PartDestroy(&(*hydraulics)->part));
  PetscCall(ModelDestroy(&(*hydraulics)->model));
  PetscCall(PetscFree(*hydraulics));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to the iterations */
static PetscErrorCode RunSolver(Hydraulics hydraulics, PetscBool changed, PetscInt *iterations,
                                SNESConvergedReason *reason)
{
  PetscInt taken;

  PetscFunctionBeginUser;
  PetscCall(EquationsPrepare(hydraulics->equations, hydraulics->warm, changed));
  if (hydraulics->warm) PetscCall(EquationsPredict(hydraulics->equations, hydraulics->snes));
  PetscCall(SNESSolve(hydraulics->snes, NULL, hydraulics->equations->x));
  PetscCall(SNESGetConvergedReason(hydraulics->snes, reason));
  PetscCall(SNESGetIterationNumber(hydraulics->snes, &taken));
  *iterations += taken;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the solver's last point in the model. The reason stays SNES_CONVERGED_ITERATING if a demand is stranded. */
static PetscErrorCode SolveModel(Hydraulics hydraulics, const Conditions *conditions, PetscInt *iterations,
                                 SNESConvergedReason *reason)
{
  Model *model = hydraulics->model;
  struct {
    int stranded, changed;
  } news = {0, 0};

  PetscFunctionBeginUser;
  *reason = SNES_CONVERGED_ITERATING;
  if (model) {
    PetscCall(ModelUpdate(model, conditions));
    news.stranded = model->stranded != NONE;
    news.changed  = model->changed;
  }
  PetscCallMPI(MPI_Bcast(&news, 2, MPI_INT, 0, hydraulics->comm));
  if (news.stranded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PartUpdate(hydraulics->part, model, (PetscBool)news.changed));
  PetscCall(RunSolver(hydraulics, (PetscBool)news.changed, iterations, reason));
  if (*reason < 0 && hydraulics->warm) { /* the last solution may be a trap, as behind a pump that was blocked */
    hydraulics->warm = PETSC_FALSE;
    PetscCall(RunSolver(hydraulics, PETSC_FALSE, iterations, reason));
  }
  PetscCall(PartGather(hydraulics->part, hydraulics->equations->x, model));
  if (model && *reason > 0) PetscCall(ModelSettle(model));
  hydraulics->warm = (PetscBool)(*reason > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets the fixed demands give way, to see which of them cannot be met and what is in their way */
static PetscErrorCode Diagnose(Hydraulics hydraulics, const Conditions *conditions, SNESConvergedReason failure,
                               Solution *solution, Outcome *outcome)
{
  const Model        *model = hydraulics->model;
  PetscBool           found = PETSC_FALSE;
  Hydraulics          rationed;
  PetscInt            iterations = 0;
  SNESConvergedReason reason;
  char                worst[sizeof(outcome->diagnosis)];

  PetscFunctionBeginUser;
  PetscCall(Create(hydraulics->comm, model ? model->network : NULL, PETSC_TRUE, &rationed));
  PetscCall(SolveModel(rationed, conditions, &iterations, &reason));
  if (model && reason > 0) PetscCall(ModelExplainShortage(rationed->model, conditions, outcome, &found));
  if (found) {
    ModelGetSolution(rationed->model, conditions, solution);
    ModelMarkStarved(rationed->model, conditions, solution);
  } else if (model) {
    PetscCall(PetscStrncpy(worst, outcome->diagnosis, sizeof(worst)));
    PetscCall(PetscSNPrintf(outcome->diagnosis, sizeof(outcome->diagnosis),
                            "the solver stopped with %s after %" PetscInt_FMT " iterations%s%s",
                            SNESConvergedReasons[failure], outcome->iterations, *worst ? ", where " : "", worst));
  }
  PetscCall(HydraulicsDestroy(&rationed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HydraulicsSolve(Hydraulics hydraulics, const Conditions *conditions, Solution *solution,
                               Outcome *outcome)
{
  Model              *model = hydraulics->model;
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  *outcome = (Outcome){0};
  PetscCall(SolveModel(hydraulics, conditions, &outcome->iterations, &reason));
  if (reason == SNES_CONVERGED_ITERATING) {
    if (model) PetscCall(ModelExplainStranded(model, conditions, outcome));
    if (model) ModelMarkStarved(model, conditions, solution);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (model) {
    ModelGetSolution(model, conditions, solution);
    PetscCall(ModelCheck(model, conditions, solution, outcome));
    if (reason < 0) outcome->solved = PETSC_FALSE;
  }
  PetscCallMPI(MPI_Bcast(outcome, (int)offsetof(Outcome, diagnosis), MPI_BYTE, 0, hydraulics->comm));
  if (!outcome->solved) PetscCall(Diagnose(hydraulics, conditions, reason, solution, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HydraulicsGetSNES(Hydraulics hydraulics, SNES *snes)
{
  PetscFunctionBeginUser;
  *snes = hydraulics->snes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HydraulicsGetUndetermined(Hydraulics hydraulics, const PetscBool *undetermined[])
{
  PetscFunctionBeginUser;
  *undetermined = hydraulics->model->undetermined;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HydraulicsWarn(Hydraulics hydraulics, const Solution *solution, WarningFn *warn, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(ModelWarn(hydraulics->model, solution, warn, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}
