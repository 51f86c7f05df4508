/* Turns a network and the conditions of one instant into branches and junctions */
#include "model.h"

static PetscBool HasJump(const Network *network, const Link *link)
{
  if (link->type == LINK_GPV) return (PetscBool)(LawOfLink(network, link, STATUS_OPEN, 0).offset > 0);
  return (PetscBool)(link->type == LINK_PBV && link->minor_loss > 0);
}

static void AddRoute(Model *model, PetscInt from, PetscInt to, PetscInt element, Role role)
{
  if (model->routes) model->routes[model->nbranches] = (Route){from, to, element, role};
  model->nbranches++;
}

/* Only counts them while there is no room for them */
static void ListRoutes(Model *model, const PetscBool has_demand[])
{
  const Network *network = model->network;
  const Link    *links   = network->links;

  model->nbranches = 0;
  for (PetscInt k = 0; k < network->nlinks; k++) AddRoute(model, links[k].from, links[k].to, k, ROLE_LINK);
  for (PetscInt k = 0; k < network->nlinks; k++) {
    if (HasJump(network, &links[k])) AddRoute(model, links[k].to, links[k].from, k, ROLE_RETURN);
  }
  for (PetscInt j = 0; j < network->njunctions; j++) {
    const Node *node = &network->nodes[j];

    if (!OwnsNode(network, j)) continue;
    if (has_demand[j]) AddRoute(model, j, network->nnodes, j, ROLE_DEMAND);
    if (node->emitter > 0) AddRoute(model, j, network->nnodes, j, ROLE_EMITTER);
    if (node->leak_area > 0 || node->leak_expansion > 0) AddRoute(model, j, network->nnodes, j, ROLE_LEAK);
  }
}

static PetscErrorCode CreateRoutes(Model *model)
{
  const Network *network = model->network;
  PetscBool     *has_demand;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(network->njunctions, &has_demand));
  if (network->physics.pressure_driven || model->rationed) {
    for (PetscInt j = 0; j < FirstPort(network); j++) has_demand[j] = (PetscBool)(network->edits >= EDITS_DEMANDS);
    for (PetscInt d = 0; d < network->ndemands; d++) {
      if (network->demands[d].base != 0) has_demand[network->demands[d].junction] = PETSC_TRUE;
    }
  }
  ListRoutes(model, has_demand);
  PetscCall(PetscMalloc1(model->nbranches, &model->routes));
  ListRoutes(model, has_demand);
  PetscCall(PetscFree(has_demand));
  model->any_returns =
      (PetscBool)(model->nbranches > network->nlinks && model->routes[network->nlinks].role == ROLE_RETURN);
  PetscCall(AnyRank(network->comm, &model->any_returns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListCopies(Model *model)
{
  PetscInt count = 0;

  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < model->njunctions; j++) count += !OwnsNode(model->network, j);
  PetscCall(PetscMalloc1(count, &model->copies));
  for (PetscInt j = 0; model->ncopies < count; j++) {
    if (!OwnsNode(model->network, j)) model->copies[model->ncopies++] = j;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelCreate(const Network *network, PetscBool rationed, Model **created)
{
  Model *model;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&model));
  model->network    = network;
  model->rationed   = rationed;
  model->njunctions = network->njunctions;
  PetscCall(CreateRoutes(model));
  PetscCall(ListCopies(model));
  PetscCall(ModelCreateNeighbors(model));
  PetscCall(PetscCalloc4(model->nbranches, &model->branches, model->nbranches, &model->place, model->nbranches,
                         &model->flow, model->nbranches, &model->passes));
  PetscCall(PetscCalloc3(model->njunctions, &model->junctions, model->njunctions, &model->zone, model->njunctions,
                         &model->queue));
  PetscCall(PetscCalloc3(model->nbranches, &model->ties, network->nnodes + 1, &model->head, network->nnodes,
                         &model->undetermined));
  PetscCall(ModelFindScales(model));
  PetscCall(ModelFold(model));
  *created = model;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelDestroy(Model **destroyed)
{
  Model *model = *destroyed;

  PetscFunctionBeginUser;
  if (!model) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(model->routes));
  PetscCall(PetscFree(model->first));
  PetscCall(PetscFree(model->flow_scale));
  PetscCall(PetscFree(model->neighbors));
  PetscCall(PetscFree(model->twigs));
  PetscCall(PetscFree(model->copies));
  PetscCall(PetscFree(model->zone_first));
  PetscCall(PetscFree2(model->load, model->withdrawn));
  PetscCall(PetscFree4(model->branches, model->place, model->flow, model->passes));
  PetscCall(PetscFree3(model->junctions, model->zone, model->queue));
  PetscCall(PetscFree3(model->ties, model->head, model->undetermined));
  PetscCall(PetscFree2(model->status, model->setting));
  PetscCall(PetscFree(*destroyed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives every branch the flow that its owner has */
PetscErrorCode ModelShareFlows(Model *model)
{
  const Network *network = model->network;
  PetscReal     *reverse;
  PetscInt       end = network->nlinks;

  PetscFunctionBeginUser;
  PetscCall(UpdateCopies(network->link_sf, MPIU_REAL, model->flow));
  if (!model->any_returns || !network->link_sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(network->nlinks, &reverse));
  for (; end < model->nbranches && model->routes[end].role == ROLE_RETURN; end++) {
    if (OwnsBranch(model, end)) reverse[model->routes[end].element] = model->flow[end];
  }
  PetscCall(CombineCopies(network->link_sf, MPIU_SUM, reverse));
  for (PetscInt b = network->nlinks; b < end; b++) model->flow[b] = reverse[model->routes[b].element];
  PetscCall(PetscFree(reverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetBounds(Model *model, Branch *branch, PetscReal lower, PetscReal upper)
{
  if (lower == branch->lower && upper == branch->upper) return;
  if ((lower < 0) != (branch->lower < 0) || (upper > 0) != (branch->upper > 0)) model->stale = PETSC_TRUE;
  branch->lower  = lower;
  branch->upper  = upper;
  model->changed = PETSC_TRUE;
}

/* Side 0 is the inlet, and side 1 the outlet */
static PetscBool IsSideOfHeld(const Model *model, PetscInt node, int side)
{
  const PetscInt place = node - side - FirstPort(model->network);

  return (PetscBool)(place >= 0 && node < model->njunctions && place % 2 == 0 &&
                     IsRegulator(model, FirstInnerLink(model->network) + place));
}

/* No water leaves an empty tank or enters a full one. Nor does it leave a held tank by the inlet, or enter by the
   outlet. */
static PetscBool TankBlocks(const Model *model, const Conditions *conditions, PetscInt k, PetscInt from, PetscInt to)
{
  const PetscInt n = model->njunctions;

  if ((from >= n && conditions->empty[from - n]) || (to >= n && conditions->full[to - n])) return PETSC_TRUE;
  return (PetscBool)(k < FirstInnerLink(model->network) &&
                     (IsSideOfHeld(model, from, 0) || IsSideOfHeld(model, to, 1)));
}

/* The reverse flow beyond which the return branch takes over */
static PetscReal JumpFlow(const Law *law)
{
  if (law->kind == LAW_CURVE && law->offset > 0) return 0;
  return law->kind == LAW_BREAKER && law->minor > 0 ? -PetscSqrtReal(law->offset / law->minor) : -UNLIMITED;
}

static void BoundLink(Model *model, const Conditions *conditions, PetscInt k)
{
  const Link *link   = &model->network->links[k];
  Branch     *branch = BranchAt(model, k);
  PetscReal   lower = JumpFlow(&branch->law), upper = UNLIMITED;

  if (link->type == LINK_CV || link->type == LINK_PUMP || branch->holds) lower = 0;
  if (link->type == LINK_FCV && conditions->status[k] == STATUS_ACTIVE) upper = PetscMax(conditions->setting[k], 0);
  if (conditions->status[k] == STATUS_CLOSED || TankBlocks(model, conditions, k, link->from, link->to)) upper = 0;
  if (conditions->status[k] == STATUS_CLOSED || TankBlocks(model, conditions, k, link->to, link->from)) lower = 0;
  branch->tight = (PetscBool)(lower == upper || (upper > 0 && upper < UNLIMITED));
  SetBounds(model, branch, lower, upper);
}

static void MakeLink(Model *model, PetscInt k, LinkStatus status, PetscReal setting)
{
  const Network *network = model->network;
  const Link    *link    = &network->links[k];
  Branch        *branch  = BranchAt(model, k);

  model->status[k]  = status;
  model->setting[k] = setting;
  model->changed    = PETSC_TRUE;
  if (link->type == LINK_PUMP && status == STATUS_CLOSED) setting = 1; /* any law will do, but a finite one */
  branch->law   = LawOfLink(network, link, status, setting);
  branch->holds = HOLDS_NOTHING;
  if (k >= FirstInnerLink(network) && link->type == LINK_TCV && status == STATUS_ACTIVE)
    branch->law = LawOfStorage(setting);
  if (IsRegulator(model, k) && status == STATUS_ACTIVE) {
    branch->holds  = link->type == LINK_PRV ? HOLDS_END : HOLDS_START;
    branch->target = network->nodes[link->type == LINK_PRV ? link->to : link->from].elevation + setting;
  }
  branch->typical_flow = (link->type == LINK_PUMP ? setting : 1) * model->flow_scale[k];
}

static void UpdateReturn(Model *model, const Conditions *conditions, PetscInt b)
{
  const Route    *route   = &model->routes[b];
  const Branch   *forward = BranchAt(model, route->element);
  const PetscReal jump    = JumpFlow(&forward->law);
  const PetscBool usable  = (PetscBool)(jump > -UNLIMITED && conditions->status[route->element] != STATUS_CLOSED &&
                                       !TankBlocks(model, conditions, route->element, route->from, route->to));
  Branch         *branch  = BranchAt(model, b);

  branch->law          = forward->law;
  branch->typical_flow = forward->typical_flow;
  if (forward->law.kind == LAW_BREAKER) { /* minor (q - jump)^2, expanded */
    branch->law.kind             = LAW_POWER;
    branch->law.power.resistance = -2 * forward->law.minor * jump;
    branch->law.power.exponent   = 1;
  }
  SetBounds(model, branch, 0, usable ? UNLIMITED : 0);
}

/* Returns the part of the junction's demand that stays fixed */
static PetscReal UpdateDemand(Model *model, PetscInt b, PetscReal demand)
{
  const Physics  *physics   = &model->network->physics;
  const PetscReal elevation = model->network->nodes[model->routes[b].element].elevation;
  const PetscBool driven    = (PetscBool)(physics->pressure_driven && demand > 0);
  const PetscBool starved   = (PetscBool)(demand > 0 && model->starved && model->starved[model->routes[b].element]);
  const PetscReal varying   = driven || model->rationed ? demand : 0;
  Branch         *branch    = BranchAt(model, b);

  if (driven) {
    branch->law = LawOfOutlet(elevation + physics->min_pressure, physics->required_pressure - physics->min_pressure,
                              demand, physics->pressure_exponent);
  } else {
    const PetscReal pressure = starved ? 0 : demand > 0 ? -ABSURD_PRESSURE : ABSURD_PRESSURE;

    branch->law = LawOfOutlet(elevation + pressure, 1, demand != 0 ? PetscAbsReal(demand) : 1, 1);
  }
  if (model->rationed) model->changed = PETSC_TRUE;
  branch->typical_flow = varying;
  SetBounds(model, branch, PetscMin(varying, 0), PetscMax(varying, 0));
  return demand - varying;
}

static void MakeOrifice(Model *model, PetscInt b)
{
  const Physics *physics = &model->network->physics;
  const Node    *node    = &model->network->nodes[model->routes[b].element];
  Branch        *branch  = BranchAt(model, b);

  branch->typical_flow = model->flow_scale[b];
  if (model->routes[b].role == ROLE_EMITTER) {
    branch->law = LawOfOutlet(node->elevation, 1, node->emitter, physics->emitter_exponent);
    SetBounds(model, branch, physics->emitter_backflow ? -UNLIMITED : 0, UNLIMITED);
  } else {
    branch->law = LawOfLeak(node);
    SetBounds(model, branch, 0, UNLIMITED);
  }
}

static void UpdateJunctions(Model *model, const Conditions *conditions, PetscInt first_outlet, PetscBool fresh)
{
  for (PetscInt j = 0, b = first_outlet; j < model->njunctions; j++) {
    PetscReal demand = conditions->demand[j];

    for (; b < model->nbranches && model->routes[b].element == j; b++) {
      if (model->routes[b].role == ROLE_DEMAND) demand = UpdateDemand(model, b, demand);
      else if (fresh) MakeOrifice(model, b);
    }
    if (!model->junctions[j].open && PetscSign(demand) != PetscSign(model->junctions[j].demand))
      model->stale = PETSC_TRUE;
    model->junctions[j].demand = demand;
  }
}

/* Redoes only what the conditions have changed, which from one step to the next is little */
PetscErrorCode ModelUpdate(Model *model, const Conditions *conditions)
{
  const Network  *network = model->network;
  const PetscInt  n       = model->njunctions;
  const PetscBool fresh   = (PetscBool)(!model->status || model->revision != network->revision);
  PetscInt        b;

  PetscFunctionBeginUser;
  if (!model->status) PetscCall(PetscMalloc2(network->nlinks, &model->status, network->nlinks, &model->setting));
  if (fresh) model->stale = model->changed = PETSC_TRUE;
  model->revision = network->revision;
  for (b = 0; b < network->nlinks; b++) {
    const PetscBool altered =
        (PetscBool)(fresh || model->status[b] != conditions->status[b] || model->setting[b] != conditions->setting[b]);

    if (altered) MakeLink(model, b, conditions->status[b], conditions->setting[b]);
    if (altered || model->routes[b].from >= n || model->routes[b].to >= n) BoundLink(model, conditions, b);
  }
  for (; b < model->nbranches && model->routes[b].role == ROLE_RETURN; b++) UpdateReturn(model, conditions, b);
  UpdateJunctions(model, conditions, b, fresh);
  PetscCall(PetscArraycpy(model->head + n, conditions->source_head, network->nsources));
  PetscCall(AnyRank(network->comm, &model->stale));
  if (model->stale) PetscCall(ModelFindIdle(model));
  else PetscCall(AnyRank(network->comm, &model->changed));
  ModelFindLoads(model);
  PetscFunctionReturn(PETSC_SUCCESS);
}
