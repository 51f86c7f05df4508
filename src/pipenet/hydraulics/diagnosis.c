/* Puts into words why a network has no solution */
#include "model.h"

#define NO_SOLUTION "no solution exists"
#define MOST_NAMED  4 /* links in one diagnosis */

static PetscErrorCode Say(Outcome *outcome, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

static PetscErrorCode Say(Outcome *outcome, const char format[], ...)
{
  const size_t used = strlen(outcome->diagnosis);
  va_list      arguments;

  PetscFunctionBeginUser;
  va_start(arguments, format);
  (void)vsnprintf(outcome->diagnosis + used, sizeof(outcome->diagnosis) - used, format, arguments);
  va_end(arguments);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether link k passes less than it might because of its setting, as the rationed solution shows */
static PetscBool IsLimiting(const Model *model, PetscInt k)
{
  const Branch *branch = BranchAt(model, k);
  const Route  *route  = &model->routes[k];

  if (!model->rationed || IsClosed(branch) || model->head[route->from] <= model->head[route->to]) return PETSC_FALSE;
  return (PetscBool)(branch->holds || model->network->links[k].type == LINK_FCV);
}

/* Whether link k loses more head than any network has, as does the placeholder for a pipe that is yet to be sized */
static PetscBool IsChoking(const Model *model, PetscInt k)
{
  const Route *route = &model->routes[k];

  return (PetscBool)(model->rationed && model->network->links[k].type == LINK_PIPE && model->flow[k] != 0 &&
                     PetscAbsReal(model->head[route->from] - model->head[route->to]) > ABSURD_PRESSURE / 10);
}

/* Says why link k lets no more water into a zone, or out of it */
static PetscErrorCode SayObstacle(const Model *model, const Conditions *conditions, PetscInt k, Outcome *outcome)
{
  const Network *network = model->network;
  const Units   *units   = &network->units;
  const Link    *link    = &network->links[k];
  const char    *noun    = LinkTypeNames[link->type];
  const PetscInt source  = PetscMax(link->from, link->to) - model->njunctions;

  PetscFunctionBeginUser;
  if (k >= FirstInnerLink(network)) {
    const PetscBool full = (PetscBool)(link->type == LINK_PRV);

    PetscCall(Say(outcome, "tank %s is %s only the %.4g %s that %s it", link->id,
                  full ? "full and takes" : "empty and passes on", (double)(model->flow[k] * units->flow),
                  units->flow_name, full ? "leaves" : "enters"));
  } else if (conditions->status[k] == STATUS_CLOSED) {
    if (link->type >= LINK_PRV) PetscCall(Say(outcome, "valve %s (%s) is closed", link->id, noun));
    else PetscCall(Say(outcome, "%s %s is closed", noun, link->id));
  } else if (source >= 0 && (conditions->empty[source] || conditions->full[source])) {
    PetscCall(Say(outcome, "%s %s joins tank %s, which is %s", noun, link->id,
                  network->nodes[model->njunctions + source].id, conditions->empty[source] ? "empty" : "full"));
  } else if (IsChoking(model, k)) {
    PetscCall(Say(outcome, "pipe %s (diameter %.4g) passes only %.4g %s under a head of %.4g %s", link->id,
                  (double)(link->diameter * units->diameter), (double)(PetscAbsReal(model->flow[k]) * units->flow),
                  units->flow_name,
                  (double)(PetscAbsReal(model->head[link->from] - model->head[link->to]) * units->length),
                  units->length_name));
  } else if (link->type == LINK_FCV) {
    PetscCall(Say(outcome, "FCV %s has a limit of %.4g %s", link->id, (double)(conditions->setting[k] * units->flow),
                  units->flow_name));
  } else if (IsLimiting(model, k)) {
    PetscCall(Say(outcome, "%s %s, holding %.4g %s at %s, passes at most %.4g %s", noun, link->id,
                  (double)(conditions->setting[k] * units->pressure), units->pressure_name,
                  network->nodes[link->type == LINK_PRV ? link->to : link->from].id,
                  (double)(model->flow[k] * units->flow), units->flow_name));
  } else {
    PetscCall(Say(outcome, "%s %s passes water only from %s to %s", noun, link->id, network->nodes[link->from].id,
                  network->nodes[link->to].id));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Names the links on the border of the junctions that are labelled, those that limit the flow first */
static PetscErrorCode SayBorder(const Model *model, const Conditions *conditions, const PetscInt inside[],
                                Outcome *outcome)
{
  const Network *network   = model->network;
  const PetscInt n         = model->njunctions;
  Remarks        obstacles = {.most = MOST_NAMED};
  Outcome        words;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < network->nlinks; k++) {
    const Route *route = &model->routes[k];

    if ((route->from < n && inside[route->from]) == (route->to < n && inside[route->to])) continue;
    if (!OwnsLink(network, k) || (k >= FirstInnerLink(network) && !IsRegulator(model, k))) continue;
    words.diagnosis[0] = 0;
    PetscCall(SayObstacle(model, conditions, k, &words));
    PetscCall(RemarksAdd(&obstacles, !IsLimiting(model, k), 0, network->links[k].number, 0, "%s", words.diagnosis));
  }
  PetscCall(RemarksMerge(network->comm, &obstacles));
  for (PetscInt i = 0; i < obstacles.n; i++) PetscCall(Say(outcome, "%s %s", i ? ";" : ":", obstacles.list[i].text));
  if (!obstacles.n) PetscCall(Say(outcome, ": no link leads to a reservoir or tank"));
  if (obstacles.total > MOST_NAMED)
    PetscCall(Say(outcome, "; and %" PetscInt_FMT " more such links", obstacles.total - MOST_NAMED));
  PetscCall(RemarksReset(&obstacles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The remark's kind is whether the junction draws water, and its key decides which junction a diagnosis is about */
static PetscErrorCode Nominate(const Model *model, const Conditions *conditions, PetscInt j, PetscReal key,
                               Remarks *culprit)
{
  const Node  *node  = &model->network->nodes[j];
  const Units *units = &model->network->units;

  PetscFunctionBeginUser;
  PetscCall(RemarksAdd(culprit, key, 0, node->number, conditions->demand[j] > 0, "junction %s (%s %.4g %s)", node->id,
                       conditions->demand[j] > 0 ? "demand" : "inflow",
                       (double)(PetscAbsReal(conditions->demand[j]) * units->flow), units->flow_name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Labels with 1 all that a search reaches from the junction of this number, and the rest with 0 */
static PetscErrorCode SearchFrom(Model *model, PetscInt number, PetscBool upstream, PetscInt inside[])
{
  PetscInt nseeds = 0;

  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < model->njunctions; j++) {
    inside[j] = 0;
    if (model->network->nodes[j].number == number) model->queue[nseeds++] = j;
  }
  PetscCall(ModelSearchAll(model, upstream, nseeds, 1, inside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelExplainStranded(Model *model, const Conditions *conditions, Outcome *outcome)
{
  Remarks   stranded = {.most = 1};
  PetscInt *inside;

  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < model->njunctions; j++) {
    if (model->junctions[j].stranded) PetscCall(Nominate(model, conditions, j, 0, &stranded));
  }
  PetscCall(RemarksMerge(model->network->comm, &stranded));
  const Remark *first = stranded.list;

  PetscCall(PetscMalloc1(model->njunctions, &inside));
  ModelPassWithinBounds(model);
  PetscCall(SearchFrom(model, first->number, (PetscBool)first->kind, inside));
  outcome->diagnosis[0] = 0;
  PetscCall(Say(outcome, NO_SOLUTION ": %s %s", first->text,
                first->kind ? "is cut off from every source" : "has nowhere to send its water"));
  PetscCall(SayBorder(model, conditions, inside, outcome));
  if (stranded.total > 1)
    PetscCall(Say(outcome, ". Other junctions with a demand that are cut off: %" PetscInt_FMT, stranded.total - 1));
  PetscCall(PetscFree(inside));
  PetscCall(RemarksReset(&stranded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How much of a fixed demand the rationed branch b withholds, signed as the demand */
static PetscReal Withheld(const Model *model, const Conditions *conditions, PetscInt b)
{
  const PetscReal demand = model->routes[b].role == ROLE_DEMAND ? conditions->demand[model->routes[b].element] : 0;

  return demand == 0 || (demand > 0 && model->network->physics.pressure_driven) ? 0 : demand - model->flow[b];
}

/* Labels the zone of a junction. It is isolated if no source or outlet gives it whatever its heads call for. */
static PetscErrorCode IsolateZone(Model *model, PetscInt number, PetscInt inside[], PetscBool *isolated)
{
  PetscBool fed = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(SearchFrom(model, number, PETSC_FALSE, inside));
  for (PetscInt b = 0; b < model->nbranches; b++) {
    const Route   *route = &model->routes[b];
    const PetscInt low = PetscMin(route->from, route->to), high = PetscMax(route->from, route->to);

    if (route->role == ROLE_DEMAND || !model->passes[b]) continue;
    if (low < model->njunctions && high >= model->njunctions && inside[low]) fed = PETSC_TRUE;
  }
  PetscCall(AnyRank(model->network->comm, &fed));
  *isolated = (PetscBool)!fed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SayShortage(const Model *model, const Conditions *conditions, const PetscInt inside[],
                                  Outcome *outcome)
{
  const Units *units = &model->network->units;
  PetscReal    total = 0;

  PetscFunctionBeginUser;
  for (PetscInt b = 0; b < model->nbranches; b++) {
    if (model->routes[b].role == ROLE_DEMAND && inside[model->routes[b].from]) total += Withheld(model, conditions, b);
  }
  PetscCall(SumRealOverRanks(model->network->comm, &total));
  PetscCall(Say(outcome, " is in a zone that %s %.4g %s and has no other %s", total > 0 ? "lacks" : "cannot pass on",
                (double)(PetscAbsReal(total) * units->flow), units->flow_name, total > 0 ? "supply" : "outlet"));
  PetscCall(SayBorder(model, conditions, inside, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExplainZone(Model *model, const Conditions *conditions, const Remark *worst, Outcome *outcome,
                                  PetscBool *found)
{
  PetscBool choked = PETSC_FALSE;
  PetscInt *inside;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(model->njunctions, &inside));
  ModelPassWhereRigid(model);
  PetscCall(IsolateZone(model, worst->number, inside, found));
  if (!*found) {
    for (PetscInt k = 0; k < model->network->nlinks; k++) {
      if (IsChoking(model, k)) model->passes[k] = PASS_NEVER;
    }
    PetscCall(IsolateZone(model, worst->number, inside, &choked));
    *found = choked;
  }
  if (*found) {
    outcome->diagnosis[0] = 0;
    PetscCall(Say(outcome, NO_SOLUTION "%s: %s", choked ? " at believable pressures" : "", worst->text));
    PetscCall(SayShortage(model, conditions, inside, outcome));
  }
  PetscCall(PetscFree(inside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a solved rationed model: the zone whose heads have run away, and the valves that keep it short or flooded */
PetscErrorCode ModelExplainShortage(Model *model, const Conditions *conditions, Outcome *outcome, PetscBool *found)
{
  Remarks worst = {.most = 1};

  PetscFunctionBeginUser;
  *found = PETSC_FALSE;
  for (PetscInt b = 0; b < model->nbranches; b++) {
    const PetscReal withheld = PetscAbsReal(Withheld(model, conditions, b));

    if (!BranchAt(model, b)->idle && withheld > FLOW_TOLERANCE)
      PetscCall(Nominate(model, conditions, model->routes[b].element, -Ranking(withheld), &worst));
  }
  PetscCall(RemarksMerge(model->network->comm, &worst));
  if (worst.n) PetscCall(ExplainZone(model, conditions, worst.list, outcome, found));
  PetscCall(RemarksReset(&worst));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the links round a loop, or from one source to another, of which none loses more head as its flow grows */
PetscErrorCode ModelExplainConflict(const Model *model, PetscInt n, const PetscInt branches[], Outcome *outcome)
{
  const Network *network = model->network;
  Remarks        links   = {.most = MOST_CONFLICTING};

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < PetscMin(n, MOST_CONFLICTING); i++) {
    if (branches[i] == NONE) continue;
    const Route *route = &model->routes[branches[i]];
    const Link  *link  = &network->links[route->element];
    PetscReal    slope, loss;

    loss = LawStatedLoss(&BranchAt(model, branches[i])->law, network->curves, model->flow[branches[i]], &slope);
    PetscCall(RemarksAdd(&links, 0, i, link->number, 0, "%s %s (from %s to %s, losing %.6g %s)",
                         LinkTypeNames[link->type], link->id, network->nodes[route->from].id,
                         network->nodes[route->to].id, (double)(loss * network->units.length),
                         network->units.length_name));
  }
  PetscCall(RemarksMerge(network->comm, &links));
  outcome->diagnosis[0] = 0;
  PetscCall(Say(outcome, NO_SOLUTION ": nothing limits the flow through"));
  for (PetscInt i = 0; i < links.n; i++)
    PetscCall(Say(outcome, "%s %s", !i ? "" : i < n - 1 ? "," : " and", links.list[i].text));
  if (n > MOST_CONFLICTING) PetscCall(Say(outcome, " and %" PetscInt_FMT " more", n - MOST_CONFLICTING));
  PetscCall(Say(outcome, ": at no flow do such fixed losses fit the heads at the ends"));
  PetscCall(RemarksReset(&links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Marks the junctions whose demand is stranded, and all that could feed them, as starved and without pressure */
PetscErrorCode ModelMarkCutOff(Model *model, Solution *solution)
{
  PetscInt count = 0, *inside;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(model->njunctions, &inside));
  for (PetscInt j = 0; j < model->njunctions; j++) {
    if (model->junctions[j].stranded && model->junctions[j].demand > 0) model->queue[count++] = j;
  }
  ModelPassWithinBounds(model);
  PetscCall(ModelSearchAll(model, PETSC_TRUE, count, 1, inside));
  for (PetscInt j = 0; j < model->njunctions; j++) {
    if (!inside[j]) continue;
    solution->starved[j] = PETSC_TRUE;
    solution->head[j]    = model->network->nodes[j].elevation;
  }
  PetscCall(PetscFree(inside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a solved rationed model, marks the junctions whose heads have run away downwards, and tells whether any has run
   away */
PetscErrorCode ModelMarkRunaways(const Model *model, PetscBool starved[], PetscBool *any)
{
  const Network *network = model->network;

  PetscFunctionBeginUser;
  *any = PETSC_FALSE;
  for (PetscInt j = 0; j < model->njunctions; j++) {
    const PetscReal pressure = model->head[j] - network->nodes[j].elevation;

    if (!OwnsNode(network, j) || model->junctions[j].idle || PetscAbsReal(pressure) < ABSURD_PRESSURE / 2) continue;
    starved[j] = (PetscBool)(pressure < 0);
    *any       = PETSC_TRUE;
  }
  PetscCall(UpdateCopies(network->junction_sf, MPI_PETSC_BOOL, starved));
  PetscCall(AnyRank(network->comm, any));
  PetscFunctionReturn(PETSC_SUCCESS);
}
