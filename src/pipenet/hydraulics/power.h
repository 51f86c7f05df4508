/* Powers with a fixed exponent, to a few units in the last place. A network spends a fifth of its time in pow()
   otherwise.

   With x = 2^e m (1 + r), where m is the middle of one of 256 equal parts of [1, 2), the first two factors come from
   tables and the third from five terms of the binomial series. */
#ifndef PIPENET_HYD_POWER_H
#define PIPENET_HYD_POWER_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#define POWER_PART_BITS 8
#define POWER_PARTS     (1 << POWER_PART_BITS)
#define POWER_OCTAVES   128 /* half of them below 1; beyond them pow() serves */

typedef struct {
  double exponent, series[5];
  double of_octave[POWER_OCTAVES];
  struct {
    double power, inverse;
  } of_part[POWER_PARTS];
} PowerTable;

static inline void PowerTableFill(PowerTable *table, double exponent)
{
  table->exponent = exponent;
  for (int k = 0; k < 5; k++) table->series[k] = (k ? table->series[k - 1] : 1) * (exponent - k) / (k + 1);
  for (int e = 0; e < POWER_OCTAVES; e++) table->of_octave[e] = pow(ldexp(1, e - POWER_OCTAVES / 2), exponent);
  for (int p = 0; p < POWER_PARTS; p++) {
    table->of_part[p].power   = pow(1 + (p + 0.5) / POWER_PARTS, exponent);
    table->of_part[p].inverse = 1 / (1 + (p + 0.5) / POWER_PARTS);
  }
}

static inline double Power(const PowerTable *table, double x)
{
  const uint64_t bias = 1023, fraction_bits = 52, fraction_mask = ((uint64_t)1 << fraction_bits) - 1;
  const double  *c = table->series;
  uint64_t       bits, octave, part;
  double         mantissa, r;

  memcpy(&bits, &x, sizeof(bits));
  octave = (bits >> fraction_bits) - bias + POWER_OCTAVES / 2;
  if (octave >= POWER_OCTAVES) return pow(x, table->exponent);
  part = (bits & fraction_mask) >> (fraction_bits - POWER_PART_BITS);
  bits = (bits & fraction_mask) | bias << fraction_bits;
  memcpy(&mantissa, &bits, sizeof(bits));
  r = mantissa * table->of_part[part].inverse - 1;
  return table->of_octave[octave] * table->of_part[part].power *
         (1 + r * (c[0] + r * c[1] + r * r * (c[2] + r * c[3] + r * r * c[4])));
}

#endif
