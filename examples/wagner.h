/* Wagner's vapour pressure law */
#ifndef IPSR_EXAMPLES_WAGNER_H
#define IPSR_EXAMPLES_WAGNER_H

#include "complexstep.h"

typedef enum {
  BENZENE,
  ETHANOL,
  WATER,
  BUTANE,
  PENTANE,
  HEXANE
} Substance;

/* ln(Psat / Pcr) at the reduced temperature T / Tcr, continued as an odd function of tau above the critical point */
static inline Number Wagner(Substance substance, Number reduced)
{
  static const PetscReal coefficients[][4] = {
      [BENZENE] = {-6.98273, 1.33213, -2.62863, -3.33399}, [ETHANOL] = {-8.51838, 0.34163, -5.73683, 8.32581},
      [WATER] = {-7.76451, 1.45838, -2.77580, -1.23303},   [BUTANE] = {-6.88709, 1.15157, -1.99873, -3.13003},
      [PENTANE] = {-7.28936, 1.53679, -3.08367, -1.02456}, [HEXANE] = {-7.46765, 1.44211, -3.28222, -2.50941}};
  const PetscReal *b   = coefficients[substance];
  const Number     tau = Abs(1 - reduced), cube = tau * tau * tau;
  const Number     w = (b[0] * tau + b[1] * Power(tau, 1.5) + b[2] * cube + b[3] * cube * cube) / reduced;

  return Value(reduced) > 1 ? -w : w;
}

#endif
