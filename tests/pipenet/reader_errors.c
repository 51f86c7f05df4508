static const char help[] = "A wrong file gets its file, line and cause; what is let pass gets a warning or a note.\n";
// TEST

#include "sample.h"
#include <unistd.h>

/* Nine lines, to which each case adds its own */
#define BASE "[JUNCTIONS]\nA 0 1\nB 0 1\n[RESERVOIRS]\nR 50\n[PIPES]\nP R A 100 10 100\nC A B 100 10 100 0 CV\n\n"
#define RULE "[RULES]\nRULE 1\n"

typedef struct {
  const char *addition;
  int         line;
  const char *cause;
} Case;

static const Case errors[] = {
    {"Q A X 100 10 100", 10, "unknown node \"X\""},
    {"Q A b 100 10 100", 10, "unknown node \"b\""},
    {"P A B 100 10 100", 10, "already a link \"P\""},
    {"[TANKS]\nA 0 1 0 2 5", 11, "already a node \"A\""},
    {"Q A B 100,5 10 100", 10, "decimal comma"},
    {"Q A B 1\xC2\xA0"
     "000 10 100",
     10, "no-break space"},
    {"[STATUS]\nP\xC2\xA0OPEN", 11, "no-break space"},
    {"Q A B 100 0 100", 10, "diameter must be greater than zero"},
    {"Q A B -5 10 100", 10, "length must be greater than zero"},
    {"Q A B 100", 10, "diameter is missing"},
    {"Q A B 100 10\n[OPTIONS]\nHEADLOSS C-M", 10, "roughness is missing"},
    {"Q A", 10, "a node is missing"},
    {"Q A A 100 10 100", 10, "same node"},
    {"Q A B nan 10 100", 10, "not a number"},
    {"Q A B inf 10 100", 10, "not a number"},
    {"Q A B 0x10 10 100", 10, "not a number"},
    {"Q A B 1e999 10 100", 10, "too large"},
    {"Q A B 100 1e-99 100", 10, "too small"},
    {"Q A B 100 10 100 -1", 10, "must not be negative"},
    {"Q A B 100 10 100 0 SHUT", 10, "OPEN, CLOSED, CV"},
    {"\"\" A B 100 10 100", 10, "ID is empty"},
    {"Q\033[2J A B 100 10 100", 10, "\"Q?[2J\" contains a control character"},
    {"[JUNCTIONS]\nD,10,5", 11, "not commas"},
    {"[JUNCTIONS]\nD 0 1 week", 11, "unknown pattern \"week\""},
    {"[PIPE]", 10, "section [PIPE] is unknown"},
    {"[PUMPS]\nM A B HEAD 7", 11, "unknown curve \"7\""},
    {"[PUMPS]\nM A B SPEED 1", 11, "neither a HEAD curve nor a POWER"},
    {"[PUMPS]\nM A B HEAD", 11, "neither a HEAD curve nor a POWER"},
    {"[PUMPS]\nM A B HEAD 1\n[CURVES]\n1 5 10\n1 9 11", 14, "head must fall"},
    {"[PUMPS]\nM A B HEAD 1\n[CURVES]\n1 0 10", 13, "positive flow"},
    {"[PUMPS]\nM A B HEAD 1\n[CURVES]\n1 5 10\n1 5 8", 14, "x values"},
    {"[VALVES]\nV A B 10 XYZ 5", 11, "valve type"},
    {"[VALVES]\nV A B 10 GPV 1\n[CURVES]\n1 0 10", 11, "a flow above zero"},
    {"[TANKS]\nT 0 3 0 2 5", 11, "initial level"},
    {"[TANKS]\nT 0 1 0 2 5 0 v\n[CURVES]\nv 0 0\nv 1.5 9", 11, "does not cover"},
    {"[TANKS]\nT 0 1 0 2 5 0 v\n[CURVES]\nv 0 9\nv 2 8", 14, "must not fall"},
    {"[PATTERNS]\nweek", 11, "multiplier is missing"},
    {"[DEMANDS]\nX 1", 11, "unknown node"},
    {"[STATUS]\nC CLOSED", 11, "check valve"},
    {"[STATUS]\nX CLOSED", 11, "unknown link"},
    {"[OPTIONS]\nUNITS GALLONS", 11, "GPM, CFS"},
    {"[OPTIONS]\nGRAVITY 9.8", 11, "option \"GRAVITY\" is unknown"},
    {"[OPTIONS]\nDEMAND MODEL PDA\nREQUIRED PRESSURE 5\nMINIMUM PRESSURE 9", 13, "above the minimum"},
    {"[TIMES]\nDURATION 1,5", 11, "decimal comma"},
    {"[TIMES]\nDURATION 2 WEEKS", 11, "not a time"},
    {"[TIMES]\nDURATION -1", 11, "not a time"},
    {"[TIMES]\nDURATION 1e9 DAYS", 11, "100 years"},
    {"[TIMES]\nDURATION 1 DAY 6 HOURS", 11, "not expected"},
    {"[CONTROLS]\nLINK P OPEN AT CLOCKTIME 14 PM", 11, "not a time"},
    {"[CONTROLS]\nLINK P OPEN IF NODE A OVER 3", 11, "BELOW, ABOVE"},
    {"[CONTROLS]\nLINK P OPEN", 11, "AT TIME"},
    {"[RULES]\nIF NODE A HEAD > 1", 11, "expected RULE"},
    {RULE "THEN PIPE P STATUS IS OPEN", 12, "out of place"},
    {RULE "IF NODE A FLOW > 1", 12, "attribute of a node"},
    {RULE "IF NODE A FILLTIME > 1", 12, "junction"},
    {RULE "IF NODE A HEAD => 1", 12, ">="},
    {RULE "IF NODE A HEAD > 1 AND NODE B HEAD > 1", 12, "line of its own"},
    {RULE "IF NODE A HEAD > 1\nTHEN PIPE P OPEN", 13, "expected an action"},
};

static const Case notes[] = {
    {"[JUNCTIONS]\nD 0 1 \"\" 7", 11, "extra field \"7\""},
    {"[OPTIONS]\nQUALITY AGE\n[ENERGY]\nGLOBAL PRICE 0.1\n[SOURCES]\nR CONCEN 1", 11, "out of scope"},
    {"[OPTIONS]\nHYDRAULICS USE saved.hyd", 11, "neither used nor saved"},
    {"[OPTIONS]\nPATTERN week", 11, "default pattern"},
    {"[PATTERNS]\nlong 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1", 11, "all 40"},
    {"[OPTIONS]\nEMITTER 0.7", 11, "incomplete"},
    {"[TIMES]\nSTATISTIC AVERAGED", 11, "STATISTIC"},
    {"[ROUGHNESS]\nP 80", 11, "[ROUGHNESS] is ignored"},
    {"[TANKS]\nT 0 1 0 2 0", 11, "diameter 0"},
    {"[DEMANDS]\nR 5", 11, "not a junction"},
    {"[STATUS]\nP 0", 11, "no effect"},
    {"[END]\n[STATUS]\nP CLOSED", 11, "after [END]"},
    {"[STATUS] P CLOSED", 10, "after the heading"},
    {"[COORDINATES]\nX 1 2", 11, "left off the map"},
};

/* Faults that EPANET lets pass */
static const Case warnings[] = {
    {"Q A B 100 10", 10, "taken to be 130"},
    {"Q A B 100 10 100\xC2\xA0", 10, "is read as 100"},
    {"[DEMANDS]\nA 1 \"day ; comment\n[PATTERNS]\nday 1", 11, "closing quote"},
    {"[PUMPS]\nM A B POWER 5 SPEED", 11, "\"SPEED\" is ignored"},
    {"[VALVES]\nV A B 10 TCV", 11, "taken to be 0"},
    {"[VALVES]\nV A B 10 TCV -1", 11, "counts as 0"},
    {"[VALVES]\nV A B 10 GPV 1\n[CURVES]\n1 5 10", 11, "one point"},
    {"[TANKS]\nT 0 1 0 2 5 0 v\n[CURVES]\nv 0 9\nv 2 9", 14, "is flat here"},
    {"[STATUS]\nP Q R CLOSED", 11, "between the range and its status"},
    {"[STATUS]\nP ACTIVE 5", 11, "holds no link"},
    {"[OPTIONS]\nGRAVITY", 11, "is no option"},
    {"[OPTIONS]\nDEMAND MODEL PDA\nREQUIRED PRESSURE 0.1\nMINIMUM PRESSURE 9", 13, "0.1 above the minimum"},
    {"[TIMES]\nDURATION 1:00:00:30", 11, "\":30\" at its end"},
    {"[CONTROLS]\nLINK P OPEN AT TIME 2 HOURS sharp", 11, "\"sharp\""},
    {RULE, 11, "no THEN"},
    {RULE "IF NODE A HEAD > 1", 11, "no THEN"},
    {RULE "IF PIPE P STATUS = 1\nTHEN PIPE P STATUS IS OPEN", 12, "never holds"},
    {RULE "IF PIPE P STATUS > OPEN\nTHEN PIPE P STATUS IS OPEN", 12, "never holds"},
    {"[ENERGY]\nPUMP P PRICE 1", 11, "no such pump"},
    {"[ENERGY]\nGLOBAL PATTERN night", 11, "pattern is not defined"},
    {"[ENERGY]\nGLOBAL EFFICIENCY 0", 11, "above zero"},
};

/* The one message is on the given line, or on none if that is 0 */
static PetscErrorCode CheckMessage(const Sample *sample, int line, const char severity[], const char cause[])
{
  char start[64];

  PetscFunctionBeginUser;
  if (line) (void)snprintf(start, sizeof(start), SAMPLE_PATH ":%d: %s: ", line, severity);
  else (void)snprintf(start, sizeof(start), SAMPLE_PATH ": %s: ", severity);
  Check(!strncmp(sample->messages, start, strlen(start)) && strstr(sample->messages, cause) &&
            strchr(sample->messages, '\n') == strrchr(sample->messages, '\n'),
        "Expected %s... %s, got: %s", start, cause, sample->messages);
  CheckEqual(sample->network == NULL, !strcmp(severity, "error"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCases(size_t n, const Case cases[], const char severity[])
{
  char   text[1024];
  Sample sample;

  PetscFunctionBeginUser;
  for (size_t c = 0; c < n; c++) {
    (void)snprintf(text, sizeof(text), BASE "%s", cases[c].addition);
    PetscCall(SampleReadBytes(text, strlen(text), NULL, &sample));
    PetscCall(CheckMessage(&sample, cases[c].line, severity, cases[c].cause));
    PetscCall(NetworkDestroy(&sample.network));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRefused(const char bytes[], size_t size, const char encoding[], int line, const char cause[])
{
  Sample sample;

  PetscFunctionBeginUser;
  PetscCall(SampleReadBytes(bytes, size, encoding, &sample));
  PetscCall(CheckMessage(&sample, line, "error", cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define Bytes(literal) literal, sizeof(literal) - 1

static PetscErrorCode CheckWholeFiles(void)
{
  Sample sample;

  PetscFunctionBeginUser;
  PetscCall(
      SampleRead(BASE "[ENERGY]\nGlobal Efficiency 75\nGlobal Price 0\n[OPTIONS]\nQuality None\nPattern 1", &sample));
  Check(!sample.messages[0], "EPANET's defaults ask for nothing, yet: %s", sample.messages);
  PetscCall(NetworkDestroy(&sample.network));
  PetscCall(CheckRefused(Bytes(""), NULL, 0, "not an EPANET input file"));
  PetscCall(CheckRefused(Bytes("id,x,y\n1,2,3\n"), NULL, 1, "not an EPANET input file"));
  PetscCall(CheckRefused(Bytes("\x1f\x8b\x08 packed"), NULL, 0, "not a text file"));
  PetscCall(CheckRefused(Bytes(BASE "Q\0 A B"), NULL, 10, "not a text file"));
  PetscCall(CheckRefused(Bytes("[JUNCTIONS]\nA\nB\n[PIPES]\nP A B 1 1 1"), NULL, 0, "no reservoir or tank"));
  PetscCall(CheckRefused(Bytes("[JUNCTIONS]\r\nA\r\rB x\r\n"), NULL, 4, "elevation"));
  PetscCall(CheckRefused(Bytes(BASE "; caf\xE9\n"), "UTF-8", 10, "not valid UTF-8"));
  PetscCall(CheckRefused(Bytes(BASE), "no-such-code-page", 0, "encoding no-such-code-page is unknown"));
  CheckEqual(remove(SAMPLE_PATH), 0);
  PetscCall(SampleReadFile(SAMPLE_PATH, NULL, &sample));
  PetscCall(CheckMessage(&sample, 0, "error", "cannot open"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLimits(void)
{
  const size_t base = strlen(BASE), size = base + (1 << 20) + 1;
  char        *text;
  Sample       sample;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(size, &text));
  memset(stpcpy(text, BASE), 'x', size - base);
  PetscCall(CheckRefused(text, size, NULL, 10, "line is longer than the limit"));
  PetscCall(CheckRefused(text, base + 256, NULL, 10, "ID is longer than the limit"));
  PetscCall(PetscFree(text));
  CheckEqual(truncate(SAMPLE_PATH, ((off_t)2 << 30) + 1), 0); /* sparse */
  PetscCall(SampleReadFile(SAMPLE_PATH, NULL, &sample));
  PetscCall(CheckMessage(&sample, 0, "error", "larger than the limit of 2 GiB"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestInitialize(&argc, &argv, help));
  PetscCall(CheckCases(PETSC_STATIC_ARRAY_LENGTH(errors), errors, "error"));
  PetscCall(CheckCases(PETSC_STATIC_ARRAY_LENGTH(notes), notes, "note"));
  PetscCall(CheckCases(PETSC_STATIC_ARRAY_LENGTH(warnings), warnings, "warning"));
  PetscCall(CheckWholeFiles());
  PetscCall(CheckLimits());
  PetscCall(PetscFinalize());
  return 0;
}
