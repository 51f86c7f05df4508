/* The formulation for regimes that boundaries decide. Each link has a weight in [0, 1] that is complementary to its
   boundary g, and the rows blend the terms:

       r_0 + sum_t weight_t (r_{t+1} - r_t) = 0        g + below - above = 0
       weight below = 0                                (1 - weight) above = 0

   It needs no rule for the signs of the residuals, and two products however many rows there are. */
#include "disjunction.h"

/* The slacks of a link. The complement of the weight is stored too, as it would be lost to rounding near 1. */
enum {
  WEIGHT,
  BELOW,
  COMPLEMENT,
  ABOVE,
  NSLACKS
};

static inline PetscInt FirstSlack(const IPSRDisjunction *d, PetscInt link)
{
  return d->slack + NSLACKS * link;
}

/* At a solution the boundaries of a link have one sign, so their mean speaks for them */
static PetscReal Boundary(const IPSRDisjunction *d, PetscInt link, const PetscReal v[])
{
  PetscReal sum = 0;

  for (PetscInt l = 0; l < IPSRLinkWidth(d); l++) sum += v[IPSRLinkBoundary(d, link) + l];
  return sum / (PetscReal)IPSRLinkWidth(d);
}

/* The share of a term in the blend */
static PetscReal Share(const IPSRDisjunction *d, PetscInt term, const PetscReal w[])
{
  if (term == 0) return w[FirstSlack(d, 0) + COMPLEMENT];
  return w[FirstSlack(d, term - 1) + WEIGHT] - (term < d->nterms - 1 ? w[FirstSlack(d, term) + WEIGHT] : 0);
}

static PetscReal Blend(const IPSRLocal *local, PetscInt row, const PetscReal w[])
{
  PetscReal sum = 0;

  for (PetscInt t = 0; t < local->d->nterms; t++) sum += Share(local->d, t, w) * local->v[t * local->d->nrows + row];
  return sum;
}

/* The change of a link's weight is (drive + dg) / stiffness */
static void Respond(const IPSRLocal *local, PetscInt link, const PetscReal w[], const PetscReal target[],
                    PetscReal *drive, PetscReal *stiffness)
{
  const PetscReal *s   = w + FirstSlack(local->d, link);
  const PetscInt   row = local->d->G_row + 2 * link;

  *stiffness = s[BELOW] / s[WEIGHT] + s[ABOVE] / s[COMPLEMENT];
  *drive     = Boundary(local->d, link, local->v);
  if (target) *drive += target[row] / s[WEIGHT] - target[row + 1] / s[COMPLEMENT];
}

static PetscErrorCode Declare_Switch(const IPSRDisjunction *d, IPSRProducts *G, size_t *work)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2 * (d->nterms - 1); k++) {
    PetscCall(IPSRProductsAdd(G, d->slack + 2 * k, d->slack + 2 * k + 1));
    IPSRProductsEndRow(G);
  }
  G->nslacks += NSLACKS * (d->nterms - 1);
  *work = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Exactly on the central path of the link */
static void Start_Switch(const IPSRLocal *local, PetscReal mu, PetscReal w[])
{
  for (PetscInt link = 0; link < local->d->nterms - 1; link++) {
    PetscReal      *s    = w + FirstSlack(local->d, link);
    const PetscReal g    = Boundary(local->d, link, local->v);
    const PetscReal lean = g / (4 * mu + 2 * PetscSqrtReal(g * g + 4 * mu * mu));

    s[WEIGHT]     = 0.5 + lean;
    s[COMPLEMENT] = 0.5 - lean;
    s[BELOW]      = mu / s[WEIGHT];
    s[ABOVE]      = mu / s[COMPLEMENT];
  }
}

static PetscReal Infeasibility_Switch(const IPSRLocal *local, const PetscReal w[])
{
  const IPSRDisjunction *d   = local->d;
  PetscReal              sum = 0;

  for (PetscInt j = 0; j < d->nrows; j++) sum += PetscSqr(Blend(local, j, w));
  for (PetscInt link = 0; link < d->nterms - 1; link++)
    sum += PetscSqr(Boundary(d, link, local->v) + w[FirstSlack(d, link) + BELOW] - w[FirstSlack(d, link) + ABOVE]);
  return sum;
}

static PetscErrorCode Eliminate_Switch(const IPSRLocal *local, const PetscReal w[], const PetscReal target[],
                                       PetscReal weights[], PetscReal rhs[])
{
  const IPSRDisjunction *d       = local->d;
  const PetscInt         nvalues = IPSRCountValues(d), width = IPSRLinkWidth(d);
  PetscReal              drive, stiffness;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < d->nrows; j++) {
    for (PetscInt t = 0; t < d->nterms; t++) weights[j * nvalues + t * d->nrows + j] = Share(d, t, w);
    rhs[j] = -Blend(local, j, w);
  }
  for (PetscInt link = 0; link < d->nterms - 1; link++) {
    Respond(local, link, w, target, &drive, &stiffness);
    for (PetscInt j = 0; j < d->nrows; j++) {
      const PetscReal gain = (local->v[(link + 1) * d->nrows + j] - local->v[link * d->nrows + j]) / stiffness;

      for (PetscInt l = 0; l < width; l++)
        weights[j * nvalues + IPSRLinkBoundary(d, link) + l] = gain / (PetscReal)width;
      rhs[j] -= gain * drive;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recover_Switch(const IPSRLocal *local, const PetscReal w[], const PetscReal target[],
                                     const PetscReal dv[], PetscReal dw[])
{
  const IPSRDisjunction *d = local->d;
  PetscReal              drive, stiffness;

  PetscFunctionBegin;
  for (PetscInt link = 0; link < d->nterms - 1; link++) {
    const PetscReal *s   = w + FirstSlack(d, link);
    PetscReal       *ds  = dw + FirstSlack(d, link);
    const PetscInt   row = d->G_row + 2 * link;

    Respond(local, link, w, target, &drive, &stiffness);
    ds[WEIGHT]     = (drive + Boundary(d, link, dv)) / stiffness;
    ds[COMPLEMENT] = -ds[WEIGHT];
    ds[BELOW]      = (target[row] - s[BELOW] * ds[WEIGHT]) / s[WEIGHT] - s[BELOW];
    ds[ABOVE]      = (target[row + 1] - s[ABOVE] * ds[COMPLEMENT]) / s[COMPLEMENT] - s[ABOVE];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Guess_Switch(const IPSRDisjunction *d, const PetscReal w[], const PetscReal previous[])
{
  PetscInt term = 0;

  while (term < d->nterms - 1 && w[FirstSlack(d, term) + WEIGHT] > 0.5) term++;
  return term;
}

const IPSRFormulation IPSRFormulationSwitch = {Declare_Switch,   Start_Switch,   Infeasibility_Switch,
                                               Eliminate_Switch, Recover_Switch, Guess_Switch};
