/* Whether the line search takes a trial point */
#include "step.h"

#define LONG_STEP   0.1  /* long enough to trade F for the products */
#define LEAP        100  /* sizes of an unknown: a move that may land on a plateau of F, */
#define LEAP_FALL   0.01 /* unless the error falls by this factor */
#define CONTRACTION 0.75 /* of the natural test: the correction beside the step */
#define GAP_GROWTH  10   /* that test does not see the products, so they may grow by no more */
#define WILD        1e6  /* sizes of an unknown: any direction this long passes it, being that of a singular matrix */
#define FAIR_GAIN   0.6  /* of what an active-set step promises, scaled or not: it needs no further look */
#define CURVED      0.5  /* of the same: an error of the linear model that calls for a shorter step */

/* The sufficient decrease (29). A long step must also not pay for smaller products with an F that grows beyond them:
   the potential allows that, but the iterates would jam at the boundary. */
static PetscBool Descends(IPSRIterate it, PetscReal length, const IPSRPotential *trial)
{
  const PetscReal n2 = it->problem->n2, decrease = it->options->alpha * length * (1 - it->step.sigma) * (it->zeta - n2);

  if (length > LONG_STEP && n2 > 0 && trial->infeasibility > PetscMax(it->potential.infeasibility, trial->gap))
    return PETSC_FALSE;
  if (length * it->step.scaled_norm > LEAP && IPSRError(trial) > LEAP_FALL * IPSRError(&it->potential))
    return PETSC_FALSE;
  return (PetscBool)(trial->psi < it->potential.psi - decrease);
}

static PetscErrorCode ScaledNorm(Vec v, Vec scales, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseDivide(v, v, scales));
  PetscCall(VecNorm(v, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Deuflhard's natural monotonicity: the Newton correction of what the trial point misses its linear model by is short
   beside the step. That does not depend on the units of the rows, and lets the residual rise along a curved valley. */
static PetscErrorCode Contracts(IPSRIterate it, const IPSRTrial *trial, PetscBool *contracts)
{
  IPSRProblem  problem = it->problem;
  Vec          defect = it->work[0], move = it->work[1];
  PetscScalar *rhs;
  PetscReal    step, correction;
  PetscBool    failed;

  PetscFunctionBegin;
  if (!it->options->memory || it->on_curve || it->step.scaled_norm > WILD ||
      trial->potential.gap > GAP_GROWTH * it->potential.gap)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPBY(move, trial->length, 0, it->direction.dx));
  PetscCall(VecPointwiseMult(defect, move, problem->scales.rows));
  PetscCall(VecPointwiseDivide(defect, defect, problem->scales.unknowns));
  PetscCall(VecAXPBYPCZ(defect, 1 - trial->length, -1, -it->step.shift, it->point.f, trial->point.f));
  PetscCall(VecGetArray(defect, &rhs));
  IPSRCallForms(problem, defect, it->point.w, trial->length, move, &trial->point, rhs);
  PetscCall(VecRestoreArray(defect, &rhs));
  PetscCall(ScaledNorm(move, problem->scales.unknowns, &step));
  PetscCall(IPSRNewtonCorrect(it->newton, defect, move, &failed));
  if (failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScaledNorm(move, problem->scales.unknowns, &correction));
  *contracts = (PetscBool)(correction < CONTRACTION * step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A wrong guess of the regime may raise the residual, and a shorter step is no cure for that. It is for curvature: the
   user's rows being far from their linear model. */
static PetscErrorCode IsStraight(IPSRIterate it, const IPSRTrial *trial, PetscBool *straight)
{
  const PetscReal before = it->norms.scaled, fair = 1 - FAIR_GAIN * trial->length;
  PetscScalar    *e;
  PetscReal       error;

  PetscFunctionBegin;
  if (before < PETSC_SQRT_MACHINE_EPSILON || trial->norms.scaled <= fair * before ||
      trial->norms.plain <= fair * it->norms.plain)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(it->work[0], -1, it->base, trial->point.x));
  PetscCall(IPSRNewtonMultiplyJacobian(it->newton, it->work[0], it->work[1]));
  PetscCall(VecAXPBYPCZ(it->work[1], 1, -1, 1, it->point.f, trial->point.f));
  PetscCall(VecGetArray(it->work[1], &e));
  for (PetscInt i = 0; i < it->problem->n; i++)
    if (it->problem->kind[i] != IPSR_ROW_USER) e[i] = 0;
  PetscCall(VecRestoreArray(it->work[1], &e));
  PetscCall(ScaledNorm(it->work[1], it->problem->scales.rows, &error));
  *straight = (PetscBool)(error <= CURVED * trial->length * before);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Evaluates the trial point and judges it. If lenient, F need only be defined there. */
PetscErrorCode IPSRJudge(IPSRIterate it, PetscBool lenient, IPSRTrial *trial)
{
  PetscFunctionBegin;
  PetscCall(IPSREvaluate(it->problem, &trial->point));
  if (it->interior) PetscCall(IPSRPotentialAt(it, &trial->point, &trial->potential));
  else PetscCall(IPSRResidualNorms(it->problem, &trial->point, &trial->norms));
  trial->accepted = IPSRIsFinite(it->interior ? trial->potential.psi : trial->norms.plain);
  if (!trial->accepted || lenient) PetscFunctionReturn(PETSC_SUCCESS);
  if (it->interior) {
    trial->accepted = Descends(it, trial->length, &trial->potential);
    if (!trial->accepted) PetscCall(Contracts(it, trial, &trial->accepted));
  } else if (!it->trusted) PetscCall(IsStraight(it, trial, &trial->accepted));
  PetscFunctionReturn(PETSC_SUCCESS);
}
