/* [STATUS] and [CONTROLS] */
#include "readimpl.h"

#define MAX_RANGE_WORK 200000000 /* ranges in [STATUS] times links, since each range looks at every link */

const char *const StatusWords[] = {"CLOSED", "OPEN", "ACTIVE", NULL};

/* What field i tells link k to be. ACTIVE comes back as STATUS_ACTIVE without by_setting. */
Action FieldAction(Reader *reader, int i, PetscInt k)
{
  const Link *link   = &reader->network->links[k];
  const int   word   = FieldFind(reader, i, StatusWords);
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

static void SetInitialStatus(Reader *reader, PetscInt k)
{
  Link *const  link   = &reader->network->links[k];
  const int    i      = reader->nfields - 1;
  const Action action = FieldAction(reader, i, k);

  if (link->type == LINK_PIPE && FieldFind(reader, i, StatusWords) == NONE) {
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
  const PetscBool has_setting = (PetscBool)(FieldFind(reader, reader->nfields - 1, StatusWords) == NONE);
  PetscInt        count       = 0;

  if (++reader->nranges * (int64_t)network->all_links > MAX_RANGE_WORK)
    ReaderFail(reader, "there are too many ranges for a network of this size; name the links one by one");
  for (PetscInt k = 0; k < network->nlinks && !reader->failed; k++) {
    const Link *link   = &network->links[k];
    const long  number = strtol(link->id, NULL, 10);

    if (link->type == LINK_CV || (link->type == LINK_GPV && has_setting)) continue;
    if (low > 0 && high > 0 ? low <= number && number <= high
                            : strcmp(first, link->id) <= 0 && strcmp(link->id, last) <= 0) {
      ReaderMoveToLink(reader, link->number);
      SetInitialStatus(reader, k);
      count++;
    }
  }
  ReaderMoveToLink(reader, network->all_links + (count > 0));
  if (!count)
    ReaderWarnIfAllDo(reader, "the line is read as the range of IDs from \"%.40s\" to \"%.40s\", which holds no link",
                      first, last);
  else if (reader->nfields > 3)
    ReaderWarn(reader, "the fields between the range and its status are ignored, as in EPANET");
}

PetscErrorCode ReadStatus(Reader *reader)
{
  PetscFunctionBeginUser;
  if (reader->nfields == 2) {
    const PetscInt k = FieldReference(reader, 0, reader->link_ids, "link");

    if (k != NONE) SetInitialStatus(reader, k);
  } else if (reader->nfields > 2) SetInitialStatuses(reader, Field(reader, 0), Field(reader, 1));
  else ReaderFail(reader, "expected a link and its status or setting");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Names a control or rule by its line's fields from the first given, and by its place in the file */
PetscErrorCode ReaderDescribeLine(const Reader *reader, const char kind[], int first, char **name)
{
  char text[512], place[32];

  PetscFunctionBeginUser;
  PetscCall(PetscStrncpy(text, kind, sizeof(text)));
  for (int i = first; i < reader->nfields; i++) {
    const size_t used = strlen(text);

    if (used + 1 + strlen(Field(reader, i)) + sizeof(place) >= sizeof(text)) break;
    (void)snprintf(text + used, sizeof(text) - used, " %s", Field(reader, i));
  }
  (void)snprintf(place, sizeof(place), " (line %ld)", reader->line);
  PetscCall(PetscStrlcat(text, place, sizeof(text)));
  PetscCall(PetscStrallocpy(text, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* EPANET passes over whatever follows the time and its unit. A further number may be part of the time. */
static Seconds FieldControlTime(Reader *reader, int i, const char what[])
{
  if (reader->nfields > i + 2 && !strpbrk(Field(reader, i + 2), "0123456789")) {
    ReaderWarn(reader, "\"%.40s\" and all that follows it are ignored, as in EPANET", Field(reader, i + 2));
    reader->nfields = i + 2;
  }
  return FieldTime(reader, i, what);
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
    control.time = FieldControlTime(reader, 5, "time");
  } else if (FieldIs(reader, 4, "CLOCKTIME")) {
    control.type = CONTROL_CLOCK_TIME;
    control.time = FieldControlTime(reader, 5, "clock time") % DAY;
  } else {
    if (reader->nfields < 8) ReaderFail(reader, "expected IF NODE id ABOVE or BELOW a value, AT TIME or AT CLOCKTIME");
    control.node = FieldReference(reader, 5, reader->node_ids, "node");
    control.type = (ControlType)FieldChoice(reader, 6, "condition", sides);
    control.head = FieldNumber(reader, 7, "level or pressure", ANY_SIGN);
    control.head /= control.node < network->njunctions ? network->units.pressure : network->units.length;
    if (control.node != NONE) control.head += network->nodes[control.node].elevation;
    ReaderExpectAtMost(reader, 8);
  }
  if (disabled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReaderDescribeLine(reader, "control", 0, &control.name));
  network->operations->controls[network->operations->ncontrols++] = control;
  PetscFunctionReturn(PETSC_SUCCESS);
}
