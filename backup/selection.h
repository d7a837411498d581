/* Which entries of a tree a backup takes, and which of an earlier one's are gone. */
#ifndef SXC_BACKUP_SELECTION_H
#define SXC_BACKUP_SELECTION_H

#include "backup/backup.h"
#include "backup/exclusions.h"
#include "backup/index.h"
#include "backup/walk.h"

/* All zeros, with the job, to begin with. */
typedef struct SxcSelection {
    const SxcBackupJob *job;
    SxcExclusions exclusions;
    SxcIndex since;
    SxcBytes deleted; /* paths, each with its terminator, that the caller takes away */
    uint64_t deletedCount;
} SxcSelection;

typedef enum SxcVerdict {
    sxcIsNew, /* or changed, or a folder */
    sxcIsAsBefore,
    sxcReplacesOtherKind /* and the old one is among the deleted */
} SxcVerdict;

/* Each function with an error is false when it sets that. Entries come in the order of a walk. */

/* Reads the job's patterns, and opens its earlier index, if it has one. */
bool sxcOpenSelection(SxcSelection *selection, SxcError *error);

/* Call it even if opening failed. */
void sxcCloseSelection(SxcSelection *selection);

/* Visits each entry that is not excluded. It silently passes over those that cannot be read. */
bool sxcSurvey(SxcSelection *selection, int root,
               bool (*visit)(void *context, const char *path, const struct stat *status),
               void *context, SxcError *error);

/* Compares the entry with the earlier index. That index's entries before it have been deleted. */
bool sxcJudge(SxcSelection *selection, const char *path, const struct stat *status,
              SxcVerdict *verdict, SxcError *error);

/*
 * For an entry that is not looked at: carries it and all below it from the earlier index to the new
 * one, so that they do not count as deleted.
 */
bool sxcPassOver(SxcSelection *selection, const char *path, SxcIndex *index, SxcError *error);

/* After the last entry: all that is left of the earlier index has been deleted. */
bool sxcFindLastDeleted(SxcSelection *selection, SxcError *error);

#endif
