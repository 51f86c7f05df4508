/* Shares the junctions among the ranks so that few links join two of them.

   The ranks start with equal blocks in the order of the file. Unless those will do, each rank joins neighbours in its
   block into clusters, and the partitioner gets the graph of the clusters: on the whole graph it would take as long as
   the solve. */
#include "deal.h"

/* Debian links its PETSc with 64-bit indices to a Scotch with 32-bit ones, which misreads the graph and can hang */
#if defined(PETSC_HAVE_PARMETIS) || (defined(PETSC_HAVE_PTSCOTCH) && !defined(PETSC_USE_64BIT_INDICES))
  #define HAVE_PARTITIONER PETSC_TRUE
#else
  #define HAVE_PARTITIONER PETSC_FALSE
#endif

#define FEWEST_TO_PARTITION 100  /* junctions a rank; partitioners fail on graphs that are nearly empty */
#define CLUSTERS_A_RANK     4000 /* are enough for even parts with smooth borders */

/* This rank's rows of a graph, compressed. The columns are numbers in the whole graph. */
typedef struct {
  MPI_Comm    comm;
  PetscMPIInt rank, nranks;
  PetscInt    nvertices, first, n; /* in all, before this rank's, and this rank's */
  PetscInt   *rows, *columns;
} Graph;

static PetscMPIInt BlockOf(const Graph *graph, PetscInt vertex)
{
  return (PetscMPIInt)((PetscInt64)vertex * graph->nranks / graph->nvertices);
}

static PetscInt BlockStart(const Graph *graph, PetscMPIInt rank)
{
  return (PetscInt)(((PetscInt64)rank * graph->nvertices + graph->nranks - 1) / graph->nranks);
}

/* They do if they cut no more edges than squares cut in a square mesh, and the user has named no partitioner */
static PetscErrorCode BlocksWillDo(const Graph *graph, PetscInt nedges, const Edge edges[], PetscBool *will_do)
{
  PetscInt  ncut = 0;
  PetscBool named;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-mat_partitioning_type", &named));
  for (PetscInt e = 0; e < nedges; e++) ncut += BlockOf(graph, edges[e].from) != BlockOf(graph, edges[e].to);
  PetscCall(SumOverRanks(graph->comm, 1, &ncut));
  *will_do = (PetscBool)(graph->nvertices / graph->nranks < FEWEST_TO_PARTITION ||
                         (!named && (PetscReal)ncut <= 2 * PetscSqrtReal((PetscReal)graph->nvertices * graph->nranks)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From edges that start at this rank's vertices */
static PetscErrorCode CompressRows(Graph *graph, PetscInt nedges, const Edge edges[])
{
  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(graph->n + 1, &graph->rows));
  PetscCall(PetscMalloc1(nedges + 1, &graph->columns));
  for (PetscInt e = 0; e < nedges; e++) graph->rows[edges[e].from - graph->first]++;
  for (PetscInt v = 0; v < graph->n; v++) graph->rows[v + 1] += graph->rows[v];
  for (PetscInt e = nedges - 1; e >= 0; e--) graph->columns[--graph->rows[edges[e].from - graph->first]] = edges[e].to;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CollectBlock(Graph *graph, PetscInt nedges, const Edge edges[])
{
  PetscMPIInt *ranks;
  Edge        *both_ways, *received;
  Post         post;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(2 * nedges, &both_ways, 2 * nedges, &ranks));
  for (PetscInt i = 0; i < 2 * nedges; i++) {
    both_ways[i] = i % 2 ? (Edge){edges[i / 2].to, edges[i / 2].from} : edges[i / 2];
    ranks[i]     = BlockOf(graph, both_ways[i].from);
  }
  PetscCall(PostSetUp(graph->comm, 2 * nedges, ranks, &post));
  PetscCall(PostSend(&post, sizeof(Edge), both_ways, (void *)&received));
  PetscCall(PetscFree2(both_ways, ranks));
  PetscCall(CompressRows(graph, post.nreceived, received));
  PetscCall(PetscFree(received));
  PetscCall(PostReset(&post));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces any vertices by the values that their blocks have for them */
static PetscErrorCode LookUp(const Graph *graph, const PetscInt values[], PetscInt n, PetscInt vertices[])
{
  PetscMPIInt *ranks;
  PetscInt    *asked;
  Post         post;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(n, &ranks));
  for (PetscInt i = 0; i < n; i++) ranks[i] = BlockOf(graph, vertices[i]);
  PetscCall(PostSetUp(graph->comm, n, ranks, &post));
  PetscCall(PetscFree(ranks));
  PetscCall(PostSend(&post, sizeof(*vertices), vertices, (void *)&asked));
  for (PetscInt i = 0; i < post.nreceived; i++) asked[i] = values[asked[i] - graph->first];
  PetscCall(PostReply(&post, asked, vertices));
  PetscCall(PetscFree(asked));
  PetscCall(PostReset(&post));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Breadth first from a vertex, labels up to `most` of this rank's that have a lower label, and lists them */
static PetscInt Grow(const Graph *graph, PetscInt seed, PetscInt most, PetscInt below, PetscInt label,
                     PetscInt labels[], PetscInt queue[])
{
  PetscInt count = 1;

  labels[queue[0] = seed] = label;
  for (PetscInt i = 0; i < count; i++) {
    for (PetscInt e = graph->rows[queue[i]]; e < graph->rows[queue[i] + 1] && count < most; e++) {
      const PetscInt next = graph->columns[e] - graph->first;

      if (next >= 0 && next < graph->n && labels[next] < below) labels[queue[count++] = next] = label;
    }
  }
  return count;
}

/* Gives by vertex its cluster on this rank, and by cluster its size */
static PetscErrorCode FindClusters(const Graph *graph, PetscInt cluster[], PetscInt sizes[], Graph *coarse)
{
  const PetscInt most = graph->n / CLUSTERS_A_RANK + 1;
  PetscInt      *queue;

  PetscFunctionBeginUser;
  *coarse = (Graph){graph->comm, graph->rank, graph->nranks, 0, 0, 0, NULL, NULL};
  PetscCall(PetscMalloc1(most, &queue));
  for (PetscInt v = 0; v < graph->n; v++) cluster[v] = NONE;
  for (PetscInt v = 0; v < graph->n; v++) {
    if (cluster[v] != NONE) continue;
    sizes[coarse->n] = Grow(graph, v, most, 0, coarse->n, cluster, queue);
    coarse->n++;
  }
  PetscCall(PetscFree(queue));
  PetscCallMPI(MPI_Scan(&coarse->n, &coarse->first, 1, MPIU_INT, MPI_SUM, graph->comm));
  coarse->first -= coarse->n;
  coarse->nvertices = coarse->n;
  PetscCall(SumOverRanks(graph->comm, 1, &coarse->nvertices));
  for (PetscInt v = 0; v < graph->n; v++) cluster[v] += coarse->first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites the graph's columns. The coarse rows have a column for each edge. */
static PetscErrorCode Coarsen(Graph *graph, const PetscInt cluster[], Graph *coarse)
{
  PetscInt nedges = 0;
  Edge    *edges;

  PetscFunctionBeginUser;
  PetscCall(LookUp(graph, cluster, graph->rows[graph->n], graph->columns));
  PetscCall(PetscMalloc1(graph->rows[graph->n], &edges));
  for (PetscInt v = 0; v < graph->n; v++) {
    for (PetscInt e = graph->rows[v]; e < graph->rows[v + 1]; e++) {
      if (graph->columns[e] != cluster[v]) edges[nedges++] = (Edge){cluster[v], graph->columns[e]};
    }
  }
  PetscCall(CompressRows(coarse, nedges, edges));
  PetscCall(PetscFree(edges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sorts each row and leaves one of each column in it, with the number that there were as its weight */
static PetscErrorCode MergeColumns(Graph *graph, PetscInt **weights)
{
  PetscInt count = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(graph->rows[graph->n] + 1, weights));
  for (PetscInt v = 0; v < graph->n; v++) {
    const PetscInt start = graph->rows[v], end = graph->rows[v + 1];

    PetscCall(PetscSortInt(end - start, graph->columns + start));
    graph->rows[v] = count;
    for (PetscInt e = start; e < end; e++) {
      if (e == start || graph->columns[e] != graph->columns[count - 1]) graph->columns[count++] = graph->columns[e];
      (*weights)[count - 1]++;
    }
  }
  graph->rows[graph->n] = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the vertices' sizes by their owners. It takes the graph's arrays over. */
static PetscErrorCode PartitionByPackage(Graph *graph, PetscInt sizes[])
{
  PetscInt       *edge_weights, *vertex_weights;
  const PetscInt *parts;
  Mat             adjacency;
  MatPartitioning partitioning;
  IS              result;

  PetscFunctionBeginUser;
  PetscCall(MergeColumns(graph, &edge_weights));
  PetscCall(PetscMalloc1(graph->n, &vertex_weights));
  PetscCall(PetscArraycpy(vertex_weights, sizes, graph->n));
  PetscCall(
      MatCreateMPIAdj(graph->comm, graph->n, graph->nvertices, graph->rows, graph->columns, edge_weights, &adjacency));
  graph->rows = graph->columns = NULL;
  PetscCall(MatPartitioningCreate(graph->comm, &partitioning));
  PetscCall(MatPartitioningSetAdjacency(partitioning, adjacency));
  PetscCall(MatPartitioningSetVertexWeights(partitioning, vertex_weights));
  PetscCall(MatPartitioningSetUseEdgeWeights(partitioning, PETSC_TRUE));
  PetscCall(MatPartitioningSetFromOptions(partitioning));
  PetscCall(MatPartitioningApply(partitioning, &result));
  PetscCall(ISGetIndices(result, &parts));
  PetscCall(PetscArraycpy(sizes, parts, graph->n));
  PetscCall(ISRestoreIndices(result, &parts));
  PetscCall(ISDestroy(&result));
  PetscCall(MatPartitioningDestroy(&partitioning));
  PetscCall(MatDestroy(&adjacency));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GatherGraph(Graph *graph, Graph *whole)
{
  PetscInt *weights, *lengths, *all_lengths, ncolumns;

  PetscFunctionBeginUser;
  *whole = (Graph){0};
  PetscCall(MergeColumns(graph, &weights));
  PetscCall(PetscFree(weights));
  PetscCall(PetscMalloc1(graph->n, &lengths));
  for (PetscInt v = 0; v < graph->n; v++) lengths[v] = graph->rows[v + 1] - graph->rows[v];
  PetscCall(GatherAll(graph->comm, graph->n, sizeof(PetscInt), lengths, &whole->n, (void *)&all_lengths));
  PetscCall(GatherAll(graph->comm, graph->rows[graph->n], sizeof(PetscInt), graph->columns, &ncolumns,
                      (void *)&whole->columns));
  PetscCall(PetscCalloc1(whole->n + 1, &whole->rows));
  for (PetscInt v = 0; v < whole->n; v++) whole->rows[v + 1] = whole->rows[v] + all_lengths[v];
  PetscCall(PetscFree(all_lengths));
  PetscCall(PetscFree(lengths));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same without a partitioner: slices of a breadth-first order, begun at a far end of each connected piece */
static PetscErrorCode PartitionByLevels(const Graph *blocks, Graph *graph, PetscInt sizes[])
{
  PetscInt *all_sizes, *visits, *order, n, placed = 0;
  Graph     whole;

  PetscFunctionBeginUser;
  PetscCall(GatherGraph(graph, &whole));
  PetscCall(GatherAll(graph->comm, graph->n, sizeof(PetscInt), sizes, &n, (void *)&all_sizes));
  PetscCall(PetscCalloc2(n, &visits, n, &order));
  for (PetscInt v = 0; v < n; v++) {
    if (visits[v]) continue;
    const PetscInt count = Grow(&whole, v, n, 1, 1, visits, order);

    (void)Grow(&whole, order[count - 1], n, 2, 2, visits, order);
    for (PetscInt i = 0; i < count; placed += all_sizes[order[i++]]) {
      const PetscInt own = order[i] - graph->first;

      if (own >= 0 && own < graph->n) sizes[own] = BlockOf(blocks, placed);
    }
  }
  PetscCall(PetscFree2(visits, order));
  PetscCall(PetscFree(all_sizes));
  PetscCall(PetscFree(whole.rows));
  PetscCall(PetscFree(whole.columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PartitionClusters(Graph *graph, PetscInt nasked, PetscInt asked[])
{
  PetscInt *cluster, *by_cluster;
  Graph     coarse;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(graph->n, &cluster, graph->n, &by_cluster));
  PetscCall(FindClusters(graph, cluster, by_cluster, &coarse));
  PetscCall(Coarsen(graph, cluster, &coarse));
  if (HAVE_PARTITIONER) PetscCall(PartitionByPackage(&coarse, by_cluster));
  else PetscCall(PartitionByLevels(graph, &coarse, by_cluster));
  for (PetscInt v = 0; v < graph->n; v++) cluster[v] = by_cluster[cluster[v] - coarse.first];
  PetscCall(LookUp(graph, cluster, nasked, asked));
  PetscCall(PetscFree(coarse.rows));
  PetscCall(PetscFree(coarse.columns));
  PetscCall(PetscFree2(cluster, by_cluster));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Partition(MPI_Comm comm, PetscInt nvertices, PetscInt nedges, const Edge edges[], PetscInt nasked,
                         PetscInt asked[])
{
  Graph     graph   = {.comm = comm, .nvertices = nvertices};
  PetscBool will_do = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &graph.rank));
  PetscCallMPI(MPI_Comm_size(comm, &graph.nranks));
  PetscCall(BlocksWillDo(&graph, nedges, edges, &will_do));
  for (PetscInt i = 0; will_do && i < nasked; i++) asked[i] = BlockOf(&graph, asked[i]);
  if (will_do) PetscFunctionReturn(PETSC_SUCCESS);
  graph.first = BlockStart(&graph, graph.rank);
  graph.n     = BlockStart(&graph, graph.rank + 1) - graph.first;
  PetscCall(CollectBlock(&graph, nedges, edges));
  PetscCall(PartitionClusters(&graph, nasked, asked));
  PetscCall(PetscFree(graph.rows));
  PetscCall(PetscFree(graph.columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
