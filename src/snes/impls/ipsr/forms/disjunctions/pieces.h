/* The formulation for regimes that boundaries decide: a smoothing of the piecewise law by pairs of slacks.

   Each interior step builds a piecewise linear model of the disjunction.

   - The term that is taken is linearised at the iterate. Every other is linearised at its *anchor*, the iterate moved
     just into its region, so no term is used where it means nothing (anchors.c).
   - Each term is multiplied by the factor that makes it agree with its neighbour along their boundary. A continuous
     law thus becomes a continuous function, whatever the signs and units of its residuals (align.c).
   - Each link has a complementary pair, whose difference is the distance to its boundary. They hold the argument of
     each side inside its region, and the pieces add up. The Newton row is then a convex combination of the terms'
     gradients, so a monotone law stays monotone (pieces.c).

   Distances are in the scales of the columns. A *line* is an affine function of the columns for each row: its value at
   the iterate, followed by its gradient. */
#ifndef IPSR_PIECES_H
#define IPSR_PIECES_H

#include "disjunction.h"

typedef struct IPSRLink {
  PetscReal   distance;  /* of the iterate from the boundary; negative on the first side */
  PetscReal   slacks[2]; /* of each side, when the model was made */
  PetscReal   zones[2];  /* on each side, the depth within which the law gives way to its line */
  PetscReal   width;     /* of the box that the link shares, or 1 */
  signed char inner;     /* the side whose link has a parallel boundary and shares a box with this one, or -1 */
  signed char far;       /* the side of that link which faces away from this one */
  signed char known[2];  /* whether each side has a model */
} IPSRLink;

/* One disjunction's part of the model */
typedef struct {
  const IPSRDisjunction *d;
  IPSRLink              *links;
  PetscReal             *row;     /* the line of the smoothed disjunction, with the products held */
  PetscReal             *normals; /* [link][col]: the gradient of the distance */
  PetscReal             *jumps;   /* [link][row]: by how much the second side exceeds the first on the boundary */
  PetscReal             *pulls;   /* [link][row]: the derivative of the row by the link's product */
  PetscReal             *turns;   /* [term][row][row]: the factor that aligns the term */
  PetscReal             *lines;   /* [term]: of the aligned term; begins with NaN if that is not known */
} IPSRModel;

static inline PetscInt IPSRLineSize(const IPSRDisjunction *d)
{
  return d->nrows * (1 + d->ncols);
}

static inline size_t IPSRModelSize(const IPSRDisjunction *d)
{
  return (size_t)(d->nterms + 1) * IPSRLineSize(d) + (size_t)IPSRCountLinks(d) * (d->ncols + 2 * d->nrows) +
         (size_t)d->nterms * d->nrows * d->nrows;
}

static inline IPSRModel IPSRModelOf(IPSRDisjunctions all, const IPSRDisjunction *d)
{
  IPSRModel m = {.d = d, .links = all->links + d->link, .row = all->model + d->model};

  m.normals = m.row + IPSRLineSize(d);
  m.jumps   = m.normals + IPSRCountLinks(d) * d->ncols;
  m.pulls   = m.jumps + IPSRCountLinks(d) * d->nrows;
  m.turns   = m.pulls + IPSRCountLinks(d) * d->nrows;
  m.lines   = m.turns + d->nterms * d->nrows * d->nrows;
  return m;
}

static inline PetscReal *IPSRLineOf(const IPSRModel *m, PetscInt term)
{
  return m->lines + term * IPSRLineSize(m->d);
}

static inline PetscBool IPSRIsKnown(const IPSRModel *m, PetscInt term)
{
  return (PetscBool)(term >= 0 && IPSRIsFinite(IPSRLineOf(m, term)[0]));
}

/* The inner product of two gradients, given the scales of the columns */
static inline PetscReal IPSRInner(PetscInt n, const PetscReal a[], const PetscReal b[], const PetscReal scale[])
{
  PetscReal sum = 0;

  for (PetscInt c = 0; c < n; c++) sum += (a[c] * scale[c]) * (b[c] * scale[c]);
  return sum;
}

/* The change of a function with this gradient between two points */
static inline PetscReal IPSRAlong(PetscInt n, const PetscReal gradient[], const PetscReal from[], const PetscReal to[])
{
  PetscReal sum = 0;

  for (PetscInt c = 0; c < n; c++) sum += gradient[c] * (to[c] - from[c]);
  return sum;
}

/* align.c */
PETSC_INTERN size_t         IPSRAlignWorkSize(const IPSRDisjunction *);
PETSC_INTERN PetscErrorCode IPSRAlign(const IPSRDisjunction *, const PetscReal scale[], const PetscReal normal[],
                                      const PetscReal line[], const PetscReal gradients[], PetscReal work[],
                                      PetscReal turn[]);

/* anchors.c */
PETSC_INTERN PetscErrorCode IPSRLinearizePieces(IPSRForm, const PetscReal w[]);

/* pieces.c */
PETSC_INTERN PetscErrorCode IPSRPiecesDeclare(const IPSRDisjunction *, IPSRProducts *, size_t *work);
PETSC_INTERN void IPSRPiecesCombine(const IPSRModel *, const PetscReal scale[], PetscReal work[], PetscReal w[]);
PETSC_INTERN void IPSRPiecesReduce(const IPSRModel *, const PetscReal target[], PetscReal rhs[]);
PETSC_INTERN void IPSRPiecesRecover(const IPSRModel *, const PetscReal target[], const PetscReal dx[], PetscReal dw[]);
PETSC_INTERN void IPSRPiecesResidual(IPSRDisjunctions, const IPSRModel *, const PetscReal base[], const PetscReal x[],
                                     const PetscReal w[], PetscReal rows[]);

#endif
