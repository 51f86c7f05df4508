/* The stand-in for one of the user's matrices. It takes the values of the original, and then the pins and the diagonal.
   It lasts as long as the original's pattern does, so that orderings, symbolic factorizations and multigrid hierarchies
   are reused. */
#include "newtonimpl.h"

static PetscErrorCode Create(IPSRNewton, Mat, PetscBool, PetscBool, IPSROperator *);

/* A nest whose rows and columns are cut into the same fields */
static PetscErrorCode IsSquareNest(Mat matrix, PetscBool *square)
{
  PetscInt nrows, ncolumns;
  IS      *rows, *columns;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)matrix, MATNEST, square));
  if (!*square) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNestGetSize(matrix, &nrows, &ncolumns));
  PetscCall(PetscMalloc2(nrows, &rows, ncolumns, &columns));
  PetscCall(MatNestGetISs(matrix, rows, columns));
  *square = (PetscBool)(nrows == ncolumns);
  for (PetscInt k = 0; k < nrows && *square; k++) PetscCall(ISEqual(rows[k], columns[k], square));
  PetscCall(PetscFree2(rows, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks and subdomains are kept if the preconditioner works on parts, and else assembled, so that any other will do */
static PetscErrorCode ChooseKind(IPSROperator *op, PetscBool on_diagonal)
{
  PetscObject     original = (PetscObject)op->original;
  const PetscBool replaces = op->newton->problem->replaces;
  PetscBool       has_entries, nest = PETSC_FALSE, subdomains, dense, sparse, lacks = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(IPSRHasEntries(op->original, &has_entries));
  if (on_diagonal && !replaces) PetscCall(IsSquareNest(op->original, &nest));
  PetscCall(PetscObjectTypeCompare(original, MATIS, &subdomains));
  PetscCall(PetscObjectTypeCompareAny(original, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  PetscCall(PetscObjectTypeCompareAny(original, &sparse, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQSBAIJ,
                                      MATMPISBAIJ, ""));
  if (sparse && on_diagonal && !replaces) PetscCall(IPSRLacksDiagonal(op->original, &lacks));
  if (nest && (op->parts || !has_entries)) op->kind = IPSR_STAND_IN_NEST;
  else if (!has_entries) op->kind = IPSR_STAND_IN_SHELL;
  else if (replaces) op->kind = IPSR_STAND_IN_AIJ;
  else if (subdomains && op->parts) op->kind = IPSR_STAND_IN_SUBDOMAINS;
  else op->kind = dense || (sparse && !lacks) ? IPSR_STAND_IN_TWIN : IPSR_STAND_IN_AIJ;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTwin(IPSROperator *op)
{
  PetscBool dense;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(op->original, MAT_DO_NOT_COPY_VALUES, &op->matrix));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)op->matrix, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  if (!dense) PetscCall(MatSetOption(op->matrix, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
  PetscCall(MatSetOption(op->matrix, MAT_NO_OFF_PROC_ZERO_ROWS, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSubdomains(IPSROperator *op)
{
  PetscFunctionBegin;
  PetscCall(MatDuplicate(op->original, MAT_COPY_VALUES, &op->matrix));
  PetscCall(MatSetOption(op->matrix, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(op->matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatShift(op->matrix, 1)); /* makes room on the diagonal */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a diagonal block that the user left out */
static PetscErrorCode CreateEmptyBlock(IS field, IPSROperator *op)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(field, &n));
  PetscCall(
      MatCreateAIJ(op->newton->problem->comm, n, n, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &op->matrix));
  PetscCall(MatAssemblyBegin(op->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(op->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatShift(op->matrix, 1));
  op->kind = IPSR_STAND_IN_AIJ;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateNest(IPSROperator *op)
{
  Mat     **originals, *matrices;
  PetscInt  n;
  PetscBool nested;
  Vec       sample;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMats(op->original, &n, NULL, &originals));
  op->nfields = n;
  PetscCall(PetscCalloc2(n, &op->fields, n * n, &op->blocks));
  PetscCall(PetscMalloc1(n * n, &matrices));
  PetscCall(MatNestGetISs(op->original, op->fields, NULL));
  for (PetscInt k = 0; k < n * n; k++) {
    IPSROperator   *block       = &op->blocks[k];
    const PetscBool on_diagonal = (PetscBool)(k / n == k % n);

    block->newton = op->newton;
    if (originals[k / n][k % n]) PetscCall(Create(op->newton, originals[k / n][k % n], op->parts, on_diagonal, block));
    else if (on_diagonal) PetscCall(CreateEmptyBlock(op->fields[k / n], block));
    if (block->original && !block->matrix) PetscCall(CreateTwin(block));
    matrices[k] = block->matrix;
  }
  PetscCall(MatCreateNest(op->newton->problem->comm, n, op->fields, n, op->fields, matrices, &op->matrix));
  PetscCall(PetscFree(matrices));
  PetscCall(MatNestGetISs(op->matrix, op->fields, NULL));
  PetscCall(MatCreateVecs(op->original, &sample, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)sample, VECNEST, &nested));
  PetscCall(VecDestroy(&sample));
  if (nested) PetscCall(MatNestSetVecType(op->matrix, VECNEST));
  PetscCall(MatAssemblyBegin(op->matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(op->matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(IPSRNewton newton, Mat original, PetscBool parts, PetscBool on_diagonal, IPSROperator *op)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)original));
  *op = (IPSROperator){.newton = newton, .original = original, .parts = parts};
  PetscCall(ChooseKind(op, on_diagonal));
  if (op->kind == IPSR_STAND_IN_NEST) PetscCall(CreateNest(op));
  else if (op->kind == IPSR_STAND_IN_SHELL) PetscCall(IPSRShellCreate(op));
  else if (op->kind == IPSR_STAND_IN_SUBDOMAINS) PetscCall(CreateSubdomains(op));
  else if (op->kind == IPSR_STAND_IN_AIJ && on_diagonal)
    PetscCall(IPSRCreateWideCopy(newton->problem, original, &op->matrix));
  else if (op->kind == IPSR_STAND_IN_AIJ) {
    Mat aij;

    PetscCall(IPSRViewAsAIJ(original, &aij));
    PetscCall(MatDuplicate(aij, MAT_COPY_VALUES, &op->matrix));
    PetscCall(MatDestroy(&aij));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes op an operator for the original, unless it is one already. It is then not filled. */
PetscErrorCode IPSROperatorSetUp(IPSRNewton newton, Mat original, PetscBool parts, IPSROperator *op)
{
  const PetscInt   pattern = newton->problem->replaces ? newton->problem->pattern : -1;
  PetscObjectState nonzeros;

  PetscFunctionBegin;
  op->filled = PETSC_FALSE;
  PetscCall(IPSRGetPatternState(original, &nonzeros));
  if (op->original == original && op->nonzeros == nonzeros && op->pattern == pattern && op->parts == parts)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSROperatorDestroy(op));
  PetscCall(Create(newton, original, parts, PETSC_TRUE, op));
  op->nonzeros = nonzeros;
  op->pattern  = pattern;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSROperatorDestroy(IPSROperator *op)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < op->nfields * op->nfields; k++) PetscCall(IPSROperatorDestroy(&op->blocks[k]));
  PetscCall(PetscFree2(op->fields, op->blocks));
  if (op->kind == IPSR_STAND_IN_SHELL && op->matrix) PetscCall(IPSRShellRelease(op->matrix));
  PetscCall(MatDestroy(&op->matrix));
  PetscCall(MatDestroy(&op->original));
  *op = (IPSROperator){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillSubdomains(IPSROperator *op)
{
  Mat from, to;

  PetscFunctionBegin;
  PetscCall(MatISGetLocalMat(op->original, &from));
  PetscCall(MatISGetLocalMat(op->matrix, &to));
  PetscCall(MatGetRowUpperTriangular(from));
  PetscCall(MatCopy(from, to, SUBSET_NONZERO_PATTERN));
  PetscCall(MatRestoreRowUpperTriangular(from));
  PetscCall(IPSRCopyProperties(from, to));
  PetscCall(MatISRestoreLocalMat(op->matrix, &to));
  PetscCall(MatISRestoreLocalMat(op->original, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillValues(IPSROperator *op)
{
  Mat aij;

  PetscFunctionBegin;
  switch (op->kind) {
  case IPSR_STAND_IN_TWIN:
    if (!op->matrix) PetscCall(CreateTwin(op));
    PetscCall(MatCopy(op->original, op->matrix, SAME_NONZERO_PATTERN));
    break;
  case IPSR_STAND_IN_AIJ:
    PetscCall(IPSRViewAsAIJ(op->original, &aij));
    /* A conversion from dense storage leaves out the zeros, which need not stay zero */
    PetscCall(MatSetOption(op->matrix, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
    PetscCall(MatSetOption(op->matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    PetscCall(IPSRCopyValues(aij, op->matrix));
    PetscCall(MatDestroy(&aij));
    break;
  case IPSR_STAND_IN_SUBDOMAINS:
    PetscCall(FillSubdomains(op));
    break;
  case IPSR_STAND_IN_NEST:
    for (PetscInt k = 0; k < op->nfields * op->nfields; k++)
      if (op->blocks[k].matrix) PetscCall(IPSROperatorFill(&op->blocks[k]));
    break;
  case IPSR_STAND_IN_SHELL:
    PetscCall(IPSRShellClear(op->matrix));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the stand-in equal to the original */
PetscErrorCode IPSROperatorFill(IPSROperator *op)
{
  MatNullSpace right, left;

  PetscFunctionBegin;
  op->filled = PETSC_TRUE;
  if (!op->original) {
    PetscCall(MatZeroEntries(op->matrix));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FillValues(op));
  PetscCall(IPSRCopyProperties(op->original, op->matrix));
  PetscCall(PetscObjectStateIncrease((PetscObject)op->matrix));
  if (op->newton->problem->replaces) PetscFunctionReturn(PETSC_SUCCESS); /* other rows have other null spaces */
  PetscCall(MatGetNullSpace(op->original, &right));
  PetscCall(MatGetTransposeNullSpace(op->original, &left));
  PetscCall(MatSetNullSpace(op->matrix, right));
  PetscCall(MatSetTransposeNullSpace(op->matrix, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unlike a scaling by zero, this also clears entries that are not finite */
static PetscErrorCode ZeroRowsColumns(Mat matrix, Vec free)
{
  const PetscScalar *mask;
  PetscInt           first, last, count = 0, *rows;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(matrix, &first, &last));
  PetscCall(PetscMalloc1(last - first, &rows));
  PetscCall(VecGetArrayRead(free, &mask));
  for (PetscInt i = first; i < last; i++)
    if (mask[i - first] == 0) rows[count++] = i;
  PetscCall(VecRestoreArrayRead(free, &mask));
  PetscCall(MatZeroRowsColumns(matrix, count, rows, 0, NULL, NULL));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy of the part of v in one field; two parts that VecGetSubVector() lends cannot be held at once */
static PetscErrorCode CreatePart(Vec v, IS field, Vec *part)
{
  Vec lent;

  PetscFunctionBegin;
  PetscCall(VecGetSubVector(v, field, &lent));
  PetscCall(VecDuplicate(lent, part));
  PetscCall(VecCopy(lent, *part));
  PetscCall(VecRestoreSubVector(v, field, &lent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PinBlocks(IPSROperator *op, Vec free)
{
  const PetscInt n = op->nfields;
  Vec           *parts;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &parts));
  for (PetscInt k = 0; k < n; k++) PetscCall(CreatePart(free, op->fields[k], &parts[k]));
  for (PetscInt k = 0; k < n * n; k++)
    if (op->blocks[k].matrix) PetscCall(IPSROperatorPin(&op->blocks[k], parts[k / n], parts[k % n]));
  for (PetscInt k = 0; k < n; k++) PetscCall(VecDestroy(&parts[k]));
  PetscCall(PetscFree(parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Clears the rows and columns in which the masks are 0. They are one vector unless this is a block off the diagonal. */
PetscErrorCode IPSROperatorPin(IPSROperator *op, Vec rows, Vec columns)
{
  PetscBool has_operation;

  PetscFunctionBegin;
  PetscCall(
      PetscObjectBaseTypeCompareAny((PetscObject)op->matrix, &has_operation, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, ""));
  if (op->kind == IPSR_STAND_IN_NEST) PetscCall(PinBlocks(op, rows));
  else if (op->kind == IPSR_STAND_IN_SHELL) PetscCall(IPSRShellPin(op->matrix, rows, columns));
  else if (has_operation && rows == columns) PetscCall(ZeroRowsColumns(op->matrix, rows));
  else PetscCall(MatDiagonalScale(op->matrix, rows, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A null space survives an added diagonal if its vectors vanish wherever that does not */
static PetscErrorCode Survives(MatNullSpace space, Vec diagonal, PetscBool *survives)
{
  const PetscScalar *d, *v;
  const Vec         *vectors;
  PetscInt           nvectors, n;
  PetscBool          constant, lost = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceGetVecs(space, &constant, &nvectors, &vectors));
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArrayRead(diagonal, &d));
  for (PetscInt i = 0; i < n && (constant || !nvectors); i++)
    if (d[i] != 0) lost = PETSC_TRUE;
  for (PetscInt k = 0; k < nvectors; k++) {
    PetscCall(VecGetArrayRead(vectors[k], &v));
    for (PetscInt i = 0; i < n; i++)
      if (d[i] != 0 && v[i] != 0) lost = PETSC_TRUE;
    PetscCall(VecRestoreArrayRead(vectors[k], &v));
  }
  PetscCall(VecRestoreArrayRead(diagonal, &d));
  PetscCall(IPSRAnyRank(PetscObjectComm((PetscObject)diagonal), &lost));
  *survives = (PetscBool)!lost;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropLostNullSpaces(Mat matrix, Vec diagonal)
{
  MatNullSpace space;
  PetscBool    survives = PETSC_TRUE;

  PetscFunctionBegin;
  for (int left = 0; left < 2; left++) {
    PetscCall((left ? MatGetTransposeNullSpace : MatGetNullSpace)(matrix, &space));
    if (!space) continue;
    PetscCall(Survives(space, diagonal, &survives));
    if (!survives) PetscCall((left ? MatSetTransposeNullSpace : MatSetNullSpace)(matrix, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSROperatorAddDiagonal(IPSROperator *op, Vec diagonal)
{
  Vec part;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < op->nfields; k++) {
    PetscCall(CreatePart(diagonal, op->fields[k], &part));
    PetscCall(IPSROperatorAddDiagonal(&op->blocks[k * op->nfields + k], part));
    PetscCall(VecDestroy(&part));
  }
  if (op->kind == IPSR_STAND_IN_SHELL) PetscCall(IPSRShellAddDiagonal(op->matrix, diagonal));
  else if (op->kind != IPSR_STAND_IN_NEST) PetscCall(MatDiagonalSet(op->matrix, diagonal, ADD_VALUES));
  PetscCall(DropLostNullSpaces(op->matrix, diagonal));
  PetscCall(PetscObjectStateIncrease((PetscObject)op->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}
