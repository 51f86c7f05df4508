/* The table of EPANET's energy report, a row for each pump, with the energy and cost of the whole period beside it */
#include "../output.h"

#define GALLONS_PER_CUBIC_FOOT (448.831 / 60)

void EnergyWrite(FILE *stream, const Accounts *accounts)
{
  const Network  *network = accounts->network;
  const PetscBool metric  = (PetscBool)(network->units.length != 1);
  const PetscReal volume_an_hour =
      HOUR * (metric ? PetscPowRealInt(network->units.length, 3) : GALLONS_PER_CUBIC_FOOT / 1e6); /* of 1 cfs */
  char field[MAX_FIELD];

  (void)fprintf(stream, "pump,usage_percent,efficiency_percent,kwh_per_%s,average_kw,peak_kw,cost_per_day,kwh,cost\n",
                metric ? "m3" : "mgal");
  for (PetscInt p = 0; p < network->npumps; p++) {
    const PumpAccount *pump     = &accounts->pumps[p];
    const PetscReal    hours    = pump->hours > 0 ? pump->hours : 1;
    const PetscReal    values[] = {100 * pump->hours / accounts->hours,
                                   100 * pump->efficiency_hours / hours,
                                   pump->intensity_hours / hours / volume_an_hour,
                                   pump->energy / hours,
                                   pump->peak_power,
                                   24 * pump->cost / accounts->hours,
                                   pump->energy,
                                   pump->cost};

    (void)fputs(CsvQuote(network->links[network->pumps[p].link].id, field), stream);
    for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(values); v++) (void)fprintf(stream, ",%.8g", (double)values[v]);
    (void)fputc('\n', stream);
  }
}
