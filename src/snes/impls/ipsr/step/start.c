/* Starting points: Step 1 of Wang's algorithm, on which the paper is silent */
#include "step.h"

#define DEPTH       0.35 /* of a starting point behind a bound, in the scale of the unknown, */
#define LEAST_DEPTH 1e-6 /* however near a solution it is, */
#define LIMIT_DEPTH 0.03 /* and as a share of that behind a domain limit, on which a solution may well lie */
#define TERM_DEPTH  0.4  /* or in a problem with slacks, as a limited fraction is often one of them too */
#define MOST_DEPTHS 12   /* that are tried, each a tenth of the one before, for F to be defined, */
#define WARY_DEPTHS 3    /* and for it not to have saturated, */
#define SATURATED   2    /* which is to change this many times less than predicted */
#define LEAST_MU    1e-4 /* at the start; less would leave the first steps no room */
#define NEAR_SHARE  0.1  /* of a typical row, for a multiplier: the move inside has itself roughened the residual */
#define MOST_WEIGHT 1e6  /* of F'F, for a start that all but satisfies F */

/* Moves x to a distance of depth times its scale from the faces given, or to the middle if they are closer */
static PetscErrorCode MoveAway(IPSRIterate it, Vec lower_face, Vec upper_face, PetscReal depth, Vec x)
{
  const PetscScalar *scale, *lower, *upper, *floor, *ceiling;
  PetscScalar       *a;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(it->problem->scales.unknowns, &scale));
  PetscCall(IPSRGetOptionalArray(lower_face, &lower));
  PetscCall(IPSRGetOptionalArray(upper_face, &upper));
  PetscCall(IPSRGetOptionalArray(it->problem->box.lower, &floor));
  PetscCall(IPSRGetOptionalArray(it->problem->box.upper, &ceiling));
  PetscCall(VecGetArray(x, &a));
  for (PetscInt i = 0; i < it->problem->n; i++) {
    const PetscReal distance =
        PetscMin(depth * scale[i], floor && ceiling ? (ceiling[i] - floor[i]) / 2 : PETSC_INFINITY);

    if (lower) a[i] = PetscMax(a[i], lower[i] + distance);
    if (upper) a[i] = PetscMin(a[i], upper[i] - distance);
  }
  PetscCall(VecRestoreArray(x, &a));
  PetscCall(IPSRRestoreOptionalArray(it->problem->box.lower, &floor));
  PetscCall(IPSRRestoreOptionalArray(it->problem->box.upper, &ceiling));
  PetscCall(IPSRRestoreOptionalArray(lower_face, &lower));
  PetscCall(IPSRRestoreOptionalArray(upper_face, &upper));
  PetscCall(VecRestoreArrayRead(it->problem->scales.unknowns, &scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether F has changed far less than the last Jacobian, at from, predicts. Newton steps overshoot from such a point. */
static PetscErrorCode HasSaturated(IPSRIterate it, Vec from, Vec f, PetscBool *saturated)
{
  PetscReal change, predicted;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(it->work[0], -1, from, it->point.x));
  PetscCall(IPSRNewtonMultiplyJacobian(it->newton, it->work[0], it->work[1]));
  PetscCall(VecWAXPY(it->work[0], -1, f, it->point.f));
  PetscCall(VecNorm(it->work[0], NORM_2, &change));
  PetscCall(VecNorm(it->work[1], NORM_2, &predicted));
  *saturated = (PetscBool)(predicted > SATURATED * change);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the current point inwards: by depth, or by less if F is undefined or saturated there. The guess is
   left in it->base. */
static PetscErrorCode MoveInside(IPSRIterate it, PetscReal depth)
{
  const PetscReal share = it->problem->n2 > 0 ? TERM_DEPTH : LIMIT_DEPTH;
  const PetscBool wary  = (PetscBool)(it->linearized && !it->style.own_scales);
  Vec             from = it->base, f = it->spare.dx, to = it->direction.dx;
  PetscReal       distance = 0;

  PetscFunctionBegin;
  PetscCall(VecCopy(it->point.x, from));
  if (wary) PetscCall(VecCopy(it->point.f, f));
  for (PetscInt trial = 0; trial < MOST_DEPTHS; trial++, depth /= 10) {
    PetscBool saturated = PETSC_FALSE;

    PetscCall(VecCopy(from, to));
    PetscCall(MoveAway(it, it->problem->box.lower, it->problem->box.upper, share * depth, to));
    PetscCall(MoveAway(it, it->problem->barrier.lower, it->problem->barrier.upper, depth, to));
    PetscCall(IPSRBoxProject(&it->problem->box, to));
    PetscCall(VecWAXPY(it->work[0], -1, from, to));
    PetscCall(VecNorm(it->work[0], NORM_2, &distance));
    if (distance == 0 && trial == 0) break; /* the point and its derivatives stand */
    if (distance > it->allowance / 2) continue;
    PetscCall(IPSRMoveTo(it, to));
    if (!IPSRIsFinite(it->norms.plain)) continue;
    if (wary && trial < WARY_DEPTHS) PetscCall(HasSaturated(it, from, f, &saturated));
    if (!saturated) break;
  }
  it->allowance -= distance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SNESConvergedReason WhyUndefined(IPSRIterate it)
{
  return it->problem->domain_error ? SNES_DIVERGED_FUNCTION_DOMAIN : SNES_DIVERGED_FUNCTION_NANORINF;
}

/* Moves the user's guess into the box, and off its faces if F is not defined on them. Records if that fails. */
PetscErrorCode IPSREnterDomain(IPSRIterate it)
{
  PetscFunctionBegin;
  PetscCall(VecSet(it->problem->scales.unknowns, 1));
  PetscCall(VecSet(it->problem->scales.rows, 1));
  PetscCall(IPSRBoxProject(&it->problem->box, it->point.x));
  PetscCall(IPSRMoveTo(it, it->point.x));
  if (!IPSRIsFinite(it->norms.plain) && (it->problem->box.lower || it->problem->box.upper)) {
    PetscCall(MoveInside(it, 1));
    if (!IPSRIsFinite(it->norms.plain)) PetscCall(IPSRMoveTo(it, it->base));
  }
  if (IPSRIsFinite(it->norms.plain)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRAnyRank(it->problem->comm, &it->problem->domain_error));
  it->step.failure = WhyUndefined(it);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The products fit the residual of a typical row. Near a solution they also fit the distance from it. */
static PetscReal FirstMu(IPSRIterate it, PetscReal depth)
{
  PetscReal typical;

  if (it->problem->n2 == 0) return 0;
  typical = it->norms.scaled / PetscSqrtReal(it->problem->n2);
  return depth < DEPTH ? NEAR_SHARE * depth * typical : PetscClipInterval(typical, LEAST_MU, 1);
}

/* Finds an interior point near the current one, scales the rows there, and chooses the slacks. The distance is the
   scaled one from a solution, as far as that is known. */
PetscErrorCode IPSRStartInterior(IPSRIterate it, PetscReal distance)
{
  const PetscReal depth = PetscClipInterval(distance, LEAST_DEPTH, DEPTH);

  PetscFunctionBegin;
  if (it->problem->box.lower || it->problem->box.upper) PetscCall(MoveInside(it, depth));
  if (!IPSRIsFinite(it->norms.plain)) {
    PetscCall(IPSRAnyRank(it->problem->comm, &it->problem->domain_error));
    it->step.failure = WhyUndefined(it);
  } else PetscCall(IPSRLinearize(it));
  if (it->step.failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRScaleRows(it));
  IPSRCallForms(it->problem, start, FirstMu(it, depth), &it->point);
  it->weight = 1;
  PetscCall(IPSRPotentialAt(it, &it->point, &it->potential));
  /* F counts for as much as G, or the search would not notice it */
  if (it->options->scaling && it->potential.gap > it->potential.infeasibility) {
    it->weight = it->potential.gap / PetscMax(it->potential.infeasibility, it->potential.gap / MOST_WEIGHT);
    PetscCall(IPSRPotentialAt(it, &it->point, &it->potential));
  }
  it->interior      = PETSC_TRUE;
  it->first_error   = IPSRError(&it->potential);
  it->sigma         = it->options->sigma_initial;
  it->shift         = it->options->regularization ? it->style.shift : 0;
  it->decay         = 1;
  it->loose         = 0;
  it->last_residual = it->norms.scaled;
  PetscFunctionReturn(PETSC_SUCCESS);
}
