/* A pipe network as read from its file, the conditions of one instant, and the solution at that instant.
   Everything is in feet, cubic feet and seconds, and a pressure is a height of the fluid.

   Each rank holds a network of its own, in the order of the file: the junctions that it owns, all links at them, and
   copies of the junctions beyond. Every rank also has the sources and their links, the pumps, and whatever a control or
   rule names, so that all can follow the course of time without a word. A junction's copy has no demand or outlet. */
#ifndef PIPENET_NETWORK_H
#define PIPENET_NETWORK_H

#include <petscsf.h>
#include "ranks.h"

#define NONE (-1) /* in place of an index */

typedef int64_t Seconds;

#define HOUR 3600
#define DAY  86400

#define KW_PER_HP       0.7457 /* these two as EPANET rounds them */
#define FOOT_CFS_PER_HP 8.814

typedef struct {
  const char *id;
  PetscInt    number;         /* in the whole network */
  PetscMPIInt owner;          /* of a source, rank 0 */
  PetscReal   elevation;      /* of a tank, its bottom; of a reservoir, its head before any pattern */
  PetscReal   emitter;        /* outflow emitter * p^emitter_exponent at pressure p */
  PetscReal   leak_area;      /* outflow (leak_area + leak_expansion * p) * sqrt(p) for p > 0, ... */
  PetscReal   leak_expansion; /* ... summed over the junction's shares of its pipes */
} Node;

typedef struct {
  PetscInt   n;
  PetscReal *x, *y; /* x increases strictly */
} Curve;

/* A reservoir or a tank: a node whose head is given during a solve */
typedef struct {
  PetscBool is_tank, may_overflow;
  PetscInt  pattern;                          /* multiplies a reservoir's head, or NONE */
  PetscInt  curve;                            /* a tank's volume against its level, or NONE for a cylinder */
  PetscReal initial_head, min_head, max_head; /* of a tank */
  PetscReal area;                             /* of a cylinder */
} Source;

typedef enum {
  LINK_PIPE,
  LINK_CV, /* a pipe with a check valve */
  LINK_PUMP,
  LINK_PRV, /* this and all that follow are valves */
  LINK_PSV,
  LINK_FCV,
  LINK_TCV,
  LINK_PBV,
  LINK_GPV,
  LINK_PCV
} LinkType;

/* As a condition: shut, wide open (a pump: running), or a valve that obeys its setting. As a result: what it does. */
typedef enum {
  STATUS_CLOSED,
  STATUS_OPEN,
  STATUS_ACTIVE
} LinkStatus;

typedef struct {
  const char *id;
  PetscInt    number;   /* in the whole network */
  PetscMPIInt owner;    /* that of its start, or of its end if it starts at a source */
  PetscInt    from, to; /* nodes, never the same one */
  LinkType    type;
  LinkStatus  initial_status;
  PetscInt    pump;  /* its place in pumps[], or NONE */
  PetscInt    curve; /* GPV: loss against flow. PCV: fraction of capacity against fraction open. Or NONE. */
  PetscReal   diameter, length;
  PetscReal   roughness;  /* Hazen-Williams C, Manning's n, or Darcy-Weisbach e in feet */
  PetscReal   minor_loss; /* K */
  PetscReal   initial_setting;
} Link;

typedef enum {
  PUMP_CONSTANT_POWER, /* gain 8.814 horsepower / q */
  PUMP_POWER_LAW,      /* gain shutoff_head - coefficient * q^exponent */
  PUMP_PIECEWISE       /* gain curve(q), falling strictly, with two points or more */
} PumpLaw;

/* The price of a kWh is the product of the two */
typedef struct {
  PetscReal price;
  PetscInt  pattern; /* or NONE */
} Tariff;

/* A pump at speed 1 */
typedef struct {
  PumpLaw   law;
  PetscInt  link;
  PetscInt  curve;   /* for PUMP_PIECEWISE, or NONE */
  PetscInt  pattern; /* of its speed, or NONE */
  PetscReal horsepower, coefficient, exponent;
  PetscReal shutoff_head; /* it shuts against a greater lift; of a piecewise curve, the first point's head */
  PetscReal design_flow;  /* a flow in the middle of its curve */
  PetscReal max_flow;     /* where its curve ends; PETSC_MAX_REAL at constant power */
  PetscInt  efficiency;   /* a curve of the fraction against flow, or NONE */
  Tariff    tariff;       /* a price of 0, or no pattern, stands for the network's */
} Pump;

typedef struct {
  PetscReal efficiency; /* of the pumps that have no curve for it, as a fraction */
  Tariff    tariff;
  PetscReal demand_charge; /* for each kW of the peak */
} Energy;

typedef struct {
  PetscInt  junction, pattern; /* the pattern may be NONE */
  PetscReal base;              /* the demand multiplier is already in it */
} Demand;

typedef struct {
  PetscInt   n;
  PetscReal *factors;
} Pattern;

typedef enum {
  HEADLOSS_HAZEN_WILLIAMS,
  HEADLOSS_DARCY_WEISBACH,
  HEADLOSS_CHEZY_MANNING
} HeadlossLaw;

typedef struct {
  HeadlossLaw headloss;
  PetscReal   viscosity; /* kinematic */
  PetscReal   specific_gravity;
  PetscReal   emitter_exponent;
  PetscBool   emitter_backflow; /* emitters draw water in under negative pressure */
  PetscBool   pressure_driven;  /* positive demands are met in part between the two pressures below */
  PetscReal   min_pressure, required_pressure, pressure_exponent;
} Physics;

/* A value of ours times one of these is in the file's units */
typedef struct {
  PetscReal   flow, length, diameter, pressure; /* length serves for heads too */
  const char *flow_name, *length_name, *pressure_name, *volume_name;
} Units;

typedef struct {
  Seconds duration, hydraulic_step, rule_step, pattern_step, pattern_start, report_step, report_start, clock_start;
} Times;

typedef struct {
  PetscReal x, y;
} Point;

/* Where things are drawn, in the units of the file's map */
typedef struct {
  PetscInt   nplaced, nvertices;
  Point     *nodes;
  PetscBool *placed;       /* by node: the file gives its coordinates */
  Point     *vertices;     /* the bends of the links */
  PetscInt  *first_vertex; /* by link, and one more */
} Map;

typedef struct Operations Operations; /* controls and rules */

/* What may change between solves besides what the file's patterns, controls and rules change. More costs time. */
typedef enum {
  EDITS_NONE,
  EDITS_DEMANDS, /* of junctions that have none in the file too */
  EDITS_ALL      /* and the status, setting and roughness of any link */
} Edits;

typedef struct Network {
  MPI_Comm        comm;
  PetscMPIInt     rank, nranks;
  PetscInt        all_junctions, all_links; /* in the whole network */
  PetscSF         junction_sf, link_sf;     /* from the originals to their copies; NULL on one rank */
  char           *title;                    /* its first line, or else the file's name */
  PetscInt        nnodes, njunctions, nsources, nlinks, npumps, ncurves, npatterns, ndemands;
  Node           *nodes;   /* the junctions, then the sources */
  Source         *sources; /* sources[s] describes nodes[njunctions + s] */
  Link           *links;
  Pump           *pumps;
  Curve          *curves;
  Pattern        *patterns;
  Demand         *demands;
  Physics         physics;
  Energy          energy;
  Units           units;
  Times           times;
  Operations     *operations;
  Map            *map;   /* NULL unless it was asked for */
  struct Network *whole; /* on rank 0 of several, if a map was asked for: the network that has it */
  char           *text;  /* the storage of the IDs */
  Edits           edits;
  PetscInt        revision; /* to be raised when a roughness is changed */
  PetscInt        nheld;    /* 0, except in the networks that hydraulics/held.c derives */
} Network;

/* All that changes from one solve to the next.

   A pipe is STATUS_OPEN or STATUS_CLOSED, and a check valve always STATUS_OPEN. A pump is STATUS_CLOSED, or
   STATUS_OPEN with its speed, above 0, as its setting. A GPV is STATUS_CLOSED, or STATUS_OPEN and on its curve. Other
   valves use their setting only when STATUS_ACTIVE: a pressure (PRV, PSV), a loss of head (PBV), a flow (FCV), K (TCV)
   or the fraction open (PCV). */
typedef struct {
  Seconds     time;
  PetscReal  *demand;       /* by junction: what its consumers ask for */
  PetscReal  *source_head;  /* by source */
  PetscBool  *full, *empty; /* by source: a tank that can gain no water, or lose none */
  PetscBool  *hovering;     /* by source: a tank that keeps coming to its limits, and is at one */
  LinkStatus *status;       /* by link */
  PetscReal  *setting;      /* by link */
} Conditions;

typedef struct {
  PetscReal  *head;         /* by node */
  PetscReal  *outflow;      /* by node: delivered demand, emitter flow and leakage; of a source, its net inflow */
  PetscReal  *unserved;     /* by node: the part of its demand that it goes without */
  PetscBool  *undetermined; /* by node: the equations leave its head free, within limits at most */
  PetscBool  *starved;      /* by node: it lies in a zone whose fixed demands cannot be met at any pressure */
  PetscReal  *flow;         /* by link */
  LinkStatus *status;       /* by link */
} Solution;

static inline PetscBool OwnsNode(const Network *network, PetscInt i)
{
  return (PetscBool)(network->nranks == 1 || network->nodes[i].owner == network->rank);
}

static inline PetscBool OwnsLink(const Network *network, PetscInt k)
{
  return (PetscBool)(network->nranks == 1 || network->links[k].owner == network->rank);
}

/* These five are collective. The first gives the links their owners and makes the star forests. */
PetscErrorCode NetworkConnect(Network *network);
PetscErrorCode NetworkDisconnect(Network *network);
PetscErrorCode NetworkDestroy(Network **network);
PetscErrorCode UpdateCopies(PetscSF sf, MPI_Datatype type, void *values);
PetscErrorCode CombineCopies(PetscSF sf, MPI_Op operation, PetscReal values[]); /* original and copies get the result */

/* All values start at zero */
PetscErrorCode ConditionsSetUp(const Network *network, Conditions *conditions);
PetscErrorCode ConditionsReset(Conditions *conditions);
PetscErrorCode SolutionSetUp(const Network *network, Solution *solution);
PetscErrorCode SolutionReset(Solution *solution);

/* Piecewise linear, and constant beyond the ends; from[] never falls */
PetscReal InterpolateWithin(PetscInt n, const PetscReal from[], const PetscReal to[], PetscReal value);

/* Of a tank, numbered as a source. Only differences of volumes matter. */
PetscReal TankVolume(const Network *network, PetscInt tank, PetscReal head);

/* The factor from a setting of ours to the file's units */
PetscReal SettingScale(const Network *network, LinkType type);

extern const char *const LinkTypeNames[], *const LinkStatusNames[];

/* These three are in the file's units */
PetscReal NodePressure(const Network *network, const Solution *solution, PetscInt node);
PetscReal LinkVelocity(const Network *network, const Solution *solution, PetscInt link);
PetscReal LinkHeadloss(const Network *network, const Solution *solution, PetscInt link);

typedef struct {
  char text[32];
} TimeText;

TimeText FormatTime(Seconds time); /* as h:mm:ss */

#endif
