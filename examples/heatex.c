#include "model.h"
#include "wagner.h"

static const char help[] = "A countercurrent cooler in which butane, pentane and hexane may condense (Zaher 1995).\n"
                           "Water enters at point 0 and vapour at point 3. If the vapour condenses, point 1 or 2\n"
                           "moves to where it starts to. Temperatures are in degrees Rankine, enthalpies in\n"
                           "10^3 Btu/lbmol and heat rates in 10^6 Btu/h.\n"
                           "  -A 379.12    area, ft^2\n"
                           "  -Fc 1104.13  flow of water, lbmol/h\n" MODEL_HELP;

#define POINTS     4
#define COMPONENTS 3

/* Where each group of unknowns starts. A disjunction decides a condensed fraction and a position, so those mix. */
enum {
  LIQUID = 0,
  VAPOUR = LIQUID + POINTS * COMPONENTS,
  PHI0   = VAPOUR + POINTS * COMPONENTS,
  ETA1,
  PHI1,
  ETA2,
  PHI2,
  PHI3,
  T_COLD,                       /* points 1 to 3 */
  T_HOT  = T_COLD + POINTS - 1, /* points 0 to 2 */
  H_COLD = T_HOT + POINTS - 1,
  H_HOT  = H_COLD + POINTS,
  RATE   = H_HOT + POINTS
};
static const PetscInt condensed[POINTS] = {PHI0, PHI1, PHI2, PHI3};

static const PetscReal hot_flow = 250, cold_inlet = 540, hot_inlet = 600, reference_temperature = 540;

static const struct {
  Substance substance;
  PetscReal feed, Tcr, Pcr, latent_heat, enthalpy[4]; /* Pcr is in atm, and the pressure is 1 atm */
} components[COMPONENTS] = {{BUTANE, 0.2, 765.4, 37.5, 9.634, {1.224, 6.410, -0.429, -0.002}},
                            {PENTANE, 0.5, 845.3, 33.3, 11.088, {-0.468, 9.428, -0.998, 0.046}},
                            {HEXANE, 0.3, 913.3, 29.3, 12.413, {-0.569, 11.260, -1.207, 0.057}}};

typedef struct {
  PetscReal area, cold_flow;
} Exchanger;

/* An enthalpy law determines the temperature, except at the inlet, where it determines the enthalpy */
static PetscInt ColdLawRow(PetscInt i)
{
  return i == 0 ? H_COLD : T_COLD + i - 1;
}

static PetscInt HotLawRow(PetscInt i)
{
  return i == POINTS - 1 ? H_HOT + i : T_HOT + i;
}

static void PointEquations(const Exchanger *exchanger, PetscInt i, const Number x[], Number f[])
{
  const Number phi  = x[condensed[i]];
  const Number cold = i == 0 ? cold_inlet : x[T_COLD + i - 1], hot = i == POINTS - 1 ? hot_inlet : x[T_HOT + i];
  Number       enthalpy = 0;

  for (PetscInt j = 0; j < COMPONENTS; j++) {
    const PetscInt  liquid = LIQUID + COMPONENTS * i + j, vapour = VAPOUR + COMPONENTS * i + j;
    const PetscReal z = components[j].feed;

    f[liquid] =
        Wagner(components[j].substance, hot / components[j].Tcr) - Log(x[vapour] / (x[liquid] * components[j].Pcr));
    f[vapour] = phi * x[liquid] + (1 - phi) * x[vapour] - z;
    for (int k = 0; k < 4; k++)
      enthalpy += z * components[j].enthalpy[k] * (Power(hot / reference_temperature, k + 1) - 1);
    enthalpy -= phi * x[liquid] * components[j].latent_heat;
  }
  f[ColdLawRow(i)] = (i == 0 ? 1 : -1) * (x[H_COLD + i] - 9.72 * (cold / reference_temperature - 1));
  f[HotLawRow(i)]  = (i == POINTS - 1 ? 1 : -1) * (x[H_HOT + i] - enthalpy);
  f[RATE + i]      = x[RATE + i] - 20e-6 * exchanger->area * (1 + 10 * phi) * (hot - cold);
}

static void Equations(const Number x[], Number f[], const void *ctx)
{
  const Exchanger *exchanger   = (const Exchanger *)ctx;
  const Number     eta[POINTS] = {0, x[ETA1], x[ETA2], 1};

  f[PHI2] = x[PHI2];
  f[PHI3] = x[PHI3];
  for (PetscInt i = 0; i < POINTS; i++) PointEquations(exchanger, i, x, f);
  for (PetscInt n = 0; n < POINTS - 1; n++) {
    const Number heat = exchanger->cold_flow * (x[H_COLD + n + 1] - x[H_COLD + n]) / 1000;

    f[H_HOT + n]      = heat - hot_flow * (x[H_HOT + n + 1] - x[H_HOT + n]) / 1000;
    f[H_COLD + n + 1] = heat - (x[RATE + n] + x[RATE + n + 1]) / 2 * (eta[n + 1] - eta[n]);
  }
}

/* In both disjunctions the signs decide: the idle term's two residuals are nonnegative. Given no Jacobian, the solver
   takes finite differences. */

/* x = (liquid at point 0, liquid at point 1, phi0, eta1) */
static PetscErrorCode Outlet(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  r[0] = 1 - x[0] - x[1] - x[2]; /* wet: saturated at points 0 and 1 */
  r[1] = 1 - x[3] - x[4] - x[5];
  r[2] = x[6]; /* dry: point 1 is the outlet */
  r[3] = x[7];
  return PETSC_SUCCESS;
}

/* x = (liquid at point 2, eta1, phi1, eta2) */
static PetscErrorCode Midpoint(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                               void *ctx)
{
  r[0] = 1 - x[0] - x[1] - x[2]; /* wet: saturated at point 2, and point 1 is the middle */
  r[1] = 0.5 - x[3];
  r[2] = x[4]; /* dry: point 2 is the middle */
  r[3] = x[5] - 0.5;
  return PETSC_SUCCESS;
}

static void DescribeCompositions(Model *m)
{
  const PetscReal guess[POINTS][COMPONENTS] = {{0.04183, 0.32735, 0.58922},
                                               {0.04183, 0.32735, 0.58922},
                                               {0.03558, 0.27044, 0.47211},
                                               {0.03153, 0.23457, 0.40038}};

  for (int k = 0; k < POINTS * COMPONENTS; k++) {
    const int i = k / COMPONENTS, j = k % COMPONENTS;

    ModelUnknown(m, LIQUID + k, guess[i][j], FRACTION, "x%d_%c", i, "BPH"[j]);
    ModelRow(m, LIQUID + k, "equilibrium of %c at point %d", "BPH"[j], i);
  }
  for (int k = 0; k < POINTS * COMPONENTS; k++) {
    const int i = k / COMPONENTS, j = k % COMPONENTS;

    ModelUnknown(m, VAPOUR + k, components[j].feed, FRACTION, "y%d_%c", i, "BPH"[j]);
    ModelRow(m, VAPOUR + k, "balance of %c at point %d", "BPH"[j], i);
  }
  for (int i = 0; i < POINTS; i++) ModelUnknown(m, condensed[i], 0, FRACTION, "phi%d", i);
  ModelRow(m, PHI2, "dry at point 2");
  ModelRow(m, PHI3, "dry at point 3");
}

/* The guess is the solution for -A 250 -Fc 250 */
static void DescribeHeat(Model *m)
{
  const PetscReal Tc[] = {540, 559.820, 575.386}, Th[] = {579.932, 579.932, 591.242};
  const PetscReal Hc[] = {0, 0, 0.356768, 0.636948}, Hh[] = {1.21293, 1.21293, 1.5697, 1.84988};
  const PetscReal dQ[] = {0.199658, 0.199658, 0.157110, 0.123070};

  ModelUnknown(m, ETA1, 0, 0, 0.5, "eta1");
  ModelUnknown(m, ETA2, 0.5, 0.5, 1, "eta2");
  for (int i = 0; i < POINTS - 1; i++) ModelUnknown(m, T_COLD + i, Tc[i], NONNEGATIVE, "Tc%d", i + 1);
  for (int i = 0; i < POINTS - 1; i++) ModelUnknown(m, T_HOT + i, Th[i], 0, components[0].Tcr, "Th%d", i);
  for (int i = 0; i < POINTS; i++) ModelUnknown(m, H_COLD + i, Hc[i], FREE, "Hc%d", i);
  for (int i = 0; i < POINTS; i++) ModelUnknown(m, H_HOT + i, Hh[i], FREE, "Hh%d", i);
  for (int i = 0; i < POINTS; i++) {
    ModelUnknown(m, RATE + i, dQ[i], FREE, "dQ%d", i);
    ModelRow(m, RATE + i, "heat rate at point %d", i);
    ModelRow(m, ColdLawRow(i), "water enthalpy at point %d", i);
    ModelRow(m, HotLawRow(i), "hot enthalpy at point %d", i);
    if (i == 0) continue;
    ModelRow(m, H_HOT + i - 1, "energy balance of section %d", i);
    ModelRow(m, H_COLD + i, "heat transfer in section %d", i);
  }
}

static PetscErrorCode Describe(Model *m, void *ctx)
{
  Exchanger *exchanger = (Exchanger *)ctx;

  const Disjunction outlet = {
      .nterms    = 2,
      .nrows     = 2,
      .first_row = PHI0,
      .ncols     = 8,
      .cols      = {LIQUID, LIQUID + 1, LIQUID + 2, LIQUID + 3, LIQUID + 4, LIQUID + 5, PHI0, ETA1},
      .function  = Outlet,
  };
  const Disjunction midpoint = {
      .nterms    = 2,
      .nrows     = 2,
      .first_row = PHI1,
      .ncols     = 6,
      .cols      = {LIQUID + 6, LIQUID + 7, LIQUID + 8, ETA1, PHI1, ETA2},
      .function  = Midpoint,
  };

  PetscFunctionBeginUser;
  PetscCall(ModelParameter(m, "-A", 379.12, NONNEGATIVE, &exchanger->area));
  PetscCall(ModelParameter(m, "-Fc", 1104.13, PETSC_SMALL, PETSC_INFINITY, &exchanger->cold_flow));
  DescribeCompositions(m);
  DescribeHeat(m);
  ModelDisjunction(m, outlet, "outlet wet or dry");
  ModelDisjunction(m, midpoint, "midpoint wet or dry");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Exchanger exchanger;

  return ModelMain(argc, argv, help, Describe, Equations, &exchanger);
}
