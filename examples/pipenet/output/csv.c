/* Rows of time,kind,id,quantity,value. A day of a city is millions of them, so printf() is kept out of the loop. */
#include "../output.h"

#define DIGITS      10  /* significant, in a value */
#define PREFIX_SIZE 600 /* holds a time, a kind and the longest ID with every character doubled */
#define BUFFER_SIZE 65536

typedef struct {
  FILE  *stream;
  char   buffer[BUFFER_SIZE], *next;
  char   prefix[PREFIX_SIZE]; /* time,kind,id, */
  size_t id_start, prefix_length;
} Writer;

/* Writes what "%.10g" would, but for rare ties in the last digit, and returns its end */
static char *PutNumber(char *s, double value)
{
  static const double powers[] = {1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13};
  const double        size     = fabs(value);
  int                 decimals = 0, n = 0;
  char                reversed[24];
  uint64_t            digits;

  if (size == 0) return stpcpy(s, "0");
  if (!(size >= 1e-4 && size < 1e9)) return s + snprintf(s, 32, "%.*g", DIGITS, value);
  while (size * powers[decimals] < powers[DIGITS - 1] && decimals < DIGITS + 3) decimals++;
  for (digits = (uint64_t)llrint(size * powers[decimals]); decimals && digits % 10 == 0; decimals--) digits /= 10;
  for (; digits || n <= decimals; digits /= 10) reversed[n++] = (char)('0' + digits % 10);
  if (value < 0) *s++ = '-';
  while (n) {
    if (n == decimals) *s++ = '.';
    *s++ = reversed[--n];
  }
  return s;
}

/* An apostrophe keeps a spreadsheet from taking the ID for a formula */
static char *PutId(char *s, const char id[])
{
  const char      first   = id[strspn(id, " ")];
  const PetscBool formula = (PetscBool)(first && strchr("=+-@\t", first));
  const PetscBool quoted  = (PetscBool)(strpbrk(id, ",\"; \t") != NULL);

  if (quoted) *s++ = '"';
  if (formula) *s++ = '\'';
  for (; *id; id++) {
    if (*id == '"') *s++ = '"';
    *s++ = *id;
  }
  if (quoted) *s++ = '"';
  return s;
}

static void Flush(Writer *writer)
{
  (void)fwrite(writer->buffer, 1, (size_t)(writer->next - writer->buffer), writer->stream);
  writer->next = writer->buffer;
}

static void SetKind(Writer *writer, Seconds time, const char kind[])
{
  writer->id_start = (size_t)snprintf(writer->prefix, sizeof(writer->prefix), "%lld,%s,", (long long)time, kind);
}

static void SetId(Writer *writer, const char id[])
{
  writer->prefix_length = (size_t)(PutId(writer->prefix + writer->id_start, id) - writer->prefix);
}

/* Starts a row, up to where its value goes */
static char *BeginRow(Writer *writer, const char quantity[])
{
  if (writer->next - writer->buffer > BUFFER_SIZE - 2 * PREFIX_SIZE) Flush(writer);
  memcpy(writer->next, writer->prefix, writer->prefix_length);
  return stpcpy(writer->next + writer->prefix_length, quantity);
}

static void EndRow(Writer *writer, char *end)
{
  *end         = '\n';
  writer->next = end + 1;
}

static void Row(Writer *writer, const char quantity[], PetscReal value)
{
  EndRow(writer, PutNumber(BeginRow(writer, quantity), (double)value));
}

void CsvWriteHeader(FILE *stream)
{
  (void)fputs("time,kind,id,quantity,value\n", stream);
}

void CsvWrite(FILE *stream, const Snapshot *snapshot)
{
  const Network  *network  = snapshot->network;
  const Solution *solution = snapshot->solution;
  Writer          writer;

  writer.stream = stream;
  writer.next   = writer.buffer;
  SetKind(&writer, snapshot->time, "node");
  for (PetscInt i = 0; i < network->nnodes; i++) {
    SetId(&writer, network->nodes[i].id);
    Row(&writer, ",head,", solution->head[i] * network->units.length);
    Row(&writer, ",pressure,", NodePressure(network, solution, i));
    Row(&writer, ",demand,", solution->outflow[i] * network->units.flow);
  }
  SetKind(&writer, snapshot->time, "link");
  for (PetscInt k = 0; k < network->nlinks; k++) {
    SetId(&writer, network->links[k].id);
    Row(&writer, ",flow,", solution->flow[k] * network->units.flow);
    Row(&writer, ",velocity,", LinkVelocity(network, solution, k));
    Row(&writer, ",headloss,", LinkHeadloss(network, solution, k));
    EndRow(&writer, stpcpy(BeginRow(&writer, ",status,"), LinkStatusNames[solution->status[k]]));
  }
  Flush(&writer);
}
