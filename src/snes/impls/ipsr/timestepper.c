/* A TS differentiates its steps as if they had solved F = 0. Once a bound has been reached, or with rows that a form
   replaces, its sensitivities would be wrong in silence, so they are refused. */
#include "timestepper.h"
#include <petsc/private/tsimpl.h>

#define OWN_STEP "IPSRAdjointStep_C" /* the adjoint step of the TS, kept while ours stands in */
#define REFUSAL \
  "The adjoint and forward sensitivities of a TS know nothing of active bounds, disjunctions or products, and would " \
  "be " \
  "wrong for this run"

static PetscErrorCode TSAdjointStep_Refuse(TS ts)
{
  SETERRQ(PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP, REFUSAL);
}

/* Whether the last solve was more than one of F = 0 */
static PetscErrorCode IsConstrained(IPSRProblem problem, PetscBool *constrained)
{
  IS       active[2];
  PetscInt size;

  PetscFunctionBegin;
  *constrained = problem->replaces;
  if (*constrained || !problem->snes->xl) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESIPSRGetActiveSet(problem->snes, &active[0], &active[1]));
  for (int side = 0; side < 2; side++) {
    PetscCall(ISGetSize(active[side], &size));
    PetscCall(ISDestroy(&active[side]));
    if (size) *constrained = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRProtectTimeStepper(IPSRProblem problem)
{
  TS        ts          = (TS)problem->stepper;
  PetscBool constrained = PETSC_FALSE;

  PetscFunctionBegin;
  if (!ts || (!ts->trajectory && !ts->forward_solve)) PetscFunctionReturn(PETSC_SUCCESS);
  /* A new run begins with a clean record */
  if (ts->ops->adjointstep == TSAdjointStep_Refuse && !ts->steps && !ts->snes_its && !ts->adjoint_solve) {
    PetscCall(PetscObjectQueryFunction((PetscObject)ts, OWN_STEP, &ts->ops->adjointstep));
    PetscCall(PetscObjectComposeFunction((PetscObject)ts, OWN_STEP, NULL));
  }
  if (problem->snes->reason > 0) PetscCall(IsConstrained(problem, &constrained));
  if (!constrained) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!ts->forward_solve && !ts->adjoint_solve, problem->comm, PETSC_ERR_SUP, REFUSAL);
  if (!ts->ops->adjointstep || ts->ops->adjointstep == TSAdjointStep_Refuse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectComposeFunction((PetscObject)ts, OWN_STEP, ts->ops->adjointstep));
  ts->ops->adjointstep = TSAdjointStep_Refuse;
  PetscFunctionReturn(PETSC_SUCCESS);
}
