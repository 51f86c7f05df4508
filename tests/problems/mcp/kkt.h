/* Optimality conditions F = (grad f - g'^T y, g) of problems in Hock and Schittkowski's collection */
#ifndef IPSR_TESTS_KKT_H
#define IPSR_TESTS_KKT_H

#include "core.h"

static void HS34(const Problem *p, const Number x[], Number f[])
{
  ExponentialChain(-1, 0, x, f);
}

static void HS35(const Problem *p, const Number x[], Number f[])
{
  f[0] = 4 * x[0] + 2 * x[1] + 2 * x[2] - 8 + x[3];
  f[1] = 2 * x[0] + 4 * x[1] - 6 + x[3];
  f[2] = 2 * x[0] + 2 * x[2] - 4 + 2 * x[3];
  f[3] = 3 - x[0] - x[1] - 2 * x[2];
}

/* Wood's function in a box */
static void HS38(const Problem *p, const Number x[], Number f[])
{
  const Number first = x[1] - x[0] * x[0], second = x[3] - x[2] * x[2];

  f[0] = -400 * x[0] * first - 2 * (1 - x[0]);
  f[1] = 200 * first + 20.2 * (x[1] - 1) + 19.8 * (x[3] - 1);
  f[2] = -360 * x[2] * second - 2 * (1 - x[2]);
  f[3] = 180 * second + 20.2 * (x[3] - 1) + 19.8 * (x[1] - 1);
}

/* Rosen and Suzuki: the objective and the three constraints c <= 0 are separable quadratics */
static void HS43(const Problem *p, const Number x[], Number f[])
{
  const PetscReal square[4][4] = {{1, 1, 2, 1}, {1, 1, 1, 1}, {1, 2, 1, 2}, {2, 1, 1, 0}};
  const PetscReal linear[4][4] = {{-5, -5, -21, 7}, {1, -1, 1, -1}, {-1, 0, 0, -1}, {2, -1, 0, -1}};
  const PetscReal limit[]      = {8, 10, 5};

  for (PetscInt j = 0; j < 4; j++) f[j] = 2 * square[0][j] * x[j] + linear[0][j];
  for (PetscInt k = 1; k < 4; k++) {
    f[3 + k] = limit[k - 1];
    for (PetscInt j = 0; j < 4; j++) {
      f[j] += x[3 + k] * (2 * square[k][j] * x[j] + linear[k][j]);
      f[3 + k] -= (square[k][j] * x[j] + linear[k][j]) * x[j];
    }
  }
}

static void HS64(const Problem *p, const Number x[], Number f[])
{
  const PetscReal linear[] = {5, 20, 10}, inverse[] = {50000, 72000, 144000}, weight[] = {4, 32, 120};

  f[3] = 1;
  for (PetscInt j = 0; j < 3; j++) {
    f[j] = linear[j] - (inverse[j] + x[3] * weight[j]) / (x[j] * x[j]);
    f[3] -= weight[j] / x[j];
  }
}

static void HS65(const Problem *p, const Number x[], Number f[])
{
  const Number difference = 2 * (x[0] - x[1]), sum = 2 * (x[0] + x[1] - 10) / 9;

  f[0] = sum + difference + 2 * x[3] * x[0];
  f[1] = sum - difference + 2 * x[3] * x[1];
  f[2] = 2 * (x[2] - 5) + 2 * x[3] * x[2];
  f[3] = 48 - x[0] * x[0] - x[1] * x[1] - x[2] * x[2];
}

/* Powell: min exp(x1 x2 x3 x4 x5) on three nonlinear equalities */
static void HS80(const Problem *p, const Number x[], Number f[])
{
  const Number objective = Exp(x[0] * x[1] * x[2] * x[3] * x[4]);

  f[5] = -10;
  for (PetscInt j = 0; j < 5; j++) {
    f[j] = objective * x[(j + 1) % 5] * x[(j + 2) % 5] * x[(j + 3) % 5] * x[(j + 4) % 5] - 2 * x[5] * x[j];
    f[5] += x[j] * x[j];
  }
  f[0] -= 3 * x[7] * x[0] * x[0];
  f[1] -= x[6] * x[2] + 3 * x[7] * x[1] * x[1];
  f[2] -= x[6] * x[1];
  f[3] += 5 * x[6] * x[4];
  f[4] += 5 * x[6] * x[3];
  f[6] = x[1] * x[2] - 5 * x[3] * x[4];
  f[7] = x[0] * x[0] * x[0] + x[1] * x[1] * x[1] + 1;
}

static void HS100(const Problem *p, const Number x[], Number f[])
{
  const Number *y = x + 7;

  f[0]  = 2 * (x[0] - 10) + 4 * x[0] * y[0] + 7 * y[1] + 23 * y[2] + (8 * x[0] - 3 * x[1]) * y[3];
  f[1]  = 10 * (x[1] - 12) + 12 * Power(x[1], 3) * y[0] + 3 * y[1] + 2 * x[1] * y[2] + (2 * x[1] - 3 * x[0]) * y[3];
  f[2]  = 4 * Power(x[2], 3) + y[0] + 20 * x[2] * y[1] + 4 * x[2] * y[3];
  f[3]  = 6 * (x[3] - 11) + 8 * x[3] * y[0] + y[1];
  f[4]  = 60 * Power(x[4], 5) + 5 * y[0] - y[1];
  f[5]  = 14 * x[5] - 4 * x[6] - 10 + 12 * x[5] * y[2] + 5 * y[3];
  f[6]  = 4 * Power(x[6], 3) - 4 * x[5] - 8 - 8 * y[2] - 11 * y[3];
  f[7]  = 127 - 2 * x[0] * x[0] - 3 * Power(x[1], 4) - x[2] - 4 * x[3] * x[3] - 5 * x[4];
  f[8]  = 282 - 7 * x[0] - 3 * x[1] - 10 * x[2] * x[2] - x[3] + x[4];
  f[9]  = 196 - 23 * x[0] - x[1] * x[1] - 6 * x[5] * x[5] + 8 * x[6];
  f[10] = 3 * x[0] * x[1] - 4 * x[0] * x[0] - x[1] * x[1] - 2 * x[2] * x[2] - 5 * x[5] + 11 * x[6];
}

#endif
