/* A set of strings, numbered from 0 in order of arrival. All zeros is an empty one. */
#ifndef SXC_BASE_NAMES_H
#define SXC_BASE_NAMES_H

#include "base/vector.h"

#define SXC_NO_NAME UINT32_MAX

typedef struct SxcNames {
    SXC_VECTOR(char *) texts; /* copies, which never move */
    uint32_t *slots;          /* open addressing: a number plus one, or 0 */
    size_t slotCount;
} SxcNames;

/* The name's number, added if new. SXC_NO_NAME when memory runs out. */
uint32_t sxcNamesAdd(SxcNames *names, const char *text);

/* The name's number, or SXC_NO_NAME. */
uint32_t sxcNamesFind(const SxcNames *names, const char *text);

/* Frees its memory, and leaves it empty. */
void sxcNamesFree(SxcNames *names);

#endif
