/* Every part of the method is an option with a setter and a getter */
// TEST ranks=1
// TEST ranks=2 args: -case 1
#include "planted.h"

/* None is a default, and all differ, so that a swapped argument shows */
#define UNUSUAL \
  "-snes_ipsr_method wang -snes_ipsr_sigma wang -snes_ipsr_sigma_initial 0.21 -snes_ipsr_sigma_max 0.62 " \
  "-snes_ipsr_barrier sums -snes_ipsr_zeta 400 -snes_ipsr_alpha 0.03 -snes_ipsr_xi 0.98 -snes_ipsr_rho 0.45 " \
  "-snes_ipsr_fraction 0.93 -snes_ipsr_curved_step -snes_ipsr_gondzio 4 -snes_ipsr_beta_min 0.17 " \
  "-snes_ipsr_beta_max 7 -snes_ipsr_formulation cyclic -snes_ipsr_finish 0 -snes_ipsr_warm_start 0 " \
  "-snes_ipsr_scaling 0 -snes_ipsr_regularization 0 -snes_ipsr_nonmonotone 2 -snes_ipsr_restarts 1"

static PetscErrorCode SetUnusual(SNES snes)
{
  PetscFunctionBeginUser;
  PetscCall(SNESIPSRSetMethod(snes, SNES_IPSR_METHOD_WANG));
  PetscCall(SNESIPSRSetSigma(snes, SNES_IPSR_SIGMA_WANG, 0.21, 0.62));
  PetscCall(SNESIPSRSetPotential(snes, SNES_IPSR_BARRIER_SUMS, 400));
  PetscCall(SNESIPSRSetStepParameters(snes, 0.03, 0.98, 0.45, 0.93));
  PetscCall(SNESIPSRSetCurvedStep(snes, PETSC_TRUE));
  PetscCall(SNESIPSRSetGondzio(snes, 4, 0.17, 7));
  PetscCall(SNESIPSRSetFormulation(snes, SNES_IPSR_FORMULATION_CYCLIC));
  PetscCall(SNESIPSRSetFinish(snes, PETSC_FALSE));
  PetscCall(SNESIPSRSetWarmStart(snes, PETSC_FALSE));
  PetscCall(SNESIPSRSetScaling(snes, PETSC_FALSE));
  PetscCall(SNESIPSRSetRegularization(snes, PETSC_FALSE));
  PetscCall(SNESIPSRSetNonmonotone(snes, 2));
  PetscCall(SNESIPSRSetRestarts(snes, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUnusual(SNES snes)
{
  PetscErrorCode (*const switches[])(SNES, PetscBool *) = {SNESIPSRGetFinish, SNESIPSRGetWarmStart, SNESIPSRGetScaling,
                                                           SNESIPSRGetRegularization, SNESIPSRGetCurvedStep};
  SNESIPSRMethod      method;
  SNESIPSRSigmaType   sigma;
  SNESIPSRBarrierType barrier;
  SNESIPSRFormulation formulation;
  PetscReal           v[4];
  PetscInt            count;
  PetscBool           on;

  PetscFunctionBeginUser;
  PetscCall(SNESIPSRGetMethod(snes, &method));
  CheckEqual(method, SNES_IPSR_METHOD_WANG);
  PetscCall(SNESIPSRGetSigma(snes, &sigma, &v[0], &v[1]));
  CheckTrue(sigma == SNES_IPSR_SIGMA_WANG && v[0] == 0.21 && v[1] == 0.62);
  PetscCall(SNESIPSRGetPotential(snes, &barrier, &v[0]));
  CheckTrue(barrier == SNES_IPSR_BARRIER_SUMS && v[0] == 400);
  PetscCall(SNESIPSRGetStepParameters(snes, &v[0], &v[1], &v[2], &v[3]));
  CheckTrue(v[0] == 0.03 && v[1] == 0.98 && v[2] == 0.45 && v[3] == 0.93);
  PetscCall(SNESIPSRGetGondzio(snes, &count, &v[0], &v[1]));
  CheckTrue(count == 4 && v[0] == 0.17 && v[1] == 7);
  PetscCall(SNESIPSRGetFormulation(snes, &formulation));
  CheckEqual(formulation, SNES_IPSR_FORMULATION_CYCLIC);
  PetscCall(SNESIPSRGetNonmonotone(snes, &count));
  CheckEqual(count, 2);
  PetscCall(SNESIPSRGetRestarts(snes, &count));
  CheckEqual(count, 1);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(switches); k++) {
    PetscCall(switches[k](snes, &on));
    CheckEqual(on, switches[k] == SNESIPSRGetCurvedStep);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What was set by calls survives SNESSetFromOptions(), a solve and a reset */
static PetscErrorCode CallsOrOptions(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, options));
  if (!options[0]) PetscCall(SetUnusual(t.snes));
  PetscCall(SNESSetFromOptions(t.snes));
  PetscCall(SolveAndCheck(&t));
  PetscCall(SNESReset(t.snes));
  PetscCall(CheckUnusual(t.snes));
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A refused call changes nothing */
static PetscErrorCode NonsenseByCall(const char options[])
{
  Fixture t = {0};

  PetscFunctionBeginUser;
  PetscCall(PlantedSetUp(&t, UNUSUAL));
  CheckError(SNESIPSRSetMethod(t.snes, (SNESIPSRMethod)7), "method");
  CheckError(SNESIPSRSetSigma(t.snes, SNES_IPSR_SIGMA_MEHROTRA, 0.1, 1), "sigma_max");
  CheckError(SNESIPSRSetSigma(t.snes, SNES_IPSR_SIGMA_MEHROTRA, -0.1, 0.5), "sigma_initial");
  CheckError(SNESIPSRSetPotential(t.snes, SNES_IPSR_BARRIER_PRODUCTS, 0), "zeta");
  CheckError(SNESIPSRSetStepParameters(t.snes, 1, 1, 0.5, 0.9), "alpha");
  CheckError(SNESIPSRSetStepParameters(t.snes, 0.1, 0, 0.5, 0.9), "xi");
  CheckError(SNESIPSRSetStepParameters(t.snes, 0.1, 1, 1, 0.9), "rho");
  CheckError(SNESIPSRSetStepParameters(t.snes, 0.1, 1, 0.5, 1.5), "fraction");
  CheckError(SNESIPSRSetGondzio(t.snes, -7, 0.1, 10), "gondzio");
  CheckError(SNESIPSRSetGondzio(t.snes, 1, 10, 0.1), "beta_min");
  CheckError(SNESIPSRSetNonmonotone(t.snes, -7), "nonmonotone");
  CheckError(SNESIPSRSetRestarts(t.snes, -7), "restarts");
  PetscCall(CheckUnusual(t.snes));
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From afar, steps on this are short enough to be corrected, and bad enough to be refused */
static void Saturating(const Fixture *t, const Number x[], Number f[])
{
  LinearChain(t, x, f);
  for (PetscInt i = 0; i < t->n; i++) f[i] += 200 * Atan(x[i]);
}

/* The residuals tell one path from another */
static PetscErrorCode Path(const char base[], const char change[], PetscReal start, PetscReal *signature)
{
  Fixture   t = {.rows = Saturating};
  char      options[512];
  PetscReal history[501];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(options, sizeof(options), "-snes_ipsr_finish 0 -snes_ipsr_warm_start 0 %s %s", base, change));
  PetscCall(PlantedSetUp(&t, options));
  PetscCall(SNESSetConvergenceHistory(t.snes, history, NULL, PETSC_STATIC_ARRAY_LENGTH(history), PETSC_TRUE));
  PetscCall(VecSet(t.X, start));
  PetscCall(SolveAndCheck(&t));
  *signature = 0;
  for (PetscInt k = 0; k <= Iterations(&t); k++) *signature += PetscPowReal(history[k], 0.1);
  PetscCall(FixtureDestroy(&t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each change must alter the path from some start */
static PetscErrorCode CheckChanges(const char base[], size_t n, const char *const changes[])
{
  const PetscReal starts[] = {30, -30, 3, -3, 0, 1000, 1, -1, 10, -10, 100, -100};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < n; k++) {
    PetscReal usual = 0, changed = 0;

    for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(starts) && changed == usual; s++) {
      PetscCall(Path(base, "", starts[s], &usual));
      PetscCall(Path(base, changes[k], starts[s], &changed));
    }
    Check(changed != usual, "%s changed nothing", changes[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EachPartMatters(const char options[])
{
  const char *const base      = "-snes_ipsr_method mehrotra -snes_ipsr_sigma wang -snes_ipsr_gondzio 1 "
                                "-snes_ipsr_beta_min 0.8 -snes_ipsr_beta_max 1.2";
  const char *const changes[] = {
      "-snes_ipsr_method wang",    "-snes_ipsr_sigma mehrotra", "-snes_ipsr_sigma_initial 0.02",
      "-snes_ipsr_sigma_max 0.01", "-snes_ipsr_xi 0.7",         "-snes_ipsr_fraction 0.6",
      "-snes_ipsr_fraction 0",     "-snes_ipsr_curved_step",    "-snes_ipsr_gondzio 0",
      "-snes_ipsr_beta_min 0.1",   "-snes_ipsr_beta_max 100",   "-snes_ipsr_finish 1",
      "-snes_ipsr_scaling 0"};

  return CheckChanges(base, PETSC_STATIC_ARRAY_LENGTH(changes), changes);
}

/* These show only when steps are refused, as they often are with Wang's own values */
static PetscErrorCode EachPartOfTheSearchMatters(const char options[])
{
  const char *const base      = "-snes_ipsr_method wang -snes_ipsr_gondzio 0 -snes_ipsr_fraction 0 -snes_ipsr_xi 2 "
                                "-snes_ipsr_alpha 0.99  -snes_ipsr_nonmonotone 0";
  const char *const changes[] = {"-snes_ipsr_alpha 0.01", "-snes_ipsr_rho 0.8", "-snes_ipsr_zeta 45"};

  return CheckChanges(base, PETSC_STATIC_ARRAY_LENGTH(changes), changes);
}

static const Case cases[] = {
    CASE(CallsOrOptions, ""),  CASE(CallsOrOptions, UNUSUAL),        CASE(NonsenseByCall, ""),
    CASE(EachPartMatters, ""), CASE(EachPartOfTheSearchMatters, ""),
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
