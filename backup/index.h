/* A backup's index: every file of the tree, and where in the archive it is, if it is there. */
#ifndef SXC_BACKUP_INDEX_H
#define SXC_BACKUP_INDEX_H

#include <stdio.h>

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
    char *draftPath;
    FILE *file;
    SxcIndexHead head;
    uint64_t checksum;
    char *text;
    size_t textSize;
    SxcLine line; /* the last that was read */
} SxcIndex;

/* Each bool is false with an error that names the file. Close an index even if opening it fails. */

/* Under another name, until it is finished. */
bool sxcDraftIndex(SxcIndex *index, const char *path, SxcError *error);
void sxcWriteIndexHead(SxcIndex *index);

/* Does nothing without a file. A failure shows when it is finished. */
void sxcWriteLine(SxcIndex *index, const SxcLine *line);
bool sxcFinishIndex(SxcIndex *index, uint64_t archiveLength, SxcError *error);

/* Checks it whole, and reads its first line. */
bool sxcOpenIndex(SxcIndex *index, const char *path, SxcError *error);
bool sxcRewindIndex(SxcIndex *index, SxcError *error);

/* Not past the end line. */
bool sxcReadLine(SxcIndex *index, SxcError *error);

void sxcCloseIndex(SxcIndex *index);

#endif
