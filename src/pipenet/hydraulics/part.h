/* What the solver gets of one rank's model, and its equations.

   Its unknowns are, in this order: the flow q of each branch, the throttling loss z of each regulator, and the head of
   each junction. Regulators are the first branches, and chains (see fold.c) the next. A branch belongs to the rank of
   its start, or of its end if it starts at a source. */
#ifndef PIPENET_HYD_PART_H
#define PIPENET_HYD_PART_H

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
  const char *text; /* the ID of a link or junction */
  Role        role;
} Label;

typedef struct {
  MPI_Comm      comm;
  const Model  *model;
  PetscInt      nbranches, nregulators, nchains, nsegments, njunctions, nghosts, nsources;
  PetscInt      nloops;        /* of the whole network, roughly */
  PetscInt      first_unknown; /* global */
  Ends         *ends;
  PetscInt     *head_unknown; /* by node: its global index, or NONE where the head is given */
  const Branch *branches;     /* the first of the model's */
  Junction     *junctions;
  PetscInt     *first_segment; /* by chain; its segments are its links */
  Law          *segment_laws;
  PetscReal    *withdrawn; /* by segment: how much less it carries than its chain's first */
  PetscReal    *load;      /* by junction */
  const Curve  *curves;
  PetscReal    *head, *sum; /* by node. The heads of the sources and the ground stay; the rest is scratch. */
  PetscReal    *flow_unit;  /* by branch */
  PetscReal     datum;      /* the head where its unknown is 0 */
  PetscInt     *branch_order, *junction_order, *segment_order; /* the model's indices; of a chain, its first link */
  PetscSF       ghost_sf;                                      /* its roots are the ranks' own junctions */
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
PetscErrorCode PartPlan(Model *model, Part *part);

/* part.c. Those that return an error code are collective. */
PetscErrorCode PartCreate(Model *model, Part **part);
void           PartUpdate(Part *part);
PetscErrorCode PartGetSolution(const Part *part, Vec x, Model *model);
Label          PartLabel(const Part *part, PetscInt i); /* the branches come first, then the junctions */
PetscErrorCode PartFillGhosts(const Part *part, PetscReal by_node[]);
PetscErrorCode PartAddGhosts(const Part *part, PetscReal by_node[]);
PetscErrorCode PartDestroy(Part **part);

/* linear.c */
PetscErrorCode KSPSolveWithLastFactors(KSP ksp, Vec rhs, Vec solution, PetscBool *solved);
PetscErrorCode KSPSetUpElimination(KSP ksp, const Part *part);

#endif
