/* The ladder of restarts. Each rung begins again at the user's guess and changes what most often goes wrong. */
#include "ipsrimpl.h"

const IPSRAttempt IPSRLadder[] = {
    {.name = "", .phase = IPSR_PHASE_INTERIOR, .reach = 1},
    {.name = "own scales", .phase = IPSR_PHASE_INTERIOR, .reach = 1, .own_scales = PETSC_TRUE},
    {.name = "no search", .phase = IPSR_PHASE_INTERIOR, .reach = 10, .unsearched = PETSC_TRUE},
    {.name = "active set", .phase = IPSR_PHASE_NEWTON, .reach = 1, .own_scales = PETSC_TRUE},
    {.name       = "far inside",
     .phase      = IPSR_PHASE_INTERIOR,
     .reach      = 1000,
     .own_scales = PETSC_TRUE,
     .cautious   = PETSC_TRUE},
    {.name = "proximal", .phase = IPSR_PHASE_INTERIOR, .reach = 1, .unsearched = PETSC_TRUE, .proximal = PETSC_TRUE},
    {.name = "scattered", .phase = IPSR_PHASE_INTERIOR, .reach = 1, .scattered = PETSC_TRUE},
    {.name = "scattered", .phase = IPSR_PHASE_INTERIOR, .reach = 3, .scattered = PETSC_TRUE, .own_scales = PETSC_TRUE},
};

/* Goes on to the next rung, or ends the solve with the reason why the first attempt failed */
PetscErrorCode IPSRRestart(SNES snes, SNESConvergedReason why)
{
  SNES_IPSR     *ipsr     = (SNES_IPSR *)snes->data;
  IPSRStrategy  *strategy = &ipsr->strategy;
  const PetscInt rungs    = (PetscInt)PETSC_STATIC_ARRAY_LENGTH(IPSRLadder) - 1;
  const PetscInt most     = ipsr->options.restarts == PETSC_DECIDE ? rungs : PetscMin(rungs, ipsr->options.restarts);

  PetscBool futile;

  PetscFunctionBegin;
  if (!strategy->restarts) strategy->first_failure = why;
  PetscCall(IPSRNothingToGain(snes, &futile));
  if (futile || strategy->restarts >= most) {
    snes->reason = strategy->first_failure;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  strategy->attempt = &IPSRLadder[++strategy->restarts];
  strategy->fresh   = PETSC_TRUE;
  ipsr->phase       = strategy->attempt->phase;
  ipsr->shift       = 0;
  PetscCall(IPSRMoveTo(snes, ipsr->origin));
  PetscFunctionReturn(PETSC_SUCCESS);
}
