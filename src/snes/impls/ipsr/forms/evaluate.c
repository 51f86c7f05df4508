/* The problem at a point: the user's functions and their derivatives, the residuals, and the regime */
#include "problem.h"
#include <petscblaslapack.h>

/* Fills point->f, and evaluates the forms' own functions. Whether they are defined comes out in the norms below. */
PetscErrorCode IPSREvaluate(IPSRProblem problem, const IPSRPoint *point)
{
  SNES snes = problem->snes;

  PetscFunctionBegin;
  IPSRDomainErrorFlag(snes) = PETSC_FALSE;
  PetscCall(SNESComputeFunction(snes, point->x, point->f));
  IPSRCallForms(problem, evaluate, point->x);
  problem->domain_error     = IPSRDomainErrorFlag(snes);
  IPSRDomainErrorFlag(snes) = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum of squares of the local entries: infinite if any is not finite, or the user reported a domain error */
static PetscErrorCode LocalSquares(IPSRProblem problem, Vec v, PetscReal *squares)
{
  const PetscScalar *a;
  PetscReal          sum;
  PetscBLASInt       n, one = 1;

  PetscFunctionBegin;
  PetscCall(PetscBLASIntCast(problem->n, &n));
  PetscCall(VecGetArrayRead(v, &a));
  PetscCallBLAS("BLASdot", sum = BLASdot_(&n, a, &one, a, &one));
  PetscCall(VecRestoreArrayRead(v, &a));
  *squares = IPSRIsFinite(sum) && !problem->domain_error ? sum : (PetscReal)INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual of the user's problem at the point last evaluated, in the user's units if scales is NULL */
PetscErrorCode IPSRResidual(IPSRProblem problem, const IPSRPoint *point, const IPSRScales *scales, Vec residual)
{
  PetscScalar *r;

  PetscFunctionBegin;
  if (scales) PetscCall(VecPointwiseDivide(residual, point->f, scales->rows));
  else PetscCall(VecCopy(point->f, residual));
  PetscCall(VecGetArray(residual, &r));
  IPSRCallForms(problem, residual, point->x, scales, r);
  PetscCall(VecRestoreArray(residual, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRResidualNorms(IPSRProblem problem, const IPSRPoint *point, IPSRNorms *norms)
{
  PetscReal sums[3];

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(IPSR_Residual, problem->snes, 0, 0, 0));
  PetscCall(IPSRResidual(problem, point, NULL, problem->work));
  PetscCall(LocalSquares(problem, problem->work, &sums[0]));
  PetscCall(IPSRResidual(problem, point, &problem->scales, problem->work));
  PetscCall(LocalSquares(problem, problem->work, &sums[1]));
  PetscCall(LocalSquares(problem, point->x, &sums[2]));
  PetscCall(IPSRReduce(problem->comm, MPIU_SUM, 3, sums));
  *norms = (IPSRNorms){PetscSqrtReal(sums[0]), PetscSqrtReal(sums[1]), PetscSqrtReal(sums[2])};
  PetscCall(PetscLogEventEnd(IPSR_Residual, problem->snes, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's part of F'F, for the paper's F at the point last evaluated */
PetscErrorCode IPSRLocalInfeasibility(IPSRProblem problem, const IPSRPoint *point, PetscReal *squares)
{
  PetscScalar *rows;
  PetscReal    rest = 0;

  PetscFunctionBegin;
  PetscCall(VecPointwiseDivide(problem->work, point->f, problem->scales.rows));
  PetscCall(VecGetArray(problem->work, &rows));
  IPSRCallForms(problem, infeasibility, point->w, rows, &rest);
  PetscCall(VecRestoreArray(problem->work, &rows));
  PetscCall(LocalSquares(problem, problem->work, squares));
  *squares += rest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  SNES snes;
  Vec  x;
} JacobianCall;

static PetscErrorCode ComputeJacobian(void *ctx)
{
  const JacobianCall *call = (JacobianCall *)ctx;

  PetscFunctionBegin;
  PetscCall(SNESComputeJacobian(call->snes, call->x, call->snes->jacobian, call->snes->jacobian_pre));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All derivatives at the point last evaluated. They are not defined if the user reports a domain error. */
PetscErrorCode IPSRDifferentiate(IPSRProblem problem, const IPSRPoint *point, PetscBool *defined)
{
  SNES      snes = problem->snes;
  PetscBool undefined;

  PetscFunctionBegin;
  snes->jacobiandomainerror = PETSC_FALSE;
  PetscCall(IPSRGuarded(problem, ComputeJacobian, &(JacobianCall){snes, point->x}));
  IPSRCallForms(problem, linearize, point);
  undefined                 = snes->jacobiandomainerror;
  snes->jacobiandomainerror = PETSC_FALSE;
  PetscCall(IPSRAnyRank(problem->comm, &undefined));
  *defined = (PetscBool)!undefined;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Chooses the regime that active-set steps assume, and counts where it differs from the last guess */
PetscErrorCode IPSRGuessRegime(IPSRProblem problem, const IPSREvidence *evidence, PetscInt *changes)
{
  PetscFunctionBegin;
  *changes = 0;
  IPSRCallForms(problem, guess, evidence, changes);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, changes, 1, MPIU_INT, MPI_SUM, problem->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows that a guess has pinned return to the user's equations */
void IPSRReleaseRegime(IPSRProblem problem)
{
  for (PetscInt i = 0; i < problem->n; i++)
    if (problem->kind[i] == IPSR_ROW_LOWER || problem->kind[i] == IPSR_ROW_UPPER) problem->kind[i] = IPSR_ROW_USER;
}
