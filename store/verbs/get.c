/* Objects become files, folders and streams. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/beneath.h"
#include "base/durable.h"
#include "base/file.h"
#include "base/url.h"
#include "store/objects/ownfiles.h"
#include "store/objects/reader.h"
#include "store/relocator/recall.h"

typedef struct Getter {
    SxcWork *work;
    SxcNames own;
    uint8_t *buffer;        /* of one unit */
    unsigned commitFlags;   /* SxcCommitFlags */
    SxcFileSystems written; /* by a folder's files, which are flushed together */
} Getter;

static bool cannotWrite(SxcWork *work, const char *path, int problem)
{
    return SXC_STOP(work, sxcErrorIo, "cannot write %s: %s", path, sxcErrnoText(problem));
}

/* isFinal says that the descriptor is the destination itself, and no temporary file. */
static bool copyOut(Getter *getter, SxcObject *object, int fd, const char *path, bool isFinal)
{
    SxcWork *work = getter->work;
    for (uint64_t done = 0, some; done < object->entry.size; done += some) {
        some = sxcMin(object->entry.size - done, work->settings.unit);
        if (!sxcReadObject(work, object, done, getter->buffer, some))
            return false;
        work->totals.started |= isFinal;
        int problem = sxcWriteAll(fd, getter->buffer, some);
        if (problem)
            return cannotWrite(work, path, problem);
        sxcCountProgress(work, some);
    }
    return true;
}

static void count(SxcWork *work, const SxcObject *object)
{
    work->totals.started = true;
    work->counts.objects++;
    work->counts.bytes += object->entry.size;
}

static void getInPlace(Getter *getter, SxcObject *object, int fd, const char *path)
{
    if (!copyOut(getter, object, fd, path, true))
        return;
    /* A pipe or a terminal has nothing to flush. */
    if (fsync(fd) == 0 || errno == EINVAL || errno == EROFS)
        count(getter->work, object);
    else
        cannotWrite(getter->work, path, errno);
}

/* A file that replaces another takes its permissions and, if we may set it, its owner. */
static int takeModeOf(const struct stat *old, int fd)
{
    if (!S_ISREG(old->st_mode))
        return 0;
    (void)!fchown(fd, old->st_uid, old->st_gid);
    return fchmod(fd, old->st_mode & ACCESSPERMS) == 0 ? 0 : errno;
}

/* Makes or replaces the file `name`, which is taken from the folder. Messages call it `shown`. */
static void getInto(Getter *getter, SxcObject *object, int folder, const char *name,
                    const char *shown)
{
    SxcWork *work = getter->work;
    struct stat old;
    bool replaces = fstatat(folder, name, &old, AT_SYMLINK_NOFOLLOW) == 0;
    if (replaces && (S_ISDIR(old.st_mode) || sxcIsOwnFile(&getter->own, &old))) {
        sxcStopWork(work, sxcErrorInvalid, "%s is %s", shown,
                    S_ISDIR(old.st_mode) ? "a folder" : "a part of the store");
        return;
    }
    SxcTemporaryFile file;
    int problem = sxcOpenTemporary(&file, folder, name, NULL, DEFFILEMODE);
    if (!problem && replaces)
        problem = takeModeOf(&old, file.fd);
    if (!problem && copyOut(getter, object, file.fd, shown, false))
        problem = sxcCommitTemporary(&file, getter->commitFlags);
    work->totals.started |= file.isCommitted;
    int closing = sxcCloseTemporary(&file);
    if (problem || closing)
        cannotWrite(work, shown, problem ? problem : closing);
    if (sxcIsWell(work))
        count(work, object);
}

static void getToFile(Getter *getter, SxcObject *object, const char *path,
                      const SxcFileIdentity *file)
{
    char real[PATH_MAX];
    const char *final = file->exists ? realpath(path, real) : file->key;
    if (final)
        getInto(getter, object, AT_FDCWD, final, path);
    else
        cannotWrite(getter->work, path, errno);
}

static void getToDevice(Getter *getter, SxcObject *object, const char *path, mode_t mode)
{
    int flags = O_WRONLY | O_CLOEXEC;
    if (S_ISBLK(mode))
        flags |= O_EXCL;
    if (S_ISREG(mode))
        flags |= O_APPEND;
    int fd = open(path, flags);
    if (fd >= 0)
        getInPlace(getter, object, fd, path);
    if (fd < 0 || close(fd) != 0)
        cannotWrite(getter->work, path, errno);
}

/* A device, a pipe, or a file that the caller has open, as behind /dev/stdout. */
static bool isWrittenInPlace(const Getter *getter, const char *path, const SxcFileIdentity *file)
{
    mode_t mode = file->status.st_mode;
    if (!file->exists || S_ISDIR(mode) || sxcIsOwnFile(&getter->own, &file->status))
        return false;
    return !S_ISREG(mode) || sxcStartsWith(path, "/dev/std") || sxcStartsWith(path, "/dev/fd/");
}

static void getOne(Getter *getter, SxcObject *object, const char *path)
{
    SxcFileIdentity file;
    int problem = sxcIdentifyFile(path, &file);
    getter->work->progress.totalBytes = object->entry.size;
    if (problem)
        cannotWrite(getter->work, path, problem);
    else if (isWrittenInPlace(getter, path, &file))
        getToDevice(getter, object, path, file.status.st_mode);
    else
        getToFile(getter, object, path, &file);
}

static void getMember(Getter *getter, SxcEntry entry, int top, const char *path)
{
    SxcWork *work = getter->work;
    if (!sxcIsPlainPath(path)) {
        sxcStopWork(work, sxcErrorInvalid, "its name is no path inside a folder; get it by itself");
        return;
    }
    SxcObject *object = sxcOpenEntry(work, entry);
    if (!object)
        return;
    sxcNoteUse(work, entry.id);
    int folder;
    int problem = sxcOpenParentBeneath(top, path, true, &folder);
    if (!problem)
        problem = sxcNoteFileSystem(&getter->written, folder);
    if (problem)
        cannotWrite(work, path, problem);
    else
        getInto(getter, object, folder, sxcLastPart(path), path);
    if (folder >= 0)
        close(folder);
    sxcStoreCloseObject(object);
}

static uint64_t getMembers(Getter *getter, SxcListing *listing, int top)
{
    SxcWork *work = getter->work;
    SxcEntry entry;
    uint64_t leftOut = 0;
    for (const char *name; (name = sxcNextName(work, listing, &entry));) {
        /* It may have been replaced since its page was read. */
        entry = sxcFindObject(work->sql, listing->collection, name);
        if (entry.id)
            getMember(getter, entry, top, name + strlen(listing->prefix));
        if (sxcIsWell(work) || work->error.status == sxcErrorCancelled)
            continue;
        SxcError cause = sxcSetErrorAside(work);
        sxcGiveNotice(work, "left-out", "\"%s\" was left out: %s", name, cause.message);
        leftOut++;
    }
    return leftOut;
}

/* Adds up the objects' sizes, and asks for those on tape. Returns whether there are any. */
static bool survey(SxcWork *work, SxcListing listing)
{
    SxcEntry entry;
    bool hasAny = false;
    while (sxcNextName(work, &listing, &entry)) {
        hasAny = true;
        work->progress.totalBytes += entry.size;
        /* The first read from a tape then recalls all that are wanted from it, in one pass. */
        if (entry.isOffline && !sxcWantRecallSoon(work, entry.id) &&
            work->error.status != sxcErrorCancelled)
            sxcSetErrorAside(work);
    }
    sxcEndListing(&listing);
    return hasAny;
}

/* Opens the folder, and makes it if it is missing. -1 on failure. */
static int openTop(Getter *getter, const char *path)
{
    int top = -1;
    if (mkdir(path, ACCESSPERMS) == 0 || errno == EEXIST)
        top = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    int problem = top < 0 ? errno : sxcNoteFileSystem(&getter->written, top);
    if (!problem)
        return top;
    cannotWrite(getter->work, path, problem);
    if (top >= 0)
        close(top);
    return -1;
}

static void getFolder(Getter *getter, const char *collection, const char *name, const char *path)
{
    SxcWork *work = getter->work;
    char prefix[sxcLongestName + 2];
    SxcListing listing = {sxcFindCollection(work->sql, collection),
                          .prefix = sxcPrefixOf(name, prefix)};
    if (!survey(work, listing) && prefix[0])
        sxcLacksObject(work, collection, name);
    int top = sxcIsWell(work) ? openTop(getter, path) : -1;
    if (top < 0)
        return;
    work->totals.started = true;
    getter->commitFlags = sxcCommitFlushLater;
    uint64_t leftOut = getMembers(getter, &listing, top);
    sxcEndListing(&listing);
    close(top);
    int problem = sxcFlushFileSystems(&getter->written);
    if (problem)
        cannotWrite(work, path, problem);
    if (leftOut)
        sxcStopWork(work, sxcErrorIncomplete, "%" PRIu64 " of the objects %s left out", leftOut,
                    leftOut == 1 ? "was" : "were");
}

static bool begin(Getter *getter, SxcWork *work, SxcStore *store, const SxcStoreCall *call)
{
    *getter = (Getter){.work = work};
    if (!sxcStartWork(work, store, call) || !sxcRefuseDryRun(work))
        return false;
    getter->own = sxcFindOwnFiles(work);
    getter->buffer = sxcAllocateBuffer(work->settings.unit);
    return getter->buffer || SXC_STOP_FOR_MEMORY(work);
}

static SxcStatus end(Getter *getter, SxcObject *object)
{
    sxcStoreCloseObject(object);
    sxcNamesFree(&getter->own);
    free(getter->buffer);
    free(getter->written.items);
    return sxcEndWork(getter->work);
}

SxcStatus sxcStoreGet(SxcStore *store, const char *collection, const char *name, const char *path,
                      const SxcStoreCall *call)
{
    SxcWork work;
    Getter getter;
    uint64_t id = begin(&getter, &work, store, call) ? sxcNeedCollection(&work, collection) : 0;
    if (!name || !path)
        sxcStopWork(&work, sxcErrorInvalid, "the name or the path is NULL");
    if (!id || !name || !path)
        return end(&getter, NULL);
    if (name[0] && !sxcCheckName(&work, name))
        return end(&getter, NULL);
    SxcObject *object =
        sxcFindObject(work.sql, id, name).id ? sxcOpenNamed(&work, collection, name) : NULL;
    if (object)
        getOne(&getter, object, path);
    else
        getFolder(&getter, collection, name, path);
    return end(&getter, object);
}

SxcStatus sxcStoreGetStream(SxcStore *store, const char *collection, const char *name, int fd,
                            const SxcStoreCall *call)
{
    SxcWork work;
    Getter getter;
    struct stat status;
    SxcObject *object =
        begin(&getter, &work, store, call) ? sxcOpenNamed(&work, collection, name) : NULL;
    if (object && fstat(fd, &status) == 0 && sxcIsOwnFile(&getter.own, &status)) {
        sxcStopWork(&work, sxcErrorInvalid, "the output is a part of the store");
    } else if (object) {
        work.progress.totalBytes = object->entry.size;
        getInPlace(&getter, object, fd, "the output");
    }
    return end(&getter, object);
}
