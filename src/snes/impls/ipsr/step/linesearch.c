/* Step 3 of Wang's algorithm, as a SNESLineSearch type */
#include "ipsrimpl.h"

#define MOST_TRIALS           40
#define MOST_CORRECTED_TRIALS 4 /* before the centred direction is preferred */

/* The first length that satisfies (28). The fraction to the boundary rises towards 1 as the error falls. */
static PetscErrorCode FirstLength(SNES snes, PetscReal damping, PetscReal *length)
{
  SNES_IPSR         *ipsr    = (SNES_IPSR *)snes->data;
  const IPSROptions *options = &ipsr->options;
  const PetscReal    margin  = PetscMax(IPSRErrorLeft(ipsr), 1e-6);
  PetscReal          longest = ipsr->direction.longest;

  PetscFunctionBegin;
  *length = damping;
  if (!IPSRIsInterior(ipsr)) PetscFunctionReturn(PETSC_SUCCESS);
  if (ipsr->on_curve) {
    longest =
        IPSRLongestStep(ipsr->problem->G.nslacks, ipsr->w, ipsr->direction.dw, ipsr->predictor.dw, IPSR_STEP_LIMIT);
    PetscCall(IPSRReduce(ipsr->problem->comm, MPIU_MIN, 1, &longest));
  }
  *length *= options->xi;
  if (options->fraction > 0) *length = PetscMin(*length, PetscMax(options->fraction, 1 - margin) * longest);
  while (*length >= longest && *length > 0) *length *= options->rho;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps, for a diagnosis, the slack that cuts this step short */
static void NoteBlocker(SNES snes)
{
  SNES_IPSR      *ipsr    = (SNES_IPSR *)snes->data;
  const PetscReal longest = ipsr->direction.longest;
  PetscInt       *blocker = &ipsr->strategy.blockers[snes->iter % IPSR_NBLOCKERS];

  if (!IPSRIsInterior(ipsr) || ipsr->strategy.restarts) return;
  *blocker = -1;
  for (PetscInt k = 0; k < ipsr->problem->G.nslacks && longest < 0.5 && *blocker < 0; k++)
    if (ipsr->w[k] + (1 + PETSC_SMALL) * longest * ipsr->direction.dw[k] <= 0) *blocker = k;
}

static PetscBool OutOfEvaluations(SNES snes)
{
  return (PetscBool)(snes->max_funcs >= 0 && snes->nfuncs >= snes->max_funcs);
}

/* PETSc's checks see a step x - lambda y */
static PetscErrorCode PreCheck(SNESLineSearch ls)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)ls->snes->data;
  PetscBool  changed;

  PetscFunctionBegin;
  PetscCall(SNESLineSearchPreCheck(ls, ls->vec_sol, ls->vec_update, &changed));
  if (!changed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPBY(ipsr->direction.dx, -1, 0, ls->vec_update));
  PetscCall(IPSRNewtonRecover(ipsr->newton, &ipsr->direction));
  ipsr->on_curve = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's point is taken if F is defined there, once it is inside the box */
static PetscErrorCode PostCheck(SNESLineSearch ls, IPSRPotential *potential, PetscBool *accepted)
{
  SNES       snes = ls->snes;
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  PetscBool  changed_y, changed_w;

  PetscFunctionBegin;
  PetscCall(SNESLineSearchPostCheck(ls, ls->vec_sol, ls->vec_update, ls->vec_sol_new, &changed_y, &changed_w));
  if (!changed_y && !changed_w) PetscFunctionReturn(PETSC_SUCCESS);
  if (!changed_w) PetscCall(VecWAXPY(ls->vec_sol_new, -ls->lambda, ls->vec_update, ls->vec_sol));
  PetscCall(IPSRBoxProject(&ipsr->problem->box, ls->vec_sol_new));
  if (IPSRIsInterior(ipsr)) IPSRCallForms(ipsr->problem, follow, &(IPSRPoint){ls->vec_sol_new, NULL, ipsr->w_other});
  PetscCall(IPSRJudge(ls, ls->lambda, PETSC_TRUE, potential, accepted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accept(SNESLineSearch ls, const IPSRPotential *potential)
{
  SNES_IPSR *ipsr     = (SNES_IPSR *)ls->snes->data;
  PetscReal *previous = ipsr->w;

  PetscFunctionBegin;
  PetscCall(VecCopy(ls->vec_sol_new, ls->vec_sol));
  PetscCall(VecCopy(ls->vec_func_new, ls->vec_func));
  if (!IPSRIsInterior(ipsr)) PetscFunctionReturn(PETSC_SUCCESS);
  ipsr->history[ipsr->nhistory++ % IPSR_MAX_MEMORY] = ipsr->potential.psi;
  ipsr->step.uphill                                 = (PetscBool)(potential->psi > ipsr->potential.psi);
  ipsr->potential                                   = *potential;
  ipsr->w                                           = ipsr->w_other;
  ipsr->w_other                                     = previous;
  PetscCall(IPSRMeasure(ls->snes, ls->vec_sol, ls->vec_func));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Among many bounds a few always block the step. So a longer one is tried first, with those few held back, and kept if
   it leaves less error than the plain step promises. */
static PetscErrorCode TryBoldStep(SNESLineSearch ls, PetscReal *length, IPSRPotential *potential, PetscBool *accepted)
{
  const SNES_IPSR *ipsr    = (SNES_IPSR *)ls->snes->data;
  const PetscReal  bold    = PetscMin(ls->damping * ipsr->options.xi, 4 * *length);
  const PetscReal  promise = (1 - *length) * IPSRError(ipsr) + *length * ipsr->step.sigma * ipsr->potential.gap;

  PetscFunctionBegin;
  if (!IPSRIsInterior(ipsr) || !IPSRHasBoldStep(ipsr) || bold <= *length) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRTrialPoint(ls->snes, bold, ls->vec_sol_new));
  PetscCall(IPSRJudge(ls, bold, PETSC_FALSE, potential, accepted));
  if (potential->infeasibility + potential->gap >= promise) *accepted = PETSC_FALSE;
  if (*accepted) *length = bold;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESLineSearchApply_IPSR(SNESLineSearch ls)
{
  SNES          snes = ls->snes;
  SNES_IPSR    *ipsr;
  IPSRPotential potential = {0, 0, 0};
  PetscBool     lenient, accepted = PETSC_FALSE;
  PetscReal     length, shortest;

  PetscFunctionBegin;
  PetscCall(IPSRUseContext(snes, &ipsr));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ls, &lenient, "basic", "none", ""));
  if (ipsr->strategy.attempt->unsearched) lenient = PETSC_TRUE;
  PetscCall(PreCheck(ls));
  PetscCall(FirstLength(snes, ls->damping, &length));
  NoteBlocker(snes);
  shortest = length * PetscPowRealInt(0.5, ipsr->step.correctors ? MOST_CORRECTED_TRIALS : MOST_TRIALS);
  PetscCall(TryBoldStep(ls, &length, &potential, &accepted));
  while (!accepted && length > shortest && !OutOfEvaluations(snes)) {
    PetscCall(IPSRTrialPoint(snes, length, ls->vec_sol_new));
    PetscCall(IPSRJudge(ls, length, lenient, &potential, &accepted));
    if (accepted) break;
    length *= ipsr->options.rho;
    ipsr->step.contracted = PETSC_TRUE;
  }
  ls->lambda = length;
  if (accepted) PetscCall(PostCheck(ls, &potential, &accepted));
  if (accepted) PetscCall(Accept(ls, &potential));
  ls->fnorm = ipsr->fnorm;
  ls->xnorm = snes->xnorm;
  ls->ynorm = ipsr->step.norm;
  PetscCall(SNESLineSearchSetReason(ls, accepted ? SNES_LINESEARCH_SUCCEEDED : SNES_LINESEARCH_FAILED_REDUCT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  SNESLINESEARCHIPSR - The backtracking search of `SNESIPSR`, on Wang's potential

  Options Database Keys:
+ -snes_linesearch_damping <1> - multiplies the first step
- -snes_linesearch_monitor     - print each trial

  Level: advanced

  Note:
  It is the default of `SNESIPSR`, and works with no other type. Its parameters are set by
  `SNESIPSRSetStepParameters()`.

.seealso: `SNESIPSR`, `SNESLineSearch`, `SNESIPSRSetNonmonotone()`
M*/
PetscErrorCode SNESLineSearchCreate_IPSR(SNESLineSearch ls)
{
  PetscFunctionBegin;
  ls->ops->apply = SNESLineSearchApply_IPSR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Searches along ipsr->direction and moves the iterate, or records a failure and leaves it. PETSc's own searches know
   neither the box nor the slacks, so they run only on problems that have neither. */
PetscErrorCode IPSRLineSearch(SNES snes)
{
  SNES_IPSR      *ipsr = (SNES_IPSR *)snes->data;
  SNESLineSearch  ls   = snes->linesearch;
  const PetscBool plain =
      (PetscBool)(!ipsr->problem->replaces && !ipsr->problem->box.lower && !ipsr->problem->box.upper);
  PetscErrorCode (*chosen)(SNESLineSearch) = ls->ops->apply, ierr;
  SNESLineSearchReason reason;
  PetscReal            fnorm = ipsr->fnorm;

  PetscFunctionBegin;
  if (ipsr->step.failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPBY(snes->vec_sol_update, -1, 0, ipsr->direction.dx));
  PetscCall(VecNorm(snes->vec_sol_update, NORM_2, &ipsr->step.norm));
  if (!IPSRIsFinite(ipsr->step.norm)) {
    ipsr->step.failure = SNES_DIVERGED_LINEAR_SOLVE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!plain) ls->ops->apply = SNESLineSearchApply_IPSR;
  ierr           = SNESLineSearchApply(ls, snes->vec_sol, snes->vec_func, &fnorm, snes->vec_sol_update);
  ls->ops->apply = chosen;
  PetscCall(ierr);
  PetscCall(SNESLineSearchGetReason(ls, &reason));
  if (reason != SNES_LINESEARCH_SUCCEEDED) {
    ipsr->step.failure = OutOfEvaluations(snes) ? SNES_DIVERGED_FUNCTION_COUNT : SNES_DIVERGED_LINE_SEARCH;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SNESLineSearchGetLambda(ls, &ipsr->step.length));
  ipsr->linearized = PETSC_FALSE;
  if (plain && chosen != SNESLineSearchApply_IPSR) {
    PetscCall(IPSRMoveTo(snes, snes->vec_sol));
    PetscCall(IPSRPotentialAt(snes, snes->vec_func, ipsr->w, &ipsr->potential));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
