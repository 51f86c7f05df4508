#include "model.h"
#include "wagner.h"

static const char help[] = "An isothermal flash of butane, pentane and hexane (King 1980). The Rachford-Rice equation\n"
                           "is extended to one phase by a chain of three regimes: liquid, two phases, vapour.\n"
                           "Vapour pressures are in bar, and the vapour flow V in lbmol/h.\n"
                           "  -T 405      temperature, K\n"
                           "  -P 10.1325  pressure, bar\n" MODEL_HELP;

#define COMPONENTS 3

/* Where each group of unknowns starts */
enum {
  SATURATION  = 0,
  RATIO       = SATURATION + COMPONENTS,
  LIQUID      = RATIO + COMPONENTS,
  VAPOUR      = LIQUID + COMPONENTS,
  VAPOUR_FLOW = VAPOUR + COMPONENTS,
  VAPORISED,
  UNCLIPPED /* the vapour fraction before it is clipped to [0, 1] */
};

typedef struct {
  PetscReal T, P;
} State;

static void Equations(const Number x[], Number f[], const void *ctx)
{
  const State    *state       = (const State *)ctx;
  const Substance substance[] = {BUTANE, PENTANE, HEXANE};
  const PetscReal feed = 200, z[] = {0.2, 0.5, 0.3}, Tcr[] = {425.2, 469.7, 507.5}, Pcr[] = {38.0, 33.7, 30.1};

  f[VAPOUR_FLOW] = x[VAPOUR_FLOW] / feed - x[VAPORISED];
  f[UNCLIPPED]   = x[UNCLIPPED] - x[VAPORISED];
  for (PetscInt i = 0; i < COMPONENTS; i++) {
    const Number K = x[RATIO + i], liquid = z[i] / (1 + (K - 1) * x[VAPORISED]);

    f[SATURATION + i] = Log(x[SATURATION + i] / Pcr[i]) - Wagner(substance[i], state->T / Tcr[i]);
    f[RATIO + i]      = K - x[SATURATION + i] / state->P;
    f[LIQUID + i]     = x[LIQUID + i] - liquid;
    f[VAPOUR + i]     = x[VAPOUR + i] - K * liquid;
    f[UNCLIPPED] -= (K - 1) * liquid;
  }
}

/* x = (VF, G). Term t holds where g[t - 1] >= 0 and g[t] <= 0. */
static PetscErrorCode Regime(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  r[0] = x[0];        /* liquid */
  r[1] = x[0] - x[1]; /* two phases */
  r[2] = x[0] - 1;    /* vapour */
  g[0] = x[1];
  g[1] = x[1] - 1;
  return PETSC_SUCCESS;
}

static PetscErrorCode RegimeJacobian(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                                     void *ctx)
{
  r[0] = r[2] = r[4] = 1;
  r[3]               = -1;
  g[1] = g[3] = 1;
  return PETSC_SUCCESS;
}

static PetscErrorCode Describe(Model *m, void *ctx)
{
  State            *state   = (State *)ctx;
  const PetscReal   ratio[] = {2, 1, 0.5};
  const Disjunction regime  = {.nterms      = 3,
                               .nboundaries = 2,
                               .nrows       = 1,
                               .first_row   = VAPORISED,
                               .ncols       = 2,
                               .cols        = {VAPORISED, UNCLIPPED},
                               .function    = Regime,
                               .jacobian    = RegimeJacobian};

  PetscFunctionBeginUser;
  PetscCall(ModelParameter(m, "-T", 405, 1, PETSC_INFINITY, &state->T));
  PetscCall(ModelParameter(m, "-P", 10.1325, PETSC_SMALL, PETSC_INFINITY, &state->P));
  for (int i = 0; i < COMPONENTS; i++) ModelUnknown(m, SATURATION + i, 1.01325, NONNEGATIVE, "VP%d", i + 1);
  for (int i = 0; i < COMPONENTS; i++) ModelUnknown(m, RATIO + i, ratio[i], NONNEGATIVE, "K%d", i + 1);
  for (int i = 0; i < COMPONENTS; i++) ModelUnknown(m, LIQUID + i, 0.5, FRACTION, "x%d", i + 1);
  for (int i = 0; i < COMPONENTS; i++) {
    ModelUnknown(m, VAPOUR + i, 0.5, FRACTION, "y%d", i + 1);
    ModelRow(m, SATURATION + i, "vapour pressure %d", i + 1);
    ModelRow(m, RATIO + i, "equilibrium ratio %d", i + 1);
    ModelRow(m, LIQUID + i, "liquid fraction %d", i + 1);
    ModelRow(m, VAPOUR + i, "vapour fraction %d", i + 1);
  }
  ModelUnknown(m, VAPOUR_FLOW, 100, NONNEGATIVE, "V");
  ModelUnknown(m, VAPORISED, 0.5, FREE, "VF");
  ModelUnknown(m, UNCLIPPED, 0.5, FREE, "G");
  ModelRow(m, VAPOUR_FLOW, "vapour flow");
  ModelRow(m, UNCLIPPED, "Rachford-Rice");
  ModelDisjunction(m, regime, "liquid, two phases or vapour");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  State state;

  return ModelMain(argc, argv, help, Describe, Equations, &state);
}
