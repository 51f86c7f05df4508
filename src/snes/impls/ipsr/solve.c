/* The iteration: section 4.3 of the paper with the changes of its section 6 */
#include "ipsrimpl.h"
#include "timestepper.h"

static const char citation[] =
    "@techreport{RicoRamirezWesterberg,\n"
    "  title       = {Interior Point Methods on the Solution of Conditional Models},\n"
    "  author      = {Rico-Ram{\\'\\i}rez, V. and Westerberg, A. W.},\n"
    "  institution = {Institute for Complex Engineered Systems, Carnegie Mellon University}\n"
    "}\n";
static PetscBool cited = PETSC_FALSE;

#define SIMILAR_STEP 1e-3 /* beside the point: after an active-set step this short the matrix changes little */

static PetscErrorCode InteriorStep(IPSRIterate it)
{
  PetscFunctionBegin;
  /* Step 2: the direction */
  PetscCall(IPSRFollowPoint(it));
  PetscCall(IPSRFormMatrix(it, PETSC_FALSE));
  PetscCall(PetscLogEventBegin(IPSR_Direction, it->problem->snes, 0, 0, 0));
  PetscCall(IPSRChooseSigma(it));
  if (it->options->method == SNES_IPSR_METHOD_MEHROTRA && it->problem->n2 > 0) PetscCall(IPSRMehrotraDirection(it));
  else PetscCall(IPSRCentredDirection(it));
  PetscCall(IPSRGondzioCorrectors(it));
  PetscCall(PetscLogEventEnd(IPSR_Direction, it->problem->snes, 0, 0, 0));

  /* Step 3: its length. Only the centred direction is sure to reduce the potential. */
  PetscCall(IPSRLineSearch(it));
  if (it->step.failure == SNES_DIVERGED_LINE_SEARCH && it->step.correctors) {
    it->step.failure = SNES_CONVERGED_ITERATING;
    it->step.centred = PETSC_TRUE;
    PetscCall(IPSRCentredDirection(it));
    PetscCall(IPSRLineSearch(it));
  }
  IPSRLearnFromStep(it);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Newton step on the equations of the guessed regime */
static PetscErrorCode ActiveSetStep(IPSRIterate it, const IPSRProbation *probation)
{
  const PetscBool settled = (PetscBool)(probation->steps > 0 && !probation->changes);

  PetscFunctionBegin;
  PetscCall(IPSRFormMatrix(it, (PetscBool)(settled && probation->norm <= SIMILAR_STEP * it->norms.x)));
  PetscCall(PetscLogEventBegin(IPSR_Direction, it->problem->snes, 0, 0, 0));
  PetscCall(IPSRActiveSetDirection(it));
  PetscCall(PetscLogEventEnd(IPSR_Direction, it->problem->snes, 0, 0, 0));
  PetscCall(IPSRLineSearch(it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One Newton matrix, and the step it gives */
static PetscErrorCode Iterate(SNES snes)
{
  SNES_IPSR  *ipsr = (SNES_IPSR *)snes->data;
  IPSRIterate it   = ipsr->iterate;

  PetscFunctionBegin;
  it->step      = (IPSRStep){0};
  it->allowance = IPSRLongestMove(snes->linesearch);
  if (snes->ops->update) {
    PetscCall(snes->ops->update(snes, snes->iter));
    PetscCall(IPSRMoveTo(it, snes->vec_sol)); /* the update may have changed F */
  }
  PetscCall(IPSRStrategyPrepare(&ipsr->strategy, it));
  if (it->step.failure) PetscFunctionReturn(PETSC_SUCCESS);
  if (it->interior) PetscCall(InteriorStep(it));
  else PetscCall(ActiveSetStep(it, &ipsr->strategy.probation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Step 4: shows the iterate to the monitors and the convergence test */
static PetscErrorCode Conclude(SNES snes, PetscInt linear_iterations)
{
  SNES_IPSR  *ipsr = (SNES_IPSR *)snes->data;
  IPSRIterate it   = ipsr->iterate;

  PetscFunctionBegin;
  snes->norm  = it->norms.plain;
  snes->xnorm = it->norms.x;
  snes->ynorm = it->step.norm;
  if (snes->norm < ipsr->strategy.best_fnorm) {
    ipsr->strategy.best_fnorm = snes->norm;
    PetscCall(VecCopy(snes->vec_sol, ipsr->strategy.best));
  }
  PetscCall(SNESLogConvergenceHistory(snes, snes->norm, linear_iterations));
  PetscCall(SNESMonitor(snes, snes->iter, snes->norm));
  if (!snes->reason) PetscCall(IPSRConverged(&ipsr->stopping, it, &snes->reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(SNES snes)
{
  SNES_IPSR    *ipsr     = (SNES_IPSR *)snes->data;
  IPSRIterate   it       = ipsr->iterate;
  IPSRStrategy *strategy = &ipsr->strategy;

  PetscFunctionBegin;
  /* Step 1 */
  PetscCall(IPSRStrategyBegin(strategy, it));
  snes->reason = it->step.failure;
  snes->norm   = it->norms.plain;
  if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Conclude(snes, 0));

  while (!snes->reason) {
    const PetscInt linear_iterations = snes->linear_its;

    PetscCall(Iterate(snes));
    snes->iter++;
    PetscCall(Conclude(snes, snes->linear_its - linear_iterations));
    PetscCall(IPSRStrategyReview(strategy, &ipsr->stopping, it, &snes->reason));
  }

  if (snes->reason < 0 && !(it->norms.plain <= strategy->best_fnorm)) PetscCall(IPSRMoveTo(it, strategy->best));
  else PetscCall(VecCopy(snes->vec_sol, strategy->best));
  if (snes->reason < 0 && snes->reason != SNES_DIVERGED_MAX_IT && snes->reason != SNES_DIVERGED_FUNCTION_COUNT)
    PetscCall(IPSRLastWord(&ipsr->stopping, it, &snes->reason));
  snes->norm                = it->norms.plain;
  ipsr->stopping.used       = PETSC_TRUE;
  ipsr->stopping.last_fnorm = snes->reason > 0 ? snes->norm : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESSolve_IPSR(SNES snes)
{
  SNES_IPSR      *ipsr   = (SNES_IPSR *)snes->data;
  const PetscBool strict = snes->errorifnotconverged;
  PetscErrorCode  ierr;

  PetscFunctionBegin;
  PetscCall(PetscCitationsRegister(citation, &cited));
  snes->numFailures            = 0;
  snes->numLinearSolveFailures = 0;
  snes->iter                   = 0;
  snes->reason                 = SNES_CONVERGED_ITERATING;
  snes->vec_func_init_set      = PETSC_FALSE;
  PetscCall(SNESGetLineSearch(snes, &snes->linesearch));
  PetscCall(IPSRProblemSetUp(ipsr->problem, snes->vec_sol));
  PetscCall(IPSRIterateSetUp(ipsr->iterate, snes->vec_sol, snes->vec_func));
  PetscCall(IPSRStoppingSetUp(&ipsr->stopping, snes));
  PetscCall(IPSRNewtonBegin(ipsr->newton));

  snes->errorifnotconverged = PETSC_FALSE; /* or a domain error at a trial point would be fatal */
  ierr                      = Run(snes);
  snes->errorifnotconverged = strict;
  PetscCall(IPSRNewtonEnd(ipsr->newton));
  PetscCall(ierr);

  ipsr->problem->solved    = PETSC_TRUE;
  ipsr->strategy.converged = (PetscBool)(snes->reason > 0);
  IPSRCallForms(ipsr->problem, conclude, &ipsr->iterate->point, ipsr->strategy.converged);
  PetscCall(IPSRProtectTimeStepper(ipsr->problem));
  PetscCall(IPSRReportFromOptions(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
