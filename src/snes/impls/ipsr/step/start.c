/* Starting points: Step 1 of Wang's algorithm, on which the paper is silent */
#include "ipsrimpl.h"

#define DEPTH       0.35 /* of a starting point behind a bound, in the scale of the unknown */
#define LIMIT_DEPTH 0.4  /* and as a share of that behind a domain limit, on which a solution may well lie */

/* Moves x to a distance of depth times its scale from the faces given, or to the middle if they are closer */
static PetscErrorCode MoveAway(SNES snes, Vec lower_face, Vec upper_face, PetscReal depth, Vec x)
{
  SNES_IPSR         *ipsr = (SNES_IPSR *)snes->data;
  const PetscScalar *scale, *lower, *upper, *floor, *ceiling;
  PetscScalar       *a;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(ipsr->problem->scales.unknowns, &scale));
  PetscCall(IPSRGetOptionalArray(lower_face, &lower));
  PetscCall(IPSRGetOptionalArray(upper_face, &upper));
  PetscCall(IPSRGetOptionalArray(ipsr->problem->box.lower, &floor));
  PetscCall(IPSRGetOptionalArray(ipsr->problem->box.upper, &ceiling));
  PetscCall(VecGetArray(x, &a));
  for (PetscInt i = 0; i < ipsr->problem->n; i++) {
    const PetscReal distance =
        PetscMin(depth * scale[i], floor && ceiling ? (ceiling[i] - floor[i]) / 2 : PETSC_INFINITY);

    if (lower) a[i] = PetscMax(a[i], lower[i] + distance);
    if (upper) a[i] = PetscMin(a[i], upper[i] - distance);
  }
  PetscCall(VecRestoreArray(x, &a));
  PetscCall(IPSRRestoreOptionalArray(ipsr->problem->box.lower, &floor));
  PetscCall(IPSRRestoreOptionalArray(ipsr->problem->box.upper, &ceiling));
  PetscCall(IPSRRestoreOptionalArray(lower_face, &lower));
  PetscCall(IPSRRestoreOptionalArray(upper_face, &upper));
  PetscCall(VecRestoreArrayRead(ipsr->problem->scales.unknowns, &scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether F has changed far less than the last Jacobian, at from, predicts. Newton steps overshoot from such a point. */
static PetscErrorCode HasSaturated(SNES snes, Vec from, Vec f, PetscBool *saturated)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  PetscReal  change, predicted;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(ipsr->work[0], -1, from, snes->vec_sol));
  PetscCall(IPSRNewtonMultiplyJacobian(ipsr->newton, ipsr->work[0], ipsr->work[1]));
  PetscCall(VecWAXPY(ipsr->work[0], -1, f, snes->vec_func));
  PetscCall(VecNorm(ipsr->work[0], NORM_2, &change));
  PetscCall(VecNorm(ipsr->work[1], NORM_2, &predicted));
  *saturated = (PetscBool)(predicted > 2 * change);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the current point inwards: by depth, or by less if F is undefined there or, on the first attempt, saturated */
static PetscErrorCode MoveInside(SNES snes, PetscReal depth)
{
  SNES_IPSR      *ipsr = (SNES_IPSR *)snes->data;
  const PetscBool wary = (PetscBool)(ipsr->linearized && !ipsr->strategy.restarts);
  Vec             from = ipsr->reserve, f = ipsr->spare.dx, to = ipsr->direction.dx;

  PetscFunctionBegin;
  PetscCall(VecCopy(snes->vec_sol, from));
  if (wary) PetscCall(VecCopy(snes->vec_func, f));
  for (PetscInt trial = 0; trial < 12; trial++, depth /= 10) {
    PetscBool saturated = PETSC_FALSE;

    PetscCall(VecCopy(from, to));
    PetscCall(MoveAway(snes, ipsr->problem->box.lower, ipsr->problem->box.upper, LIMIT_DEPTH * depth, to));
    PetscCall(MoveAway(snes, ipsr->problem->barrier.lower, ipsr->problem->barrier.upper, depth, to));
    PetscCall(IPSRBoxProject(&ipsr->problem->box, to));
    PetscCall(IPSRMoveTo(snes, to));
    if (!IPSRIsFinite(ipsr->fnorm)) continue;
    if (wary && trial < 3) PetscCall(HasSaturated(snes, from, f, &saturated));
    if (!saturated) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SNESConvergedReason WhyUndefined(const SNES_IPSR *ipsr)
{
  return ipsr->problem->domain_error ? SNES_DIVERGED_FUNCTION_DOMAIN : SNES_DIVERGED_FUNCTION_NANORINF;
}

/* Moves the user's guess into the box, and off its faces if F is not defined on them. Sets the reason if that fails. */
PetscErrorCode IPSREnterDomain(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  PetscCall(VecSet(ipsr->problem->scales.unknowns, 1));
  PetscCall(VecSet(ipsr->problem->scales.rows, 1));
  PetscCall(IPSRBoxProject(&ipsr->problem->box, snes->vec_sol));
  PetscCall(IPSRMoveTo(snes, snes->vec_sol));
  if (!IPSRIsFinite(ipsr->fnorm) && (ipsr->problem->box.lower || ipsr->problem->box.upper)) {
    PetscCall(MoveInside(snes, 1));
    if (!IPSRIsFinite(ipsr->fnorm)) PetscCall(IPSRMoveTo(snes, ipsr->reserve));
  }
  if (IPSRIsFinite(ipsr->fnorm)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRAnyRank(ipsr->problem->comm, &ipsr->problem->domain_error));
  snes->reason = WhyUndefined(ipsr);
  snes->norm   = ipsr->fnorm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves each unknown by up to its scale, reflecting at the faces of the box. The amounts come from a Weyl sequence in
   the global index, so that they are the same on any number of ranks. */
PetscErrorCode IPSRScatter(SNES snes)
{
  SNES_IPSR         *ipsr   = (SNES_IPSR *)snes->data;
  const PetscReal    stride = PetscSqrtReal((PetscReal)(ipsr->strategy.restarts * ipsr->strategy.restarts + 1));
  const PetscScalar *scale;
  PetscScalar       *x;

  PetscFunctionBegin;
  PetscCall(VecCopy(snes->vec_sol, ipsr->work[0]));
  PetscCall(VecGetArrayRead(ipsr->problem->scales.unknowns, &scale));
  PetscCall(VecGetArray(ipsr->work[0], &x));
  for (PetscInt i = 0; i < ipsr->problem->n; i++) {
    const PetscReal turns = 7 * stride * (PetscReal)(ipsr->problem->offset + i + 1);

    x[i] += scale[i] * (2 * (turns - PetscFloorReal(turns)) - 1);
  }
  PetscCall(VecRestoreArray(ipsr->work[0], &x));
  PetscCall(VecRestoreArrayRead(ipsr->problem->scales.unknowns, &scale));
  PetscCall(VecCopy(ipsr->work[0], snes->vec_sol));
  PetscCall(IPSRBoxProject(&ipsr->problem->box, snes->vec_sol));
  PetscCall(VecAXPBY(snes->vec_sol, -1, 2, ipsr->work[0]));
  PetscCall(IPSRBoxProject(&ipsr->problem->box, snes->vec_sol));
  PetscCall(IPSRMoveTo(snes, snes->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds an interior point near the current one, scales the rows there, and chooses the slacks */
PetscErrorCode IPSRStartInterior(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  PetscReal  mu;

  PetscFunctionBegin;
  if (ipsr->problem->box.lower || ipsr->problem->box.upper) PetscCall(MoveInside(snes, DEPTH));
  if (!IPSRIsFinite(ipsr->fnorm)) {
    PetscCall(IPSRAnyRank(ipsr->problem->comm, &ipsr->problem->domain_error));
    ipsr->step.failure = WhyUndefined(ipsr);
  } else PetscCall(IPSRLinearize(snes));
  if (ipsr->step.failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRScaleRows(snes));
  mu = ipsr->problem->n2 > 0 ? PetscClipInterval(ipsr->scaled_fnorm / PetscSqrtReal(ipsr->problem->n2), 1e-4, 1) : 0;
  IPSRCallForms(ipsr->problem, start, mu, IPSRCurrent(snes));
  ipsr->weight = 1;
  PetscCall(IPSRPotentialAt(snes, snes->vec_func, ipsr->w, &ipsr->potential));
  if (ipsr->options.scaling &&
      ipsr->problem->n2 > 0) { /* F counts for as much as G, or the search would not notice it */
    /* Blends of terms bend far from their linear model, and would have good steps refused */
    const PetscReal share = ipsr->problem->replaces ? 0.1 : 1;

    ipsr->weight = PetscClipInterval(share * ipsr->potential.gap / ipsr->potential.infeasibility, 1, 1e6);
    PetscCall(IPSRPotentialAt(snes, snes->vec_func, ipsr->w, &ipsr->potential));
  }
  ipsr->nhistory = 0;
  ipsr->sigma    = ipsr->options.sigma_initial;
  PetscFunctionReturn(PETSC_SUCCESS);
}
