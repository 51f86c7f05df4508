/* Rows and unknowns whose derivatives are all zero, not finite, or far from the others in size */
#include "diagnosis.h"

#define OUTLYING 1e5 /* the factor from the median at which a size is worth a remark */
#define OCTAVES  512 /* on either side of 1, in the search for a median */

/* Here extra[0] is the sum of the magnitudes in each row or column, and extra[1] that over its median */
static PetscReal Empty(const IPSRDiagnosis *d, PetscInt i)
{
  /* A bound that holds needs neither its row nor its column */
  return d->extra[0][i] == 0 && !IPSRIsPinned(IPSRKind(d, i));
}

static PetscReal NotFinite(const IPSRDiagnosis *d, PetscInt i)
{
  return !IPSRIsFinite(d->extra[0][i]);
}

static PetscReal Spread(PetscReal ratio)
{
  return ratio > 0 && IPSRIsFinite(ratio) ? PetscMax(ratio, 1 / ratio) : 1;
}

/* A large column makes its rows large too. The equilibration, over its median in extra[2], tells which is to blame. */
static PetscReal Outlying(const IPSRDiagnosis *d, PetscInt i)
{
  const PetscReal spread = Spread(d->extra[1][i]), remedy = Spread(d->extra[2][i]);

  return spread > OUTLYING && remedy * remedy > spread && (d->extra[1][i] > 1) == (d->extra[2][i] < 1) ? spread : 0;
}

static PetscErrorCode Describe(const IPSRDiagnosis *d, SNESIPSRItem item, PetscInt i, char line[IPSR_LINE_SIZE])
{
  if (d->extra[0][i] == 0 || !IPSRIsFinite(d->extra[0][i])) return IPSRLine(d, item, i, line, "%s", "");
  return IPSRLine(d, item, i, line, " has derivatives about %.0e times the median", (double)d->extra[1][i]);
}

static PetscErrorCode DescribeRow(const IPSRDiagnosis *d, PetscInt i, char line[IPSR_LINE_SIZE])
{
  return Describe(d, SNES_IPSR_ITEM_ROW, i, line);
}

static PetscErrorCode DescribeUnknown(const IPSRDiagnosis *d, PetscInt i, char line[IPSR_LINE_SIZE])
{
  return Describe(d, SNES_IPSR_ITEM_UNKNOWN, i, line);
}

/* Divides v by the median, to within a factor of 2, of its entries on the lines that are not empty */
static PetscErrorCode DivideByMedian(const IPSRDiagnosis *d, Vec sums, Vec v)
{
  PetscReal          counts[2 * OCTAVES + 1] = {0}, remaining = 0;
  const PetscScalar *a, *sum;
  int                bin = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(v, &a));
  PetscCall(VecGetArrayRead(sums, &sum));
  for (PetscInt i = 0; i < d->problem->n; i++)
    if (sum[i] > 0) counts[OCTAVES + PetscClipInterval(ilogb((double)a[i]), -OCTAVES, OCTAVES)]++;
  PetscCall(VecRestoreArrayRead(sums, &sum));
  PetscCall(VecRestoreArrayRead(v, &a));
  PetscCall(IPSRReduce(d->problem->comm, MPIU_SUM, 2 * OCTAVES + 1, counts));
  for (int k = 0; k <= 2 * OCTAVES; k++) remaining += counts[k] / 2;
  for (; counts[bin] < remaining; bin++) remaining -= counts[bin];
  PetscCall(VecScale(v, ldexp(1, OCTAVES - bin)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListLines(IPSRDiagnosis *d, const IPSRFinding findings[3], Vec sums, Vec scales)
{
  Vec relative;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(sums, &relative));
  PetscCall(VecCopy(sums, relative));
  PetscCall(DivideByMedian(d, sums, relative));
  PetscCall(DivideByMedian(d, sums, scales));
  for (PetscInt k = 0; k < 3; k++) PetscCall(IPSRList(d, &findings[k], (Vec[]){sums, relative, scales, NULL}, NULL));
  PetscCall(VecDestroy(&relative));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRReportScaling(IPSRDiagnosis *d)
{
  static const IPSRFinding rows[] = {{"Rows with a derivative that is not finite", IPSR_SHOWN, NotFinite, DescribeRow},
                                     {"Empty rows, which depend on no unknown here", IPSR_SHOWN, Empty, DescribeRow},
                                     {"Badly scaled rows", IPSR_SHOWN, Outlying, DescribeRow}};
  static const IPSRFinding unknowns[] = {
      {"Unknowns with a derivative that is not finite", IPSR_SHOWN, NotFinite, DescribeUnknown},
      {"Empty columns, unknowns on which no row depends here", IPSR_SHOWN, Empty, DescribeUnknown},
      {"Badly scaled unknowns", IPSR_SHOWN, Outlying, DescribeUnknown}};
  Vec *work, ones, sums, row_scales, column_scales;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(d->field[IPSR_X], 4, &work));
  ones          = work[0];
  sums          = work[1];
  row_scales    = work[2];
  column_scales = work[3];
  PetscCall(IPSREquilibrate(d->magnitudes, row_scales, column_scales));
  PetscCall(VecSet(ones, 1));
  PetscCall(MatMult(d->magnitudes, ones, sums));
  PetscCall(ListLines(d, rows, sums, row_scales));
  PetscCall(MatMultTranspose(d->magnitudes, ones, sums));
  PetscCall(ListLines(d, unknowns, sums, column_scales));
  PetscCall(VecDestroyVecs(4, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
