/* What the diagnosis says of disjunctions. Each is listed at its first row. */
#include "diagnosis.h"
#include "forms/disjunctions/disjunction.h"

/* One disjunction, with its values at the point and their derivatives */
typedef struct {
  IPSRDisjunction  d; /* has no batch unless the row is the first of a disjunction */
  PetscInt         term;
  const PetscReal *values, *gradients, *sizes;
} View;

static IPSRDisjunctions Disjunctions(const IPSRDiagnosis *diagnosis)
{
  return (IPSRDisjunctions)diagnosis->problem->forms[IPSR_FORM_DISJUNCTIONS].data;
}

static View ViewAt(const IPSRDiagnosis *diagnosis, PetscInt i)
{
  IPSRDisjunctions      all    = Disjunctions(diagnosis);
  const PetscInt        number = diagnosis->disjunction_of[i];
  const IPSRDisjunction d      = number < 0 ? (IPSRDisjunction){0} : IPSRFindDisjunction(all, number);

  if (!d.batch || all->rows[d.row] != diagnosis->problem->offset + i) return (View){0};
  return (View){d, all->terms[number], all->base + d.value, all->gradients + d.gradient, all->sizes + d.value};
}

PetscErrorCode IPSRMapDisjunctions(IPSRDiagnosis *diagnosis)
{
  IPSRProblem      problem = diagnosis->problem;
  IPSRDisjunctions all     = Disjunctions(diagnosis);

  PetscFunctionBegin;
  if (all && all->base) PetscCall(PetscArraycpy(all->base, all->values, all->nvalues));
  PetscCall(PetscMalloc1(problem->n, &diagnosis->disjunction_of));
  for (PetscInt i = 0; i < problem->n; i++) diagnosis->disjunction_of[i] = -1;
  IPSRForEach(all, d)
    for (PetscInt j = 0; j < d.nrows; j++) diagnosis->disjunction_of[all->rows[d.row + j] - problem->offset] = d.number;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts in the rows of the disjunctions the residuals of their terms as last evaluated, or the scales of those */
PetscErrorCode IPSRSetTermRows(const IPSRDiagnosis *diagnosis, PetscBool scales, Vec v)
{
  IPSRDisjunctions all = Disjunctions(diagnosis);
  PetscScalar     *a;

  PetscFunctionBegin;
  PetscCall(VecGetArray(v, &a));
  IPSRForEach(all, d) {
    const PetscReal *source = (scales ? all->sizes : all->values) + d.value + all->terms[d.number] * d.nrows;

    for (PetscInt j = 0; j < d.nrows; j++) a[all->rows[d.row + j] - diagnosis->problem->offset] = source[j];
  }
  PetscCall(VecRestoreArray(v, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Holds(View view, PetscInt term)
{
  for (PetscInt k = 0; k < IPSRCountValues(&view.d); k++) {
    const PetscReal value = view.values[k] / view.sizes[k], sign = IPSRRequiredSign(&view.d, term, k);

    if (k / view.d.nrows == term && !(PetscAbsReal(value) <= IPSR_DEGENERATE)) return PETSC_FALSE;
    if (sign != 0 && !(sign * value >= -IPSR_DEGENERATE)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscReal Degenerate(const IPSRDiagnosis *diagnosis, PetscInt i)
{
  const View view  = ViewAt(diagnosis, i);
  PetscInt   count = 0;

  for (PetscInt term = 0; view.d.batch && term < view.d.nterms; term++) count += Holds(view, term);
  return count > 1;
}

static PetscErrorCode Name(const IPSRDiagnosis *diagnosis, PetscInt i, char line[IPSR_LINE_SIZE])
{
  return IPSRLine(diagnosis, SNES_IPSR_ITEM_DISJUNCTION, diagnosis->disjunction_of[i], line, "%s", "");
}

/* The inner product of two values as functions: their derivatives, and what they are here and at the user's guess */
static PetscReal Dot(const IPSRDiagnosis *diagnosis, View view, PetscInt a, PetscInt b)
{
  const PetscInt   ncols    = view.d.ncols;
  const PetscReal *at_guess = diagnosis->extra[0] + view.d.value, *sizes = diagnosis->extra[1] + view.d.col;
  PetscReal        sum = view.values[a] * view.values[b] + at_guess[a] * at_guess[b];

  for (PetscInt c = 0; c < ncols; c++)
    sum += view.gradients[a * ncols + c] * view.gradients[b * ncols + c] * PetscSqr(sizes[c]);
  return sum;
}

/* Whether value g is p times value a less q times value b, for some p, q >= 0 */
static PetscBool IsCombination(const IPSRDiagnosis *diagnosis, View view, PetscInt g, PetscInt a, PetscInt b)
{
  const PetscReal gg = Dot(diagnosis, view, g, g), ga = Dot(diagnosis, view, g, a), gb = -Dot(diagnosis, view, g, b);
  const PetscReal aa = Dot(diagnosis, view, a, a), ab = -Dot(diagnosis, view, a, b), bb = Dot(diagnosis, view, b, b);
  const PetscReal determinant = aa * bb - ab * ab, nearly = 1 - 1e4 * PETSC_MACHINE_EPSILON;
  PetscReal       p, q;

  if ((ga > 0 && ga * ga >= nearly * gg * aa) || (gb > 0 && gb * gb >= nearly * gg * bb)) return PETSC_TRUE;
  if (!(determinant > PETSC_SQRT_MACHINE_EPSILON * aa * bb)) return PETSC_FALSE;
  p = (ga * bb - gb * ab) / determinant;
  q = (gb * aa - ga * ab) / determinant;
  return (PetscBool)(p > 0 && q > 0 && p * ga + q * gb >= nearly * gg);
}

/* The first boundary that says nothing new, or -1. It repeats an earlier one, or else what signs would say. */
static PetscInt FindRedundant(const IPSRDiagnosis *diagnosis, View view, PetscInt *repeated)
{
  for (PetscInt l = 0; view.d.batch && view.d.nterms == 2 && l < view.d.nboundaries; l++) {
    const PetscInt nrows = view.d.nrows, first = IPSRLinkBoundary(&view.d, 0);

    for (*repeated = 0; *repeated < l; ++*repeated)
      if (IsCombination(diagnosis, view, first + l, first + *repeated, first + *repeated)) return l;
    *repeated = -1;
    for (PetscInt pair = 0; pair < nrows * nrows; pair++)
      if (IsCombination(diagnosis, view, first + l, pair / nrows, nrows + pair % nrows)) return l;
  }
  return -1;
}

static PetscReal Redundant(const IPSRDiagnosis *diagnosis, PetscInt i)
{
  PetscInt repeated;

  return FindRedundant(diagnosis, ViewAt(diagnosis, i), &repeated) >= 0;
}

static PetscErrorCode DescribeRedundant(const IPSRDiagnosis *diagnosis, PetscInt i, char line[IPSR_LINE_SIZE])
{
  const PetscInt number   = diagnosis->disjunction_of[i];
  PetscInt       repeated = -1;
  const int      boundary = (int)FindRedundant(diagnosis, ViewAt(diagnosis, i), &repeated);

  if (repeated >= 0)
    return IPSRLine(diagnosis, SNES_IPSR_ITEM_DISJUNCTION, number, line, ": boundary %d depends on boundary %d",
                    boundary, (int)repeated);
  return IPSRLine(diagnosis, SNES_IPSR_ITEM_DISJUNCTION, number, line,
                  ": boundary %d depends on the residuals, whose signs imply it", boundary);
}

/* At a solution, the Jacobian of the paper's cyclic sums is the circulant of the idle term's slacks. Its eigenvalues
   are their Fourier coefficients. */
static PetscReal SingularSums(const IPSRDiagnosis *diagnosis, PetscInt i)
{
  const View view  = ViewAt(diagnosis, i);
  PetscReal  least = PETSC_MAX_REAL, most = 0;
  PetscInt   width;

  if (!view.d.batch || view.d.nterms != 2 || diagnosis->problem->options->formulation != SNES_IPSR_FORMULATION_CYCLIC)
    return 0;
  width = view.d.nrows + view.d.nboundaries;
  for (PetscInt frequency = 0; frequency < width; frequency++) {
    PetscReal cosines = 0, sines = 0;

    for (PetscInt t = 0; t < width; t++) {
      const PetscInt  k     = t < view.d.nrows ? (1 - view.term) * view.d.nrows + t : view.d.nrows + t;
      const PetscReal slack = PetscAbsReal(view.values[k] / view.sizes[k]),
                      angle = 2 * PETSC_PI * (PetscReal)(frequency * t) / (PetscReal)width;

      cosines += slack * PetscCosReal(angle);
      sines += slack * PetscSinReal(angle);
    }
    least = PetscMin(least, PetscHypotReal(cosines, sines));
    most  = PetscMax(most, PetscHypotReal(cosines, sines));
  }
  return least < IPSR_NEARLY_SINGULAR * most;
}

/* The extras of Dot(), as sequential vectors. A value that is not defined at the guess spoils only its own tests. */
static PetscErrorCode CreateSamples(IPSRDiagnosis *diagnosis, Vec samples[2])
{
  IPSRDisjunctions all   = Disjunctions(diagnosis);
  const PetscInt   count = (PetscInt)all->nvalues;
  PetscScalar     *values;

  PetscFunctionBegin;
  PetscCall(IPSREvaluate(diagnosis->problem, &(IPSRPoint){diagnosis->outcome->guess, diagnosis->work, NULL}));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, count, &samples[0]));
  PetscCall(VecGetArrayWrite(samples[0], &values));
  PetscCall(PetscArraycpy(values, all->values, count));
  PetscCall(VecRestoreArrayWrite(samples[0], &values));
  PetscCall(VecDuplicate(all->columns.other, &samples[1]));
  PetscCall(IPSRGatherChange(all, diagnosis->field[IPSR_SIZE], samples[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The faults that make the paper's Jacobian singular where that of the regime is not. Returns how many there are. */
PetscErrorCode IPSRReportBoundaries(IPSRDiagnosis *diagnosis, PetscInt *found)
{
  static const IPSRFinding redundant  = {"Redundant boundaries, which can make the paper's Jacobian singular", 5,
                                         Redundant, DescribeRedundant};
  static const IPSRFinding singular   = {"Disjunctions whose cyclic sums are singular, as idle slacks are equal", 5,
                                         SingularSums, Name};
  Vec                      samples[3] = {NULL, NULL, NULL};
  PetscInt                 sums;

  PetscFunctionBegin;
  *found = 0;
  if (!Disjunctions(diagnosis)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateSamples(diagnosis, samples));
  PetscCall(IPSRList(diagnosis, &redundant, samples, found));
  PetscCall(IPSRList(diagnosis, &singular, NULL, &sums));
  *found += sums;
  PetscCall(VecDestroy(&samples[0]));
  PetscCall(VecDestroy(&samples[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRReportDegenerateTerms(IPSRDiagnosis *diagnosis)
{
  static const IPSRFinding degenerate = {"Degenerate disjunctions, in which two terms hold", 5, Degenerate, Name};

  PetscFunctionBegin;
  PetscCall(IPSRList(diagnosis, &degenerate, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Jumped(const IPSRDiagnosis *diagnosis, PetscInt i)
{
  const View view = ViewAt(diagnosis, i);

  return view.d.batch && Disjunctions(diagnosis)->jumped[view.d.number];
}

PetscErrorCode IPSRReportJumps(IPSRDiagnosis *diagnosis)
{
  static const IPSRFinding jumps = {"Disjunctions at whose jump the iteration ended, where no term holds", 5, Jumped,
                                    Name};

  PetscFunctionBegin;
  PetscCall(IPSRList(diagnosis, &jumps, NULL, &diagnosis->jumps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How much of the step, gathered in extra[0], lies outside the region of the term */
static PetscReal Blocking(const IPSRDiagnosis *diagnosis, PetscInt i)
{
  const View view  = ViewAt(diagnosis, i);
  PetscReal  reach = 1;

  for (PetscInt k = 0; view.d.batch && k < IPSRCountValues(&view.d); k++) {
    const PetscReal sign   = IPSRRequiredSign(&view.d, view.term, k);
    PetscReal       change = 0;

    for (PetscInt c = 0; c < view.d.ncols; c++)
      change += view.gradients[k * view.d.ncols + c] * diagnosis->extra[0][view.d.col + c];
    reach = PetscMin(reach, IPSRFractionToZero(sign * view.values[k], sign * change, view.sizes[k]));
  }
  return 1 - reach;
}

static PetscErrorCode DescribeBlock(const IPSRDiagnosis *diagnosis, PetscInt i, char line[IPSR_LINE_SIZE])
{
  return IPSRLine(diagnosis, SNES_IPSR_ITEM_DISJUNCTION, diagnosis->disjunction_of[i], line,
                  " leaves the region of term %d at %.2g%% of it", (int)ViewAt(diagnosis, i).term,
                  100 * (double)(1 - Blocking(diagnosis, i)));
}

PetscErrorCode IPSRReportBlockingTerms(IPSRDiagnosis *diagnosis, PetscInt *found)
{
  static const IPSRFinding blocking = {"Disjunctions that block the Newton step", 5, Blocking, DescribeBlock};
  IPSRDisjunctions         all      = Disjunctions(diagnosis);

  PetscFunctionBegin;
  *found = 0;
  if (!all) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRGatherChange(all, diagnosis->step, all->columns.other));
  PetscCall(IPSRList(diagnosis, &blocking, (Vec[]){all->columns.other, NULL}, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}
