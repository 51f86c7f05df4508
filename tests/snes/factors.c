/* Every factorization package gets the same rescue, at any depth of nesting */
// TEST ranks=1,2
// TEST ranks=1,2 args: -dense -case 0
#include "fixture.h"

#define BLOCKS(package)    "-pc_type bjacobi -sub_pc_type lu -sub_pc_factor_mat_solver_type " package
#define REDUNDANT(package) "-ksp_type preonly -pc_type redundant -redundant_pc_factor_mat_solver_type " package
#define DEEP(package) \
  "-pc_type ksp -ksp_ksp_type preonly -ksp_pc_type asm -ksp_sub_pc_type lu " \
  "-ksp_sub_pc_factor_mat_solver_type " package
#define CITY 10 /* crossings along a side */

/* Solvable, but exactly singular at the start of zero */
static void SingularStart(const Fixture *t, const Number x[], Number f[])
{
  for (PetscInt i = 0; i < t->n; i += 2) {
    f[i]     = x[i] + x[i + 1] - 3;
    f[i + 1] = x[i] + x[i + 1] + x[i + 1] * x[i + 1] - 4;
  }
}

static PetscErrorCode Recovers(MatType type, const char options[])
{
  Fixture t = {.n = 8, .rows = SingularStart, .matrix_type = type};

  PetscFunctionBeginUser;
  PetscCall(FixtureCreate(&t));
  PetscCall(FixtureConfigure(&t, options));
  PetscCall(SNESSolve(t.snes, NULL, t.X));
  CheckConverged(t.snes);
  PetscCall(FixtureGather(&t, t.X));
  for (PetscInt i = 0; i < t.n; i += 2) CheckClose(PetscAbsReal(t.x[i + 1]), 1, 1e-6);
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sparse(const char options[])
{
  return Recovers(MATAIJ, options);
}

static PetscErrorCode Symmetric(const char options[])
{
  return Recovers(MATSBAIJ, options);
}

/* Apart from the others, as PETSc's dense LU may leak when it raises its error */
static PetscErrorCode Dense(const char options[])
{
  PetscBool wanted;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-dense", &wanted));
  if (wanted) PetscCall(PetscOptionsClearValue(NULL, "-malloc_dump"));
  if (wanted) PetscCall(Recovers(MATDENSE, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_HAVE_MUMPS)
/* One corner of a street grid supplies the other crossings at least cost. The prices come first, and their rows have
   no diagonal, so that pivots are delayed. */
static void Shipping(const Fixture *t, const Number x[], Number f[])
{
  PetscInt e = CITY * CITY;

  for (PetscInt a = 0; a < CITY * CITY; a++) {
    for (int way = 0; way < 4; way++) {
      const PetscInt i = a / CITY + (way == 0) - (way == 2), j = a % CITY + (way == 1) - (way == 3), b = i * CITY + j;

      if (i < 0 || i >= CITY || j < 0 || j >= CITY) continue;
      f[e] = 1 + (PetscReal)(7 * e % 11) / 10 + x[a] - x[b];
      f[a] -= x[e];
      f[b] += x[e++];
    }
    f[a] -= 1;
  }
  f[0] = x[0];
}

/* Lack of workspace costs no iteration */
static PetscErrorCode Workspace(const char options[])
{
  PetscInt iterations[2];

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    Fixture t = {.n = CITY * CITY + 4 * CITY * (CITY - 1), .rows = Shipping};

    PetscCall(FixtureCreate(&t));
    for (PetscInt i = CITY * CITY; i < t.n; i++) t.lower[i] = 0;
    PetscCall(FixtureSetBounds(&t));
    PetscCall(FixtureConfigure(&t, options));
    PetscCall(PetscOptionsSetValue(NULL, "-redundant_mat_mumps_icntl_14", k ? "1" : "5000"));
    PetscCall(SNESSolve(t.snes, NULL, t.X));
    CheckConverged(t.snes);
    iterations[k] = Iterations(&t);
    PetscCall(FixtureDestroy(&t));
  }
  CheckAtMost(iterations[1], iterations[0] + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

static const Case cases[] = {
    CASE(Dense, "-pc_type bjacobi -sub_pc_type lu"),
    CASE(Sparse, BLOCKS("petsc")),
    CASE(Sparse, DEEP("petsc")),
    CASE(Symmetric, "-pc_type bjacobi -sub_pc_type cholesky"),
#if defined(PETSC_HAVE_MUMPS)
    CASE(Sparse, "-pc_type lu -pc_factor_mat_solver_type mumps"),
    CASE(Sparse, BLOCKS("mumps")),
    CASE(Sparse, REDUNDANT("mumps")),
    CASE(Sparse, DEEP("mumps")),
    CASE(Workspace, REDUNDANT("mumps")),
#endif
#if defined(PETSC_HAVE_SUITESPARSE)
    CASE(Sparse, BLOCKS("klu")),
    CASE(Sparse, DEEP("klu")),
    CASE(Sparse, REDUNDANT("umfpack")),
    CASE(Symmetric, "-pc_type bjacobi -sub_pc_type cholesky -sub_pc_factor_mat_solver_type cholmod"),
#endif
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
