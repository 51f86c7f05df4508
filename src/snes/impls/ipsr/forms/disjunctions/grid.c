/* Disjunctions that are declared for each point of a DMDA, and so follow the grid */
#include "disjunction.h"

/*@C
  SNESIPSRAddGridDisjunction - Declares a disjunction at each point of the `DMDA` of a `SNES`

  Logically Collective

  Input Parameters:
+ snes        - the `SNES`, of type `SNESIPSR`
. nterms      - the number of regimes
. nboundaries - the number of boundaries
. nrows       - the number of equations in each term
. fields      - the fields of the point whose rows they occupy
. ncols       - the number of unknowns that the terms and boundaries depend on
. cols        - these unknowns: in i, j and k the offset from the point, within the stencil width, and in c the field.
                Under a `TS`, c may also be `SNES_IPSR_TIME` or `SNES_IPSR_RATE(field)`.
. function    - fills the residuals and boundaries at a point, as for `SNESIPSRAddDisjunction()`
. jacobian    - fills their derivatives, or `NULL` for finite differences
- ctx         - passed to both

  Level: intermediate

  Notes:
  A point for which some column lies beyond the edge of the grid gets no disjunction, and keeps the rows of the
  function of the `SNES`. The others are numbered on each rank in the order of their unknowns.

  The declaration follows grid sequencing, and lasts until `SNESReset()`.

.seealso: `SNESIPSR`, `SNESIPSRAddDisjunction()`, `SNESIPSRSetBranches()`, `SNESSetGridSequence()`
@*/
PetscErrorCode SNESIPSRAddGridDisjunction(SNES snes, PetscInt nterms, PetscInt nboundaries, PetscInt nrows,
                                          const PetscInt fields[], PetscInt ncols, const MatStencil cols[],
                                          SNESIPSRGridFn *function, SNESIPSRGridFn *jacobian, void *ctx)
{
  IPSRBatch   batch = {.first = {.nterms = nterms, .nboundaries = nboundaries}, .ctx = ctx};
  IPSRProblem problem;

  PetscFunctionBegin;
  PetscCall(IPSRUseProblem(snes, &problem));
  batch.first.nrows = fields ? PetscMax(nrows, 0) : 0;
  batch.first.ncols = cols ? PetscMax(ncols, 0) : 0;
  PetscCall(PetscNew(&batch.grid));
  batch.grid->function = function;
  batch.grid->jacobian = jacobian;
  PetscCall(PetscMalloc2(batch.first.nrows, &batch.grid->fields, batch.first.ncols, &batch.grid->cols));
  PetscCall(PetscArraycpy(batch.grid->fields, fields, batch.first.nrows));
  PetscCall(PetscArraycpy(batch.grid->cols, cols, batch.first.ncols));
  PetscCall(IPSRAddBatch(snes, &batch, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The field behind a column; any will do for the time */
static PetscInt FieldOf(MatStencil col)
{
  if (col.c == SNES_IPSR_TIME) return 0;
  return col.c < SNES_IPSR_TIME ? SNES_IPSR_RATE(col.c) : col.c; /* the macro is its own inverse */
}

static const char *Objection(const IPSRBatch *batch)
{
  const DMDALocalInfo *info = &batch->grid->info;

  for (PetscInt j = 0; j < batch->first.nrows; j++)
    if (batch->grid->fields[j] < 0 || batch->grid->fields[j] >= info->dof) return "a row is no field of the DMDA";
  for (PetscInt c = 0; c < batch->first.ncols; c++) {
    const MatStencil col = batch->grid->cols[c];

    if (FieldOf(col) < 0 || FieldOf(col) >= info->dof) return "a column is no field of the DMDA";
    if ((info->dim < 2 && col.j) || (info->dim < 3 && col.k)) return "an offset is in a direction that the DMDA lacks";
    if (PetscMax(PetscAbsInt(col.i), PetscMax(PetscAbsInt(col.j), PetscAbsInt(col.k))) > info->sw)
      return "an offset exceeds the stencil width of the DMDA";
  }
  return NULL;
}

/* The point that has a given place among those of this rank */
static MatStencil PointAt(const DMDALocalInfo *info, PetscInt place)
{
  const PetscInt line = place / info->xm, plane = info->dim > 2 ? line / info->ym : 0;

  return (MatStencil){
      .i = info->xs + place - line * info->xm, .j = info->ys + line - plane * info->ym, .k = info->zs + plane};
}

MatStencil IPSRGridPoint(IPSRForm form, const IPSRDisjunction *d)
{
  const DMDALocalInfo *info = &d->batch->grid->info;

  return PointAt(info, (((IPSRDisjunctions)form->data)->rows[d->row] - form->problem->offset) / info->dof);
}

static PetscBool IsOnGrid(PetscInt index, PetscInt size, DMBoundaryType boundary)
{
  return (PetscBool)(boundary == DM_BOUNDARY_PERIODIC || (index >= 0 && index < size));
}

/* Fills the columns of the disjunction at a point, unless some are off the grid */
static PetscBool FindColumns(const IPSRBatch *batch, const PetscInt global[], MatStencil point, PetscInt cols[])
{
  const DMDALocalInfo *info = &batch->grid->info;

  for (PetscInt c = 0; c < batch->first.ncols; c++) {
    const MatStencil col = batch->grid->cols[c];
    const PetscInt   i = point.i + col.i, j = point.j + col.j, k = point.k + col.k;
    const PetscInt   local = ((k - info->gzs) * info->gym + j - info->gys) * info->gxm + i - info->gxs;

    if (!IsOnGrid(i, info->mx, info->bx) || !IsOnGrid(j, info->my, info->by) || !IsOnGrid(k, info->mz, info->bz))
      return PETSC_FALSE;
    cols[c] = global[local] * info->dof + FieldOf(col);
    if (col.c < 0) cols[c] = col.c == SNES_IPSR_TIME ? SNES_IPSR_TIME : SNES_IPSR_RATE(cols[c]);
  }
  return PETSC_TRUE;
}

static PetscErrorCode AddPoints(IPSRForm form, DM da, IPSRBatch *batch)
{
  IPSRDisjunctions       all    = (IPSRDisjunctions)form->data;
  const DMDALocalInfo   *info   = &batch->grid->info;
  const PetscInt         points = info->xm * info->ym * info->zm, nrows = batch->first.nrows;
  ISLocalToGlobalMapping map;
  const PetscInt        *global;

  PetscFunctionBegin;
  PetscCall(IPSRReserveIndices(all, (size_t)points * nrows, (size_t)points * batch->first.ncols));
  PetscCall(DMGetLocalToGlobalMapping(da, &map));
  PetscCall(ISLocalToGlobalMappingGetBlockIndices(map, &global));
  for (PetscInt place = 0; place < points; place++) {
    if (!FindColumns(batch, global, PointAt(info, place), all->cols + all->ncols)) continue;
    for (PetscInt j = 0; j < nrows; j++)
      all->rows[all->nrows++] = form->problem->offset + place * info->dof + batch->grid->fields[j];
    all->ncols += batch->first.ncols;
    batch->n++;
  }
  PetscCall(ISLocalToGlobalMappingRestoreBlockIndices(map, &global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the rows and columns of a batch for the present grid, or else an objection */
PetscErrorCode IPSRPlaceOnGrid(IPSRForm form, IPSRBatch *batch)
{
  IPSRDisjunctions all  = (IPSRDisjunctions)form->data;
  DMDALocalInfo   *info = &batch->grid->info;
  DM               da;
  PetscBool        is_da;

  PetscFunctionBegin;
  batch->n         = 0;
  batch->first.row = all->nrows;
  batch->first.col = all->ncols;
  PetscCall(SNESGetDM(form->problem->snes, &da));
  PetscCall(PetscObjectTypeCompare((PetscObject)da, DMDA, &is_da));
  if (is_da) PetscCall(DMDAGetLocalInfo(da, info));
  if (!is_da || info->xm * info->ym * info->zm * info->dof != form->problem->n)
    batch->objection = "a disjunction on a grid needs a SNES whose unknowns are those of its DMDA";
  if (!batch->objection) batch->objection = Objection(batch);
  if (!batch->objection) PetscCall(AddPoints(form, da, batch));
  batch->grid->placed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
