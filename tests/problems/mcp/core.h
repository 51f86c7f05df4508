/* The core set: 17 problems and 54 starts from MCPLIB and the literature. docs/robustness.md names the sources. */
#ifndef IPSR_TESTS_CORE_H
#define IPSR_TESTS_CORE_H

#include "grid.h"

#define KOJIMA_STARTS "0; 1; 100; 1,0,1,0; 1,0,0,0; 0,1,1,0; 0,1,0,1; 1.25,0,0,0.5"

static void Kojshin(const Problem *p, const Number x[], Number f[])
{
  f[0] = 3 * x[0] * x[0] + 2 * x[0] * x[1] + 2 * x[1] * x[1] + x[2] + 3 * x[3] - 6;
  f[1] = 2 * x[0] * x[0] + x[0] + x[1] * x[1] + 10 * x[2] + 2 * x[3] - 2;
  f[2] = 3 * x[0] * x[0] + x[0] * x[1] + 2 * x[1] * x[1] + 2 * x[2] + 9 * x[3] - 9;
  f[3] = x[0] * x[0] + 3 * x[1] * x[1] + 2 * x[2] + 3 * x[3] - 3;
}

static void Billups(const Problem *p, const Number x[], Number f[])
{
  f[0] = PetscSqr(x[0] - 1) - 1.01;
}

static void Watson(const Problem *p, const Number x[], Number f[])
{
  Number sum = 0;

  for (int i = 0; i < p->n; i++) sum += PetscSqr(x[i] - i + 1);
  for (int i = 0; i < p->n; i++) f[i] = 2 * (x[i] - i + 1) * Exp(sum);
}

static void Munson4(const Problem *p, const Number x[], Number f[])
{
  f[0] = -PetscSqr(x[1] - 1);
  f[1] = -PetscSqr(x[0] - 1);
}

static void NeHard(const Problem *p, const Number x[], Number f[])
{
  f[0] = Sin(x[0]) + x[0] * x[0];
  f[1] = x[1] * x[1] * x[1] + x[0] * x[2];
  f[2] = x[2] * x[2] - 200 + x[0] * x[1];
}

/* Marginal cost less marginal revenue of n firms under a demand of constant elasticity */
static void Cournot(PetscInt n, const PetscReal cost[], const PetscReal beta[], PetscReal weight, PetscReal elasticity,
                    const Number x[], Number f[])
{
  Number total = 0, price;

  for (PetscInt i = 0; i < n; i++) total += x[i];
  price = Power(5000 / total, 1 / elasticity);
  for (PetscInt i = 0; i < n; i++)
    f[i] = cost[i] + Power(weight * x[i], 1 / beta[i]) - price + x[i] * price / (elasticity * total);
}

static void Nash5(const Problem *p, const Number x[], Number f[])
{
  const PetscReal cost[] = {10, 8, 6, 4, 2}, beta[] = {1.2, 1.1, 1, 0.9, 0.8};

  Cournot(PETSC_STATIC_ARRAY_LENGTH(cost), cost, beta, 0.2, 1.1, x, f);
}

static void MathiesenModified(const Problem *p, const Number x[], Number f[])
{
  f[0] = -x[1] + x[2] + x[3];
  f[1] = x[0] - (4.5 * x[2] + 2.7 * x[3]) / (x[1] + 1);
  f[2] = 5 - x[0] - (0.5 * x[2] + 0.3 * x[3]) / (x[2] + 1);
  f[3] = 3 - x[0];
}

enum {
  SCARF_GOODS      = 6,
  SCARF_ACTIVITIES = 8,
  SCARF_CONSUMERS  = 5,
  SCARF_INCOMES    = SCARF_GOODS + SCARF_ACTIVITIES
};

/* Takes one consumer's demand, of constant elasticity of substitution, from the excess supplies f[] */
static void SubtractDemand(PetscInt n, const PetscReal share[], PetscReal elasticity, Number income,
                           const Number price[], Number f[])
{
  Number index = 0;

  for (PetscInt c = 0; c < n; c++)
    if (share[c] > 0) index += share[c] * Power(price[c], 1 - elasticity);
  for (PetscInt c = 0; c < n; c++)
    if (share[c] > 0) f[c] -= income * share[c] * Power(price[c], -elasticity) / index;
}

static void Scarf(const Problem *p, const Number x[], Number f[])
{
  const PetscReal elasticity[SCARF_CONSUMERS]         = {1.2, 1.6, 0.8, 0.5, 0.6};
  const PetscReal share[SCARF_CONSUMERS][SCARF_GOODS] = {{4, 2, 3.2, 0, 0.2, 0},
                                                         {0.4, 4, 1, 0, 0, 0.6},
                                                         {2, 2, 1.5, 0, 0.5, 0},
                                                         {5, 5, 4.5, 0, 0, 0.2},
                                                         {3, 4, 2, 0, 0, 0.2}};

  for (PetscInt h = 0; h < SCARF_CONSUMERS; h++)
    SubtractDemand(SCARF_GOODS, share[h], elasticity[h], x[SCARF_INCOMES + h], x, f);
}

static PetscErrorCode BuildScarf(Problem *p)
{
  const PetscReal output[SCARF_GOODS][SCARF_ACTIVITIES] = {
      {4, 4, 1.6, 1.6, 1.6, 0.9, 7, 8},   {0, 0, 6, 8, 7, 0, 0, 0},        {4, 3.5, 0, 0, 0, 0, 0, 0},
      {-5.3, -5, -2, -2, -2, -1, -4, -5}, {-2, -1, -2, -4, -1, 0, -3, -2}, {-1, -6, -3, -1, -8, 0, -1, -8}};
  const PetscReal endowment[SCARF_GOODS][SCARF_CONSUMERS] = {
      {0}, {0}, {1, 2, 1.5, 1, 2}, {3, 0.1, 2, 1, 6}, {5, 0.1, 6, 0.1, 0.1}, {0.1, 7, 0.1, 8, 0.5}};

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < SCARF_GOODS; c++) {
    for (PetscInt a = 0; a < SCARF_ACTIVITIES; a++) PetscCall(AddSkew(p, c, SCARF_GOODS + a, output[c][a]));
    for (PetscInt h = 0; h < SCARF_CONSUMERS; h++) {
      p->q[c] += endowment[c][h];
      PetscCall(AddEntry(p, SCARF_INCOMES + h, c, -endowment[c][h]));
    }
  }
  for (PetscInt h = SCARF_INCOMES; h < p->n; h++) PetscCall(AddEntry(p, h, h, 1));
  p->lower[SCARF_INCOMES] = p->upper[SCARF_INCOMES] = 9.1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Transport(const Problem *p, const Number x[], Number f[])
{
  const PetscReal distance[2][3] = {{2.5, 0.85, 1.8}, {2.5, 1.8, 1.4}}, capacity[] = {350, 600};
  const PetscReal demand[] = {325, 300, 275}, price[] = {0.225, 0.153, 0.126}, elasticity[] = {1.5, 1.2, 2};

  for (PetscInt i = 0; i < 2; i++) {
    f[6 + i] = capacity[i];
    for (PetscInt j = 0; j < 3; j++) {
      f[3 * i + j] = x[6 + i] + 0.09 * distance[i][j] - x[8 + j];
      f[6 + i] -= x[3 * i + j];
      f[8 + j] += x[3 * i + j];
    }
  }
  for (PetscInt j = 0; j < 3; j++) f[8 + j] -= demand[j] * Power(price[j] / x[8 + j], elasticity[j]);
}

static void Braess(const Problem *p, const Number x[], Number f[])
{
  f[0] = 11 * x[0] + 10 * x[2] - x[3] + 50;
  f[1] = 11 * x[1] + 10 * x[2] - x[3] + 50;
  f[2] = 10 * x[0] + 10 * x[1] + 21 * x[2] - x[3] + 10;
  f[3] = x[0] + x[1] + x[2] - 6;
}

static PetscErrorCode BuildMurty(Problem *p)
{
  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < p->n; i++) {
    p->q[i] = -1;
    for (PetscInt j = i; j < p->n; j++) PetscCall(AddEntry(p, i, j, j == i ? 1 : 2));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildKleeMinty(Problem *p)
{
  const PetscInt m = p->n / 2;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < m; i++) {
    p->q[i]     = -PetscPowRealInt(10, m - 1 - i);
    p->q[m + i] = PetscPowRealInt(100, i);
    for (PetscInt j = 0; j <= i; j++) PetscCall(AddSkew(p, m + i, j, j == i ? -1 : -2 * PetscPowRealInt(10, i - j)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The optimality conditions of min a x1 + b x3 subject to x2 >= exp(x1) and x3 >= exp(x2) */
static void ExponentialChain(PetscReal a, PetscReal b, const Number x[], Number f[])
{
  f[0] = a + x[3] * Exp(x[0]);
  f[1] = x[4] * Exp(x[1]) - x[3];
  f[2] = b - x[4];
  f[3] = x[1] - Exp(x[0]);
  f[4] = x[2] - Exp(x[1]);
}

static void HS66(const Problem *p, const Number x[], Number f[])
{
  ExponentialChain(-0.8, 0.2, x, f);
}

static void HS71(const Problem *p, const Number x[], Number f[])
{
  const Number sum = x[0] + x[1] + x[2];

  f[0] = x[3] * (sum + x[0]) - x[4] * x[1] * x[2] * x[3] - 2 * x[5] * x[0];
  f[1] = x[0] * x[3] - x[4] * x[0] * x[2] * x[3] - 2 * x[5] * x[1];
  f[2] = x[0] * x[3] + 1 - x[4] * x[0] * x[1] * x[3] - 2 * x[5] * x[2];
  f[3] = x[0] * sum - x[4] * x[0] * x[1] * x[2] - 2 * x[5] * x[3];
  f[4] = x[0] * x[1] * x[2] * x[3] - 25;
  f[5] = x[0] * x[0] + x[1] * x[1] + x[2] * x[2] + x[3] * x[3] - 40;
}

static PetscErrorCode BuildObstacle(Problem *p)
{
  PetscReal *low = NewStart(p), *high = NewStart(p), *middle = NewStart(p);

  PetscFunctionBeginUser;
  PetscCall(BuildLaplacian(p));
  for (PetscInt k = 0; k < p->n; k++) {
    const PetscReal s = PetscSinReal(9.2 * GridX(p, k)) * PetscSinReal(9.3 * GridY(p, k));

    p->q[k]     = -PetscSqr(GridSpacing(p));
    p->lower[k] = s * s * s;
    p->upper[k] = high[k] = s * s + 0.2;
    low[k]                = PetscMax(p->lower[k], 0);
    middle[k]             = (p->lower[k] + p->upper[k]) / 2;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildTorsion(Problem *p)
{
  PetscReal *start = NewStart(p);

  PetscFunctionBeginUser;
  PetscCall(BuildLaplacian(p));
  for (PetscInt k = 0; k < p->n; k++) {
    const PetscReal x = GridX(p, k), y = GridY(p, k);

    p->q[k]     = -5 * PetscSqr(GridSpacing(p));
    p->upper[k] = start[k] = PetscMin(PetscMin(x, 1 - x), PetscMin(y, 1 - y));
    p->lower[k]            = -p->upper[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildAmericanPut(Problem *p)
{
  const PetscReal dt = 0.25, rate = 0.06, sigma = 0.3;
  PetscReal      *start = NewStart(p);

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < p->n; k++) {
    const PetscReal i = (PetscReal)(k + 1), diffusion = dt * PetscSqr(sigma * i) / 2, drift = dt * rate * i / 2;

    p->lower[k] = start[k] = PetscMax(100 - 0.4 * i, 0);
    p->q[k]                = -p->lower[k];
    PetscCall(AddEntry(p, k, k, 1 + 2 * diffusion + dt * rate));
    if (k > 0) PetscCall(AddEntry(p, k, k - 1, drift - diffusion));
    else p->q[k] += 100 * (drift - diffusion);
    if (k < p->n - 1) PetscCall(AddEntry(p, k, k + 1, -drift - diffusion));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define SCARF_INCOME_START ",9.1,9.2,9.6,10.1,8.6"

static const Entry core_set[] = {
    {"kojshin", 4, Kojshin, .starts = KOJIMA_STARTS, .solution = "1,0,3,0"},
    {"billups", 1, Billups, .starts = "0; 3; 1", .solution = "2.00498756"},
    {"watson", 5, Watson, .starts = "0; 1; 2; -1; 3,2,1,2,3; 1,0,1,3,5", .solution = "0,0,1,2,3"},
    {"munson4", 2, Munson4, .starts = "0; 2,3", .solution = "1"},
    {"ne_hard", 3, NeHard, .starts = "10,1,10; 1; 0", .solution = "0,0,14.14213562"},
    {"nash5", 5, Nash5, .starts = "10; 1; 1000", .solution = "36.932511,41.818142,43.706579,42.659240,39.178953"},
    {"mathiesen_mod", 4, MathiesenModified, .starts = "1; 100,1,15,4; 10", .solution = "2,0"},
    {"scarf", 19, Scarf, BuildScarf, .lower = "1e-5,1e-5,1e-5,0,1e-5,1e-5,0",
     .starts = "1,1,1,1,1,1, 1,1,1,1,1,1,1,1" SCARF_INCOME_START "; 1,1,1,1,1,1, 0,0,0,0,0,0,0,0" SCARF_INCOME_START
               "; 10,10,10,10,10,10, 10,10,10,10,10,10,10,10" SCARF_INCOME_START,
     .solution = "1.1324995,0.54526016,1.0618850,1.2905350,0.82765412,0.28239396, "
                 "0.46349293,0,3.9391951,0.0060229906,0,0,0.43826284,0, 9.1,4.3123466,9.1680616,4.6943371,10.090942"},
    {"transmcp", 11, Transport, .starts = "0,0,0,0,0,0, 1; 25,300,0,300,0,275, 0,0, 0.225,0.153,0.126; 100",
     .solution = "0,350,0,325,0,275, 0.05805580520,0, 0.225,0.13455580520,0.126"},
    {"braess", 4, Braess, .starts = "0; 6,0", .lower = "0,0,0,-inf", .solution = "2,2,2,92"},
    {"murty", 100, .build = BuildMurty, .starts = "0; 1"},
    {"klee_minty", 10, .build = BuildKleeMinty, .starts = "0; 1; 1000", .solution = "0,0,0,0,1e8, 0,0,0,0,1"},
    {"hs66", 5, HS66, .starts = "0,1.05,2.9,0; 0; 10", .upper = "100,100,10,inf",
     .solution = "0.18412649,1.2021679,3.3273223,0.66546446,0.2"},
    {"hs71", 6, HS71, .starts = "1,5,5,1,0; 3,3,3,3,1; 1", .lower = "1,1,1,1,0,-inf", .upper = "5,5,5,5,inf",
     .solution = "1,4.7429996,3.8211500,1.3794083,0.55229366,-0.16146857"},
    {"obstacle", 2500, .build = BuildObstacle},
    {"torsion", 2500, .build = BuildTorsion, .starts = "0"},
    {"american_put", 999, .build = BuildAmericanPut, .starts = "100"},
};

#endif
