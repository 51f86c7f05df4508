/* Puts into words what is doubtful about a solution */
#include "model.h"

/* Beyond these a solution obeys the equations, but no real network behaves so. In feet and seconds. */
#define GREATEST_LIFT     1000 /* of a pump whose curve is not known */
#define GREATEST_VELOCITY 100
#define GREATEST_PRESSURE 3000

/* The order of the warnings. Zones and pumps are in the order of the file, and PBVs in its reverse. */
enum {
  ORDER_ZONES,
  ORDER_PUMPS,
  ORDER_BREAKERS
};

/* At its first junction, whose owner has all its neighbours */
static PetscErrorCode WarnOfZone(const Model *model, PetscInt j, PetscInt size, Remarks *warnings)
{
  const Node *nodes       = model->network->nodes;
  char        others[300] = "";

  PetscFunctionBeginUser;
  if (size > 2) PetscCall(PetscSNPrintf(others, sizeof(others), " and %" PetscInt_FMT " more", size - 1));
  for (PetscInt e = model->first[j]; size == 2 && e < model->first[j + 1]; e++) {
    const PetscInt second = model->neighbors[e].node;

    if (second < model->njunctions && model->zone[second] == model->zone[j])
      PetscCall(PetscSNPrintf(others, sizeof(others), " and %s", nodes[second].id));
  }
  PetscCall(RemarksAdd(warnings, ORDER_ZONES, 0, nodes[j].number, WARNING_UNDETERMINED_HEAD,
                       "the head is undetermined at junction%s %s%s: no open path leads to a source",
                       size > 1 ? "s" : "", nodes[j].id, others));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarnOfZones(const Model *model, const Solution *solution, Remarks *warnings)
{
  const Network *network = model->network;
  PetscInt      *size;

  PetscFunctionBeginUser;
  if (!model->nzones) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(model->nzones, &size));
  for (PetscInt j = 0; j < FirstPort(network); j++) {
    if (model->undetermined[j] && !solution->starved[j] && OwnsNode(network, j)) size[model->zone[j]]++;
  }
  PetscCall(SumOverRanks(network->comm, model->nzones, size));
  for (PetscInt j = 0; j < model->njunctions; j++) {
    if (!model->undetermined[j] || !OwnsNode(network, j) || !size[model->zone[j]]) continue;
    if (network->nodes[j].number == model->zone_first[model->zone[j]])
      PetscCall(WarnOfZone(model, j, size[model->zone[j]], warnings));
  }
  PetscCall(PetscFree(size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarnOfPump(const Model *model, const Pump *pump, PetscReal flow, Remarks *warnings)
{
  const Network  *network = model->network;
  const Units    *units   = &network->units;
  const Link     *link    = &network->links[pump->link];
  const PetscReal speed   = model->setting[pump->link];
  const PetscReal first   = pump->law == PUMP_PIECEWISE ? network->curves[pump->curve].x[0] : 0;

  PetscFunctionBeginUser;
  if (IsClosed(BranchAt(model, pump->link))) PetscFunctionReturn(PETSC_SUCCESS);
  if (pump->law == PUMP_CONSTANT_POWER && flow <= 0) {
    PetscCall(RemarksAdd(warnings, ORDER_PUMPS, 0, link->number, WARNING_PUMP_NO_OUTLET,
                         "constant-power pump %s has no outlet or no supply, and is shut", link->id));
  } else if (pump->law == PUMP_CONSTANT_POWER) {
    const PetscReal lift = model->head[link->to] - model->head[link->from];

    if (lift <= GREATEST_LIFT) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(RemarksAdd(
        warnings, ORDER_PUMPS, 0, link->number, WARNING_PUMP_LIFT,
        "constant-power pump %s lifts %.4g %s by %.5g %s, which is hard to believe; give it a head curve", link->id,
        (double)(flow * units->flow), units->flow_name, (double)(lift * units->length), units->length_name));
  } else if (flow > speed * pump->max_flow + FLOW_TOLERANCE || (flow > 0 && flow < speed * first - FLOW_TOLERANCE)) {
    const PetscBool low = (PetscBool)(flow < speed * first);

    PetscCall(RemarksAdd(warnings, ORDER_PUMPS, 0, link->number, WARNING_PUMP_BEYOND_CURVE,
                         "pump %s runs beyond its curve: it passes %.4g %s, and the curve %s at %.4g", link->id,
                         (double)(flow * units->flow), units->flow_name, low ? "begins" : "ends",
                         (double)(speed * (low ? first : pump->max_flow) * units->flow)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PBV keeps its drop in head whichever way the water flows, and so can drive it round a loop */
static PetscErrorCode WarnOfBreaker(const Model *model, PetscInt k, PetscReal flow, Remarks *warnings)
{
  const Units    *units = &model->network->units;
  const Link     *link  = &model->network->links[k];
  const PetscReal lift  = model->head[link->from] - model->head[link->to];

  PetscFunctionBeginUser;
  if (BranchAt(model, k)->law.kind != LAW_BREAKER || lift <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RemarksAdd(warnings, ORDER_BREAKERS, -link->number, link->number, WARNING_BREAKER_LIFTS,
                       "PBV %s is run backwards, and lifts %.4g %s by %.4g %s as only a pump could", link->id,
                       (double)(-flow * units->flow), units->flow_name, (double)(lift * units->length),
                       units->length_name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarnOfFastest(const Network *network, const Solution *solution, Remarks *warnings)
{
  const Units *units = &network->units;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < FirstInnerLink(network); k++) {
    const Link     *link = &network->links[k];
    const PetscReal area = PETSC_PI / 4 * PetscSqr(link->diameter), flow = PetscAbsReal(solution->flow[k]);

    if (flow <= GREATEST_VELOCITY * area || area == 0) continue;
    PetscCall(RemarksAdd(warnings, -Ranking(flow / area), 0, link->number, WARNING_VELOCITY,
                         "%s %s passes %.4g %s at %.4g %s/s, which is hard to believe", LinkTypeNames[link->type],
                         link->id, (double)(solution->flow[k] * units->flow), units->flow_name,
                         (double)(flow / area * units->length), units->length_name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarnOfHighest(const Network *network, const Solution *solution, Remarks *warnings)
{
  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < FirstPort(network); j++) {
    const Node     *node     = &network->nodes[j];
    const PetscReal pressure = solution->head[j] - node->elevation;

    if (pressure <= GREATEST_PRESSURE || solution->undetermined[j]) continue;
    PetscCall(RemarksAdd(warnings, -Ranking(pressure), 0, node->number, WARNING_HIGH_PRESSURE,
                         "junction %s has a pressure of %.5g %s, which is hard to believe", node->id,
                         (double)(pressure * network->units.pressure), network->units.pressure_name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelWarn(const Model *model, const Solution *solution, WarningFn *warn, void *ctx)
{
  const Network *network = model->network;
  Remarks        lists[] = {{.most = ALL_REMARKS}, {.most = 1}, {.most = 1}};

  PetscFunctionBeginUser;
  PetscCall(WarnOfZones(model, solution, &lists[0]));
  for (const Pump *pump = network->pumps; pump < network->pumps + network->npumps; pump++) {
    if (OwnsLink(network, pump->link)) PetscCall(WarnOfPump(model, pump, solution->flow[pump->link], &lists[0]));
  }
  for (PetscInt k = FirstInnerLink(network) - 1; k >= 0 && network->links[k].type > LINK_PUMP; k--) { /* the valves */
    if (solution->flow[k] < -FLOW_TOLERANCE && OwnsLink(network, k))
      PetscCall(WarnOfBreaker(model, k, solution->flow[k], &lists[0]));
  }
  PetscCall(WarnOfFastest(network, solution, &lists[1]));
  PetscCall(WarnOfHighest(network, solution, &lists[2]));
  for (Remarks *warnings = lists; warnings < lists + PETSC_STATIC_ARRAY_LENGTH(lists); warnings++) {
    PetscCall(RemarksMerge(network->comm, warnings));
    for (PetscInt i = 0; i < warnings->n; i++)
      PetscCall(warn((WarningKind)warnings->list[i].kind, warnings->list[i].number, warnings->list[i].text, ctx));
    PetscCall(RemarksReset(warnings));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
