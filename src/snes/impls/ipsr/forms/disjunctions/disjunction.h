/* The disjunction form.

   The *values* of a disjunction are the residuals of its terms, term by term, followed by its boundaries. A *link* is
   one `if`: its boundaries are at most 0 on its first side, and at least 0 on the second. Each side is a *branch*:
   another link, or a term. Links and terms are numbered in the order in which they would be written. */
#ifndef IPSR_DISJUNCTION_H
#define IPSR_DISJUNCTION_H

#include <ipsrdmda.h>
#include "forms/form.h"

typedef struct IPSRBatch       IPSRBatch;
typedef struct IPSRFormulation IPSRFormulation;

/* One disjunction. Only the first of a batch is stored. */
typedef struct {
  const IPSRBatch *batch; /* NULL after the last disjunction */
  PetscInt         nterms, nboundaries, nrows, ncols;
  PetscInt         number;          /* on this rank */
  PetscInt         slack, G_row;    /* its first slack, and its first row of G */
  size_t           row, col;        /* where its rows and columns begin in the lists of all */
  size_t           value, gradient; /* and its values and their derivatives */
  size_t           link, model;     /* and its part of the model of pieces.h */
} IPSRDisjunction;

typedef struct {
  PetscInt branches[2]; /* a link, or ~term */
  PetscInt split;       /* the first term of the second side */
} IPSRFork;

/* A declaration on a DMDA, from which the rows and columns are made for each grid */
typedef struct {
  PetscInt       *fields;
  MatStencil     *cols;
  SNESIPSRGridFn *function, *jacobian;
  DMDALocalInfo   info;
  PetscBool       placed; /* on the present grid */
} IPSRGrid;

/* Like disjunctions: those of one declaration, or of several in a row that differ only in their rows and columns */
struct IPSRBatch {
  IPSRDisjunction        first;
  PetscInt               n;
  PetscInt               nslacks, nG_rows; /* of each */
  PetscBool              together;         /* the callbacks take the whole batch */
  PetscBool              last;
  size_t                 nmodel;
  SNESIPSRTermsFn       *function, *jacobian;
  void                  *ctx;
  IPSRGrid              *grid;
  IPSRFork              *forks;       /* NULL for a chain of else-ifs */
  const char            *objection;   /* to its branches; faults wait for the solve, where every rank can raise them */
  const IPSRFormulation *formulation; /* NULL for that of pieces.h */
};

/* The unknowns behind the columns of all disjunctions. Under a TS, a column is factor * unknown + offset. */
typedef struct {
  VecScatter gather;   /* NULL if every column is an unknown of its own rank, */
  PetscInt   first;    /* of which this is the first */
  PetscInt  *unknowns; /* these three are NULL unless some column is the time or a rate */
  PetscReal *factors, *offsets;
  Vec        x, base;             /* at the point last evaluated, and at that of the model of pieces.h */
  Vec        scale, lower, upper; /* the limits may be NULL, and are the problem's own if nothing is gathered */
  Vec        other;               /* of any other vector */
  PetscBool  limited;             /* lower and upper are those of this solve */
} IPSRColumns;

/* What Crank-Nicolson's rates are made from: the states at the start of this step and the last */
typedef struct {
  Vec       states[2];
  PetscReal times[2];
  PetscInt  step, count;
} IPSRHistory;

typedef struct {
  /* As declared */
  PetscInt   n, nbatches;
  IPSRBatch *batches;
  PetscInt  *rows, *cols;
  size_t     nrows, ncols, room[3]; /* allocated for batches, rows and cols */
  PetscBool  changed;               /* since the last solve */

  IPSRColumns columns;
  IPSRHistory history;
  PetscBool   transient; /* on some rank */
  size_t      nvalues;
  PetscReal  *values; /* at the point last evaluated */
  PetscReal  *base;   /* at the start of an interior step, for a formulation; or at the point of a diagnosis */
  PetscReal  *gradients;
  PetscReal  *sizes;  /* that scale the values */
  PetscInt   *terms;  /* guessed or, after the solve, found */
  PetscInt   *next;   /* to which the last active-set direction leads */
  char       *jumped; /* interior steps have converged to a jump of this disjunction */

  struct IPSRLink *links;
  PetscReal       *model;
  PetscBool        modelled; /* in the present scales */

  PetscReal *v, *dv, *weights, *rhs, *block, *work; /* for one disjunction at a time */
  PetscReal *kept, *shifted, *boundaries;           /* for one call of a callback */
} * IPSRDisjunctions;

static inline PetscInt IPSRCountValues(const IPSRDisjunction *d)
{
  return d->nterms * d->nrows + d->nboundaries;
}

static inline PetscInt IPSRCountLinks(const IPSRDisjunction *d)
{
  return d->nterms - 1;
}

/* The boundaries of one link */
static inline PetscInt IPSRLinkWidth(const IPSRDisjunction *d)
{
  return d->nboundaries == IPSRCountLinks(d) ? 1 : d->nboundaries / IPSRCountLinks(d);
}

/* The index among the values of the first boundary of a link */
static inline PetscInt IPSRLinkBoundary(const IPSRDisjunction *d, PetscInt link)
{
  return d->nterms * d->nrows + link * IPSRLinkWidth(d);
}

/* The branch on a side of a link: a link, or ~term, which is negative */
static inline PetscInt IPSRBranch(const IPSRDisjunction *d, PetscInt link, int side)
{
  if (d->batch->forks) return d->batch->forks[link].branches[side];
  return side && link + 1 < IPSRCountLinks(d) ? link + 1 : ~(link + side);
}

/* The side of a link on which a term below it lies */
static inline int IPSRSideOfTerm(const IPSRDisjunction *d, PetscInt link, PetscInt term)
{
  return term >= (d->batch->forks ? d->batch->forks[link].split : link + 1);
}

/* At a solution the boundaries of a link have one sign, so their sum speaks for them */
static inline PetscReal IPSRLinkValue(const IPSRDisjunction *d, PetscInt link, const PetscReal values[],
                                      const PetscReal sizes[])
{
  const PetscInt first = IPSRLinkBoundary(d, link), end = first + IPSRLinkWidth(d);
  PetscReal      sum = 0;

  for (PetscInt k = first; k < end; k++) sum += values[k] / sizes[k];
  return sum;
}

/* The term below a branch that the if statement takes, or -1 if a condition on the way is NaN */
static inline PetscInt IPSRTermTaken(const IPSRDisjunction *d, PetscInt branch, const PetscReal values[],
                                     const PetscReal sizes[])
{
  while (branch >= 0) {
    const PetscReal g = IPSRLinkValue(d, branch, values, sizes);

    if (!(g <= 0 || g > 0)) return -1;
    branch = IPSRBranch(d, branch, g > 0);
  }
  return ~branch;
}

static inline PetscBool IPSRAllFinite(PetscInt n, const PetscReal a[])
{
  for (PetscInt k = 0; k < n; k++)
    if (!IPSRIsFinite(a[k])) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Moves on by count disjunctions, within a batch or to its end */
static inline void IPSRSkip(IPSRDisjunction *d, PetscInt count)
{
  const size_t n = (size_t)count;

  d->number += count;
  d->slack += count * d->batch->nslacks;
  d->G_row += count * d->batch->nG_rows;
  d->row += n * d->nrows;
  d->col += n * d->ncols;
  d->value += n * IPSRCountValues(d);
  d->gradient += n * IPSRCountValues(d) * d->ncols;
  d->link += d->batch->formulation ? 0 : n * IPSRCountLinks(d);
  d->model += n * d->batch->nmodel;
}

/* Leaves the batches that are used up or empty */
static inline void IPSRSettle(IPSRDisjunction *d)
{
  while (d->batch && d->number == d->batch->first.number + d->batch->n) {
    if (d->batch->last) d->batch = NULL;
    else *d = d->batch[1].first;
  }
}

static inline IPSRDisjunction IPSRFirstDisjunction(IPSRDisjunctions all)
{
  IPSRDisjunction d = all && all->nbatches ? all->batches[0].first : (IPSRDisjunction){0};

  IPSRSettle(&d);
  return d;
}

/* How many disjunctions one call of the callback evaluates */
static inline PetscInt IPSRGroupSize(const IPSRDisjunction *d)
{
  return d->batch->together ? d->batch->n : 1;
}

/* Loops over all disjunctions, or the first of each group, once the form is set up */
#define IPSRForEach(all, d) \
  for (IPSRDisjunction d = IPSRFirstDisjunction(all); (d).batch; IPSRSkip(&(d), 1), IPSRSettle(&(d)))
#define IPSRForEachGroup(all, d) \
  for (IPSRDisjunction d = IPSRFirstDisjunction(all); (d).batch; IPSRSkip(&(d), IPSRGroupSize(&(d))), IPSRSettle(&(d)))

/* What a formulation is shown. The arrays w, target and dw are those of the whole rank. */
typedef struct {
  const IPSRDisjunction *d;
  const IPSRProducts    *G;
  const PetscReal       *v;    /* scaled values */
  PetscReal             *work; /* as much as the formulation asked for */
} IPSRLocal;

/* The formulations that give each value a slack, as the paper does. They never see the unknowns behind the values. */
struct IPSRFormulation {
  /* Adds its slacks and products to G, and says how much work space it needs */
  PetscErrorCode (*declare)(const IPSRDisjunction *, IPSRProducts *G, size_t *work);
  void (*start)(const IPSRLocal *, PetscReal mu, PetscReal w[]);
  /* The sum of squares of its equations other than G */
  PetscReal (*infeasibility)(const IPSRLocal *, const PetscReal w[]);
  /* With the slacks eliminated, row j reads sum_k weights[j * nvalues + k] dv_k = rhs[j]. Both arrive zeroed. */
  PetscErrorCode (*eliminate)(const IPSRLocal *, const PetscReal w[], const PetscReal target[], PetscReal weights[],
                              PetscReal rhs[]);
  PetscErrorCode (*recover)(const IPSRLocal *, const PetscReal w[], const PetscReal target[], const PetscReal dv[],
                            PetscReal dw[]);
  /* The term that the slacks point to */
  PetscInt (*guess)(const IPSRDisjunction *, const PetscReal w[], const PetscReal previous[]);
};

PETSC_INTERN const IPSRFormulation IPSRFormulationSigns, IPSRFormulationCyclic;

/* The least starting slack, where a side has the given number. Any product is possible for a single pair. The residuals
   behind several slacks limit each other, as the fractions of a whole do, and large products may have no point at all. */
static inline PetscReal IPSRLeastSlack(PetscInt width, PetscReal mu)
{
  return (width > 1 ? 0.1 : 1) * PetscSqrtReal(mu);
}

/* Which term the slacks of the two sides of a link favour: the one whose slacks shrink faster */
static inline PetscBool IPSRSecondSideShrinks(PetscInt first, PetscInt width, const PetscReal w[],
                                              const PetscReal previous[])
{
  PetscReal now[2] = {0, 0}, before[2] = {0, 0};

  for (PetscInt k = 0; k < 2 * width; k++) {
    now[k / width] += w[first + k];
    before[k / width] += previous[first + k];
  }
  return IPSRShrinksFaster(now, before, 1, 0);
}

/* declare.c */
PETSC_INTERN PetscErrorCode IPSRAddBatch(SNES, const IPSRBatch *, const PetscInt[], const PetscInt[]);
PETSC_INTERN PetscErrorCode IPSRReserveIndices(IPSRDisjunctions, size_t, size_t);
PETSC_INTERN PetscErrorCode IPSRForgetBatches(IPSRDisjunctions, PetscBool);

/* grid.c */
PETSC_INTERN PetscErrorCode IPSRPlaceOnGrid(IPSRForm, IPSRBatch *);
PETSC_INTERN MatStencil     IPSRGridPoint(IPSRForm, const IPSRDisjunction *);

/* setup.c */
PETSC_INTERN PetscErrorCode  IPSRDisjunctionsSetUp(IPSRForm, Vec);
PETSC_INTERN PetscErrorCode  IPSRDisjunctionsReset(IPSRForm);
PETSC_INTERN IPSRDisjunction IPSRFindDisjunction(IPSRDisjunctions, PetscInt);

/* columns.c */
PETSC_INTERN PetscErrorCode IPSRColumnsCreate(IPSRForm);
PETSC_INTERN PetscErrorCode IPSRColumnsDestroy(IPSRColumns *);
PETSC_INTERN PetscErrorCode IPSRGatherPoint(IPSRDisjunctions, Vec, Vec);
PETSC_INTERN PetscErrorCode IPSRGatherChange(IPSRDisjunctions, Vec, Vec);
PETSC_INTERN PetscErrorCode IPSRGatherMeasures(IPSRForm);

/* stage.c */
PETSC_INTERN PetscErrorCode IPSRSolvesForRates(IPSRProblem, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode IPSRFollowStage(IPSRForm, Vec);
PETSC_INTERN PetscErrorCode IPSRHistoryDestroy(IPSRHistory *);

/* Where the columns of a group may be moved to, and by how much it matters */
typedef struct {
  const PetscReal *scale, *lower, *upper; /* of all columns; the limits may be NULL */
  const PetscInt  *cols;                  /* if not NULL, the limits are those of the rank's unknowns, */
  PetscInt         first;                 /* which begin here */
} IPSRMeasures;

static inline PetscReal IPSRConfine(const IPSRMeasures *measures, size_t col, PetscReal x)
{
  if (measures->cols) col = (size_t)(measures->cols[col] - measures->first);
  if (measures->lower && x < measures->lower[col]) return measures->lower[col];
  return measures->upper && x > measures->upper[col] ? measures->upper[col] : x;
}

PETSC_INTERN PetscErrorCode IPSRGetMeasures(IPSRDisjunctions, IPSRMeasures *);
PETSC_INTERN PetscErrorCode IPSRRestoreMeasures(IPSRDisjunctions, IPSRMeasures *);

/* callbacks.c */
PETSC_INTERN PetscErrorCode IPSREvaluateGroup(IPSRForm, const IPSRDisjunction *, const PetscReal[], PetscReal[]);
PETSC_INTERN PetscErrorCode IPSRDifferentiateGroup(IPSRForm, const IPSRDisjunction *, const IPSRMeasures *, PetscReal[],
                                                   const PetscReal[], PetscReal[]);

/* values.c */
PETSC_INTERN PetscErrorCode   IPSRDisjunctionsEvaluate(IPSRForm, Vec);
PETSC_INTERN PetscErrorCode   IPSRDisjunctionsLinearize(IPSRForm, const IPSRPoint *);
PETSC_INTERN PetscErrorCode   IPSRDisjunctionsRescale(IPSRForm);
PETSC_INTERN PetscReal        IPSRValueSize(IPSRDisjunctions, const IPSRDisjunction *, PetscInt, const PetscReal[]);
PETSC_INTERN const PetscReal *IPSRScaledValues(IPSRDisjunctions, const IPSRDisjunction *, const PetscReal[]);

/* terms.c */
PETSC_INTERN PetscReal      IPSRRequiredSign(const IPSRDisjunction *, PetscInt term, PetscInt value);
PETSC_INTERN PetscInt       IPSRNearestTerm(const IPSRDisjunction *, const PetscReal[], PetscReal *);
PETSC_INTERN PetscInt       IPSRNextTerm(IPSRDisjunctions, const IPSRDisjunction *);
PETSC_INTERN PetscErrorCode IPSRDisjunctionsResidual(IPSRForm, Vec, const IPSRScales *, PetscReal[]);
PETSC_INTERN PetscErrorCode IPSRDisjunctionsGuess(IPSRForm, const IPSREvidence *, PetscInt *);
PETSC_INTERN PetscErrorCode IPSRDisjunctionsWeigh(IPSRForm, PetscReal[]);
PETSC_INTERN PetscErrorCode IPSRDisjunctionsMarkDegenerate(IPSRForm, PetscReal, PetscReal[]);

/* outcome.c */
PETSC_INTERN PetscErrorCode IPSRDisjunctionsNoteDeadEnd(IPSRForm, PetscReal);
PETSC_INTERN PetscErrorCode IPSRDisjunctionsConclude(IPSRForm, const IPSRPoint *, PetscBool);
PETSC_INTERN PetscErrorCode IPSRDisjunctionsExplain(IPSRForm, PetscViewer);
PETSC_INTERN PetscErrorCode IPSRDisjunctionsView(IPSRForm, PetscViewer);

#endif
