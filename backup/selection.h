/* Which entries of a tree a backup takes, and which of an earlier one's are gone. */
#ifndef SXC_BACKUP_SELECTION_H
#define SXC_BACKUP_SELECTION_H

#include "backup/backup.h"
#include "backup/index.h"
#include "backup/walk.h"

/* All zeros, with the job, to begin with. */
typedef struct SxcSelection {
    const SxcBackupJob *job;
    SxcIndex since;
    SxcBytes deleted; /* paths, each with its terminator, that the caller takes away */
    uint64_t deletedCount;
} SxcSelection;

typedef enum SxcVerdict {
    sxcIsNew, /* or changed, or a folder */
    sxcIsAsBefore,
    sxcReplacesOtherKind /* and the old one is among the deleted */
} SxcVerdict;

/* Each bool is false with the error set. Entries come in the order of a walk. */
bool sxcOpenSelection(SxcSelection *selection, SxcError *error);
void sxcCloseSelection(SxcSelection *selection);

bool sxcIsExcluded(const SxcSelection *selection, const SxcWalk *walk);

/* Visits each entry that is not excluded and can be seen, and tells of none that cannot. */
bool sxcSurvey(const SxcSelection *selection, int root,
               bool (*visit)(void *context, const char *path, const struct stat *status),
               void *context, SxcError *error);

bool sxcJudge(SxcSelection *selection, const char *path, const struct stat *status,
              SxcVerdict *verdict, SxcError *error);

/* The entry and all below it are not looked at, so they are not deleted. They stay in the new
 * index. */
bool sxcPassOver(SxcSelection *selection, const char *path, SxcIndex *index, SxcError *error);

/* After the last entry. */
bool sxcFindLastDeleted(SxcSelection *selection, SxcError *error);

static inline uint64_t sxcChangeOf(const struct stat *status)
{
    return (uint64_t)status->st_ctim.tv_sec * 1000000000 + (uint64_t)status->st_ctim.tv_nsec;
}

#endif
