/* Tangents and adjoints of every form against finite differences */
// TEST ranks=1,2
#include "planted.h"

#define STEP  1e-5 /* of the parameter, for central differences */
#define TIGHT "-snes_rtol 1e-13 -snes_atol 1e-13 -snes_stol 0 "
#define UNITS 1e3 /* of the terms beside the unknowns, so that a lost scale shows */

static PetscReal parameter;

/* The derivative of row i with respect to the parameter */
static PetscReal Slope(PetscInt i)
{
  return PetscCosReal((PetscReal)(3 * i));
}

static void Drifting(const Fixture *t, const Number x[], Number f[])
{
  CubicChain(t, x, f);
  for (PetscInt i = 0; i < t->n; i++) f[i] += parameter * Slope(i) + (i > 0 ? 0.4 * x[i - 1] : 0); /* unsymmetric */
}

/* x, then s, with the rows M x + q - s and x_i s_i */
static void Complementary(const Fixture *t, const Number x[], Number f[])
{
  const Fixture half = {.n = t->n / 2};

  Drifting(&half, x, f);
  for (PetscInt i = 0; i < half.n; i++) {
    f[i] -= x[half.n + i];
    f[half.n + i] = x[i] * x[half.n + i];
  }
}

/* Row i is x[1] = (1 + p) x[0] - 1 up to x[0] = 0, and x[1] = (2 + 3 p) x[0] - 1 beyond; each term has its own units */
static PetscErrorCode Kink(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  r[0] = UNITS * (x[1] - (1 + parameter) * x[0] + 1);
  r[1] = ((2 + 3 * parameter) * x[0] - 1 - x[1]) / UNITS;
  g[0] = x[0];
  return PETSC_SUCCESS;
}

static PetscErrorCode SolveAt(Fixture *t, PetscReal value, Vec x)
{
  PetscFunctionBeginUser;
  parameter = value;
  PetscCall(SNESSolve(t->snes, NULL, t->X));
  CheckConverged(t->snes);
  if (x) PetscCall(VecCopy(t->X, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillSlopes(Fixture *t, PetscBool kinks, Vec dF)
{
  const PetscInt *terms;
  PetscScalar    *a;

  PetscFunctionBeginUser;
  PetscCall(FixtureGather(t, t->X));
  PetscCall(SNESIPSRGetTerms(t->snes, NULL, &terms));
  PetscCall(VecGetArrayWrite(dF, &a));
  for (PetscInt i = t->first; i < t->last; i++) {
    a[i - t->first] = Slope(i);
    if (kinks && i % 2) a[i - t->first] = t->x[i - 1] * (terms[(i - t->first) / 2] ? 3 / UNITS : -UNITS);
  }
  PetscCall(VecRestoreArrayWrite(dF, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountDegenerate(const Fixture *t, PetscInt *count, PetscInt *row)
{
  IS rows;

  PetscFunctionBeginUser;
  PetscCall(SNESIPSRGetDegenerateSet(t->snes, &rows));
  PetscCall(ISGetSize(rows, count));
  PetscCall(ISGetMinMax(rows, NULL, row));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, row, 1, MPIU_INT, MPI_MAX, PETSC_COMM_WORLD));
  PetscCall(ISDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's vector is spoilt before the derivatives are asked for, and all of them share one Jacobian */
static PetscErrorCode Compare(Fixture *t, PetscBool kinks)
{
  Vec        *v, difference, dF, dx, g;
  PetscScalar expected, found;
  PetscReal   error, size;
  PetscInt    jacobians, degenerate, row;
  PetscBool   matrix_free;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-snes_mf_operator", &matrix_free));
  PetscCall(VecDuplicateVecs(t->X, 4, &v));
  difference = v[0], dF = v[1], dx = v[2], g = v[3];
  PetscCall(SolveAt(t, STEP, difference));
  PetscCall(SolveAt(t, -STEP, dx));
  PetscCall(VecAXPBY(difference, -0.5 / STEP, 0.5 / STEP, dx));
  PetscCall(VecNorm(difference, NORM_INFINITY, &size));
  CheckTrue(size > 0.1);
  PetscCall(SolveAt(t, 0, NULL));
  PetscCall(FillSlopes(t, kinks, dF));
  PetscCall(VecSet(t->X, 7));
  jacobians = t->jacobians;

  PetscCall(SNESIPSRSolveTangent(t->snes, dF, dx));
  PetscCall(VecAXPY(dx, -1, difference));
  PetscCall(VecNorm(dx, NORM_INFINITY, &error));
  CheckAtMost(error, 1e-5 * size);
  PetscCall(CountDegenerate(t, &degenerate, &row));
  CheckEqual(degenerate, 0);
  for (PetscInt k = 0; k < 2 && !matrix_free; k++) {
    for (PetscInt i = 0; i < t->n; i++) t->x[i] = PetscSinReal((PetscReal)(i * i + k));
    PetscCall(FixtureScatter(t, t->x, g));
    PetscCall(VecDot(g, difference, &expected));
    PetscCall(SNESIPSRSolveAdjoint(t->snes, g, g));
    PetscCall(VecDot(g, dF, &found));
    CheckClose(found, expected, 1e-5 * size);
  }
  if (matrix_free) CheckError(SNESIPSRSolveAdjoint(t->snes, g, g), "transpose");
  CheckAtMost(t->jacobians, jacobians + 1);
  PetscCall(VecDestroyVecs(4, &v));
  PetscCall(FixtureDestroy(t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Bounds(const char options[])
{
  Fixture t = {.rows = Drifting, .layout = LAYOUT_DMDA, .block = 2};

  PetscFunctionBeginUser;
  parameter = 0;
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(Compare(&t, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Equations(const char options[])
{
  Fixture t = {.n = 6, .rows = Drifting};

  PetscFunctionBeginUser;
  PetscCall(FixtureCreate(&t));
  PetscCall(Plant(&t, 0));
  PetscCall(FixtureConfigure(&t, options));
  PetscCall(Compare(&t, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The planted x[2] is offset, beside 0 */
static PetscErrorCode SetUpKinks(Fixture *t, PetscReal offset, const char options[])
{
  PetscFunctionBeginUser;
  parameter = 0;
  *t        = (Fixture){.n = 8, .rows = Drifting, .block = 2};
  PetscCall(FixtureCreate(t));
  for (PetscInt i = 0; i < t->n; i += 2) {
    t->solution[i]     = i == 2 ? offset : (PetscReal)i - 3;
    t->solution[i + 1] = (t->solution[i] > 0 ? 2 : 1) * t->solution[i] - 1;
  }
  PetscCall(PlantConstants(t));
  PetscCall(FixtureScatter(t, t->solution, t->X));
  PetscCall(FixtureConfigure(t, options));
  for (PetscInt i = t->first + 1; i < t->last; i += 2)
    PetscCall(SNESIPSRAddDisjunction(t->snes, 2, 1, 1, &i, 2, (PetscInt[]){i - 1, i}, Kink, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Disjunctions(const char options[])
{
  Fixture t;

  PetscFunctionBeginUser;
  PetscCall(SetUpKinks(&t, -1, options));
  PetscCall(Compare(&t, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The planted x[0] is first, and its partner 0 */
static PetscErrorCode SetUpProducts(Fixture *t, PetscReal first, const char options[])
{
  PetscInt rows[4], factors[4], n = 0;

  PetscFunctionBeginUser;
  parameter = 0;
  *t        = (Fixture){.n = 8, .rows = Complementary};
  PetscCall(FixtureCreate(t));
  for (PetscInt i = 0; i < 4; i++) t->solution[i % 2 ? 4 + i : i] = i ? 1 + (PetscReal)i : first;
  PetscCall(PlantConstants(t));
  PetscCall(FixtureScatter(t, t->solution, t->X));
  PetscCall(FixtureConfigure(t, options));
  for (PetscInt row = PetscMax(t->first, 4); row < t->last; row++, n++) {
    rows[n]    = row;
    factors[n] = row - 4;
  }
  PetscCall(SNESIPSRSetProducts(t->snes, n, rows, factors, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Products(const char options[])
{
  Fixture t;

  PetscFunctionBeginUser;
  PetscCall(SetUpProducts(&t, 1, options));
  PetscCall(Compare(&t, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDegenerate(Fixture *t, PetscInt expected)
{
  PetscInt count, row;

  PetscFunctionBeginUser;
  PetscCall(SolveAt(t, 0, NULL));
  PetscCall(CountDegenerate(t, &count, &row));
  CheckEqual(count, 1);
  CheckEqual(row, expected);
  PetscCall(FixtureDestroy(t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OneSided(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  t.q[AT_UPPER] -= kinds[AT_UPPER].f;
  PetscCall(CheckDegenerate(&t, AT_UPPER));
  PetscCall(SetUpKinks(&t, 0, options));
  PetscCall(CheckDegenerate(&t, 3));
  PetscCall(SetUpProducts(&t, 0, options));
  PetscCall(CheckDegenerate(&t, 4));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountFactorizations(PetscInt *count)
{
  PetscLogEvent      event;
  PetscEventPerfInfo info;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventGetId("MatLUFactorNum", &event));
  PetscCall(PetscLogEventGetPerfInfo(0, event, &info));
  *count = info.count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One set-up serves all right-hand sides, and the user's own solve in between neither suffers nor does harm */
static PetscErrorCode SharedKSP(const char options[])
{
  Fixture   t = {0};
  Vec      *v;
  KSP       ksp;
  PetscInt  before, after;
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(PetscLogDefaultBegin());
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SolveAndCheck(&t));
  PetscCall(VecDuplicateVecs(t.X, 3, &v));
  PetscCall(CountFactorizations(&before));
  PetscCall(SNESIPSRSolveAdjoint(t.snes, t.X, v[0]));
  PetscCall(SNESIPSRSolveTangent(t.snes, t.X, v[0]));
  PetscCall(CountFactorizations(&after));
  CheckEqual(after, before + 1);
  PetscCall(SNESGetKSP(t.snes, &ksp));
  PetscCall(KSPSolve(ksp, t.X, v[1]));
  PetscCall(MatResidual(t.J, t.X, v[1], v[2]));
  PetscCall(VecNorm(v[2], NORM_INFINITY, &error));
  CheckAtMost(error, 1e-10);
  PetscCall(SNESIPSRSolveTangent(t.snes, t.X, v[1]));
  PetscCall(VecAXPY(v[1], -1, v[0]));
  PetscCall(VecNorm(v[1], NORM_INFINITY, &error));
  CheckAtMost(error, 1e-10);
  PetscCall(VecDestroyVecs(3, &v));
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounding hides the dependence from a factorization */
static void Dependent(const Fixture *t, const Number x[], Number f[])
{
  f[0] = 0.1 * x[0] + 0.7 * x[1];
  f[1] = 3 * f[0];
}

static PetscErrorCode Refusals(const char options[])
{
  Fixture t = {.n = 2, .rows = Dependent};

  PetscFunctionBeginUser;
  PetscCall(FixtureCreate(&t));
  PetscCall(FixtureConfigure(&t, options));
  CheckError(SNESIPSRSolveTangent(t.snes, t.Lower, t.Upper), "SNESSolve");
  PetscCall(SolveAt(&t, 0, NULL));
  PetscCall(FixtureScatter(&t, (PetscReal[]){1, 3}, t.Lower));
  CheckError(SNESIPSRSolveTangent(t.snes, t.Lower, t.Upper), "singular");
  CheckError(SNESIPSRSolveAdjoint(t.snes, t.Lower, t.Upper), "singular");
  t.q[0] = 1;
  PetscCall(SNESSolve(t.snes, NULL, t.X));
  CheckError(SNESIPSRSolveTangent(t.snes, t.Lower, t.Upper), "need a solution");
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Case cases[] = {
    CASE(Equations, TIGHT),
    CASE(Bounds, TIGHT),
    CASE(Bounds, TIGHT "-pc_type jacobi -snes_ksp_ew"),
    CASE(Bounds, TIGHT "-pc_type bjacobi -snes_lag_jacobian 3 -snes_lag_preconditioner -2"),
    CASE(Bounds, TIGHT "-pc_type mg -pc_mg_levels 2 -mg_levels_pc_type jacobi"),
    CASE(Bounds, TIGHT "-snes_fd_color"),
    CASE(Bounds, TIGHT "-snes_mf_operator"),
    CASE(Bounds, TIGHT "-snes_ipsr_finish 0"),
    CASE(Disjunctions, TIGHT),
    CASE(Disjunctions, TIGHT "-snes_mf_operator"),
    CASE(Products, TIGHT),
    CASE(OneSided, ""),
    CASE(SharedKSP, "-ksp_type preonly -pc_type redundant"),
    CASE(Refusals, "-snes_max_it 20"),
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
