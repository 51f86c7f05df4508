/* Rewrites the `if`s of a normal expression as held arguments and choices, without changing its value */
#ifndef CONDITIONS_H
#define CONDITIONS_H

#include "algebra.h"

#define NSAMPLES 8

typedef struct {
  Algebra       algebra;
  Memo          rewritten;
  const double *samples[NSAMPLES]; /* points at which two branches are compared */
} Rewriter;

/* What lies inside the held arguments and choices of the result is as it was */
int RewriteConditions(void *rewriter, int node);

#endif
