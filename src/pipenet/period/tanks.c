/* The levels of tanks between solves */
#include "../period.h"

#define LEAST_FLOW 1e-6 /* below which a tank stands still */

/* Piecewise linear, and constant beyond the ends; from[] increases */
static PetscReal Interpolate(PetscInt n, const PetscReal from[], const PetscReal to[], PetscReal value)
{
  PetscInt k = 1;

  if (value <= from[0]) return to[0];
  if (value >= from[n - 1]) return to[n - 1];
  while (from[k] < value) k++;
  return to[k] - (from[k] - value) * (to[k] - to[k - 1]) / (from[k] - from[k - 1]);
}

static PetscReal Bottom(const Network *network, PetscInt tank)
{
  return network->nodes[network->njunctions + tank].elevation;
}

/* Only differences of volumes matter */
PetscReal TankVolume(const Network *network, PetscInt tank, PetscReal head)
{
  const Source   *source = &network->sources[tank];
  const PetscReal level  = head - Bottom(network, tank);
  const Curve    *curve;

  if (source->curve == NONE) return source->area * level;
  curve = &network->curves[source->curve];
  return Interpolate(curve->n, curve->x, curve->y, level);
}

static PetscReal TankHead(const Network *network, PetscInt tank, PetscReal volume)
{
  const Source *source = &network->sources[tank];
  const Curve  *curve;

  if (source->curve == NONE) return Bottom(network, tank) + volume / source->area;
  curve = &network->curves[source->curve];
  return Bottom(network, tank) + Interpolate(curve->n, curve->y, curve->x, volume);
}

/* 0 for a reservoir, whose level does not move */
PetscReal TankInflow(const Period *period, PetscInt tank)
{
  const PetscReal inflow = period->solution.outflow[period->network->njunctions + tank];

  return period->network->sources[tank].is_tank && PetscAbsReal(inflow) > LEAST_FLOW ? inflow : 0;
}

/* The time to the nearest second until a tank reaches a head, if that is within the step; otherwise the step.
   An event less than half a second away does not count: two full tanks could trade such steps for ever. */
Seconds TankTimeToReach(const Period *period, PetscInt tank, PetscReal head, Seconds step)
{
  const PetscReal inflow = TankInflow(period, tank);
  const PetscReal time   = inflow != 0 ? (TankVolume(period->network, tank, head) - period->volume[tank]) / inflow : 0;

  return time >= 0.5 && time < (PetscReal)step ? (Seconds)llround(time) : step;
}

/* A tank at a limit has exactly that head */
static void SetLevel(Period *period, PetscInt tank, PetscReal head)
{
  const Source *source = &period->network->sources[tank];

  period->conditions.source_head[tank] = head;
  period->conditions.full[tank]        = (PetscBool)(head >= source->max_head && !source->may_overflow);
  period->conditions.empty[tank]       = (PetscBool)(head <= source->min_head);
  period->volume[tank]                 = TankVolume(period->network, tank, head);
}

void TanksInitialize(Period *period)
{
  for (PetscInt s = 0; s < period->network->nsources; s++) {
    if (period->network->sources[s].is_tank) SetLevel(period, s, period->network->sources[s].initial_head);
  }
}

Seconds TanksLimitStep(const Period *period, Seconds step)
{
  for (PetscInt s = 0; s < period->network->nsources; s++) {
    const Source *source = &period->network->sources[s];

    step = TankTimeToReach(period, s, TankInflow(period, s) > 0 ? source->max_head : source->min_head, step);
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
      SetLevel(period, s, source->max_head);
    else if (inflow < 0 && volume + inflow <= TankVolume(network, s, source->min_head))
      SetLevel(period, s, source->min_head);
    else SetLevel(period, s, TankHead(network, s, volume));
  }
}
