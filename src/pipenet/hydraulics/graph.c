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
   lower one. Returns how many are in the queue then. */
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

void ModelPassWithinBounds(Model *model)
{
  for (PetscInt b = 0; b < model->nbranches; b++) {
    const Branch *branch = &model->branches[b];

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
static void SearchFromSources(Model *model, PetscBool drains, PetscInt labels[])
{
  PetscInt nseeds = 0;

  for (PetscInt b = 0; b < model->nbranches; b++) {
    const Route *route = &model->routes[b];

    if (route->to >= model->njunctions && model->passes[b] & (drains ? PASS_FORWARD : PASS_BACKWARD))
      AddSeed(model, route->from, &nseeds, labels);
    if (route->from >= model->njunctions && model->passes[b] & (drains ? PASS_BACKWARD : PASS_FORWARD))
      AddSeed(model, route->to, &nseeds, labels);
  }
  (void)ModelSearch(model, drains, nseeds, LIVE, labels);
}

/* The same for fixed demands, and fixed inflows */
static void SearchFromDemands(Model *model, PetscBool drains, PetscInt labels[])
{
  PetscInt nseeds = 0;

  for (PetscInt j = 0; j < model->njunctions; j++) {
    if (drains ? model->junctions[j].demand > 0 : model->junctions[j].demand < 0) AddSeed(model, j, &nseeds, labels);
  }
  (void)ModelSearch(model, drains, nseeds, LIVE, labels);
}

static PetscBool CanDrive(const Model *model, PetscInt k)
{
  const LinkType type = model->network->links[k].type;

  return (PetscBool)((type == LINK_PUMP || type == LINK_PBV) && !IsClosed(&model->branches[k]));
}

/* Labels the loops that a pump or PBV drives where nothing else moves. One junction of each stays idle, because only
   differences of head are determined there. */
static void FindCircuits(Model *model, PetscInt circuit[], PetscInt downstream[], PetscInt upstream[])
{
  for (PetscInt k = 0; k < model->network->nlinks; k++) {
    const PetscInt start = model->routes[k].from, label = k + 1;
    PetscInt       count;

    if (start >= model->njunctions || circuit[start] || !CanDrive(model, k)) continue;
    model->queue[0] = start;
    (void)ModelSearch(model, PETSC_FALSE, 1, label, downstream);
    count = ModelSearch(model, PETSC_TRUE, 1, label, upstream);
    for (PetscInt i = 0; i < count; i++) {
      const PetscInt j = model->queue[i];

      if (downstream[j] != label) continue;
      circuit[j]               = label;
      model->junctions[j].idle = (PetscBool)(j == start);
    }
  }
}

PetscErrorCode ModelFindIdle(Model *model)
{
  const PetscInt n = model->njunctions;
  PetscInt      *circuit, *supplied, *drained;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc3(n, &circuit, n, &supplied, n, &drained));
  ModelPassWithinBounds(model);
  SearchFromSources(model, PETSC_FALSE, supplied);
  SearchFromSources(model, PETSC_TRUE, drained);
  for (PetscInt j = 0; j < n; j++) model->junctions[j].open = (PetscBool)(supplied[j] && drained[j]);
  SearchFromDemands(model, PETSC_FALSE, supplied);
  SearchFromDemands(model, PETSC_TRUE, drained);
  model->stranded = NONE;
  for (PetscInt j = 0; j < n; j++) {
    Junction *junction = &model->junctions[j];

    junction->idle = (PetscBool) !(supplied[j] && drained[j]);
    circuit[j] = supplied[j] = drained[j] = junction->idle ? 0 : LIVE;
    junction->stranded                    = (PetscBool)(junction->idle && junction->demand != 0);
    if (junction->stranded && model->stranded == NONE) model->stranded = j;
  }
  FindCircuits(model, circuit, supplied, drained);
  for (PetscInt b = 0; b < model->nbranches; b++) {
    const Route   *route = &model->routes[b];
    const PetscInt from = route->from < n ? circuit[route->from] : LIVE, to = route->to < n ? circuit[route->to] : LIVE;

    model->branches[b].idle = (PetscBool)(!from || from != to || model->passes[b] == PASS_NEVER);
    model->branches[b].live = (PetscBool)(from == LIVE && to == LIVE);
  }
  model->stale   = PETSC_FALSE;
  model->changed = PETSC_TRUE;
  PetscCall(PetscFree3(circuit, supplied, drained));
  PetscFunctionReturn(PETSC_SUCCESS);
}
