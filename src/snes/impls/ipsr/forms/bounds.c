/* The bounds form. Each finite bound is a pair of slacks: the distance a from it and its multiplier b. With the sign
   s = 1 for a lower and -1 for an upper bound, and the scales r and c of the row and the unknown,

       F / r - sum s b = 0        a = s (x - bound) / c        a b = 0

   Eliminating both leaves (J + D) dx = -F + r sum s target / a, where D = (r / c) sum b / a. */
#include "form.h"

#define KEPT_PRODUCT 0.1 /* of what a step aimed a pair at; the same as Gondzio's beta_min */

/* On a fine grid whole patches cross their bounds together, which hardly changes their rows. So nothing passes between
   an unknown and its multiplier: each just keeps a share of its value. */
#define KEPT_SLACK 0.03

typedef struct {
  PetscInt  nlower; /* the pairs of the lower bounds come first */
  PetscInt *row;    /* of each pair */
  char     *guess;  /* the IPSRRowKind last guessed for each row */
  PetscBool coarse; /* there were bounds before the last reset, perhaps on the coarser grid of a sequence */
} * IPSRBounds;

/* The arrays that the operations read */
typedef struct {
  const PetscScalar *x, *lower, *upper, *rows, *unknowns;
} View;

static PetscErrorCode GetView(IPSRForm form, Vec x, const IPSRScales *scales, View *view)
{
  SNES snes = form->problem->snes;

  PetscFunctionBegin;
  PetscCall(IPSRGetOptionalArray(x, &view->x));
  PetscCall(VecGetArrayRead(snes->xl, &view->lower));
  PetscCall(VecGetArrayRead(snes->xu, &view->upper));
  PetscCall(IPSRGetOptionalArray(scales ? scales->rows : NULL, &view->rows));
  PetscCall(IPSRGetOptionalArray(scales ? scales->unknowns : NULL, &view->unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestoreView(IPSRForm form, Vec x, const IPSRScales *scales, View *view)
{
  SNES snes = form->problem->snes;

  PetscFunctionBegin;
  PetscCall(IPSRRestoreOptionalArray(x, &view->x));
  PetscCall(VecRestoreArrayRead(snes->xl, &view->lower));
  PetscCall(VecRestoreArrayRead(snes->xu, &view->upper));
  PetscCall(IPSRRestoreOptionalArray(scales ? scales->rows : NULL, &view->rows));
  PetscCall(IPSRRestoreOptionalArray(scales ? scales->unknowns : NULL, &view->unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal Sign(IPSRBounds bounds, PetscInt pair)
{
  return pair < bounds->nlower ? 1 : -1;
}

/* The slack a of a pair at view->x; positive even if x is on the bound */
static inline PetscReal Distance(IPSRBounds bounds, const View *view, PetscInt pair)
{
  const PetscInt  i        = bounds->row[pair];
  const PetscReal distance = pair < bounds->nlower ? view->x[i] - view->lower[i] : view->upper[i] - view->x[i];

  return PetscMax(distance / view->unknowns[i], PETSC_MACHINE_EPSILON);
}

/* The sources rank as they do for PETSc's VI solvers: vectors, the callback of the SNES, the DM */
static PetscErrorCode FetchBounds(IPSRForm form, Vec x)
{
  IPSRProblem problem = form->problem;
  SNES        snes    = form->problem->snes;
  IPSRBounds  bounds  = (IPSRBounds)form->data;
  PetscBool   from_dm;

  PetscFunctionBegin;
  PetscCall(DMHasVariableBounds(snes->dm, &from_dm));
  if (!snes->usersetbounds && (snes->ops->computevariablebounds || from_dm)) {
    if (!snes->xl) PetscCall(VecDuplicate(x, &snes->xl));
    if (!snes->xu) PetscCall(VecDuplicate(x, &snes->xu));
    PetscCall(VecSet(snes->xl, PETSC_NINFINITY));
    PetscCall(VecSet(snes->xu, PETSC_INFINITY));
    if (snes->ops->computevariablebounds) PetscCall(snes->ops->computevariablebounds(snes, snes->xl, snes->xu));
    else PetscCall(DMComputeVariableBounds(snes->dm, snes->xl, snes->xu));
  }
  PetscCheck(!snes->xl == !snes->xu, problem->comm, PETSC_ERR_ARG_NULL,
             "Bounds need two vectors: fill the missing one with PETSC_NINFINITY or PETSC_INFINITY");
  PetscCheck(snes->xl || !bounds->coarse || !snes->gridsequence, problem->comm, PETSC_ERR_SUP,
             "Grid sequencing has lost the bounds on the finer grid: give them by SNESVISetComputeVariableBounds()");
  bounds->coarse = (PetscBool)(snes->xl != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bounds that differ by rounding, either way, leave no interior */
static inline PetscBool AreEqual(const View *view, PetscInt i)
{
  const PetscReal size = PetscMin(PetscAbsReal(view->lower[i]), PetscAbsReal(view->upper[i]));

  return (PetscBool)(size < PETSC_INFINITY &&
                     PetscAbsReal(view->upper[i] / 2 - view->lower[i] / 2) <= IPSR_ULPS * size);
}

static PetscErrorCode CheckBounds(IPSRForm form, const View *view)
{
  IPSRProblem problem = form->problem;
  IPSRFault   fault   = {""};
  char        name[IPSR_NAME_SIZE];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < problem->n && !fault.message[0]; i++) {
    if ((view->lower[i] <= view->upper[i] || AreEqual(view, i)) && view->lower[i] < PETSC_INFINITY &&
        view->upper[i] > PETSC_NINFINITY)
      continue;
    PetscCall(IPSRDescribe(problem, SNES_IPSR_ITEM_UNKNOWN, problem->offset + i, name));
    PetscCall(IPSRFaultSet(&fault, "The bounds of %s are crossed: lower bound %g, upper bound %g", name,
                           (double)view->lower[i], (double)view->upper[i]));
  }
  PetscCall(IPSRFaultRaise(problem->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListPairs(IPSRForm form, const View *view)
{
  IPSRProblem problem = form->problem;
  IPSRBounds  bounds  = (IPSRBounds)form->data;
  PetscInt    count   = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < problem->n; i++) {
    if (AreEqual(view, i)) problem->kind[i] = IPSR_ROW_FIXED;
    else if (view->lower[i] > -IPSR_NO_BOUND) bounds->row[count++] = i;
    bounds->guess[i] = problem->kind[i];
  }
  bounds->nlower = count;
  for (PetscInt i = 0; i < problem->n; i++)
    if (problem->kind[i] != IPSR_ROW_FIXED && view->upper[i] < IPSR_NO_BOUND) bounds->row[count++] = i;
  PetscCall(IPSRProductsSetPairs(&problem->G, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp_Bounds(IPSRForm form, Vec x)
{
  IPSRProblem problem = form->problem;
  SNES        snes    = form->problem->snes;
  IPSRBounds  bounds;
  View        view;

  PetscFunctionBegin;
  if (!form->data) PetscCall(PetscCalloc(sizeof(*bounds), &form->data));
  bounds = (IPSRBounds)form->data;
  PetscCall(FetchBounds(form, x));
  form->present = (PetscBool)(snes->xl != NULL);
  if (!form->present) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRCheckVector(problem, snes->xl, PETSC_FALSE, "lower bound"));
  PetscCall(IPSRCheckVector(problem, snes->xu, PETSC_FALSE, "upper bound"));
  if (!bounds->row) PetscCall(PetscMalloc2(2 * problem->n, &bounds->row, problem->n, &bounds->guess));
  PetscCall(GetView(form, NULL, NULL, &view));
  PetscCall(CheckBounds(form, &view));
  PetscCall(ListPairs(form, &view));
  PetscCall(RestoreView(form, NULL, NULL, &view));
  PetscCall(IPSRBoxNarrow(&problem->barrier, snes->xl, snes->xu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset_Bounds(IPSRForm form)
{
  IPSRBounds bounds = (IPSRBounds)form->data;

  PetscFunctionBegin;
  if (bounds) PetscCall(PetscFree2(bounds->row, bounds->guess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The natural residual clip(F, x - upper, x - lower), which must not swallow a NaN or an infinity */
static PetscErrorCode Residual_Bounds(IPSRForm form, Vec x, const IPSRScales *scales, PetscReal residual[])
{
  IPSRProblem problem = form->problem;
  View        view;

  PetscFunctionBegin;
  PetscCall(GetView(form, x, scales, &view));
  for (PetscInt i = 0; i < problem->n; i++) {
    const PetscReal scale = scales ? view.unknowns[i] : 1;
    const PetscReal above = view.x[i] - view.lower[i], below = view.x[i] - view.upper[i];

    if (problem->kind[i] == IPSR_ROW_FIXED) residual[i] = 0;
    else if (!IPSRIsFinite(residual[i])) continue;
    else if (residual[i] * scale > above) residual[i] = above / scale;
    else if (residual[i] * scale < below) residual[i] = below / scale;
  }
  PetscCall(RestoreView(form, x, scales, &view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Infeasibility_Bounds(IPSRForm form, const PetscReal w[], PetscReal rows[], PetscReal *rest)
{
  IPSRProblem problem = form->problem;
  IPSRBounds  bounds  = (IPSRBounds)form->data;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < problem->G.npairs; k++) rows[bounds->row[k]] -= Sign(bounds, k) * w[2 * k + 1];
  for (PetscInt i = 0; i < problem->n && problem->pins; i++)
    if (problem->kind[i] == IPSR_ROW_FIXED) rows[i] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Follow_Bounds(IPSRForm form, IPSRPoint *point)
{
  IPSRProblem problem = form->problem;
  IPSRBounds  bounds  = (IPSRBounds)form->data;
  Vec         x       = point->x;
  PetscReal  *w       = point->w;
  View        view;

  PetscFunctionBegin;
  PetscCall(GetView(form, x, &problem->scales, &view));
  for (PetscInt k = 0; k < problem->G.npairs; k++) w[2 * k] = Distance(bounds, &view, k);
  PetscCall(RestoreView(form, x, &problem->scales, &view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The distance at which a pair with the members a and b returns to the hyperbola of a given product: the one that keeps
   their difference. But a multiplier that gives out moves its unknown no further from the bound than it was, or is,
   as that would roughen a smooth field. Beyond the middle of a box the other bound has the say. */
static inline PetscReal RetractedDistance(PetscReal a, PetscReal b, PetscReal product, PetscReal before,
                                          PetscReal width)
{
  const PetscReal lead = a - b, larger = (PetscAbsReal(lead) + PetscSqrtReal(lead * lead + 4 * product)) / 2;
  PetscReal       distance = lead > 0 ? larger : product / larger;

  if (a > width / 2) return a;
  if (a > 0) distance = PetscMin(distance, PetscMax(a, before));
  return PetscMax(PetscMin(distance, width / 2), IPSR_ULPS * PetscAbsReal(a));
}

/* Brings back the pairs that have fallen below a share of the product that they were aimed at. The distances from both
   bounds of an unknown follow its move. */
static PetscErrorCode Retract_Bounds(IPSRForm form, const PetscReal from[], PetscReal length, PetscReal centre,
                                     IPSRPoint *trial)
{
  IPSRProblem  problem = form->problem;
  IPSRBounds   bounds  = (IPSRBounds)form->data;
  PetscReal   *w       = trial->w;
  PetscScalar *move;
  View         view;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(problem->work));
  PetscCall(VecGetArray(problem->work, &move));
  PetscCall(GetView(form, NULL, &problem->scales, &view));
  for (PetscInt k = 0; k < problem->G.npairs; k++) {
    const PetscInt  i     = bounds->row[k];
    const PetscReal least = KEPT_PRODUCT * (PetscMax(1 - length, 0) * from[2 * k] * from[2 * k + 1] + length * centre);
    PetscReal       width = PETSC_INFINITY, distance;

    if (problem->n2 > IPSR_FINE_GRID) {
      move[i] += Sign(bounds, k) * PetscMax(KEPT_SLACK * from[2 * k] - w[2 * k], 0);
      w[2 * k + 1] = PetscMax(w[2 * k + 1], KEPT_SLACK * from[2 * k + 1]);
      continue;
    }
    if (w[2 * k] > 0 && w[2 * k] * w[2 * k + 1] >= least) continue;
    if (view.upper[i] < IPSR_NO_BOUND && view.lower[i] > -IPSR_NO_BOUND)
      width = (view.upper[i] - view.lower[i]) / view.unknowns[i];
    distance = RetractedDistance(w[2 * k], w[2 * k + 1], least, from[2 * k], width);
    move[i] += Sign(bounds, k) * (distance - w[2 * k]);
    w[2 * k + 1] = least / distance;
  }
  PetscCall(RestoreView(form, NULL, &problem->scales, &view));
  for (PetscInt k = 0; k < problem->G.npairs; k++) w[2 * k] += Sign(bounds, k) * move[bounds->row[k]];
  PetscCall(VecRestoreArray(problem->work, &move));
  PetscCall(VecPointwiseMult(problem->work, problem->work, problem->scales.unknowns));
  PetscCall(VecAXPY(trial->x, 1, problem->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Convert_Bounds(IPSRForm form, const IPSRScales *ratios, PetscReal w[])
{
  IPSRBounds bounds = (IPSRBounds)form->data;
  View       view;

  PetscFunctionBegin;
  PetscCall(GetView(form, NULL, ratios, &view));
  for (PetscInt k = 0; k < form->problem->G.npairs; k++) {
    w[2 * k] *= view.unknowns[bounds->row[k]];
    w[2 * k + 1] *= view.rows[bounds->row[k]];
  }
  PetscCall(RestoreView(form, NULL, ratios, &view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Defect_Bounds(IPSRForm form, const PetscReal w[], PetscReal length, Vec move,
                                    const IPSRPoint *trial, PetscReal rhs[])
{
  IPSRProblem        problem = form->problem;
  IPSRBounds         bounds  = (IPSRBounds)form->data;
  const PetscScalar *rows;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(problem->scales.rows, &rows));
  for (PetscInt k = 0; k < problem->G.npairs; k++)
    rhs[bounds->row[k]] += Sign(bounds, k) * rows[bounds->row[k]] * (trial->w[2 * k + 1] - (1 - length) * w[2 * k + 1]);
  PetscCall(VecRestoreArrayRead(problem->scales.rows, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A multiplier starts as the part of F that has the right sign, plus what centres it */
static PetscErrorCode Start_Bounds(IPSRForm form, PetscReal mu, IPSRPoint *point)
{
  IPSRProblem        problem = form->problem;
  IPSRBounds         bounds  = (IPSRBounds)form->data;
  PetscReal         *w       = point->w;
  const PetscScalar *f, *rows;

  PetscFunctionBegin;
  PetscCall(Follow_Bounds(form, point));
  PetscCall(VecGetArrayRead(point->f, &f));
  PetscCall(VecGetArrayRead(problem->scales.rows, &rows));
  for (PetscInt k = 0; k < problem->G.npairs; k++) {
    const PetscInt  i    = bounds->row[k];
    const PetscReal push = PetscMax(Sign(bounds, k) * f[i] / rows[i], 0);

    w[2 * k + 1] = push / PetscMax(w[2 * k], 1) + mu / w[2 * k];
  }
  PetscCall(VecRestoreArrayRead(problem->scales.rows, &rows));
  PetscCall(VecRestoreArrayRead(point->f, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A bound is active if its row presses on it harder than it is far, or if the last step ran into it. At a tie it is not,
   or a plateau that rests on it would be let go by one cell a step. */
static PetscErrorCode GuessFromResiduals(IPSRForm form, const IPSRPoint *point, Vec step)
{
  IPSRProblem        problem = form->problem;
  char              *kind    = problem->kind;
  const PetscScalar *f, *dx;
  View               view;

  PetscFunctionBegin;
  PetscCall(GetView(form, point->x, &problem->scales, &view));
  PetscCall(VecGetArrayRead(point->f, &f));
  PetscCall(IPSRGetOptionalArray(step, &dx));
  for (PetscInt i = 0; i < problem->n; i++) {
    const PetscReal push  = f[i] * view.unknowns[i] / view.rows[i];
    const PetscReal above = view.x[i] - view.lower[i], below = view.x[i] - view.upper[i];
    const PetscReal moved = dx && kind[i] == IPSR_ROW_USER ? dx[i] : 0;

    if (kind[i] == IPSR_ROW_FIXED || kind[i] == IPSR_ROW_REPLACED) continue;
    if (push > above || (above == 0 && moved < 0)) kind[i] = IPSR_ROW_LOWER;
    else if (push < below || (below == 0 && moved > 0)) kind[i] = IPSR_ROW_UPPER;
    else kind[i] = IPSR_ROW_USER;
  }
  PetscCall(IPSRRestoreOptionalArray(step, &dx));
  PetscCall(VecRestoreArrayRead(point->f, &f));
  PetscCall(RestoreView(form, point->x, &problem->scales, &view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void GuessFromSlacks(IPSRForm form, const PetscReal w[], const PetscReal previous[])
{
  IPSRProblem problem = form->problem;
  IPSRBounds  bounds  = (IPSRBounds)form->data;
  for (PetscInt k = 0; k < problem->G.npairs; k++)
    if (IPSRShrinksFaster(w, previous, 2 * k, 2 * k + 1) && w[2 * k] < previous[2 * k])
      problem->kind[bounds->row[k]] = k < bounds->nlower ? IPSR_ROW_LOWER : IPSR_ROW_UPPER;
}

static PetscErrorCode Guess_Bounds(IPSRForm form, const IPSREvidence *evidence, PetscInt *changes)
{
  IPSRProblem problem = form->problem;
  IPSRBounds  bounds  = (IPSRBounds)form->data;

  PetscFunctionBegin;
  if (evidence->source == IPSR_GUESS_FROM_SLACKS) GuessFromSlacks(form, evidence->point->w, evidence->previous);
  else
    PetscCall(
        GuessFromResiduals(form, evidence->point, evidence->source == IPSR_GUESS_FROM_STEP ? evidence->dx : NULL));
  for (PetscInt i = 0; i < problem->n; i++) {
    if (problem->kind[i] != IPSR_ROW_REPLACED && bounds->guess[i] != problem->kind[i]) ++*changes;
    bounds->guess[i] = problem->kind[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Diagonal_Bounds(IPSRForm form, const PetscReal w[], PetscReal diagonal[])
{
  IPSRProblem problem = form->problem;
  IPSRBounds  bounds  = (IPSRBounds)form->data;
  View        view;

  PetscFunctionBegin;
  PetscCall(GetView(form, NULL, &problem->scales, &view));
  for (PetscInt k = 0; k < problem->G.npairs; k++) {
    const PetscInt i = bounds->row[k];

    diagonal[i] += view.rows[i] * w[2 * k + 1] / (view.unknowns[i] * w[2 * k]);
  }
  PetscCall(RestoreView(form, NULL, &problem->scales, &view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reduce_Bounds(IPSRForm form, const PetscReal w[], const PetscReal target[], PetscReal rhs[])
{
  IPSRProblem problem = form->problem;
  IPSRBounds  bounds  = (IPSRBounds)form->data;
  View        view;

  PetscFunctionBegin;
  if (!w) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetView(form, NULL, &problem->scales, &view));
  for (PetscInt k = 0; k < problem->G.npairs; k++) {
    const PetscInt i = bounds->row[k];

    rhs[i] += Sign(bounds, k) * view.rows[i] * target[k] / w[2 * k];
  }
  PetscCall(RestoreView(form, NULL, &problem->scales, &view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recover_Bounds(IPSRForm form, const PetscReal w[], const PetscReal target[], Vec dx,
                                     PetscReal dw[])
{
  IPSRProblem problem = form->problem;
  IPSRBounds  bounds  = (IPSRBounds)form->data;
  View        view;

  PetscFunctionBegin;
  if (!w) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetView(form, dx, &problem->scales, &view));
  for (PetscInt k = 0; k < problem->G.npairs; k++) {
    const PetscInt i = bounds->row[k];

    dw[2 * k]     = Sign(bounds, k) * view.x[i] / view.unknowns[i];
    dw[2 * k + 1] = (target[k] - w[2 * k + 1] * dw[2 * k]) / w[2 * k] - w[2 * k + 1];
  }
  PetscCall(RestoreView(form, dx, &problem->scales, &view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe_Bounds(IPSRForm form, PetscInt slack, char text[])
{
  IPSRProblem problem = form->problem;
  IPSRBounds  bounds  = (IPSRBounds)form->data;
  char        name[IPSR_NAME_SIZE];

  PetscFunctionBegin;
  if (slack >= 2 * problem->G.npairs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRDescribe(problem, SNES_IPSR_ITEM_UNKNOWN, problem->offset + bounds->row[slack / 2], name));
  PetscCall(
      PetscSNPrintf(text, IPSR_NAME_SIZE, "the %s bound of %s", slack / 2 < bounds->nlower ? "lower" : "upper", name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const IPSRFormOps IPSRBoundsOps = {
    .setup         = SetUp_Bounds,
    .reset         = Reset_Bounds,
    .residual      = Residual_Bounds,
    .infeasibility = Infeasibility_Bounds,
    .start         = Start_Bounds,
    .follow        = Follow_Bounds,
    .retract       = Retract_Bounds,
    .convert       = Convert_Bounds,
    .defect        = Defect_Bounds,
    .guess         = Guess_Bounds,
    .diagonal      = Diagonal_Bounds,
    .reduce        = Reduce_Bounds,
    .recover       = Recover_Bounds,
    .describe      = Describe_Bounds,
};
