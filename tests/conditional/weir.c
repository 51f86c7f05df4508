/* A user expects that a term need only be defined in its own regime, as a branch of an if statement is. Water runs
   down a cascade of leaking basins. The outlet of each is dry, a weir, or a drowned orifice, and the textbook laws of
   the last two are NaN at low levels. The law is continuous and rising, so each case has one solution. */
// TEST
#include "sweep.h"

enum {
  MOST = 6
};

static const PetscReal crest = 1, width = 1.7, leak = 0.05;
static int             n; /* x = (level, outflow) of each basin */
static PetscReal       supply, opening, received;

static PetscReal Weir(PetscReal level)
{
  return width * (level - crest) * sqrt(level - crest);
}

static PetscReal Orifice(PetscReal level)
{
  return width * opening * sqrt(2 * (level - crest) - opening);
}

static PetscReal Outflow(PetscReal level)
{
  if (level <= crest) return 0;
  else if (level <= crest + opening) return Weir(level);
  else return Orifice(level);
}

static void Balances(const PetscScalar x[], PetscScalar f[])
{
  for (int i = 0; i < n; i++) f[2 * i] = leak * x[2 * i] + x[2 * i + 1] - (i ? x[2 * i - 1] : supply);
}

static PetscErrorCode Outlet(SNES snes, PetscInt i, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  r[0] = x[1];
  r[1] = x[1] - Weir(x[0]);
  r[2] = x[1] - Orifice(x[0]);
  g[0] = x[0] - crest;
  g[1] = x[0] - crest - opening;
  return Negate(1, r);
}

static PetscBool Holds(const PetscScalar x[])
{
  PetscScalar f[2 * MOST];

  Balances(x, f);
  for (int i = 0; i < n; i++)
    if (!Near(f[2 * i], 0, 1 + supply) || !Near(x[2 * i + 1], Outflow(x[2 * i]), 1 + supply)) return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscReal Deficit(PetscReal level)
{
  return leak * level + Outflow(level) - received;
}

static void March(PetscScalar x[])
{
  received = supply;
  for (int i = 0; i < n; i++) {
    x[2 * i] = Bisect(Deficit, -1, 1000);
    received = x[2 * i + 1] = Outflow(x[2 * i]);
  }
}

int main(int argc, char **argv)
{
  const int       sizes[]    = {1, 3, MOST};
  const PetscReal supplies[] = {0.01, 0.04, 0.08, 0.2, 0.45, 1, 2.5, 6}, openings[] = {0.2, 1};
  const PetscReal levels[] = {0, 1.1, 5};

  PetscCall(BeginSweep(&argc, &argv));
  for (int a = 0; a < Length(sizes); a++)
    for (int b = 0; b < Length(supplies); b++)
      for (int c = 0; c < Length(openings); c++)
        for (int start = 0; start < Length(levels); start++) {
          PetscScalar x[2 * MOST] = {0};
          Outcome     claim       = SOLVED;
          SNES        snes;

          if (!NextCase()) continue;
          n = sizes[a], supply = supplies[b], opening = openings[c];
          for (int i = 0; i < n; i++) x[2 * i] = levels[start], x[2 * i + 1] = start ? supply : 0;
          if (Flag("-reference")) March(x);
          else {
            PetscCall(CreateSmall(Balances, &snes));
            for (PetscInt i = 0; i < n; i++)
              PetscCall(SNESIPSRAddDisjunction(snes, 3, 2, 1, (PetscInt[]){2 * i + 1}, 2,
                                               (PetscInt[]){2 * i, 2 * i + 1}, Outlet, NULL, NULL));
            PetscCall(SolveSmall(&snes, 2 * n, x, &claim));
          }
          Count(claim, Holds(x), "%d basins, supply %g, opening %g, level %g", n, supply, opening, levels[start]);
        }
  return Report("solved");
}
