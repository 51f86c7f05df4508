/* Problems on the m x m interior points of the unit square */
#ifndef IPSR_TESTS_GRID_H
#define IPSR_TESTS_GRID_H

#include "problem.h"

static inline PetscInt GridSide(const Problem *p)
{
  return (PetscInt)(PetscSqrtReal((PetscReal)p->n) + 0.5);
}

static inline PetscReal GridSpacing(const Problem *p)
{
  return 1 / (PetscReal)(GridSide(p) + 1);
}

static inline PetscReal GridX(const Problem *p, PetscInt k)
{
  return (PetscReal)(k % GridSide(p) + 1) * GridSpacing(p);
}

static inline PetscReal GridY(const Problem *p, PetscInt k)
{
  const PetscInt j = k / GridSide(p);

  return (PetscReal)(j + 1) * GridSpacing(p);
}

/* Row k of a five-point operator in conservation form, with zero boundary values */
static inline PetscErrorCode AddStencil(Problem *p, PetscInt k, PetscReal west, PetscReal east, PetscReal vertical)
{
  const PetscInt m = GridSide(p);

  PetscFunctionBeginUser;
  PetscCall(AddEntry(p, k, k, west + east + 2 * vertical));
  if (k % m > 0) PetscCall(AddEntry(p, k, k - 1, -west));
  if (k % m < m - 1) PetscCall(AddEntry(p, k, k + 1, -east));
  if (k >= m) PetscCall(AddEntry(p, k, k - m, -vertical));
  if (k + m < p->n) PetscCall(AddEntry(p, k, k + m, -vertical));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode BuildLaplacian(Problem *p)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < p->n; k++) PetscCall(AddStencil(p, k, 1, 1, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
