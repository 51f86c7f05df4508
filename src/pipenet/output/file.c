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
  int     rank = 0;

  (void)MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  if (rank != 0) return;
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

static PetscBool IsWritable(Output *output)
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

/* Finds out before the work begins whether the file can be written. It touches nothing. */
PetscErrorCode OutputPrepare(MPI_Comm comm, Output *output, PetscBool *ok)
{
  PetscFunctionBeginUser;
  output->comm = comm;
  PetscCallMPI(MPI_Comm_rank(comm, &output->rank));
  PetscCallMPI(MPI_Comm_size(comm, &output->nranks));
  if (output->rank == 0) (void)IsWritable(output);
  PetscCallMPI(MPI_Bcast(output->partial, sizeof(output->partial), MPI_CHAR, 0, comm));
  PetscCall(AnyRank(comm, &output->direct));
  PetscCall(AnyRank(comm, &output->failed));
  *ok = (PetscBool)!output->failed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool WouldDestroy(const Output *output, const char path[])
{
  struct stat ours, other;

  if (output->direct) return PETSC_FALSE;
  if (!strcmp(output->target, path) || !strcmp(output->partial, path)) return PETSC_TRUE;
  if (stat(path, &other)) return PETSC_FALSE;
  return (PetscBool)((!stat(output->target, &ours) && IsSameFile(&ours, &other)) ||
                     (!stat(output->partial, &ours) && IsSameFile(&ours, &other)));
}

/* Whether writing the output would destroy the file at rank 0's path */
PetscErrorCode OutputCollides(const Output *output, const char path[], PetscBool *collides)
{
  PetscFunctionBeginUser;
  *collides = (PetscBool)(output->rank == 0 && WouldDestroy(output, path));
  PetscCall(AnyRank(output->comm, collides));
  PetscFunctionReturn(PETSC_SUCCESS);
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

/* Keeps the first errno of a call that has failed */
static void Check(Output *output, int failed)
{
  if (failed && !output->error) output->error = errno ? errno : EIO;
}

static PetscErrorCode ReportErrors(Output *output, PetscBool *ok)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &output->error, 1, MPI_INT, MPI_MAX, output->comm));
  errno = output->error;
  if (output->error) (void)Fail(output);
  *ok = (PetscBool)!output->failed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The other ranks write for themselves if all of them find the empty file that rank 0 has made */
static PetscErrorCode Join(Output *output)
{
  struct stat status;

  PetscFunctionBeginUser;
  output->descriptor = output->rank == 0 || output->direct ? NONE : open(output->partial, O_WRONLY | O_NOFOLLOW);
  output->funnelled  = (PetscBool)(output->rank != 0 &&
                                  (output->descriptor < 0 || fstat(output->descriptor, &status) || status.st_size));
  PetscCall(AnyRank(output->comm, &output->funnelled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputOpen(Output *output, PetscBool *ok)
{
  PetscFunctionBeginUser;
  *ok = PETSC_TRUE;
  if (output->is_open) PetscFunctionReturn(PETSC_SUCCESS);
  if (output->rank == 0) {
    const int descriptor = OpenDescriptor(output);

    if (descriptor >= 0) output->stream = fdopen(descriptor, "wb");
    Check(output, !output->stream);
  }
  PetscCall(ReportErrors(output, ok));
  output->is_open = *ok;
  if (*ok) PetscCall(Join(output));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Funnel(Output *output, size_t size, const char bytes[])
{
  Bytes      received = {0};
  MPI_Status status;
  int        count;

  PetscFunctionBeginUser;
  if (output->rank != 0) PetscCallMPI(MPI_Ssend(bytes, (int)size, MPI_CHAR, 0, 0, output->comm));
  for (PetscMPIInt r = 1; output->rank == 0 && r < output->nranks; r++) {
    PetscCallMPI(MPI_Probe(r, 0, output->comm, &status));
    PetscCallMPI(MPI_Get_count(&status, MPI_CHAR, &count));
    PetscCallMPI(MPI_Recv(BytesReserve(&received, (size_t)count + 1), count, MPI_CHAR, r, 0, output->comm, &status));
    Check(output, fwrite(received.data, 1, (size_t)count, output->stream) < (size_t)count);
  }
  PetscCall(PetscFree(received.data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteAt(Output *output, int descriptor, int64_t offset, size_t size, const char bytes[])
{
  for (size_t done = 0; done < size && !output->error;) {
    const ssize_t count = pwrite(descriptor, bytes + done, size - done, offset + (int64_t)done);

    Check(output, count <= 0);
    done += (size_t)count;
  }
}

PetscErrorCode OutputAppend(Output *output, size_t size, const char bytes[])
{
  int64_t own = (int64_t)size, end, total;

  PetscFunctionBeginUser;
  if (output->funnelled || output->nranks == 1) {
    if (output->stream && size) Check(output, fwrite(bytes, 1, size, output->stream) < size);
    PetscCall(Funnel(output, size, bytes));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (output->stream) own += ftello(output->stream);
  PetscCallMPI(MPI_Scan(&own, &end, 1, MPI_INT64_T, MPI_SUM, output->comm));
  PetscCallMPI(MPI_Allreduce(&own, &total, 1, MPI_INT64_T, MPI_SUM, output->comm));
  if (output->stream) Check(output, fseeko(output->stream, total, SEEK_SET));
  WriteAt(output, output->stream ? fileno(output->stream) : output->descriptor, end - (int64_t)size, size, bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputFlush(Output *output, PetscBool *ok)
{
  PetscFunctionBeginUser;
  if (output->stream) Check(output, fflush(output->stream) || ferror(output->stream));
  PetscCall(ReportErrors(output, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What an incomplete run wrote is kept, but does not take the place of an earlier file */
static void GiveName(Output *output, PetscBool complete)
{
  if (output->failed) (void)unlink(output->partial);
  else if (!complete && !access(output->target, F_OK))
    Tell("note", "the results so far are in %s; %s is unchanged", output->partial, output->name);
  else if (rename(output->partial, output->target)) Check(output, PETSC_TRUE);
  else if (!complete) Tell("note", "the results so far are in %s", output->name);
}

PetscErrorCode OutputClose(Output *output, PetscBool complete, PetscBool *ok)
{
  const int descriptor = output->stream ? fileno(output->stream) : output->descriptor;

  PetscFunctionBeginUser;
  *ok = (PetscBool)!output->failed;
  if (!output->is_open) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OutputFlush(output, ok));
  if (*ok && !output->direct && descriptor >= 0) Check(output, fsync(descriptor) && errno != EINVAL);
  if (descriptor >= 0) Check(output, output->stream ? fclose(output->stream) : close(descriptor));
  output->stream  = NULL;
  output->is_open = PETSC_FALSE;
  PetscCall(ReportErrors(output, ok));
  if (output->rank == 0 && !output->direct) GiveName(output, complete);
  PetscCall(ReportErrors(output, ok));
  PetscFunctionReturn(PETSC_SUCCESS);
}
