/* What products.c and productsdeclare.c share */
#ifndef IPSR_PRODUCTS_H
#define IPSR_PRODUCTS_H

#include "form.h"

typedef struct {
  PetscInt   n;            /* products on this rank, sorted by row */
  PetscInt  *rows;         /* of each product */
  PetscInt  *factors;      /* its two unknowns */
  char      *small;        /* which of the two is guessed to vanish */
  PetscInt   slack, G_row; /* the first of each */
  VecScatter gather;
  Vec        x, gathered; /* the factors at the point last evaluated, and those of anything else */
  PetscReal *sizes;       /* that scale the factors */
  PetscReal *base;        /* scaled factors at the point of the derivatives, or as an active-set step predicts them */
  Vec        limits;      /* 0 for the factors, and minus infinity for the other unknowns */
} * IPSRUserProducts;

/* One past the last product in the row of product k */
static inline PetscInt IPSRUserRowEnd(IPSRUserProducts all, PetscInt k)
{
  const PetscInt row = all->rows[k];

  while (k < all->n && all->rows[k] == row) k++;
  return k;
}

PETSC_INTERN PetscErrorCode IPSRUserProductsSetUp(IPSRForm, Vec);
PETSC_INTERN PetscErrorCode IPSRUserProductsReset(IPSRForm);

#endif
