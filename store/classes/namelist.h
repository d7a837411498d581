/*
 * A list of names with spaces, commas or semicolons between them. A name may itself hold those, so
 * a list is only ever searched for names that are known.
 */
#ifndef SXC_STORE_CLASSES_NAMELIST_H
#define SXC_STORE_CLASSES_NAMELIST_H

#include "base/names.h"

bool sxcIsInNameList(const char *list, const char *name);

typedef struct SxcListedName {
    const char *start;
    size_t length;
    bool isKnown;
    bool isAmbiguous; /* it is a known name, and also a list with commas that holds another */
} SxcListedName;

/* Takes the longest known name, or else one word, off the list's front. False at the list's end. */
bool sxcTakeListedName(const char **list, const SxcNames *known, SxcListedName *name);

#endif
