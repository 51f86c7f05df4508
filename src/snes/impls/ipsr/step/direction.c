/* The directions of section 6 of the paper. Each is a solve of (24) that aims G at another target. */
#include "step.h"

/* The proximal term follows the step length, as a share of the length first tried */
#define GOOD_STEP    0.9
#define SHORT_STEP   0.2  /* the linear model has failed */
#define FIRST_SHIFT  1e-3 /* slows only what is a thousand times softer than a row's largest term */
#define SHIFT_GROWTH 4
#define SHIFT_DECAY  1.5 /* its powers: slowly at first, or every other step would be short again */
#define MOST_DECAY   100
#define HELD_DECAY   2     /* the most in a steady style, until the residual halves, */
#define HELD_GROWTH  3     /* and its growth there after a step of middling length */
#define FINISH_SHIFT 1e-3  /* times the scaled residual: the most that an active-set step keeps */
#define LEAST_SHIFT  1e-12 /* below this it is dropped */

/* It is also switched on by steps that keep moving far for a small residual, along what the equations leave free */
#define LOOSE_MOVE     0.3  /* of its size, by some unknown */
#define LOOSE_RESIDUAL 0.03 /* beside that move */
#define LOOSE_STEPS    8    /* in a row; a fine grid takes fewer */

#define LAG           0.1  /* the products aim no lower than this share of F'F, */
#define LEAST_SIGMA   1e-8 /* and never at zero, where a retracted pair would have no interior */
#define POOR_FORECAST 0.1  /* a predictor blocked before this length says little about a full step */

#define CORRECTORS  3    /* Gondzio's, after a factorization */
#define MANY_PAIRS  1000 /* from here on their solves take a good part of the time, */
#define FAIR_STEP   0.25 /* retraction lengthens a step beyond this one for less, */
#define CROWD_SIGMA 0.1  /* and (32) would often ask for more than this without cause */

/* The matrix of the next step. If similar, it differs little from the last one. */
PetscErrorCode IPSRFormMatrix(IPSRIterate it, PetscBool similar)
{
  const IPSRPoint point = {it->point.x, it->point.f, it->interior ? it->point.w : NULL};

  PetscFunctionBegin;
  it->on_curve = PETSC_FALSE;
  /* A finish keeps a little of the proximal term, lest free directions drift */
  PetscCall(IPSRNewtonForm(it->newton, &point,
                           it->interior ? it->shift : PetscMin(it->shift, FINISH_SHIFT * it->norms.scaled), similar));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A failure becomes that of the step */
static PetscErrorCode Solve(IPSRIterate it, const IPSRDirection *near, IPSRDirection *direction)
{
  PetscBool failed;

  PetscFunctionBegin;
  direction->longest = 0;
  if (it->step.failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRNewtonSolve(it->newton, near, direction, &failed));
  if (failed) it->step.failure = SNES_DIVERGED_LINEAR_SOLVE;
  it->step.shift = IPSRNewtonGetStatus(it->newton)->shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Newton's direction for the equations of the guessed regime */
PetscErrorCode IPSRActiveSetDirection(IPSRIterate it)
{
  PetscFunctionBegin;
  PetscCall(Solve(it, NULL, &it->direction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The proximal term acts like the inverse of a step in pseudo-time. In a steady style it yields less readily, or the
   iterates would circle before a hump of the residual for ever. */
static void ChooseShift(IPSRIterate it)
{
  const IPSRStep *step = &it->step;
  const PetscBool good = (PetscBool)(!step->failure && step->length >= GOOD_STEP * step->first);
  const PetscBool held = (PetscBool)(it->style.steady && it->norms.scaled > it->last_residual / 2);

  it->last_residual = it->norms.scaled;
  it->loose         = step->scaled_norm > PetscMax(LOOSE_MOVE, it->norms.scaled / LOOSE_RESIDUAL) ? it->loose + 1 : 0;
  it->decay         = good ? PetscMin(SHIFT_DECAY * it->decay, held ? HELD_DECAY : MOST_DECAY) : 1;
  it->shift         = step->shift / it->decay;
  if (step->length < SHORT_STEP * step->first || it->loose >= LOOSE_STEPS)
    it->shift = PetscMax(SHIFT_GROWTH * it->shift, FIRST_SHIFT);
  else if (!good && it->style.steady) it->shift *= HELD_GROWTH;
  if (it->shift < LEAST_SHIFT) it->shift = 0;
}

/* After an interior step: the next sigma of Wang's heuristic, and the next proximal term */
void IPSRLearnFromStep(IPSRIterate it)
{
  if (it->step.length >= 1) it->sigma /= 10;
  else if (it->step.length < 0.5) it->sigma = PetscMin(10 * it->sigma, it->options->sigma_initial);
  if (it->options->regularization) ChooseShift(it);
}

/* The terms that a row of G contributes to the barrier; on the central path the row equals that many times mu */
static inline PetscReal RowWeight(IPSRIterate it, PetscInt row)
{
  if (it->options->barrier == SNES_IPSR_BARRIER_SUMS) return 1;
  return (PetscReal)(IPSRRowEnd(&it->problem->G, row) - IPSRRowBegin(&it->problem->G, row));
}

static void AimAtCentre(IPSRIterate it, PetscReal sigma, PetscReal target[])
{
  const PetscReal centre = sigma * IPSRMu(it);

  for (PetscInt row = 0; row < it->problem->G.nrows; row++) target[row] = centre * RowWeight(it, row);
}

static void Adopt(IPSRDirection *direction, IPSRDirection *candidate)
{
  const IPSRDirection old = *direction;

  *direction = *candidate;
  *candidate = old;
}

static PetscBool NeedsPredictor(IPSRIterate it)
{
  return (PetscBool)(it->problem->n2 > 0 && (it->options->method == SNES_IPSR_METHOD_MEHROTRA ||
                                             it->options->sigma_type == SNES_IPSR_SIGMA_MEHROTRA));
}

/* Where F is nonlinear the products can run ahead of it to zero, and the iterates would jam at the boundary */
static PetscReal LeastSigma(IPSRIterate it)
{
  return PetscMax(LAG * it->potential.infeasibility / it->potential.gap, LEAST_SIGMA);
}

/* Among very many pairs a few always block a direction early. That says little if the step will retract them. */
static PetscBool IsCrowded(IPSRIterate it)
{
  return (PetscBool)(it->elastic && it->problem->n2 > MANY_PAIRS);
}

/* Sets step.sigma. If the options call for it, the predictor (31) is left in it->direction. */
PetscErrorCode IPSRChooseSigma(IPSRIterate it)
{
  IPSRDirection *predictor = &it->direction;
  PetscReal      sigma     = it->sigma, gap;

  PetscFunctionBegin;
  if (it->problem->n2 == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (NeedsPredictor(it)) {
    AimAtCentre(it, 0, predictor->target);
    PetscCall(Solve(it, NULL, predictor));
    if (it->step.failure) PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (it->options->sigma_type == SNES_IPSR_SIGMA_MEHROTRA) {
    gap = IPSRProductsSumAlong(&it->problem->G, it->point.w, predictor->dw, PetscMin(1, predictor->longest));
    PetscCall(IPSRReduce(it->problem->comm, MPIU_SUM, 1, &gap));
    sigma = PetscPowRealInt(PetscMax(gap, 0) / it->potential.gap, 3); /* (32) */
    if (IsCrowded(it)) sigma = PetscMin(sigma, CROWD_SIGMA);
  }
  it->step.sigma = PetscMin(PetscMax(sigma, LeastSigma(it)), it->options->sigma_max);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Wang's direction (24), which is sure to descend */
PetscErrorCode IPSRCentredDirection(IPSRIterate it)
{
  PetscFunctionBegin;
  AimAtCentre(it, it->step.sigma, it->direction.target);
  PetscCall(Solve(it, IPSRNewtonGetStatus(it->newton)->solves ? &it->direction : NULL, &it->direction));
  it->step.correctors = 0;
  it->on_curve        = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The predictor plus the corrector (34), in one solve */
PetscErrorCode IPSRMehrotraDirection(IPSRIterate it)
{
  PetscReal weight = 1;

  PetscFunctionBegin;
  if (it->step.failure) PetscFunctionReturn(PETSC_SUCCESS);
  /* The second-order term describes a full step of the predictor, and misleads if little of that can be taken */
  if (!it->options->curved && it->direction.longest < POOR_FORECAST) weight = it->direction.longest;
  AimAtCentre(it, it->step.sigma, it->spare.target);
  for (PetscInt row = 0; row < it->problem->G.nrows; row++)
    it->spare.target[row] -= weight * IPSRRowValue(&it->problem->G, row, it->direction.dw); /* (35) */
  PetscCall(Solve(it, &it->direction, &it->spare));
  Adopt(&it->direction, &it->spare);
  if (it->options->curved) Adopt(&it->predictor, &it->spare);
  it->on_curve        = it->options->curved;
  it->step.correctors = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the products at a trial step into the box (44), and adds the sums (47) of these moves to the targets */
static void AimAtBox(IPSRIterate it, PetscReal length, PetscReal target[])
{
  const IPSRProducts *G = &it->problem->G;
  const PetscReal    *w = it->point.w, *dw = it->direction.dw, mu = it->step.sigma * IPSRMu(it);

  for (PetscInt row = 0; row < G->nrows; row++) {
    const PetscInt  begin = IPSRRowBegin(G, row), end = IPSRRowEnd(G, row);
    const PetscReal centre = mu * RowWeight(it, row) / (PetscReal)(end - begin);
    const PetscReal low = it->options->beta_min * centre, high = it->options->beta_max * centre;

    target[row] = it->direction.target[row];
    for (PetscInt k = begin; k < end; k++) {
      const PetscInt  i = IPSRFactor(G, k, 0), j = IPSRFactor(G, k, 1);
      const PetscReal product = (w[i] + length * dw[i]) * (w[j] + length * dw[j]);

      target[row] += PetscMax(PetscClipInterval(product, low, high) - product, -high); /* (46) */
    }
  }
}

/* A corrector is cheap after a factorization, and nearly an iteration with an iterative solver */
static PetscInt MostCorrectors(IPSRIterate it)
{
  if (it->problem->n2 == 0) return 0;
  if (it->options->gondzio != PETSC_DECIDE) return it->options->gondzio;
  if (IsCrowded(it) && it->direction.longest >= FAIR_STEP) return 0;
  return IPSRNewtonGetStatus(it->newton)->direct ? CORRECTORS : 0;
}

/* Gondzio's centrality correctors (48), for as long as they lengthen the step by a tenth of what they aim for. The aim
   is that of Colombo and Gondzio. */
PetscErrorCode IPSRGondzioCorrectors(IPSRIterate it)
{
  const PetscInt most = MostCorrectors(it);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < most && !it->step.failure && it->direction.longest < 1; k++) {
    const PetscReal longest = it->direction.longest, aim = PetscMin(1, 1.5 * longest + 0.3);

    AimAtBox(it, aim, it->spare.target);
    PetscCall(Solve(it, &it->direction, &it->spare));
    if (it->spare.longest <= longest) break;
    Adopt(&it->direction, &it->spare);
    it->step.correctors++;
    if (it->direction.longest < longest + 0.1 * (aim - longest)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
