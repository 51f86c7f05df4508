/* Reading, evaluating and answering an .nl file through the AMPL Solver Library */
#include "trees.h"

#include <math.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define NO_STDIO1 /* keep the C library's printf */
#include <nlp.h>

/* ASL's macros, such as n_var and conival(), refer to a local variable named asl */

enum {
  EXIT_CRASHED = 99
};

/* Says what is wrong with the file where ASL says it too */
static bool __attribute__((format(printf, 1, 2))) Damaged(const char format[], ...)
{
  va_list arguments;

  va_start(arguments, format);
  (void)vfprintf(stderr, format, arguments); /* NOLINT(clang-analyzer-valist.Uninitialized) */
  va_end(arguments);
  return false;
}

static void *Allocate(ASL_fg *asl, size_t count, size_t size)
{
  return M1zapalloc((count + 1) * size);
}

/* NaN marks the entries that the file fails to set */
static double *AllocateUnset(ASL_fg *asl, int count)
{
  double *values = Allocate(asl, count, sizeof(double));

  for (int i = 0; i < count; i++) values[i] = NAN;
  return values;
}

/* Every item takes at least a byte, which keeps a damaged count from claiming all memory */
static bool CheckHeader(ASL_fg *asl, long long bytes)
{
  const long long counts[] = {n_var, n_con, n_obj, n_lcon, n_cc,  nbv,  niv,  nlvbi, nlvci, nlvoi, nlc,
                              nlvc,  nlvo,  nzc,   nzo,    nfunc, comb, comc, como,  comc1, como1, ampl_options[0]};

  for (size_t k = 0; k < sizeof(counts) / sizeof(counts[0]); k++)
    if (counts[k] < 0 || counts[k] > bytes)
      return Damaged("its header announces %lld items, but it has only %lld bytes", counts[k], bytes);
  if (nlvc > n_var || nlvo > n_var || nlc > n_con) return Damaged("the counts in its header contradict each other");
  return true;
}

static bool CopyRow(ASL_fg *asl, Model *model, int row, int last_row_of[])
{
  const expr *nonlinear_part = con_de[row].e;
  int         k              = model->first[row];

  if (!nonlinear_part) return Damaged("the body of constraint %d of %d is missing", row + 1, n_con);
  if (isnan(LUrhs[row]) || isnan(Urhsx[row])) return Damaged("the limits of constraint %d are missing", row + 1);
  model->partner[row]   = cvar ? cvar[row] - 1 : -1;
  model->is_linear[row] = nonlinear_part->op == f_OPNUM;
  if (model->is_linear[row]) model->constant[row] = ((const expr_n *)nonlinear_part)->v;
  for (const cgrad *term = Cgrad[row]; term; term = term->next, k++) {
    if (k == nzc) return Damaged("it has more than the %d Jacobian entries that its header announces", nzc);
    if (term->varno < 0 || term->varno >= n_var || last_row_of[term->varno] == row + 1 || !isfinite(term->coef))
      return Damaged("constraint %d has a bad Jacobian entry", row + 1);
    last_row_of[term->varno] = row + 1;
    model->column[k]         = term->varno;
    model->coefficient[k]    = term->coef;
  }
  model->first[row + 1] = k;
  return true;
}

/* ASL takes a file that ends between two segments for complete, so check here that everything has come */
static bool CopyStructure(ASL_fg *asl, Model *model)
{
  int *last_row_of = Allocate(asl, n_var, sizeof(int));

  model->partner     = Allocate(asl, n_con, sizeof(int));
  model->first       = Allocate(asl, n_con, sizeof(int));
  model->is_linear   = Allocate(asl, n_con, sizeof(bool));
  model->constant    = Allocate(asl, n_con, sizeof(double));
  model->column      = Allocate(asl, nzc, sizeof(int));
  model->coefficient = Allocate(asl, nzc, sizeof(double));
  for (int i = 0; i < n_con; i++)
    if (!CopyRow(asl, model, i, last_row_of)) return false;
  for (int j = 0; j < n_var; j++) {
    if (isnan(LUv[j]) || isnan(Uvx[j])) return Damaged("the limits of variable %d are missing", j + 1);
    if (!isfinite(X0[j])) return Damaged("the starting value of variable %d is not a finite number", j + 1);
  }
  if (model->first[n_con] < nzc)
    return Damaged("it has %d of the %d Jacobian entries that its header announces", model->first[n_con], nzc);
  return true;
}

static int CountOrdered(ASL_fg *asl, const char suffix[])
{
  const SufDesc *sets  = suf_get(suffix, ASL_Sufkind_var);
  int            count = 0;

  for (int j = 0; sets->u.r && j < n_var; j++) count += sets->u.r[j] != 0;
  return count;
}

static bool CopyExpressions(ASL_fg *asl, Model *model)
{
  const char *fault;

  model->graph        = Allocate(asl, 1, sizeof(Graph));
  model->root         = Allocate(asl, n_con, sizeof(int));
  model->dense        = Allocate(asl, n_var, sizeof(double));
  model->is_nonlinear = Allocate(asl, n_var, sizeof(bool));
  fault               = ModelCopyTrees(model);
  return !fault || Damaged("%s", fault);
}

static bool ReadSegments(ASL_fg *asl, FILE *file, Model *model)
{
  static SufDecl suffixes[] = {{"sos", NULL, ASL_Sufkind_var | ASL_Sufkind_real, 0},
                               {"sosno", NULL, ASL_Sufkind_var | ASL_Sufkind_real, 0}};
  int            status;

  model->lower = LUv = AllocateUnset(asl, n_var);
  model->upper = Uvx = AllocateUnset(asl, n_var);
  model->row_lower = LUrhs = AllocateUnset(asl, n_con);
  model->row_upper = Urhsx = AllocateUnset(asl, n_con);
  model->guess = X0 = Allocate(asl, n_var, sizeof(double));
  model->has_guess = havex0 = Allocate(asl, n_var, sizeof(char));
  suf_declare(suffixes, 2);
  status = fg_read(file, ASL_return_read_err | ASL_no_linear_cc_rhs_adjust | ASL_allow_CLP);
  if (status) return false;
  err_jmp         = NULL;
  model->nordered = CountOrdered(asl, "sos") + CountOrdered(asl, "sosno");
  return CopyStructure(asl, model) && CopyExpressions(asl, model);
}

static bool Load(const char path[], long long bytes, Model *model)
{
  ASL_fg *asl  = (ASL_fg *)ASL_alloc(ASL_read_fg);
  FILE   *file = jac0dim(path, (ftnlen)strlen(path));

  *model             = (Model){.asl = (ASL *)asl, .nvariables = n_var, .nrows = n_con, .nlogicals = n_lcon};
  model->nobjectives = nlo || nzo ? n_obj : 0;
  model->nintegers   = nbv + niv + nlvbi + nlvci + nlvoi;
  return CheckHeader(asl, bytes) && ReadSegments(asl, file, model);
}

static void OnCrash(int signal_number)
{
  _exit(EXIT_CRASHED);
}

/* Does everything that a damaged file could make fatal, and ends the process */
static void Rehearse(const char path[], long long bytes)
{
  const int fatal[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT};
  Model     model;

  for (size_t k = 0; k < sizeof(fatal) / sizeof(fatal[0]); k++) (void)signal(fatal[k], OnCrash);
  if (!Load(path, bytes, &model)) _exit(EXIT_FAILURE);
  ModelSetPoint(&model, model.guess);
  for (int i = 0; i < model.nrows; i++) (void)ModelGetBody(&model, i);
  ModelDestroy(&model);
  _exit(EXIT_SUCCESS);
}

/* Reads to the end, and keeps the beginning as one printable line */
static void ReadComplaint(int descriptor, char line[], size_t size)
{
  size_t length = 0;
  char   c;

  while (read(descriptor, &c, 1) == 1) {
    if (c == '\n' || c == '\t' || c == '\r') c = ' ';
    if (c < ' ' || c > '~') c = '?';
    if (length + 1 < size && (c != ' ' || (length && line[length - 1] != ' '))) line[length++] = c;
  }
  while (length && (line[length - 1] == ' ' || line[length - 1] == '.')) length--;
  (void)snprintf(line + length, size - length, "%s", length && line[length - 1] == ':' ? " it is blank" : "");
}

/* ASL trusts its input: on a damaged file it exits, or crashes. So a child process reads the file first. */
static bool Probe(const char path[], long long bytes, char why[], size_t size)
{
  char  complaint[512];
  int   channel[2], status = 0;
  pid_t child;

  (void)signal(SIGCHLD, SIG_DFL); /* if the caller ignores it, there is no status to wait for */
  if (pipe(channel) || (child = fork()) < 0) {
    (void)snprintf(why, size, "cannot start a process to check %s: %s", path, strerror(errno));
    return false;
  }
  if (!child) {
    (void)dup2(channel[1], STDERR_FILENO);
    Rehearse(path, bytes);
  }
  (void)close(channel[1]);
  ReadComplaint(channel[0], complaint, sizeof(complaint));
  (void)close(channel[0]);
  if (waitpid(child, &status, 0) == child && WIFEXITED(status) && !WEXITSTATUS(status)) return true;
  if (!WIFEXITED(status) || WEXITSTATUS(status) == EXIT_CRASHED) complaint[0] = '\0';
  if (strstr(complaint, "not available"))
    (void)snprintf(why, size, "cannot read %s: %s; AMPLFUNC must name its library", path, complaint);
  else
    (void)snprintf(why, size, "%s is truncated or damaged: %s", path,
                   complaint[0] ? complaint : "its segments do not fit its header");
  return false;
}

/* Returns what keeps the file from being an .nl file at all, or NULL */
static const char *CheckFile(const char path[], long long *bytes)
{
  struct stat info;
  FILE       *file;
  int         format, next;

  if (stat(path, &info)) return strerror(errno);
  if (!S_ISREG(info.st_mode)) return "it is not a regular file";
  if (!(file = fopen(path, "rb"))) return strerror(errno);
  format = getc(file);
  next   = getc(file);
  (void)fclose(file);
  *bytes = info.st_size;
  if (format == EOF) return "it is empty";
  if (format == 0xEF || format >= 0xFE || !format || !next)
    return "it has a byte-order mark or is in UTF-16; an .nl file is plain ASCII or binary";
  return strchr("gGbBhHzZ", format) ? NULL : "it is not an .nl file, which begins with the letter g or b";
}

bool ModelRead(const char stub[], Model *model, char why[], size_t size)
{
  const size_t length     = strlen(stub);
  const bool   has_suffix = length > 3 && !strcmp(stub + length - 3, ".nl");
  char        *path       = Malloc(length + sizeof(".nl"));
  const char  *fault;
  long long    bytes = 0;
  bool         done  = false;

  *model = (Model){0};
  (void)snprintf(path, length + sizeof(".nl"), "%s%s", stub, has_suffix ? "" : ".nl");
  if ((fault = CheckFile(path, &bytes))) (void)snprintf(why, size, "cannot read %s: %s", path, fault);
  else if (Probe(path, bytes, why, size) && !(done = Load(path, bytes, model))) {
    (void)snprintf(why, size, "%s changed while it was being read", path);
    ModelDestroy(model);
  }
  free(path);
  return done;
}

void ModelDestroy(Model *model)
{
  if (model->graph) GraphDestroy(model->graph);
  model->graph = NULL;
  ASL_free(&model->asl);
}

void ModelSetPoint(const Model *model, const double x[])
{
  GraphSetPoint(model->graph, x);
}

double ModelGetBody(const Model *model, int row)
{
  const double body = GraphEvaluate(model->graph, model->root[row]);

  return isfinite(body) ? body : NAN;
}

bool ModelGetGradient(const Model *model, int row, double gradient[])
{
  const int *columns = &model->column[model->first[row]], count = model->first[row + 1] - model->first[row];
  bool       finite = !isnan(ModelGetBody(model, row));

  for (int k = 0; k < count; k++) model->dense[columns[k]] = 0;
  GraphAddGradient(model->graph, model->root[row], model->dense);
  for (int k = 0; k < count; k++) {
    gradient[k] = model->dense[columns[k]];
    finite      = finite && isfinite(gradient[k]);
  }
  return finite;
}

/* ASL keeps the carriage returns of files from Windows, and a byte-order mark */
static const char *Trim(char name[])
{
  for (size_t length = strlen(name); length && strchr(" \t\r", name[length - 1]); length--) name[length - 1] = '\0';
  return strncmp(name, "\xEF\xBB\xBF", 3) ? name : name + 3;
}

const char *ModelRowName(const Model *model, int row)
{
  ASL *asl = model->asl;

  return Trim(con_name(row < n_con ? row : model->origin[row - n_con]));
}

const char *ModelVariableName(const Model *model, int variable)
{
  ASL *asl = model->asl;

  return variable < n_var ? Trim(var_name(variable)) : ModelRowName(model, model->origin[variable - n_var]);
}

bool ModelWriteSolution(const Model *model, const char path[], int code, const char message[], const double x[])
{
  ASL *asl = model->asl;

  amplflag = 1;      /* write the file, and print nothing */
  asl->i.flags |= 1; /* write the code even if the header does not ask: without one, readers assume success */
  solve_result_num = code;
  errno            = 0;
  if (write_solf_ASL(asl, message, (double *)x, NULL, NULL, path)) return false;
  if (!path) path = filename;
  if (errno != ENOSPC && errno != EDQUOT && errno != EFBIG && errno != EIO) return true; /* ASL checks no write */
  (void)fprintf(stderr, "cannot write %s: %s\n", path, strerror(errno));
  (void)remove(path); /* a file that lacks its last line reads as a success */
  return false;
}

long ModelLibraryDate(void)
{
  return ASLdate_ASL;
}
