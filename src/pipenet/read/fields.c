/* Splits a line into fields, and turns fields into keywords, numbers and times */
#include "readimpl.h"

static inline PetscBool IsDigit(char c)
{
  return (PetscBool)(c >= '0' && c <= '9');
}

/* As in EPANET, it takes the rest of the line. Returns its end. */
static char *EndUnclosedField(Reader *reader)
{
  char *const field = reader->fields[reader->nfields - 1], *end = field + strcspn(field, ";");

  while (end > field && IsBlank(end[-1])) end--;
  *end = '\0';
  ReaderWarn(reader, "a closing quote is missing, so the rest of the line is one field");
  return end;
}

/* Splits in place, into so many fields at most. A semicolon starts a comment; a field that starts with a quote
   runs to the next quote. */
void ReaderSplit(Reader *reader, char line[], int most)
{
  char *s = line;

  reader->nfields     = 0;
  reader->fields_line = reader->line;
  for (;;) {
    while (IsBlank(*s)) s++;
    if (!*s || *s == ';' || reader->nfields == most) return;
    if (*s == '"') {
      reader->fields[reader->nfields++] = ++s;
      s += strcspn(s, "\"");
      if (!*s) s = EndUnclosedField(reader);
    } else {
      reader->fields[reader->nfields++] = s;
      while (*s && *s != ';' && !IsBlank(*s)) s++;
    }
    if (!*s || *s == ';') break;
    *s++ = '\0';
  }
  *s = '\0';
}

/* EPANET ignores what is left over, but it may be the sign of an ID or a number with a blank in it */
void ReaderExpectAtMost(Reader *reader, int nfields)
{
  if (reader->nfields <= nfields) return;
  ReaderNote(reader, NOTE_EXTRA_FIELD, "the extra field \"%.40s\" is ignored, as are any on later lines",
             reader->fields[nfields]);
}

/* As in EPANET, a keyword is known by its first letters, in either case. The stem is its capitals: "DURAtion". */
PetscBool HasStem(const char word[], const char stem[])
{
  for (; *stem && !(*stem >= 'a' && *stem <= 'z'); word++, stem++) {
    if ((*word >= 'a' && *word <= 'z' ? *word - 'a' + 'A' : *word) != *stem) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Empty past the end of the line */
const char *Field(const Reader *reader, int i)
{
  return i < reader->nfields ? reader->fields[i] : "";
}

PetscBool FieldIs(const Reader *reader, int i, const char stem[])
{
  return HasStem(Field(reader, i), stem);
}

/* The place of a field in a list of stems that ends with NULL, or NONE */
int FieldFind(const Reader *reader, int i, const char *const stems[])
{
  for (int k = 0; stems[k]; k++) {
    if (FieldIs(reader, i, stems[k])) return k;
  }
  return NONE;
}

static PetscBool Require(Reader *reader, int i, const char what[])
{
  if (i >= reader->nfields)
    ReaderFail(reader, "the %s is missing after \"%.40s\"", what, Field(reader, reader->nfields - 1));
  return (PetscBool)!reader->failed;
}

/* Like FieldFind(), but the field has to be in the list */
int FieldChoice(Reader *reader, int i, const char what[], const char *const stems[])
{
  const int choice    = FieldFind(reader, i, stems);
  char      list[512] = "";
  size_t    length    = 0;

  if (choice != NONE) return choice;
  if (!Require(reader, i, what)) return 0;
  for (int k = 0; stems[k] && length < sizeof(list); k++) {
    length += (size_t)snprintf(list + length, sizeof(list) - length, "%s%s", k ? ", " : "", stems[k]);
  }
  for (char *s = list; *s; s++) {
    if (*s >= 'a' && *s <= 'z') *s = (char)(*s - 'a' + 'A');
  }
  ReaderFail(reader, "the %s \"%.40s\" is unknown; it should be one of %s", what, Field(reader, i), list);
  return 0;
}

/* Most numbers have at most 15 digits and no exponent. One division then gives just what strtod() would, several
   times faster. The program never calls setlocale(), so strtod() too reads a decimal point. */
PetscBool ParseNumber(const char text[], PetscReal *value)
{
  const char *s      = text + (*text == '-' || *text == '+');
  double      digits = 0, divisor = 1;
  int         count = 0;
  char       *end;

  for (; IsDigit(*s); s++, count++) digits = 10 * digits + (*s - '0');
  if (*s == '.') {
    for (s++; IsDigit(*s); s++, count++) {
      digits = 10 * digits + (*s - '0');
      divisor *= 10;
    }
  }
  if (!count || (*s && *s != 'e' && *s != 'E')) return PETSC_FALSE;
  if (!*s && count <= 15) {
    *value = (*text == '-' ? -digits : digits) / divisor;
    return PETSC_TRUE;
  }
  *value = strtod(text, &end);
  return (PetscBool) !*end;
}

static const char *CommaAdvice(const char text[])
{
  return strchr(text, ',') ? "; write a decimal point, not a decimal comma, and separate fields by blanks" : "";
}

/* EPANET ends a number at any character beyond ASCII. That is safe if no more ASCII follows, as in 20 with a degree
   sign or a no-break space, but not in 1 000. */
static PetscBool ParseBeforeSymbols(Reader *reader, const char text[], PetscReal *value)
{
  size_t length = 0;
  char   number[64];

  while (text[length] && (unsigned char)text[length] < 0x80) length++;
  if (length >= sizeof(number)) return PETSC_FALSE;
  for (const char *s = text + length; *s; s++) {
    if ((unsigned char)*s < 0x80) return PETSC_FALSE;
  }
  memcpy(number, text, length);
  number[length] = '\0';
  if (!ParseNumber(number, value)) return PETSC_FALSE;
  ReaderWarn(reader, "\"%.40s\" is read as %s", text, number);
  return PETSC_TRUE;
}

PetscReal FieldNumber(Reader *reader, int i, const char what[], Sign sign)
{
  const char *text  = Field(reader, i);
  PetscReal   value = 1;

  if (!Require(reader, i, what)) return 1;
  if (!ParseNumber(text, &value) && !ParseBeforeSymbols(reader, text, &value))
    ReaderFail(reader, "the %s \"%.40s\" is not a number%s", what, text, CommaAdvice(text));
  else if (sign == POSITIVE && value <= 0)
    ReaderFail(reader, "the %s must be greater than zero, not %.40s", what, text);
  else if (sign == NONNEGATIVE && value < 0) ReaderFail(reader, "the %s must not be negative, as %.40s is", what, text);
  else if (PetscAbsReal(value) > MAX_MAGNITUDE) ReaderFail(reader, "the %s %.40s is too large", what, text);
  else if (sign == POSITIVE && value < 1 / MAX_MAGNITUDE) ReaderFail(reader, "the %s %.40s is too small", what, text);
  return reader->failed ? 1 : value;
}

/* Reads h, h:m or h:m:s, any part of which may have a fraction. Returns the number of parts, or 0. */
static int ParseHours(const char text[], PetscReal *hours)
{
  PetscReal weight = 1, part;
  int       nparts = 0;
  char      piece[64];

  for (*hours = 0; *text; nparts++) {
    const size_t length = strcspn(text, ":");

    if (nparts == 3 || length >= sizeof(piece)) return 0;
    memcpy(piece, text, length);
    piece[length] = '\0';
    if (*piece == '-' || !ParseNumber(piece, &part)) return 0;
    *hours += part / weight;
    weight *= 60;
    text += length + strspn(text + length, ":");
  }
  return nparts;
}

PetscBool ParseTime(const char text[], const char unit[], Seconds *time)
{
  PetscReal value, seconds;
  const int nparts = ParseHours(text, &value);

  if (!nparts) return PETSC_FALSE;
  if (!*unit || HasStem(unit, "HOUrs")) seconds = value * HOUR;
  else if (nparts == 1 && HasStem(unit, "SEConds")) seconds = value;
  else if (nparts == 1 && HasStem(unit, "MINutes")) seconds = value * 60;
  else if (nparts == 1 && HasStem(unit, "DAYs")) seconds = value * DAY;
  else if (value < 13 && HasStem(unit, "AM")) seconds = (value >= 12 ? value - 12 : value) * HOUR;
  else if (value < 13 && HasStem(unit, "PM")) seconds = (value >= 12 ? value : value + 12) * HOUR;
  else return PETSC_FALSE;
  if (seconds > (PetscReal)MAX_SECONDS) return PETSC_FALSE;
  *time = (Seconds)llround(seconds);
  return PETSC_TRUE;
}

/* EPANET reads hours, minutes and seconds, and passes over any further parts */
static void DropPartsAfterSeconds(Reader *reader, char text[])
{
  char *s = text;

  for (int part = 0; part < 3; part++) {
    s += strspn(s, ":");
    s += strcspn(s, ":");
  }
  if (!s[strspn(s, ":")] || s[strspn(s, ":.0123456789")]) return;
  ReaderWarn(reader, "a time has hours, minutes and seconds at most, so \"%.40s\" at its end is ignored", s);
  *s = '\0';
}

/* The time at the end of a line: field i, and its unit if it has one */
Seconds FieldTime(Reader *reader, int i, const char what[])
{
  const char *text = Field(reader, i), *unit = Field(reader, i + 1);
  Seconds     time = 0;

  if (!Require(reader, i, what)) return 0;
  DropPartsAfterSeconds(reader, reader->fields[i]);
  if (reader->nfields > i + 2) ReaderFail(reader, "\"%.40s\" is not expected after the %s", Field(reader, i + 2), what);
  else if (!ParseTime(text, unit, &time)) {
    ReaderFail(reader, "the %s \"%.40s%s%.40s\" is not a time of up to 100 years, like 1.5, 1:30, 90 MIN or 1:30 AM%s",
               what, text, *unit ? " " : "", unit, CommaAdvice(text));
  }
  return time;
}
