/* Checks the declarations, and lays out what the disjunctions store */
#include "pieces.h"

/* What is wrong with a batch as a whole, or NULL */
static const char *Objection(const IPSRBatch *batch)
{
  const IPSRDisjunction *d = &batch->first;

  if (d->nterms < 2) return "it needs at least two terms";
  if (d->nrows < 1) return "it needs at least one row";
  if (d->ncols < 1) return "it must depend on at least one unknown";
  if (batch->grid ? !batch->grid->function : !batch->function) return "it needs a function";
  if (d->nboundaries == 0 && d->nterms > 2)
    return "signs can decide between two terms only, so a chain needs boundaries";
  if (d->nboundaries < 0 || d->nboundaries % (d->nterms - 1))
    return "the number of boundaries must be a multiple of the number of terms less one";
  return batch->objection;
}

static PetscErrorCode CheckIndices(IPSRForm form, const IPSRDisjunction *d, PetscInt N, IPSRFault *fault)
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < d->ncols; c++) {
    const PetscInt  col     = all->cols[d->col + c];
    const PetscBool stepped = (PetscBool)(col <= SNES_IPSR_TIME && form->problem->stepper);

    if (stepped && (col == SNES_IPSR_TIME || SNES_IPSR_RATE(col) < N)) continue;
    if (col < 0 || col >= N)
      PetscCall(IPSRFaultSet(fault, "unknown %" PetscInt_FMT " is out of the range [0, %" PetscInt_FMT ")%s", col, N,
                             col <= SNES_IPSR_TIME && !stepped ? ", and only a TS has a time and rates" : ""));
  }
  for (PetscInt j = 0; j < d->nrows; j++) PetscCall(IPSRClaimRow(form->problem, all->rows[d->row + j], fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBatch(IPSRForm form, const IPSRBatch *batch, PetscInt N, IPSRFault *fault)
{
  IPSRDisjunction d                    = batch->first;
  IPSRFault       own                  = {""};
  char            name[IPSR_NAME_SIZE] = "disjunctions";

  PetscFunctionBegin;
  if (Objection(batch)) PetscCall(IPSRFaultSet(&own, "%s", Objection(batch)));
  for (PetscInt k = 0; k < batch->n && !own.message[0]; k++) {
    if (k) IPSRSkip(&d, 1);
    PetscCall(CheckIndices(form, &d, N, &own));
  }
  if (!own.message[0]) PetscFunctionReturn(PETSC_SUCCESS);
  if (batch->n) PetscCall(IPSRDescribe(form->problem, SNES_IPSR_ITEM_DISJUNCTION, d.number, name));
  PetscCall(IPSRFaultSet(fault, "Inconsistent declaration of %s: %s", name, own.message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers the disjunctions, checks them and claims their rows */
static PetscErrorCode CheckAll(IPSRForm form, Vec x)
{
  IPSRDisjunctions all   = (IPSRDisjunctions)form->data;
  IPSRFault        fault = {""};
  PetscInt         N;

  PetscFunctionBegin;
  PetscCall(VecGetSize(x, &N));
  all->n = 0;
  for (PetscInt k = 0; k < all->nbatches; k++) {
    IPSRBatch *batch = &all->batches[k];

    if (batch->grid && !batch->grid->placed) PetscCall(IPSRPlaceOnGrid(form, batch));
    batch->first.batch  = batch;
    batch->first.number = all->n;
    batch->last         = (PetscBool)(k == all->nbatches - 1);
    all->n += batch->n;
    if (!fault.message[0]) PetscCall(CheckBatch(form, batch, N, &fault));
  }
  PetscCall(IPSRFaultRaise(form->problem->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's formulation is one of two terms */
static const IPSRFormulation *ChooseFormulation(const IPSROptions *options, const IPSRBatch *batch)
{
  if (options->formulation == SNES_IPSR_FORMULATION_CYCLIC && batch->first.nterms == 2) return &IPSRFormulationCyclic;
  return batch->first.nboundaries ? NULL : &IPSRFormulationSigns;
}

/* Adds the slacks and products of a batch to G. The formulation may differ from one solve to the next. */
static PetscErrorCode DeclareProducts(IPSRForm form, IPSRBatch *batch, size_t *work)
{
  IPSRDisjunctions       all         = (IPSRDisjunctions)form->data;
  IPSRProducts          *G           = &form->problem->G;
  const IPSRFormulation *formulation = ChooseFormulation(form->problem->options, batch);
  IPSRDisjunction        d           = batch->first;
  size_t                 asked       = 0;

  PetscFunctionBegin;
  if (formulation != batch->formulation) all->changed = PETSC_TRUE;
  batch->formulation = formulation;
  batch->first.slack = G->nslacks;
  batch->first.G_row = G->nrows;
  for (PetscInt k = 0; k < batch->n; k++) {
    d.slack = G->nslacks;
    d.G_row = G->nrows;
    PetscCall((formulation ? formulation->declare : IPSRPiecesDeclare)(&d, G, &asked));
    batch->nslacks = G->nslacks - d.slack;
    batch->nG_rows = G->nrows - d.G_row;
  }
  *work = PetscMax(*work, asked);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeStorage(IPSRDisjunctions all)
{
  PetscFunctionBegin;
  PetscCall(IPSRColumnsDestroy(&all->columns));
  PetscCall(IPSRHistoryDestroy(&all->history));
  PetscCall(PetscFree5(all->values, all->gradients, all->sizes, all->terms, all->jumped));
  PetscCall(PetscFree4(all->base, all->links, all->model, all->next));
  PetscCall(PetscFree6(all->v, all->dv, all->weights, all->rhs, all->block, all->work));
  PetscCall(PetscFree3(all->kept, all->shifted, all->boundaries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Room for the largest disjunction, and the largest call of a callback */
static PetscErrorCode CreateWorkSpace(IPSRDisjunctions all, size_t work)
{
  size_t values = 0, rows = 0, cols = 0, group = 0, shifted = 0, boundaries = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < all->nbatches; k++) {
    const IPSRDisjunction *d = &all->batches[k].first;
    const size_t           n = (size_t)IPSRGroupSize(d);

    values  = PetscMax(values, (size_t)IPSRCountValues(d));
    rows    = PetscMax(rows, (size_t)d->nrows);
    cols    = PetscMax(cols, (size_t)d->ncols);
    group   = PetscMax(group, n);
    shifted = PetscMax(shifted, n * IPSRCountValues(d));
    if (d->batch->together) boundaries = PetscMax(boundaries, n * d->nboundaries * (d->batch->jacobian ? d->ncols : 1));
  }
  PetscCall(PetscMalloc6(values, &all->v, values, &all->dv, rows * values, &all->weights, rows, &all->rhs, rows * cols,
                         &all->block, work, &all->work));
  PetscCall(PetscMalloc3(group, &all->kept, shifted, &all->shifted, boundaries, &all->boundaries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateStorage(IPSRForm form, size_t work)
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;
  IPSRDisjunction  end = {0};

  PetscFunctionBegin;
  PetscCall(FreeStorage(all));
  for (PetscInt k = 0; k < all->nbatches; k++) {
    IPSRBatch *batch = &all->batches[k];

    batch->first.value    = end.value;
    batch->first.gradient = end.gradient;
    batch->first.link     = end.link;
    batch->first.model    = end.model;
    batch->nmodel         = batch->formulation ? 0 : IPSRModelSize(&batch->first);
    end                   = batch->first;
    IPSRSkip(&end, batch->n);
  }
  all->nvalues = end.value;
  PetscCall(PetscCalloc5(end.value, &all->values, end.gradient, &all->gradients, end.value, &all->sizes, all->n,
                         &all->terms, all->n, &all->jumped));
  /* Left uninitialized, so that a solve by active-set steps alone never touches most of it */
  PetscCall(PetscMalloc4(end.value, &all->base, end.link, &all->links, end.model, &all->model, all->n, &all->next));
  PetscCall(CreateWorkSpace(all, work));
  PetscCall(IPSRColumnsCreate(form));
  all->changed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRDisjunctionsSetUp(IPSRForm form, Vec x)
{
  IPSRDisjunctions all;
  size_t           work  = 0;
  PetscBool        rates = PETSC_FALSE;

  PetscFunctionBegin;
  form->present = (PetscBool)(form->data != NULL);
  PetscCall(IPSRAnyRank(form->problem->comm, &form->present));
  if (form->present && form->problem->stepper) PetscCall(IPSRSolvesForRates(form->problem, x, &rates));
  if (rates) form->present = PETSC_FALSE;
  if (!form->present) PetscFunctionReturn(PETSC_SUCCESS);
  if (!form->data) PetscCall(PetscCalloc(sizeof(*all), &form->data));
  all = (IPSRDisjunctions)form->data;
  PetscCall(CheckAll(form, x));
  for (PetscInt k = 0; k < all->nbatches; k++) PetscCall(DeclareProducts(form, &all->batches[k], &work));
  PetscCall(IPSRAnyRank(form->problem->comm, &all->changed));
  if (all->changed) PetscCall(CreateStorage(form, work));
  for (size_t k = 0; k < all->nvalues; k++) all->sizes[k] = 1;
  PetscCall(PetscArrayzero(all->jumped, all->n));
  all->columns.limited = PETSC_FALSE;
  if (all->transient) PetscCall(IPSRFollowStage(form, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between two grids of a sequence, the declarations on the grid stay */
PetscErrorCode IPSRDisjunctionsReset(IPSRForm form)
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;

  PetscFunctionBegin;
  if (!all) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FreeStorage(all));
  PetscCall(IPSRForgetBatches(all, form->problem->refining));
  if (all->nbatches) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(all->batches));
  PetscCall(PetscFree(all->rows));
  PetscCall(PetscFree(all->cols));
  PetscCall(PetscFree(form->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

IPSRDisjunction IPSRFindDisjunction(IPSRDisjunctions all, PetscInt number)
{
  PetscInt        low = 0, high = all->nbatches - 1;
  IPSRDisjunction d;

  while (low < high) {
    const PetscInt middle = (low + high + 1) / 2;

    if (all->batches[middle].first.number <= number) low = middle;
    else high = middle - 1;
  }
  d = all->batches[low].first;
  IPSRSkip(&d, number - d.number);
  return d;
}
