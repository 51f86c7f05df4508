/* The attempts on a system so far, and the best of them */
#ifndef COURSE_H
#define COURSE_H

#include "driver.h"

typedef enum {
  EFFORT_PROBATION, /* no fallbacks, and only for as long as the residual falls quickly */
  EFFORT_FIRST,     /* no fallbacks */
  EFFORT_FULL
} Effort;

typedef struct {
  System  *system;
  Solver   whole;
  Checker  checker;
  bool     is_ipsr;
  PetscInt restarts;   /* of ipsr; with none, the driver has no fallback either */
  PetscInt iterations; /* so far */
  Verdict  best;
  /* For course.c alone */
  double   *best_x;
  PetscInt  limit;         /* on the iterations of each attempt */
  bool      is_total;      /* the user has set that, so it is for all attempts together */
  bool      loose;         /* the user has relaxed the relative tolerance */
  bool      must_converge; /* the user wants an error otherwise */
  bool      on_probation;
  PetscReal record; /* the norm when it last halved, and in which iteration */
  PetscInt  record_at;
  char      diagnosis[PETSC_MAX_PATH_LEN]; /* the value of -snes_ipsr_diagnose */
} Course;

/* Reads the options */
PetscErrorCode CourseCreate(System *system, Course *course);
PetscErrorCode CourseDestroy(Course *course);

/* How many iterations the next attempt may take, and all that remain */
PetscInt CourseAllowance(const Course *course);
PetscInt CourseRemainder(const Course *course);
bool     CourseIsOver(const Course *course);

/* These set the system's point */
PetscErrorCode CourseRewind(const Course *course);
PetscErrorCode CourseRecall(const Course *course);

/* Checks the system's point, and keeps it if it is the best */
PetscErrorCode CourseJudge(Course *course, Outcome outcome);

/* From the system's point, with a judgement */
PetscErrorCode CourseSolve(Course *course, Effort effort);

/* The solver reads -snes_ipsr_diagnose after every solve, and one diagnosis is enough */
PetscErrorCode CourseAllowDiagnosis(const Course *course, bool allowed);

#endif
