/* The formulation for two terms that signs decide between. Each residual has a slack, p = r_0 and q = r_1, and

       G_j = p_j sum(q) + q_j sum(p)

   has the zeros of the paper's cyclic sums. Unlike them it is nonsingular wherever one term's slacks are not all zero.
   With one row it is a plain complementary pair. */
#include "disjunction.h"

static PetscErrorCode Declare_Signs(const IPSRDisjunction *d, IPSRProducts *G, size_t *work)
{
  const PetscInt p = d->slack, q = p + d->nrows;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < d->nrows; j++) {
    for (PetscInt k = 0; k < d->nrows; k++) {
      PetscCall(IPSRProductsAdd(G, p + j, q + k));
      if (d->nrows > 1) PetscCall(IPSRProductsAdd(G, p + k, q + j));
    }
    IPSRProductsEndRow(G);
  }
  G->nslacks += 2 * d->nrows;
  *work = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Start_Signs(const IPSRLocal *local, PetscReal mu, PetscReal w[])
{
  for (PetscInt k = 0; k < 2 * local->d->nrows; k++)
    w[local->d->slack + k] = PetscMax(local->v[k], IPSRLeastSlack(local->d->nrows, mu));
}

static PetscReal Infeasibility_Signs(const IPSRLocal *local, const PetscReal w[])
{
  PetscReal sum = 0;

  for (PetscInt k = 0; k < 2 * local->d->nrows; k++) sum += PetscSqr(local->v[k] - w[local->d->slack + k]);
  return sum;
}

static PetscErrorCode Eliminate_Signs(const IPSRLocal *local, const PetscReal w[], const PetscReal target[],
                                      PetscReal weights[], PetscReal rhs[])
{
  const IPSRDisjunction *d = local->d;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < d->nrows; j++) {
    const PetscInt row   = d->G_row + j;
    PetscReal      total = 0;

    rhs[j] = IPSRRowReduced(local->G, row, w, target ? target[row] : 0, d->slack, local->v, &total);
    for (PetscInt k = IPSRRowBegin(local->G, row); k < IPSRRowEnd(local->G, row); k++)
      for (PetscInt side = 0; side < 2; side++)
        weights[j * 2 * d->nrows + IPSRFactor(local->G, k, side) - d->slack] +=
            w[IPSRFactor(local->G, k, 1 - side)] / total;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recover_Signs(const IPSRLocal *local, const PetscReal w[], const PetscReal target[],
                                    const PetscReal dv[], PetscReal dw[])
{
  const PetscInt first = local->d->slack;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2 * local->d->nrows; k++) dw[first + k] = (local->v[k] - w[first + k]) + dv[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Guess_Signs(const IPSRDisjunction *d, const PetscReal w[], const PetscReal previous[])
{
  return IPSRSecondSideShrinks(d->slack, d->nrows, w, previous) ? 1 : 0;
}

const IPSRFormulation IPSRFormulationSigns = {Declare_Signs,   Start_Signs,   Infeasibility_Signs,
                                              Eliminate_Signs, Recover_Signs, Guess_Signs};
