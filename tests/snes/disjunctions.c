/* Disjunctions of every shape, with planted solutions */
// TEST ranks=1 args: -seeds 3
// TEST ranks=2
// TEST ranks=3 args: -case 0
#include "planted.h"
#include "seeded.h"

#define BLOCKS   4
#define MAX_ROWS 4

/* A block is a disjunction's rows and one ordinary row with a bound. The terms depend on the block's own unknowns and
   on the last unknown of the next block, which may belong to another rank. */
typedef struct {
  PetscInt  nterms, nboundaries, nrows, term; /* term is the one planted */
  PetscReal solution[MAX_ROWS + 1];
  PetscReal slope[2][MAX_ROWS][MAX_ROWS + 1], idle[MAX_ROWS], margin[MAX_ROWS];
} Block;

/* Two terms, each nearly x - solution. The idle one is positive there, as the cyclic formulation needs. */
static void TwoTerms(const Block *b, const Number e[], Number r[], Number g[])
{
  for (PetscInt t = 0; t < 2; t++) {
    for (PetscInt j = 0; j < b->nrows; j++) {
      Number *row = &r[t * b->nrows + j];

      *row = (t == b->term ? 0 : b->idle[j]) + 0.1 * e[j] * e[j] * e[j];
      for (PetscInt c = 0; c <= b->nrows; c++) *row += b->slope[t][j][c] * e[c];
    }
  }
  for (PetscInt l = 0; l < b->nboundaries; l++)
    g[l] = (b->term ? 1 : -1) * (b->margin[l] - 0.5 * e[l < b->nrows ? l : 0]);
}

/* A continuous law whose slope by the first unknown rises and falls in turn at each boundary */
static void ChainOfTerms(const Block *b, const Number e[], Number r[], Number g[])
{
  for (PetscInt l = 0; l < b->nboundaries; l++) g[l] = e[0] + (PetscReal)(b->term - l) - b->margin[0] / 2;
  for (PetscInt t = 0; t < b->nterms; t++) {
    for (PetscInt j = 0; j < b->nrows; j++) {
      Number *row = &r[t * b->nrows + j];

      *row = 0;
      for (PetscInt c = 0; c <= b->nrows; c++) *row += b->slope[0][j][c] * e[c];
      for (PetscInt l = 0; l < b->nboundaries; l++)
        *row += (l % 2 ? -1 : 1) * ((l < t ? g[l] : 0) - (l < b->term ? g[l] - e[0] : 0));
    }
  }
}

/* The terms, or with column >= 0 their derivatives by that unknown */
static void Evaluate(const Block *b, const PetscScalar x[], PetscInt column, PetscScalar r[], PetscScalar g[])
{
  const PetscInt stride = column < 0 ? 1 : b->nrows + 1, offset = PetscMax(column, 0);
  Number         e[MAX_ROWS + 1] = {0}, terms[(MAX_ROWS + 1) * MAX_ROWS] = {0}, boundaries[MAX_ROWS] = {0};

  for (PetscInt c = 0; c <= b->nrows; c++) e[c] = (c == column ? Seed(x[c]) : x[c]) - b->solution[c];
  (b->nterms == 2 ? TwoTerms : ChainOfTerms)(b, e, terms, boundaries);
  for (PetscInt k = 0; k < b->nterms * b->nrows; k++)
    r[k * stride + offset] = (column < 0 ? Value : Derivative)(terms[k]);
  for (PetscInt l = 0; l < b->nboundaries; l++)
    g[l * stride + offset] = (column < 0 ? Value : Derivative)(boundaries[l]);
}

/* The last column has a lower bound, and the terms are never evaluated below it */
static PetscErrorCode Terms(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  const Block *b = (const Block *)ctx;

  PetscFunctionBeginUser;
  CheckAtMost(b->solution[b->nrows], x[b->nrows]);
  Evaluate(b, x, -1, r, g);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                               void *ctx)
{
  const Block *b = (const Block *)ctx;

  for (PetscInt c = 0; c <= b->nrows; c++) Evaluate(b, x, c, r, g);
  return PETSC_SUCCESS;
}

/* The first row of each block holds rubbish, which the solver must ignore; the matrix has nothing in the others */
static void OrdinaryRows(const Fixture *t, const Number x[], Number f[])
{
  for (PetscInt first = 0, last = t->block - 1; first < t->n; first += t->block, last += t->block) {
    f[first] = 1e3 * x[last] + 7;
    f[last]  = x[last] + 0.2 * x[first];
  }
}

static void RandomBlock(PetscRandom random, Block *b)
{
  for (PetscInt j = 0; j < MAX_ROWS; j++) {
    b->idle[j]   = Uniform(random, 0.5, 2);
    b->margin[j] = Uniform(random, 0.2, 1.5);
    for (PetscInt t = 0; t < 2; t++)
      for (PetscInt c = 0; c <= MAX_ROWS; c++)
        b->slope[t][j][c] = c == j ? Uniform(random, 1, 2) : Uniform(random, -0.05, 0.05);
  }
}

static PetscErrorCode SolveShape(Block shape, PetscInt seed, Fixture t, PetscBool analytic, const char options[])
{
  Block           blocks[BLOCKS];
  PetscRandom     random;
  const PetscInt *terms;
  PetscInt        n;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %d terms, %d boundaries, %d rows, seed %d\n", (int)shape.nterms,
                        (int)shape.nboundaries, (int)shape.nrows, (int)seed));
  t.block = shape.nrows + 1;
  t.n     = BLOCKS * t.block;
  t.rows  = OrdinaryRows;
  PetscCall(CreateRandom("blocks", seed, &random));
  PetscCall(FixtureCreate(&t));
  for (PetscInt i = 0; i < t.n; i++)
    PlantUnknown(&t, i, (i + 1) % t.block ? UNBOUNDED : AT_LOWER, Uniform(random, -2, 2));
  PetscCall(PlantConstants(&t));
  PetscCall(FixtureSetBounds(&t));
  PetscCall(FixtureConfigure(&t, options));
  for (PetscInt k = 0; k < BLOCKS; k++) {
    Block   *b = &blocks[k];
    PetscInt cols[MAX_ROWS + 1];

    *b      = shape;
    b->term = (k + seed) % shape.nterms;
    RandomBlock(random, b);
    for (PetscInt c = 0; c < t.block; c++) {
      cols[c]        = (c < b->nrows ? k : (k + 1) % BLOCKS) * t.block + c;
      b->solution[c] = t.solution[cols[c]];
    }
    if (k * t.block < t.first || k * t.block >= t.last) continue;
    PetscCall(SNESIPSRAddDisjunction(t.snes, b->nterms, b->nboundaries, b->nrows, cols, t.block, cols, Terms,
                                     analytic ? Jacobian : NULL, b));
  }
  PetscCall(SolveAndCheck(&t));
  PetscCall(SNESIPSRGetTerms(t.snes, &n, &terms));
  CheckEqual(n, (t.last - t.first) / t.block);
  for (PetscInt d = 0; d < n; d++) CheckEqual(terms[d], blocks[t.first / t.block + d].term);
  PetscCall(CheckWarmStart(&t));
  PetscCall(FixtureDestroy(&t));
  PetscCall(PetscRandomDestroy(&random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Terms, boundaries, rows */
static const PetscInt shapes[][3] = {{2, 0, 1}, {2, 0, 3}, {2, 2, 2}, {3, 2, 2}, {2, 0, 2}, {2, 0, 4}, {2, 1, 1},
                                     {2, 1, 2}, {2, 1, 4}, {2, 2, 1}, {2, 3, 3}, {2, 4, 4}, {3, 2, 1}, {5, 4, 4}};

#define FEW_SHAPES 4 /* the first ones differ most */

static PetscErrorCode SolveShapes(size_t n, Fixture t, PetscBool analytic, const char options[])
{
  PetscInt seeds = 1;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &seeds, NULL));
  for (size_t k = 0; k < n; k++) {
    const Block shape = {.nterms = shapes[k][0], .nboundaries = shapes[k][1], .nrows = shapes[k][2]};

    for (PetscInt seed = 0; seed < seeds; seed++) PetscCall(SolveShape(shape, seed, t, analytic, options));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AllShapes(const char options[])
{
  return SolveShapes(PETSC_STATIC_ARRAY_LENGTH(shapes), (Fixture){0}, PETSC_TRUE, options);
}

static PetscErrorCode FewShapes(const char options[])
{
  return SolveShapes(FEW_SHAPES, (Fixture){0}, PETSC_TRUE, options);
}

static PetscErrorCode Differences(const char options[])
{
  return SolveShapes(FEW_SHAPES, (Fixture){0}, PETSC_FALSE, options);
}

static PetscErrorCode EmptyRanks(const char options[])
{
  return SolveShapes(FEW_SHAPES, (Fixture){.layout = LAYOUT_LAST_RANK}, PETSC_TRUE, options);
}

static PetscErrorCode BlockMatrix(const char options[])
{
  return SolveShapes(FEW_SHAPES, (Fixture){.matrix_type = MATBAIJ}, PETSC_TRUE, options);
}

static PetscErrorCode DenseMatrix(const char options[])
{
  return SolveShapes(FEW_SHAPES, (Fixture){.matrix_type = MATDENSE}, PETSC_TRUE, options);
}

#define CYCLIC "-snes_ipsr_formulation cyclic "

static const Case cases[] = {
    CASE(AllShapes, ""),
    CASE(AllShapes, CYCLIC),
    CASE(FewShapes, "-snes_ipsr_finish 0 -snes_ipsr_method wang -snes_ipsr_gondzio 0"),
    CASE(FewShapes, "-snes_ipsr_finish 0 -snes_ipsr_method mehrotra -snes_ipsr_gondzio 2"),
    CASE(FewShapes, CYCLIC "-snes_ipsr_finish 0 -snes_ipsr_method wang -snes_ipsr_barrier sums"),
    CASE(FewShapes, CYCLIC "-snes_ipsr_finish 0 -snes_ipsr_method mehrotra -snes_ipsr_gondzio 2"),
    CASE(Differences, ""),
    CASE(EmptyRanks, ""),
    CASE(BlockMatrix, ""),
    CASE(DenseMatrix, ""),
    CASE(FewShapes, "-pc_type bjacobi"),
    CASE(FewShapes, "-snes_fd_color"),
    CASE(FewShapes, "-snes_mf_operator"),
    CASE(FewShapes, "-snes_lag_jacobian -2"),
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
