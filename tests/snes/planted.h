/* A strongly monotone problem with a symmetric Jacobian, every kind of bound, and a planted solution */
#ifndef IPSR_TESTS_PLANTED_H
#define IPSR_TESTS_PLANTED_H

#include "fixture.h"

#define PLANTED_SIZE 34 /* 17 blocks of 2, which a DMDA can coarsen */

typedef enum {
  UNBOUNDED,
  AT_LOWER,
  ABOVE_LOWER,
  AT_UPPER,
  BELOW_UPPER,
  BOX_AT_LOWER,
  BOX_AT_UPPER,
  BOX_INSIDE,
  FIXED,
  KINDS
} Kind;

/* The bounds' distances from the solution, and F there */
static const struct {
  PetscReal below, above, f;
} kinds[KINDS] = {
    [UNBOUNDED] = {INFINITY, INFINITY, 0}, [AT_LOWER] = {0, INFINITY, 1.5},  [ABOVE_LOWER] = {0.7, INFINITY, 0},
    [AT_UPPER] = {INFINITY, 0, -0.8},      [BELOW_UPPER] = {INFINITY, 2, 0}, [BOX_AT_LOWER] = {0, 1, 0.3},
    [BOX_AT_UPPER] = {3, 0, -2},           [BOX_INSIDE] = {0.2, 0.5, 0},     [FIXED] = {0, 0, 1}};

static inline void LinearChain(const Fixture *t, const Number x[], Number f[])
{
  for (PetscInt i = 0; i < t->n; i++) f[i] = 2.5 * x[i] - (i > 0 ? x[i - 1] : 0) - (i + 1 < t->n ? x[i + 1] : 0);
}

static inline void CubicChain(const Fixture *t, const Number x[], Number f[])
{
  LinearChain(t, x, f);
  for (PetscInt i = 0; i < t->n; i++) f[i] += 0.05 * x[i] * x[i] * x[i];
}

static inline void PlantUnknown(Fixture *t, PetscInt i, Kind kind, PetscReal value)
{
  t->solution[i] = value;
  t->lower[i]    = PetscMax(value - kinds[kind].below, PETSC_NINFINITY);
  t->upper[i]    = PetscMin(value + kinds[kind].above, PETSC_INFINITY);
  t->q[i]        = kinds[kind].f;
}

/* Turns q[], which holds the F wanted at the solution, into the constant that gives it */
static inline PetscErrorCode PlantConstants(Fixture *t)
{
  Number *f;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(t->n, &f));
  PetscCall(FixtureEvaluate(t, t->solution, -1, 0, f));
  for (PetscInt i = 0; i < t->n; i++) t->q[i] = 2 * t->q[i] - Value(f[i]);
  PetscCall(PetscFree(f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first so many unknowns take the kinds in turn; the others have no bounds */
static inline PetscErrorCode Plant(Fixture *t, PetscInt bounded)
{
  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < t->n; i++)
    PlantUnknown(t, i, i < bounded ? (Kind)(i % KINDS) : UNBOUNDED, 2 * PetscSinReal((PetscReal)(i + t->n)));
  PetscCall(PlantConstants(t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The problem, which the SNES knows but for its bounds */
static inline PetscErrorCode PlantedCreate(Fixture *t)
{
  PetscFunctionBeginUser;
  if (!t->n) t->n = PLANTED_SIZE;
  if (!t->rows) t->rows = CubicChain;
  PetscCall(FixtureCreate(t));
  PetscCall(Plant(t, t->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ready to be solved */
static inline PetscErrorCode PlantedSetUp(Fixture *t, const char options[])
{
  PetscFunctionBeginUser;
  PetscCall(PlantedCreate(t));
  PetscCall(FixtureSetBounds(t));
  PetscCall(FixtureConfigure(t, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode Solves(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SolveCheckDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
