/* Faults of single rows: large or undefined residuals, degenerate pairs and wrong derivatives */
#include "diagnosis.h"

#define RUNAWAY          1e7 /* times the guess: more than a poor guess in sensible units is off by */
#define SHORT_MOVE       (100 * PETSC_SQRT_MACHINE_EPSILON) /* long enough to rise above the noise of F */
#define CURVATURE_MARGIN 10 /* on the errors of a difference, so that no right derivative is called wrong */

static PetscReal Undefined(const IPSRDiagnosis *d, PetscInt i)
{
  return !IPSRIsFinite(d->at[IPSR_RESIDUAL][i]);
}

/* Rows that hold to rounding are left out */
static PetscReal Residual(const IPSRDiagnosis *d, PetscInt i)
{
  const PetscReal residual = PetscAbsReal(d->at[IPSR_RESIDUAL][i]);

  return residual > IPSRExcused(d) * d->at[IPSR_ROW_SIZE][i] ? residual : 0;
}

static PetscErrorCode DescribeResidual(const IPSRDiagnosis *d, PetscInt i, char line[IPSR_LINE_SIZE])
{
  const double lower = (double)d->at[IPSR_LOWER_BOUND][i], upper = (double)d->at[IPSR_UPPER_BOUND][i];
  char         unknown[IPSR_LINE_SIZE];

  PetscFunctionBegin;
  if (isinf(lower) && isinf(upper))
    PetscCall(IPSRLine(d, SNES_IPSR_ITEM_ROW, i, line, " is off by %.3g", (double)d->at[IPSR_RESIDUAL][i]));
  else {
    PetscCall(IPSRLine(d, SNES_IPSR_ITEM_UNKNOWN, i, unknown, " is %.6g in [%g, %g]", (double)d->at[IPSR_X][i], lower,
                       upper));
    PetscCall(IPSRLine(d, SNES_IPSR_ITEM_ROW, i, line, " is %.3g while %s", (double)d->at[IPSR_F][i], unknown));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Given the guess. A residual may keep falling towards infinity, and a regularized step on a singular matrix is long. */
static PetscReal Runaway(const IPSRDiagnosis *d, PetscInt i)
{
  return PetscAbsReal(d->at[IPSR_X][i]) / PetscMax(1, PetscAbsReal(d->extra[0][i])) - RUNAWAY;
}

static PetscErrorCode DescribeRunaway(const IPSRDiagnosis *d, PetscInt i, char line[IPSR_LINE_SIZE])
{
  return IPSRLine(d, SNES_IPSR_ITEM_UNKNOWN, i, line, " went from %.3g to %.3g", (double)d->extra[0][i],
                  (double)d->at[IPSR_X][i]);
}

PetscErrorCode IPSRReportResiduals(IPSRDiagnosis *d)
{
  static const IPSRFinding undefined = {"Rows that have no finite value", IPSR_SHOWN, Undefined, DescribeResidual};
  static const IPSRFinding worst     = {"Worst rows", IPSR_SHOWN, Residual, DescribeResidual};
  static const IPSRFinding runaway   = {"Unknowns that have run far from the guess", IPSR_SHOWN, Runaway,
                                        DescribeRunaway};
  PetscViewer              viewer    = d->viewer;

  PetscFunctionBegin;
  d->viewer = NULL;
  PetscCall(IPSRList(d, &runaway, (Vec[]){d->outcome->guess, NULL}, &d->runaways));
  d->viewer = viewer;
  PetscCall(IPSRList(d, IPSRIsFinite(d->norms.plain) ? &worst : &undefined, NULL, NULL));
  PetscCall(IPSRList(d, &runaway, (Vec[]){d->outcome->guess, NULL}, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Degeneracy(const IPSRDiagnosis *d, PetscInt i)
{
  const PetscReal x   = d->at[IPSR_X][i];
  const PetscReal gap = PetscMin(x - d->at[IPSR_LOWER_BOUND][i], d->at[IPSR_UPPER_BOUND][i] - x) / d->at[IPSR_SIZE][i];

  if (IPSRKind(d, i) == IPSR_ROW_FIXED) return 0;
  return IPSR_DEGENERATE - PetscMax(gap, PetscAbsReal(d->at[IPSR_F][i]) / d->at[IPSR_ROW_SIZE][i]);
}

PetscErrorCode IPSRReportDegeneracy(IPSRDiagnosis *d)
{
  static const IPSRFinding pairs = {"Degenerate pairs, with the row zero and the unknown on its bound", IPSR_SHOWN,
                                    Degeneracy, DescribeResidual};

  PetscFunctionBegin;
  PetscCall(IPSRList(d, &pairs, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A short move into the box, uneven so that the errors of a row do not cancel */
static PetscReal Move(const IPSRDiagnosis *d, PetscInt i)
{
  const PetscReal x = d->at[IPSR_X][i], below = x - d->at[IPSR_LOWER][i], above = d->at[IPSR_UPPER][i] - x;
  const PetscReal uneven = 1 + PetscFmodReal(IPSR_GOLDEN * (PetscReal)(d->problem->offset + i), 1);
  const PetscReal length = SHORT_MOVE * uneven * d->at[IPSR_SIZE][i];

  return above >= below ? PetscMin(length, above / 4) : -PetscMin(length, below / 4);
}

/* Here the extras are J times the move, and F after one move and after two */
static PetscReal Observed(const IPSRDiagnosis *d, PetscInt i)
{
  return 2 * (d->extra[1][i] - d->at[IPSR_F][i]) - (d->extra[2][i] - d->at[IPSR_F][i]) / 2;
}

/* Curvature, kinks and noise show in the second difference, and excuse as much */
static PetscReal Disagreement(const IPSRDiagnosis *d, PetscInt i)
{
  const PetscReal f = d->at[IPSR_F][i], predicted = d->extra[0][i], observed = Observed(d, i);
  const PetscReal excused = CURVATURE_MARGIN * PetscAbsReal(d->extra[2][i] - 2 * d->extra[1][i] + f) +
                            CURVATURE_MARGIN * IPSR_ROUNDING * PetscAbsReal(f) +
                            PETSC_SQRT_MACHINE_EPSILON * d->at[IPSR_ROW_SIZE][i];
  const PetscReal error = PetscAbsReal(observed - predicted);

  if (IPSRKind(d, i) == IPSR_ROW_REPLACED && d->disjunction_of[i] < 0)
    return 0; /* the solver differentiates products */
  if (IPSRKind(d, i) == IPSR_ROW_FIXED || !(error > excused)) return 0;
  return error / (PetscAbsReal(observed) + PetscAbsReal(predicted));
}

static PetscErrorCode DescribeDisagreement(const IPSRDiagnosis *d, PetscInt i, char line[IPSR_LINE_SIZE])
{
  return IPSRLine(d, SNES_IPSR_ITEM_ROW, i, line, " changes by %.3g where the Jacobian predicts %.3g",
                  (double)Observed(d, i), (double)d->extra[0][i]);
}

PetscErrorCode IPSRReportDerivatives(IPSRDiagnosis *d)
{
  static const IPSRFinding wrong = {"Rows whose derivatives look wrong, from a short move", IPSR_SHOWN, Disagreement,
                                    DescribeDisagreement};
  Vec                     *work, move, x;

  PetscFunctionBegin;
  if (d->approximate) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(d->field[IPSR_X], IPSR_SHOWN, &work));
  move = work[3];
  x    = work[4];
  PetscCall(IPSRFill(d, Move, NULL, move));
  PetscCall(MatMult(d->J, move, work[0]));
  for (PetscInt k = 1; k <= 2; k++) {
    PetscCall(VecWAXPY(x, (PetscReal)k, move, d->field[IPSR_X]));
    PetscCall(IPSREvaluate(d->problem, &(IPSRPoint){x, work[k], NULL}));
    PetscCall(IPSRSetTermRows(d, PETSC_FALSE, work[k]));
  }
  PetscCall(IPSRList(d, &wrong, (Vec[]){work[0], work[1], work[2], NULL}, &d->wrong_rows));
  PetscCall(VecDestroyVecs(5, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
