/* Standard input or output, or a named pipe, as an archive's place. It cannot be positioned. */
#ifndef SXC_BACKUP_SEQUENTIAL_H
#define SXC_BACKUP_SEQUENTIAL_H

#include "backup/account.h"

/* All zeros is one that is not open. */
typedef struct SxcSequentialFile {
    SxcAccount *account;
    const char *name; /* for messages; NULL unless it is open */
    int fd;
    bool hasEnded;
} SxcSequentialFile;

/* Whether the URL is "-", or the path of a pipe. */
bool sxcIsSequential(const char *url);

/* Each bool below is false with the account's error set. A wait ends when the job is cancelled. */

/* Opens such a URL. A terminal is refused. */
bool sxcOpenSequential(SxcSequentialFile *file, SxcAccount *account, const char *url, bool writes);

/* Replaces the bytes with the next: at least 1 MiB, unless the file ends. */
bool sxcReadSequential(SxcSequentialFile *file, SxcBytes *bytes);

/* Reads a pipe to its end, so that its writer does not fail. The bytes are room for that. */
bool sxcDrainSequential(SxcSequentialFile *file, SxcBytes *bytes);

/* Writes all the bytes, with one call if the file takes that, so that a drive makes one record. */
bool sxcWriteSequential(SxcSequentialFile *file, const uint8_t *bytes, size_t length);

/* Flushes what was written. Sets isDurable unless the file is of a kind that keeps nothing. */
bool sxcFlushSequential(SxcSequentialFile *file, bool *isDurable);

/* Also takes one that is not open. */
void sxcCloseSequential(SxcSequentialFile *file);

#endif
