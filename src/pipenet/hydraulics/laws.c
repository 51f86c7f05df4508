/* The laws of pipes, pumps, valves and outlets, with the rounded constants that EPANET's files presume */
#include "laws.h"
#include "power.h"

#define GRAVITY        32.2
#define HAZEN_WILLIAMS 1.852  /* the exponent of the flow */
#define LAMINAR_LIMIT  2000.0 /* Reynolds numbers */
#define TURBULENT_FROM 4000.0

/* A power law has no slope at zero flow, or an infinite one, so it is a straight line below these flows */
#define LINK_LINEAR_BELOW   1e-6
#define OUTLET_LINEAR_BELOW 1e-10

/* In feet per cfs. Slopes between these two can share a matrix in double precision. */
#define LEAST_SLOPE    1e-7
#define LOSSLESS_SLOPE 1e-6 /* settles the split between open valves side by side */
#define GREATEST_SLOPE 1e8

/* Feet that it takes to open a check valve. It stays shut beside a path with next to no loss, as it does in EPANET. */
#define CRACKING_HEAD 1e-7

/* What makes a law fit for the solver, as against what the file states */
typedef struct {
  PetscReal least_slope, lossless_slope;
} Aids;

static const Aids aided = {LEAST_SLOPE, LOSSLESS_SLOPE}, unaided = {0, 0};

static PowerTable hazen_williams, swamee_jain;

__attribute__((constructor)) static void FillPowerTables(void)
{
  PowerTableFill(&hazen_williams, HAZEN_WILLIAMS - 1);
  PowerTableFill(&swamee_jain, -0.9);
}

static inline PetscReal PowerLessOne(PetscReal size, PetscReal n)
{
  if (n == HAZEN_WILLIAMS) return Power(&hazen_williams, size);
  return n == 1 ? 1 : n == 2 ? size : PetscPowReal(size, n - 1);
}

static inline PetscReal PowerLoss(const Law *law, Aids aids, PetscReal q, PetscReal *slope)
{
  const PetscReal n = law->power.exponent, size = PetscMax(PetscAbsReal(q), law->power.linear_below);
  const PetscReal friction = law->power.resistance * PowerLessOne(size, n);
  const PetscReal secant   = friction + law->minor * size;

  if (secant < aids.least_slope || size == law->power.linear_below) {
    *slope = secant > 0 ? PetscMax(secant, aids.least_slope) : aids.lossless_slope;
    return law->offset + *slope * q;
  }
  *slope = n * friction + 2 * law->minor * size;
  return law->offset + secant * q;
}

/* Swamee and Jain's friction factor f, and Re df/dRe in rate */
static inline PetscReal TurbulentFriction(PetscReal roughness_term, PetscReal reynolds, PetscReal *rate)
{
  const PetscReal ln10    = 2.302585092994046;
  const PetscReal viscous = 5.74 * Power(&swamee_jain, reynolds), sum = roughness_term + viscous;
  const PetscReal inverse = 1 / (sum * PetscLogReal(sum)), f = 0.25 * ln10 * ln10 * PetscSqr(sum * inverse);

  *rate = 1.8 * f * viscous * inverse;
  return f;
}

/* The cubic in Re that meets the laminar and the turbulent factor in value and slope */
static PetscReal TransitionalFriction(PetscReal roughness_term, PetscReal reynolds, PetscReal *rate)
{
  const PetscReal width = TURBULENT_FROM - LAMINAR_LIMIT, t = (reynolds - LAMINAR_LIMIT) * (1 / width);
  const PetscReal f0 = 64 / LAMINAR_LIMIT, d0 = -f0 * width / LAMINAR_LIMIT;
  const PetscReal f1 = TurbulentFriction(roughness_term, TURBULENT_FROM, rate), d1 = *rate * (width / TURBULENT_FROM);
  const PetscReal c2 = 3 * (f1 - f0) - 2 * d0 - d1, c3 = 2 * (f0 - f1) + d0 + d1;

  *rate = (d0 + t * (2 * c2 + 3 * t * c3)) * reynolds * (1 / width);
  return f0 + t * (d0 + t * (c2 + t * c3));
}

static PetscReal DarcyLoss(const Law *law, Aids aids, PetscReal q, PetscReal *slope)
{
  const PetscReal size = PetscAbsReal(q), reynolds = size * law->darcy.reynolds_per_flow;
  PetscReal       f, rate, secant;

  if (reynolds <= LAMINAR_LIMIT) {
    const PetscReal laminar = PetscMax(64 * law->darcy.resistance / law->darcy.reynolds_per_flow, aids.least_slope);

    *slope = laminar + 2 * law->minor * size;
    return law->offset + (laminar + law->minor * size) * q;
  }
  if (reynolds < TURBULENT_FROM) f = TransitionalFriction(law->darcy.roughness_term, reynolds, &rate);
  else f = TurbulentFriction(law->darcy.roughness_term, reynolds, &rate);
  secant = (f * law->darcy.resistance + law->minor) * size;
  *slope = secant < aids.least_slope ? aids.least_slope : 2 * secant + rate * law->darcy.resistance * size;
  return law->offset + PetscMax(secant, aids.least_slope) * q;
}

/* Piecewise linear, with the end segments extended. One point is joined to the origin. */
static PetscReal Interpolate(const Curve *curve, PetscReal x, PetscReal *slope)
{
  PetscInt low = 0, high = curve->n - 1;

  while (high - low > 1) {
    const PetscInt middle = (low + high) / 2;

    if (curve->x[middle] < x) low = middle;
    else high = middle;
  }
  *slope = high > low ? (curve->y[high] - curve->y[low]) / (curve->x[high] - curve->x[low]) : curve->y[0] / curve->x[0];
  return curve->y[low] + *slope * (x - curve->x[low]);
}

/* The offset is the loss at zero flow. An extended first segment may be negative there, but no valve is a pump. */
static PetscReal ValveCurveLoss(const Law *law, Aids aids, const Curve *curve, PetscReal q, PetscReal *slope)
{
  PetscReal loss = Interpolate(curve, PetscAbsReal(q), slope);

  if (loss < 0) loss = *slope = 0;
  *slope += aids.lossless_slope;
  return (q < 0 ? 2 * law->offset - loss : loss) + aids.lossless_slope * q;
}

static PetscReal PumpCurveLoss(const Law *law, const Curve *curve, PetscReal q, PetscReal *slope)
{
  const PetscReal speed = law->pump.speed;
  PetscReal       gain  = curve->y[0];

  *slope = 0;
  if (q >= speed * curve->x[0]) gain = Interpolate(curve, q / speed, slope);
  *slope = LOSSLESS_SLOPE - speed * *slope;
  return LOSSLESS_SLOPE * q - speed * speed * gain;
}

/* Below the flow where it would be steeper than GREATEST_SLOPE, the law of constant power follows its tangent, so that
   a blocked pump has a finite head */
static PetscReal TouchingFlow(const Law *law, PetscReal q)
{
  return PetscMax(q, PetscSqrtReal(law->pump.power / GREATEST_SLOPE));
}

PetscReal LawWeight(const Law *law, PetscReal q)
{
  return law->kind == LAW_CONSTANT_POWER ? 1 / (1 + law->pump.power / (TYPICAL_PRESSURE * TouchingFlow(law, q))) : 1;
}

static PetscReal ConstantPowerLoss(const Law *law, PetscReal q, PetscReal *slope)
{
  const PetscReal touch = TouchingFlow(law, q);

  *slope = law->pump.power / (touch * touch);
  return -law->pump.power / touch + *slope * (q - touch);
}

static PetscReal BreakerLoss(const Law *law, Aids aids, PetscReal q, PetscReal *slope)
{
  const PetscReal open_loss = law->minor * q * PetscAbsReal(q);

  *slope = aids.least_slope + (open_loss > law->offset ? 2 * law->minor * q : 0);
  return PetscMax(open_loss, law->offset) + aids.least_slope * q;
}

static PetscReal LeakLoss(const Law *law, PetscReal q, PetscReal *slope)
{
  const PetscReal a = law->leak.area, m = law->leak.expansion, size = PetscMax(PetscAbsReal(q), OUTLET_LINEAR_BELOW);
  const PetscReal scale = PetscSqrtReal(a / (3 * m));
  /* The real root s = sqrt(p) of a s + m s^3 = size, in the form that does not cancel */
  const PetscReal s = 2 * scale * PetscSinhReal(PetscAsinhReal(1.5 * size / (a * scale)) / 3);

  *slope = size == OUTLET_LINEAR_BELOW ? s * s / size : 2 * s / (a + 3 * m * s * s);
  return law->offset + s * s * q / size;
}

static inline PetscReal Evaluate(const Law *law, Aids aids, const Curve curves[], PetscReal q, PetscReal *slope)
{
  switch (law->kind) {
  case LAW_POWER:
    return PowerLoss(law, aids, q, slope);
  case LAW_DARCY:
    return DarcyLoss(law, aids, q, slope);
  case LAW_CURVE:
    return ValveCurveLoss(law, aids, &curves[law->curve], q, slope);
  case LAW_PUMP_CURVE:
    return PumpCurveLoss(law, &curves[law->curve], q, slope);
  case LAW_CONSTANT_POWER:
    return ConstantPowerLoss(law, q, slope);
  case LAW_BREAKER:
    return BreakerLoss(law, aids, q, slope);
  default:
    return LeakLoss(law, q, slope);
  }
}

PetscReal LawLoss(const Law *law, const Curve curves[], PetscReal q, PetscReal *slope)
{
  return Evaluate(law, aided, curves, q, slope);
}

PetscReal LawStatedLoss(const Law *law, const Curve curves[], PetscReal q, PetscReal *slope)
{
  return Evaluate(law, unaided, curves, q, slope);
}

/* The derivative of a pipe's law does badly far from a solution: it only halves a flow that should vanish, and sends
   one that is nearly zero far too high. The chord is exact for a square law, and is the derivative where a law
   holds. */
PetscReal LawChord(const Law *law, const Loss *loss, PetscReal drop, PetscReal typical_flow)
{
  const PetscReal friction = loss->value - law->offset;
  PetscReal       secant, ratio, root;

  if (law->kind != LAW_DARCY && (law->kind != LAW_POWER || law->power.linear_below != LINK_LINEAR_BELOW))
    return loss->slope;
  if (PetscAbsReal(loss->flow) <= LINK_LINEAR_BELOW) { /* too straight here to tell how it curves */
    PetscReal       slope;
    const PetscReal typical = LawLoss(law, NULL, typical_flow, &slope) - law->offset;

    if (slope * typical_flow < 1.5 * typical) return loss->slope;
    return PetscMax(loss->slope, PetscSqrtReal(PetscAbsReal(drop - law->offset) * typical) / typical_flow);
  }
  secant = friction / loss->flow;
  if (friction == 0 || loss->slope <= secant) return loss->slope;
  ratio = (drop - law->offset) / friction;
  root  = PetscSqrtReal(PetscAbsReal(ratio));
  return secant + (loss->slope - secant) * (ratio >= 0 ? root : (1 - ratio) / (1 + root) - 1);
}

static Law PowerLaw(PetscReal offset, PetscReal resistance, PetscReal exponent, PetscReal minor)
{
  return (Law){.kind = LAW_POWER, .offset = offset, .minor = minor, .power = {resistance, exponent, LINK_LINEAR_BELOW}};
}

static PetscReal MinorResistance(const Link *link, PetscReal coefficient)
{
  return 0.02517 * coefficient / PetscSqr(PetscSqr(link->diameter));
}

static Law PipeLaw(const Physics *physics, const Link *pipe)
{
  const PetscReal d = pipe->diameter, area = PETSC_PI * d * d / 4, minor = MinorResistance(pipe, pipe->minor_loss);
  const PetscReal offset = pipe->type == LINK_CV ? CRACKING_HEAD : 0;

  switch (physics->headloss) {
  case HEADLOSS_HAZEN_WILLIAMS:
    return PowerLaw(offset,
                    4.727 * pipe->length / (PetscPowReal(pipe->roughness, HAZEN_WILLIAMS) * PetscPowReal(d, 4.871)),
                    HAZEN_WILLIAMS, minor);
  case HEADLOSS_CHEZY_MANNING:
    return PowerLaw(offset, pipe->length * PetscSqr(pipe->roughness / (1.49 * area)) * PetscPowReal(d / 4, -1.333), 2,
                    minor);
  default:
    return (Law){.kind   = LAW_DARCY,
                 .offset = offset,
                 .minor  = minor,
                 .darcy  = {pipe->length / (2 * GRAVITY * d * area * area), pipe->roughness / (3.7 * d),
                            d / (area * physics->viscosity)}};
  }
}

static Law PumpLawAtSpeed(const Pump *pump, PetscReal speed)
{
  switch (pump->law) {
  case PUMP_CONSTANT_POWER:
    return (Law){.kind = LAW_CONSTANT_POWER,
                 .pump = {speed, FOOT_CFS_PER_HP * pump->horsepower * speed * speed * speed}};
  case PUMP_POWER_LAW:
    return PowerLaw(-speed * speed * pump->shutoff_head, pump->coefficient * PetscPowReal(speed, 2 - pump->exponent),
                    pump->exponent, 0);
  default:
    return (Law){.kind = LAW_PUMP_CURVE, .curve = pump->curve, .pump = {speed, 0}};
  }
}

/* The share of its full capacity that a PCV has. Its curve is joined to (0, 0) and to (1, 1). */
static PetscReal Capacity(const Curve *curve, PetscReal opening)
{
  PetscReal slope;

  if (!curve || opening >= 1) return opening;
  const PetscReal last_x = curve->x[curve->n - 1], last_y = curve->y[curve->n - 1];
  if (opening < curve->x[0]) return curve->y[0] * opening / curve->x[0];
  if (opening >= last_x) return last_y + (1 - last_y) * (opening - last_x) / (1 - last_x);
  return Interpolate(curve, opening, &slope);
}

static PetscReal PositionedResistance(const Network *network, const Link *valve, PetscReal opening)
{
  const PetscReal shut = 1e8; /* EPANET's limit */
  PetscReal       capacity;

  if (opening <= 0) return shut;
  capacity = Capacity(valve->curve == NONE ? NULL : &network->curves[valve->curve], opening);
  return PetscMin(MinorResistance(valve, valve->minor_loss) / PetscSqr(PetscClipInterval(capacity, 1e-6, 1)), shut);
}

Law LawOfLink(const Network *network, const Link *link, LinkStatus status, PetscReal setting)
{
  PetscReal minor, slope;

  if (link->type == LINK_PIPE || link->type == LINK_CV) return PipeLaw(&network->physics, link);
  if (link->type == LINK_PUMP) return PumpLawAtSpeed(&network->pumps[link->pump], setting);
  if (link->type == LINK_GPV) {
    const PetscReal opening_loss = Interpolate(&network->curves[link->curve], 0, &slope);

    return (Law){.kind = LAW_CURVE, .curve = link->curve, .offset = PetscMax(opening_loss, 0)};
  }
  minor = MinorResistance(link, link->minor_loss);
  if (status == STATUS_ACTIVE) {
    if (link->type == LINK_PBV && setting > 0) return (Law){.kind = LAW_BREAKER, .offset = setting, .minor = minor};
    if (link->type == LINK_TCV) minor = MinorResistance(link, setting);
    if (link->type == LINK_PCV) minor = PositionedResistance(network, link, setting);
  }
  return PowerLaw(0, 0, 1, minor);
}

Law LawOfOutlet(PetscReal base, PetscReal rise, PetscReal flow, PetscReal exponent)
{
  Law law = PowerLaw(base, rise / PetscPowReal(flow, 1 / exponent), 1 / exponent, 0);

  law.power.linear_below = OUTLET_LINEAR_BELOW;
  return law;
}

Law LawOfStorage(PetscReal rise_per_flow)
{
  return PowerLaw(0, rise_per_flow, 1, 0);
}

Law LawOfLeak(const Node *junction)
{
  if (junction->leak_expansion <= 0) return LawOfOutlet(junction->elevation, 1, junction->leak_area, 0.5);
  if (junction->leak_area <= 0) return LawOfOutlet(junction->elevation, 1, junction->leak_expansion, 1.5);
  return (Law){
      .kind = LAW_LEAK, .offset = junction->elevation, .leak = {junction->leak_area, junction->leak_expansion}};
}
