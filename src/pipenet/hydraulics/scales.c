/* How much each branch might carry, which gives its flow a unit and a starting value */
#include "model.h"

#define TYPICAL_VELOCITY 2    /* feet a second */
#define LEAST_SCALE      1e-3 /* cfs, to which its neighbours can limit a link */
#define SWEEPS           3

static PetscReal OwnScale(const Model *model, const Route *route, const PetscReal demand[])
{
  const Network *network = model->network;

  if (route->role == ROLE_DEMAND) return demand[route->element] > 0 ? demand[route->element] : LEAST_SCALE;
  if (route->role == ROLE_EMITTER) {
    return network->nodes[route->element].emitter * PetscPowReal(TYPICAL_PRESSURE, network->physics.emitter_exponent);
  }
  if (route->role == ROLE_LEAK) {
    const Node *node = &network->nodes[route->element];

    return (node->leak_area + node->leak_expansion * TYPICAL_PRESSURE) * PetscSqrtReal(TYPICAL_PRESSURE);
  }
  const Link *link = &network->links[route->element];
  if (link->type != LINK_PUMP) return TYPICAL_VELOCITY * PETSC_PI * PetscSqr(link->diameter) / 4;
  const Pump *pump = &network->pumps[link->pump];
  return pump->law == PUMP_CONSTANT_POWER ? FOOT_CFS_PER_HP * pump->horsepower / TYPICAL_PRESSURE : pump->design_flow;
}

/* No pipe or valve carries more than the rest of a junction can take. Modellers make valves and stubs absurdly wide. */
static void LimitByNeighbors(Model *model, PetscInt j, PetscReal demand)
{
  PetscReal *scale = model->flow_scale, total = demand;

  for (PetscInt e = model->first[j]; e < model->first[j + 1]; e++) total += scale[model->neighbors[e].branch];
  for (PetscInt e = model->first[j]; e < model->first[j + 1]; e++) {
    const PetscInt b = model->neighbors[e].branch;

    if (model->routes[b].role > ROLE_RETURN || model->network->links[model->routes[b].element].type == LINK_PUMP)
      continue;
    if (2 * scale[b] > total) scale[b] = PetscMax(total - scale[b], PetscMin(scale[b], LEAST_SCALE));
  }
}

PetscErrorCode ModelFindScales(Model *model)
{
  const Network *network = model->network;
  const PetscInt n       = model->njunctions;
  PetscReal     *demand;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(model->nbranches, &model->flow_scale));
  PetscCall(PetscCalloc1(n, &demand));
  for (PetscInt d = 0; d < network->ndemands; d++) {
    demand[network->demands[d].junction] += PetscAbsReal(network->demands[d].base);
  }
  for (PetscInt b = 0; b < model->nbranches; b++) {
    model->flow_scale[b] = PetscMax(OwnScale(model, &model->routes[b], demand), FLOW_TOLERANCE);
  }
  for (int sweep = 0; sweep < SWEEPS; sweep++) {
    for (PetscInt i = 0; i < n; i++) {
      const PetscInt j = sweep % 2 ? n - 1 - i : i;

      if (OwnsNode(network, j)) LimitByNeighbors(model, j, demand[j]);
    }
    PetscCall(CombineCopies(network->link_sf, MPIU_MIN, model->flow_scale));
  }
  PetscCall(PetscFree(demand));
  PetscFunctionReturn(PETSC_SUCCESS);
}
