/* The factor that makes a term agree with its neighbour. Where a law is continuous, the two have the same zeros on
   their boundary, so along it their gradients differ by a factor alone: a number, or for several rows a matrix. */
#include "pieces.h"
#include <petscblaslapack.h>

#define NEGLIGIBLE 1e-6  /* share of a gradient that finite differences could have made up */
#define SINGULAR   1e-12 /* a matrix of factors may be far from well scaled, and still be right */
#define AGREEMENT  0.999 /* cosine from which two rows are taken for the same equation */

static size_t LapackRoom(const IPSRDisjunction *d)
{
  return 5 * (size_t)(d->nrows + d->ncols);
}

size_t IPSRAlignWorkSize(const IPSRDisjunction *d)
{
  return (2 * (size_t)(d->nrows + d->ncols) + 1) * d->nrows + LapackRoom(d);
}

/* Fills the scaled gradient, less its part across the boundary if normal is given. Returns the square of its norm. */
static inline PetscReal Project(PetscInt n, const PetscReal scale[], const PetscReal normal[],
                                const PetscReal gradient[], PetscReal along[])
{
  const PetscReal across = normal ? IPSRInner(n, gradient, normal, scale) : 0;
  PetscReal       square = 0;

  for (PetscInt c = 0; c < n; c++) {
    along[c] = (normal ? gradient[c] - across * normal[c] : gradient[c]) * scale[c];
    square += along[c] * along[c];
  }
  return square;
}

/* The factor for one row, whose gradients as compared are left in a and b. Where either term has next to no gradient
   along the boundary, their whole gradients are all there is to go by. */
static PetscReal AlignRow(PetscInt n, const PetscReal scale[], const PetscReal normal[], const PetscReal known[],
                          const PetscReal gradient[], PetscReal a[], PetscReal b[], PetscBool *agrees)
{
  PetscReal aa = Project(n, scale, normal, known, a), bb = Project(n, scale, normal, gradient, b), ab = 0;

  if (aa <= PetscSqr(NEGLIGIBLE) * IPSRInner(n, known, known, scale) ||
      bb <= PetscSqr(NEGLIGIBLE) * IPSRInner(n, gradient, gradient, scale)) {
    aa = Project(n, scale, NULL, known, a);
    bb = Project(n, scale, NULL, gradient, b);
  }
  for (PetscInt c = 0; c < n; c++) ab += a[c] * b[c];
  if (ab * ab < PetscSqr(AGREEMENT) * aa * bb) *agrees = PETSC_FALSE;
  return (ab < 0 ? -1 : 1) * (bb > 0 ? PetscSqrtReal((aa > 0 ? aa : 1) / bb) : 1);
}

/* The rows of two terms may come in any order or combination. Least squares finds it, from gradients a and b that are
   stored by columns. It is used unless it is singular, as when the terms are unrelated. */
static PetscErrorCode MixRows(const IPSRDisjunction *d, PetscReal a[], PetscReal b[], PetscReal work[],
                              PetscReal turn[])
{
  PetscBLASInt n = (PetscBLASInt)d->nrows, m = (PetscBLASInt)d->ncols, lead = n + m, room = (PetscBLASInt)LapackRoom(d);
  PetscBLASInt one   = 1, rank, info;
  PetscReal    least = NEGLIGIBLE, *singular = work + room;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < n; j++) /* so that the units of the rows do not count */
    for (PetscInt c = 0; c < m; c++) b[j * lead + c] *= turn[j * n + j];
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  PetscCallBLAS("LAPACKgelss",
                LAPACKgelss_(&m, &n, &n, b, &lead, a, &lead, singular, &least, &rank, work, &room, &info));
  PetscCall(PetscArraycpy(b, a, lead * n));
  if (!info && rank == n)
    PetscCallBLAS("LAPACKgesvd",
                  LAPACKgesvd_("N", "N", &n, &n, b, &lead, singular, NULL, &one, NULL, &one, work, &room, &info));
  PetscCall(PetscFPTrapPop());
  if (info || rank < n || !(singular[n - 1] > SINGULAR * PetscMax(singular[0], 1))) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < n; k++) {
    const PetscReal factor = turn[k * n + k];

    for (PetscInt j = 0; j < n; j++) turn[j * n + k] = a[j * lead + k] * factor;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the turn of a term with these gradients, given the line of its neighbour across the boundary with this normal */
PetscErrorCode IPSRAlign(const IPSRDisjunction *d, const PetscReal scale[], const PetscReal normal[],
                         const PetscReal line[], const PetscReal gradients[], PetscReal work[], PetscReal turn[])
{
  const PetscInt n = d->nrows, lead = n + d->ncols;
  PetscReal     *a = work, *b = work + lead * n;
  PetscBool      agrees = PETSC_TRUE;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < n; j++) {
    for (PetscInt k = 0; k < n; k++) turn[j * n + k] = 0;
    turn[j * n + j] = AlignRow(d->ncols, scale, normal, line + j * (1 + d->ncols) + 1, gradients + j * d->ncols,
                               a + j * lead, b + j * lead, &agrees);
  }
  if (n > 1 && !agrees) PetscCall(MixRows(d, a, b, b + lead * n, turn));
  PetscFunctionReturn(PETSC_SUCCESS);
}
