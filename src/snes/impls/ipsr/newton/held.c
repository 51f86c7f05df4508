/* The Newton matrix at a solution, held for any number of accurate solves. Between them the KSP is left as after a
   solve of the SNES, so the user may use it too; the preconditioner is then made again. */
#include "newtonimpl.h"
#include <petsc/private/pcimpl.h>

#define GOLDEN 0.6180339887498949 /* its multiples spread evenly, and so resemble no pattern of a model */

static PetscErrorCode GetStates(IPSRNewton newton, PetscObjectState states[3])
{
  SNES snes = newton->problem->snes;
  PC   pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(PetscObjectStateGet((PetscObject)snes->jacobian, &states[0]));
  PetscCall(PetscObjectStateGet((PetscObject)snes->jacobian_pre, &states[1]));
  states[2] = IPSRPCMatrixState(pc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRNewtonIsHeld(IPSRNewton newton, PetscBool *held)
{
  SNES             snes = newton->problem->snes;
  PetscObjectState states[3];
  PetscBool        changed;

  PetscFunctionBegin;
  *held = (PetscBool)(newton->held && newton->amat.original == snes->jacobian &&
                      IPSRNewtonPmat(newton)->original == snes->jacobian_pre);
  if (!*held) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetStates(newton, states));
  changed = (PetscBool)(memcmp(states, newton->states, sizeof(states)) != 0);
  PetscCall(IPSRAnyRank(newton->problem->comm, &changed));
  *held = (PetscBool)!changed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for newton->rhs, whose pinned rows count as 0, and leaves the KSP to the user. That marks the matrices as
   changed, which is undone the next time: the preconditioners inside another heed no request for reuse. */
static PetscErrorCode Solve(IPSRNewton newton, PetscBool transpose, Vec x, PetscBool *failed)
{
  SNES           snes       = newton->problem->snes;
  const PetscInt iterations = snes->linear_its;
  Mat            operators[2];

  PetscFunctionBegin;
  PetscCall(IPSRKSPSetOperators(newton));
  PetscCall(KSPGetOperators(snes->ksp, &operators[0], &operators[1]));
  for (int k = 0; k < 2 && newton->held; k++) ((PetscObject)operators[k])->state = newton->known[k];
  newton->reuse = newton->held;
  newton->held  = PETSC_FALSE;
  if (newton->pinned) PetscCall(VecPointwiseMult(newton->rhs, newton->rhs, newton->free));
  PetscCall(IPSRLinearSolveAccurately(newton, transpose, x, failed));
  if (newton->pinned && !*failed) PetscCall(VecPointwiseMult(x, x, newton->free));
  for (int k = 0; k < 2; k++) PetscCall(PetscObjectStateGet((PetscObject)operators[k], &newton->known[k]));
  PetscCall(IPSRKSPEnd(newton));
  PetscCall(GetStates(newton, newton->states));
  newton->held     = (PetscBool) !*failed;
  snes->linear_its = iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factorization gets past the pivot of a singular matrix by rounding, and then solves every consistent system, in one
   way of many. So it is tried on a right-hand side that has no reason to be consistent. */
static PetscErrorCode Probe(IPSRNewton newton, PetscBool *singular)
{
  IPSRProblem  problem = newton->problem;
  PetscScalar *rhs;
  Vec          x;

  PetscFunctionBegin;
  PetscCall(VecCopy(problem->scales.rows, newton->rhs));
  PetscCall(VecGetArray(newton->rhs, &rhs));
  for (PetscInt i = 0; i < problem->n; i++) rhs[i] *= PetscFmodReal(GOLDEN * (PetscReal)(problem->offset + i + 1), 1);
  PetscCall(VecRestoreArray(newton->rhs, &rhs));
  PetscCall(VecDuplicate(newton->rhs, &x));
  PetscCall(Solve(newton, PETSC_FALSE, x, singular));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms the matrix from the derivatives at hand */
PetscErrorCode IPSRNewtonHold(IPSRNewton newton, const IPSRPoint *point)
{
  PetscFunctionBegin;
  PetscCall(IPSRNewtonBegin(newton));
  newton->holding = PETSC_TRUE;
  PetscCall(IPSRNewtonForm(newton, point, 0, PETSC_FALSE));
  PetscCall(IPSRNewtonTouch(newton)); /* a shell need not show that it has changed */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After IPSRNewtonHold(), or while the matrix is held. The two vectors may be one. */
PetscErrorCode IPSRNewtonSolveHeld(IPSRNewton newton, PetscBool transpose, Vec rhs, Vec x, PetscBool *failed)
{
  const PetscBool first = (PetscBool)!newton->held;

  PetscFunctionBegin;
  PetscCall(VecCopy(rhs, newton->rhs));
  PetscCall(Solve(newton, transpose, x, failed));
  if (first && !*failed && newton->status.direct) PetscCall(Probe(newton, failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
