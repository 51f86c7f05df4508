/* What a solve needs before it begins: the forms that are present, the box that confines x, and storage */
#include "ipsrimpl.h"

/* Bounds come first, as their products are the leading pairs of G */
static const IPSRForm *const all_forms[IPSR_MAX_FORMS] = {&IPSRFormBounds, &IPSRFormDisjunctions, &IPSRFormProducts};

/*@
  SNESIPSRSetDomainLimits - Confines the unknowns to a box outside which the model has no meaning

  Logically Collective

  Input Parameters:
+ snes  - the `SNES`, of type `SNESIPSR`
. lower - the lower limits, or `NULL`; `PETSC_NINFINITY` where there is none
- upper - the upper limits, or `NULL`; `PETSC_INFINITY` where there is none

  Level: beginner

  Notes:
  A bound is complementary to its row, which may be nonzero there. A domain limit is not: every row must still vanish,
  and a root outside the limits is no solution. No function is evaluated outside them.

  The vectors are referenced, and may be edited between solves. They are dropped by `SNESReset()`.

.seealso: `SNESIPSR`, `SNESVISetVariableBounds()`
@*/
PetscErrorCode SNESIPSRSetDomainLimits(SNES snes, Vec lower, Vec upper)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRUseContext(snes, &ipsr));
  if (lower) PetscValidHeaderSpecific(lower, VEC_CLASSID, 2);
  if (upper) PetscValidHeaderSpecific(upper, VEC_CLASSID, 3);
  PetscCall(PetscObjectReference((PetscObject)lower));
  PetscCall(PetscObjectReference((PetscObject)upper));
  PetscCall(VecDestroy(&ipsr->domain_lower));
  PetscCall(VecDestroy(&ipsr->domain_upper));
  ipsr->domain_lower = lower;
  ipsr->domain_upper = upper;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises an error unless v, if given, is laid out like the unknowns */
PetscErrorCode IPSRCheckSize(SNES snes, Vec v, const char what[])
{
  SNES_IPSR *ipsr  = (SNES_IPSR *)snes->data;
  IPSRFault  fault = {""};
  PetscInt   n;

  PetscFunctionBegin;
  if (!v) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(v, &n));
  if (n != ipsr->n)
    PetscCall(IPSRFaultSet(&fault,
                           "The vector of %ss has %" PetscInt_FMT " entries on a rank with %" PetscInt_FMT " unknowns",
                           what, n, ipsr->n));
  PetscCall(IPSRFaultRaise(snes, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises an error also if v holds a NaN or, being the guess, an infinity */
PetscErrorCode IPSRCheckVector(SNES snes, Vec v, const char what[])
{
  SNES_IPSR         *ipsr  = (SNES_IPSR *)snes->data;
  IPSRFault          fault = {""};
  const PetscScalar *a;
  char               name[IPSR_NAME_SIZE];

  PetscFunctionBegin;
  if (!v) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRCheckSize(snes, v, what));
  PetscCall(VecGetArrayRead(v, &a));
  for (PetscInt i = 0; i < ipsr->n && !fault.message[0]; i++) {
    if (IPSRIsFinite(a[i]) || (v != snes->vec_sol && !PetscIsNanReal(a[i]))) continue;
    PetscCall(IPSRDescribe(snes, SNES_IPSR_ITEM_UNKNOWN, ipsr->offset + i, name));
    PetscCall(IPSRFaultSet(&fault, "The %s of %s is %s", what, name, PetscIsNanReal(a[i]) ? "NaN" : "infinite"));
  }
  PetscCall(VecRestoreArrayRead(v, &a));
  PetscCall(IPSRFaultRaise(snes, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One side of the box stays a reference to the user's vector until a second one narrows it */
static PetscErrorCode NarrowSide(Vec *side, Vec limit, PetscErrorCode (*tighter)(Vec, Vec, Vec))
{
  Vec narrowed = limit;

  PetscFunctionBegin;
  if (!limit) PetscFunctionReturn(PETSC_SUCCESS);
  if (*side) {
    PetscCall(VecDuplicate(limit, &narrowed));
    PetscCall(tighter(narrowed, *side, limit));
    PetscCall(VecDestroy(side));
  } else PetscCall(PetscObjectReference((PetscObject)limit));
  *side = narrowed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRNarrowBox(SNES snes, Vec lower, Vec upper)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  PetscCall(NarrowSide(&ipsr->lower, lower, VecPointwiseMax));
  PetscCall(NarrowSide(&ipsr->upper, upper, VecPointwiseMin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRProject(SNES snes, Vec x)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  if (ipsr->lower) PetscCall(VecPointwiseMax(x, x, ipsr->lower));
  if (ipsr->upper) PetscCall(VecPointwiseMin(x, x, ipsr->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bounds alone were checked by their form */
static PetscErrorCode CheckBox(SNES snes)
{
  SNES_IPSR         *ipsr  = (SNES_IPSR *)snes->data;
  IPSRFault          fault = {""};
  const PetscScalar *lower, *upper;
  char               name[IPSR_NAME_SIZE];

  PetscFunctionBegin;
  if (ipsr->lower == snes->xl && ipsr->upper == snes->xu) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRGetOptionalArray(ipsr->lower, &lower));
  PetscCall(IPSRGetOptionalArray(ipsr->upper, &upper));
  for (PetscInt i = 0; i < ipsr->n && !fault.message[0]; i++) {
    const PetscReal l = lower ? lower[i] : PETSC_NINFINITY, u = upper ? upper[i] : PETSC_INFINITY;

    if (l <= u && l < PETSC_INFINITY && u > PETSC_NINFINITY) continue;
    PetscCall(IPSRDescribe(snes, SNES_IPSR_ITEM_UNKNOWN, ipsr->offset + i, name));
    PetscCall(IPSRFaultSet(&fault, "The domain limits leave no room for %s: it must be at least %g and at most %g",
                           name, (double)l, (double)u));
  }
  PetscCall(IPSRRestoreOptionalArray(ipsr->lower, &lower));
  PetscCall(IPSRRestoreOptionalArray(ipsr->upper, &upper));
  PetscCall(IPSRFaultRaise(snes, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define NVECTORS 11

static void ListVectors(SNES_IPSR *ipsr, Vec *list[NVECTORS])
{
  Vec *const vectors[NVECTORS] = {&ipsr->scales.unknowns, &ipsr->scales.rows,     &ipsr->direction.dx,
                                  &ipsr->spare.dx,        &ipsr->newton.diagonal, &ipsr->newton.rhs,
                                  &ipsr->origin,          &ipsr->reserve,         &ipsr->best,
                                  &ipsr->work[0],         &ipsr->work[1]};

  for (PetscInt k = 0; k < NVECTORS; k++) list[k] = vectors[k];
}

static PetscErrorCode CreateVectors(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  Vec       *vectors[NVECTORS];

  PetscFunctionBegin;
  if (ipsr->best) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(snes->vec_sol, &ipsr->n));
  PetscCall(VecGetOwnershipRange(snes->vec_sol, &ipsr->offset, NULL));
  PetscCall(PetscMalloc1(ipsr->n, &ipsr->newton.kind));
  ListVectors(ipsr, vectors);
  for (PetscInt k = 0; k < NVECTORS; k++) PetscCall(VecDuplicate(snes->vec_sol, vectors[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySlacks(SNES_IPSR *ipsr)
{
  IPSRDirection *const directions[] = {&ipsr->direction, &ipsr->spare, &ipsr->predictor};

  PetscFunctionBegin;
  PetscCall(PetscFree(ipsr->w));
  PetscCall(PetscFree(ipsr->w_other));
  for (PetscInt k = 0; k < 3; k++) PetscCall(PetscFree2(directions[k]->dw, directions[k]->target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Left uninitialized, so that a solve by active-set steps alone never touches the memory */
static PetscErrorCode CreateSlacks(SNES snes)
{
  SNES_IPSR           *ipsr         = (SNES_IPSR *)snes->data;
  IPSRDirection *const directions[] = {&ipsr->direction, &ipsr->spare, &ipsr->predictor};

  PetscFunctionBegin;
  PetscCall(DestroySlacks(ipsr));
  PetscCall(PetscMalloc1(ipsr->G.nslacks, &ipsr->w));
  PetscCall(PetscMalloc1(ipsr->G.nslacks, &ipsr->w_other));
  for (PetscInt k = 0; k < (ipsr->options.curved ? 3 : 2); k++)
    PetscCall(PetscMalloc2(ipsr->G.nslacks, &directions[k]->dw, ipsr->G.nrows, &directions[k]->target));
  if (ipsr->options.curved && !ipsr->predictor.dx) PetscCall(VecDuplicate(snes->vec_sol, &ipsr->predictor.dx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts what the forms have declared, and chooses zeta to suit */
static PetscErrorCode CountProducts(SNES snes)
{
  SNES_IPSR         *ipsr      = (SNES_IPSR *)snes->data;
  const IPSROptions *options   = &ipsr->options;
  PetscReal          counts[3] = {0, 0, 0};

  PetscFunctionBegin;
  counts[0] = (PetscReal)(options->barrier == SNES_IPSR_BARRIER_SUMS ? ipsr->G.nrows : ipsr->G.nproducts);
  for (PetscInt i = 0; i < ipsr->n; i++) {
    if (ipsr->newton.kind[i] == IPSR_ROW_FIXED) counts[1] = 1;
    if (ipsr->newton.kind[i] == IPSR_ROW_REPLACED) counts[2] = 1;
  }
  PetscCall(IPSRReduce(snes, MPIU_SUM, 3, counts));
  ipsr->n2              = counts[0];
  ipsr->newton.pins     = (PetscBool)(counts[1] > 0);
  ipsr->newton.replaces = (PetscBool)(counts[2] > 0);
  /* The paper's n2^1.5 is too near n2 when there are few products */
  ipsr->zeta = options->zeta > 0 ? options->zeta : PetscMax(ipsr->n2 * PetscSqrtReal(ipsr->n2), 10 * ipsr->n2 + 1);
  PetscCheck(ipsr->zeta > ipsr->n2, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_OUTOFRANGE,
             "zeta (-snes_ipsr_zeta) is %g, but must exceed the number of terms in the barrier, %.0f",
             (double)ipsr->zeta, (double)ipsr->n2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs at every solve, because bounds and limits may have been edited with no new set-up */
PetscErrorCode IPSRProblemSetUp(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  PetscCall(CreateVectors(snes));
  PetscCall(IPSRCheckVector(snes, snes->vec_sol, "initial value"));
  PetscCall(IPSRCheckVector(snes, ipsr->domain_lower, "lower domain limit"));
  PetscCall(IPSRCheckVector(snes, ipsr->domain_upper, "upper domain limit"));
  PetscCall(VecDestroy(&ipsr->lower));
  PetscCall(VecDestroy(&ipsr->upper));
  PetscCall(IPSRProductsClear(&ipsr->G));
  for (PetscInt i = 0; i < ipsr->n; i++) ipsr->newton.kind[i] = IPSR_ROW_USER;
  ipsr->nforms = 0;
  for (PetscInt k = 0; k < IPSR_MAX_FORMS; k++) {
    PetscBool present;

    PetscCall(all_forms[k]->setup(snes, &present));
    if (present) ipsr->forms[ipsr->nforms++] = all_forms[k];
  }
  PetscCall(IPSRNarrowBox(snes, ipsr->domain_lower, ipsr->domain_upper));
  PetscCall(CheckBox(snes));
  PetscCall(CountProducts(snes));
  PetscCall(CreateSlacks(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets all that depends on the problem or its size */
PetscErrorCode IPSRProblemReset(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  Vec       *vectors[NVECTORS];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < IPSR_MAX_FORMS; k++) PetscCall(all_forms[k]->reset(snes));
  ListVectors(ipsr, vectors);
  for (PetscInt k = 0; k < NVECTORS; k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(VecDestroy(&ipsr->predictor.dx));
  PetscCall(VecDestroy(&ipsr->domain_lower));
  PetscCall(VecDestroy(&ipsr->domain_upper));
  PetscCall(VecDestroy(&ipsr->lower));
  PetscCall(VecDestroy(&ipsr->upper));
  PetscCall(DestroySlacks(ipsr));
  PetscCall(IPSRProductsDestroy(&ipsr->G));
  PetscCall(IPSROperatorDestroy(&ipsr->newton.amat));
  PetscCall(IPSROperatorDestroy(&ipsr->newton.pmat));
  PetscCall(PetscFree(ipsr->newton.kind));
  ipsr->nforms = 0;
  ipsr->solved = ipsr->converged = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
