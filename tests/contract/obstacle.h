/* A loaded string between a floor and a ceiling, on a DMDA: -u'' + cubic u^3 + load = 0, u(0) = u(1) = 0.
   Options: -da_grid_x, -da_refine, -load, -cubic, -floor, -ceiling. By default it rests on the floor in the middle.
   -unbounded sets no bounds at all, for controls with the types that take none. */
#pragma once
#include "contract.h"
#include <petscdmda.h>

static struct {
  PetscReal load, cubic, floor, ceiling;
} string;

static inline PetscErrorCode Residual(SNES snes, Vec X, Vec F, void *ctx)
{
  DM            da;
  DMDALocalInfo grid;
  Vec           local;
  PetscScalar  *u, *f;

  PetscCall(SNESGetDM(snes, &da));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMGetLocalVector(da, &local));
  PetscCall(DMGlobalToLocal(da, X, INSERT_VALUES, local));
  PetscCall(DMDAVecGetArrayRead(da, local, &u));
  PetscCall(DMDAVecGetArray(da, F, &f));
  for (PetscInt i = grid.xs, last = grid.mx - 1; i < grid.xs + grid.xm; i++) {
    f[i] = 2 * u[i] * last;
    if (i == 0 || i == last) continue;
    f[i] -= ((i > 1 ? u[i - 1] : 0) + (i < last - 1 ? u[i + 1] : 0)) * last;
    f[i] += (string.cubic * u[i] * u[i] * u[i] + string.load) / last;
  }
  PetscCall(DMDAVecRestoreArray(da, F, &f));
  PetscCall(DMDAVecRestoreArrayRead(da, local, &u));
  PetscCall(DMRestoreLocalVector(da, &local));
  return PETSC_SUCCESS;
}

static inline PetscErrorCode Jacobian(SNES snes, Vec X, Mat J, Mat P, void *ctx)
{
  const PetscScalar *u;
  PetscInt           first, end, n;

  PetscCall(VecGetSize(X, &n));
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  PetscCall(VecGetArrayRead(X, &u));
  for (PetscInt i = first, last = n - 1; i < end; i++) {
    const PetscBool   inner     = (PetscBool)(i > 0 && i < last);
    const PetscInt    columns[] = {inner && i > 1 ? i - 1 : -1, i, inner && i < last - 1 ? i + 1 : -1};
    const PetscScalar row[]     = {-last, 2 * last + inner * 3 * string.cubic * PetscSqr(u[i - first]) / last, -last};

    PetscCall(MatSetValues(P, 1, &i, 3, columns, row, INSERT_VALUES));
  }
  PetscCall(VecRestoreArrayRead(X, &u));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (J != P) PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  if (J != P) PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  return PETSC_SUCCESS;
}

static inline PetscErrorCode Bounds(SNES snes, Vec lower, Vec upper)
{
  PetscCall(VecSet(lower, string.floor));
  PetscCall(VecSet(upper, string.ceiling));
  return PETSC_SUCCESS;
}

/* A SNES with its grid, function and Jacobian, and a guess of zero. The bounds and the options are the caller's. */
static inline PetscErrorCode CreateString(SNES *snes, DM *da, Vec *x)
{
  string.load    = Option("-load", 20);
  string.cubic   = Option("-cubic", 5);
  string.floor   = Flag("-unbounded") ? PETSC_NINFINITY : Option("-floor", -1);
  string.ceiling = Option("-ceiling", PETSC_INFINITY);
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, 33, 1, 1, NULL, da));
  PetscCall(DMSetFromOptions(*da));
  PetscCall(DMSetUp(*da));
  PetscCall(DMCreateGlobalVector(*da, x));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, snes));
  PetscCall(SNESSetDM(*snes, *da));
  PetscCall(SNESSetFunction(*snes, NULL, Residual, NULL));
  PetscCall(SNESSetJacobian(*snes, NULL, NULL, Jacobian, NULL));
  Own(*snes, *x, *da);
  return PETSC_SUCCESS;
}

static inline PetscErrorCode SetBoundVectors(SNES snes, Vec x)
{
  Vec lower, upper;

  if (Flag("-unbounded")) return PETSC_SUCCESS;
  PetscCall(VecDuplicate(x, &lower));
  PetscCall(VecDuplicate(x, &upper));
  PetscCall(Bounds(snes, lower, upper));
  PetscCall(SNESVISetVariableBounds(snes, lower, upper));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  return PETSC_SUCCESS;
}

/* Fails unless the solver claims convergence, and x - clip(x - F) bears it out */
static inline PetscErrorCode ExpectSolved(SNES snes)
{
  Vec                X, F;
  const PetscScalar *x;
  PetscScalar       *f;
  PetscInt           n;
  PetscReal          error;

  Expect(Converged(snes), "the solve ended with %s", Reason(snes));
  PetscCall(SNESGetSolution(snes, &X));
  PetscCall(VecDuplicate(X, &F));
  PetscCall(Residual(snes, X, F, NULL));
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(F, &f));
  for (PetscInt i = 0; i < n; i++) f[i] = x[i] - PetscClipInterval(x[i] - f[i], string.floor, string.ceiling);
  PetscCall(VecRestoreArray(F, &f));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(VecNorm(F, NORM_INFINITY, &error));
  PetscCall(VecDestroy(&F));
  Expect(error < 1e-5, "%s at a point that is no solution: its natural residual is %g", Reason(snes), error);
  return PETSC_SUCCESS;
}
