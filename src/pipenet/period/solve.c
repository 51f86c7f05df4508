/* Solves the period's present instant, and decides whether the period goes on from there */
#include "../period.h"

#define MOST_SOLVES 50

/* Starved junctions go first: the pressures elsewhere are too high while they draw nothing */
static const Control *Review(Period *period, const Outcome *outcome)
{
  const Control *control = outcome->solved ? NULL : ControlsApplyToPressures(period, PETSC_TRUE);

  return !control && (outcome->solved || outcome->rationed) ? ControlsApplyToPressures(period, PETSC_FALSE) : control;
}

/* EPANET forgets that a valve was active once a tank has shut it */
static void NoteShutValves(Period *period)
{
  const Network *network = period->network;

  for (PetscInt k = 0; k < network->nlinks && network->operations->nrules; k++) {
    if (period->solution.status[k] == STATUS_CLOSED && network->links[k].type > LINK_FCV)
      period->called_open[k] = PETSC_TRUE;
  }
}

/* Solves again for as long as controls on pressures change something */
PetscErrorCode PeriodSolve(Period *period, Hydraulics hydraulics, Outcome *outcome)
{
  const Control *control    = NULL;
  PetscInt       iterations = 0;
  int            count      = 0;

  PetscFunctionBeginUser;
  do {
    PetscCall(HydraulicsSolve(hydraulics, &period->conditions, &period->solution, outcome));
    iterations += outcome->iterations;
    control = Review(period, outcome);
  } while (control && ++count < MOST_SOLVES);
  outcome->iterations = iterations;
  NoteShutValves(period);
  if (!control) PetscFunctionReturn(PETSC_SUCCESS);
  outcome->solved = outcome->rationed = PETSC_FALSE;
  PetscCall(PetscSNPrintf(
      outcome->diagnosis, sizeof(outcome->diagnosis),
      "the controls on link %s undo each other without end; see line %ld, on the pressure at junction %s",
      period->network->links[control->action.link].id, control->line, period->network->nodes[control->node].id));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rules answer an outage a rule step late, and one may wait for another. So it may last while some rule acts at each
   rule step, and as many times as there are rules. At the very end it is enough that a rule would act. */
static PetscBool AwaitRules(Period *period, const Outcome *outcome, Seconds end)
{
  Outage *const outage = &period->outage;
  const Seconds now = period->conditions.time, rule_step = period->network->times.rule_step;

  if (outage->start == NONE) *outage = (Outage){.start = now, .outcome = *outcome};
  if (!end || outage->nreplies >= period->network->operations->nrules) return PETSC_FALSE;
  if (now == outage->start || now == period->rule_time) outage->deadline = now + rule_step - now % rule_step;
  PeriodAdvance(period, now < end ? PetscMin(outage->deadline, end) : outage->deadline);
  if (period->rule_time <= now) return (PetscBool)(now < end && period->conditions.time < outage->deadline);
  outage->nreplies++;
  return PETSC_TRUE;
}

/* After a solve that gave a solution, advances towards the end. Returns false if the period's outage stops it. */
PetscBool PeriodGoOn(Period *period, const Outcome *outcome, PetscBool keep_going, Seconds end)
{
  if (outcome->rationed && !keep_going) return AwaitRules(period, outcome, end);
  period->outage.start = NONE;
  if (period->conditions.time < end) PeriodAdvance(period, end);
  return PETSC_TRUE;
}
