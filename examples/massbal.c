#include "model.h"

static const char help[] = "A mass balance over six units, each with three operating regions (Grossmann and Turkay\n"
                           "1996). The units' laws jump between regions, so a feed has 0 to 3 solutions.\n"
                           "  -F1 47.5  feed, in lbmol/h like all flows\n" MODEL_HELP;

#define UNITS   6
#define REGIONS 3

/* The flows that one unit determines are neighbours. F4 and F5 take the rows of the two balances. */
enum {
  F6,
  F10,
  F2,
  F7,
  F8,
  F9,
  F3,
  F12,
  F11,
  F13,
  F14,
  F4,
  F5,
  FLOWS
};

/* In region t, each dependent flow is ratio[t] times the main flow */
typedef struct {
  PetscInt  main;
  PetscReal breaks[REGIONS - 1], capacity;
  PetscInt  first_dependent, ndependent;
  PetscReal ratio[2][REGIONS];
} Unit;

static Unit units[UNITS] = {{F7, {50, 80}, 150, F6, 2, {{1.1, 1.15, 1.2}, {0.05, 0.1, 0.2}}},
                            {F8, {50, 100}, 150, F2, 2, {{0.5, 0.47, 0.45}, {0.8, 0.75, 0.7}}},
                            {F4, {50, 110}, 180, F8, 2, {{1.7, 1.8, 1.87}, {0.67, 0.7, 0.75}}},
                            {F13, {50, 90}, 140, F3, 2, {{1.18, 1.15, 1.1}, {0.23, 0.25, 0.3}}},
                            {F14, {40, 80}, 130, F11, 2, {{0.37, 0.35, 0.3}, {1.2, 1.25, 1.3}}},
                            {F5, {20, 45}, 75, F14, 1, {{1.15, 1.1, 1.02}}}};

static void Equations(const Number x[], Number f[], const void *ctx)
{
  f[F4] = x[F9] - x[F10] - x[F11];
  f[F5] = x[F6] + x[F12] - *(const PetscReal *)ctx;
}

/* x = (main flow, dependent flows). Region t holds where g[t - 1] >= 0 and g[t] <= 0. */
static PetscErrorCode Law(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  const Unit *unit = (const Unit *)ctx;

  for (PetscInt t = 0; t < REGIONS; t++)
    for (PetscInt j = 0; j < unit->ndependent; j++) r[t * unit->ndependent + j] = x[1 + j] - unit->ratio[j][t] * x[0];
  for (PetscInt l = 0; l < REGIONS - 1; l++) g[l] = x[0] - unit->breaks[l];
  return PETSC_SUCCESS;
}

static PetscErrorCode LawJacobian(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                                  void *ctx)
{
  const Unit    *unit  = (const Unit *)ctx;
  const PetscInt ncols = 1 + unit->ndependent;

  for (PetscInt t = 0; t < REGIONS; t++) {
    for (PetscInt j = 0; j < unit->ndependent; j++) {
      PetscScalar *row = r + (t * unit->ndependent + j) * ncols;

      row[0]     = -unit->ratio[j][t];
      row[1 + j] = 1;
    }
  }
  for (PetscInt l = 0; l < REGIONS - 1; l++) g[l * ncols] = 1;
  return PETSC_SUCCESS;
}

static PetscErrorCode Describe(Model *m, void *ctx)
{
  const PetscInt  flow[FLOWS]  = {F2, F3, F4, F5, F6, F7, F8, F9, F10, F11, F12, F13, F14};
  const PetscReal guess[FLOWS] = {21.25, 69, 25, 43, 37.5, 60, 42.5, 16.75, 1.7, 16.8, 15, 110, 48};

  PetscFunctionBeginUser;
  PetscCall(ModelParameter(m, "-F1", 47.5, FREE, (PetscReal *)ctx));
  for (int k = 0; k < FLOWS; k++) ModelUnknown(m, flow[k], guess[k], NONNEGATIVE, "F%d", k + 2);
  ModelRow(m, F4, "balance of F9");
  ModelRow(m, F5, "balance of F1");
  for (int u = 0; u < UNITS; u++) {
    Unit             *unit = &units[u];
    const Disjunction law  = {.nterms      = REGIONS,
                              .nboundaries = REGIONS - 1,
                              .nrows       = unit->ndependent,
                              .first_row   = unit->first_dependent,
                              .ncols       = 1 + unit->ndependent,
                              .cols        = {unit->main, unit->first_dependent, unit->first_dependent + 1},
                              .function    = Law,
                              .jacobian    = LawJacobian,
                              .ctx         = unit};

    m->upper[unit->main] = unit->capacity;
    ModelDisjunction(m, law, "unit %d", u + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscReal feed;

  return ModelMain(argc, argv, help, Describe, Equations, &feed);
}
