#include "../output.h"
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sys/stat.h>
#include <unistd.h>

void Tell(const char kind[], const char format[], ...)
{
  char    message[4096];
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(message, sizeof(message), format, arguments);
  va_end(arguments);
  (void)fprintf(stderr, PROGRAM ": %s: %s\n", kind, message);
}

/* Reports errno, unless the output has failed before */
static PetscBool Fail(Output *output)
{
  if (!output->failed) Tell("error", "cannot write %s: %s", output->name, strerror(errno));
  output->failed = PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscBool IsSameFile(const struct stat *a, const struct stat *b)
{
  return (PetscBool)(a->st_dev == b->st_dev && a->st_ino == b->st_ino);
}

/* Follows links, so that it is the file behind them that is replaced. The folder has to be writable. */
static PetscBool FindTarget(Output *output)
{
  char copy[PETSC_MAX_PATH_LEN], folder[PATH_MAX], resolved[PATH_MAX];

  (void)snprintf(copy, sizeof(copy), "%s", realpath(output->name, resolved) ? resolved : output->name);
  (void)snprintf(resolved, sizeof(resolved), "%s", copy);
  if (!realpath(dirname(copy), folder) || access(folder, W_OK | X_OK)) return PETSC_FALSE;
  errno = ENAMETOOLONG;
  if (snprintf(output->target, sizeof(output->target), "%s/%s", folder, basename(resolved)) >=
      (int)sizeof(output->target))
    return PETSC_FALSE;
  (void)snprintf(output->partial, sizeof(output->partial), "%s.partial", output->target);
  return PETSC_TRUE;
}

/* Finds out before the work begins whether the file can be written. It touches nothing. */
PetscBool OutputPrepare(Output *output)
{
  struct stat status, standard;

  if (!stat(output->name, &status)) {
    errno = EISDIR;
    if (S_ISDIR(status.st_mode) || access(output->name, W_OK)) return Fail(output);
    output->is_stdout = (PetscBool)(!fstat(STDOUT_FILENO, &standard) && IsSameFile(&status, &standard));
    output->direct    = (PetscBool)(!S_ISREG(status.st_mode) || output->is_stdout);
  } else if (errno != ENOENT || output->name[strlen(output->name) - 1] == '/') return Fail(output);
  return output->direct || FindTarget(output) ? PETSC_TRUE : Fail(output);
}

/* Whether writing the output would destroy the file at path */
PetscBool OutputCollides(const Output *output, const char path[])
{
  struct stat ours, other;

  if (output->direct) return PETSC_FALSE;
  if (!strcmp(output->target, path) || !strcmp(output->partial, path)) return PETSC_TRUE;
  if (stat(path, &other)) return PETSC_FALSE;
  return (PetscBool)((!stat(output->target, &ours) && IsSameFile(&ours, &other)) ||
                     (!stat(output->partial, &ours) && IsSameFile(&ours, &other)));
}

static int OpenDescriptor(const Output *output)
{
  struct stat old;
  int         descriptor;

  if (output->direct) return output->is_stdout ? dup(STDOUT_FILENO) : open(output->name, O_WRONLY);
  (void)unlink(output->partial); /* left by an earlier run */
  descriptor = open(output->partial, O_WRONLY | O_CREAT | O_EXCL, 0666);
  if (descriptor >= 0 && !stat(output->target, &old)) (void)fchmod(descriptor, old.st_mode & 0777);
  return descriptor;
}

PetscBool OutputOpen(Output *output)
{
  const int descriptor = OpenDescriptor(output);

  if (descriptor >= 0) output->stream = fdopen(descriptor, "wb");
  return output->stream ? PETSC_TRUE : Fail(output);
}

PetscBool OutputFlush(Output *output)
{
  return fflush(output->stream) || ferror(output->stream) ? Fail(output) : PETSC_TRUE;
}

/* What an incomplete run wrote is kept, but does not take the place of an earlier file */
PetscBool OutputClose(Output *output, PetscBool complete)
{
  if (!output->stream) return (PetscBool)!output->failed;
  if (OutputFlush(output) && !output->direct && fsync(fileno(output->stream)) && errno != EINVAL) (void)Fail(output);
  if (fclose(output->stream)) (void)Fail(output);
  output->stream = NULL;
  if (output->direct) return (PetscBool)!output->failed;
  if (output->failed) (void)unlink(output->partial);
  else if (!complete && !access(output->target, F_OK))
    Tell("note", "the results so far are in %s; %s is unchanged", output->partial, output->name);
  else if (rename(output->partial, output->target)) (void)Fail(output);
  else if (!complete) Tell("note", "the results so far are in %s", output->name);
  return (PetscBool)!output->failed;
}
