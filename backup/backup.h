/* Files to and from a pax archive. docs/backup.md gives the formats. */
#ifndef SXC_BACKUP_BACKUP_H
#define SXC_BACKUP_BACKUP_H

#include <sxc/copy.h>

#include "backup/patternlist.h"
#include "base/error.h"

#define SXC_DEFAULT_RECORD_SIZE 65536

typedef enum SxcNotice {
    sxcNoticeChanged, /* while it was copied, and was saved again */
    sxcNoticeSkipped, /* and nothing is lost by that */
    sxcNoticeFailed,
    sxcNoticePattern, /* the path is a pattern, which may not have done what was meant */
    sxcNoticeUnclosed /* the path is the archive's, which ends without tar's closing blocks */
} SxcNotice;

/* What a backup and a restore share. Start from zeros. */
typedef struct SxcArchiveJob {
    /* Its settings, context, onProgress, onFallback, onDeviceNotice and isCancelled are used. */
    SxcCommand command;
    const char *directory;
    const char *tape;  /* "-" is standard input or output */
    const char *index; /* may be NULL */
    uint64_t seek;     /* where the archive starts on a disk */
    /* The URL of the archive's tape of this number, from 1, once it is loaded. NULL if there is
     * none. */
    const char *(*loadTape)(void *context, unsigned number);
    void (*onNotice)(void *context, SxcNotice notice, const char *path, const char *text);
    const char *key; /* the name of the one that it is encrypted with; NULL for none */
} SxcArchiveJob;

typedef struct SxcArchiveTotals {
    SxcResult result;
    uint64_t files; /* of every type but folders */
    uint64_t folders;
    uint64_t fileBytes; /* holes are not counted */
    uint64_t archiveBytesRead;
    uint64_t deleted;
    uint64_t failed;
    uint64_t archiveNumber; /* on its first tape, from 1; 0 if unknown */
    unsigned tapes;
} SxcArchiveTotals;

typedef struct SxcBackupJob {
    SxcArchiveJob archive;
    const char *disk;  /* NULL for the one under the file system */
    const char *since; /* an earlier backup's index */
    const char *const *excludes;
    size_t excludeCount;
    SxcPatternList patternList; /* more patterns, which come after those */
    uint64_t recordSize;        /* 0 for the default */
    bool appends;
    bool overwrites;
    bool freezes;
    bool staysOnFileSystem;
    bool compresses;
    /* May be NULL. Before each tape gets a part of the archive with this id. False stops it. */
    bool (*onTape)(void *context, const char *id, bool isFirstOnIt);
} SxcBackupJob;

/* A member, for a listing. Good until the callback returns. */
typedef struct SxcListed {
    const char *path;
    const char *target; /* of a link */
    bool isHardLink;
    bool isDeleted;   /* then it has only a path */
    const char *mode; /* as ls shows it */
    const char *user;
    const char *group;
    int64_t uid;
    int64_t gid;
    int64_t size;
    int64_t modified;
} SxcListed;

typedef struct SxcRestoreJob {
    SxcArchiveJob archive;
    const char *const *paths; /* with all below them; none for everything */
    size_t pathCount;
    bool mayLackPaths;
    bool numericOwners;
    uint64_t archiveNumber; /* 0 for the index's, or the first */
    /* If set, nothing is restored. */
    void (*onListed)(void *context, const SxcListed *member);
} SxcRestoreJob;

/* Each fails, having done all else, if any one file has. */
SxcStatus sxcBackUp(const SxcBackupJob *job, SxcArchiveTotals *totals);
SxcStatus sxcRestore(const SxcRestoreJob *job, SxcArchiveTotals *totals);

/* About how long the archive would be. */
bool sxcEstimateBackup(const SxcBackupJob *job, uint64_t *bytes, SxcError *error);

#endif
