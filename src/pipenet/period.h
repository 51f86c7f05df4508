/* The course of a network through time: what patterns, tanks, controls and rules make of one solution, and thereby the
   conditions of the next. Rank 0 alone holds it. */
#ifndef PIPENET_PERIOD_H
#define PIPENET_PERIOD_H

#include "operations.h"

typedef struct {
  const Network *network;
  Conditions     conditions;
  Solution       solution; /* the latest; all zero before the first */

  PetscReal *volume;        /* by source: what a tank holds */
  PetscReal  system_demand; /* the sum of the positive demands */
  Seconds    pattern_period;

  /* Work space for settling which of several actions on a link holds */
  struct Claim {
    const Action *action; /* NULL between uses */
    PetscReal     priority;
  } * claims;        /* by link */
  PetscInt *claimed; /* the links that have a claim */
  PetscInt  nclaimed;
} Period;

/* period.c. The conditions start as those of time zero. */
PetscErrorCode PeriodCreate(const Network *network, Period **period);
PetscErrorCode PeriodDestroy(Period **period);
PetscBool      PeriodIsReportingTime(const Period *period);
void           PeriodAdvance(Period *period);
void           PeriodTakeAction(Period *period, const Action *action);
void           PeriodClaim(Period *period, const Action *action, PetscReal priority);

/* tanks.c. Tanks are numbered as sources. */
PetscReal TankVolume(const Network *network, PetscInt tank, PetscReal head);
PetscReal TankInflow(const Period *period, PetscInt tank);
Seconds   TankTimeToReach(const Period *period, PetscInt tank, PetscReal head, Seconds step);
void      TanksInitialize(Period *period);
Seconds   TanksLimitStep(const Period *period, Seconds step);
void      TanksAdvance(Period *period, Seconds step);

/* controls.c */
void           ControlsApply(Period *period);
const Control *ControlsApplyToPressures(Period *period, PetscBool solved);
Seconds        ControlsLimitStep(const Period *period, Seconds step);

/* rules.c */
PetscBool RulesApply(Period *period, Seconds elapsed);

#endif
