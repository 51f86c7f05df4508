/* The private state of the Newton system */
#ifndef IPSR_NEWTON_IMPL_H
#define IPSR_NEWTON_IMPL_H

#include "newton.h"

/* A matrix of the user's, and the modified one that the KSP sees in its place */
typedef struct {
  Mat              matrix;   /* a copy, or a shell around the original */
  PetscBool        shell;    /* the original has no entries to copy */
  PetscBool        same;     /* the copy has exactly the type and pattern of the original */
  PetscObjectId    id;       /* of the original */
  PetscObjectState nonzeros; /* state of the original's pattern when it was copied */
  PetscInt         pattern;  /* and that of the replaced rows */
} IPSROperator;

struct _n_IPSRNewton {
  IPSRProblem      problem;
  IPSRPoint        point;      /* where the matrix was formed; w is NULL for an active-set step */
  PetscBool        similar;    /* the matrix differs little from the one before */
  IPSROperator     amat, pmat; /* pmat is unused if the user has one matrix */
  Vec              diagonal;   /* D, and the diagonal of the pinned rows */
  PetscReal        pin_weight; /* of that diagonal, beside its natural size */
  Vec              coupling;   /* what the pinned columns contribute to each row of an active-set step */
  Vec              rhs, work[2];
  IPSRNewtonStatus status;
};

static inline PetscBool IPSRNewtonIsInterior(IPSRNewton newton)
{
  return (PetscBool)(newton->point.w != NULL);
}

/* operator.c */
PETSC_INTERN PetscErrorCode IPSROperatorLoad(IPSRNewton, Mat, IPSROperator *);
PETSC_INTERN PetscErrorCode IPSROperatorDestroy(IPSROperator *);

/* matrix.c */
PETSC_INTERN PetscErrorCode IPSRReplaceRows(IPSRProblem, const PetscReal[], Mat);
PETSC_INTERN PetscErrorCode IPSRPinnedMoves(IPSRNewton, PetscBool, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode IPSRNewtonShift(IPSRNewton, PetscReal);

/* linearsolve.c */
PETSC_INTERN PetscErrorCode IPSRLinearSolverSetUp(IPSRNewton);
PETSC_INTERN PetscErrorCode IPSRLinearSolve(IPSRNewton, PetscBool, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode IPSRLinearSolveRoughly(IPSRNewton, Vec, PetscBool *);

/* multigrid.c */
PETSC_INTERN PetscErrorCode IPSRMultigridSetUp(IPSRNewton, PC);
PETSC_INTERN PetscErrorCode IPSRMultigridTolerance(IPSRNewton, PC, PetscReal *);
PETSC_INTERN PetscErrorCode IPSRMultigridKeepsHierarchy(IPSRNewton, PC, PetscBool *);

/* pcipsr.c */
PETSC_INTERN PetscErrorCode PCCreate_IPSR(PC);
PETSC_INTERN PetscErrorCode IPSRForgetFailure(PC);
PETSC_INTERN PetscErrorCode PCIPSRGetPatience(PC, PetscInt *);

#endif
