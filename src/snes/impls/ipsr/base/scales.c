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

/* One side of the box stays a reference to the user's vector until a second one narrows it */
static PetscErrorCode NarrowSide(Vec *side, Vec limit, PetscErrorCode (*tighter)(Vec, Vec, Vec))
{
  Vec narrowed = limit;

  PetscFunctionBegin;
  if (!limit) PetscFunctionReturn(PETSC_SUCCESS);
  if (*side) {
    PetscCall(VecDuplicate(limit, &narrowed));
    PetscCall(tighter(narrowed, *side, limit));
    PetscCall(VecDestroy(side));
  } else PetscCall(PetscObjectReference((PetscObject)limit));
  *side = narrowed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRBoxNarrow(IPSRBox *box, Vec lower, Vec upper)
{
  PetscFunctionBegin;
  PetscCall(NarrowSide(&box->lower, lower, VecPointwiseMax));
  PetscCall(NarrowSide(&box->upper, upper, VecPointwiseMin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRBoxProject(const IPSRBox *box, Vec x)
{
  PetscFunctionBegin;
  if (box->lower) PetscCall(VecPointwiseMax(x, x, box->lower));
  if (box->upper) PetscCall(VecPointwiseMin(x, x, box->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRBoxDestroy(IPSRBox *box)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&box->lower));
  PetscCall(VecDestroy(&box->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}
