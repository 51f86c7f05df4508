/* Rewrites AMPL's "name=value" and "name value" as PETSc's "-name value". PETSc does the parsing; this runs before
   PetscInitialize() so that options such as log_view and options_file work too. */
#include "driver.h"

#include <ctype.h>
#include <strings.h>

#define BLANKS " \t\r\n"

typedef struct {
  Request *request;
  char    *name;     /* an option that may yet get a value */
  bool     assigned; /* an equals sign has followed it */
} Translator;

static void *Need(void *memory)
{
  if (memory) return memory;
  perror("ipsr");
  exit(EXIT_BAD_INPUT);
}

static bool IsOneOf(const char word[], const char *const list[])
{
  for (; *list; list++)
    if (!strcasecmp(word, *list)) return true;
  return false;
}

static void Append(Request *request, const char prefix[], const char text[])
{
  const size_t size = strlen(prefix) + strlen(text) + 1;

  request->argv                = Need(realloc(request->argv, (request->argc + 2) * sizeof(char *)));
  request->argv[request->argc] = Need(malloc(size));
  (void)snprintf(request->argv[request->argc], size, "%s%s", prefix, text);
  request->argv[++request->argc] = NULL;
}

/* PETSc takes the value of these for a file name, so snes_monitor=True would write to a file named True */
static bool TakesFile(const char name[])
{
  static const char *const others[] = {"info", "history", "citations", "log_trace", "help", NULL};

  return strstr(name, "monitor") || strstr(name, "view") || strstr(name, "converged_reason") ||
         strstr(name, "diagnose") || IsOneOf(name, others);
}

/* Such an option is switched off only by its absence, so earlier mentions must go, with their values */
static void Withdraw(Request *request, const char name[])
{
  bool withdrawn = false;
  int  kept      = 1;

  for (int k = 1; k < request->argc; k++) {
    char *word = request->argv[k];

    if (word[0] == '-' && isalpha((unsigned char)word[1])) withdrawn = !strcasecmp(word + 1, name);
    if (withdrawn) free(word);
    else request->argv[kept++] = word;
  }
  request->argc       = kept;
  request->argv[kept] = NULL;
}

static void SetWantSol(Request *request, const char value[])
{
  const long bits = strtol(value, NULL, 10);

  request->write_file   = bits & 1;
  request->print_values = bits & 2;
  request->quiet        = bits & 8;
}

/* Completes the pending option, if there is one */
static void Finish(Translator *translator, const char value[])
{
  static const char *const on[] = {"1", "true", "yes", "on", NULL}, *const off[] = {"0", "false", "no", "off", NULL};
  Request *request = translator->request;
  char    *name    = translator->name;

  if (!name) return;
  if (!strcmp(value, "None") || (TakesFile(name) && IsOneOf(value, on))) value = "";
  if (!strcmp(name, "wantsol")) SetWantSol(request, value);
  else if (TakesFile(name) && IsOneOf(value, off)) Withdraw(request, name);
  else {
    Append(request, "-", name);
    if (value[0]) Append(request, "", value);
  }
  free(name);
  *translator = (Translator){.request = request};
}

/* Tells "snes_monitor mg_levels_ksp_view", two options, from "pc_type lu". Nearly every name has an underscore; of the
   values, only those of types, files and prefixes may. */
static bool StartsOption(const char pending[], const char word[])
{
  static const char *const plain_names[] = {"wantsol", "info", "history", "citations", "help", "tol", NULL};

  if (strchr(word, '=') || (word[0] == '-' && isalpha((unsigned char)word[1]) && strcasecmp(word, "-inf") != 0))
    return true;
  if (strstr(pending, "_type") || strstr(pending, "_file") || strstr(pending, "_prefix")) return false;
  return IsOneOf(word, plain_names) || (strchr(word, '_') && !strpbrk(word, ".:/"));
}

static void Translate(Translator *translator, const char word[])
{
  const char *equals = strchr(word, '=');
  const char *name   = word + strspn(word, "-");

  if (translator->name && !translator->assigned && equals == word) translator->assigned = true;
  else if (translator->name && !StartsOption(translator->name, word)) {
    Finish(translator, word);
    return;
  } else {
    Finish(translator, "");
    if (!isalpha((unsigned char)name[0])) {
      if (!translator->request->stray) translator->request->stray = Need(strdup(word));
      return;
    }
    translator->name     = Need(strndup(name, strcspn(name, "=")));
    translator->assigned = equals;
  }
  if (equals && equals[1]) Finish(translator, equals + 1);
}

/* Splits at blanks outside quotes, and drops the quotes */
static void TranslateText(Translator *translator, const char text[])
{
  char *word = Need(malloc(strlen(text) + 1));

  while (*(text += strspn(text, BLANKS))) {
    size_t length = 0;

    for (char quote = '\0'; *text && (quote || !strchr(BLANKS, *text)); text++) {
      if (*text == quote) quote = '\0';
      else if (!quote && (*text == '"' || *text == '\'')) quote = *text;
      else word[length++] = *text;
    }
    word[length] = '\0';
    Translate(translator, word);
  }
  Finish(translator, "");
  free(word);
}

/* -AMPL, or its quiet forms -AMPLln and -AMPLls */
static bool IsProtocolFlag(const char word[])
{
  return word && !strncmp(word, "-AMPL", strlen("-AMPL"));
}

/* Takes the flags that all AMPL solvers have */
static bool TakeFlag(Request *request, const char word[])
{
  static const char *const usage[] = {"-?", "-=", "-h", "--help", NULL}, *const version[] = {"-v", "--version", NULL};

  if (IsProtocolFlag(word)) {
    request->ampl = true;
    request->quiet |= word[strlen("-AMPL")] == 'l';
  } else if (!strcmp(word, "-s")) request->write_file = true;
  else if (IsOneOf(word, version)) request->version = true;
  else if (IsOneOf(word, usage)) request->usage = true;
  else return !strcmp(word, "-e"); /* do not echo options: we never do */
  return true;
}

/* AMPL passes the stub without its suffix, and -AMPL next */
static bool IsStub(const Translator *translator, const char word[], const char next[])
{
  const size_t length = strlen(word);

  if (translator->request->stub || word[0] == '-') return false;
  if (IsProtocolFlag(next) && strchr(word, '/')) return true;
  return (length > 3 && !strcmp(word + length - 3, ".nl")) || (!translator->name && !strchr(word, '='));
}

void RequestCreate(int argc, char *argv[], Request *request)
{
  const char *environment = getenv("ipsr_options");
  Translator  translator  = {.request = request};

  *request = (Request){0};
  Append(request, "", argv[0]);
  if (environment) TranslateText(&translator, environment);
  for (int k = 1; k < argc; k++) { /* after the environment, since the last setting wins */
    if (TakeFlag(request, argv[k])) continue;
    if (!strcmp(argv[k], "-o") && argv[k + 1]) request->solution = argv[++k];
    else if (!strcmp(argv[k], "--")) { /* the flags end, and the model follows, whatever its name */
      Finish(&translator, "");
      if (!request->stub && argv[k + 1]) request->stub = argv[++k];
    } else if (IsStub(&translator, argv[k], k == 1 ? argv[2] : NULL)) request->stub = argv[k];
    else Translate(&translator, argv[k]);
  }
  Finish(&translator, "");
  if (argc == 2 && !strcmp(argv[1], "-help")) request->usage = true; /* PETSc's list needs a model */
}

void RequestDestroy(Request *request)
{
  for (int k = 0; k < request->argc; k++) free(request->argv[k]);
  free(request->argv);
  free((char *)request->stray);
}
