/* Errors that must not end the program */
#ifndef IPSR_CATCH_H
#define IPSR_CATCH_H

#include "base.h"

static inline PetscErrorCode IPSRKeepMessage(MPI_Comm comm, int line, const char *function, const char *file,
                                             PetscErrorCode code, PetscErrorType type, const char *message, void *ctx)
{
  IPSRFault *fault = (IPSRFault *)ctx;

  if (type == PETSC_ERROR_INITIAL) (void)snprintf(fault->message, sizeof(fault->message), "%s", message ? message : "");
  return code;
}

/* Makes a call. If that raises an error, nothing is printed: code gets its number, and the fault its message. */
#define IPSRTry(call, code, fault) \
  do { \
    const int depth_    = IPSRStackDepth(); \
    (fault)->message[0] = '\0'; \
    PetscCall(PetscPushErrorHandler(IPSRKeepMessage, fault)); \
    (code) = (call); \
    IPSRStackUnwindTo(depth_); \
    PetscCall(PetscPopErrorHandler()); \
  } while (0)

#endif
