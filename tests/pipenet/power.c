static const char help[] = "The tabulated powers of the loss laws are as good as pow().\n";
// TEST

#include "check.h"
#include "hydraulics/power.h"

int main(int argc, char **argv)
{
  static const double exponents[] = {0.852, -0.9};
  PowerTable          table;

  PetscCall(TestInitialize(&argc, &argv, help));
  for (size_t e = 0; e < PETSC_STATIC_ARRAY_LENGTH(exponents); e++) {
    PowerTableFill(&table, exponents[e]);
    for (int i = -70000; i <= 70000; i++) {
      const double x = exp2(i / 1000.0), error = fabs(Power(&table, x) / pow(x, exponents[e]) - 1);

      Check(error <= 5 * PETSC_MACHINE_EPSILON, "%g to the power %g is off by %g", x, exponents[e], error);
    }
    CheckTrue(isnan(Power(&table, NAN)) && isnan(Power(&table, -1)));
  }
  PetscCall(PetscFinalize());
  return 0;
}
