#include "model.h"
#include "wagner.h"

static const char help[] = "Which of three phases exist in a mixture of benzene, ethanol and water (Zaher 1995).\n"
                           "Either a phase's mole fractions sum to 1, or its share of the feed is 0.\n"
                           "  -T 340    temperature, K\n"
                           "  -P 1      pressure, atm\n"
                           "  -zB 0.5   mole fraction of benzene in the feed\n"
                           "  -zE 0.15  mole fraction of ethanol\n" MODEL_HELP;

enum {
  AQUEOUS,
  ORGANIC,
  VAPOUR,
  PHASES
};

/* The unknowns: the mole fractions of each phase, then the phases' shares */
#define COMPONENTS 3
#define Y(p, i)    (COMPONENTS * (p) + (i))
#define SHARE(p)   Y(PHASES, p)

typedef struct {
  PetscReal T, P, z[COMPONENTS];
} Feed;

/* The logarithm of the activity coefficient in a regular solution */
static Number LogActivity(PetscInt i, const Number y[], PetscReal T)
{
  const PetscReal a[COMPONENTS][COMPONENTS] = {{0, 576.3, 1074.5}, {576.3, 0, 351.8}, {1074.5, 351.8, 0}};
  Number          sum                       = 0;

  for (PetscInt j = 0; j < COMPONENTS; j++) {
    sum += a[i][j] * y[j];
    for (PetscInt k = 0; k < j; k++) sum -= a[j][k] * y[j] * y[k];
  }
  return sum / T;
}

static void Equations(const Number x[], Number f[], const void *ctx)
{
  const Feed     *feed        = (const Feed *)ctx;
  const Substance substance[] = {BENZENE, ETHANOL, WATER};
  const PetscReal Tcr[] = {562.2, 516.2, 647.4}, Pcr[] = {48.3, 63.0, 217.6};

  for (PetscInt i = 0; i < COMPONENTS; i++) {
    const Number ideal = Pcr[i] / feed->P * Exp(Wagner(substance[i], feed->T / Tcr[i]));

    for (PetscInt p = AQUEOUS; p <= ORGANIC; p++)
      f[Y(p, i)] = x[Y(p, i)] * ideal * Exp(LogActivity(i, &x[Y(p, 0)], feed->T)) - x[Y(VAPOUR, i)];
    f[Y(VAPOUR, i)] = -feed->z[i];
    for (PetscInt p = 0; p < PHASES; p++) f[Y(VAPOUR, i)] += x[SHARE(p)] * x[Y(p, i)];
  }
}

/* x = (three mole fractions, share). The signs decide: the idle term is nonnegative. */
static PetscErrorCode Phase(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  r[0] = 1 - x[0] - x[1] - x[2]; /* present */
  r[1] = x[3];                   /* absent */
  return PETSC_SUCCESS;
}

static PetscErrorCode PhaseJacobian(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                                    void *ctx)
{
  r[0] = r[1] = r[2] = -1;
  r[4 + 3]           = 1;
  return PETSC_SUCCESS;
}

static PetscErrorCode Describe(Model *m, void *ctx)
{
  Feed           *feed                      = (Feed *)ctx;
  const PetscReal guess[PHASES][COMPONENTS] = {{0.02, 0.03, 0.95}, {0.95, 0.03, 0.02}, {0.50, 0.15, 0.35}};
  const char      phase[] = "AOV", component[] = "BEW";

  PetscFunctionBeginUser;
  PetscCall(ModelParameter(m, "-T", 340, 1, PETSC_INFINITY, &feed->T));
  PetscCall(ModelParameter(m, "-P", 1, PETSC_SMALL, PETSC_INFINITY, &feed->P));
  PetscCall(ModelParameter(m, "-zB", 0.5, FRACTION, &feed->z[0]));
  PetscCall(ModelParameter(m, "-zE", 0.15, 0, 1 - feed->z[0] + PETSC_MACHINE_EPSILON, &feed->z[1]));
  feed->z[2] = PetscMax(1 - feed->z[0] - feed->z[1], 0);
  for (PetscInt p = 0; p < PHASES; p++) {
    for (PetscInt i = 0; i < COMPONENTS; i++) {
      ModelUnknown(m, Y(p, i), guess[p][i], FRACTION, "y%c_%c", phase[p], component[i]);
      if (p == VAPOUR) ModelRow(m, Y(p, i), "balance of %c", component[i]);
      else ModelRow(m, Y(p, i), "equilibrium of %c in %c", component[i], phase[p]);
    }
  }
  for (PetscInt p = 0; p < PHASES; p++) {
    const Disjunction presence = {.nterms    = 2,
                                  .nrows     = 1,
                                  .first_row = SHARE(p),
                                  .ncols     = 4,
                                  .cols      = {Y(p, 0), Y(p, 1), Y(p, 2), SHARE(p)},
                                  .function  = Phase,
                                  .jacobian  = PhaseJacobian};

    ModelUnknown(m, SHARE(p), 0, FRACTION, "phi%c", phase[p]);
    ModelDisjunction(m, presence, "phase %c present or absent", phase[p]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Feed feed;

  return ModelMain(argc, argv, help, Describe, Equations, &feed);
}
