/* One network, solved again and again in one process while its caller changes it. This is what libipsr-pipenet.so
   exports for the Python module ipsr.pipenet, and no public interface. All values are in the file's units. */
#ifndef PIPENET_STUDY_H
#define PIPENET_STUDY_H

#include <stdint.h>

#pragma GCC visibility push(default)

typedef struct _n_Study *Study;

/* Each is a row of a table of doubles with a column for each node, or for each link */
enum {
  STUDY_ELEVATION,
  STUDY_NODE_TYPE,
  STUDY_X,
  STUDY_Y,
  STUDY_NODE_FACTS
};
enum {
  STUDY_FROM,
  STUDY_TO,
  STUDY_LINK_TYPE,
  STUDY_LENGTH,
  STUDY_DIAMETER,
  STUDY_LINK_FACTS
};
enum {
  STUDY_DEMAND,
  STUDY_SOURCE_HEAD,
  STUDY_NODE_INPUTS
};
enum {
  STUDY_TOLD,
  STUDY_SETTING,
  STUDY_ROUGHNESS,
  STUDY_LINK_INPUTS
};
enum {
  STUDY_HEAD,
  STUDY_PRESSURE,
  STUDY_OUTFLOW,
  STUDY_UNSERVED,
  STUDY_NODE_RESULTS
};
enum {
  STUDY_FLOW,
  STUDY_VELOCITY,
  STUDY_HEADLOSS,
  STUDY_STATUS,
  STUDY_POWER,
  STUDY_LINK_RESULTS
};

typedef enum {
  STUDY_DONE,
  STUDY_RATIONED, /* solved, but for fixed demands that cannot be met */
  STUDY_UNSOLVED,
  STUDY_BAD_INPUT
} StudyResult;

/* Kept up to date by every call */
typedef struct {
  int64_t     nnodes, nlinks, time, duration, iterations;
  StudyResult result;
  int64_t     fault_time;
  char        fault[4096]; /* why the result is not STUDY_DONE */
  char       *messages;    /* lines of notes and warnings, from reading or from the last solve */
  const char *flow_unit, *length_unit, *pressure_unit;
} StudyState;

/* Those that return an int return a PetscErrorCode. A study whose file is bad can only be asked why, and destroyed. */
int               StudyCreate(const char *path, const char *encoding, const char *options, Study *study);
int               StudyDestroy(Study study);
const StudyState *StudyGetState(Study study);
const char       *StudyGetId(Study study, int of_link, int64_t index);
void              StudyGetFacts(Study study, double *nodes, double *links);
void              StudyGetInputs(Study study, double *nodes, double *links);
int               StudySolve(Study study, const double *nodes, const double *links);
void              StudyGetResults(Study study, double *nodes, double *links);
void              StudyAdvance(Study study, int keep_going, int64_t end);
int               StudyRestart(Study study);

#pragma GCC visibility pop

#endif
