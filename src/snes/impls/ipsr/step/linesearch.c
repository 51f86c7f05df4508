/* Step 3 of Wang's algorithm, as a SNESLineSearch type */
#include "step.h"

#define LEAST_SHARE  1e-12 /* of the first length that could do, below which the search gives up */
#define REACH        10    /* sizes of an unknown: after a refusal no longer move is tried, as F may be flat here */
#define LEAST_MARGIN 1e-6  /* of the way to the boundary, that a step leaves */
#define BLOCKED      0.5   /* a step to the boundary that is worth a word in a diagnosis */

/* The longest step that satisfies (28), for a boundary at the given length. The fraction of the way to it rises towards
   1 as the error falls. */
static PetscReal Inside(IPSRIterate it, PetscReal length, PetscReal boundary)
{
  const IPSROptions *options = it->options;
  const PetscReal    margin  = PetscMax(IPSRErrorLeft(it), LEAST_MARGIN);

  if (options->fraction > 0) length = PetscMin(length, PetscMax(options->fraction, 1 - margin) * boundary);
  while (length >= boundary && length > 0) length *= options->rho;
  return length;
}

/* The first length at which no slack blocks the step, and the first at which only those do that their forms retract */
static PetscErrorCode FirstLengths(IPSRIterate it, PetscReal whole, PetscReal *cut, PetscReal *bold)
{
  IPSRProblem problem  = it->problem;
  PetscReal   boundary = it->on_curve ? IPSR_STEP_LIMIT : it->direction.longest, rigid = IPSR_STEP_LIMIT;

  PetscFunctionBegin;
  if (it->on_curve) {
    boundary = IPSRLongestStep(problem->G.nslacks, it->point.w, it->direction.dw, it->predictor.dw, boundary);
    PetscCall(IPSRReduce(problem->comm, MPIU_MIN, 1, &boundary));
  }
  *bold = *cut = Inside(it, whole, boundary);
  if (it->on_curve || it->options->fraction == 0 || *cut == whole || !it->options->retraction)
    PetscFunctionReturn(PETSC_SUCCESS);
  for (IPSRForm form = problem->forms; form != problem->forms + IPSR_NFORMS; form++)
    if (!form->ops->retract)
      rigid = IPSRLongestStep(form->nslacks, it->point.w + form->first_slack, it->direction.dw + form->first_slack,
                              NULL, rigid);
  PetscCall(IPSRReduce(problem->comm, MPIU_MIN, 1, &rigid));
  *bold = Inside(it, whole, rigid);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps, for a diagnosis, the slack that cuts this step short */
static void NoteBlocker(IPSRIterate it)
{
  const PetscReal longest = it->direction.longest;
  PetscInt       *blocker = &it->blockers[it->problem->snes->iter % IPSR_NBLOCKERS];

  *blocker = -1;
  for (PetscInt k = 0; k < it->problem->G.nslacks && longest < BLOCKED && *blocker < 0; k++)
    if (it->point.w[k] + (1 + PETSC_SMALL) * longest * it->direction.dw[k] <= 0) *blocker = k;
}

static PetscBool OutOfEvaluations(SNES snes)
{
  return (PetscBool)(snes->max_funcs >= 0 && snes->nfuncs >= snes->max_funcs);
}

static PetscErrorCode Report(SNESLineSearch ls, IPSRIterate it, const IPSRTrial *trial)
{
  PetscFunctionBegin;
  if (!ls->monitor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIAddTab(ls->monitor, ((PetscObject)ls)->tablevel));
  PetscCall(PetscViewerASCIIPrintf(ls->monitor, "    Line search: lambda %.6e, %s %.12e, %s\n", (double)trial->length,
                                   it->interior ? "potential" : "residual",
                                   (double)(it->interior ? trial->potential.psi : trial->norms.plain),
                                   trial->accepted ? "accepted" : "refused"));
  PetscCall(PetscViewerASCIISubtractTab(ls->monitor, ((PetscObject)ls)->tablevel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Try(SNESLineSearch ls, IPSRIterate it, PetscBool lenient, IPSRTrial *trial)
{
  PetscReal distance = 0;

  PetscFunctionBegin;
  PetscCall(IPSRTrialPoint(it, trial));
  if (it->allowance < PETSC_INFINITY / 2) {
    PetscCall(VecWAXPY(it->work[0], -1, it->base, trial->point.x));
    PetscCall(VecNorm(it->work[0], NORM_2, &distance));
  }
  if (distance > it->allowance) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRJudge(it, lenient, trial));
  PetscCall(Report(ls, it, trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's checks see a step x - lambda y */
static PetscErrorCode PreCheck(SNESLineSearch ls, IPSRIterate it)
{
  PetscBool changed;

  PetscFunctionBegin;
  PetscCall(SNESLineSearchPreCheck(ls, ls->vec_sol, ls->vec_update, &changed));
  if (!changed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPBY(it->direction.dx, -1, 0, ls->vec_update));
  PetscCall(IPSRNewtonRecover(it->newton, &it->direction));
  it->on_curve = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's point is taken if F is defined there, once it is inside the box */
static PetscErrorCode PostCheck(SNESLineSearch ls, IPSRIterate it, IPSRTrial *trial)
{
  PetscBool changed_y, changed_w;

  PetscFunctionBegin;
  PetscCall(SNESLineSearchPostCheck(ls, it->base, ls->vec_update, trial->point.x, &changed_y, &changed_w));
  if (!changed_y && !changed_w) PetscFunctionReturn(PETSC_SUCCESS);
  if (!changed_w) PetscCall(VecWAXPY(trial->point.x, -ls->lambda, ls->vec_update, it->base));
  PetscCall(IPSRBoxProject(&it->problem->box, trial->point.x));
  if (it->interior) IPSRCallForms(it->problem, follow, &trial->point);
  PetscCall(IPSRJudge(it, PETSC_TRUE, trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accept(IPSRIterate it, const IPSRTrial *trial)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(trial->point.x, it->point.x));
  PetscCall(VecCopy(trial->point.f, it->point.f));
  it->norms = trial->norms;
  if (!it->interior) PetscFunctionReturn(PETSC_SUCCESS);
  it->step.uphill = (PetscBool)(trial->potential.psi > it->potential.psi);
  it->potential   = trial->potential;
  it->w_other     = it->point.w;
  it->point.w     = trial->point.w;
  PetscCall(IPSRResidualNorms(it->problem, &it->point, &it->norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Backtracks from the bold length, and does not pass over the one that no slack blocks */
static PetscErrorCode Search(SNESLineSearch ls, IPSRIterate it, IPSRTrial *trial)
{
  PetscReal whole = PetscMin(ls->damping * (it->interior ? it->options->xi : 1), IPSRLargestLambda(ls)), cut, reach,
            shortest;
  PetscBool lenient;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ls, &lenient, "basic", "none", ""));
  if (it->style.unsearched) lenient = PETSC_TRUE;
  if (it->step.norm * whole > it->allowance) whole = (1 - PETSC_SMALL) * it->allowance / it->step.norm;
  trial->length = cut = whole;
  if (it->interior) {
    PetscCall(FirstLengths(it, whole, &cut, &trial->length));
    NoteBlocker(it);
  }
  it->step.first = trial->length;
  reach          = it->step.scaled_norm > REACH ? REACH / it->step.scaled_norm : whole;
  shortest       = PetscMin(cut, reach) * LEAST_SHARE;
  while (trial->length > shortest && !OutOfEvaluations(ls->snes)) {
    const PetscReal length = trial->length;

    PetscCall(Try(ls, it, lenient, trial));
    if (trial->accepted) break;
    trial->length = PetscMin(length * it->options->rho, reach);
    if (length > cut && trial->length < cut) trial->length = cut;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESLineSearchApply_IPSR(SNESLineSearch ls)
{
  IPSRIterate it = NULL;
  IPSRTrial   trial;

  PetscFunctionBegin;
  PetscTryMethod(ls->snes, "SNESIPSRGetIterate_C", (SNES, IPSRIterate *), (ls->snes, &it));
  PetscCheck(it, PetscObjectComm((PetscObject)ls), PETSC_ERR_ARG_WRONGSTATE,
             "The line search ipsr needs a SNES of type ipsr");
  trial = (IPSRTrial){.point = {ls->vec_sol_new, ls->vec_func_new, it->w_other}};
  PetscCall(PreCheck(ls, it));
  PetscCall(Search(ls, it, &trial));
  ls->lambda = trial.length;
  if (trial.accepted) PetscCall(PostCheck(ls, it, &trial));
  if (trial.accepted) PetscCall(Accept(it, &trial));
  ls->fnorm = it->norms.plain;
  ls->xnorm = it->norms.x;
  ls->ynorm = it->step.norm;
  PetscCall(SNESLineSearchSetReason(ls, trial.accepted ? SNES_LINESEARCH_SUCCEEDED : SNES_LINESEARCH_FAILED_REDUCT));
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

static PetscErrorCode MeasureDirection(IPSRIterate it)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseDivide(it->work[0], it->direction.dx, it->problem->scales.unknowns));
  PetscCall(VecNorm(it->work[0], NORM_INFINITY, &it->step.scaled_norm));
  PetscCall(VecNorm(it->direction.dx, NORM_2, &it->step.norm));
  if (!IPSRIsFinite(it->step.norm)) it->step.failure = SNES_DIVERGED_LINEAR_SOLVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Searches along the direction and moves the iterate, or records a failure and leaves it. PETSc's own searches know
   neither the box nor the slacks, so they run only on problems that have neither. */
PetscErrorCode IPSRLineSearch(IPSRIterate it)
{
  IPSRProblem     problem = it->problem;
  SNES            snes    = problem->snes;
  SNESLineSearch  ls      = snes->linesearch;
  const PetscBool plain   = (PetscBool)(problem->n2 == 0 && !problem->box.lower && !problem->box.upper);
  PetscErrorCode (*chosen)(SNESLineSearch) = ls->ops->apply, ierr;
  SNESLineSearchReason reason;
  PetscReal            fnorm = it->norms.plain;

  PetscFunctionBegin;
  if (!it->step.failure) PetscCall(MeasureDirection(it));
  if (it->step.failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPBY(snes->vec_sol_update, -1, 0, it->direction.dx));
  PetscCall(VecCopy(it->point.x, it->base));
  it->step.first = ls->damping;
  if (!plain) ls->ops->apply = SNESLineSearchApply_IPSR;
  ierr           = SNESLineSearchApply(ls, it->point.x, it->point.f, &fnorm, snes->vec_sol_update);
  ls->ops->apply = chosen;
  PetscCall(ierr);
  PetscCall(SNESLineSearchGetReason(ls, &reason));
  if (reason != SNES_LINESEARCH_SUCCEEDED) {
    const PetscBool linearized = it->linearized;

    it->step.failure = OutOfEvaluations(snes) ? SNES_DIVERGED_FUNCTION_COUNT : SNES_DIVERGED_LINE_SEARCH;
    PetscCall(IPSRMoveTo(it, it->base)); /* the forms last saw a refused point */
    it->linearized = linearized;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SNESLineSearchGetLambda(ls, &it->step.length));
  it->moved += it->step.length * it->step.scaled_norm;
  it->linearized = it->measured = PETSC_FALSE;
  if (plain && chosen != SNESLineSearchApply_IPSR) {
    PetscCall(IPSRMoveTo(it, it->point.x));
    PetscCall(IPSRPotentialAt(it, &it->point, &it->potential));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
