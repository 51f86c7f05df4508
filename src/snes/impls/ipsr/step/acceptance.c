/* Whether the line search takes a trial point */
#include "ipsrimpl.h"

static PetscErrorCode Report(SNESLineSearch ls, const char what[], PetscReal length, PetscReal value,
                             PetscBool accepted)
{
  PetscFunctionBegin;
  if (!ls->monitor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIAddTab(ls->monitor, ((PetscObject)ls)->tablevel));
  PetscCall(PetscViewerASCIIPrintf(ls->monitor, "    Line search: lambda %.6e, %s %.12e, %s\n", (double)length, what,
                                   (double)value, accepted ? "accepted" : "refused"));
  PetscCall(PetscViewerASCIISubtractTab(ls->monitor, ((PetscObject)ls)->tablevel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The potential that a step has to improve on: the worst of the last few */
static PetscReal Reference(const SNES_IPSR *ipsr)
{
  PetscReal worst = ipsr->potential.psi;

  for (PetscInt back = 1; back <= ipsr->options.memory && back <= ipsr->nhistory; back++)
    worst = PetscMax(worst, ipsr->history[(ipsr->nhistory - back) % IPSR_MAX_MEMORY]);
  return worst;
}

/* The sufficient decrease (29). A long step must also not pay for smaller products with an F that grows beyond them:
   the potential allows that, but the iterates would jam at the boundary. */
static PetscBool Descends(const SNES_IPSR *ipsr, PetscReal length, const IPSRPotential *trial)
{
  const PetscReal decrease = ipsr->options.alpha * length * (1 - ipsr->step.sigma) * (ipsr->zeta - ipsr->problem->n2);

  if (length > 0.1 && ipsr->problem->n2 > 0 &&
      trial->infeasibility > PetscMax(ipsr->potential.infeasibility, trial->gap))
    return PETSC_FALSE;
  return (PetscBool)(trial->psi <= Reference(ipsr) - decrease);
}

/* The potential also counts equations that the user's problem does not have, such as those of idle terms. So a
   non-monotone search takes a long step that brings the user's residual well below its record, whatever they do. */
static PetscErrorCode LowersResidual(SNESLineSearch ls, PetscReal length, PetscBool *lowers)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)ls->snes->data;

  PetscFunctionBegin;
  if (!ipsr->options.memory || !ipsr->problem->replaces || length < 0.1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRMeasure(ls->snes, ls->vec_sol_new, ls->vec_func_new));
  *lowers = (PetscBool)(ipsr->scaled_fnorm <= (1 - length / 2) * ipsr->strategy.record);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far the user's rows of F at the trial point are from their linear model, scaled */
static PetscErrorCode Curvature(SNESLineSearch ls, PetscReal *error)
{
  SNES_IPSR   *ipsr = (SNES_IPSR *)ls->snes->data;
  PetscScalar *e;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(ipsr->work[0], -1, ls->vec_sol, ls->vec_sol_new));
  PetscCall(IPSRNewtonMultiplyJacobian(ipsr->newton, ipsr->work[0], ipsr->work[1]));
  PetscCall(VecAXPBYPCZ(ipsr->work[1], 1, -1, 1, ls->vec_func, ls->vec_func_new));
  PetscCall(VecPointwiseDivide(ipsr->work[1], ipsr->work[1], ipsr->problem->scales.rows));
  PetscCall(VecGetArray(ipsr->work[1], &e));
  for (PetscInt i = 0; i < ipsr->problem->n; i++)
    if (ipsr->problem->kind[i] != IPSR_ROW_USER) e[i] = 0;
  PetscCall(VecRestoreArray(ipsr->work[1], &e));
  PetscCall(VecNorm(ipsr->work[1], NORM_2, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A wrong guess of the regime may raise the residual, and a shorter step is no cure for that. It is for curvature. */
static PetscErrorCode JudgeActiveSetStep(SNESLineSearch ls, PetscReal length, PetscBool *accepted)
{
  const SNES_IPSR *ipsr   = (SNES_IPSR *)ls->snes->data;
  const PetscReal  before = ipsr->previous_scaled_fnorm;
  PetscReal        error;

  PetscFunctionBegin;
  if (ipsr->phase == IPSR_PHASE_FINISH || before < PETSC_SQRT_MACHINE_EPSILON) PetscFunctionReturn(PETSC_SUCCESS);
  if (ipsr->scaled_fnorm <= (1 - 0.6 * length) * before) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Curvature(ls, &error));
  if (error > 0.5 * length * before) *accepted = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Evaluates the trial point, and its potential after an interior step. If lenient, F need only be defined there. */
PetscErrorCode IPSRJudge(SNESLineSearch ls, PetscReal length, PetscBool lenient, IPSRPotential *potential,
                         PetscBool *accepted)
{
  SNES       snes = ls->snes;
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  PetscCall(IPSREvaluate(ipsr->problem, &(IPSRPoint){ls->vec_sol_new, ls->vec_func_new, NULL}));
  if (IPSRIsInterior(ipsr)) {
    PetscCall(IPSRPotentialAt(snes, ls->vec_func_new, ipsr->w_other, potential));
    *accepted = lenient ? IPSRIsFinite(potential->psi) : Descends(ipsr, length, potential);
    if (!*accepted && IPSRIsFinite(potential->psi)) PetscCall(LowersResidual(ls, length, accepted));
    PetscCall(Report(ls, "potential", length, potential->psi, *accepted));
  } else {
    PetscCall(IPSRMeasure(snes, ls->vec_sol_new, ls->vec_func_new));
    *accepted = IPSRIsFinite(ipsr->fnorm);
    if (*accepted && !lenient) PetscCall(JudgeActiveSetStep(ls, length, accepted));
    PetscCall(Report(ls, "residual", length, ipsr->fnorm, *accepted));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
