#include "store/daemon/import.h"

#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "base/thread.h"
#include "store/classes/records.h"
#include "store/ledger/ledger.h"
#include "store/objects/ownfiles.h"
#include "store/objects/reader.h"
#include "store/objects/writer.h"
#include "store/policy/allocate.h"
#include "store/pool/open.h"

/* A file has this after its name for a moment, so that no other can take its place unseen. */
static const char leaving[] = ".sxc-is-removing-this-file";

enum {
    mostFiles = 1 << 18 /* of one poll */
};

typedef struct Poll {
    SxcWork *work;
    SxcImporter seen;
    char folder[PATH_MAX];
    SxcNames own;
    uint64_t room;
    uint64_t roomAtFirst;
    SxcPolicySnapshot snapshot;
} Poll;

typedef struct Target {
    char collection[sxcLongestWord + 1];
    char name[sxcLongestName + 8];
} Target;

static bool isSameTime(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

static bool hasSameBytes(const SxcSighting *sighting, const struct stat *status)
{
    return sighting->inode == status->st_ino && sighting->size == status->st_size &&
           isSameTime(sighting->modified, status->st_mtim);
}

static bool isUnchanged(const SxcSighting *sighting, const struct stat *status)
{
    return hasSameBytes(sighting, status) && isSameTime(sighting->changed, status->st_ctim);
}

static void tellThatItStays(SxcWork *work, const char *path, const char *reason)
{
    sxcGiveNotice(work, "left-out", "%s stays: %s", path, reason);
    work->counts.skipped++;
}

static void leaveSighted(Poll *poll, size_t index, const char *reason)
{
    poll->seen.sightings.items[index].isTold = true;
    tellThatItStays(poll->work, poll->seen.paths.texts.items[index], reason);
}

static void sight(Poll *poll, const SxcImporter *before, const char *path,
                  const struct stat *status)
{
    uint32_t known = sxcNamesFind(&before->paths, path);
    SxcSighting sighting = {status->st_ino, status->st_size, status->st_mtim,
                            .changed = status->st_ctim};
    if (known < before->sightings.count && isUnchanged(&before->sightings.items[known], status)) {
        sighting = before->sightings.items[known];
        sighting.isReady = true;
        sighting.isTold = false;
    }
    if (!SXC_PUSH(&poll->seen.sightings, sighting) ||
        sxcNamesAdd(&poll->seen.paths, path) == SXC_NO_NAME)
        (void)SXC_STOP_FOR_MEMORY(poll->work);
}

static void look(Poll *poll, const SxcImporter *before)
{
    char *roots[] = {poll->folder, NULL};
    FTS *tree = fts_open(roots, FTS_PHYSICAL | FTS_COMFOLLOW | FTS_NOCHDIR, NULL);
    if (!tree) {
        sxcStopWork(poll->work, sxcErrorIo, "cannot read %s: %s", poll->folder,
                    sxcErrnoText(errno));
        return;
    }
    for (const FTSENT *file; poll->seen.sightings.count < mostFiles && (file = fts_read(tree)) &&
                             sxcMayGoOn(poll->work);) {
        if (file->fts_info == FTS_D || file->fts_info == FTS_DP ||
            (file->fts_errno == ENOENT && file->fts_level > 0))
            continue;
        if (file->fts_info != FTS_F || file->fts_level == 0)
            tellThatItStays(poll->work, file->fts_path,
                            file->fts_errno ? sxcErrnoText(file->fts_errno)
                                            : "it is not a plain file");
        else if (sxcIsOwnFile(&poll->own, file->fts_statp))
            tellThatItStays(poll->work, file->fts_path, "it is a part of the store");
        else
            sight(poll, before, file->fts_path, file->fts_statp);
    }
    poll->seen.isCutShort = poll->seen.sightings.count == mostFiles && fts_read(tree);
    fts_close(tree);
}

/* False if it can be no object's. */
static bool findTarget(const Poll *poll, const char *path, Target *target)
{
    const char *rest = path + strlen(poll->folder) + 1;
    const char *slash = strchr(rest, '/');
    sxcFormat(target->collection, sizeof target->collection, "%.*s",
              slash ? (int)(slash - rest) : INT_MAX, slash ? rest : SXC_IMPORT_FOLDER);
    rest = slash ? slash + 1 : rest;
    size_t length = strlen(rest);
    if (length > strlen(leaving) && strcmp(rest + length - strlen(leaving), leaving) == 0)
        length -= strlen(leaving);
    length = sxcMin(length, sizeof target->name - 1);
    *(char *)mempcpy(target->name, rest, length) = '\0';
    return !sxcFaultOfWord(target->collection) && !sxcFaultOfName(target->name);
}

/* The kernel gives a lease only on a file that nobody has open for writing. */
static bool isBeingWritten(int fd)
{
    if (fcntl(fd, F_SETLEASE, F_RDLCK) != 0)
        return errno == EAGAIN;
    fcntl(fd, F_SETLEASE, F_UNLCK);
    return false;
}

/* -1 if it is no longer as it was seen, or cannot be opened. */
static int openSighted(Poll *poll, size_t index)
{
    SxcSighting *sighting = &poll->seen.sightings.items[index];
    const char *path = poll->seen.paths.texts.items[index];
    struct stat status;
    int fd = open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0 && errno != ENOENT)
        leaveSighted(poll, index, sxcErrnoText(errno));
    bool isAsSeen = fd >= 0 && fstat(fd, &status) == 0 && isUnchanged(sighting, &status);
    if (isAsSeen && !isBeingWritten(fd))
        return fd;
    if (isAsSeen)
        leaveSighted(poll, index, "it is open for writing");
    if (fd >= 0)
        close(fd);
    sighting->isReady = false;
    return -1;
}

static SxcEntry findObject(SxcWork *work, const Target *target)
{
    return sxcFindObject(work->sql, sxcFindCollection(work->sql, target->collection), target->name);
}

static void store(Poll *poll, SxcWriter *writer, size_t index)
{
    SxcWork *work = poll->work;
    SxcSighting *sighting = &poll->seen.sightings.items[index];
    const char *path = poll->seen.paths.texts.items[index];
    uint64_t space = sxcSpaceFor((uint64_t)sighting->size);
    Target target;
    bool hasName = findTarget(poll, path, &target);
    if (hasName && findObject(work, &target).id)
        return;
    if (!hasName || space > poll->room || sighting->lackedRoom == poll->roomAtFirst + 1) {
        leaveSighted(poll, index,
                     hasName ? "the pool has no room for it"
                             : "its name is too long, or not UTF-8");
        sighting->isReady = false;
        return;
    }
    if (!sxcMayStore(work, &poll->snapshot, target.collection, target.name,
                     (uint64_t)sighting->size) &&
        work->error.status == sxcErrorRejected) {
        SxcError cause = sxcSetErrorAside(work);
        leaveSighted(poll, index, cause.message);
        return;
    }
    int fd = openSighted(poll, index);
    if (fd < 0)
        return;
    poll->room -= space;
    SxcSource source = {"it", fd, .size = (uint64_t)sighting->size};
    if (!sxcWriteObject(writer, target.collection, target.name, &source) &&
        work->error.status == sxcErrorIncomplete) {
        SxcError cause = sxcSetErrorAside(work);
        leaveSighted(poll, index, cause.message);
        sighting->isReady = false;
    }
    close(fd);
}

static bool holdsTheSame(SxcWork *work, SxcObject *object, int fd)
{
    size_t unit = work->settings.unit;
    uint8_t *buffers = sxcAllocateBuffer(2 * unit);
    bool isSame = buffers || SXC_STOP_FOR_MEMORY(work);
    for (uint64_t done = 0; isSame && done < object->entry.size; done += unit) {
        size_t some = sxcMin(object->entry.size - done, unit);
        isSame = sxcReadObject(work, object, done, buffers, some) &&
                 sxcReadAt(fd, buffers + unit, some, done) == 0 &&
                 memcmp(buffers, buffers + unit, some) == 0;
    }
    free(buffers);
    return isSame;
}

static void removeSighted(Poll *poll, size_t index, int fd)
{
    const SxcSighting *sighting = &poll->seen.sightings.items[index];
    const char *path = poll->seen.paths.texts.items[index];
    char aside[PATH_MAX + sizeof leaving];
    bool isAside =
        renameat2(AT_FDCWD, path, AT_FDCWD, sxcFormat(aside, sizeof aside, "%s%s", path, leaving),
                  RENAME_NOREPLACE) == 0;
    const char *now = isAside ? aside : path;
    struct stat status;
    bool isSame =
        lstat(now, &status) == 0 && hasSameBytes(sighting, &status) && !isBeingWritten(fd);
    if (isSame && unlink(now) != 0)
        leaveSighted(poll, index, sxcErrnoText(errno));
    else if (!isSame && isAside)
        renameat2(AT_FDCWD, aside, AT_FDCWD, path, RENAME_NOREPLACE);
}

/* It goes only if the store gives its bytes back, which also finishes an import that was killed. */
static void clear(Poll *poll, size_t index)
{
    SxcWork *work = poll->work;
    SxcSighting *sighting = &poll->seen.sightings.items[index];
    const char *path = poll->seen.paths.texts.items[index];
    Target target;
    SxcEntry entry = findTarget(poll, path, &target) ? findObject(work, &target) : (SxcEntry){0};
    SxcObject *object = entry.id ? sxcOpenEntry(work, entry) : NULL;
    int fd = object ? openSighted(poll, index) : -1;
    if (fd >= 0 && sighting->differsFrom != entry.id && entry.size == (uint64_t)sighting->size &&
        holdsTheSame(work, object, fd) && sxcSaveLedger(work)) {
        removeSighted(poll, index, fd);
    } else if (fd >= 0 && sxcIsWell(work)) {
        sighting->differsFrom = entry.id;
        leaveSighted(poll, index, "an object with other bytes has its name");
    } else if (fd >= 0 && work->error.status != sxcErrorCancelled) {
        SxcError cause = sxcSetErrorAside(work);
        leaveSighted(poll, index, cause.message);
    }
    if (fd >= 0)
        close(fd);
    sxcStoreCloseObject(object);
}

/* From the first, until a commit is due or so many are done. Returns where it ended. */
static size_t importSome(Poll *poll, size_t first, size_t most)
{
    SxcWork *work = poll->work;
    const SxcSighting *sightings = poll->seen.sightings.items;
    SxcWriter *writer = sxcOpenWriter(work);
    size_t next = first;
    for (; writer && next < poll->seen.sightings.count && next - first < most &&
           !sxcIsCommitDue(writer) && sxcMayGoOn(work);
         next++) {
        if (sightings[next].isReady)
            store(poll, writer, next);
    }
    if (writer)
        sxcCommitObjects(writer);
    sxcCloseWriter(writer);
    for (size_t i = first; i < next && sxcMayGoOn(work); i++) {
        if (sightings[i].isReady)
            clear(poll, i);
    }
    return next;
}

/* A file may find no gaps that are large enough. Halving finds it, and lets the others in. */
static void importReady(Poll *poll)
{
    SxcWork *work = poll->work;
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcReading);
    poll->roomAtFirst = poll->room = sxcRoomInPool(&pool) / work->settings.replicas;
    sxcDropPool(&pool);
    for (size_t first = 0, most = SIZE_MAX;
         first < poll->seen.sightings.count && sxcIsWell(work);) {
        uint64_t room = poll->room;
        size_t next = importSome(poll, first, most);
        if (work->error.status != sxcErrorFull) {
            first = next;
            continue;
        }
        sxcSetErrorAside(work);
        poll->room = room;
        most = next - first > 1 ? (next - first) / 2 : SIZE_MAX;
        if (most == SIZE_MAX)
            poll->seen.sightings.items[first].lackedRoom = poll->roomAtFirst + 1;
    }
}

bool sxcPollImports(SxcWork *work, SxcImporter *importer)
{
    Poll poll = {work, .own = sxcFindOwnFiles(work), .snapshot = sxcFetchPolicySnapshot(work)};
    sxcPathInStore(work->store, SXC_IMPORT_FOLDER, poll.folder);
    work->call.flags |= sxcStoreSkipExisting | sxcStoreNoWait;
    look(&poll, importer);
    if (poll.seen.sightings.count > 0)
        importReady(&poll);
    sxcCloseDisks(work->store->openDisks, 0);
    sxcNamesFree(&poll.own);
    sxcFreePolicySnapshot(&poll.snapshot);
    sxcFreeImporter(importer);
    *importer = poll.seen;
    return sxcIsWell(work);
}

void sxcFreeImporter(SxcImporter *importer)
{
    sxcNamesFree(&importer->paths);
    free(importer->sightings.items);
}

/* The daemon would take these at a later poll, and so says nothing of them. */
static void tellOfUnsettled(SxcWork *work, const SxcImporter *importer)
{
    for (size_t i = 0; i < importer->sightings.count && sxcIsWell(work); i++) {
        const char *path = importer->paths.texts.items[i];
        struct stat status;
        if (!importer->sightings.items[i].isTold && lstat(path, &status) == 0)
            tellThatItStays(work, path, "it is new, or has changed, since the first poll");
    }
    if (importer->isCutShort)
        tellThatItStays(work, "the rest of the folder", "it has more files than one import takes");
}

SxcStatus sxcImportOnce(SxcStore *store, const SxcStoreCall *call)
{
    SxcWork work;
    SxcImporter importer = {0};
    if (sxcStartChange(&work, store, call) && sxcPollImports(&work, &importer) &&
        importer.sightings.count > 0) {
        uint64_t due = sxcMilliseconds() + work.settings.poll * 1000;
        while (sxcMilliseconds() < due && sxcMayGoOn(&work))
            sxcSleep(100);
        work.counts.skipped = 0;
        sxcPollImports(&work, &importer);
        tellOfUnsettled(&work, &importer);
    }
    sxcFreeImporter(&importer);
    work.totals.started |= work.counts.skipped > 0;
    if (work.counts.skipped)
        sxcStopWork(&work, sxcErrorIncomplete, "%" PRIu64 " of the files %s", work.counts.skipped,
                    work.counts.skipped == 1 ? "stays" : "stay");
    return sxcEndWork(&work);
}
