/* One rank's part of the model, and its equations.

   Its unknowns are, in this order: the flow q of each branch, the throttling loss z of each regulator, and the head of
   each junction. Regulators are the first branches, and chains (see fold.c) the next. A branch belongs to the rank of
   one of its junctions. */
#ifndef PIPENET_HYD_PART_H
#define PIPENET_HYD_PART_H

#include <petscsf.h>
#include "model.h"

/* The solver takes every unknown to be of order 1 when it chooses its first interior point, so each has a unit. These
   are powers of 2, which keep bounds exact. */
#define HEAD_UNIT       128.0
#define THROTTLING_UNIT 2.0 /* a larger first throttling stalls large meshes that are thick with regulators */

/* Places among a rank's nodes: its own junctions, its ghosts of other ranks' junctions, all sources, the ground */
typedef struct {
  PetscInt from, to;
} Ends;

typedef struct {
  char text[32]; /* the ID of a link or junction, cut short if need be */
  Role role;
} Label;

typedef struct {
  PetscInt nbranches, nregulators, nchains, nsegments, njunctions, nkept;
} Counts;

#define NCOUNTS ((int)(sizeof(Counts) / sizeof(PetscInt)))

/* Rank 0's view of the distribution */
typedef struct {
  Counts   *counts;                                        /* by rank */
  PetscInt *branch_order, *junction_order, *segment_order; /* the model's indices, rank after rank */
  PetscInt  nsegments, *lengths;                           /* the links of all chains, and by branch those of one */
  Ends     *ends; /* by branch: a junction's place in that order, or -1 - s for source s, the ground being the last */
} Plan;

typedef struct {
  MPI_Comm     comm;
  PetscInt     nbranches, nregulators, nchains, nsegments, njunctions, nghosts, nsources, ncurves;
  PetscInt     nkept;         /* the first junctions; the others are stars (see junctions.c) */
  PetscInt     nloops;        /* of the whole network, roughly */
  PetscInt     first_unknown; /* global */
  Ends        *ends;
  PetscInt    *head_unknown; /* by node: its global index, or NONE where the head is given */
  Branch      *branches;
  Junction    *junctions;
  PetscInt    *first_segment; /* by chain; its segments are its links */
  Law         *segment_laws;
  PetscReal   *withdrawn; /* by segment: how much less it carries than its chain's first */
  PetscReal   *load;      /* by junction */
  Curve       *curves;
  Label       *labels;           /* by branch, then by junction */
  PetscReal   *head, *sum;       /* by node. The heads of the sources and the ground stay; the rest is scratch. */
  PetscReal   *flow_unit, *flow; /* by branch; the latter is scratch */
  PetscReal    datum;            /* the head where its unknown is 0 */
  PetscSF      branch_sf, junction_sf, segment_sf; /* their roots are the model's */
  PetscSF      ghost_sf;                           /* its roots are the ranks' own junctions */
  MPI_Datatype branch_type, junction_type;
} Part;

static inline PetscInt PartFirstHead(const Part *part)
{
  return part->nbranches + part->nregulators;
}

static inline PetscReal PartHead(const Part *part, const PetscScalar x[], PetscInt junction)
{
  return part->datum + HEAD_UNIT * x[PartFirstHead(part) + junction];
}

/* Whether a node has a head that some rank solves for */
static inline PetscBool PartIsJunction(const Part *part, PetscInt node)
{
  return (PetscBool)(node < part->njunctions + part->nghosts);
}

static inline PetscInt PartCountNodes(const Part *part)
{
  return part->njunctions + part->nghosts + part->nsources + 1;
}

static inline PetscBool PartIsChain(const Part *part, PetscInt b)
{
  return (PetscBool)(b >= part->nregulators && b < part->nregulators + part->nchains);
}

/* plan.c */
PetscErrorCode PlanCreate(const Model *model, PetscMPIInt size, Plan *plan);
PetscErrorCode PlanDestroy(Plan *plan);

/* partition.c */
PetscErrorCode ModelPartition(const Model *model, PetscMPIInt nparts, PetscInt owner[]);
PetscErrorCode ModelChooseStars(const Model *model, const PetscInt owner[], PetscBool star[]);

/* part.c, all collective. The model is NULL except on rank 0. */
PetscErrorCode PartCreate(MPI_Comm comm, const Model *model, Part **part);
PetscErrorCode PartUpdate(Part *part, Model *model, PetscBool changed);
PetscErrorCode PartGather(const Part *part, Vec x, Model *model);
PetscErrorCode PartFillGhosts(const Part *part, PetscReal by_node[]);
PetscErrorCode PartAddGhosts(const Part *part, PetscReal by_node[]);
PetscErrorCode PartDestroy(Part **part);

/* linear.c */
PetscErrorCode KSPSolveWithLastFactors(KSP ksp, Vec rhs, Vec solution, PetscBool *solved);
PetscErrorCode KSPSetUpElimination(KSP ksp, const Part *part);

/* junctions.c */
typedef struct _n_Junctions *Junctions;

PetscErrorCode JunctionsCreate(const Part *part, Junctions *junctions, PetscScalar *entries[]);
PetscErrorCode JunctionsSetUp(Junctions junctions);
PetscErrorCode JunctionsSolve(Junctions junctions, PetscScalar values[], PetscBool *failed);
PetscErrorCode JunctionsView(Junctions junctions, PetscViewer viewer);
PetscErrorCode JunctionsDestroy(Junctions *junctions);

/* ksp.c */
PetscErrorCode KSPCreateForJunctions(const Part *part, Mat matrix, PetscBool slow, KSP *ksp);

#endif
