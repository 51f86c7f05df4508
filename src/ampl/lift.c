/* A larger model without conditional expressions. Each held argument h = clip(t, l, u) becomes a variable with the
   condition l <= h <= u _|_ h - t. Each choice becomes a variable y and a row that chooses among the y - f, unless it
   is a whole equation already. The file's variables and rows keep their numbers. */
#include "driver.h"
#include "conditions.h"

typedef struct {
  int source;   /* the held argument or the choice */
  int variable; /* the node that takes its place */
  int origin;   /* the first of the file's rows that needs it */
} Addition;

typedef struct {
  const Model *model;
  Rewriter     rewriter;
  Memo         replaced;
  Addition    *additions;
  int          count, room;
  int          row; /* of the file, that is being worked on */
} Lifter;

bool ModelIsConditional(const Model *model)
{
  for (int node = 0; node < model->graph->nnodes; node++)
    if (model->graph->nodes[node].op == OP_IF) return true;
  return false;
}

static int AddVariable(Lifter *lifter, int source)
{
  const Node variable = {.op = OP_VARIABLE, .code = lifter->model->nvariables + lifter->count};

  if (lifter->count == lifter->room) {
    lifter->room      = 2 * lifter->room + 1;
    lifter->additions = Resize(lifter->additions, lifter->room, sizeof(Addition));
  }
  lifter->additions[lifter->count] = (Addition){source, GraphAdd(lifter->model->graph, variable, NULL), lifter->row};
  return lifter->additions[lifter->count++].variable;
}

static int Replace(void *ctx, int node)
{
  Lifter        *lifter  = ctx;
  Algebra       *algebra = &lifter->rewriter.algebra;
  const Operator op      = algebra->graph->nodes[node].op;
  int            image   = MemoGet(&lifter->replaced, node);

  if (image >= 0) return image;
  if (op == OP_HOLD) { /* its argument may be conditional too, and the two may then merge */
    image = AlgebraRebuild(algebra, node, RewriteConditions, &lifter->rewriter);
    image = image == node ? AddVariable(lifter, node) : Replace(ctx, image);
  } else image = op == OP_CHOICE ? AddVariable(lifter, node) : AlgebraRebuild(algebra, node, Replace, ctx);
  return MemoSet(&lifter->replaced, node, image);
}

/* weight * node + rest, with the choices of the node outermost */
static int Distribute(Lifter *lifter, double weight, int node, int rest)
{
  Algebra     *algebra = &lifter->rewriter.algebra;
  const Graph *graph   = algebra->graph;
  Operand      operands[3];

  if (graph->nodes[node].op != OP_CHOICE)
    return AlgebraMake(algebra, (Node){.op = OP_SUM, .count = 2},
                       (Operand[]){{Replace(lifter, node), weight}, {rest, 1}});
  operands[0] = (Operand){Replace(lifter, GraphOperand(graph, node, 0)), 0};
  for (int k = 1; k <= 2; k++)
    operands[k] = (Operand){Distribute(lifter, weight, GraphOperand(graph, node, k), rest), 0};
  return AlgebraMake(algebra, (Node){.op = OP_CHOICE, .count = 3}, operands);
}

/* The branches of `(if ... then a else b) = 0` are equations, whose signs and units mean nothing */
static int LiftRow(Lifter *lifter, int normal)
{
  const Model  *model = lifter->model;
  const Graph  *graph = model->graph;
  const int     row = lifter->row, body = RewriteConditions(&lifter->rewriter, normal);
  const Node    node    = graph->nodes[body];
  const bool    wrapped = node.op == OP_SUM && node.count == 1;
  const Operand inner   = wrapped ? GraphOperands(graph, body)[0] : (Operand){body, 1};

  if (graph->nodes[inner.node].op != OP_CHOICE || model->partner[row] >= 0 ||
      model->row_lower[row] != model->row_upper[row])
    return Replace(lifter, body);
  return Distribute(lifter, inner.weight, inner.node, AlgebraConstant(&lifter->rewriter.algebra, node.number));
}

static int LookUp(void *ctx, int node)
{
  return ((const int *)ctx)[node];
}

/* Returns the roots of the lifted model */
static int *LiftRows(Lifter *lifter)
{
  const Model *model  = lifter->model;
  const Graph *graph  = model->graph;
  const int    nnodes = graph->nnodes, m = model->nrows;
  int         *normal = Resize(NULL, nnodes, sizeof(int)), *root = Resize(NULL, m, sizeof(int));
  bool        *conditional = Resize(NULL, nnodes, sizeof(bool));

  for (int node = 0; node < nnodes; node++) {
    conditional[node] = graph->nodes[node].op == OP_IF;
    for (int k = 0; k < graph->nodes[node].count; k++) conditional[node] |= conditional[GraphOperand(graph, node, k)];
    normal[node] = AlgebraRebuild(&lifter->rewriter.algebra, node, LookUp, normal);
  }
  for (int i = 0; i < m; i++) {
    lifter->row = i;
    root[i]     = conditional[model->root[i]] ? LiftRow(lifter, normal[model->root[i]]) : model->root[i];
  }
  for (int a = 0, room = 0; a < lifter->count; a++) { /* the list grows meanwhile */
    const Addition addition = lifter->additions[a];
    const bool     is_held  = graph->nodes[addition.source].op == OP_HOLD;
    int            value    = is_held ? GraphOperand(graph, addition.source, 0) : addition.source;

    if (a == room) root = Resize(root, (size_t)m + (room = lifter->room), sizeof(int));
    lifter->row = addition.origin;
    if (is_held) value = Replace(lifter, value);
    root[m + a] = Distribute(lifter, -1, value, addition.variable);
  }
  free(normal);
  free(conditional);
  return root;
}

static void *Extend(const void *array, int count, int more, size_t size)
{
  char *longer = Resize(NULL, (size_t)count + more, size);

  memcpy(longer, array, count * size);
  memset(longer + count * size, 0, more * size);
  return longer;
}

/* The added variables start at the values that they stand for */
static void Describe(const Lifter *lifter, const double start[], Model *lifted)
{
  const Model *model = lifter->model;
  const Graph *graph = model->graph;
  const int    n = model->nvariables, m = model->nrows, more = lifter->count;

  lifted->lower        = Extend(model->lower, n, more, sizeof(double));
  lifted->upper        = Extend(model->upper, n, more, sizeof(double));
  lifted->guess        = Extend(start, n, more, sizeof(double));
  lifted->has_guess    = Extend(model->has_guess, n, more, sizeof(char));
  lifted->is_nonlinear = Extend(model->is_nonlinear, n, more, sizeof(bool));
  lifted->dense        = Extend(start, 0, n + more, sizeof(double));
  lifted->row_lower    = Extend(model->row_lower, m, more, sizeof(double));
  lifted->row_upper    = Extend(model->row_upper, m, more, sizeof(double));
  lifted->partner      = Extend(model->partner, m, more, sizeof(int));
  lifted->is_linear    = Extend(model->is_linear, m, more, sizeof(bool));
  lifted->origin       = Resize(NULL, more, sizeof(int));
  ModelSetPoint(model, start);
  for (int a = 0; a < more; a++) {
    const int    source = lifter->additions[a].source, j = n + a, i = m + a;
    const bool   is_held = graph->nodes[source].op == OP_HOLD;
    const double value   = GraphEvaluate(model->graph, source);

    lifted->lower[j]        = is_held ? graph->nodes[GraphOperand(graph, source, 1)].number : -INFINITY;
    lifted->upper[j]        = is_held ? graph->nodes[GraphOperand(graph, source, 2)].number : INFINITY;
    lifted->has_guess[j]    = (char)isfinite(value);
    lifted->guess[j]        = isfinite(value) ? value : 0;
    lifted->is_nonlinear[j] = true;
    lifted->row_lower[i]    = isfinite(lifted->upper[j]) ? -INFINITY : 0;
    lifted->row_upper[i]    = isfinite(lifted->lower[j]) ? INFINITY : 0;
    lifted->partner[i]      = is_held ? j : -1;
    lifted->origin[a]       = lifter->additions[a].origin;
  }
}

static void FindColumns(const Model *model, Model *lifted)
{
  const Graph *graph = model->graph;
  size_t       room  = 0;
  int          count = 0;

  lifted->first       = Resize(NULL, lifted->nrows, sizeof(int));
  lifted->column      = NULL;
  lifted->coefficient = NULL;
  for (int i = 0; i < lifted->nrows; i++) {
    const int *nodes;
    const int  size  = GraphList(model->graph, lifted->root[i], &nodes);
    const int  begin = i < model->nrows ? model->first[i] : 0, end = i < model->nrows ? model->first[i + 1] : 0;

    if ((size_t)count + size > room) {
      room                = 2 * ((size_t)count + size);
      lifted->column      = Resize(lifted->column, room, sizeof(int));
      lifted->coefficient = Resize(lifted->coefficient, room, sizeof(double));
    }
    lifted->first[i] = count;
    for (int k = begin; k < end; k++) lifted->dense[model->column[k]] = model->coefficient[k];
    for (int k = 0; k < size; k++) {
      const Node *node = &graph->nodes[nodes[k]];

      if (node->op != OP_VARIABLE) continue;
      lifted->column[count]        = node->code;
      lifted->coefficient[count++] = lifted->dense[node->code];
    }
    for (int k = begin; k < end; k++) lifted->dense[model->column[k]] = 0;
  }
  lifted->first[lifted->nrows] = count;
}

/* The first lies just inside the limits; the others lie ever farther around the start, to meet all regimes */
static PetscErrorCode Sample(const System *system, double samples[])
{
  const int   n = system->model->nvariables;
  PetscRandom random;
  PetscReal   value;

  PetscFunctionBeginUser;
  PetscCall(PetscRandomCreate(PETSC_COMM_SELF, &random));
  PetscCall(PetscRandomSetType(random, PETSCRANDER48));
  PetscCall(PetscRandomSetSeed(random, 1)); /* the same on every rank */
  PetscCall(PetscRandomSeed(random));
  for (int j = 0; j < n; j++) samples[j] = SystemNudge(system, j, 1e-2);
  for (int k = 1; k < NSAMPLES; k++)
    for (int j = 0; j < n; j++) {
      const double spread = ldexp(PetscMax(1, fabs(system->x[j])), k - NSAMPLES / 2);

      PetscCall(PetscRandomGetValueReal(random, &value));
      samples[(size_t)k * n + j] = Clip(system->x[j] + spread * (2 * value - 1), VariableLowest(&system->variables[j]),
                                        VariableHighest(&system->variables[j]));
    }
  PetscCall(PetscRandomDestroy(&random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemLift(const System *system, Model *lifted, bool *done)
{
  const Model *model  = system->model;
  Lifter       lifter = {.model = model};
  double      *samples;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1((size_t)NSAMPLES * model->nvariables, &samples));
  PetscCall(Sample(system, samples));
  for (int k = 0; k < NSAMPLES; k++) lifter.rewriter.samples[k] = &samples[(size_t)k * model->nvariables];
  PetscCall(AlgebraCreate(model->graph, &lifter.rewriter.algebra));
  ModelSetPoint(model, system->x);
  *lifted      = *model;
  lifted->root = LiftRows(&lifter);
  lifted->nvariables += lifter.count;
  lifted->nrows += lifter.count;
  *done = !lifter.rewriter.algebra.exhausted;
  Describe(&lifter, system->x, lifted);
  FindColumns(model, lifted);
  free(lifter.additions);
  free(lifter.replaced.entries);
  free(lifter.rewriter.rewritten.entries);
  PetscCall(AlgebraDestroy(&lifter.rewriter.algebra));
  PetscCall(PetscFree(samples));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LiftedModelDestroy(Model *lifted)
{
  void *const arrays[] = {lifted->lower,  lifted->upper,     lifted->guess,     lifted->has_guess, lifted->is_nonlinear,
                          lifted->dense,  lifted->row_lower, lifted->row_upper, lifted->partner,   lifted->is_linear,
                          lifted->origin, lifted->root,      lifted->first,     lifted->column,    lifted->coefficient};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) free(arrays[k]);
}
