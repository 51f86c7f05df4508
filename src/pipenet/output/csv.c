/* Rows of time,kind,id,quantity,value. A day of a city is millions of them, so printf() is kept out of the loop. */
#include "../output.h"

#define DIGITS      10  /* significant, in a value */
#define PREFIX_SIZE 600 /* holds a time, a kind and the longest ID with every character doubled */
#define BLOCK       32  /* a copy of this many bytes is two instructions, whereas one of the exact length is a call */

typedef struct {
  const Snapshot  *snapshot;
  const Selection *selection;
  char            *next;
  size_t           id_start, prefix_length;
  char             prefix[PREFIX_SIZE]; /* time,kind,id */
} Writer;

/* What its owner tells of a node or link, in the file's units */
typedef struct {
  double   values[3];
  unsigned quantities; /* that it has rows for */
  int      status;
  double   more[]; /* the shortage of a junction or the power of a pump, if it has rows for them; then the ID */
} Record;

#define PutLiteral(s, text) ((char *)memcpy(s, text, sizeof(text)) + sizeof(text) - 1)

/* The first ten digits of a number from 1e-30 to 1e9, and the power of ten of the first */
static uint64_t Decompose(double size, int *exponent)
{
  static const double powers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11, 1e12, 1e13,
                                  1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22, 1e23, 1e24, 1e25, 1e26, 1e27,
                                  1e28, 1e29, 1e30, 1e31, 1e32, 1e33, 1e34, 1e35, 1e36, 1e37, 1e38, 1e39, 1e40};
  uint64_t            bits;

  memcpy(&bits, &size, sizeof(bits));
  /* The binary exponent times log10(2), rounded down, is right or one short */
  *exponent = (((int)(bits >> 52) - 1023) * 78913) >> 18;
  *exponent += size * powers[DIGITS - 1 - *exponent] + 0.5 >= powers[DIGITS];
  return (uint64_t)(int64_t)(size * powers[DIGITS - 1 - *exponent] + 0.5);
}

static void PutPair(char *s, uint32_t pair)
{
#define TENS(t) #t "0" #t "1" #t "2" #t "3" #t "4" #t "5" #t "6" #t "7" #t "8" #t "9"
  static const char pairs[] = TENS(0) TENS(1) TENS(2) TENS(3) TENS(4) TENS(5) TENS(6) TENS(7) TENS(8) TENS(9);

  memcpy(s, pairs + 2 * (size_t)pair, 2);
}

static void PutDigits(char *s, uint64_t digits)
{
  const uint32_t high = (uint32_t)(digits / 10000), low = (uint32_t)(digits % 10000);

  PutPair(s, high / 10000);
  PutPair(s + 2, high / 100 % 100);
  PutPair(s + 4, high % 100);
  PutPair(s + 6, low / 100);
  PutPair(s + 8, low % 100);
}

/* Writes what "%.10g" would, but for rare ties in the last digit, and returns its end. It scribbles beyond that. */
static char *PutNumber(char *s, double value)
{
  const double size = fabs(value);
  int          exponent, nwhole;
  uint64_t     digits;

  if (size == 0) return PutLiteral(s, "0");
  if (!(size >= 1e-30 && size < 1e9)) return s + snprintf(s, BLOCK, "%.*g", DIGITS, value);
  digits = Decompose(size, &exponent);
  *s     = '-';
  s += value < 0;
  if (exponent < 0 && exponent >= -4) {
    s = PutLiteral(s, "0.000") - (4 + exponent);
    PutDigits(s, digits);
    s += DIGITS;
  } else {
    nwhole = PetscMax(exponent, 0) + 1;
    PutDigits(s + 1, digits);
    for (int i = 0; i < nwhole; i++) { /* the point moves through the digits */
      s[i]     = s[i + 1];
      s[i + 1] = '.';
    }
    s += DIGITS + 1;
  }
  while (s[-1] == '0') s--;
  s -= s[-1] == '.';
  if (exponent >= -4) return s;
  PutPair(PutLiteral(s, "e-"), (uint32_t)-exponent);
  return s + 4;
}

/* An apostrophe keeps a spreadsheet from taking the ID for a formula */
static char *PutUnusualId(char *s, const char id[])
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

static char *PutId(char *s, const char id[])
{
  size_t n = 0;

  for (; (unsigned char)id[n] > ',' && id[n] != ';'; n++) s[n] = id[n];
  return id[n] || *id == '-' || *id == '=' || *id == '@' ? PutUnusualId(s, id) : s + n;
}

static void SetKind(Writer *writer, Seconds time, const char kind[])
{
  writer->id_start = (size_t)snprintf(writer->prefix, sizeof(writer->prefix), "%lld,%s,", (long long)time, kind);
}

/* Also makes room for all the rows of the node or link */
static void SetId(Writer *writer, const char id[], Bytes *text)
{
  writer->prefix_length = (size_t)(PutId(writer->prefix + writer->id_start, id) - writer->prefix);
  writer->next          = BytesReserve(text, 8 * (size_t)PREFIX_SIZE);
}

static char *PutPrefix(const Writer *writer)
{
  char *const  s      = writer->next;
  const size_t length = writer->prefix_length;

  if (length <= BLOCK) memcpy(s, writer->prefix, BLOCK);
  else memcpy(s, writer->prefix, length);
  return s + length;
}

static void EndRow(Writer *writer, char *end)
{
  *end         = '\n';
  writer->next = end + 1;
}

#define BeginRow(writer, quantity)   PutLiteral(PutPrefix(writer), "," quantity ",")
#define Row(writer, quantity, value) EndRow(writer, PutNumber(BeginRow(writer, quantity), (double)(value)))

void CsvWriteHeader(Output *output)
{
  if (output->stream) (void)fputs("time,kind,id,quantity,value\n", output->stream);
}

const char *CsvQuote(const char text[], char field[MAX_FIELD])
{
  *PutUnusualId(field, text) = '\0';
  return field;
}

#define Wants(quantities, name) ((quantities)&1U << QUANTITY_##name)

static int CountMore(unsigned quantities)
{
  return quantities & SHORTAGE_QUANTITIES ? 3 : Wants(quantities, POWER) != 0;
}

static Record *AddRecord(Bytes *records, unsigned quantities, const char id[])
{
  const size_t length = strlen(id) + 1;
  Record      *record = BytesAdd(records, sizeof(Record) + (size_t)CountMore(quantities) * sizeof(double) + length);

  record->quantities = quantities;
  record->status     = 0;
  memcpy(record->more + CountMore(quantities), id, length);
  return record;
}

/* A junction that has always been served has no rows of shortage */
static void PackNode(void *ctx, PetscInt i, Bytes *records)
{
  const Writer   *writer     = ctx;
  const Network  *network    = writer->snapshot->network;
  const Solution *solution   = writer->snapshot->solution;
  const Units    *units      = &network->units;
  const unsigned  quantities = writer->selection->quantities & ~(1U << QUANTITY_POWER);
  const Shortage *shortages  = quantities & SHORTAGE_QUANTITIES ? writer->snapshot->accounts->shortages : NULL;
  const PetscBool ever       = (PetscBool)(shortages && i < network->njunctions && shortages[i].ever);
  Record         *record;

  if (writer->selection->nodes && !writer->selection->nodes[i]) return;
  record            = AddRecord(records, ever ? quantities : quantities & ~SHORTAGE_QUANTITIES, network->nodes[i].id);
  record->values[0] = solution->head[i] * units->length;
  record->values[1] = NodePressure(network, solution, i);
  record->values[2] = solution->outflow[i] * units->flow;
  if (!ever) return;
  record->more[0] = IsUnserved(solution->unserved[i]) ? solution->unserved[i] * units->flow : 0;
  record->more[1] = shortages[i].volume * PetscPowRealInt(units->length, 3);
  record->more[2] = (double)shortages[i].duration;
}

static void FormatNode(void *ctx, const void *data, Bytes *text)
{
  Writer *const  writer     = ctx;
  const Record  *record     = data;
  const unsigned quantities = record->quantities;

  SetId(writer, (const char *)(record->more + CountMore(quantities)), text);
  if (Wants(quantities, HEAD)) Row(writer, "head", record->values[0]);
  if (Wants(quantities, PRESSURE)) Row(writer, "pressure", record->values[1]);
  if (Wants(quantities, DEMAND)) Row(writer, "demand", record->values[2]);
  if (Wants(quantities, UNSERVED)) Row(writer, "unserved", record->more[0]);
  if (Wants(quantities, UNSERVED_VOLUME)) Row(writer, "unserved_volume", record->more[1]);
  if (Wants(quantities, UNSERVED_TIME)) Row(writer, "unserved_time", record->more[2]);
  text->size = (size_t)(writer->next - text->data);
}

static void PackLink(void *ctx, PetscInt k, Bytes *records)
{
  const Writer   *writer     = ctx;
  const Network  *network    = writer->snapshot->network;
  const Solution *solution   = writer->snapshot->solution;
  const PetscInt  pump       = network->links[k].pump;
  const unsigned  quantities = writer->selection->quantities & (USUAL_QUANTITIES | (pump != NONE) << QUANTITY_POWER);
  Record         *record;

  if (writer->selection->links && !writer->selection->links[k]) return;
  record            = AddRecord(records, quantities, network->links[k].id);
  record->values[0] = solution->flow[k] * network->units.flow;
  record->values[1] = LinkVelocity(network, solution, k);
  record->values[2] = LinkHeadloss(network, solution, k);
  record->status    = solution->status[k];
  if (Wants(quantities, POWER)) record->more[0] = writer->snapshot->accounts->pumps[pump].power;
}

static void FormatLink(void *ctx, const void *data, Bytes *text)
{
  Writer *const  writer     = ctx;
  const Record  *record     = data;
  const unsigned quantities = record->quantities;

  SetId(writer, (const char *)(record->more + CountMore(quantities)), text);
  if (Wants(quantities, FLOW)) Row(writer, "flow", record->values[0]);
  if (Wants(quantities, VELOCITY)) Row(writer, "velocity", record->values[1]);
  if (Wants(quantities, HEADLOSS)) Row(writer, "headloss", record->values[2]);
  if (Wants(quantities, STATUS)) EndRow(writer, stpcpy(BeginRow(writer, "status"), LinkStatusNames[record->status]));
  if (Wants(quantities, POWER)) Row(writer, "power", record->more[0]);
  text->size = (size_t)(writer->next - text->data);
}

PetscErrorCode CsvWrite(Output *output, const Snapshot *snapshot, const Selection *selection)
{
  Writer writer = {.snapshot = snapshot, .selection = selection};

  PetscFunctionBeginUser;
  SetKind(&writer, snapshot->time, "node");
  PetscCall(OutputCollate(output, snapshot->network, &(Listing){PETSC_FALSE, PackNode, FormatNode, &writer}));
  SetKind(&writer, snapshot->time, "link");
  PetscCall(OutputCollate(output, snapshot->network, &(Listing){PETSC_TRUE, PackLink, FormatLink, &writer}));
  PetscFunctionReturn(PETSC_SUCCESS);
}
