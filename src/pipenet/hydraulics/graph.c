/* What the graph shows before any solve.

   Water moves only along paths from a supply to a drain, or round a loop that a pump drives. A one-way branch on
   neither leaves the problem without an interior, and the barrier would push the heads behind it to infinity. */
#include "model.h"

PetscErrorCode ModelCreateNeighbors(Model *model)
{
  const PetscInt n = model->njunctions;
  PetscInt      *first;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(n + 1, &model->first));
  first = model->first;
  for (PetscInt b = 0; b < model->nbranches; b++) {
    if (model->routes[b].from < n) first[model->routes[b].from]++;
    if (model->routes[b].to < n) first[model->routes[b].to]++;
  }
  for (PetscInt j = 0; j < n; j++) first[j + 1] += first[j];
  PetscCall(PetscMalloc1(first[n], &model->neighbors));
  for (PetscInt b = model->nbranches - 1; b >= 0; b--) {
    const Route *route = &model->routes[b];

    if (route->from < n) model->neighbors[--first[route->from]] = (Neighbor){b, route->to, PASS_FORWARD};
    if (route->to < n) model->neighbors[--first[route->to]] = (Neighbor){b, route->from, PASS_BACKWARD};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Spreads a label from the first nseeds junctions of the queue, across the branches that pass, to all junctions with a
   lower one on this rank. Returns how many are in the queue then. */
PetscInt ModelSearch(const Model *model, PetscBool upstream, PetscInt nseeds, PetscInt label, PetscInt labels[])
{
  const int reverse = upstream ? PASS_BOTH : PASS_NEVER;
  PetscInt  count   = nseeds;

  for (PetscInt i = 0; i < nseeds; i++) labels[model->queue[i]] = label;
  for (PetscInt i = 0; i < count; i++) {
    const PetscInt j = model->queue[i];

    for (PetscInt e = model->first[j]; e < model->first[j + 1]; e++) {
      const Neighbor *next = &model->neighbors[e];

      if (next->node >= model->njunctions || labels[next->node] >= label) continue;
      if (!(model->passes[next->branch] & (next->away ^ reverse))) continue;
      labels[next->node]    = label;
      model->queue[count++] = next->node;
    }
  }
  return count;
}

/* Carries on across the ranks the searches that each has made, until the copies have the labels of their originals. The
   owner of a junction has all its branches, so labels need travel only from originals to copies. */
PetscErrorCode ModelSpread(const Model *model, PetscBool upstream, PetscInt labels[])
{
  const PetscSF sf    = model->network->junction_sf;
  PetscBool     moved = PETSC_TRUE;
  PetscInt     *before;

  PetscFunctionBeginUser;
  if (!sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(model->ncopies, &before));
  while (moved) {
    moved = PETSC_FALSE;
    for (PetscInt c = 0; c < model->ncopies; c++) before[c] = labels[model->copies[c]];
    PetscCall(PetscSFBcastBegin(sf, MPIU_INT, labels, labels, MPI_MAX));
    PetscCall(PetscSFBcastEnd(sf, MPIU_INT, labels, labels, MPI_MAX));
    for (PetscInt c = 0; c < model->ncopies; c++) {
      if (labels[model->copies[c]] == before[c]) continue;
      model->queue[0] = model->copies[c];
      (void)ModelSearch(model, upstream, 1, labels[model->copies[c]], labels);
      moved = PETSC_TRUE;
    }
    PetscCall(AnyRank(model->network->comm, &moved));
  }
  PetscCall(PetscFree(before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A search of the whole network. A seed has to be one on its owner. */
PetscErrorCode ModelSearchAll(const Model *model, PetscBool upstream, PetscInt nseeds, PetscInt label,
                              PetscInt labels[])
{
  PetscFunctionBeginUser;
  (void)ModelSearch(model, upstream, nseeds, label, labels);
  PetscCall(ModelSpread(model, upstream, labels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ModelPassWithinBounds(Model *model)
{
  for (PetscInt b = 0; b < model->nbranches; b++) {
    const Branch *branch = BranchAt(model, b);

    model->passes[b] = (branch->upper > 0 ? PASS_FORWARD : 0) | (branch->lower < 0 ? PASS_BACKWARD : 0);
  }
}

#define LIVE PETSC_MAX_INT /* the label of the sources, and of all junctions between a supply and a drain */

static void AddSeed(Model *model, PetscInt j, PetscInt *nseeds, PetscInt labels[])
{
  if (j >= model->njunctions || labels[j] == LIVE) return;
  labels[j]                 = LIVE;
  model->queue[(*nseeds)++] = j;
}

/* Labels the junctions from which water can reach a source or the ground (drains), or that it can reach from there */
static PetscErrorCode SearchFromSources(Model *model, PetscBool drains, PetscInt labels[])
{
  PetscInt nseeds = 0;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < model->nbranches; b++) {
    const Route *route = &model->routes[b];

    if (route->to >= model->njunctions && model->passes[b] & (drains ? PASS_FORWARD : PASS_BACKWARD))
      AddSeed(model, route->from, &nseeds, labels);
    if (route->from >= model->njunctions && model->passes[b] & (drains ? PASS_BACKWARD : PASS_FORWARD))
      AddSeed(model, route->to, &nseeds, labels);
  }
  PetscCall(ModelSearchAll(model, drains, nseeds, LIVE, labels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for fixed demands, and fixed inflows */
static PetscErrorCode SearchFromDemands(Model *model, PetscBool drains, PetscInt labels[])
{
  PetscInt nseeds = 0;

  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < model->njunctions; j++) {
    if (drains ? model->junctions[j].demand > 0 : model->junctions[j].demand < 0) AddSeed(model, j, &nseeds, labels);
  }
  PetscCall(ModelSearchAll(model, drains, nseeds, LIVE, labels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool MayDriveCircuit(const Model *model, PetscInt k, const PetscInt circuit[])
{
  const PetscInt start = model->routes[k].from;
  const Link    *link  = &model->network->links[k];

  if (start >= model->njunctions || circuit[start]) return PETSC_FALSE;
  return (PetscBool)((link->type == LINK_PUMP || link->type == LINK_PBV) && !IsClosed(BranchAt(model, k)));
}

/* Labels the loops that a pump or PBV drives where nothing else moves. One junction of each stays idle, because only
   differences of head are determined there. */
static PetscErrorCode FindCircuits(Model *model, PetscInt circuit[], PetscInt downstream[], PetscInt upstream[])
{
  const Network *network = model->network;

  PetscFunctionBeginUser;
  for (PetscInt k = 0;;) {
    PetscInt own, label, start = NONE;

    while (k < network->nlinks && !MayDriveCircuit(model, k, circuit)) k++;
    own = k < network->nlinks ? network->links[k].number + 1 : LIVE;
    PetscCallMPI(MPI_Allreduce(&own, &label, 1, MPIU_INT, MPI_MIN, network->comm));
    if (label == LIVE) break;
    if (label == own) start = model->routes[k++].from;
    for (int up = 0; up < 2; up++) {
      if (start != NONE) model->queue[0] = start;
      PetscCall(ModelSearchAll(model, (PetscBool)up, start != NONE, label, up ? upstream : downstream));
    }
    for (PetscInt j = 0; j < model->njunctions; j++) {
      if (downstream[j] != label || upstream[j] != label) continue;
      circuit[j]               = label;
      model->junctions[j].idle = (PetscBool)(j == start);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelFindIdle(Model *model)
{
  const PetscInt n = model->njunctions;
  PetscInt      *circuit, *supplied, *drained;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc3(n, &circuit, n, &supplied, n, &drained));
  ModelPassWithinBounds(model);
  PetscCall(SearchFromSources(model, PETSC_FALSE, supplied));
  PetscCall(SearchFromSources(model, PETSC_TRUE, drained));
  for (PetscInt j = 0; j < n; j++) model->junctions[j].open = (PetscBool)(supplied[j] && drained[j]);
  PetscCall(SearchFromDemands(model, PETSC_FALSE, supplied));
  PetscCall(SearchFromDemands(model, PETSC_TRUE, drained));
  model->stranded = PETSC_FALSE;
  for (PetscInt j = 0; j < n; j++) {
    Junction *junction = &model->junctions[j];

    junction->idle = (PetscBool) !(supplied[j] && drained[j]);
    circuit[j] = supplied[j] = drained[j] = junction->idle ? 0 : LIVE;
    junction->stranded                    = (PetscBool)(junction->idle && junction->demand != 0);
    if (junction->stranded) model->stranded = PETSC_TRUE;
  }
  PetscCall(AnyRank(model->network->comm, &model->stranded));
  PetscCall(FindCircuits(model, circuit, supplied, drained));
  for (PetscInt b = 0; b < model->nbranches; b++) {
    const Route   *route = &model->routes[b];
    const PetscInt from = route->from < n ? circuit[route->from] : LIVE, to = route->to < n ? circuit[route->to] : LIVE;

    BranchAt(model, b)->idle = (PetscBool)(!from || from != to || model->passes[b] == PASS_NEVER);
    BranchAt(model, b)->live = (PetscBool)(from == LIVE && to == LIVE);
  }
  model->stale   = PETSC_FALSE;
  model->changed = PETSC_TRUE;
  PetscCall(PetscFree3(circuit, supplied, drained));
  PetscFunctionReturn(PETSC_SUCCESS);
}
