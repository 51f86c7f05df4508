/* The vectors and slacks of the iteration */
#include "ipsrimpl.h"

#define NVECTORS 8

static void ListVectors(SNES_IPSR *ipsr, Vec *list[NVECTORS])
{
  Vec *const vectors[NVECTORS] = {&ipsr->direction.dx, &ipsr->spare.dx, &ipsr->origin,  &ipsr->reserve,
                                  &ipsr->best,         &ipsr->sizes,    &ipsr->work[0], &ipsr->work[1]};

  for (PetscInt k = 0; k < NVECTORS; k++) list[k] = vectors[k];
}

static PetscErrorCode DestroySlacks(SNES_IPSR *ipsr)
{
  IPSRDirection *const directions[] = {&ipsr->direction, &ipsr->spare, &ipsr->predictor};

  PetscFunctionBegin;
  PetscCall(PetscFree(ipsr->w));
  PetscCall(PetscFree(ipsr->w_other));
  for (PetscInt k = 0; k < 3; k++) PetscCall(PetscFree2(directions[k]->dw, directions[k]->target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Left uninitialized, so that a solve by active-set steps alone never touches the memory */
static PetscErrorCode CreateSlacks(SNES snes)
{
  SNES_IPSR           *ipsr         = (SNES_IPSR *)snes->data;
  IPSRDirection *const directions[] = {&ipsr->direction, &ipsr->spare, &ipsr->predictor};

  PetscFunctionBegin;
  PetscCall(DestroySlacks(ipsr));
  PetscCall(PetscMalloc1(ipsr->problem->G.nslacks + 1, &ipsr->w));
  PetscCall(PetscMalloc1(ipsr->problem->G.nslacks + 1, &ipsr->w_other));
  for (PetscInt k = 0; k < (ipsr->options.curved ? 3 : 2); k++)
    PetscCall(
        PetscMalloc2(ipsr->problem->G.nslacks, &directions[k]->dw, ipsr->problem->G.nrows, &directions[k]->target));
  if (ipsr->options.curved && !ipsr->predictor.dx) PetscCall(VecDuplicate(snes->vec_sol, &ipsr->predictor.dx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRStorageSetUp(SNES snes)
{
  SNES_IPSR         *ipsr    = (SNES_IPSR *)snes->data;
  const IPSROptions *options = &ipsr->options;
  Vec               *vectors[NVECTORS];

  PetscFunctionBegin;
  ListVectors(ipsr, vectors);
  for (PetscInt k = 0; k < NVECTORS; k++)
    if (!*vectors[k]) PetscCall(VecDuplicate(snes->vec_sol, vectors[k]));
  /* The paper's n2^1.5 is too near n2 when there are few products */
  ipsr->zeta = options->zeta > 0
                   ? options->zeta
                   : PetscMax(ipsr->problem->n2 * PetscSqrtReal(ipsr->problem->n2), 10 * ipsr->problem->n2 + 1);
  PetscCheck(ipsr->zeta > ipsr->problem->n2, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_OUTOFRANGE,
             "zeta (-snes_ipsr_zeta) is %g, but must exceed the number of terms in the barrier, %.0f",
             (double)ipsr->zeta, (double)ipsr->problem->n2);
  PetscCall(CreateSlacks(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRStorageReset(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  Vec       *vectors[NVECTORS];

  PetscFunctionBegin;
  ListVectors(ipsr, vectors);
  for (PetscInt k = 0; k < NVECTORS; k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(VecDestroy(&ipsr->predictor.dx));
  PetscCall(DestroySlacks(ipsr));
  ipsr->converged = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
