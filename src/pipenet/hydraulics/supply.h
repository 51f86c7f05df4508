/* Solves a network whose tanks are taken as the conditions give them, with less than its demands if it has to */
#ifndef PIPENET_HYD_SUPPLY_H
#define PIPENET_HYD_SUPPLY_H

#include "equations.h"

/* One model on all ranks */
typedef struct _n_Solver {
  Model    *model;
  Part     *part;
  Equations equations;
  SNES      snes;
  PetscBool warm; /* the unknowns hold a solution */
} * Solver;

typedef struct _n_Supply {
  Solver    full;
  Solver    rationed;  /* made when it is first needed */
  Solver    last;      /* the one of the two whose model has the solution */
  PetscBool ran_short; /* the last solve needed the rationed model */
} * Supply;

/* All are collective */

/* solve.c */
PetscErrorCode SolverCreate(const Network *network, PetscBool rationed, Solver *solver);
PetscErrorCode SolverRun(Solver solver, const Conditions *conditions, PetscInt *iterations,
                         SNESConvergedReason *reason);
PetscErrorCode SolverDestroy(Solver *solver);

/* supply.c */
PetscErrorCode SupplyCreate(const Network *network, Supply *supply);
PetscErrorCode SupplySolve(Supply supply, const Conditions *conditions, Solution *solution, Outcome *outcome);
PetscErrorCode SupplyDestroy(Supply *supply);

#endif
