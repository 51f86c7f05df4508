/* Expressions in normal form. A sum is flat and sorted, constants are folded, and no node stands twice. */
#include "algebra.h"

#define MAX_FLAT  32   /* a longer sum stays one term in another, or running totals would take quadratic room */
#define MAX_DEPTH 5000 /* of the recursion, which the usual stack holds with room to spare */
#define ROUNDING  (8 * PETSC_MACHINE_EPSILON)

PetscErrorCode AlgebraCreate(Graph *graph, Algebra *algebra)
{
  const double growth = 50, allowance = 1e5; /* nested conditions can multiply a graph */

  PetscFunctionBeginUser;
  *algebra = (Algebra){.graph = graph, .max_nodes = (int)PetscMin(growth * graph->nnodes + allowance, INT_MAX / 4)};
  PetscCall(PetscHMapICreate(&algebra->table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AlgebraDestroy(Algebra *algebra)
{
  PetscFunctionBeginUser;
  free(algebra->restricted.entries);
  PetscCall(PetscHMapIDestroy(&algebra->table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int MemoGet(const Memo *memo, int node)
{
  return node < memo->room && memo->entries[node].round == memo->round ? memo->entries[node].image : -1;
}

int MemoSet(Memo *memo, int node, int image)
{
  if (node >= memo->room) {
    memo->entries = Resize(memo->entries, 2 * (size_t)node + 1, sizeof(*memo->entries));
    while (memo->room <= 2 * node) memo->entries[memo->room++].round = -1;
  }
  memo->entries[node].round = memo->round;
  memo->entries[node].image = image;
  return image;
}

static PetscHash_t HashNumber(PetscHash_t hash, double number)
{
  uint64_t bits;

  memcpy(&bits, &number, sizeof(bits));
  return PetscHashCombine(hash, PetscHash_UInt64(bits));
}

static bool IsSame(const Graph *graph, int known, const Node *node, const Operand operands[])
{
  const Node    *other  = &graph->nodes[known];
  const Operand *theirs = GraphOperands(graph, known);

  if (other->op != node->op || other->code != node->code || other->call != node->call || other->count != node->count ||
      other->number != node->number)
    return false;
  for (int k = 0; k < node->count; k++)
    if (theirs[k].node != operands[k].node || (node->op == OP_SUM && theirs[k].weight != operands[k].weight))
      return false;
  return true;
}

static int Intern(Algebra *algebra, Node node, const Operand operands[])
{
  PetscHash_t hash = HashNumber(PetscHashCombine(node.op, node.code), node.number);
  PetscInt    key, known;

  if (isnan(node.number)) return GraphAddConstant(algebra->graph, NAN); /* which equals nothing */
  for (int k = 0; k < node.count; k++)
    hash = HashNumber(PetscHashCombine(hash, operands[k].node), node.op == OP_SUM ? operands[k].weight : 0);
  for (key = (PetscInt)(hash % (INT_MAX / 2));; key++) {
    PetscCallAbort(PETSC_COMM_SELF, PetscHMapIGet(algebra->table, key, &known));
    if (known < 0) break;
    if (IsSame(algebra->graph, (int)known, &node, operands)) return (int)known;
  }
  known = GraphAdd(algebra->graph, node, operands);
  PetscCallAbort(PETSC_COMM_SELF, PetscHMapISet(algebra->table, key, known));
  if (known > algebra->max_nodes) algebra->exhausted = true;
  return (int)known;
}

int AlgebraConstant(Algebra *algebra, double number)
{
  return Intern(algebra, (Node){.op = OP_SUM, .number = number + 0.0}, NULL); /* clears a negative zero */
}

bool AlgebraIsOpen(const Algebra *algebra, int argument)
{
  return algebra->graph->nodes[argument].op == OP_SUM && algebra->graph->nodes[argument].count <= MAX_FLAT;
}

static int ByNode(const void *a, const void *b)
{
  const Operand *first = a, *second = b;

  if (first->node != second->node) return first->node < second->node ? -1 : 1;
  return (first->weight > second->weight) - (first->weight < second->weight);
}

/* Adds up the weights of each node, and drops those that cancel: the root of a difference must see 0, not -1e-17 */
static int Merge(int count, Operand terms[])
{
  int kept = 0;

  qsort(terms, count, sizeof(Operand), ByNode);
  for (int k = 0; k < count;) {
    Operand total = {terms[k].node, 0};
    double  size  = 0;

    for (; k < count && terms[k].node == total.node; k++) {
      total.weight += terms[k].weight;
      size += fabs(terms[k].weight);
    }
    if (!isfinite(size) || fabs(total.weight) > ROUNDING * size) terms[kept++] = total;
  }
  return kept;
}

static int MakeSum(Algebra *algebra, Node sum, const Operand operands[])
{
  const Graph *graph = algebra->graph;
  const int    one   = -1; /* stands for the constant among the terms, and sorts first */
  Operand     *terms;
  size_t       room  = 1;
  int          count = 0, first, node;

  for (int k = 0; k < sum.count; k++) room += 1 + PetscMin(graph->nodes[operands[k].node].count, MAX_FLAT);
  terms          = Resize(NULL, room, sizeof(Operand));
  terms[count++] = (Operand){one, sum.number};
  for (int k = 0; k < sum.count; k++) {
    const Node    *inner = &graph->nodes[operands[k].node];
    const Operand *parts = GraphOperands(graph, operands[k].node);
    const bool     open  = AlgebraIsOpen(algebra, operands[k].node);

    terms[count++] = open ? (Operand){one, operands[k].weight * inner->number} : operands[k];
    for (int l = 0; open && l < inner->count; l++)
      terms[count++] = (Operand){parts[l].node, operands[k].weight * parts[l].weight};
  }
  count = Merge(count, terms);
  first = count && terms[0].node == one;
  sum   = (Node){.op = OP_SUM, .number = first ? terms[0].weight : 0, .count = count - first};
  node  = !first && count == 1 && terms[0].weight == 1 ? terms[0].node : Intern(algebra, sum, terms + first);
  free(terms);
  return node;
}

int AlgebraAffine(Algebra *algebra, double slope, int a, double intercept)
{
  return MakeSum(algebra, (Node){.op = OP_SUM, .number = intercept, .count = 1}, (Operand[]){{a, slope}});
}

static double Number(const Algebra *algebra, int node)
{
  return algebra->graph->nodes[node].number;
}

/* To hold what is already held is to narrow its interval. So min(max(x, l), u) becomes one box. */
static int MakeHold(Algebra *algebra, Node hold, const Operand operands[])
{
  const Graph *graph     = algebra->graph;
  const int    held      = operands[0].node;
  const bool   is_affine = graph->nodes[held].op == OP_SUM && graph->nodes[held].count == 1;
  const int    inner     = is_affine ? GraphOperand(graph, held, 0) : held;
  const double slope = is_affine ? GraphOperands(graph, held)[0].weight : 1, intercept = Number(algebra, held);
  Operand      narrowed[3];

  if (operands[1].node == operands[2].node) return operands[1].node;
  if (graph->nodes[inner].op != OP_HOLD) return Intern(algebra, hold, operands);
  narrowed[0] = GraphOperands(graph, inner)[0];
  for (int k = 1; k <= 2; k++) {
    const double end = (Number(algebra, operands[slope > 0 ? k : 3 - k].node) - intercept) / slope;

    narrowed[k].node = AlgebraConstant(algebra, PetscClipInterval(end, Number(algebra, GraphOperand(graph, inner, 1)),
                                                                  Number(algebra, GraphOperand(graph, inner, 2))));
  }
  return AlgebraAffine(algebra, slope, MakeHold(algebra, hold, narrowed), intercept);
}

int AlgebraMake(Algebra *algebra, Node node, const Operand operands[])
{
  Graph *graph     = algebra->graph;
  int    constants = 0, a, b;

  if (node.op == OP_SUM) return MakeSum(algebra, node, operands);
  for (int k = 0; k < node.count; k++) constants += GraphIsConstant(graph, operands[k].node);
  if (constants == node.count) return AlgebraConstant(algebra, GraphEvaluate(graph, GraphAdd(graph, node, operands)));
  a = operands[0].node;
  b = operands[node.count > 1].node;
  switch (node.op) {
  case OP_PRODUCT:
    if (GraphIsConstant(graph, a)) return AlgebraAffine(algebra, Number(algebra, a), b, 0);
    if (GraphIsConstant(graph, b)) return AlgebraAffine(algebra, Number(algebra, b), a, 0);
    return Intern(algebra, node, (Operand[]){{PetscMin(a, b), 0}, {PetscMax(a, b), 0}});
  case OP_QUOTIENT:
    if (GraphIsConstant(graph, b)) return AlgebraAffine(algebra, 1 / Number(algebra, b), a, 0);
    break;
  case OP_IF:
    if (GraphIsConstant(graph, a)) return operands[Number(algebra, a) != 0 ? 1 : 2].node;
    if (b == operands[2].node) return b;
    break;
  case OP_HOLD:
    return MakeHold(algebra, node, operands);
  default:
    break;
  }
  return Intern(algebra, node, operands);
}

int AlgebraRebuild(Algebra *algebra, int node, RewriteFn *rewrite, void *ctx)
{
  const Node old = algebra->graph->nodes[node];
  Operand   *operands;

  if (algebra->depth >= MAX_DEPTH) algebra->exhausted = true;
  if (old.op == OP_VARIABLE || algebra->exhausted) return node;
  operands = Resize(NULL, old.count, sizeof(Operand));
  algebra->depth++;
  for (int k = 0; k < old.count; k++) {
    operands[k]      = GraphOperands(algebra->graph, node)[k];
    operands[k].node = rewrite(ctx, operands[k].node);
  }
  algebra->depth--;
  node = AlgebraMake(algebra, old, operands);
  free(operands);
  return node;
}

Threshold AlgebraThreshold(Algebra *algebra, int comparison)
{
  const Graph *graph           = algebra->graph;
  const int    difference      = GraphOperand(graph, comparison, 0);
  const Node   sum             = graph->nodes[difference];
  Operand      terms[MAX_FLAT] = {{0}};
  double       lead            = 0;

  if (!AlgebraIsOpen(algebra, difference)) return (Threshold){difference, 0, 1};
  for (int k = 0; k < sum.count; k++) {
    terms[k] = GraphOperands(graph, difference)[k];
    if (fabs(terms[k].weight) > fabs(lead)) lead = terms[k].weight;
  }
  for (int k = 0; k < sum.count; k++) terms[k].weight /= lead;
  return (Threshold){MakeSum(algebra, (Node){.op = OP_SUM, .count = sum.count}, terms), -sum.number / lead + 0.0,
                     PetscSignReal(lead)};
}

bool IsBelow(double a, double b)
{
  return b - a > ROUNDING * PetscMin(fabs(a), fabs(b));
}

typedef struct {
  Algebra    *algebra;
  Restriction to;
} Restrictor;

/* A held argument is opaque: it is an unknown of its own to be */
static int Restrict(void *ctx, int node)
{
  const Restrictor *restrictor = ctx;
  Algebra          *algebra    = restrictor->algebra;
  const Graph      *graph      = algebra->graph;
  const Operator    op         = graph->nodes[node].op;
  int               image      = MemoGet(&algebra->restricted, node);

  if (node == restrictor->to.pivot) return restrictor->to.replacement;
  if (op == OP_HOLD || !graph->nodes[node].count) return node;
  if (image >= 0) return image;
  if (op == OP_COMPARE) {
    const Threshold threshold = AlgebraThreshold(algebra, node);
    const bool      below     = !IsBelow(threshold.breakpoint, restrictor->to.upper);
    const bool      above     = !IsBelow(restrictor->to.lower, threshold.breakpoint);

    if (threshold.argument == restrictor->to.argument && (below || above))
      image = AlgebraConstant(algebra, below == (threshold.sign > 0));
  } else if (op == OP_IF) { /* skips the idle branch, or a long chain would take quadratic room */
    const int condition = Restrict(ctx, GraphOperand(graph, node, 0));

    if (GraphIsConstant(graph, condition))
      image = Restrict(ctx, GraphOperand(graph, node, Number(algebra, condition) != 0 ? 1 : 2));
  }
  return MemoSet(&algebra->restricted, node, image >= 0 ? image : AlgebraRebuild(algebra, node, Restrict, ctx));
}

int AlgebraRestrict(Algebra *algebra, int node, Restriction restriction)
{
  algebra->restricted.round++;
  return Restrict(&(Restrictor){algebra, restriction}, node);
}
