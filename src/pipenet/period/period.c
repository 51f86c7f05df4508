/* Steps through time as EPANET does: explicit Euler in whole seconds, from one event to the next */
#include "../period.h"

PetscReal PeriodPatternFactor(const Period *period, PetscInt p)
{
  const Pattern *patterns = period->network->patterns;

  return p == NONE ? 1 : patterns[p].factors[period->pattern_period % patterns[p].n];
}

void PeriodSetDemands(Period *period)
{
  const Network *network = period->network;

  period->system_demand = 0;
  for (PetscInt j = 0; j < network->njunctions; j++) period->conditions.demand[j] = 0;
  for (PetscInt d = 0; d < network->ndemands; d++) {
    const PetscReal demand = network->demands[d].base * PeriodPatternFactor(period, network->demands[d].pattern);

    period->conditions.demand[network->demands[d].junction] += demand;
    period->system_demand += PetscMax(demand, 0);
  }
  PetscCallAbort(network->comm, SumRealOverRanks(network->comm, &period->system_demand));
}

/* A pump's pattern sets its speed anew at every step, whatever a control or a rule did before */
static void ApplyPatterns(Period *period)
{
  const Network *network = period->network;
  const Seconds  current = (period->conditions.time + network->times.pattern_start) / network->times.pattern_step;

  if (current != period->pattern_period) {
    period->pattern_period = current;
    PeriodSetDemands(period);
  }
  for (PetscInt s = 0; s < network->nsources; s++) {
    const Source *source = &network->sources[s];

    if (!source->is_tank)
      period->conditions.source_head[s] = source->initial_head * PeriodPatternFactor(period, source->pattern);
  }
  for (PetscInt p = 0; p < network->npumps; p++) {
    const Pump     *pump   = &network->pumps[p];
    const PetscReal speed  = PetscMax(PeriodPatternFactor(period, pump->pattern), 0);
    const Action    action = {pump->link, speed > 0 ? STATUS_OPEN : STATUS_CLOSED, speed, PETSC_TRUE};

    if (pump->pattern != NONE) (void)PeriodTakeAction(period, &action, "its speed pattern");
  }
}

/* Returns whether it changed anything */
PetscBool PeriodTakeAction(Period *period, const Action *action, const char cause[])
{
  const PetscInt k = action->link;

  period->called_open[k] = PETSC_FALSE;
  if (period->conditions.status[k] == action->status && period->conditions.setting[k] == action->setting)
    return PETSC_FALSE;
  period->conditions.status[k]  = action->status;
  period->conditions.setting[k] = action->setting;
  period->cause[k]              = cause;
  return PETSC_TRUE;
}

/* Of the actions claimed for one link, the first of the highest priority is kept */
void PeriodClaim(Period *period, const Action *action, PetscReal priority, const char cause[])
{
  struct Claim *const claim = &period->claims[action->link];

  if (!claim->action) period->claimed[period->nclaimed++] = action->link;
  if (!claim->action || priority > claim->priority) *claim = (struct Claim){action, priority, cause};
}

PetscErrorCode PeriodCreate(const Network *network, Period **period)
{
  const PetscInt nsources = network->nsources, nlinks = network->nlinks;
  const PetscInt nactions = network->operations->ncontrols + network->operations->nactions;
  Period        *p;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&p));
  PetscCall(ConditionsSetUp(network, &p->conditions));
  PetscCall(SolutionSetUp(network, &p->solution));
  PetscCall(PetscCalloc6(nsources, &p->volume, nsources, &p->arrivals, nlinks, &p->cause, nlinks, &p->called_open,
                         nactions ? nlinks : 0, &p->claims, nactions, &p->claimed));
  p->outage.start   = NONE;
  p->rule_time      = NONE;
  p->network        = network;
  p->pattern_period = NONE;
  for (PetscInt k = 0; k < nlinks; k++) {
    const Link     *link = &network->links[k];
    const PetscBool has_one =
        (PetscBool)(link->initial_status == (link->type == LINK_PUMP ? STATUS_OPEN : STATUS_ACTIVE));

    p->conditions.status[k]  = link->initial_status;
    p->conditions.setting[k] = has_one ? link->initial_setting : 0;
  }
  TanksInitialize(p);
  ApplyPatterns(p);
  ControlsApply(p);
  *period = p;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PeriodDestroy(Period **period)
{
  Period *const p = *period;

  PetscFunctionBeginUser;
  if (!p) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ConditionsReset(&p->conditions));
  PetscCall(SolutionReset(&p->solution));
  PetscCall(PetscFree6(p->volume, p->arrivals, p->cause, p->called_open, p->claims, p->claimed));
  PetscCall(PetscFree(*period));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Seconds ReportStart(const Times *times)
{
  return times->report_start > times->duration ? 0 : times->report_start;
}

/* Time zero always is one */
PetscBool PeriodIsReportingTime(const Period *period)
{
  const Times  *times = &period->network->times;
  const Seconds since = period->conditions.time - ReportStart(times);

  return (PetscBool)(!period->conditions.time || (since >= 0 && since % times->report_step == 0));
}

static Seconds UntilNextMultiple(Seconds time, Seconds step)
{
  return step - time % step;
}

/* The longest step that the clock allows */
static Seconds ScheduledStep(const Times *times, Seconds now, Seconds latest)
{
  const Seconds since_start = now - ReportStart(times);
  Seconds       step        = PetscMin(times->hydraulic_step, latest - now);

  step = PetscMin(step, UntilNextMultiple(now + times->pattern_start, times->pattern_step));
  step = PetscMin(step, since_start < 0 ? -since_start : UntilNextMultiple(since_start, times->report_step));
  /* EPANET stops at these whatever the start of the report, and the tank levels depend on where steps end */
  return PetscMin(step, UntilNextMultiple(now, times->report_step));
}

/* Goes from the time of the latest solution to the next time that needs one, and no further than the latest */
void PeriodAdvance(Period *period, Seconds latest)
{
  const Times    *times     = &period->network->times;
  const PetscBool has_rules = (PetscBool)(period->network->operations->nrules > 0);
  Seconds *const  now       = &period->conditions.time;
  const Seconds   end = *now + ControlsLimitStep(period, TanksLimitStep(period, ScheduledStep(times, *now, latest)));

  while (*now < end) {
    const Seconds step = has_rules ? PetscMin(UntilNextMultiple(*now, times->rule_step), end - *now) : end - *now;

    *now += step;
    TanksAdvance(period, step);
    if (RulesApply(period, step)) break;
  }
  ApplyPatterns(period);
  ControlsApply(period);
}
