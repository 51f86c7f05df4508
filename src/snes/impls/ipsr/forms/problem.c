/* What a solve needs before it begins: the forms that are present, and the box that confines x */
#include "form.h"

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
  IPSRProblem problem;

  PetscFunctionBegin;
  PetscCall(IPSRUseProblem(snes, &problem));
  if (lower) PetscValidHeaderSpecific(lower, VEC_CLASSID, 2);
  if (upper) PetscValidHeaderSpecific(upper, VEC_CLASSID, 3);
  PetscCall(PetscObjectReference((PetscObject)lower));
  PetscCall(PetscObjectReference((PetscObject)upper));
  PetscCall(IPSRBoxDestroy(&problem->domain));
  problem->domain = (IPSRBox){lower, upper};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SNESIPSRSetNames - Gives the rows, unknowns and disjunctions the names that messages and diagnoses use

  Logically Collective

  Input Parameters:
+ snes - the `SNES`
. name - writes the name of an item, or leaves it empty to have the item known by its number
- ctx  - passed to `name`

  Level: intermediate

  Note:
  Rows and unknowns are asked for by global index, and disjunctions by their number on the rank. Only the owner is
  asked, so `name` must not communicate.

.seealso: `SNESIPSR`, `SNESIPSRDiagnose()`
@*/
PetscErrorCode SNESIPSRSetNames(SNES snes, SNESIPSRNameFn *name, void *ctx)
{
  IPSRProblem problem;

  PetscFunctionBegin;
  PetscCall(IPSRTryProblem(snes, &problem));
  if (!problem) PetscFunctionReturn(PETSC_SUCCESS);
  problem->name     = name;
  problem->name_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bounds alone were checked by their form */
static PetscErrorCode CheckBox(IPSRProblem problem)
{
  IPSRFault          fault = {""};
  const PetscScalar *lower, *upper;
  char               name[IPSR_NAME_SIZE];

  PetscFunctionBegin;
  if (problem->box.lower == problem->snes->xl && problem->box.upper == problem->snes->xu)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRGetOptionalArray(problem->box.lower, &lower));
  PetscCall(IPSRGetOptionalArray(problem->box.upper, &upper));
  for (PetscInt i = 0; i < problem->n && !fault.message[0]; i++) {
    const PetscReal l = lower ? lower[i] : PETSC_NINFINITY, u = upper ? upper[i] : PETSC_INFINITY;

    if ((l <= u || l - u <= 2 * IPSR_ULPS * PetscAbsReal(u)) && l < PETSC_INFINITY && u > PETSC_NINFINITY) continue;
    PetscCall(IPSRDescribe(problem, SNES_IPSR_ITEM_UNKNOWN, problem->offset + i, name));
    PetscCall(IPSRFaultSet(&fault, "The domain limits leave no room for %s: it must be at least %g and at most %g",
                           name, (double)l, (double)u));
  }
  PetscCall(IPSRRestoreOptionalArray(problem->box.lower, &lower));
  PetscCall(IPSRRestoreOptionalArray(problem->box.upper, &upper));
  PetscCall(IPSRFaultRaise(problem->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateStorage(IPSRProblem problem, Vec x)
{
  PetscInt N;

  PetscFunctionBegin;
  PetscCall(VecGetSize(x, &N));
  problem->N = (PetscReal)N;
  PetscCall(VecGetLocalSize(x, &problem->n));
  PetscCall(VecGetOwnershipRange(x, &problem->offset, NULL));
  PetscCall(PetscMalloc1(problem->n, &problem->kind));
  PetscCall(IPSRScalesCreate(x, &problem->scales));
  PetscCall(VecDuplicate(x, &problem->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts what the forms have declared, over all ranks */
static PetscErrorCode CountProducts(IPSRProblem problem)
{
  const PetscBool by_rows   = (PetscBool)(problem->options->barrier == SNES_IPSR_BARRIER_SUMS);
  PetscReal       counts[3] = {(PetscReal)(by_rows ? problem->G.nrows : problem->G.nproducts), 0, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < problem->n; i++) {
    if (problem->kind[i] == IPSR_ROW_FIXED) counts[1] = 1;
    if (problem->kind[i] == IPSR_ROW_REPLACED) counts[2] = 1;
  }
  PetscCall(IPSRReduce(problem->comm, MPIU_SUM, 3, counts));
  problem->n2       = counts[0];
  problem->pins     = (PetscBool)(counts[1] > 0);
  problem->replaces = (PetscBool)(counts[2] > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs at every solve, from the guess x, because bounds and limits may have been edited with no new set-up */
PetscErrorCode IPSRProblemSetUp(IPSRProblem problem, Vec x)
{
  PetscFunctionBegin;
  PetscCall(IPSRResumeDeclarations(problem, x));
  if (!problem->work) PetscCall(CreateStorage(problem, x));
  PetscCall(IPSRCheckVector(problem, x, PETSC_TRUE, "initial value"));
  PetscCall(IPSRCheckVector(problem, problem->domain.lower, PETSC_FALSE, "lower domain limit"));
  PetscCall(IPSRCheckVector(problem, problem->domain.upper, PETSC_FALSE, "upper domain limit"));
  PetscCall(IPSRBoxDestroy(&problem->barrier));
  PetscCall(IPSRBoxDestroy(&problem->box));
  PetscCall(IPSRProductsClear(&problem->G));
  for (PetscInt i = 0; i < problem->n; i++) problem->kind[i] = IPSR_ROW_USER;
  for (IPSRForm form = problem->forms; form != problem->forms + IPSR_NFORMS; form++) {
    form->first_slack = problem->G.nslacks;
    PetscCall(form->ops->setup(form, x));
    form->nslacks = problem->G.nslacks - form->first_slack;
  }
  PetscCall(IPSRBoxNarrow(&problem->box, problem->barrier.lower, problem->barrier.upper));
  PetscCall(IPSRBoxNarrow(&problem->box, problem->domain.lower, problem->domain.upper));
  PetscCall(CheckBox(problem));
  PetscCall(CountProducts(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets all that depends on the problem or its size */
PetscErrorCode IPSRProblemReset(IPSRProblem problem)
{
  PetscFunctionBegin;
  for (IPSRForm form = problem->forms; form != problem->forms + IPSR_NFORMS; form++) {
    PetscCall(form->ops->reset(form));
    form->present = PETSC_FALSE;
  }
  PetscCall(IPSRBoxDestroy(&problem->domain));
  PetscCall(IPSRBoxDestroy(&problem->barrier));
  PetscCall(IPSRBoxDestroy(&problem->box));
  PetscCall(IPSRScalesDestroy(&problem->scales));
  PetscCall(IPSRProductsDestroy(&problem->G));
  PetscCall(PetscFree(problem->kind));
  PetscCall(VecDestroy(&problem->work));
  problem->solved = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRProblemCreate(SNES snes, const IPSROptions *options, IPSRProblem *problem)
{
  static const IPSRFormOps *const ops[IPSR_NFORMS] = {&IPSRBoundsOps, &IPSRDisjunctionsOps, &IPSRProductsOps};

  PetscFunctionBegin;
  PetscCall(PetscNew(problem));
  (*problem)->snes    = snes;
  (*problem)->comm    = PetscObjectComm((PetscObject)snes);
  (*problem)->options = options;
  for (PetscInt k = 0; k < IPSR_NFORMS; k++)
    (*problem)->forms[k] = (struct _n_IPSRForm){.ops = ops[k], .problem = *problem};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRProblemDestroy(IPSRProblem *problem)
{
  PetscFunctionBegin;
  PetscCall(IPSRPrepareDestroy(*problem));
  PetscCall(IPSRProblemReset(*problem));
  for (IPSRForm form = (*problem)->forms; form != (*problem)->forms + IPSR_NFORMS; form++)
    PetscCall(PetscFree(form->data)); /* what a form remembers across a reset */
  PetscCall(PetscFree(*problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
