/* The slacks of the piecewise linear model, and their elimination.

   A link and a parallel link below it split a direction into three regions, the middle one of width w. The distance
   from the first boundary is shared out among them:

       distance = -a + y + c        0 <= y <= w        a y = 0        c (w - y) = 0

   and the row is the sum of what each region's line does over its piece. On its own a link is the same with no third
   region. The middle slacks are stored as shares of w, so that a narrow region does not push a and c far out.

   The slacks are functions of the distances and of their products, so they never have a residual of their own. */
#include "pieces.h"

#define PARALLEL (1 - 1e-8) /* cosine from which two boundaries are parallel: differences make less noise than that */

/* A link alone, or two that share a box, seen along the direction from the first region to the last */
typedef struct {
  PetscInt  n;           /* links */
  PetscInt  links[2];    /* outer and inner */
  int       onward[2];   /* the side of each that lies further along */
  PetscInt  branches[3]; /* in each region */
  PetscReal width;       /* 1 for a link alone */
  PetscReal a, y, u, c;  /* u is w - y */
  PetscReal shares[3];   /* of a change of the distance, that each region takes */
} Split;

static inline Split SplitAt(const IPSRModel *m, PetscInt link)
{
  const IPSRLink *outer = &m->links[link];
  const int       side  = outer->inner < 0 ? 1 : outer->inner;
  const PetscInt  next  = IPSRBranch(m->d, link, side);
  Split s = {1, {link, next}, {side, outer->far}, {IPSRBranch(m->d, link, !side), next, 0}, 1, 0, 0, 1, 0, {0}};

  if (outer->inner < 0) return s;
  s.n           = 2;
  s.width       = outer->width;
  s.branches[1] = IPSRBranch(m->d, next, !outer->far);
  s.branches[2] = IPSRBranch(m->d, next, outer->far);
  return s;
}

static inline void ReadSlacks(const IPSRModel *m, Split *s)
{
  s->a = m->links[s->links[0]].slacks[!s->onward[0]];
  s->y = m->links[s->links[0]].slacks[s->onward[0]] * s->width;
  if (s->n == 2) {
    s->u = m->links[s->links[1]].slacks[!s->onward[1]] * s->width;
    s->c = m->links[s->links[1]].slacks[s->onward[1]];
  }
  s->shares[1] = 1 / (1 + s->a / s->y + s->c / s->u);
  s->shares[0] = s->shares[1] * s->a / s->y;
  s->shares[2] = s->shares[1] * s->c / s->u;
}

static inline PetscReal Sign(int side)
{
  return side ? 1 : -1;
}

PetscErrorCode IPSRPiecesDeclare(const IPSRDisjunction *d, IPSRProducts *G, size_t *work)
{
  const size_t lines = (size_t)IPSRCountLinks(d) * IPSRLineSize(d);

  PetscFunctionBegin;
  for (PetscInt link = 0; link < IPSRCountLinks(d); link++) PetscCall(IPSRProductsAddPair(G));
  *work = d->ncols + lines + IPSRLineSize(d) + IPSRAlignWorkSize(d);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscBool IsOpen(const IPSRLink *link)
{
  return (PetscBool)(link->known[0] && link->known[1]);
}

/* Looks for a link just below this one whose boundary is parallel, and lies within its side */
static void FindBox(const IPSRModel *m, PetscInt link, const PetscReal scale[])
{
  const PetscInt ncols = m->d->ncols;
  IPSRLink      *outer = &m->links[link];

  for (int side = 1; side >= 0 && outer->inner < 0 && IsOpen(outer); side--) {
    const PetscInt inner = IPSRBranch(m->d, link, side);
    PetscReal      cosine, width;

    if (inner < 0 || !IsOpen(&m->links[inner])) continue;
    cosine     = IPSRInner(ncols, m->normals + link * ncols, m->normals + inner * ncols, scale);
    outer->far = (signed char)(Sign(side) * cosine > 0);
    width      = Sign(side) * outer->distance - Sign(outer->far) * m->links[inner].distance;
    if (PetscAbsReal(cosine) < PARALLEL || !(width > PETSC_SQRT_MACHINE_EPSILON)) continue;
    outer->inner = (signed char)side;
    outer->width = m->links[inner].width = width;
  }
}

/* The positive t with slope t - product / t = value */
static inline PetscReal Root(PetscReal slope, PetscReal product, PetscReal value)
{
  const PetscReal root = PetscSqrtReal(value * value + 4 * slope * product);

  return value > 0 ? (value + root) / (2 * slope) : 2 * product / (root - value);
}

/* The t in (0, 1/2] with width t - near / t + far / (1 - t) = distance. The last term is convex, so the roots with its
   tangent in its place descend to it. */
static PetscReal ShareOfBox(PetscReal width, PetscReal near, PetscReal far, PetscReal distance, PetscReal t)
{
  for (int k = 0; k < 20; k++) {
    const PetscReal old = PetscMin(t, 0.5), push = far / (1 - old), slope = push / (1 - old);

    t = Root(width + slope, near, distance - push + slope * old);
    if (PetscAbsReal(t - old) <= PETSC_SQRT_MACHINE_EPSILON) break;
  }
  return t;
}

/* Moves the slacks to the distance, keeping their products */
static void Place(const IPSRModel *m, const Split *s)
{
  PetscReal      *outer = m->links[s->links[0]].slacks, *inner = s->n == 2 ? m->links[s->links[1]].slacks : NULL;
  const PetscReal distance = Sign(s->onward[0]) * m->links[s->links[0]].distance, w = s->width;
  const PetscReal first = outer[0] * outer[1], second = inner ? inner[0] * inner[1] : 0;
  PetscReal      *y = &outer[s->onward[0]], *u = inner ? &inner[!s->onward[1]] : NULL;

  if (!inner) *y = Root(1, first, distance);
  else if (distance <= w / 2 + 2 * (second - first)) {
    *y = ShareOfBox(w, first, second, distance, *y);
    *u = 1 - *y;
  } else {
    *u = ShareOfBox(w, second, first, w - distance, *u);
    *y = 1 - *u;
  }
  outer[!s->onward[0]] = first / *y;
  if (inner) inner[s->onward[1]] = second / *u;
}

/* Row j of a split's line, and of its pulls, from the lines of its regions. With the kinks b and jumps J at the two
   boundaries, it is the mean of those lines by their shares, plus b_0 (a + share_0 distance) + b_1 (c - share_2 (distance - w)).
   The shares move with the slacks, which matters only across a jump. */
static void CombineRow(const IPSRModel *m, const Split *s, const PetscReal *const lines[3], const PetscReal scale[],
                       PetscInt j, PetscReal weight, PetscReal line[])
{
  const PetscInt   nrows = m->d->nrows, ncols = m->d->ncols, at = j * (1 + ncols);
  const PetscReal *normal = m->normals + s->links[0] * ncols, *p = s->shares, sign = Sign(s->onward[0]);
  const PetscReal  rest[2] = {p[1] + p[2], p[0] + p[1]}; /* 1 - p[0] and 1 - p[2], without cancellation */
  PetscReal        b[2] = {0, 0}, J[2] = {0, 0}, below, above, steep;

  for (PetscInt k = 0; k < s->n; k++) {
    b[k] = sign * (IPSRInner(ncols, lines[k + 1] + at + 1, normal, scale) -
                   IPSRInner(ncols, lines[k] + at + 1, normal, scale));
    J[k] = Sign(s->onward[k]) * m->jumps[s->links[k] * nrows + j];
  }
  below = -p[0] * (J[0] * rest[0] + J[1] * p[2]); /* the derivatives by log(a / y) and log(c / u) */
  above = p[2] * (J[0] * p[0] + J[1] * rest[1]);
  steep = 2 * p[1] * (above / s->u - below / s->y);
  for (PetscInt e = at; e <= at + ncols; e++) {
    line[e] = e > at ? sign * steep * normal[e - at - 1] : 0;
    for (PetscInt k = 0; k <= s->n; k++) line[e] += p[k] * lines[k][e];
  }
  line[at] += b[0] * (s->a * rest[0] + p[0] * (s->y + s->c)) + b[1] * (s->c * rest[1] + p[2] * (s->u + s->a));
  weight *= s->width;
  m->pulls[s->links[0] * nrows + j] = weight * (b[0] * rest[0] + b[1] * p[2] + below / s->a + steep) / s->y;
  if (s->n == 2)
    m->pulls[s->links[1] * nrows + j] = weight * (b[0] * p[0] + b[1] * rest[1] + above / s->c - steep) / s->u;
}

/* Places the slacks below a branch that has some weight in the row, and gives its line if it is known */
static const PetscReal *Combine(const IPSRModel *m, PetscInt branch, PetscReal weight, const PetscReal scale[],
                                PetscReal work[])
{
  const PetscReal *lines[3] = {NULL, NULL, NULL};
  PetscReal       *line;
  Split            s;

  if (branch < 0) return IPSRLineOf(m, ~branch);
  FindBox(m, branch, scale);
  s = SplitAt(m, branch);
  Place(m, &s);
  if (!IsOpen(&m->links[branch])) {
    for (int side = 0; side < 2; side++) lines[side] = Combine(m, s.branches[side], weight, scale, work);
    return lines[m->links[branch].known[1]];
  }
  ReadSlacks(m, &s);
  for (PetscInt k = 0; k <= s.n; k++) lines[k] = Combine(m, s.branches[k], weight * s.shares[k], scale, work);
  line = work + branch * IPSRLineSize(m->d);
  for (PetscInt j = 0; j < m->d->nrows; j++) CombineRow(m, &s, lines, scale, j, weight, line);
  return line;
}

/* Completes the model, and moves the slacks w to the iterate */
void IPSRPiecesCombine(const IPSRModel *m, const PetscReal scale[], PetscReal work[], PetscReal w[])
{
  const IPSRDisjunction *d = m->d;
  const PetscReal       *line;

  for (PetscInt l = 0; l < IPSRCountLinks(d); l++) {
    m->links[l].inner = -1;
    m->links[l].width = 1;
    for (int side = 0; side < 2; side++) m->links[l].slacks[side] = w[d->slack + 2 * l + side];
    for (PetscInt j = 0; j < d->nrows; j++) m->pulls[l * d->nrows + j] = 0;
  }
  line = Combine(m, 0, 1, scale, work);
  for (PetscInt e = 0; e < IPSRLineSize(d); e++) m->row[e] = line[e];
  for (PetscInt k = 0; k < 2 * IPSRCountLinks(d); k++) w[d->slack + k] = m->links[k / 2].slacks[k % 2];
}

/* The change that is asked of a link's product */
static inline PetscReal Wanted(const IPSRModel *m, const PetscReal target[], PetscInt link)
{
  return (target ? target[m->d->G_row + link] : 0) - m->links[link].slacks[0] * m->links[link].slacks[1];
}

void IPSRPiecesReduce(const IPSRModel *m, const PetscReal target[], PetscReal rhs[])
{
  const IPSRDisjunction *d = m->d;

  for (PetscInt j = 0; j < d->nrows; j++) {
    rhs[j] = -m->row[j * (1 + d->ncols)];
    for (PetscInt l = 0; l < IPSRCountLinks(d); l++) rhs[j] -= m->pulls[l * d->nrows + j] * Wanted(m, target, l);
  }
}

static void Recover(const IPSRModel *m, PetscInt link, const PetscReal target[], const PetscReal dx[], PetscReal dw[])
{
  Split      s     = SplitAt(m, link);
  PetscReal *outer = dw + m->d->slack + 2 * link, *p = s.shares, move = 0, first, second, dy;

  ReadSlacks(m, &s);
  for (PetscInt c = 0; c < m->d->ncols; c++) move += Sign(s.onward[0]) * m->normals[link * m->d->ncols + c] * dx[c];
  first               = s.width * Wanted(m, target, link) / s.y;
  second              = s.n == 2 ? s.width * Wanted(m, target, s.links[1]) / s.u : 0;
  dy                  = p[1] * (move + first - second) / s.width;
  outer[s.onward[0]]  = dy;
  outer[!s.onward[0]] = (p[1] + p[2]) * first - p[0] * (move - second);
  if (s.n == 2) {
    PetscReal *inner = dw + m->d->slack + 2 * s.links[1];

    inner[!s.onward[1]] = -dy;
    inner[s.onward[1]]  = (p[0] + p[1]) * second + p[2] * (move + first);
  }
  for (PetscInt k = 0; k <= s.n; k++)
    if (s.branches[k] >= 0) Recover(m, s.branches[k], target, dx, dw);
}

/* dx is the change of the disjunction's columns */
void IPSRPiecesRecover(const IPSRModel *m, const PetscReal target[], const PetscReal dx[], PetscReal dw[])
{
  Recover(m, 0, target, dx, dw);
}

/* The term that the model takes at x, and whether x lies between a boundary and that term's anchor */
static PetscInt TermOfModel(const IPSRModel *m, const PetscReal base[], const PetscReal x[], PetscBool *shallow)
{
  const PetscInt ncols  = m->d->ncols;
  PetscInt       branch = 0;

  *shallow = PETSC_FALSE;
  while (branch >= 0) {
    const PetscReal distance = m->links[branch].distance + IPSRAlong(ncols, m->normals + branch * ncols, base, x);

    if (PetscAbsReal(distance) < m->links[branch].zones[distance > 0]) *shallow = PETSC_TRUE;
    branch = IPSRBranch(m->d, branch, distance > 0);
  }
  return ~branch;
}

/* The rows at x, the point last evaluated, and the slacks w: what the Newton system predicts, plus what the law differs
   by from its piecewise linear model. In a region that has no model they are just the nearest term. */
void IPSRPiecesResidual(IPSRDisjunctions all, const IPSRModel *m, const PetscReal base[], const PetscReal x[],
                        const PetscReal w[], PetscReal rows[])
{
  const IPSRDisjunction *d      = m->d;
  const PetscReal       *values = all->values + d->value, *slacks = w + d->slack;
  const PetscInt         taken = IPSRTermTaken(d, 0, values, all->sizes + d->value), nrows = d->nrows;
  PetscBool              shallow;
  PetscInt               term = TermOfModel(m, base, x, &shallow);

  if (!IPSRIsKnown(m, taken)) {
    PetscReal error;

    term = IPSRNearestTerm(d, IPSRScaledValues(all, d, all->values), &error);
    for (PetscInt j = 0; j < nrows; j++) rows[j] = all->v[term * nrows + j];
    return;
  }
  if (!IPSRIsKnown(m, term)) term = taken;
  for (PetscInt j = 0; j < nrows; j++) {
    const PetscReal *row = m->row + j * (1 + d->ncols), *line = IPSRLineOf(m, term) + j * (1 + d->ncols);

    rows[j] = -line[0] - IPSRAlong(d->ncols, line + 1, base, x);
    for (PetscInt k = 0; k < nrows; k++)
      rows[j] += m->turns[(taken * nrows + j) * nrows + k] * values[taken * nrows + k];
    if (shallow && IPSRIsFinite(rows[j])) rows[j] = 0;
    rows[j] += row[0] + IPSRAlong(d->ncols, row + 1, base, x);
    for (PetscInt l = 0; l < IPSRCountLinks(d); l++) {
      const PetscReal *old = m->links[l].slacks;

      rows[j] += m->pulls[l * nrows + j] * (old[0] * (slacks[2 * l + 1] - old[1]) + old[1] * (slacks[2 * l] - old[0]));
    }
  }
}
