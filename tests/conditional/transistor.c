/* A user expects that terms and boundaries copied from if (g0 <= 0) ... else if (g1 <= 0) ... else ... mean what that
   statement means: the first true branch holds. A MOSFET is cut off, else in its triode region, else saturated. These
   boundaries are not nested: a transistor that is cut off also has g1 > 0. The circuit is a chain of amplifier stages,
   each driving the next gate; the law is continuous, and each case has one solution. */
// TEST
#include "sweep.h"

enum {
  MOST = 3
};

static const PetscReal rail = 5, threshold = 1, gain = 2; /* V, V, mA/V^2 */
static int             n;                                 /* x = (gate, drain, source, current) of each stage */
static PetscReal       input, load, degeneration, gate;   /* V, kOhm, kOhm, V */

static PetscReal Triode(PetscReal drive, PetscReal drop)
{
  return gain * (drive - drop / 2) * drop;
}

static PetscReal Saturated(PetscReal drive)
{
  return gain * drive * drive / 2;
}

static PetscReal Current(PetscReal drive, PetscReal drop)
{
  if (drive <= 0) return 0;
  else if (drop <= drive) return Triode(drive, drop);
  else return Saturated(drive);
}

static void Circuit(const PetscScalar x[], PetscScalar f[])
{
  for (int k = 0; k < 4 * n; k += 4) {
    f[k]     = x[k] - (k ? x[k - 3] : input);
    f[k + 1] = x[k + 1] - (rail - load * x[k + 3]);
    f[k + 2] = x[k + 2] - degeneration * x[k + 3];
  }
}

static PetscErrorCode Mosfet(SNES snes, PetscInt i, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  const PetscScalar drive = x[0] - x[2] - threshold, drop = x[1] - x[2];

  r[0] = x[3];
  r[1] = x[3] - Triode(drive, drop);
  r[2] = x[3] - Saturated(drive);
  g[0] = drive;
  g[1] = drop - drive;
  return Negate(1, r);
}

static PetscBool Holds(const PetscScalar x[])
{
  PetscScalar f[4 * MOST] = {0};

  Circuit(x, f);
  for (int k = 0; k < 4 * n; k += 4) {
    const PetscReal drive = x[k] - x[k + 2] - threshold, drop = x[k + 1] - x[k + 2];

    f[k + 3] = x[k + 3] - Current(drive, drop);
  }
  for (int k = 0; k < 4 * n; k++)
    if (!Near(f[k], 0, rail)) return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscReal Excess(PetscReal current)
{
  return current - Current(gate - degeneration * current - threshold, rail - (load + degeneration) * current);
}

static void March(PetscScalar x[])
{
  gate = input;
  for (int k = 0; k < 4 * n; k += 4) {
    x[k]     = gate;
    x[k + 3] = Bisect(Excess, -1, rail / (load + degeneration));
    x[k + 2] = degeneration * x[k + 3];
    gate = x[k + 1] = rail - load * x[k + 3];
  }
}

int main(int argc, char **argv)
{
  const PetscReal inputs[] = {0, 0.4, 0.8, 1.2, 1.6, 2.2, 3, 5}, loads[] = {0.5, 2, 10}, starts[] = {0, 1, 2.5};

  PetscCall(BeginSweep(&argc, &argv));
  for (n = 1; n <= MOST; n += 2)
    for (int a = 0; a < Length(inputs); a++)
      for (int b = 0; b < 2 * Length(loads); b++)
        for (int start = 0; start < Length(starts); start++) {
          PetscScalar x[4 * MOST] = {0};
          Outcome     claim       = SOLVED;
          SNES        snes;

          if (!NextCase()) continue;
          input = inputs[a], load = loads[b / 2], degeneration = 0.2 * (b % 2);
          for (int k = 0; k < 4 * n; k++) x[k] = starts[start];
          if (Flag("-reference")) March(x);
          else {
            PetscCall(CreateSmall(Circuit, &snes));
            for (PetscInt k = 0; k < 4 * n; k += 4)
              PetscCall(SNESIPSRAddDisjunction(snes, 3, 2, 1, (PetscInt[]){k + 3}, 4,
                                               (PetscInt[]){k, k + 1, k + 2, k + 3}, Mosfet, NULL, NULL));
            PetscCall(SolveSmall(&snes, 4 * n, x, &claim));
          }
          Count(claim, Holds(x), "%d stages, input %g, load %g, degeneration %g, start %g", n, input, load,
                degeneration, starts[start]);
        }
  return Report("solved");
}
