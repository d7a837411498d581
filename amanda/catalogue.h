/*
 * Which dumps are on which tape. docs/amanda.md gives its lines, each of which starts with a word
 * and a tape's name. While it is open, no other amsxc uses the tapes.
 */
#ifndef SXC_AMANDA_CATALOGUE_H
#define SXC_AMANDA_CATALOGUE_H

#include <limits.h>

#include "base/error.h"
#include "base/vector.h"

/* All zeros is one that is not open. */
typedef struct SxcDumpCatalogue {
    bool hasFolder;
    int folder; /* the state folder, which is locked */
    char path[PATH_MAX];
    SXC_VECTOR(char *) lines; /* the first is the heading */
} SxcDumpCatalogue;

/* Waits for its turn, and reads it. A missing file is an empty one. Close it even if this fails. */
bool sxcOpenDumpCatalogue(SxcDumpCatalogue *catalogue, const char *state, SxcError *error);

/* Lets the next amsxc have its turn. */
void sxcCloseDumpCatalogue(SxcDumpCatalogue *catalogue);

/* What follows the word and the tape on this line. NULL if it has another word or tape. */
const char *sxcMatchCatalogueLine(const char *line, const char *word, const char *tape);

/* Whether some line has this word and tape. */
bool sxcCatalogueSays(const SxcDumpCatalogue *catalogue, const char *word, const char *tape);

/* Adds a line, and saves the catalogue. The rest may be NULL. */
bool sxcAddCatalogueLine(SxcDumpCatalogue *catalogue, const char *word, const char *tape,
                         const char *rest, SxcError *error);

/* Removes a line, in memory only. */
void sxcRemoveCatalogueLine(SxcDumpCatalogue *catalogue, size_t number);

/* Replaces the file durably. */
bool sxcSaveDumpCatalogue(const SxcDumpCatalogue *catalogue, SxcError *error);

#endif
