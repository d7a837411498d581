/* A shell pattern for a name or a path, in which "**" also matches slashes. */
#ifndef SXC_BACKUP_WILDCARD_H
#define SXC_BACKUP_WILDCARD_H

#include <regex.h>

#include "base/error.h"

/* All zeros is one that is not open. */
typedef struct SxcWildcard {
    char *text;
    regex_t *expression; /* only for a path with "**", which fnmatch does not know */
} SxcWildcard;

/* Whether the text matches nothing but itself. */
bool sxcIsLiteralPattern(const char *text);

/* Copies the text. Close the wildcard even if this fails. */
bool sxcOpenWildcard(SxcWildcard *wildcard, const char *text, SxcError *error);

/* Whether the pattern matches the whole text. */
bool sxcMatchesWildcard(const SxcWildcard *wildcard, const char *text);

/* Frees what the wildcard holds. */
void sxcCloseWildcard(SxcWildcard *wildcard);

#endif
