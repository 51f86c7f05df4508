/* Seeded networks of conditional elements, stated as a user would: in any units, with terms of either sign, from a
   guess that knows nothing. Every law is monotone and every node leaks, so there is one solution. */
// TEST ranks=1 args: -seeds 10
// TEST ranks=2 args: -case 0
#include "fixture.h"
#include "seeded.h"

enum {
  NODES = 6,
  LINKS = 12 /* the unknowns are the links' flows, then the nodes' heads */
};

typedef enum {
  CHECK_VALVE,
  FLOW_LIMITER,
  WEIR,
  LAMINAR_OR_TURBULENT,
  YIELD_STRESS,
  ELEMENTS
} Element;

static const struct {
  PetscInt nterms, nboundaries;
} shapes[ELEMENTS] = {{2, 0}, {2, 0}, {2, 1}, {3, 2}, {3, 2}};

typedef struct {
  PetscReal rows, flows, heads; /* what the solver sees of each is so many times the model's value */
} Units;

typedef struct {
  Element   element;
  PetscInt  from, to;
  PetscReal k, c, sign[3];
  PetscBool careless; /* a weir's second term is NaN below the crest */
  Units     units;
} Link;

typedef struct {
  Link      links[LINKS];
  PetscReal supply[NODES], leak[NODES];
  Units     units;
  PetscBool careless;
} Network;

/* The laws in closed form, to judge by */
static PetscReal Flow(const Link *link, PetscReal drop)
{
  const PetscReal k = link->k, c = link->c, size = PetscAbsReal(drop);

  if (link->element == CHECK_VALVE) return PetscSqrtReal(PetscMax(drop, 0) / k + c * c / 4) - c / 2;
  if (link->element == FLOW_LIMITER) return PetscMin(drop / k, c);
  if (link->element == WEIR) return PetscPowReal(PetscMax(drop - c, 0), 1.5) / k;
  if (link->element == YIELD_STRESS) return PetscSign(drop) * PetscMax(size - c, 0) / k;
  return PetscSign(drop) * PetscMin(size / (k * c), PetscSqrtReal(size / k));
}

static PetscErrorCode Terms(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  const Link     *link = (const Link *)ctx;
  const PetscReal k = link->k, c = link->c, q = x[0] / link->units.flows, drop = (x[1] - x[2]) / link->units.heads;
  const struct {
    PetscReal r[3], g[2];
  } laws[ELEMENTS] = {
      [CHECK_VALVE]  = {{k * q * (PetscAbsReal(q) + c) - drop, q}, {0}},
      [FLOW_LIMITER] = {{drop - k * q, c - q}, {0}},
      [WEIR]         = {{q, k * q - (drop - c) * PetscSqrtReal(link->careless ? drop - c : PetscAbsReal(drop - c))},
                        {drop - c}},
      [LAMINAR_OR_TURBULENT] = {{-k * q * q - drop, k * c * q - drop, k * q * q - drop}, {q + c, q - c}},
      [YIELD_STRESS]         = {{k * q - c - drop, q, k * q + c - drop}, {drop + c, drop - c}},
  };

  for (PetscInt t = 0; t < shapes[link->element].nterms; t++)
    r[t] = link->units.rows * link->sign[t] * laws[link->element].r[t];
  for (PetscInt l = 0; l < shapes[link->element].nboundaries; l++) g[l] = link->units.rows * laws[link->element].g[l];
  return PETSC_SUCCESS;
}

static void Balances(const Fixture *t, const Number x[], Number f[])
{
  const Network *net = (const Network *)t->ctx;

  for (PetscInt i = 0; i < NODES; i++) f[LINKS + i] = net->leak[i] * x[LINKS + i] / net->units.heads - net->supply[i];
  for (PetscInt a = 0; a < LINKS; a++) {
    f[LINKS + net->links[a].from] += x[a] / net->units.flows;
    f[LINKS + net->links[a].to] -= x[a] / net->units.flows;
  }
  for (PetscInt i = 0; i < NODES; i++) f[LINKS + i] *= net->units.rows;
}

static void RandomNetwork(PetscRandom random, Network *net)
{
  for (PetscInt i = 0; i < NODES; i++) {
    net->supply[i] = Uniform(random, -5, 5);
    net->leak[i]   = PetscPowReal(10, Uniform(random, -2, 0));
  }
  for (PetscInt a = 0; a < LINKS; a++) {
    Link *link = &net->links[a];

    link->element  = (Element)Uniform(random, 0, ELEMENTS);
    link->from     = a % NODES;
    link->to       = (a + (PetscInt)Uniform(random, 1, NODES)) % NODES;
    link->k        = PetscPowReal(10, Uniform(random, -1, 1));
    link->c        = Uniform(random, 0.1, 2);
    link->units    = net->units;
    link->careless = net->careless;
    for (PetscInt t = 0; t < 3; t++)
      link->sign[t] = shapes[link->element].nboundaries && Uniform(random, 0, 1) < 0.5 ? -1 : 1;
  }
}

/* The largest error in the laws and the balances, in the model's own units */
static PetscErrorCode Judge(Fixture *t, PetscReal *error)
{
  const Network *net = (const Network *)t->ctx;
  Number         f[LINKS + NODES];

  PetscFunctionBeginUser;
  PetscCall(FixtureGather(t, t->X));
  PetscCall(FixtureEvaluate(t, t->x, -1, 0, f));
  *error = 0;
  for (PetscInt i = 0; i < NODES; i++) *error += PetscAbsReal(Value(f[LINKS + i])) / net->units.rows;
  for (PetscInt a = 0; a < LINKS; a++) {
    const Link     *link = &net->links[a];
    const PetscReal drop = (t->x[LINKS + link->from] - t->x[LINKS + link->to]) / net->units.heads;

    *error += PetscAbsReal(t->x[a] / net->units.flows - Flow(link, drop));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveNetwork(Network net, PetscInt seed, const char options[], PetscInt *failures)
{
  Fixture     t = {.n = LINKS + NODES, .rows = Balances, .ctx = &net};
  PetscRandom random;
  PetscReal   error = 0;

  PetscFunctionBeginUser;
  PetscCall(CreateRandom("network", seed, &random));
  RandomNetwork(random, &net);
  PetscCall(FixtureCreate(&t));
  PetscCall(FixtureConfigure(&t, options));
  for (PetscInt i = 0; i < t.n; i++) t.x[i] = (PetscReal)(seed % 2) * (i < LINKS ? net.units.flows : net.units.heads);
  PetscCall(FixtureScatter(&t, t.x, t.X));
  for (PetscInt a = t.first; a < PetscMin(t.last, LINKS); a++) {
    Link          *link   = &net.links[a];
    const PetscInt cols[] = {a, LINKS + link->from, LINKS + link->to};

    PetscCall(SNESIPSRAddDisjunction(t.snes, shapes[link->element].nterms, shapes[link->element].nboundaries, 1, &a, 3,
                                     cols, Terms, NULL, link));
  }
  PetscCall(SNESSolve(t.snes, NULL, t.X));
  PetscCall(Judge(&t, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  seed %" PetscInt_FMT ": %s after %" PetscInt_FMT ", error %.1e\n", seed,
                        SNESConvergedReasons[Reason(&t)], Iterations(&t), (double)error));
  *failures += Reason(&t) < 0 || !(error <= 1e-5);
  PetscCall(FixtureDestroy(&t));
  PetscCall(PetscRandomDestroy(&random));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Networks(const char options[])
{
  Network  net   = {.units = {1, 1, 1}};
  PetscInt first = 0, seeds = 2, failures = 0;

  PetscFunctionBeginUser;
  PetscCall(UseOptions(options));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first_seed", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &seeds, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-rows", &net.units.rows, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-flows", &net.units.flows, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-heads", &net.units.heads, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-careless", &net.careless, NULL));
  for (PetscInt seed = first; seed < first + seeds; seed++) PetscCall(SolveNetwork(net, seed, options, &failures));
  CheckEqual(failures, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Case cases[] = {
    CASE(Networks, ""),
    CASE(Networks, "-careless"),
    CASE(Networks, "-rows 1e6"),
    CASE(Networks, "-rows 1e-6"),
    CASE(Networks, "-flows 1e6 -heads 1e6"),
    CASE(Networks, "-flows 1e-6 -heads 1e-6"),
    CASE(Networks, "-flows 1e-3 -heads 1e5"), /* cubic metres a second, and pascals */
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
