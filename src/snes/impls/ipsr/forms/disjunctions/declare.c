/* Disjunctions as the user declares them. Nothing is checked here: faults wait for the solve, where every rank can
   raise them. */
#include "disjunction.h"

static PetscErrorCode Reserve(size_t needed, size_t unit, size_t *room, void *array)
{
  PetscFunctionBegin;
  if (needed <= *room) PetscFunctionReturn(PETSC_SUCCESS);
  *room = PetscMax(needed, *room + *room / 2 + 16);
  PetscCall(PetscRealloc(*room * unit, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for more rows and columns */
PetscErrorCode IPSRReserveIndices(IPSRDisjunctions all, size_t nrows, size_t ncols)
{
  PetscFunctionBegin;
  PetscCall(Reserve(all->nrows + nrows, sizeof(*all->rows), &all->room[1], &all->rows));
  PetscCall(Reserve(all->ncols + ncols, sizeof(*all->cols), &all->room[2], &all->cols));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HaveSameForks(const IPSRBatch *a, const IPSRBatch *b)
{
  if (!a->forks || !b->forks) return (PetscBool)(a->forks == b->forks);
  return (PetscBool)!memcmp(a->forks, b->forks, (size_t)IPSRCountLinks(&a->first) * sizeof(IPSRFork));
}

static PetscBool Continues(const IPSRBatch *a, const IPSRBatch *b)
{
  const IPSRDisjunction *d = &a->first, *e = &b->first;

  if (a->together || b->together || a->grid || b->grid || a->objection || b->objection) return PETSC_FALSE;
  if (a->function != b->function || a->jacobian != b->jacobian || a->ctx != b->ctx) return PETSC_FALSE;
  if (d->nterms != e->nterms || d->nboundaries != e->nboundaries) return PETSC_FALSE;
  if (d->nrows != e->nrows || d->ncols != e->ncols || e->col != d->col + (size_t)a->n * d->ncols) return PETSC_FALSE;
  return HaveSameForks(a, b);
}

/* The last declaration joins the one before only when another follows, as its branches may yet be set */
static PetscErrorCode MergeLast(IPSRDisjunctions all)
{
  IPSRBatch *last = all->nbatches > 1 ? &all->batches[all->nbatches - 1] : NULL;

  PetscFunctionBegin;
  if (!last || !Continues(last - 1, last)) PetscFunctionReturn(PETSC_SUCCESS);
  last[-1].n += last->n;
  PetscCall(PetscFree(last->forks));
  all->nbatches--;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the batch's grid, if any */
PetscErrorCode IPSRAddBatch(SNES snes, const IPSRBatch *batch, const PetscInt rows[], const PetscInt cols[])
{
  const size_t     n = (size_t)PetscMax(batch->n, 0), nrows = n * batch->first.nrows, ncols = n * batch->first.ncols;
  IPSRProblem      problem;
  IPSRForm         form;
  IPSRDisjunctions all;
  IPSRBatch       *added;

  PetscFunctionBegin;
  PetscCall(IPSRUseProblem(snes, &problem));
  form = &problem->forms[IPSR_FORM_DISJUNCTIONS];
  if (!form->data) PetscCall(PetscCalloc(sizeof(*all), &form->data));
  all = (IPSRDisjunctions)form->data;
  PetscCall(MergeLast(all));
  PetscCall(Reserve((size_t)all->nbatches + 1, sizeof(*all->batches), &all->room[0], &all->batches));
  PetscCall(IPSRReserveIndices(all, nrows, ncols));
  added            = &all->batches[all->nbatches++];
  *added           = *batch;
  added->n         = (PetscInt)n;
  added->first.row = all->nrows;
  added->first.col = all->ncols;
  if (batch->n < 0) added->objection = "the number of disjunctions is negative";
  for (size_t j = 0; j < nrows; j++) all->rows[all->nrows++] = rows[j];
  for (size_t c = 0; c < ncols; c++) all->cols[all->ncols++] = cols[c];
  all->changed    = PETSC_TRUE;
  problem->solved = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets the declarations, or only those by index. The others will be placed on the next grid. */
PetscErrorCode IPSRForgetBatches(IPSRDisjunctions all, PetscBool keep_grids)
{
  PetscInt kept = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < all->nbatches; k++) {
    IPSRBatch *batch = &all->batches[k];

    if (batch->grid && keep_grids) {
      batch->grid->placed  = PETSC_FALSE;
      all->batches[kept++] = *batch;
      continue;
    }
    if (batch->grid) PetscCall(PetscFree2(batch->grid->fields, batch->grid->cols));
    PetscCall(PetscFree(batch->grid));
    PetscCall(PetscFree(batch->forks));
  }
  all->nbatches = kept;
  all->nrows = all->ncols = 0;
  all->changed            = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static IPSRBatch Describe(PetscInt n, PetscInt nterms, PetscInt nboundaries, PetscInt nrows, PetscInt ncols,
                          SNESIPSRTermsFn *function, SNESIPSRTermsFn *jacobian, void *ctx)
{
  const IPSRDisjunction shape = {
      .nterms = nterms, .nboundaries = nboundaries, .nrows = PetscMax(nrows, 0), .ncols = PetscMax(ncols, 0)};

  return (IPSRBatch){.first = shape, .n = n, .function = function, .jacobian = jacobian, .ctx = ctx};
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
. cols        - these unknowns, by global index; any rank may own them. Under a `TS` also `SNES_IPSR_TIME`, or
                `SNES_IPSR_RATE(i)` for the time derivative of unknown i.
. function    - given the unknowns x[c], fills r[t * nrows + j], equation j of term t, and the boundaries g[l]
. jacobian    - fills r[(t * nrows + j) * ncols + c] and g[l * ncols + c], or `NULL` for finite differences
- ctx         - passed to both

  Level: beginner

  Notes:
  With boundaries the meaning is: if (g[0] <= 0) term 0, else if (g[1] <= 0) term 1, and so on. On a boundary either
  side may hold. The sign and the units of a residual are free, and a term may be NaN where it is not taken. If each
  condition has several boundaries they are stored together, and must all be at most 0 for it to be true, and all at
  least 0 for it to be false.

  With no boundaries, the residuals of one term vanish and those of the other are nonnegative.

  Whatever the function and Jacobian of the `SNES` put in these rows is ignored, and the matrix needs no entries there.
  The unknowns of the same indices cannot have bounds, but may have domain limits.

  The callbacks are given the number of the disjunction, counted from 0 on each rank. They are also called at points
  other than the iterate, so they must depend on the unknowns through x[] alone, and must not communicate.

  The next `SNESSolve()` checks the declaration. It lasts until `SNESReset()`.

.seealso: `SNESIPSR`, `SNESIPSRAddDisjunctions()`, `SNESIPSRAddGridDisjunction()`, `SNESIPSRSetBranches()`,
          `SNESIPSRGetTerms()`, `SNESIPSRSetDomainLimits()`
@*/
PetscErrorCode SNESIPSRAddDisjunction(SNES snes, PetscInt nterms, PetscInt nboundaries, PetscInt nrows,
                                      const PetscInt rows[], PetscInt ncols, const PetscInt cols[],
                                      SNESIPSRTermsFn *function, SNESIPSRTermsFn *jacobian, void *ctx)
{
  const IPSRBatch batch = Describe(1, nterms, nboundaries, rows ? nrows : 0, cols ? ncols : 0, function, jacobian, ctx);

  PetscFunctionBegin;
  PetscCall(IPSRAddBatch(snes, &batch, rows, cols));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SNESIPSRAddDisjunctions - Declares a batch of like disjunctions, with one callback over arrays

  Not Collective

  Input Parameters:
+ snes        - the `SNES`, of type `SNESIPSR`
. n           - the number of disjunctions, which may be 0
. nterms      - the number of regimes of each
. nboundaries - the number of its boundaries
. nrows       - the number of equations in each term
. rows        - the rows, as rows[n][nrows]
. ncols       - the number of unknowns that each disjunction depends on
. cols        - these unknowns, as cols[n][ncols]
. function    - given x[n][ncols], fills r[n][nterms][nrows] and g[n][nboundaries]
. jacobian    - fills r[n][nterms][nrows][ncols] and g[n][nboundaries][ncols], or `NULL` for finite differences
- ctx         - passed to both

  Level: intermediate

  Note:
  This means the same as n calls of `SNESIPSRAddDisjunction()`. The callbacks are always given the whole batch, and
  ranks may call them unequally often.

.seealso: `SNESIPSR`, `SNESIPSRAddDisjunction()`
@*/
PetscErrorCode SNESIPSRAddDisjunctions(SNES snes, PetscInt n, PetscInt nterms, PetscInt nboundaries, PetscInt nrows,
                                       const PetscInt rows[], PetscInt ncols, const PetscInt cols[],
                                       SNESIPSRBatchFn *function, SNESIPSRBatchFn *jacobian, void *ctx)
{
  IPSRBatch batch =
      Describe(n, nterms, nboundaries, rows || !n ? nrows : 0, cols || !n ? ncols : 0, function, jacobian, ctx);

  PetscFunctionBegin;
  batch.together = PETSC_TRUE;
  PetscCall(IPSRAddBatch(snes, &batch, rows, cols));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the forks of a link that has count terms below it, from the first one on. False if the numbers do not fit. */
static PetscBool Fork(const PetscInt then[], PetscInt link, PetscInt first, PetscInt count, IPSRFork forks[])
{
  for (; count > 1; first += then[link], count -= then[link], link += then[link]) {
    const PetscInt inside = then[link], split = first + inside;

    if (inside < 1 || inside >= count) return PETSC_FALSE;
    forks[link] = (IPSRFork){{inside > 1 ? link + 1 : ~first, count - inside > 1 ? link + inside : ~split}, split};
    if (!Fork(then, link + 1, first, inside, forks)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/*@
  SNESIPSRSetBranches - Nests the conditions of the disjunctions that were declared last

  Not Collective

  Input Parameters:
+ snes        - the `SNES`, of type `SNESIPSR`
. nconditions - the number of conditions, which is `nterms - 1`
- then        - for each condition, how many terms lie inside the branch that is taken if it is true

  Level: intermediate

  Notes:
  Conditions and terms are numbered in the order in which they are written. The default, all ones, is a chain of
  else-ifs. {2, 1} means: if (g[0] <= 0) { if (g[1] <= 0) term 0, else term 1 } else term 2.

  A condition may be NaN where it is not reached.

.seealso: `SNESIPSR`, `SNESIPSRAddDisjunction()`
@*/
PetscErrorCode SNESIPSRSetBranches(SNES snes, PetscInt nconditions, const PetscInt then[])
{
  IPSRProblem      problem;
  IPSRDisjunctions all;
  IPSRBatch       *batch;

  PetscFunctionBegin;
  PetscCall(IPSRUseProblem(snes, &problem));
  all = (IPSRDisjunctions)problem->forms[IPSR_FORM_DISJUNCTIONS].data;
  PetscCheck(all && all->nbatches, PETSC_COMM_SELF, PETSC_ERR_ORDER, "Add a disjunction before setting its branches");
  batch           = &all->batches[all->nbatches - 1];
  all->changed    = PETSC_TRUE;
  problem->solved = PETSC_FALSE;
  PetscCall(PetscFree(batch->forks));
  if (!then || nconditions < 1 || nconditions != IPSRCountLinks(&batch->first)) {
    batch->objection = "its branches need one number for each condition, which is one less than the number of terms";
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscCalloc1(nconditions, &batch->forks));
  if (!Fork(then, 0, 0, nconditions + 1, batch->forks))
    batch->objection = "each of its branches must have at least one term, and leave one for the other branch";
  PetscFunctionReturn(PETSC_SUCCESS);
}
