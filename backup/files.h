/*
 * Saves plain files: from the disk where that is safe, else through the host, and again if they
 * changed. Each bool is false with the account's error set. A failure that concerns one file is
 * only a notice.
 */
#ifndef SXC_BACKUP_FILES_H
#define SXC_BACKUP_FILES_H

#include "backup/links.h"
#include "backup/members.h"
#include "backup/source.h"

/* A file whose bytes are being copied from the disk. It stays open, so it keeps its blocks even if
 * it is deleted. */
typedef struct SxcPendingFile {
    int fd;
    struct stat status;
    uint64_t mapHash;
    uint64_t end;   /* of its member */
    SxcBytes names; /* each with its terminator: its own, and then its links' */
} SxcPendingFile;

/* Set the first group, and leave the rest as zeros. */
typedef struct SxcFileSaver {
    const SxcBackupJob *job;
    SxcMemberWriter *members;
    SxcHardLinks *links;
    const SxcSourceDisk *source;
    dev_t device;       /* of the folder that is being saved */
    size_t mostPending; /* files that may be open at once */

    SXC_VECTOR(SxcPendingFile) pending;
    struct timespec writtenOutAt; /* when the file system was written out; 0 if it has not been */
    SxcRegions regions;
    SxcFileExtents map;
} SxcFileSaver;

/* Takes over fd, and updates the status. Sets isTorn if what is saved of the file may be wrong. */
bool sxcSaveFile(SxcFileSaver *saver, const char *path, int fd, struct stat *status, bool *isTorn);

/* Marks a torn file, after its line in the index. Each name has its terminator. */
bool sxcNoteTorn(SxcFileSaver *saver, const struct stat *status, const void *names, size_t length);

/* Notes a hard link to a file that may be pending, so that it follows if the file is saved again.
 */
bool sxcNoteLinkToPending(SxcFileSaver *saver, const char *path, const struct stat *status);

/* Between members: sends the records that are due, and saves again the sent files that changed. */
bool sxcSettleSentFiles(SxcFileSaver *saver);

/* After the last entry: does the same for every pending file. */
bool sxcSettleAllFiles(SxcFileSaver *saver);

/* Closes the pending files. Call it only once the mover has stopped reading their blocks. */
void sxcCloseFileSaver(SxcFileSaver *saver);

#endif
