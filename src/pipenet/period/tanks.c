/* The levels of tanks between solves */
#include "../period.h"

#define LEAST_FLOW 1e-6 /* below which a tank stands still */

static PetscReal Bottom(const Network *network, PetscInt tank)
{
  return network->nodes[network->njunctions + tank].elevation;
}

static PetscReal TankHead(const Network *network, PetscInt tank, PetscReal volume)
{
  const Source *source = &network->sources[tank];
  const Curve  *curve;

  if (source->curve == NONE) return Bottom(network, tank) + volume / source->area;
  curve = &network->curves[source->curve];
  return Bottom(network, tank) + InterpolateWithin(curve->n, curve->y, curve->x, volume);
}

/* 0 for a reservoir, whose level does not move */
PetscReal TankInflow(const Period *period, PetscInt tank)
{
  const PetscReal inflow = period->solution.outflow[period->network->njunctions + tank];

  return period->network->sources[tank].is_tank && PetscAbsReal(inflow) > LEAST_FLOW ? inflow : 0;
}

static PetscReal SecondsToReach(const Period *period, PetscInt tank, PetscReal head)
{
  const PetscReal inflow = TankInflow(period, tank);

  return inflow != 0 ? (TankVolume(period->network, tank, head) - period->volume[tank]) / inflow : 0;
}

/* The time to the nearest second until a tank reaches a head, if that is within the step; otherwise the step.
   A head that is less than half a second away counts as reached. */
Seconds TankTimeToReach(const Period *period, PetscInt tank, PetscReal head, Seconds step)
{
  const PetscReal time = SecondsToReach(period, tank, head);

  return time >= 0.5 && time < (PetscReal)step ? (Seconds)llround(time) : step;
}

static void NoteArrival(Period *period, PetscInt tank)
{
  const Seconds  now = period->conditions.time, step = period->network->times.hydraulic_step;
  Seconds *const arrivals = period->arrivals[tank], earliest = arrivals[NARRIVALS - 1];

  period->conditions.hovering[tank] = (PetscBool)(earliest != NONE && now - earliest < step);
  for (int i = NARRIVALS - 1; i > 0; i--) arrivals[i] = arrivals[i - 1];
  arrivals[0] = now;
}

/* Volumes tell whether it is at a limit, since a volume curve may be flat there */
void TankSetLevel(Period *period, PetscInt tank, PetscReal head)
{
  const Network    *network    = period->network;
  const Source     *source     = &network->sources[tank];
  Conditions *const conditions = &period->conditions;
  const PetscReal   least      = TankVolume(network, tank, source->min_head),
                  most         = TankVolume(network, tank, source->max_head);
  const PetscReal volume       = TankVolume(network, tank, head);
  const PetscBool full = (PetscBool)(volume >= most && !source->may_overflow), empty = (PetscBool)(volume <= least);

  if ((full && !conditions->full[tank]) || (empty && !conditions->empty[tank])) NoteArrival(period, tank);
  if (!full && !empty) conditions->hovering[tank] = PETSC_FALSE;
  conditions->source_head[tank] = head;
  conditions->full[tank]        = full;
  conditions->empty[tank]       = empty;
  period->volume[tank]          = volume;
}

void TanksInitialize(Period *period)
{
  for (PetscInt s = 0; s < period->network->nsources; s++) {
    for (int i = 0; i < NARRIVALS; i++) period->arrivals[s][i] = NONE;
    if (period->network->sources[s].is_tank) TankSetLevel(period, s, period->network->sources[s].initial_head);
  }
}

/* However near a limit is, it ends the step: the tank would otherwise give water that it does not have */
Seconds TanksLimitStep(const Period *period, Seconds step)
{
  for (PetscInt s = 0; s < period->network->nsources; s++) {
    const Source   *source = &period->network->sources[s];
    const PetscReal time   = SecondsToReach(period, s, TankInflow(period, s) > 0 ? source->max_head : source->min_head);

    if (time > 0 && time < (PetscReal)step) step = PetscMax((Seconds)llround(time), 1);
  }
  return step;
}

/* Steps are whole seconds, so a tank within one second's flow of its limit is put at the limit */
void TanksAdvance(Period *period, Seconds step)
{
  const Network *network = period->network;

  for (PetscInt s = 0; s < network->nsources; s++) {
    const Source   *source = &network->sources[s];
    const PetscReal inflow = TankInflow(period, s), volume = period->volume[s] + inflow * (PetscReal)step;

    if (inflow == 0) continue;
    if (inflow > 0 && volume + inflow >= TankVolume(network, s, source->max_head))
      TankSetLevel(period, s, source->max_head);
    else if (inflow < 0 && volume + inflow <= TankVolume(network, s, source->min_head))
      TankSetLevel(period, s, source->min_head);
    else TankSetLevel(period, s, TankHead(network, s, volume));
  }
}
