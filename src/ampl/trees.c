/* Copies ASL's expression trees into the graph, and lends the graph ASL's functions */
#include "trees.h"

#include <math.h>
#include <stdio.h>

#define NO_STDIO1 /* keep the C library's printf */
#include <nlp.h>

/* The numbers of operators in an .nl file (Gay, Writing .nl Files, 2005) */
enum {
  NL_PLUS      = 0,
  NL_MINUS     = 1,
  NL_TIMES     = 2,
  NL_DIVIDE    = 3,
  NL_REMAINDER = 4,
  NL_LESS      = 6,
  NL_MIN       = 11,
  NL_MAX       = 12,
  NL_ABS       = 15,
  NL_NEGATE    = 16,
  NL_OR        = 20,
  NL_AND       = 21,
  NL_LT        = 22,
  NL_LE        = 23,
  NL_GE        = 28,
  NL_GT        = 29,
  NL_NOT       = 34,
  NL_SUM       = 54,
  NL_PIECEWISE = 64
};

/* The values of ASL's optype[], which tell how a node holds its operands */
enum {
  SHAPE_UNARY    = 1,
  SHAPE_BINARY   = 2,
  SHAPE_IF       = 5,
  SHAPE_LIST     = 6,
  SHAPE_CALL     = 7,
  SHAPE_NUMBER   = 9,
  SHAPE_VARIABLE = 10,
  SHAPE_COUNT    = 11
};

typedef struct {
  ASL_fg     *asl;
  Graph      *graph;
  int         nknown, *node_of; /* of the variables, and of the defined variables copied so far */
  const char *fault;
} Copier;

static double Argument(const Graph *graph, const Node *node, int k)
{
  return graph->nodes[graph->operands[node->first + k].node].value;
}

/* ASL reports an error by a jump */
static double Call(ASL_fg *asl, expr *e, bool derivatives)
{
  const int jump_for_derivatives = 2;
  Jmp_buf   jump;
  double    value;

  want_deriv = derivatives ? jump_for_derivatives : 0;
  errno      = 0;
  err_jmp    = &jump;
  if (setjmp(jump.jb)) value = NAN;
  else value = e->op(e);
  err_jmp = NULL;
  return value;
}

static double ApplyElementary(const Graph *graph, const Node *node)
{
  Operand *operands = &graph->operands[node->first];
  expr_n   left     = {f_OPNUM_ASL, Argument(graph, node, 0)};
  expr_n   right    = {f_OPNUM_ASL, Argument(graph, node, node->count - 1)};
  expr     e        = {.op = r_ops[node->code], .L.en = &left, .R.en = &right};
  double   value;

  /* The remainder leaves this derivative as it is, and to a power of a constant 1 means "no logarithm is cached" */
  e.dL = node->code == NL_REMAINDER || GraphIsConstant(graph, operands[0].node);
  if (isnan(value = Call(graph->library, &e, true))) {
    value = Call(graph->library, &e, false);
    e.dL = e.dR = NAN;
  }
  operands[0].weight = e.dL;
  if (node->count > 1) operands[1].weight = e.dR;
  return value;
}

/* Logic and counting, which have no derivatives */
static double ApplyToList(const Graph *graph, const Node *node)
{
  expr_n *numbers = Resize(NULL, node->count, sizeof(expr_n));
  expr  **list    = Resize(NULL, node->count, sizeof(expr *));
  expr    e       = {.op = r_ops[node->code], .L.ep = list, .R.ep = list + node->count};
  double  value;

  for (int k = 0; k < node->count; k++) {
    numbers[k]                              = (expr_n){f_OPNUM_ASL, Argument(graph, node, k)};
    list[k]                                 = (expr *)&numbers[k];
    graph->operands[node->first + k].weight = 0;
  }
  value = Call(graph->library, &e, false);
  free(numbers);
  free(list);
  return value;
}

static double ApplyImported(const Graph *graph, const Node *node)
{
  const expr_f *call     = node->call;
  arglist      *list     = call->al;
  double       *partials = list->derivs, value;
  bool          smooth;

  for (int k = 0; k < node->count; k++) *call->ap[k].u.v = Argument(graph, node, k);
  value  = Call(graph->library, node->call, true);
  smooth = !isnan(value);
  if (!smooth) {
    list->derivs = NULL;
    value        = Call(graph->library, node->call, false);
    list->derivs = partials;
  }
  for (int k = 0; k < node->count; k++)
    graph->operands[node->first + k].weight = smooth ? partials[call->ap[k].u.v - list->ra] : NAN;
  return value;
}

static double Apply(const Graph *graph, const Node *node)
{
  if (node->call) return ApplyImported(graph, node);
  return optype[node->code] <= SHAPE_BINARY ? ApplyElementary(graph, node) : ApplyToList(graph, node);
}

static int Fail(Copier *copier, const char fault[])
{
  if (!copier->fault) copier->fault = fault;
  return GraphAddConstant(copier->graph, NAN);
}

static int Affine(Graph *graph, double slope, int a, double intercept)
{
  return GraphAdd(graph, (Node){.op = OP_SUM, .number = intercept, .count = 1}, (Operand[]){{a, slope}});
}

static int Combine(Graph *graph, int a, double weight, int b)
{
  return GraphAdd(graph, (Node){.op = OP_SUM, .count = 2}, (Operand[]){{a, 1}, {b, weight}});
}

static int Negative(Graph *graph, int a, bool strictly)
{
  return GraphAdd(graph, (Node){.op = OP_COMPARE, .code = strictly, .count = 1}, (Operand[]){{a, 0}});
}

static int If(Graph *graph, int condition, int then, int otherwise)
{
  return GraphAdd(graph, (Node){.op = OP_IF, .count = 3}, (Operand[]){{condition, 0}, {then, 0}, {otherwise, 0}});
}

static int Copy(Copier *copier, expr *e);

static int CopyVariable(Copier *copier, const expr_v *variable)
{
  const ASL_fg   *asl = copier->asl;
  const ptrdiff_t j   = variable - var_e;

  if (j < 0 || j >= copier->nknown || copier->node_of[j] < 0) return Fail(copier, "a defined variable is missing");
  return copier->node_of[j];
}

static int CopyElementary(Copier *copier, int code, expr *e)
{
  Graph    *graph = copier->graph;
  const int a = Copy(copier, e->L.e), b = e->R.e ? Copy(copier, e->R.e) : -1;
  Node      node = {.op = OP_LIBRARY, .code = code, .count = b < 0 ? 1 : 2};

  switch (code) {
  case NL_PLUS:
  case NL_MINUS:
    return Combine(graph, a, code == NL_PLUS ? 1 : -1, b);
  case NL_NEGATE:
    return Affine(graph, -1, a, 0);
  case NL_ABS: {
    const int condition = Negative(graph, a, true);

    return If(graph, condition, Affine(graph, -1, a, 0), a);
  }
  case NL_LESS: {
    const int excess = Combine(graph, a, -1, b), condition = Negative(graph, excess, true);

    return If(graph, condition, GraphAddConstant(graph, 0), excess);
  }
  case NL_LT:
  case NL_LE:
    return Negative(graph, Combine(graph, a, -1, b), code == NL_LT);
  case NL_GT:
  case NL_GE:
    return Negative(graph, Combine(graph, b, -1, a), code == NL_GT);
  case NL_AND:
    return If(graph, a, b, GraphAddConstant(graph, 0));
  case NL_OR:
    return If(graph, a, GraphAddConstant(graph, 1), b);
  case NL_NOT: {
    const int no = GraphAddConstant(graph, 0);

    return If(graph, a, no, GraphAddConstant(graph, 1));
  }
  case NL_TIMES:
  case NL_DIVIDE:
    node = (Node){.op = code == NL_TIMES ? OP_PRODUCT : OP_QUOTIENT, .count = 2};
    break;
  default:
    break;
  }
  return GraphAdd(graph, node, (Operand[]){{a, 0}, {b, 0}});
}

/* By halves, which keeps the graph shallow */
static int CopyExtremum(Copier *copier, bool largest, const de list[], int count)
{
  int a, b;

  if (count == 1) return Copy(copier, list->e);
  a = CopyExtremum(copier, largest, list, count / 2);
  b = CopyExtremum(copier, largest, list + count / 2, count - count / 2);
  return If(copier->graph, Negative(copier->graph, Combine(copier->graph, largest ? a : b, -1, largest ? b : a), true),
            b, a);
}

/* The pieces first to last of a term whose slopes and breakpoints alternate in bs[], likewise by halves */
static int CopyPieces(Graph *graph, const plterm *term, const double intercepts[], int first, int last, int argument)
{
  const double *bs     = term->bs;
  const int     middle = (first + last) / 2;
  int           condition, below;

  if (first == last) return Affine(graph, bs[2 * first], argument, intercepts[first]);
  condition = Negative(graph, Affine(graph, 1, argument, -bs[2 * middle + 1]), false);
  below     = CopyPieces(graph, term, intercepts, first, middle, argument);
  return If(graph, condition, below, CopyPieces(graph, term, intercepts, middle + 1, last, argument));
}

/* Such a term is continuous, and 0 at 0 */
static int CopyPiecewise(Copier *copier, const plterm *term, expr *argument)
{
  const double *bs         = term->bs;
  double       *intercepts = Resize(NULL, term->n, sizeof(double));
  int           zero       = 0, node;

  while (zero + 1 < term->n && bs[2 * zero + 1] <= 0) zero++;
  intercepts[zero] = 0;
  for (int k = zero + 1; k < term->n; k++)
    intercepts[k] = intercepts[k - 1] + (bs[2 * k - 2] - bs[2 * k]) * bs[2 * k - 1];
  for (int k = zero - 1; k >= 0; k--) intercepts[k] = intercepts[k + 1] + (bs[2 * k + 2] - bs[2 * k]) * bs[2 * k + 1];
  node = CopyPieces(copier->graph, term, intercepts, 0, term->n - 1, Copy(copier, argument));
  free(intercepts);
  return node;
}

static int CopyList(Copier *copier, int code, const expr *e)
{
  const int count    = (int)(e->R.ep - e->L.ep);
  Operand  *operands = Resize(NULL, count, sizeof(Operand));
  int       node;

  for (int k = 0; k < count; k++) operands[k] = (Operand){Copy(copier, e->L.ep[k]), 1};
  node = GraphAdd(copier->graph,
                  code == NL_SUM ? (Node){.op = OP_SUM, .count = count}
                                 : (Node){.op = OP_LIBRARY, .code = code, .count = count},
                  operands);
  free(operands);
  return node;
}

/* ASL's node keeps the constant arguments, and is from now on handed the others */
static int CopyImported(Copier *copier, expr_f *call)
{
  ASL_fg   *asl   = copier->asl;
  const int count = (int)(call->ape - call->ap);
  Operand  *operands;
  int       node;

  if (call->sap != call->sape) return Fail(copier, "a string that depends on unknowns is not supported");
  operands = Resize(NULL, count, sizeof(Operand));
  for (int k = 0; k < count; k++) operands[k] = (Operand){Copy(copier, call->ap[k].e), 0};
  call->ape = call->ap;
  if (!call->al->derivs) call->al->derivs = M1zapalloc((call->al->nr + 1) * sizeof(double));
  node = GraphAdd(copier->graph, (Node){.op = OP_LIBRARY, .call = call, .count = count}, operands);
  free(operands);
  return node;
}

static int CopyIf(Copier *copier, const expr_if *e)
{
  const int condition = Copy(copier, e->e), then = Copy(copier, e->T);

  return If(copier->graph, condition, then, Copy(copier, e->F));
}

static int Copy(Copier *copier, expr *e)
{
  int code = 0, count = 0;

  while (r_ops[code] != e->op) code++;
  if (code == NL_PIECEWISE) return CopyPiecewise(copier, e->L.p, e->R.e);
  if (code == NL_MIN || code == NL_MAX) {
    const de *list = ((expr_va *)e)->L.d;

    while (list[count].e) count++;
    return CopyExtremum(copier, code == NL_MAX, list, count);
  }
  switch (optype[code]) {
  case SHAPE_NUMBER:
    return GraphAddConstant(copier->graph, ((expr_n *)e)->v);
  case SHAPE_VARIABLE:
    return CopyVariable(copier, (expr_v *)e);
  case SHAPE_UNARY:
  case SHAPE_BINARY:
    return CopyElementary(copier, code, e);
  case SHAPE_IF:
    return CopyIf(copier, (expr_if *)e);
  case SHAPE_LIST:
  case SHAPE_COUNT:
    return CopyList(copier, code, e);
  case SHAPE_CALL:
    return CopyImported(copier, (expr_f *)e);
  default:
    return Fail(copier, "a string is supported only as the argument of an imported function");
  }
}

/* Returns -1 if the file lacks the definition */
static int CopyDefinition(Copier *copier, expr *e, int count, const linpart terms[])
{
  Operand *operands;
  int      node;

  if (!e) return -1;
  if (!count) return Copy(copier, e);
  operands = Resize(NULL, count + 1, sizeof(Operand));
  for (int k = 0; k < count; k++) {
    const char *variable = (const char *)terms[k].v.rp - offsetof(expr_v, v);

    operands[k] = (Operand){CopyVariable(copier, (const expr_v *)variable), terms[k].fac};
  }
  operands[count] = (Operand){Copy(copier, e), 1};
  node            = GraphAdd(copier->graph, (Node){.op = OP_SUM, .count = count + 1}, operands);
  free(operands);
  return node;
}

/* Writers have been known to count as linear a variable that enters through the linear part of a defined variable */
static void MarkNonlinear(Model *model)
{
  const Graph *graph = model->graph;

  for (int k = 0; k < graph->noperands; k++)
    if (graph->operands[k].node < model->nvariables) model->is_nonlinear[graph->operands[k].node] = true;
  for (int i = 0; i < model->nrows; i++)
    if (model->root[i] < model->nvariables) model->is_nonlinear[model->root[i]] = true;
}

static void AddLinearParts(Model *model)
{
  Operand *operands = Resize(NULL, model->nvariables + 1, sizeof(Operand));

  for (int i = 0; i < model->nrows; i++) {
    int count = 0;

    operands[count++] = (Operand){model->root[i], 1};
    for (int k = model->first[i]; k < model->first[i + 1]; k++)
      if (model->coefficient[k] != 0) operands[count++] = (Operand){model->column[k], model->coefficient[k]};
    model->root[i] = GraphAdd(model->graph, (Node){.op = OP_SUM, .count = count}, operands);
  }
  free(operands);
}

const char *ModelCopyTrees(Model *model)
{
  ASL_fg *asl    = (ASL_fg *)model->asl;
  Copier  copier = {.asl = asl, .graph = model->graph};

  *model->graph  = (Graph){.apply = Apply, .library = asl};
  copier.node_of = Resize(NULL, (size_t)n_var + ncom0 + ncom1, sizeof(int));
  for (; copier.nknown < n_var; copier.nknown++)
    copier.node_of[copier.nknown] = GraphAdd(model->graph, (Node){.op = OP_VARIABLE, .code = copier.nknown}, NULL);
  for (int k = 0; k < ncom0; k++, copier.nknown++)
    copier.node_of[copier.nknown] = CopyDefinition(&copier, cexps[k].e, cexps[k].nlin, cexps[k].L);
  for (int k = 0; k < ncom1; k++, copier.nknown++)
    copier.node_of[copier.nknown] = CopyDefinition(&copier, cexps1[k].e, cexps1[k].nlin, cexps1[k].L);
  for (int i = 0; i < n_con; i++) model->root[i] = Copy(&copier, con_de[i].e);
  free(copier.node_of);
  MarkNonlinear(model);
  AddLinearParts(model);
  return copier.fault;
}
