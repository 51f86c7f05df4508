/* Values and gradients of the nodes of a graph */
#include "graph.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

typedef enum {
  MARK_LISTED,
  MARK_EVALUATED
} Mark;

void *Resize(void *memory, size_t count, size_t size)
{
  const int bad_input = 2;

  if (count < INT_MAX && (memory = realloc(memory, (count + 1) * size))) return memory;
  (void)fputs("ipsr: out of memory\n", stderr);
  exit(bad_input);
}

void GraphDestroy(Graph *graph)
{
  free(graph->nodes);
  free(graph->operands);
  free(graph->order);
  free(graph->stack);
}

static void MakeRoom(Graph *graph, int operands)
{
  if (graph->nnodes == graph->node_room) {
    const size_t room = 2 * (size_t)graph->nnodes + 64;

    graph->nodes     = Resize(graph->nodes, room, sizeof(Node));
    graph->order     = Resize(graph->order, room, sizeof(int));
    graph->stack     = Resize(graph->stack, room, sizeof(int));
    graph->node_room = (int)room;
  }
  if (operands >= graph->operand_room - graph->noperands) {
    const size_t room = 2 * (size_t)graph->noperands + operands + 64;

    graph->operands     = Resize(graph->operands, room, sizeof(Operand));
    graph->operand_room = (int)room;
  }
}

int GraphAdd(Graph *graph, Node node, const Operand operands[])
{
  MakeRoom(graph, node.count);
  node.first              = graph->noperands;
  node.marks[MARK_LISTED] = node.marks[MARK_EVALUATED] = 0;
  for (int k = 0; k < node.count; k++) graph->operands[graph->noperands++] = operands[k];
  graph->nodes[graph->nnodes] = node;
  return graph->nnodes++;
}

int GraphAddConstant(Graph *graph, double number)
{
  return GraphAdd(graph, (Node){.op = OP_SUM, .number = number}, NULL);
}

/* Marks and lists the nodes under the root that lack the mark. No recursion: defined variables make long chains. */
static int Walk(Graph *graph, int root, Mark mark)
{
  const size_t stamp = graph->stamps[mark];
  int          depth = 0, count = 0;

  if (graph->nodes[root].marks[mark] == stamp) return 0;
  graph->nodes[root].next = 0;
  graph->stack[depth++]   = root;
  while (depth) {
    Node *node = &graph->nodes[graph->stack[depth - 1]];
    int   operand;

    if (node->next == node->count) {
      node->marks[mark]     = stamp;
      graph->order[count++] = graph->stack[--depth];
      continue;
    }
    operand = graph->operands[node->first + node->next++].node;
    if (graph->nodes[operand].marks[mark] == stamp) continue;
    graph->nodes[operand].next = 0;
    graph->stack[depth++]      = operand;
  }
  return count;
}

int GraphList(Graph *graph, int root, const int **nodes)
{
  graph->stamps[MARK_LISTED]++;
  *nodes = graph->order;
  return Walk(graph, root, MARK_LISTED);
}

void GraphSetPoint(Graph *graph, const double x[])
{
  graph->x = x;
  graph->stamps[MARK_EVALUATED]++;
}

static double Argument(const Graph *graph, const Node *node, int k)
{
  return graph->nodes[graph->operands[node->first + k].node].value;
}

/* Compensated, so that huge terms which cancel do not hide the small ones */
static double Sum(const Graph *graph, const Node *node)
{
  double sum = node->number, lost = 0;

  for (int k = 0; k < node->count; k++) {
    const double term = graph->operands[node->first + k].weight * Argument(graph, node, k), next = sum + term;

    lost += fabs(sum) >= fabs(term) ? (sum - next) + term : (term - next) + sum;
    sum = next;
  }
  return sum + lost;
}

/* The value of operand k, the only one that counts at this point */
static double Select(const Graph *graph, const Node *node, int k)
{
  for (int l = 0; l < node->count; l++) graph->operands[node->first + l].weight = l == k;
  return Argument(graph, node, k);
}

static double Apply(const Graph *graph, const Node *node)
{
  Operand     *operands = &graph->operands[node->first];
  const double a = node->count > 0 ? Argument(graph, node, 0) : 0, b = node->count > 1 ? Argument(graph, node, 1) : 0;

  if (isnan(a)) return NAN;
  switch (node->op) {
  case OP_VARIABLE:
    return graph->x[node->code];
  case OP_SUM:
    return Sum(graph, node);
  case OP_PRODUCT:
    operands[0].weight = b;
    operands[1].weight = a;
    return a * b;
  case OP_QUOTIENT:
    operands[0].weight = 1 / b;
    operands[1].weight = -a / b / b;
    return b == 0 ? NAN : a / b;
  case OP_COMPARE:
    operands[0].weight = 0;
    return node->code ? a < 0 : a <= 0;
  case OP_IF:
    return Select(graph, node, a != 0 ? 1 : 2);
  case OP_HOLD:
    return Select(graph, node, a < b ? 1 : a > Argument(graph, node, 2) ? 2 : 0);
  case OP_CHOICE:
    return Select(graph, node, a <= 0 ? 1 : 2);
  case OP_LIBRARY:
    break;
  }
  for (int k = 1; k < node->count; k++)
    if (isnan(Argument(graph, node, k))) return NAN;
  return graph->apply(graph, node);
}

double GraphEvaluate(Graph *graph, int root)
{
  const int count = Walk(graph, root, MARK_EVALUATED);

  for (int k = 0; k < count; k++) {
    Node *node = &graph->nodes[graph->order[k]];

    /* A sum cannot carry the infinite ends of an interval */
    node->value = node->op == OP_SUM && !node->count ? node->number : Apply(graph, node);
  }
  return graph->nodes[root].value;
}

/* By the chain rule, from the root down. A zero factor stops it, so an idle branch may be NaN. */
void GraphAddGradient(Graph *graph, int root, double gradient[])
{
  const int *order;
  int        count;

  (void)GraphEvaluate(graph, root);
  count = GraphList(graph, root, &order);
  for (int k = 0; k < count; k++) graph->nodes[order[k]].adjoint = order[k] == root;
  for (int k = count - 1; k >= 0; k--) {
    const Node    *node     = &graph->nodes[order[k]];
    const Operand *operands = &graph->operands[node->first];

    if (node->adjoint == 0) continue;
    if (node->op == OP_VARIABLE) gradient[node->code] += node->adjoint;
    for (int l = 0; l < node->count; l++)
      if (operands[l].weight != 0) graph->nodes[operands[l].node].adjoint += node->adjoint * operands[l].weight;
  }
}
