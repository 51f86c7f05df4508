/* Which elements and quantities the CSV holds */
#include "../output.h"
#include <fnmatch.h>

static const char *const QuantityNames[NQUANTITIES] = {"head",     "pressure",        "demand",       "flow",
                                                       "velocity", "headloss",        "status",       "power",
                                                       "unserved", "unserved_volume", "unserved_time"};

PetscBool SelectQuantities(Selection *selection, const char list[])
{
  selection->quantities = 0;
  for (const char *name = list + strspn(list, ", "); *name; name += strspn(name, ", ")) {
    const size_t length = strcspn(name, ", ");
    int          q      = 0;

    while (q < NQUANTITIES && (strlen(QuantityNames[q]) != length || strncasecmp(name, QuantityNames[q], length) != 0))
      q++;
    if (q == NQUANTITIES) {
      char known[256] = "";

      for (q = 0; q < NQUANTITIES; q++)
        (void)snprintf(known + strlen(known), sizeof(known) - strlen(known), "%s%s", q ? ", " : "", QuantityNames[q]);
      Tell("error", "-csv_quantities: \"%.*s\" is none of %s", (int)length, name, known);
      return PETSC_FALSE;
    }
    selection->quantities |= 1U << q;
    name += length;
  }
  return PETSC_TRUE;
}

/* The nodes or the links */
typedef struct {
  const Network *network;
  PetscBool      are_links;
  PetscInt       n;
  PetscBool     *chosen;
} Elements;

static const char *Id(const Elements *elements, PetscInt i)
{
  return elements->are_links ? elements->network->links[i].id : elements->network->nodes[i].id;
}

static const char *const Groups[2][3] = {{"junctions", "reservoirs", "tanks"}, {"pipes", "pumps", "valves"}};

/* Its place in a row of Groups[] */
static int GroupOf(const Elements *elements, PetscInt i)
{
  const Network *network = elements->network;

  if (!elements->are_links) return i < network->njunctions ? 0 : 1 + network->sources[i - network->njunctions].is_tank;
  return (network->links[i].type >= LINK_PUMP) + (network->links[i].type > LINK_PUMP);
}

/* Returns whether the word is the name of a group, or a pattern that some ID matches */
static PetscBool ChooseMany(Elements *elements, const char word[])
{
  int       group = 2;
  PetscBool any   = PETSC_FALSE;

  while (group >= 0 && strcasecmp(word, Groups[elements->are_links][group]) != 0) group--;
  for (PetscInt i = 0; i < elements->n; i++) {
    if (group >= 0 ? GroupOf(elements, i) == group : !fnmatch(word, Id(elements, i), 0))
      elements->chosen[i] = any = PETSC_TRUE;
  }
  return (PetscBool)(any || group >= 0);
}

static int CompareWords(const void *a, const void *b)
{
  return strcmp(*(char *const *)a, *(char *const *)b);
}

/* A word is an ID if there is such an ID. The words are sorted, since there may be thousands. */
static PetscErrorCode Choose(Elements *elements, const char list[], PetscBool *valid)
{
  const char *noun   = elements->are_links ? "link" : "node";
  int         nwords = 0;
  char       *copy, *rest, **words;
  int        *is_id;

  PetscFunctionBeginUser;
  if (!list) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrallocpy(list, &copy));
  PetscCall(PetscCalloc2(strlen(list), &words, strlen(list), &is_id));
  for (char *word = strtok_r(copy, ",", &rest); word; word = strtok_r(NULL, ",", &rest))
    words[nwords++] = word + strspn(word, " ");
  qsort((void *)words, (size_t)nwords, sizeof(*words), CompareWords);
  for (PetscInt i = 0; i < elements->n; i++) {
    const char *id = Id(elements, i);
    char      **word =
        (char **)bsearch((const void *)&id, (const void *)words, (size_t)nwords, sizeof(*words), CompareWords);

    if (word) elements->chosen[i] = PETSC_TRUE;
    if (word) is_id[word - words] = 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, is_id, nwords, MPI_INT, MPI_LOR, elements->network->comm));
  for (int w = 0; w < nwords && *valid; w++) {
    PetscBool any;

    if (is_id[w]) continue;
    any = ChooseMany(elements, words[w]);
    PetscCall(AnyRank(elements->network->comm, &any));
    if (any) continue;
    Tell("error", "-csv_%ss: the network has no %s \"%s\"", noun, noun, words[w]);
    *valid = PETSC_FALSE;
  }
  PetscCall(PetscFree2(words, is_id));
  PetscCall(PetscFree(copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SelectElements(Selection *selection, const Network *network, const char nodes[], const char links[],
                              PetscBool *valid)
{
  PetscFunctionBeginUser;
  *valid = PETSC_TRUE;
  if (!nodes && !links) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc2(network->nnodes, &selection->nodes, network->nlinks, &selection->links));
  PetscCall(Choose(&(Elements){network, PETSC_FALSE, network->nnodes, selection->nodes}, nodes, valid));
  PetscCall(Choose(&(Elements){network, PETSC_TRUE, network->nlinks, selection->links}, links, valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SelectionReset(Selection *selection)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree2(selection->nodes, selection->links));
  PetscFunctionReturn(PETSC_SUCCESS);
}
