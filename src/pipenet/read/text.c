#include "text.h"
#include <errno.h>
#include <iconv.h>
#include <sys/stat.h>

#define FIRST_READ 4096 /* enough to turn a binary file away without reading it all */
#define SLACK      2    /* room for the last line's end and the NUL */

#define Fault(text, ...) ((void)snprintf((text)->fault, sizeof((text)->fault), __VA_ARGS__))

static void FaultTooLarge(Text *text)
{
  Fault(text, "the file is larger than the limit of %zu GiB a rank", TEXT_MAX_BYTES >> 30);
}

static long LineAt(const char bytes[], size_t offset)
{
  long line = 1;

  for (size_t i = 0; i < offset; i++) line += bytes[i] == '\n';
  return line;
}

static PetscBool StartsWith(const Text *text, const char prefix[], size_t length)
{
  return (PetscBool)(text->size >= length && !memcmp(text->bytes, prefix, length));
}

static PetscBool LooksBinary(const Text *text)
{
  return (PetscBool)(StartsWith(text, "\0\0\0\0", 4) || StartsWith(text, "\x1f\x8b", 2) ||
                     StartsWith(text, "PK\3\4", 4));
}

/* Reads on until the text has this size or the file ends */
static PetscErrorCode ReadBytes(FILE *file, size_t size, Text *text)
{
  PetscFunctionBeginUser;
  PetscCall(PetscRealloc(size + SLACK, &text->bytes));
  text->size += fread(text->bytes + text->size, 1, size - text->size, file);
  if (ferror(file)) Fault(text, "cannot read it: %s", strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The encoding shown by a byte-order mark or by the zero bytes of wide characters, or NULL */
static const char *EvidentEncoding(const Text *text)
{
  const size_t sample   = PetscMin(text->size, FIRST_READ);
  size_t       zeros[2] = {0, 0};

  if (StartsWith(text, "\xEF\xBB\xBF", 3)) return "UTF-8";
  if (StartsWith(text, "\xFF\xFE\0\0", 4)) return "UTF-32LE";
  if (StartsWith(text, "\0\0", 2)) return "UTF-32BE";
  if (StartsWith(text, "\xFF\xFE", 2)) return "UTF-16LE";
  if (StartsWith(text, "\xFE\xFF", 2)) return "UTF-16BE";
  if (text->size >= 4 && !memcmp(text->bytes + 1, "\0\0\0", 3)) return "UTF-32LE";
  for (size_t i = 0; i < sample; i++) zeros[i % 2] += !text->bytes[i];
  if (zeros[1] > sample / 8 + zeros[0]) return "UTF-16LE";
  if (zeros[0] > sample / 8 + zeros[1]) return "UTF-16BE";
  return NULL;
}

static PetscBool IsASCII(const Text *text)
{
  unsigned char any = 0;

  for (size_t i = 0; i < text->size; i++) any |= (unsigned char)text->bytes[i];
  return (PetscBool)(any < 0x80);
}

/* Replaces the text by its UTF-8 form, or leaves it and records a fault. When guessing, a byte that the code page
   lacks becomes the character of the same number, as on Windows, so that different IDs stay different. */
static PetscErrorCode Convert(Text *text, const char encoding[])
{
  iconv_t converter = iconv_open("UTF-8", encoding);
  char   *in        = text->bytes, *converted, *out;
  size_t  in_left = text->size, out_left = 4 * text->size;

  PetscFunctionBeginUser;
  if ((intptr_t)converter == -1) {
    Fault(text, "the encoding %s is unknown; `iconv -l` lists the names", encoding);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc1(out_left + SLACK, &converted));
  out = converted;
  while (iconv(converter, &in, &in_left, &out, &out_left) == (size_t)-1 && text->guessed && errno == EILSEQ) {
    const unsigned char byte = (unsigned char)*in++;

    *out++ = (char)(0xC0 | byte >> 6);
    *out++ = (char)(0x80 | (byte & 0x3F));
    in_left -= 1;
    out_left -= 2;
  }
  (void)iconv_close(converter);
  if (in_left) {
    Fault(text, "the text is not valid %s", encoding);
    text->fault_line = LineAt(converted, (size_t)(out - converted));
    PetscCall(PetscFree(converted));
  } else {
    PetscCall(PetscFree(text->bytes));
    text->bytes = converted;
    text->size  = (size_t)(out - converted);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites every copy of a sequence, in place, by blanks and then one last character */
static void Replace(Text *text, const char sequence[], char last)
{
  const size_t length = strlen(sequence);

  for (char *s = strstr(text->bytes, sequence); s; s = strstr(s + length, sequence)) {
    memset(s, ' ', length - 1);
    s[length - 1] = last;
  }
}

static void NormalizeLines(Text *text, PetscBool ascii)
{
  char *const end = text->bytes + text->size;

  /* A run of returns before a line feed is one line end: text-mode copying doubles the return */
  for (char *s = memchr(text->bytes, '\r', text->size); s; s = memchr(s, '\r', (size_t)(end - s))) {
    const size_t run = strspn(s, "\r");

    memset(s, s[run] == '\n' ? ' ' : '\n', run);
  }
  if (ascii) return;
  Replace(text, "\xEF\xBB\xBF", ' ');  /* byte-order marks, also where files were joined */
  Replace(text, "\xC2\x85", '\n');     /* next line */
  Replace(text, "\xE2\x80\xA8", '\n'); /* line separator */
  Replace(text, "\xE2\x80\xA9", '\n'); /* paragraph separator */
}

/* Whether any rank has a fault. Its line is then counted from the start of the file. */
static PetscErrorCode AgreeOnFault(MPI_Comm comm, Text *text, PetscBool *any)
{
  long own, all;

  PetscFunctionBeginUser;
  *any = (PetscBool)(text->fault[0] != 0);
  PetscCall(AnyRank(comm, any));
  if (!*any) PetscFunctionReturn(PETSC_SUCCESS);
  own = LineAt(text->bytes, text->size) - 1;
  PetscCallMPI(MPI_Scan(&own, &all, 1, MPI_LONG, MPI_SUM, comm));
  if (text->fault_line) text->fault_line += all - own;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Decode(MPI_Comm comm, Text *text, const char encoding[], PetscBool *failed)
{
  const PetscBool ascii = (PetscBool)(!encoding && IsASCII(text));
  const char     *nul;

  PetscFunctionBeginUser;
  if (!ascii) PetscCall(Convert(text, encoding ? encoding : "UTF-8"));
  text->guessed = (PetscBool)(text->fault[0] && !encoding);
  PetscCall(AnyRank(comm, &text->guessed));
  if (text->guessed && !ascii) {
    text->fault[0]   = '\0';
    text->fault_line = 0;
    PetscCall(Convert(text, TEXT_GUESSED_ENCODING));
  }
  PetscCall(AgreeOnFault(comm, text, failed));
  if (*failed) PetscFunctionReturn(PETSC_SUCCESS);

  /* Padding, and the end-of-file mark of DOS */
  while (text->size && (!text->bytes[text->size - 1] || text->bytes[text->size - 1] == '\x1A')) text->size--;
  text->bytes[text->size] = '\0';
  nul                     = memchr(text->bytes, '\0', text->size);
  if (nul) {
    Fault(text, "there is a zero byte here, so this is not a text file, or it is damaged");
    text->fault_line = LineAt(text->bytes, (size_t)(nul - text->bytes));
  }
  PetscCall(AgreeOnFault(comm, text, failed));
  if (*failed) PetscFunctionReturn(PETSC_SUCCESS);
  NormalizeLines(text, ascii);
  if (text->size && text->bytes[text->size - 1] != '\n') text->bytes[text->size++] = '\n';
  text->bytes[text->size] = '\0';
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The file as one rank sees it */
typedef struct {
  FILE       *stream;
  int64_t     size;     /* 0 unless it is a regular file */
  const char *encoding; /* evident or named, or NULL */
  int         width;    /* of a line feed in bytes, or 0 if we cannot find one without decoding */
  PetscBool   big_endian;
} File;

static int64_t RegularSize(const char path[])
{
  struct stat status;

  return !stat(path, &status) && S_ISREG(status.st_mode) ? status.st_size : 0;
}

static PetscErrorCode FindWidth(const char named[], File *file)
{
  Text probe = {.size = 2};

  PetscFunctionBeginUser;
  file->width = 1;
  if (file->encoding) {
    file->width      = strstr(file->encoding, "32") ? 4 : strstr(file->encoding, "16") ? 2 : 1;
    file->big_endian = (PetscBool)(strstr(file->encoding, "BE") != NULL);
  } else if (named) {
    file->encoding = named;
    PetscCall(PetscStrallocpy("\r\n", &probe.bytes));
    PetscCall(Convert(&probe, named));
    if (probe.fault[0] || probe.size != 2 || memcmp(probe.bytes, "\r\n", 2) != 0) file->width = 0;
    PetscCall(PetscFree(probe.bytes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the start of the file in the text */
static PetscErrorCode Open(const char path[], const char encoding[], PetscMPIInt nranks, File *file, Text *text)
{
  PetscFunctionBeginUser;
  file->stream = fopen(path, "rb");
  if (!file->stream) Fault(text, "cannot open it: %s", strerror(errno));
  else if (file->size > (int64_t)TEXT_MAX_BYTES * nranks) FaultTooLarge(text);
  else PetscCall(ReadBytes(file->stream, FIRST_READ, text));
  if (LooksBinary(text)) Fault(text, "this is not a text file; unpack it if it is compressed");
  file->encoding = EvidentEncoding(text);
  PetscCall(FindWidth(encoding, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next code unit, or EOF */
static int64_t ReadUnit(const File *file)
{
  unsigned char bytes[4];
  int64_t       unit = 0;

  if (fread(bytes, (size_t)file->width, 1, file->stream) != 1) return EOF;
  for (int i = 0; i < file->width; i++) unit = unit << 8 | bytes[file->big_endian ? i : file->width - 1 - i];
  return unit;
}

/* Where the piece of a rank starts: at the first line after its share of the bytes has begun */
static int64_t FindCut(const File *file, PetscMPIInt rank, PetscMPIInt nranks)
{
  int64_t offset = file->size / file->width * rank / nranks * file->width, before = 0;

  if (rank == 0) return 0;
  if (rank == nranks || fseeko(file->stream, offset, SEEK_SET)) return file->size;
  for (int64_t unit = ReadUnit(file); unit != EOF; before = unit, unit = ReadUnit(file), offset += file->width) {
    if (before == '\n' || (before == '\r' && unit != '\r' && unit != '\n')) return offset;
  }
  return file->size;
}

static PetscErrorCode ReadPiece(const File *file, PetscMPIInt rank, PetscMPIInt nranks, Text *text)
{
  const int64_t start = FindCut(file, rank, nranks), end = FindCut(file, rank + 1, nranks);

  PetscFunctionBeginUser;
  text->size = 0;
  if (end - start > (int64_t)TEXT_MAX_BYTES) FaultTooLarge(text);
  else if (fseeko(file->stream, start, SEEK_SET)) Fault(text, "cannot read it: %s", strerror(errno));
  else PetscCall(ReadBytes(file->stream, (size_t)(end - start), text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of a pipe is not known beforehand */
static PetscErrorCode ReadRest(const File *file, Text *text)
{
  PetscFunctionBeginUser;
  while (!text->fault[0] && !feof(file->stream)) {
    PetscCall(ReadBytes(file->stream, PetscMin(2 * text->size, TEXT_MAX_BYTES + 1), text));
    if (text->size > TEXT_MAX_BYTES) FaultTooLarge(text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands out in pieces a text that rank 0 had to load alone */
static PetscErrorCode HandOut(MPI_Comm comm, PetscMPIInt nranks, Text *text)
{
  const char *next = text->bytes, *const end = next + text->size;
  size_t *first, nwords;
  Word   *words, *received;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(nranks + 1, &first, WordsFor(text->size) + 2 * (size_t)nranks, &words));
  for (PetscMPIInt r = 0; r < nranks; r++) {
    const char *cut = next + (end - next) / (nranks - r);

    while (cut > next && cut[-1] != '\n') cut++;
    memcpy(words + first[r], next, (size_t)(cut - next));
    first[r + 1] = first[r] + WordsFor((size_t)(cut - next) + 1);
    next         = cut;
  }
  PetscCall(PetscFree(text->bytes));
  PetscCall(ExchangeWords(comm, first, words, &nwords, &received));
  PetscCall(PetscFree2(first, words));
  text->bytes = (char *)received; /* rank 0's words come first */
  text->size  = strlen(text->bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0 reads alone what is no regular file, or not the same one on all ranks */
PetscErrorCode TextLoad(MPI_Comm comm, const char path[], const char encoding[], Text *text)
{
  File        file       = {.size = RegularSize(path)};
  int64_t     first_size = file.size;
  PetscMPIInt rank, nranks;
  PetscBool   alone, failed;

  PetscFunctionBeginUser;
  *text = (Text){0};
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &nranks));
  PetscCallMPI(MPI_Bcast(&first_size, 1, MPI_INT64_T, 0, comm));
  if (rank == 0 || (file.size && file.size == first_size)) PetscCall(Open(path, encoding, nranks, &file, text));
  alone = (PetscBool)(!file.size || !file.width || text->fault[0]);
  PetscCall(AnyRank(comm, &alone));
  if (!alone && file.width) PetscCall(ReadPiece(&file, rank, nranks, text));
  else if (rank == 0) PetscCall(ReadRest(&file, text));
  else {
    PetscCall(PetscFree(text->bytes));
    *text = (Text){0};
    PetscCall(PetscMalloc1(SLACK, &text->bytes));
  }
  if (file.stream) (void)fclose(file.stream);
  PetscCall(AgreeOnFault(comm, text, &failed));
  if (!failed) PetscCall(Decode(comm, text, file.encoding, &failed));
  if (!failed && alone && nranks > 1) PetscCall(HandOut(comm, nranks, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}
