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

static PetscErrorCode InteriorStep(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  /* Step 2: the direction */
  PetscCall(PetscLogEventBegin(IPSR_Direction, snes, 0, 0, 0));
  PetscCall(IPSRChooseSigma(snes));
  if (ipsr->options.method == SNES_IPSR_METHOD_MEHROTRA && ipsr->problem->n2 > 0)
    PetscCall(IPSRMehrotraDirection(snes));
  else PetscCall(IPSRCentredDirection(snes));
  PetscCall(IPSRGondzioCorrectors(snes));
  PetscCall(PetscLogEventEnd(IPSR_Direction, snes, 0, 0, 0));

  /* Step 3: its length. Only the centred direction is sure to reduce the potential. */
  PetscCall(IPSRLineSearch(snes));
  if (ipsr->step.failure == SNES_DIVERGED_LINE_SEARCH && ipsr->step.correctors) {
    ipsr->step.failure = SNES_CONVERGED_ITERATING;
    ipsr->step.centred = PETSC_TRUE;
    PetscCall(IPSRCentredDirection(snes));
    PetscCall(IPSRLineSearch(snes));
  }

  /* Wang's heuristic for the next sigma */
  if (ipsr->step.length >= 1) ipsr->sigma /= 10;
  else if (ipsr->step.length < 0.5) ipsr->sigma = PetscMin(10 * ipsr->sigma, ipsr->options.sigma_initial);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Newton step on the equations of the guessed regime */
static PetscErrorCode ActiveSetStep(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(IPSR_Direction, snes, 0, 0, 0));
  PetscCall(IPSRSolveFor(snes, NULL, &ipsr->direction));
  PetscCall(PetscLogEventEnd(IPSR_Direction, snes, 0, 0, 0));
  PetscCall(IPSRLineSearch(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One Newton matrix, and the step it gives */
static PetscErrorCode Iterate(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(&ipsr->step, sizeof(ipsr->step)));
  ipsr->on_curve       = PETSC_FALSE;
  ipsr->previous_fnorm = ipsr->fnorm;
  if (snes->ops->update) {
    PetscCall(snes->ops->update(snes, snes->iter));
    PetscCall(IPSRMoveTo(snes, snes->vec_sol)); /* the update may have changed F */
  }
  PetscCall(IPSRStrategyPrepare(snes));
  ipsr->step.phase            = ipsr->phase;
  ipsr->previous_scaled_fnorm = ipsr->scaled_fnorm;
  if (!ipsr->step.failure) PetscCall(IPSRLinearize(snes));
  if (ipsr->step.failure) PetscFunctionReturn(PETSC_SUCCESS);
  if (IPSRIsInterior(ipsr) && ipsr->problem->replaces) {
    IPSRCallForms(ipsr->problem, remodel, &(IPSRPoint){snes->vec_sol, snes->vec_func, ipsr->w});
    PetscCall(IPSRPotentialAt(snes, snes->vec_func, ipsr->w, &ipsr->potential));
  }
  PetscCall(IPSRNewtonForm(
      ipsr->newton, &(IPSRPoint){snes->vec_sol, snes->vec_func, IPSRIsInterior(ipsr) ? ipsr->w : NULL}, ipsr->shift,
      (PetscBool)(!IPSRIsInterior(ipsr) && ipsr->probation.steps > 0 && ipsr->probation.norm <= 1e-3 * snes->xnorm)));
  if (IPSRIsInterior(ipsr)) PetscCall(InteriorStep(snes));
  else PetscCall(ActiveSetStep(snes));
  if (ipsr->step.failure) PetscCall(IPSRMoveTo(snes, snes->vec_sol)); /* the forms last saw a refused point */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Step 4: shows the iterate to the monitors and the convergence test */
static PetscErrorCode Conclude(SNES snes, PetscInt linear_iterations)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  snes->norm  = ipsr->fnorm;
  snes->ynorm = ipsr->step.norm;
  if (ipsr->fnorm < ipsr->best_fnorm) {
    ipsr->best_fnorm = ipsr->fnorm;
    PetscCall(VecCopy(snes->vec_sol, ipsr->best));
  }
  PetscCall(SNESLogConvergenceHistory(snes, snes->norm, linear_iterations));
  PetscCall(SNESMonitor(snes, snes->iter, snes->norm));
  if (!snes->reason) PetscCall(IPSRConverged(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  /* Step 1 */
  PetscCall(IPSRStrategyBegin(snes));
  if (snes->reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Conclude(snes, 0));

  while (!snes->reason) {
    const PetscInt linear_iterations = snes->linear_its;

    PetscCall(Iterate(snes));
    snes->iter++;
    PetscCall(Conclude(snes, snes->linear_its - linear_iterations));
    if (!snes->reason) PetscCall(IPSRStrategyReview(snes));
  }

  if (snes->reason < 0 && !(ipsr->fnorm <= ipsr->best_fnorm)) PetscCall(IPSRMoveTo(snes, ipsr->best));
  else PetscCall(VecCopy(snes->vec_sol, ipsr->best));
  snes->norm = ipsr->fnorm;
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
  PetscCall(IPSRStorageSetUp(snes));
  PetscCall(IPSRNewtonBegin(ipsr->newton));

  snes->errorifnotconverged = PETSC_FALSE; /* or a domain error at a trial point would be fatal */
  ierr                      = Run(snes);
  snes->errorifnotconverged = strict;
  PetscCall(IPSRNewtonEnd(ipsr->newton));
  PetscCall(ierr);

  ipsr->problem->solved = PETSC_TRUE;
  ipsr->converged       = (PetscBool)(snes->reason > 0);
  IPSRCallForms(ipsr->problem, conclude, IPSRCurrent(snes), ipsr->converged);
  PetscCall(IPSRProtectTimeStepper(ipsr->problem));
  PetscCall(IPSRReportFromOptions(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
