/* What the checks share. Each states one thing that users rely on in any SNES, which -snes_type can name. It ends by printing one line, "ok: ..." with status 0 or "FAIL: ..." with status 1. */
#pragma once
#include "check.h"

static char solver[64] = SNESIPSR; /* the type under test: ipsr, unless -snes_type names another */
static char complaint[1024];       /* the message of the error that was caught */

/* A check may end anywhere, so PetscFinalize() is left to destroy its objects */
#define Own(...) \
  do { \
    void *const objects_[] = {__VA_ARGS__}; \
    for (size_t k_ = 0; k_ < PETSC_STATIC_ARRAY_LENGTH(objects_); k_++) \
      if (objects_[k_]) PetscCall(PetscObjectRegisterDestroy((PetscObject)objects_[k_])); \
  } while (0)

/* The condition must be the same on all ranks */
#define Expect(condition, ...) \
  do { \
    if (!(condition)) End(1, __VA_ARGS__); \
  } while (0)
#define Pass(...) End(0, __VA_ARGS__)

PETSC_ATTRIBUTE_FORMAT(2, 3) static inline _Noreturn void End(int status, const char format[], ...)
{
  char    text[1200];
  va_list arguments;

  va_start(arguments, format);
  /* NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized) */
  (void)vsnprintf(text, sizeof(text), format, arguments);
  va_end(arguments);
  (void)PetscPrintf(PETSC_COMM_WORLD, "%s: %s\n", status ? "FAIL" : "ok", text);
  (void)PetscFinalize();
  exit(status);
}

static inline PetscErrorCode Begin(int *argc, char ***argv)
{
  PetscCall(TestInitialize(argc, argv, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-snes_type", solver, sizeof(solver), NULL));
  PetscCall(PetscOptionsSetValue(NULL, "-snes_type", solver));
  return PETSC_SUCCESS;
}

static inline PetscReal Option(const char name[], PetscReal value)
{
  PetscCallAbort(PETSC_COMM_WORLD, PetscOptionsGetReal(NULL, NULL, name, &value, NULL));
  return value;
}

static inline PetscBool Flag(const char name[])
{
  PetscBool given;

  PetscCallAbort(PETSC_COMM_WORLD, PetscOptionsHasName(NULL, NULL, name, &given));
  return given;
}

static inline PetscBool Converged(SNES snes)
{
  SNESConvergedReason reason;

  PetscCallAbort(PETSC_COMM_WORLD, SNESGetConvergedReason(snes, &reason));
  return (PetscBool)(reason > 0);
}

static inline const char *Reason(SNES snes)
{
  const char *reason;

  PetscCallAbort(PETSC_COMM_WORLD, SNESGetConvergedReasonString(snes, &reason));
  return reason;
}

/* An error handler that keeps the message and lets the program go on */
static inline PetscErrorCode Catch(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                                   PetscErrorType type, const char *message, void *ctx)
{
  if (type == PETSC_ERROR_INITIAL) (void)snprintf(complaint, sizeof(complaint), "%s", message ? message : "");
  return code;
}

/* An error leaves PETSc's work half done, so what leaks then is no fault */
static inline _Noreturn void Refused(const char word[])
{
  PetscCallAbort(PETSC_COMM_WORLD, PetscOptionsClearValue(NULL, "-malloc_dump"));
  End(!strstr(complaint, word), "the error, which should say \"%s\", is: %s", word, complaint);
}

/* Where a refusal is as good as an answer: the call succeeds, or raises an error whose message has the word in it */
#define CallOrRefuse(call, word) \
  do { \
    PetscCall(PetscPushErrorHandler(Catch, NULL)); \
    if (call) Refused(word); \
    PetscCall(PetscPopErrorHandler()); \
  } while (0)
