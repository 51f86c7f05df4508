/* Solving with a matrix A that may be singular. The augmented matrix

       K = [ delta I      A     ]       has the eigenvalues +-sqrt(sigma^2 + delta^2) for each singular value sigma of A,
           [   A'     -delta I  ]

   so it can always be factored. The upper part of an eigenvector is a left singular vector, the lower a right one. */
#include "diagnostics.h"

#define MAX_SIZE 2000000 /* unknowns: a diagnosis must not be what exhausts the memory */

static PetscErrorCode TakeMagnitudes(Mat block, PetscBool *undefined)
{
  PetscScalar *values;
  MatInfo      info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(block, MAT_LOCAL, &info));
  PetscCall(MatSeqAIJGetArray(block, &values));
  for (PetscInt k = 0; k < (PetscInt)info.nz_used; k++) {
    values[k] = PetscAbsReal(values[k]);
    if (!IPSRIsFinite(values[k])) *undefined = PETSC_TRUE;
  }
  PetscCall(MatSeqAIJRestoreArray(block, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |A| for an AIJ matrix, and whether all of it is finite */
PetscErrorCode IPSRMagnitudes(Mat A, Mat *magnitudes, PetscBool *finite)
{
  PetscBool parallel, undefined = PETSC_FALSE;
  Mat       blocks[2] = {NULL, NULL};
  int       any;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, magnitudes));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(*magnitudes, &blocks[0], &blocks[1], NULL));
  else blocks[0] = *magnitudes;
  for (PetscInt k = 0; k < 2 && blocks[k]; k++) PetscCall(TakeMagnitudes(blocks[k], &undefined));
  any = undefined;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)A)));
  *finite = (PetscBool)!any;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets scales to 1 / sums, leaving empty lines alone, and finds the greatest factor by which one has changed */
static PetscErrorCode Rescale(Vec sums, Vec scales, PetscReal *change)
{
  const PetscScalar *sum;
  PetscScalar       *scale;
  PetscInt           n;

  PetscFunctionBegin;
  *change = 1;
  PetscCall(VecGetLocalSize(sums, &n));
  PetscCall(VecGetArrayRead(sums, &sum));
  PetscCall(VecGetArray(scales, &scale));
  for (PetscInt i = 0; i < n; i++) {
    if (!(sum[i] > 1 / PetscSqrtReal(PETSC_MAX_REAL) && sum[i] < PetscSqrtReal(PETSC_MAX_REAL))) continue;
    *change  = PetscMax(*change, PetscMax(sum[i] * scale[i], 1 / (sum[i] * scale[i])));
    scale[i] = 1 / sum[i];
  }
  PetscCall(VecRestoreArray(scales, &scale));
  PetscCall(VecRestoreArrayRead(sums, &sum));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, change, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)sums)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sinkhorn and Knopp's scaling of every row and column to a sum near 1. Unlike scaling by the largest entries, its
   limit does not depend on the units that the user chose. */
PetscErrorCode IPSREquilibrate(Mat magnitudes, Vec rows, Vec columns)
{
  PetscReal change = PETSC_MAX_REAL, drift = 1;
  Vec       sums;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(rows, &sums));
  PetscCall(VecSet(rows, 1));
  PetscCall(VecSet(columns, 1));
  for (PetscInt sweep = 0; sweep < 200 && change > 1.01 && drift < 1e24; sweep++) {
    PetscCall(MatMult(magnitudes, columns, sums));
    PetscCall(Rescale(sums, rows, &change));
    PetscCall(MatMultTranspose(magnitudes, rows, sums));
    PetscCall(Rescale(sums, columns, &change));
    if (sweep) drift *= change; /* there is no limit if the pattern alone makes the matrix singular */
  }
  PetscCall(VecDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt     nrows, *start, *columns;
  PetscScalar *values;
} Rows;

/* Appends a row of A or A' in the columns of one parity, and the entry of delta I in the other. The diagonal of A gets
   a trifle, against exact zeros as pivots. */
static PetscErrorCode AppendRow(Mat A, PetscInt row, PetscInt parity, PetscReal trifle, PetscReal delta, Rows *K)
{
  const PetscInt     first = K->start[K->nrows];
  const PetscInt    *columns;
  const PetscScalar *values;
  PetscInt           count, end = first + 2;

  PetscFunctionBegin;
  K->columns[first]     = 2 * row + parity;
  K->values[first]      = trifle;
  K->columns[first + 1] = 2 * row + 1 - parity;
  K->values[first + 1]  = delta;
  PetscCall(MatGetRow(A, row, &count, &columns, &values));
  for (PetscInt k = 0; k < count; k++) {
    if (columns[k] == row) K->values[first] += values[k];
    else if (values[k] != 0) {
      K->columns[end]  = 2 * columns[k] + parity;
      K->values[end++] = values[k];
    }
  }
  PetscCall(MatRestoreRow(A, row, &count, &columns, &values));
  PetscCall(PetscSortIntWithScalarArray(end - first, K->columns + first, K->values + first));
  K->start[++K->nrows] = end;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Augment(const IPSRInverse *inverse, PetscReal delta, Mat *K)
{
  const PetscReal trifle = 100 * PETSC_MACHINE_EPSILON;
  Mat             transpose;
  MatInfo         info[2];
  PetscInt        first, last, room;
  Rows            rows = {0};

  PetscFunctionBegin;
  PetscCall(MatTranspose(inverse->A, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatGetOwnershipRange(inverse->A, &first, &last));
  PetscCall(MatGetInfo(inverse->A, MAT_LOCAL, &info[0]));
  PetscCall(MatGetInfo(transpose, MAT_LOCAL, &info[1]));
  room = (PetscInt)(info[0].nz_used + info[1].nz_used) + 4 * (last - first);
  PetscCall(PetscCalloc3(2 * (last - first) + 1, &rows.start, room + 1, &rows.columns, room + 1, &rows.values));
  for (PetscInt row = first; row < last; row++) {
    PetscCall(AppendRow(inverse->A, row, inverse->swapped ? 0 : 1, trifle, delta, &rows));
    PetscCall(AppendRow(transpose, row, inverse->swapped ? 1 : 0, trifle, -delta, &rows));
  }
  PetscCall(MatDestroy(&transpose));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)inverse->A), K));
  PetscCall(MatSetSizes(*K, rows.nrows, rows.nrows, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*K, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*K, rows.start, rows.columns, rows.values));
  PetscCall(MatMPIAIJSetPreallocationCSR(*K, rows.start, rows.columns, rows.values));
  PetscCall(PetscFree3(rows.start, rows.columns, rows.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the factors solve a system with a backward error that leaves delta intact, give or take */
static PetscErrorCode IsAccurate(PC pc, Mat K, PetscReal delta, PetscBool *accurate)
{
  Vec       b, z, r;
  PetscReal error, size;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(K, &z, &b));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(VecSetRandom(b, NULL));
  PetscCall(PCApply(pc, b, z));
  PetscCall(MatResidual(K, b, z, r));
  PetscCall(VecNorm(r, NORM_2, &error));
  PetscCall(VecNorm(z, NORM_2, &size));
  *accurate = (PetscBool)(IPSRIsFinite(size) && error <= PetscMax(delta, IPSR_SINGULAR) * size);
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&z));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(IPSRInverse *inverse, PetscBool swapped, PetscReal delta)
{
  PCFailedReason failure;
  PetscBool      accurate = PETSC_FALSE;
  Mat            K;
  int            failed;

  PetscFunctionBegin;
  inverse->swapped = swapped;
  PetscCall(Augment(inverse, delta, &K));
  PetscCall(PCCreate(PetscObjectComm((PetscObject)K), &inverse->pc));
  PetscCall(PCSetOptionsPrefix(inverse->pc, "ipsr_diagnosis_")); /* out of reach of the options for the user's solver */
  PetscCall(PCSetType(inverse->pc, PCIPSR));
  PetscCall(PCSetOperators(inverse->pc, K, K));
  PetscCall(PCIPSRSwitchToDirect(inverse->pc, &accurate));
  PetscCall(PCSetUp(inverse->pc));
  PetscCall(PCGetFailedReason(inverse->pc, &failure));
  failed = failure != PC_NOERROR;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)K)));
  if (!failed) PetscCall(IsAccurate(inverse->pc, K, delta, &accurate));
  if (failed || !accurate) PetscCall(PCDestroy(&inverse->pc));
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With its block columns swapped, K has the diagonal of A, and is as easy to factor. Where that needs pivoting and no
   package offers it, K as it stands is quasi-definite and needs none, but rounding then asks for a larger delta. */
PetscErrorCode IPSRInverseCreate(Mat matrix, IPSRInverse *inverse)
{
  Mat       magnitudes;
  PetscBool finite;
  PetscInt  n, N;

  PetscFunctionBegin;
  *inverse = (IPSRInverse){0};
  PetscCall(MatGetSize(matrix, &N, NULL));
  PetscCall(MatGetLocalSize(matrix, &n, NULL));
  if (N > MAX_SIZE || !N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, &inverse->A));
  PetscCall(MatCreateVecs(inverse->A, &inverse->columns, &inverse->rows));
  PetscCall(IPSRMagnitudes(inverse->A, &magnitudes, &finite));
  if (finite) PetscCall(IPSREquilibrate(magnitudes, inverse->rows, inverse->columns));
  PetscCall(MatDestroy(&magnitudes));
  if (!finite) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDiagonalScale(inverse->A, inverse->rows, inverse->columns));
  PetscCall(Factor(inverse, PETSC_TRUE, 1000 * PETSC_MACHINE_EPSILON));
  if (!inverse->pc) PetscCall(Factor(inverse, PETSC_FALSE, 10 * PETSC_SQRT_MACHINE_EPSILON));
  PetscCall(VecCreate(PetscObjectComm((PetscObject)matrix), &inverse->work));
  PetscCall(VecSetSizes(inverse->work, 2 * n, 2 * N));
  PetscCall(VecSetBlockSize(inverse->work, 2));
  PetscCall(VecSetType(inverse->work, VECSTANDARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRInverseDestroy(IPSRInverse *inverse)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&inverse->A));
  PetscCall(VecDestroy(&inverse->rows));
  PetscCall(VecDestroy(&inverse->columns));
  PetscCall(PCDestroy(&inverse->pc));
  PetscCall(VecDestroy(&inverse->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves K z = b */
PetscErrorCode IPSRInverseApply(const IPSRInverse *inverse, Vec b, Vec z)
{
  PetscScalar *a;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(PCApply(inverse->pc, b, z));
  PetscCall(VecGetLocalSize(z, &n));
  PetscCall(VecGetArray(z, &a));
  for (PetscInt i = 0; inverse->swapped && i < n; i += 2) {
    const PetscScalar first = a[i];

    a[i]     = a[i + 1];
    a[i + 1] = first;
  }
  PetscCall(VecRestoreArray(z, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}
