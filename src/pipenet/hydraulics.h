/* The flows and heads of a network at one instant, solved as one complementarity problem on all ranks.
   Networks, conditions and solutions are read and written on rank 0 alone; other ranks pass NULL. */
#ifndef PIPENET_HYDRAULICS_H
#define PIPENET_HYDRAULICS_H

#include "network.h"

typedef struct _n_Hydraulics *Hydraulics;

/* The same on all ranks, but for the diagnosis */
typedef struct {
  PetscBool solved; /* and found to satisfy every law, by a check that is independent of the solver */
  PetscInt  iterations;
  PetscReal head_error, flow_error; /* the largest in any link's law and in any junction's balance */
  char      diagnosis[1024];        /* on rank 0, why it is not solved, in the file's units */
} Outcome;

typedef enum {
  WARNING_UNDETERMINED_HEAD, /* of a zone, known by its first junction */
  WARNING_PUMP_BEYOND_CURVE, /* of a link */
  WARNING_PUMP_NO_OUTLET     /* of a link: a constant-power pump that is shut because no water can pass */
} WarningKind;

typedef PetscErrorCode WarningFn(WarningKind kind, PetscInt index, const char text[], void *ctx);

/* Collective. The network must outlive the object, and SNESIPSRRegister() must have been called. */
PetscErrorCode HydraulicsCreate(MPI_Comm comm, const Network *network, Hydraulics *hydraulics);
PetscErrorCode HydraulicsDestroy(Hydraulics *hydraulics);

/* Collective. Starts from the last solution, if there is one. A pipe or valve that no control or rule acts on must keep
   its initial status and setting. If the network is not solved, all that the solution tells is which junctions cannot be supplied: their heads are PETSC_MIN_REAL. */
PetscErrorCode HydraulicsSolve(Hydraulics hydraulics, const Conditions *conditions, Solution *solution,
                               Outcome *outcome);

/* Collective. The solver, for monitors and viewers. */
PetscErrorCode HydraulicsGetSNES(Hydraulics hydraulics, SNES *snes);

/* On rank 0, after a solve that succeeded. By node: whether the equations leave its head free, within limits at most. */
PetscErrorCode HydraulicsGetUndetermined(Hydraulics hydraulics, const PetscBool *undetermined[]);

/* On rank 0, after a solve that succeeded. Calls warn() once for each thing that the user should know of it. */
PetscErrorCode HydraulicsWarn(Hydraulics hydraulics, const Solution *solution, WarningFn *warn, void *ctx);

#endif
