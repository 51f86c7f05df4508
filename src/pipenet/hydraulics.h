/* The flows and heads of a network at one instant, solved as one complementarity problem on all its ranks */
#ifndef PIPENET_HYDRAULICS_H
#define PIPENET_HYDRAULICS_H

#include "network.h"

typedef struct _n_Hydraulics *Hydraulics;

/* The same on all ranks */
typedef struct {
  PetscBool solved;   /* and found to satisfy every law, by a check that is independent of the solver */
  PetscBool rationed; /* the same, but that some fixed demands cannot be met and have given way; not with solved */
  PetscInt  iterations;
  PetscReal head_error, flow_error; /* the largest in any link's law and in any junction's balance */
  char      diagnosis[2048];        /* why it is not solved, in the file's units */
} Outcome;

typedef enum {
  WARNING_UNDETERMINED_HEAD, /* of a zone, known by its first junction */
  WARNING_PUMP_BEYOND_CURVE, /* of a link */
  WARNING_PUMP_NO_OUTLET,    /* of a link: a constant-power pump that is shut because no water can pass */
  WARNING_PUMP_LIFT,         /* of a link */
  WARNING_BREAKER_LIFTS,     /* of a link: a PBV that is run backwards */
  WARNING_VELOCITY,          /* of a link */
  WARNING_HIGH_PRESSURE,     /* of a junction */
  WARNING_KINDS
} WarningKind;

typedef PetscErrorCode WarningFn(WarningKind kind, PetscInt number, const char text[], void *ctx);

/* The solver takes such a link to stay as it starts, unless a control or rule names it or the network has EDITS_ALL */
static inline PetscBool IsFoldable(const Link *link)
{
  return (PetscBool)((link->type == LINK_PIPE || link->type == LINK_TCV || link->type == LINK_PCV) &&
                     link->initial_status != STATUS_CLOSED);
}

/* Collective. The network must outlive the object, and SNESIPSRRegister() must have been called. */
PetscErrorCode HydraulicsCreate(const Network *network, Hydraulics *hydraulics);
PetscErrorCode HydraulicsDestroy(Hydraulics *hydraulics);

/* Collective. Starts from the last solution, if there is one. Network.edits says which conditions may change. If the
   outcome is neither solved nor rationed, all that the solution tells is which junctions are starved. */
PetscErrorCode HydraulicsSolve(Hydraulics hydraulics, const Conditions *conditions, Solution *solution,
                               Outcome *outcome);

/* Collective. The solver, for monitors and viewers. */
PetscErrorCode HydraulicsGetSNES(Hydraulics hydraulics, SNES *snes);

/* Collective, after a solve that gave a solution. Calls warn() on every rank for each thing that the user should know
   of it. */
PetscErrorCode HydraulicsWarn(Hydraulics hydraulics, const Solution *solution, WarningFn *warn, void *ctx);

#endif
