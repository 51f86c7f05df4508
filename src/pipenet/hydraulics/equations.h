/* The complementarity problem of one rank's part */
#ifndef PIPENET_EQUATIONS_H
#define PIPENET_EQUATIONS_H

#include "part.h"

typedef struct _n_Equations {
  const Part *part;
  Vec         x, residual, step, lower, upper;
  Mat         jacobian;
  Vec         diagonal; /* of the Jacobian */
  Loss       *losses;   /* by branch */
  Loss       *segment_losses;
  PetscBool  *was_idle;   /* by branch, in the last solve */
  PetscBool   warm;       /* this solve starts from the last solution */
  PetscInt    first_held; /* the iteration of this solve at which every row was first within its tolerance, or NONE */
} * Equations;

/* equations.c */
PetscErrorCode EquationsCreate(const Part *part, SNES snes, Equations *equations);
PetscErrorCode EquationsDestroy(Equations *equations);

/* start.c */
PetscErrorCode EquationsPrepare(Equations equations, PetscBool warm, PetscBool changed);
PetscErrorCode EquationsPredict(Equations equations, SNES snes);

/* stop.c */
PetscErrorCode EquationsSetStoppingTest(Equations equations, SNES snes);

#endif
