/* A second set, of the same kinds as the core set, to show whether the solver has been fitted to that one. The
   statements here are the definitions: they follow the literature's problems of the same names, with seeded data. */
#ifndef IPSR_TESTS_EXTRA_H
#define IPSR_TESTS_EXTRA_H

#include "kkt.h"

/* Small nonlinear problems */

static void Josephy(const Problem *p, const Number x[], Number f[])
{
  Kojshin(p, x, f);
  f[1] -= 7 * x[2];
  f[2] += 8 - 6 * x[3];
}

static void PowellBadlyScaled(const Problem *p, const Number x[], Number f[])
{
  f[0] = 1e4 * x[0] * x[1] - 1;
  f[1] = Exp(-x[0]) + Exp(-x[1]) - 1.0001;
}

static void FreudensteinRoth(const Problem *p, const Number x[], Number f[])
{
  f[0] = x[0] - 13 + ((5 - x[1]) * x[1] - 2) * x[1];
  f[1] = x[0] - 29 + ((x[1] + 1) * x[1] - 14) * x[1];
}

/* Yamashita and Fukushima: monotone, with a flat point at 1 */
static void Yamashita(const Problem *p, const Number x[], Number f[])
{
  f[0] = Power(x[0] - 1, 3) - 1;
}

/* Equilibria */

static void Nash10(const Problem *p, const Number x[], Number f[])
{
  const PetscReal cost[] = {5, 3, 8, 5, 1, 3, 7, 4, 6, 3}, beta[] = {1.2, 1, 0.9, 0.6, 1.5, 1, 0.7, 1.1, 0.95, 0.75};

  Cournot(PETSC_STATIC_ARRAY_LENGTH(cost), cost, beta, 10, 1.2, x, f);
}

/* One activity and three prices. Without a numeraire the solutions form a ray. */
static void Mathiesen(const Problem *p, const Number x[], Number f[])
{
  const Number income = 5 * x[2] + 3 * x[3];

  f[0] = x[2] + x[3] - x[1];
  f[1] = x[0] - 0.9 * income / x[1];
  f[2] = 5 - x[0] - 0.1 * income / x[2];
  f[3] = 3 - x[0];
}

enum {
  TRADERS = 4
};

/* Pure exchange; the data are each trader's shares, then each trader's endowment */
static void Exchange(const Problem *p, const Number x[], Number f[])
{
  for (int h = 0; h < TRADERS; h++) {
    const PetscReal *endowment = p->data + (TRADERS + h) * p->n;
    Number           income    = 0;

    for (PetscInt c = 0; c < p->n; c++) {
      income += endowment[c] * x[c];
      f[c] += endowment[c];
    }
    SubtractDemand(p->n, p->data + h * p->n, 0.5 + 0.8 * h, income, x, f);
  }
}

static PetscErrorCode BuildPositiveData(Problem *p)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < p->n * p->n; k++) p->data[k] = PetscPowReal(10, Uniform(p->random, -1, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Price competition under logit demand; the data are the costs, then the qualities */
static void Bertrand(const Problem *p, const Number x[], Number f[])
{
  const PetscReal *cost = p->data, *quality = p->data + p->n;
  Number           total = 1;

  for (PetscInt j = 0; j < p->n; j++) total += Exp(quality[j] - x[j]);
  for (PetscInt j = 0; j < p->n; j++) f[j] = (x[j] - cost[j]) * (1 - Exp(quality[j] - x[j]) / total) - 1;
}

enum {
  TOWN_SIDE  = 6,
  TOWN_NODES = TOWN_SIDE * TOWN_SIDE,
  TOWN_LINKS = 4 * TOWN_SIDE * (TOWN_SIDE - 1)
};

static void Congestion(const Problem *p, const Number x[], Number f[])
{
  for (PetscInt a = 0; a < TOWN_LINKS; a++) f[a] = 0.15 * p->q[a] * Power(x[a] / p->data[a], 4);
}

/* Wardrop's equilibrium on a grid of two-way streets: link flows, then the travel times to the one destination */
static PetscErrorCode BuildTraffic(Problem *p)
{
  PetscInt a = 0;

  PetscFunctionBeginUser;
  for (PetscInt from = 0; from < TOWN_NODES; from++) {
    p->q[TOWN_LINKS + from] = from % 3 ? 0 : -Uniform(p->random, 100, 900);
    for (PetscInt to = 0; to < TOWN_NODES; to++) {
      if (PetscAbsInt(from % TOWN_SIDE - to % TOWN_SIDE) + PetscAbsInt(from / TOWN_SIDE - to / TOWN_SIDE) != 1)
        continue;
      p->q[a]    = Uniform(p->random, 2, 10);
      p->data[a] = Uniform(p->random, 500, 2000);
      PetscCall(AddSkew(p, TOWN_LINKS + from, a, 1));
      PetscCall(AddSkew(p, TOWN_LINKS + to, a++, -1));
    }
  }
  p->upper[p->n - 1] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildBimatrix(Problem *p)
{
  const PetscInt m = p->n / 2;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < p->n; i++) {
    p->q[i] = -1;
    for (PetscInt j = 0; j < m; j++) PetscCall(AddEntry(p, i, i < m ? m + j : j, Uniform(p->random, 1, 10)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Linear problems and linear programmes */

/* Chooses q so that a random point solves the problem; every fifth pair is degenerate */
static PetscErrorCode PlantSolution(Problem *p)
{
  PetscReal *x, *f;

  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(p->M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(p->M, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscMalloc2(p->n, &x, p->n, &f));
  for (PetscInt i = 0; i < p->n; i++) x[i] = i % 5 < 2 ? Uniform(p->random, 0.1, 10) : 0;
  PetscCall(ProblemFunction(p, x, f));
  for (PetscInt i = 0; i < p->n; i++) p->q[i] = (i % 5 > 2 ? Uniform(p->random, 0.1, 10) : 0) - f[i];
  PetscCall(PetscFree2(x, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A semidefinite matrix of rank n/4 plus a sparse skew one */
static PetscErrorCode BuildMonotone(Problem *p)
{
  PetscReal *v;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(p->n, &v));
  for (PetscInt k = 0; k < p->n / 4; k++) {
    for (PetscInt i = 0; i < p->n; i++) v[i] = Uniform(p->random, -1, 1);
    for (PetscInt i = 0; i < p->n * p->n; i++) PetscCall(AddEntry(p, i / p->n, i % p->n, v[i / p->n] * v[i % p->n]));
  }
  for (PetscInt i = 0; i < p->n; i++) PetscCall(AddSkew(p, i, (7 * i + 3) % p->n, Uniform(p->random, -5, 5)));
  PetscCall(PetscFree(v));
  PetscCall(PlantSolution(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With BuildMonotone(), after Harker and Pang */
static void Arctangent(const Problem *p, const Number x[], Number f[])
{
  for (PetscInt i = 0; i < p->n; i++) f[i] = (PetscReal)(1 + i % 7) * Atan(x[i]);
}

/* Triangular with a positive diagonal: a P-matrix, but far from monotone */
static PetscErrorCode BuildPMatrix(Problem *p)
{
  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < p->n; i++) {
    PetscCall(AddEntry(p, i, i, Uniform(p->random, 0.5, 2)));
    for (PetscInt j = 0; j < i; j++) PetscCall(AddEntry(p, i, j, Uniform(p->random, -2, 2)));
  }
  PetscCall(PlantSolution(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* L L^T for Murty's triangular L */
static PetscErrorCode BuildFathi(Problem *p)
{
  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < p->n; i++) {
    p->q[i] = -1;
    for (PetscInt j = 0; j < p->n; j++) PetscCall(AddEntry(p, i, j, (PetscReal)(4 * PetscMin(i, j) + 1 + (i != j))));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildDegenerateLP(Problem *p)
{
  const PetscInt columns = 3 * p->n / 5;

  PetscFunctionBeginUser;
  for (PetscInt i = columns; i < p->n; i++)
    for (PetscInt j = 0; j < columns; j++)
      if (Uniform(p->random, 0, 1) < 0.2) PetscCall(AddSkew(p, i, j, Uniform(p->random, -3, 3)));
  PetscCall(PlantSolution(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ten workers and ten jobs, with tied costs; one of the twenty equalities is redundant */
static PetscErrorCode BuildAssignment(Problem *p)
{
  const PetscInt m = 10;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < m * m; k++) {
    p->q[k] = PetscFloorReal(Uniform(p->random, 1, 8));
    PetscCall(AddSkew(p, m * m + k / m, k, 1));
    PetscCall(AddSkew(p, m * m + m + k % m, k, 1));
  }
  for (PetscInt i = m * m; i < p->n; i++) {
    p->q[i]     = -1;
    p->lower[i] = PETSC_NINFINITY;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Beale's programme, on which the simplex method cycles */
static void Beale(const Problem *p, const Number x[], Number f[])
{
  f[0] = -0.75 + 0.25 * x[4] + 0.5 * x[5];
  f[1] = 150 - 60 * x[4] - 90 * x[5];
  f[2] = -0.02 - 0.04 * x[4] - 0.02 * x[5] + x[6];
  f[3] = 6 + 9 * x[4] + 3 * x[5];
  f[4] = -0.25 * x[0] + 60 * x[1] + 0.04 * x[2] - 9 * x[3];
  f[5] = -0.5 * x[0] + 90 * x[1] + 0.02 * x[2] - 3 * x[3];
  f[6] = 1 - x[2];
}

/* Stewart and Trinkle's time step for coupled frictional contacts, which is copositive. Each contact has a normal
   impulse, two opposed tangential ones and a sliding speed. */
static PetscErrorCode BuildFriction(Problem *p)
{
  PetscReal *v;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(p->n, &v));
  for (PetscInt body = 0; body < p->n / 2; body++) {
    const PetscReal velocity = Uniform(p->random, -1, 1);

    for (PetscInt c = 0; c < p->n; c += 4) {
      v[c]     = Uniform(p->random, -1, 1);
      v[c + 1] = Uniform(p->random, -1, 1);
      v[c + 2] = -v[c + 1];
    }
    for (PetscInt i = 0; i < p->n; i++) {
      p->q[i] += velocity * v[i];
      for (PetscInt j = 0; j < p->n; j++) PetscCall(AddEntry(p, i, j, v[i] * v[j]));
    }
  }
  for (PetscInt c = 0; c < p->n; c += 4) {
    PetscCall(AddEntry(p, c + 3, c, 0.5));
    for (PetscInt k = 1; k <= 2; k++) PetscCall(AddSkew(p, c + k, c + 3, 1));
  }
  PetscCall(PetscFree(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Discretised problems */

static PetscReal FilmConductance(PetscReal x)
{
  return PetscPowRealInt(1 + 0.8 * PetscCosReal(2 * PETSC_PI * x), 3);
}

/* Reynolds' equation with cavitation in a journal bearing of eccentricity 0.8 */
static PetscErrorCode BuildBearing(Problem *p)
{
  const PetscReal h = GridSpacing(p);

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < p->n; k++) {
    const PetscReal x = GridX(p, k);

    p->q[k] = -0.8 * PetscSqr(2 * PETSC_PI * h) * PetscSinReal(2 * PETSC_PI * x);
    PetscCall(AddStencil(p, k, FilmConductance(x - h / 2), FilmConductance(x + h / 2), 0.1 * FilmConductance(x)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Bratu(const Problem *p, const Number x[], Number f[])
{
  const PetscReal lambda = 6 * PetscSqr(GridSpacing(p));

  for (PetscInt k = 0; k < p->n; k++) f[k] = -lambda * Exp(x[k]);
}

/* The shortest string with ends at height zero */
static void TautString(const Problem *p, const Number x[], Number f[])
{
  for (PetscInt i = 0; i <= p->n; i++) {
    const Number slope   = ((i < p->n ? x[i] : 0) - (i > 0 ? x[i - 1] : 0)) * (PetscReal)(p->n + 1);
    const Number tension = slope * Power(1 + slope * slope, -0.5);

    if (i < p->n) f[i] += tension;
    if (i > 0) f[i - 1] -= tension;
  }
}

static PetscErrorCode BuildHills(Problem *p)
{
  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < p->n; i++) {
    const PetscReal x = (PetscReal)(i + 1) / (PetscReal)(p->n + 1);

    p->lower[i] = x * (1 - x) * (1 + PetscSinReal(20 * x)) - 0.1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Steers an unstable scalar system along a wave with a bounded control: a state, a control and a costate a step */
static PetscErrorCode BuildControl(Problem *p)
{
  const PetscReal dt = 30 / (PetscReal)p->n;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < p->n; k += 3) {
    p->q[k]         = -dt * 2 * PetscSinReal(dt * (PetscReal)k / 3);
    p->lower[k + 1] = -1;
    p->upper[k + 1] = 1;
    PetscCall(AddEntry(p, k, k, dt));
    PetscCall(AddEntry(p, k + 1, k + 1, 1e-3 * dt));
    PetscCall(AddSkew(p, k + 2, k, 1));
    PetscCall(AddSkew(p, k + 2, k + 1, -dt));
    if (k > 0) PetscCall(AddSkew(p, k + 2, k - 3, -1 - 0.3 * dt));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Entry extra_set[] = {
    {"josephy", 4, Josephy, .starts = KOJIMA_STARTS, .solution = "1.22474487,0,0,0.5"},
    {"powell_scaled", 2, PowellBadlyScaled, .starts = "0,1; 1", .solution = "1.098159e-5,9.106146"},
    {"freudenstein", 2, FreudensteinRoth, .starts = "0.5,-2; 6,3; 1", .solution = "5,4"},
    {"yamashita", 1, Yamashita, .starts = "0; 1; 100", .solution = "2"},
    {"nash10", 10, Nash10, .starts = "1; 10; 1,1.2,1.4,1.6,1.8,2.1,2.3,2.5,2.7,2.9; 7,4,3,1,18,4,1,6,3,2"},
    {"mathiesen", 4, Mathiesen, .starts = "1; 0,1,10,0.1; 100,1,15,4", .solution = "3,6,1,5"},
    {"mathiesen_fixed", 4, Mathiesen, .starts = "1; 0,1,10,0.1; 100,1,15,4", .lower = "0,1,0", .upper = "inf,1,inf"},
    {"exchange", 10, Exchange, BuildPositiveData, .starts = "1; 1,0.01; 1,50", .lower = "1,1e-6", .upper = "1,inf"},
    {"bertrand", 13, Bertrand, BuildPositiveData, .starts = "0; 1; 20"},
    {"traffic", TOWN_LINKS + TOWN_NODES, Congestion, BuildTraffic, .starts = "0; 1; 1000", .separable = PETSC_TRUE},
    {"bimatrix6", 12, .build = BuildBimatrix, .starts = "0; 1"},
    {"bimatrix15", 30, .build = BuildBimatrix, .starts = "0; 1"},
    {"hs34", 5, HS34, .starts = "0,1.05,2.9,0; 0; 10", .upper = "100,100,10,inf",
     .solution = "0.83403245,2.30258509,10,0.43429448,0.043429448"},
    {"hs35", 4, HS35, .starts = "0.5,0.5,0.5,0; 10", .solution = "1.33333333,0.77777778,0.44444444,0.22222222"},
    {"hs38", 4, HS38, .starts = "-3,-1,-3,-1; 0; 10", .lower = "-10", .upper = "10", .solution = "1"},
    {"hs43", 7, HS43, .starts = "0; 1; 10", .lower = "-inf,-inf,-inf,-inf,0", .solution = "0,1,2,-1,1,0,2"},
    {"hs64", 4, HS64, .starts = "1,1,1,0; 100", .lower = "1e-5,1e-5,1e-5,0"},
    {"hs65", 4, HS65, .starts = "-5,5,0; 1", .lower = "-4.5,-4.5,-5,0", .upper = "4.5,4.5,5,inf"},
    {"hs80", 8, HS80, .starts = "-2,2,2,-1,-1,0; -1,1", .lower = "-2.3,-2.3,-3.2,-3.2,-3.2,-inf",
     .upper = "2.3,2.3,3.2,3.2,3.2,inf"},
    {"hs100", 11, HS100, .starts = "1,2,0,4,0,1,1,0; 1", .lower = "-inf,-inf,-inf,-inf,-inf,-inf,-inf,0"},
    {"monotone", 80, .build = BuildMonotone, .starts = "0; 1; 1000"},
    {"arctangent", 40, Arctangent, BuildMonotone, .starts = "0; 1; 1000", .separable = PETSC_TRUE},
    {"pmatrix", 25, .build = BuildPMatrix, .starts = "0; 1"},
    {"fathi", 64, .build = BuildFathi, .starts = "0; 1", .solution = "1,0"},
    {"degenerate_lp", 100, .build = BuildDegenerateLP, .starts = "0; 1"},
    {"assignment", 120, .build = BuildAssignment, .starts = "0; 1"},
    {"beale", 7, Beale, .starts = "0; 1", .solution = "0.04,0,1,0,0,1.5,0.05"},
    {"friction", 32, .build = BuildFriction, .starts = "0; 1"},
    {"bearing", 900, .build = BuildBearing, .starts = "0; 1"},
    {"bratu", 900, Bratu, BuildLaplacian, .starts = "0; 2; 4", .upper = "4", .separable = PETSC_TRUE},
    {"taut_string", 50, TautString, BuildHills, .starts = "0; 1"},
    {"control", 600, .build = BuildControl, .starts = "0; 1", .lower = "-inf"},
};

#endif
