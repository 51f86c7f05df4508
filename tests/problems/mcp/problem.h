/* A mixed complementarity problem F(x) = M x + q + N(x) on lower <= x <= upper. Every rank holds all of it. */
#ifndef IPSR_TESTS_PROBLEM_H
#define IPSR_TESTS_PROBLEM_H

#include "complexstep.h"
#include "seeded.h"

#define MAX_STARTS 8

typedef struct Problem Problem;

/* Fills f[] = N(x), which arrives zeroed */
typedef void NonlinearFn(const Problem *problem, const Number x[], Number f[]);

/* A line of the catalogue. Vectors are written "1, 0, inf"; the last number fills the rest. */
typedef struct {
  const char  *name;
  PetscInt     n;
  NonlinearFn *nonlinear;
  PetscErrorCode (*build)(Problem *); /* fills in whatever the line cannot say */
  const char *starts;                 /* vectors separated by semicolons */
  const char *lower, *upper;          /* 0 and inf if not given */
  const char *solution;               /* a published one, against which the statement is checked */
  PetscBool   separable;              /* N_i depends on x_i alone */
  PetscBool   unsolvable;
} Entry;

struct Problem {
  const Entry *entry;
  const char  *directory; /* of the data files */
  PetscInt     n, nstarts;
  Mat          M;
  PetscReal   *q, *lower, *upper, *starts;
  PetscReal   *data; /* n * n numbers at the disposal of a small problem's N */
  PetscReal    unit; /* of the natural residual */
  PetscRandom  random;
};

/* Reads one vector and returns the text of the next, or NULL */
static inline const char *ParseVector(const char *text, PetscInt n, PetscReal x[])
{
  const char *next = strchr(text, ';');

  for (PetscInt i = 0; i < n; i++) {
    char           *end;
    const PetscReal value = strtod(text, &end);

    x[i] = PetscClipInterval(value, PETSC_NINFINITY, PETSC_INFINITY);
    if (*end == ',') text = end + 1;
  }
  return next ? next + 1 : NULL;
}

/* Room for one more start */
static inline PetscReal *NewStart(Problem *p)
{
  return p->starts + p->n * p->nstarts++;
}

static inline PetscErrorCode AddEntry(Problem *p, PetscInt i, PetscInt j, PetscReal value)
{
  PetscFunctionBeginUser;
  if (value != 0) PetscCall(MatSetValue(p->M, i, j, value, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coupling of a constraint's row i with unknown j, and of j with the constraint's multiplier */
static inline PetscErrorCode AddSkew(Problem *p, PetscInt i, PetscInt j, PetscReal value)
{
  PetscFunctionBeginUser;
  PetscCall(AddEntry(p, i, j, value));
  PetscCall(AddEntry(p, j, i, -value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ProblemCreate(const Entry *entry, const char directory[], Problem *p)
{
  const PetscInt n = entry->n;

  PetscFunctionBeginUser;
  *p = (Problem){.entry = entry, .directory = directory, .n = n, .unit = 1};
  PetscCall(PetscCalloc4(n, &p->q, n, &p->lower, n, &p->upper, MAX_STARTS * n, &p->starts));
  PetscCall(PetscCalloc1(entry->nonlinear && !entry->separable ? n * n : n, &p->data));
  PetscCall(CreateRandom(entry->name, 0, &p->random));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, n, n, n <= 200 ? n : 12, NULL, &p->M));
  ParseVector(entry->lower ? entry->lower : "0", n, p->lower);
  ParseVector(entry->upper ? entry->upper : "inf", n, p->upper);
  if (entry->build) PetscCall(entry->build(p));
  for (const char *text = entry->starts; text;) text = ParseVector(text, n, NewStart(p));
  PetscCall(MatAssemblyBegin(p->M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(p->M, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ProblemDestroy(Problem *p)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree4(p->q, p->lower, p->upper, p->starts));
  PetscCall(PetscFree(p->data));
  PetscCall(PetscRandomDestroy(&p->random));
  PetscCall(MatDestroy(&p->M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void ProblemNonlinear(const Problem *p, const Number x[], Number f[])
{
  for (PetscInt i = 0; i < p->n; i++) f[i] = 0;
  if (p->entry->nonlinear) p->entry->nonlinear(p, x, f);
}

static inline PetscErrorCode ProblemFunction(const Problem *p, const PetscReal x[], PetscReal f[])
{
  Number *z, *nonlinear;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(p->n, &z, p->n, &nonlinear));
  for (PetscInt i = 0; i < p->n; i++) z[i] = x[i];
  ProblemNonlinear(p, z, nonlinear);
  for (PetscInt i = 0; i < p->n; i++) {
    const PetscInt    *cols;
    const PetscScalar *values;
    PetscInt           ncols;

    f[i] = p->q[i] + Value(nonlinear[i]);
    PetscCall(MatGetRow(p->M, i, &ncols, &cols, &values));
    for (PetscInt k = 0; k < ncols; k++) f[i] += values[k] * x[cols[k]];
    PetscCall(MatRestoreRow(p->M, i, &ncols, &cols, &values));
  }
  PetscCall(PetscFree2(z, nonlinear));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* max_i |clip(F_i, x_i - upper_i, x_i - lower_i)|, infinite if x or F is not finite */
static inline PetscErrorCode ProblemResidual(const Problem *p, const PetscReal x[], PetscReal *residual)
{
  PetscReal *f;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(p->n, &f));
  PetscCall(ProblemFunction(p, x, f));
  *residual = 0;
  for (PetscInt i = 0; i < p->n; i++) {
    const PetscReal natural = PetscClipInterval(f[i], x[i] - p->upper[i], x[i] - p->lower[i]);

    if (PetscIsInfOrNanReal(x[i]) || PetscIsInfOrNanReal(f[i])) *residual = INFINITY;
    else *residual = PetscMax(*residual, PetscAbsReal(natural) / p->unit);
  }
  PetscCall(PetscFree(f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
