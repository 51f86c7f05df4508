/* Disjunctions as the user declares them: recording, checking, and the storage that they need */
#include "disjunction.h"

static PetscErrorCode Reserve(size_t needed, size_t unit, size_t *room, void *array)
{
  PetscFunctionBegin;
  if (needed <= *room) PetscFunctionReturn(PETSC_SUCCESS);
  *room = needed + needed / 2 + 16;
  PetscCall(PetscRealloc(*room * unit, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SNESIPSRAddDisjunction - Declares rows whose equations depend on the regime

  Not Collective

  Input Parameters:
+ snes        - the `SNES`, of type `SNESIPSR`
. nterms      - the number of regimes, at least 2
. nboundaries - the number of boundaries: `nterms - 1` or a multiple of it, or 0 if signs decide between two terms
. nrows       - the number of equations in each term
. rows        - the rows that they occupy, by global index; this rank must own them
. ncols       - the number of unknowns that the terms and boundaries depend on
. cols        - these unknowns, by global index; any rank may own them
. function    - given the unknowns x[c], fills r[t * nrows + j], equation j of term t, and the boundaries g[l]
. jacobian    - fills r[(t * nrows + j) * ncols + c] and g[l * ncols + c], or `NULL` for finite differences
- ctx         - passed to both

  Level: beginner

  Notes:
  With boundaries, term t holds where g[t-1] >= 0 and g[t] <= 0. If there are several boundaries between two terms they
  are stored together, and all must have that sign. With none, the residuals of one term vanish and those of the other
  are nonnegative.

  Whatever the function and Jacobian of the `SNES` put in these rows is ignored, and the matrix needs no entries there.
  The unknowns of the same indices cannot have bounds, but may have domain limits.

  Every term is evaluated on both sides of its boundaries, and should be smooth there. The callbacks are given the
  number of the disjunction, counted from 0 on each rank, and must not communicate.

  The next `SNESSolve()` checks the declaration. It lasts until `SNESReset()`.

.seealso: `SNESIPSR`, `SNESIPSRGetTerms()`, `SNESIPSRSetDomainLimits()`, `SNESIPSRSetFormulation()`
@*/
PetscErrorCode SNESIPSRAddDisjunction(SNES snes, PetscInt nterms, PetscInt nboundaries, PetscInt nrows,
                                      const PetscInt rows[], PetscInt ncols, const PetscInt cols[],
                                      SNESIPSRTermsFn *function, SNESIPSRTermsFn *jacobian, void *ctx)
{
  IPSRProblem      problem;
  IPSRForm         form;
  IPSRDisjunctions all;

  PetscFunctionBegin;
  PetscCall(IPSRUseProblem(snes, &problem));
  form = &problem->forms[IPSR_FORM_DISJUNCTIONS];
  if (!form->data) PetscCall(PetscCalloc(sizeof(*all), &form->data));
  all = (IPSRDisjunctions)form->data;
  /* Faults wait for the solve, where every rank can raise them */
  nrows = rows ? PetscMax(nrows, 0) : 0;
  ncols = cols ? PetscMax(ncols, 0) : 0;
  PetscCall(Reserve((size_t)all->n + 1, sizeof(*all->list), &all->room[0], &all->list));
  PetscCall(Reserve((size_t)all->nrows + nrows, sizeof(*all->rows), &all->room[1], &all->rows));
  PetscCall(Reserve((size_t)all->ncols + ncols, sizeof(*all->cols), &all->room[2], &all->cols));
  all->list[all->n++] = (IPSRDisjunction){.nterms      = nterms,
                                          .nboundaries = nboundaries,
                                          .nrows       = nrows,
                                          .ncols       = ncols,
                                          .row         = all->nrows,
                                          .col         = all->ncols,
                                          .function    = function,
                                          .jacobian    = jacobian,
                                          .ctx         = ctx};
  for (PetscInt j = 0; j < nrows; j++) all->rows[all->nrows++] = rows[j];
  for (PetscInt c = 0; c < ncols; c++) all->cols[all->ncols++] = cols[c];
  all->changed    = PETSC_TRUE;
  problem->solved = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const IPSRFormulation *IPSRFormulationOf(const IPSROptions *options, const IPSRDisjunction *d)
{
  if (options->formulation == SNES_IPSR_FORMULATION_CYCLIC) return &IPSRFormulationCyclic;
  return d->nboundaries ? &IPSRFormulationSwitch : &IPSRFormulationSigns;
}

/* What is wrong with the counts of a disjunction, or NULL */
static const char *Objection(const IPSRDisjunction *d)
{
  if (d->nterms < 2) return "it needs at least two terms";
  if (d->nrows < 1) return "it needs at least one row";
  if (d->ncols < 1) return "it must depend on at least one unknown";
  if (!d->function) return "it needs a function";
  if (d->nboundaries == 0 && d->nterms > 2)
    return "signs can decide between two terms only, so a chain needs boundaries";
  if (d->nboundaries < 0 || d->nboundaries % (d->nterms - 1))
    return "the number of boundaries must be a multiple of the number of terms less one";
  return NULL;
}

static PetscErrorCode CheckOne(IPSRForm form, PetscInt number, PetscInt N, IPSRFault *fault)
{
  IPSRProblem            problem   = form->problem;
  IPSRDisjunctions       all       = (IPSRDisjunctions)form->data;
  const IPSRDisjunction *d         = &all->list[number];
  const char            *objection = Objection(d);
  char                   name[IPSR_NAME_SIZE];
  IPSRFault              own = {""};

  PetscFunctionBegin;
  if (objection) PetscCall(IPSRFaultSet(&own, "%s", objection));
  for (PetscInt c = d->col; c < d->col + d->ncols; c++)
    if (all->cols[c] < 0 || all->cols[c] >= N)
      PetscCall(
          IPSRFaultSet(&own, "unknown %" PetscInt_FMT " is out of the range [0, %" PetscInt_FMT ")", all->cols[c], N));
  for (PetscInt j = d->row; j < d->row + d->nrows; j++) PetscCall(IPSRClaimRow(problem, all->rows[j], &own));
  if (!own.message[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRDescribe(problem, SNES_IPSR_ITEM_DISJUNCTION, number, name));
  PetscCall(IPSRFaultSet(fault, "Inconsistent declaration of %s: %s", name, own.message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeStorage(IPSRDisjunctions all)
{
  PetscFunctionBegin;
  PetscCall(VecScatterDestroy(&all->gather));
  PetscCall(VecDestroy(&all->x));
  PetscCall(VecDestroy(&all->gathered));
  PetscCall(PetscFree6(all->values, all->base, all->gradients, all->sizes, all->sides, all->terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateStorage(IPSRForm form)
{
  IPSRProblem      problem    = form->problem;
  IPSRDisjunctions all        = (IPSRDisjunctions)form->data;
  PetscInt         nvalues    = 0;
  size_t           ngradients = 0;

  PetscFunctionBegin;
  PetscCall(FreeStorage(all));
  all->differences = PETSC_FALSE;
  for (IPSRDisjunction *d = all->list; d != all->list + all->n; d++) {
    d->value    = nvalues;
    d->gradient = ngradients;
    nvalues += IPSRCountValues(d);
    ngradients += (size_t)IPSRCountValues(d) * d->ncols;
    if (!d->jacobian) all->differences = PETSC_TRUE;
  }
  PetscCall(IPSRAnyRank(problem->comm, &all->differences));
  PetscCall(PetscCalloc6(nvalues, &all->values, nvalues, &all->base, ngradients, &all->gradients, nvalues, &all->sizes,
                         nvalues, &all->sides, all->n, &all->terms));
  PetscCall(IPSRCreateGather(problem, all->ncols, all->cols, &all->gather, &all->x));
  PetscCall(VecDuplicate(all->x, &all->gathered));
  all->changed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The formulation may differ from one solve to the next */
static PetscErrorCode DeclareProducts(IPSRForm form)
{
  IPSRProblem      problem = form->problem;
  IPSRDisjunctions all     = (IPSRDisjunctions)form->data;
  size_t           values = 0, rows = 0, cols = 0, work = 0, asked;

  PetscFunctionBegin;
  for (IPSRDisjunction *d = all->list; d != all->list + all->n; d++) {
    d->slack  = problem->G.nslacks;
    d->G_row  = problem->G.nrows;
    d->jumped = PETSC_FALSE;
    PetscCall(IPSRFormulationOf(problem->options, d)->declare(d, &problem->G, &asked));
    for (PetscInt k = 0; k < IPSRCountValues(d); k++) all->sizes[d->value + k] = 1;
    values = PetscMax(values, (size_t)IPSRCountValues(d));
    rows   = PetscMax(rows, (size_t)d->nrows);
    cols   = PetscMax(cols, (size_t)d->ncols);
    work   = PetscMax(work, asked);
  }
  PetscCall(PetscFree6(all->v, all->dv, all->weights, all->rhs, all->block, all->work));
  PetscCall(PetscMalloc6(values, &all->v, values, &all->dv, rows * values, &all->weights, rows, &all->rhs, rows * cols,
                         &all->block, work, &all->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRDisjunctionsSetUp(IPSRForm form, Vec x)
{
  IPSRProblem      problem = form->problem;
  IPSRDisjunctions all     = (IPSRDisjunctions)form->data;
  IPSRFault        fault   = {""};
  PetscInt         N;

  PetscFunctionBegin;
  form->present = (PetscBool)(all != NULL);
  PetscCall(IPSRAnyRank(problem->comm, &form->present));
  if (!form->present) PetscFunctionReturn(PETSC_SUCCESS);
  if (!all) PetscCall(PetscNew(&all));
  form->data = all;
  PetscCall(VecGetSize(x, &N));
  for (PetscInt k = 0; k < all->n && !fault.message[0]; k++) PetscCall(CheckOne(form, k, N, &fault));
  PetscCall(IPSRFaultRaise(problem->comm, &fault));
  PetscCall(IPSRAnyRank(problem->comm, &all->changed));
  if (all->changed) PetscCall(CreateStorage(form));
  PetscCall(DeclareProducts(form));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRDisjunctionsReset(IPSRForm form)
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;

  PetscFunctionBegin;
  if (!all) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FreeStorage(all));
  PetscCall(PetscFree6(all->v, all->dv, all->weights, all->rhs, all->block, all->work));
  PetscCall(PetscFree(all->list));
  PetscCall(PetscFree(all->rows));
  PetscCall(PetscFree(all->cols));
  PetscCall(PetscFree(form->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}
