/* Finds the zones whose heads a solution leaves free, and gives them heads that do not depend on the solver's path.

   A zone that water could enter gets the lowest head that keeps it out, as if its inlet were open with no flow. Any
   other gets the head of its neighbours behind closed links, or less if it could drain. */
#include "model.h"

#define DETERMINED PETSC_MAX_INT /* the label of all zones that are not free */

typedef enum {
  ZONE_UNSET,
  ZONE_MOVING,
  ZONE_SETTLED
} ZoneState;

/* Each by the first junction of a zone */
typedef struct {
  PetscReal *shift;
  ZoneState *state;
  PetscInt  *nneighbors;
} Levels;

/* The loss in a regulator beyond that of the wide-open valve */
PetscReal ModelThrottling(const Model *model, PetscInt b)
{
  const Route *route = &model->routes[b];
  PetscReal    slope;

  if (!model->branches[b].holds || model->flow[b] <= 0) return 0;
  return model->head[route->from] - model->head[route->to] -
         LawLoss(&model->branches[b].law, model->network->curves, model->flow[b], &slope);
}

/* A rigid branch ties the heads at its ends together */
void ModelPassWhereRigid(Model *model)
{
  for (PetscInt b = 0; b < model->nbranches; b++) {
    const Branch *branch = &model->branches[b];
    PetscBool     rigid  = (PetscBool)(model->flow[b] > branch->lower && model->flow[b] < branch->upper);

    if (rigid && branch->holds) rigid = (PetscBool)(ModelThrottling(model, b) <= HEAD_TOLERANCE);
    model->passes[b] = rigid ? PASS_BOTH : PASS_NEVER;
  }
}

/* The junction whose head branch b fixes, or NONE */
static PetscInt Anchor(const Model *model, PetscInt b)
{
  const Route   *route = &model->routes[b];
  const PetscInt n     = model->njunctions;
  PetscInt       node  = NONE;

  if (model->passes[b]) {
    if (route->from >= n || route->to >= n) node = PetscMin(route->from, route->to);
  } else if (model->flow[b] > 0 && model->branches[b].holds) {
    node = model->branches[b].holds == HOLDS_END ? route->to : route->from;
  }
  return node < n ? node : NONE;
}

/* Notes all that the zones depend on, which from one step to the next is most often the same. No tie is 0, as at
   first. */
static PetscBool TiesHaveChanged(Model *model)
{
  PetscBool changed = PETSC_FALSE;

  for (PetscInt b = 0; b < model->nbranches; b++) {
    const Holds         holds = !model->passes[b] && model->flow[b] > 0 ? model->branches[b].holds : HOLDS_NOTHING;
    const unsigned char tie   = (unsigned char)(1 + model->passes[b] + holds);

    if (tie != model->ties[b]) changed = PETSC_TRUE;
    model->ties[b] = tie;
  }
  return changed;
}

/* Returns whether any zone is free */
static PetscBool FindZones(Model *model)
{
  const PetscInt n    = model->njunctions;
  PetscInt      *zone = model->zone, nseeds = 0, ndetermined;

  for (PetscInt j = 0; j < n; j++) zone[j] = NONE;
  for (PetscInt b = 0; b < model->nbranches; b++) {
    const PetscInt j = Anchor(model, b);

    if (j == NONE || zone[j] == DETERMINED) continue;
    zone[j]                = DETERMINED;
    model->queue[nseeds++] = j;
  }
  ndetermined = ModelSearch(model, PETSC_FALSE, nseeds, DETERMINED, zone);
  for (PetscInt j = 0; j < n; j++) {
    if (zone[j] == NONE) {
      model->queue[0] = j;
      (void)ModelSearch(model, PETSC_FALSE, 1, j, zone);
    }
    model->undetermined[j] = (PetscBool)(zone[j] != DETERMINED);
  }
  return (PetscBool)(ndetermined < n);
}

static PetscInt ZoneOf(const Model *model, PetscInt node)
{
  return node < model->njunctions ? model->zone[node] : DETERMINED;
}

static ZoneState StateAt(const Model *model, const Levels *levels, PetscInt node)
{
  return ZoneOf(model, node) == DETERMINED ? ZONE_SETTLED : levels->state[model->zone[node]];
}

static PetscReal HeadAt(const Model *model, const Levels *levels, PetscInt node)
{
  return model->head[node] + (ZoneOf(model, node) == DETERMINED ? 0 : levels->shift[model->zone[node]]);
}

/* A constant-power pump without flow counts as shut: no head would be enough to stop it */
static PetscBool IsShut(const Branch *branch)
{
  return (PetscBool)(IsClosed(branch) || branch->law.kind == LAW_CONSTANT_POWER);
}

/* Branch b stays on its bound while one end is high enough against the other. Moves the high end up, or the low end
   down, as far as that needs. Returns whether it did. */
static PetscBool Enforce(const Model *model, Levels *levels, PetscInt b, PetscBool raise)
{
  const Branch   *branch   = &model->branches[b];
  const Route    *route    = &model->routes[b];
  const PetscBool at_lower = (PetscBool)(model->flow[b] == branch->lower);
  const PetscInt  moved = at_lower == raise ? route->to : route->from, other = route->from + route->to - moved;
  const ZoneState state = StateAt(model, levels, moved);
  PetscReal       limit = HeadAt(model, levels, other), slope, change;

  if (IsShut(branch) || state == ZONE_SETTLED || StateAt(model, levels, other) == ZONE_UNSET) return PETSC_FALSE;
  if (branch->holds) { /* shut by its setting, if not by the heads */
    if (branch->holds == (raise ? HOLDS_END : HOLDS_START)) {
      limit = raise ? PetscMin(limit, branch->target) : PetscMax(limit, branch->target);
    } else if (raise ? limit <= branch->target : limit >= branch->target) return PETSC_FALSE;
  }
  limit += (moved == route->to ? -1 : 1) * LawLoss(&branch->law, model->network->curves, model->flow[b], &slope);
  change = limit - HeadAt(model, levels, moved);
  if (state == ZONE_MOVING && (raise ? change : -change) <= 0.01 * HEAD_TOLERANCE) return PETSC_FALSE;
  levels->shift[model->zone[moved]] += change;
  levels->state[model->zone[moved]] = ZONE_MOVING;
  return PETSC_TRUE;
}

/* Bellman and Ford's sweeps, in alternate directions */
static void EnforceAll(const Model *model, Levels *levels, PetscInt n, const PetscInt borders[], PetscBool raise)
{
  PetscBool moved = PETSC_TRUE;

  for (PetscInt sweep = 0; moved && sweep <= n; sweep++) {
    moved = PETSC_FALSE;
    for (PetscInt i = 0; i < n; i++) {
      if (Enforce(model, levels, borders[sweep % 2 ? n - 1 - i : i], raise)) moved = PETSC_TRUE;
    }
  }
  for (PetscInt j = 0; j < model->njunctions; j++) {
    if (levels->state[j] == ZONE_MOVING) levels->state[j] = ZONE_SETTLED;
  }
}

/* The mean head behind the shut links of each unset zone, or failing those the level of its highest junction */
static void GuessLevels(const Model *model, Levels *levels, PetscInt n, const PetscInt borders[])
{
  for (PetscInt i = 0; i < 2 * n; i++) {
    const Route   *route = &model->routes[borders[i / 2]];
    const PetscInt here = i % 2 ? route->from : route->to, there = i % 2 ? route->to : route->from;
    PetscInt       zone;

    if (route->role != ROLE_LINK || StateAt(model, levels, here) != ZONE_UNSET) continue;
    if (StateAt(model, levels, there) != ZONE_SETTLED) continue;
    zone = model->zone[here];
    levels->nneighbors[zone]++;
    levels->shift[zone] += (HeadAt(model, levels, there) - HeadAt(model, levels, here)) / levels->nneighbors[zone];
  }
  for (PetscInt j = 0; j < model->njunctions; j++) {
    const PetscInt  zone      = model->zone[j];
    const PetscReal to_ground = model->network->nodes[j].elevation - model->head[j];

    if (StateAt(model, levels, j) == ZONE_SETTLED) continue;
    if (!levels->nneighbors[zone] && (j == zone || to_ground > levels->shift[zone])) levels->shift[zone] = to_ground;
    levels->state[zone] = ZONE_MOVING;
  }
}

/* Lists the branches between zones, but for those between determined ones */
static PetscInt FindBorders(const Model *model, Levels *levels, PetscInt borders[])
{
  PetscInt n = 0;

  for (PetscInt b = 0; b < model->nbranches; b++) {
    const PetscInt from = ZoneOf(model, model->routes[b].from), to = ZoneOf(model, model->routes[b].to);

    if (from == DETERMINED && to == DETERMINED) continue;
    if (model->branches[b].holds && model->flow[b] > 0) { /* its setting ties the zone to the solver's heads */
      if (from != DETERMINED) levels->state[from] = ZONE_SETTLED;
      if (to != DETERMINED) levels->state[to] = ZONE_SETTLED;
    } else if (from != to) borders[n++] = b;
  }
  return n;
}

/* Puts flows that are within rounding of a bound on it */
static void SnapFlows(Model *model)
{
  for (PetscInt b = 0; b < model->nbranches; b++) {
    const Branch   *branch = &model->branches[b];
    const PetscReal above = model->flow[b] - branch->lower, below = branch->upper - model->flow[b];

    /* All that a blocked constant-power pump passes is what seeps away */
    const PetscReal near = branch->law.kind == LAW_CONSTANT_POWER ? 6 * FLOW_TOLERANCE : ON_BOUND;

    if (PetscMin(above, below) <= near) model->flow[b] = above < below ? branch->lower : branch->upper;
  }
}

/* The solver leaves the heads of still water as they were in some earlier step */
static void LevelStillWater(Model *model)
{
  for (PetscInt j = 0; j < model->njunctions; j++) {
    PetscBool still = model->junctions[j].idle;

    for (PetscInt e = model->first[j]; still && e < model->first[j + 1]; e++)
      still = model->branches[model->neighbors[e].branch].idle;
    if (still) model->head[j] = 0;
  }
}

PetscErrorCode ModelSettle(Model *model)
{
  const PetscInt n = model->njunctions;
  Levels         levels;
  PetscInt      *borders, nborders;

  PetscFunctionBeginUser;
  SnapFlows(model);
  LevelStillWater(model);
  ModelPassWhereRigid(model);
  if (TiesHaveChanged(model)) model->any_undetermined = FindZones(model);
  if (!model->any_undetermined) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc3(n, &levels.shift, n, &levels.state, n, &levels.nneighbors));
  PetscCall(PetscMalloc1(model->nbranches, &borders));
  nborders = FindBorders(model, &levels, borders);
  EnforceAll(model, &levels, nborders, borders, PETSC_TRUE);
  GuessLevels(model, &levels, nborders, borders);
  EnforceAll(model, &levels, nborders, borders, PETSC_FALSE);
  for (PetscInt j = 0; j < n; j++) model->head[j] = HeadAt(model, &levels, j);
  PetscCall(PetscFree(borders));
  PetscCall(PetscFree3(levels.shift, levels.state, levels.nneighbors));
  PetscFunctionReturn(PETSC_SUCCESS);
}
