/* Groups a rank's rows into the unknowns of a coarser level, by matching pairs several times over. The measure of a
   pair is that of Napov and Notay, "An algebraic multigrid method with guaranteed convergence rate" (2012). */
#include "linear.h"

#define PASSES       3    /* each at best halves the rows */
#define WEAKEST_BOND 0.08 /* beside the diagonals: across a weaker link, smoothing leaves a jump in the error */
#define GROUNDED     0.8  /* a row that loses this share of its water to fixed heads needs only smoothing */

#define UNMATCHED (-2)

/* The symmetric part of a matrix, in compressed rows. The size of a group is the sum of its rows' diagonals. */
typedef struct {
  PetscInt   n, *first, *neighbor;
  PetscReal *weight, *size;
} Graph;

static PetscErrorCode GraphCreate(PetscInt n, PetscInt nedges, Graph *graph)
{
  PetscFunctionBeginUser;
  graph->n = n;
  PetscCall(PetscMalloc4(n + 1, &graph->first, nedges, &graph->neighbor, nedges, &graph->weight, n, &graph->size));
  graph->first[0] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GraphDestroy(Graph *graph)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree4(graph->first, graph->neighbor, graph->weight, graph->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of this rank's block. Its pattern is symmetric and its rows are sorted, so that going down the rows
   meets the mirror images of each row's entries in their order. */
static PetscErrorCode GraphFromMatrix(Mat A, Graph *graph)
{
  const PetscInt    *first, *columns;
  const PetscScalar *a;
  PetscInt           n, *mirror, e = 0;
  PetscBool          done;
  Mat                block;

  PetscFunctionBeginUser;
  PetscCall(MatGetDiagonalBlock(A, &block));
  PetscCall(MatGetRowIJ(block, 0, PETSC_FALSE, PETSC_FALSE, &n, &first, &columns, &done));
  PetscCall(MatSeqAIJGetArrayRead(block, &a));
  PetscCall(GraphCreate(n, first[n], graph));
  PetscCall(PetscMalloc1(n, &mirror));
  PetscCall(PetscArraycpy(mirror, first, n));
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt k = first[i]; k < first[i + 1]; k++) {
      const PetscInt  j     = columns[k];
      const PetscReal entry = (a[k] + a[mirror[j]++]) / 2;

      if (j == i) {
        graph->size[i] = entry;
      } else {
        graph->neighbor[e] = j;
        graph->weight[e++] = -entry;
      }
    }
    graph->first[i + 1] = e;
  }
  PetscCall(PetscFree(mirror));
  PetscCall(MatSeqAIJRestoreArrayRead(block, &a));
  PetscCall(MatRestoreRowIJ(block, 0, PETSC_FALSE, PETSC_FALSE, &n, &first, &columns, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each UNMATCHED vertex its pair, and each pair its two members, the second of which may be NONE. Returns the
   number of pairs. */
static PetscInt Match(const Graph *graph, PetscInt pair[], PetscInt members[])
{
  PetscInt count = 0;

  for (PetscInt i = 0; i < graph->n; i++) {
    PetscReal strongest = WEAKEST_BOND, own = 1 / graph->size[i];
    PetscInt  partner = NONE;

    if (pair[i] != UNMATCHED) continue;
    for (PetscInt e = graph->first[i]; e < graph->first[i + 1]; e++) {
      const PetscInt j = graph->neighbor[e];

      if (pair[j] != UNMATCHED) continue;
      const PetscReal bond = graph->weight[e] * (own + 1 / graph->size[j]);
      if (bond > strongest) {
        strongest = bond;
        partner   = j;
      }
    }
    if (partner != NONE) pair[partner] = count;
    members[2 * count]     = i;
    members[2 * count + 1] = partner;
    pair[i]                = count++;
  }
  return count;
}

/* Replaces the graph by that of its pairs */
static PetscErrorCode Contract(Graph *graph, PetscInt npairs, const PetscInt pair[], const PetscInt members[])
{
  Graph     pairs;
  PetscInt *edge_to, nedges = 0;

  PetscFunctionBeginUser;
  PetscCall(GraphCreate(npairs, graph->first[graph->n], &pairs));
  PetscCall(PetscMalloc1(npairs, &edge_to));
  for (PetscInt p = 0; p < npairs; p++) edge_to[p] = NONE;
  for (PetscInt p = 0; p < npairs; p++) {
    pairs.size[p] = 0;
    for (const PetscInt *i = members + 2 * p; i < members + 2 * p + 2 && *i != NONE; i++) {
      pairs.size[p] += graph->size[*i];
      for (PetscInt e = graph->first[*i]; e < graph->first[*i + 1]; e++) {
        const PetscInt other = pair[graph->neighbor[e]];

        if (other == NONE || other == p) continue;
        if (edge_to[other] < pairs.first[p]) {
          edge_to[other]         = nedges;
          pairs.neighbor[nedges] = other;
          pairs.weight[nedges++] = 0;
        }
        pairs.weight[edge_to[other]] += graph->weight[e];
      }
    }
    pairs.first[p + 1] = nedges;
  }
  PetscCall(PetscFree(edge_to));
  PetscCall(GraphDestroy(graph));
  *graph = pairs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Marks rows as NONE or UNMATCHED. The sum of a column is what its junction loses to fixed heads. */
static PetscErrorCode LeaveOutGrounded(Mat A, const Graph *graph, PetscInt pair[])
{
  const PetscScalar *lost;
  Vec                ones, sums;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &sums, &ones));
  PetscCall(VecSet(ones, 1));
  PetscCall(MatMultTranspose(A, ones, sums));
  PetscCall(VecGetArrayRead(sums, &lost));
  for (PetscInt i = 0; i < graph->n; i++) pair[i] = lost[i] > GROUNDED * graph->size[i] ? NONE : UNMATCHED;
  PetscCall(VecRestoreArrayRead(sums, &lost));
  PetscCall(VecDestroy(&ones));
  PetscCall(VecDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each of this rank's rows its aggregate, numbered from 0 on this rank, or NONE. Collective. */
PetscErrorCode MatFindAggregates(Mat A, PetscInt aggregate[], PetscInt *count)
{
  Graph     graph;
  PetscInt *pair, *members;

  PetscFunctionBeginUser;
  PetscCall(GraphFromMatrix(A, &graph));
  const PetscInt n = graph.n;

  PetscCall(PetscMalloc2(n, &pair, 2 * n, &members));
  PetscCall(LeaveOutGrounded(A, &graph, pair));
  *count = Match(&graph, pair, members);
  PetscCall(PetscArraycpy(aggregate, pair, n));
  for (int pass = 1; pass < PASSES; pass++) {
    PetscCall(Contract(&graph, *count, pair, members));
    for (PetscInt p = 0; p < graph.n; p++) pair[p] = UNMATCHED;
    *count = Match(&graph, pair, members);
    for (PetscInt i = 0; i < n; i++) {
      if (aggregate[i] != NONE) aggregate[i] = pair[aggregate[i]];
    }
  }
  PetscCall(PetscFree2(pair, members));
  PetscCall(GraphDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}
