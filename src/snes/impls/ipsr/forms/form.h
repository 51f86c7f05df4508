/* A form maps one way of stating a problem onto the paper's model H = [F; G].

   It owns some slacks w and some rows of G, and eliminates them from the Newton system (24)

       F'(x,w) d = -F(x,w)
       G'(w)   d = -G(w) + target

   so that what remains has the size and layout of the user's problem. Slacks are dimensionless: they are measured in
   the scales of the unknowns and rows. Any operation may be missing; all are collective. */
#ifndef IPSR_FORM_H
#define IPSR_FORM_H

#include "compat.h"

/* What stands in a row of the Newton matrix */
typedef enum {
  IPSR_ROW_USER,    /* the user's Jacobian, plus a diagonal */
  IPSR_ROW_FIXED,   /* the unknown has equal bounds, and the row is void */
  IPSR_ROW_LOWER,   /* an active-set step holds the unknown on its lower bound */
  IPSR_ROW_UPPER,   /* or on its upper bound */
  IPSR_ROW_REPLACED /* a form supplies the row */
} IPSRRowKind;

/* The evidence from which a form guesses its regime: the active bounds, or the terms that hold */
typedef enum {
  IPSR_GUESS_FROM_POINT,  /* the residuals at the current point */
  IPSR_GUESS_FROM_SLACKS, /* which slacks the last interior step shrank */
  IPSR_GUESS_FROM_STEP    /* where the last active-set step pointed, and the residuals where it ended */
} IPSRGuessSource;

typedef struct {
  Vec unknowns; /* the typical size of each unknown */
  Vec rows;     /* the typical size of each row of F */
} IPSRScales;

typedef struct {
  /* Before each solve: checks the declaration, registers the products and claims rows. Says if there is any work. */
  PetscErrorCode (*setup)(SNES, PetscBool *present);
  PetscErrorCode (*reset)(SNES);

  /* Evaluates the form's own functions at x. The two residuals below refer to the x of the last call. */
  PetscErrorCode (*evaluate)(SNES, Vec x);
  /* Turns F, divided by scales unless they are NULL, into the residual of the user's problem */
  PetscErrorCode (*residual)(SNES, Vec x, const IPSRScales *scales, PetscReal residual[]);
  /* Turns the scaled F into the paper's F; the squares of equations that have no row are added to *rest */
  PetscErrorCode (*infeasibility)(SNES, const PetscReal w[], PetscReal rows[], PetscReal *rest);
  /* Differentiates the form's own functions at the current point */
  PetscErrorCode (*linearize)(SNES);
  /* Adopts the solver's new scales */
  PetscErrorCode (*rescale)(SNES);

  /* Chooses slacks for the current point, with products near mu or above */
  PetscErrorCode (*start)(SNES, PetscReal mu, PetscReal w[]);
  /* Renews the slacks that are functions of x, after something else has moved it */
  PetscErrorCode (*follow)(SNES, Vec x, PetscReal w[]);
  /* Moves a trial point back, pair by pair, until each slack keeps at least a share of its current value */
  PetscErrorCode (*hold_back)(SNES, PetscReal share, Vec x, PetscReal w[]);
  /* Guesses the regime that active-set steps assume, and adds the number of changes to *changes */
  PetscErrorCode (*guess)(SNES, IPSRGuessSource, PetscInt *changes);

  /* The Newton system: for the interior step, or for the guessed regime when IPSRIsInterior() says no */
  PetscErrorCode (*diagonal)(SNES, PetscReal diagonal[]);
  PetscErrorCode (*rows)(SNES, PetscBool pattern_only, Mat matrix);          /* adds the replaced rows */
  PetscErrorCode (*reduce)(SNES, const PetscReal target[], PetscReal rhs[]); /* rhs arrives as -F */
  PetscErrorCode (*recover)(SNES, const PetscReal target[], Vec dx, PetscReal dw[]);

  /* The interior steps have converged, at the current point, to something that is no solution */
  PetscErrorCode (*dead_end)(SNES);
  /* After the solve, at the point returned: records what the user may ask for */
  PetscErrorCode (*conclude)(SNES);
  /* Says what a slack stands for, unless it precedes those of this form. Not collective. */
  PetscErrorCode (*describe)(SNES, PetscInt slack, char text[]);
} IPSRForm;

PETSC_INTERN const IPSRForm IPSRFormBounds, IPSRFormDisjunctions, IPSRFormProducts;

#define IPSR_MAX_FORMS 3

/* Applies an operation to every form that is present. The first argument of the operation is the SNES. */
#define IPSRCallForms(ipsr, operation, ...) \
  do { \
    for (PetscInt form_ = 0; form_ < (ipsr)->nforms; form_++) \
      if ((ipsr)->forms[form_]->operation) PetscCall((ipsr)->forms[form_]->operation(__VA_ARGS__)); \
  } while (0)

#endif
