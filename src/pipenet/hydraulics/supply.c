/* Checks what the solver found, and where demands cannot be met, says why and serves what can be served.

   A demand that no path reaches is simply left out. If the solve fails all the same, a second model lets every demand
   give way at an absurd pressure, which shows the zones that are short. Their demands then give way at zero
   pressure. */
#include "supply.h"

PetscErrorCode SupplyCreate(const Network *network, Supply *supply)
{
  PetscFunctionBeginUser;
  PetscCall(PetscNew(supply));
  PetscCall(SolverCreate(network, PETSC_FALSE, &(*supply)->full));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SupplyDestroy(Supply *supply)
{
  PetscFunctionBeginUser;
  if (!*supply) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SolverDestroy(&(*supply)->full));
  PetscCall(SolverDestroy(&(*supply)->rationed));
  PetscCall(PetscFree(*supply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  FINDING_SOLVED,
  FINDING_CONFLICT, /* of valves, which no rationing would end */
  FINDING_FAILED
} Finding;

/* Turns the solver's last point into a solution, or into a diagnosis of the failure */
static PetscErrorCode Conclude(Model *model, const Conditions *conditions, SNESConvergedReason reason,
                               Solution *solution, Outcome *outcome, Finding *finding)
{
  PetscInt nconflicting, conflicting[MOST_CONFLICTING];
  Outcome  check = {0};

  PetscFunctionBeginUser;
  PetscCall(ModelCorrectSplits(model, &nconflicting, conflicting));
  if (nconflicting) {
    *finding = FINDING_CONFLICT;
    PetscCall(ModelExplainConflict(model, nconflicting, conflicting, outcome));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (reason > 0) PetscCall(ModelSettle(model));
  PetscCall(ModelGetSolution(model, conditions, solution));
  PetscCall(ModelCheck(model, conditions, solution, &check));
  *finding            = reason > 0 && check.solved ? FINDING_SOLVED : FINDING_FAILED;
  outcome->head_error = check.head_error;
  outcome->flow_error = check.flow_error;
  if (*finding == FINDING_SOLVED || outcome->diagnosis[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(outcome->diagnosis, sizeof(outcome->diagnosis),
                          "the solver stopped with %s after %" PetscInt_FMT " iterations%s%s",
                          SNESConvergedReasons[reason], outcome->iterations, check.solved ? "" : ", where ",
                          check.diagnosis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attempt(Supply supply, Solver solver, const Conditions *conditions, Solution *solution,
                              Outcome *outcome, Finding *finding)
{
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(SolverRun(solver, conditions, &outcome->iterations, &reason));
  PetscCall(Conclude(solver->model, conditions, reason, solution, outcome, finding));
  solver->warm = (PetscBool)(*finding == FINDING_SOLVED);
  supply->last = solver;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets ran_short if there is a shortage that the graph alone does not show, and then solves for what can be served */
static PetscErrorCode Ration(Supply supply, const Conditions *conditions, Solution *solution, Outcome *outcome,
                             Finding *finding)
{
  PetscBool explained = PETSC_FALSE;
  Model    *model;

  PetscFunctionBeginUser;
  if (!supply->rationed) PetscCall(SolverCreate(supply->full->model->network, PETSC_TRUE, &supply->rationed));
  model                  = supply->rationed->model;
  model->starved         = NULL;
  supply->ran_short      = PETSC_FALSE;
  supply->rationed->warm = PETSC_FALSE; /* the two solves are thousands of feet apart */
  PetscCall(Attempt(supply, supply->rationed, conditions, solution, outcome, finding));
  if (*finding == FINDING_SOLVED) PetscCall(ModelExplainShortage(model, conditions, outcome, &explained));
  if (explained) PetscCall(ModelMarkRunaways(model, solution->starved, &supply->ran_short));
  model->starved         = solution->starved;
  supply->rationed->warm = PETSC_FALSE;
  if (supply->ran_short) PetscCall(Attempt(supply, supply->rationed, conditions, solution, outcome, finding));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A junction that is cut off has no pressure */
static PetscErrorCode Judge(Supply supply, const Conditions *conditions, Finding finding, Solution *solution,
                            Outcome *outcome)
{
  Model *const    model   = supply->full->model;
  const PetscBool cut_off = model->stranded;

  PetscFunctionBeginUser;
  outcome->rationed = (PetscBool)(finding == FINDING_SOLVED && (cut_off || supply->ran_short));
  outcome->solved   = (PetscBool)(finding == FINDING_SOLVED && !outcome->rationed);
  if (outcome->solved) outcome->diagnosis[0] = 0;
  if (!cut_off) PetscFunctionReturn(PETSC_SUCCESS);
  if (finding == FINDING_SOLVED) PetscCall(ModelExplainStranded(model, conditions, outcome));
  PetscCall(ModelMarkCutOff(model, solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shortage tends to last, and the solve that it makes fail is slow, so after one the rationed model goes first */
PetscErrorCode SupplySolve(Supply supply, const Conditions *conditions, Solution *solution, Outcome *outcome)
{
  Model *const    model     = supply->full->model;
  const PetscBool was_short = supply->ran_short;
  Finding         finding = FINDING_FAILED, rationed_finding = FINDING_FAILED;

  PetscFunctionBeginUser;
  outcome->diagnosis[0] = 0;
  PetscCall(PetscArrayzero(solution->starved, model->njunctions));
  if (was_short) PetscCall(Ration(supply, conditions, solution, outcome, &rationed_finding));
  if (!supply->ran_short) {
    outcome->diagnosis[0] = 0;
    PetscCall(Attempt(supply, supply->full, conditions, solution, outcome, &finding));
    if (finding == FINDING_FAILED && !was_short)
      PetscCall(Ration(supply, conditions, solution, outcome, &rationed_finding));
  } else PetscCall(ModelUpdate(model, conditions));
  PetscCall(Judge(supply, conditions, supply->ran_short ? rationed_finding : finding, solution, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}
