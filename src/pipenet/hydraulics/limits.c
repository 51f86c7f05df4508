/* Chooses the mode of each tank that is at a limit. No mode is tried over and over, so an instant takes few solves. */
#include "limits.h"

/* Only counts them while there is no room for them */
static void ListPorts(Limits *limits)
{
  const Network *network = limits->network;

  limits->nports = 0;
  for (PetscInt end = 0; end < 2 * network->nlinks; end++) {
    const Link    *link = &network->links[end / 2];
    const PetscInt s    = (end % 2 ? link->to : link->from) - network->njunctions;

    if (s < 0 || !network->sources[s].is_tank) continue;
    if (limits->ports)
      limits->ports[limits->nports] = (Port){.link = end / 2, .tank = s, .at_start = (PetscBool)(end % 2 == 0)};
    else limits->tanks[s].nports++;
    limits->nports++;
  }
}

PetscErrorCode LimitsCreate(const Network *network, Limits **created)
{
  const PetscInt n = network->nsources;
  Limits        *limits;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&limits));
  limits->network = network;
  PetscCall(PetscCalloc3(n, &limits->tanks, n, &limits->conditions.full, n, &limits->conditions.empty));
  for (PetscInt s = 0; s < n; s++) limits->tanks[s].before = TANK_SHUT;
  ListPorts(limits);
  PetscCall(PetscMalloc1(limits->nports, &limits->ports));
  if (limits->nports) ListPorts(limits);
  *created = limits;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LimitsDestroy(Limits **limits)
{
  PetscFunctionBeginUser;
  if (!*limits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree3((*limits)->tanks, (*limits)->conditions.full, (*limits)->conditions.empty));
  PetscCall(PetscFree((*limits)->ports));
  PetscCall(PetscFree(*limits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetMode(Limits *limits, const Conditions *conditions, PetscInt s, TankMode mode)
{
  limits->tanks[s].mode       = mode;
  limits->conditions.full[s]  = (PetscBool)(conditions->full[s] && mode != TANK_FREE && mode != TANK_DAMPED);
  limits->conditions.empty[s] = (PetscBool)(conditions->empty[s] && mode != TANK_FREE && mode != TANK_DAMPED);
}

/* The net flow that takes a tank from one limit to the other in a hydraulic step */
static PetscReal Swing(const Network *network, PetscInt s)
{
  const Source *source = &network->sources[s];

  return (TankVolume(network, s, source->max_head) - TankVolume(network, s, source->min_head)) /
         (PetscReal)network->times.hydraulic_step;
}

/* In a hydraulic step, with the tank's mean area */
PetscReal LimitsRisePerFlow(const Limits *limits, PetscInt tank)
{
  const Source *source = &limits->network->sources[tank];

  return (source->max_head - source->min_head) / Swing(limits->network, tank);
}

static TankMode UndampedMode(const Limits *limits, const Conditions *conditions, PetscInt s)
{
  if (limits->tanks[s].nports < 2 || !(conditions->full[s] || conditions->empty[s])) return TANK_SHUT;
  return limits->tanks[s].before == TANK_HELD ? TANK_FREE : TANK_RESTING;
}

void LimitsBegin(Limits *limits, const Conditions *conditions)
{
  PetscBool *const full = limits->conditions.full, *const empty = limits->conditions.empty;

  limits->conditions       = *conditions;
  limits->conditions.full  = full;
  limits->conditions.empty = empty;
  for (PetscInt s = 0; s < limits->network->nsources; s++) {
    Limit *const tank = &limits->tanks[s];
    PetscBool    damped;

    if (conditions->time != limits->time) tank->before = conditions->time > limits->time ? tank->mode : TANK_SHUT;
    damped        = (PetscBool)(tank->before == TANK_DAMPED ||
                         (conditions->hovering[s] && tank->before != TANK_HELD && Swing(limits->network, s) > 0));
    tank->through = PETSC_FALSE;
    SetMode(limits, conditions, s, damped ? TANK_DAMPED : UndampedMode(limits, conditions, s));
  }
  limits->time = conditions->time;
}

/* A link without flow goes to the side that is not throttled */
static void NoteDirections(Limits *limits, PetscInt s, const Solution *solution)
{
  Limit *const tank = &limits->tanks[s];

  tank->filling = (PetscBool)(solution->outflow[limits->network->njunctions + s] > 0);
  for (Port *port = limits->ports; port < limits->ports + limits->nports; port++) {
    const PetscReal inflow  = port->at_start ? -solution->flow[port->link] : solution->flow[port->link];
    const PetscReal harmful = tank->filling ? inflow : -inflow;

    if (port->tank != s) continue;
    port->inlet = (PetscBool)((harmful > FLOW_TOLERANCE) == tank->filling);
    if (harmful < -FLOW_TOLERANCE) tank->through = PETSC_TRUE;
  }
}

static PetscBool EndsWithinLimits(const Limits *limits, PetscInt s, PetscReal inflow)
{
  const Source   *source = &limits->network->sources[s];
  const PetscReal head   = limits->conditions.source_head[s] + inflow * LimitsRisePerFlow(limits, s);

  return (PetscBool)(head > source->min_head && head < source->max_head);
}

static TankMode NextMode(Limits *limits, const Conditions *conditions, PetscInt s, const Solution *solution,
                         const Outcome *outcome)
{
  const Limit    *tank   = &limits->tanks[s];
  const PetscReal inflow = solution->outflow[limits->network->njunctions + s], size = PetscAbsReal(inflow);

  switch (tank->mode) {
  case TANK_DAMPED:
    return (outcome->solved || outcome->rationed) && EndsWithinLimits(limits, s, inflow)
               ? TANK_DAMPED
               : UndampedMode(limits, conditions, s);
  case TANK_RESTING: /* one that has no room at all shuts every link, so that no flow shows what it could pass */
    if (!outcome->solved || (conditions->full[s] && conditions->empty[s])) return TANK_FREE;
    return tank->blocked && size > FLOW_TOLERANCE ? TANK_FREE : TANK_RESTING;
  case TANK_FREE:
    if (!outcome->solved && !outcome->rationed) return TANK_SHUT;
    if (size <= FLOW_TOLERANCE || !(inflow > 0 ? conditions->full[s] : conditions->empty[s])) return TANK_FREE;
    NoteDirections(limits, s, solution);
    return tank->through && (tank->before == TANK_HELD || conditions->hovering[s]) ? TANK_HELD : TANK_SHUT;
  case TANK_SHUT:
    return tank->through && (!outcome->solved || size > Swing(limits->network, s)) ? TANK_HELD : TANK_SHUT;
  default:
    if (outcome->solved || outcome->rationed) return TANK_HELD;
    limits->tanks[s].through = PETSC_FALSE; /* the solver has failed, so it is shut for good */
    return TANK_SHUT;
  }
}

/* Returns whether any mode has changed, so that the instant has to be solved again */
PetscBool LimitsReview(Limits *limits, const Conditions *conditions, const Solution *solution, const Outcome *outcome)
{
  PetscBool changed = PETSC_FALSE;

  for (PetscInt s = 0; s < limits->network->nsources; s++) limits->tanks[s].blocked = PETSC_FALSE;
  for (const Port *port = limits->ports; port < limits->ports + limits->nports; port++) {
    if (solution->status[port->link] == STATUS_CLOSED && conditions->status[port->link] != STATUS_CLOSED)
      limits->tanks[port->tank].blocked = PETSC_TRUE;
  }
  for (PetscInt s = 0; s < limits->network->nsources; s++) {
    const TankMode mode = NextMode(limits, conditions, s, solution, outcome);

    if (mode != limits->tanks[s].mode) changed = PETSC_TRUE;
    SetMode(limits, conditions, s, mode);
  }
  return changed;
}

PetscInt LimitsCountRebuilt(const Limits *limits)
{
  PetscInt count = 0;

  for (PetscInt s = 0; s < limits->network->nsources; s++) count += IsRebuilt(&limits->tanks[s]);
  return count;
}
