/* The verdict. A solution lies in the box and gives each row a sign that its bounds allow. Weights y of the rows whose
   sum no step can bring to such a sign prove that the linearized problem has no solution (Farkas), and the problem
   itself if that sum is linear. Short of a proof, only a local minimum of the violation counts against the problem;
   anything else is a stall. Steps and rows are measured in their sizes. */
#include "diagnosis.h"

#define FAR        1e6  /* steps this many times longer than the violation count as impossible */
#define GRADES     1e3  /* to which weights are rounded: the minimization gives about as many digits */
#define STRAY      1e-6 /* a weight, beside the largest, that the minimization has merely not brought to zero yet */
#define ITERATIONS 300  /* of the minimization; together they cost about as much as the factorization */

typedef struct {
  IPSRDiagnosis *d;
  Vec            step, unscaled; /* in sizes, and in the user's units */
  Vec            change;         /* of F */
  Vec            weights;        /* y */
  Vec            slope;          /* of the weighted sum, along each unknown */
} Search;

/* Given the change of F */
static PetscReal Violation(const IPSRDiagnosis *d, PetscInt i)
{
  return IPSRForbidden(d, i, (d->at[IPSR_F][i] + d->extra[0][i]) / d->at[IPSR_ROW_SIZE][i]);
}

/* Given a left singular vector and its scaling */
static PetscReal NullWeight(const IPSRDiagnosis *d, PetscInt i)
{
  return IPSRForbidden(d, i, d->extra[0][i] * d->extra[1][i] * d->at[IPSR_ROW_SIZE][i]);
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
  PetscReal objective;

  PetscFunctionBegin;
  PetscCall(IPSRMinimize(search->d, FormObjective, search, ITERATIONS, search->step));
  PetscCall(FormObjective(NULL, search->step, &objective, search->slope, search));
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
    const PetscReal room = slope[i] > 0 ? -IPSRRoomBelow(d, i) : IPSRRoomAbove(d, i);

    if (y[i] != 0) sums[0] += y[i] * d->at[IPSR_F][i] / d->at[IPSR_ROW_SIZE][i];
    if (room < FAR) sums[1] += PetscAbsReal(slope[i]) * room;
    else sums[2] += slope[i] * slope[i];
  }
  PetscCall(VecRestoreArrayRead(search->slope, &slope));
  PetscCall(VecRestoreArrayRead(search->weights, &y));
  PetscCall(IPSRReduce(d->problem->comm, MPIU_SUM, 3, sums));
  *proof = (PetscBool)(sums[0] - sums[1] > IPSRExcused(d) * norm && FAR * PetscSqrtReal(sums[2]) < norm);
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
  return PetscFloorReal(GRADES * PetscAbsReal(d->extra[0][i]) + 0.5);
}

static PetscReal ListedWeight(const IPSRDiagnosis *d, PetscInt i)
{
  return Weight(d, i) > 0 ? PetscAbsReal(d->extra[0][i]) / d->at[IPSR_ROW_SIZE][i] : 0;
}

/* An unknown could help if its terms in the listed rows, which add up to extra[2] in magnitude, do not cancel */
static PetscReal Hindrance(const IPSRDiagnosis *d, PetscInt i)
{
  const PetscReal slope = d->extra[1][i], terms = d->extra[2][i] * d->at[IPSR_SIZE][i];

  return terms > 0 && PetscAbsReal(slope) > terms / GRADES &&
         IPSRIsFinite(d->at[slope > 0 ? IPSR_LOWER : IPSR_UPPER][i]);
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
  static const IPSRFinding rows    = {"Rows that conflict, to first order", IPSR_SHOWN_OF_SET, Weight, DescribeRow};
  static const IPSRFinding limits  = {"Bounds and limits that take part", IPSR_SHOWN_OF_SET, Hindrance, DescribeLimit};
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

/* Given the weights, of which the largest is 1, and the sums of the rows' magnitudes. A row with no derivatives may be a
   constant, or only flat here. */
static PetscReal TellingWeight(const IPSRDiagnosis *d, PetscInt i)
{
  return PetscAbsReal(d->extra[0][i]) > STRAY && d->extra[1][i] > 0 ? d->extra[0][i] : 0;
}

/* Whether the conflict of the linearized rows is one of the rows themselves */
static PetscErrorCode HoldsEverywhere(Search *search, PetscBool *proof)
{
  IPSRDiagnosis *d = search->d;

  PetscFunctionBegin;
  PetscCall(MatMult(d->magnitudes, d->field[IPSR_SIZE], search->step));
  PetscCall(IPSRFill(d, TellingWeight, (Vec[]){search->weights, search->step, NULL}, search->change));
  PetscCall(VecCopy(search->change, search->weights));
  PetscCall(IsProof(search, proof));
  PetscCall(VecPointwiseDivide(search->weights, search->weights, d->field[IPSR_ROW_SIZE]));
  if (*proof) PetscCall(IPSRIsLinearSum(d, search->weights, proof));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HoldsToRounding(Search *search, PetscBool *holds)
{
  const IPSRDiagnosis *d     = search->d;
  const IPSRScales     sizes = {.unknowns = d->field[IPSR_SIZE], .rows = d->field[IPSR_ROW_SIZE]};
  const IPSRPoint      point = {d->field[IPSR_X], search->change, NULL};
  PetscReal            norm;

  PetscFunctionBegin;
  PetscCall(IPSREvaluate(d->problem, &point));
  PetscCall(IPSRResidual(d->problem, &point, &sizes, search->slope));
  PetscCall(VecNorm(search->slope, NORM_2, &norm));
  *holds = (PetscBool)(norm < IPSR_ROUNDING && !d->runaways);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(Search *search, PetscBool conflict)
{
  IPSRDiagnosis            *d      = search->d;
  const SNESConvergedReason reason = d->snes->reason;
  const PetscBool           exact  = (PetscBool)(!d->wrong_rows && !d->approximate);
  PetscBool                 proof = PETSC_FALSE, solved = PETSC_FALSE, minimum = PETSC_FALSE;
  const char               *verdict;

  PetscFunctionBegin;
  if (conflict) PetscCall(HoldsEverywhere(search, &proof));
  else PetscCall(HoldsToRounding(search, &solved));
  if (!proof && !solved && !d->jumps && exact) PetscCall(IPSRIsLocalMinimum(d, &minimum));
  if (proof) verdict = "The problem looks infeasible, by a proof: the conflict is linear, wherever it was tried";
  else if (solved) verdict = "The point solves the problem to rounding: the tolerances are too tight";
  else if (minimum) verdict = "The problem looks infeasible near this point: the violation has a local minimum there";
  else if (d->jumps) verdict = "The solve stalled at a jump between regimes, across which there may be no solution";
  else if (reason == SNES_DIVERGED_MAX_IT || reason == SNES_DIVERGED_FUNCTION_COUNT)
    verdict = "No sign of infeasibility: the solve was stopped by its limit";
  else verdict = "No sign of infeasibility: the solve stalled, and there may well be a solution";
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
