/* ipsr as a solver for Pyomo and AMPL; see docs/pyomo.md */
#include "driver.h"

static const char help[] =
    "Usage: ipsr MODEL[.nl] [-AMPL] [NAME=VALUE ...]\n"
    "Solves a square system of equations and complementarity conditions, as Pyomo and AMPL write it.\n\n"
    "  -AMPL       write MODEL.sol, and exit with 0 if the solver ran: the file has the result code\n"
    "  -s          write MODEL.sol\n"
    "  -o FILE     write the solution to FILE\n"
    "  -v          print the version\n"
    "  wantsol=N   the sum of 1 (write MODEL.sol), 2 (print the unknowns) and 8 (print no message on success)\n\n"
    "Any PETSc option may follow, or stand in the environment variable ipsr_options, with or without its dash:\n"
    "  snes_monitor  snes_max_it=100  snes_atol=1e-10  snes_ipsr_diagnose  pc_type=lu\n"
    "`ipsr MODEL -help` lists them all. Exit status: 0 solved, 1 not solved, 2 bad input.\n";

/* IDAES and many scripts pass Ipopt's options to any solver. Two have a counterpart, which wins if it is given too. */
static const struct {
  const char *theirs, *ours;
} ipopt_options[] = {{"-tol", "-snes_atol"}, {"-max_iter", "-snes_max_it"}};

static PetscErrorCode AdoptIpoptOptions(Result *warnings)
{
  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(ipopt_options); k++) {
    const char *theirs = ipopt_options[k].theirs, *ours = ipopt_options[k].ours, *value;
    PetscBool   given;

    PetscCall(PetscOptionsHasName(NULL, NULL, ours, &given));
    if (given) continue;
    PetscCall(PetscOptionsFindPair(NULL, NULL, theirs, &value, &given));
    if (!given) continue;
    PetscCall(PetscOptionsSetValue(NULL, ours, value));
    PetscCall(
        ResultAdd(warnings, RESULT_SOLVED, "Warning: Ipopt's option %s was taken for %s.\n", theirs + 1, ours + 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A mistyped name would otherwise pass in silence */
static PetscErrorCode NoteUnusedOptions(const Request *request, Result *result)
{
  PetscFunctionBeginUser;
  for (int k = 1; k < request->argc; k++) {
    const char *word = request->argv[k];
    PetscBool   is_option, used;

    PetscCall(PetscOptionsValidKey(word, &is_option));
    /* PetscFinalize() has yet to read some */
    if (!is_option || strstr(word, "-log_") || strstr(word, "-options_") || strstr(word, "-malloc") ||
        !strcmp(word, "-citations") || !strcmp(word, "-help"))
      continue;
    PetscCall(PetscOptionsUsed(NULL, word + 1, &used));
    if (!used) PetscCall(ResultAdd(result, result->code, "Warning: the option %s was not used.\n", word + 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 alone prints and writes. A refusal also ends in a nonzero status, on which Pyomo shows the message. */
static int Answer(const Request *request, const Model *model, const double x[], const Result *result)
{
  const bool refused = result->code == RESULT_REFUSED;

  for (int j = 0; request->print_values && x && !refused && j < model->nvariables; j++)
    printf("%s %.15g\n", ModelVariableName(model, j), x[j]);
  if (result->code || !request->quiet) (void)fputs(result->message, refused ? stderr : stdout);
  (void)fflush(stdout);
  if (model->asl && (request->ampl || request->write_file || request->solution) &&
      !ModelWriteSolution(model, request->solution, result->code, result->message, refused ? NULL : x))
    return EXIT_BAD_INPUT;
  if (refused) return EXIT_BAD_INPUT;
  return request->ampl || result->code <= RESULT_ROUGH ? EXIT_SUCCESS : EXIT_UNSOLVED;
}

/* The file may be missing on some nodes only */
static PetscErrorCode AgreeOnInput(const Request *request, const char fault[], Result *result)
{
  int failed = fault[0] != '\0';

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  if (failed)
    PetscCall(ResultAdd(result, RESULT_REFUSED, "%s.\n", fault[0] ? fault : "some ranks cannot read the model"));
  else if (request->stray)
    PetscCall(ResultAdd(result, RESULT_REFUSED, "bad option: '%s' is neither a name nor the value of one.\n",
                        request->stray));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const Request *request, const Model *model, const char fault[], int *status)
{
  Result      result = {0}, warnings = {0};
  System      system = {0};
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCall(SNESIPSRRegister());
  PetscCall(ResultAdd(&result, RESULT_SOLVED, "ipsr %d.%d.%d: ", IPSR_VERSION_MAJOR, IPSR_VERSION_MINOR,
                      IPSR_VERSION_SUBMINOR));
  PetscCall(AgreeOnInput(request, fault, &result));
  PetscCall(AdoptIpoptOptions(&warnings));
  if (!result.code) PetscCall(SystemCreate(model, &system, &result));
  if (!result.code) PetscCall(SystemSolve(&system, &result));
  PetscCall(ResultAdd(&result, result.code, "%s", warnings.message));
  if (result.code != RESULT_REFUSED) PetscCall(NoteUnusedOptions(request, &result));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (rank == 0) *status = Answer(request, model, system.answer, &result);
  PetscCallMPI(MPI_Bcast(status, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without starting MPI: Pyomo asks for the version before every solve */
static int Describe(const Request *request)
{
  const bool asked = request->version || request->usage;

  if (request->version)
    printf("ipsr %d.%d.%d (PETSc %d.%d.%d), ASL(%ld)\n", IPSR_VERSION_MAJOR, IPSR_VERSION_MINOR, IPSR_VERSION_SUBMINOR,
           PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, PETSC_VERSION_SUBMINOR, ModelLibraryDate());
  else (void)fputs(help, asked ? stdout : stderr);
  return asked ? EXIT_SUCCESS : EXIT_BAD_INPUT;
}

int main(int argc, char *argv[])
{
  char    fault[1024] = "";
  int     status      = EXIT_SUCCESS;
  Request request;
  Model   model;

  RequestCreate(argc, argv, &request);
  if (request.version || request.usage || !request.stub) status = Describe(&request);
  else {
    argc = request.argc;
    argv = request.argv;
    ModelRead(request.stub, &model, fault, sizeof(fault));
    PetscCall(PetscInitialize(&argc, &argv, NULL, help));
    PetscCall(Run(&request, &model, fault, &status));
    PetscCall(PetscFinalize());
    ModelDestroy(&model);
  }
  RequestDestroy(&request);
  return status;
}
