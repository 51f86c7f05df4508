/* Exact derivatives from the residual alone, by the complex step: F'(x) v = Im F(x + i h v) / h has no cancellation,
   so h can be far below rounding. Write residuals in Number, with the functions below. Unlike those of <complex.h>
   they keep the real domain: the logarithm of a negative number is NaN. */
#ifndef IPSR_COMPLEXSTEP_H
#define IPSR_COMPLEXSTEP_H

#include <petscsys.h>

#define COMPLEX_STEP 0x1p-400

typedef PetscComplex Number;

static inline PetscReal Value(Number z)
{
  return PetscRealPartComplex(z);
}

/* x, marked as the unknown to differentiate by */
static inline Number Seed(PetscReal x)
{
  return PetscCMPLX(x, COMPLEX_STEP);
}

static inline PetscReal Derivative(Number z)
{
  return PetscImaginaryPartComplex(z) / COMPLEX_STEP;
}

/* A NaN given to one unknown reaches exactly the rows that depend on it, which shows the sparsity pattern */
static inline Number Tracer(void)
{
  return PetscCMPLX(NAN, NAN);
}

static inline PetscBool IsTraced(Number z)
{
  return PetscIsNanReal(Value(z));
}

/* f(z), given f and f' at the real part of z. An infinite slope must not spoil the derivatives by other unknowns. */
static inline Number Chain(Number z, PetscReal value, PetscReal slope)
{
  const PetscReal step = PetscImaginaryPartComplex(z);

  return PetscCMPLX(value, step == 0 ? 0 : slope * step);
}

static inline Number Exp(Number z)
{
  return Chain(z, PetscExpReal(Value(z)), PetscExpReal(Value(z)));
}

static inline Number Log(Number z)
{
  return Chain(z, PetscLogReal(Value(z)), 1 / Value(z));
}

static inline Number Power(Number z, PetscReal p)
{
  return Chain(z, PetscPowReal(Value(z), p), p * PetscPowReal(Value(z), p - 1));
}

static inline Number Sin(Number z)
{
  return Chain(z, PetscSinReal(Value(z)), PetscCosReal(Value(z)));
}

static inline Number Atan(Number z)
{
  return Chain(z, PetscAtanReal(Value(z)), 1 / (1 + PetscSqr(Value(z))));
}

static inline Number Abs(Number z)
{
  return Value(z) < 0 ? -z : z;
}

#endif
