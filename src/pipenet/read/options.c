/* [OPTIONS] and [TIMES], and the sections on water quality, which we do not compute */
#include "readimpl.h"

#define PSI_PER_FOOT    0.4333
#define WATER_VISCOSITY 1.1e-5 /* square feet a second */
#define PRESSURE_BAND   0.1    /* from the minimum to the required pressure, if the file gives none */

/* The factors are EPANET's, rounded as it rounds them */
static const char *const flow_units[]   = {"GPM", "CFS", "MGD", "IMGD", "AFD", "LPS", "LPM",
                                           "MLD", "CMH", "CMD", "CMS",  "SI",  NULL};
static const char *const flow_names[]   = {"gpm",   "cfs",  "MGD",  "IMGD", "AFD",  "L/s",
                                           "L/min", "ML/d", "m3/h", "m3/d", "m3/s", "L/s"};
static const PetscReal   flow_factors[] = {448.831, 1,      0.64632, 0.5382, 1.9837,   28.317,
                                           1699.0,  2.4466, 101.94,  2446.6, 0.028317, 28.317};
static const int         first_metric   = 5;

enum {
  UNIT_PSI,
  UNIT_KPA,
  UNIT_BAR,
  UNIT_METERS,
  UNIT_FEET
};
static const char *const pressure_units[]   = {"PSI", "KPA", "BAR", "METers", "FEET", NULL};
static const char *const pressure_names[]   = {"psi", "kPa", "bar", "m", "ft"};
static const PetscReal   pressure_factors[] = {PSI_PER_FOOT, 6.895 * PSI_PER_FOOT, 0.068948 * PSI_PER_FOOT,
                                               METERS_PER_FOOT, 1};

/* Options that steer EPANET's own iteration, its water quality, its map or its report */
static const char *const idle_options[] = {"TRIALs", "ACCUracy", "UNBAlanced", "CHECKFREQ",   "MAXCHECK",  "DAMPLIMIT",
                                           "HTOL",   "QTOL",     "RQTOL",      "FLOWCHANGE",  "HEADERROR", "SEGMents",
                                           "MAP",    "VERIfy",   "TOLERance",  "DIFFusivity", "PRECision", NULL};

void ReaderSetDefaults(Reader *reader)
{
  reader->options = (RawOptions){.pressure_unit     = NONE,
                                 .specific_gravity  = 1,
                                 .viscosity         = 1,
                                 .demand_multiplier = 1,
                                 .required_pressure = NONE,
                                 .pattern           = "1"};
  reader->network->physics =
      (Physics){.emitter_exponent = 0.5, .emitter_backflow = PETSC_TRUE, .pressure_exponent = 0.5};
  reader->network->energy = (Energy){.efficiency = 0.75, .tariff = {0, NONE}};
  reader->network->times  = (Times){.report_step = HOUR};
}

PetscErrorCode ReadQuality(Reader *reader)
{
  PetscFunctionBeginUser;
  ReaderNote(reader, NOTE_OUT_OF_SCOPE, "water quality is out of scope; only the hydraulics are computed");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* EPANET lets an option stand without its value, which is field i */
static PetscBool HasValue(Reader *reader, int i)
{
  if (reader->nfields <= i) ReaderNote(reader, NOTE_NO_VALUE, "this option is incomplete and is ignored");
  ReaderExpectAtMost(reader, i + 1);
  return (PetscBool)(reader->nfields > i);
}

static void OptionNumber(Reader *reader, int i, const char what[], Sign sign, PetscReal *value)
{
  if (HasValue(reader, i)) *value = FieldNumber(reader, i, what, sign);
}

static int OptionChoice(Reader *reader, int i, const char what[], const char *const stems[], int current)
{
  return HasValue(reader, i) ? FieldChoice(reader, i, what, stems) : current;
}

static PetscBool ReadChoiceOption(Reader *reader)
{
  static const char *const laws[] = {"H-W", "D-W", "C-M", NULL}, *const models[] = {"DDA", "PDA", NULL};
  static const char *const answers[] = {"NO", "YES", NULL};
  RawOptions *const        options   = &reader->options;
  Physics *const           physics   = &reader->network->physics;

  if (FieldIs(reader, 0, "UNITs")) {
    options->flow_unit = OptionChoice(reader, 1, "flow unit", flow_units, options->flow_unit);
  } else if (FieldIs(reader, 0, "PRESSURE") && !FieldIs(reader, 1, "EXPonent")) {
    options->pressure_unit = OptionChoice(reader, 1, "pressure unit", pressure_units, options->pressure_unit);
  } else if (FieldIs(reader, 0, "HEADLoss")) {
    physics->headloss = (HeadlossLaw)OptionChoice(reader, 1, "head loss formula", laws, (int)physics->headloss);
  } else if (FieldIs(reader, 0, "DEMAND") && FieldIs(reader, 1, "MODEL")) {
    physics->pressure_driven = (PetscBool)OptionChoice(reader, 2, "demand model", models, physics->pressure_driven);
  } else if (FieldIs(reader, 0, "BACKflow") || (FieldIs(reader, 0, "EMITter") && FieldIs(reader, 1, "BACKflow"))) {
    physics->emitter_backflow = (PetscBool)OptionChoice(reader, 2, "answer", answers, physics->emitter_backflow);
  } else return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscBool ReadNumberOption(Reader *reader)
{
  RawOptions *const options = &reader->options;
  Physics *const    physics = &reader->network->physics;

  if (FieldIs(reader, 0, "VISCosity")) OptionNumber(reader, 1, "viscosity", POSITIVE, &options->viscosity);
  else if (FieldIs(reader, 0, "SPECific"))
    OptionNumber(reader, 2, "specific gravity", POSITIVE, &options->specific_gravity);
  else if (FieldIs(reader, 0, "DEMAND"))
    OptionNumber(reader, 2, "demand multiplier", NONNEGATIVE, &options->demand_multiplier);
  else if (FieldIs(reader, 0, "EMITter"))
    OptionNumber(reader, 2, "emitter exponent", POSITIVE, &physics->emitter_exponent);
  else {
    if (FieldIs(reader, 0, "MINImum")) OptionNumber(reader, 2, "minimum pressure", NONNEGATIVE, &options->min_pressure);
    else if (FieldIs(reader, 0, "REQuired"))
      OptionNumber(reader, 2, "required pressure", NONNEGATIVE, &options->required_pressure);
    else if (FieldIs(reader, 0, "PRESSURE"))
      OptionNumber(reader, 2, "pressure exponent", NONNEGATIVE, &physics->pressure_exponent);
    else return PETSC_FALSE;
    options->pressure_line = reader->line;
  }
  return PETSC_TRUE;
}

PetscErrorCode ReadOption(Reader *reader)
{
  PetscFunctionBeginUser;
  if (FieldIs(reader, 0, "QUALity")) {
    if (reader->nfields > 1 && !FieldIs(reader, 1, "NONE")) PetscCall(ReadQuality(reader));
  } else if (FieldIs(reader, 0, "HYDRaulics")) {
    ReaderNote(reader, NOTE_HYDRAULICS_FILE, "EPANET's hydraulics files are neither used nor saved");
  } else if (FieldIs(reader, 0, "PATTern")) {
    if (reader->nfields > 1) reader->options.pattern = Field(reader, 1);
    reader->options.pattern_line = reader->line;
  } else if (FieldFind(reader, 0, idle_options) == NONE && !ReadChoiceOption(reader) && !ReadNumberOption(reader)) {
    if (reader->nfields > 1) ReaderFail(reader, "the option \"%.40s\" is unknown", Field(reader, 0));
    else ReaderWarn(reader, "\"%.40s\" is no option and has no value; it is ignored, as in EPANET", Field(reader, 0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetUnits(Reader *reader)
{
  const RawOptions *options = &reader->options;
  const PetscBool   metric  = (PetscBool)(options->flow_unit >= first_metric);
  const int         usual   = metric ? UNIT_METERS : UNIT_PSI;
  const int         unit    = options->pressure_unit == NONE ? usual : options->pressure_unit;

  reader->metric           = metric;
  reader->emitter_pressure = pressure_factors[usual] * (metric ? 1 : options->specific_gravity);
  reader->network->units   = (Units){
        .flow          = flow_factors[options->flow_unit],
        .length        = metric ? METERS_PER_FOOT : 1,
        .diameter      = metric ? 1000 * METERS_PER_FOOT : 12,
        .pressure      = pressure_factors[unit] * (unit < UNIT_METERS ? options->specific_gravity : 1),
        .flow_name     = flow_names[options->flow_unit],
        .length_name   = metric ? "m" : "ft",
        .pressure_name = pressure_names[unit],
        .volume_name   = metric ? "m3" : "ft3",
  };
}

PetscErrorCode FinishOptions(Reader *reader)
{
  RawOptions *const options = &reader->options;
  Physics *const    physics = &reader->network->physics;
  const Units      *units   = &reader->network->units;

  PetscFunctionBeginUser;
  SetUnits(reader);
  /* A small value is the viscosity itself, a larger one a multiple of water's */
  physics->viscosity =
      options->viscosity > 1e-3 ? options->viscosity * WATER_VISCOSITY : options->viscosity / PetscSqr(units->length);
  physics->specific_gravity = options->specific_gravity;
  /* EPANET writes its default required pressure into files, and still treats it as not given */
  if (options->required_pressure == PRESSURE_BAND && options->min_pressure >= PRESSURE_BAND) {
    reader->line = options->pressure_line;
    if (physics->pressure_driven)
      ReaderWarn(reader, "the required pressure is taken to be %g above the minimum, as in EPANET", PRESSURE_BAND);
    options->required_pressure = NONE;
  }
  if (options->required_pressure < 0) options->required_pressure = options->min_pressure + PRESSURE_BAND;
  physics->min_pressure      = options->min_pressure / units->pressure;
  physics->required_pressure = options->required_pressure / units->pressure;
  if (!physics->pressure_driven) PetscFunctionReturn(PETSC_SUCCESS);
  reader->line = options->pressure_line;
  if (physics->required_pressure <= physics->min_pressure) {
    ReaderFail(reader, "the required pressure, %g, must be above the minimum pressure, %g",
               (double)options->required_pressure, (double)options->min_pressure);
  }
  if (physics->pressure_exponent <= 0) ReaderFail(reader, "the pressure exponent must be greater than zero");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The member of Times that a line sets, or NULL */
static Seconds *TimeNamed(Reader *reader)
{
  static const char *const kinds[] = {"TIMEstep", "STARt", NULL};
  Times *const             times   = &reader->network->times;

  if (FieldIs(reader, 0, "DURAtion")) return &times->duration;
  if (FieldIs(reader, 0, "HYDRaulic")) return &times->hydraulic_step;
  if (FieldIs(reader, 0, "RULE")) return &times->rule_step;
  if (FieldIs(reader, 0, "STARt")) return &times->clock_start;
  if (FieldIs(reader, 0, "PATTern"))
    return FieldChoice(reader, 1, "word", kinds) ? &times->pattern_start : &times->pattern_step;
  if (FieldIs(reader, 0, "REPOrt"))
    return FieldChoice(reader, 1, "word", kinds) ? &times->report_start : &times->report_step;
  if (!FieldIs(reader, 0, "QUALity") && !FieldIs(reader, 0, "MINImum"))
    ReaderFail(reader, "the time option \"%.40s\" is unknown", Field(reader, 0));
  return NULL;
}

PetscErrorCode ReadTime(Reader *reader)
{
  Seconds *time;
  int      i = 1;

  PetscFunctionBeginUser;
  if (FieldIs(reader, 0, "STATistic")) {
    if (reader->nfields > 1 && !FieldIs(reader, reader->nfields - 1, "NOne")) {
      ReaderNote(reader, NOTE_STATISTIC, "STATISTIC is ignored; results are given for each reporting time");
    }
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  time = TimeNamed(reader);
  while (i < reader->nfields - 1 && !strpbrk(Field(reader, i), "0123456789")) i++; /* any words may come first */
  if (time) *time = FieldTime(reader, i, "time");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FinishTimes(Reader *reader)
{
  Times *const times = &reader->network->times;

  PetscFunctionBeginUser;
  if (!times->pattern_step) times->pattern_step = HOUR;
  if (!times->report_step) times->report_step = times->pattern_step;
  if (!times->hydraulic_step) times->hydraulic_step = HOUR;
  times->hydraulic_step = PetscMin(times->hydraulic_step, PetscMin(times->pattern_step, times->report_step));
  if (!times->rule_step) times->rule_step = PetscMax(times->hydraulic_step / 10, 1);
  times->rule_step = PetscMin(times->rule_step, times->hydraulic_step);
  times->clock_start %= DAY;
  PetscFunctionReturn(PETSC_SUCCESS);
}
