/* [STATUS], [CONTROLS] and [RULES] */
#include "readimpl.h"

#define MAX_RANGE_WORK 200000000 /* ranges in [STATUS] times links, since each range looks at every link */

static const char *const statuses[] = {"CLOSED", "OPEN", "ACTIVE", NULL}; /* as in LinkStatus */

/* What field i tells link k to be. ACTIVE comes back as STATUS_ACTIVE without by_setting. */
static Action FieldAction(Reader *reader, int i, PetscInt k)
{
  const Link *link   = &reader->network->links[k];
  const int   word   = FieldFind(reader, i, statuses);
  Action      action = {.link = k};

  if (link->type == LINK_CV) ReaderFail(reader, "\"%s\" is a check valve, whose status cannot be set", link->id);
  if (word != NONE) {
    action.status  = (LinkStatus)word;
    action.setting = link->type == LINK_PUMP && word == STATUS_OPEN;
  } else if (link->type == LINK_GPV) {
    ReaderFail(reader, "\"%s\" is a GPV, which can be OPEN or CLOSED but takes no setting", link->id);
  } else {
    const PetscReal setting = FieldSetting(reader, i, link->type);

    if (link->type > LINK_PUMP) action.status = STATUS_ACTIVE;
    else action.status = setting > 0 ? STATUS_OPEN : STATUS_CLOSED;
    action.by_setting = (PetscBool)(link->type != LINK_PIPE);
    action.setting    = action.by_setting ? setting : 0;
  }
  return action;
}

static PetscBool IsBareActive(const Action *action)
{
  return (PetscBool)(action->status == STATUS_ACTIVE && !action->by_setting);
}

static void SetInitialStatus(Reader *reader, PetscInt k)
{
  Link *const  link   = &reader->network->links[k];
  const int    i      = reader->nfields - 1;
  const Action action = FieldAction(reader, i, k);

  if (link->type == LINK_PIPE && FieldFind(reader, i, statuses) == NONE) {
    ReaderNote(reader, NOTE_NO_EFFECT,
               "a number in [STATUS] has no effect on a pipe, as in EPANET; write OPEN or CLOSED");
  } else if (IsBareActive(&action) && (link->type <= LINK_PUMP || link->type == LINK_GPV)) {
    ReaderFail(reader, "\"%s\" has no setting to obey, so it cannot be ACTIVE", link->id);
  } else {
    link->initial_status = action.status;
    if (action.by_setting || link->type == LINK_PUMP) link->initial_setting = action.setting;
  }
}

/* A range of IDs is numerical if both its ends start with a positive number, and alphabetical otherwise */
static void SetInitialStatuses(Reader *reader, const char first[], const char last[])
{
  const Network  *network = reader->network;
  const long      low = strtol(first, NULL, 10), high = strtol(last, NULL, 10);
  const PetscBool has_setting = (PetscBool)(FieldFind(reader, 2, statuses) == NONE);

  if (++reader->nranges * (int64_t)network->nlinks > MAX_RANGE_WORK)
    ReaderFail(reader, "there are too many ranges for a network of this size; name the links one by one");
  for (PetscInt k = 0; k < network->nlinks && !reader->failed; k++) {
    const Link *link   = &network->links[k];
    const long  number = strtol(link->id, NULL, 10);

    if (link->type == LINK_CV || (link->type == LINK_GPV && has_setting)) continue;
    if (low > 0 && high > 0 ? low <= number && number <= high
                            : strcmp(first, link->id) <= 0 && strcmp(link->id, last) <= 0)
      SetInitialStatus(reader, k);
  }
}

PetscErrorCode ReadStatus(Reader *reader)
{
  PetscFunctionBeginUser;
  if (reader->nfields == 2) {
    const PetscInt k = FieldReference(reader, 0, reader->link_ids, "link");

    if (k != NONE) SetInitialStatus(reader, k);
  } else if (reader->nfields == 3) SetInitialStatuses(reader, Field(reader, 0), Field(reader, 1));
  else ReaderFail(reader, "expected a link and its status or setting");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* LINK id action IF NODE id BELOW|ABOVE value, or LINK id action AT TIME|CLOCKTIME time */
PetscErrorCode ReadControl(Reader *reader)
{
  static const char *const sides[]  = {"BELOW", "ABOVE", NULL}; /* as in ControlType */
  const Network           *network  = reader->network;
  const PetscBool          disabled = FieldIs(reader, reader->nfields - 1, "DISABLED");
  const PetscInt           link     = FieldReference(reader, 1, reader->link_ids, "link");
  Control                  control  = {.node = NONE, .line = reader->line};

  PetscFunctionBeginUser;
  if (link == NONE) PetscFunctionReturn(PETSC_SUCCESS);
  if (disabled) reader->nfields--;
  control.action = FieldAction(reader, 2, link);
  if (IsBareActive(&control.action)) ReaderFail(reader, "a control makes a valve active by giving it a setting");
  if (FieldIs(reader, 4, "TIME")) {
    control.type = CONTROL_TIME;
    control.time = FieldTime(reader, 5, "time");
  } else if (FieldIs(reader, 4, "CLOCKTIME")) {
    control.type = CONTROL_CLOCK_TIME;
    control.time = FieldTime(reader, 5, "clock time") % DAY;
  } else {
    if (reader->nfields < 8) ReaderFail(reader, "expected IF NODE id ABOVE or BELOW a value, AT TIME or AT CLOCKTIME");
    control.node = FieldReference(reader, 5, reader->node_ids, "node");
    control.type = (ControlType)FieldChoice(reader, 6, "condition", sides);
    control.head = FieldNumber(reader, 7, "level or pressure", ANY_SIGN);
    control.head /= control.node < network->njunctions ? network->units.pressure : network->units.length;
    if (control.node != NONE) control.head += network->nodes[control.node].elevation;
    ReaderExpectAtMost(reader, 8);
  }
  if (!disabled) network->operations->controls[network->operations->ncontrols++] = control;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ReadNodeVariable(Reader *reader, Premise *premise)
{
  static const char *const names[] = {"DEMAND", "HEAD", "GRADE", "LEVEL", "PRESSURE", "FILLTIME", "DRAINTIME", NULL};
  static const Variable    variables[] = {VARIABLE_DEMAND, VARIABLE_HEAD,      VARIABLE_HEAD,      VARIABLE_LEVEL,
                                          VARIABLE_LEVEL,  VARIABLE_FILL_TIME, VARIABLE_DRAIN_TIME};
  const Units             *units       = &reader->network->units;
  const PetscReal          scales[] = {units->flow, units->length, units->length, units->length, units->pressure, 1, 1};
  int                      choice;

  premise->item     = FieldReference(reader, 2, reader->node_ids, "node");
  choice            = FieldChoice(reader, 3, "attribute of a node", names);
  premise->variable = variables[choice];
  premise->scale    = scales[choice];
  if (premise->variable >= VARIABLE_FILL_TIME && premise->item < reader->network->njunctions) {
    ReaderFail(reader, "\"%s\" is a junction, which neither fills nor drains", Field(reader, 2));
  }
}

static void ReadLinkVariable(Reader *reader, Premise *premise)
{
  static const char *const names[] = {"FLOW", "STATUS", "SETTING", NULL}; /* as in Variable */
  const Network           *network = reader->network;

  premise->item     = FieldReference(reader, 2, reader->link_ids, "link");
  premise->variable = (Variable)(VARIABLE_FLOW + FieldChoice(reader, 3, "attribute of a link", names));
  if (reader->failed) return;
  if (FieldFind(reader, 5, statuses) != NONE) premise->variable = VARIABLE_STATUS; /* as in SETTING IS OPEN */
  premise->scale = premise->variable == VARIABLE_FLOW ? network->units.flow
                                                      : SettingScale(network, network->links[premise->item].type);
  if (premise->variable == VARIABLE_SETTING &&
      (network->links[premise->item].type < LINK_PUMP || network->links[premise->item].type == LINK_GPV)) {
    ReaderFail(reader, "\"%s\" has no setting to compare", Field(reader, 2));
  }
}

/* The relation in field i, and the value after it */
static void ReadComparison(Reader *reader, int i, Premise *premise)
{
  static const char *const names[]     = {"<>", "<=", ">=", "<", ">", "=", "IS", "NOT", "BELOW", "ABOVE", NULL};
  static const Relation    relations[] = {RELATION_UNEQUAL, RELATION_AT_MOST, RELATION_AT_LEAST, RELATION_BELOW,
                                          RELATION_ABOVE,   RELATION_EQUAL,   RELATION_EQUAL,    RELATION_UNEQUAL,
                                          RELATION_BELOW,   RELATION_ABOVE};

  premise->relation = relations[FieldChoice(reader, i, "relation", names)];
  if (FieldIs(reader, i, "=<") || FieldIs(reader, i, "=>"))
    ReaderFail(reader, "write <= or >=, not %.40s", Field(reader, i));
  if (premise->variable >= VARIABLE_TIME) {
    premise->value = (PetscReal)FieldTime(reader, i + 1, "time");
  } else if (premise->variable == VARIABLE_FILL_TIME || premise->variable == VARIABLE_DRAIN_TIME) {
    premise->value = (PetscReal)FieldTime(reader, i + 1, "number of hours");
  } else {
    if (premise->variable == VARIABLE_STATUS)
      premise->status = (LinkStatus)FieldChoice(reader, i + 1, "status", statuses);
    else premise->value = FieldNumber(reader, i + 1, "value", ANY_SIGN);
    if (reader->nfields > i + 2)
      ReaderFail(reader, "\"%.40s\" is not expected; each clause needs a line of its own", Field(reader, i + 2));
  }
  if (premise->variable == VARIABLE_STATUS && premise->relation > RELATION_UNEQUAL)
    ReaderFail(reader, "a status is compared by IS or NOT");
}

/* IF|AND|OR object id attribute relation value, where SYSTEM has no id */
static void ReadPremise(Reader *reader, Rule *rule, PetscBool alternative)
{
  static const char *const objects[]   = {"SYSTEM", "NODE", "JUNCtion", "RESERvoir", "TANK",
                                          "LINK",   "PIPE", "PUMP",     "VALVE",     NULL};
  static const char *const of_system[] = {"DEMAND", "TIME", "CLOCKTIME", NULL}; /* as in Variable */
  const int                first_link = 5, object = FieldChoice(reader, 1, "object", objects);
  Operations *const        operations = reader->network->operations;
  Premise *const           premise    = &operations->premises[operations->npremises++];

  *premise = (Premise){.alternative = alternative, .item = NONE, .scale = reader->network->units.flow};
  if (object >= first_link) ReadLinkVariable(reader, premise);
  else if (object) ReadNodeVariable(reader, premise);
  else
    premise->variable =
        (Variable)(VARIABLE_SYSTEM_DEMAND + FieldChoice(reader, 2, "attribute of the system", of_system));
  ReadComparison(reader, object ? 4 : 3, premise);
  rule->end_premise = operations->npremises;
}

/* THEN|ELSE|AND object id STATUS|SETTING IS value */
static void ReadRuleAction(Reader *reader, Rule *rule)
{
  Operations *const operations = reader->network->operations;
  PetscInt          link;

  if (reader->nfields != 6)
    ReaderFail(reader, "expected an action such as PUMP id STATUS IS OPEN or VALVE id SETTING IS 30");
  link = FieldReference(reader, 2, reader->link_ids, "link");
  if (link == NONE) return;
  operations->actions[operations->nactions] = FieldAction(reader, 5, link);
  if (IsBareActive(&operations->actions[operations->nactions])) {
    ReaderNote(reader, NOTE_NO_EFFECT, "STATUS IS ACTIVE changes nothing, as in EPANET; give the valve a SETTING");
  }
  rule->end_action = ++operations->nactions;
  if (reader->clause == CLAUSE_THEN) rule->first_else_action = rule->end_action;
}

PetscErrorCode FinishRule(Reader *reader)
{
  PetscFunctionBeginUser;
  if (reader->clause == CLAUSE_RULE || reader->clause == CLAUSE_IF) {
    reader->line = reader->rule_line;
    ReaderFail(reader, "this rule has no THEN clause");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every line of a rule but its first */
static void ReadClause(Reader *reader, Rule *rule)
{
  const Clause clause = reader->clause;

  if ((FieldIs(reader, 0, "IF") && clause == CLAUSE_RULE) ||
      ((FieldIs(reader, 0, "AND") || FieldIs(reader, 0, "OR")) && clause == CLAUSE_IF)) {
    reader->clause = CLAUSE_IF;
    ReadPremise(reader, rule, FieldIs(reader, 0, "OR"));
  } else if ((FieldIs(reader, 0, "THEN") && clause == CLAUSE_IF) ||
             (FieldIs(reader, 0, "ELSE") && clause == CLAUSE_THEN)) {
    reader->clause = clause == CLAUSE_IF ? CLAUSE_THEN : CLAUSE_ELSE;
    ReadRuleAction(reader, rule);
  } else if (FieldIs(reader, 0, "AND") && (clause == CLAUSE_THEN || clause == CLAUSE_ELSE)) {
    ReadRuleAction(reader, rule);
  } else if (FieldIs(reader, 0, "PRIOrity") && (clause == CLAUSE_THEN || clause == CLAUSE_ELSE)) {
    reader->clause = CLAUSE_PRIORITY;
    rule->priority = FieldNumber(reader, 1, "priority", ANY_SIGN);
  } else if (FieldIs(reader, 0, "DISABLED") && clause >= CLAUSE_THEN) {
    rule->disabled = PETSC_TRUE;
  } else {
    ReaderFail(reader, "\"%.40s\" is out of place; a rule runs RULE, IF, AND or OR, THEN, AND, ELSE, AND, PRIORITY",
               Field(reader, 0));
  }
}

PetscErrorCode ReadRule(Reader *reader)
{
  Operations *const operations = reader->network->operations;

  PetscFunctionBeginUser;
  if (FieldIs(reader, 0, "RULE")) {
    PetscCall(FinishRule(reader));
    if (reader->nfields < 2) ReaderFail(reader, "the rule's ID is missing");
    ReaderExpectAtMost(reader, 2);
    operations->rules[operations->nrules++] =
        (Rule){.first_premise = operations->npremises, .first_action = operations->nactions};
    reader->clause    = CLAUSE_RULE;
    reader->rule_line = reader->line;
  } else if (operations->nrules) ReadClause(reader, &operations->rules[operations->nrules - 1]);
  else ReaderFail(reader, "expected RULE and an ID, not \"%.40s\"", Field(reader, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
