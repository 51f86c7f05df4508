#include "text.h"
#include <errno.h>
#include <iconv.h>
#include <sys/stat.h>

#define FIRST_READ 4096 /* enough to turn a binary file away without reading it all */
#define SLACK      2    /* room for the last line's end and the NUL */

#define Fault(text, ...) ((void)snprintf((text)->fault, sizeof((text)->fault), __VA_ARGS__))

static void FaultTooLarge(Text *text)
{
  Fault(text, "the file is larger than the limit of %zu GiB", TEXT_MAX_BYTES >> 30);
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

/* The file may be a pipe, whose size is not known beforehand */
static PetscErrorCode ReadBytes(FILE *file, Text *text)
{
  struct stat status;
  size_t      capacity = FIRST_READ, expected = 0;

  PetscFunctionBeginUser;
  if (!fstat(fileno(file), &status) && S_ISREG(status.st_mode)) expected = (size_t)status.st_size;
  if (expected > TEXT_MAX_BYTES) FaultTooLarge(text);
  while (!text->fault[0] && !feof(file)) {
    PetscCall(PetscRealloc(capacity + SLACK, &text->bytes));
    text->size += fread(text->bytes + text->size, 1, capacity - text->size, file);
    if (ferror(file)) Fault(text, "cannot read it: %s", strerror(errno));
    else if (LooksBinary(text)) Fault(text, "this is not a text file; unpack it if it is compressed");
    else if (text->size > TEXT_MAX_BYTES) FaultTooLarge(text);
    capacity = expected >= capacity ? expected + 1 : PetscMin(2 * capacity, TEXT_MAX_BYTES + 1);
  }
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

static PetscErrorCode Decode(Text *text, const char encoding[])
{
  const char     *evident = EvidentEncoding(text), *nul;
  const PetscBool ascii   = (PetscBool)(!evident && !encoding && IsASCII(text));

  PetscFunctionBeginUser;
  if (evident) encoding = evident;
  if (!ascii) PetscCall(Convert(text, encoding ? encoding : "UTF-8"));
  if (text->fault[0] && !encoding) {
    text->fault[0]   = '\0';
    text->fault_line = 0;
    text->guessed    = PETSC_TRUE;
    PetscCall(Convert(text, TEXT_GUESSED_ENCODING));
  }
  if (text->fault[0]) PetscFunctionReturn(PETSC_SUCCESS);

  /* Padding, and the end-of-file mark of DOS */
  while (text->size && (!text->bytes[text->size - 1] || text->bytes[text->size - 1] == '\x1A')) text->size--;
  text->bytes[text->size] = '\0';
  nul                     = memchr(text->bytes, '\0', text->size);
  if (nul) {
    Fault(text, "there is a zero byte here, so this is not a text file, or it is damaged");
    text->fault_line = LineAt(text->bytes, (size_t)(nul - text->bytes));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  NormalizeLines(text, ascii);
  text->bytes[text->size++] = '\n';
  text->bytes[text->size]   = '\0';
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TextLoad(const char path[], const char encoding[], Text *text)
{
  FILE *file = fopen(path, "rb");

  PetscFunctionBeginUser;
  *text = (Text){0};
  if (!file) {
    Fault(text, "cannot open it: %s", strerror(errno));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ReadBytes(file, text));
  (void)fclose(file);
  if (!text->fault[0]) PetscCall(Decode(text, encoding));
  PetscFunctionReturn(PETSC_SUCCESS);
}
