/* Nested branches, of two rows that come in any order. The nodes of an elastic strip are pressed against a rough floor
   and dragged along it. Each is clear of the floor, or else slips back, sticks or slips forward under a limit that goes
   by its own normal force. The friction is small enough for each case to have one solution. */
// TEST args: -every 5
// TEST args: -every 11 -negate 1
#include "sweep.h"

enum {
  MOST = 8
};

static int       n; /* x = (slip, gap, friction, normal force) of each node */
static PetscReal stiffness, roughness, drag, press;

static void Balances(const PetscScalar x[], PetscScalar f[])
{
  for (int i = 0, k = 0; i < n; i++, k += 4)
    for (int c = 0; c < 2; c++) {
      const PetscReal load    = c ? 1.5 * sin(2.0 * i + 1) - press : drag * cos(0.9 * i);
      const PetscReal stretch = 2.2 * x[k + c] - (i ? x[k + c - 4] : 0) - (i < n - 1 ? x[k + c + 4] : 0);

      f[k + c] = stiffness * (stretch + 0.1 * x[k + 1 - c]) - load - x[k + 2 + c];
    }
}

/* if (in contact) { if (slips back) ..., else if (sticks) ..., else ... } else ... */
static PetscErrorCode Coulomb(SNES snes, PetscInt i, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  const PetscScalar slip = x[0], gap = x[1], friction = x[2], normal = x[3];
  const PetscScalar pressure = normal - stiffness * gap, trial = stiffness * slip - friction;

  g[0] = -pressure;
  g[1] = trial + roughness * pressure;
  g[2] = trial - roughness * pressure;
  r[0] = gap, r[1] = friction - roughness * normal;
  r[2] = slip, r[3] = gap;
  r[4] = friction + roughness * normal, r[5] = -gap;
  r[6] = normal, r[7] = friction;
  return Negate(2, r);
}

static PetscBool Holds(const PetscScalar x[])
{
  PetscScalar f[4 * MOST] = {0};

  Balances(x, f);
  for (int k = 0; k < 4 * n; k += 4) {
    const PetscReal pressure = fmax(x[k + 3] - stiffness * x[k + 1], 0), limit = roughness * pressure;

    f[k + 2] = x[k + 2] - PetscClipInterval(x[k + 2] - stiffness * x[k], -limit, limit);
    f[k + 3] = x[k + 3] - pressure;
  }
  for (int k = 0; k < 4 * n; k++)
    if (!Near(f[k], 0, 10)) return PETSC_FALSE;
  return PETSC_TRUE;
}

int main(int argc, char **argv)
{
  const PetscReal stiffnesses[] = {0.3, 5, 2e4}, drags[] = {0, 0.4, -3}, presses[] = {-0.5, 0.6, 4};

  PetscCall(BeginSweep(&argc, &argv));
  for (n = 2; n <= MOST; n *= 2)
    for (int a = 0; a < 2 * Length(stiffnesses); a++)
      for (int b = 0; b < Length(drags) * Length(presses); b++)
        for (int start = 0; start < 2; start++) {
          PetscScalar x[4 * MOST] = {0};
          Outcome     claim       = GAVE_UP;
          SNES        snes;

          if (!NextCase()) continue;
          stiffness = stiffnesses[a / 2], roughness = a % 2 ? 0.6 : 0.1;
          drag = drags[b % Length(drags)], press = presses[b / Length(drags)];
          for (int k = 0; k < 4 * n; k++) x[k] = start * cos(3.0 * k);
          PetscCall(CreateSmall(Balances, &snes));
          for (PetscInt k = 0; k < 4 * n; k += 4) {
            PetscCall(SNESIPSRAddDisjunction(snes, 4, 3, 2, (PetscInt[]){k + 2, k + 3}, 4,
                                             (PetscInt[]){k, k + 1, k + 2, k + 3}, Coulomb, NULL, NULL));
            PetscCall(SNESIPSRSetBranches(snes, 3, (PetscInt[]){3, 1, 1}));
          }
          PetscCall(SolveSmall(&snes, 4 * n, x, &claim));
          Count(claim, Holds(x), "%d nodes, stiffness %g, roughness %g, drag %g, press %g, start %d", n, stiffness,
                roughness, drag, press, start);
        }
  return Report("solved");
}
