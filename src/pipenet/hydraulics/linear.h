/* The linear solver: linear.c eliminates the flows, junctions.c the junctions of few neighbours, and sparse.c gives the
   rest to a KSP */
#ifndef PIPENET_HYD_LINEAR_H
#define PIPENET_HYD_LINEAR_H

#include "part.h"

/* junctions.c */
typedef struct _n_Junctions *Junctions;

PetscErrorCode JunctionsCreate(const Part *part, Junctions *junctions, PetscScalar *entries[], PetscBool *iterative);
PetscErrorCode JunctionsSetUp(Junctions junctions);
PetscErrorCode JunctionsSolve(Junctions junctions, PetscReal tolerance, PetscScalar values[], PetscBool *failed);
PetscErrorCode JunctionsView(Junctions junctions, PetscViewer viewer);
PetscErrorCode JunctionsDestroy(Junctions *junctions);

/* sparse.c. The caller fills the matrix, and if the solver is iterative the shape, before each set-up. */
typedef struct {
  const Part *part;
  KSP         ksp;
  Mat         matrix;
  Vec         rhs, solution;
  Vec         shape;     /* the unit of each head; NULL for a factorisation */
  PetscBool   adaptive;  /* the options leave the tolerance to us */
  PetscBool   multigrid; /* that of multigrid.c */
  PetscBool   slow;      /* multigrid was, even with new aggregates */
  PetscBool   failed;    /* the last solve */
  PetscBool   fresh;     /* the aggregates were found for this matrix */
  PetscBool   renew;     /* they are to be for the next */
} Sparse;

PetscErrorCode SparseCreate(const Part *part, Mat matrix, Sparse *sparse);
PetscErrorCode SparseSetUp(Sparse *sparse);
PetscErrorCode SparseSolve(Sparse *sparse, PetscReal tolerance);
PetscErrorCode SparseDestroy(Sparse *sparse);

/* ksp.c */
PetscErrorCode KSPCreateForJunctions(const Part *part, Mat matrix, PetscBool slow, KSP *ksp);

/* multigrid.c */
PetscErrorCode KSPRenewMultigrid(KSP ksp);
PetscErrorCode KSPUpdateMultigrid(KSP ksp);

/* aggregates.c */
PetscErrorCode MatFindAggregates(Mat A, PetscInt aggregate[], PetscInt *count);

#endif
