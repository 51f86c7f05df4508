/* The private state of the Newton system. Calls run down this list:

     held.c         the matrix at a solution, for derivatives
     newton.c       the object, its right-hand sides and directions
     linearsolve.c  one solve: how it is checked, refined and rescued
     ksp.c          the user's KSP: which matrices it holds, and one run of it
     multigrid.c    defaults for multigrid
     pcipsr.c       the default preconditioner
     matrix.c       forms the Newton matrix in the stand-ins
     reduced.c      or leaves out its pinned rows and columns
     relaxation.c   sweeps that look ahead, for the guess of the regime
     entries.c      what the entries tell
     operator.c     the stand-in for one of the user's matrices
     loan.c         lets the user's own Mat objects act as their stand-ins while the KSP runs
     wide.c         a copy with room for the diagonal and the replaced rows
     copies.c       copies of the user's matrices
     factors.c      makes every factorization fail in the same way */
#ifndef IPSR_NEWTON_IMPL_H
#define IPSR_NEWTON_IMPL_H

#include "newton.h"

#define IPSR_KSP_DEFAULT_RTOL 1e-5            /* PETSc's, by which a tolerance is known not to be the user's */
#define IPSR_DENSE_BLOCK      "DiagonalBlock" /* a view of its storage that a parallel dense matrix keeps */

/* How one of the user's matrices is imitated */
typedef enum {
  IPSR_STAND_IN_TWIN,       /* by a duplicate, of the same type and pattern */
  IPSR_STAND_IN_AIJ,        /* by an AIJ copy, with room for the diagonal and the replaced rows */
  IPSR_STAND_IN_SUBDOMAINS, /* a MATIS, by a duplicate that may gain diagonal entries */
  IPSR_STAND_IN_NEST,       /* a MATNEST, by a nest of stand-ins */
  IPSR_STAND_IN_SHELL       /* a matrix with no entries, by a shell around it */
} IPSRStandIn;

/* The operations that a matrix with no entries borrows from its shell */
typedef struct {
  PetscErrorCode (*mult)(Mat, Vec, Vec);
  PetscErrorCode (*multadd)(Mat, Vec, Vec, Vec);
  PetscErrorCode (*multtranspose)(Mat, Vec, Vec);
  PetscErrorCode (*multtransposeadd)(Mat, Vec, Vec, Vec);
  PetscErrorCode (*getdiagonal)(Mat, Vec);
} IPSRMatProducts;

/* A matrix of the user's, which is never changed, and the stand-in that holds the Newton matrix in its place */
typedef struct IPSROperator {
  IPSRNewton           newton;
  Mat                  original; /* NULL for an empty block of a nest */
  Mat                  matrix;   /* the stand-in; a twin is made when it is first needed */
  IPSRStandIn          kind;
  PetscBool            filled;   /* the stand-in holds the Newton matrix; if not, the original is that matrix */
  PetscObjectState     nonzeros; /* the original's pattern when the stand-in was made, */
  PetscInt             pattern;  /* that of the replaced rows, */
  PetscBool            parts;    /* and whether the preconditioner wanted blocks and subdomains */
  PetscInt             nfields;  /* of a nest */
  IS                  *fields;
  struct IPSROperator *blocks;   /* row by row */
  IPSRMatProducts      products; /* of a shell: those that the original is not using at present */
} IPSROperator;

/* The rows and columns of a matrix that are not pinned */
typedef struct {
  IS  rows;
  Mat matrix; /* NULL if the Newton matrix is whole */
  Vec in, out;
} IPSRReduced;

/* What the factorizations inside a preconditioner report, on this rank */
typedef struct {
  PetscBool      broken; /* one has broken down */
  PetscErrorCode code;   /* if it raised an error that need not mean a bad pivot, */
  IPSRFault      error;  /* what that said */
} IPSRWatch;

struct _n_IPSRNewton {
  IPSRProblem      problem;
  IPSRPoint        point;      /* where the matrix was formed; w is NULL for an active-set step */
  PetscBool        similar;    /* the matrix differs little from the one before */
  IPSROperator     amat, pmat; /* pmat is unused if the user has one matrix */
  Vec              diagonal;   /* D, the diagonal of the pinned rows, and the proximal term */
  Vec              free;       /* 0 in the pinned rows and 1 in the others, if pinned */
  PetscBool        pinned;     /* some rank has pinned rows */
  IPSRReduced      reduced;    /* what the KSP gets if they are many; the stand-in is then not filled */
  PetscBool        augmented;  /* there is a diagonal */
  PetscBool        altered;    /* the Newton matrix is not the Jacobian */
  PetscReal        pin_weight; /* of the diagonal of the pinned rows, beside its natural size */
  Vec              coupling;   /* what the pinned columns contribute to each row of an active-set step, */
  PetscBool        coupled;    /* if anything */
  Vec              rhs, work[2];
  IPSRNewtonStatus status;

  /* The KSP */
  PetscBool        lent;      /* it is running, and the user's matrices act as their stand-ins */
  PetscBool        resized;   /* it holds a reduced matrix */
  PetscBool        refresh;   /* the next solve is owed a new preconditioner, whatever the lag */
  PetscBool        reuse;     /* the solves with this matrix keep the old one */
  PetscBool        true_norm; /* this run tests the unpreconditioned residual */
  PetscObjectId    taken;     /* the stand-in that was taken from it after the last solve, or 0, */
  PetscObjectState analyzed;  /* and the pattern that it knew then */
  Vec              plain[2];  /* right-hand side and solution, if the user's vectors are nested and its matrix is not */
  PetscBool        stabilized; /* its type is BiCGStab by our choice */
  IPSRWatch        watch;

  /* held.c */
  PetscBool        holding;   /* the matrix is that of the solution, and so stays whole; */
  PetscBool        held;      /* its preconditioner is set up, */
  PetscObjectState states[3]; /* unless the user's matrices or the PC have changed since */
  PetscObjectState known[2];  /* the states by which the preconditioner knows its two matrices */
};

static inline PetscBool IPSRNewtonIsInterior(IPSRNewton newton)
{
  return (PetscBool)(newton->point.w != NULL);
}

static inline PetscBool IPSRNewtonHasBarrier(IPSRNewton newton)
{
  return (PetscBool)(IPSRNewtonIsInterior(newton) && newton->problem->n2 > 0);
}

/* The operator from which the preconditioner is built */
static inline IPSROperator *IPSRNewtonPmat(IPSRNewton newton)
{
  return newton->pmat.original ? &newton->pmat : &newton->amat;
}

/* What holds the Newton matrix while nothing is lent */
static inline Mat IPSROperatorMatrix(const IPSROperator *op)
{
  return op->filled ? op->matrix : op->original;
}

/* Whether the KSP gets the user's own object, and not the stand-in */
static inline PetscBool IPSROperatorIsLendable(const IPSROperator *op)
{
  return (PetscBool)(op->original && !op->newton->problem->replaces &&
                     (op->kind == IPSR_STAND_IN_TWIN || op->kind == IPSR_STAND_IN_SHELL));
}

/* linearsolve.c */
PETSC_INTERN PetscErrorCode IPSRLinearSolve(IPSRNewton, PetscBool, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode IPSRLinearSolveRoughly(IPSRNewton, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode IPSRLinearSolveAccurately(IPSRNewton, PetscBool, Vec, PetscBool *);

/* ksp.c */
PETSC_INTERN PetscErrorCode IPSRKSPBegin(IPSRNewton);
PETSC_INTERN PetscErrorCode IPSRKSPEnd(IPSRNewton);
PETSC_INTERN PetscErrorCode IPSRKSPSetOperators(IPSRNewton);
PETSC_INTERN PetscErrorCode IPSRKSPRun(IPSRNewton, PetscBool, Vec, Vec, KSPConvergedReason *);

/* multigrid.c */
PETSC_INTERN PetscErrorCode IPSRMultigridSetUp(IPSRNewton, PC);
PETSC_INTERN PetscErrorCode IPSRMultigridTolerance(IPSRNewton, PC, PetscReal *);
PETSC_INTERN PetscErrorCode IPSRMultigridKeepsHierarchy(IPSRNewton, PC, PetscBool *);

/* pcipsr.c */
PETSC_INTERN PetscErrorCode PCCreate_IPSR(PC);
PETSC_INTERN PetscErrorCode IPSRChooseKrylov(IPSRNewton);
PETSC_INTERN PetscErrorCode PCIPSRGetPatience(PC, PetscInt *);

/* matrix.c */
PETSC_INTERN PetscErrorCode IPSRFormMatrices(IPSRNewton, PetscReal);
PETSC_INTERN PetscErrorCode IPSRFillStandIns(IPSRNewton);
PETSC_INTERN PetscErrorCode IPSRNewtonMultiply(IPSRNewton, PetscBool, Vec, Vec);
PETSC_INTERN PetscErrorCode IPSRNewtonShift(IPSRNewton, PetscReal);
PETSC_INTERN PetscErrorCode IPSRNewtonTouch(IPSRNewton);
PETSC_INTERN PetscErrorCode IPSRPinnedMoves(IPSRNewton, PetscBool, Vec, PetscBool *);

/* reduced.c */
PETSC_INTERN PetscErrorCode IPSRReductionPays(IPSRNewton, PetscReal, PetscBool *);
PETSC_INTERN PetscErrorCode IPSRReducedCreate(IPSRProblem, Mat, IPSRReduced *);
PETSC_INTERN PetscErrorCode IPSRReducedDestroy(IPSRReduced *);
PETSC_INTERN PetscErrorCode IPSRReducedGather(const IPSRReduced *, Vec);
PETSC_INTERN PetscErrorCode IPSRReducedScatter(const IPSRReduced *, Vec);

/* operator.c */
PETSC_INTERN PetscErrorCode IPSROperatorSetUp(IPSRNewton, Mat, PetscBool, IPSROperator *);
PETSC_INTERN PetscErrorCode IPSROperatorFill(IPSROperator *);
PETSC_INTERN PetscErrorCode IPSROperatorPin(IPSROperator *, Vec, Vec);
PETSC_INTERN PetscErrorCode IPSROperatorAddDiagonal(IPSROperator *, Vec);
PETSC_INTERN PetscErrorCode IPSROperatorDestroy(IPSROperator *);

/* loan.c */
PETSC_INTERN PetscErrorCode IPSRShellCreate(IPSROperator *);
PETSC_INTERN PetscErrorCode IPSRShellClear(Mat);
PETSC_INTERN PetscErrorCode IPSRShellPin(Mat, Vec, Vec);
PETSC_INTERN PetscErrorCode IPSRShellAddDiagonal(Mat, Vec);
PETSC_INTERN PetscErrorCode IPSRShellRelease(Mat);
PETSC_INTERN PetscErrorCode IPSRLend(IPSRNewton, PetscBool);

/* wide.c */
PETSC_INTERN PetscErrorCode IPSRCreateWideCopy(IPSRProblem, Mat, Mat *);
PETSC_INTERN PetscErrorCode IPSRCopyValues(Mat, Mat);
PETSC_INTERN PetscErrorCode IPSRReplaceRows(IPSRProblem, const PetscReal[], Mat);

/* copies.c */
PETSC_INTERN PetscErrorCode IPSRHasEntries(Mat, PetscBool *);
PETSC_INTERN PetscErrorCode IPSRLacksDiagonal(Mat, PetscBool *);
PETSC_INTERN PetscErrorCode IPSRGetPatternState(Mat, PetscObjectState *);
PETSC_INTERN PetscErrorCode IPSRViewAsAIJ(Mat, Mat *);
PETSC_INTERN PetscErrorCode IPSRCopyProperties(Mat, Mat);

/* factors.c */
PETSC_INTERN PetscErrorCode IPSRFactorsRegister(void);
PETSC_INTERN PetscErrorCode IPSRFactorsAdopt(PC);
PETSC_INTERN IPSRWatch     *IPSRFactorsWatch(IPSRWatch *);

#endif
