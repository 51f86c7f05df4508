/* A user expects that a model in SI units is solved as it stands: pressures of 1e5 to 2e7 Pa beside flows of grams a
   second. Gas is let down through a train of orifices, each choked or subsonic. The subsonic law is NaN where the
   pressure rises, which no guess and no solution asks of it. The flow rises with the pressure before an orifice and
   never with that behind it, and each case has one solution. */
// TEST args: -every 3
// TEST args: -every 7 -negate 1
#include "sweep.h"

enum {
  MOST = 5
};

static const PetscReal kappa = 1.4, RT = 287 * 300, ambient = 1e5;
static int             n, stage; /* x = the n + 1 pressures, then the n flows */
static PetscReal       inlet, growth, flow, behind;

static PetscReal Critical(void)
{
  return pow(2 / (kappa + 1), kappa / (kappa - 1));
}

static PetscReal Nozzle(int i, PetscReal before, PetscReal ratio)
{
  const PetscReal area = 2e-6 * pow(growth, i);

  return area * before * sqrt(2 * kappa / (kappa - 1) / RT * (pow(ratio, 2 / kappa) - pow(ratio, 1 + 1 / kappa)));
}

static PetscReal Flow(int i, PetscReal before, PetscReal after)
{
  if (after <= Critical() * before) return Nozzle(i, before, Critical());
  else return Nozzle(i, before, after / before);
}

static void Balances(const PetscScalar x[], PetscScalar f[])
{
  f[0] = x[0] - inlet;
  for (int i = 1; i < n; i++) f[i] = x[n + 1 + i] - x[n + i];
  f[n] = x[n] - ambient;
}

/* x = (pressure before, pressure after, flow) */
static PetscErrorCode Orifice(SNES snes, PetscInt i, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  r[0] = x[2] - Nozzle(i, x[0], Critical());
  r[1] = x[2] - Nozzle(i, x[0], x[1] / x[0]);
  g[0] = x[1] - Critical() * x[0];
  return Negate(1, r);
}

static PetscBool Holds(const PetscScalar x[])
{
  for (int i = 0; i < n; i++)
    if (!Near(x[n + 1 + i], x[n + 1], 10 * x[n + 1]) || !Near(Flow(i, x[i], x[i + 1]), x[n + 1], 10 * x[n + 1]))
      return PETSC_FALSE;
  return (PetscBool)(Near(x[0], inlet, inlet) && Near(x[n], ambient, ambient));
}

static PetscReal Surplus(PetscReal before)
{
  return Flow(stage, before, behind) - flow;
}

/* Marches upstream with a given flow */
static PetscReal Inlet(PetscReal given, PetscScalar x[])
{
  flow = given, x[n] = behind = ambient;
  for (stage = n - 1; stage >= 0; stage--) x[n + 1 + stage] = flow, x[stage] = behind = Bisect(Surplus, behind, 1e11);
  return x[0];
}

static PetscReal Overshoot(PetscReal given)
{
  PetscScalar x[2 * MOST + 1] = {0};

  return Inlet(given, x) - inlet;
}

int main(int argc, char **argv)
{
  const int       sizes[]  = {1, 2, 3, MOST};
  const PetscReal inlets[] = {1.1e5, 1.8e5, 3e5, 1e6, 4e6, 2e7}, growths[] = {0.6, 1, 1.5, 2.5};

  PetscCall(BeginSweep(&argc, &argv));
  for (int a = 0; a < Length(sizes); a++)
    for (int b = 0; b < Length(inlets); b++)
      for (int c = 0; c < Length(growths); c++)
        for (int start = 0; start < 2; start++) {
          PetscScalar x[2 * MOST + 1] = {0};
          Outcome     claim           = SOLVED;
          SNES        snes;

          if (!NextCase()) continue;
          n = sizes[a], inlet = inlets[b], growth = growths[c];
          for (int i = 0; i <= n; i++) /* equal ratios and a gram a second, or equal drops and no flow */
            x[i] = start ? inlet * pow(ambient / inlet, (double)i / n) : inlet + (ambient - inlet) * i / n;
          for (int i = 0; i < n; i++) x[n + 1 + i] = 1e-3 * start;
          if (Flag("-reference")) (void)Inlet(Bisect(Overshoot, 0, 1), x);
          else {
            PetscCall(CreateSmall(Balances, &snes));
            for (PetscInt i = 0; i < n; i++)
              PetscCall(SNESIPSRAddDisjunction(snes, 2, 1, 1, (PetscInt[]){n + 1 + i}, 3,
                                               (PetscInt[]){i, i + 1, n + 1 + i}, Orifice, NULL, NULL));
            PetscCall(SolveSmall(&snes, 2 * n + 1, x, &claim));
          }
          Count(claim, Holds(x), "%d orifices, inlet %g, growth %g, start %d", n, inlet, growth, start);
        }
  return Report("solved");
}
