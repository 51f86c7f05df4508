/* Takes out of a solution what the aids to convergence have put into it.

   The solver needs a least slope in every law. That moves no head by more than a millionth of a foot for each cfs, but
   it decides how water splits round a loop in which every link loses next to nothing. Such loops are balanced again
   with the laws as the file states them, one at a time as in Hardy Cross's method. That converges fast because the
   loops are those of the spanning tree of least slope, so that each is ruled by the one link that no other loop has.

   A loop that no flow can balance has only fixed losses, such as two PBVs side by side. The network then has no
   solution.

   Such loops are few, so every rank makes a small model of all of them and balances that. */
#include "model.h"

#define SLIGHT_SLOPE 1e-3 /* feet per cfs. A link that is steeper keeps the aids' effect under 0.1% of a flow. */
#define FLOW_SHARE   1e-5 /* a loop is balanced to this share of its flow, plus FLOW_TOLERANCE */
#define ENDLESS_FLOW 1e15 /* cfs */
#define MOST_SWEEPS  200

/* The forest of the slight branches. All sources are one node, numbered as the first of them. */
typedef struct {
  Model     *model;
  PetscInt   nbranches, *branches; /* those that may lie on loops */
  PetscInt   nchords;              /* the first of them close the loops, and the others form the forest */
  PetscInt   nordered, *order;     /* the nodes that have a parent, each before it */
  PetscInt  *up;                   /* by node: the branch to its parent */
  PetscInt  *depth;
  PetscReal *head; /* by node: above that of its root, by the stated laws */
} Forest;

/* Branches, each with the direction in which the loop passes it */
typedef struct {
  PetscInt n, *branches, *signs;
} Loop;

static PetscInt NodeOf(const Model *model, PetscInt b, PetscBool end)
{
  return PetscMin(end ? model->routes[b].to : model->routes[b].from, model->njunctions);
}

static PetscInt OtherNode(const Model *model, PetscInt b, PetscInt node)
{
  return NodeOf(model, b, PETSC_FALSE) + NodeOf(model, b, PETSC_TRUE) - node;
}

/* The stated loss, less what the sources at its ends provide. Adds the sizes of the terms to `size`. */
static PetscReal NetLoss(const Model *model, PetscInt b, PetscReal q, PetscReal *slope, PetscReal *size)
{
  const Route    *route = &model->routes[b];
  const PetscReal from  = route->from >= model->njunctions ? model->head[route->from] : 0;
  const PetscReal to    = route->to >= model->njunctions ? model->head[route->to] : 0;
  const PetscReal loss  = LawStatedLoss(&BranchAt(model, b)->law, model->network->curves, q, slope);

  *size += PetscAbsReal(loss) + PetscAbsReal(from) + PetscAbsReal(to);
  return loss - from + to;
}

static PetscBool IsOnBound(const Model *model, PetscInt b)
{
  return (PetscBool)(model->flow[b] - BranchAt(model, b)->lower <= ON_BOUND ||
                     BranchAt(model, b)->upper - model->flow[b] <= ON_BOUND);
}

/* Pumps are left out, as are links that the heads keep shut or throttled */
static PetscBool IsSlight(const Model *model, PetscInt b, PetscBool *aided)
{
  const Branch *branch = BranchAt(model, b);
  const Route  *route  = &model->routes[b];
  PetscReal     loss, slope, stated_slope;

  if (branch->idle || !LawMayBeFlatterThan(&branch->law, model->flow[b], SLIGHT_SLOPE)) return PETSC_FALSE;
  loss = LawLoss(&branch->law, model->network->curves, model->flow[b], &slope);
  if (slope >= SLIGHT_SLOPE || model->network->links[route->element].type == LINK_PUMP) return PETSC_FALSE;
  if ((branch->holds || IsOnBound(model, b)) && PetscAbsReal(model->head[route->from] - model->head[route->to] - loss) >
                                                    HEAD_TOLERANCE * (1 + PetscAbsReal(loss)))
    return PETSC_FALSE;
  if (loss != LawStatedLoss(&branch->law, model->network->curves, model->flow[b], &stated_slope)) *aided = PETSC_TRUE;
  return PETSC_TRUE;
}

static PetscBool MayPeel(const Model *model, PetscInt node)
{
  return (PetscBool)(node < model->njunctions && (!model->ncopies || OwnsNode(model->network, node)));
}

/* Takes leaves off the graph of the given branches while there are any, but never the sources or a copy. Each leaf is
   listed in `order` with its branch in `up`. `degree` ends above 0 on the loops. */
static void Peel(Forest *forest, PetscInt n, const PetscInt branches[], PetscInt degree[])
{
  const Model *model = forest->model;
  PetscInt    *up    = forest->up; /* while a node is there, the exclusive or of its branches */

  for (PetscInt i = 0; i < 2 * n; i++)
    up[NodeOf(model, branches[i / 2], i % 2)] = degree[NodeOf(model, branches[i / 2], i % 2)] = 0;
  for (PetscInt i = 0; i < 2 * n; i++) {
    up[NodeOf(model, branches[i / 2], i % 2)] ^= branches[i / 2];
    degree[NodeOf(model, branches[i / 2], i % 2)]++;
  }
  forest->nordered = 0;
  for (PetscInt i = 0; i < 2 * n; i++) {
    for (PetscInt node = NodeOf(model, branches[i / 2], i % 2); degree[node] == 1 && MayPeel(model, node);) {
      const PetscInt b = up[node];

      forest->order[forest->nordered++] = node;
      degree[node]                      = 0;
      node                              = OtherNode(model, b, node);
      up[node] ^= b;
      degree[node]--;
    }
  }
}

static void KeepBranchesOnLoops(Forest *forest)
{
  const Model *model  = forest->model;
  PetscInt    *degree = forest->depth, count = 0;

  Peel(forest, forest->nbranches, forest->branches, degree);
  for (PetscInt i = 0; i < forest->nbranches; i++) {
    const PetscInt b = forest->branches[i];

    if (degree[NodeOf(model, b, PETSC_FALSE)] && degree[NodeOf(model, b, PETSC_TRUE)]) forest->branches[count++] = b;
  }
  forest->nbranches = count;
}

static PetscInt FindRoot(PetscInt parent[], PetscInt i)
{
  while (parent[i] != i) i = parent[i] = parent[parent[i]];
  return i;
}

/* Kruskal's method. A branch on a bound comes last, since in the forest it would block every loop that passes it. */
static PetscErrorCode GrowForest(Forest *forest)
{
  const Model   *model  = forest->model;
  const PetscInt n      = forest->nbranches;
  PetscInt      *parent = forest->up, *sorted, ntree = 0;
  PetscReal     *slope, size = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(n, &sorted, n, &slope));
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt b = sorted[i] = forest->branches[i];

    (void)NetLoss(model, b, model->flow[b], &slope[i], &size);
    if (IsOnBound(model, b)) slope[i] += SLIGHT_SLOPE;
    for (int end = 0; end < 2; end++) parent[NodeOf(model, b, end)] = NodeOf(model, b, end);
  }
  if (n > 0) PetscCall(PetscSortRealWithArrayInt(n, slope, sorted));
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt from = FindRoot(parent, NodeOf(model, sorted[i], PETSC_FALSE)),
                   to   = FindRoot(parent, NodeOf(model, sorted[i], PETSC_TRUE));

    parent[from]                                                   = to;
    forest->branches[from == to ? forest->nchords++ : n - ++ntree] = sorted[i];
  }
  PetscCall(PetscFree2(sorted, slope));
  Peel(forest, ntree, forest->branches + forest->nchords, forest->depth); /* leaves the roots at depth 0 */
  forest->depth[model->njunctions] = 0;
  for (PetscInt i = forest->nordered - 1; i >= 0; i--) {
    const PetscInt node = forest->order[i];

    forest->depth[node] = forest->depth[OtherNode(model, forest->up[node], node)] + 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FindHeads(Forest *forest)
{
  const Model *model = forest->model;

  for (PetscInt i = forest->nordered - 1; i >= 0; i--) {
    const PetscInt node = forest->order[i], b = forest->up[node];
    PetscReal      slope, size = 0, loss = NetLoss(model, b, model->flow[b], &slope, &size);

    forest->head[node] = forest->head[OtherNode(model, b, node)] + (model->routes[b].from == node ? loss : -loss);
  }
}

/* Along the chord, and back through the forest */
static void TraceLoop(const Forest *forest, PetscInt chord, Loop *loop)
{
  const Model *model   = forest->model;
  PetscInt     ends[2] = {NodeOf(model, chord, PETSC_FALSE), NodeOf(model, chord, PETSC_TRUE)};

  loop->branches[0] = chord;
  loop->signs[0]    = 1;
  for (loop->n = 1; ends[0] != ends[1]; loop->n++) {
    const int      side = forest->depth[ends[1]] > forest->depth[ends[0]];
    const PetscInt b    = forest->up[ends[side]];

    loop->branches[loop->n] = b;
    loop->signs[loop->n]    = (model->routes[b].from == ends[side]) == side ? 1 : -1;
    ends[side]              = OtherNode(model, b, ends[side]);
  }
}

/* The sum of the losses round a loop if this much more flows round it; 0 if that is within rounding */
static PetscReal Imbalance(const Model *model, const Loop *loop, PetscReal extra)
{
  PetscReal sum = 0, size = 0, slope;

  for (PetscInt i = 0; i < loop->n; i++) {
    const PetscReal sign = (PetscReal)loop->signs[i];

    sum += sign * NetLoss(model, loop->branches[i], model->flow[loop->branches[i]] + sign * extra, &slope, &size);
  }
  return PetscAbsReal(sum) > 4 * PETSC_MACHINE_EPSILON * size ? sum : 0;
}

/* How much more can flow round a loop in one direction before a branch meets a bound */
static PetscReal Room(const Model *model, const Loop *loop, PetscReal direction)
{
  PetscReal room = ENDLESS_FLOW;

  for (PetscInt i = 0; i < loop->n; i++) {
    const Branch   *branch = BranchAt(model, loop->branches[i]);
    const PetscReal q      = model->flow[loop->branches[i]];

    room = PetscMin(room, (PetscReal)loop->signs[i] * direction > 0 ? branch->upper - q : q - branch->lower);
  }
  return PetscMax(room, 0);
}

/* By bisection, as the slopes may be zero. Returns how much it moved, or ENDLESS_FLOW and moves nothing. */
static PetscReal Balance(Model *model, const Loop *loop, PetscReal tolerance)
{
  const PetscReal direction = -(PetscReal)PetscSign(Imbalance(model, loop, 0)), room = Room(model, loop, direction);
  PetscReal       low = 0, high = PetscMin(tolerance, room);

  while (low < room && direction * Imbalance(model, loop, direction * high) < 0) {
    low  = high;
    high = PetscMin(4 * high, room);
  }
  if (low == ENDLESS_FLOW) return low;
  while (high - low > PetscMax(tolerance / 2, FLOW_SHARE * low)) {
    const PetscReal middle = (low + high) / 2;

    *(direction * Imbalance(model, loop, direction * middle) < 0 ? &low : &high) = middle;
  }
  for (PetscInt i = 0; i < loop->n; i++) model->flow[loop->branches[i]] += (PetscReal)loop->signs[i] * direction * low;
  return low;
}

/* Returns the most that any loop moved. If that is ENDLESS_FLOW, the loop is the one at fault. */
static PetscReal Sweep(Forest *forest, Loop *loop)
{
  Model *const model = forest->model;
  PetscReal    most  = 0;

  FindHeads(forest);
  for (PetscInt i = 0; i < forest->nchords && most < ENDLESS_FLOW; i++) {
    const PetscInt  b         = forest->branches[i];
    const PetscReal tolerance = FLOW_SHARE * PetscAbsReal(model->flow[b]) + FLOW_TOLERANCE;
    const PetscReal drop = forest->head[NodeOf(model, b, PETSC_FALSE)] - forest->head[NodeOf(model, b, PETSC_TRUE)];
    PetscReal       slope, size = 0, moved;

    if (PetscAbsReal(NetLoss(model, b, model->flow[b], &slope, &size) - drop) <= slope * tolerance) continue;
    TraceLoop(forest, b, loop);
    moved = Balance(model, loop, tolerance);
    most  = PetscMax(most, moved);
  }
  return most;
}

static PetscErrorCode ForestSetUp(Model *model, Forest *forest)
{
  const PetscInt nnodes = model->njunctions + 1;

  PetscFunctionBeginUser;
  *forest = (Forest){.model = model};
  PetscCall(PetscMalloc5(model->nbranches, &forest->branches, nnodes, &forest->order, nnodes, &forest->up, nnodes,
                         &forest->depth, nnodes, &forest->head));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForestReset(Forest *forest)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree5(forest->branches, forest->order, forest->up, forest->depth, forest->head));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the number of branches on a loop that cannot be balanced, or 0, and the first MOST_CONFLICTING of them */
static PetscErrorCode BalanceLoops(Model *model, PetscInt *nconflicting, PetscInt conflicting[])
{
  Forest    forest;
  Loop      loop  = {0};
  PetscReal moved = 1;

  PetscFunctionBeginUser;
  PetscCall(ForestSetUp(model, &forest));
  PetscCall(PetscMalloc2(model->njunctions + 1, &loop.branches, model->njunctions + 1, &loop.signs));
  PetscCall(PetscArrayzero(forest.head, model->njunctions + 1));
  for (PetscInt b = 0; b < model->nbranches; b++) forest.branches[forest.nbranches++] = b;
  KeepBranchesOnLoops(&forest);
  PetscCall(GrowForest(&forest));
  for (int sweep = 0; sweep < MOST_SWEEPS && moved > 0 && moved < ENDLESS_FLOW; sweep++) moved = Sweep(&forest, &loop);
  *nconflicting = moved == ENDLESS_FLOW ? loop.n : 0;
  PetscCall(PetscArraycpy(conflicting, loop.branches, PetscMin(*nconflicting, MOST_CONFLICTING)));
  PetscCall(PetscFree2(loop.branches, loop.signs));
  PetscCall(ForestReset(&forest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A slight branch, as its owner tells it to all */
typedef struct {
  int64_t     key;
  Branch      branch;
  PetscReal   flow, head[2];
  PetscInt    ends[2]; /* the numbers of junctions, or NONE */
  PetscInt    index;   /* in the owner's model */
  PetscMPIInt owner;
} Strand;

static Strand MakeStrand(const Model *model, PetscInt b)
{
  const PetscInt ends[2] = {model->routes[b].from, model->routes[b].to};
  Strand strand = {BranchKey(model, b), *BranchAt(model, b), model->flow[b], {0, 0}, {0, 0}, b, model->network->rank};

  for (int e = 0; e < 2; e++) {
    strand.head[e] = model->head[ends[e]];
    strand.ends[e] = ends[e] < model->njunctions ? model->network->nodes[ends[e]].number : NONE;
  }
  return strand;
}

/* Those that may lie on loops, of all ranks; none if no aid has changed a loss */
static PetscErrorCode GatherStrands(Model *model, PetscInt *n, Strand **strands)
{
  PetscBool aided = PETSC_FALSE;
  PetscInt  count = 0;
  Forest    forest;
  Strand   *own;

  PetscFunctionBeginUser;
  PetscCall(ForestSetUp(model, &forest));
  for (PetscInt b = 0; b < model->nbranches && model->routes[b].role <= ROLE_RETURN; b++) {
    if (IsSlight(model, b, &aided)) forest.branches[forest.nbranches++] = b;
  }
  PetscCall(AnyRank(model->network->comm, &aided));
  if (!aided) forest.nbranches = 0;
  KeepBranchesOnLoops(&forest);
  PetscCall(PetscMalloc1(forest.nbranches, &own));
  for (PetscInt i = 0; i < forest.nbranches; i++) {
    if (OwnsBranch(model, forest.branches[i])) own[count++] = MakeStrand(model, forest.branches[i]);
  }
  PetscCall(ForestReset(&forest));
  PetscCall(GatherSorted(model->network->comm, count, sizeof(Strand), own, n, (void *)strands));
  PetscCall(PetscFree(own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No more of a model than this file looks at. Each end at a source is a node of its own. */
static PetscErrorCode Weave(const Strand strands[], Model *small)
{
  const PetscInt n = small->nbranches;
  PetscInt      *numbers;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(2 * n, &numbers));
  for (PetscInt i = 0; i < 2 * n; i++) {
    if (strands[i / 2].ends[i % 2] != NONE) numbers[small->njunctions++] = strands[i / 2].ends[i % 2];
  }
  PetscCall(PetscSortRemoveDupsInt(&small->njunctions, numbers));
  PetscCall(PetscMalloc5(n, &small->routes, n, &small->branches, n, &small->place, n, &small->flow,
                         small->njunctions + 2 * n, &small->head));
  for (PetscInt b = 0; b < n; b++) {
    PetscInt ends[2];

    for (int e = 0; e < 2; e++) {
      if (strands[b].ends[e] == NONE) ends[e] = small->njunctions + 2 * b + e;
      else PetscCall(PetscFindInt(strands[b].ends[e], small->njunctions, numbers, &ends[e]));
      small->head[ends[e]] = strands[b].head[e];
    }
    small->routes[b]   = (Route){ends[0], ends[1], NONE, ROLE_LINK};
    small->branches[b] = strands[b].branch;
    small->place[b]    = b;
    small->flow[b]     = strands[b].flow;
  }
  PetscCall(PetscFree(numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the number of branches on a loop that cannot be balanced, or 0, and the first MOST_CONFLICTING of them, with
   NONE for those of other ranks */
PetscErrorCode ModelCorrectSplits(Model *model, PetscInt *nconflicting, PetscInt conflicting[])
{
  const PetscMPIInt rank  = model->network->rank;
  Model             small = {.network = model->network};
  Strand           *strands;

  PetscFunctionBeginUser;
  *nconflicting = 0;
  PetscCall(GatherStrands(model, &small.nbranches, &strands));
  if (small.nbranches) {
    PetscCall(Weave(strands, &small));
    PetscCall(BalanceLoops(&small, nconflicting, conflicting));
    for (PetscInt b = 0; b < small.nbranches; b++) {
      if (strands[b].owner == rank) model->flow[strands[b].index] = small.flow[b];
    }
    for (PetscInt i = 0; i < PetscMin(*nconflicting, MOST_CONFLICTING); i++)
      conflicting[i] = strands[conflicting[i]].owner == rank ? strands[conflicting[i]].index : NONE;
    PetscCall(ModelShareFlows(model));
    PetscCall(PetscFree5(small.routes, small.branches, small.place, small.flow, small.head));
  }
  PetscCall(PetscFree(strands));
  PetscFunctionReturn(PETSC_SUCCESS);
}
