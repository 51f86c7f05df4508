/* A scaling of a matrix that does not depend on the units of its rows and columns */
#include "diagnosis.h"

#define SETTLED    1.01 /* a change of scale too small to show in a condition number */
#define MAX_SWEEPS 200  /* together they cost less than the factorization that follows */
#define MAX_DRIFT  1e24 /* more than any choice of units explains */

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
  for (PetscInt sweep = 0; sweep < MAX_SWEEPS && change > SETTLED && drift < MAX_DRIFT; sweep++) {
    PetscCall(MatMult(magnitudes, columns, sums));
    PetscCall(Rescale(sums, rows, &change));
    PetscCall(MatMultTranspose(magnitudes, rows, sums));
    PetscCall(Rescale(sums, columns, &change));
    if (sweep) drift *= change; /* there is no limit if the pattern alone makes the matrix singular */
  }
  PetscCall(VecDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}
