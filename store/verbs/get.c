/* Objects become files, folders and streams. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "base/url.h"
#include "scsi/iscsi.h"
#include "store/objects/ownfiles.h"
#include "store/objects/reader.h"
#include "store/relocator/recall.h"

typedef struct Getter {
    SxcWork *work;
    SxcNames own;
    uint8_t *buffer; /* of one unit */
    bool syncsLater;
} Getter;

static bool cannotWrite(SxcWork *work, const char *path, int problem)
{
    return SXC_STOP(work, sxcErrorIo, "cannot write %s: %s", path, sxcErrnoText(problem));
}

static bool pour(Getter *getter, SxcObject *object, int fd, const char *path, bool isFinal)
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
    if (!pour(getter, object, fd, path, true))
        return;
    /* A pipe or a terminal has nothing to flush. */
    if (fsync(fd) == 0 || errno == EINVAL || errno == EROFS)
        count(getter->work, object);
    else
        cannotWrite(getter->work, path, errno);
}

/* A draft that has no name leaves nothing behind if the process is killed. */
static int openDraft(int folder, char draft[32], bool *isNamed)
{
    sxcFormat(draft, 32, ".sxc-draft-%016" PRIx64, sxcRandomSession());
    int fd = openat(folder, ".", O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666);
    *isNamed = fd < 0;
    return fd >= 0 ? fd : openat(folder, draft, O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, 0666);
}

static bool linkDraft(int fd, int folder, const char *name)
{
    char link[32];
    return linkat(AT_FDCWD, sxcFormat(link, sizeof link, "/proc/self/fd/%d", fd), folder, name,
                  AT_SYMLINK_FOLLOW) == 0;
}

static void getInto(Getter *getter, SxcObject *object, int folder, const char *name,
                    const char *path)
{
    SxcWork *work = getter->work;
    struct stat old;
    bool replaces = fstatat(folder, name, &old, AT_SYMLINK_NOFOLLOW) == 0;
    if (replaces && (S_ISDIR(old.st_mode) || sxcIsOwnFile(&getter->own, &old))) {
        sxcStopWork(work, sxcErrorInvalid, "%s is %s", path,
                    S_ISDIR(old.st_mode) ? "a folder" : "a part of the store");
        return;
    }
    char draft[32];
    bool isNamed;
    int fd = openDraft(folder, draft, &isNamed);
    bool good = fd >= 0;
    if (good && replaces && S_ISREG(old.st_mode)) {
        (void)!fchown(fd, old.st_uid, old.st_gid);
        good = fchmod(fd, old.st_mode & ACCESSPERMS) == 0;
    }
    good = good && pour(getter, object, fd, path, false) &&
           ((getter->syncsLater && !replaces) || fsync(fd) == 0);
    if (good && (isNamed || replaces || !linkDraft(fd, folder, name)))
        good = (isNamed = isNamed || linkDraft(fd, folder, draft)) &&
               renameat(folder, draft, folder, name) == 0;
    if (!good)
        cannotWrite(work, path, errno);
    if (!good && isNamed)
        unlinkat(folder, draft, 0);
    if (fd >= 0 && close(fd) != 0)
        cannotWrite(work, path, errno);
    if (sxcIsWell(work))
        count(work, object);
}

static void getToFile(Getter *getter, SxcObject *object, const char *path, SxcFileIdentity *file)
{
    char real[PATH_MAX];
    char folderPath[PATH_MAX];
    const char *final = file->exists ? realpath(path, real) : file->key;
    int folder = final ? open(dirname(sxcFormat(folderPath, sizeof folderPath, "%s", final)),
                              O_PATH | O_DIRECTORY | O_CLOEXEC)
                       : -1;
    if (folder < 0) {
        cannotWrite(getter->work, path, errno);
        return;
    }
    getInto(getter, object, folder, strrchr(final, '/') + 1, path);
    close(folder);
    int problem = sxcIsWell(getter->work) ? sxcSyncFolderOf(final) : 0;
    if (problem && problem != EACCES)
        cannotWrite(getter->work, path, problem);
}

static void getOne(Getter *getter, SxcObject *object, const char *path)
{
    SxcWork *work = getter->work;
    SxcFileIdentity file;
    int problem = sxcIdentifyFile(path, &file);
    mode_t mode = file.status.st_mode;
    work->progress.totalBytes = object->entry.size;
    if (problem) {
        cannotWrite(work, path, problem);
    } else if (!file.exists || S_ISDIR(mode) || sxcIsOwnFile(&getter->own, &file.status) ||
               (S_ISREG(mode) && !sxcStartsWith(path, "/dev/std") &&
                !sxcStartsWith(path, "/dev/fd/"))) {
        getToFile(getter, object, path, &file);
    } else {
        int fd = open(path, O_WRONLY | O_CLOEXEC |
                                (S_ISBLK(mode)   ? O_EXCL
                                 : S_ISREG(mode) ? O_APPEND
                                                 : 0));
        if (fd >= 0)
            getInPlace(getter, object, fd, path);
        if (fd < 0 || close(fd) != 0)
            cannotWrite(work, path, errno);
    }
}

/* Makes the folders of the path, and follows no link. -1 on failure. */
static int descend(int top, const char *path)
{
    int folder = fcntl(top, F_DUPFD_CLOEXEC, 0);
    for (const char *slash; folder >= 0 && (slash = strchr(path, '/')); path = slash + 1) {
        char part[NAME_MAX + 1];
        sxcFormat(part, sizeof part, "%.*s", (int)(slash - path), path);
        int next = mkdirat(folder, part, 0777) == 0 || errno == EEXIST
                       ? openat(folder, part, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC)
                       : -1;
        int problem = errno;
        close(folder);
        errno = problem;
        folder = next;
    }
    return folder;
}

static void getMember(Getter *getter, SxcEntry entry, int top, const char *path)
{
    SxcWork *work = getter->work;
    if (!sxcIsPlainPath(path)) {
        sxcStopWork(work, sxcErrorInvalid, "its name is no path inside a folder; get it by itself");
        return;
    }
    SxcObject *object = sxcOpenEntry(work, entry);
    if (object)
        sxcNoteUse(work, entry.id);
    int folder = object ? descend(top, path) : -1;
    if (folder >= 0) {
        getInto(getter, object, folder, strchr(path, '/') ? strrchr(path, '/') + 1 : path, path);
        close(folder);
    } else if (object) {
        cannotWrite(work, path, errno);
    }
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

static void getFolder(Getter *getter, const char *collection, const char *name, const char *path)
{
    SxcWork *work = getter->work;
    char prefix[sxcLongestName + 2];
    const SxcListing start = {sxcFindCollection(work->sql, collection),
                              .prefix = sxcPrefixOf(name, prefix)};
    SxcListing listing = start;
    SxcEntry entry;
    bool isEmpty = true;
    for (; sxcNextName(work, &listing, &entry); isEmpty = false) {
        work->progress.totalBytes += entry.size;
        /* The first of them to be read then brings back all that are on its tape, in that tape's
         * order. */
        if (entry.isOffline)
            sxcWantRecall(work->sql, entry.id);
    }
    sxcEndListing(&listing);
    if (isEmpty && prefix[0])
        sxcLacksObject(work, collection, name);
    if (!sxcIsWell(work))
        return;
    int top = mkdir(path, 0777) == 0 || errno == EEXIST
                  ? open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)
                  : -1;
    if (top < 0) {
        cannotWrite(work, path, errno);
        return;
    }
    work->totals.started = getter->syncsLater = true;
    listing = start;
    uint64_t leftOut = getMembers(getter, &listing, top);
    sxcEndListing(&listing);
    if (syncfs(top) != 0)
        cannotWrite(work, path, errno);
    close(top);
    if (leftOut)
        sxcStopWork(work, sxcErrorIncomplete, "%" PRIu64 " of the objects %s left out", leftOut,
                    leftOut == 1 ? "was" : "were");
}

static bool begin(Getter *getter, SxcWork *work, SxcStore *store, const SxcStoreCall *call)
{
    *getter = (Getter){.work = work};
    if (!sxcStartWork(work, store, call))
        return false;
    getter->own = sxcFindOwnFiles(work);
    return (getter->buffer = sxcAllocateBuffer(work->settings.unit)) || SXC_STOP_FOR_MEMORY(work);
}

static SxcStatus end(Getter *getter, SxcObject *object)
{
    sxcStoreCloseObject(object);
    sxcNamesFree(&getter->own);
    free(getter->buffer);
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
    if (!id || !name || !path || (name[0] && !sxcCheckName(&work, name)))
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
