/* The directions of section 6 of the paper. Each is a solve of (24) that aims G at another target. */
#include "ipsrimpl.h"

/* The terms that a row of G contributes to the barrier; on the central path the row equals that many times mu */
static inline PetscReal RowWeight(const SNES_IPSR *ipsr, PetscInt row)
{
  if (ipsr->options.barrier == SNES_IPSR_BARRIER_SUMS) return 1;
  return (PetscReal)(IPSRRowEnd(&ipsr->problem->G, row) - IPSRRowBegin(&ipsr->problem->G, row));
}

static void AimAtCentre(const SNES_IPSR *ipsr, PetscReal sigma, PetscReal target[])
{
  const PetscReal centre = sigma * IPSRMu(ipsr);

  for (PetscInt row = 0; row < ipsr->problem->G.nrows; row++) target[row] = centre * RowWeight(ipsr, row);
}

static void Adopt(IPSRDirection *direction, IPSRDirection *candidate)
{
  const IPSRDirection old = *direction;

  *direction = *candidate;
  *candidate = old;
}

static PetscBool NeedsPredictor(const SNES_IPSR *ipsr)
{
  return (PetscBool)(ipsr->problem->n2 > 0 && (ipsr->options.method == SNES_IPSR_METHOD_MEHROTRA ||
                                               ipsr->options.sigma_type == SNES_IPSR_SIGMA_MEHROTRA));
}

/* Where F is nonlinear the products can run ahead of it to zero, and the iterates would jam at the boundary */
static PetscReal LeastSigma(const SNES_IPSR *ipsr)
{
  const PetscReal least = 0.1 * ipsr->potential.infeasibility / ipsr->potential.gap;

  return ipsr->strategy.attempt->cautious ? PetscMax(least, 0.2) : least;
}

/* Sets step.sigma. If the options call for it, the predictor (31) is left in ipsr->direction. */
PetscErrorCode IPSRChooseSigma(SNES snes)
{
  SNES_IPSR     *ipsr      = (SNES_IPSR *)snes->data;
  IPSRDirection *predictor = &ipsr->direction;
  PetscReal      sigma     = ipsr->sigma, gap;

  PetscFunctionBegin;
  if (ipsr->problem->n2 == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (NeedsPredictor(ipsr)) {
    AimAtCentre(ipsr, 0, predictor->target);
    PetscCall(IPSRSolveFor(snes, NULL, predictor));
    if (ipsr->step.failure) PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (ipsr->options.sigma_type == SNES_IPSR_SIGMA_MEHROTRA) {
    gap = IPSRProductsSumAlong(&ipsr->problem->G, ipsr->w, predictor->dw, PetscMin(1, predictor->longest));
    PetscCall(IPSRReduce(ipsr->problem->comm, MPIU_SUM, 1, &gap));
    sigma = PetscPowRealInt(PetscMax(gap, 0) / ipsr->potential.gap, 3); /* (32) */
  }
  ipsr->step.sigma = PetscMin(PetscMax(sigma, LeastSigma(ipsr)), ipsr->options.sigma_max);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Wang's direction (24), which is sure to descend */
PetscErrorCode IPSRCentredDirection(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  AimAtCentre(ipsr, ipsr->step.sigma, ipsr->direction.target);
  PetscCall(IPSRSolveFor(snes, IPSRNewtonGetStatus(ipsr->newton)->solves ? &ipsr->direction : NULL, &ipsr->direction));
  ipsr->step.correctors = 0;
  ipsr->on_curve        = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The predictor plus the corrector (34), in one solve */
PetscErrorCode IPSRMehrotraDirection(SNES snes)
{
  SNES_IPSR *ipsr   = (SNES_IPSR *)snes->data;
  PetscReal  weight = 1;

  PetscFunctionBegin;
  if (ipsr->step.failure) PetscFunctionReturn(PETSC_SUCCESS);
  /* The second-order term describes a full step of the predictor, and misleads if little of that can be taken */
  if (!ipsr->options.curved && ipsr->direction.longest < 0.1) weight = ipsr->direction.longest;
  AimAtCentre(ipsr, ipsr->step.sigma, ipsr->spare.target);
  for (PetscInt row = 0; row < ipsr->problem->G.nrows; row++)
    ipsr->spare.target[row] -= weight * IPSRRowValue(&ipsr->problem->G, row, ipsr->direction.dw); /* (35) */
  PetscCall(IPSRSolveFor(snes, &ipsr->direction, &ipsr->spare));
  Adopt(&ipsr->direction, &ipsr->spare);
  if (ipsr->options.curved) Adopt(&ipsr->predictor, &ipsr->spare);
  ipsr->on_curve        = ipsr->options.curved;
  ipsr->step.correctors = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the products at a trial step into the box (44), and adds the sums (47) of these moves to the targets */
static void AimAtBox(const SNES_IPSR *ipsr, PetscReal length, PetscReal target[])
{
  const IPSRProducts *G = &ipsr->problem->G;
  const PetscReal    *w = ipsr->w, *dw = ipsr->direction.dw, mu = ipsr->step.sigma * IPSRMu(ipsr);

  for (PetscInt row = 0; row < G->nrows; row++) {
    const PetscInt  begin = IPSRRowBegin(G, row), end = IPSRRowEnd(G, row);
    const PetscReal centre = mu * RowWeight(ipsr, row) / (PetscReal)(end - begin);
    const PetscReal low = ipsr->options.beta_min * centre, high = ipsr->options.beta_max * centre;

    target[row] = ipsr->direction.target[row];
    for (PetscInt k = begin; k < end; k++) {
      const PetscInt  i = IPSRFactor(G, k, 0), j = IPSRFactor(G, k, 1);
      const PetscReal product = (w[i] + length * dw[i]) * (w[j] + length * dw[j]);

      target[row] += PetscMax(PetscClipInterval(product, low, high) - product, -high); /* (46) */
    }
  }
}

/* A corrector is cheap after a factorization, and nearly an iteration with an iterative solver. Where the search has
   a bold step, that lengthens all but a short step for less. */
static PetscInt MostCorrectors(const SNES_IPSR *ipsr)
{
  if (ipsr->problem->n2 == 0) return 0;
  if (ipsr->options.gondzio != PETSC_DECIDE) return ipsr->options.gondzio;
  if (IPSRHasBoldStep(ipsr) && ipsr->direction.longest >= 0.25) return 0;
  return IPSRNewtonGetStatus(ipsr->newton)->direct ? 3 : 0;
}

/* Gondzio's centrality correctors (48), for as long as they lengthen the step */
PetscErrorCode IPSRGondzioCorrectors(SNES snes)
{
  SNES_IPSR     *ipsr = (SNES_IPSR *)snes->data;
  const PetscInt most = MostCorrectors(ipsr);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < most && !ipsr->step.failure && ipsr->direction.longest < 1; k++) {
    const PetscReal longest = ipsr->direction.longest, aim = PetscMin(1, 1.5 * longest + 0.3);

    AimAtBox(ipsr, aim, ipsr->spare.target);
    PetscCall(IPSRSolveFor(snes, &ipsr->direction, &ipsr->spare));
    if (ipsr->spare.longest <= longest) break;
    Adopt(&ipsr->direction, &ipsr->spare);
    ipsr->step.correctors++;
    if (ipsr->direction.longest < longest + 0.1 * (aim - longest)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
