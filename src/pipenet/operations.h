/* The controls and rules of a network */
#ifndef PIPENET_OPERATIONS_H
#define PIPENET_OPERATIONS_H

#include "network.h"

/* What a link is told to be, in the terms of Conditions */
typedef struct {
  PetscInt   link;
  LinkStatus status;
  PetscReal  setting;    /* 0 where the status needs none */
  PetscBool  by_setting; /* the file gave a speed or a setting, not OPEN or CLOSED */
} Action;

typedef enum {
  CONTROL_BELOW,
  CONTROL_ABOVE,
  CONTROL_TIME,
  CONTROL_CLOCK_TIME
} ControlType;

typedef struct {
  ControlType type;
  Action      action;
  PetscInt    node; /* whose head is watched, or NONE */
  PetscReal   head;
  Seconds     time;
  long        line; /* in the file */
  char       *name; /* for the event log */
} Control;

typedef enum {
  VARIABLE_DEMAND, /* of a node, from here on */
  VARIABLE_HEAD,
  VARIABLE_LEVEL, /* a pressure too */
  VARIABLE_FILL_TIME,
  VARIABLE_DRAIN_TIME,
  VARIABLE_FLOW, /* of a link, from here on */
  VARIABLE_STATUS,
  VARIABLE_SETTING,
  VARIABLE_SYSTEM_DEMAND, /* of the system, from here on */
  VARIABLE_TIME,
  VARIABLE_CLOCK_TIME
} Variable;

typedef enum {
  RELATION_EQUAL,
  RELATION_UNEQUAL,
  RELATION_AT_MOST,
  RELATION_AT_LEAST,
  RELATION_BELOW,
  RELATION_ABOVE
} Relation;

typedef struct {
  PetscBool  alternative; /* joined to the one before by OR */
  PetscBool  never;       /* it is so written that it cannot hold */
  Variable   variable;
  PetscInt   item; /* the node or link */
  Relation   relation;
  LinkStatus status;
  PetscReal  value; /* in seconds or the file's units, since the tolerance of a comparison is */
  PetscReal  scale; /* takes our value to those units */
} Premise;

/* Ranges in premises[] and actions[] */
typedef struct {
  PetscInt  first_premise, end_premise, first_action, first_else_action, end_action;
  PetscReal priority;
  PetscBool disabled;
  char     *name; /* for the event log */
} Rule;

struct Operations {
  PetscInt ncontrols, nrules, npremises, nactions;
  Control *controls;
  Rule    *rules;
  Premise *premises;
  Action  *actions;
};

#endif
