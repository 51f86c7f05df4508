#ifndef PIPENET_STUDYIMPL_H
#define PIPENET_STUDYIMPL_H

#include "../accounts.h"
#include "../study.h"

struct _n_Study {
  StudyState   state;
  size_t       messages_size;
  PetscOptions options; /* its own, so that those meant for the caller's solvers do not reach ours */
  Network     *network;
  Period      *period;
  Accounts     accounts;
  Hydraulics   hydraulics;
  Edits        edits; /* that the hydraulics allow */
  Outcome      outcome;
};

/* tables.c. Returns whether the inputs are valid, and raises the network's edits to what they need. */
PetscBool StudyTakeInputs(Study study, const double nodes[], const double links[]);

#endif
