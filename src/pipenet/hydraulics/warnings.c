/* Puts into words what is doubtful about a solution */
#include "model.h"

/* Beyond these a solution obeys the equations, but no real network behaves so. In feet and seconds. */
#define GREATEST_LIFT     1000 /* of a pump whose curve is not known */
#define GREATEST_VELOCITY 100
#define GREATEST_PRESSURE 3000

static PetscErrorCode WarnOfZones(const Model *model, const Solution *solution, WarningFn *warn, void *ctx)
{
  PetscInt *size = model->queue;
  char      text[512], others[64];

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(size, model->njunctions));
  for (PetscInt j = 0; j < FirstPort(model->network); j++) {
    if (model->undetermined[j] && !solution->starved[j]) size[model->zone[j]]++;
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
  if (pump->law == PUMP_CONSTANT_POWER && flow <= 0) {
    PetscCall(PetscSNPrintf(text, sizeof(text), "constant-power pump %s has no outlet or no supply, and is shut", id));
    PetscCall(warn(WARNING_PUMP_NO_OUTLET, pump->link, text, ctx));
  } else if (pump->law == PUMP_CONSTANT_POWER) {
    const PetscReal lift = model->head[model->routes[pump->link].to] - model->head[model->routes[pump->link].from];

    if (lift <= GREATEST_LIFT) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(PetscSNPrintf(
        text, sizeof(text),
        "constant-power pump %s lifts %.4g %s by %.5g %s, which is hard to believe; give it a head curve", id,
        (double)(flow * units->flow), units->flow_name, (double)(lift * units->length), units->length_name));
    PetscCall(warn(WARNING_PUMP_LIFT, pump->link, text, ctx));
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

/* A PBV keeps its drop in head whichever way the water flows, and so can drive it round a loop */
static PetscErrorCode WarnOfBreaker(const Model *model, PetscInt k, PetscReal flow, WarningFn *warn, void *ctx)
{
  const Units    *units = &model->network->units;
  const PetscReal lift  = model->head[model->routes[k].from] - model->head[model->routes[k].to];
  char            text[512];

  PetscFunctionBeginUser;
  if (model->branches[k].law.kind != LAW_BREAKER || lift <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(text, sizeof(text),
                          "PBV %s is run backwards, and lifts %.4g %s by %.4g %s as only a pump could",
                          model->network->links[k].id, (double)(-flow * units->flow), units->flow_name,
                          (double)(lift * units->length), units->length_name));
  PetscCall(warn(WARNING_BREAKER_LIFTS, k, text, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the fastest link and the highest pressure */
static PetscErrorCode WarnOfExtremes(const Model *model, const Solution *solution, WarningFn *warn, void *ctx)
{
  const Network *network  = model->network;
  const Units   *units    = &network->units;
  PetscReal      velocity = GREATEST_VELOCITY, pressure = GREATEST_PRESSURE;
  PetscInt       fastest = NONE, highest = NONE;
  char           text[512];

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < FirstInnerLink(network); k++) {
    const PetscReal area = PETSC_PI / 4 * PetscSqr(network->links[k].diameter), flow = PetscAbsReal(solution->flow[k]);

    if (flow <= velocity * area || area == 0) continue;
    velocity = flow / area;
    fastest  = k;
  }
  for (PetscInt j = 0; j < FirstPort(network); j++) {
    if (solution->head[j] - network->nodes[j].elevation <= pressure || solution->undetermined[j]) continue;
    pressure = solution->head[j] - network->nodes[j].elevation;
    highest  = j;
  }
  if (fastest != NONE) {
    PetscCall(PetscSNPrintf(text, sizeof(text), "%s %s passes %.4g %s at %.4g %s/s, which is hard to believe",
                            LinkTypeNames[network->links[fastest].type], network->links[fastest].id,
                            (double)(solution->flow[fastest] * units->flow), units->flow_name,
                            (double)(velocity * units->length), units->length_name));
    PetscCall(warn(WARNING_VELOCITY, fastest, text, ctx));
  }
  if (highest != NONE) {
    PetscCall(PetscSNPrintf(text, sizeof(text), "junction %s has a pressure of %.5g %s, which is hard to believe",
                            network->nodes[highest].id, (double)(pressure * units->pressure), units->pressure_name));
    PetscCall(warn(WARNING_HIGH_PRESSURE, highest, text, ctx));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelWarn(const Model *model, const Solution *solution, WarningFn *warn, void *ctx)
{
  PetscFunctionBeginUser;
  PetscCall(WarnOfZones(model, solution, warn, ctx));
  for (PetscInt p = 0; p < model->network->npumps; p++) {
    const Pump *pump = &model->network->pumps[p];

    PetscCall(WarnOfPump(model, pump, solution->flow[pump->link], warn, ctx));
  }
  for (PetscInt k = FirstInnerLink(model->network) - 1; k >= 0 && model->network->links[k].type > LINK_PUMP;
       k--) { /* the valves */
    if (solution->flow[k] < -FLOW_TOLERANCE) PetscCall(WarnOfBreaker(model, k, solution->flow[k], warn, ctx));
  }
  PetscCall(WarnOfExtremes(model, solution, warn, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}
