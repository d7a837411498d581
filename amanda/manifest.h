/*
 * The dump that Amanda stores: a backup's index, and the names of its tapes. Only the settings say
 * where those tapes are. Each bool is false with the error set.
 */
#ifndef SXC_AMANDA_MANIFEST_H
#define SXC_AMANDA_MANIFEST_H

#include "amanda/settings.h"
#include "backup/index.h"

/* One that has been received. All zeros to begin with. */
typedef struct SxcManifest {
    char path[32]; /* of a copy in memory, which lasts as long as the process */
    SxcIndex index;
} SxcManifest;

/* Writes to standard output the open index and the tapes, which are numbers in the settings. */
bool sxcSendManifest(SxcIndex *index, const SxcAmandaSettings *settings, const SxcIndexes *tapes,
                     SxcError *error);

/* Reads standard input, and opens it as an index. Close that even if this fails. */
bool sxcReceiveManifest(SxcManifest *manifest, SxcError *error);

/* Appends the number in the settings of each of its tapes. */
bool sxcReadManifestTapes(SxcManifest *manifest, const SxcAmandaSettings *settings,
                          SxcIndexes *tapes, SxcError *error);

/* Lists the index's members, in the form of Amanda's own index. */
bool sxcPrintAmandaIndex(SxcIndex *index, FILE *stream, SxcError *error);

/* Prints the text on one line, as GNU tar lists a name. */
void sxcPrintEscaped(const char *text, FILE *stream);

/* Undoes that, in place. */
void sxcUnescape(char *text);

#endif
