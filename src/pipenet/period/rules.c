/* Rules. They are tested between solves, so they see new tank levels and old flows. */
#include "../period.h"

#define TOLERANCE 1e-3 /* EPANET's, on values and on settings */

/* A time is met if it fell within the seconds that have elapsed since the rules were last tested */
static PetscBool TimeHolds(const Period *period, const Premise *premise, Seconds elapsed)
{
  const PetscBool on_clock = (PetscBool)(premise->variable == VARIABLE_CLOCK_TIME);
  const Seconds   now =
      on_clock ? (period->conditions.time + period->network->times.clock_start) % DAY : period->conditions.time;
  const Seconds   past  = now - (Seconds)premise->value;
  const Seconds   since = on_clock ? (past % DAY + DAY) % DAY : past;
  const PetscBool met   = (PetscBool)(since >= 0 && since < elapsed);

  switch (premise->relation) {
  case RELATION_EQUAL:
    return met;
  case RELATION_UNEQUAL:
    return (PetscBool)!met;
  case RELATION_AT_MOST:
    return (PetscBool)(past <= 0);
  case RELATION_AT_LEAST:
    return (PetscBool)(past >= 0);
  case RELATION_BELOW:
    return (PetscBool)(past < 0);
  default:
    return (PetscBool)(past > 0);
  }
}

/* The seconds until a tank is full or empty; NaN if it is not heading there */
static PetscReal TimeToLimit(const Period *period, PetscInt tank, PetscBool filling)
{
  const Source   *source = &period->network->sources[tank];
  const PetscReal inflow = TankInflow(period, tank);

  if (filling ? inflow <= 0 : inflow >= 0) return NAN;
  return (TankVolume(period->network, tank, filling ? source->max_head : source->min_head) - period->volume[tank]) /
         inflow;
}

/* A junction that is starved is below any pressure */
static PetscReal Head(const Period *period, PetscInt node)
{
  const PetscInt njunctions = period->network->njunctions;

  if (node >= njunctions) return period->conditions.source_head[node - njunctions];
  return period->solution.starved[node] ? -(PetscReal)INFINITY : period->solution.head[node];
}

/* A pump always has a speed, but a valve that is told to be open or closed has no setting */
static PetscReal Setting(const Period *period, PetscInt link)
{
  if (period->network->links[link].type != LINK_PUMP && period->conditions.status[link] != STATUS_ACTIVE) return NAN;
  return period->conditions.setting[link];
}

/* NaN where there is none, which no comparison satisfies */
static PetscReal Value(const Period *period, const Premise *premise)
{
  const PetscInt i = premise->item;

  switch (premise->variable) {
  case VARIABLE_DEMAND:
    return period->solution.outflow[i];
  case VARIABLE_HEAD:
    return Head(period, i);
  case VARIABLE_LEVEL:
    return Head(period, i) - period->network->nodes[i].elevation;
  case VARIABLE_FILL_TIME:
  case VARIABLE_DRAIN_TIME:
    return TimeToLimit(period, i - period->network->njunctions, (PetscBool)(premise->variable == VARIABLE_FILL_TIME));
  case VARIABLE_FLOW:
    return PetscAbsReal(period->solution.flow[i]);
  case VARIABLE_SETTING:
    return Setting(period, i);
  default:
    return period->system_demand;
  }
}

/* As in EPANET, the tolerance loosens < and > but tightens <= and >= */
static PetscBool ValueHolds(const Period *period, const Premise *premise)
{
  const PetscReal value = Value(period, premise) * premise->scale;

  switch (premise->relation) {
  case RELATION_EQUAL:
    return (PetscBool)(PetscAbsReal(value - premise->value) <= TOLERANCE);
  case RELATION_UNEQUAL:
    return (PetscBool)(PetscAbsReal(value - premise->value) >= TOLERANCE);
  case RELATION_AT_MOST:
    return (PetscBool)(value <= premise->value - TOLERANCE);
  case RELATION_AT_LEAST:
    return (PetscBool)(value >= premise->value + TOLERANCE);
  case RELATION_BELOW:
    return (PetscBool)(value <= premise->value + TOLERANCE);
  default:
    return (PetscBool)(value >= premise->value - TOLERANCE);
  }
}

LinkStatus RulesSeeStatus(const Period *period, PetscInt link)
{
  const LinkStatus status = period->solution.status[link];

  return status == STATUS_ACTIVE && period->called_open[link] ? STATUS_OPEN : status;
}

static PetscBool PremiseHolds(const Period *period, const Premise *premise, Seconds elapsed)
{
  if (premise->never) return PETSC_FALSE;
  if (premise->variable >= VARIABLE_TIME) return TimeHolds(period, premise, elapsed);
  if (premise->variable != VARIABLE_STATUS) return ValueHolds(period, premise);
  return (PetscBool)((RulesSeeStatus(period, premise->item) == premise->status) ==
                     (premise->relation == RELATION_EQUAL));
}

/* OR binds tighter than AND */
static PetscBool RuleHolds(const Period *period, const Rule *rule, Seconds elapsed)
{
  PetscBool holds = PETSC_TRUE;

  for (PetscInt p = rule->first_premise; p < rule->end_premise; p++) {
    const Premise *premise = &period->network->operations->premises[p];

    if (!premise->alternative && !holds) return PETSC_FALSE;
    if (!premise->alternative || !holds) holds = PremiseHolds(period, premise, elapsed);
  }
  return holds;
}

/* As in EPANET, OPEN acts only on a link that is shut, and CLOSED only on one that is not, for whatever reason */
static PetscBool HasEffect(const Period *period, const Action *action)
{
  const PetscBool shut      = (PetscBool)(period->solution.status[action->link] == STATUS_CLOSED);
  const PetscReal tolerance = period->network->links[action->link].type == LINK_PCV ? TOLERANCE / 100 : TOLERANCE;

  if (action->by_setting)
    return (PetscBool) !(PetscAbsReal(action->setting - Setting(period, action->link)) <= tolerance);
  return (PetscBool)(action->status == (shut ? STATUS_OPEN : STATUS_CLOSED));
}

/* Only the solve makes a PRV, PSV or FCV active in EPANET. Other valves are so from the start or by a control, and when
   a rule gives them a setting they stay as they were, or open. */
static void Act(Period *period, const Action *action, const char cause[])
{
  const PetscInt  k        = action->link;
  const PetscBool was_open = (PetscBool)(period->conditions.status[k] != STATUS_ACTIVE || period->called_open[k]);

  if (PeriodTakeAction(period, action, cause)) period->rule_time = period->conditions.time;
  period->called_open[k] = (PetscBool)(was_open && period->network->links[k].type > LINK_FCV);
}

/* Returns whether any rule acted, which ends the step */
PetscBool RulesApply(Period *period, Seconds elapsed)
{
  const Operations *operations = period->network->operations;
  PetscBool         acted      = PETSC_FALSE;

  for (PetscInt r = 0; r < operations->nrules; r++) {
    const Rule     *rule  = &operations->rules[r];
    const PetscBool holds = RuleHolds(period, rule, elapsed);
    const PetscInt  first = holds ? rule->first_action : rule->first_else_action;
    const PetscInt  end   = holds ? rule->first_else_action : rule->end_action;

    for (PetscInt a = first; a < end && !rule->disabled; a++)
      PeriodClaim(period, &operations->actions[a], rule->priority, rule->name);
  }
  while (period->nclaimed) {
    struct Claim *const claim = &period->claims[period->claimed[--period->nclaimed]];

    if (HasEffect(period, claim->action)) {
      Act(period, claim->action, claim->cause);
      acted = PETSC_TRUE;
    }
    claim->action = NULL;
  }
  return acted;
}
