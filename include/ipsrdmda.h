/* ipsr on a DMDA: a disjunction at each grid point */
#ifndef IPSRDMDA_H
#define IPSRDMDA_H

#include <ipsr.h>
#include <petscdmda.h>

/* As SNESIPSRTermsFn, for the disjunction at a point of the present grid */
typedef PetscErrorCode SNESIPSRGridFn(SNES snes, const DMDALocalInfo *info, MatStencil point, const PetscScalar x[],
                                      PetscScalar r[], PetscScalar g[], void *ctx);

PETSC_EXTERN PetscErrorCode SNESIPSRAddGridDisjunction(SNES snes, PetscInt nterms, PetscInt nboundaries, PetscInt nrows,
                                                       const PetscInt fields[], PetscInt ncols, const MatStencil cols[],
                                                       SNESIPSRGridFn *function, SNESIPSRGridFn *jacobian, void *ctx);

#endif
