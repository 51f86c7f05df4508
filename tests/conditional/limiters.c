/* Laws that saturate, at any size and in any wording. Flows run between nodes in a row, each by a law of the drop in
   head, and a seep beside it. Every law is continuous and never falls, so each case has one solution.
     -nodes n                 the length of the row
     -declare each|batch|grid the call that declares the disjunctions
     -most k                  iterations that a case may take */
// TEST ranks=1,2 args: -declare each -nodes 20
// TEST ranks=1,3 args: -declare batch -nodes 50
// TEST ranks=1,2 args: -declare grid -nodes 20
// TEST ranks=1,2 args: -declare grid -nodes 10 -snes_grid_sequence 2 -every 3
// TEST args: -declare batch -nodes 3000 -case 1 -most 25
#include <ipsrdmda.h>
#include "sweep.h"

enum {
  MOST = 12 /* terms */
};

typedef struct {
  PetscScalar flow, head; /* the flow comes from the node before */
} Node;

/* Fills the flows q[] of the terms and the conditions g[], at a drop d */
typedef void Branches(PetscReal d, PetscReal q[], PetscReal g[]);

typedef struct {
  const char *name;
  PetscInt    nterms;
  Branches   *branches;
  PetscInt    then[MOST]; /* or zeros, for a chain */
} Law;

static void Limiter(PetscReal d, PetscReal q[], PetscReal g[])
{
  q[0] = 0, q[1] = d, q[2] = 1;
  g[0] = d, g[1] = d - 1;
}

/* if (d >= 1) 1, else if (d <= 0) 0, else d */
static void EndsFirst(PetscReal d, PetscReal q[], PetscReal g[])
{
  q[0] = 1, q[1] = 0, q[2] = d;
  g[0] = 1 - d, g[1] = d;
}

/* if (d <= 1) { if (d <= 0) 0, else d } else 1 */
static void Nested(PetscReal d, PetscReal q[], PetscReal g[])
{
  q[0] = 0, q[1] = d, q[2] = 1;
  g[0] = d - 1, g[1] = d;
}

static void DeadBand(PetscReal d, PetscReal q[], PetscReal g[])
{
  q[0] = -1, q[1] = 2 * (d + 0.5), q[2] = 0, q[3] = d - 0.5, q[4] = 1;
  g[0] = d + 1, g[1] = d + 0.5, g[2] = d - 0.5, g[3] = d - 1.5;
}

/* An orifice that chokes either way. Each inner condition is NaN where it is not reached. */
static void Orifice(PetscReal d, PetscReal q[], PetscReal g[])
{
  q[0] = -sqrt(-d), q[1] = -1, q[2] = sqrt(d), q[3] = 2;
  g[0] = d, g[1] = sqrt(-d) - 1, g[2] = sqrt(d) - 2;
}

/* A staircase with sloping treads, as from a table */
static void Table(PetscReal d, PetscReal q[], PetscReal g[])
{
  PetscReal level = -1;

  q[0] = level;
  for (int t = 1; t < MOST; t++) {
    const PetscReal slope = t == MOST - 1 ? 0 : t % 2 ? 0.8 : 0.1;

    g[t - 1] = d - 0.5 * (t - 6);
    q[t]     = level + slope * g[t - 1];
    level += 0.5 * slope;
  }
}

/* The second condition is not linear in the drop */
static void Logarithm(PetscReal d, PetscReal q[], PetscReal g[])
{
  q[0] = 0, q[1] = log(d), q[2] = 1;
  g[0] = d - 1, g[1] = log(d) - 1;
}

static const Law laws[] = {{"limiter", 3, Limiter, {0}},       {"ends first", 3, EndsFirst, {0}},
                           {"nested", 3, Nested, {2, 1}},      {"dead band", 5, DeadBand, {0}},
                           {"orifice", 4, Orifice, {2, 1, 1}}, {"table", MOST, Table, {0}},
                           {"logarithm", 3, Logarithm, {0}}};

static const Law *law;
static PetscReal  top;
static PetscBool  odd_units;

/* The if statement itself */
static PetscReal Flow(PetscReal drop)
{
  PetscReal q[MOST], g[MOST];
  PetscInt  condition = 0, term = 0;

  law->branches(drop, q, g);
  for (PetscInt count = law->nterms; count > 1;) {
    const PetscInt inside = PetscMax(law->then[condition], 1);

    if (g[condition] <= 0) count = inside, condition++;
    else count -= inside, term += inside, condition += inside;
  }
  return q[term];
}

/* How far a flow is from the law. The heads may be off by the solver's relative tolerance, which a square root magnifies. */
static PetscReal Miss(PetscReal before, PetscReal flow, PetscReal after)
{
  const PetscReal drop = before - after, doubt = 1e-8 * fmax(fabs(before), fabs(after));

  return flow - PetscClipInterval(flow, Flow(drop - doubt), Flow(drop + doubt));
}

/* x = (head before, flow, head) */
static PetscErrorCode Terms(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  const PetscReal units[] = {-1e-5, 3e4, -7};

  law->branches(x[0] - x[2], r, g);
  for (PetscInt t = 0; t < law->nterms; t++) r[t] = (x[1] - r[t]) * (odd_units ? units[t % 3] : 1);
  for (PetscInt l = 0; l < law->nterms - 1 && odd_units; l++) g[l] *= fabs(units[(l + 1) % 3]);
  return PETSC_SUCCESS;
}

static PetscErrorCode BatchTerms(SNES snes, PetscInt n, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                                 void *ctx)
{
  for (PetscInt d = 0; d < n; d++)
    PetscCall(Terms(snes, d, x + 3 * d, r + law->nterms * d, g + (law->nterms - 1) * d, ctx));
  return PETSC_SUCCESS;
}

static PetscErrorCode GridTerms(SNES snes, const DMDALocalInfo *info, MatStencil point, const PetscScalar x[],
                                PetscScalar r[], PetscScalar g[], void *ctx)
{
  CheckTrue(point.i >= PetscMax(info->xs, 1) && point.i < info->xs + info->xm);
  return Terms(snes, 0, x, r, g, ctx);
}

/* Scattered over (0, 1), and the same on any number of ranks */
static PetscReal Scatter(PetscInt i, PetscReal salt)
{
  const PetscReal value = 43758.5453 * sin(salt * (PetscReal)(i + 1));

  return value - floor(value);
}

static PetscReal Width(PetscInt i)
{
  return 0.5 + 1.5 * Scatter(i, 12.9898);
}

static const PetscReal seep = 1e-4, leak = 1e-3;

static PetscReal Carried(const Node x[], PetscInt i)
{
  return Width(i) * (x[i].flow + seep * (x[i - 1].head - x[i].head));
}

/* The flows' rows get the plain law, which the solver must ignore, and the check then uses */
static PetscErrorCode Balances(DMDALocalInfo *info, void *unknowns, void *residuals, void *ctx)
{
  const Node *x = (const Node *)unknowns;
  Node       *f = (Node *)residuals;

  for (PetscInt i = info->xs; i < info->xs + info->xm; i++) {
    f[i].flow = i ? Miss(x[i - 1].head, x[i].flow, x[i].head) : x[i].flow;
    if (i == 0 || i == info->mx - 1) f[i].head = x[i].head - (i ? 0 : top);
    else f[i].head = Carried(x, i + 1) - Carried(x, i) + leak * x[i].head + Scatter(i, 78.233) - 0.5;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Jacobian(DMDALocalInfo *info, void *unknowns, Mat J, Mat P, void *ctx)
{
  for (PetscInt i = info->xs; i < info->xs + info->xm; i++) {
    const PetscReal   in = Width(i), out = Width(i + 1);
    const MatStencil  cols[] = {{.i = i, .c = 1}, {.i = i - 1, .c = 1}, {.i = i + 1, .c = 1}, {.i = i}, {.i = i + 1}};
    const PetscScalar row[] = {leak + seep * (in + out), -seep * in, -seep * out, -in, out}, one = 1;

    PetscCall(MatSetValuesStencil(P, 1, &cols[3], 1, &cols[3], &one, INSERT_VALUES));
    if (i == 0 || i == info->mx - 1) PetscCall(MatSetValuesStencil(P, 1, cols, 1, cols, &one, INSERT_VALUES));
    else PetscCall(MatSetValuesStencil(P, 1, cols, 5, cols, row, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  return PETSC_SUCCESS;
}

static PetscErrorCode Nest(SNES snes)
{
  if (law->then[0]) PetscCall(SNESIPSRSetBranches(snes, law->nterms - 1, law->then));
  return PETSC_SUCCESS;
}

static PetscErrorCode Declare(SNES snes, DM da)
{
  const char *const ways[]    = {"each", "batch", "grid"};
  const MatStencil  stencil[] = {{.i = -1, .c = 1}, {.c = 0}, {.c = 1}};
  const PetscInt    nterms    = law->nterms;
  PetscInt          way = 0, first, count, n = 0, *rows, *cols;

  PetscCall(PetscOptionsGetEList(NULL, NULL, "-declare", ways, Length(ways), &way, NULL));
  PetscCall(DMDAGetCorners(da, &first, NULL, NULL, &count, NULL, NULL));
  PetscCall(PetscMalloc2(count, &rows, 3 * count, &cols));
  for (PetscInt i = PetscMax(first, 1); i < first + count; i++, n++) {
    rows[n] = 2 * i;
    for (PetscInt c = 0; c < 3; c++) cols[3 * n + c] = 2 * i - 1 + c;
    if (way == 0)
      PetscCall(SNESIPSRAddDisjunction(snes, nterms, nterms - 1, 1, rows + n, 3, cols + 3 * n, Terms, NULL, NULL));
    if (way == 0) PetscCall(Nest(snes));
  }
  if (way == 1)
    PetscCall(SNESIPSRAddDisjunctions(snes, n, nterms, nterms - 1, 1, rows, 3, cols, BatchTerms, NULL, NULL));
  if (way == 2)
    PetscCall(
        SNESIPSRAddGridDisjunction(snes, nterms, nterms - 1, 1, (PetscInt[]){0}, 3, stencil, GridTerms, NULL, NULL));
  if (way) PetscCall(Nest(snes));
  PetscCall(PetscFree2(rows, cols));
  return PETSC_SUCCESS;
}

static PetscErrorCode RunCase(void)
{
  DM        da;
  SNES      snes;
  Vec       x, f;
  Outcome   claim = GAVE_UP;
  PetscReal error;
  PetscInt  iterations;

  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, (PetscInt)Option("-nodes", 200) + 2, 2, 1, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDASNESSetFunctionLocal(da, INSERT_VALUES, Balances, NULL));
  PetscCall(DMDASNESSetJacobianLocal(da, Jacobian, NULL));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, da));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(Declare(snes, da));
  PetscCall(Solve(snes, NULL, &claim));
  PetscCall(SNESGetIterationNumber(snes, &iterations));
  PetscCall(SNESGetSolution(snes, &x));
  PetscCall(VecDuplicate(x, &f));
  PetscCall(SNESComputeFunction(snes, x, f));
  PetscCall(VecNorm(f, NORM_INFINITY, &error));
  Count(iterations > Option("-most", 500) ? GAVE_UP : claim, Near(error, 0, 10),
        "%s, top %g, %s units, %d iterations, residual %g", law->name, top, odd_units ? "odd" : "plain",
        (int)iterations, error);
  PetscCall(VecDestroy(&f));
  PetscCall(SNESDestroy(&snes));
  PetscCall(DMDestroy(&da));
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  PetscCall(BeginSweep(&argc, &argv));
  for (int variant = 0; variant < 2; variant++)
    for (law = laws; law != laws + Length(laws); law++) {
      top       = variant ? -3 : 50;
      odd_units = (PetscBool)variant;
      if (NextCase()) PetscCall(RunCase());
    }
  return Report("solved");
}
