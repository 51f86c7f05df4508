/* Builds nodes in a normal form, in which equal expressions are one node. So a condition that a file repeats is
   recognised, and a substitution cancels exactly. */
#ifndef ALGEBRA_H
#define ALGEBRA_H

#include <ipsr.h>
#include <petsc/private/hashmapi.h>
#include "graph.h"

/* What a rewriting has made of each node */
typedef struct {
  int room, round;
  struct {
    int round, image;
  } * entries;
} Memo;

typedef struct {
  Graph     *graph;
  PetscHMapI table; /* the normal nodes, by their hash */
  Memo       restricted;
  int        depth, max_nodes;
  bool       exhausted; /* the graph has grown too deep or too large, and all results since are void */
} Algebra;

PetscErrorCode AlgebraCreate(Graph *graph, Algebra *algebra);
PetscErrorCode AlgebraDestroy(Algebra *algebra);

/* The operands must be normal themselves, as variables are */
int AlgebraMake(Algebra *algebra, Node node, const Operand operands[]);
int AlgebraConstant(Algebra *algebra, double number);
int AlgebraAffine(Algebra *algebra, double slope, int a, double intercept);

/* The same operator on the images of the node's operands */
typedef int RewriteFn(void *ctx, int node);
int         AlgebraRebuild(Algebra *algebra, int node, RewriteFn *rewrite, void *ctx);

int MemoGet(const Memo *memo, int node); /* or -1 */
int MemoSet(Memo *memo, int node, int image);

/* A comparison is true where sign * (argument - breakpoint) is negative. Multiples of one expression, plus any
   constants, have the same argument. */
typedef struct {
  int    argument;
  double breakpoint, sign;
} Threshold;

Threshold AlgebraThreshold(Algebra *algebra, int comparison);

/* Whether the argument is the sum of its operands, rather than one opaque term */
bool AlgebraIsOpen(const Algebra *algebra, int argument);

/* Whether a lies below b by more than rounding */
bool IsBelow(double a, double b);

typedef struct {
  int    argument;
  double lower, upper;       /* the interval in which that lies, which decides comparisons */
  int    pivot, replacement; /* a node to replace, or -1 */
} Restriction;

int AlgebraRestrict(Algebra *algebra, int node, Restriction restriction);

#endif
