/* The disjunction form, and the formulations that turn one disjunction into slacks and products.

   The *values* of a disjunction are the residuals of its terms, term by term, followed by its boundaries. A *link*
   joins two neighbouring terms. Formulations see scaled values, and never the unknowns behind them. */
#ifndef IPSR_DISJUNCTION_H
#define IPSR_DISJUNCTION_H

#include "forms/form.h"

typedef struct {
  PetscInt         nterms, nboundaries, nrows, ncols;
  PetscInt         row, col;     /* where its rows and columns begin in the lists of all */
  PetscInt         value;        /* where its values begin */
  size_t           gradient;     /* and their derivatives */
  PetscInt         slack, G_row; /* its first slack, and its first row of G */
  SNESIPSRTermsFn *function, *jacobian;
  void            *ctx;
  PetscBool        jumped; /* interior steps have converged to a jump of this disjunction */
} IPSRDisjunction;

static inline PetscInt IPSRCountValues(const IPSRDisjunction *d)
{
  return d->nterms * d->nrows + d->nboundaries;
}

/* The boundaries of one link */
static inline PetscInt IPSRLinkWidth(const IPSRDisjunction *d)
{
  return d->nboundaries / (d->nterms - 1);
}

/* The index among the values of the first boundary of a link */
static inline PetscInt IPSRLinkBoundary(const IPSRDisjunction *d, PetscInt link)
{
  return d->nterms * d->nrows + link * IPSRLinkWidth(d);
}

/* What a formulation is shown. The arrays w, target and dw are those of the whole rank. */
typedef struct {
  const IPSRDisjunction *d;
  const IPSRProducts    *G;
  const PetscReal       *v;     /* scaled values */
  const signed char     *sides; /* for each value, see FindSides() */
  PetscReal             *work;  /* as much as the formulation asked for */
} IPSRLocal;

typedef struct {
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
} IPSRFormulation;

PETSC_INTERN const IPSRFormulation IPSRFormulationSwitch, IPSRFormulationSigns, IPSRFormulationCyclic;

typedef struct {
  /* As declared */
  PetscInt         n;
  IPSRDisjunction *list;
  PetscInt         nrows, ncols, *rows, *cols;
  size_t           room[3]; /* allocated for list, rows and cols */
  PetscBool        changed; /* since the last solve */

  VecScatter   gather;   /* from the unknowns to the columns of all disjunctions */
  Vec          x;        /* the columns at the point last evaluated */
  Vec          gathered; /* the columns of anything else */
  PetscReal   *values;   /* at the point last evaluated */
  PetscReal   *base;     /* at the point of the derivatives; after an active-set solve, as predicted for its end */
  PetscReal   *gradients;
  PetscReal   *sizes; /* that scale the values; negative to turn a residual round */
  signed char *sides;
  PetscInt    *terms;       /* guessed or, after the solve, found */
  PetscBool    differences; /* some rank has a disjunction with no Jacobian */

  /* For one disjunction at a time */
  PetscReal *v, *dv, *weights, *rhs, *block, *work;
} * IPSRDisjunctions;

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
PETSC_INTERN PetscErrorCode         IPSRDisjunctionsSetUp(IPSRForm, Vec);
PETSC_INTERN PetscErrorCode         IPSRDisjunctionsReset(IPSRForm);
PETSC_INTERN const IPSRFormulation *IPSRFormulationOf(const IPSROptions *, const IPSRDisjunction *);

/* values.c */
PETSC_INTERN PetscErrorCode   IPSRDisjunctionsEvaluate(IPSRForm, Vec);
PETSC_INTERN PetscErrorCode   IPSRDisjunctionsLinearize(IPSRForm, const IPSRPoint *);
PETSC_INTERN PetscErrorCode   IPSRDisjunctionsRescale(IPSRForm);
PETSC_INTERN PetscReal        IPSRValueSize(IPSRDisjunctions, const IPSRDisjunction *, PetscInt, const PetscReal[]);
PETSC_INTERN const PetscReal *IPSRScaledValues(IPSRDisjunctions, const IPSRDisjunction *, const PetscReal[]);

/* terms.c */
PETSC_INTERN PetscErrorCode IPSRDisjunctionsResidual(IPSRForm, Vec, const IPSRScales *, PetscReal[]);
PETSC_INTERN PetscErrorCode IPSRDisjunctionsGuess(IPSRForm, const IPSREvidence *, PetscInt *);
PETSC_INTERN PetscErrorCode IPSRDisjunctionsNoteDeadEnd(IPSRForm, PetscReal);
PETSC_INTERN PetscErrorCode IPSRDisjunctionsConclude(IPSRForm, const IPSRPoint *, PetscBool);
PETSC_INTERN PetscErrorCode IPSRDisjunctionsExplain(IPSRForm, PetscViewer);
PETSC_INTERN PetscErrorCode IPSRDisjunctionsView(IPSRForm, PetscViewer);

#endif
