static const char help[] =
    "Diagnoses small problems, each with a planted fault. Row i is named fi, and unknown i xi.\n";
// TEST ranks=1,3

#include "transcript.h"
#include "model.h"

typedef struct {
  Model      model;
  SNES       snes;
  Vec        x;
  Transcript text;
} Case;

/* The first `bounded` unknowns are nonnegative. Then the case may be edited, before Solve(). */
static Case *Plant(EquationsFn *equations, PetscInt n, PetscInt bounded, PetscReal guess)
{
  static Case planted;

  planted = (Case){.model = {.equations = equations, .bounds = (PetscBool)(bounded > 0)}};
  for (int i = 0; i < n; i++) {
    ModelUnknown(&planted.model, i, guess, i < bounded ? 0 : PETSC_NINFINITY, PETSC_INFINITY, "x%d", i);
    ModelRow(&planted.model, i, "f%d", i);
  }
  return &planted;
}

static PetscErrorCode SetUp(Case *c, const char options[])
{
  Model      *m = &c->model;
  Mat         J;
  Vec         f;
  PetscMPIInt rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  m->first = ModelFirstRow(m, rank, size);
  m->last  = ModelFirstRow(m, rank + 1, size);
  PetscCall(ModelCreateVector(m, m->guess, &c->x));
  PetscCall(VecDuplicate(c->x, &f));
  PetscCall(VecScatterCreateToAll(c->x, &m->gather, &m->all));
  PetscCall(ModelCreateMatrix(m, &J));
  PetscCall(PetscOptionsCreate(&m->parameters));
  PetscCall(PetscOptionsInsertString(m->parameters, options));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &c->snes));
  PetscCall(PetscObjectSetOptions((PetscObject)c->snes, m->parameters));
  PetscCall(SNESSetType(c->snes, SNESIPSR));
  PetscCall(SNESSetFunction(c->snes, f, ModelFunction, m));
  PetscCall(SNESSetJacobian(c->snes, J, J, ModelJacobian, m));
  PetscCall(SNESSetFromOptions(c->snes));
  PetscCall(ModelDeclare(m, c->snes));
  PetscCall(MatDestroy(&J));
  PetscCall(VecDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TearDown(Case *c)
{
  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&c->snes));
  PetscCall(PetscOptionsDestroy(&c->model.parameters));
  PetscCall(VecScatterDestroy(&c->model.gather));
  PetscCall(VecDestroy(&c->model.all));
  PetscCall(VecDestroy(&c->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Case *c, const char options[])
{
  PetscFunctionBeginUser;
  PetscCall(SetUp(c, options));
  PetscCall(SNESSolve(c->snes, NULL, c->x));
  PetscCall(Diagnose(c->snes, c->text));
  PetscCall(TearDown(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row 3 is twice row 1, but for the constant in the context */
static void Duplicated(const Number x[], Number f[], const void *ctx)
{
  f[0] = x[0] * x[0] * x[0] + x[0] - 2;
  f[1] = x[0] + x[1] + 4 * x[3] - 4;
  f[2] = x[2] - x[0] - 1;
  f[3] = 2 * f[1] + *(const PetscReal *)ctx;
}

static PetscErrorCode TestDuplicatedEquation(void)
{
  PetscFunctionBeginUser;
  for (int contradictory = 0; contradictory < 2; contradictory++) {
    Case     *c        = Plant(Duplicated, 4, 1, 3);
    PetscReal constant = contradictory;

    c->model.ctx = &constant;
    PetscCall(Solve(c, ""));
    if (contradictory) {
      CheckSection(c->text, "Rows that conflict", "(f1) stays too low", "(f3) stays too high");
      CheckSays(c->text, "infeasible, by a proof");
    } else CheckOmits(c->text, "infeasible");
    if (!HAVE_SLEPC) CheckSays(c->text, "built without SLEPc");
    if (!HAVE_SLEPC) continue;
    CheckSays(c->text, "matrix is singular");
    CheckTrue(HasSection(c->text, "Dependent", (const char *const[]){"(f1) times 1\n", "(f3) times -0.5\n", NULL}) ||
              HasSection(c->text, "Dependent", (const char *const[]){"(f1) times -1\n", "(f3) times 0.5\n", NULL}));
    CheckSection(c->text, "Undetermined", "(x1)", "(x3)");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Balances of flows that follow the heads x. The line 0-2-4 is tied to a datum; 1-3-5 and 6-7 float. */
static void Islands(const Number x[], Number f[], const void *ctx)
{
  const int links[][2] = {{0, 2}, {2, 4}, {1, 3}, {3, 5}, {6, 7}};

  for (int i = 0; i < 8; i++) f[i] = 0;
  f[0] = x[0] - 10;
  f[4] = f[5] = 1;
  for (int k = 0; k < 5; k++) {
    const Number drop = x[links[k][0]] - x[links[k][1]], flow = (k + 1) * drop + drop * drop * drop;

    f[links[k][0]] += flow;
    f[links[k][1]] -= flow;
  }
}

static PetscErrorCode TestFloatingSubnetworks(void)
{
  Case *c = Plant(Islands, 8, 0, 1);

  PetscFunctionBeginUser;
  PetscCall(Solve(c, ""));
  CheckSection(c->text, "Rows that conflict", "(f1)", "(f3)", "(f5)"); /* the island with a demand */
  if (!HAVE_SLEPC) PetscFunctionReturn(PETSC_SUCCESS);
  CheckSection(c->text, "Dependent", "(f1) times 1\n", "(f3) times 1\n", "(f5) times 1\n");
  CheckSection(c->text, "Dependent", "(f6)", "(f7)");
  CheckSection(c->text, "Undetermined", "(x1) by 1\n", "(x3) by 1\n", "(x5) by 1\n");
  CheckSection(c->text, "Undetermined", "(x6)", "(x7)");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The equations beside a disjunction in row 2 */
static void Linear(const Number x[], Number f[], const void *ctx)
{
  f[0] = x[0] + x[1] - 3;
  f[1] = x[0] - x[1] - 1;
}

/* x2 = max(x0, 0). The context points to the boundary's offset: with none, the signs of the residuals imply it. */
static PetscErrorCode Maximum(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  PetscFunctionBeginUser;
  r[0] = x[1];
  r[1] = x[1] - x[0];
  g[0] = x[0] - *(PetscReal *)ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Case *PlantMaximum(PetscReal *offset)
{
  Case *c = Plant(Linear, 3, 0, 1);

  ModelDisjunction(&c->model, (Disjunction){2, 1, 1, 2, 2, {0, 2}, Maximum, NULL, offset, ""}, "larger");
  return c;
}

static PetscErrorCode TestRedundantBoundary(void)
{
  PetscReal offset = 0;
  Case     *c      = PlantMaximum(&offset);

  PetscFunctionBeginUser;
  PetscCall(Solve(c, "-snes_ipsr_formulation cyclic -snes_ipsr_scaling 0"));
  CheckSection(c->text, "Redundant boundaries", "(larger): boundary 0");
  CheckSection(c->text, "cyclic sums are singular", "(larger)");
  offset = 0.5;
  PetscCall(Solve(PlantMaximum(&offset), "-snes_ipsr_formulation cyclic -snes_ipsr_scaling 0"));
  CheckOmits(c->text, "(larger)");
  offset = 2; /* x0 is 2, so the boundary is 0, but only one term holds at a time */
  c      = PlantMaximum(&offset);
  PetscCall(Solve(c, ""));
  CheckOmits(c->text, "Redundant");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same maximum of x0 = 2, written out as the paper does, with the slacks x2 to x5 of a redundant boundary */
static void CyclicSums(const Number x[], Number f[], const void *ctx)
{
  f[0] = x[0] - 2;
  f[1] = x[1] - x[2];
  f[2] = x[1] - x[0] - x[4];
  f[3] = x[0] - x[3] + x[5];
  f[4] = x[2] * x[4] + x[3] * x[5];
  f[5] = x[2] * x[5] + x[3] * x[4];
}

static PetscErrorCode TestRedundantBoundaryInProducts(void)
{
  const PetscInt rows[] = {4, 4, 5, 5}, first[] = {2, 3, 2, 3}, second[] = {4, 5, 5, 4};
  Case          *c = Plant(CyclicSums, 6, 0, 1);

  PetscFunctionBeginUser;
  PetscCall(SetUp(c, ""));
  PetscCall(SNESIPSRSetProducts(c->snes, c->model.last == 6 ? 4 : 0, rows, first, second));
  PetscCall(SNESSolve(c->snes, NULL, c->x));
  PetscCall(Diagnose(c->snes, c->text));
  PetscCall(TearDown(c));
  if (HAVE_SLEPC) CheckSection(c->text, "Dependent", "(f4)", "(f5)");
  CheckOmits(c->text, "look wrong");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x2 jumps from 0 to x0 at x0 = 2, and x0 + x2 = 3 asks for a value in between */
static void Across(const Number x[], Number f[], const void *ctx)
{
  f[0] = x[0] + x[2] - 3;
  f[1] = x[1];
}

static PetscErrorCode TestJump(void)
{
  PetscReal       offset = 2;
  Case           *c      = PlantMaximum(&offset);
  const PetscInt *terms;
  PetscInt        n;

  PetscFunctionBeginUser;
  c->model.equations = Across;
  PetscCall(SetUp(c, ""));
  PetscCall(SNESSolve(c->snes, NULL, c->x));
  PetscCall(Diagnose(c->snes, c->text));
  PetscCall(SNESIPSRGetTerms(c->snes, &n, &terms));
  if (n) CheckEqual(terms[0], -1);
  PetscCall(TearDown(c));
  CheckSection(c->text, "at whose jump", "(larger)");
  CheckSection(c->text, "Disjunctions that block", "(larger)");
  CheckSays(c->text, "stalled at a jump");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows 0 and 1 cannot both be nonnegative while x2 is. Row 3 has no part in that. */
static void Infeasible(const Number x[], Number f[], const void *ctx)
{
  f[0] = x[1] - x[0] - 1;
  f[1] = x[0] - x[1] - x[2];
  f[2] = x[2] + x[3];
  f[3] = x[3] - 1;
}

static void NoRoot(const Number x[], Number f[], const void *ctx)
{
  f[0] = x[0] * x[0] + 1;
}

/* The roots are 5, 1 and 0 */
static void Separable(const Number x[], Number f[], const void *ctx)
{
  f[0] = x[0] - 5;
  f[1] = Exp(x[1] - 1) - 1;
  f[2] = x[2];
}

static PetscErrorCode TestFeasibility(void)
{
  Case *c = Plant(Infeasible, 4, 4, 1);

  PetscFunctionBeginUser;
  PetscCall(Solve(c, ""));
  CheckSection(c->text, "Rows that conflict", "(f0) stays too low", "(f1) stays too low");
  CheckSection(c->text, "Bounds and limits", "(x2) >= 0");
  CheckSays(c->text, "infeasible, by a proof");

  PetscCall(Solve(Plant(NoRoot, 1, 0, 0.7), ""));
  CheckSection(c->text, "Worst rows", "(f0) is off by 1");
  CheckSays(c->text, "local minimum");

  c                 = Plant(Separable, 3, 0, 2);
  c->model.upper[0] = 3;
  PetscCall(Solve(c, ""));
  CheckSection(c->text, "Pairs that block", "(x0) meets its upper limit 3");
  CheckSection(c->text, "Bounds and limits", "(x0) <= 3");

  PetscCall(Solve(Plant(Separable, 3, 2, 9), "-snes_max_it 1"));
  CheckSays(c->text, "No sign of infeasibility");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each has a solution, and no slope towards it at 0: an inflection, a maximum, a saddle and a plateau */
static void Stationary(const Number x[], Number f[], const void *ctx)
{
  const Number rows[] = {x[0] * x[0] * x[0] - 8, x[0] * x[0] - 4, x[0] * x[1] - 1, Value(x[0]) > 50 ? x[0] - 51 : -1};
  const int    kind   = *(const int *)ctx;

  f[0] = rows[kind];
  f[1] = kind == 2 ? x[0] - x[1] : x[1];
}

static PetscErrorCode TestStallIsNoInfeasibility(void)
{
  PetscFunctionBeginUser;
  for (int kind = 0; kind < 4; kind++) {
    Case *c = Plant(Stationary, 2, 0, 0);

    c->model.ctx = &kind;
    PetscCall(Solve(c, "-snes_max_it 0"));
    CheckSays(c->text, "No sign of infeasibility");
    CheckOmits(c->text, "infeasible");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestDegeneratePair(void)
{
  Case *c = Plant(Separable, 3, 3, 2);

  PetscFunctionBeginUser;
  PetscCall(Solve(c, ""));
  CheckSection(c->text, "Degenerate pairs", "(f2)");
  CheckOmits(c->text, "(f0)");
  CheckOmits(c->text, "(f1)");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Second differences, with row 2 and unknown 6 in other units; row 9 and unknown 9 are empty if they are there */
static void Misscaled(const Number x[], Number f[], const void *ctx)
{
  const PetscReal unit  = *(const PetscReal *)ctx;
  Number          u[11] = {0};

  for (int i = 0; i < 9; i++) u[i + 1] = i == 6 ? unit * x[i] : x[i];
  for (int i = 0; i < 9; i++) f[i] = (i == 2 ? unit : 1) * (2 * u[i + 1] - u[i] - u[i + 2] - 1);
  f[9] = 1;
}

static PetscErrorCode TestScaling(void)
{
  const PetscReal exact   = 1 / PetscSqr(PetscTanReal(PETSC_PI / 20)); /* the condition number in equal units */
  PetscReal       units[] = {1, 1e-7, 1e7};
  Case           *c;

  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++) {
    c            = Plant(Misscaled, 9, 0, 0);
    c->model.ctx = &units[k];
    PetscCall(Solve(c, "-snes_max_it 1"));
    if (k) CheckSection(c->text, "Badly scaled rows", "(f2)");
    if (k) CheckSection(c->text, "Badly scaled unknowns", "(x6)");
    if (!k) CheckOmits(c->text, "Badly");
    CheckOmits(c->text, "look wrong");
    if (!HAVE_SLEPC) continue;
    CheckSays(c->text, "is nonsingular");
    CheckClose(PetscLogReal(strtod(strstr(c->text, "condition number") + 16, NULL) / exact), 0, k ? 1 : 0.3);
  }
  c            = Plant(Misscaled, 10, 0, 0);
  c->model.ctx = &units[0];
  PetscCall(Solve(c, "-snes_ipsr_restarts 0"));
  CheckSection(c->text, "Empty rows", "(f9)");
  CheckSection(c->text, "Empty columns", "(x9)");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The derivative of row 1 has the wrong sign */
static void WrongSlope(const Number x[], Number f[], const void *ctx)
{
  f[0] = x[0] * x[1] - 2;
  f[1] = Chain(x[1], Value(x[1]) - 1, -1);
}

static void Logarithm(const Number x[], Number f[], const void *ctx)
{
  f[0] = x[0];
  f[1] = Log(x[1]);
}

static PetscErrorCode TestBadCallbacks(void)
{
  Case *c = Plant(WrongSlope, 2, 0, 3);

  PetscFunctionBeginUser;
  PetscCall(Solve(c, "-snes_max_it 5"));
  CheckSection(c->text, "look wrong", "(f1)");
  CheckSays(c->text, "Correct the Jacobian");
  PetscCall(Solve(Plant(Logarithm, 2, 0, -1), "-snes_ipsr_restarts 0"));
  CheckSection(c->text, "no finite value", "(f1)");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestInitialize(&argc, &argv, help));
  PetscCall(TestDuplicatedEquation());
  PetscCall(TestFloatingSubnetworks());
  PetscCall(TestRedundantBoundary());
  PetscCall(TestRedundantBoundaryInProducts());
  PetscCall(TestJump());
  PetscCall(TestFeasibility());
  PetscCall(TestStallIsNoInfeasibility());
  PetscCall(TestDegeneratePair());
  PetscCall(TestScaling());
  PetscCall(TestBadCallbacks());
  PetscCall(PetscFinalize());
  return 0;
}
