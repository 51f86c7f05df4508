/* The wide copy of a matrix: AIJ, with room for the diagonal and the rows that forms replace */
#include "newtonimpl.h"

/* Zeros where the solver needs entries, whatever the user has: on the diagonal and in the replaced rows */
static PetscErrorCode AddOwnEntries(IPSRProblem problem, Mat matrix)
{
  PetscInt first, last;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(matrix, &first, &last));
  for (PetscInt i = first; i < last; i++) PetscCall(MatSetValue(matrix, i, i, 0, ADD_VALUES));
  IPSRCallForms(problem, rows, NULL, PETSC_TRUE, matrix);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The local rows of an AIJ matrix, in two blocks: the columns of this rank, and those of the others */
typedef struct {
  Mat             blocks[2]; /* the second is NULL for a sequential matrix */
  const PetscInt *starts[2], *columns[2];
  const PetscInt *remote; /* the global index of each column of the second block, in rising order */
  PetscInt        first, n;
} Pattern;

static PetscErrorCode GetPattern(Mat aij, Pattern *pattern)
{
  PetscBool parallel, done;

  PetscFunctionBegin;
  *pattern = (Pattern){.blocks = {aij}};
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)aij, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(aij, &pattern->blocks[0], &pattern->blocks[1], &pattern->remote));
  PetscCall(MatGetOwnershipRange(aij, &pattern->first, NULL));
  for (int b = 0; b < 2 && pattern->blocks[b]; b++) {
    PetscCall(MatGetRowIJ(pattern->blocks[b], 0, PETSC_FALSE, PETSC_FALSE, &pattern->n, &pattern->starts[b],
                          &pattern->columns[b], &done));
    PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "The rows of an AIJ matrix cannot be read");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestorePattern(Pattern *pattern)
{
  PetscBool done;

  PetscFunctionBegin;
  for (int b = 0; b < 2 && pattern->blocks[b]; b++)
    PetscCall(MatRestoreRowIJ(pattern->blocks[b], 0, PETSC_FALSE, PETSC_FALSE, &pattern->n, &pattern->starts[b],
                              &pattern->columns[b], &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The global column of entry k of a block */
static inline PetscInt ColumnOf(const Pattern *pattern, int b, PetscInt k)
{
  return b ? pattern->remote[pattern->columns[b][k]] : pattern->first + pattern->columns[b][k];
}

static PetscBool HasEntry(const Pattern *pattern, PetscInt i, PetscInt column)
{
  const int b   = column < pattern->first || column >= pattern->first + pattern->n;
  PetscInt  low = pattern->starts[b][i], high = pattern->starts[b][i + 1];

  while (low < high) {
    const PetscInt middle = low + (high - low) / 2;

    if (ColumnOf(pattern, b, middle) == column) return PETSC_TRUE;
    if (ColumnOf(pattern, b, middle) < column) low = middle + 1;
    else high = middle;
  }
  return PETSC_FALSE;
}

/* A shell that is given entries, and passes on those that a pattern lacks */
typedef struct {
  Pattern   pattern;
  Mat       lacking;
  PetscBool any;
} Sieve;

static PetscErrorCode MatSetValues_Sieve(Mat shell, PetscInt m, const PetscInt rows[], PetscInt n,
                                         const PetscInt columns[], const PetscScalar values[], InsertMode mode)
{
  Sieve *sieve;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &sieve));
  for (PetscInt i = 0; i < m; i++) {
    for (PetscInt j = 0; j < n; j++) {
      if (HasEntry(&sieve->pattern, rows[i] - sieve->pattern.first, columns[j])) continue;
      sieve->any = PETSC_TRUE;
      if (sieve->lacking) PetscCall(MatSetValue(sieve->lacking, rows[i], columns[j], 0, ADD_VALUES));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Says whether an AIJ matrix lacks some of the solver's own entries, and assembles those in a matrix, if one is given */
static PetscErrorCode FindLacking(IPSRProblem problem, Mat matrix, Mat lacking, PetscBool *any)
{
  MPI_Comm comm  = PetscObjectComm((PetscObject)matrix);
  Sieve    sieve = {.lacking = lacking};
  Mat      shell;

  PetscFunctionBegin;
  PetscCall(GetPattern(matrix, &sieve.pattern));
  PetscCall(MatCreateShell(comm, sieve.pattern.n, sieve.pattern.n, PETSC_DETERMINE, PETSC_DETERMINE, &sieve, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_SET_VALUES, (void (*)(void))MatSetValues_Sieve));
  PetscCall(AddOwnEntries(problem, shell));
  PetscCall(MatDestroy(&shell));
  PetscCall(RestorePattern(&sieve.pattern));
  if (lacking) PetscCall(MatAssemblyBegin(lacking, MAT_FINAL_ASSEMBLY));
  if (lacking) PetscCall(MatAssemblyEnd(lacking, MAT_FINAL_ASSEMBLY));
  *any = sieve.any;
  PetscCall(IPSRAnyRank(comm, any));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Widens the pattern of an AIJ matrix in one go; inserting entry by entry would take quadratic time */
static PetscErrorCode WidenPattern(IPSRProblem problem, Mat matrix)
{
  Mat       stages[2]; /* the preallocator, and the entries */
  PetscInt  n;
  PetscBool lacks;

  PetscFunctionBegin;
  PetscCall(FindLacking(problem, matrix, NULL, &lacks));
  if (!lacks) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(matrix, &n, NULL));
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(MatCreate(PetscObjectComm((PetscObject)matrix), &stages[k]));
    PetscCall(MatSetSizes(stages[k], n, n, PETSC_DETERMINE, PETSC_DETERMINE));
    PetscCall(MatSetType(stages[k], k ? ((PetscObject)matrix)->type_name : MATPREALLOCATOR));
    if (k) PetscCall(MatPreallocatorPreallocate(stages[0], PETSC_FALSE, stages[1]));
    else PetscCall(MatSetUp(stages[0]));
    PetscCall(FindLacking(problem, matrix, stages[k], &lacks));
  }
  PetscCall(MatDestroy(&stages[0]));
  PetscCall(MatAXPY(matrix, 1, stages[1], DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&stages[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies a block row by row, with zeros in the other entries, and says whether all of its own had a place */
static PetscErrorCode CopyBlock(const Pattern *from, const Pattern *to, int b, PetscBool *misfit)
{
  const PetscScalar *source;
  PetscScalar       *target;

  PetscFunctionBegin;
  PetscCall(MatSeqAIJGetArrayRead(from->blocks[b], &source));
  PetscCall(MatSeqAIJGetArray(to->blocks[b], &target));
  for (PetscInt i = 0; i < to->n; i++) {
    const PetscInt end = from->starts[b][i + 1];
    PetscInt       k   = from->starts[b][i];

    for (PetscInt e = to->starts[b][i]; e < to->starts[b][i + 1]; e++)
      target[e] = k < end && ColumnOf(from, b, k) == ColumnOf(to, b, e) ? source[k++] : 0;
    if (k < end) *misfit = PETSC_TRUE;
  }
  PetscCall(MatSeqAIJRestoreArray(to->blocks[b], &target));
  PetscCall(MatSeqAIJRestoreArrayRead(from->blocks[b], &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies an AIJ matrix into a wider one. MatCopy() searches for each entry, which takes longer than the user's assembly,
   so it is kept for a pattern that has to grow. */
PetscErrorCode IPSRCopyValues(Mat original, Mat copy)
{
  Pattern   from, to;
  PetscBool misfit;

  PetscFunctionBegin;
  PetscCall(GetPattern(original, &from));
  PetscCall(GetPattern(copy, &to));
  misfit = (PetscBool)(!from.blocks[1] != !to.blocks[1]);
  for (int b = 0; b < 2 && to.blocks[b] && !misfit; b++) PetscCall(CopyBlock(&from, &to, b, &misfit));
  PetscCall(RestorePattern(&from));
  PetscCall(RestorePattern(&to));
  PetscCall(IPSRAnyRank(PetscObjectComm((PetscObject)copy), &misfit));
  if (misfit) PetscCall(MatCopy(original, copy, SUBSET_NONZERO_PATTERN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An AIJ copy of a square matrix, with room for the diagonal and the replaced rows */
PetscErrorCode IPSRCreateWideCopy(IPSRProblem problem, Mat original, Mat *copy)
{
  PetscFunctionBegin;
  PetscCall(IPSRViewAsAIJ(original, copy));
  if (*copy == original) {
    PetscCall(MatDestroy(copy));
    PetscCall(MatDuplicate(original, MAT_COPY_VALUES, copy));
  }
  PetscCall(MatSetOption(*copy, MAT_IGNORE_ZERO_ENTRIES, PETSC_FALSE));
  PetscCall(WidenPattern(problem, *copy));
  PetscCall(MatSetOption(*copy, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
  PetscCall(MatSetOption(*copy, MAT_NO_OFF_PROC_ZERO_ROWS, PETSC_TRUE));
  PetscCall(MatSetOption(*copy, MAT_ROW_ORIENTED, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the forms' rows into a wide copy, for the slacks w or the guessed regime */
PetscErrorCode IPSRReplaceRows(IPSRProblem problem, const PetscReal w[], Mat matrix)
{
  PetscInt count = 0, *rows;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(problem->n, &rows));
  for (PetscInt i = 0; i < problem->n; i++)
    if (problem->kind[i] == IPSR_ROW_REPLACED) rows[count++] = problem->offset + i;
  PetscCall(MatZeroRows(matrix, count, rows, 0, NULL, NULL));
  PetscCall(PetscFree(rows));
  IPSRCallForms(problem, rows, w, PETSC_FALSE, matrix);
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(matrix, MAT_STRUCTURALLY_SYMMETRIC, PETSC_FALSE));
  PetscCall(MatSetOption(matrix, MAT_SYMMETRIC, PETSC_FALSE));
  PetscCall(MatSetOption(matrix, MAT_SPD, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
