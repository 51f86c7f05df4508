/* Laws as handbooks give them, on small meshes with loops and dead ends. Each branch carries a flow that is a continuous,
   rising function of the drop across it, and every node leaks, so each case has one solution. */
// TEST args: -every 5
// TEST args: -every 11 -negate 0
#include "sweep.h"

enum {
  NODES    = 7, /* node 0 is the source, and the last one a dead end */
  BRANCHES = 10
};

typedef enum {
  ORIFICE,
  CHECK_VALVE,
  PUMP,
  ZENER,
  KINDS
} Kind;

static const int ends[BRANCHES][2]  = {{0, 1}, {1, 2}, {0, 2}, {3, 2}, {1, 3}, {3, 4}, {4, 0}, {5, 4}, {2, 5}, {5, 6}};
static const PetscInt nterms[KINDS] = {2, 2, 3, 3};
static int            nodes, branches, mix; /* x = (the potentials, the flows) */
static PetscReal      source, demand, unit; /* unit is that of the potentials */

static Kind KindOf(int b)
{
  return (Kind)(mix < KINDS ? mix : (b + mix) % KINDS);
}

static void Balances(const PetscScalar x[], PetscScalar f[])
{
  for (int i = 1; i < nodes; i++) f[i] = 0.02 * x[i] / unit + (i < NODES - 1 ? demand * sin(2.4 * i) : 0);
  for (int b = 0; b < branches; b++) f[ends[b][0]] += x[nodes + b], f[ends[b][1]] -= x[nodes + b];
  f[0] = x[0] - source * unit;
}

/* x = (the potentials at the ends, the flow) */
static void Law(int b, const PetscScalar x[], PetscScalar r[], PetscScalar g[])
{
  const PetscReal drop = (x[0] - x[1]) / unit, q = x[2], k = 1 + 0.7 * cos(1.7 * b);

  switch (KindOf(b)) {
  case ORIFICE:
    g[0] = x[0] - x[1], r[0] = q + k * sqrt(-drop), r[1] = q - k * sqrt(drop);
    break;
  case CHECK_VALVE: /* shut until it cracks */
    g[0] = drop - 0.3, r[0] = q, r[1] = unit * (drop - 0.3 - k * pow(q, 1.852) - 0.01 * q);
    break;
  case PUMP: /* stalled, on its curve, or run out */
    g[0] = drop + 2, g[1] = drop;
    r[0] = q, r[1] = q - k * sqrt(drop + 2), r[2] = k * sqrt(2.0) - q;
    break;
  default: /* conducting, blocking, or broken down */
    g[0] = -drop, g[1] = -drop - 3;
    r[0] = q - 1e-3 * k * expm1(drop / 0.2), r[1] = q - 1e-4 * drop, r[2] = drop + 3 - (q + 3e-4) / k;
  }
}

static PetscErrorCode Terms(SNES snes, PetscInt b, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  Law((int)b, x, r, g);
  return Negate(1, r);
}

static PetscBool Holds(const PetscScalar x[])
{
  PetscScalar f[NODES] = {0}, r[3] = {0}, g[2] = {0};

  Balances(x, f);
  for (int i = 0; i < nodes; i++)
    if (!Near(f[i], 0, i ? 1 : unit)) return PETSC_FALSE;
  for (int b = 0; b < branches; b++) {
    int t = 0;

    Law(b, (PetscScalar[]){x[ends[b][0]], x[ends[b][1]], x[nodes + b]}, r, g);
    while (t < PetscMin(nterms[KindOf(b)] - 1, Length(g)) && g[t] > 0) t++;
    if (!Near(r[t], 0, KindOf(b) == CHECK_VALVE && t ? 10 * unit : 10)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

int main(int argc, char **argv)
{
  const int       sizes[][2] = {{3, 3}, {5, 7}, {NODES, BRANCHES}};
  const PetscReal sources[] = {0.5, 6}, demands[] = {0.05, 1};

  PetscCall(BeginSweep(&argc, &argv));
  for (mix = 0; mix < 2 * KINDS; mix++)
    for (int a = 0; a < Length(sizes); a++)
      for (int variant = 0; variant < 16; variant++) {
        const int   start               = variant / 8;
        PetscScalar x[NODES + BRANCHES] = {0};
        Outcome     claim               = GAVE_UP;
        SNES        snes;

        if (!NextCase()) continue;
        nodes = sizes[a][0], branches = sizes[a][1];
        source = sources[variant % 2], demand = demands[variant / 2 % 2], unit = variant / 4 % 2 ? 1e5 : 1;
        for (int k = 0; k < nodes + branches; k++)
          x[k] = k < nodes ? unit * (start ? source - 0.1 * k : 1) : 0.1 + start;
        PetscCall(CreateSmall(Balances, &snes));
        for (PetscInt b = 0, row = nodes; b < branches; b++, row++)
          PetscCall(SNESIPSRAddDisjunction(snes, nterms[KindOf(b)], nterms[KindOf(b)] - 1, 1, &row, 3,
                                           (PetscInt[]){ends[b][0], ends[b][1], row}, Terms, NULL, NULL));
        PetscCall(SolveSmall(&snes, nodes + branches, x, &claim));
        Count(claim, Holds(x), "mix %d, %d nodes, source %g, demand %g, unit %g, start %d", mix, nodes, source, demand,
              unit, start);
      }
  return Report("solved");
}
