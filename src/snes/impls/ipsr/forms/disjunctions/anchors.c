/* Linearises each term inside its own region.

   The iterate is the anchor of the term that is taken. Each link is then crossed once, from the anchor on its known side
   to a point just beyond its boundary, which is the anchor of the term that is taken there. The deepest link comes
   first, so that the neighbour with which a new term is aligned is always known. The disjunctions of a group walk side
   by side, each with one call of the callbacks for a crossing. */
#include "pieces.h"

#define DEEPEST    0.1  /* an anchor lies about as deep as the slack of its side, but no deeper than this, */
#define SHALLOWEST 1e-6 /* and no less than this share of the way there, which rounding must not undo */
#define ON_TARGET  0.25 /* share of its length by which a crossing may miss a boundary that is not linear */
#define FAINT      0.02 /* share of the row below which a side is not worth a new anchor */
#define TRIES      8    /* at a crossing, before the other side is left out of the model */

/* A link that is still to be crossed, and the term from whose anchor */
typedef struct {
  PetscInt link, from;
} Crossing;

typedef struct {
  PetscInt  pending, tries;
  PetscReal depth;
  PetscBool inward; /* the next crossing is none, but takes the first anchor away from its boundary */
} Progress;

/* What a group needs for its walks: each array has a part for each disjunction */
typedef struct {
  Progress  *progress;
  Crossing  *crossings;
  PetscReal *anchors, *point, *values, *gradients;
} Walks;

/* One disjunction's walk */
typedef struct {
  IPSRModel           m;
  const IPSRMeasures *measures;
  const PetscReal    *x, *before; /* the iterate, and that of the last model or NULL */
  const PetscReal    *scale, *sizes, *slacks;
  Progress           *progress;
  Crossing           *crossings;
  PetscReal          *anchors, *work;
  PetscReal          *point; /* where the values and gradients are */
  const PetscReal    *values, *gradients;
} Walk;

typedef struct {
  IPSRForm         form;
  IPSRMeasures     measures;
  const PetscReal *x, *before, *w;
  Walks            walks;
} Context;

static inline Walk WalkOf(const Context *context, const IPSRDisjunction *d, size_t k)
{
  IPSRDisjunctions all   = (IPSRDisjunctions)context->form->data;
  const Walks     *walks = &context->walks;

  return (Walk){.m         = IPSRModelOf(all, d),
                .measures  = &context->measures,
                .x         = context->x + d->col,
                .before    = all->modelled ? context->before + d->col : NULL,
                .scale     = context->measures.scale + d->col,
                .sizes     = all->sizes + d->value,
                .slacks    = context->w + d->slack,
                .progress  = walks->progress + k,
                .crossings = walks->crossings + k * d->nterms,
                .anchors   = walks->anchors + k * d->nterms * d->ncols,
                .work      = all->work,
                .point     = walks->point + k * d->ncols,
                .values    = walks->values + k * IPSRCountValues(d),
                .gradients = walks->gradients + k * IPSRCountValues(d) * d->ncols};
}

/* The distance of the walk's point from the boundary of a link, and its gradient. A condition that no column moves
   has none, and is a unit away. */
static PetscReal Measure(const Walk *walk, PetscInt link, PetscReal normal[])
{
  const IPSRDisjunction *d     = walk->m.d;
  const PetscInt         first = IPSRLinkBoundary(d, link), end = first + IPSRLinkWidth(d);
  const PetscReal        g = IPSRLinkValue(d, link, walk->values, walk->sizes);
  PetscReal              inverse;
  PetscBool              moves;

  for (PetscInt c = 0; c < d->ncols; c++) {
    normal[c] = 0;
    for (PetscInt k = first; k < end; k++) normal[c] += walk->gradients[k * d->ncols + c] / walk->sizes[k];
  }
  inverse = IPSRInner(d->ncols, normal, normal, walk->scale);
  inverse = inverse > 0 ? 1 / PetscSqrtReal(inverse) : 0;
  moves   = (PetscBool)(inverse > 0 && PetscAbsReal(g * inverse) < 1 / PETSC_MACHINE_EPSILON);
  for (PetscInt c = 0; c < d->ncols; c++) normal[c] = moves ? normal[c] * inverse : 0;
  return moves ? g * inverse : (g > 0 ? 1 : -1);
}

static PetscBool IsDefined(const Walk *walk, PetscInt term)
{
  const PetscInt nrows = walk->m.d->nrows, ncols = walk->m.d->ncols;

  return (PetscBool)(term >= 0 && IPSRAllFinite(nrows, walk->values + term * nrows) &&
                     IPSRAllFinite(nrows * ncols, walk->gradients + term * nrows * ncols));
}

/* The line of a term, as it is at the walk's point */
static void FormLine(const Walk *walk, PetscInt term, PetscReal line[])
{
  const PetscInt   nrows = walk->m.d->nrows, ncols = walk->m.d->ncols;
  const PetscReal *turn = walk->m.turns + term * nrows * nrows;

  for (PetscInt j = 0; j < nrows; j++, line += 1 + ncols) {
    for (PetscInt e = 0; e <= ncols; e++) line[e] = 0;
    for (PetscInt k = 0, value = term * nrows; k < nrows; k++, value++) {
      line[0] += turn[j * nrows + k] * walk->values[value];
      for (PetscInt c = 0; c < ncols; c++) line[1 + c] += turn[j * nrows + k] * walk->gradients[value * ncols + c];
    }
    line[0] += IPSRAlong(ncols, line + 1, walk->point, walk->x);
  }
}

/* Makes the point the anchor of a term, which is reached from a branch. The links on the way are to be crossed. */
static void Settle(const Walk *walk, PetscInt branch, PetscInt term)
{
  const IPSRDisjunction *d = walk->m.d;

  FormLine(walk, term, IPSRLineOf(&walk->m, term));
  for (PetscInt c = 0; c < d->ncols; c++) walk->anchors[term * d->ncols + c] = walk->point[c];
  for (; branch >= 0; branch = IPSRBranch(d, branch, IPSRSideOfTerm(d, branch, term))) {
    IPSRLink  *link   = &walk->m.links[branch];
    PetscReal *normal = walk->m.normals + branch * d->ncols;

    link->distance = Measure(walk, branch, normal);
    link->distance += IPSRAlong(d->ncols, normal, walk->point, walk->x);
    link->known[IPSRSideOfTerm(d, branch, term)] = 1;
    if (IPSRInner(d->ncols, normal, normal, walk->scale) > 0)
      walk->crossings[walk->progress->pending++] = (Crossing){branch, term};
  }
}

/* How deep the slacks hold the argument of the side that the iterate is not on */
static PetscReal SoftDepth(const Walk *walk, PetscInt link)
{
  const PetscReal product = walk->slacks[2 * link] * walk->slacks[2 * link + 1];

  return PetscMin(product / (PetscAbsReal(walk->m.links[link].distance) + PetscSqrtReal(product)), DEEPEST);
}

/* The first term is aligned with nothing, and only scaled */
static void TurnFirst(const Walk *walk, PetscInt term)
{
  const PetscInt nrows = walk->m.d->nrows, ncols = walk->m.d->ncols;
  PetscReal     *turn = walk->m.turns + term * nrows * nrows;

  for (PetscInt j = 0, value = term * nrows; j < nrows; j++, value++) {
    PetscReal size = 0;

    for (PetscInt c = 0; c < ncols; c++)
      size = PetscMax(size, PetscAbsReal(walk->gradients[value * ncols + c]) * walk->scale[c]);
    for (PetscInt k = 0; k < nrows; k++) turn[j * nrows + k] = j == k ? 1 / (size > 0 ? size : walk->sizes[value]) : 0;
  }
}

/* A law may be singular on a boundary, as a square root is. So an iterate that is nearer to one than the slacks are
   deep is no anchor. */
static void ShunBoundary(const Walk *walk, PetscInt term)
{
  Progress *progress = walk->progress;
  PetscInt  nearest  = -1;

  for (PetscInt k = 0; k < progress->pending; k++) {
    const PetscInt  link     = walk->crossings[k].link;
    const PetscReal distance = PetscAbsReal(walk->m.links[link].distance);

    if (distance < SoftDepth(walk, link) && (nearest < 0 || distance < PetscAbsReal(walk->m.links[nearest].distance)))
      nearest = link;
  }
  progress->inward = (PetscBool)(nearest >= 0);
  if (progress->inward) walk->crossings[progress->pending++] = (Crossing){nearest, term};
}

/* Whether the iterate is still in the region of the last model's first term, and far from its boundaries */
static PetscBool IsRemote(const Walk *walk, PetscInt term)
{
  const IPSRDisjunction *d = walk->m.d;

  for (PetscInt l = 0; l >= 0; l = IPSRBranch(d, l, IPSRSideOfTerm(d, l, term))) {
    const IPSRLink *link = &walk->m.links[l];
    const PetscReal sign = IPSRSideOfTerm(d, l, term) ? 1 : -1, product = walk->slacks[2 * l] * walk->slacks[2 * l + 1];
    const PetscReal distance =
        link->distance + IPSRAlong(d->ncols, walk->m.normals + l * d->ncols, walk->before, walk->x);

    if (!link->known[0] || !link->known[1] || sign * link->distance <= 0 || sign * distance <= 0) return PETSC_FALSE;
    if (product * link->width > FAINT * distance * distance) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Renews the line of the term that is taken, and moves the rest of the model to the iterate as it is */
static void Carry(const Walk *walk, PetscInt term)
{
  const IPSRDisjunction *d    = walk->m.d;
  PetscReal             *line = walk->m.lines;

  for (PetscInt k = 0; k < d->nterms * d->nrows; k++, line += 1 + d->ncols)
    if (IPSRIsKnown(&walk->m, k / d->nrows)) line[0] += IPSRAlong(d->ncols, line + 1, walk->before, walk->x);
  FormLine(walk, term, IPSRLineOf(&walk->m, term));
  for (PetscInt l = 0; l < IPSRCountLinks(d); l++) {
    IPSRLink *link = &walk->m.links[l];

    link->distance += IPSRAlong(d->ncols, walk->m.normals + l * d->ncols, walk->before, walk->x);
    link->zones[0] = link->zones[1] = 0;
  }
}

/* Begins at the iterate. If the term that is taken is undefined there, the nearest one stands alone. */
static void Begin(IPSRDisjunctions all, Walk *walk)
{
  const IPSRDisjunction *d = walk->m.d;
  PetscInt               term;
  PetscBool              taken;
  PetscReal              error;

  walk->values    = all->values + d->value;
  walk->gradients = all->gradients + d->gradient;
  *walk->progress = (Progress){0};
  for (PetscInt c = 0; c < d->ncols; c++) walk->point[c] = walk->x[c];
  term  = IPSRTermTaken(d, 0, walk->values, walk->sizes);
  taken = IsDefined(walk, term);
  if (taken && walk->before && IsRemote(walk, term)) {
    Carry(walk, term);
    return;
  }
  for (PetscInt t = 0; t < d->nterms; t++) IPSRLineOf(&walk->m, t)[0] = (PetscReal)NAN;
  for (PetscInt k = 0; k < IPSRCountLinks(d) * d->nrows; k++) walk->m.jumps[k] = 0;
  for (PetscInt l = 0; l < IPSRCountLinks(d); l++) /* a first idea of where the boundaries are */
    walk->m.links[l] = (IPSRLink){.distance = Measure(walk, l, walk->m.normals + l * d->ncols)};
  if (!taken) term = IPSRNearestTerm(d, IPSRScaledValues(all, d, all->values), &error);
  TurnFirst(walk, term);
  Settle(walk, 0, term);
  if (taken) ShunBoundary(walk, term);
  else walk->progress->pending = 0;
}

static inline const Crossing *NextCrossing(const Walk *walk)
{
  return walk->progress->pending ? &walk->crossings[walk->progress->pending - 1] : NULL;
}

/* 1 if the crossing leads to the second side, and else -1 */
static inline PetscReal Heading(const Walk *walk)
{
  return walk->m.links[NextCrossing(walk)->link].known[walk->progress->inward] ? 1 : -1;
}

static inline PetscReal DistanceAt(const Walk *walk, PetscInt link, const PetscReal point[])
{
  const PetscInt ncols = walk->m.d->ncols;

  return walk->m.links[link].distance + IPSRAlong(ncols, walk->m.normals + link * ncols, walk->x, point);
}

/* Moves the point along a normal, within the box */
static void Move(const Walk *walk, const PetscReal from[], const PetscReal normal[], PetscReal distance)
{
  for (PetscInt c = 0; c < walk->m.d->ncols; c++)
    walk->point[c] =
        IPSRConfine(walk->measures, walk->m.d->col + c, from[c] + distance * normal[c] * PetscSqr(walk->scale[c]));
}

/* Chooses the first point for a crossing. It goes at most half the way to the next boundary. */
static void Aim(const Walk *walk)
{
  const IPSRDisjunction *d    = walk->m.d;
  const Crossing        *next = NextCrossing(walk);
  const PetscReal *from = walk->anchors + next->from * d->ncols, *normal = walk->m.normals + next->link * d->ncols;
  const PetscReal  heading = Heading(walk), gap = -heading * DistanceAt(walk, next->link, from);
  PetscReal        depth = PetscMax(SoftDepth(walk, next->link), SHALLOWEST * (PetscAbsReal(gap) + SHALLOWEST));

  for (PetscInt link = 0; link < IPSRCountLinks(d); link++) {
    const PetscReal approach = heading * IPSRInner(d->ncols, walk->m.normals + link * d->ncols, normal, walk->scale);
    const PetscReal room     = approach != 0 ? -DistanceAt(walk, link, from) / approach - gap : 0;

    if (link != next->link && room > SHALLOWEST) depth = PetscMin(depth, room / 2);
  }
  walk->progress->depth = depth;
  Move(walk, from, normal, heading * (gap + depth));
}

/* After a point at which the new term is undefined: a step of Newton's method for a curved boundary, less depth if the
   region is narrow, or half the way back if the boundary itself was lost */
static void AimAgain(const Walk *walk, const PetscReal normal[], PetscReal reached, PetscBool lost)
{
  const PetscInt   ncols = walk->m.d->ncols;
  const PetscReal *from  = walk->anchors + NextCrossing(walk)->from * ncols;

  if (lost) {
    for (PetscInt c = 0; c < ncols; c++) walk->point[c] = (walk->point[c] + from[c]) / 2;
    return;
  }
  if (reached > 0 && reached < 2 * walk->progress->depth) walk->progress->depth /= 10;
  Move(walk, walk->point, normal, Heading(walk) * (walk->progress->depth - reached));
}

/* The jump between two lines at the boundary, less what their curvature over a distance could account for */
static void FindJump(const Walk *walk, const PetscReal normal[], const PetscReal old[], const PetscReal new[],
                     PetscReal reached, PetscReal doubt)
{
  const PetscInt nrows = walk->m.d->nrows, ncols = walk->m.d->ncols;
  PetscReal     *jump = walk->m.jumps + NextCrossing(walk)->link * nrows;

  for (PetscInt j = 0; j < nrows; j++, old += 1 + ncols, new += 1 + ncols) {
    const PetscReal kink =
        IPSRInner(ncols, new + 1, normal, walk->scale) - IPSRInner(ncols, old + 1, normal, walk->scale);
    const PetscReal rise = new[0] - old[0] + IPSRAlong(ncols, new + 1, walk->x, walk->point) -
                           IPSRAlong(ncols, old + 1, walk->x, walk->point);
    const PetscReal size = Heading(walk) * rise - kink * reached, margin = doubt * PetscAbsReal(kink);

    jump[j] = size - PetscClipInterval(size, -margin, margin);
  }
}

/* A condition that is not linear tells the distance from its boundary better beside it than at the iterate */
static void Relocate(const Walk *walk, PetscInt link, const PetscReal normal[], PetscReal distance)
{
  const PetscInt ncols = walk->m.d->ncols;

  distance += IPSRAlong(ncols, normal, walk->point, walk->x);
  if (PetscAbsReal(walk->m.links[link].distance) < DEEPEST || distance * walk->m.links[link].distance <= 0) return;
  walk->m.links[link].distance = distance;
  for (PetscInt c = 0; c < ncols; c++) walk->m.normals[link * ncols + c] = normal[c];
}

/* Makes the point the anchor of the first term, if that holds there */
static void ArriveInward(const Walk *walk, PetscBool defined)
{
  const IPSRDisjunction *d    = walk->m.d;
  const Crossing         next = *NextCrossing(walk);

  if (defined && IPSRTermTaken(d, 0, walk->values, walk->sizes) == next.from && IsDefined(walk, next.from)) {
    TurnFirst(walk, next.from);
    Settle(walk, ~next.from, next.from);
    walk->m.links[next.link].zones[Heading(walk) > 0] = SoftDepth(walk, next.link);
  }
  *walk->progress = (Progress){.pending = walk->progress->pending - 1};
}

/* Aligns the new term with its neighbour: as that is at the same point or, if it is undefined there, at its anchor */
static PetscErrorCode Arrive(const Walk *walk, PetscInt term, const PetscReal normal[], PetscReal reached)
{
  const IPSRDisjunction *d    = walk->m.d;
  const Crossing         next = *NextCrossing(walk);
  const int              side = Heading(walk) > 0;
  PetscInt               old  = IPSRTermTaken(d, IPSRBranch(d, next.link, !side), walk->values, walk->sizes);
  PetscReal             *here = walk->work + d->ncols, *new = here + IPSRLineSize(d), doubt = PetscAbsReal(reached);
  const PetscReal       *line = here;

  PetscFunctionBegin;
  if (!IPSRIsKnown(&walk->m, old)) old = next.from;
  if (IsDefined(walk, old)) FormLine(walk, old, here);
  else {
    line = IPSRLineOf(&walk->m, old);
    doubt += PetscAbsReal(IPSRAlong(d->ncols, normal, walk->anchors + old * d->ncols, walk->point));
  }
  PetscCall(IPSRAlign(d, walk->scale, normal, line, walk->gradients + term * d->nrows * d->ncols, new,
                      walk->m.turns + term * d->nrows * d->nrows));
  FormLine(walk, term, new);
  FindJump(walk, normal, line, new, reached, doubt);
  walk->progress->pending--;
  walk->progress->tries = 0;
  if (!IPSRAllFinite(IPSRLineSize(d), new)) PetscFunctionReturn(PETSC_SUCCESS);
  walk->m.links[next.link].known[side] = 1;
  walk->m.links[next.link].zones[side] = PetscMin(reached, SoftDepth(walk, next.link));
  Relocate(walk, next.link, normal, (side ? 1 : -1) * reached);
  Settle(walk, IPSRBranch(d, next.link, side), term);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Judges the point that was tried. Its boundary is lost if it is no nearer than at the start of the crossing. */
static PetscErrorCode Land(const Walk *walk, PetscBool defined)
{
  const IPSRDisjunction *d       = walk->m.d;
  const Crossing        *next    = NextCrossing(walk);
  PetscReal             *normal  = walk->work;
  const PetscReal        reached = Heading(walk) * Measure(walk, next->link, normal), depth = walk->progress->depth;
  const PetscReal        gap = PetscAbsReal(DistanceAt(walk, next->link, walk->anchors + next->from * d->ncols));
  const PetscInt  term = IPSRTermTaken(d, IPSRBranch(d, next->link, Heading(walk) > 0), walk->values, walk->sizes);
  const PetscBool lost = (PetscBool)(!defined || IPSRInner(d->ncols, normal, normal, walk->scale) == 0 ||
                                     PetscAbsReal(reached - depth) > 2 * (gap + depth));

  PetscFunctionBegin;
  if (!lost && IsDefined(walk, term) &&
      (PetscAbsReal(reached - depth) <= depth + gap * ON_TARGET || walk->progress->tries >= TRIES / 2))
    PetscCall(Arrive(walk, term, normal, reached));
  else if (++walk->progress->tries < TRIES) AimAgain(walk, normal, reached, lost);
  else *walk->progress = (Progress){.pending = walk->progress->pending - 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A domain error at an anchor says nothing of the iterate */
static PetscErrorCode Visit(const Context *context, const IPSRDisjunction *first, PetscBool *defined)
{
  SNES            snes     = context->form->problem->snes;
  const Walks    *at       = &context->walks;
  const PetscBool function = IPSRDomainErrorFlag(snes), jacobian = snes->jacobiandomainerror;

  PetscFunctionBegin;
  IPSRDomainErrorFlag(snes) = snes->jacobiandomainerror = PETSC_FALSE;
  PetscCall(IPSREvaluateGroup(context->form, first, at->point, at->values));
  PetscCall(IPSRDifferentiateGroup(context->form, first, &context->measures, at->point, at->values, at->gradients));
  *defined                  = (PetscBool)(!IPSRDomainErrorFlag(snes) && !snes->jacobiandomainerror);
  IPSRDomainErrorFlag(snes) = function;
  snes->jacobiandomainerror = jacobian;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes each walk of a group one point further. One that has ended waits at the iterate. */
static PetscErrorCode Advance(const Context *context, const IPSRDisjunction *first, PetscBool begun, PetscBool *going)
{
  IPSRDisjunction d       = *first;
  PetscBool       defined = PETSC_TRUE;

  PetscFunctionBegin;
  if (begun) PetscCall(Visit(context, first, &defined));
  *going = PETSC_FALSE;
  for (PetscInt k = 0; k < IPSRGroupSize(first); k++, IPSRSkip(&d, 1)) {
    Walk walk = WalkOf(context, &d, (size_t)k);

    if (!begun) Begin((IPSRDisjunctions)context->form->data, &walk);
    else if (walk.progress->inward) ArriveInward(&walk, defined);
    else if (NextCrossing(&walk)) PetscCall(Land(&walk, defined));
    if (NextCrossing(&walk)) *going = PETSC_TRUE;
    else
      for (PetscInt c = 0; c < d.ncols; c++) walk.point[c] = walk.x[c];
    if (NextCrossing(&walk) && !walk.progress->tries) Aim(&walk);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateWalks(IPSRDisjunctions all, Walks *walks)
{
  size_t members = 0, links = 0, anchors = 0, point = 0, values = 0, gradients = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < all->nbatches; k++) {
    const IPSRDisjunction *d = &all->batches[k].first;
    const size_t           n = d->batch->formulation ? 0 : (size_t)IPSRGroupSize(d);

    members   = PetscMax(members, n);
    links     = PetscMax(links, n * d->nterms);
    anchors   = PetscMax(anchors, n * d->nterms * d->ncols);
    point     = PetscMax(point, n * d->ncols);
    values    = PetscMax(values, n * IPSRCountValues(d));
    gradients = PetscMax(gradients, n * IPSRCountValues(d) * d->ncols);
  }
  PetscCall(PetscMalloc6(members, &walks->progress, links, &walks->crossings, anchors, &walks->anchors, point,
                         &walks->point, values, &walks->values, gradients, &walks->gradients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the links, turns, lines and jumps of every model, at the point of the derivatives */
PetscErrorCode IPSRLinearizePieces(IPSRForm form, const PetscReal w[])
{
  IPSRDisjunctions all     = (IPSRDisjunctions)form->data;
  Context          context = {.form = form, .w = w};
  Walks           *walks   = &context.walks;

  PetscFunctionBegin;
  if (!all->columns.base) PetscCall(VecDuplicate(all->columns.x, &all->columns.base));
  PetscCall(CreateWalks(all, walks));
  PetscCall(IPSRGetMeasures(all, &context.measures));
  PetscCall(VecGetArrayRead(all->columns.x, &context.x));
  PetscCall(VecGetArrayRead(all->columns.base, &context.before));
  IPSRForEachGroup(all, d) {
    PetscBool going = (PetscBool)!d.batch->formulation;

    for (PetscBool begun = PETSC_FALSE; going; begun = PETSC_TRUE) PetscCall(Advance(&context, &d, begun, &going));
  }
  PetscCall(VecRestoreArrayRead(all->columns.base, &context.before));
  PetscCall(VecRestoreArrayRead(all->columns.x, &context.x));
  PetscCall(VecCopy(all->columns.x, all->columns.base));
  all->modelled = PETSC_TRUE;
  PetscCall(IPSRRestoreMeasures(all, &context.measures));
  PetscCall(
      PetscFree6(walks->progress, walks->crossings, walks->anchors, walks->point, walks->values, walks->gradients));
  PetscFunctionReturn(PETSC_SUCCESS);
}
