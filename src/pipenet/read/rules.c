/* [RULES] */
#include "readimpl.h"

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
  if (FieldFind(reader, 5, StatusWords) != NONE) premise->variable = VARIABLE_STATUS; /* as in SETTING IS OPEN */
  premise->scale = premise->variable == VARIABLE_FLOW ? network->units.flow
                                                      : SettingScale(network, network->links[premise->item].type);
  if (premise->variable == VARIABLE_SETTING &&
      (network->links[premise->item].type < LINK_PUMP || network->links[premise->item].type == LINK_GPV)) {
    ReaderFail(reader, "\"%s\" has no setting to compare", Field(reader, 2));
  }
}

/* A status is compared with a word, by IS or NOT. EPANET takes any other comparison of one to be false. */
static void ReadValue(Reader *reader, int i, Premise *premise)
{
  if (premise->variable != VARIABLE_STATUS) premise->value = FieldNumber(reader, i, "value", ANY_SIGN);
  else if (ParseNumber(Field(reader, i), &premise->value)) premise->never = PETSC_TRUE;
  else {
    premise->status = (LinkStatus)FieldChoice(reader, i, "status", StatusWords);
    premise->never  = (PetscBool)(premise->relation > RELATION_UNEQUAL);
  }
  if (premise->never)
    ReaderWarn(reader, "this never holds, as in EPANET: a status IS or is NOT one of OPEN, CLOSED and ACTIVE");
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
    ReadValue(reader, i + 1, premise);
    if (reader->nfields > i + 2)
      ReaderFail(reader, "\"%.40s\" is not expected; each clause needs a line of its own", Field(reader, i + 2));
  }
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
    const long line = reader->line;

    reader->line = reader->rule_line;
    ReaderWarn(reader, "this rule has no THEN clause, so it does nothing");
    reader->line = line;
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
    operations->rules[operations->nrules] =
        (Rule){.first_premise = operations->npremises, .first_action = operations->nactions};
    PetscCall(ReaderDescribeLine(reader, "rule", 1, &operations->rules[operations->nrules++].name));
    reader->clause    = CLAUSE_RULE;
    reader->rule_line = reader->line;
  } else if (operations->nrules) ReadClause(reader, &operations->rules[operations->nrules - 1]);
  else ReaderFail(reader, "expected RULE and an ID, not \"%.40s\"", Field(reader, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
