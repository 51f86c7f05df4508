/* The sections that describe links */
#include "readimpl.h"

#define USUAL_ROUGHNESS  130          /* what EPANET takes for a Hazen-Williams pipe that has none */
#define ORIFICE_CONSTANT 4.8149766e-6 /* EPANET's, for leak areas in square millimetres */

static PetscErrorCode AddLink(Reader *reader, LinkType type, Link **added)
{
  Network *const network = reader->network;
  Link *const    link    = &network->links[network->nlinks];

  PetscFunctionBeginUser;
  PetscCall(ReaderDefine(reader, reader->link_ids, "link", network->nlinks++));
  *link = (Link){.id = Field(reader, 0), .type = type, .initial_status = STATUS_OPEN, .pump = NONE, .curve = NONE};
  link->number = reader->current->number;
  link->from   = FieldReference(reader, 1, reader->node_ids, "node");
  link->to     = FieldReference(reader, 2, reader->node_ids, "node");
  if (link->from == link->to) ReaderFail(reader, "link \"%s\" starts and ends at the same node", link->id);
  *added = link;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under the other formulas EPANET's default depends on the order of the sections */
static PetscReal FieldRoughness(Reader *reader, int i)
{
  const HeadlossLaw law = reader->network->physics.headloss;

  if (law == HEADLOSS_DARCY_WEISBACH)
    return FieldNumber(reader, i, "roughness", NONNEGATIVE) / (1000 * reader->network->units.length);
  if (law != HEADLOSS_HAZEN_WILLIAMS || i < reader->nfields) return FieldNumber(reader, i, "roughness", POSITIVE);
  ReaderWarn(reader, "the roughness is missing and is taken to be %d, as in EPANET", USUAL_ROUGHNESS);
  return USUAL_ROUGHNESS;
}

PetscErrorCode ReadPipe(Reader *reader)
{
  static const char *const states[] = {"OPEN", "CLOSED", "CV", NULL};
  const Units             *units    = &reader->network->units;
  int                      i        = 6;
  Link                    *link;

  PetscFunctionBeginUser;
  PetscCall(AddLink(reader, LINK_PIPE, &link));
  link->length    = FieldNumber(reader, 3, "length", POSITIVE) / units->length;
  link->diameter  = FieldNumber(reader, 4, "diameter", POSITIVE) / units->diameter;
  link->roughness = FieldRoughness(reader, 5);
  if (reader->nfields > 7 || (reader->nfields == 7 && FieldFind(reader, 6, states) == NONE)) {
    link->minor_loss = FieldNumber(reader, i++, "minor loss", NONNEGATIVE);
  }
  if (i < reader->nfields) {
    const int state = FieldChoice(reader, i, "pipe status", states);

    if (state == 1) link->initial_status = STATUS_CLOSED;
    if (state == 2) link->type = LINK_CV;
  }
  ReaderExpectAtMost(reader, 8);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fits H = A - B q^C through (0, h[0]), (q[1], h[1]) and (q[2], h[2]) */
static PetscBool FitPowerLaw(const PetscReal q[], const PetscReal h[], Pump *pump)
{
  if (!(h[0] > 0 && h[0] > h[1] && h[1] > h[2] && q[1] > 0 && q[2] > q[1])) return PETSC_FALSE;
  pump->law          = PUMP_POWER_LAW;
  pump->shutoff_head = h[0];
  pump->exponent     = PetscLogReal((h[0] - h[2]) / (h[0] - h[1])) / PetscLogReal(q[2] / q[1]);
  pump->coefficient  = (h[0] - h[1]) / PetscPowReal(q[1], pump->exponent);
  pump->design_flow  = q[1];
  pump->max_flow     = PetscPowReal(h[0] / pump->coefficient, 1 / pump->exponent);
  return (PetscBool)(pump->exponent > 0 && pump->exponent <= 20 && PetscIsNormalReal(pump->coefficient));
}

static PetscErrorCode ReadHeadCurve(Reader *reader, int i, Pump *pump)
{
  const RawCurve *raw = FieldCurve(reader, i);
  const Curve    *curve;
  PetscInt        index;
  PetscBool       valid;
  long            not_falling;

  PetscFunctionBeginUser;
  if (!raw) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReaderConvertCurve(reader, raw, CURVE_HEAD, &index));
  curve       = &reader->network->curves[index];
  not_falling = raw->rising ? raw->rising : raw->flat;
  if (curve->n == 1) {
    const PetscReal q[] = {0, curve->x[0], 2 * curve->x[0]}, h[] = {1.33334 * curve->y[0], curve->y[0], 0};

    valid = FitPowerLaw(q, h, pump);
  } else if (curve->n == 3 && curve->x[0] == 0) valid = FitPowerLaw(curve->x, curve->y, pump);
  else {
    pump->law          = PUMP_PIECEWISE;
    pump->curve        = index;
    pump->shutoff_head = curve->y[0];
    pump->max_flow     = curve->x[curve->n - 1];
    pump->design_flow  = (curve->x[0] + pump->max_flow) / 2;
    valid              = (PetscBool)(!not_falling && pump->max_flow > 0);
  }
  if (valid) PetscFunctionReturn(PETSC_SUCCESS);
  reader->line = not_falling ? not_falling : raw->first_line;
  ReaderFail(reader, "curve \"%s\" is no head curve for pump \"%s\": %s", Field(reader, i), Field(reader, 0),
             not_falling ? "its head must fall as the flow rises"
                         : "it needs a positive flow and head, and an exponent of at most 20");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadPump(Reader *reader)
{
  static const char *const keywords[] = {"HEAD", "POWER", "SPEEd", "PATTern", NULL};
  Network *const           network    = reader->network;
  Pump *const              pump       = &network->pumps[network->npumps];
  Link                    *link;

  PetscFunctionBeginUser;
  *pump = (Pump){.law          = PUMP_CONSTANT_POWER,
                 .link         = network->nlinks,
                 .curve        = NONE,
                 .pattern      = NONE,
                 .shutoff_head = PETSC_MAX_REAL,
                 .design_flow  = 1,
                 .max_flow     = PETSC_MAX_REAL,
                 .efficiency   = NONE,
                 .tariff       = {0, NONE}};
  PetscCall(AddLink(reader, LINK_PUMP, &link));
  link->pump            = network->npumps++;
  link->initial_setting = 1;
  for (int i = 3; i + 1 < reader->nfields && !reader->failed; i += 2) {
    const int keyword = FieldChoice(reader, i, "pump keyword", keywords);

    if (keyword == 0) PetscCall(ReadHeadCurve(reader, i + 1, pump));
    else if (keyword == 1)
      pump->horsepower = FieldNumber(reader, i + 1, "power", POSITIVE) / (reader->metric ? KW_PER_HP : 1);
    else if (keyword == 2) link->initial_setting = FieldSetting(reader, i + 1, LINK_PUMP);
    else pump->pattern = FieldPattern(reader, i + 1, NONE);
  }
  if (pump->law == PUMP_CONSTANT_POWER && pump->horsepower == 0)
    ReaderFail(reader, "pump \"%s\" has neither a HEAD curve nor a POWER", link->id);
  if (reader->nfields % 2 == 0) {
    ReaderWarn(reader, "\"%.40s\" is ignored, as in EPANET: a pump takes pairs of a keyword and a value",
               Field(reader, reader->nfields - 1));
  }
  if (link->initial_setting == 0) link->initial_status = STATUS_CLOSED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal FieldSetting(Reader *reader, int i, LinkType type)
{
  const PetscReal setting =
      FieldNumber(reader, i, type == LINK_PUMP ? "speed" : "setting", type > LINK_PUMP ? ANY_SIGN : NONNEGATIVE) /
      SettingScale(reader->network, type);

  if (setting < 0 && (type == LINK_TCV || type == LINK_PCV)) {
    ReaderWarn(reader, "the negative setting of a %s counts as 0, as in EPANET", LinkTypeNames[type]);
    return 0;
  }
  return type == LINK_PCV ? PetscMin(setting, 1) : setting;
}

/* One point is joined to the origin (see laws.c) */
static const RawCurve *FieldLossCurve(Reader *reader, int i)
{
  const RawCurve *curve = FieldCurve(reader, i);

  if (!curve || curve->points.n > 1) return curve;
  if (curve->points.x[0] <= 0)
    ReaderFail(reader, "the head loss curve \"%s\" needs a point with a flow above zero", Field(reader, i));
  ReaderWarn(reader, "the head loss curve \"%s\" has one point, so the loss is in proportion to the flow, as in EPANET",
             Field(reader, i));
  return curve;
}

PetscErrorCode ReadValve(Reader *reader)
{
  static const char *const types[] = {"PRV", "PSV", "FCV", "TCV", "PBV", "GPV", "PCV", NULL}; /* as in LinkType */
  const RawCurve          *curve   = NULL;
  Link                    *link;

  PetscFunctionBeginUser;
  PetscCall(AddLink(reader, LINK_PRV, &link));
  link->diameter = FieldNumber(reader, 3, "diameter", POSITIVE) / reader->network->units.diameter;
  link->type     = (LinkType)(LINK_PRV + FieldChoice(reader, 4, "valve type", types));
  if (link->type == LINK_GPV) curve = FieldLossCurve(reader, 5);
  else {
    link->initial_status = STATUS_ACTIVE;
    if (reader->nfields > 5) link->initial_setting = FieldSetting(reader, 5, link->type);
    else ReaderWarn(reader, "the setting is missing and is taken to be 0, as in EPANET");
  }
  if (reader->nfields > 6) link->minor_loss = FieldNumber(reader, 6, "minor loss", NONNEGATIVE);
  if (link->type == LINK_PCV && reader->nfields > 7) curve = FieldCurve(reader, 7);
  if (curve)
    PetscCall(ReaderConvertCurve(reader, curve, link->type == LINK_GPV ? CURVE_HEAD : CURVE_VALVE, &link->curve));
  ReaderExpectAtMost(reader, link->type == LINK_PCV ? 8 : 7);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadLeakage(Reader *reader)
{
  const PetscInt k = FieldReference(reader, 0, reader->link_ids, "link");

  PetscFunctionBeginUser;
  if (k == NONE) PetscFunctionReturn(PETSC_SUCCESS);
  if (reader->network->links[k].type > LINK_CV) {
    ReaderNote(reader, NOTE_NOT_A_PIPE, "\"%s\" is not a pipe; leakage from pumps and valves is ignored",
               Field(reader, 0));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!reader->leaks) PetscCall(PetscCalloc1(reader->network->nlinks, &reader->leaks));
  reader->leaks[k].area      = FieldNumber(reader, 1, "leak area", NONNEGATIVE);
  reader->leaks[k].expansion = FieldNumber(reader, 2, "leak expansion", NONNEGATIVE);
  ReaderExpectAtMost(reader, 3);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The junctions at a pipe's ends share its leaks, which are given for 100 of the file's units of length */
PetscErrorCode FinishLeakage(Reader *reader)
{
  Network *const network = reader->network;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; reader->leaks && k < network->nlinks; k++) {
    const Link     *link   = &network->links[k];
    const PetscInt  ends[] = {link->from, link->to};
    const PetscReal share  = PetscMax(link->from, link->to) < network->njunctions ? 0.5 : 1;
    const PetscReal scale  = ORIFICE_CONSTANT * share * link->length * network->units.length / 100;

    for (int e = 0; e < 2; e++) {
      if (ends[e] >= network->njunctions || !OwnsNode(network, ends[e])) continue;
      network->nodes[ends[e]].leak_area += scale * reader->leaks[k].area / PetscSqr(METERS_PER_FOOT);
      network->nodes[ends[e]].leak_expansion += scale * reader->leaks[k].expansion / METERS_PER_FOOT;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadRoughness(Reader *reader)
{
  PetscFunctionBeginUser;
  ReaderNote(reader, NOTE_ROUGHNESS, "[ROUGHNESS] is ignored, as in EPANET; the values in [PIPES] hold");
  PetscFunctionReturn(PETSC_SUCCESS);
}
