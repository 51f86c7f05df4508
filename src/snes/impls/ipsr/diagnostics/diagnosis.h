/* The private state of a diagnosis. diagnose.c lists the steps; spectrum.c is the only file that knows SLEPc. */
#ifndef IPSR_DIAGNOSIS_H
#define IPSR_DIAGNOSIS_H

#include "base/catch.h"
#include "diagnostics.h"
#include <petsctao.h>

#define IPSR_PREFIX       "ipsr_diagnosis_" /* puts its solvers out of reach of the options for the user's */
#define IPSR_LINE_SIZE    512
#define IPSR_MAX_NULLITY  6    /* the most dependencies that are looked for */
#define IPSR_DEGENERATE   1e-7 /* how near zero both members of a pair must be, beside their sizes */
#define IPSR_ROUNDING     (1000 * PETSC_MACHINE_EPSILON) /* a residual, beside its row, that a long sum may leave */
#define IPSR_SHOWN        5                              /* items of a list that only samples a fault, */
#define IPSR_SHOWN_OF_SET 12                             /* and of one whose items matter together */
#define IPSR_GOLDEN       0.6180339887498949 /* its multiples spread evenly, and so resemble no pattern of a model */

/* Ratios of the smallest to the largest singular value */
#define IPSR_SINGULAR        PetscMax(1e-11, 100 * PETSC_MACHINE_EPSILON)
#define IPSR_NEARLY_SINGULAR PetscMax(1e-7, 1000 * PETSC_MACHINE_EPSILON)

typedef enum {
  IPSR_FACTORED_PLAIN,    /* the matrix itself */
  IPSR_FACTORED_SWAPPED,  /* the augmented matrix with its block columns exchanged */
  IPSR_FACTORED_AUGMENTED /* the augmented matrix */
} IPSRFactored;

/* A square matrix in equilibrated form, with a factorization that exists even if it is singular: see inverse.c */
typedef struct {
  Mat          A;             /* diag(rows) original diag(columns) */
  Vec          rows, columns; /* the scaling */
  PC           pc;            /* NULL if nothing could be factored */
  IPSRFactored factored;
  Vec          work; /* a vector of the augmented matrix: it interlaces a part for the rows with one for the columns */
} IPSRInverse;

typedef struct {
  PetscBool known;
  PetscReal largest, smallest; /* singular values of the equilibrated matrix */
  PetscInt  nullity;           /* how many were found to be negligible, and their vectors: */
  Vec       left[IPSR_MAX_NULLITY], right[IPSR_MAX_NULLITY];
} IPSRSpectrum;

/* Vectors that describe the point, all in the user's units */
typedef enum {
  IPSR_X,
  IPSR_F,        /* with the replaced rows as they stand in the regime of x */
  IPSR_RESIDUAL, /* of the user's problem */
  IPSR_LOWER,    /* the box, from bounds and limits alike; infinite where there is none */
  IPSR_UPPER,
  IPSR_LOWER_BOUND, /* the bounds alone */
  IPSR_UPPER_BOUND,
  IPSR_SIZE,     /* of each unknown */
  IPSR_ROW_SIZE, /* of the terms in each row */
  IPSR_NFIELDS
} IPSRField;

typedef struct {
  SNES               snes;
  IPSRProblem        problem;
  const IPSROutcome *outcome;
  IPSRPoint          point;
  IPSRNorms          norms;      /* of the residual there */
  PetscBool          nested;     /* its vectors are, and go with no other matrix than the user's */
  PetscBool          linearized; /* its derivatives are defined */
  Vec                work;
  PetscViewer        viewer;         /* NULL only to count */
  PetscInt          *disjunction_of; /* each local row, or -1 */
  Vec                field[IPSR_NFIELDS];
  const PetscScalar *at[IPSR_NFIELDS]; /* their local entries */
  const PetscScalar *extra[3];         /* those of the vectors given to IPSRFill() or IPSRList() */
  Mat                J, magnitudes;    /* the derivative of IPSR_F without fixed unknowns, and |J|; or NULL */
  PetscBool          approximate;      /* J is only the preconditioning matrix */
  PetscBool          finite;           /* all its entries are */
  IPSRInverse        newton;           /* the Newton matrix of the regime */
  IPSRSpectrum       spectrum;
  Vec                step;       /* its Newton step, or NULL */
  PetscInt           runaways;   /* unknowns that have run far from the guess */
  PetscInt           wrong_rows; /* whose derivatives disagree with differences */
  PetscInt           jumps;      /* disjunctions at whose jump the iteration ended */
} IPSRDiagnosis;

/* A number for the local row or unknown i */
typedef PetscReal IPSREntryFn(const IPSRDiagnosis *, PetscInt i);

/* A kind of fault. The items with a positive score have it, and the highest are shown. */
typedef struct {
  const char  *heading;
  PetscInt     shown;
  IPSREntryFn *score;
  PetscErrorCode (*describe)(const IPSRDiagnosis *, PetscInt i, char line[IPSR_LINE_SIZE]);
} IPSRFinding;

/* Errors that a package or the memory cause end a report, but never the solve. On several ranks they cannot be caught,
   as the others would wait. */
static inline PetscErrorCode IPSRRunHarmlessly(PetscErrorCode (*report)(void *), void *ctx, PetscViewer viewer)
{
  PetscMPIInt    size;
  PetscErrorCode code;
  IPSRFault      fault;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)viewer), &size));
  if (size > 1) {
    PetscCall(report(ctx));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  IPSRTry(report(ctx), code, &fault);
  PetscCheck(!code || code == PETSC_ERR_MEM || code == PETSC_ERR_LIB, PETSC_COMM_SELF, code, "%s", fault.message);
  if (code) PetscCall(PetscViewerASCIIPrintf(viewer, "IPSR diagnosis abandoned: %s\n", fault.message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* report.c. The extra vectors are a list that ends in NULL, or NULL. */
PETSC_INTERN PetscErrorCode IPSRFill(IPSRDiagnosis *, IPSREntryFn *, const Vec[], Vec);
PETSC_INTERN PetscErrorCode IPSRList(IPSRDiagnosis *, const IPSRFinding *, const Vec[], PetscInt *);
PETSC_INTERN PetscErrorCode IPSRLine(const IPSRDiagnosis *, SNESIPSRItem, PetscInt, char[IPSR_LINE_SIZE], const char[],
                                     ...) PETSC_ATTRIBUTE_FORMAT(5, 6);

/* point.c */
PETSC_INTERN PetscErrorCode IPSRDiagnosisCreate(const IPSROutcome *, PetscViewer, IPSRDiagnosis *);
PETSC_INTERN PetscErrorCode IPSRDiagnosisDestroy(IPSRDiagnosis *);

/* terms.c */
PETSC_INTERN PetscErrorCode IPSRMapDisjunctions(IPSRDiagnosis *);
PETSC_INTERN PetscErrorCode IPSRSetTermRows(const IPSRDiagnosis *, PetscBool, Vec);
PETSC_INTERN PetscErrorCode IPSRReportBoundaries(IPSRDiagnosis *, PetscInt *);
PETSC_INTERN PetscErrorCode IPSRReportDegenerateTerms(IPSRDiagnosis *);
PETSC_INTERN PetscErrorCode IPSRReportJumps(IPSRDiagnosis *);
PETSC_INTERN PetscErrorCode IPSRReportBlockingTerms(IPSRDiagnosis *, PetscInt *);

/* equilibrate.c, inverse.c */
PETSC_INTERN PetscErrorCode IPSRMagnitudes(Mat, Mat *, PetscBool *);
PETSC_INTERN PetscErrorCode IPSREquilibrate(Mat, Vec, Vec);
PETSC_INTERN PetscErrorCode IPSRInverseCreate(Mat, IPSRInverse *);
PETSC_INTERN PetscErrorCode IPSRInverseDestroy(IPSRInverse *);
PETSC_INTERN PetscErrorCode IPSRInverseApply(const IPSRInverse *, Vec, Vec);

/* spectrum.c */
PETSC_INTERN PetscErrorCode IPSRSpectrumCreate(const IPSRInverse *, PetscBool, IPSRSpectrum *);
PETSC_INTERN PetscErrorCode IPSRSpectrumDestroy(IPSRSpectrum *);
PETSC_INTERN const char    *IPSRWhyNoSpectrum(const IPSRInverse *);

/* minimize.c, violation.c. Steps are measured in the sizes of the unknowns, and weights are per unit of the user's rows. */
typedef PetscErrorCode IPSRObjectiveFn(Tao, Vec step, PetscReal *objective, Vec gradient, void *);

PETSC_INTERN PetscErrorCode IPSRMinimize(IPSRDiagnosis *, IPSRObjectiveFn *, void *, PetscInt iterations, Vec step);
PETSC_INTERN PetscErrorCode IPSRIsLinearSum(IPSRDiagnosis *, Vec weights, PetscBool *);
PETSC_INTERN PetscErrorCode IPSRIsLocalMinimum(IPSRDiagnosis *, PetscBool *);

/* The sections of the report: rows.c, scales.c, dependence.c, step.c, feasibility.c */
PETSC_INTERN PetscErrorCode IPSRReportResiduals(IPSRDiagnosis *);
PETSC_INTERN PetscErrorCode IPSRReportDegeneracy(IPSRDiagnosis *);
PETSC_INTERN PetscErrorCode IPSRReportScaling(IPSRDiagnosis *);
PETSC_INTERN PetscErrorCode IPSRReportDerivatives(IPSRDiagnosis *);
PETSC_INTERN PetscErrorCode IPSRReportDependence(IPSRDiagnosis *);
PETSC_INTERN PetscErrorCode IPSRReportStep(IPSRDiagnosis *);
PETSC_INTERN PetscErrorCode IPSRReportFeasibility(IPSRDiagnosis *);

static inline char IPSRKind(const IPSRDiagnosis *d, PetscInt i)
{
  return d->problem->kind[i];
}

/* The residual, beside its row, that is put down to rounding. Rows are huge where unknowns have run away, and must not
   excuse more than the last digit. */
static inline PetscReal IPSRExcused(const IPSRDiagnosis *d)
{
  return d->runaways ? 10 * PETSC_MACHINE_EPSILON : IPSR_ROUNDING;
}

/* The part of a value that the bounds of a row forbid. A regime may be left, so the rows of forms are free. */
static inline PetscReal IPSRForbidden(const IPSRDiagnosis *d, PetscInt i, PetscReal value)
{
  if (IPSRKind(d, i) == IPSR_ROW_REPLACED) return 0;
  return IPSRIsFinite(d->at[value > 0 ? IPSR_LOWER_BOUND : IPSR_UPPER_BOUND][i]) ? 0 : value;
}

/* The steps, in sizes, to the faces of the box */
static inline PetscReal IPSRRoomBelow(const IPSRDiagnosis *d, PetscInt i)
{
  return PetscMax((d->at[IPSR_LOWER][i] - d->at[IPSR_X][i]) / d->at[IPSR_SIZE][i], PETSC_NINFINITY);
}

static inline PetscReal IPSRRoomAbove(const IPSRDiagnosis *d, PetscInt i)
{
  return PetscMin((d->at[IPSR_UPPER][i] - d->at[IPSR_X][i]) / d->at[IPSR_SIZE][i], PETSC_INFINITY);
}

static inline PetscBool IPSRIsSingular(const IPSRSpectrum *spectrum)
{
  return (PetscBool)(spectrum->known && spectrum->smallest <= IPSR_SINGULAR * spectrum->largest);
}

static inline double IPSRCondition(const IPSRSpectrum *spectrum)
{
  return spectrum->smallest > 0 ? (double)(spectrum->largest / spectrum->smallest) : INFINITY;
}

/* How much of a change a nonnegative value can take: all, if it ends no more than a trifle of its size below zero */
static inline PetscReal IPSRFractionToZero(PetscReal value, PetscReal change, PetscReal size)
{
  return change < 0 && value + change < -PETSC_SQRT_MACHINE_EPSILON * size ? PetscMax(value, 0) / -change : 1;
}

/* Removes from v its components along orthonormal vectors */
static inline PetscErrorCode IPSROrthogonalize(Vec v, PetscInt n, const Vec basis[])
{
  PetscScalar component;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < n; k++) {
    PetscCall(VecDot(v, basis[k], &component));
    PetscCall(VecAXPY(v, -component, basis[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
