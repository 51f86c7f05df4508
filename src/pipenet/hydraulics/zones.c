/* Finds the zones whose heads a solution leaves free, and gives them heads that do not depend on the solver's path.

   A zone that water could enter gets the lowest head that keeps it out, as if its inlet were open with no flow. Any
   other gets the head of its neighbours behind closed links, or less if it could drain. Free zones are few, so
   every rank gets all their borders and works out all their levels. */
#include "model.h"

#define DETERMINED PETSC_MAX_INT /* the label of all zones that are not free */

typedef enum {
  ZONE_UNSET,
  ZONE_MOVING,
  ZONE_SETTLED
} ZoneState;

/* A branch between two zones. Its start is end 0. */
typedef struct {
  int64_t   key;
  Branch    branch;
  Role      role;
  PetscInt  zone[2];
  PetscReal flow, head[2];
} Border;

typedef struct {
  const Curve *curves;
  PetscInt     nzones, nborders;
  Border      *borders;
  PetscReal   *to_ground; /* by zone, as are the rest: the shift that leaves no junction above its head */
  PetscReal   *shift;
  ZoneState   *state;
  PetscInt    *nneighbors;
} Levels;

/* The loss in a regulator beyond that of the wide-open valve */
PetscReal ModelThrottling(const Model *model, PetscInt b)
{
  const Route *route = &model->routes[b];
  PetscReal    slope;

  if (!BranchAt(model, b)->holds || model->flow[b] <= 0) return 0;
  return model->head[route->from] - model->head[route->to] -
         LawLoss(&BranchAt(model, b)->law, model->network->curves, model->flow[b], &slope);
}

/* A rigid branch ties the heads at its ends together */
void ModelPassWhereRigid(Model *model)
{
  for (PetscInt b = 0; b < model->nbranches; b++) {
    const Branch *branch = BranchAt(model, b);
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
  } else if (model->flow[b] > 0 && BranchAt(model, b)->holds) {
    node = BranchAt(model, b)->holds == HOLDS_END ? route->to : route->from;
  }
  return node < n ? node : NONE;
}

/* Notes all that the zones depend on, which from one step to the next is most often the same. No tie is 0, as at
   first. */
static PetscBool TiesHaveChanged(Model *model)
{
  PetscBool changed = PETSC_FALSE;

  for (PetscInt b = 0; b < model->nbranches; b++) {
    const Holds         holds = !model->passes[b] && model->flow[b] > 0 ? BranchAt(model, b)->holds : HOLDS_NOTHING;
    const unsigned char tie   = (unsigned char)(1 + model->passes[b] + holds);

    if (tie != model->ties[b]) changed = PETSC_TRUE;
    model->ties[b] = tie;
  }
  return changed;
}

/* The label of the zone whose first junction has this number, and the other way round. The first has the highest. */
static PetscInt Mirror(PetscInt number)
{
  return DETERMINED - 1 - number;
}

/* Replaces the labels of the free zones by their places in a list of all */
static PetscErrorCode NumberZones(Model *model)
{
  const Network *network = model->network;
  PetscInt       count   = 0;

  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < model->njunctions; j++) {
    model->undetermined[j] = (PetscBool)(model->zone[j] != DETERMINED);
    if (model->undetermined[j] && OwnsNode(network, j) && model->zone[j] == Mirror(network->nodes[j].number))
      model->queue[count++] = network->nodes[j].number;
  }
  PetscCall(PetscFree(model->zone_first));
  PetscCall(
      GatherAll(network->comm, count, sizeof(PetscInt), model->queue, &model->nzones, (void *)&model->zone_first));
  PetscCall(PetscSortInt(model->nzones, model->zone_first));
  for (PetscInt j = 0; j < model->njunctions && model->nzones; j++) {
    if (model->undetermined[j])
      PetscCall(PetscFindInt(Mirror(model->zone[j]), model->nzones, model->zone_first, &model->zone[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindZones(Model *model)
{
  PetscInt *zone = model->zone, nseeds = 0;

  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < model->njunctions; j++) zone[j] = NONE;
  for (PetscInt b = 0; b < model->nbranches; b++) {
    const PetscInt j = Anchor(model, b);

    if (j == NONE || zone[j] == DETERMINED) continue;
    zone[j]                = DETERMINED;
    model->queue[nseeds++] = j;
  }
  PetscCall(ModelSearchAll(model, PETSC_FALSE, nseeds, DETERMINED, zone));
  for (PetscInt j = 0; j < model->njunctions; j++) {
    if (zone[j] != NONE) continue;
    model->queue[0] = j;
    (void)ModelSearch(model, PETSC_FALSE, 1, Mirror(model->network->nodes[j].number), zone);
  }
  PetscCall(ModelSpread(model, PETSC_FALSE, zone));
  PetscCall(NumberZones(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt ZoneOf(const Model *model, PetscInt node)
{
  return node < model->njunctions ? model->zone[node] : DETERMINED;
}

static ZoneState StateAt(const Levels *levels, const Border *border, int end)
{
  return border->zone[end] == DETERMINED ? ZONE_SETTLED : levels->state[border->zone[end]];
}

static PetscReal HeadAt(const Levels *levels, const Border *border, int end)
{
  return border->head[end] + (border->zone[end] == DETERMINED ? 0 : levels->shift[border->zone[end]]);
}

/* A constant-power pump without flow counts as shut: no head would be enough to stop it */
static PetscBool IsShut(const Branch *branch)
{
  return (PetscBool)(IsClosed(branch) || branch->law.kind == LAW_CONSTANT_POWER);
}

/* A border stays on its bound while one end is high enough against the other. Moves the high end up, or the low end
   down, as far as that needs. Returns whether it did. */
static PetscBool Enforce(Levels *levels, const Border *border, PetscBool raise)
{
  const Branch   *branch = &border->branch;
  const int       moved = (border->flow == branch->lower) == raise, other = !moved;
  const ZoneState state = StateAt(levels, border, moved);
  PetscReal       limit = HeadAt(levels, border, other), slope, change;

  if (IsShut(branch) || state == ZONE_SETTLED || StateAt(levels, border, other) == ZONE_UNSET) return PETSC_FALSE;
  if (branch->holds) { /* shut by its setting, if not by the heads */
    if (branch->holds == (raise ? HOLDS_END : HOLDS_START)) {
      limit = raise ? PetscMin(limit, branch->target) : PetscMax(limit, branch->target);
    } else if (raise ? limit <= branch->target : limit >= branch->target) return PETSC_FALSE;
  }
  limit += (moved ? -1 : 1) * LawLoss(&branch->law, levels->curves, border->flow, &slope);
  change = limit - HeadAt(levels, border, moved);
  if (state == ZONE_MOVING && (raise ? change : -change) <= 0.01 * HEAD_TOLERANCE) return PETSC_FALSE;
  levels->shift[border->zone[moved]] += change;
  levels->state[border->zone[moved]] = ZONE_MOVING;
  return PETSC_TRUE;
}

/* Bellman and Ford's sweeps, in alternate directions */
static void EnforceAll(Levels *levels, PetscBool raise)
{
  const PetscInt n     = levels->nborders;
  PetscBool      moved = PETSC_TRUE;

  for (PetscInt sweep = 0; moved && sweep <= n; sweep++) {
    moved = PETSC_FALSE;
    for (PetscInt i = 0; i < n; i++) {
      if (Enforce(levels, &levels->borders[sweep % 2 ? n - 1 - i : i], raise)) moved = PETSC_TRUE;
    }
  }
  for (PetscInt z = 0; z < levels->nzones; z++) {
    if (levels->state[z] == ZONE_MOVING) levels->state[z] = ZONE_SETTLED;
  }
}

/* The mean head behind the shut links of each unset zone, or failing those the level of its highest junction */
static void GuessLevels(Levels *levels)
{
  for (PetscInt i = 0; i < 2 * levels->nborders; i++) {
    const Border  *border = &levels->borders[i / 2];
    const int      there = (int)(i % 2), here = !there;
    const PetscInt zone = border->zone[here];

    if (border->role != ROLE_LINK || StateAt(levels, border, here) != ZONE_UNSET) continue;
    if (StateAt(levels, border, there) != ZONE_SETTLED) continue;
    levels->nneighbors[zone]++;
    levels->shift[zone] += (HeadAt(levels, border, there) - HeadAt(levels, border, here)) / levels->nneighbors[zone];
  }
  for (PetscInt z = 0; z < levels->nzones; z++) {
    if (levels->state[z] == ZONE_SETTLED) continue;
    if (!levels->nneighbors[z]) levels->shift[z] = levels->to_ground[z];
    levels->state[z] = ZONE_MOVING;
  }
}

/* Notes what branch b does to the free zones at its ends */
static PetscErrorCode NoteBranch(const Model *model, PetscInt b, Levels *levels, PetscSegBuffer borders)
{
  const Route   *route = &model->routes[b];
  const PetscInt from = ZoneOf(model, route->from), to = ZoneOf(model, route->to);
  Border        *border;

  PetscFunctionBeginUser;
  if (BranchAt(model, b)->holds && model->flow[b] > 0) { /* its setting ties the zone to the solver's heads */
    if (from != DETERMINED) levels->state[from] = ZONE_SETTLED;
    if (to != DETERMINED) levels->state[to] = ZONE_SETTLED;
  } else if (from != to && OwnsBranch(model, b)) {
    PetscCall(PetscSegBufferGet(borders, 1, &border));
    *border = (Border){BranchKey(model, b), *BranchAt(model, b), route->role,
                       {from, to},          model->flow[b],      {model->head[route->from], model->head[route->to]}};
    levels->nborders++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A branch between two free zones is taken at its start */
static PetscErrorCode Survey(const Model *model, Levels *levels)
{
  const Network *network = model->network;
  PetscSegBuffer borders;
  Border        *own;

  PetscFunctionBeginUser;
  PetscCall(PetscSegBufferCreate(sizeof(Border), 16, &borders));
  for (PetscInt z = 0; z < levels->nzones; z++) levels->to_ground[z] = PETSC_MIN_REAL;
  for (PetscInt j = 0; j < model->njunctions; j++) {
    if (!model->undetermined[j]) continue;
    PetscReal *const to_ground = &levels->to_ground[model->zone[j]];

    *to_ground = PetscMax(*to_ground, network->nodes[j].elevation - model->head[j]);
    for (const Neighbor *next = model->neighbors + model->first[j]; next < model->neighbors + model->first[j + 1];
         next++) {
      if (next->away == PASS_FORWARD || ZoneOf(model, next->node) == DETERMINED)
        PetscCall(NoteBranch(model, next->branch, levels, borders));
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, levels->to_ground, (int)levels->nzones, MPIU_REAL, MPI_MAX, network->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, levels->state, (int)levels->nzones, MPI_INT, MPI_MAX, network->comm));
  PetscCall(PetscSegBufferExtractInPlace(borders, &own));
  PetscCall(
      GatherSorted(network->comm, levels->nborders, sizeof(Border), own, &levels->nborders, (void *)&levels->borders));
  PetscCall(PetscSegBufferDestroy(&borders));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts flows that are within rounding of a bound on it */
static void SnapFlows(Model *model)
{
  for (PetscInt b = 0; b < model->nbranches; b++) {
    const Branch   *branch = BranchAt(model, b);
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
      still = BranchAt(model, model->neighbors[e].branch)->idle;
    if (still) model->head[j] = 0;
  }
}

static PetscErrorCode LevelZones(Model *model)
{
  const PetscInt n      = model->nzones;
  Levels         levels = {.curves = model->network->curves, .nzones = n};

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc4(n, &levels.to_ground, n, &levels.shift, n, &levels.state, n, &levels.nneighbors));
  PetscCall(Survey(model, &levels));
  EnforceAll(&levels, PETSC_TRUE);
  GuessLevels(&levels);
  EnforceAll(&levels, PETSC_FALSE);
  for (PetscInt j = 0; j < model->njunctions; j++) {
    if (model->undetermined[j]) model->head[j] += levels.shift[model->zone[j]];
  }
  PetscCall(PetscFree(levels.borders));
  PetscCall(PetscFree4(levels.to_ground, levels.shift, levels.state, levels.nneighbors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelSettle(Model *model)
{
  PetscBool changed;

  PetscFunctionBeginUser;
  SnapFlows(model);
  LevelStillWater(model);
  PetscCall(UpdateCopies(model->network->junction_sf, MPIU_REAL, model->head));
  ModelPassWhereRigid(model);
  changed = TiesHaveChanged(model);
  PetscCall(AnyRank(model->network->comm, &changed));
  if (changed) PetscCall(FindZones(model));
  if (model->nzones) PetscCall(LevelZones(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}
