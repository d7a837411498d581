/* How long an archive would be, from the files' status alone. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "backup/selection.h"
#include "base/arithmetic.h"

enum {
    headerSize = 3 * sxcPaxBlock
};

static bool addEntry(SxcSelection *selection, SxcWalk *walk, dev_t device, uint64_t *bytes,
                     SxcError *error)
{
    struct stat status;
    SxcVerdict verdict;
    if (sxcIsExcluded(selection, walk) ||
        fstatat(walk->parent, walk->name, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return true;
    if (!sxcJudge(selection, walk->path.items, &status, &verdict, error))
        return false;
    selection->deleted.count = 0;
    uint64_t data = S_ISREG(status.st_mode)
                        ? sxcMin((uint64_t)status.st_size, (uint64_t)status.st_blocks * S_BLKSIZE)
                        : 0;
    *bytes += verdict == sxcIsAsBefore ? 0 : headerSize + sxcRoundUp(data, sxcPaxBlock);
    if (S_ISDIR(status.st_mode) &&
        (status.st_dev == device || !selection->job->staysOnFileSystem)) {
        int fd = openat(walk->parent, walk->name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
        if (fd >= 0)
            sxcDescend(walk, fd);
    }
    return true;
}

bool sxcEstimateBackup(const SxcBackupJob *job, uint64_t *bytes, SxcError *error)
{
    const SxcCommand *command = &job->archive.command;
    SxcSelection selection = {.job = job};
    SxcWalk walk = {0};
    struct stat status;
    int root = open(job->archive.directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (root < 0 || fstat(root, &status) != 0)
        return SXC_FAIL(error, sxcErrorNotReady, "cannot open %s: %s", job->archive.directory,
                        sxcErrnoText(errno));
    *bytes = 5 * sxcPaxBlock;
    bool good =
        sxcOpenSelection(&selection, error) && (sxcStartWalk(&walk, root) || SXC_NO_MEMORY(error));
    for (bool more = good; more; more = good && sxcWalkOn(&walk))
        good = (!command->isCancelled || !command->isCancelled(command->context) ||
                SXC_FAIL(error, sxcErrorCancelled, "cancelled")) &&
               addEntry(&selection, &walk, status.st_dev, bytes, error);
    sxcEndWalk(&walk);
    sxcCloseSelection(&selection);
    close(root);
    return good;
}
