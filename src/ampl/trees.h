/* ASL's expression trees, for model.c alone */
#ifndef TREES_H
#define TREES_H

#include "model.h"

/* Fills the model's graph and roots, from an ASL that has read the file. Returns what is wrong, or NULL. */
const char *ModelCopyTrees(Model *model);

#endif
