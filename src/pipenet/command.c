#include "command.h"
#include "read.h"

#define MAX_SVG_LINKS 200000 /* beyond this no viewer copes */

const char CommandHelp[] = SYNOPSIS
    "\n"
    "Solves the hydraulics of an EPANET input file, each instant as one complementarity problem.\n\n"
    "  -csv OUT            write rows of time,kind,id,quantity,value, in seconds and the file's units\n"
    "  -csv_nodes LIST     only these: IDs, patterns such as 'J-1*', junctions, reservoirs or tanks, between commas\n"
    "  -csv_links LIST     only these: IDs, patterns, pipes, pumps or valves\n"
    "  -csv_quantities LIST   only these of head, pressure, demand, flow, velocity, headloss, status, power,\n"
    "                      unserved, unserved_volume and unserved_time (default: the first seven)\n"
    "  -keep_going         run on where a demand cannot be met, and report what was not served\n"
    "  -events OUT         write each change of a link or tank, with its time and cause\n"
    "  -energy OUT         write each pump's energy and cost\n"
    "  -duration SECONDS   how long to simulate, also as h:mm; 0 solves time zero alone (default: the file's)\n"
    "  -svg OUT            draw the network from its coordinates\n"
    "  -vtk OUT            write the network for ParaView, as a legacy .vtk file\n"
    "  -picture_time SECONDS   the time that -svg and -vtk show, also as h:mm (default: 0)\n"
    "  -encoding NAME      the code page of a file that is not Unicode (default: windows-1252)\n"
    "  -ksp_type, -pc_type, -snes_monitor, -log_view and PETSc's other options; FILE.inp -help lists them\n\n"
    "Exit status: 0 solved, 1 not solved or not written, 2 bad input.\n";

static PetscBool IsOption(const char argument[])
{
  return (PetscBool)(argument[0] == '-' && argument[1]);
}

const char *CommandFindPath(int argc, char *const argv[])
{
  const char *path = NULL;

  for (int i = 1; i < argc; i++) {
    if (IsOption(argv[i]) || (i > 1 && IsOption(argv[i - 1]))) continue;
    if (path) return NULL;
    path = argv[i];
  }
  return path;
}

PetscBool CommandAsksForHelp(int argc, char *const argv[])
{
  for (int i = 1; i < argc; i++) {
    if (!strcmp(argv[i], "-help") || !strcmp(argv[i], "--help") || !strcmp(argv[i], "-h")) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* NULL if the option is not given */
static PetscErrorCode GetText(const char option[], const char **value, PetscBool *valid)
{
  PetscBool given;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsFindPair(NULL, NULL, option, value, &given));
  if (given && *value && **value) PetscFunctionReturn(PETSC_SUCCESS);
  *value = NULL;
  if (given) {
    Tell("error", "%s needs a value", option);
    *valid = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetTime(const char option[], Seconds *time, PetscBool *valid)
{
  const char *text;

  PetscFunctionBeginUser;
  PetscCall(GetText(option, &text, valid));
  if (text && !ParseTime(text, strchr(text, ':') ? "" : "SECONDS", time)) {
    Tell("error", "%s takes seconds or h:mm, from 0 to 100 years, not \"%s\"", option, text);
    *valid = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetFlag(const char option[], PetscBool *flag, PetscBool *valid)
{
  static const char *const words[] = {"0", "1", "false", "true", "no", "yes", "off", "on"};
  const char              *text;
  size_t                   w = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsFindPair(NULL, NULL, option, &text, flag));
  if (!*flag || !text || !*text) PetscFunctionReturn(PETSC_SUCCESS);
  while (w < PETSC_STATIC_ARRAY_LENGTH(words) && strcasecmp(text, words[w]) != 0) w++;
  *flag = (PetscBool)(w % 2);
  if (w < PETSC_STATIC_ARRAY_LENGTH(words)) PetscFunctionReturn(PETSC_SUCCESS);
  Tell("error", "%s takes true, false or no value, not \"%s\"", option, text);
  *valid = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetRows(Command *command, PetscBool *valid)
{
  const char *quantities;

  PetscFunctionBeginUser;
  PetscCall(GetText("-csv_nodes", &command->nodes, valid));
  PetscCall(GetText("-csv_links", &command->links, valid));
  PetscCall(GetText("-csv_quantities", &quantities, valid));
  command->selection.quantities = USUAL_QUANTITIES | (command->keep_going ? SHORTAGE_QUANTITIES : 0);
  if (*valid && quantities) *valid = SelectQuantities(&command->selection, quantities);
  if (!*valid || command->outputs[OUTPUT_CSV].name || !(command->nodes || command->links || quantities))
    PetscFunctionReturn(PETSC_SUCCESS);
  Tell("error", "-csv_nodes, -csv_links and -csv_quantities need -csv and the name of a file");
  *valid = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOutput(Command *command, int o, PetscBool *valid)
{
  Output *const output    = &command->outputs[o];
  const char   *extension = strrchr(output->name, '.');
  PetscBool     wrong;

  PetscFunctionBeginUser;
  PetscCall(OutputPrepare(PETSC_COMM_WORLD, output, valid));
  if (!*valid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OutputCollides(output, command->path, &wrong));
  if (wrong) Tell("error", "writing %s would overwrite the input file", output->name);
  for (int earlier = 0; earlier < o && !wrong; earlier++) {
    if (command->outputs[earlier].name) PetscCall(OutputCollides(output, command->outputs[earlier].target, &wrong));
    if (wrong) Tell("error", "%s is named for two outputs", output->name);
  }
  if (!wrong && o == OUTPUT_VTK && extension && (!strcmp(extension, ".vtp") || !strcmp(extension, ".vtu"))) {
    Tell("error", "-vtk writes the legacy format, which ParaView opens only under the extension .vtk, not %s",
         extension);
    wrong = PETSC_TRUE;
  }
  *valid = (PetscBool)!wrong;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CommandRead(int argc, char *const argv[], Command *command, PetscBool *valid)
{
  static const char *const options[NOUTPUTS] = {"-csv", "-svg", "-vtk", "-events", "-energy"};

  PetscFunctionBeginUser;
  command->path     = CommandFindPath(argc, argv);
  command->duration = NONE;
  *valid            = PETSC_TRUE;
  PetscCall(GetText("-encoding", &command->encoding, valid));
  PetscCall(GetTime("-duration", &command->duration, valid));
  PetscCall(GetTime("-picture_time", &command->picture_time, valid));
  for (int o = 0; o < NOUTPUTS; o++) {
    PetscCall(GetText(options[o], &command->outputs[o].name, valid));
    if (*valid && command->outputs[o].name) PetscCall(CheckOutput(command, o, valid));
  }
  PetscCall(GetFlag("-keep_going", &command->keep_going, valid));
  PetscCall(GetRows(command, valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool CommandSuitsNetwork(const Command *command, const Network *network)
{
  if (!network->map) return PETSC_TRUE;
  if (!network->map->nplaced) Tell("error", "%s has no [COORDINATES], which -svg and -vtk need", command->path);
  else if (command->outputs[OUTPUT_SVG].name && network->nlinks > MAX_SVG_LINKS)
    Tell("error", "-svg draws at most %d links; use -vtk for this network", MAX_SVG_LINKS);
  else if (command->picture_time > network->times.duration) {
    Tell("error", "-picture_time is %s, but the period ends at %s", FormatTime(command->picture_time).text,
         FormatTime(network->times.duration).text);
  } else return PETSC_TRUE;
  return PETSC_FALSE;
}

/* PETSc would pass over a misspelt option in silence. These are the ones it reads only as it ends. */
static PetscBool IsReadAtExit(const char option[])
{
  static const char *const stems[] = {"-log_",      "-options_",        "-malloc_", "-memory_", "-objects_",
                                      "-citations", "-get_total_flops", "-mpidump", "-nox",     "-no_signal_handler"};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(stems); k++) {
    if (!strncmp(option, stems[k], strlen(stems[k]))) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

PetscErrorCode CommandWarnOfUnusedOptions(int argc, char *const argv[])
{
  PetscInt n;
  char   **names, **values;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsLeftGet(NULL, &n, &names, &values));
  for (int i = 1; i < argc; i++) {
    for (PetscInt k = 0; k < n && IsOption(argv[i]) && !IsReadAtExit(argv[i]); k++) {
      if (!strcmp(argv[i] + 1, names[k])) Tell("warning", "the option %s had no effect; is it misspelt?", argv[i]);
    }
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &n, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
