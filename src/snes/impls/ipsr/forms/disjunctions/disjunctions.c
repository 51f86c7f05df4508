/* The disjunction form: hands each disjunction to its formulation, and puts the result in the Newton system */
#include "pieces.h"

#define FEW_PRODUCTS 100 /* beyond this number the first products grow with it, */
#define MOST_BOOST   30  /* up to this factor, from which it costs more steps to bring them down than it saves */

/* Whether an interior step, which has slacks w, goes by the model of pieces.h */
static inline PetscBool ByPieces(const IPSRDisjunction *d, const PetscReal w[])
{
  return (PetscBool)(w && !d->batch->formulation);
}

static IPSRLocal Localize(IPSRForm form, const IPSRDisjunction *d, const PetscReal values[])
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;

  return (IPSRLocal){d, &form->problem->G, IPSRScaledValues(all, d, values), all->work};
}

/* Copies all->rhs to the rows of a disjunction */
static inline void PutRows(IPSRForm form, const IPSRDisjunction *d, PetscReal rows[])
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;

  for (PetscInt j = 0; j < d->nrows; j++) rows[all->rows[d->row + j] - form->problem->offset] = all->rhs[j];
}

/* Turns each row of a model so that it rises with the unknown of its own index, as a proximal term expects */
static void TurnRowsUp(IPSRDisjunctions all, const IPSRModel *m)
{
  const IPSRDisjunction *d    = m->d;
  const PetscInt        *cols = (all->transient ? all->columns.unknowns : all->cols) + d->col, width = 1 + d->ncols;

  for (PetscInt j = 0; j < d->nrows; j++) {
    PetscReal slope = 0;

    for (PetscInt c = 0; c < d->ncols; c++)
      if (cols[c] == all->rows[d->row + j])
        slope += m->row[j * width + 1 + c] * (all->transient ? all->columns.factors[d->col + c] : 1);
    if (!(slope < 0)) continue;
    for (PetscInt e = 0; e < width; e++) m->row[j * width + e] *= -1;
    for (PetscInt l = 0; l < IPSRCountLinks(d); l++) {
      m->pulls[l * d->nrows + j] *= -1;
      m->jumps[l * d->nrows + j] *= -1;
    }
    for (PetscInt t = 0; t < d->nterms; t++) {
      for (PetscInt e = 0; e < width && IPSRIsKnown(m, t); e++) IPSRLineOf(m, t)[j * width + e] *= -1;
      for (PetscInt k = 0; k < d->nrows && IPSRIsKnown(m, t); k++) m->turns[(t * d->nrows + j) * d->nrows + k] *= -1;
    }
  }
}

static PetscErrorCode Remodel_Disjunctions(IPSRForm form, IPSRPoint *point)
{
  IPSRDisjunctions   all = (IPSRDisjunctions)form->data;
  const PetscScalar *scale;

  PetscFunctionBegin;
  PetscCall(IPSRLinearizePieces(form, point->w));
  PetscCall(VecGetArrayRead(all->columns.scale, &scale));
  IPSRForEach(all, d) {
    if (d.batch->formulation) {
      PetscCall(PetscArraycpy(all->base + d.value, all->values + d.value, IPSRCountValues(&d)));
      continue;
    }
    const IPSRModel m = IPSRModelOf(all, &d);

    IPSRPiecesCombine(&m, scale + d.col, all->work, point->w);
    TurnRowsUp(all, &m);
  }
  PetscCall(VecRestoreArrayRead(all->columns.scale, &scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a large problem a front has far to travel, and a step moves it about as far as the slacks are deep */
static PetscErrorCode Start_Disjunctions(IPSRForm form, PetscReal mu, IPSRPoint *point)
{
  IPSRDisjunctions all   = (IPSRDisjunctions)form->data;
  const PetscReal  depth = PetscSqrtReal(mu * PetscClipInterval(form->problem->n2 / FEW_PRODUCTS, 1, MOST_BOOST));

  PetscFunctionBegin;
  IPSRForEach(all, d) {
    const IPSRLocal local = Localize(form, &d, all->values);

    if (d.batch->formulation) d.batch->formulation->start(&local, mu, point->w);
    for (PetscInt k = 0; k < d.batch->nslacks && !d.batch->formulation; k++) point->w[d.slack + k] = depth;
  }
  all->modelled = PETSC_FALSE;
  PetscCall(Remodel_Disjunctions(form, point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Infeasibility_Disjunctions(IPSRForm form, const PetscReal w[], PetscReal rows[], PetscReal *rest)
{
  IPSRDisjunctions   all = (IPSRDisjunctions)form->data;
  const PetscScalar *base, *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(all->columns.base, &base));
  PetscCall(VecGetArrayRead(all->columns.x, &x));
  IPSRForEach(all, d) {
    if (d.batch->formulation) {
      const IPSRLocal local = Localize(form, &d, all->values);

      *rest += d.batch->formulation->infeasibility(&local, w);
      for (PetscInt j = 0; j < d.nrows; j++) all->rhs[j] = 0;
    } else {
      const IPSRModel m = IPSRModelOf(all, &d);

      IPSRPiecesResidual(all, &m, base + d.col, x + d.col, w, all->rhs);
    }
    PutRows(form, &d, rows);
  }
  PetscCall(VecRestoreArrayRead(all->columns.x, &x));
  PetscCall(VecRestoreArrayRead(all->columns.base, &base));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills all->weights and all->rhs, for slacks of the values */
static PetscErrorCode Eliminate(IPSRForm form, const IPSRDisjunction *d, const PetscReal w[], const PetscReal target[])
{
  IPSRDisjunctions all     = (IPSRDisjunctions)form->data;
  const IPSRLocal  local   = Localize(form, d, all->base);
  const PetscInt   nvalues = IPSRCountValues(d);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < d->nrows * nvalues; k++) all->weights[k] = 0;
  for (PetscInt j = 0; j < d->nrows; j++) all->rhs[j] = 0;
  PetscCall(d->batch->formulation->eliminate(&local, w, target, all->weights, all->rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The index among the values of row j of the term that an active-set step assumes */
static inline PetscInt Guessed(IPSRDisjunctions all, const IPSRDisjunction *d, PetscInt j)
{
  return all->terms[d->number] * d->nrows + j;
}

/* Adds the weights times the scaled gradients to all->block. A zero weight must not touch an undefined term. */
static void CombineGradients(IPSRDisjunctions all, const IPSRDisjunction *d)
{
  const PetscInt nvalues = IPSRCountValues(d);

  for (PetscInt j = 0; j < d->nrows; j++) {
    for (PetscInt k = 0; k < nvalues; k++) {
      const PetscReal  weight   = all->weights[j * nvalues + k] / all->sizes[d->value + k];
      const PetscReal *gradient = all->gradients + d->gradient + (size_t)k * d->ncols;

      for (PetscInt c = 0; c < d->ncols && weight != 0; c++) all->block[j * d->ncols + c] += weight * gradient[c];
    }
  }
}

/* Fills all->block, which arrives zeroed, with the derivatives of the rows by the unknowns */
static PetscErrorCode FormBlock(IPSRForm form, const IPSRDisjunction *d, const PetscReal w[])
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;

  PetscFunctionBegin;
  if (!w) {
    for (PetscInt j = 0, k = Guessed(all, d, 0); j < d->nrows; j++, k++)
      for (PetscInt c = 0; c < d->ncols; c++)
        all->block[j * d->ncols + c] = all->gradients[d->gradient + k * d->ncols + c] / all->sizes[d->value + k];
  } else if (ByPieces(d, w)) {
    const PetscReal *row = IPSRModelOf(all, d).row;

    for (PetscInt j = 0; j < d->nrows; j++)
      for (PetscInt c = 0; c < d->ncols; c++) all->block[j * d->ncols + c] = row[j * (1 + d->ncols) + 1 + c];
  } else {
    PetscCall(Eliminate(form, d, w, NULL));
    CombineGradients(all, d);
  }
  for (PetscInt e = 0; e < d->nrows * d->ncols && all->transient; e++)
    all->block[e] *= all->columns.factors[d->col + e % d->ncols];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rows_Disjunctions(IPSRForm form, const PetscReal w[], PetscBool pattern_only, Mat matrix)
{
  IPSRDisjunctions all  = (IPSRDisjunctions)form->data;
  const PetscInt  *cols = all->transient ? all->columns.unknowns : all->cols;

  PetscFunctionBegin;
  IPSRForEach(all, d) {
    for (PetscInt e = 0; e < d.nrows * d.ncols; e++) all->block[e] = 0;
    if (!pattern_only) PetscCall(FormBlock(form, &d, w));
    PetscCall(MatSetValues(matrix, d.nrows, all->rows + d.row, d.ncols, cols + d.col, all->block, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reduce_Disjunctions(IPSRForm form, const PetscReal w[], const PetscReal target[], PetscReal rhs[])
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;

  PetscFunctionBegin;
  IPSRForEach(all, d) {
    if (!w) {
      for (PetscInt j = 0, k = Guessed(all, &d, 0); j < d.nrows; j++, k++)
        all->rhs[j] = -all->values[d.value + k] / all->sizes[d.value + k];
    } else if (ByPieces(&d, w)) {
      const IPSRModel m = IPSRModelOf(all, &d);

      IPSRPiecesReduce(&m, target, all->rhs);
    } else PetscCall(Eliminate(form, &d, w, target));
    PutRows(form, &d, rhs);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The change of the scaled values along a direction, in all->dv */
static void Differentiate(IPSRDisjunctions all, const IPSRDisjunction *d, const PetscReal dx[])
{
  for (PetscInt k = 0; k < IPSRCountValues(d); k++) {
    const PetscReal *gradient = all->gradients + d->gradient + (size_t)k * d->ncols;
    PetscReal        sum      = 0;

    for (PetscInt c = 0; c < d->ncols; c++) sum += gradient[c] * dx[d->col + c];
    all->dv[k] = sum / all->sizes[d->value + k];
  }
}

static PetscErrorCode Recover_Disjunctions(IPSRForm form, const PetscReal w[], const PetscReal target[], Vec dx,
                                           PetscReal dw[])
{
  IPSRDisjunctions   all = (IPSRDisjunctions)form->data;
  const PetscScalar *columns;

  PetscFunctionBegin;
  PetscCall(IPSRGatherChange(all, dx, all->columns.other));
  PetscCall(VecGetArrayRead(all->columns.other, &columns));
  IPSRForEach(all, d) {
    if (ByPieces(&d, w)) {
      const IPSRModel m = IPSRModelOf(all, &d);

      IPSRPiecesRecover(&m, target, columns + d.col, dw);
      continue;
    }
    Differentiate(all, &d, columns);
    if (w) {
      const IPSRLocal local = Localize(form, &d, all->base);

      PetscCall(d.batch->formulation->recover(&local, w, target, all->dv, dw));
    } else all->next[d.number] = IPSRNextTerm(all, &d);
  }
  PetscCall(VecRestoreArrayRead(all->columns.other, &columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Minus the curvature of the values, weighted as their changes are in the Newton matrix, in all->rhs */
static PetscErrorCode WeighCurvature(IPSRForm form, const IPSRDisjunction *d, const PetscReal w[], const PetscReal dx[])
{
  IPSRDisjunctions all     = (IPSRDisjunctions)form->data;
  const PetscInt   nvalues = IPSRCountValues(d);
  const PetscReal *values = all->values + d->value, *base = all->base + d->value, *sizes = all->sizes + d->value;

  PetscFunctionBegin;
  PetscCall(Eliminate(form, d, w, NULL));
  Differentiate(all, d, dx);
  for (PetscInt j = 0; j < d->nrows; j++) {
    const PetscReal *weights = all->weights + j * nvalues;

    all->rhs[j] = 0;
    for (PetscInt k = 0; k < nvalues; k++)
      if (weights[k] != 0) all->rhs[j] -= weights[k] * ((values[k] - base[k]) / sizes[k] - all->dv[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Defect_Disjunctions(IPSRForm form, const PetscReal w[], PetscReal length, Vec move,
                                          const IPSRPoint *trial, PetscReal rhs[])
{
  IPSRDisjunctions   all = (IPSRDisjunctions)form->data;
  const PetscScalar *dx, *base, *x;

  PetscFunctionBegin;
  PetscCall(IPSRGatherChange(all, move, all->columns.other));
  PetscCall(VecGetArrayRead(all->columns.other, &dx));
  PetscCall(VecGetArrayRead(all->columns.base, &base));
  PetscCall(VecGetArrayRead(all->columns.x, &x));
  IPSRForEach(all, d) {
    if (ByPieces(&d, w)) {
      const IPSRModel m = IPSRModelOf(all, &d);

      IPSRPiecesResidual(all, &m, base + d.col, x + d.col, trial->w, all->rhs);
      for (PetscInt j = 0; j < d.nrows; j++) all->rhs[j] = (1 - length) * m.row[j * (1 + d.ncols)] - all->rhs[j];
    } else PetscCall(WeighCurvature(form, &d, w, dx));
    PutRows(form, &d, rhs);
  }
  PetscCall(VecRestoreArrayRead(all->columns.x, &x));
  PetscCall(VecRestoreArrayRead(all->columns.base, &base));
  PetscCall(VecRestoreArrayRead(all->columns.other, &dx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe_Disjunctions(IPSRForm form, PetscInt slack, char text[])
{
  PetscInt number = -1;

  PetscFunctionBegin;
  IPSRForEach((IPSRDisjunctions)form->data, d)
    if (d.slack <= slack) number = d.number;
  if (number >= 0) PetscCall(IPSRDescribe(form->problem, SNES_IPSR_ITEM_DISJUNCTION, number, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const IPSRFormOps IPSRDisjunctionsOps = {
    .setup         = IPSRDisjunctionsSetUp,
    .reset         = IPSRDisjunctionsReset,
    .evaluate      = IPSRDisjunctionsEvaluate,
    .residual      = IPSRDisjunctionsResidual,
    .infeasibility = Infeasibility_Disjunctions,
    .linearize     = IPSRDisjunctionsLinearize,
    .rescale       = IPSRDisjunctionsRescale,
    .start         = Start_Disjunctions,
    .remodel       = Remodel_Disjunctions,
    .guess         = IPSRDisjunctionsGuess,
    .rows          = Rows_Disjunctions,
    .reduce        = Reduce_Disjunctions,
    .recover       = Recover_Disjunctions,
    .defect        = Defect_Disjunctions,
    .weigh         = IPSRDisjunctionsWeigh,
    .degenerate    = IPSRDisjunctionsMarkDegenerate,
    .dead_end      = IPSRDisjunctionsNoteDeadEnd,
    .conclude      = IPSRDisjunctionsConclude,
    .explain       = IPSRDisjunctionsExplain,
    .view          = IPSRDisjunctionsView,
    .describe      = Describe_Disjunctions,
};
