/* A user expects that the sign in which a term is written does not matter. Blocks joined by springs lie on a rough
   table; the first is tied to a wall, and the spring of the last is pulled. Each block slips back, sticks or slips
   forward. The energy is strictly convex, so each case has one solution. The boundaries are the textbook's conditions
   on the displacement and the force, two between each pair of terms; with -trial they are those of a return mapping. */
// TEST args: -every 5
// TEST args: -every 7 -negate 1
// TEST args: -every 7 -trial -negate 0
#include "sweep.h"

enum {
  MOST = 12
};

static int       n; /* x = (displacement, friction force) of each block */
static PetscReal stiffness, pull;
static PetscBool trial;

static PetscReal Limit(int i)
{
  return 1 + 0.5 * (i % 3);
}

/* What the springs and the load exert on block i */
static PetscReal Force(const PetscScalar x[], int i)
{
  return stiffness * ((i ? x[2 * i - 2] : 0) - 2 * x[2 * i] + (i < n - 1 ? x[2 * i + 2] : pull)) + 2.2 * sin(2.0 * i);
}

static void Balances(const PetscScalar x[], PetscScalar f[])
{
  for (int i = 0; i < n; i++) f[2 * i] = x[2 * i + 1] - Force(x, i);
}

static PetscErrorCode Coulomb(SNES snes, PetscInt i, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  const PetscScalar u = x[0], friction = x[1];

  r[0] = friction + Limit(i); /* slips back */
  r[1] = u;                   /* sticks */
  r[2] = friction - Limit(i); /* slips forward */
  if (trial) {
    g[0] = friction + stiffness * u + Limit(i);
    g[1] = friction + stiffness * u - Limit(i);
  } else {
    g[0] = u, g[1] = friction + Limit(i);
    g[2] = u, g[3] = friction - Limit(i);
  }
  return Negate(1, r);
}

static PetscBool Holds(const PetscScalar x[])
{
  for (int i = 0; i < n; i++) {
    const PetscReal friction = x[2 * i + 1], size = 10 + stiffness * fabs(pull);

    if (!Near(friction, Force(x, i), size)) return PETSC_FALSE;
    if (!Near(friction, PetscClipInterval(friction + stiffness * x[2 * i], -Limit(i), Limit(i)), size))
      return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Brings one block at a time to rest */
static void Relax(PetscScalar x[])
{
  for (int k = 0; k < 2000 * n; k++) {
    const int       i    = k % n;
    const PetscReal held = Force(x, i) + 2 * stiffness * x[2 * i];

    x[2 * i + 1] = PetscClipInterval(held, -Limit(i), Limit(i));
    x[2 * i]     = (held - x[2 * i + 1]) / (2 * stiffness);
  }
}

int main(int argc, char **argv)
{
  const int       sizes[]       = {1, 3, 6, MOST};
  const PetscReal stiffnesses[] = {0.5, 4, 50}, pulls[] = {-20, -3, -0.4, 0, 0.1, 1, 6, 40};

  PetscCall(BeginSweep(&argc, &argv));
  trial = Flag("-trial");
  for (int a = 0; a < Length(sizes); a++)
    for (int b = 0; b < Length(stiffnesses); b++)
      for (int c = 0; c < Length(pulls); c++)
        for (int start = 0; start < 3; start++) {
          PetscScalar x[2 * MOST] = {0};
          Outcome     claim       = SOLVED;
          SNES        snes;

          if (!NextCase()) continue;
          n = sizes[a], stiffness = stiffnesses[b], pull = pulls[c];
          for (int k = 0; k < 2 * n; k++) x[k] = start < 2 ? start : 5 * cos(3.0 * k);
          if (Flag("-reference")) Relax(x);
          else {
            PetscCall(CreateSmall(Balances, &snes));
            for (PetscInt i = 0; i < n; i++)
              PetscCall(SNESIPSRAddDisjunction(snes, 3, trial ? 2 : 4, 1, (PetscInt[]){2 * i + 1}, 2,
                                               (PetscInt[]){2 * i, 2 * i + 1}, Coulomb, NULL, NULL));
            PetscCall(SolveSmall(&snes, 2 * n, x, &claim));
          }
          Count(claim, Holds(x), "%d blocks, stiffness %g, pull %g, start %d", n, stiffness, pull, start);
        }
  return Report("solved");
}
