/* The course of a network through time: what patterns, tanks, controls and rules make of one solution, and thereby the
   conditions of the next. All ranks follow it alike, each for its own network. */
#ifndef PIPENET_PERIOD_H
#define PIPENET_PERIOD_H

#include "hydraulics.h"
#include "operations.h"

/* A tank hovers if it comes to a limit more often than this within one hydraulic step. Up to here it swings as in
   EPANET. */
#define NARRIVALS 4

/* Demands that cannot be met, while rules still have their chance to restore the supply */
typedef struct {
  Seconds  start; /* or NONE */
  Seconds  deadline;
  PetscInt nreplies; /* the times that rules have acted since the start */
  Outcome  outcome;  /* at the start */
} Outage;

typedef struct {
  const Network *network;
  Conditions     conditions;
  Solution       solution; /* the latest; all zero before the first */

  PetscReal *volume;        /* by source: what a tank holds */
  PetscReal  system_demand; /* the sum of the positive demands of all ranks */
  Seconds    pattern_period;
  Seconds (*arrivals)[NARRIVALS]; /* by source: the last times at which a tank came to a limit, the latest first */

  const char **cause;       /* by link: what last changed its conditions, or NULL */
  PetscBool   *called_open; /* by link: a valve that has a setting, but that rules see as OPEN (see rules.c) */
  Seconds      rule_time;   /* when a rule last changed a link's conditions, or NONE */
  Outage       outage;

  /* Work space for settling which of several actions on a link holds */
  struct Claim {
    const Action *action; /* NULL between uses */
    PetscReal     priority;
    const char   *cause;
  } * claims;        /* by link */
  PetscInt *claimed; /* the links that have a claim */
  PetscInt  nclaimed;
} Period;

/* period.c. The conditions start as those of time zero. What sets the demands is collective. */
PetscErrorCode PeriodCreate(const Network *network, Period **period);
PetscErrorCode PeriodDestroy(Period **period);
PetscBool      PeriodIsReportingTime(const Period *period);
void           PeriodAdvance(Period *period, Seconds latest);
void           PeriodSetDemands(Period *period);
PetscReal      PeriodPatternFactor(const Period *period, PetscInt pattern);
PetscBool      PeriodTakeAction(Period *period, const Action *action, const char cause[]);
void           PeriodClaim(Period *period, const Action *action, PetscReal priority, const char cause[]);

/* solve.c. Both are collective. */
PetscErrorCode PeriodSolve(Period *period, Hydraulics hydraulics, Outcome *outcome);
PetscBool      PeriodGoOn(Period *period, const Outcome *outcome, PetscBool keep_going, Seconds end);

/* tanks.c. Tanks are numbered as sources. */
PetscReal TankInflow(const Period *period, PetscInt tank);
Seconds   TankTimeToReach(const Period *period, PetscInt tank, PetscReal head, Seconds step);
void      TankSetLevel(Period *period, PetscInt tank, PetscReal head);
void      TanksInitialize(Period *period);
Seconds   TanksLimitStep(const Period *period, Seconds step);
void      TanksAdvance(Period *period, Seconds step);

/* controls.c */
void           ControlsApply(Period *period);
const Control *ControlsApplyToPressures(Period *period, PetscBool starved_only);
Seconds        ControlsLimitStep(const Period *period, Seconds step);

/* rules.c */
LinkStatus RulesSeeStatus(const Period *period, PetscInt link);
PetscBool  RulesApply(Period *period, Seconds elapsed);

#endif
