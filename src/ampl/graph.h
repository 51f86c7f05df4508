/* A model's expressions as one graph. ASL evaluates a model only as a whole, and gives up at the first error anywhere.
   Here any node can be evaluated alone and an error is a NaN that harms only what depends on it, which blocks of
   equations and the branches of an `if` both need. The elementary and imported functions remain ASL's. */
#ifndef GRAPH_H
#define GRAPH_H

#include <stdbool.h>
#include <stddef.h>

typedef enum {
  OP_VARIABLE, /* x[code] */
  OP_SUM,      /* number + the weighted operands; a constant if it has none */
  OP_PRODUCT,
  OP_QUOTIENT,
  OP_LIBRARY, /* ASL's operator `code`, or its imported function `call` */
  OP_COMPARE, /* whether the operand is at most 0, or below 0 if code is set */
  OP_IF,      /* condition, then, else. Also stands for abs, min, max, piecewise-linear terms and logic. */
  /* The rest arise only in rewriting */
  OP_HOLD,  /* the first operand, clipped to the interval between two constants */
  OP_CHOICE /* the second operand if the first is at most 0, else the third: an `if` that has become a disjunction */
} Operator;

#define MAX_TERMS 64 /* of nested choices, since all are evaluated at every point; deeper `if`s stay as written */

typedef struct {
  int    node;
  double weight; /* in a sum the coefficient, otherwise the partial derivative at the last point */
} Operand;

typedef struct {
  Operator op;
  int      code;
  void    *call;
  double   number;
  int      count, first; /* its operands, which are earlier nodes */
  /* For graph.c alone */
  int    next;
  double value, adjoint;
  size_t marks[2];
} Node;

typedef struct Graph Graph;
struct Graph {
  Node    *nodes;
  Operand *operands;
  int      nnodes, noperands;
  /* Returns the value of an OP_LIBRARY node, or NaN, and sets the weights of its operands */
  double (*apply)(const Graph *graph, const Node *node);
  void *library;
  /* For graph.c alone */
  int           node_room, operand_room;
  int          *order, *stack;
  const double *x;
  size_t        stamps[2];
};

/* realloc() that ends the program if memory runs out; a model is read before PETSc starts */
void *Resize(void *memory, size_t count, size_t size);

void GraphDestroy(Graph *graph);

/* These return the new node. The operands must not lie in the graph's own array, which moves. */
int GraphAdd(Graph *graph, Node node, const Operand operands[]);
int GraphAddConstant(Graph *graph, double number);

/* The nodes on which the root depends, operands before their users and the root last. Valid until the next call of
   any function here. */
int GraphList(Graph *graph, int root, const int **nodes);

/* The point must stay unchanged while it is in use */
void   GraphSetPoint(Graph *graph, const double x[]);
double GraphEvaluate(Graph *graph, int root);

/* Adds the derivative by each x[j] to gradient[j]; NaN where there is none */
void GraphAddGradient(Graph *graph, int root, double gradient[]);

static inline Operand *GraphOperands(const Graph *graph, int node)
{
  return &graph->operands[graph->nodes[node].first];
}

static inline int GraphOperand(const Graph *graph, int node, int k)
{
  return GraphOperands(graph, node)[k].node;
}

static inline bool GraphIsConstant(const Graph *graph, int node)
{
  return graph->nodes[node].op == OP_SUM && !graph->nodes[node].count;
}

#endif
