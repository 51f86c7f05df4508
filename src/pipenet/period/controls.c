/* Simple controls: on the time, on the level of a tank, or on the pressure at a junction */
#include "../period.h"

#define HEAD_TOLERANCE 0.0005 /* EPANET's, on a junction's pressure */

static PetscBool IsOnPressure(const Network *network, const Control *control)
{
  return (PetscBool)(control->node != NONE && control->node < network->njunctions);
}

/* Whether the watched quantity, which exceeds the control's by this much, is on the control's side */
static PetscBool IsPast(const Control *control, PetscReal excess, PetscReal tolerance)
{
  return (PetscBool)(control->type == CONTROL_BELOW ? excess <= tolerance : excess >= -tolerance);
}

/* How long until a control on the time acts: 0 if now, negative if never again */
static Seconds Wait(const Period *period, const Control *control)
{
  const Seconds now = period->conditions.time;

  if (control->type == CONTROL_TIME) return control->time - now;
  return (control->time + DAY - (now + period->network->times.clock_start) % DAY) % DAY;
}

static PetscBool IsDue(const Period *period, const Control *control)
{
  const Network *network = period->network;
  const PetscInt s       = control->node - network->njunctions;

  if (control->node == NONE) return (PetscBool)(Wait(period, control) == 0);
  if (!network->sources[s].is_tank) return IsPast(control, period->conditions.source_head[s] - control->head, 0);
  return IsPast(control, period->volume[s] - TankVolume(network, s, control->head),
                PetscAbsReal(TankInflow(period, s)));
}

static PetscBool ChangesConditions(const Period *period, const Action *action)
{
  return (PetscBool)(period->conditions.status[action->link] != action->status ||
                     period->conditions.setting[action->link] != action->setting);
}

/* Before a solve, in the order of the file */
void ControlsApply(Period *period)
{
  const Operations *operations = period->network->operations;

  for (PetscInt c = 0; c < operations->ncontrols; c++) {
    const Control *control = &operations->controls[c];

    if (!IsOnPressure(period->network, control) && IsDue(period, control))
      (void)PeriodTakeAction(period, &control->action, control->name);
  }
}

/* After a solve. Returns a control that changed something, so that the instant has to be solved again, or NULL.
   A junction that is starved is below any pressure. */
const Control *ControlsApplyToPressures(Period *period, PetscBool starved_only)
{
  const Operations *operations = period->network->operations;
  const Solution   *solution   = &period->solution;
  const Control    *changed    = NULL;

  for (PetscInt c = 0; c < operations->ncontrols; c++) {
    const Control *control = &operations->controls[c];

    if (!IsOnPressure(period->network, control) || (starved_only && !solution->starved[control->node])) continue;
    if (IsPast(control,
               solution->starved[control->node] ? PETSC_MIN_REAL : solution->head[control->node] - control->head,
               HEAD_TOLERANCE)) {
      PeriodClaim(period, &control->action, (PetscReal)c, control->name); /* the last in the file holds */
    }
  }
  while (period->nclaimed) {
    struct Claim *const claim = &period->claims[period->claimed[--period->nclaimed]];

    if (ChangesConditions(period, claim->action)) {
      (void)PeriodTakeAction(period, claim->action, claim->cause);
      changed = &operations->controls[(PetscInt)claim->priority];
    }
    claim->action = NULL;
  }
  return changed;
}

/* Ends the step where a control would change what a link is told, or what it does */
Seconds ControlsLimitStep(const Period *period, Seconds step)
{
  const Network *network = period->network;

  for (PetscInt c = 0; c < network->operations->ncontrols; c++) {
    const Control *control = &network->operations->controls[c];
    const Action  *action  = &control->action;
    const PetscInt s       = control->node - network->njunctions;

    if (!ChangesConditions(period, action) && RulesSeeStatus(period, action->link) == action->status) continue;
    if (control->node == NONE) {
      const Seconds wait = Wait(period, control);

      if (wait > 0) step = PetscMin(step, wait);
    } else if (s >= 0 && (TankInflow(period, s) > 0) == (control->type == CONTROL_ABOVE)) {
      step = TankTimeToReach(period, s, control->head, step);
    }
  }
  return step;
}
