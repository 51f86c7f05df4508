/* The paper's G: rows that are sums of products of nonnegative slacks w. Each rank holds its own. */
#ifndef IPSR_SLACKS_H
#define IPSR_SLACKS_H

#include "compat.h"

/* Row k < nplain is the single product w[2k] w[2k+1], which needs no table. The other rows are listed. */
typedef struct {
  PetscInt  nslacks;   /* length of w */
  PetscInt  nrows;     /* rows of G, pairs included */
  PetscInt  nproducts; /* products, pairs included */
  PetscInt  nplain;    /* leading rows that are pairs, */
  PetscInt  npairs;    /* and the first of those, which belong to bounds */
  PetscInt *end;       /* one past the last product of each listed row */
  PetscInt *factors;   /* the two slacks of each listed product */
  PetscInt  capacity;  /* products that the tables have room for */
} IPSRProducts;

static inline PetscInt IPSRRowBegin(const IPSRProducts *G, PetscInt row)
{
  return row <= G->nplain ? row : G->end[row - G->nplain - 1];
}

static inline PetscInt IPSRRowEnd(const IPSRProducts *G, PetscInt row)
{
  return IPSRRowBegin(G, row + 1);
}

/* The index in w of factor 0 or 1 of a product */
static inline PetscInt IPSRFactor(const IPSRProducts *G, PetscInt product, PetscInt which)
{
  return product < G->nplain ? 2 * product + which : G->factors[2 * (product - G->nplain) + which];
}

/* A row of G at w. Applied to a direction it is Mehrotra's second-order term (35). */
static inline PetscReal IPSRRowValue(const IPSRProducts *G, PetscInt row, const PetscReal w[])
{
  PetscReal sum = 0;

  if (row < G->nplain) return w[2 * row] * w[2 * row + 1];
  for (PetscInt k = IPSRRowBegin(G, row); k < IPSRRowEnd(G, row); k++)
    sum += w[IPSRFactor(G, k, 0)] * w[IPSRFactor(G, k, 1)];
  return sum;
}

/* Of two slacks whose product tends to zero, whether the last step shrank i by the greater factor */
static inline PetscBool IPSRShrinksFaster(const PetscReal w[], const PetscReal previous[], PetscInt i, PetscInt j)
{
  return (PetscBool)(w[i] * previous[j] < w[j] * previous[i]);
}

PETSC_INTERN PetscErrorCode IPSRProductsClear(IPSRProducts *);
PETSC_INTERN PetscErrorCode IPSRProductsDestroy(IPSRProducts *);
PETSC_INTERN PetscErrorCode IPSRProductsSetPairs(IPSRProducts *, PetscInt);
PETSC_INTERN PetscErrorCode IPSRProductsAdd(IPSRProducts *, PetscInt, PetscInt);
PETSC_INTERN void           IPSRProductsEndRow(IPSRProducts *);
PETSC_INTERN PetscErrorCode IPSRProductsAddPair(IPSRProducts *);

PETSC_INTERN void      IPSRProductsSum(const IPSRProducts *, SNESIPSRBarrierType, const PetscReal[], PetscReal *,
                                       PetscReal *);
PETSC_INTERN PetscReal IPSRProductsSumAlong(const IPSRProducts *, const PetscReal[], const PetscReal[], PetscReal);
PETSC_INTERN PetscReal IPSRRowReduced(const IPSRProducts *, PetscInt, const PetscReal[], PetscReal, PetscInt,
                                      const PetscReal[], PetscReal *);
PETSC_INTERN PetscReal IPSRLongestStep(PetscInt, const PetscReal[], const PetscReal[], const PetscReal[], PetscReal);

#endif
