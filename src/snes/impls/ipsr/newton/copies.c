/* Copies of the user's matrices, whatever their type */
#include "newtonimpl.h"

/* Whether the matrix can be converted to AIJ without probing it */
PetscErrorCode IPSRHasEntries(Mat matrix, PetscBool *has)
{
  PetscBool nest, transposed;
  PetscInt  nrows, ncolumns;
  Mat       inner, **blocks;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATNEST, &nest));
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATTRANSPOSEVIRTUAL, &transposed));
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATIS, has));
  if (nest) {
    PetscCall(MatNestGetSubMats(matrix, &nrows, &ncolumns, &blocks));
    *has = PETSC_TRUE;
    for (PetscInt k = 0; k < nrows * ncolumns && *has; k++)
      if (blocks[k / ncolumns][k % ncolumns]) PetscCall(IPSRHasEntries(blocks[k / ncolumns][k % ncolumns], has));
  } else if (transposed) {
    PetscCall(MatTransposeGetMat(matrix, &inner));
    PetscCall(IPSRHasEntries(inner, has));
  } else if (!*has) PetscCall(MatHasOperation(matrix, MATOP_GET_ROW, has));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the pattern lacks a diagonal entry on some rank */
PetscErrorCode IPSRLacksDiagonal(Mat matrix, PetscBool *lacks)
{
  PetscBool parallel;
  PetscInt  first, last;
  Mat       block = matrix;

  PetscFunctionBegin;
  *lacks = PETSC_FALSE;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)matrix, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatGetDiagonalBlock(matrix, &block)); /* whose rows come without a copy */
  PetscCall(MatGetOwnershipRange(block, &first, &last));
  PetscCall(MatGetRowUpperTriangular(block));
  for (PetscInt row = first; row < last && !*lacks; row++) {
    const PetscInt *columns;
    PetscInt        count, k = 0;

    PetscCall(MatGetRow(block, row, &count, &columns, NULL));
    while (k < count && columns[k] != row) k++;
    if (k == count) *lacks = PETSC_TRUE;
    PetscCall(MatRestoreRow(block, row, &count, &columns, NULL));
  }
  PetscCall(MatRestoreRowUpperTriangular(block));
  PetscCall(IPSRAnyRank(PetscObjectComm((PetscObject)matrix), lacks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A number that grows when the pattern changes or a part is replaced. The parts of a matrix may be assembled without its
   knowledge, and a subdomain on its rank alone. */
PetscErrorCode IPSRGetPatternState(Mat matrix, PetscObjectState *state)
{
  PetscObjectState part;
  PetscObjectId    id;
  PetscBool        nest, subdomains, transposed;
  PetscInt         nrows = 0, ncolumns = 0;
  Mat              inner = NULL, **blocks;

  PetscFunctionBegin;
  PetscCall(MatGetNonzeroState(matrix, state));
  PetscCall(PetscObjectGetId((PetscObject)matrix, &id));
  *state += id;
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATNEST, &nest));
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATIS, &subdomains));
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATTRANSPOSEVIRTUAL, &transposed));
  if (nest) PetscCall(MatNestGetSubMats(matrix, &nrows, &ncolumns, &blocks));
  for (PetscInt k = 0; k < nrows * ncolumns; k++) {
    if (!blocks[k / ncolumns][k % ncolumns]) continue;
    PetscCall(IPSRGetPatternState(blocks[k / ncolumns][k % ncolumns], &part));
    *state += part;
  }
  if (subdomains) PetscCall(MatISGetLocalMat(matrix, &inner));
  if (transposed) PetscCall(MatTransposeGetMat(matrix, &inner));
  if (!inner) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRGetPatternState(inner, &part));
  if (subdomains) PetscCall(MatISRestoreLocalMat(matrix, &inner));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &part, 1, MPIU_INT64, MPI_SUM, PetscObjectComm((PetscObject)matrix)));
  *state += part;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc converts a nest only if its blocks are AIJ */
static PetscErrorCode ConvertNest(Mat nest, Mat *aij)
{
  PetscInt nrows, ncolumns;
  Mat    **blocks, *converted, simple;
  IS      *rows, *columns;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMats(nest, &nrows, &ncolumns, &blocks));
  PetscCall(PetscCalloc3(nrows * ncolumns, &converted, nrows, &rows, ncolumns, &columns));
  PetscCall(MatNestGetISs(nest, rows, columns));
  for (PetscInt k = 0; k < nrows * ncolumns; k++)
    if (blocks[k / ncolumns][k % ncolumns]) PetscCall(IPSRViewAsAIJ(blocks[k / ncolumns][k % ncolumns], &converted[k]));
  PetscCall(MatCreateNest(PetscObjectComm((PetscObject)nest), nrows, rows, ncolumns, columns, converted, &simple));
  PetscCall(MatConvert(simple, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscCall(MatDestroy(&simple));
  for (PetscInt k = 0; k < nrows * ncolumns; k++) PetscCall(MatDestroy(&converted[k]));
  PetscCall(PetscFree3(converted, rows, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix with entries as AIJ: a new reference to it, or a conversion */
PetscErrorCode IPSRViewAsAIJ(Mat matrix, Mat *aij)
{
  PetscBool already, nest;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)matrix, &already, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATNEST, &nest));
  if (already) {
    PetscCall(PetscObjectReference((PetscObject)matrix));
    *aij = matrix;
  } else if (nest) PetscCall(ConvertNest(matrix, aij));
  else PetscCall(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a preconditioner may ask of a matrix beside its entries, and MatDuplicate() leaves behind */
PetscErrorCode IPSRCopyProperties(Mat from, Mat to)
{
  const PetscInt *sizes;
  PetscInt        nblocks;
  MatNullSpace    space;

  PetscFunctionBegin;
  PetscCall(MatSetOptionsPrefix(to, ((PetscObject)from)->prefix));
  PetscCall(MatPropagateSymmetryOptions(from, to));
  PetscCall(MatGetNearNullSpace(from, &space));
  PetscCall(MatSetNearNullSpace(to, space));
  PetscCall(MatGetVariableBlockSizes(from, &nblocks, &sizes));
  if (sizes) PetscCall(MatSetVariableBlockSizes(to, nblocks, (PetscInt *)sizes));
  PetscCall(PetscObjectListDuplicate(((PetscObject)from)->olist, &((PetscObject)to)->olist));
  PetscCall(PetscObjectCompose((PetscObject)to, IPSR_DENSE_BLOCK, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
