/* The bounds form. Each finite bound is a pair of slacks: the distance a from it and its multiplier b. With the sign
   s = 1 for a lower and -1 for an upper bound, and the scales r and c of the row and the unknown,

       F / r - sum s b = 0        a = s (x - bound) / c        a b = 0

   Eliminating both leaves (J + D) dx = -F + r sum s target / a, where D = (r / c) sum b / a. */
#include "ipsrimpl.h"

struct _n_IPSRBounds {
  PetscInt  nlower; /* the pairs of the lower bounds come first */
  PetscInt *row;    /* of each pair */
  char     *guess;  /* the IPSRRowKind last guessed for each row */
};

/* The arrays that the operations read */
typedef struct {
  const PetscScalar *x, *lower, *upper, *rows, *unknowns;
} View;

static PetscErrorCode GetView(SNES snes, Vec x, const IPSRScales *scales, View *view)
{
  PetscFunctionBegin;
  PetscCall(IPSRGetOptionalArray(x, &view->x));
  PetscCall(VecGetArrayRead(snes->xl, &view->lower));
  PetscCall(VecGetArrayRead(snes->xu, &view->upper));
  PetscCall(IPSRGetOptionalArray(scales ? scales->rows : NULL, &view->rows));
  PetscCall(IPSRGetOptionalArray(scales ? scales->unknowns : NULL, &view->unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestoreView(SNES snes, Vec x, const IPSRScales *scales, View *view)
{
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
static PetscErrorCode FetchBounds(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  PetscBool  from_dm;

  PetscFunctionBegin;
  PetscCall(DMHasVariableBounds(snes->dm, &from_dm));
  if (!snes->usersetbounds && (snes->ops->computevariablebounds || from_dm)) {
    if (!snes->xl) PetscCall(VecDuplicate(snes->vec_sol, &snes->xl));
    if (!snes->xu) PetscCall(VecDuplicate(snes->vec_sol, &snes->xu));
    PetscCall(VecSet(snes->xl, PETSC_NINFINITY));
    PetscCall(VecSet(snes->xu, PETSC_INFINITY));
    if (snes->ops->computevariablebounds) PetscCall(snes->ops->computevariablebounds(snes, snes->xl, snes->xu));
    else PetscCall(DMComputeVariableBounds(snes->dm, snes->xl, snes->xu));
  }
  PetscCheck(!snes->xl == !snes->xu, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_NULL,
             "Bounds need two vectors: fill the missing one with PETSC_NINFINITY or PETSC_INFINITY");
  PetscCheck(snes->xl || !ipsr->had_bounds || !snes->gridsequence, PetscObjectComm((PetscObject)snes), PETSC_ERR_SUP,
             "Grid sequencing has lost the bounds on the finer grid: give them by SNESVISetComputeVariableBounds()");
  ipsr->had_bounds = (PetscBool)(snes->xl != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckBounds(SNES snes, const View *view)
{
  SNES_IPSR *ipsr  = (SNES_IPSR *)snes->data;
  IPSRFault  fault = {""};
  char       name[IPSR_NAME_SIZE];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < ipsr->n && !fault.message[0]; i++) {
    if (view->lower[i] <= view->upper[i] && view->lower[i] < PETSC_INFINITY && view->upper[i] > PETSC_NINFINITY)
      continue;
    PetscCall(IPSRDescribe(snes, SNES_IPSR_ITEM_UNKNOWN, ipsr->offset + i, name));
    PetscCall(IPSRFaultSet(&fault, "The bounds of %s are crossed: lower bound %g, upper bound %g", name,
                           (double)view->lower[i], (double)view->upper[i]));
  }
  PetscCall(IPSRFaultRaise(snes, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListPairs(SNES snes, const View *view)
{
  SNES_IPSR *ipsr   = (SNES_IPSR *)snes->data;
  IPSRBounds bounds = ipsr->bounds;
  PetscInt   count  = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < ipsr->n; i++) {
    if (view->lower[i] == view->upper[i]) ipsr->newton.kind[i] = IPSR_ROW_FIXED;
    else if (view->lower[i] > -IPSR_NO_BOUND) bounds->row[count++] = i;
    bounds->guess[i] = ipsr->newton.kind[i];
  }
  bounds->nlower = count;
  for (PetscInt i = 0; i < ipsr->n; i++)
    if (view->lower[i] < view->upper[i] && view->upper[i] < IPSR_NO_BOUND) bounds->row[count++] = i;
  PetscCall(IPSRProductsSetPairs(&ipsr->G, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp_Bounds(SNES snes, PetscBool *present)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  View       view;

  PetscFunctionBegin;
  PetscCall(FetchBounds(snes));
  *present = (PetscBool)(snes->xl != NULL);
  if (!*present) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRCheckVector(snes, snes->xl, "lower bound"));
  PetscCall(IPSRCheckVector(snes, snes->xu, "upper bound"));
  if (!ipsr->bounds) {
    PetscCall(PetscNew(&ipsr->bounds));
    PetscCall(PetscMalloc2(2 * ipsr->n, &ipsr->bounds->row, ipsr->n, &ipsr->bounds->guess));
  }
  PetscCall(GetView(snes, NULL, NULL, &view));
  PetscCall(CheckBounds(snes, &view));
  PetscCall(ListPairs(snes, &view));
  PetscCall(RestoreView(snes, NULL, NULL, &view));
  PetscCall(IPSRNarrowBox(snes, snes->xl, snes->xu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset_Bounds(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  if (ipsr->bounds) PetscCall(PetscFree2(ipsr->bounds->row, ipsr->bounds->guess));
  PetscCall(PetscFree(ipsr->bounds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The natural residual clip(F, x - upper, x - lower), which must not swallow a NaN or an infinity */
static PetscErrorCode Residual_Bounds(SNES snes, Vec x, const IPSRScales *scales, PetscReal residual[])
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  View       view;

  PetscFunctionBegin;
  PetscCall(GetView(snes, x, scales, &view));
  for (PetscInt i = 0; i < ipsr->n; i++) {
    const PetscReal scale = scales ? view.unknowns[i] : 1;
    const PetscReal above = view.x[i] - view.lower[i], below = view.x[i] - view.upper[i];

    if (ipsr->newton.kind[i] == IPSR_ROW_FIXED) residual[i] = 0;
    else if (!IPSRIsFinite(residual[i])) continue;
    else if (residual[i] * scale > above) residual[i] = above / scale;
    else if (residual[i] * scale < below) residual[i] = below / scale;
  }
  PetscCall(RestoreView(snes, x, scales, &view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Infeasibility_Bounds(SNES snes, const PetscReal w[], PetscReal rows[], PetscReal *rest)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < ipsr->G.npairs; k++) rows[ipsr->bounds->row[k]] -= Sign(ipsr->bounds, k) * w[2 * k + 1];
  for (PetscInt i = 0; i < ipsr->n && ipsr->newton.pins; i++)
    if (ipsr->newton.kind[i] == IPSR_ROW_FIXED) rows[i] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Follow_Bounds(SNES snes, Vec x, PetscReal w[])
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  View       view;

  PetscFunctionBegin;
  PetscCall(GetView(snes, x, &ipsr->scales, &view));
  for (PetscInt k = 0; k < ipsr->G.npairs; k++) w[2 * k] = Distance(ipsr->bounds, &view, k);
  PetscCall(RestoreView(snes, x, &ipsr->scales, &view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The distances from both bounds of an unknown follow its move */
static PetscErrorCode HoldBack_Bounds(SNES snes, PetscReal share, Vec x, PetscReal w[])
{
  SNES_IPSR   *ipsr   = (SNES_IPSR *)snes->data;
  IPSRBounds   bounds = ipsr->bounds;
  PetscScalar *move;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(ipsr->work[0]));
  PetscCall(VecGetArray(ipsr->work[0], &move));
  for (PetscInt k = 0; k < ipsr->G.npairs; k++) {
    move[bounds->row[k]] += Sign(bounds, k) * PetscMax(share * ipsr->w[2 * k] - w[2 * k], 0);
    w[2 * k + 1] = PetscMax(w[2 * k + 1], share * ipsr->w[2 * k + 1]);
  }
  for (PetscInt k = 0; k < ipsr->G.npairs; k++) w[2 * k] += Sign(bounds, k) * move[bounds->row[k]];
  PetscCall(VecRestoreArray(ipsr->work[0], &move));
  PetscCall(VecPointwiseMult(ipsr->work[0], ipsr->work[0], ipsr->scales.unknowns));
  PetscCall(VecAXPY(x, 1, ipsr->work[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A multiplier starts as the part of F that has the right sign, plus what centres it */
static PetscErrorCode Start_Bounds(SNES snes, PetscReal mu, PetscReal w[])
{
  SNES_IPSR         *ipsr = (SNES_IPSR *)snes->data;
  const PetscScalar *f, *rows;

  PetscFunctionBegin;
  PetscCall(Follow_Bounds(snes, snes->vec_sol, w));
  PetscCall(VecGetArrayRead(snes->vec_func, &f));
  PetscCall(VecGetArrayRead(ipsr->scales.rows, &rows));
  for (PetscInt k = 0; k < ipsr->G.npairs; k++) {
    const PetscInt  i    = ipsr->bounds->row[k];
    const PetscReal push = PetscMax(Sign(ipsr->bounds, k) * f[i] / rows[i], 0);

    w[2 * k + 1] = push / PetscMax(w[2 * k], 1) + mu / w[2 * k];
  }
  PetscCall(VecRestoreArrayRead(ipsr->scales.rows, &rows));
  PetscCall(VecRestoreArrayRead(snes->vec_func, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A bound is active if its row presses on it harder than it is far, or if the last step ran into it */
static PetscErrorCode GuessFromResiduals(SNES snes, PetscBool stepped)
{
  SNES_IPSR         *ipsr = (SNES_IPSR *)snes->data;
  char              *kind = ipsr->newton.kind;
  const PetscScalar *f, *dx;
  View               view;

  PetscFunctionBegin;
  PetscCall(GetView(snes, snes->vec_sol, &ipsr->scales, &view));
  PetscCall(VecGetArrayRead(snes->vec_func, &f));
  PetscCall(VecGetArrayRead(ipsr->direction.dx, &dx));
  for (PetscInt i = 0; i < ipsr->n; i++) {
    const PetscReal push  = f[i] * view.unknowns[i] / view.rows[i];
    const PetscReal above = view.x[i] - view.lower[i], below = view.x[i] - view.upper[i];
    const PetscReal moved = stepped && kind[i] == IPSR_ROW_USER ? dx[i] : 0;

    if (kind[i] == IPSR_ROW_FIXED || kind[i] == IPSR_ROW_REPLACED) continue;
    if (push > above || (above == 0 && (moved < 0 || push == 0))) kind[i] = IPSR_ROW_LOWER;
    else if (push < below || (below == 0 && (moved > 0 || push == 0))) kind[i] = IPSR_ROW_UPPER;
    else kind[i] = IPSR_ROW_USER;
  }
  PetscCall(VecRestoreArrayRead(ipsr->direction.dx, &dx));
  PetscCall(VecRestoreArrayRead(snes->vec_func, &f));
  PetscCall(RestoreView(snes, snes->vec_sol, &ipsr->scales, &view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void GuessFromSlacks(SNES_IPSR *ipsr)
{
  for (PetscInt k = 0; k < ipsr->G.npairs; k++)
    if (IPSRShrinksFaster(ipsr->w, ipsr->w_other, 2 * k, 2 * k + 1) && ipsr->w[2 * k] < ipsr->w_other[2 * k])
      ipsr->newton.kind[ipsr->bounds->row[k]] = k < ipsr->bounds->nlower ? IPSR_ROW_LOWER : IPSR_ROW_UPPER;
}

static PetscErrorCode Guess_Bounds(SNES snes, IPSRGuessSource source, PetscInt *changes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  if (source == IPSR_GUESS_FROM_SLACKS) GuessFromSlacks(ipsr);
  else PetscCall(GuessFromResiduals(snes, (PetscBool)(source == IPSR_GUESS_FROM_STEP)));
  for (PetscInt i = 0; i < ipsr->n; i++) {
    if (ipsr->newton.kind[i] != IPSR_ROW_REPLACED && ipsr->bounds->guess[i] != ipsr->newton.kind[i]) ++*changes;
    ipsr->bounds->guess[i] = ipsr->newton.kind[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Diagonal_Bounds(SNES snes, PetscReal diagonal[])
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  View       view;

  PetscFunctionBegin;
  PetscCall(GetView(snes, NULL, &ipsr->scales, &view));
  for (PetscInt k = 0; k < ipsr->G.npairs; k++) {
    const PetscInt i = ipsr->bounds->row[k];

    diagonal[i] += view.rows[i] * ipsr->w[2 * k + 1] / (view.unknowns[i] * ipsr->w[2 * k]);
  }
  PetscCall(RestoreView(snes, NULL, &ipsr->scales, &view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reduce_Bounds(SNES snes, const PetscReal target[], PetscReal rhs[])
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  View       view;

  PetscFunctionBegin;
  if (!IPSRIsInterior(ipsr)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetView(snes, NULL, &ipsr->scales, &view));
  for (PetscInt k = 0; k < ipsr->G.npairs; k++) {
    const PetscInt i = ipsr->bounds->row[k];

    rhs[i] += Sign(ipsr->bounds, k) * view.rows[i] * target[k] / ipsr->w[2 * k];
  }
  PetscCall(RestoreView(snes, NULL, &ipsr->scales, &view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recover_Bounds(SNES snes, const PetscReal target[], Vec dx, PetscReal dw[])
{
  SNES_IPSR       *ipsr = (SNES_IPSR *)snes->data;
  const PetscReal *w    = ipsr->w;
  View             view;

  PetscFunctionBegin;
  if (!IPSRIsInterior(ipsr)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetView(snes, dx, &ipsr->scales, &view));
  for (PetscInt k = 0; k < ipsr->G.npairs; k++) {
    const PetscInt i = ipsr->bounds->row[k];

    dw[2 * k]     = Sign(ipsr->bounds, k) * view.x[i] / view.unknowns[i];
    dw[2 * k + 1] = (target[k] - w[2 * k + 1] * dw[2 * k]) / w[2 * k] - w[2 * k + 1];
  }
  PetscCall(RestoreView(snes, dx, &ipsr->scales, &view));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe_Bounds(SNES snes, PetscInt slack, char text[])
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  char       name[IPSR_NAME_SIZE];

  PetscFunctionBegin;
  if (slack >= 2 * ipsr->G.npairs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRDescribe(snes, SNES_IPSR_ITEM_UNKNOWN, ipsr->offset + ipsr->bounds->row[slack / 2], name));
  PetscCall(PetscSNPrintf(text, IPSR_NAME_SIZE, "the %s bound of %s",
                          slack / 2 < ipsr->bounds->nlower ? "lower" : "upper", name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const IPSRForm IPSRFormBounds = {
    .setup         = SetUp_Bounds,
    .reset         = Reset_Bounds,
    .residual      = Residual_Bounds,
    .infeasibility = Infeasibility_Bounds,
    .start         = Start_Bounds,
    .follow        = Follow_Bounds,
    .hold_back     = HoldBack_Bounds,
    .guess         = Guess_Bounds,
    .diagonal      = Diagonal_Bounds,
    .reduce        = Reduce_Bounds,
    .recover       = Recover_Bounds,
    .describe      = Describe_Bounds,
};
