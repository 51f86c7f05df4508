/* What adds up over a period: the energy of all pumps, and the demand of this rank that is not served */
#ifndef PIPENET_ACCOUNTS_H
#define PIPENET_ACCOUNTS_H

#include "period.h"

typedef struct {
  PetscBool running;
  PetscReal power, efficiency, price, flow; /* at present: in kW, as a fraction, for a kWh, in cfs */
  PetscReal peak_power;
  PetscReal hours, energy, cost;               /* so far */
  PetscReal efficiency_hours, intensity_hours; /* the integrals of the efficiency, and of power over flow */
} PumpAccount;

typedef struct {
  PetscBool ever; /* it has gone without, if only at one instant */
  PetscReal volume;
  Seconds   duration;
} Shortage;

typedef struct {
  const Network *network;
  PumpAccount   *pumps;
  PetscReal      hours, peak_power; /* of the period so far, and of all pumps together */
  Shortage      *shortages;         /* by junction; NULL until there is one */
  PetscBool      short_now;
} Accounts;

PetscErrorCode AccountsSetUp(Accounts *accounts, const Network *network);
PetscErrorCode AccountsReset(Accounts *accounts);

/* After each solve, while the period's conditions are still those of its solution */
PetscErrorCode AccountsMeasure(Accounts *accounts, const Period *period);

/* What was measured last lasts for this step */
void AccountsAdd(Accounts *accounts, const Solution *solution, Seconds step);

/* Less than this is rounding */
static inline PetscBool IsUnserved(PetscReal flow)
{
  return (PetscBool)(PetscAbsReal(flow) > 1e-8);
}

#endif
