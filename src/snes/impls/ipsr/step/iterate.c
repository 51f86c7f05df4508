/* The iterate: its storage, its norms, its potential and its derivatives */
#include "step.h"

#define LEAST_ZETA 10 /* per logarithm: the paper's n2^1.5 is too near n2 when there are few */

PetscErrorCode IPSRIterateCreate(IPSRProblem problem, IPSRNewton newton, IPSRIterate *it)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(it));
  (*it)->problem = problem;
  (*it)->newton  = newton;
  (*it)->options = problem->options;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySlacks(IPSRIterate it)
{
  IPSRDirection *const directions[] = {&it->direction, &it->spare, &it->predictor};

  PetscFunctionBegin;
  PetscCall(PetscFree(it->point.w));
  PetscCall(PetscFree(it->w_other));
  for (PetscInt k = 0; k < 3; k++) PetscCall(PetscFree2(directions[k]->dw, directions[k]->target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Left uninitialized, so that a solve by active-set steps alone never touches the memory. Never NULL, which means that
   a point has no slacks. */
static PetscErrorCode CreateSlacks(IPSRIterate it)
{
  IPSRDirection *const directions[] = {&it->direction, &it->spare, &it->predictor};
  const IPSRProducts  *G            = &it->problem->G;

  PetscFunctionBegin;
  PetscCall(DestroySlacks(it));
  PetscCall(PetscMalloc1(G->nslacks + 1, &it->point.w));
  PetscCall(PetscMalloc1(G->nslacks + 1, &it->w_other));
  for (PetscInt k = 0; k < (it->options->curved ? 3 : 2); k++) {
    PetscCall(PetscMalloc2(G->nslacks + 1, &directions[k]->dw, G->nrows + 1, &directions[k]->target));
    if (!directions[k]->dx) PetscCall(VecDuplicate(it->point.x, &directions[k]->dx));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before each solve, once the problem is set up */
PetscErrorCode IPSRIterateSetUp(IPSRIterate it, Vec x, Vec f)
{
  const PetscReal n2 = it->problem->n2;

  PetscFunctionBegin;
  it->zeta = it->options->zeta > 0 ? it->options->zeta : PetscMax(n2 * PetscSqrtReal(n2), LEAST_ZETA * n2 + 1);
  PetscCheck(it->zeta > n2, it->problem->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "zeta (-snes_ipsr_zeta) is %g, but must exceed the number of terms in the barrier, %.0f", (double)it->zeta,
             (double)n2);
  it->point.x   = x;
  it->point.f   = f;
  it->interior  = PETSC_FALSE;
  it->shift     = 0;
  it->allowance = PETSC_INFINITY;
  it->step      = (IPSRStep){0};
  it->potential = (IPSRPotential){0};
  it->elastic   = (PetscBool)(it->options->retraction && it->options->fraction > 0);
  for (IPSRForm form = it->problem->forms; form != it->problem->forms + IPSR_NFORMS; form++)
    if (form->present && !form->ops->retract) it->elastic = PETSC_FALSE;
  for (PetscInt k = 0; k < IPSR_NBLOCKERS; k++) it->blockers[k] = -1;
  if (!it->base) {
    PetscCall(VecDuplicate(x, &it->base));
    it->first_scales = it->problem->scales;
    PetscCall(PetscObjectReference((PetscObject)it->first_scales.unknowns));
    PetscCall(PetscObjectReference((PetscObject)it->first_scales.rows));
    for (PetscInt k = 0; k < 2; k++) PetscCall(VecDuplicate(x, &it->work[k]));
  }
  PetscCall(CreateSlacks(it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRIterateReset(IPSRIterate it)
{
  Vec *const vectors[] = {&it->direction.dx, &it->spare.dx, &it->predictor.dx, &it->base, &it->work[0], &it->work[1]};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(IPSRScalesDestroy(&it->first_scales));
  PetscCall(DestroySlacks(it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRIterateDestroy(IPSRIterate *it)
{
  PetscFunctionBegin;
  PetscCall(IPSRIterateReset(*it));
  PetscCall(PetscFree(*it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* psi = zeta log(F'F + e'G) - sum log G, equation (23), at the point last evaluated */
PetscErrorCode IPSRPotentialAt(IPSRIterate it, const IPSRPoint *point, IPSRPotential *potential)
{
  IPSRProblem problem = it->problem;
  PetscReal   sums[3];

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(IPSR_Residual, problem->snes, 0, 0, 0));
  PetscCall(IPSRLocalInfeasibility(problem, point, &sums[0]));
  IPSRProductsSum(&problem->G, it->options->barrier, point->w, &sums[1], &sums[2]);
  PetscCall(IPSRReduce(problem->comm, MPIU_SUM, 3, sums));
  potential->infeasibility = it->weight * sums[0];
  potential->gap           = sums[1];
  potential->psi           = it->zeta * PetscLogReal(PetscMax(IPSRError(potential), 1 / PETSC_MAX_REAL)) - sums[2];
  if (!IPSRIsFinite(potential->psi)) potential->psi = (PetscReal)INFINITY;
  PetscCall(PetscLogEventEnd(IPSR_Residual, problem->snes, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes x the current point. It may be the point's own vector, after an edit. */
PetscErrorCode IPSRMoveTo(IPSRIterate it, Vec x)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(x, it->point.x));
  PetscCall(IPSREvaluate(it->problem, &it->point));
  PetscCall(IPSRResidualNorms(it->problem, &it->point, &it->norms));
  it->linearized = it->measured = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All derivatives at the current point, unless they are at hand. A domain error becomes the failure of the step. */
PetscErrorCode IPSRLinearize(IPSRIterate it)
{
  const IPSRPoint point = {it->point.x, it->point.f, it->interior ? it->point.w : NULL};

  PetscFunctionBegin;
  if (!it->linearized) PetscCall(IPSRDifferentiate(it->problem, &point, &it->linearized));
  if (!it->linearized) it->step.failure = SNES_DIVERGED_JACOBIAN_DOMAIN;
  PetscFunctionReturn(PETSC_SUCCESS);
}
