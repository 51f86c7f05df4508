/* A tank that is held at its limit, made of elements that the solver knows.

   Its inlets meet at one new junction and its outlets at another. Between the two, a PRV keeps the outlets of a full
   tank at its level, or a PSV the inlets of an empty one. A lossless link joins the throttled side to the tank itself
   and takes the net flow, should that turn away from the limit.

   A tank that is damped has all its links at the first junction, and a loss in proportion to the net flow on the way to
   the tank. That makes the step of its level an implicit one. */
#include "limits.h"

#define INNER_DIAMETER 100 /* feet. It serves only as a scale, which the tank's own links then limit. */

/* What becomes of a port: a different number for each kind of tank and each side */
static PetscInt Place(const Limits *limits, const Port *port)
{
  const Limit *tank = &limits->tanks[port->tank];

  if (tank->mode == TANK_DAMPED) return NONE;
  return tank->mode == TANK_HELD ? 1 + port->inlet + 2 * tank->filling : 0;
}

PetscBool HeldSuits(const Held *held, const Limits *limits)
{
  if (!held || held->network.revision != limits->network->revision) return PETSC_FALSE;
  for (PetscInt p = 0; p < limits->nports; p++) {
    if (held->layout[p] != Place(limits, &limits->ports[p])) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Makes source s the held tank number h */
static void AddTank(Network *network, const Limits *limits, PetscInt s, PetscInt h)
{
  const PetscInt  tank = network->njunctions + s, inlet = FirstPort(network) + 2 * h, outlet = inlet + 1;
  const PetscBool damped = (PetscBool)(limits->tanks[s].mode == TANK_DAMPED),
                  full   = (PetscBool)(limits->tanks[s].filling && !damped);
  Link *const inner      = &network->links[FirstInnerLink(network) + 2 * h];

  network->nodes[inlet] = network->nodes[outlet] = network->nodes[tank];
  inner[0] = inner[1] = (Link){.id = network->nodes[tank].id, .pump = NONE, .curve = NONE, .diameter = INNER_DIAMETER};
  for (int side = 0; side < 2; side++) {
    network->nodes[inlet + side].number = network->all_junctions + 2 * h + side;
    inner[side].number                  = network->all_links + 2 * h + side;
  }
  inner[0].from = inlet;
  inner[0].to   = outlet;
  inner[0].type = damped ? LINK_TCV : full ? LINK_PRV : LINK_PSV;
  inner[1].from = full ? tank : outlet;
  inner[1].to   = full ? inlet : tank;
  inner[1].type = LINK_TCV;
  for (const Port *port = limits->ports; port < limits->ports + limits->nports; port++) {
    Link *const link = &network->links[port->link];

    if (port->tank == s) *(port->at_start ? &link->from : &link->to) = damped || port->inlet ? inlet : outlet;
  }
}

/* Collective. Shares all but the nodes and the links with the original. Every rank has the new ones. */
PetscErrorCode HeldCreate(const Limits *limits, Held **created)
{
  const Network *original = limits->network;
  const PetscInt n = original->njunctions, added = 2 * LimitsCountRebuilt(limits);
  Held          *held;
  Network       *network;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&held));
  network        = &held->network;
  *network       = *original;
  network->nheld = added / 2;
  network->njunctions += added;
  network->nnodes += added;
  network->nlinks += added;
  PetscCall(
      PetscMalloc3(network->nnodes, &network->nodes, network->nlinks, &network->links, limits->nports, &held->layout));
  for (PetscInt i = 0; i < original->nnodes; i++) network->nodes[i < n ? i : i + added] = original->nodes[i];
  for (PetscInt k = 0; k < original->nlinks; k++) {
    network->links[k] = original->links[k];
    if (network->links[k].from >= n) network->links[k].from += added;
    if (network->links[k].to >= n) network->links[k].to += added;
  }
  for (PetscInt s = 0, h = 0; s < original->nsources; s++) {
    if (IsRebuilt(&limits->tanks[s])) AddTank(network, limits, s, h++);
  }
  for (PetscInt p = 0; p < limits->nports; p++) held->layout[p] = Place(limits, &limits->ports[p]);
  PetscCall(NetworkConnect(network));
  PetscCall(ConditionsSetUp(network, &held->conditions));
  PetscCall(SolutionSetUp(network, &held->solution));
  *created = held;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HeldDestroy(Held **held)
{
  PetscFunctionBeginUser;
  if (!*held) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NetworkDisconnect(&(*held)->network));
  PetscCall(PetscFree3((*held)->network.nodes, (*held)->network.links, (*held)->layout));
  PetscCall(ConditionsReset(&(*held)->conditions));
  PetscCall(SolutionReset(&(*held)->solution));
  PetscCall(PetscFree(*held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HeldSetConditions(Held *held, const Limits *limits)
{
  const Network    *original = limits->network;
  const Conditions *from     = &limits->conditions;
  Conditions *const to       = &held->conditions;

  PetscFunctionBeginUser;
  PetscCall(PetscArraycpy(to->demand, from->demand, original->njunctions));
  PetscCall(PetscArraycpy(to->source_head, from->source_head, original->nsources));
  PetscCall(PetscArraycpy(to->full, from->full, original->nsources));
  PetscCall(PetscArraycpy(to->empty, from->empty, original->nsources));
  PetscCall(PetscArraycpy(to->status, from->status, original->nlinks));
  PetscCall(PetscArraycpy(to->setting, from->setting, original->nlinks));
  for (PetscInt s = 0, k = original->nlinks; s < original->nsources; s++) {
    if (!IsRebuilt(&limits->tanks[s])) continue;
    to->setting[k] = from->source_head[s] - original->nodes[original->njunctions + s].elevation;
    if (limits->tanks[s].mode == TANK_DAMPED) to->setting[k] = LimitsRisePerFlow(limits, s);
    to->status[k++] = STATUS_ACTIVE;
    to->status[k++] = STATUS_OPEN;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HeldGetSolution(const Held *held, const Limits *limits, Solution *solution)
{
  const Network  *original = limits->network;
  const Solution *found    = &held->solution;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < original->nnodes; i++) {
    const PetscInt node = i < original->njunctions ? i : i + 2 * held->network.nheld;

    solution->head[i]         = found->head[node];
    solution->outflow[i]      = found->outflow[node];
    solution->unserved[i]     = found->unserved[node];
    solution->undetermined[i] = found->undetermined[node];
    solution->starved[i]      = found->starved[node];
  }
  PetscCall(PetscArraycpy(solution->flow, found->flow, original->nlinks));
  PetscCall(PetscArraycpy(solution->status, found->status, original->nlinks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
