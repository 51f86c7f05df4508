/* Evaluation at a point: the user's functions, the residual of the user's problem, and the potential */
#include "ipsrimpl.h"

/* F and the forms' own functions. Whether they are defined at x comes out in the norms below. */
PetscErrorCode IPSREvaluate(SNES snes, Vec x, Vec f)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  IPSRDomainErrorFlag(snes) = PETSC_FALSE;
  PetscCall(SNESComputeFunction(snes, x, f));
  IPSRCallForms(ipsr, evaluate, snes, x);
  ipsr->domain_error        = IPSRDomainErrorFlag(snes);
  IPSRDomainErrorFlag(snes) = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum of squares of the local entries: infinite if any is not finite, or the user reported a domain error */
static PetscErrorCode LocalSquares(SNES_IPSR *ipsr, Vec v, PetscReal *squares)
{
  const PetscScalar *a;
  PetscReal          sum = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(v, &a));
  for (PetscInt i = 0; i < ipsr->n; i++) sum += a[i] * a[i];
  PetscCall(VecRestoreArrayRead(v, &a));
  *squares = IPSRIsFinite(sum) && !ipsr->domain_error ? sum : (PetscReal)INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual of the user's problem at the x last evaluated, in the user's units if scales is NULL */
PetscErrorCode IPSRResidual(SNES snes, Vec x, Vec f, const IPSRScales *scales, Vec residual)
{
  SNES_IPSR   *ipsr = (SNES_IPSR *)snes->data;
  PetscScalar *r;

  PetscFunctionBegin;
  if (scales) PetscCall(VecPointwiseDivide(residual, f, scales->rows));
  else PetscCall(VecCopy(f, residual));
  PetscCall(VecGetArray(residual, &r));
  IPSRCallForms(ipsr, residual, snes, x, scales, r);
  PetscCall(VecRestoreArray(residual, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets fnorm and snes->xnorm for the x last evaluated, and scaled_fnorm */
PetscErrorCode IPSRResidualNorms(SNES snes, Vec x, Vec f)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  PetscReal  sums[3];

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(IPSR_Residual, snes, 0, 0, 0));
  PetscCall(IPSRResidual(snes, x, f, NULL, ipsr->work[0]));
  PetscCall(LocalSquares(ipsr, ipsr->work[0], &sums[0]));
  PetscCall(IPSRResidual(snes, x, f, &ipsr->scales, ipsr->work[0]));
  PetscCall(LocalSquares(ipsr, ipsr->work[0], &sums[1]));
  PetscCall(LocalSquares(ipsr, x, &sums[2]));
  PetscCall(IPSRReduce(snes, MPIU_SUM, 3, sums));
  ipsr->fnorm        = PetscSqrtReal(sums[0]);
  ipsr->scaled_fnorm = PetscSqrtReal(sums[1]);
  snes->xnorm        = PetscSqrtReal(sums[2]);
  PetscCall(PetscLogEventEnd(IPSR_Residual, snes, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* psi = zeta log(F'F + e'G) - sum log G, equation (23), at the x last evaluated and the slacks w */
PetscErrorCode IPSRPotentialAt(SNES snes, Vec f, const PetscReal w[], IPSRPotential *potential)
{
  SNES_IPSR   *ipsr = (SNES_IPSR *)snes->data;
  PetscScalar *rows;
  PetscReal    sums[3], rest = 0;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(IPSR_Residual, snes, 0, 0, 0));
  PetscCall(VecPointwiseDivide(ipsr->work[0], f, ipsr->scales.rows));
  PetscCall(VecGetArray(ipsr->work[0], &rows));
  IPSRCallForms(ipsr, infeasibility, snes, w, rows, &rest);
  PetscCall(VecRestoreArray(ipsr->work[0], &rows));
  PetscCall(LocalSquares(ipsr, ipsr->work[0], &sums[0]));
  sums[0] = ipsr->weight * (sums[0] + rest);
  IPSRProductsSum(&ipsr->G, ipsr->options.barrier, w, &sums[1], &sums[2]);
  PetscCall(IPSRReduce(snes, MPIU_SUM, 3, sums));
  potential->infeasibility = sums[0];
  potential->gap           = sums[1];
  potential->psi           = ipsr->zeta * PetscLogReal(PetscMax(sums[0] + sums[1], 1 / PETSC_MAX_REAL)) - sums[2];
  if (!IPSRIsFinite(potential->psi)) potential->psi = (PetscReal)INFINITY;
  PetscCall(PetscLogEventEnd(IPSR_Residual, snes, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes x the current point. It may be snes->vec_sol itself, after an edit. */
PetscErrorCode IPSRMoveTo(SNES snes, Vec x)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  PetscCall(VecCopy(x, snes->vec_sol));
  PetscCall(IPSREvaluate(snes, snes->vec_sol, snes->vec_func));
  PetscCall(IPSRResidualNorms(snes, snes->vec_sol, snes->vec_func));
  ipsr->linearized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeJacobian(SNES snes)
{
  PetscFunctionBegin;
  PetscCall(SNESComputeJacobian(snes, snes->vec_sol, snes->jacobian, snes->jacobian_pre));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All derivatives at the current point, unless they are at hand. A domain error becomes the failure of the step. */
PetscErrorCode IPSRLinearize(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  PetscBool  undefined;

  PetscFunctionBegin;
  if (ipsr->linearized) PetscFunctionReturn(PETSC_SUCCESS);
  snes->jacobiandomainerror = PETSC_FALSE;
  PetscCall(IPSRGuarded(snes, ComputeJacobian));
  IPSRCallForms(ipsr, linearize, snes);
  undefined                 = snes->jacobiandomainerror;
  snes->jacobiandomainerror = PETSC_FALSE;
  PetscCall(IPSRAnyRank(snes, &undefined));
  if (undefined) ipsr->step.failure = SNES_DIVERGED_JACOBIAN_DOMAIN;
  else ipsr->linearized = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyWork(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  PetscCall(MatMult(snes->jacobian, ipsr->work[0], ipsr->work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* work[1] = J work[0], with the user's Jacobian */
PetscErrorCode IPSRJacobianTimesWork(SNES snes)
{
  PetscFunctionBegin;
  PetscCall(IPSRGuarded(snes, MultiplyWork));
  PetscFunctionReturn(PETSC_SUCCESS);
}
