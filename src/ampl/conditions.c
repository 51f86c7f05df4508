/* An expression that is continuous where its argument t passes the breakpoints b[k] is the sum of its pieces, each
   with t held in its own interval, less their values at the breakpoints:

     f = sum over k of f[k](clip(t, b[k], b[k + 1])) - sum over inner k of f[k](b[k]).

   A monotone law stays monotone, and no piece is evaluated outside its interval. What jumps, or cannot be written in
   terms of its argument, becomes a choice, which the solver gets as a disjunction. */
#include "conditions.h"

/* The comparison that an `if` makes first, or -1 for a test such as equality, which marks no region */
static int FirstComparison(const Graph *graph, int node)
{
  while (graph->nodes[node].op == OP_IF) node = GraphOperand(graph, node, 0);
  return graph->nodes[node].op == OP_COMPARE ? node : -1;
}

static int Size(Graph *graph, int node)
{
  const int *nodes;

  return GraphList(graph, node, &nodes);
}

static bool Contains(Graph *graph, int node, int part)
{
  const int *nodes;

  for (int k = GraphList(graph, node, &nodes) - 1; k >= 0; k--)
    if (nodes[k] == part) return true;
  return false;
}

static bool IsInBranches(Graph *graph, int node, int part)
{
  for (int k = graph->nodes[node].op == OP_IF; k < graph->nodes[node].count; k++)
    if (Contains(graph, GraphOperand(graph, node, k), part)) return true;
  return false;
}

/* The breakpoints of all comparisons of the argument under the node, in order and between infinite ends. Returns the
   number of intervals. */
static int FindIntervals(Algebra *algebra, int node, int argument, PetscReal **ends)
{
  const int *nodes;
  const int  size        = GraphList(algebra->graph, node, &nodes);
  int       *comparisons = Resize(NULL, size, sizeof(int)), ncomparisons = 0, count = 0, kept = 1;

  for (int k = 0; k < size; k++)
    if (algebra->graph->nodes[nodes[k]].op == OP_COMPARE) comparisons[ncomparisons++] = nodes[k];
  *ends            = Resize(NULL, ncomparisons + 2, sizeof(PetscReal));
  (*ends)[count++] = -INFINITY;
  for (int k = 0; k < ncomparisons; k++) {
    const Threshold threshold = AlgebraThreshold(algebra, comparisons[k]);

    if (threshold.argument == argument && isfinite(threshold.breakpoint)) (*ends)[count++] = threshold.breakpoint;
  }
  free(comparisons);
  PetscCallAbort(PETSC_COMM_SELF, PetscSortReal(count, *ends));
  for (int k = 1; k < count; k++)
    if (IsBelow((*ends)[kept - 1], (*ends)[k])) (*ends)[kept++] = (*ends)[k];
  (*ends)[kept] = INFINITY;
  return kept;
}

/* The term of the argument that will give way, so that the argument takes another value in the branches. A variable
   that they hold, and no other term does, reaches all of them; else the latest term, which is inside no other. */
static Operand ChoosePivot(Algebra *algebra, int node, int argument)
{
  Graph    *graph = algebra->graph;
  const int count = graph->nodes[argument].count;

  if (!AlgebraIsOpen(algebra, argument)) return (Operand){argument, 1};
  for (int k = 0; k < count; k++) {
    const Operand term = GraphOperands(graph, argument)[k];
    bool          fits = graph->nodes[term.node].op == OP_VARIABLE && IsInBranches(graph, node, term.node);

    for (int l = k + 1; l < count && fits; l++) fits = !Contains(graph, GraphOperand(graph, argument, l), term.node);
    if (fits) return term;
  }
  return GraphOperands(graph, argument)[count - 1];
}

typedef struct {
  int     node, argument;
  Operand pivot;
} Piecewise;

/* The piece over an interval, with the argument at another node's value */
static int Piece(Algebra *algebra, const Piecewise *f, const PetscReal interval[2], int value)
{
  const double  share       = 1 / f->pivot.weight;
  const Operand moved[]     = {{f->pivot.node, 1}, {value, share}, {f->argument, -share}};
  const int     replacement = AlgebraMake(algebra, (Node){.op = OP_SUM, .count = 3}, moved);

  return AlgebraRestrict(algebra, f->node,
                         (Restriction){f->argument, interval[0], interval[1], f->pivot.node, replacement});
}

/* Measured from an end, so that a root of the distance from it sees no rounding, unless that would cost digits */
static int Hold(Algebra *algebra, int argument, const PetscReal interval[2])
{
  const bool   spans_zero  = interval[0] < 0 && interval[1] > 0;
  const double origin      = isinf(interval[0]) ? interval[1] : spans_zero && isfinite(interval[1]) ? 0 : interval[0];
  const int    shifted     = AlgebraAffine(algebra, 1, argument, -origin),
            lower          = AlgebraConstant(algebra, interval[0] - origin);
  const Operand operands[] = {{shifted, 0}, {lower, 0}, {AlgebraConstant(algebra, interval[1] - origin), 0}};

  return AlgebraAffine(algebra, 1, AlgebraMake(algebra, (Node){.op = OP_HOLD, .count = 3}, operands), origin);
}

/* A wrong yes costs an attempt and no more, as every answer is checked on the model as written */
static bool Agree(const Rewriter *rewriter, int a, int b)
{
  const double tolerance = 1e-10; /* a jump below this share of the values is within the tolerance of a solution */
  Graph       *graph     = rewriter->algebra.graph;
  bool         seen      = false;

  for (int k = 0; k < NSAMPLES && !(seen && a == b); k++) {
    double first, second;

    GraphSetPoint(graph, rewriter->samples[k]);
    first  = GraphEvaluate(graph, a);
    second = GraphEvaluate(graph, b);
    if (!isfinite(first) || !isfinite(second)) continue;
    if (fabs(first - second) > tolerance * fabs(first)) return false;
    seen = true;
  }
  return seen;
}

/* Returns -1 unless the pieces meet */
static int SumOfPieces(Rewriter *rewriter, int node, int argument)
{
  Algebra        *algebra = &rewriter->algebra;
  const Piecewise f       = {node, argument, ChoosePivot(algebra, node, argument)};
  PetscReal      *ends;
  const int       npieces = FindIntervals(algebra, node, argument, &ends);
  Operand        *terms   = Resize(NULL, 2 * (size_t)npieces, sizeof(Operand));
  int             count = 0, sum = -1;
  bool            meet = npieces > 1;

  for (int k = 1; k < npieces && meet; k++) {
    const int breakpoint = AlgebraConstant(algebra, ends[k]);
    const int left = Piece(algebra, &f, &ends[k - 1], breakpoint), right = Piece(algebra, &f, &ends[k], breakpoint);

    meet           = Agree(rewriter, left, right);
    terms[count++] = (Operand){Size(algebra->graph, left) < Size(algebra->graph, right) ? left : right, -1};
  }
  for (int k = 0; k < npieces && meet; k++)
    terms[count++] = (Operand){Piece(algebra, &f, &ends[k], Hold(algebra, argument, &ends[k])), 1};
  if (meet) sum = AlgebraMake(algebra, (Node){.op = OP_SUM, .count = count}, terms);
  free(terms);
  free(ends);
  return sum;
}

/* The argument of an `if` that compares, else -1 */
static int Argument(Algebra *algebra, int node)
{
  const int comparison = algebra->graph->nodes[node].op == OP_IF ? FirstComparison(algebra->graph, node) : -1;

  return comparison < 0 ? -1 : AlgebraThreshold(algebra, comparison).argument;
}

/* The `if`s in a sum that share an argument are one law. So |t| - |t - 1| is seen to rise, where its terms do not. */
static int JoinLaws(Rewriter *rewriter, int node)
{
  Algebra  *algebra   = &rewriter->algebra;
  Node      sum       = algebra->graph->nodes[node];
  const int count     = sum.count;
  Operand  *terms     = Resize(NULL, count, sizeof(Operand));
  PetscInt *arguments = Resize(NULL, 2 * (size_t)count, sizeof(PetscInt)), *order = arguments + count;

  for (int k = 0; k < count; k++) {
    arguments[k] = Argument(algebra, GraphOperand(algebra->graph, node, k));
    order[k]     = k;
  }
  PetscCallAbort(PETSC_COMM_SELF, PetscSortIntWithArray(count, arguments, order));
  sum.count = 0;
  for (int k = 0; k < count;) {
    const PetscInt argument = arguments[k];
    Operand       *group    = &terms[sum.count];
    int            size = 0, law = -1;

    while (k < count && arguments[k] == argument) group[size++] = GraphOperands(algebra->graph, node)[order[k++]];
    if (argument >= 0 && size > 1)
      law = SumOfPieces(rewriter, AlgebraMake(algebra, (Node){.op = OP_SUM, .count = size}, group), (int)argument);
    if (law >= 0) group[0] = (Operand){law, 1};
    sum.count += law >= 0 ? 1 : size;
  }
  if (sum.count < count) node = AlgebraMake(algebra, sum, terms);
  free(arguments);
  free(terms);
  return node;
}

/* The comparison that splits a branch further: that of an `if`, or of the one `if` in a sum. Else -1. */
static int NextComparison(const Graph *graph, int node)
{
  int found = -1;

  if (graph->nodes[node].op == OP_IF) return FirstComparison(graph, node);
  for (int k = 0; graph->nodes[node].op == OP_SUM && k < graph->nodes[node].count; k++) {
    if (graph->nodes[GraphOperand(graph, node, k)].op != OP_IF) continue;
    if (found >= 0) return -1;
    found = GraphOperand(graph, node, k);
  }
  return found < 0 ? -1 : FirstComparison(graph, found);
}

/* Splitting on one comparison at a time takes `and`, `or` and `not` apart too */
static int Choice(Algebra *algebra, int node, int *nterms)
{
  const int comparison = NextComparison(algebra->graph, node);
  Threshold threshold;
  Operand   operands[3];

  if (comparison < 0 || *nterms >= MAX_TERMS) return node;
  ++*nterms;
  threshold = AlgebraThreshold(algebra, comparison);
  operands[0] =
      (Operand){AlgebraAffine(algebra, threshold.sign, threshold.argument, -threshold.sign * threshold.breakpoint), 0};
  for (int k = 1; k <= 2; k++) {
    const bool        below = (k == 1) == (threshold.sign > 0);
    const Restriction side  = {threshold.argument, below ? -INFINITY : threshold.breakpoint,
                              below ? threshold.breakpoint : INFINITY, -1, -1};

    operands[k] = (Operand){Choice(algebra, AlgebraRestrict(algebra, node, side), nterms), 0};
  }
  return AlgebraMake(algebra, (Node){.op = OP_CHOICE, .count = 3}, operands);
}

int RewriteConditions(void *ctx, int node)
{
  Rewriter      *rewriter = ctx;
  Algebra       *algebra  = &rewriter->algebra;
  const Operator op       = algebra->graph->nodes[node].op;
  int            image = MemoGet(&rewriter->rewritten, node), argument, nterms = 1;

  if (image >= 0) return image;
  if (op == OP_HOLD || op == OP_CHOICE || algebra->exhausted) return node;
  argument = Argument(algebra, node);
  image    = op == OP_SUM ? JoinLaws(rewriter, node) : argument >= 0 ? SumOfPieces(rewriter, node, argument) : node;
  if (image < 0) image = Choice(algebra, node, &nterms);
  else if (image != node) image = RewriteConditions(ctx, image);
  else if (op != OP_IF) image = AlgebraRebuild(algebra, node, RewriteConditions, ctx);
  MemoSet(&rewriter->rewritten, image, image);
  return MemoSet(&rewriter->rewritten, node, image);
}
