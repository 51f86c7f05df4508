/* Puts into words why a network has no solution, and what is doubtful about one that has */
#include "model.h"

#define NO_SOLUTION "no solution exists"
#define MOST_NAMED  4 /* links in one diagnosis */

static const char *const LinkNouns[] = {"pipe", "check valve", "pump", "PRV", "PSV", "FCV", "TCV", "PBV", "GPV", "PCV"};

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
  const Branch *branch = &model->branches[k];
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
  const char    *noun    = LinkNouns[link->type];
  const PetscInt source  = PetscMax(link->from, link->to) - model->njunctions;

  PetscFunctionBeginUser;
  if (conditions->status[k] == STATUS_CLOSED) {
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
  const PetscInt n     = model->njunctions;
  PetscInt       count = 0;

  PetscFunctionBeginUser;
  for (int pass = 0; pass < 2; pass++) {
    for (PetscInt k = 0; k < model->network->nlinks; k++) {
      const Route *route = &model->routes[k];

      if ((route->from < n && inside[route->from]) == (route->to < n && inside[route->to])) continue;
      if ((pass == 0) != IsLimiting(model, k) || ++count > MOST_NAMED) continue;
      PetscCall(Say(outcome, count == 1 ? ": " : "; "));
      PetscCall(SayObstacle(model, conditions, k, outcome));
    }
  }
  if (!count) PetscCall(Say(outcome, ": no link leads to a reservoir or tank"));
  if (count > MOST_NAMED) PetscCall(Say(outcome, "; and %" PetscInt_FMT " more such links", count - MOST_NAMED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SayJunction(const Model *model, const Conditions *conditions, PetscInt j, const char verdict[],
                                  Outcome *outcome)
{
  const Units *units = &model->network->units;

  PetscFunctionBeginUser;
  outcome->diagnosis[0] = 0;
  PetscCall(Say(outcome, "%s: junction %s (%s %.4g %s)", verdict, model->network->nodes[j].id,
                conditions->demand[j] > 0 ? "demand" : "inflow",
                (double)(PetscAbsReal(conditions->demand[j]) * units->flow), units->flow_name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelExplainStranded(Model *model, const Conditions *conditions, Outcome *outcome)
{
  const PetscInt  j     = model->stranded;
  const PetscBool draws = (PetscBool)(model->junctions[j].demand > 0);
  PetscInt       *inside, others = -1;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(model->njunctions, &inside));
  ModelPassWithinBounds(model);
  model->queue[0] = j;
  (void)ModelSearch(model, draws, 1, 1, inside);
  PetscCall(SayJunction(model, conditions, j, NO_SOLUTION, outcome));
  PetscCall(Say(outcome, draws ? " is cut off from every source" : " has nowhere to send its water"));
  PetscCall(SayBorder(model, conditions, inside, outcome));
  for (PetscInt i = 0; i < model->njunctions; i++)
    others += model->junctions[i].idle && model->junctions[i].demand != 0;
  if (others) PetscCall(Say(outcome, ". Other junctions with a demand that are cut off: %" PetscInt_FMT, others));
  PetscCall(PetscFree(inside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How much of a fixed demand the rationed branch b withholds, signed as the demand */
static PetscReal Withheld(const Model *model, const Conditions *conditions, PetscInt b)
{
  const PetscReal demand = model->routes[b].role == ROLE_DEMAND ? conditions->demand[model->routes[b].element] : 0;

  return demand == 0 || (demand > 0 && model->network->physics.pressure_driven) ? 0 : demand - model->flow[b];
}

/* Labels the zone of junction j. Returns whether no source or outlet gives it whatever its heads call for. */
static PetscBool IsolateZone(Model *model, PetscInt j, PetscInt inside[])
{
  for (PetscInt i = 0; i < model->njunctions; i++) inside[i] = 0;
  model->queue[0] = j;
  (void)ModelSearch(model, PETSC_FALSE, 1, 1, inside);
  for (PetscInt b = 0; b < model->nbranches; b++) {
    const Route   *route = &model->routes[b];
    const PetscInt low = PetscMin(route->from, route->to), high = PetscMax(route->from, route->to);

    if (route->role == ROLE_DEMAND || !model->passes[b]) continue;
    if (low < model->njunctions && high >= model->njunctions && inside[low]) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* From a solved rationed model: the zone whose heads have run away, and the valves that keep it short or flooded */
PetscErrorCode ModelExplainShortage(Model *model, const Conditions *conditions, Outcome *outcome, PetscBool *found)
{
  const Units *units = &model->network->units;
  PetscInt    *inside, worst = NONE;
  PetscReal    most = FLOW_TOLERANCE, total = 0;
  PetscBool    choked = PETSC_FALSE;

  PetscFunctionBeginUser;
  *found = PETSC_FALSE;
  for (PetscInt b = 0; b < model->nbranches; b++) {
    if (PetscAbsReal(Withheld(model, conditions, b)) <= most) continue;
    most  = PetscAbsReal(Withheld(model, conditions, b));
    worst = model->routes[b].element;
  }
  if (worst == NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(model->njunctions, &inside));
  ModelPassWhereRigid(model);
  *found = IsolateZone(model, worst, inside);
  if (!*found) {
    for (PetscInt k = 0; k < model->network->nlinks; k++) {
      if (IsChoking(model, k)) model->passes[k] = PASS_NEVER;
    }
    *found = choked = IsolateZone(model, worst, inside);
  }
  if (*found) {
    for (PetscInt b = 0; b < model->nbranches; b++) {
      if (model->routes[b].role == ROLE_DEMAND && inside[model->routes[b].from])
        total += Withheld(model, conditions, b);
    }
    PetscCall(
        SayJunction(model, conditions, worst, choked ? NO_SOLUTION " at believable pressures" : NO_SOLUTION, outcome));
    PetscCall(Say(outcome, " is in a zone that %s %.4g %s and has no other %s", total > 0 ? "lacks" : "cannot pass on",
                  (double)(PetscAbsReal(total) * units->flow), units->flow_name, total > 0 ? "supply" : "outlet"));
    PetscCall(SayBorder(model, conditions, inside, outcome));
  }
  PetscCall(PetscFree(inside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the lowest head there is to the junctions with a demand that is not met, and to all that could feed them */
void ModelMarkStarved(Model *model, const Conditions *conditions, Solution *solution)
{
  PetscInt count = 0;

  if (model->rationed) {
    ModelPassWhereRigid(model);
    for (PetscInt b = 0; b < model->nbranches; b++) {
      if (Withheld(model, conditions, b) > FLOW_TOLERANCE) model->queue[count++] = model->routes[b].from;
    }
  } else {
    ModelPassWithinBounds(model);
    for (PetscInt j = 0; j < model->njunctions; j++) {
      if (model->junctions[j].idle && model->junctions[j].demand > 0) model->queue[count++] = j;
    }
  }
  for (PetscInt j = 0; j < model->njunctions; j++) model->zone[j] = 0;
  count = ModelSearch(model, PETSC_TRUE, count, 1, model->zone);
  for (PetscInt i = 0; i < count; i++) solution->head[model->queue[i]] = PETSC_MIN_REAL;
}

static PetscErrorCode WarnOfZones(const Model *model, WarningFn *warn, void *ctx)
{
  PetscInt *size = model->queue;
  char      text[512], others[64];

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(size, model->njunctions));
  for (PetscInt j = 0; j < model->njunctions; j++) {
    if (model->undetermined[j]) size[model->zone[j]]++;
  }
  for (PetscInt j = 0; j < model->njunctions; j++) {
    if (!size[j]) continue;
    others[0] = 0;
    if (size[j] > 2) PetscCall(PetscSNPrintf(others, sizeof(others), " and %" PetscInt_FMT " more", size[j] - 1));
    for (PetscInt e = model->first[j]; size[j] == 2 && e < model->first[j + 1]; e++) {
      const PetscInt second = model->neighbors[e].node;

      if (second < model->njunctions && model->zone[second] == j) {
        PetscCall(PetscSNPrintf(others, sizeof(others), " and %s", model->network->nodes[second].id));
      }
    }
    PetscCall(PetscSNPrintf(text, sizeof(text),
                            "the head is undetermined at junction%s %s%s: no open path leads to a "
                            "source",
                            size[j] > 1 ? "s" : "", model->network->nodes[j].id, others));
    PetscCall(warn(WARNING_UNDETERMINED_HEAD, j, text, ctx));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarnOfPump(const Model *model, const Pump *pump, PetscReal flow, WarningFn *warn, void *ctx)
{
  const Network  *network = model->network;
  const Units    *units   = &network->units;
  const char     *id      = network->links[pump->link].id;
  const PetscReal speed   = model->setting[pump->link];
  const PetscReal first   = pump->law == PUMP_PIECEWISE ? network->curves[pump->curve].x[0] : 0;
  char            text[512];

  PetscFunctionBeginUser;
  if (IsClosed(&model->branches[pump->link])) PetscFunctionReturn(PETSC_SUCCESS);
  if (pump->law == PUMP_CONSTANT_POWER) {
    if (flow > 0) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(PetscSNPrintf(text, sizeof(text), "constant-power pump %s has no outlet or no supply, and is shut", id));
    PetscCall(warn(WARNING_PUMP_NO_OUTLET, pump->link, text, ctx));
  } else if (flow > speed * pump->max_flow + FLOW_TOLERANCE || (flow > 0 && flow < speed * first - FLOW_TOLERANCE)) {
    const PetscBool low = (PetscBool)(flow < speed * first);

    PetscCall(PetscSNPrintf(text, sizeof(text),
                            "pump %s runs beyond its curve: it passes %.4g %s, and the curve %s at "
                            "%.4g",
                            id, (double)(flow * units->flow), units->flow_name, low ? "begins" : "ends",
                            (double)(speed * (low ? first : pump->max_flow) * units->flow)));
    PetscCall(warn(WARNING_PUMP_BEYOND_CURVE, pump->link, text, ctx));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelWarn(const Model *model, const Solution *solution, WarningFn *warn, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(WarnOfZones(model, warn, ctx));
  for (PetscInt p = 0; p < model->network->npumps; p++) {
    const Pump *pump = &model->network->pumps[p];

    PetscCall(WarnOfPump(model, pump, solution->flow[pump->link], warn, ctx));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
