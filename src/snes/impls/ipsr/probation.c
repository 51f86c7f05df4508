/* When active-set steps begin and end. They are quick near a solution and unreliable elsewhere, so they always run on
   probation, with the point that they left in reserve. */
#include "strategy.h"

#define FINISH_DROP 1e-2 /* of the error, before a finish is tried or tried again */
#define TIE_DROP    1e-6 /* or whatever the steps and the guess do: at a tie of two terms neither settles */
#define FRONT       1    /* times the root of the number of pairs: those that may still change in a settled guess */
#define LONG_FRONT  100  /* changes of regime in one step: more than a small problem that cycles would show */
#define PROGRESS    0.5  /* the factor by which a residual, a step or the changes of regime fall if all is well */
#define USEFUL      0.95 /* the same for the residual, after a step that curvature has cut short */
#define MANY_TERMS  1000 /* pairs, from which it counts that an interior step on disjunctions costs three others */
#define BRISK       0.25 /* the factor by which the changes of regime fall while no front has to travel */

/* The regime of the next active-set step. Where sweeps converge, it is that of the point they lead to. */
static PetscErrorCode Guess(IPSRProbation *probation, IPSRIterate it, int source)
{
  const IPSRPoint model    = {it->spare.dx, it->work[0], NULL}; /* no corrector is in use */
  IPSREvidence    evidence = {source, &it->point, it->w_other, it->direction.dx};

  PetscFunctionBegin;
  probation->swept = PETSC_FALSE;
  if (probation->relaxes && source != IPSR_GUESS_FROM_SLACKS)
    PetscCall(IPSRNewtonRelax(it->newton, &it->point, &model, &probation->swept));
  if (probation->swept) evidence = (IPSREvidence){.source = IPSR_GUESS_FROM_POINT, .point = &model};
  PetscCall(IPSRGuessRegime(it->problem, &evidence, &probation->changes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A venture that fails returns to the user's guess, which is kept anyway */
static PetscErrorCode Reserve(IPSRProbation *probation, IPSRIterate it)
{
  PetscFunctionBegin;
  if (probation->venture) PetscFunctionReturn(PETSC_SUCCESS);
  if (!probation->reserve) PetscCall(VecDuplicate(it->point.x, &probation->reserve));
  PetscCall(VecCopy(it->point.x, probation->reserve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A warm start and a finish have guessed their regime. The fallback goes by the point, whose rows must be scaled. */
PetscErrorCode IPSRBeginActiveSet(IPSRProbation *probation, IPSRIterate it, IPSRPhase phase)
{
  PetscFunctionBegin;
  it->interior = PETSC_FALSE;
  it->trusted  = (PetscBool)(phase == IPSR_PHASE_FINISH);
  if (phase == IPSR_PHASE_NEWTON) PetscCall(Guess(probation, it, IPSR_GUESS_FROM_POINT));
  probation->phase = phase;
  probation->steps = probation->idle = 0;
  probation->record = probation->before = it->norms.scaled;
  probation->fewest_changes             = PETSC_MAX_INT;
  PetscCall(Reserve(probation, it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Many disjunctions are often settled each by its own few unknowns, and a step or two will tell */
static PetscBool IsWorthVenture(IPSRProblem problem)
{
  return (PetscBool)(problem->n2 > MANY_TERMS && !problem->forms[IPSR_FORM_BOUNDS].present &&
                     !problem->forms[IPSR_FORM_PRODUCTS].present);
}

/* A guess looks good if no row asks for a move that is large beside it */
static PetscErrorCode LooksGood(IPSRIterate it, PetscBool *good)
{
  PetscReal worst = 0;

  PetscFunctionBegin;
  if (it->options->scaling) {
    PetscCall(IPSRResidual(it->problem, &it->point, &it->problem->scales, it->work[0]));
    PetscCall(VecNorm(it->work[0], NORM_INFINITY, &worst));
  }
  *good = (PetscBool)(worst <= IPSR_NEAR);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Active-set steps come first after the last solution and from a guess that looks good. Where sweeps can correct the
   regime they do from any guess, unless the grid is so fine that a front may have very many cells to go. */
PetscErrorCode IPSRConsiderWarmStart(IPSRProbation *probation, IPSRIterate it)
{
  const PetscBool venture  = IsWorthVenture(it->problem);
  const PetscBool mendable = (PetscBool)(probation->relaxes && it->problem->n2 <= IPSR_FINE_GRID);
  PetscBool       good     = (PetscBool)(probation->resumed || it->distance <= IPSR_NEAR);

  PetscFunctionBegin;
  if (!it->options->warm_start || !it->options->finish || it->problem->n2 == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!good && !venture && !mendable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRScaleRows(it));
  if (good && !probation->resumed) PetscCall(LooksGood(it, &good));
  if (!good && !venture && !probation->relaxes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Guess(probation, it, IPSR_GUESS_FROM_POINT));
  probation->mended  = probation->swept;
  probation->venture = (PetscBool)(venture && !good);
  if (good || venture || probation->mended) PetscCall(IPSRBeginActiveSet(probation, it, IPSR_PHASE_WARM));
  else IPSRReleaseRegime(it->problem);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The finish begins once the error has fallen well, the steps are long and contract, and the guess of the regime has
   settled. Far from the answer no pair may have come near its bound yet, which looks the same but for the step. */
PetscErrorCode IPSRConsiderFinish(IPSRProbation *probation, IPSRIterate it, PetscBool forced)
{
  const PetscBool ready =
      (PetscBool)(IPSRError(&it->potential) <= FINISH_DROP * probation->last_error && it->step.length >= PROGRESS &&
                  it->step.norm <= PetscMin(PROGRESS * probation->norm, IPSR_NEAR * it->norms.x));
  const PetscBool tied =
      (PetscBool)(it->problem->replaces && IPSRError(&it->potential) <= TIE_DROP * probation->last_error);

  PetscFunctionBegin;
  if (!it->options->finish || it->problem->n2 == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Guess(probation, it, IPSR_GUESS_FROM_SLACKS));
  probation->norm = it->step.norm;
  if (forced || tied || (ready && (PetscReal)probation->changes <= FRONT * PetscSqrtReal(it->problem->n2)))
    PetscCall(IPSRBeginActiveSet(probation, it, IPSR_PHASE_FINISH));
  else IPSRReleaseRegime(it->problem);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the first steps of a warm start show that the guess was far off, or do little for it */
static PetscBool ProvedCold(const IPSRProbation *probation, IPSRIterate it)
{
  const PetscBool slow = (PetscBool)(it->norms.scaled > PROGRESS * probation->record);

  if (probation->phase != IPSR_PHASE_WARM || probation->resumed || probation->mended) return PETSC_FALSE;
  if (probation->venture) return (PetscBool)(slow && probation->changes > BRISK * probation->fewest_changes);
  if (probation->steps > 1) return (PetscBool)(probation->steps == 2 && it->step.norm > probation->norm && slow);
  if (!probation->changes) return (PetscBool)(it->norms.scaled >= probation->record);
  return (PetscBool)(it->step.norm > IPSR_NEAR * it->norms.x || slow);
}

/* A warm start whose only fault is that a long front moves slowly has reached a point worth keeping */
static PetscBool IsCrawling(const IPSRProbation *probation, IPSRIterate it)
{
  return (PetscBool)(probation->phase == IPSR_PHASE_WARM && probation->swept && it->step.length == 1 &&
                     probation->changes >= LONG_FRONT);
}

/* Progress is a residual that halves, a useful step that curvature has cut short, or half as many changes of regime as
   ever before. How long it may be wanting depends on what there is to fall back on. */
PetscErrorCode IPSRReviewActiveSetStep(IPSRProbation *probation, IPSRIterate it, PetscBool *abandoned)
{
  const PetscInt patience[] = {
      [IPSR_PHASE_WARM] = probation->resumed ? 5 : 3, [IPSR_PHASE_NEWTON] = 10, [IPSR_PHASE_FINISH] = 2};
  const PetscBool damped =
      (PetscBool)(!it->trusted && it->step.length < 1 && it->norms.scaled < USEFUL * probation->before);
  PetscBool settling;

  PetscFunctionBegin;
  *abandoned = PETSC_TRUE;
  if (it->step.failure) PetscFunctionReturn(PETSC_SUCCESS);
  probation->steps++;
  PetscCall(Guess(probation, it, IPSR_GUESS_FROM_STEP));
  *abandoned = (PetscBool)(!damped && ProvedCold(probation, it));
  settling   = (PetscBool)(probation->steps > 1 && probation->fewest_changes > 0 &&
                         probation->changes <= PROGRESS * probation->fewest_changes);
  if (it->norms.scaled < PROGRESS * probation->record) {
    probation->record = it->norms.scaled;
    probation->idle   = 0;
    if (probation->phase == IPSR_PHASE_WARM) PetscCall(Reserve(probation, it));
  } else if (!damped && !settling && ++probation->idle >= patience[probation->phase]) *abandoned = PETSC_TRUE;
  if (*abandoned && IsCrawling(probation, it)) {
    probation->distance = it->step.scaled_norm;
    PetscCall(Reserve(probation, it));
  }
  probation->fewest_changes = PetscMin(probation->fewest_changes, probation->changes);
  probation->norm           = it->step.norm;
  probation->before         = it->norms.scaled;
  PetscFunctionReturn(PETSC_SUCCESS);
}
