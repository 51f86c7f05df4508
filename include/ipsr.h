/* ipsr: an interior point SNES type for conditional models and complementarity problems.
   The manual is in docs/; each function has a manual page above its definition. */
#ifndef IPSR_H
#define IPSR_H

#include <petscsnes.h>

#define IPSR_VERSION_MAJOR    0
#define IPSR_VERSION_MINOR    2
#define IPSR_VERSION_SUBMINOR 0

#if PETSC_VERSION_LT(3, 19, 0) && !defined(PETSC_SUCCESS)
  #define PETSC_SUCCESS 0 /* lets one source serve every PETSc */
#endif

#define SNESIPSR           "ipsr"
#define SNESLINESEARCHIPSR "ipsr"
#define PCIPSR             "ipsr"

/* Call once after PetscInitialize(), unless the library is loaded by -dll_append */
PETSC_EXTERN PetscErrorCode SNESIPSRRegister(void);

/* Stating a problem. Bounds need nothing from here: use SNESVISetVariableBounds() and its relatives. */

/* Given the unknowns x[] that disjunction d depends on, fills r[t * nrows + j], the residual of row j under term t,
   and the boundaries g[]. As a Jacobian it fills r[(t * nrows + j) * ncols + c] and g[l * ncols + c], which arrive
   zeroed. Disjunctions are numbered from 0 on each rank, in the order they were added. */
typedef PetscErrorCode SNESIPSRTermsFn(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                                       void *ctx);

/* The same for a whole batch of n like disjunctions: x[n][ncols], r[n][nterms][nrows] and g[n][nboundaries], to which a
   Jacobian adds a last index [ncols] */
typedef PetscErrorCode SNESIPSRBatchFn(SNES snes, PetscInt n, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                                       void *ctx);

/* Under a TS, a column of a disjunction may be the time, or the time derivative of unknown i */
#define SNES_IPSR_TIME    (-2)
#define SNES_IPSR_RATE(i) (-3 - (i))

PETSC_EXTERN PetscErrorCode SNESIPSRAddDisjunction(SNES snes, PetscInt nterms, PetscInt nboundaries, PetscInt nrows,
                                                   const PetscInt rows[], PetscInt ncols, const PetscInt cols[],
                                                   SNESIPSRTermsFn *function, SNESIPSRTermsFn *jacobian, void *ctx);
PETSC_EXTERN PetscErrorCode SNESIPSRAddDisjunctions(SNES snes, PetscInt n, PetscInt nterms, PetscInt nboundaries,
                                                    PetscInt nrows, const PetscInt rows[], PetscInt ncols,
                                                    const PetscInt cols[], SNESIPSRBatchFn *function,
                                                    SNESIPSRBatchFn *jacobian, void *ctx);
PETSC_EXTERN PetscErrorCode SNESIPSRSetBranches(SNES snes, PetscInt nconditions, const PetscInt then[]);
PETSC_EXTERN PetscErrorCode SNESIPSRSetProducts(SNES snes, PetscInt n, const PetscInt rows[], const PetscInt first[],
                                                const PetscInt second[]);
PETSC_EXTERN PetscErrorCode SNESIPSRSetDomainLimits(SNES snes, Vec lower, Vec upper);

typedef enum {
  SNES_IPSR_ITEM_ROW,
  SNES_IPSR_ITEM_UNKNOWN,
  SNES_IPSR_ITEM_DISJUNCTION
} SNESIPSRItem;

/* Names a row or unknown (by global index) or a disjunction (by its number on this rank). Only the owner is asked. */
typedef PetscErrorCode SNESIPSRNameFn(SNES snes, SNESIPSRItem item, PetscInt index, char name[], size_t size,
                                      void *ctx);

PETSC_EXTERN PetscErrorCode SNESIPSRSetNames(SNES snes, SNESIPSRNameFn *name, void *ctx);

/* After a solve */

PETSC_EXTERN PetscErrorCode SNESIPSRGetActiveSet(SNES snes, IS *lower, IS *upper);
PETSC_EXTERN PetscErrorCode SNESIPSRGetMultipliers(SNES snes, Vec lower, Vec upper);
PETSC_EXTERN PetscErrorCode SNESIPSRGetTerms(SNES snes, PetscInt *n, const PetscInt *terms[]);
PETSC_EXTERN PetscErrorCode SNESIPSRDiagnose(SNES snes, PetscViewer viewer);

/* Derivatives of the solution, with the active set and the terms held fixed: see docs/sensitivities.md */

PETSC_EXTERN PetscErrorCode SNESIPSRSolveTangent(SNES snes, Vec dF, Vec dx);
PETSC_EXTERN PetscErrorCode SNESIPSRSolveAdjoint(SNES snes, Vec g, Vec w);
PETSC_EXTERN PetscErrorCode SNESIPSRGetDegenerateSet(SNES snes, IS *degenerate);

/* The method */

typedef enum {
  SNES_IPSR_METHOD_WANG,
  SNES_IPSR_METHOD_MEHROTRA
} SNESIPSRMethod;
PETSC_EXTERN const char *const SNESIPSRMethods[];

typedef enum {
  SNES_IPSR_SIGMA_WANG,
  SNES_IPSR_SIGMA_MEHROTRA
} SNESIPSRSigmaType;
PETSC_EXTERN const char *const SNESIPSRSigmaTypes[];

typedef enum {
  SNES_IPSR_BARRIER_PRODUCTS,
  SNES_IPSR_BARRIER_SUMS
} SNESIPSRBarrierType;
PETSC_EXTERN const char *const SNESIPSRBarrierTypes[];

typedef enum {
  SNES_IPSR_FORMULATION_AUTO,
  SNES_IPSR_FORMULATION_CYCLIC
} SNESIPSRFormulation;
PETSC_EXTERN const char *const SNESIPSRFormulations[];

PETSC_EXTERN PetscErrorCode SNESIPSRSetMethod(SNES snes, SNESIPSRMethod method);
PETSC_EXTERN PetscErrorCode SNESIPSRGetMethod(SNES snes, SNESIPSRMethod *method);
PETSC_EXTERN PetscErrorCode SNESIPSRSetSigma(SNES snes, SNESIPSRSigmaType type, PetscReal initial, PetscReal max);
PETSC_EXTERN PetscErrorCode SNESIPSRGetSigma(SNES snes, SNESIPSRSigmaType *type, PetscReal *initial, PetscReal *max);
PETSC_EXTERN PetscErrorCode SNESIPSRSetPotential(SNES snes, SNESIPSRBarrierType barrier, PetscReal zeta);
PETSC_EXTERN PetscErrorCode SNESIPSRGetPotential(SNES snes, SNESIPSRBarrierType *barrier, PetscReal *zeta);
PETSC_EXTERN PetscErrorCode SNESIPSRSetStepParameters(SNES snes, PetscReal alpha, PetscReal xi, PetscReal rho,
                                                      PetscReal fraction);
PETSC_EXTERN PetscErrorCode SNESIPSRGetStepParameters(SNES snes, PetscReal *alpha, PetscReal *xi, PetscReal *rho,
                                                      PetscReal *fraction);
PETSC_EXTERN PetscErrorCode SNESIPSRSetCurvedStep(SNES snes, PetscBool curved);
PETSC_EXTERN PetscErrorCode SNESIPSRGetCurvedStep(SNES snes, PetscBool *curved);
PETSC_EXTERN PetscErrorCode SNESIPSRSetGondzio(SNES snes, PetscInt correctors, PetscReal beta_min, PetscReal beta_max);
PETSC_EXTERN PetscErrorCode SNESIPSRGetGondzio(SNES snes, PetscInt *correctors, PetscReal *beta_min,
                                               PetscReal *beta_max);
PETSC_EXTERN PetscErrorCode SNESIPSRSetFormulation(SNES snes, SNESIPSRFormulation formulation);
PETSC_EXTERN PetscErrorCode SNESIPSRGetFormulation(SNES snes, SNESIPSRFormulation *formulation);

/* Safeguards */

PETSC_EXTERN PetscErrorCode SNESIPSRSetFinish(SNES snes, PetscBool finish);
PETSC_EXTERN PetscErrorCode SNESIPSRGetFinish(SNES snes, PetscBool *finish);
PETSC_EXTERN PetscErrorCode SNESIPSRSetWarmStart(SNES snes, PetscBool warm_start);
PETSC_EXTERN PetscErrorCode SNESIPSRGetWarmStart(SNES snes, PetscBool *warm_start);
PETSC_EXTERN PetscErrorCode SNESIPSRSetScaling(SNES snes, PetscBool scaling);
PETSC_EXTERN PetscErrorCode SNESIPSRGetScaling(SNES snes, PetscBool *scaling);
PETSC_EXTERN PetscErrorCode SNESIPSRSetRegularization(SNES snes, PetscBool regularization);
PETSC_EXTERN PetscErrorCode SNESIPSRGetRegularization(SNES snes, PetscBool *regularization);
PETSC_EXTERN PetscErrorCode SNESIPSRSetNonmonotone(SNES snes, PetscInt memory);
PETSC_EXTERN PetscErrorCode SNESIPSRGetNonmonotone(SNES snes, PetscInt *memory);
PETSC_EXTERN PetscErrorCode SNESIPSRSetRestarts(SNES snes, PetscInt restarts);
PETSC_EXTERN PetscErrorCode SNESIPSRGetRestarts(SNES snes, PetscInt *restarts);

#endif
