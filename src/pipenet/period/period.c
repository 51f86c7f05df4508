/* Steps through time as EPANET does: explicit Euler in whole seconds, from one event to the next */
#include "../period.h"

static PetscReal PatternFactor(const Period *period, PetscInt p)
{
  const Pattern *patterns = period->network->patterns;

  return p == NONE ? 1 : patterns[p].factors[period->pattern_period % patterns[p].n];
}

static void SetDemands(Period *period)
{
  const Network *network = period->network;

  period->system_demand = 0;
  for (PetscInt j = 0; j < network->njunctions; j++) period->conditions.demand[j] = 0;
  for (PetscInt d = 0; d < network->ndemands; d++) {
    const PetscReal demand = network->demands[d].base * PatternFactor(period, network->demands[d].pattern);

    period->conditions.demand[network->demands[d].junction] += demand;
    period->system_demand += PetscMax(demand, 0);
  }
}

/* A pump's pattern sets its speed anew at every step, whatever a control or a rule did before */
static void ApplyPatterns(Period *period)
{
  const Network *network = period->network;
  const Seconds  current = (period->conditions.time + network->times.pattern_start) / network->times.pattern_step;

  if (current != period->pattern_period) {
    period->pattern_period = current;
    SetDemands(period);
  }
  for (PetscInt s = 0; s < network->nsources; s++) {
    const Source *source = &network->sources[s];

    if (!source->is_tank)
      period->conditions.source_head[s] = source->initial_head * PatternFactor(period, source->pattern);
  }
  for (PetscInt p = 0; p < network->npumps; p++) {
    const Pump     *pump  = &network->pumps[p];
    const PetscReal speed = PetscMax(PatternFactor(period, pump->pattern), 0);

    if (pump->pattern != NONE)
      PeriodTakeAction(period, &(Action){pump->link, speed > 0 ? STATUS_OPEN : STATUS_CLOSED, speed, PETSC_TRUE});
  }
}

void PeriodTakeAction(Period *period, const Action *action)
{
  period->conditions.status[action->link]  = action->status;
  period->conditions.setting[action->link] = action->setting;
}

/* Of the actions claimed for one link, the first of the highest priority is kept */
void PeriodClaim(Period *period, const Action *action, PetscReal priority)
{
  struct Claim *const claim = &period->claims[action->link];

  if (!claim->action) period->claimed[period->nclaimed++] = action->link;
  if (!claim->action || priority > claim->priority) *claim = (struct Claim){action, priority};
}

PetscErrorCode PeriodCreate(const Network *network, Period **period)
{
  const PetscInt nnodes = network->nnodes, nsources = network->nsources, nlinks = network->nlinks;
  const PetscInt nactions = network->operations->ncontrols + network->operations->nactions;
  Period        *p;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&p));
  PetscCall(PetscCalloc6(network->njunctions, &p->conditions.demand, nsources, &p->conditions.source_head, nsources,
                         &p->conditions.full, nsources, &p->conditions.empty, nlinks, &p->conditions.status, nlinks,
                         &p->conditions.setting));
  PetscCall(PetscCalloc4(nnodes, &p->solution.head, nnodes, &p->solution.outflow, nlinks, &p->solution.flow, nlinks,
                         &p->solution.status));
  PetscCall(PetscCalloc3(nsources, &p->volume, nactions ? nlinks : 0, &p->claims, nactions, &p->claimed));
  p->network        = network;
  p->pattern_period = NONE;
  for (PetscInt k = 0; k < nlinks; k++) {
    const Link     *link = &network->links[k];
    const PetscBool has_one =
        (PetscBool)(link->initial_status == (link->type == LINK_PUMP ? STATUS_OPEN : STATUS_ACTIVE));

    PeriodTakeAction(p, &(Action){k, link->initial_status, has_one ? link->initial_setting : 0, has_one});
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
  PetscCall(PetscFree6(p->conditions.demand, p->conditions.source_head, p->conditions.full, p->conditions.empty,
                       p->conditions.status, p->conditions.setting));
  PetscCall(PetscFree4(p->solution.head, p->solution.outflow, p->solution.flow, p->solution.status));
  PetscCall(PetscFree3(p->volume, p->claims, p->claimed));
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
static Seconds ScheduledStep(const Times *times, Seconds now)
{
  const Seconds since_start = now - ReportStart(times);
  Seconds       step        = PetscMin(times->hydraulic_step, times->duration - now);

  step = PetscMin(step, UntilNextMultiple(now + times->pattern_start, times->pattern_step));
  step = PetscMin(step, since_start < 0 ? -since_start : UntilNextMultiple(since_start, times->report_step));
  /* EPANET stops at these whatever the start of the report, and the tank levels depend on where steps end */
  return PetscMin(step, UntilNextMultiple(now, times->report_step));
}

/* Goes from the time of the latest solution to the next time that needs one */
void PeriodAdvance(Period *period)
{
  const Times    *times     = &period->network->times;
  const PetscBool has_rules = (PetscBool)(period->network->operations->nrules > 0);
  Seconds *const  now       = &period->conditions.time;
  const Seconds   end       = *now + ControlsLimitStep(period, TanksLimitStep(period, ScheduledStep(times, *now)));

  while (*now < end) {
    const Seconds step = has_rules ? PetscMin(UntilNextMultiple(*now, times->rule_step), end - *now) : end - *now;

    *now += step;
    TanksAdvance(period, step);
    if (RulesApply(period, step)) break;
  }
  ApplyPatterns(period);
  ControlsApply(period);
}
