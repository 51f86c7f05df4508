/* The iterate: its norms, its potential and its derivatives */
#include "ipsrimpl.h"

/* Sets fnorm and snes->xnorm for the x last evaluated, and scaled_fnorm */
PetscErrorCode IPSRMeasure(SNES snes, Vec x, Vec f)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  IPSRNorms  norms;

  PetscFunctionBegin;
  PetscCall(IPSRResidualNorms(ipsr->problem, &(IPSRPoint){x, f, NULL}, &norms));
  ipsr->fnorm        = norms.plain;
  ipsr->scaled_fnorm = norms.scaled;
  snes->xnorm        = norms.x;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* psi = zeta log(F'F + e'G) - sum log G, equation (23), at the x last evaluated and the slacks w */
PetscErrorCode IPSRPotentialAt(SNES snes, Vec f, PetscReal w[], IPSRPotential *potential)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  PetscReal  sums[3];

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(IPSR_Residual, snes, 0, 0, 0));
  PetscCall(IPSRLocalInfeasibility(ipsr->problem, &(IPSRPoint){NULL, f, w}, &sums[0]));
  sums[0] *= ipsr->weight;
  IPSRProductsSum(&ipsr->problem->G, ipsr->options.barrier, w, &sums[1], &sums[2]);
  PetscCall(IPSRReduce(ipsr->problem->comm, MPIU_SUM, 3, sums));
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
  PetscCall(IPSREvaluate(ipsr->problem, &(IPSRPoint){snes->vec_sol, snes->vec_func, NULL}));
  PetscCall(IPSRMeasure(snes, snes->vec_sol, snes->vec_func));
  ipsr->linearized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All derivatives at the current point, unless they are at hand. A domain error becomes the failure of the step. */
PetscErrorCode IPSRLinearize(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  if (!ipsr->linearized) PetscCall(IPSRDifferentiate(ipsr->problem, IPSRCurrent(snes), &ipsr->linearized));
  if (!ipsr->linearized) ipsr->step.failure = SNES_DIVERGED_JACOBIAN_DOMAIN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A failure becomes that of the step */
PetscErrorCode IPSRSolveFor(SNES snes, const IPSRDirection *near, IPSRDirection *direction)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  PetscBool  failed;

  PetscFunctionBegin;
  direction->longest = 0;
  if (ipsr->step.failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRNewtonSolve(ipsr->newton, near, direction, &failed));
  if (failed) ipsr->step.failure = SNES_DIVERGED_LINEAR_SOLVE;
  ipsr->step.shift = ipsr->shift = IPSRNewtonGetStatus(ipsr->newton)->shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}
