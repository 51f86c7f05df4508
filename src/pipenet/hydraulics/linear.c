/* Solves with the matrix that ipsr forms, by eliminating each branch's unknowns. What is left on the junctions is a
   weighted graph Laplacian: an M-matrix, diagonally dominant by columns, and symmetric but for the regulators. */
#include "linear.h"

/* The least slope of a throttling regulator, which holds a head whatever it passes */
#define LEAST_REGULATOR_SLOPE 1e-7

/* Added to the junctions' diagonal, so that a zone between shut valves keeps its heads and the matrix its pivots */
#define RELATIVE_SHIFT 1e-14
#define ABSOLUTE_SHIFT 1e-13

/* What an iterative solve may leave of the flows that it has to move */
#define LOOSEST_SHARE   1e-2
#define TIGHTEST_SHARE  1e-4
#define LEAST_IMBALANCE (1e-3 * FLOW_TOLERANCE) /* and what it may always leave */

#define ONE_SIDED 10 /* how much more a regulator answers to one head than to the other, if it holds it */

/* A branch's flow is (residual + from H_start - to H_end) * inverse. Pinning makes from or to 0. */
typedef struct {
  PetscReal inverse, from, to;
} Pivot;

/* The same for the pair of a regulator's flow and throttling loss */
typedef struct {
  PetscReal inverse[2][2], from[2], to[2];
} BlockPivot;

typedef struct {
  const Part  *part;
  Junctions    junctions;
  Pivot       *pivots;
  BlockPivot  *blocks;
  PetscScalar *entries;   /* of the junctions' matrix */
  PetscReal   *grounding; /* by junction: the diagonal of its row */
  PetscReal   *guess;     /* by node: the heads from which an iterative solver starts */
  PetscBool    factored;
  PetscBool    iterative; /* the junctions' solver */
  PetscReal    tolerance; /* the largest that it has had with this matrix */
} Elimination;

/* One of the two blocks of an AIJ matrix, in compressed rows. MatGetRow() would take as long as the factorisation. */
typedef struct {
  Mat                matrix;
  const PetscInt    *first, *columns;
  const PetscScalar *values;
} Block;

/* blocks[0] has this rank's columns, and blocks[1] the others, if there are any */
static PetscErrorCode GetBlocks(Mat A, Block blocks[2])
{
  PetscBool parallel, done;
  PetscInt  n;

  PetscFunctionBeginUser;
  blocks[0] = (Block){.matrix = A};
  blocks[1] = (Block){.matrix = NULL};
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, &blocks[0].matrix, &blocks[1].matrix, NULL));
  for (Block *block = blocks; block < blocks + 2 && block->matrix; block++) {
    PetscCall(MatGetRowIJ(block->matrix, 0, PETSC_FALSE, PETSC_FALSE, &n, &block->first, &block->columns, &done));
    PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "The elimination of the flows needs an AIJ matrix");
    PetscCall(MatSeqAIJGetArrayRead(block->matrix, &block->values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestoreBlocks(Block blocks[2])
{
  PetscBool done;
  PetscInt  n;

  PetscFunctionBeginUser;
  for (Block *block = blocks; block < blocks + 2 && block->matrix; block++) {
    PetscCall(MatSeqAIJRestoreArrayRead(block->matrix, &block->values));
    PetscCall(MatRestoreRowIJ(block->matrix, 0, PETSC_FALSE, PETSC_FALSE, &n, &block->first, &block->columns, &done));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row of a branch, by column, for unknowns in cfs and feet. Pinning makes from or to 0. */
typedef struct {
  PetscReal q, z, from, to;
} Row;

static inline Row ReadRow(const Part *part, const Block blocks[2], PetscInt b, PetscInt i)
{
  const Block *own = &blocks[0], *other = &blocks[1];
  PetscInt     k   = own->first[i];
  Row          row = {.q = own->values[k++] / part->flow_unit[b]};

  if (b < part->nregulators) row.z = own->values[k++] / THROTTLING_UNIT;
  for (; k < own->first[i + 1]; k++) {
    if (own->columns[k] == PartFirstHead(part) + part->ends[b].from) row.from = -own->values[k] / HEAD_UNIT;
    else row.to = own->values[k] / HEAD_UNIT;
  }
  if (other->matrix && other->first[i] < other->first[i + 1]) row.to = other->values[other->first[i]] / HEAD_UNIT;
  return row;
}

static BlockPivot InvertBlock(Row q, Row z)
{
  const PetscReal determinant = PetscMax(q.q * z.z - q.z * z.q, LEAST_REGULATOR_SLOPE * z.z);

  return (BlockPivot){
      .inverse = {{z.z / determinant, -q.z / determinant}, {-z.q / determinant, (1 + q.z * z.q / determinant) / z.z}},
      .from    = {q.from, z.from},
      .to      = {q.to, z.to}};
}

static inline PetscReal BlockFlow(const BlockPivot *block, const PetscReal rhs[2])
{
  return block->inverse[0][0] * rhs[0] + block->inverse[0][1] * rhs[1];
}

/* Finds the pivots of branch b, and adds it to the junctions' matrix. The column of a flow has 1 or -1 where its
   row has an entry, as pinning is symmetric. */
static void EliminateBranch(Elimination *elimination, const Block blocks[2], PetscInt b)
{
  const Part  *part     = elimination->part;
  const Row    row      = ReadRow(part, blocks, b, b);
  const Pivot  pivot    = {1 / row.q, row.from, row.to};
  PetscScalar *diagonal = elimination->entries + 2 * part->nbranches;
  /* How the flow rises with the head at the start, and falls with that at the end */
  PetscReal rise = pivot.inverse * row.from, fall = pivot.inverse * row.to;

  if (b < part->nregulators) {
    const BlockPivot block = InvertBlock(row, ReadRow(part, blocks, b, part->nbranches + b));

    rise                   = BlockFlow(&block, block.from);
    fall                   = BlockFlow(&block, block.to);
    elimination->blocks[b] = block;
  }
  elimination->pivots[b] = pivot;
  diagonal[part->ends[b].from] += (row.from != 0) * rise * (1 + RELATIVE_SHIFT);
  diagonal[part->ends[b].to] += (row.to != 0) * fall * (1 + RELATIVE_SHIFT);
  elimination->entries[2 * b]     = -(row.from != 0) * fall;
  elimination->entries[2 * b + 1] = -(row.to != 0) * rise;
}

static PetscErrorCode SetUp(PC pc)
{
  Elimination *elimination;
  Mat          A;
  Block        blocks[2];

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &elimination));
  PetscCall(PCGetOperators(pc, NULL, &A));
  const Part  *part     = elimination->part;
  PetscScalar *diagonal = elimination->entries + 2 * part->nbranches;

  PetscCall(GetBlocks(A, blocks));
  for (PetscInt j = 0; j < part->njunctions; j++) { /* the diagonal ends a junction's row */
    diagonal[j] = blocks[0].values[blocks[0].first[PartFirstHead(part) + j + 1] - 1] / HEAD_UNIT + ABSOLUTE_SHIFT;
  }
  PetscCall(PetscArraycpy(elimination->grounding, diagonal, part->njunctions));
  for (PetscInt i = part->njunctions; i < PartCountNodes(part); i++) diagonal[i] = 0;
  for (PetscInt b = 0; b < part->nbranches; b++) EliminateBranch(elimination, blocks, b);
  PetscCall(RestoreBlocks(blocks));
  PetscCall(JunctionsSetUp(elimination->junctions));
  elimination->factored  = PETSC_TRUE;
  elimination->tolerance = LEAST_IMBALANCE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for the unknowns of all branches, given the heads at their ends */
static void Substitute(const Elimination *elimination, const PetscScalar r[], const PetscReal head[], PetscScalar y[])
{
  const Part    *part = elimination->part;
  const PetscInt nq   = part->nbranches;

  for (PetscInt b = 0; b < part->nregulators; b++) {
    const BlockPivot *block = &elimination->blocks[b];
    const PetscReal   from = head[part->ends[b].from], to = head[part->ends[b].to];
    const PetscReal   rq = r[b] + (block->from[0] * from - block->to[0] * to);
    const PetscReal   rz = r[nq + b] + (block->from[1] * from - block->to[1] * to);

    y[b]      = block->inverse[0][0] * rq + block->inverse[0][1] * rz;
    y[nq + b] = block->inverse[1][0] * rq + block->inverse[1][1] * rz;
  }
  for (PetscInt b = part->nregulators; b < nq; b++) {
    const Pivot *pivot = &elimination->pivots[b];

    y[b] = (r[b] + (pivot->from * head[part->ends[b].from] - pivot->to * head[part->ends[b].to])) * pivot->inverse;
  }
}

/* An inexact solve leaves its error in the balances alone. That need only be small beside the flows that the step moves,
   and no smaller than the error of Newton's method, which is of second order in them. The junctions' right-hand side is
   no measure of those flows, as a valve without loss turns a small error in head into a huge one. Correctors need no
   more accuracy than the step that they correct. */
static PetscErrorCode ChooseTolerance(Elimination *elimination, const PetscScalar imbalance[], const PetscScalar flow[])
{
  const Part *part    = elimination->part;
  PetscReal   sums[2] = {0, 0};

  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < part->njunctions; j++) sums[0] += PetscSqr(imbalance[j]);
  for (PetscInt b = part->nregulators; b < part->nbranches; b++) {
    sums[0] += PetscMin(PetscSqr(flow[b]), PetscSqr(part->flow_unit[b]));
    sums[1] += PetscSqr(part->flow_unit[b]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, part->comm));
  const PetscReal moved = PetscSqrtReal(sums[0]), typical = PetscSqrtReal(sums[1]) + FLOW_TOLERANCE;
  const PetscReal tolerance = moved * PetscClipInterval(moved / typical, TIGHTEST_SHARE, LOOSEST_SHARE);

  if (tolerance > elimination->tolerance) elimination->tolerance = tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A regulator that throttles passes a flood while the head that it holds is wrong. An iterative solver would spend most
   of its time on taking that back, so it starts with those heads right. */
static PetscErrorCode GuessHeldHeads(Elimination *elimination, const PetscScalar r[])
{
  const Part *part  = elimination->part;
  PetscReal  *guess = elimination->guess;

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(guess, PartCountNodes(part)));
  for (PetscInt b = 0; b < part->nregulators; b++) {
    const BlockPivot *block = &elimination->blocks[b];
    const PetscReal   flood = BlockFlow(block, (PetscReal[]){r[b], r[part->nbranches + b]});
    const PetscReal   rise = BlockFlow(block, block->from), fall = BlockFlow(block, block->to);

    if (fall > ONE_SIDED * PetscAbsReal(rise)) guess[part->ends[b].to] += flood / fall;
    else if (rise > ONE_SIDED * PetscAbsReal(fall)) guess[part->ends[b].from] -= flood / rise;
  }
  PetscCall(PartAddGhosts(part, guess));
  PetscCall(PartFillGhosts(part, guess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, Vec R, Vec Y)
{
  Elimination       *elimination;
  const PetscScalar *r;
  PetscScalar       *y;
  PetscBool          failed;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &elimination));
  const Part    *part = elimination->part;
  const PetscInt n = part->njunctions, first_head = PartFirstHead(part);
  PetscReal     *work = part->sum;

  PetscCall(VecGetArrayRead(R, &r));
  PetscCall(VecGetArrayWrite(Y, &y));
  if (elimination->iterative) PetscCall(GuessHeldHeads(elimination, r));
  Substitute(elimination, r, elimination->guess, y);
  if (elimination->iterative) PetscCall(ChooseTolerance(elimination, r + first_head, y));
  for (PetscInt j = 0; j < n; j++) work[j] = r[first_head + j] - elimination->grounding[j] * elimination->guess[j];
  PetscCall(PetscArrayzero(work + n, PartCountNodes(part) - n));
  for (PetscInt b = 0; b < part->nbranches; b++) {
    work[part->ends[b].from] -= (elimination->pivots[b].from != 0) * y[b];
    work[part->ends[b].to] += (elimination->pivots[b].to != 0) * y[b];
  }
  PetscCall(JunctionsSolve(elimination->junctions, elimination->tolerance, work, &failed));
  if (failed) PetscCall(PCSetFailedReason(pc, PC_SUBPC_ERROR));
  for (PetscInt i = 0; elimination->iterative && i < n + part->nghosts; i++) work[i] += elimination->guess[i];

  Substitute(elimination, r, work, y);
  for (PetscInt b = 0; b < part->nbranches; b++) y[b] /= part->flow_unit[b];
  for (PetscInt z = part->nbranches; z < first_head; z++) y[z] /= THROTTLING_UNIT;
  for (PetscInt j = 0; j < n; j++) y[first_head + j] = work[j] / HEAD_UNIT;
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(VecRestoreArrayRead(R, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Does nothing before the first factorisation, or if the options have replaced the elimination */
PetscErrorCode KSPSolveWithLastFactors(KSP ksp, Vec rhs, Vec solution, PetscBool *solved)
{
  Elimination *elimination = NULL;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSHELL, solved));
  if (*solved) PetscCall(PCShellGetContext(pc, &elimination));
  *solved = (PetscBool)(elimination && elimination->factored);
  if (*solved) PetscCall(Apply(pc, rhs, solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(PC pc, PetscViewer viewer)
{
  Elimination *elimination;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &elimination));
  PetscCall(JunctionsView(elimination->junctions, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(PC pc)
{
  Elimination *elimination;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &elimination));
  PetscCall(JunctionsDestroy(&elimination->junctions));
  PetscCall(PetscFree4(elimination->pivots, elimination->blocks, elimination->guess, elimination->grounding));
  PetscCall(PetscFree(elimination));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the KSP of the whole system a solve by elimination. The plain options go to the junctions' KSP. */
PetscErrorCode KSPSetUpElimination(KSP ksp, const Part *part)
{
  Elimination *elimination;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&elimination));
  elimination->part = part;
  PetscCall(PetscCalloc4(part->nbranches, &elimination->pivots, part->nregulators, &elimination->blocks,
                         PartCountNodes(part), &elimination->guess, part->njunctions, &elimination->grounding));
  PetscCall(JunctionsCreate(part, &elimination->junctions, &elimination->entries, &elimination->iterative));
  PetscCall(KSPSetOptionsPrefix(ksp, "full_"));
  PetscCall(KSPSetType(ksp, elimination->iterative ? KSPRICHARDSON : KSPPREONLY));
  if (elimination->iterative) { /* ipsr would refine what preonly gives it to the accuracy of a factorisation */
    PetscCall(KSPSetNormType(ksp, KSP_NORM_NONE));
    PetscCall(KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 1));
  }
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, "elimination of the flows, leaving the junctions"));
  PetscCall(PCShellSetContext(pc, elimination));
  PetscCall(PCShellSetSetUp(pc, SetUp));
  PetscCall(PCShellSetApply(pc, Apply));
  PetscCall(PCShellSetView(pc, View));
  PetscCall(PCShellSetDestroy(pc, Destroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
