/* The vectors of scales and of limits */
#include "scales.h"

PetscErrorCode IPSRScalesCreate(Vec like, IPSRScales *scales)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(like, &scales->unknowns));
  PetscCall(VecDuplicate(like, &scales->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRScalesDestroy(IPSRScales *scales)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&scales->unknowns));
  PetscCall(VecDestroy(&scales->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves x to the side of a face that the sign points to. VECNEST has no VecPointwiseMax(). */
static PetscErrorCode Clip(Vec x, Vec face, PetscReal sign)
{
  const PetscScalar *limit;
  PetscScalar       *a;
  PetscInt           n;

  PetscFunctionBegin;
  if (!face) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArrayRead(face, &limit));
  PetscCall(VecGetArray(x, &a));
  for (PetscInt i = 0; i < n; i++) a[i] = sign * a[i] < sign * limit[i] ? limit[i] : a[i];
  PetscCall(VecRestoreArray(x, &a));
  PetscCall(VecRestoreArrayRead(face, &limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One side of the box stays a reference to the user's vector until a second one narrows it */
static PetscErrorCode NarrowSide(Vec *side, Vec limit, PetscReal sign)
{
  Vec narrowed = limit;

  PetscFunctionBegin;
  if (!limit) PetscFunctionReturn(PETSC_SUCCESS);
  if (*side) {
    PetscCall(VecDuplicate(*side, &narrowed));
    PetscCall(VecCopy(*side, narrowed));
    PetscCall(Clip(narrowed, limit, sign));
    PetscCall(VecDestroy(side));
  } else PetscCall(PetscObjectReference((PetscObject)limit));
  *side = narrowed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRBoxNarrow(IPSRBox *box, Vec lower, Vec upper)
{
  PetscFunctionBegin;
  PetscCall(NarrowSide(&box->lower, lower, 1));
  PetscCall(NarrowSide(&box->upper, upper, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRBoxProject(const IPSRBox *box, Vec x)
{
  PetscFunctionBegin;
  PetscCall(Clip(x, box->lower, 1));
  PetscCall(Clip(x, box->upper, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRBoxDestroy(IPSRBox *box)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&box->lower));
  PetscCall(VecDestroy(&box->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}
