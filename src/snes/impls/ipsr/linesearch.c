/* Step 3 of Wang's algorithm, as a SNESLineSearch type */
#include "ipsrimpl.h"

#define MOST_TRIALS           40
#define MOST_CORRECTED_TRIALS 4 /* before the centred direction is preferred */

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

/* The first length that satisfies (28). The fraction to the boundary rises towards 1 as the error falls. */
static PetscErrorCode FirstLength(SNES snes, PetscReal damping, PetscReal *length)
{
  SNES_IPSR         *ipsr    = (SNES_IPSR *)snes->data;
  const IPSROptions *options = &ipsr->options;
  const PetscReal    margin  = PetscMax(IPSRError(ipsr) / ipsr->strategy.first_error, Tune("MARGIN", 1e-6));
  PetscReal          longest = ipsr->direction.longest;

  PetscFunctionBegin;
  *length = damping;
  if (!IPSRIsInterior(ipsr)) PetscFunctionReturn(PETSC_SUCCESS);
  if (ipsr->on_curve) {
    longest = IPSRLongestStep(ipsr->G.nslacks, ipsr->w, ipsr->direction.dw, ipsr->predictor.dw, IPSR_STEP_LIMIT);
    PetscCall(IPSRReduce(snes, MPIU_MIN, 1, &longest));
  }
  *length *= options->xi;
  if (options->fraction > 0) *length = PetscMin(*length, PetscMax(Tune("FRAC", options->fraction), 1 - margin) * longest);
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
  for (PetscInt k = 0; k < ipsr->G.nslacks && longest < 0.5 && *blocker < 0; k++)
    if (ipsr->w[k] + (1 + PETSC_SMALL) * longest * ipsr->direction.dw[k] <= 0) *blocker = k;
}

/* The potential that a step has to improve on: the worst of the last few */
static PetscReal Reference(const SNES_IPSR *ipsr)
{
  PetscReal worst = ipsr->potential.psi;

  for (PetscInt back = 1; back <= Tune("MEM", ipsr->options.memory) && back <= ipsr->nhistory; back++)
    worst = PetscMax(worst, ipsr->history[(ipsr->nhistory - back) % IPSR_MAX_MEMORY]);
  if (ipsr->nhistory < Tune("NUP", 0)) worst += ipsr->zeta * log(Tune("UPH", 10));
 return worst;
}

/* How far the user's rows of F at the trial point are from their linear model, scaled */
static PetscErrorCode Curvature(SNESLineSearch ls, PetscReal *error)
{
  SNES_IPSR   *ipsr = (SNES_IPSR *)ls->snes->data;
  PetscScalar *e;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(ipsr->work[0], -1, ls->vec_sol, ls->vec_sol_new));
  PetscCall(IPSRJacobianTimesWork(ls->snes));
  PetscCall(VecAXPBYPCZ(ipsr->work[1], 1, -1, 1, ls->vec_func, ls->vec_func_new));
  PetscCall(VecPointwiseDivide(ipsr->work[1], ipsr->work[1], ipsr->scales.rows));
  PetscCall(VecGetArray(ipsr->work[1], &e));
  for (PetscInt i = 0; i < ipsr->n; i++)
    if (ipsr->newton.kind[i] != IPSR_ROW_USER) e[i] = 0;
  PetscCall(VecRestoreArray(ipsr->work[1], &e));
  PetscCall(VecNorm(ipsr->work[1], NORM_2, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A wrong guess of the regime may raise the residual, and a shorter step is no cure for that. It is for curvature. */
static PetscErrorCode JudgeActiveSetStep(SNESLineSearch ls, PetscReal length, PetscBool lenient, PetscBool *accepted)
{
  SNES_IPSR      *ipsr   = (SNES_IPSR *)ls->snes->data;
  const PetscReal before = ipsr->previous_scaled_fnorm;
  PetscReal       error;

  PetscFunctionBegin;
  *accepted = IPSRIsFinite(ipsr->fnorm);
  if (!*accepted || lenient || ipsr->phase == IPSR_PHASE_FINISH || before < PETSC_SQRT_MACHINE_EPSILON) PetscFunctionReturn(PETSC_SUCCESS);
  if (ipsr->scaled_fnorm <= (1 - Tune("AAL", 0.6) * length) * before) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Curvature(ls, &error));
  *accepted = (PetscBool)!(error > Tune("CURV", 0.5) * length * before);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Evaluates the trial point. An interior step must satisfy (29); an active-set step need only leave F defined. */
static PetscErrorCode Judge(SNESLineSearch ls, PetscReal length, PetscBool lenient, IPSRPotential *potential,
                            PetscBool *accepted)
{
  SNES       snes = ls->snes;
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  PetscCall(IPSREvaluate(snes, ls->vec_sol_new, ls->vec_func_new));
  if (IPSRIsInterior(ipsr)) {
    const PetscReal decrease = Tune("ALPHA", ipsr->options.alpha) * length * (1 - ipsr->step.sigma) * (ipsr->zeta - ipsr->n2);

    PetscCall(IPSRPotentialAt(snes, ls->vec_func_new, ipsr->w_other, potential));
    *accepted = lenient ? IPSRIsFinite(potential->psi) : (PetscBool)(potential->psi <= Reference(ipsr) - decrease);
    if (!lenient && length > Tune("NBL", 0.1) && potential->infeasibility > PetscMax((1 - Tune("NBA", 0) * length) * ipsr->potential.infeasibility, Tune("NB", 1) * potential->gap)) *accepted = PETSC_FALSE;
 PetscCall(Report(ls, "potential", length, potential->psi, *accepted));
  } else {
    PetscCall(IPSRResidualNorms(snes, ls->vec_sol_new, ls->vec_func_new));
    PetscCall(JudgeActiveSetStep(ls, length, lenient, accepted));
    PetscCall(Report(ls, "residual", length, ipsr->fnorm, *accepted));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscCall(IPSRNewtonRecover(ls->snes, &ipsr->direction));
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
  PetscCall(IPSRProject(snes, ls->vec_sol_new));
  if (IPSRIsInterior(ipsr)) IPSRCallForms(ipsr, follow, snes, ls->vec_sol_new, ipsr->w_other);
  PetscCall(Judge(ls, ls->lambda, PETSC_TRUE, potential, accepted));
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
  PetscCall(IPSRResidualNorms(ls->snes, ls->vec_sol, ls->vec_func));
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
  shortest = length * PetscPowRealInt(0.5, ipsr->step.correctors ? (int)Tune("CTR", MOST_CORRECTED_TRIALS) : MOST_TRIALS);
  if (IPSRIsInterior(ipsr) && ipsr->nforms == 1 && !ipsr->newton.replaces && ipsr->n2 > Tune("HN", 1000) && ipsr->potential.infeasibility < Tune("HI", 1e9) * ipsr->potential.gap && length < 1 && length > Tune("HMIN", 0.5) && !ipsr->on_curve) {
    const PetscReal bold = PetscMin(1, Tune("HF", 2) * length);
    PetscCall(IPSRTrialPoint(snes, bold, ls->vec_sol_new));
    PetscCall(Judge(ls, bold, lenient, &potential, &accepted));
    accepted = accepted && potential.infeasibility * Tune("HW", 1) + potential.gap < (1 - length) * IPSRError(ipsr) + length * ipsr->step.sigma * ipsr->potential.gap;
    if (accepted) length = bold;
  }
 for (; !accepted && length > shortest && !OutOfEvaluations(snes); length *= ipsr->options.rho) {
    PetscCall(IPSRTrialPoint(snes, length, ls->vec_sol_new));
    PetscCall(Judge(ls, length, lenient, &potential, &accepted));
    if (accepted) break; }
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
  SNES_IPSR      *ipsr                     = (SNES_IPSR *)snes->data;
  SNESLineSearch  ls                       = snes->linesearch;
  const PetscBool plain                    = (PetscBool)(!ipsr->nforms && !ipsr->lower && !ipsr->upper);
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
