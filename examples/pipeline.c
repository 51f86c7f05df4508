#include "model.h"

static const char help[] =
    "A network of 22 nodes and 38 pipes, five of them with check valves (Bullard and Biegler\n"
    "1992). Each pipe is a disjunction: its flow runs forward or backward, or its valve is\n"
    "open or shut. Flows are in ft^3/s and heads in ft.\n"
    "  -scale 1           factor on the withdrawals\n"
    "  -inject 0          flow fed in at node 10\n"
    "  -valves_as_bounds  use no disjunctions: Q >= 0 is complementary to k Q|Q| - H\n" MODEL_HELP;

enum {
  PIPES      = 38,
  NODES      = 22,
  DATUM      = 17, /* the node whose head is 0 */
  CLOSING    = 18, /* the node whose withdrawal is unknown */
  INJECTION  = 10,
  FLOW       = 0, /* where each group of unknowns starts */
  LOSS       = FLOW + PIPES,
  HEAD       = LOSS + PIPES,
  WITHDRAWAL = HEAD + NODES - 1
};

static const PetscReal resistance = 0.36412197, gpm = 231.0 / 103680;

static const struct {
  int       from, to;
  PetscReal guess; /* gpm */
  enum {
    PLAIN,
    VALVE
  } kind;
} pipes[PIPES] = {{1, 6, -48.5, PLAIN},    {2, 1, -640.7, PLAIN},   {2, 3, 393.2, PLAIN},    {3, 11, 538.9, PLAIN},
                  {13, 11, -32.3, PLAIN},  {14, 12, 490.2, PLAIN},  {12, 16, 649.9, PLAIN},  {16, 17, 904.7, PLAIN},
                  {19, 20, 112.2, PLAIN},  {21, 19, 232.5, PLAIN},  {7, 6, 402.3, PLAIN},    {10, 9, -420.4, PLAIN},
                  {7, 9, 687.3, PLAIN},    {21, 18, 621.7, PLAIN},  {14, 10, -719.2, VALVE}, {22, 10, 52.7, PLAIN},
                  {21, 22, 1199, PLAIN},   {1, 5, 305.4, PLAIN},    {5, 4, 582.8, VALVE},    {4, 2, -247.5, PLAIN},
                  {3, 4, -145.7, PLAIN},   {11, 4, -684.6, PLAIN},  {11, 12, 293.6, VALVE},  {12, 13, -261.3, PLAIN},
                  {13, 14, -229, PLAIN},   {12, 15, -395.1, PLAIN}, {16, 15, -254.8, PLAIN}, {18, 15, -268.9, PLAIN},
                  {17, 18, -890.6, PLAIN}, {19, 15, 120.3, PLAIN},  {15, 20, -8.1, PLAIN},   {20, 21, -344.7, VALVE},
                  {9, 22, 473.1, PLAIN},   {9, 8, -206.2, VALVE},   {5, 8, -275, PLAIN},     {5, 10, 351.5, PLAIN},
                  {8, 7, -481.2, PLAIN},   {6, 5, 353.9, PLAIN}};

static const PetscReal withdrawal_gpm[NODES + 1] = {
    [1] = -897.6, [7] = -1570.9, [11] = 897.6, [17] = 1795.3, [20] = 448.8, [22] = -673.2};

typedef struct {
  PetscReal scale, inject;
  PetscBool valves_as_bounds;
} Load;

static PetscInt HeadIndex(int node)
{
  return HEAD + node - (node < DATUM ? 1 : 2);
}

static Number Head(const Number x[], int node)
{
  return node == DATUM ? 0 : x[HeadIndex(node)];
}

/* The closing node's balance determines its withdrawal, which frees the row of its head for the datum's balance */
static PetscInt BalanceRow(int node)
{
  return node == CLOSING ? WITHDRAWAL : HeadIndex(node == DATUM ? CLOSING : node);
}

static void Equations(const Number x[], Number f[], const void *ctx)
{
  const Load *load = (const Load *)ctx;

  for (int node = 1; node <= NODES; node++) f[BalanceRow(node)] = load->scale * withdrawal_gpm[node] * gpm;
  f[BalanceRow(INJECTION)] -= load->inject;
  f[BalanceRow(CLOSING)] += x[WITHDRAWAL];
  for (PetscInt a = 0; a < PIPES; a++) {
    const Number Q = x[FLOW + a];

    if (load->valves_as_bounds) f[FLOW + a] = resistance * Q * Abs(Q) - x[LOSS + a];
    f[LOSS + a] = x[LOSS + a] - Head(x, pipes[a].from) + Head(x, pipes[a].to);
    f[BalanceRow(pipes[a].from)] += Q;
    f[BalanceRow(pipes[a].to)] -= Q;
  }
}

/* x = (Q, H). The boundary decides: the first term holds where g <= 0. */
static PetscErrorCode Pipe(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  r[0] = resistance * x[0] * x[0] - x[1]; /* forward */
  r[1] = resistance * x[0] * x[0] + x[1]; /* backward */
  g[0] = -x[0];
  return PETSC_SUCCESS;
}

static PetscErrorCode PipeJacobian(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                                   void *ctx)
{
  r[0] = r[2] = 2 * resistance * x[0];
  r[1]        = -1;
  r[3]        = 1;
  g[0]        = -1;
  return PETSC_SUCCESS;
}

/* x = (Q, H). The signs decide: the idle term is nonnegative. */
static PetscErrorCode Valve(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  r[0] = resistance * x[0] * x[0] - x[1]; /* open */
  r[1] = x[0];                            /* shut */
  return PETSC_SUCCESS;
}

static PetscErrorCode ValveJacobian(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                                    void *ctx)
{
  r[0] = 2 * resistance * x[0];
  r[1] = -1;
  r[2] = 1;
  return PETSC_SUCCESS;
}

static void DescribePipe(Model *m, int a)
{
  const PetscBool   valve = (PetscBool)(pipes[a].kind == VALVE);
  const Disjunction law   = {.nterms      = 2,
                             .nboundaries = valve ? 0 : 1,
                             .nrows       = 1,
                             .first_row   = FLOW + a,
                             .ncols       = 2,
                             .cols        = {FLOW + a, LOSS + a},
                             .function    = valve ? Valve : Pipe,
                             .jacobian    = valve ? ValveJacobian : PipeJacobian};

  ModelUnknown(m, FLOW + a, pipes[a].guess * gpm, valve ? 0 : PETSC_NINFINITY, PETSC_INFINITY, "Q%d", a + 1);
  if (m->bounds) ModelRow(m, FLOW + a, "loss law of pipe %d", a + 1);
  else ModelDisjunction(m, law, "pipe %d %s", a + 1, valve ? "open or shut" : "forward or backward");
}

static PetscErrorCode Describe(Model *m, void *ctx)
{
  Load *load = (Load *)ctx;

  PetscFunctionBeginUser;
  PetscCall(ModelParameter(m, "-scale", 1, FREE, &load->scale));
  PetscCall(ModelParameter(m, "-inject", 0, FREE, &load->inject));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-valves_as_bounds", &m->bounds, NULL));
  load->valves_as_bounds = m->bounds;
  for (int a = 0; a < PIPES; a++) DescribePipe(m, a);
  for (int a = 0; a < PIPES; a++) {
    ModelUnknown(m, LOSS + a, pipes[a].kind == VALVE ? 1 : 0, FREE, "H%d", a + 1);
    ModelRow(m, LOSS + a, "head difference of pipe %d", a + 1);
  }
  for (int node = 1; node <= NODES; node++) {
    if (node != DATUM) ModelUnknown(m, HeadIndex(node), 0, FREE, "P%d", node);
    ModelRow(m, BalanceRow(node), "balance of node %d", node);
  }
  ModelUnknown(m, WITHDRAWAL, 0, FREE, "W%d", CLOSING);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Load load;

  return ModelMain(argc, argv, help, Describe, Equations, &load);
}
