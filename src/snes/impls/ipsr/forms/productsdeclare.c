/* Products as the user declares them: recording, checking, and the storage that they need */
#include "products.h"

PetscErrorCode IPSRUserProductsReset(IPSRForm form)
{
  IPSRUserProducts all = (IPSRUserProducts)form->data;

  PetscFunctionBegin;
  if (!all) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree5(all->rows, all->factors, all->small, all->sizes, all->base));
  PetscCall(VecScatterDestroy(&all->gather));
  PetscCall(VecDestroy(&all->x));
  PetscCall(VecDestroy(&all->gathered));
  PetscCall(VecDestroy(&all->limits));
  PetscCall(PetscFree(form->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRSetProducts - Declares the rows that are sums of products of nonnegative unknowns

  Collective

  Input Parameters:
+ snes   - the `SNES`, of type `SNESIPSR`
. n      - the number of products in this rank's rows
. rows   - the row that each product is summed into, by global index; this rank must own it
. first  - its first factor, by global index; any rank may own it
- second - its second factor

  Level: intermediate

  Notes:
  The factors are thereby nonnegative. The function of the `SNES` computes these rows like any other, and the solver
  raises an error if they are not the declared sums. The unknowns with the indices of these rows cannot have bounds.

  A call replaces the one before. The declaration lasts until `SNESReset()`.

.seealso: `SNESIPSR`, `SNESIPSRAddDisjunction()`
@*/
PetscErrorCode SNESIPSRSetProducts(SNES snes, PetscInt n, const PetscInt rows[], const PetscInt first[],
                                   const PetscInt second[])
{
  IPSRProblem      problem;
  IPSRForm         form;
  IPSRUserProducts all;
  IPSRFault        fault = {""};
  PetscInt        *order;

  PetscFunctionBegin;
  PetscCall(IPSRUseProblem(snes, &problem));
  form = &problem->forms[IPSR_FORM_PRODUCTS];
  if (n < 0 || (n > 0 && !(rows && first && second)))
    PetscCall(IPSRFaultSet(&fault, "Inconsistent declaration of products: the count is negative, or a list is NULL"));
  PetscCall(IPSRFaultRaise(problem->comm, &fault));
  PetscCall(IPSRUserProductsReset(form));
  PetscCall(PetscNew(&all));
  PetscCall(PetscCalloc5(n, &all->rows, 2 * n, &all->factors, n, &all->small, 2 * n, &all->sizes, 2 * n, &all->base));
  PetscCall(PetscMalloc1(n, &order));
  for (PetscInt k = 0; k < n; k++) order[k] = k;
  PetscCall(PetscArraycpy(all->rows, rows, n));
  if (n) PetscCall(PetscIntSortSemiOrderedWithArray(n, all->rows, order));
  for (PetscInt k = 0; k < n; k++) {
    all->factors[2 * k]     = first[order[k]];
    all->factors[2 * k + 1] = second[order[k]];
  }
  PetscCall(PetscFree(order));
  all->n     = n;
  form->data = all;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDeclaration(IPSRForm form)
{
  IPSRProblem      problem = form->problem;
  IPSRUserProducts all     = (IPSRUserProducts)form->data;
  IPSRFault        fault = {""}, own = {""};
  PetscInt         N;

  PetscFunctionBegin;
  PetscCall(VecGetSize(problem->work, &N));
  for (PetscInt k = 0; k < 2 * all->n; k++)
    if (all->factors[k] < 0 || all->factors[k] >= N)
      PetscCall(IPSRFaultSet(&own, "unknown %" PetscInt_FMT " is out of the range [0, %" PetscInt_FMT ")",
                             all->factors[k], N));
  for (PetscInt k = 0; k < all->n; k = IPSRUserRowEnd(all, k)) PetscCall(IPSRClaimRow(problem, all->rows[k], &own));
  if (own.message[0]) PetscCall(IPSRFaultSet(&fault, "Inconsistent declaration of products: %s", own.message));
  PetscCall(IPSRFaultRaise(problem->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateStorage(IPSRForm form)
{
  IPSRProblem      problem = form->problem;
  IPSRUserProducts all     = (IPSRUserProducts)form->data;

  PetscFunctionBegin;
  PetscCall(IPSRCreateGather(problem, 2 * all->n, all->factors, &all->gather, &all->x));
  PetscCall(VecDuplicate(all->x, &all->gathered));
  PetscCall(VecDuplicate(problem->work, &all->limits));
  PetscCall(VecSet(all->limits, PETSC_NINFINITY));
  PetscCall(VecZeroEntries(all->x));
  PetscCall(VecScatterBegin(all->gather, all->x, all->limits, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(all->gather, all->x, all->limits, INSERT_VALUES, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRUserProductsSetUp(IPSRForm form, Vec x)
{
  IPSRProblem      problem = form->problem;
  IPSRUserProducts all     = (IPSRUserProducts)form->data;

  PetscFunctionBegin;
  form->present = (PetscBool)(all != NULL);
  if (!all) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckDeclaration(form));
  if (!all->gather) PetscCall(CreateStorage(form));
  PetscCall(IPSRBoxNarrow(&problem->barrier, all->limits, NULL));
  all->slack = problem->G.nslacks;
  all->G_row = problem->G.nrows;
  for (PetscInt k = 0; k < all->n; k++) {
    all->sizes[2 * k] = all->sizes[2 * k + 1] = 1;
    PetscCall(IPSRProductsAdd(&problem->G, all->slack + 2 * k, all->slack + 2 * k + 1));
    if (k + 1 == all->n || all->rows[k + 1] != all->rows[k]) IPSRProductsEndRow(&problem->G);
  }
  problem->G.nslacks += 2 * all->n;
  PetscFunctionReturn(PETSC_SUCCESS);
}
