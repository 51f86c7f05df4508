/* The differences between PETSc versions, from 3.18 on. No other file of the library tests the version. */
#ifndef IPSR_COMPAT_H
#define IPSR_COMPAT_H

#include <ipsr.h>
#include <petscdm.h>
#include <petsc/private/snesimpl.h>
#include <petsc/private/linesearchimpl.h>

#if defined(PETSC_USE_COMPLEX)
  #error "ipsr needs a PETSc with real scalars: complex numbers have no order, so bounds and regimes have no meaning"
#endif
#if PETSC_VERSION_LT(3, 18, 0)
  #error "ipsr needs PETSc 3.18 or later"
#endif

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *IPSROptionItems;
#else
typedef PetscOptionItems IPSROptionItems;
#endif

#if PETSC_VERSION_LT(3, 22, 0)
  #define PetscOptionsCreateViewer PetscOptionsGetViewer
#endif

/* 3.21 alone lends the viewers of options, where the versions around it hand them over */
#if PETSC_VERSION_EQ(3, 21, 0) || (PETSC_VERSION_GT(3, 21, 0) && PETSC_VERSION_LT(3, 22, 0))
  #define IPSROptionsViewerDestroy PetscOptionsRestoreViewer
#else
  #define IPSROptionsViewerDestroy PetscViewerDestroy
#endif

#if PETSC_VERSION_LT(3, 25, 0)
  #define SNES_DIVERGED_FUNCTION_NANORINF SNES_DIVERGED_FNORM_NAN
  #define IPSRDomainErrorFlag(snes)       ((snes)->domainerror)
#else
  #define IPSRDomainErrorFlag(snes) ((snes)->functiondomainerror)
#endif

/* Before 3.19 GAMG kept the first matrix's eigenvalue estimates, which the barrier soon makes wrong */
static inline PetscErrorCode IPSRRenewEigenvalueEstimates(PC pc)
{
  PetscFunctionBegin;
#if PETSC_VERSION_LT(3, 19, 0)
  PetscCall(PCGAMGSetUseSAEstEig(pc, PETSC_FALSE));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if PETSC_VERSION_LT(3, 26, 0)
  #define IPSRPCNonzeroState(pc) ((pc)->matnonzerostate)
  #define IPSRPCMatrixState(pc)  ((pc)->matstate)
#else
  #define IPSRPCNonzeroState(pc)           ((pc)->matstate.nonzerostate)
  #define IPSRPCMatrixState(pc)            ((pc)->matstate.state)
  #define KSPSetDiagonalScaleFix(ksp, fix) PETSC_SUCCESS /* a KSP no longer scales its matrix */
#endif

/* The type of a colouring's function has changed from one version to the next */
#define IPSRColoringFunction(function) ((__typeof__(((MatFDColoring)NULL)->f))(void (*)(void))(function))

/* A debugging build keeps a stack of calls, which an error leaves unwound */
#if defined(PETSC_USE_DEBUG) && !defined(PETSC_HAVE_THREADSAFETY)
  #define IPSRStackDepth()         (petscstack.currentsize)
  #define IPSRStackUnwindTo(depth) (petscstack.currentsize = (depth))
#else
  #define IPSRStackDepth()         0
  #define IPSRStackUnwindTo(depth) ((void)(depth))
#endif

/* The user's limit on a step, or infinity. It was a length, and from 3.24 on is a factor. */
static inline PetscReal IPSRLongestMove(SNESLineSearch linesearch)
{
#if PETSC_VERSION_LT(3, 24, 0)
  const PetscReal unset = 1e8;

  if (linesearch->maxstep != unset) return linesearch->maxstep;
#endif
  return PETSC_INFINITY;
}

static inline PetscReal IPSRLargestLambda(SNESLineSearch linesearch)
{
#if PETSC_VERSION_GE(3, 24, 0)
  if (linesearch->maxlambda < 1) return linesearch->maxlambda;
#endif
  return PETSC_INFINITY;
}

/* Restarts need more iterations than PETSc's defaults allow; limits that the user has set are kept */
static inline PetscErrorCode IPSRSetDefaultLimits(SNES snes, PetscInt iterations, PetscInt evaluations)
{
#if PETSC_VERSION_LT(3, 22, 0)
  const PetscObject object = (PetscObject)snes;
  PetscBool         given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(object->options, object->prefix, "-snes_max_it", &given));
  if (!given && !snes->tolerancesset) snes->max_its = iterations;
  PetscCall(PetscOptionsHasName(object->options, object->prefix, "-snes_max_funcs", &given));
  if (!given && !snes->tolerancesset) snes->max_funcs = evaluations;
#else
  PetscFunctionBegin;
  PetscCall(SNESParametersInitialize(snes));
  PetscObjectParameterSetDefault(snes, max_its, iterations);
  PetscObjectParameterSetDefault(snes, max_funcs, evaluations);
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PETSc with debugging records 64 frames, and its tracing malloc writes out of bounds beyond them. Nested linear
   solvers need most of those, so they run with the callers' frames set aside. */
#if defined(PETSC_USE_DEBUG) && !defined(PETSC_HAVE_THREADSAFETY)
  #define IPSROnEmptyStack(statement) \
    do { \
      const PetscStack callers_ = petscstack; \
      petscstack.currentsize    = 0; \
      statement; \
      petscstack = callers_; \
    } while (0)
#else
  #define IPSROnEmptyStack(statement) statement
#endif

#endif
