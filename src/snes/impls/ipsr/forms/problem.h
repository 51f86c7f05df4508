/* The user's problem in the terms of the paper's model H = [F; G], and the interface of the forms that state it.

   A form owns some slacks w and some rows of G, and eliminates them from the Newton system (24)

       F'(x,w) d = -F(x,w)
       G'(w)   d = -G(w) + target

   so that what remains has the size and layout of the user's problem. Slacks are dimensionless: they are measured in
   the scales of the unknowns and rows. */
#ifndef IPSR_PROBLEM_H
#define IPSR_PROBLEM_H

#include "base/base.h"
#include "base/scales.h"
#include "base/slacks.h"

#define IPSR_NAME_SIZE 128 /* room for a described row, unknown or disjunction */

typedef struct _n_IPSRProblem *IPSRProblem;
typedef struct _n_IPSRForm    *IPSRForm;

/* What stands in a row of the Newton matrix */
typedef enum {
  IPSR_ROW_USER,    /* the user's Jacobian, plus a diagonal */
  IPSR_ROW_FIXED,   /* the unknown has equal bounds, and the row is void */
  IPSR_ROW_LOWER,   /* an active-set step holds the unknown on its lower bound */
  IPSR_ROW_UPPER,   /* or on its upper bound */
  IPSR_ROW_REPLACED /* a form supplies the row */
} IPSRRowKind;

typedef struct {
  Vec        x, f; /* the unknowns, and the function of the SNES there */
  PetscReal *w;    /* the slacks */
} IPSRPoint;

/* Of the residual of the user's problem; infinite where it is not defined */
typedef struct {
  PetscReal plain, scaled;
  PetscReal x; /* and of the unknowns */
} IPSRNorms;

/* What a form guesses its regime from: the active bounds, or the terms that hold */
typedef struct {
  enum {
    IPSR_GUESS_FROM_POINT,  /* the residuals at the point */
    IPSR_GUESS_FROM_SLACKS, /* which slacks the last interior step shrank */
    IPSR_GUESS_FROM_STEP    /* where the last active-set step pointed, and the residuals where it ended */
  } source;
  const IPSRPoint *point;
  const PetscReal *previous; /* the slacks before the interior step */
  Vec              dx;       /* the direction of the active-set step */
} IPSREvidence;

/* Any operation may be missing; all are collective. Where w is NULL, the equations are those of the guessed regime. */
typedef struct {
  /* Before each solve from x: checks the declaration, registers the products and claims rows. Sets form->present. */
  PetscErrorCode (*setup)(IPSRForm, Vec x);
  PetscErrorCode (*reset)(IPSRForm);

  /* Evaluates the form's own functions at x. The two residuals below refer to the x of the last call. */
  PetscErrorCode (*evaluate)(IPSRForm, Vec x);
  /* Turns F, divided by scales unless they are NULL, into the residual of the user's problem */
  PetscErrorCode (*residual)(IPSRForm, Vec x, const IPSRScales *scales, PetscReal residual[]);
  /* Turns the scaled F into the paper's F; the squares of equations that have no row are added to *rest */
  PetscErrorCode (*infeasibility)(IPSRForm, const PetscReal w[], PetscReal rows[], PetscReal *rest);
  /* Differentiates the form's own functions at the point last evaluated */
  PetscErrorCode (*linearize)(IPSRForm, const IPSRPoint *);
  /* Adopts the problem's new scales */
  PetscErrorCode (*rescale)(IPSRForm);
  /* Converts slacks to scales that have followed the point, given the ratios of the old scales to the new */
  PetscErrorCode (*convert)(IPSRForm, const IPSRScales *ratios, PetscReal w[]);

  /* Chooses the slacks of a point, with products near mu or above */
  PetscErrorCode (*start)(IPSRForm, PetscReal mu, IPSRPoint *);
  /* Before each interior step, after linearize: renews a model that goes by the slacks. The slacks and the form's rows
     of F may change, but no row of G does. */
  PetscErrorCode (*remodel)(IPSRForm, IPSRPoint *);
  /* Renews the slacks that are functions of x, after something else has moved it */
  PetscErrorCode (*follow)(IPSRForm, IPSRPoint *);
  /* Brings back inside, pair by pair, a trial point at a length from the slacks w along a direction that aims the
     products at centre. The slacks of a form that cannot do so cut the step short. */
  PetscErrorCode (*retract)(IPSRForm, const PetscReal w[], PetscReal length, PetscReal centre, IPSRPoint *trial);
  /* Guesses the regime that active-set steps assume, and adds the number of changes to *changes */
  PetscErrorCode (*guess)(IPSRForm, const IPSREvidence *, PetscInt *changes);

  /* The Newton system: what is added to the diagonal, the replaced rows, and the right-hand side, which arrives as -F */
  PetscErrorCode (*diagonal)(IPSRForm, const PetscReal w[], PetscReal diagonal[]);
  PetscErrorCode (*rows)(IPSRForm, const PetscReal w[], PetscBool pattern_only, Mat matrix);
  PetscErrorCode (*reduce)(IPSRForm, const PetscReal w[], const PetscReal target[], PetscReal rhs[]);
  PetscErrorCode (*recover)(IPSRForm, const PetscReal w[], const PetscReal target[], Vec dx, PetscReal dw[]);
  /* The right-hand side for what a trial point, the last evaluated, misses the linear model of a step by. That step has
     the given length from the slacks w, and is move in x. The rows arrive as (1 - length) F - F(trial). */
  PetscErrorCode (*defect)(IPSRForm, const PetscReal w[], PetscReal length, Vec move, const IPSRPoint *trial,
                           PetscReal rhs[]);

  /* For derivatives of a solution, after linearize and a guess there. The first fills the replaced rows with the factors
     by which rows() multiplies the user's residuals. The second marks with 1 the rows whose regime is not clear. */
  PetscErrorCode (*weigh)(IPSRForm, PetscReal weights[]);
  PetscErrorCode (*degenerate)(IPSRForm, PetscReal tolerance, PetscReal marks[]);

  /* The interior steps have converged, at the point last evaluated, to no solution: this scaled residual is left */
  PetscErrorCode (*dead_end)(IPSRForm, PetscReal residual);
  /* After the solve, at the point returned: records what the user may ask for */
  PetscErrorCode (*conclude)(IPSRForm, const IPSRPoint *, PetscBool converged);
  /* Says why the solve failed, if the form knows: on the viewer, or as an error if that is NULL */
  PetscErrorCode (*explain)(IPSRForm, PetscViewer);
  /* Prints the regime in which the solve ended */
  PetscErrorCode (*view)(IPSRForm, PetscViewer);
  /* Says what a slack stands for, unless it precedes those of this form. Not collective. */
  PetscErrorCode (*describe)(IPSRForm, PetscInt slack, char text[]);
} IPSRFormOps;

struct _n_IPSRForm {
  const IPSRFormOps *ops;
  IPSRProblem        problem;
  PetscBool          present;              /* in this solve, on some rank */
  PetscInt           first_slack, nslacks; /* its part of w */
  void              *data;                 /* the form's own state */
};

/* Bounds come first, as their products are the leading pairs of G */
typedef enum {
  IPSR_FORM_BOUNDS,
  IPSR_FORM_DISJUNCTIONS,
  IPSR_FORM_PRODUCTS,
  IPSR_NFORMS
} IPSRFormType;

/* Other folders may read it. They write only the scales, which step/scaling.c chooses. */
struct _n_IPSRProblem {
  SNES               snes; /* has the user's functions and matrices */
  MPI_Comm           comm;
  const IPSROptions *options;
  PetscInt           n, offset; /* local size, and global index of the first local row */
  PetscReal          N;         /* global size */
  struct _n_IPSRForm forms[IPSR_NFORMS];
  SNESIPSRNameFn    *name;
  void              *name_ctx;

  IPSRBox    domain;   /* the user's domain limits */
  IPSRBox    barrier;  /* the faces that have slacks, and so a barrier */
  IPSRBox    box;      /* both together: where F may be evaluated */
  char      *kind;     /* the IPSRRowKind of each local row */
  PetscBool  replaces; /* some rank has replaced rows */
  PetscBool  pins;     /* some rank has fixed unknowns */
  PetscInt   pattern;  /* counts the changes of the replaced rows' nonzero pattern */
  IPSRScales scales;

  IPSRProducts G;
  PetscReal    n2; /* logarithms in the barrier, over all ranks */

  Vec       extra;
  PetscBool domain_error; /* on this rank F was last undefined because the user said so, not because of a NaN */
  PetscBool solved;       /* a solve has ended, and the declarations have not changed since */
  Vec       work;         /* for forms/ alone, and never from one function to another */

  void     *stepper;  /* the TS of this solve, or NULL */
  PetscInt  grids;    /* of the present sequence, this one included */
  PetscBool refining; /* between two of them */
  IPSRBox   coarse;   /* the domain limits of the one before */
};

/* Applies an operation to every form that is present */
#define IPSRCallForms(problem, operation, ...) \
  do { \
    for (IPSRForm form_ = (problem)->forms; form_ != (problem)->forms + IPSR_NFORMS; form_++) \
      if (form_->present && form_->ops->operation) PetscCall(form_->ops->operation(form_, ##__VA_ARGS__)); \
  } while (0)

static inline PetscBool IPSRIsPinned(char kind)
{
  return (PetscBool)(kind != IPSR_ROW_USER && kind != IPSR_ROW_REPLACED);
}

/* problem.c */
PETSC_INTERN PetscErrorCode IPSRProblemCreate(SNES, const IPSROptions *, IPSRProblem *);
PETSC_INTERN PetscErrorCode IPSRProblemSetUp(IPSRProblem, Vec);
PETSC_INTERN PetscErrorCode IPSRProblemReset(IPSRProblem);
PETSC_INTERN PetscErrorCode IPSRProblemDestroy(IPSRProblem *);

/* evaluate.c */
PETSC_INTERN PetscErrorCode IPSREvaluate(IPSRProblem, const IPSRPoint *);
PETSC_INTERN PetscErrorCode IPSRResidual(IPSRProblem, const IPSRPoint *, const IPSRScales *, Vec);
PETSC_INTERN PetscErrorCode IPSRResidualNorms(IPSRProblem, const IPSRPoint *, IPSRNorms *);
PETSC_INTERN PetscErrorCode IPSRLocalInfeasibility(IPSRProblem, const IPSRPoint *, PetscReal *);
PETSC_INTERN PetscErrorCode IPSRDifferentiate(IPSRProblem, const IPSRPoint *, PetscBool *);
PETSC_INTERN PetscErrorCode IPSRGuessRegime(IPSRProblem, const IPSREvidence *, PetscInt *);
PETSC_INTERN void           IPSRReleaseRegime(IPSRProblem);

/* lifetime.c */
PETSC_INTERN PetscErrorCode IPSRResumeDeclarations(IPSRProblem, Vec);
PETSC_INTERN PetscErrorCode IPSRPrepareReset(IPSRProblem, PetscBool *keep);
PETSC_INTERN PetscErrorCode IPSRPrepareDestroy(IPSRProblem);

/* guard.c */
PETSC_INTERN PetscErrorCode IPSRGuarded(IPSRProblem, PetscErrorCode (*)(void *), void *);

/* names.c */
PETSC_INTERN PetscErrorCode IPSRDescribe(IPSRProblem, SNESIPSRItem, PetscInt, char[IPSR_NAME_SIZE]);
PETSC_INTERN PetscErrorCode IPSRDescribeSlack(IPSRProblem, PetscInt, char[IPSR_NAME_SIZE]);

/* form.c: the problem of a SNES, for public functions. Try gives NULL for another type, where Use raises an error. */
PETSC_INTERN PetscErrorCode IPSRTryProblem(SNES, IPSRProblem *);
PETSC_INTERN PetscErrorCode IPSRUseProblem(SNES, IPSRProblem *);
PETSC_INTERN PetscErrorCode IPSRUseSolvedProblem(SNES, IPSRProblem *);
PETSC_INTERN PetscErrorCode IPSRCheckSize(IPSRProblem, Vec, const char[]);

#endif
