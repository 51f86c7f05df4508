/* The paper's formulation (30), for two terms. With b rows and c boundaries it has m = b + c slacks p and as many q:

       r_0 - p = 0        r_1 - q = 0        g - p + q = 0        G_s = sum_t p_t q_{t+s}, the index cyclic

   There is no closed form for the elimination: a QR factorization of the slacks' columns does it. */
#include "disjunction.h"
#include <petscblaslapack.h>

/* A single pair starts this much further in, so that G outweighs the curvature of an unscaled F in the potential */
#define PAIR_DEPTH 3

static inline PetscInt Width(const IPSRDisjunction *d)
{
  return d->nrows + d->nboundaries;
}

static inline PetscInt CountSlacks(const IPSRDisjunction *d)
{
  return 2 * Width(d);
}

/* One disjunction's equations by columns: the slacks, the values, and the right-hand side. The rows of G are last. */
typedef struct {
  PetscBLASInt nequations, nslacks, nothers; /* the others are the values and the right-hand side */
  PetscReal   *slacks, *values, *rhs, *reflectors, *work;
} System;

static size_t LayOut(const IPSRDisjunction *d, PetscReal work[], System *system)
{
  const size_t slacks = (size_t)CountSlacks(d), equations = slacks + d->nrows, others = (size_t)IPSRCountValues(d) + 1;

  if (system)
    *system = (System){(PetscBLASInt)equations,
                       (PetscBLASInt)slacks,
                       (PetscBLASInt)others,
                       work,
                       work + equations * slacks,
                       work + equations * (slacks + others - 1),
                       work + equations * (slacks + others),
                       work + equations * (slacks + others) + slacks};
  return (equations + 2) * (slacks + others);
}

/* The linear equations: those of the first term, then those of the second, then the boundaries */
static void FormLinearEquations(const IPSRLocal *local, System *system)
{
  const PetscInt nrows = local->d->nrows, m = Width(local->d), n = system->nequations;
  PetscReal     *A = system->slacks, *B = system->values;

  for (PetscInt k = 0; k < n * (system->nslacks + system->nothers); k++) A[k] = 0;
  for (PetscInt k = 0; k < IPSRCountValues(local->d); k++) B[k + n * k] = 1;
  for (PetscInt p = 0; p < m; p++) {
    const PetscInt row = nrows + p, q = m + p;

    A[(p < nrows ? p : row) + n * p] = -1;
    A[row + n * q]                   = p < nrows ? -1 : 1;
  }
}

/* Fills system->rhs with minus the linear equations, and gives their sum of squares */
static PetscReal FormLinearResiduals(const IPSRLocal *local, const PetscReal w[], System *system)
{
  const PetscInt n       = system->nequations;
  PetscReal      squares = 0;

  for (PetscInt row = 0; row < n - system->nslacks / 2; row++) {
    for (PetscInt k = 0; k < system->nslacks; k++)
      system->rhs[row] -= system->slacks[row + n * k] * w[local->d->slack + k];
    for (PetscInt k = 0; k < system->nothers - 1; k++) system->rhs[row] -= system->values[row + n * k] * local->v[k];
    squares += PetscSqr(system->rhs[row]);
  }
  return squares;
}

/* The rows of G, each divided by the sum of its coefficients */
static void FormProductRows(const IPSRLocal *local, const PetscReal w[], const PetscReal target[], System *system)
{
  const IPSRProducts *G = local->G;
  const PetscInt      n = system->nequations, first = local->d->slack;

  for (PetscInt s = 0; s < system->nslacks / 2; s++) {
    const PetscInt row = n - system->nslacks / 2 + s, G_row = local->d->G_row + s;
    PetscReal      total;

    system->rhs[row] = IPSRRowReduced(G, G_row, w, target ? target[G_row] : 0, 0, w, &total);
    for (PetscInt k = IPSRRowBegin(G, G_row); k < IPSRRowEnd(G, G_row); k++)
      for (PetscInt side = 0; side < 2; side++)
        system->slacks[row + n * (IPSRFactor(G, k, side) - first)] += w[IPSRFactor(G, k, 1 - side)] / total;
  }
}

/* After this the first equations are triangular in the slacks, and the last ones are free of them */
static PetscErrorCode Triangularize(const IPSRLocal *local, const PetscReal w[], const PetscReal target[], System *s)
{
  PetscBLASInt room, info;

  PetscFunctionBegin;
  (void)LayOut(local->d, local->work, s);
  room = s->nslacks + s->nothers;
  FormLinearEquations(local, s);
  (void)FormLinearResiduals(local, w, s);
  FormProductRows(local, w, target, s);
  PetscCallBLAS("LAPACKgeqrf", LAPACKgeqrf_(&s->nequations, &s->nslacks, s->slacks, &s->nequations, s->reflectors,
                                            s->work, &room, &info));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "Error %d in LAPACK's geqrf", (int)info);
  PetscCallBLAS("LAPACKormqr",
                LAPACKormqr_("L", "T", &s->nequations, &s->nothers, &s->nslacks, s->slacks, &s->nequations,
                             s->reflectors, s->values, &s->nequations, s->work, &room, &info));
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_LIB, "Error %d in LAPACK's ormqr", (int)info);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Declare_Cyclic(const IPSRDisjunction *d, IPSRProducts *G, size_t *work)
{
  const PetscInt m = Width(d);

  PetscFunctionBegin;
  for (PetscInt s = 0; s < m; s++) {
    for (PetscInt t = 0; t < m; t++) PetscCall(IPSRProductsAdd(G, d->slack + t, d->slack + m + (t + s) % m));
    IPSRProductsEndRow(G);
  }
  G->nslacks += CountSlacks(d);
  *work = LayOut(d, NULL, NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No two slacks of a side start equal, for their circulant would be singular. They rise in the same order on both. */
static void Start_Cyclic(const IPSRLocal *local, PetscReal mu, PetscReal w[])
{
  const IPSRDisjunction *d = local->d;
  const PetscInt         m = Width(d);

  for (PetscInt k = 0; k < CountSlacks(d); k++) {
    const PetscInt  side = k / m, j = k % m;
    const PetscReal value = j < d->nrows ? local->v[side * d->nrows + j] : (side ? -1 : 1) * local->v[d->nrows + j];

    w[d->slack + k] = PetscMax(value, 0) + IPSRLeastSlack(m, mu) * (m > 1 ? 1 + (PetscReal)j : PAIR_DEPTH);
  }
}

static PetscReal Infeasibility_Cyclic(const IPSRLocal *local, const PetscReal w[])
{
  System system;

  (void)LayOut(local->d, local->work, &system);
  FormLinearEquations(local, &system);
  return FormLinearResiduals(local, w, &system);
}

static PetscErrorCode Eliminate_Cyclic(const IPSRLocal *local, const PetscReal w[], const PetscReal target[],
                                       PetscReal weights[], PetscReal rhs[])
{
  const PetscInt nvalues = IPSRCountValues(local->d);
  System         s;

  PetscFunctionBegin;
  PetscCall(Triangularize(local, w, target, &s));
  for (PetscInt j = 0; j < local->d->nrows; j++) {
    for (PetscInt k = 0; k < nvalues; k++) weights[j * nvalues + k] = s.values[s.nslacks + j + s.nequations * k];
    rhs[j] = s.rhs[s.nslacks + j];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recover_Cyclic(const IPSRLocal *local, const PetscReal w[], const PetscReal target[],
                                     const PetscReal dv[], PetscReal dw[])
{
  PetscReal   *change = dw + local->d->slack;
  PetscBLASInt one    = 1, info;
  System       s;

  PetscFunctionBegin;
  PetscCall(Triangularize(local, w, target, &s));
  for (PetscInt row = 0; row < s.nslacks; row++) {
    change[row] = s.rhs[row];
    for (PetscInt k = 0; k < s.nothers - 1; k++) change[row] -= s.values[row + s.nequations * k] * dv[k];
  }
  PetscCallBLAS("LAPACKtrtrs",
                LAPACKtrtrs_("U", "N", "N", &s.nslacks, &one, s.slacks, &s.nequations, change, &s.nslacks, &info));
  if (info) change[0] = (PetscReal)NAN; /* a singular circulant; the line search will refuse the direction */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Guess_Cyclic(const IPSRDisjunction *d, const PetscReal w[], const PetscReal previous[])
{
  return IPSRSecondSideShrinks(d->slack, Width(d), w, previous) ? 1 : 0;
}

const IPSRFormulation IPSRFormulationCyclic = {Declare_Cyclic,   Start_Cyclic,   Infeasibility_Cyclic,
                                               Eliminate_Cyclic, Recover_Cyclic, Guess_Cyclic};
