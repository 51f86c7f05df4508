/* What every C test shares. A failed check is a PETSc error, so the program ends with a traceback and a nonzero status.
   The checks are not collective. */
#ifndef CHECK_H
#define CHECK_H

#include <ipsr.h>
#include <stdlib.h>

/* PetscInitialize(), with ipsr registered. Another MPI's launcher would start N worlds of one rank, so the size is
   compared with what the test runner asked for. */
static inline PetscErrorCode TestInitialize(int *argc, char ***argv, const char help[])
{
  const char *ranks = getenv("IPSR_TEST_RANKS");
  PetscMPIInt size;

  PetscCall(PetscInitialize(argc, argv, NULL, help));
  PetscCall(SNESIPSRRegister());
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCheck(!ranks || strtol(ranks, NULL, 10) == size, PETSC_COMM_WORLD, PETSC_ERR_WRONG_MPI_SIZE,
             "Asked for %s ranks but the world has %d: is the launcher that of PETSc's MPI?", ranks, size);
  return PETSC_SUCCESS;
}

/* Check(condition, format, ...) */
#define Check(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, __VA_ARGS__)

#define CheckTrue(condition) Check(condition, "Not true: %s", #condition)

#define CheckEqual(actual, expected) \
  do { \
    const long long actual_ = (actual), expected_ = (expected); \
    Check(actual_ == expected_, "%s is %lld, not %lld", #actual, actual_, expected_); \
  } while (0)

#define CheckAtMost(actual, limit) \
  do { \
    const double actual_ = (actual), limit_ = (limit); \
    Check(actual_ <= limit_, "%s is %.16g, above %.16g", #actual, actual_, limit_); \
  } while (0)

/* The tolerance is absolute; NaN fails */
#define CheckClose(actual, expected, tolerance) \
  do { \
    const double actual_ = (actual), expected_ = (expected), tolerance_ = (tolerance); \
    Check(fabs(actual_ - expected_) <= tolerance_, "%s is %.16g, not %.16g within %g", #actual, actual_, expected_, \
          tolerance_); \
  } while (0)

#define CheckConverged(snes) \
  do { \
    SNESConvergedReason reason_; \
    PetscCall(SNESGetConvergedReason(snes, &reason_)); \
    Check(reason_ > 0, "The solve ended with %s", SNESConvergedReasons[reason_]); \
  } while (0)

#define CHECK_MESSAGE_SIZE 1024

static inline PetscErrorCode KeepErrorMessage(MPI_Comm comm, int line, const char *function, const char *file,
                                              PetscErrorCode code, PetscErrorType type, const char *message, void *kept)
{
  if (type == PETSC_ERROR_INITIAL && message) (void)snprintf((char *)kept, CHECK_MESSAGE_SIZE, "%s", message);
  return code;
}

/* The call must raise an error whose message contains the text */
#define CheckError(call, text) \
  do { \
    char           message_[CHECK_MESSAGE_SIZE] = ""; \
    PetscErrorCode code_; \
    PetscCall(PetscPushErrorHandler(KeepErrorMessage, message_)); \
    code_ = (call); \
    PetscCall(PetscPopErrorHandler()); \
    Check(code_, "%s raised no error", #call); \
    Check(strstr(message_, text), "%s said \"%s\", without \"%s\"", #call, message_, text); \
  } while (0)

#endif
