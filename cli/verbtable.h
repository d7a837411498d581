/* The table of commands. A new command is a name in verb.h and a row here, after its group's. */
#ifndef SXC_CLI_VERBTABLE_H
#define SXC_CLI_VERBTABLE_H

#include "base/error.h"
#include "cli/options.h"

/* No command names more operands than this, though its last one may be repeated. */
#define SXC_MAX_NAMED_OPERANDS 8

typedef struct SxcVerbForm {
    const char *name;     /* in full, so the name of its group comes first */
    const char *operands; /* as the help shows them */
    size_t fewestOperands;
    size_t mostOperands;
    const char *summary;
    const char *example; /* what follows the name; for a group with a page, some of its verbs */

    /* Runs it, and returns the exit status. If NULL, the group's function does. */
    int (*run)(const SxcOptions *options);
    /* May be NULL. Makes the checks that no table states. A group's is called for all its verbs. */
    bool (*complete)(SxcOptions *options, SxcError *error);

    bool isGroup;
    /* The start of a group's own page of help. If NULL, the enclosing page lists its verbs. */
    const char *page;
} SxcVerbForm;

/* The verb's row. */
const SxcVerbForm *sxcVerbForm(SxcVerb verb);

/* Whether the verb is that group, or belongs to it at any depth. */
bool sxcIsInGroup(SxcVerb verb, SxcVerb group);

/* The innermost group around the verb. The root is its own. */
SxcVerb sxcGroupOf(SxcVerb verb);

/* The verb itself if it has a page, or else the nearest group around it that has one. */
SxcVerb sxcPageOf(SxcVerb verb);

/* The verb's name, less that of a group that it is within. */
const char *sxcNameWithin(SxcVerb verb, SxcVerb group);

/* The name by which its page lists it, and messages call it: "put", but "join new". */
const char *sxcShortName(SxcVerb verb);

#endif
