/* Solves with the matrix that ipsr forms, by eliminating each branch's unknowns. What is left on the junctions is a
   weighted graph Laplacian: an M-matrix, diagonally dominant by columns, and symmetric but for the regulators. */
#include "part.h"

/* The least slope of a throttling regulator, which holds a head whatever it passes */
#define LEAST_REGULATOR_SLOPE 1e-7

/* Added to the junctions' diagonal, so that a zone between shut valves keeps its heads and the matrix its pivots */
#define RELATIVE_SHIFT 1e-14
#define ABSOLUTE_SHIFT 1e-13

/* A branch's flow is (residual + from H_start - to H_end) * inverse. Pinning makes from or to 0 instead of 1. */
typedef struct {
  PetscReal inverse, from, to;
} Pivot;

/* The same for the pair of a regulator's flow and throttling loss */
typedef struct {
  PetscReal inverse[2][2], from[2], to[2];
} BlockPivot;

typedef struct {
  Part        *part;
  Junctions    junctions;
  Pivot       *pivots;
  BlockPivot  *blocks;
  PetscScalar *entries; /* of the junctions' matrix */
} Elimination;

/* The entries in a row of branch b, by column: its q, its z, and the heads at its start and end */
static PetscErrorCode ReadRow(const Part *part, Mat A, PetscInt b, PetscInt row, PetscReal entries[4])
{
  const PetscInt     q = part->first_unknown + b, from = part->head_unknown[part->ends[b].from];
  const PetscInt     to = part->head_unknown[part->ends[b].to];
  const PetscInt    *columns;
  const PetscScalar *values;
  PetscInt           n;

  PetscFunctionBeginUser;
  entries[0] = entries[1] = entries[2] = entries[3] = 0;
  PetscCall(MatGetRow(A, row, &n, &columns, &values));
  for (PetscInt i = 0; i < n; i++) {
    entries[columns[i] == q ? 0 : columns[i] == from ? 2 : columns[i] == to ? 3 : 1] = values[i];
  }
  PetscCall(MatRestoreRow(A, row, &n, &columns, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static BlockPivot InvertBlock(const PetscReal q[4], const PetscReal z[4])
{
  const PetscReal determinant = PetscMax(q[0] * z[1] - q[1] * z[0], LEAST_REGULATOR_SLOPE * z[1]);

  return (BlockPivot){.inverse = {{z[1] / determinant, -q[1] / determinant},
                                  {-z[0] / determinant, (1 + q[1] * z[0] / determinant) / z[1]}},
                      .from    = {-q[2], -z[2]},
                      .to      = {q[3], z[3]}};
}

/* Finds the pivots of branch b, and by how much its flow rises with the head at its start and falls with that at its
   end. The column of a flow is its row's negative, as pinning is symmetric. */
static PetscErrorCode EliminateBranch(Elimination *elimination, Mat A, PetscInt b, PetscReal *rise, PetscReal *fall)
{
  const Part *part  = elimination->part;
  Pivot      *pivot = &elimination->pivots[b];
  PetscReal   q[4], z[4];

  PetscFunctionBeginUser;
  PetscCall(ReadRow(part, A, b, part->first_unknown + b, q));
  *pivot = (Pivot){1 / q[0], -q[2], q[3]};
  *rise  = pivot->inverse * pivot->from;
  *fall  = pivot->inverse * pivot->to;
  if (b < part->nregulators) {
    BlockPivot *block = &elimination->blocks[b];

    PetscCall(ReadRow(part, A, b, part->first_unknown + part->nbranches + b, z));
    *block = InvertBlock(q, z);
    *rise  = block->inverse[0][0] * block->from[0] + block->inverse[0][1] * block->from[1];
    *fall  = block->inverse[0][0] * block->to[0] + block->inverse[0][1] * block->to[1];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc)
{
  Elimination *elimination;
  Mat          A;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &elimination));
  PetscCall(PCGetOperators(pc, NULL, &A));
  const Part  *part     = elimination->part;
  PetscScalar *diagonal = elimination->entries + 2 * part->nbranches;

  PetscCall(PetscArrayzero(diagonal, PartCountNodes(part)));
  for (PetscInt j = 0; j < part->njunctions; j++) {
    PetscCall(MatGetValues(A, 1, &part->head_unknown[j], 1, &part->head_unknown[j], &diagonal[j]));
    diagonal[j] += ABSOLUTE_SHIFT;
  }
  for (PetscInt b = 0; b < part->nbranches; b++) {
    const Pivot *pivot = &elimination->pivots[b];
    PetscReal    rise = 0, fall = 0;

    PetscCall(EliminateBranch(elimination, A, b, &rise, &fall));
    diagonal[part->ends[b].from] += pivot->from * rise * (1 + RELATIVE_SHIFT);
    diagonal[part->ends[b].to] += pivot->to * fall * (1 + RELATIVE_SHIFT);
    elimination->entries[2 * b]     = -pivot->from * fall;
    elimination->entries[2 * b + 1] = -pivot->to * rise;
  }
  PetscCall(JunctionsSetUp(elimination->junctions));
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
  PetscCall(PetscArrayzero(work, PartCountNodes(part)));
  Substitute(elimination, r, work, y);
  PetscCall(PetscArraycpy(work, r + first_head, n));
  for (PetscInt b = 0; b < part->nbranches; b++) {
    work[part->ends[b].from] -= elimination->pivots[b].from * y[b];
    work[part->ends[b].to] += elimination->pivots[b].to * y[b];
  }
  PetscCall(JunctionsSolve(elimination->junctions, work, &failed));
  if (failed) PetscCall(PCSetFailedReason(pc, PC_SUBPC_ERROR));
  PetscCall(PetscArraycpy(y + first_head, work, n));
  Substitute(elimination, r, work, y);
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(VecRestoreArrayRead(R, &r));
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
  PetscCall(PetscFree2(elimination->pivots, elimination->blocks));
  PetscCall(PetscFree(elimination));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the KSP of the whole system an exact solve by elimination. The plain options go to the junctions' KSP. */
PetscErrorCode KSPSetUpElimination(KSP ksp, Part *part)
{
  Elimination *elimination;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&elimination));
  elimination->part = part;
  PetscCall(PetscMalloc2(part->nbranches, &elimination->pivots, part->nregulators, &elimination->blocks));
  PetscCall(JunctionsCreate(part, &elimination->junctions, &elimination->entries));
  PetscCall(KSPSetOptionsPrefix(ksp, "full_"));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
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
