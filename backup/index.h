/*
 * A backup's index: every file of the tree, and where in the archive it is, if it is there. Each
 * bool is false with an error that names the file.
 */
#ifndef SXC_BACKUP_INDEX_H
#define SXC_BACKUP_INDEX_H

#include <stdio.h>

#include "base/durable.h"
#include "base/error.h"
#include "format/pax.h"

typedef enum SxcLineKind {
    sxcLineFolder = 'd',
    sxcLineFile = 'f',  /* of any other type */
    sxcLineAgain = 'a', /* a member that replaces an earlier one */
    sxcLineNote = 'n',
    sxcLineTape = 't',        /* the next tape starts at this offset of what is stored */
    sxcLineTransformed = 'z', /* what is stored is compressed or encrypted */
    sxcLineEnd = 'e'
} SxcLineKind;

typedef struct SxcLine {
    SxcLineKind kind;
    uint64_t offset;
    uint64_t length; /* 0 if it is not in this archive */
    uint64_t inode;
    uint64_t size;
    uint64_t changed; /* in nanoseconds; 0 if it has to be saved next time */
    const char *path;
} SxcLine;

typedef struct SxcIndexHead {
    char id[sxcArchiveIdSize];
    uint64_t recordSize;
    uint64_t archiveNumber;
    uint64_t seek;
} SxcIndexHead;

/* All zeros is one that is not open. */
typedef struct SxcIndex {
    const char *path;
    SxcTemporaryFile temporary; /* of one that is being written */
    FILE *file;
    SxcIndexHead head;
    uint64_t checksum;
    char *text;
    size_t textSize;
    SxcLine line; /* the last that was read */
} SxcIndex;

/* A file's time of change, as a line holds it. */
static inline uint64_t sxcChangeOf(const struct stat *status)
{
    return (uint64_t)status->st_ctim.tv_sec * 1000000000 + (uint64_t)status->st_ctim.tv_nsec;
}

/* Starts an index in a temporary file. The path must be free, or hold an index or an empty file. */
bool sxcCreateIndex(SxcIndex *index, const char *path, SxcError *error);

/* Writes the head that the caller has set, before any line. */
void sxcWriteIndexHead(SxcIndex *index);

/* Does nothing unless an index was created. A failure shows when the index is finished. */
void sxcWriteLine(SxcIndex *index, const SxcLine *line);

/* Writes the end line, and durably gives the index its path. True if none was created. */
bool sxcFinishIndex(SxcIndex *index, uint64_t archiveLength, SxcError *error);

/* Checks the whole index, and reads its head and first line. */
bool sxcOpenIndex(SxcIndex *index, const char *path, SxcError *error);

/* Reads the head and the first line again. */
bool sxcRewindIndex(SxcIndex *index, SxcError *error);

/* Reads the next line. Do not call it after the end line. */
bool sxcReadLine(SxcIndex *index, SxcError *error);

/* Reads on until the end line. */
bool sxcReadToIndexEnd(SxcIndex *index, SxcError *error);

/* Call it even if opening or creating failed. It removes an index that was not finished. */
void sxcCloseIndex(SxcIndex *index);

#endif
