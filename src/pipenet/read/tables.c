/* [PATTERNS] and [CURVES], whose lines add to what earlier lines of the same ID began */
#include "readimpl.h"

#define EPANET_MAX_FIELDS 40 /* on a line; it drops the rest in silence */

/* Sets values[n], doubling the array whenever n reaches a power of two */
static PetscErrorCode Append(PetscReal **values, PetscInt n, PetscReal value)
{
  PetscFunctionBeginUser;
  if (!(n & (n - 1))) PetscCall(PetscRealloc((size_t)PetscMax(2 * n, 1) * sizeof(**values), values));
  (*values)[n] = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadPattern(Reader *reader)
{
  Network *const network = reader->network;
  PetscInt       index   = IdMapFind(reader->pattern_ids, Field(reader, 0));
  Pattern       *pattern;

  PetscFunctionBeginUser;
  if (index == NONE) {
    index = network->npatterns++;
    PetscCall(ReaderDefine(reader, reader->pattern_ids, "pattern", index));
  }
  pattern = &network->patterns[index];
  if (pattern->n > MAX_ELEMENTS) ReaderFail(reader, "the pattern is longer than the limit of %d", MAX_ELEMENTS);
  if (reader->nfields > EPANET_MAX_FIELDS) {
    ReaderNote(reader, NOTE_LONG_PATTERN,
               "all %d multipliers on this line are used, whereas EPANET reads only the first %d", reader->nfields - 1,
               EPANET_MAX_FIELDS - 1);
  }
  for (int i = 1; i < PetscMax(reader->nfields, 2); i++) {
    PetscCall(Append(&pattern->factors, pattern->n++, FieldNumber(reader, i, "multiplier", ANY_SIGN)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FinishPatterns(Reader *reader)
{
  const char *id = reader->options.pattern;

  PetscFunctionBeginUser;
  reader->default_pattern = IdMapFind(reader->pattern_ids, id);
  reader->line            = reader->options.pattern_line;
  /* EPANET names pattern 1 in every file, whether or not there is one */
  if (reader->default_pattern == NONE && *id && strcmp(id, "1") != 0) {
    ReaderNote(reader, NOTE_DEFAULT_PATTERN,
               "the default pattern \"%.40s\" is not defined, so demands that rely on it are constant", id);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt FieldPattern(Reader *reader, int i, PetscInt fallback)
{
  return *Field(reader, i) ? FieldReference(reader, i, reader->pattern_ids, "pattern") : fallback;
}

PetscErrorCode ReadCurve(Reader *reader)
{
  const PetscReal x = FieldNumber(reader, 1, "x value", ANY_SIGN), y = FieldNumber(reader, 2, "y value", ANY_SIGN);
  PetscInt        index = IdMapFind(reader->curve_ids, Field(reader, 0)), n;
  PetscReal       extra;
  RawCurve       *curve;

  PetscFunctionBeginUser;
  ReaderExpectAtMost(reader, ParseNumber(Field(reader, 3), &extra) ? 3 : 4); /* the curve's type may follow */
  if (index == NONE) {
    index                     = reader->nraw_curves++;
    reader->raw_curves[index] = (RawCurve){.first_line = reader->line, .converted = {NONE, NONE, NONE, NONE}};
    PetscCall(ReaderDefine(reader, reader->curve_ids, "curve", index));
  }
  curve = &reader->raw_curves[index];
  n     = curve->points.n++;
  if (n && !curve->x_fault && x <= curve->points.x[n - 1]) curve->x_fault = reader->line;
  if (n && !curve->falling && y < curve->points.y[n - 1]) curve->falling = reader->line;
  if (n && !curve->flat && y == curve->points.y[n - 1]) curve->flat = reader->line;
  if (n && !curve->rising && y > curve->points.y[n - 1]) curve->rising = reader->line;
  PetscCall(Append(&curve->points.x, n, x));
  PetscCall(Append(&curve->points.y, n, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The laws of links travel between ranks, so their curves have to be in the same places on all */
PetscErrorCode FinishCurves(Reader *reader)
{
  PetscInt place;

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < reader->nraw_curves; c++)
    PetscCall(ReaderConvertCurve(reader, &reader->raw_curves[c], CURVE_HEAD, &place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL only if the reader has failed. A curve that nothing uses may be in any order. */
const RawCurve *FieldCurve(Reader *reader, int i)
{
  const PetscInt index = FieldReference(reader, i, reader->curve_ids, "curve");

  if (index == NONE) return NULL;
  if (!reader->raw_curves[index].x_fault) return &reader->raw_curves[index];
  reader->line = reader->raw_curves[index].x_fault;
  ReaderFail(reader, "the x values of curve \"%s\" must increase", Field(reader, i));
  return NULL;
}

/* Gives the place in Network.curves of the curve in our units */
PetscErrorCode ReaderConvertCurve(Reader *reader, const RawCurve *curve, CurveUse use, PetscInt *converted)
{
  Network *const  network   = reader->network;
  const PetscReal length    = network->units.length;
  const PetscReal x_units[] = {network->units.flow, length, 100, network->units.flow};
  const PetscReal y_units[] = {length, length * length * length, 100, 100};
  PetscInt *const index     = &reader->raw_curves[curve - reader->raw_curves].converted[use];

  PetscFunctionBeginUser;
  if (*index == NONE) {
    Curve *const copy = &network->curves[network->ncurves];

    *index  = network->ncurves++;
    copy->n = curve->points.n;
    PetscCall(PetscMalloc2(copy->n, &copy->x, copy->n, &copy->y));
    for (PetscInt k = 0; k < copy->n; k++) {
      copy->x[k] = curve->points.x[k] / x_units[use];
      copy->y[k] = curve->points.y[k] / y_units[use];
    }
  }
  *converted = *index;
  PetscFunctionReturn(PETSC_SUCCESS);
}
