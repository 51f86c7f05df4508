/* Shares the junctions among the ranks so that few links join two of them */
#include "part.h"

/* Debian links its PETSc with 64-bit indices to a Scotch with 32-bit ones, which misreads the graph and can hang */
#if defined(PETSC_HAVE_PARMETIS) || defined(PETSC_HAVE_CHACO) || defined(PETSC_HAVE_PARTY) || \
    (defined(PETSC_HAVE_PTSCOTCH) && !defined(PETSC_USE_64BIT_INDICES))
  #define HAVE_PARTITIONER PETSC_TRUE
#else
  #define HAVE_PARTITIONER PETSC_FALSE
#endif

#define MOST_ARMS           4   /* of a star */
#define FEWEST_TO_PARTITION 100 /* junctions a rank; partitioners fail on graphs that are nearly empty */

/* The graph of the junctions in compressed rows, sorted and without repeats. The caller frees both arrays. */
static PetscErrorCode CreateGraph(const Model *model, PetscInt **rows, PetscInt **columns)
{
  const PetscInt n = model->njunctions;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(n + 1, rows));
  PetscCall(PetscMalloc1(model->first[n] + 1, columns));
  for (PetscInt j = 0; j < n; j++) {
    PetscInt *row = *columns + (*rows)[j], count = 0;

    for (PetscInt e = model->first[j]; e < model->first[j + 1]; e++) {
      if (model->neighbors[e].node < n) row[count++] = model->neighbors[e].node;
    }
    PetscCall(PetscSortRemoveDupsInt(&count, row));
    (*rows)[j + 1] = (*rows)[j] + count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PartitionByPackage(const Model *model, PetscMPIInt nparts, PetscInt owner[])
{
  const PetscInt  n = model->njunctions;
  PetscInt       *rows, *columns;
  const PetscInt *parts;
  Mat             graph;
  MatPartitioning partitioning;
  IS              result;

  PetscFunctionBeginUser;
  PetscCall(CreateGraph(model, &rows, &columns));
  PetscCall(MatCreateMPIAdj(PETSC_COMM_SELF, n, n, rows, columns, NULL, &graph)); /* takes the arrays over */
  PetscCall(MatPartitioningCreate(PETSC_COMM_SELF, &partitioning));
  PetscCall(MatPartitioningSetAdjacency(partitioning, graph));
  PetscCall(MatPartitioningSetNParts(partitioning, nparts));
  PetscCall(MatPartitioningSetFromOptions(partitioning));
  PetscCall(MatPartitioningApply(partitioning, &result));
  PetscCall(ISGetIndices(result, &parts));
  PetscCall(PetscArraycpy(owner, parts, n));
  PetscCall(ISRestoreIndices(result, &parts));
  PetscCall(ISDestroy(&result));
  PetscCall(MatPartitioningDestroy(&partitioning));
  PetscCall(MatDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A breadth-first order, begun at a far end of each connected piece. The caller frees it. */
static PetscErrorCode OrderByLevels(const Model *model, PetscInt **order)
{
  const PetscInt n = model->njunctions;
  PetscInt      *visits, placed = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(n, order));
  PetscCall(PetscCalloc1(n, &visits));
  for (PetscInt b = 0; b < model->nbranches; b++) model->passes[b] = PASS_BOTH;
  for (PetscInt j = 0; j < n; j++) {
    PetscInt count;

    if (visits[j]) continue;
    model->queue[0] = j;
    count           = ModelSearch(model, PETSC_FALSE, 1, 1, visits);
    model->queue[0] = model->queue[count - 1];
    (void)ModelSearch(model, PETSC_FALSE, 1, 2, visits);
    PetscCall(PetscArraycpy(*order + placed, model->queue, count));
    placed += count;
  }
  PetscCall(PetscFree(visits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PartitionByLevels(const Model *model, PetscMPIInt nparts, PetscInt owner[])
{
  const PetscInt n = model->njunctions;
  PetscInt      *order;

  PetscFunctionBeginUser;
  PetscCall(OrderByLevels(model, &order));
  for (PetscInt i = 0; i < n; i++) owner[order[i]] = (PetscInt)((PetscInt64)i * nparts / n);
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelPartition(const Model *model, PetscMPIInt nparts, PetscInt owner[])
{
  PetscFunctionBeginUser;
  if (nparts == 1) {
    PetscCall(PetscArrayzero(owner, model->njunctions));
  } else if (HAVE_PARTITIONER && model->njunctions / nparts >= FEWEST_TO_PARTITION) {
    PetscCall(PartitionByPackage(model, nparts, owner));
  } else {
    PetscCall(PartitionByLevels(model, nparts, owner));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt junctions, stars, foreign; /* the last are on other ranks */
} Surroundings;

static Surroundings Survey(const Model *model, const PetscInt owner[], const PetscBool star[], PetscInt j)
{
  Surroundings count = {0, 0, 0};

  for (PetscInt e = model->first[j]; e < model->first[j + 1]; e++) {
    const PetscInt other = model->neighbors[e].node;

    if (other >= model->njunctions) continue;
    count.junctions++;
    count.stars += star[other];
    count.foreign += owner[other] != owner[j];
  }
  return count;
}

/* Chooses the junctions that junctions.c eliminates. Level by level, a regular mesh gets the pattern of a chessboard,
   which leaves it regular and so keeps orderings good. */
PetscErrorCode ModelChooseStars(const Model *model, const PetscInt owner[], PetscBool star[])
{
  const PetscInt n = model->njunctions;
  PetscInt      *order;

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(star, n));
  PetscCall(OrderByLevels(model, &order));
  for (PetscInt i = 0; i < n; i++) {
    const Surroundings around = Survey(model, owner, star, order[i]);

    star[order[i]] = (PetscBool)(around.junctions > 0 && around.junctions <= MOST_ARMS && !around.stars);
  }
  PetscCall(PetscFree(order));
  for (PetscInt b = 0; b < model->nbranches; b++) { /* the heads that regulators hold come first */
    if (!IsRegulator(model, b)) continue;
    const Route   *route = &model->routes[b];
    const PetscInt held  = model->network->links[route->element].type == LINK_PRV ? route->to : route->from;

    if (held >= n || Survey(model, owner, star, held).junctions > 2 * MOST_ARMS) continue;
    star[held] = PETSC_TRUE;
    for (PetscInt e = model->first[held]; e < model->first[held + 1]; e++) {
      if (model->neighbors[e].node < n) star[model->neighbors[e].node] = PETSC_FALSE;
    }
  }
  for (PetscInt j = 0; j < n; j++) {
    if (star[j] && Survey(model, owner, star, j).foreign) star[j] = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
