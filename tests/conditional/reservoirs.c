/* A user expects that a term need only be defined in its own regime. Reservoirs of oil feed one junction. The flow in
   each pipe is turbulent backwards, laminar, or turbulent forwards, and the friction factor has the logarithm of a
   Reynolds number that is negative outside its term. With -blasius the terms give the velocity instead, as a power of
   the loss. The regimes change where their laws cross, and each case has one solution. With -jump they change at
   Re = 2300, where the loss jumps: a case whose answer would lie in that gap has no solution, and must not be called
   converged. */
// TEST args: -every 5
// TEST args: -every 5 -blasius
// TEST args: -every 7 -jump
#include "sweep.h"

enum {
  MOST = 8
};

static int       n, tube; /* x = (the junction's head, the velocities) */
static PetscReal top, viscosity, transition, drop;
static PetscBool blasius;

static PetscReal Diameter(int i)
{
  return 0.07 + 0.04 * cos(2.1 * i);
}

static PetscReal Level(int i)
{
  return top * PetscSqr(sin(1.3 * i + n));
}

static PetscReal Reynolds(int i, PetscReal v)
{
  return v * Diameter(i) / viscosity;
}

static PetscReal Factor(PetscReal Re)
{
  return blasius ? 0.316 / pow(Re, 0.25) : 1 / PetscSqr(1.8 * log10(Re / 6.9));
}

static PetscReal Laminar(int i, PetscReal v)
{
  return 32 * viscosity * 200 * v / (9.81 * PetscSqr(Diameter(i)));
}

static PetscReal Turbulent(int i, PetscReal v)
{
  return Factor(Reynolds(i, v)) * 200 / Diameter(i) * v * v / (2 * 9.81);
}

static PetscReal Loss(int i, PetscReal v)
{
  if (Reynolds(i, v) <= -transition) return -Turbulent(i, -v);
  else if (Reynolds(i, v) <= transition) return Laminar(i, v);
  else return Turbulent(i, v);
}

static void Junction(const PetscScalar x[], PetscScalar f[])
{
  for (int i = 0; i < n; i++) f[0] -= x[1 + i] * PetscSqr(Diameter(i) / 0.1);
}

static PetscErrorCode Pipe(SNES snes, PetscInt i, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  const PetscScalar loss = Level(i) - x[0], v = x[1], Re = Reynolds(i, blasius ? loss / Laminar(i, 1) : v);

  if (blasius) {
    r[0] = v + pow(-loss / Turbulent(i, 1), 1 / 1.75);
    r[1] = v - loss / Laminar(i, 1);
    r[2] = v - pow(loss / Turbulent(i, 1), 1 / 1.75);
  } else {
    r[0] = loss + Turbulent(i, -v);
    r[1] = loss - Laminar(i, v);
    r[2] = loss - Turbulent(i, v);
  }
  g[0] = Re + transition;
  g[1] = Re - transition;
  return Negate(1, r);
}

static PetscBool Holds(const PetscScalar x[])
{
  PetscScalar f = 0;

  Junction(x, &f);
  for (int i = 0; i < n; i++)
    if (!Near(Loss(i, x[1 + i]), Level(i) - x[0], 1 + top)) return PETSC_FALSE;
  return Near(f, 0, 1);
}

static PetscReal Crossing(PetscReal Re)
{
  return Factor(Re) - 64 / Re;
}

static PetscReal Excess(PetscReal v)
{
  return Loss(tube, v) - drop;
}

/* In a gap, the velocity stays at the transition */
static PetscReal Outflow(PetscReal head, PetscScalar x[])
{
  PetscScalar f = 0;

  x[0] = head;
  for (tube = 0; tube < n; tube++) drop = Level(tube) - head, x[1 + tube] = Bisect(Excess, -100, 100);
  Junction(x, &f);
  return f;
}

static PetscReal Imbalance(PetscReal head)
{
  return Outflow(head, (PetscScalar[1 + MOST]){0});
}

int main(int argc, char **argv)
{
  const PetscReal viscosities[] = {1e-6, 1e-5, 4e-5, 1e-4}, tops[] = {0.3, 3, 10, 40}, speeds[] = {0, 1, -0.3};
  int             without = 0;
  char            what[64];

  PetscCall(BeginSweep(&argc, &argv));
  blasius    = Flag("-blasius");
  transition = Flag("-jump") ? 2300 : Bisect(Crossing, 200, 2300);
  for (n = 2; n <= MOST; n += 2)
    for (int a = 0; a < Length(viscosities); a++)
      for (int b = 0; b < Length(tops); b++)
        for (int start = 0; start < Length(speeds); start++) {
          PetscScalar x[1 + MOST] = {0};
          PetscBool   exists;
          Outcome     claim = GAVE_UP;
          SNES        snes;

          if (!NextCase()) continue;
          viscosity = viscosities[a], top = tops[b];
          (void)Outflow(Bisect(Imbalance, 0, top), x);
          exists = (PetscBool)(!Flag("-jump") || Holds(x));
          claim  = exists ? SOLVED : GAVE_UP;
          if (!Flag("-reference")) {
            for (int k = 0; k <= n; k++) x[k] = k ? speeds[start] : start * top / 2;
            PetscCall(CreateSmall(Junction, &snes));
            for (PetscInt k = 1; k <= n; k++)
              PetscCall(SNESIPSRAddDisjunction(snes, 3, 2, 1, &k, 2, (PetscInt[]){0, k}, Pipe, NULL, NULL));
            PetscCall(SolveSmall(&snes, 1 + n, x, &claim));
          }
          without += !exists;
          if (!exists && claim == GAVE_UP) Count(SOLVED, PETSC_TRUE, "");
          else
            Count(claim, Holds(x), "%d pipes, viscosity %g, top %g, speed %g, %s solution", n, viscosity, top,
                  speeds[start], exists ? "a" : "no");
        }
  PetscCall(PetscSNPrintf(what, sizeof(what), "right; %d have no solution", without));
  return Report(without ? what : "solved");
}
