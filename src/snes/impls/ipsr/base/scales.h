/* The sizes in which things are measured, and the limits between which they lie */
#ifndef IPSR_SCALES_H
#define IPSR_SCALES_H

#include "base.h"

typedef struct {
  Vec unknowns; /* the typical size of each unknown */
  Vec rows;     /* the typical size of each row of F */
} IPSRScales;

/* Either side may be NULL */
typedef struct {
  Vec lower, upper;
} IPSRBox;

#define IPSR_VANISHED  1e-4 /* of its scale: a term that has all but gone */
#define IPSR_ALLOWANCE 30   /* saves the last five of the halving steps to a double root */

/* The size against which a residual is judged, given its largest term now and its scale. At a singular root the terms
   vanish with the residual, so some allowance is made for that. */
static inline PetscReal IPSRSizeNearRoot(PetscReal term, PetscReal scale)
{
  if (!(term > 0) || !IPSRIsFinite(term)) return scale;
  return term < IPSR_VANISHED * scale ? IPSR_ALLOWANCE * term : term;
}

PETSC_INTERN PetscErrorCode IPSRScalesCreate(Vec, IPSRScales *);
PETSC_INTERN PetscErrorCode IPSRScalesDestroy(IPSRScales *);

PETSC_INTERN PetscErrorCode IPSRBoxNarrow(IPSRBox *, Vec, Vec);
PETSC_INTERN PetscErrorCode IPSRBoxProject(const IPSRBox *, Vec);
PETSC_INTERN PetscErrorCode IPSRBoxDestroy(IPSRBox *);

#endif
