/* A user expects that a disjunction declared on the SNES of a TS is obeyed by the implicit integrators. A storm fills a
   tank, which drains through its floor and, while the level is above the crest, over a weir. The unknowns are the level
   and the overflow, whose row is algebraic and left to the disjunction. Fine explicit steps give the true level.
   With -plain the row is an if statement in the TS function, which shows what the integrator can do with Newton. */
// TEST args: -every 7 -ts_type beuler
// TEST args: -every 7 -ts_type theta
// TEST args: -every 7 -ts_type cn
// TEST args: -every 7 -ts_type bdf
// TEST args: -every 7 -ts_type arkimex
// TEST args: -every 11 -ts_type arkimex -no_equation_type
#include "sweep.h"

static const PetscReal crest = 1, drain = 0.3;
static PetscReal       storm, width, worst;
static PetscBool       plain;

static PetscReal Weir(PetscReal level)
{
  return width * (level - crest) * sqrt(fabs(level - crest));
}

static PetscReal Overflow(PetscReal level)
{
  return level <= crest ? 0 : Weir(level);
}

static PetscReal Rise(PetscReal t, PetscReal level, PetscReal overflow)
{
  return storm * exp(-PetscSqr(t - 2)) - drain * level - overflow;
}

static PetscErrorCode Balance(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *ctx)
{
  const PetscScalar *u, *udot;
  PetscScalar       *f;

  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayRead(Udot, &udot));
  PetscCall(VecGetArray(F, &f));
  f[0] = udot[0] - Rise(t, u[0], u[1]);
  f[1] = plain ? u[1] - Overflow(u[0]) : 0;
  PetscCall(VecRestoreArray(F, &f));
  PetscCall(VecRestoreArrayRead(Udot, &udot));
  PetscCall(VecRestoreArrayRead(U, &u));
  return PETSC_SUCCESS;
}

static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec U, Vec Udot, PetscReal shift, Mat J, Mat P, void *ctx)
{
  PetscScalar level, entries[] = {shift + drain, 1, 0, 0};

  PetscCall(VecGetValues(U, 1, (PetscInt[]){0}, &level));
  if (plain) entries[2] = level <= crest ? 0 : -1.5 * width * sqrt(level - crest), entries[3] = 1;
  PetscCall(MatSetValues(P, 2, (PetscInt[]){0, 1}, 2, (PetscInt[]){0, 1}, entries, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  return PETSC_SUCCESS;
}

static PetscErrorCode Crest(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  r[0] = x[1];
  r[1] = x[1] - Weir(x[0]);
  g[0] = x[0] - crest;
  return Negate(1, r);
}

/* Follows the true level, truth[1] at the time truth[0], to each step's time */
static PetscErrorCode Compare(TS ts, PetscInt step, PetscReal t, Vec U, void *ctx)
{
  PetscReal  *truth = ctx;
  PetscScalar level;

  for (int k = 2000; k > 0; k--) {
    const PetscReal h = (t - truth[0]) / k;

    truth[1] += h * Rise(truth[0], truth[1], Overflow(truth[1]));
    truth[0] += h;
  }
  PetscCall(VecGetValues(U, 1, (PetscInt[]){0}, &level));
  if (!(fabs(level - truth[1]) <= worst)) worst = fabs(level - truth[1]);
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  const PetscReal storms[] = {0.3, 1, 3}, widths[] = {1, 10}, levels[] = {0, 0.9, 1, 1.2};

  PetscCall(BeginSweep(&argc, &argv));
  plain = Flag("-plain");
  for (int a = 0; a < Length(storms); a++)
    for (int b = 0; b < Length(widths); b++)
      for (int c = 0; c < Length(levels); c++) {
        PetscReal truth[] = {0, levels[c]};
        Outcome   claim   = GAVE_UP;
        TS        ts;
        SNES      snes;
        Mat       J;

        if (!NextCase()) continue;
        storm = storms[a], width = widths[b], worst = 0;
        PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, 2, 2, 2, NULL, &J));
        PetscCall(CreateStepper(Balance, Jacobian, J, 0.02, 6, &ts));
        PetscCall(TSMonitorSet(ts, Compare, truth, NULL));
        PetscCall(TSGetSNES(ts, &snes));
        if (!plain)
          PetscCall(SNESIPSRAddDisjunction(snes, 2, 1, 1, (PetscInt[]){1}, 2, (PetscInt[]){0, 1}, Crest, NULL, NULL));
        PetscCall(Integrate(&ts, 2, (PetscScalar[]){levels[c], Overflow(levels[c])}, &claim));
        PetscCall(MatDestroy(&J));
        Count(claim, worst < 0.04, "storm %g, width %g, level %g, error %g", storm, width, levels[c], worst);
      }
  return Report("integrated");
}
