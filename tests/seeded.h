/* Seeded random numbers */
#ifndef IPSR_TESTS_SEEDED_H
#define IPSR_TESTS_SEEDED_H

#include <ipsr.h>

/* A generator that gives the same numbers on every rank and machine */
static inline PetscErrorCode CreateRandom(const char name[], PetscInt seed, PetscRandom *random)
{
  unsigned long mixed = (unsigned long)seed;
  PetscReal     unused;

  PetscFunctionBeginUser;
  for (const char *c = name; *c; c++) mixed = (31 * mixed + (unsigned long)*c) % 1000000007UL;
  PetscCall(PetscRandomCreate(PETSC_COMM_SELF, random));
  PetscCall(PetscRandomSetType(*random, PETSCRANDER48));
  PetscCall(PetscRandomSetSeed(*random, mixed));
  PetscCall(PetscRandomSeed(*random));
  PetscCall(PetscRandomGetValueReal(*random, &unused)); /* the first number follows the seed closely */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal Uniform(PetscRandom random, PetscReal low, PetscReal high)
{
  PetscReal value;

  PetscCallAbort(PETSC_COMM_SELF, PetscRandomGetValueReal(random, &value));
  return low + (high - low) * value;
}

#endif
