/* The sections that describe nodes */
#include "readimpl.h"

#define LEVEL_TOLERANCE 1e-6 /* by which a tank's levels may pass the ends of its volume curve */

static PetscErrorCode AddNode(Reader *reader, PetscReal elevation)
{
  Network *const network = reader->network;

  PetscFunctionBeginUser;
  PetscCall(ReaderDefine(reader, reader->node_ids, "node", network->nnodes));
  network->nodes[network->nnodes++] = (Node){.id        = Field(reader, 0),
                                             .number    = reader->current->number,
                                             .owner     = reader->current->owner,
                                             .elevation = elevation / network->units.length};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A base demand in field i, and perhaps a pattern after it */
static Demand FieldDemand(Reader *reader, int i, PetscInt junction)
{
  const PetscReal base = FieldNumber(reader, i, "demand", ANY_SIGN) * reader->options.demand_multiplier;

  return (Demand){junction, FieldPattern(reader, i + 1, reader->default_pattern), base / reader->network->units.flow};
}

/* Junction j's own demand is demands[j] */
PetscErrorCode ReadJunction(Reader *reader)
{
  Network *const network  = reader->network;
  const PetscInt junction = network->njunctions++;

  PetscFunctionBeginUser;
  if (reader->nfields == 1 && strchr(Field(reader, 0), ','))
    ReaderFail(reader, "fields must be separated by blanks or tabs, not commas");
  PetscCall(AddNode(reader, reader->nfields > 1 ? FieldNumber(reader, 1, "elevation", ANY_SIGN) : 0));
  network->demands[network->ndemands++] =
      reader->nfields > 2 ? FieldDemand(reader, 2, junction) : (Demand){junction, NONE, 0};
  ReaderExpectAtMost(reader, 4);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadVolumeCurve(Reader *reader, PetscReal min_level, PetscReal max_level, Source *tank)
{
  const RawCurve *curve = FieldCurve(reader, 7);

  PetscFunctionBeginUser;
  if (!curve || !tank->is_tank) PetscFunctionReturn(PETSC_SUCCESS);
  if (curve->falling) {
    reader->line = curve->falling;
    ReaderFail(reader, "curve \"%s\" gives the volume of tank \"%s\", so it must not fall", Field(reader, 7),
               Field(reader, 0));
  } else if (min_level < curve->points.x[0] - LEVEL_TOLERANCE ||
             max_level > curve->points.x[curve->points.n - 1] + LEVEL_TOLERANCE) {
    ReaderFail(reader, "the volume curve \"%s\" does not cover the levels of tank \"%s\", %g to %g", Field(reader, 7),
               Field(reader, 0), (double)min_level, (double)max_level);
  }
  if (curve->flat) {
    const long line = reader->line;

    reader->line = curve->flat;
    ReaderWarn(reader, "the volume curve \"%s\" is flat here, so the level of tank \"%s\" jumps across that piece",
               Field(reader, 7), Field(reader, 0));
    reader->line = line;
  }
  PetscCall(ReaderConvertCurve(reader, curve, CURVE_VOLUME, &tank->curve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTank(Reader *reader, PetscReal bottom, Source *tank)
{
  static const char *const answers[] = {"NO", "YES", NULL};
  const PetscReal          length    = reader->network->units.length;
  const PetscReal          level     = FieldNumber(reader, 2, "initial level", NONNEGATIVE);
  const PetscReal          min_level = FieldNumber(reader, 3, "minimum level", NONNEGATIVE);
  const PetscReal          max_level = FieldNumber(reader, 4, "maximum level", NONNEGATIVE);
  const PetscReal          diameter  = FieldNumber(reader, 5, "diameter", NONNEGATIVE);

  PetscFunctionBeginUser;
  tank->initial_head = bottom + level / length;
  tank->min_head     = bottom + min_level / length;
  tank->max_head     = bottom + max_level / length;
  tank->area         = PETSC_PI * PetscSqr(diameter / length) / 4;
  tank->is_tank      = (PetscBool)(tank->area > 0);
  if (!tank->is_tank) {
    ReaderNote(reader, NOTE_FLAT_TANK, "tank \"%s\" has diameter 0, so its level stays fixed, as in EPANET",
               Field(reader, 0));
  } else if (level < min_level || level > max_level) {
    ReaderFail(reader, "the initial level of tank \"%s\", %g, is not between its minimum, %g, and its maximum, %g",
               Field(reader, 0), (double)level, (double)min_level, (double)max_level);
  }
  if (reader->nfields > 6) (void)FieldNumber(reader, 6, "minimum volume", NONNEGATIVE); /* matters to quality alone */
  if (*Field(reader, 7) && *Field(reader, 7) != '*') PetscCall(ReadVolumeCurve(reader, min_level, max_level, tank));
  if (reader->nfields > 8) tank->may_overflow = (PetscBool)FieldChoice(reader, 8, "overflow flag", answers);
  ReaderExpectAtMost(reader, 9);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As in EPANET, the length of the line tells a tank from a reservoir, in either section */
PetscErrorCode ReadSource(Reader *reader)
{
  Network *const  network = reader->network;
  Source *const   source  = &network->sources[network->nsources++];
  const PetscBool is_tank = (PetscBool)(reader->nfields > 3);
  PetscReal       elevation;

  PetscFunctionBeginUser;
  PetscCall(AddNode(reader, FieldNumber(reader, 1, is_tank ? "elevation" : "head", ANY_SIGN)));
  elevation = network->nodes[network->nnodes - 1].elevation;
  *source   = (Source){.pattern = NONE, .curve = NONE, .initial_head = elevation};
  if (is_tank) PetscCall(ReadTank(reader, elevation, source));
  else source->pattern = FieldPattern(reader, 2, NONE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The junction that a line is about, or NONE */
static PetscInt FirstFieldJunction(Reader *reader)
{
  const PetscInt node = FieldReference(reader, 0, reader->node_ids, "node");

  if (node < reader->network->njunctions) return node;
  ReaderNote(reader, NOTE_NOT_A_JUNCTION,
             "\"%s\" is not a junction; demands and emitters at tanks and reservoirs are ignored", Field(reader, 0));
  return NONE;
}

PetscErrorCode ReadDemand(Reader *reader)
{
  Network *const network  = reader->network;
  const PetscInt junction = FirstFieldJunction(reader);

  PetscFunctionBeginUser;
  if (junction == NONE) PetscFunctionReturn(PETSC_SUCCESS);
  network->demands[reader->has_categories[junction] ? network->ndemands++ : junction] =
      FieldDemand(reader, 1, junction);
  reader->has_categories[junction] = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The copy of another rank's junction has none */
PetscErrorCode FinishDemands(Reader *reader)
{
  Network *const network = reader->network;
  PetscInt       count   = 0;

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < network->ndemands; d++) {
    if (OwnsNode(network, network->demands[d].junction)) network->demands[count++] = network->demands[d];
  }
  network->ndemands = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadEmitter(Reader *reader)
{
  Network *const network  = reader->network;
  const PetscInt junction = FirstFieldJunction(reader);

  PetscFunctionBeginUser;
  if (junction == NONE) PetscFunctionReturn(PETSC_SUCCESS);
  network->nodes[junction].emitter = FieldNumber(reader, 1, "emitter coefficient", NONNEGATIVE) / network->units.flow *
                                     PetscPowReal(reader->emitter_pressure, network->physics.emitter_exponent);
  ReaderExpectAtMost(reader, 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}
