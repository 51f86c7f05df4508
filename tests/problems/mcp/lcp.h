/* The linear problems of Siconos' test suite, read from its data files, which this project does not distribute */
#ifndef IPSR_TESTS_LCP_H
#define IPSR_TESTS_LCP_H

#include "problem.h"

static PetscErrorCode ReadNumber(FILE *file, const char path[], PetscReal *value)
{
  char word[64], *end;

  PetscFunctionBeginUser;
  PetscCheck(fscanf(file, "%63s", word) == 1, PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "%s ends too soon", path);
  *value = strtod(word, &end);
  PetscCheck(!*end, PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "%s holds %s where a number should be", path, word);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Six integers, of which the last is n; M by columns; q */
static PetscErrorCode ReadLCP(Problem *p)
{
  char      path[PETSC_MAX_PATH_LEN];
  FILE     *file;
  PetscReal value = 0, largest = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(path, sizeof(path), "%s/lcp_%s.dat", p->directory, p->entry->name));
  PetscCall(PetscFOpen(PETSC_COMM_SELF, path, "r", &file));
  for (PetscInt k = 0; k < 6; k++) PetscCall(ReadNumber(file, path, &value));
  PetscCheck(value == (PetscReal)p->n, PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "%s has the wrong size", path);
  for (PetscInt k = 0; k < p->n * p->n; k++) {
    PetscCall(ReadNumber(file, path, &value));
    PetscCall(AddEntry(p, k % p->n, k / p->n, value));
  }
  for (PetscInt i = 0; i < p->n; i++) {
    PetscCall(ReadNumber(file, path, &p->q[i]));
    largest = PetscMax(largest, PetscAbsReal(p->q[i]));
  }
  PetscCall(PetscFClose(PETSC_COMM_SELF, file));
  p->unit = PetscMin(largest, 1); /* with a tiny q, the origin would pass for a solution */
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define LCP_FILE .build = ReadLCP, .starts = "0; 1"

static const Entry lcp_set[] = {
    {"CPS_1", 2, LCP_FILE, .solution = "0.5"},
    {"CPS_2", 3, LCP_FILE, .solution = "0,1,3"},
    {"CPS_3", 4, LCP_FILE, .solution = "0.1,0,0.1,0"},
    {"CPS_4", 4, LCP_FILE, .solution = "2,2,2,92"},
    {"CPS_4bis", 4, LCP_FILE, .solution = "3,3,0,83"},
    {"CPS_5", 2, LCP_FILE, .solution = "0,1"},
    {"Pang_isolated_sol", 3, LCP_FILE, .solution = "1,0"},
    {"Pang_isolated_sol_perturbed", 3, LCP_FILE, .unsolvable = PETSC_TRUE},
    {"inf_sol_perturbed", 3, LCP_FILE, .solution = "1,0,1e-4"},
    {"deudeu", 2, LCP_FILE, .solution = "1.33333333,2.33333333"},
    {"enum_fails", 9, LCP_FILE},
    {"exp_murty2", 6, LCP_FILE, .solution = "0,0,0,0,0,64"},
    {"mmc", 26, LCP_FILE},
    {"ortiz", 4, LCP_FILE, .solution = "0.66666667,0,0.33333333,0"},
    {"tobenna", 40, LCP_FILE},
};

#endif
