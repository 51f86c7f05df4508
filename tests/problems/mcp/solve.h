/* Hands a Problem to a SNES, in other units and with its rows spread over the ranks */
#ifndef IPSR_TESTS_SOLVE_H
#define IPSR_TESTS_SOLVE_H

#include "problem.h"

/* The solver sees the unknowns y = column * x and the residuals row * F(x) */
typedef struct {
  const Problem *problem;
  PetscReal     *row, *column;
  PetscReal     *x, *f;
  PetscInt       first, last; /* this rank's rows */
  PetscBool     *pattern;     /* of N, by columns, unless N is absent or separable */
  PetscInt       outside;     /* unknowns found outside their bounds when F was asked for */
  VecScatter     gather;
  Vec            all;
} Scaled;

static inline PetscReal ScaleBound(PetscReal bound, PetscReal factor)
{
  return PetscAbsReal(bound) >= PETSC_INFINITY ? bound : factor * bound;
}

/* Fills s->x. Rounding must not move an unknown across its bound or off it. */
static inline PetscErrorCode Unscale(Scaled *s, Vec Y)
{
  const Problem     *p = s->problem;
  const PetscScalar *y;

  PetscFunctionBeginUser;
  PetscCall(VecScatterBegin(s->gather, Y, s->all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(s->gather, Y, s->all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(s->all, &y));
  for (PetscInt i = 0; i < p->n; i++) {
    const PetscReal lower = ScaleBound(p->lower[i], s->column[i]), upper = ScaleBound(p->upper[i], s->column[i]);

    s->x[i] = y[i] / s->column[i];
    if (y[i] < lower || y[i] > upper) s->outside++;
    else if (y[i] == lower || s->x[i] < p->lower[i]) s->x[i] = p->lower[i];
    else if (y[i] == upper || s->x[i] > p->upper[i]) s->x[i] = p->upper[i];
  }
  PetscCall(VecRestoreArrayRead(s->all, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ScaledFunction(SNES snes, Vec Y, Vec F, void *ctx)
{
  Scaled      *s = (Scaled *)ctx;
  PetscScalar *f;

  PetscFunctionBeginUser;
  PetscCall(Unscale(s, Y));
  PetscCall(ProblemFunction(s->problem, s->x, s->f));
  PetscCall(VecGetArrayWrite(F, &f));
  for (PetscInt i = s->first; i < s->last; i++) f[i - s->first] = s->row[i] * s->f[i];
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode AddScaled(const Scaled *s, Mat J, PetscInt i, PetscInt j, PetscReal value)
{
  PetscFunctionBeginUser;
  PetscCall(MatSetValue(J, i, j, s->row[i] * value / s->column[j], ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Always stores the diagonal, which PETSc's own VI solvers need */
static inline PetscErrorCode AssembleJacobian(const Scaled *s, Mat J)
{
  const Problem *p = s->problem;
  Number        *z, *f;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(p->n, &z, p->n, &f));
  for (PetscInt j = 0; j < p->n; j++) z[j] = s->pattern ? s->x[j] : Seed(s->x[j]);
  ProblemNonlinear(p, z, f);
  for (PetscInt i = s->first; i < s->last; i++) {
    const PetscInt    *cols;
    const PetscScalar *values;
    PetscInt           ncols;

    PetscCall(AddScaled(s, J, i, i, s->pattern ? 0 : Derivative(f[i])));
    PetscCall(MatGetRow(p->M, i, &ncols, &cols, &values));
    for (PetscInt k = 0; k < ncols; k++) PetscCall(AddScaled(s, J, i, cols[k], values[k]));
    PetscCall(MatRestoreRow(p->M, i, &ncols, &cols, &values));
  }
  for (PetscInt j = 0; s->pattern && j < p->n; j++) {
    z[j] = Seed(s->x[j]);
    ProblemNonlinear(p, z, f);
    z[j] = s->x[j];
    for (PetscInt i = s->first; i < s->last; i++)
      if (s->pattern[j * p->n + i]) PetscCall(AddScaled(s, J, i, j, Derivative(f[i])));
  }
  PetscCall(PetscFree2(z, f));
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ScaledJacobian(SNES snes, Vec Y, Mat A, Mat P, void *ctx)
{
  Scaled *s = (Scaled *)ctx;

  PetscFunctionBeginUser;
  PetscCall(Unscale(s, Y));
  PetscCall(MatZeroEntries(P));
  PetscCall(AssembleJacobian(s, P));
  if (A != P) {
    PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode FindPattern(Scaled *s)
{
  const Problem *p = s->problem;
  Number        *z, *f;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(p->n * p->n, &s->pattern));
  PetscCall(PetscMalloc2(p->n, &z, p->n, &f));
  for (PetscInt j = 0; j < p->n; j++) {
    for (PetscInt i = 0; i < p->n; i++) z[i] = i == j ? Tracer() : 1;
    ProblemNonlinear(p, z, f);
    for (PetscInt i = 0; i < p->n; i++) s->pattern[j * p->n + i] = IsTraced(f[i]);
  }
  PetscCall(PetscFree2(z, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also makes the vector of unknowns. The caller then fills in row[] and column[]. */
static inline PetscErrorCode ScaledCreate(const Problem *p, Scaled *s, Vec *Y)
{
  PetscFunctionBeginUser;
  *s = (Scaled){.problem = p};
  PetscCall(PetscCalloc4(p->n, &s->row, p->n, &s->column, p->n, &s->x, p->n, &s->f));
  PetscCall(VecCreate(PETSC_COMM_WORLD, Y));
  PetscCall(VecSetSizes(*Y, PETSC_DECIDE, p->n));
  PetscCall(VecSetType(*Y, VECSTANDARD));
  PetscCall(VecGetOwnershipRange(*Y, &s->first, &s->last));
  PetscCall(VecScatterCreateToAll(*Y, &s->gather, &s->all));
  if (p->entry->nonlinear && !p->entry->separable) PetscCall(FindPattern(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ScaledDestroy(Scaled *s)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree4(s->row, s->column, s->x, s->f));
  PetscCall(PetscFree(s->pattern));
  PetscCall(VecScatterDestroy(&s->gather));
  PetscCall(VecDestroy(&s->all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ScaleVector(const Scaled *s, const PetscReal x[], Vec Y)
{
  PetscScalar *y;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(Y, &y));
  for (PetscInt i = s->first; i < s->last; i++) y[i - s->first] = ScaleBound(x[i], s->column[i]);
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ScaledCreateSNES(Scaled *s, Vec Y, SNES *snes)
{
  const PetscInt n = s->problem->n, local = s->last - s->first, width = n <= 200 ? n : 12;
  Vec            F, lower, upper;
  Mat            J;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(Y, &F));
  PetscCall(VecDuplicate(Y, &lower));
  PetscCall(VecDuplicate(Y, &upper));
  PetscCall(ScaleVector(s, s->problem->lower, lower));
  PetscCall(ScaleVector(s, s->problem->upper, upper));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, local, local, n, n, PetscMin(width, local), NULL, PetscMin(width, n - local),
                         NULL, &J));
  PetscCall(AssembleJacobian(s, J));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, snes));
  PetscCall(SNESSetFunction(*snes, F, ScaledFunction, s));
  PetscCall(SNESSetJacobian(*snes, J, J, ScaledJacobian, s));
  PetscCall(SNESVISetVariableBounds(*snes, lower, upper));
  PetscCall(VecDestroy(&F));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscCall(MatDestroy(&J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
