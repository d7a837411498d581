/* How long an archive would be, from the files' status alone. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "backup/selection.h"
#include "base/arithmetic.h"

enum {
    headerSize = 3 * sxcPaxBlock,
    openingAndEndSize = 5 * sxcPaxBlock
};

typedef struct Estimate {
    SxcSelection selection;
    uint64_t bytes;
    SxcError *error;
} Estimate;

static bool addEntry(void *context, const char *path, const struct stat *status)
{
    Estimate *estimate = context;
    SxcVerdict verdict;
    if (!sxcJudge(&estimate->selection, path, status, &verdict, estimate->error))
        return false;
    estimate->selection.deleted.count = 0;
    if (verdict == sxcIsAsBefore)
        return true;
    estimate->bytes += headerSize;
    if (S_ISREG(status->st_mode)) {
        uint64_t allocated = (uint64_t)status->st_blocks * S_BLKSIZE;
        estimate->bytes += sxcRoundUp(sxcMin((uint64_t)status->st_size, allocated), sxcPaxBlock);
    }
    return true;
}

bool sxcEstimateBackup(const SxcBackupJob *job, uint64_t *bytes, SxcError *error)
{
    Estimate estimate = {{.job = job}, openingAndEndSize, error};
    int root = open(job->archive.directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (root < 0)
        return SXC_FAIL(error, sxcErrorNotReady, "cannot open %s: %s", job->archive.directory,
                        sxcErrnoText(errno));
    bool good = sxcOpenSelection(&estimate.selection, error) &&
                sxcSurvey(&estimate.selection, root, addEntry, &estimate, error);
    *bytes = estimate.bytes;
    sxcCloseSelection(&estimate.selection);
    close(root);
    return good;
}
