/* [ENERGY]. It does not bear on the flows, so a bad line costs a warning and not the run. */
#include "readimpl.h"

typedef enum {
  PARAMETER_PRICE,
  PARAMETER_PATTERN,
  PARAMETER_EFFICIENCY
} Parameter;

static PetscBool ParseAmount(const char text[], PetscReal *amount)
{
  PetscReal value;

  if (!ParseNumber(text, &value) || value < 0 || value > MAX_MAGNITUDE) return PETSC_FALSE;
  *amount = value;
  return PETSC_TRUE;
}

static PetscErrorCode ReadEfficiency(Reader *reader, Pump *pump, const char text[], const char **fault)
{
  const PetscInt curve   = IdMapFind(reader->curve_ids, text);
  PetscReal      percent = 0;

  PetscFunctionBeginUser;
  if (!pump) {
    if (ParseAmount(text, &percent) && percent > 0) reader->network->energy.efficiency = percent / 100;
    else *fault = "the efficiency is not a number above zero";
  } else if (curve == NONE || reader->raw_curves[curve].x_fault) {
    *fault = "the efficiency curve is not defined, or its flows do not increase";
  } else PetscCall(ReaderConvertCurve(reader, &reader->raw_curves[curve], CURVE_EFFICIENCY, &pump->efficiency));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The line ends in a keyword and its value. They are the network's if the pump is NULL. */
static PetscErrorCode ReadParameter(Reader *reader, Pump *pump, const char **fault)
{
  static const char *const keywords[] = {"PRICE", "PATTern", "EFFIciency", NULL}; /* as in Parameter */
  const char              *value      = Field(reader, reader->nfields - 1);
  Tariff *const            tariff     = pump ? &pump->tariff : &reader->network->energy.tariff;

  PetscFunctionBeginUser;
  switch (FieldFind(reader, reader->nfields - 2, keywords)) {
  case PARAMETER_PRICE:
    if (!ParseAmount(value, &tariff->price)) *fault = "the price is not a number of zero or more";
    break;
  case PARAMETER_PATTERN:
    if (IdMapFind(reader->pattern_ids, value) == NONE) *fault = "the pattern is not defined";
    else tariff->pattern = IdMapFind(reader->pattern_ids, value);
    break;
  case PARAMETER_EFFICIENCY:
    PetscCall(ReadEfficiency(reader, pump, value, fault));
    break;
  default:
    *fault = "expected PRICE, PATTERN or EFFICIENCY and then a value";
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* GLOBAL keyword value, PUMP id keyword value, or DEMAND CHARGE value */
PetscErrorCode ReadEnergy(Reader *reader)
{
  Network *const network = reader->network;
  const PetscInt link    = IdMapFind(reader->link_ids, Field(reader, 1));
  const char    *fault   = NULL;

  PetscFunctionBeginUser;
  if (reader->nfields < 3) fault = "a value is missing";
  else if (FieldIs(reader, 0, "DEMANd")) {
    if (!ParseAmount(Field(reader, 2), &network->energy.demand_charge))
      fault = "the charge is not a number of zero or more";
  } else if (FieldIs(reader, 0, "GLOBal")) PetscCall(ReadParameter(reader, NULL, &fault));
  else if (!FieldIs(reader, 0, "PUMP")) fault = "expected GLOBAL, PUMP or DEMAND CHARGE";
  else if (link == NONE || network->links[link].type != LINK_PUMP) fault = "there is no such pump";
  else PetscCall(ReadParameter(reader, &network->pumps[network->links[link].pump], &fault));
  if (fault) ReaderWarn(reader, "%s; this line is left out of the energy and its cost", fault);
  PetscFunctionReturn(PETSC_SUCCESS);
}
