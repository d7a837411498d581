/* Files, folders, streams and bytes become objects. */
#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <inttypes.h>
#include <unistd.h>

#include "store/catalogue/counters.h"
#include "store/classes/records.h"
#include "store/ledger/ledger.h"
#include "store/objects/names.h"
#include "store/objects/ownfiles.h"
#include "store/objects/writer.h"
#include "store/policy/monitor.h"
#include "store/pool/health.h"
#include "store/relocator/reservations.h"

typedef struct Folder {
    SxcWork *work;
    const char *collection;
    uint64_t collectionId;
    const char *path;
    char prefix[sxcLongestName + 2];
    const SxcNames *own;
    const SxcPolicySnapshot *snapshot;
    SxcWriter *writer; /* NULL while it is only surveyed */
    uint64_t space;
    uint64_t leftOut;
} Folder;

static bool checkPool(SxcWork *work, uint64_t space)
{
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcReading);
    sxcCheckRoom(&pool, space);
    sxcDropPool(&pool);
    return sxcIsWell(work);
}

/* Before it refuses, it sees whether the disks that were gone are back. */
static bool checkRoom(SxcWork *work, uint64_t space)
{
    if (!sxcReclaim(work) || checkPool(work, space))
        return sxcIsWell(work);
    if (work->error.status != sxcErrorUnsafe && work->error.status != sxcErrorFull)
        return false;
    sxcSetErrorAside(work);
    return sxcProbeDisks(work, sxcProbeGone) && checkPool(work, space);
}

static void tellOfContainers(SxcWork *work)
{
    SxcPool pool;
    SxcError earlier = sxcSetErrorAside(work);
    sxcOpenPool(work, &pool, sxcReading);
    sxcReportContainers(&pool, false);
    uint64_t believed = sxcReadCounter(work->sql, sxcCounterClock);
    if (sxcNow() + work->settings.clockJump < believed)
        sxcGiveNotice(
            work, "clock",
            "the clock has jumped back from %s; if it is wrong, these objects will expire too soon",
            sxcTimeText(believed).text);
    sxcDropPool(&pool);
    work->error = earlier;
}

/* A name that is taken is a failure, unless existing objects are skipped. */
static bool isNameFree(SxcWork *work, const char *collection, uint64_t id, const char *name)
{
    if (!id || sxcHasFlag(work, sxcStoreReplace) || !sxcFindObject(work->sql, id, name).id)
        return sxcIsWell(work);
    return !sxcHasFlag(work, sxcStoreSkipExisting) && sxcNameIsTaken(work, collection, name);
}

static bool begin(SxcWork *work, SxcStore *store, const char *collection, const SxcStoreCall *call)
{
    if (!sxcStartChange(work, store, call) || !sxcCheckWord(work, "collection", collection))
        return false;
    if (sxcHasFlag(work, sxcStoreReplace) && sxcHasFlag(work, sxcStoreSkipExisting))
        return SXC_STOP(work, sxcErrorInvalid,
                        "replacing and skipping what exists exclude each other");
    return true;
}

static void putOne(SxcWork *work, const char *collection, const char *name, SxcSource source)
{
    if (!sxcCheckName(work, name))
        return;
    if (!isNameFree(work, collection, sxcFindCollection(work->sql, collection), name)) {
        work->counts.skipped = sxcSaveLedger(work);
        return;
    }
    source.isAlone = true;
    work->progress.totalBytes = source.size == SXC_UNKNOWN_SIZE ? 0 : source.size;
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    if (source.size != SXC_UNKNOWN_SIZE)
        sxcMayStore(work, &snapshot, collection, name, source.size);
    checkRoom(work, sxcSpaceFor(work->progress.totalBytes));
    SxcWriter *writer = sxcOpenWriter(work);
    if (writer && sxcWriteObject(writer, collection, name, &source) && sxcCommitObjects(writer))
        tellOfContainers(work);
    sxcCloseWriter(writer);
}

static SxcSource sourceOf(const char *name, int fd)
{
    struct stat status;
    off_t at = fstat(fd, &status) == 0 && S_ISREG(status.st_mode) ? lseek(fd, 0, SEEK_CUR) : -1;
    return (SxcSource){name, fd,
                       .size = at >= 0 && at <= status.st_size ? (uint64_t)(status.st_size - at)
                                                               : SXC_UNKNOWN_SIZE};
}

static void leaveOut(Folder *folder, const char *path, const char *reason)
{
    if (!folder->writer)
        return;
    sxcGiveNotice(folder->work, "left-out", "%s was left out: %s", path, reason);
    folder->leftOut++;
}

static void storeFile(Folder *folder, const char *path, const char *name)
{
    SxcWork *work = folder->work;
    int fd = open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0) {
        leaveOut(folder, path, sxcErrnoText(errno));
        return;
    }
    SxcSource source = sourceOf("it", fd);
    if (source.size == SXC_UNKNOWN_SIZE)
        leaveOut(folder, path, "it is no longer a plain file");
    else if (!sxcWriteObject(folder->writer, folder->collection, name, &source) &&
             work->error.status == sxcErrorIncomplete) {
        SxcError cause = sxcSetErrorAside(work);
        leaveOut(folder, path, cause.message);
    }
    close(fd);
    if (sxcIsCommitDue(folder->writer))
        sxcCommitObjects(folder->writer);
}

static void visitFile(Folder *folder, const FTSENT *file)
{
    SxcWork *work = folder->work;
    char name[sxcLongestName + 8];
    char reason[80];
    const char *relative = file->fts_path + strlen(folder->path);
    sxcFormat(name, sizeof name, "%s%s", folder->prefix, relative + strspn(relative, "/"));
    if (sxcFaultOfName(name)) {
        leaveOut(folder, file->fts_path,
                 sxcFormat(reason, sizeof reason, "its name %s", sxcFaultOfName(name)));
    } else if (sxcIsOwnFile(folder->own, file->fts_statp)) {
        leaveOut(folder, file->fts_path, "it is a part of the store");
    } else if (!isNameFree(work, folder->collection, folder->collectionId, name)) {
        work->counts.skipped += folder->writer && sxcIsWell(work);
    } else if (folder->writer) {
        storeFile(folder, file->fts_path, name);
    } else {
        uint64_t size = (uint64_t)file->fts_statp->st_size;
        sxcMayStore(work, folder->snapshot, folder->collection, name, size);
        work->progress.totalBytes += size;
        if (!sxcAdd(folder->space, sxcSpaceFor(size), &folder->space))
            sxcStopWork(work, sxcErrorLimit, "%s holds more than 16 EiB", folder->path);
    }
}

static int byName(const FTSENT **a, const FTSENT **b)
{
    return strcmp((*a)->fts_name, (*b)->fts_name);
}

static bool walk(Folder *folder)
{
    SxcWork *work = folder->work;
    char *roots[] = {(char *)folder->path, NULL};
    FTS *tree = fts_open(roots, FTS_PHYSICAL | FTS_COMFOLLOW | FTS_NOCHDIR, byName);
    /* It is read before anything else is asked, since glibc leaks a walk that is closed unread. */
    for (const FTSENT *file; tree && (file = fts_read(tree)) && sxcMayGoOn(work);) {
        if (file->fts_info == FTS_F)
            visitFile(folder, file);
        else if (file->fts_info != FTS_D && file->fts_info != FTS_DP)
            leaveOut(folder, file->fts_path,
                     file->fts_errno ? sxcErrnoText(file->fts_errno) : "it is not a plain file");
    }
    if (!tree || (sxcIsWell(work) && errno))
        sxcStopWork(work, sxcErrorIo, "cannot read %s: %s", folder->path, sxcErrnoText(errno));
    if (tree)
        fts_close(tree);
    return sxcIsWell(work);
}

/* Walks the folder twice, so that a refusal comes before anything is stored. */
static void putFolder(Folder *folder, const char *name)
{
    SxcWork *work = folder->work;
    folder->collectionId = sxcFindCollection(work->sql, folder->collection);
    if (!name || (name[0] && !sxcCheckName(work, name))) {
        sxcCheckName(work, name);
        return;
    }
    sxcPrefixOf(name, folder->prefix);
    if (walk(folder) && checkRoom(work, folder->space))
        folder->writer = sxcOpenWriter(work);
    if (folder->writer && walk(folder) && sxcCommitObjects(folder->writer))
        tellOfContainers(work);
    sxcCloseWriter(folder->writer);
    if (folder->leftOut)
        sxcStopWork(work, sxcErrorIncomplete, "%" PRIu64 " of the files %s left out",
                    folder->leftOut, folder->leftOut == 1 ? "was" : "were");
}

static void putPath(SxcWork *work, const char *collection, const char *name, const char *path)
{
    SxcNames own = sxcFindOwnFiles(work);
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    struct stat status;
    int fd = -1;
    bool exists = stat(path, &status) == 0;
    if (exists && sxcIsOwnFile(&own, &status))
        sxcStopWork(work, sxcErrorInvalid, "%s is a part of the store", path);
    else if (exists && S_ISDIR(status.st_mode))
        putFolder(&(Folder){work, collection, .path = path, .own = &own, .snapshot = &snapshot},
                  name);
    else if (!exists || (fd = open(path, O_RDONLY | O_CLOEXEC)) < 0)
        sxcStopWork(work, sxcErrorNotReady, "cannot read %s: %s", path, sxcErrnoText(errno));
    else
        putOne(work, collection, name, sourceOf(path, fd));
    if (fd >= 0)
        close(fd);
    sxcNamesFree(&own);
}

SxcStatus sxcStorePut(SxcStore *store, const char *collection, const char *name, const char *path,
                      const SxcStoreCall *call)
{
    SxcWork work;
    if (begin(&work, store, collection, call))
        putPath(&work, collection, name, path ? path : "");
    return sxcEndWork(&work);
}

SxcStatus sxcStorePutStream(SxcStore *store, const char *collection, const char *name, int fd,
                            const SxcStoreCall *call)
{
    SxcWork work;
    if (!begin(&work, store, collection, call))
        return sxcEndWork(&work);
    if (fd < 0)
        sxcStopWork(&work, sxcErrorInvalid, "the descriptor is negative");
    else
        putOne(&work, collection, name, sourceOf("the input", fd));
    return sxcEndWork(&work);
}

SxcStatus sxcStorePutBytes(SxcStore *store, const char *collection, const char *name,
                           const void *bytes, size_t length, const SxcStoreCall *call)
{
    SxcWork work;
    if (!begin(&work, store, collection, call))
        return sxcEndWork(&work);
    if ((!bytes && length > 0) || length > INT64_MAX)
        sxcStopWork(&work, sxcErrorInvalid, "the bytes are NULL, or their length is negative");
    else
        putOne(&work, collection, name, (SxcSource){"the bytes", -1, bytes, length, true});
    return sxcEndWork(&work);
}
