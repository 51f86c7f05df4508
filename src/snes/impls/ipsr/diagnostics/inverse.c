/* Solving with a matrix A that may be singular. The augmented matrix

       K = [ delta I      A     ]       has the eigenvalues +-sqrt(sigma^2 + delta^2) for each singular value sigma of A,
           [   A'     -delta I  ]

   so it can always be factored. The upper part of an eigenvector is a left singular vector, the lower a right one.
   With delta = 0 the factors of A alone will do, for an eighth of the work, if rounding keeps them from breaking down. */
#include "diagnosis.h"

#define MAX_SIZE 2000000                       /* unknowns: a diagnosis must not be what exhausts the memory */
#define TRIFLE   (100 * PETSC_MACHINE_EPSILON) /* added to the diagonal of A, against exact zeros as pivots */
#define MAX_GAIN (1e3 / PETSC_MACHINE_EPSILON) /* of a solve: beyond it, one null vector would drown the others */

/* The least delta that rounding leaves intact, with pivoting and without */
#define SWAPPED_DELTA   (1000 * PETSC_MACHINE_EPSILON)
#define AUGMENTED_DELTA (10 * PETSC_SQRT_MACHINE_EPSILON)

typedef struct {
  PetscInt     nrows, *start, *columns;
  PetscScalar *values;
} Rows;

/* Appends a row of A or A' in the columns of one parity, and the entry of delta I in the other */
static PetscErrorCode AppendRow(Mat A, PetscInt row, PetscInt parity, PetscReal delta, Rows *K)
{
  const PetscInt     first = K->start[K->nrows];
  const PetscInt    *columns;
  const PetscScalar *values;
  PetscInt           count, end = first + 2;

  PetscFunctionBegin;
  K->columns[first]     = 2 * row + parity;
  K->values[first]      = TRIFLE;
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
  Mat      transpose;
  MatInfo  info[2];
  PetscInt first, last, room;
  Rows     rows = {0};

  PetscFunctionBegin;
  PetscCall(MatTranspose(inverse->A, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatGetOwnershipRange(inverse->A, &first, &last));
  PetscCall(MatGetInfo(inverse->A, MAT_LOCAL, &info[0]));
  PetscCall(MatGetInfo(transpose, MAT_LOCAL, &info[1]));
  room = (PetscInt)(info[0].nz_used + info[1].nz_used) + 4 * (last - first);
  PetscCall(PetscCalloc3(2 * (last - first) + 1, &rows.start, room + 1, &rows.columns, room + 1, &rows.values));
  for (PetscInt row = first; row < last; row++) {
    PetscCall(AppendRow(inverse->A, row, inverse->factored == IPSR_FACTORED_SWAPPED ? 0 : 1, delta, &rows));
    PetscCall(AppendRow(transpose, row, inverse->factored == IPSR_FACTORED_SWAPPED ? 1 : 0, -delta, &rows));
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
  PetscReal error, size, given;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(K, &z, &b));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(VecSetRandom(b, NULL));
  PetscCall(PCApply(pc, b, z));
  PetscCall(MatResidual(K, b, z, r));
  PetscCall(VecNorm(r, NORM_2, &error));
  PetscCall(VecNorm(z, NORM_2, &size));
  PetscCall(VecNorm(b, NORM_2, &given));
  *accurate = (PetscBool)(size <= MAX_GAIN * given && error <= PetscMax(delta, IPSR_SINGULAR) * size);
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&z));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(IPSRInverse *inverse, IPSRFactored factored, PetscReal delta)
{
  PCFailedReason failure;
  PetscBool      accurate = PETSC_FALSE;
  Mat            K;
  int            failed;

  PetscFunctionBegin;
  inverse->factored = factored;
  if (factored == IPSR_FACTORED_PLAIN) {
    PetscCall(MatDuplicate(inverse->A, MAT_COPY_VALUES, &K));
    PetscCall(MatSetOption(K, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
    PetscCall(MatSetOption(K, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    PetscCall(MatShift(K, TRIFLE));
  } else PetscCall(Augment(inverse, delta, &K));
  PetscCall(PCCreate(PetscObjectComm((PetscObject)K), &inverse->pc));
  PetscCall(PCSetOptionsPrefix(inverse->pc, IPSR_PREFIX));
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
  /* SuperLU_DIST, which stands in for MUMPS, cannot solve with the transpose */
  if (PetscDefined(HAVE_MUMPS) || !PetscDefined(HAVE_SUPERLU_DIST)) PetscCall(Factor(inverse, IPSR_FACTORED_PLAIN, 0));
  if (!inverse->pc) PetscCall(Factor(inverse, IPSR_FACTORED_SWAPPED, SWAPPED_DELTA));
  if (!inverse->pc) PetscCall(Factor(inverse, IPSR_FACTORED_AUGMENTED, AUGMENTED_DELTA));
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

static PetscErrorCode ApplyPlain(const IPSRInverse *inverse, Vec b, Vec z)
{
  Vec *parts;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(inverse->rows, 2, &parts));
  for (PetscInt side = 0; side < 2; side++) {
    PetscCall(VecStrideGather(b, side, parts[0], INSERT_VALUES));
    PetscCall((side ? PCApplyTranspose : PCApply)(inverse->pc, parts[0], parts[1]));
    PetscCall(VecStrideScatter(parts[1], 1 - side, z, INSERT_VALUES));
  }
  PetscCall(VecDestroyVecs(2, &parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves K z = b */
PetscErrorCode IPSRInverseApply(const IPSRInverse *inverse, Vec b, Vec z)
{
  PetscScalar *a;
  PetscInt     n;

  PetscFunctionBegin;
  if (inverse->factored == IPSR_FACTORED_PLAIN) PetscCall(ApplyPlain(inverse, b, z));
  else PetscCall(PCApply(inverse->pc, b, z));
  if (inverse->factored != IPSR_FACTORED_SWAPPED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(z, &n));
  PetscCall(VecGetArray(z, &a));
  for (PetscInt i = 0; i < n; i += 2) {
    const PetscScalar first = a[i];

    a[i]     = a[i + 1];
    a[i + 1] = first;
  }
  PetscCall(VecRestoreArray(z, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}
