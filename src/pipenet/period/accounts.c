#include "../accounts.h"

#define LEAST_EFFICIENCY 0.01 /* these two are EPANET's */
#define LEAST_FLOW       1e-6

PetscErrorCode AccountsSetUp(Accounts *accounts, const Network *network)
{
  PetscFunctionBeginUser;
  *accounts = (Accounts){.network = network};
  PetscCall(PetscCalloc1(network->npumps, &accounts->pumps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AccountsReset(Accounts *accounts)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(accounts->pumps));
  PetscCall(PetscFree(accounts->shortages));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A curve holds at full speed. The losses grow at a lower one, by Sarbu and Borza's formula as in EPANET. */
static PetscReal Efficiency(const Network *network, const Pump *pump, PetscReal flow, PetscReal speed)
{
  PetscReal efficiency = network->energy.efficiency;

  if (pump->efficiency != NONE) {
    const Curve *curve = &network->curves[pump->efficiency];

    efficiency = 1 - (1 - InterpolateWithin(curve->n, curve->x, curve->y, flow / speed)) * PetscPowReal(speed, -0.1);
  }
  return PetscClipInterval(efficiency, LEAST_EFFICIENCY, 1);
}

static void MeasurePump(const Period *period, const Pump *pump, PumpAccount *account)
{
  const Network  *network  = period->network;
  const Solution *solution = &period->solution;
  const Tariff   *own = &pump->tariff, *global = &network->energy.tariff;
  const Link     *link = &network->links[pump->link];
  const PetscReal lift = PetscAbsReal(solution->head[link->to] - solution->head[link->from]);

  account->running = (PetscBool)(solution->status[pump->link] != STATUS_CLOSED);
  account->power   = 0;
  if (!account->running) return;
  account->flow       = PetscAbsReal(solution->flow[pump->link]);
  account->efficiency = Efficiency(network, pump, account->flow, period->conditions.setting[pump->link]);
  account->power =
      lift * account->flow * network->physics.specific_gravity / FOOT_CFS_PER_HP * KW_PER_HP / account->efficiency;
  account->price = (own->price > 0 ? own : global)->price *
                   PeriodPatternFactor(period, (own->pattern != NONE ? own : global)->pattern);
}

PetscErrorCode AccountsMeasure(Accounts *accounts, const Period *period)
{
  const Network *network = accounts->network;

  PetscFunctionBeginUser;
  for (PetscInt p = 0; p < network->npumps; p++) MeasurePump(period, &network->pumps[p], &accounts->pumps[p]);
  accounts->short_now = PETSC_FALSE;
  for (PetscInt j = 0; j < network->njunctions; j++) {
    if (!IsUnserved(period->solution.unserved[j])) continue;
    if (!accounts->shortages) PetscCall(PetscCalloc1(network->njunctions, &accounts->shortages));
    accounts->shortages[j].ever = accounts->short_now = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As in EPANET, a run of time zero alone counts as an hour of pumping */
void AccountsAdd(Accounts *accounts, const Solution *solution, Seconds step)
{
  const Network  *network = accounts->network;
  const PetscReal hours   = network->times.duration ? (PetscReal)step / HOUR : 1;
  PetscReal       power   = 0;

  for (PetscInt p = 0; p < network->npumps && hours > 0; p++) {
    PumpAccount *const pump = &accounts->pumps[p];

    if (!pump->running) continue;
    pump->hours += hours;
    pump->energy += pump->power * hours;
    pump->cost += pump->price * pump->power * hours;
    pump->efficiency_hours += pump->efficiency * hours;
    pump->intensity_hours += pump->power / PetscMax(pump->flow, LEAST_FLOW) * hours;
    pump->peak_power = PetscMax(pump->peak_power, pump->power);
    power += pump->power;
  }
  accounts->hours += hours;
  accounts->peak_power = PetscMax(accounts->peak_power, power);
  for (PetscInt j = 0; j < network->njunctions && accounts->short_now; j++) {
    if (!IsUnserved(solution->unserved[j])) continue;
    accounts->shortages[j].volume += solution->unserved[j] * (PetscReal)step;
    accounts->shortages[j].duration += step;
  }
}
