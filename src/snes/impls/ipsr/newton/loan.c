/* While the KSP runs, the user's own Mat objects act as the Newton matrix, so that a preconditioner finds on them all
   that it would under Newton's method: type, context, blocks, DM and whatever is composed. At all other times they are
   the user's Jacobian, untouched, as F may well use them.

   A matrix with entries trades its storage with its twin, which costs nothing. One without borrows the products of the
   shell that is made here. */
#include "newtonimpl.h"
#include <petsc/private/matimpl.h>

#define SHELL_KEY "IPSRShell"

#define Trade(Type, a, b) \
  do { \
    Type const kept_ = (a); \
    (a)              = (b); \
    (b)              = kept_; \
  } while (0)

enum {
  ROWS,
  COLUMNS
};

/* masks[ROWS] original masks[COLUMNS] + diagonal, but for the replaced rows, which are the preconditioning matrix's. A
   preconditioner may keep a shell after the solver is gone, so it owns what it needs. */
typedef struct {
  IPSRNewton newton; /* NULL by then */
  Mat        original;
  Vec        masks[2], diagonal; /* or NULL */
  Vec        work[2], sum[2];    /* like the rows and the columns */
} Shell;

static PetscErrorCode GetShell(Mat matrix, Shell **shell)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)matrix, SHELL_KEY, (PetscObject *)&container));
  PetscCall(PetscContainerGetPointer(container, (void **)shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TradeWithStandIn(IPSROperator *op, PetscBool lend)
{
  typedef PetscErrorCode (*Product)(Mat, Vec, Vec);
  typedef PetscErrorCode (*Sum)(Mat, Vec, Vec, Vec);
  typedef PetscErrorCode (*Diagonal)(Mat, Vec);
  Mat         user  = op->original;
  PetscObject shell = NULL;

  PetscFunctionBegin;
  if (!op->filled || !IPSROperatorIsLendable(op)) PetscFunctionReturn(PETSC_SUCCESS);
  Trade(MatNullSpace, user->nullsp, op->matrix->nullsp);
  Trade(MatNullSpace, user->transnullsp, op->matrix->transnullsp);
  if (op->kind == IPSR_STAND_IN_TWIN) {
    Trade(void *, user->data, op->matrix->data);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Trade(Product, user->ops->mult, op->products.mult);
  Trade(Sum, user->ops->multadd, op->products.multadd);
  Trade(Product, user->ops->multtranspose, op->products.multtranspose);
  Trade(Sum, user->ops->multtransposeadd, op->products.multtransposeadd);
  Trade(Diagonal, user->ops->getdiagonal, op->products.getdiagonal);
  if (lend) PetscCall(PetscObjectQuery((PetscObject)op->matrix, SHELL_KEY, &shell));
  PetscCall(PetscObjectCompose((PetscObject)user, SHELL_KEY, shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Begins or ends the loan */
PetscErrorCode IPSRLend(IPSRNewton newton, PetscBool lend)
{
  PetscFunctionBegin;
  if (newton->lent == lend) PetscFunctionReturn(PETSC_SUCCESS);
  newton->lent = lend;
  PetscCall(TradeWithStandIn(&newton->amat, lend));
  PetscCall(TradeWithStandIn(&newton->pmat, lend));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs the original's product, or with no x finds its diagonal. That is the user's code, which may use the user's other
   matrix and solvers of its own, so the loan and the watch are suspended. */
static PetscErrorCode CallOriginal(const Shell *shell, PetscBool transpose, Vec x, Vec y)
{
  const PetscBool lent  = (PetscBool)(shell->newton && shell->newton->lent);
  IPSRWatch      *watch = IPSRFactorsWatch(NULL);

  PetscFunctionBegin;
  if (lent) PetscCall(IPSRLend(shell->newton, PETSC_FALSE));
  if (x) PetscCall((transpose ? MatMultTranspose : MatMult)(shell->original, x, y));
  else PetscCall(MatGetDiagonal(shell->original, y));
  if (lent) PetscCall(IPSRLend(shell->newton, PETSC_TRUE));
  (void)IPSRFactorsWatch(watch);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = mask y + diagonal x, where either may be missing, and x stands for 1 if it is. Masked entries may be infinite. */
static PetscErrorCode MaskAndAdd(Vec mask, Vec diagonal, Vec x, Vec y)
{
  const PetscScalar *keep, *d, *in;
  PetscScalar       *out;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(y, &n));
  PetscCall(IPSRGetOptionalArray(mask, &keep));
  PetscCall(IPSRGetOptionalArray(diagonal, &d));
  PetscCall(IPSRGetOptionalArray(x, &in));
  PetscCall(VecGetArray(y, &out));
  for (PetscInt i = 0; i < n && keep; i++)
    if (keep[i] == 0) out[i] = 0;
  for (PetscInt i = 0; i < n && d; i++) out[i] += in ? d[i] * in[i] : d[i];
  PetscCall(VecRestoreArray(y, &out));
  PetscCall(IPSRRestoreOptionalArray(x, &in));
  PetscCall(IPSRRestoreOptionalArray(diagonal, &d));
  PetscCall(IPSRRestoreOptionalArray(mask, &keep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the replaced rows of v, or the others */
static PetscErrorCode SelectRows(IPSRProblem problem, PetscBool replaced, Vec v)
{
  PetscScalar *a;

  PetscFunctionBegin;
  PetscCall(VecGetArray(v, &a));
  for (PetscInt i = 0; i < problem->n; i++)
    if ((problem->kind[i] == IPSR_ROW_REPLACED) != replaced) a[i] = 0;
  PetscCall(VecRestoreArray(v, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product without the replaced rows. It leaves the work vector of x's side free. */
static PetscErrorCode MultiplyUserRows(Shell *shell, PetscBool transpose, IPSRProblem replacing, Vec x, Vec y)
{
  Vec in = shell->work[transpose ? ROWS : COLUMNS];

  PetscFunctionBegin;
  PetscCall(VecCopy(x, in));
  PetscCall(MaskAndAdd(shell->masks[transpose ? ROWS : COLUMNS], NULL, NULL, in));
  if (replacing && transpose) PetscCall(SelectRows(replacing, PETSC_FALSE, in));
  PetscCall(CallOriginal(shell, transpose, in, y));
  PetscCall(VecCopy(x, in));
  if (replacing) PetscCall(SelectRows(replacing, PETSC_FALSE, in));
  PetscCall(MaskAndAdd(shell->masks[transpose ? COLUMNS : ROWS], shell->diagonal, in, y));
  if (replacing && !transpose) PetscCall(SelectRows(replacing, PETSC_FALSE, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat matrix, PetscBool transpose, Vec x, Vec y)
{
  Shell      *shell;
  IPSRProblem replacing = NULL;
  Vec        *work;

  PetscFunctionBegin;
  PetscCall(GetShell(matrix, &shell));
  if (shell->newton && shell->newton->problem->replaces) replacing = shell->newton->problem;
  work = &shell->work[transpose ? ROWS : COLUMNS];
  if (!*work) PetscCall(VecDuplicate(x, work));
  PetscCall(MultiplyUserRows(shell, transpose, replacing, x, y));
  if (!replacing) PetscFunctionReturn(PETSC_SUCCESS);
  if (transpose) PetscCall(VecCopy(x, *work));
  else PetscCall(MatMult(shell->newton->pmat.matrix, x, *work));
  PetscCall(SelectRows(replacing, PETSC_TRUE, *work));
  if (transpose) PetscCall(MatMultTransposeAdd(shell->newton->pmat.matrix, *work, y, y));
  else PetscCall(VecAXPY(y, 1, *work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyAndAdd(Mat matrix, PetscBool transpose, Vec x, Vec y, Vec z)
{
  Shell *shell;
  Vec   *sum;

  PetscFunctionBegin;
  PetscCall(GetShell(matrix, &shell));
  sum = &shell->sum[transpose ? COLUMNS : ROWS];
  if (!*sum) PetscCall(VecDuplicate(z, sum));
  PetscCall(Multiply(matrix, transpose, x, *sum));
  PetscCall(VecAXPY(*sum, 1, y));
  PetscCall(VecCopy(*sum, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Shell(Mat matrix, Vec x, Vec y)
{
  return Multiply(matrix, PETSC_FALSE, x, y);
}

static PetscErrorCode MatMultTranspose_Shell(Mat matrix, Vec x, Vec y)
{
  return Multiply(matrix, PETSC_TRUE, x, y);
}

static PetscErrorCode MatMultAdd_Shell(Mat matrix, Vec x, Vec y, Vec z)
{
  return MultiplyAndAdd(matrix, PETSC_FALSE, x, y, z);
}

static PetscErrorCode MatMultTransposeAdd_Shell(Mat matrix, Vec x, Vec y, Vec z)
{
  return MultiplyAndAdd(matrix, PETSC_TRUE, x, y, z);
}

static PetscErrorCode MatGetDiagonal_Shell(Mat matrix, Vec v)
{
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(GetShell(matrix, &shell));
  PetscCall(CallOriginal(shell, PETSC_FALSE, NULL, v));
  PetscCall(MaskAndAdd(shell->masks[ROWS], shell->diagonal, NULL, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_Shell(Mat matrix)
{
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(GetShell(matrix, &shell));
  PetscCall(IPSRShellClear(matrix));
  PetscCall(MatDestroy(&shell->original));
  for (int side = ROWS; side <= COLUMNS; side++) {
    PetscCall(VecDestroy(&shell->work[side]));
    PetscCall(VecDestroy(&shell->sum[side]));
  }
  PetscCall(PetscFree(shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shell offers the operations that the original has */
static PetscErrorCode SetOperations(IPSROperator *op)
{
  PetscBool transposes, has_diagonal;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(op->original, MATOP_MULT_TRANSPOSE, &transposes));
  PetscCall(MatHasOperation(op->original, MATOP_GET_DIAGONAL, &has_diagonal));
  op->products = (IPSRMatProducts){MatMult_Shell, MatMultAdd_Shell, transposes ? MatMultTranspose_Shell : NULL,
                                   MatMultTransposeAdd_Shell, has_diagonal ? MatGetDiagonal_Shell : NULL};
  PetscCall(MatShellSetOperation(op->matrix, MATOP_MULT, (void (*)(void))op->products.mult));
  PetscCall(MatShellSetOperation(op->matrix, MATOP_MULT_TRANSPOSE, (void (*)(void))op->products.multtranspose));
  PetscCall(MatShellSetOperation(op->matrix, MATOP_GET_DIAGONAL, (void (*)(void))op->products.getdiagonal));
  PetscCall(MatShellSetOperation(op->matrix, MATOP_DESTROY, (void (*)(void))MatDestroy_Shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes op->matrix. It has the context of the user's shell, for where it is seen itself: in a nest, or with replaced rows. */
PetscErrorCode IPSRShellCreate(IPSROperator *op)
{
  MPI_Comm       comm    = PetscObjectComm((PetscObject)op->original);
  void          *context = NULL;
  PetscContainer container;
  PetscInt       m, n;
  PetscBool      has_context;
  Shell         *shell;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)op->original, MATSHELL, &has_context));
  if (has_context) PetscCall(MatShellGetContext(op->original, &context));
  PetscCall(MatGetLocalSize(op->original, &m, &n));
  PetscCall(MatCreateShell(comm, m, n, PETSC_DETERMINE, PETSC_DETERMINE, context, &op->matrix));
  PetscCall(MatSetBlockSizesFromMats(op->matrix, op->original, op->original));
  PetscCall(PetscNew(&shell));
  PetscCall(PetscObjectReference((PetscObject)op->original));
  shell->newton   = op->newton;
  shell->original = op->original;
  PetscCall(PetscContainerCreate(comm, &container));
  PetscCall(PetscContainerSetPointer(container, shell));
  PetscCall(PetscObjectCompose((PetscObject)op->matrix, SHELL_KEY, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscCall(SetOperations(op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the shell equal to its original */
PetscErrorCode IPSRShellClear(Mat matrix)
{
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(GetShell(matrix, &shell));
  PetscCall(VecDestroy(&shell->masks[ROWS]));
  PetscCall(VecDestroy(&shell->masks[COLUMNS]));
  PetscCall(VecDestroy(&shell->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRShellPin(Mat matrix, Vec rows, Vec columns)
{
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(GetShell(matrix, &shell));
  PetscCall(PetscObjectReference((PetscObject)rows));
  PetscCall(PetscObjectReference((PetscObject)columns));
  shell->masks[ROWS]    = rows;
  shell->masks[COLUMNS] = columns;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRShellAddDiagonal(Mat matrix, Vec diagonal)
{
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(GetShell(matrix, &shell));
  if (shell->diagonal) PetscCall(VecAXPY(shell->diagonal, 1, diagonal));
  else {
    PetscCall(VecDuplicate(diagonal, &shell->diagonal));
    PetscCall(VecCopy(diagonal, shell->diagonal));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before the solver lets go of the shell */
PetscErrorCode IPSRShellRelease(Mat matrix)
{
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(GetShell(matrix, &shell));
  shell->newton = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
