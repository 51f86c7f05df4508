/* A user expects that a model with a jump is solved where it has a solution, and never called converged where it has
   none. Each of a row of rooms has a heater that is full on below its set point and off above it. There is no steady
   state if some heater would have to cycle. Enumeration of the heaters' states decides; some cases miss a solution, or
   have one, by only a thousandth of a degree. */
// TEST args: -every 7
// TEST args: -every 11 -negate 1
#include "sweep.h"

enum {
  MOST = 4
};

static const PetscReal wall = 100, partition = 40; /* W/K */
static int             n;                          /* x = (temperature, heat) of each room */
static PetscReal       outside, power;

static PetscReal SetPoint(int i)
{
  return 20 - 3 * (i % 3);
}

static PetscReal Loss(const PetscScalar x[], int i)
{
  return wall * (x[2 * i] - outside) +
         partition * ((i ? x[2 * i] - x[2 * i - 2] : 0) + (i < n - 1 ? x[2 * i] - x[2 * i + 2] : 0));
}

static void Balances(const PetscScalar x[], PetscScalar f[])
{
  for (int i = 0; i < n; i++) f[2 * i] = Loss(x, i) - x[2 * i + 1];
}

static PetscErrorCode Heater(SNES snes, PetscInt i, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  r[0] = x[1] - power;
  r[1] = x[1];
  g[0] = x[0] - SetPoint(i);
  return Negate(1, r);
}

static PetscBool Holds(const PetscScalar x[])
{
  for (int i = 0; i < n; i++)
    if (!Near(Loss(x, i), x[2 * i + 1], 20 * wall) || !Near(x[2 * i + 1], x[2 * i] <= SetPoint(i) ? power : 0, power))
      return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscBool Enumerate(PetscScalar x[])
{
  for (int on = 0; on < 1 << n; on++) {
    for (int i = 0; i < n; i++) x[2 * i] = 0, x[2 * i + 1] = (on >> i & 1) * power;
    for (int k = 0; k < 100 * n; k++) x[2 * (k % n)] -= (Loss(x, k % n) - x[2 * (k % n) + 1]) / (wall + 2 * partition);
    if (Holds(x)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

int main(int argc, char **argv)
{
  const PetscReal outsides[] = {-15.3, -0.001, 0.001, 7.7, 12.1, 16.4, 18.2, 19.499, 19.501, 19.999, 20.001, 26};
  const PetscReal powers[] = {50, 400, 2000}, starts[] = {0, 20, 35};
  int             without = 0;
  char            what[64];

  PetscCall(BeginSweep(&argc, &argv));
  for (n = 1; n <= MOST; n *= 2)
    for (int a = 0; a < Length(outsides); a++)
      for (int b = 0; b < Length(powers); b++)
        for (int start = 0; start < Length(starts); start++) {
          PetscScalar x[2 * MOST] = {0};
          PetscBool   exists;
          Outcome     claim = GAVE_UP;
          SNES        snes;

          if (!NextCase()) continue;
          outside = outsides[a], power = powers[b];
          exists = Enumerate(x);
          claim  = exists ? SOLVED : GAVE_UP;
          if (!Flag("-reference")) {
            for (int i = 0; i < n; i++) x[2 * i] = starts[start], x[2 * i + 1] = start * power / 2;
            PetscCall(CreateSmall(Balances, &snes));
            for (PetscInt i = 0; i < n; i++)
              PetscCall(SNESIPSRAddDisjunction(snes, 2, 1, 1, (PetscInt[]){2 * i + 1}, 2,
                                               (PetscInt[]){2 * i, 2 * i + 1}, Heater, NULL, NULL));
            PetscCall(SolveSmall(&snes, 2 * n, x, &claim));
          }
          without += !exists;
          if (!exists && claim == GAVE_UP) Count(SOLVED, PETSC_TRUE, "");
          else
            Count(claim, Holds(x), "%d rooms, outside %g, power %g, start %g, %s solution", n, outside, power,
                  starts[start], exists ? "a" : "no");
        }
  PetscCall(PetscSNPrintf(what, sizeof(what), "right; %d have no solution", without));
  return Report(what);
}
