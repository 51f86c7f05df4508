/* A rank's network as the solver sees it: junctions that balance, and branches that each obey

     lower <= q <= upper   complementary to   h(q) + z - (head at its start - head at its end).

   A branch is a link, or an outlet from a junction to the ground, a node of head 0. The throttling loss z is zero
   except in a regulator: a PRV or a PSV.

   The copy of a link is a branch like any other, and comes to the same state from the same heads and flows. Functions
   that return an error code are collective. */
#ifndef PIPENET_HYD_MODEL_H
#define PIPENET_HYD_MODEL_H

#include "laws.h"
#include "../hydraulics.h"

#define UNLIMITED PETSC_INFINITY

/* What a solution is held to, in feet and cfs */
#define HEAD_TOLERANCE 1e-4
#define FLOW_TOLERANCE 1e-6
#define ON_BOUND       1e-9 /* a flow this near its bound is put on it */

#define MOST_CONFLICTING 8 /* links that are named of a loop whose losses cannot add up */

#define ABSURD_PRESSURE 1e4 /* feet, either way, at which rationed demands give way */

typedef enum {
  ROLE_LINK,
  ROLE_RETURN, /* the reverse flow of a valve whose loss jumps, which makes the jump a matter of bounds */
  ROLE_DEMAND,
  ROLE_EMITTER,
  ROLE_LEAK
} Role;

/* What a branch is, for good */
typedef struct {
  PetscInt from, to; /* nodes; the ground is node nnodes */
  PetscInt element;  /* its link or junction */
  Role     role;
} Route;

typedef enum {
  HOLDS_NOTHING,
  HOLDS_END,  /* a PRV at work */
  HOLDS_START /* a PSV at work */
} Holds;

/* What it does at one instant */
typedef struct {
  Law       law;
  PetscReal lower, upper;
  PetscReal target;       /* the head that it holds */
  PetscReal typical_flow; /* to start from */
  Holds     holds;
  PetscBool tight; /* a closed link, or an FCV at work */
  PetscBool live;  /* water can pass both of its ends */
  PetscBool idle;  /* the graph alone shows that it carries nothing */
} Branch;

typedef struct {
  PetscReal demand;   /* the part that is fixed */
  PetscBool idle;     /* nothing fixes its head, so the solver must not move it */
  PetscBool stranded; /* no path joins its fixed demand to a source, so that it goes without */
  PetscBool open;     /* sources can both feed it and take from it, so that its demand decides nothing in the graph */
} Junction;

/* The ways in which a search may cross a branch */
enum {
  PASS_NEVER    = 0,
  PASS_FORWARD  = 1,
  PASS_BACKWARD = 2,
  PASS_BOTH     = 3
};

typedef struct {
  PetscInt branch, node; /* a branch at a junction, and the node at its other end */
  int      away;         /* PASS_FORWARD if it starts here, else PASS_BACKWARD */
} Neighbor;

/* A junction that the solver is spared, and the link by which it hangs from its parent */
typedef struct {
  PetscInt junction, parent, link;
  PetscInt chain; /* the first link of its chain, or NONE in a tree */
} Twig;

typedef struct {
  const Network   *network;
  PetscBool        rationed; /* fixed demands give way at absurd heads, so that there is always a solution */
  const PetscBool *starved;  /* by junction, or NULL: where they give way at zero pressure instead */
  PetscInt         njunctions, nbranches;
  Route           *routes;           /* the links come first, in their order */
  Branch          *branches;         /* the solver's come first, in its order */
  PetscInt        *place;            /* by branch: in that array */
  PetscInt         ncopies, *copies; /* the junctions of other ranks */
  PetscBool        any_returns;      /* on any rank */
  Junction        *junctions;
  PetscInt        *first; /* junction j has neighbors[first[j]] up to first[j + 1] */
  Neighbor        *neighbors;
  PetscReal       *flow_scale; /* by branch: what it might carry, above 0 */
  LinkStatus      *status;     /* by link: the conditions from which the branches were made */
  PetscReal       *setting;
  PetscInt         revision; /* and the network's */
  PetscBool        stale;    /* ModelFindIdle() has to look again */
  PetscBool        changed;  /* a branch or junction has, on any rank, since the last solve */
  PetscBool        stranded; /* a junction is, on any rank */

  PetscInt   ntwigs;
  Twig      *twigs;     /* each comes before its parent: the trees, then chain after chain */
  PetscReal *load;      /* by junction: its fixed demand and that of all that hang from it */
  PetscReal *withdrawn; /* by branch: the load of the junction that hangs by it, or 0 */

  PetscReal *flow, *head; /* the solution: by branch, and by node with the ground */
  PetscBool *undetermined;
  PetscInt  *zone;                /* by junction, where undetermined: that of all whose heads move with its own */
  PetscInt   nzones, *zone_first; /* of the whole network; by zone, the number of its first junction */

  unsigned char *ties; /* by branch: how it bore on the zones when they were last found */

  unsigned char *passes; /* scratch for searches: by branch, */
  PetscInt      *queue;  /* and by junction */
} Model;

static inline Branch *BranchAt(const Model *model, PetscInt b)
{
  return &model->branches[model->place[b]];
}

/* As with a link, so that a return branch may belong to another rank than its link */
static inline PetscBool OwnsBranch(const Model *model, PetscInt b)
{
  const Route *route = &model->routes[b];

  return OwnsNode(model->network, route->from < model->njunctions ? route->from : route->to);
}

/* Rises with the place that a branch has in the model of the whole network */
static inline int64_t BranchKey(const Model *model, PetscInt b)
{
  const Route *route = &model->routes[b];

  if (route->role <= ROLE_RETURN) return ((int64_t)route->role << 56) + model->network->links[route->element].number;
  return ((int64_t)ROLE_DEMAND << 56) + (ROLE_LEAK + 1) * (int64_t)model->network->nodes[route->element].number +
         route->role;
}

static inline PetscBool IsClosed(const Branch *branch)
{
  return (PetscBool)(branch->lower == branch->upper);
}

/* What passes beside q. In EPANET closed links and FCVs leak, and against a steep pump curve that moves heads by
   hundredths of a foot. Unlike EPANET's, this leak has a limit, so that it cannot feed a demand. */
#define SEEPAGE 1e-8 /* cfs a foot */

static inline PetscBool Seeps(const Branch *branch)
{
  return (PetscBool)(branch->tight && branch->live);
}

static inline PetscReal Seepage(const Branch *branch, PetscReal drop)
{
  return Seeps(branch) ? SEEPAGE * PetscClipInterval(drop, branch->upper > 0 ? 0 : -500, 500) : 0;
}

static inline PetscReal ServedDemand(const Junction *junction)
{
  return junction->stranded ? 0 : junction->demand;
}

/* The last junctions of a network from held.c are the inlet and the outlet of each tank that is held, */
static inline PetscInt FirstPort(const Network *network)
{
  return network->njunctions - 2 * network->nheld;
}

/* and its last links are the regulator between the two and the link to the tank itself */
static inline PetscInt FirstInnerLink(const Network *network)
{
  return network->nlinks - 2 * network->nheld;
}

static inline PetscBool IsRegulator(const Model *model, PetscInt b)
{
  const Route   *route = &model->routes[b];
  const LinkType type  = route->role == ROLE_LINK ? model->network->links[route->element].type : LINK_PIPE;

  return (PetscBool)(type == LINK_PRV || type == LINK_PSV);
}

/* model.c */
PetscErrorCode ModelCreate(const Network *network, PetscBool rationed, Model **model);
PetscErrorCode ModelUpdate(Model *model, const Conditions *conditions);
PetscErrorCode ModelShareFlows(Model *model);
PetscErrorCode ModelDestroy(Model **model);

/* fold.c */
PetscErrorCode ModelFold(Model *model);
void           ModelFindLoads(Model *model);
void           ModelUnfold(Model *model);

/* scales.c */
PetscErrorCode ModelFindScales(Model *model);

/* graph.c */
PetscErrorCode ModelCreateNeighbors(Model *model);
PetscInt       ModelSearch(const Model *model, PetscBool upstream, PetscInt nseeds, PetscInt label, PetscInt labels[]);
PetscErrorCode ModelSpread(const Model *model, PetscBool upstream, PetscInt labels[]);
PetscErrorCode ModelSearchAll(const Model *model, PetscBool upstream, PetscInt nseeds, PetscInt label,
                              PetscInt labels[]);
void           ModelPassWithinBounds(Model *model);
PetscErrorCode ModelFindIdle(Model *model);

/* zones.c */
PetscReal      ModelThrottling(const Model *model, PetscInt b);
void           ModelPassWhereRigid(Model *model);
PetscErrorCode ModelSettle(Model *model);

/* split.c */
PetscErrorCode ModelCorrectSplits(Model *model, PetscInt *nconflicting, PetscInt conflicting[]);

/* results.c */
PetscErrorCode ModelGetSolution(const Model *model, const Conditions *conditions, Solution *solution);
PetscErrorCode ModelCheck(const Model *model, const Conditions *conditions, const Solution *solution, Outcome *outcome);

/* diagnosis.c */
PetscErrorCode ModelExplainStranded(Model *model, const Conditions *conditions, Outcome *outcome);
PetscErrorCode ModelExplainShortage(Model *model, const Conditions *conditions, Outcome *outcome, PetscBool *found);
PetscErrorCode ModelExplainConflict(const Model *model, PetscInt n, const PetscInt branches[], Outcome *outcome);
PetscErrorCode ModelMarkCutOff(Model *model, Solution *solution);
PetscErrorCode ModelMarkRunaways(const Model *model, PetscBool starved[], PetscBool *any);

/* warnings.c */
PetscErrorCode ModelWarn(const Model *model, const Solution *solution, WarningFn *warn, void *ctx);

#endif
