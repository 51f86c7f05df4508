/* The loss of head h(q) along a link or through an outlet. Every law is continuous and rises strictly with q. */
#ifndef PIPENET_HYD_LAWS_H
#define PIPENET_HYD_LAWS_H

#include "../network.h"

#define TYPICAL_PRESSURE 100  /* feet; also the lift of a constant-power pump */
#define LEAST_FRICTION   0.01 /* twice the friction factor of any real pipe is more */

typedef enum {
  LAW_POWER,          /* offset + resistance q^exponent + minor q^2, odd in q about the offset */
  LAW_DARCY,          /* offset + (f resistance + minor) q^2, likewise */
  LAW_CURVE,          /* a GPV's curve, odd in q about its value at 0 */
  LAW_PUMP_CURVE,     /* -speed^2 curve(q / speed), level up to the first point */
  LAW_CONSTANT_POWER, /* -power / q */
  LAW_BREAKER,        /* the greater of offset and minor q |q| */
  LAW_LEAK            /* offset + p, where q = (area + expansion p) sqrt(p) */
} LawKind;

typedef struct {
  LawKind   kind;
  PetscInt  curve;
  PetscReal offset, minor;
  union {
    struct {
      PetscReal resistance, exponent, linear_below;
    } power;
    struct {
      PetscReal resistance, roughness_term, reynolds_per_flow; /* the term is e / (3.7 d) */
    } darcy;
    struct {
      PetscReal speed, power;
    } pump;
    struct {
      PetscReal area, expansion;
    } leak;
  };
} Law;

/* Returns h(q), and its derivative in slope */
PetscReal LawLoss(const Law *law, const Curve curves[], PetscReal q, PetscReal *slope);

/* The same as the file states it, without the least slopes that the solver needs. It may be flat. */
PetscReal LawStatedLoss(const Law *law, const Curve curves[], PetscReal q, PetscReal *slope);

/* A test of the slope at q that takes no power, and so spares most links the law itself */
static inline PetscBool LawMayBeFlatterThan(const Law *law, PetscReal q, PetscReal slope)
{
  const PetscReal size = PetscMin(PetscAbsReal(q), 1);

  if (law->kind == LAW_DARCY) /* no flow is smoother than a laminar one */
    return (PetscBool)(law->darcy.resistance * (LEAST_FRICTION * size) < slope &&
                       64 * law->darcy.resistance < slope * law->darcy.reynolds_per_flow);
  return (PetscBool)(law->kind != LAW_POWER || law->power.resistance * size < slope);
}

/* A positive factor for the law's row. It turns the constant power's hyperbola into flow times gain less power, whose
   error stays small however far the flow falls in one step. */
PetscReal LawWeight(const Law *law, PetscReal q);

/* A law's value and slope at one flow */
typedef struct {
  PetscReal flow, value, slope;
} Loss;

/* The slope from that point of a law to where its loss equals the drop in head, or else the slope at the point */
PetscReal LawChord(const Law *law, const Loss *loss, PetscReal drop, PetscReal typical_flow);

/* Of a link that is not closed; of a PRV, PSV or FCV, when it is wide open */
Law LawOfLink(const Network *network, const Link *link, LinkStatus status, PetscReal setting);

/* Of an outlet that gives the flow q under a head of base + rise (q / flow)^(1 / exponent) */
Law LawOfOutlet(PetscReal base, PetscReal rise, PetscReal flow, PetscReal exponent);
Law LawOfStorage(PetscReal rise_per_flow);
Law LawOfLeak(const Node *junction);

#endif
