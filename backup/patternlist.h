/* Files of exclusions, in the forms that rsync, restic and tar read. docs/backup.md gives them. */
#ifndef SXC_BACKUP_PATTERNLIST_H
#define SXC_BACKUP_PATTERNLIST_H

#include <stdio.h>

#include "base/error.h"
#include "base/vector.h"

typedef enum SxcPatternKind {
    sxcPatternExcludes,
    sxcPatternOverridesLater,  /* rsync's "+ ": what it matches is kept from later patterns */
    sxcPatternOverridesEarlier /* restic's "!": the same for earlier ones */
} SxcPatternKind;

typedef struct SxcListedPattern {
    char *text;
    SxcPatternKind kind;
} SxcListedPattern;

typedef SXC_VECTOR(SxcListedPattern) SxcPatternList;

/* Adds the file's patterns to the list. The name is for messages. */
bool sxcReadPatternList(SxcPatternList *list, FILE *file, const char *name, SxcError *error);

/* Frees the list, and leaves it empty. */
void sxcFreePatternList(SxcPatternList *list);

#endif
