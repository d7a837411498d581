#include "backup/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/arithmetic.h"
#include "base/thread.h"

/* Below this, a map and a segment cost more than the bytes. */
#define SMALLEST_OFFLOADED (16 * SXC_KIB)

enum {
    mostAttempts = 3,
    longestSmallWriteSeconds = 10,
    longestDirtySeconds = 3600
};

/* Why the host reads a file. */
typedef struct HostReason {
    const char *code;
    const char *sentence;
} HostReason;

static const HostReason changed = {"changed",
                                   "files changed while they were copied, and were saved again"};
static const HostReason moved = {"changed",
                                 "files lost blocks while they were copied, and were saved again"};
static const HostReason lastRecord = {
    "last-record", "the last record's files have to be checked before it is written"};

static SxcAccount *accountOf(const SxcFileSaver *saver)
{
    return saver->members->account;
}

static SxcStream *streamOf(const SxcFileSaver *saver)
{
    return saver->members->stream;
}

static bool isSameFile(const struct stat *a, const struct stat *b)
{
    return a->st_ino == b->st_ino && a->st_dev == b->st_dev;
}

static bool isUnchanged(const struct stat *a, const struct stat *b)
{
    bool hasSameTimes = sxcChangeOf(a) == sxcChangeOf(b) &&
                        a->st_mtim.tv_sec == b->st_mtim.tv_sec &&
                        a->st_mtim.tv_nsec == b->st_mtim.tv_nsec;
    return isSameFile(a, b) && a->st_size == b->st_size && hasSameTimes;
}

/* Waits until no write can change the file's bytes and leave its status as it is. */
static void awaitQuiet(int fd, const struct stat *status)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME_COARSE, &now);
    int64_t ageSeconds = now.tv_sec - status->st_ctime;
    if (status->st_size < (off_t)SMALLEST_OFFLOADED && ageSeconds > longestSmallWriteSeconds)
        return;
    /* A write in the same tick of the clock gets the same time. Some ticks are whole seconds. */
    int64_t age = ageSeconds * 1000 + (now.tv_nsec - status->st_ctim.tv_nsec) / 1000000;
    int64_t tick = status->st_ctim.tv_nsec ? 20 : 1020;
    if (age < tick && age > -tick)
        sxcSleep((unsigned)(tick - age));
    /* A write that is under way has set the time already. These wait for it, on ext4 and on xfs. */
    lseek(fd, 0, SEEK_DATA);
    (void)!pread(fd, &(char){0}, 1, status->st_size);
}

/*
 * Writes out the file's dirty pages. A store to a mapped page changes the file's times only if the
 * page is clean, and the next increment would miss it otherwise.
 */
static void cleanPages(SxcFileSaver *saver, int fd, const struct stat *status)
{
    if (!saver->members->index->file || time(NULL) - status->st_ctime > longestDirtySeconds)
        return;
    if (!saver->writtenOutAt.tv_sec) {
        clock_gettime(CLOCK_REALTIME_COARSE, &saver->writtenOutAt);
        syncfs(saver->members->root);
    }
    uint64_t writtenOutAt = sxcChangeOf(&(struct stat){.st_ctim = saver->writtenOutAt});
    if (status->st_dev != saver->device || sxcChangeOf(status) >= writtenOutAt)
        sync_file_range(fd, 0, 0,
                        SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE |
                            SYNC_FILE_RANGE_WAIT_AFTER);
}

static bool sendIfFull(SxcStream *stream)
{
    return !sxcStreamIsFull(stream) || sxcSendRecords(stream, false);
}

/* Bytes that cannot be read become zeros, and the first such failure is kept in problem. */
static bool readRegion(SxcFileSaver *saver, int fd, SxcRegion region, int *problem)
{
    SxcStream *stream = streamOf(saver);
    SxcBytes *literals = &stream->literals;
    for (uint64_t done = 0, some; done < region.length; done += some) {
        some = sxcMin(region.length - done, SXC_MIB);
        if (!sendIfFull(stream))
            return false;
        if (!SXC_RESERVE(literals, literals->count + some))
            return SXC_NO_MEMORY(&accountOf(saver)->error);
        int latest = sxcReadAt(fd, literals->items + literals->count, some, region.start + done);
        if (latest)
            memset(literals->items + literals->count, 0, some);
        if (!*problem)
            *problem = latest;
        literals->count += some;
        if (!sxcPlaceLiterals(stream))
            return false;
    }
    return true;
}

static bool charge(SxcFileSaver *saver, HostReason reason, uint64_t bytes)
{
    return bytes == 0 || sxcChargeHost(accountOf(saver), reason.code, reason.sentence, bytes);
}

static uint64_t bytesOf(const SxcRegions *regions)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < regions->count; i++)
        bytes += regions->items[i].length;
    return bytes;
}

static bool addFileHeader(SxcFileSaver *saver, const char *path, int fd, const struct stat *status)
{
    SxcMember member = {path, .status = status, .regions = &saver->regions};
    return sxcAddHeader(saver->members, member, (SxcPlace){fd, NULL});
}

static bool readWhole(SxcFileSaver *saver, const char *path, int fd, const struct stat *status,
                      int *problem)
{
    awaitQuiet(fd, status);
    cleanPages(saver, fd, status);
    if (!sxcFindRegions(fd, status, &saver->regions))
        return SXC_NO_MEMORY(&accountOf(saver)->error);
    if (!addFileHeader(saver, path, fd, status))
        return false;
    for (size_t i = 0; i < saver->regions.count; i++) {
        if (!readRegion(saver, fd, saver->regions.items[i], problem))
            return false;
    }
    return sxcPadToBlock(streamOf(saver));
}

/* The last attempt to read a file through the host. */
typedef struct Attempt {
    unsigned number;
    uint64_t start; /* of its member */
    bool hasChanged;
    int problem;
} Attempt;

static bool isTornBy(const Attempt *attempt)
{
    return attempt->hasChanged || attempt->problem;
}

static void reportAttempt(SxcAccount *account, const char *path, const Attempt *attempt,
                          HostReason reason)
{
    if (attempt->hasChanged)
        sxcNotify(account, sxcNoticeFailed, path,
                  "it kept changing; what is saved of it may be wrong");
    else if (attempt->problem)
        sxcNotify(account, sxcNoticeFailed, path,
                  "cannot read it: %s; what is saved of it may be wrong",
                  sxcErrnoText(attempt->problem));
    else if (reason.sentence == moved.sentence)
        sxcNotify(account, sxcNoticeChanged, path,
                  "it changed while it was copied, and was saved again; the member that this "
                  "replaces may hold other files' blocks");
    else if (reason.sentence == changed.sentence || attempt->number > 1)
        sxcNotify(account, sxcNoticeChanged, path,
                  "it changed while it was copied, and was saved again");
}

static bool saveByHost(SxcFileSaver *saver, const char *path, int fd, struct stat *status,
                       HostReason reason, Attempt *attempt)
{
    for (unsigned number = 1;; number++) {
        struct stat now = *status;
        *attempt = (Attempt){number, .start = streamOf(saver)->length};
        if (!readWhole(saver, path, fd, status, &attempt->problem))
            return false;
        if (fstat(fd, &now) != 0)
            attempt->problem = errno;
        attempt->hasChanged = !isUnchanged(status, &now);
        bool triesAgain = attempt->hasChanged && number < mostAttempts && S_ISREG(now.st_mode);
        bool isTakenBack = triesAgain && sxcTakeBack(streamOf(saver), attempt->start);
        if (!isTakenBack && !charge(saver, reason, bytesOf(&saver->regions)))
            return false;
        if (!triesAgain)
            break;
        *status = now;
    }
    reportAttempt(accountOf(saver), path, attempt, reason);
    return true;
}

static uint64_t hashOf(const SxcFileExtents *map)
{
    return map->count ? XXH3_64bits(map->items, map->count * sizeof *map->items) : 0;
}

static bool placeExtent(SxcFileSaver *saver, int fd, SxcFileExtent extent)
{
    SxcStream *stream = streamOf(saver);
    SxcFileExtent part;
    for (uint64_t done = 0; done < extent.length; done += part.length) {
        part = sxcMapRange(saver->source->map, extent.physical + done, extent.length - done);
        if (part.length == 0)
            return SXC_FAIL(&accountOf(saver)->error, sxcErrorIo,
                            "a file's blocks lie outside the file system's device");
        SxcArchivePiece piece = {part.physical, part.length, fd, extent.logical + done};
        if (!sendIfFull(stream) || !sxcPlacePiece(stream, piece))
            return false;
    }
    return true;
}

static bool saveFromDisk(SxcFileSaver *saver, const char *path, int fd, const struct stat *status)
{
    SxcError *error = &accountOf(saver)->error;
    SxcPendingFile pending = {fd, *status, hashOf(&saver->map), .end = UINT64_MAX};
    if (!SXC_PUSH(&saver->pending, pending)) {
        close(fd);
        return SXC_NO_MEMORY(error);
    }
    SxcPendingFile *file = SXC_LAST(&saver->pending);
    if (!sxcAppendText(&file->names, path) || !sxcRegionsOfMap(&saver->map, &saver->regions))
        return SXC_NO_MEMORY(error);
    if (!addFileHeader(saver, path, fd, status))
        return false;
    for (size_t i = 0; i < saver->map.count; i++) {
        if (!placeExtent(saver, fd, saver->map.items[i]))
            return false;
    }
    file->end = streamOf(saver)->length;
    return sxcPadToBlock(streamOf(saver));
}

/* The code is NULL if the file can be read from the disk, and the saver then has its map. */
static HostReason findHostReason(SxcFileSaver *saver, int fd, const struct stat *status)
{
    bool mustOffload = saver->job->archive.command.flags & sxcRequireOffload;
    if (status->st_dev != saver->device)
        return (HostReason){"file-system",
                            "the files are on another file system than the directory"};
    if (!saver->source->url)
        return (HostReason){saver->source->code, saver->source->reason};
    if (status->st_size < (mustOffload ? sxcPaxBlock : (off_t)SMALLEST_OFFLOADED))
        return (HostReason){"small-files", "small files cost less to read than to map"};
    if (saver->pending.count >= saver->mostPending)
        return (HostReason){"open-files", "too few files may be open for records of this size"};
    awaitQuiet(fd, status);
    const char *problem = sxcMapFile(fd, (uint64_t)status->st_size, true, &saver->map);
    return (HostReason){problem ? "file-layout" : NULL, problem};
}

bool sxcNoteTorn(SxcFileSaver *saver, const struct stat *status, const void *names, size_t length)
{
    sxcForgetLinkTarget(saver->links, status);
    return sxcAddNote(saver->members, SXC_TORN_NOTE, names, length);
}

bool sxcSaveFile(SxcFileSaver *saver, const char *path, int fd, struct stat *status, bool *isTorn)
{
    HostReason reason = findHostReason(saver, fd, status);
    Attempt last = {0};
    bool good;
    if (reason.code) {
        good = saveByHost(saver, path, fd, status, reason, &last);
        close(fd);
    } else {
        good = saveFromDisk(saver, path, fd, status);
    }
    accountOf(saver)->totals->fileBytes += bytesOf(&saver->regions);
    *isTorn = isTornBy(&last);
    return good;
}

bool sxcNoteLinkToPending(SxcFileSaver *saver, const char *path, const struct stat *status)
{
    for (size_t i = 0; i < saver->pending.count; i++) {
        SxcPendingFile *file = &saver->pending.items[i];
        if (isSameFile(&file->status, status) && !sxcAppendText(&file->names, path))
            return SXC_NO_MEMORY(&accountOf(saver)->error);
    }
    return true;
}

/* Extracting the new member makes a new file, so the file's links are added again too. */
static bool saveAgain(SxcFileSaver *saver, const SxcPendingFile *file, struct stat *status,
                      HostReason reason)
{
    const char *path = (const char *)file->names.items;
    const char *end = path + file->names.count;
    Attempt last;
    if (!sxcRepeatFolderOf(saver->members, path))
        return false;
    if (!saveByHost(saver, path, file->fd, status, reason, &last))
        return false;
    uint64_t length = streamOf(saver)->length - last.start;
    sxcWriteLine(saver->members->index, &(SxcLine){sxcLineAgain, last.start, length, .path = path});
    for (const char *name = path + strlen(path) + 1; name < end; name += strlen(name) + 1) {
        if (!sxcAddLateHardLink(saver->members, name, path, status))
            return false;
    }
    return !isTornBy(&last) || sxcNoteTorn(saver, status, path, file->names.count);
}

/* The map is compared too, since defragmenting moves a file's blocks and changes no time. */
static bool saveAgainIfChanged(SxcFileSaver *saver, const SxcPendingFile *file)
{
    struct stat now = file->status;
    bool isSame = fstat(file->fd, &now) == 0 && isUnchanged(&file->status, &now);
    const char *problem = sxcMapFile(file->fd, (uint64_t)file->status.st_size, false, &saver->map);
    if (problem || hashOf(&saver->map) != file->mapHash)
        return saveAgain(saver, file, &now, moved);
    return isSame || saveAgain(saver, file, &now, changed);
}

static void closePending(SxcPendingFile *file)
{
    close(file->fd);
    free(file->names.items);
}

/* Checks and closes the pending files that have been sent, or all of them. */
static bool settle(SxcFileSaver *saver, bool all)
{
    SxcPendingFile *files = saver->pending.items;
    size_t settled = 0;
    bool good = true;
    for (; good && settled < saver->pending.count; settled++) {
        if (!all && files[settled].end > streamOf(saver)->sender.sent)
            break;
        good = saveAgainIfChanged(saver, &files[settled]);
        closePending(&files[settled]);
    }
    saver->pending.count -= settled;
    if (settled > 0)
        memmove(files, files + settled, saver->pending.count * sizeof *files);
    return good;
}

bool sxcSettleSentFiles(SxcFileSaver *saver)
{
    SxcStream *stream = streamOf(saver);
    bool needsRoom = saver->pending.count >= saver->mostPending;
    bool isSent = needsRoom ? sxcSendRecords(stream, true) : sendIfFull(stream);
    return isSent && settle(saver, false);
}

bool sxcSettleAllFiles(SxcFileSaver *saver)
{
    if (saver->pending.count == 0)
        return sxcSettleSentFiles(saver);
    if (!sxcSendRecords(streamOf(saver), true))
        return false;
    /* The last record cannot be sent before the archive ends, nor can that end before its files are
     * checked. So the host reads what the record has of them. */
    uint64_t fetched = 0;
    if (!sxcFetchRest(streamOf(saver), &fetched) || !charge(saver, lastRecord, fetched))
        return false;
    return settle(saver, true);
}

void sxcCloseFileSaver(SxcFileSaver *saver)
{
    for (size_t i = 0; i < saver->pending.count; i++)
        closePending(&saver->pending.items[i]);
    free(saver->pending.items);
    free(saver->regions.items);
    free(saver->map.items);
}
