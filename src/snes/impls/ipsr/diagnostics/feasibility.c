/* Whether the problem looks infeasible. A solution lies in the box and gives each row a sign that its bounds allow.
   Weights y of the rows whose sum no step can bring to such a sign prove that the linearized problem has no solution
   (Farkas). Failing that, the residual itself is probed for a way down. Steps and rows are measured in their sizes. */
#include "diagnosis.h"
#include <petsctao.h>

#define FAR      1e6 /* steps this many times longer than the violation count as impossible */
#define VIOLATED (1000 * PETSC_MACHINE_EPSILON) /* less is put down to rounding */

typedef struct {
  IPSRDiagnosis *d;
  Vec            step, unscaled; /* in sizes, and in the user's units */
  Vec            change;         /* of F */
  Vec            weights;        /* y */
  Vec            slope;          /* of the weighted sum, along each unknown */
} Search;

/* The part of a value that the bounds of a row forbid. A regime may be left, so the rows of forms are free. */
static PetscReal Forbidden(const IPSRDiagnosis *d, PetscInt i, PetscReal value)
{
  if (IPSRKind(d, i) == IPSR_ROW_REPLACED) return 0;
  return IPSRIsFinite(d->at[value > 0 ? IPSR_LOWER_BOUND : IPSR_UPPER_BOUND][i]) ? 0 : value;
}

/* Given the change of F */
static PetscReal Violation(const IPSRDiagnosis *d, PetscInt i)
{
  return Forbidden(d, i, (d->at[IPSR_F][i] + d->extra[0][i]) / d->at[IPSR_ROW_SIZE][i]);
}

/* Given a left singular vector and its scaling */
static PetscReal NullWeight(const IPSRDiagnosis *d, PetscInt i)
{
  return Forbidden(d, i, d->extra[0][i] * d->extra[1][i] * d->at[IPSR_ROW_SIZE][i]);
}

static PetscReal RoomBelow(const IPSRDiagnosis *d, PetscInt i)
{
  return PetscMax((d->at[IPSR_LOWER][i] - d->at[IPSR_X][i]) / d->at[IPSR_SIZE][i], PETSC_NINFINITY);
}

static PetscReal RoomAbove(const IPSRDiagnosis *d, PetscInt i)
{
  return PetscMin((d->at[IPSR_UPPER][i] - d->at[IPSR_X][i]) / d->at[IPSR_SIZE][i], PETSC_INFINITY);
}

static PetscErrorCode ComputeSlope(Search *search, Vec slope)
{
  const Vec *field = search->d->field;

  PetscFunctionBegin;
  PetscCall(VecPointwiseDivide(search->change, search->weights, field[IPSR_ROW_SIZE]));
  PetscCall(MatMultTranspose(search->d->J, search->change, slope));
  PetscCall(VecPointwiseMult(slope, slope, field[IPSR_SIZE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Half the squared violation of the linearized problem, which is left in the weights */
static PetscErrorCode FormObjective(Tao tao, Vec step, PetscReal *objective, Vec gradient, void *ctx)
{
  Search *search = (Search *)ctx;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(search->unscaled, step, search->d->field[IPSR_SIZE]));
  PetscCall(MatMult(search->d->J, search->unscaled, search->change));
  PetscCall(IPSRFill(search->d, Violation, (Vec[]){search->change, NULL}, search->weights));
  PetscCall(VecDot(search->weights, search->weights, objective));
  *objective /= 2;
  PetscCall(ComputeSlope(search, gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MinimizeViolation(Search *search)
{
  Tao       tao;
  Vec       lower, upper;
  PetscReal objective;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(search->step, &lower));
  PetscCall(VecDuplicate(search->step, &upper));
  PetscCall(IPSRFill(search->d, RoomBelow, NULL, lower));
  PetscCall(IPSRFill(search->d, RoomAbove, NULL, upper));
  PetscCall(VecZeroEntries(search->step));
  PetscCall(TaoCreate(PetscObjectComm((PetscObject)search->step), &tao));
  PetscCall(TaoSetOptionsPrefix(tao, "ipsr_diagnosis_"));
  PetscCall(TaoSetType(tao, TAOBLMVM));
  PetscCall(TaoSetSolution(tao, search->step));
  PetscCall(TaoSetVariableBounds(tao, lower, upper));
  PetscCall(TaoSetObjectiveAndGradient(tao, NULL, FormObjective, search));
  PetscCall(TaoSetTolerances(tao, 0, 0, 1e-12));
  PetscCall(TaoSetMaximumIterations(tao, 300));
  PetscCall(TaoSolve(tao));
  PetscCall(TaoDestroy(&tao));
  PetscCall(FormObjective(NULL, search->step, &objective, search->slope, search));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weighted sum is positive now. It is a proof if no step in the box, short of a far one, brings it near zero. */
static PetscErrorCode IsProof(Search *search, PetscBool *proof)
{
  const IPSRDiagnosis *d = search->d;
  const PetscScalar   *y, *slope;
  PetscReal            sums[3] = {0, 0, 0}, norm; /* the weighted sum; what the box allows of it; the slope elsewhere */

  PetscFunctionBegin;
  PetscCall(ComputeSlope(search, search->slope));
  PetscCall(VecNorm(search->weights, NORM_2, &norm));
  PetscCall(VecGetArrayRead(search->weights, &y));
  PetscCall(VecGetArrayRead(search->slope, &slope));
  for (PetscInt i = 0; i < d->problem->n; i++) {
    const PetscReal room = slope[i] > 0 ? -RoomBelow(d, i) : RoomAbove(d, i);

    if (y[i] != 0) sums[0] += y[i] * d->at[IPSR_F][i] / d->at[IPSR_ROW_SIZE][i];
    if (room < FAR) sums[1] += PetscAbsReal(slope[i]) * room;
    else sums[2] += slope[i] * slope[i];
  }
  PetscCall(VecRestoreArrayRead(search->slope, &slope));
  PetscCall(VecRestoreArrayRead(search->weights, &y));
  PetscCall(IPSRReduce(d->problem->comm, MPIU_SUM, 3, sums));
  *proof = (PetscBool)(sums[0] - sums[1] > VIOLATED * norm && FAR * PetscSqrtReal(sums[2]) < norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Dependent equations that contradict each other are found at once, where the minimization would crawl */
static PetscErrorCode TryDependencies(Search *search, PetscBool *proof)
{
  IPSRDiagnosis *d      = search->d;
  Vec            scaled = search->step, combination = search->unscaled;
  PetscScalar    component;

  PetscFunctionBegin;
  *proof = PETSC_FALSE;
  if (!IPSRIsSingular(&d->spectrum)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseMult(scaled, d->field[IPSR_RESIDUAL], d->newton.rows));
  PetscCall(VecZeroEntries(combination));
  for (PetscInt k = 0; k < d->spectrum.nullity; k++) {
    PetscCall(VecDot(scaled, d->spectrum.left[k], &component));
    PetscCall(VecAXPY(combination, component, d->spectrum.left[k]));
  }
  PetscCall(IPSRFill(d, NullWeight, (Vec[]){combination, d->newton.rows, NULL}, search->weights));
  PetscCall(IsProof(search, proof));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Here the extras are the weights, of which the largest is 1, and the slope */
static PetscReal Weight(const IPSRDiagnosis *d, PetscInt i)
{
  return PetscFloorReal(1e3 * PetscAbsReal(d->extra[0][i]) + 0.5);
}

static PetscReal ListedWeight(const IPSRDiagnosis *d, PetscInt i)
{
  return Weight(d, i) > 0 ? PetscAbsReal(d->extra[0][i]) / d->at[IPSR_ROW_SIZE][i] : 0;
}

/* An unknown could help if its terms in the listed rows, which add up to extra[2] in magnitude, do not cancel */
static PetscReal Hindrance(const IPSRDiagnosis *d, PetscInt i)
{
  const PetscReal slope = d->extra[1][i], terms = d->extra[2][i] * d->at[IPSR_SIZE][i];

  return terms > 0 && PetscAbsReal(slope) > 1e-3 * terms && IPSRIsFinite(d->at[slope > 0 ? IPSR_LOWER : IPSR_UPPER][i]);
}

static PetscErrorCode DescribeRow(const IPSRDiagnosis *d, PetscInt i, char line[IPSR_LINE_SIZE])
{
  return IPSRLine(d, SNES_IPSR_ITEM_ROW, i, line, " stays too %s", d->extra[0][i] > 0 ? "high" : "low");
}

static PetscErrorCode DescribeLimit(const IPSRDiagnosis *d, PetscInt i, char line[IPSR_LINE_SIZE])
{
  const PetscBool lower = (PetscBool)(d->extra[1][i] > 0);

  return IPSRLine(d, SNES_IPSR_ITEM_UNKNOWN, i, line, " %s %g",
                  lower ? ">=" : "<=", (double)d->at[lower ? IPSR_LOWER : IPSR_UPPER][i]);
}

static PetscErrorCode ListConflict(Search *search)
{
  static const IPSRFinding rows    = {"Rows that conflict, to first order", 12, Weight, DescribeRow};
  static const IPSRFinding limits  = {"Bounds and limits that take part", 12, Hindrance, DescribeLimit};
  const Vec                extra[] = {search->weights, search->slope, search->step, NULL};
  PetscReal                largest;

  PetscFunctionBegin;
  PetscCall(VecNorm(search->weights, NORM_INFINITY, &largest));
  PetscCall(VecScale(search->weights, 1 / largest));
  PetscCall(VecScale(search->slope, 1 / largest));
  PetscCall(IPSRFill(search->d, ListedWeight, extra, search->change));
  PetscCall(MatMultTranspose(search->d->magnitudes, search->change, search->step));
  PetscCall(IPSRList(search->d, &rows, extra, NULL));
  PetscCall(IPSRList(search->d, &limits, extra, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of the residual, in sizes, after a multiple of the direction */
static PetscErrorCode ResidualAfter(Search *search, PetscReal length, Vec direction, PetscReal *norm)
{
  const IPSRDiagnosis *d     = search->d;
  const IPSRScales     sizes = {.unknowns = d->field[IPSR_SIZE], .rows = d->field[IPSR_ROW_SIZE]};
  Vec                  x = search->step, f = search->change, residual = search->slope;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(x, length, direction, d->field[IPSR_X]));
  PetscCall(IPSRBoxProject(&d->problem->box, x));
  PetscCall(IPSREvaluate(d->problem, &(IPSRPoint){x, f, NULL}));
  PetscCall(IPSRResidual(d->problem, &(IPSRPoint){x, f, NULL}, &sizes, residual));
  PetscCall(VecNorm(residual, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least residual along the Newton step and along the step that violates least */
static PetscErrorCode Probe(Search *search, PetscReal *now, PetscReal *least)
{
  const Vec directions[] = {search->unscaled, search->d->step};
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(ResidualAfter(search, 0, search->unscaled, now));
  *least = *now;
  for (PetscInt k = 0; k < 2 && directions[k]; k++) {
    PetscCall(VecNorm(directions[k], NORM_2, &norm));
    if (!IPSRIsFinite(norm)) continue;
    for (int halvings = 0; halvings < 12; halvings++) {
      PetscCall(ResidualAfter(search, ldexp(1, -halvings), directions[k], &norm));
      if (norm < *least) *least = norm;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(Search *search, PetscBool conflict)
{
  const IPSRDiagnosis *d = search->d;
  /* A solve that a limit ended in its first attempt may merely have been on its way */
  const PetscBool early = (PetscBool)(!d->outcome->restarts && (d->snes->reason == SNES_DIVERGED_MAX_IT ||
                                                                d->snes->reason == SNES_DIVERGED_FUNCTION_COUNT));
  const char     *verdict;
  PetscReal       now = 1, least = 1;

  PetscFunctionBegin;
  if (!conflict) PetscCall(Probe(search, &now, &least));
  if (conflict && early) verdict = "The problem may be infeasible, but the solve was stopped too early to tell";
  else if (conflict)
    verdict = "The problem looks infeasible: it has no solution near this point, and none at all if it is linear";
  else if (now < VIOLATED) verdict = "The point solves the problem to rounding: the tolerances are too tight";
  else if (d->jumps)
    verdict = "The problem looks infeasible near this point: its solution would lie in a jump between regimes";
  else if (least < 0.9 * now) verdict = "No sign of infeasibility: a step from this point reduces the residual";
  else if (early) verdict = "No conflict was found, and the solve was stopped too early to tell more";
  else verdict = "The problem looks infeasible near this point: the residual has a local minimum there";
  PetscCall(PetscViewerASCIIPrintf(d->viewer, "%s.\n", verdict));
  if (d->wrong_rows)
    PetscCall(PetscViewerASCIIPrintf(
        d->viewer, "Correct the Jacobian first, unless it is meant to be inexact: this report relies on it.\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRReportFeasibility(IPSRDiagnosis *d)
{
  Vec      *work;
  Search    search;
  PetscBool conflict;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(d->field[IPSR_X], 5, &work));
  search = (Search){d, work[0], work[1], work[2], work[3], work[4]};
  PetscCall(TryDependencies(&search, &conflict));
  if (!conflict) {
    PetscCall(MinimizeViolation(&search));
    PetscCall(IsProof(&search, &conflict));
  }
  if (conflict) PetscCall(ListConflict(&search));
  PetscCall(Judge(&search, conflict));
  PetscCall(VecDestroyVecs(5, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
