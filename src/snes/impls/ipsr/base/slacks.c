/* The table of products and the arithmetic on slacks. Nothing here communicates. */
#include "slacks.h"

/* Empties the table, keeping its storage */
PetscErrorCode IPSRProductsClear(IPSRProducts *G)
{
  PetscFunctionBegin;
  G->nslacks = G->nrows = G->nproducts = G->nplain = G->npairs = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRProductsDestroy(IPSRProducts *G)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(G->end));
  PetscCall(PetscFree(G->factors));
  PetscCall(PetscMemzero(G, sizeof(*G)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRProductsSetPairs(IPSRProducts *G, PetscInt npairs)
{
  PetscFunctionBegin;
  PetscCheck(!G->nslacks, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Pairs must come first among the products");
  G->nrows = G->nproducts = G->nplain = G->npairs = npairs;
  G->nslacks                                      = 2 * npairs;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds w[first] w[second] to the row that IPSRProductsEndRow() will close */
PetscErrorCode IPSRProductsAdd(IPSRProducts *G, PetscInt first, PetscInt second)
{
  const PetscInt k = G->nproducts - G->nplain;

  PetscFunctionBegin;
  if (k == G->capacity) {
    G->capacity = 2 * G->capacity + 64;
    PetscCall(PetscRealloc((size_t)G->capacity * sizeof(PetscInt), &G->end));
    PetscCall(PetscRealloc(2 * (size_t)G->capacity * sizeof(PetscInt), &G->factors));
  }
  G->factors[2 * k]     = first;
  G->factors[2 * k + 1] = second;
  G->nproducts++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void IPSRProductsEndRow(IPSRProducts *G)
{
  G->end[G->nrows - G->nplain] = G->nproducts;
  G->nrows++;
}

/* Adds two slacks, and their product as a row */
PetscErrorCode IPSRProductsAddPair(IPSRProducts *G)
{
  PetscFunctionBegin;
  if (G->nslacks == 2 * G->nplain && G->nproducts == G->nplain) G->nrows = G->nproducts = ++G->nplain;
  else {
    PetscCall(IPSRProductsAdd(G, G->nslacks, G->nslacks + 1));
    IPSRProductsEndRow(G);
  }
  G->nslacks += 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* e'G and the barrier sum(log), over the rows of G or over their products */
void IPSRProductsSum(const IPSRProducts *G, SNESIPSRBarrierType type, const PetscReal w[], PetscReal *sum,
                     PetscReal *barrier)
{
  const PetscBool by_rows = (PetscBool)(type == SNES_IPSR_BARRIER_SUMS);
  const PetscInt  n       = by_rows ? G->nrows : G->nproducts;
  const PetscReal big     = PetscSqrtReal(PetscSqrtReal(PETSC_MAX_REAL));
  PetscReal       total = 0, logs = 0, batch = 1;

  for (PetscInt k = 0; k < n; k++) {
    const PetscReal value = by_rows ? IPSRRowValue(G, k, w) : w[IPSRFactor(G, k, 0)] * w[IPSRFactor(G, k, 1)];

    total += value;
    batch *= value; /* one logarithm serves many products */
    if (batch > big || batch * big < 1) {
      logs += PetscLogReal(batch);
      batch = 1;
    }
  }
  *sum     = total;
  *barrier = logs + PetscLogReal(batch);
}

/* e'G(w + length dw) */
PetscReal IPSRProductsSumAlong(const IPSRProducts *G, const PetscReal w[], const PetscReal dw[], PetscReal length)
{
  PetscReal sum = 0;

  for (PetscInt k = 0; k < G->nproducts; k++) {
    const PetscInt i = IPSRFactor(G, k, 0), j = IPSRFactor(G, k, 1);

    sum += (w[i] + length * dw[i]) * (w[j] + length * dw[j]);
  }
  return sum;
}

/* The first positive root of c + b t + a t^2, where c > 0, or limit if that comes first */
static PetscReal FirstRoot(PetscReal a, PetscReal b, PetscReal c, PetscReal limit)
{
  const PetscReal discriminant = b * b - 4 * a * c;
  const PetscReal denominator  = discriminant < 0 ? 0 : PetscSqrtReal(discriminant) - b;

  return 2 * c < limit * denominator ? 2 * c / denominator : limit;
}

/* The longest t <= limit with w + t dw >= 0; given the predictor, along the curve (38) that leaves in its direction */
PetscReal IPSRLongestStep(PetscInt n, const PetscReal w[], const PetscReal dw[], const PetscReal predictor[],
                          PetscReal limit)
{
  for (PetscInt k = 0; k < n; k++) {
    if (predictor) limit = FirstRoot(dw[k] - predictor[k], predictor[k], w[k], limit);
    else if (w[k] + limit * dw[k] < 0) limit = -w[k] / dw[k];
  }
  return limit;
}

/* For a row of G whose slacks w[first + k] stand for values v[k]: the right-hand side of its linearization in dv, over
   the sum of its coefficients, which is returned in total. The division keeps the row's size as the slacks vanish. */
PetscReal IPSRRowReduced(const IPSRProducts *G, PetscInt row, const PetscReal w[], PetscReal target, PetscInt first,
                         const PetscReal v[], PetscReal *total)
{
  PetscReal rhs = target;

  *total = 0;
  for (PetscInt k = IPSRRowBegin(G, row); k < IPSRRowEnd(G, row); k++) {
    const PetscInt i = IPSRFactor(G, k, 0), j = IPSRFactor(G, k, 1);

    rhs += w[i] * w[j] - w[j] * v[i - first] - w[i] * v[j - first];
    *total += w[i] + w[j];
  }
  return rhs / *total;
}
