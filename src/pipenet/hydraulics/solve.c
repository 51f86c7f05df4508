/* One solve: updates the model, and leaves in it what the solver finds */
#include "supply.h"

static PetscErrorCode CreateSNES(Solver solver)
{
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(SNESCreate(solver->part->comm, &solver->snes));
  PetscCall(SNESSetType(solver->snes, SNESIPSR));
  PetscCall(SNESGetKSP(solver->snes, &ksp));
  PetscCall(KSPSetUpElimination(ksp, solver->part));
  PetscCall(EquationsCreate(solver->part, solver->snes, &solver->equations));
  PetscCall(SNESSetFromOptions(solver->snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverCreate(const Network *network, PetscBool rationed, Solver *created)
{
  Solver solver;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&solver));
  PetscCall(ModelCreate(network, rationed, &solver->model));
  PetscCall(PartCreate(solver->model, &solver->part));
  PetscCall(CreateSNES(solver));
  *created = solver;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverDestroy(Solver *solver)
{
  PetscFunctionBeginUser;
  if (!*solver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESDestroy(&(*solver)->snes));
  PetscCall(EquationsDestroy(&(*solver)->equations));
  PetscCall(PartDestroy(&(*solver)->part));
  PetscCall(ModelDestroy(&(*solver)->model));
  PetscCall(PetscFree(*solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to the iterations */
static PetscErrorCode Iterate(Solver solver, PetscBool changed, PetscInt *iterations, SNESConvergedReason *reason)
{
  PetscInt taken;

  PetscFunctionBeginUser;
  PetscCall(EquationsPrepare(solver->equations, solver->warm, changed));
  if (solver->warm) PetscCall(EquationsPredict(solver->equations, solver->snes));
  PetscCall(SNESSolve(solver->snes, NULL, solver->equations->x));
  PetscCall(SNESGetConvergedReason(solver->snes, reason));
  PetscCall(SNESGetIterationNumber(solver->snes, &taken));
  *iterations += taken;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the solver's last point in the model, and adds to the iterations. Stranded demands are left out. */
PetscErrorCode SolverRun(Solver solver, const Conditions *conditions, PetscInt *iterations, SNESConvergedReason *reason)
{
  Model *const model = solver->model;

  PetscFunctionBeginUser;
  PetscCall(ModelUpdate(model, conditions));
  PartUpdate(solver->part);
  PetscCall(Iterate(solver, model->changed, iterations, reason));
  model->changed = PETSC_FALSE;
  if (*reason < 0 && solver->warm) { /* the last solution may be a trap, as behind a pump that was blocked */
    solver->warm = PETSC_FALSE;
    PetscCall(Iterate(solver, PETSC_FALSE, iterations, reason));
  }
  PetscCall(PartGetSolution(solver->part, solver->equations->x, model));
  solver->warm = (PetscBool)(*reason > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
