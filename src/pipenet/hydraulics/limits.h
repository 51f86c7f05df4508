/* Tanks that are full or empty. Every rank has all tanks and their links, and so comes to the same decisions.

   Only a tank's net flow is limited, which is no bound on any one link if it has several. Such a tank is tried in each
   of the modes below in turn, until a solution suits it. */
#ifndef PIPENET_HYD_LIMITS_H
#define PIPENET_HYD_LIMITS_H

#include "model.h"

typedef enum {
  TANK_DAMPED,  /* one that hovers: its links see the level at the end of a whole step, if that is within its limits */
  TANK_RESTING, /* shut, as below, for a start: most tanks at a limit pass nothing */
  TANK_FREE,    /* its links are open both ways, which is right if the net flow is away from the limit */
  TANK_SHUT, /* as in EPANET: no link may fill a full tank or drain an empty one, so it leaves the limit for a step */
  TANK_HELD  /* those links are throttled, as by a float valve, until the net flow is zero */
} TankMode;

/* Where a link meets a tank */
typedef struct {
  PetscInt  link, tank; /* the tank is numbered as a source */
  PetscBool at_start;   /* of the link */
  PetscBool inlet;      /* in the solution that broke the tank's limit */
} Port;

typedef struct {
  TankMode  mode;
  PetscInt  nports;
  TankMode  before;  /* its mode at the instant before */
  PetscBool filling; /* the solution that broke its limit overfilled it, */
  PetscBool through; /* and water both entered and left */
  PetscBool blocked; /* scratch: it shuts a link */
} Limit;

typedef struct {
  const Network *network;
  Seconds        time;
  Limit         *tanks; /* by source */
  PetscInt       nports;
  Port          *ports;
  Conditions     conditions; /* the caller's, but for flags of its own, which are off for tanks that are free */
} Limits;

/* limits.c */
PetscErrorCode LimitsCreate(const Network *network, Limits **limits);
PetscErrorCode LimitsDestroy(Limits **limits);
void           LimitsBegin(Limits *limits, const Conditions *conditions);
PetscBool LimitsReview(Limits *limits, const Conditions *conditions, const Solution *solution, const Outcome *outcome);
PetscInt  LimitsCountRebuilt(const Limits *limits);
PetscReal LimitsRisePerFlow(const Limits *limits, PetscInt tank);

static inline PetscBool IsRebuilt(const Limit *tank)
{
  return (PetscBool)(tank->mode == TANK_HELD || tank->mode == TANK_DAMPED);
}

/* held.c: the network in which the tanks that are held or damped are rebuilt from valves */
typedef struct {
  Network    network;
  Conditions conditions;
  Solution   solution;
  PetscInt  *layout; /* by port: all that the network was made from (see Place()) */
} Held;

PetscErrorCode HeldCreate(const Limits *limits, Held **held);
PetscErrorCode HeldDestroy(Held **held);
PetscBool      HeldSuits(const Held *held, const Limits *limits);
PetscErrorCode HeldSetConditions(Held *held, const Limits *limits);
PetscErrorCode HeldGetSolution(const Held *held, const Limits *limits, Solution *solution);

#endif
