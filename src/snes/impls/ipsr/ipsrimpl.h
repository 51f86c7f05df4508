/* The private state of SNESIPSR. Equation numbers are those of the paper; docs/architecture.md is the map. */
#ifndef IPSR_IMPL_H
#define IPSR_IMPL_H

#include "compat.h"
#include "slacks.h"
#include "forms/form.h"

#define IPSR_MAX_MEMORY 32    /* the most potentials that the non-monotone search remembers */
#define IPSR_NAME_SIZE  128   /* room for a described row, unknown or disjunction */
#define IPSR_NO_BOUND   1.e20 /* bounds and limits this far out stand for infinity */

#define IPSR_STEP_LIMIT  1.e3                         /* a step to the boundary that is as good as infinite */
#define IPSR_LEAST_SHIFT (16 * PETSC_MACHINE_EPSILON) /* a proximal term that only keeps pivots from being zero */
#define IPSR_NEAR        0.1                          /* a move that is small beside the point */
#define IPSR_FINISH_DROP 1e-2                         /* of the error, before a finish is tried or tried again */
#define IPSR_MANY_PAIRS  1000                         /* in a problem that counts as large */

/* What the user may set */
typedef struct {
  SNESIPSRMethod      method;
  SNESIPSRSigmaType   sigma_type;
  PetscReal           sigma_initial, sigma_max;
  SNESIPSRBarrierType barrier;
  PetscReal           zeta;           /* weight of the error in the potential (23), or PETSC_DECIDE */
  PetscReal           alpha, xi, rho; /* sufficient decrease, first step and its contraction (28), (29) */
  PetscReal           fraction;       /* least fraction of the way to the boundary, or 0 to find it by contraction */
  PetscBool           curved;         /* search along (38) */
  PetscInt            gondzio;        /* most centrality correctors, or PETSC_DECIDE */
  PetscReal           beta_min, beta_max;
  SNESIPSRFormulation formulation;
  PetscBool           finish, warm_start, scaling, regularization;
  PetscInt            memory;   /* earlier potentials that a step may be compared with */
  PetscInt            restarts; /* most restarts, or PETSC_DECIDE */
} IPSROptions;

typedef enum {
  IPSR_PHASE_WARM,     /* active-set steps from the user's guess */
  IPSR_PHASE_INTERIOR, /* potential reduction */
  IPSR_PHASE_FINISH,   /* active-set steps from an interior point, which is kept in reserve */
  IPSR_PHASE_NEWTON    /* active-set steps as a restart */
} IPSRPhase;

/* The parts of the potential (23) at a point */
typedef struct {
  PetscReal infeasibility; /* F'F */
  PetscReal gap;           /* e'G */
  PetscReal psi;           /* the potential; infinite where F is not defined */
} IPSRPotential;

typedef struct {
  Vec        dx;
  PetscReal *dw;
  PetscReal *target;  /* what it aims the rows of G at */
  PetscReal  longest; /* step to the boundary, up to IPSR_STEP_LIMIT */
} IPSRDirection;

/* A matrix of the user's, and the modified one that the KSP sees in its place */
typedef struct {
  Mat              matrix;   /* a copy, or a shell around the original */
  PetscBool        shell;    /* the original has no entries to copy */
  PetscBool        same;     /* the copy has exactly the type and pattern of the original */
  PetscObjectId    id;       /* of the original */
  PetscObjectState nonzeros; /* state of the original's pattern when it was copied */
} IPSROperator;

typedef struct {
  IPSROperator amat, pmat; /* pmat is unused if the user has one matrix */
  char        *kind;       /* the IPSRRowKind of each local row */
  PetscBool    replaces;   /* some rank has replaced rows */
  PetscBool    pins;       /* some rank has fixed unknowns */
  Vec          diagonal;   /* D, and the diagonal of the pinned rows */
  PetscReal    pin_weight; /* of that diagonal, beside its natural size */
  Vec          rhs;
  PetscReal    shift;    /* the proximal term in the matrix, relative to the scales */
  PetscInt     solves;   /* since the matrix was formed */
  PetscBool    direct;   /* the linear solver is a factorization */
  Vec          solution; /* of the solve in progress */
  PetscBool    guessed;  /* and whether it holds a first guess */
} IPSRNewton;

/* What the monitor says of the last iteration */
typedef struct {
  IPSRPhase           phase;
  PetscReal           sigma, length; /* centring, and step length */
  PetscReal           norm;          /* of the whole direction in x, however little of it was taken */
  PetscReal           shift;         /* proximal term */
  PetscInt            correctors;    /* Mehrotra's and Gondzio's that were kept */
  PetscBool           restarted;     /* it began a restart */
  PetscBool           scaled;        /* it chose new scales */
  PetscBool           centred;       /* it fell back on the direction (24) */
  PetscBool           contracted;    /* its first length was refused */
  PetscBool           limited;       /* it pointed beyond a domain limit */
  PetscBool           uphill;        /* the potential rose */
  SNESConvergedReason failure;       /* why no step was taken, if none was */
} IPSRStep;

/* A rung of the ladder of restarts */
typedef struct {
  const char *name;
  IPSRPhase   phase;
  PetscBool   own_scales; /* scale each unknown by the equations it enters, not by a size common to all */
  PetscReal   reach;      /* multiplies the scales of the unknowns, and with them the distance from the bounds */
  PetscBool   cautious;   /* more centring */
  PetscBool   unsearched; /* take the longest step, whatever the potential does */
  PetscBool   scattered;  /* start from a pseudo-random point */
  PetscBool   proximal;   /* add a proximal term that moves with the iterates */
} IPSRAttempt;

#define IPSR_NBLOCKERS 8

/* The state of the decisions in strategy.c */
typedef struct {
  const IPSRAttempt  *attempt;
  PetscInt            restarts;                 /* made in this solve */
  SNESConvergedReason first_failure;            /* why the first attempt ended */
  PetscBool           fresh;                    /* the phase has yet to be started */
  PetscBool           resumed;                  /* the guess is near the last solution */
  PetscBool           near;                     /* no row asks for a move that is large beside the guess */
  PetscReal           first_fnorm, first_error; /* of this attempt */
  PetscReal           record;                   /* least scaled residual of the interior steps */
  PetscReal           mark;                     /* error at the last progress of the interior steps */
  PetscInt            stalled;                  /* interior steps since then */
  PetscReal           interior_norm;            /* of the last interior direction */
  PetscInt            changes;                  /* of regime, in the last guess */
  PetscInt            finishes;                 /* abandoned in this attempt */
  PetscReal           finish_below;             /* the error under which a finish may begin */
  PetscBool           postponed;                /* the end of the solve has been, once */
  PetscBool           must_finish;              /* and that has just happened */
  PetscInt            blockers[IPSR_NBLOCKERS]; /* local slacks that cut the first attempt's last steps short, or -1 */
} IPSRStrategy;

/* A run of active-set steps */
typedef struct {
  PetscInt  steps;
  PetscInt  idle;           /* steps since the last progress */
  PetscInt  fewest_changes; /* of regime */
  PetscReal record;         /* least scaled residual */
  PetscReal norm;           /* of the last direction */
} IPSRProbation;

typedef struct _n_IPSRBounds       *IPSRBounds;
typedef struct _n_IPSRDisjunctions *IPSRDisjunctions;
typedef struct _n_IPSRUserProducts *IPSRUserProducts;

typedef struct {
  IPSROptions options;

  /* The problem */
  const IPSRForm  *forms[IPSR_MAX_FORMS]; /* those that are present */
  PetscInt         nforms;
  IPSRBounds       bounds;
  IPSRDisjunctions disjunctions;
  IPSRUserProducts products;
  PetscBool        had_bounds;                 /* on the coarser grid of a sequence */
  Vec              domain_lower, domain_upper; /* the user's domain limits, or NULL */
  Vec              factor_limits;              /* 0 for the factors of the user's products, or NULL */
  Vec              lower, upper;               /* the box in which F may be evaluated, or NULL for all of space */
  SNESIPSRNameFn  *name;
  void            *name_ctx;
  PetscInt         n, offset; /* local size, and global index of the first local row */
  IPSRProducts     G;
  PetscReal        n2;     /* logarithms in the barrier, over all ranks */
  PetscReal        zeta;   /* in use */
  PetscReal        weight; /* of F'F in the error (26), which the paper leaves to the units of F */
  IPSRScales       scales;

  /* The iterate, beside snes->vec_sol and snes->vec_func */
  IPSRPhase     phase;
  PetscReal    *w;
  PetscReal    *w_other; /* the trial slacks during a search, and the previous ones after it */
  IPSRPotential potential;
  PetscReal     history[IPSR_MAX_MEMORY]; /* the latest potentials, in a ring */
  PetscInt      nhistory;                 /* how many were ever put there in this attempt */
  PetscReal     sigma;                    /* for Wang's heuristic */
  PetscReal     fnorm, scaled_fnorm;      /* of the user's residual; infinite where F is not defined */
  PetscReal     previous_fnorm, previous_scaled_fnorm;
  PetscBool     domain_error; /* F was last undefined because the user said so, not because of a NaN */
  PetscBool     linearized;   /* the Jacobian is that of the current point */

  IPSRDirection direction, spare;
  IPSRDirection predictor; /* only kept for the curved step */
  PetscBool     on_curve;  /* the search follows (38) */
  IPSRNewton    newton;
  IPSRStep      step;
  IPSRStrategy  strategy;
  IPSRProbation probation;

  Vec       origin;  /* the user's guess, moved into the box */
  Vec       reserve; /* where to return if active-set steps fail */
  Vec       best;    /* the point of least residual; after a solve, the result */
  PetscReal best_fnorm;
  PetscBool solved;    /* a solve has ended since the last reset */
  PetscBool converged; /* and the last one converged */
  Vec       work[2];

  PetscErrorCode (*user_function)(SNES, Vec, Vec, void *); /* while that of guard.c stands in for it */
} SNES_IPSR;

static inline PetscBool IPSRIsInterior(const SNES_IPSR *ipsr)
{
  return (PetscBool)(ipsr->phase == IPSR_PHASE_INTERIOR);
}

static inline PetscBool IPSRIsPinned(char kind)
{
  return (PetscBool)(kind != IPSR_ROW_USER && kind != IPSR_ROW_REPLACED);
}

static inline PetscReal IPSRMu(const SNES_IPSR *ipsr)
{
  return ipsr->n2 > 0 ? ipsr->potential.gap / ipsr->n2 : 0;
}

/* The error (26) */
static inline PetscReal IPSRError(const SNES_IPSR *ipsr)
{
  return ipsr->potential.infeasibility + ipsr->potential.gap;
}

/* The share of it that this attempt has left */
static inline PetscReal IPSRErrorLeft(const SNES_IPSR *ipsr)
{
  return IPSRError(ipsr) / ipsr->strategy.first_error;
}

/* Whether the search first tries a step beyond the boundary, holding back the few bounds that block it */
static inline PetscBool IPSRHasBoldStep(const SNES_IPSR *ipsr)
{
  return (PetscBool)(ipsr->n2 > IPSR_MANY_PAIRS && !ipsr->newton.replaces && !ipsr->on_curve &&
                     ipsr->options.fraction > 0);
}

static inline PetscBool IPSRIsFinite(PetscReal a)
{
  return (PetscBool)(PetscAbsReal(a) <= PETSC_MAX_REAL);
}

/* The size against which a residual is judged, given its largest term now and its scale. At a singular root the terms
   vanish with the residual, so some allowance is made for that. */
static inline PetscReal IPSRSizeNearRoot(PetscReal term, PetscReal scale)
{
  if (!(term > 0) || !IPSRIsFinite(term)) return scale;
  return term < 1e-4 * scale ? 30 * term : term;
}

/* In place, over the ranks of the SNES */
static inline PetscErrorCode IPSRReduce(SNES snes, MPI_Op op, PetscMPIInt n, PetscReal values[])
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, n, MPIU_REAL, op, PetscObjectComm((PetscObject)snes)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode IPSRAnyRank(SNES snes, PetscBool *flag)
{
  PetscReal any = *flag ? 1 : 0;

  PetscFunctionBegin;
  PetscCall(IPSRReduce(snes, MPIU_MAX, 1, &any));
  *flag = (PetscBool)(any > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* VecGetArrayRead() and its inverse for a vector that may be missing */
static inline PetscErrorCode IPSRGetOptionalArray(Vec v, const PetscScalar *a[])
{
  PetscFunctionBegin;
  *a = NULL;
  if (v) PetscCall(VecGetArrayRead(v, a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode IPSRRestoreOptionalArray(Vec v, const PetscScalar *a[])
{
  PetscFunctionBegin;
  if (v) PetscCall(VecRestoreArrayRead(v, a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PETSC_INTERN PetscLogEvent IPSR_Matrix, IPSR_Direction, IPSR_Residual, IPSR_Scale;

/* ipsr.c: the context of a SNES. Try gives NULL for another type, where Use raises an error. */
PETSC_INTERN PetscErrorCode IPSRTryContext(SNES, SNES_IPSR **);
PETSC_INTERN PetscErrorCode IPSRUseContext(SNES, SNES_IPSR **);
PETSC_INTERN PetscErrorCode IPSRUseSolvedContext(SNES, SNES_IPSR **);

/* options.c */
PETSC_INTERN PetscErrorCode IPSRAdoptOptions(SNES, const IPSROptions *);
PETSC_INTERN PetscErrorCode SNESSetFromOptions_IPSR(SNES, IPSROptionItems);
PETSC_INTERN PetscErrorCode SNESView_IPSR(SNES, PetscViewer);

/* monitor.c */
PETSC_INTERN PetscErrorCode IPSRMonitor(SNES, PetscInt, PetscReal, PetscViewerAndFormat *);
PETSC_INTERN PetscErrorCode IPSRViewFromOptions(SNES, const char[], PetscErrorCode (*)(SNES, PetscViewer));

/* diagnostics/ */
PETSC_INTERN PetscErrorCode IPSRDiagnoseIfAmiss(SNES, PetscViewer);
PETSC_INTERN PetscErrorCode IPSRMonitorCondition(SNES, PetscInt, PetscReal, PetscViewerAndFormat *);

/* messages.c: faults that one rank finds and all must raise, and the user's names for things */
typedef struct {
  char message[512];
} IPSRFault;
PETSC_INTERN PetscErrorCode IPSRFaultSet(IPSRFault *, const char[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
PETSC_INTERN PetscErrorCode IPSRFaultRaise(SNES, IPSRFault *);
PETSC_INTERN PetscErrorCode IPSRFaultRaiseAs(SNES, PetscErrorCode, IPSRFault *);
PETSC_INTERN PetscErrorCode IPSRDescribe(SNES, SNESIPSRItem, PetscInt, char[IPSR_NAME_SIZE]);

/* problem.c */
PETSC_INTERN PetscErrorCode IPSRProblemSetUp(SNES);
PETSC_INTERN PetscErrorCode IPSRProblemReset(SNES);
PETSC_INTERN PetscErrorCode IPSRNarrowBox(SNES, Vec, Vec);
PETSC_INTERN PetscErrorCode IPSRCheckSize(SNES, Vec, const char[]);
PETSC_INTERN PetscErrorCode IPSRCheckVector(SNES, Vec, const char[]);
PETSC_INTERN PetscErrorCode IPSRProject(SNES, Vec);

/* evaluate.c */
PETSC_INTERN PetscErrorCode IPSREvaluate(SNES, Vec, Vec);
PETSC_INTERN PetscErrorCode IPSRResidual(SNES, Vec, Vec, const IPSRScales *, Vec);
PETSC_INTERN PetscErrorCode IPSRResidualNorms(SNES, Vec, Vec);
PETSC_INTERN PetscErrorCode IPSRPotentialAt(SNES, Vec, const PetscReal[], IPSRPotential *);
PETSC_INTERN PetscErrorCode IPSRMoveTo(SNES, Vec);
PETSC_INTERN PetscErrorCode IPSRLinearize(SNES);
PETSC_INTERN PetscErrorCode IPSRJacobianTimesWork(SNES);

/* guard.c */
PETSC_INTERN PetscErrorCode IPSRGuarded(SNES, PetscErrorCode (*)(SNES));

/* scaling.c */
PETSC_INTERN PetscErrorCode IPSRRowSizes(SNES, Vec, Vec);
PETSC_INTERN PetscErrorCode IPSRScaleUnknowns(SNES);
PETSC_INTERN PetscErrorCode IPSRScaleRows(SNES);

/* start.c */
PETSC_INTERN PetscErrorCode IPSREnterDomain(SNES);
PETSC_INTERN PetscErrorCode IPSRScatter(SNES);
PETSC_INTERN PetscErrorCode IPSRStartInterior(SNES);

/* operator.c, newton.c, linearsolve.c */
PETSC_INTERN PetscErrorCode IPSROperatorLoad(SNES, Mat, IPSROperator *);
PETSC_INTERN PetscErrorCode IPSROperatorDestroy(IPSROperator *);
PETSC_INTERN PetscErrorCode IPSRReplaceRows(SNES, Mat);
PETSC_INTERN PetscErrorCode IPSRNewtonForm(SNES);
PETSC_INTERN PetscErrorCode IPSRNewtonShift(SNES, PetscReal);
PETSC_INTERN PetscErrorCode IPSRNewtonSolve(SNES, const IPSRDirection *, IPSRDirection *);
PETSC_INTERN PetscErrorCode IPSRNewtonRecover(SNES, IPSRDirection *);
PETSC_INTERN PetscErrorCode IPSRLinearSolverSetUp(SNES);
PETSC_INTERN PetscErrorCode IPSRLinearSolve(SNES, PetscBool, Vec);

/* direction.c */
PETSC_INTERN PetscErrorCode IPSRChooseSigma(SNES);
PETSC_INTERN PetscErrorCode IPSRCentredDirection(SNES);
PETSC_INTERN PetscErrorCode IPSRMehrotraDirection(SNES);
PETSC_INTERN PetscErrorCode IPSRGondzioCorrectors(SNES);

/* trial.c, acceptance.c, linesearch.c */
PETSC_INTERN PetscErrorCode IPSRTrialPoint(SNES, PetscReal, Vec);
PETSC_INTERN PetscErrorCode IPSRJudge(SNESLineSearch, PetscReal, PetscBool, IPSRPotential *, PetscBool *);
PETSC_INTERN PetscErrorCode IPSRLineSearch(SNES);
PETSC_INTERN PetscErrorCode SNESLineSearchCreate_IPSR(SNESLineSearch);

/* multigrid.c */
PETSC_INTERN PetscErrorCode IPSRMultigridSetUp(SNES, PC);
PETSC_INTERN PetscErrorCode IPSRMultigridTolerance(SNES, PC, PetscReal *);
PETSC_INTERN PetscErrorCode IPSRMultigridKeepsHierarchy(SNES, PC, PetscBool *);

/* convergence.c, solve.c */
PETSC_INTERN PetscErrorCode IPSRConverged(SNES);
PETSC_INTERN PetscErrorCode IPSRNothingToGain(SNES, PetscBool *);
PETSC_INTERN PetscErrorCode SNESSolve_IPSR(SNES);

/* strategy.c, restart.c */
PETSC_INTERN PetscErrorCode    IPSRStrategyBegin(SNES);
PETSC_INTERN PetscErrorCode    IPSRStrategyPrepare(SNES);
PETSC_INTERN PetscErrorCode    IPSRStrategyReview(SNES);
PETSC_INTERN void              IPSREnterInterior(SNES_IPSR *);
PETSC_INTERN PetscErrorCode    IPSRRestart(SNES, SNESConvergedReason);
PETSC_INTERN const IPSRAttempt IPSRLadder[];

/* probation.c */
PETSC_INTERN PetscErrorCode IPSRGuess(SNES, IPSRGuessSource);
PETSC_INTERN PetscErrorCode IPSREnterActiveSet(SNES, IPSRPhase);
PETSC_INTERN PetscErrorCode IPSRConsiderFinish(SNES);
PETSC_INTERN PetscErrorCode IPSRReviewActiveSetStep(SNES);
PETSC_INTERN PetscBool      IPSRPostponesEnd(SNES);

/* pcipsr.c */
PETSC_INTERN PetscErrorCode PCCreate_IPSR(PC);
PETSC_INTERN PetscErrorCode IPSRForgetFailure(PC);
PETSC_INTERN PetscErrorCode PCIPSRSwitchToDirect(PC, PetscBool *);
PETSC_INTERN PetscErrorCode PCIPSRGetPatience(PC, PetscInt *);

/* forms/ */
PETSC_INTERN PetscErrorCode IPSRClaimRow(SNES, PetscInt, IPSRFault *);
PETSC_INTERN PetscErrorCode IPSRCreateGather(SNES, PetscInt, const PetscInt[], VecScatter *, Vec *);
PETSC_INTERN PetscErrorCode IPSRGather(VecScatter, Vec, Vec);
PETSC_INTERN PetscErrorCode IPSRDescribeSlack(SNES, PetscInt, char[IPSR_NAME_SIZE]);
PETSC_INTERN PetscErrorCode IPSRViewUnsettled(SNES, PetscViewer);
PETSC_INTERN PetscErrorCode IPSRRaiseUnsettled(SNES);
PETSC_INTERN PetscErrorCode IPSRViewTerms(SNES, PetscViewer);

#endif
