/* The private stand-in for one of the user's matrices, which are never modified: a copy with room for the diagonal and
   the replaced rows, or a shell where the original has no entries. */
#include "newtonimpl.h"

typedef struct {
  IPSRNewton newton;
  Mat        original;
  Vec        masked;
} Shell;

/* Rows that are not the user's come from the diagonal or, if replaced, from the assembled preconditioning matrix */
static PetscErrorCode MatMult_Shell(Mat matrix, Vec x, Vec y)
{
  Shell             *shell;
  IPSRNewton         newton;
  IPSRProblem        problem;
  const PetscScalar *in, *diagonal;
  PetscScalar       *out, *masked;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(matrix, &shell));
  newton  = shell->newton;
  problem = newton->problem;
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(shell->masked, &masked));
  for (PetscInt i = 0; i < problem->n; i++) masked[i] = IPSRIsPinned(problem->kind[i]) ? 0 : in[i];
  PetscCall(VecRestoreArrayWrite(shell->masked, &masked));
  PetscCall(MatMult(shell->original, shell->masked, y));
  if (problem->replaces) PetscCall(MatMult(newton->pmat.matrix, x, shell->masked));
  PetscCall(VecGetArray(shell->masked, &masked));
  PetscCall(VecGetArrayRead(newton->diagonal, &diagonal));
  PetscCall(VecGetArray(y, &out));
  for (PetscInt i = 0; i < problem->n; i++) {
    if (problem->kind[i] == IPSR_ROW_REPLACED) out[i] = masked[i];
    else out[i] = (problem->kind[i] == IPSR_ROW_USER ? out[i] : 0) + diagonal[i] * in[i];
  }
  PetscCall(VecRestoreArray(y, &out));
  PetscCall(VecRestoreArrayRead(newton->diagonal, &diagonal));
  PetscCall(VecRestoreArray(shell->masked, &masked));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetDiagonal_Shell(Mat matrix, Vec v)
{
  Shell       *shell;
  IPSRNewton   newton;
  IPSRProblem  problem;
  PetscScalar *a;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(matrix, &shell));
  newton  = shell->newton;
  problem = newton->problem;
  PetscCall(MatGetDiagonal(shell->original, v));
  PetscCall(VecGetArray(v, &a));
  for (PetscInt i = 0; i < problem->n; i++)
    if (IPSRIsPinned(problem->kind[i])) a[i] = 0;
  PetscCall(VecRestoreArray(v, &a));
  PetscCall(VecAXPY(v, 1, newton->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_Shell(Mat matrix)
{
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(matrix, &shell));
  PetscCall(MatDestroy(&shell->original));
  PetscCall(VecDestroy(&shell->masked));
  PetscCall(PetscFree(shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateShell(IPSRNewton newton, Mat original, Mat *matrix)
{
  IPSRProblem problem = newton->problem;
  Shell      *shell;
  PetscBool   has_diagonal;

  PetscFunctionBegin;
  PetscCall(PetscNew(&shell));
  PetscCall(PetscObjectReference((PetscObject)original));
  shell->newton   = newton;
  shell->original = original;
  PetscCall(VecDuplicate(newton->rhs, &shell->masked));
  PetscCall(MatCreateShell(problem->comm, problem->n, problem->n, PETSC_DETERMINE, PETSC_DETERMINE, shell, matrix));
  PetscCall(MatSetBlockSizesFromMats(*matrix, original, original));
  PetscCall(MatShellSetOperation(*matrix, MATOP_MULT, (void (*)(void))MatMult_Shell));
  PetscCall(MatShellSetOperation(*matrix, MATOP_DESTROY, (void (*)(void))MatDestroy_Shell));
  PetscCall(MatHasOperation(original, MATOP_GET_DIAGONAL, &has_diagonal));
  if (has_diagonal) PetscCall(MatShellSetOperation(*matrix, MATOP_GET_DIAGONAL, (void (*)(void))MatGetDiagonal_Shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the entries that the solver needs, whatever the user has: the diagonal and the replaced rows */
static PetscErrorCode AddOwnEntries(IPSRNewton newton, Mat matrix)
{
  IPSRProblem problem = newton->problem;

  PetscFunctionBegin;
  for (PetscInt i = problem->offset; i < problem->offset + problem->n; i++)
    PetscCall(MatSetValue(matrix, i, i, 0, ADD_VALUES));
  IPSRCallForms(problem, rows, NULL, PETSC_TRUE, matrix);
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Widens the pattern of an AIJ matrix in one go; inserting entry by entry would take quadratic time */
static PetscErrorCode WidenPattern(IPSRNewton newton, Mat matrix)
{
  IPSRProblem problem = newton->problem;
  Mat         stages[2]; /* the preallocator, and the entries */

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(MatCreate(problem->comm, &stages[k]));
    PetscCall(MatSetSizes(stages[k], problem->n, problem->n, PETSC_DETERMINE, PETSC_DETERMINE));
    PetscCall(MatSetType(stages[k], k ? ((PetscObject)matrix)->type_name : MATPREALLOCATOR));
    if (k) PetscCall(MatPreallocatorPreallocate(stages[0], PETSC_FALSE, stages[1]));
    else PetscCall(MatSetUp(stages[0]));
    PetscCall(AddOwnEntries(newton, stages[k]));
  }
  PetscCall(MatDestroy(&stages[0]));
  PetscCall(MatAXPY(matrix, 1, stages[1], DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&stages[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LacksDiagonal(IPSRNewton newton, Mat matrix, PetscBool *lacks)
{
  IPSRProblem problem = newton->problem;

  PetscFunctionBegin;
  *lacks = PETSC_FALSE;
  PetscCall(MatGetRowUpperTriangular(matrix));
  for (PetscInt row = problem->offset; row < problem->offset + problem->n && !*lacks; row++) {
    const PetscInt *columns;
    PetscInt        count, k = 0;

    PetscCall(MatGetRow(matrix, row, &count, &columns, NULL));
    while (k < count && columns[k] != row) k++;
    if (k == count) *lacks = PETSC_TRUE;
    PetscCall(MatRestoreRow(matrix, row, &count, &columns, NULL));
  }
  PetscCall(MatRestoreRowUpperTriangular(matrix));
  PetscCall(IPSRAnyRank(problem->comm, lacks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCopy(IPSRNewton newton, Mat original, IPSROperator *op)
{
  IPSRProblem  problem = newton->problem;
  PetscBool    dense, native, widen = problem->replaces;
  MatNullSpace space;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)original, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)original, &native, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ,
                                          MATSEQSBAIJ, MATMPISBAIJ, ""));
  if (native && !widen) PetscCall(LacksDiagonal(newton, original, &widen));
  op->same = (PetscBool)(dense || (native && !widen));
  if (op->same) PetscCall(MatDuplicate(original, MAT_COPY_VALUES, &op->matrix));
  else {
    PetscCall(MatConvert(original, MATAIJ, MAT_INITIAL_MATRIX, &op->matrix));
    PetscCall(MatSetOption(op->matrix, MAT_IGNORE_ZERO_ENTRIES, PETSC_FALSE));
    PetscCall(WidenPattern(newton, op->matrix));
  }
  if (problem->replaces) {
    PetscCall(MatSetOption(op->matrix, MAT_STRUCTURALLY_SYMMETRIC, PETSC_FALSE));
    PetscCall(MatSetOption(op->matrix, MAT_SYMMETRIC, PETSC_FALSE));
    PetscCall(MatSetOption(op->matrix, MAT_SPD, PETSC_FALSE));
  }
  if (!dense) PetscCall(MatSetOption(op->matrix, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
  PetscCall(MatSetOption(op->matrix, MAT_NO_OFF_PROC_ZERO_ROWS, PETSC_TRUE));
  PetscCall(MatSetOption(op->matrix, MAT_ROW_ORIENTED, PETSC_TRUE));
  PetscCall(MatSetOptionsPrefix(op->matrix, ((PetscObject)original)->prefix));
  PetscCall(MatGetNearNullSpace(original, &space));
  PetscCall(MatSetNearNullSpace(op->matrix, space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refill(Mat original, IPSROperator *op)
{
  PetscBool aij;
  Mat       converted = original;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)original, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (!op->same && !aij) PetscCall(MatConvert(original, MATAIJ, MAT_INITIAL_MATRIX, &converted));
  PetscCall(MatCopy(converted, op->matrix, op->same ? SAME_NONZERO_PATTERN : SUBSET_NONZERO_PATTERN));
  if (converted != original) PetscCall(MatDestroy(&converted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A null space of the Jacobian is one of the Newton matrix only if the solver adds nothing */
static PetscErrorCode PassNullSpaces(IPSRNewton newton, Mat original, Mat matrix)
{
  IPSRProblem  problem = newton->problem;
  MatNullSpace right = NULL, left = NULL;

  PetscFunctionBegin;
  if (problem->n2 == 0 && !problem->pins) {
    PetscCall(MatGetNullSpace(original, &right));
    PetscCall(MatGetTransposeNullSpace(original, &left));
  }
  PetscCall(MatSetNullSpace(matrix, right));
  PetscCall(MatSetTransposeNullSpace(matrix, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCFIELDSPLIT takes a nested matrix's blocks for its fields if nothing else defines any, but the copy has none */
static PetscErrorCode PassFields(IPSRNewton newton, Mat original)
{
  SNES            snes = newton->problem->snes;
  KSP             ksp, *solvers;
  PC              pc;
  PCCompositeType type;
  PetscBool       nest, split, saddle;
  PetscInt        n;
  IS             *fields;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)original, MATNEST, &nest));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, &split));
  if (!nest || !split || !snes->dmAuto) PetscFunctionReturn(PETSC_SUCCESS);
  /* A Schur complement would refuse to count its fields before the set-up */
  PetscCall(PCFieldSplitGetType(pc, &type));
  PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_ADDITIVE));
  PetscCall(PCFieldSplitGetSubKSP(pc, &n, &solvers));
  PetscCall(PetscFree(solvers));
  PetscCall(PCFieldSplitSetType(pc, type));
  PetscCall(PCFieldSplitGetDetectSaddlePoint(pc, &saddle));
  if (n || saddle) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNestGetSize(original, &n, NULL));
  PetscCall(PetscMalloc1(n, &fields));
  PetscCall(MatNestGetISs(original, fields, NULL));
  for (PetscInt k = 0; k < n; k++) PetscCall(PCFieldSplitSetIS(pc, NULL, fields[k]));
  PetscCall(PetscFree(fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives op->matrix the values of the original. The Mat object lasts as long as the original's pattern does, so that
   orderings, symbolic factorizations and multigrid hierarchies are reused. */
PetscErrorCode IPSROperatorLoad(IPSRNewton newton, Mat original, IPSROperator *op)
{
  IPSRProblem      problem = newton->problem;
  PetscObjectState nonzeros;
  PetscObjectId    id;
  PetscBool        has_entries, nest;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetId((PetscObject)original, &id));
  PetscCall(MatGetNonzeroState(original, &nonzeros));
  if (op->matrix && id == op->id && nonzeros == op->nonzeros && problem->pattern == op->pattern) {
    if (op->shell) PetscCall(PetscObjectStateIncrease((PetscObject)op->matrix));
    else PetscCall(Refill(original, op));
  } else {
    PetscCall(IPSROperatorDestroy(op));
    PetscCall(MatHasOperation(original, MATOP_GET_ROW, &has_entries));
    PetscCall(PetscObjectTypeCompareAny((PetscObject)original, &nest, MATNEST, MATIS, ""));
    op->shell    = (PetscBool)(!has_entries && !nest);
    op->id       = id;
    op->nonzeros = nonzeros;
    op->pattern  = problem->pattern;
    if (op->shell) PetscCall(CreateShell(newton, original, &op->matrix));
    else PetscCall(CreateCopy(newton, original, op));
    PetscCall(PassFields(newton, original));
  }
  PetscCall(PassNullSpaces(newton, original, op->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSROperatorDestroy(IPSROperator *op)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&op->matrix));
  PetscCall(PetscMemzero(op, sizeof(*op)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
