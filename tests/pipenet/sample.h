/* Reads networks from strings, through a file in the test's own directory */
#ifndef SAMPLE_H
#define SAMPLE_H

#include "check.h"
#include "read.h"

#define SAMPLE_PATH "sample.inp"

/* Uses every section that bears on the hydraulics or the map */
#define EVERYTHING \
  "[TITLE]\nZ\xC3\xBCrich\n" \
  "[JUNCTIONS]\nA 10 5 day\nB 12 3\n\"C c\" 8\nD\xC3\xA9 9 1 ; a comment\n" \
  "[RESERVOIRS]\nR 50 tide\n" \
  "[TANKS]\nT 40 2 1 5 10 0 volume YES\nU 41 2 0 4 8\n" \
  "[PIPES]\nP1 R A 100 200 120\nP2 A B 150 150 110 2 OPEN\nP3 B T 80 100 100 CV\nP4 B U 90 100 100 0 CLOSED\n" \
  "[PUMPS]\nM1 A \"C c\" HEAD lift SPEED 0.9\nM2 A \"C c\" POWER 4 PATTERN day\nM3 R B HEAD steps\n" \
  "[VALVES]\nV1 \"C c\" D\xC3\xA9 100 PRV 20 1\nV2 B D\xC3\xA9 100 GPV loss\nV3 A D\xC3\xA9 80 PCV 40 2 opening\n" \
  "[DEMANDS]\nB 2 day\nB 0.5\n[EMITTERS]\nA 0.3\n[LEAKAGE]\nP2 1.5 0.2\n[STATUS]\nM3 CLOSED\nV1 25\n" \
  "[PATTERNS]\nday 0.5 1\ntide 1 1.01\nday 1.5\n" \
  "[CURVES]\nlift 10 30\nsteps 2 40\nsteps 9 20\nloss 0 0\nloss 10 3\nvolume 0 0\nvolume 6 300\nopening 50 30\n" \
  "[CONTROLS]\nLINK M1 CLOSED IF NODE T ABOVE 4.5\nLINK V1 18 AT TIME 2:30\nLINK P4 OPEN AT CLOCKTIME 6 PM\n" \
  "LINK M3 0.8 IF NODE B BELOW 10\n" \
  "[RULES]\nRULE 1\nIF TANK U LEVEL < 1\nOR SYSTEM CLOCKTIME >= 10 PM\nAND LINK P1 FLOW > 2\n" \
  "THEN PUMP M3 STATUS IS OPEN\nAND VALVE V3 SETTING IS 70\nELSE PUMP M3 STATUS IS CLOSED\nPRIORITY 2\n" \
  "RULE 2\nIF TANK T FILLTIME < 2\nAND PUMP M1 STATUS IS OPEN\nTHEN PIPE P2 STATUS IS CLOSED\n" \
  "[ENERGY]\nGLOBAL PRICE 0.1\nPUMP M1 EFFIC opening\nPUMP M2 PATTERN day\nDEMAND CHARGE 2\n" \
  "[TIMES]\nDURATION 6:00\nPATTERN TIMESTEP 30 MIN\nSTART CLOCKTIME 4 PM\n" \
  "[OPTIONS]\nUNITS LPS\nHEADLOSS H-W\nDEMAND MODEL PDA\nREQUIRED PRESSURE 15\nDEMAND MULTIPLIER 1.2\n" \
  "[COORDINATES]\nA 0 0\nB 1 0\nR -1 0\nT 2 1\n[VERTICES]\nP2 0.3 0.2\nP1 -0.5 0.1\nP2 0.6 0.2\n"

typedef struct {
  Network *network; /* NULL if the file is wrong */
  char     messages[8192];
} Sample;

static inline PetscErrorCode SampleReadFile(const char path[], const char encoding[], Sample *sample)
{
  const ReadRequest request = {path, encoding, PETSC_TRUE, fmemopen(sample->messages, sizeof(sample->messages), "w")};

  PetscFunctionBeginUser;
  CheckTrue(request.messages);
  sample->messages[0] = '\0';
  PetscCall(NetworkRead(PETSC_COMM_SELF, &request, &sample->network));
  CheckEqual(fclose(request.messages), 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SampleReadBytes(const char bytes[], size_t size, const char encoding[], Sample *sample)
{
  FILE  *file;
  size_t written;

  PetscFunctionBeginUser;
  (void)remove(SAMPLE_PATH); /* some file systems flush a file that is truncated */
  file = fopen(SAMPLE_PATH, "wb");
  CheckTrue(file);
  written = fwrite(bytes, 1, size, file);
  CheckTrue(!fclose(file) && written == size);
  PetscCall(SampleReadFile(SAMPLE_PATH, encoding, sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The text has to be a valid network */
static inline PetscErrorCode SampleRead(const char text[], Sample *sample)
{
  PetscFunctionBeginUser;
  PetscCall(SampleReadBytes(text, strlen(text), NULL, sample));
  Check(sample->network, "Refused: %s", sample->messages);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
