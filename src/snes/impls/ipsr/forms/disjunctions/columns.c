/* The columns of all disjunctions: the unknowns that they depend on, wherever those are owned */
#include "disjunction.h"

/* The time is a multiple, by 0, of the unknown of the disjunction's first row */
static PetscErrorCode FindUnknowns(IPSRDisjunctions all)
{
  IPSRColumns *columns = &all->columns;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(all->ncols, &columns->unknowns, all->ncols, &columns->factors, all->ncols, &columns->offsets));
  IPSRForEach(all, d) {
    for (size_t c = d.col; c < d.col + d.ncols; c++) {
      if (all->cols[c] == SNES_IPSR_TIME) columns->unknowns[c] = all->rows[d.row];
      else columns->unknowns[c] = all->cols[c] < 0 ? SNES_IPSR_RATE(all->cols[c]) : all->cols[c];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRColumnsCreate(IPSRForm form)
{
  IPSRDisjunctions all     = (IPSRDisjunctions)form->data;
  IPSRColumns     *columns = &all->columns;
  PetscInt         n;
  PetscBool        foreign = PETSC_FALSE;

  PetscFunctionBegin;
  all->transient = PETSC_FALSE;
  columns->first = form->problem->offset;
  for (size_t c = 0; c < all->ncols; c++) {
    if (all->cols[c] < 0) all->transient = PETSC_TRUE;
    if (all->cols[c] < columns->first || all->cols[c] >= columns->first + form->problem->n) foreign = PETSC_TRUE;
  }
  PetscCall(IPSRAnyRank(form->problem->comm, &foreign));
  PetscCall(IPSRAnyRank(form->problem->comm, &all->transient));
  if (all->transient) PetscCall(FindUnknowns(all));
  PetscCall(PetscIntCast((PetscInt64)all->ncols, &n));
  if (!foreign) {
    PetscCall(VecCreateSeq(PETSC_COMM_SELF, n, &columns->x));
    form->problem->pattern++;
  } else
    PetscCall(IPSRCreateGather(form->problem, n, all->transient ? columns->unknowns : all->cols, &columns->gather,
                               &columns->x));
  PetscCall(VecDuplicate(columns->x, &columns->scale));
  PetscCall(VecDuplicate(columns->x, &columns->other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRColumnsDestroy(IPSRColumns *columns)
{
  Vec *const vectors[] = {&columns->x,     &columns->base,  &columns->scale,
                          &columns->lower, &columns->upper, &columns->other};

  PetscFunctionBegin;
  PetscCall(VecScatterDestroy(&columns->gather));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(PetscFree3(columns->unknowns, columns->factors, columns->offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A scatter would keep three more lists of the columns */
static PetscErrorCode GatherOwn(IPSRDisjunctions all, Vec global, Vec local)
{
  const PetscScalar *from;
  PetscScalar       *to;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(global, &from));
  PetscCall(VecGetArrayWrite(local, &to));
  for (size_t c = 0; c < all->ncols; c++) to[c] = from[all->cols[c] - all->columns.first];
  PetscCall(VecRestoreArrayWrite(local, &to));
  PetscCall(VecRestoreArrayRead(global, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gather(IPSRDisjunctions all, Vec global, PetscBool point, Vec local)
{
  const IPSRColumns *columns = &all->columns;
  PetscScalar       *a;

  PetscFunctionBegin;
  if (columns->gather) PetscCall(IPSRGather(columns->gather, global, local));
  else PetscCall(GatherOwn(all, global, local));
  if (!all->transient) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(local, &a));
  for (size_t c = 0; c < all->ncols; c++) /* a limit may be infinite */
    a[c] = (columns->factors[c] != 0 ? columns->factors[c] * a[c] : 0) + (point ? columns->offsets[c] : 0);
  PetscCall(VecRestoreArray(local, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns at a value of the unknowns */
PetscErrorCode IPSRGatherPoint(IPSRDisjunctions all, Vec x, Vec columns)
{
  return Gather(all, x, PETSC_TRUE, columns);
}

/* What a change of the unknowns does to them */
PetscErrorCode IPSRGatherChange(IPSRDisjunctions all, Vec dx, Vec columns)
{
  return Gather(all, dx, PETSC_FALSE, columns);
}

static PetscErrorCode GatherLimit(IPSRDisjunctions all, Vec limit, Vec *columns)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(columns));
  if (limit && all->columns.gather) {
    PetscCall(VecDuplicate(all->columns.x, columns));
    PetscCall(IPSRGatherPoint(all, limit, *columns));
  } else {
    PetscCall(PetscObjectReference((PetscObject)limit));
    *columns = limit;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Renews the scales of the columns and, once in a solve, their limits */
PetscErrorCode IPSRGatherMeasures(IPSRForm form)
{
  IPSRDisjunctions all     = (IPSRDisjunctions)form->data;
  IPSRColumns     *columns = &all->columns;

  PetscFunctionBegin;
  PetscCall(IPSRGatherChange(all, form->problem->scales.unknowns, columns->scale));
  if (columns->limited) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GatherLimit(all, form->problem->box.lower, &columns->lower));
  PetscCall(GatherLimit(all, form->problem->box.upper, &columns->upper));
  columns->limited = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRGetMeasures(IPSRDisjunctions all, IPSRMeasures *measures)
{
  PetscFunctionBegin;
  measures->cols  = all->columns.gather ? NULL : all->cols;
  measures->first = all->columns.first;
  PetscCall(VecGetArrayRead(all->columns.scale, &measures->scale));
  PetscCall(IPSRGetOptionalArray(all->columns.lower, &measures->lower));
  PetscCall(IPSRGetOptionalArray(all->columns.upper, &measures->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRRestoreMeasures(IPSRDisjunctions all, IPSRMeasures *measures)
{
  PetscFunctionBegin;
  PetscCall(VecRestoreArrayRead(all->columns.scale, &measures->scale));
  PetscCall(IPSRRestoreOptionalArray(all->columns.lower, &measures->lower));
  PetscCall(IPSRRestoreOptionalArray(all->columns.upper, &measures->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}
