/* Takes out of a solution what the aids to convergence have put into it.

   The solver needs a least slope in every law. That moves no head by more than a millionth of a foot for each cfs, but
   it decides how water splits round a loop in which every link loses next to nothing. Such loops are balanced again
   with the laws as the file states them, one at a time as in Hardy Cross's method. That converges fast because the
   loops are those of the spanning tree of least slope, so that each is ruled by the one link that no other loop has.

   A loop that no flow can balance has only fixed losses, such as two PBVs side by side. The network then has no
   solution. */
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
  const PetscReal loss  = LawStatedLoss(&model->branches[b].law, model->network->curves, q, slope);

  *size += PetscAbsReal(loss) + PetscAbsReal(from) + PetscAbsReal(to);
  return loss - from + to;
}

static PetscBool IsOnBound(const Model *model, PetscInt b)
{
  return (PetscBool)(model->flow[b] - model->branches[b].lower <= ON_BOUND ||
                     model->branches[b].upper - model->flow[b] <= ON_BOUND);
}

/* Pumps are left out, as are links that the heads keep shut or throttled */
static PetscBool IsSlight(const Model *model, PetscInt b, PetscBool *aided)
{
  const Branch *branch = &model->branches[b];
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

/* Takes leaves off the graph of the given branches while there are any, but never the sources. Each leaf is listed in
   `order` with its branch in `up`. `degree` ends above 0 on the loops. */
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
    for (PetscInt node = NodeOf(model, branches[i / 2], i % 2); degree[node] == 1 && node < model->njunctions;) {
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
  PetscCall(PetscSortRealWithArrayInt(n, slope, sorted));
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
    const Branch   *branch = &model->branches[loop->branches[i]];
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

/* Gives the number of branches on a loop that cannot be balanced, or 0, and the first MOST_CONFLICTING of them */
PetscErrorCode ModelCorrectSplits(Model *model, PetscInt *nconflicting, PetscInt conflicting[])
{
  const PetscInt nnodes = model->njunctions + 1;
  Forest         forest = {.model = model};
  Loop           loop   = {0};
  PetscBool      aided  = PETSC_FALSE;
  PetscReal      moved  = 1;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc7(model->nbranches, &forest.branches, nnodes, &forest.order, nnodes, &forest.up, nnodes,
                         &forest.depth, nnodes, &forest.head, nnodes, &loop.branches, nnodes, &loop.signs));
  for (PetscInt b = 0; b < model->nbranches && model->routes[b].role <= ROLE_RETURN; b++) {
    if (IsSlight(model, b, &aided)) forest.branches[forest.nbranches++] = b;
  }
  if (aided) KeepBranchesOnLoops(&forest);
  if (aided && forest.nbranches) {
    PetscCall(PetscArrayzero(forest.head, nnodes));
    PetscCall(GrowForest(&forest));
    for (int sweep = 0; sweep < MOST_SWEEPS && moved > 0 && moved < ENDLESS_FLOW; sweep++)
      moved = Sweep(&forest, &loop);
  }
  *nconflicting = moved == ENDLESS_FLOW ? loop.n : 0;
  PetscCall(PetscArraycpy(conflicting, loop.branches, PetscMin(*nconflicting, MOST_CONFLICTING)));
  PetscCall(PetscFree7(forest.branches, forest.order, forest.up, forest.depth, forest.head, loop.branches, loop.signs));
  PetscFunctionReturn(PETSC_SUCCESS);
}
