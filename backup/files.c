/* Plain files: from the disk where that is safe, else through the host, and again if they changed.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>
#include <xxhash.h>

#include "backup/saver.h"
#include "base/thread.h"

/* Below this, a map and a segment cost more than the bytes. */
#define SMALLEST_OFFLOADED (16 * SXC_KIB)

enum {
    mostAttempts = 3,
    longestSmallWrite = 10, /* seconds */
    longestDirty = 3600
};

static const SxcCause changed = {"changed",
                                 "files changed while they were copied, and were saved again"};
static const SxcCause moved = {"changed",
                               "files lost blocks while they were copied, and were saved again"};

static bool isUnchanged(const struct stat *a, const struct stat *b)
{
    return a->st_ino == b->st_ino && a->st_dev == b->st_dev && a->st_size == b->st_size &&
           sxcChangeOf(a) == sxcChangeOf(b) && a->st_mtim.tv_sec == b->st_mtim.tv_sec &&
           a->st_mtim.tv_nsec == b->st_mtim.tv_nsec;
}

/* After this, no write can change the file's bytes and leave its status as it is. */
static void awaitQuiet(int fd, const struct stat *status)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME_COARSE, &now);
    if (status->st_size < (off_t)SMALLEST_OFFLOADED &&
        now.tv_sec - status->st_ctime > longestSmallWrite)
        return;
    /* One in the same tick of the clock could. Some file systems count whole seconds. */
    int64_t age =
        (now.tv_sec - status->st_ctime) * 1000 + (now.tv_nsec - status->st_ctim.tv_nsec) / 1000000;
    int64_t tick = status->st_ctim.tv_nsec ? 20 : 1020;
    if (age < tick && age > -tick)
        sxcSleep((unsigned)(tick - age));
    /* So could one that is under way. These wait for its lock, on ext4 and on xfs. */
    lseek(fd, 0, SEEK_DATA);
    (void)!pread(fd, &(char){0}, 1, status->st_size);
}

/*
 * A store to a mapped page changes the file's times only if the page is clean. Otherwise the next
 * increment would miss it.
 */
static void cleanPages(SxcSaver *saver, int fd, const struct stat *status)
{
    if (!saver->index.file || time(NULL) - status->st_ctime > longestDirty)
        return;
    if (!saver->cleaned.tv_sec) {
        clock_gettime(CLOCK_REALTIME_COARSE, &saver->cleaned);
        syncfs(saver->root);
    }
    if (status->st_dev != saver->device ||
        sxcChangeOf(status) >= sxcChangeOf(&(struct stat){.st_ctim = saver->cleaned}))
        sync_file_range(fd, 0, 0,
                        SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE |
                            SYNC_FILE_RANGE_WAIT_AFTER);
}

static bool endData(SxcSaver *saver)
{
    SxcStream *stream = &saver->stream;
    return sxcAppend(&stream->literals, NULL, sxcGapTo(stream->length, sxcPaxBlock))
               ? sxcPlaceLiterals(stream)
               : SXC_NO_MEMORY(&saver->account.error);
}

static bool sendIfFull(SxcSaver *saver)
{
    return !sxcStreamIsFull(&saver->stream) || sxcSendRecords(&saver->stream, false);
}

/* What cannot be read is zeros, and sets the problem. */
static bool readRegion(SxcSaver *saver, int fd, SxcRegion region, int *problem)
{
    SxcBytes *literals = &saver->stream.literals;
    for (uint64_t done = 0, some; done < region.length; done += some) {
        some = sxcMin(region.length - done, SXC_MIB);
        if (!sendIfFull(saver))
            return false;
        if (!SXC_RESERVE(literals, literals->count + some))
            return SXC_NO_MEMORY(&saver->account.error);
        int latest = sxcReadAt(fd, literals->items + literals->count, some, region.start + done);
        if (latest)
            memset(literals->items + literals->count, 0, some);
        *problem = *problem ? *problem : latest;
        literals->count += some;
        if (!sxcPlaceLiterals(&saver->stream))
            return false;
    }
    return true;
}

static bool charge(SxcSaver *saver, SxcCause cause, uint64_t bytes)
{
    return bytes == 0 || sxcChargeHost(&saver->account, cause.code, cause.sentence, bytes);
}

static uint64_t bytesOf(const SxcRegions *regions)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < regions->count; i++)
        bytes += regions->items[i].length;
    return bytes;
}

static bool readWhole(SxcSaver *saver, const char *path, int fd, const struct stat *status,
                      int *problem)
{
    awaitQuiet(fd, status);
    cleanPages(saver, fd, status);
    bool good =
        (sxcFindRegions(fd, status, &saver->regions) || SXC_NO_MEMORY(&saver->account.error)) &&
        sxcAddHeader(saver, (SxcMember){path, .status = status, .regions = &saver->regions},
                     (SxcPlace){fd, NULL});
    for (size_t i = 0; good && i < saver->regions.count; i++)
        good = readRegion(saver, fd, saver->regions.items[i], problem);
    return good && endData(saver);
}

typedef struct LastMember {
    uint64_t start;
    bool isTorn;
} LastMember;

static bool saveByHost(SxcSaver *saver, const char *path, int fd, struct stat *status,
                       SxcCause cause, LastMember *last)
{
    for (unsigned attempt = 1;; attempt++) {
        struct stat now = *status;
        int problem = 0;
        last->start = saver->stream.length;
        if (!readWhole(saver, path, fd, status, &problem))
            return false;
        problem = fstat(fd, &now) != 0 ? errno : problem;
        bool hasChanged = !isUnchanged(status, &now);
        bool triesAgain = hasChanged && attempt < mostAttempts && S_ISREG(now.st_mode);
        if (!(triesAgain && sxcTakeBack(&saver->stream, last->start)) &&
            !charge(saver, cause, bytesOf(&saver->regions)))
            return false;
        if (!triesAgain) {
            if (hasChanged || problem) {
                sxcNotify(&saver->account, sxcNoticeFailed, path,
                          "%s%s; what is saved of it may be wrong",
                          hasChanged ? "it kept changing" : "cannot read it: ",
                          hasChanged ? "" : sxcErrnoText(problem));
                last->isTorn = true;
            } else if (attempt > 1 || strcmp(cause.code, changed.code) == 0) {
                sxcNotify(&saver->account, sxcNoticeChanged, path,
                          "it changed while it was copied, and was saved again%s",
                          cause.sentence == moved.sentence
                              ? "; the member that this replaces may hold other files' blocks"
                              : "");
            }
            return true;
        }
        *status = now;
    }
}

static uint64_t hashOf(const SxcSpots *map)
{
    return map->count ? XXH3_64bits(map->items, map->count * sizeof *map->items) : 0;
}

static bool placeSpot(SxcSaver *saver, int fd, SxcSpot spot)
{
    SxcSpot part;
    for (uint64_t done = 0; done < spot.length; done += part.length) {
        part = sxcFollow(saver->source.map, spot.place + done, spot.length - done);
        if (part.length == 0)
            return SXC_FAIL(&saver->account.error, sxcErrorIo,
                            "a file's blocks lie outside the file system's device");
        if (!sendIfFull(saver) ||
            !sxcPlacePiece(&saver->stream,
                           (SxcArchivePiece){part.place, part.length, fd, spot.start + done}))
            return false;
    }
    return true;
}

static bool saveFromDisk(SxcSaver *saver, const char *path, int fd, const struct stat *status)
{
    if (!SXC_PUSH(&saver->pending,
                  ((SxcPending){fd, *status, hashOf(&saver->map), UINT64_MAX, {0}}))) {
        close(fd);
        return SXC_NO_MEMORY(&saver->account.error);
    }
    SxcPending *file = SXC_LAST(&saver->pending);
    if (!sxcAppend(&file->names, path, strlen(path) + 1) ||
        !sxcRegionsOfMap(&saver->map, &saver->regions))
        return SXC_NO_MEMORY(&saver->account.error);
    bool good = sxcAddHeader(saver, (SxcMember){path, .status = status, .regions = &saver->regions},
                             (SxcPlace){fd, NULL});
    for (size_t i = 0; good && i < saver->map.count; i++)
        good = placeSpot(saver, fd, saver->map.items[i]);
    file->end = saver->stream.length;
    return good && endData(saver);
}

/* Its code is NULL if the disk can be read, and then the saver has the file's map. */
static SxcCause findCause(SxcSaver *saver, int fd, const struct stat *status)
{
    bool insists = saver->job->archive.command.flags & sxcRequireOffload;
    if (status->st_dev != saver->device)
        return (SxcCause){"file-system", "the files are on another file system than the directory"};
    if (!saver->source.url)
        return (SxcCause){saver->source.code, saver->source.reason};
    if (status->st_size < (insists ? sxcPaxBlock : (off_t)SMALLEST_OFFLOADED))
        return (SxcCause){"small-files", "small files cost less to read than to map"};
    if (saver->pending.count >= saver->mostPending)
        return (SxcCause){"open-files", "too few files may be open for records of this size"};
    awaitQuiet(fd, status);
    const char *problem = sxcMapFile(fd, (uint64_t)status->st_size, true, &saver->map);
    return (SxcCause){problem ? "file-layout" : NULL, problem};
}

bool sxcNoteTorn(SxcSaver *saver, const struct stat *status, const void *names, size_t length)
{
    sxcForgetLink(saver, status);
    return sxcAddNote(saver, SXC_TORN_NOTE, names, length);
}

bool sxcSaveFile(SxcSaver *saver, const char *path, int fd, struct stat *status, bool *isTorn)
{
    SxcCause cause = findCause(saver, fd, status);
    LastMember last = {0};
    bool good = cause.code ? saveByHost(saver, path, fd, status, cause, &last)
                           : saveFromDisk(saver, path, fd, status);
    saver->account.totals->fileBytes += bytesOf(&saver->regions);
    if (cause.code)
        close(fd);
    *isTorn = last.isTorn;
    return good;
}

/* Extracting it makes a new file, so its links are made again too. */
static bool saveAgain(SxcSaver *saver, const SxcPending *file, struct stat *status, SxcCause cause)
{
    const char *path = (const char *)file->names.items;
    const char *end = path + file->names.count;
    LastMember last = {0};
    if (!sxcRepeatFolderOf(saver, path) || !saveByHost(saver, path, file->fd, status, cause, &last))
        return false;
    sxcWriteLine(&saver->index, &(SxcLine){sxcLineAgain, last.start,
                                           saver->stream.length - last.start, .path = path});
    for (const char *name = path + strlen(path) + 1; name < end; name += strlen(name) + 1) {
        if (!sxcLinkAgain(saver, name, path, status))
            return false;
    }
    return !last.isTorn || sxcNoteTorn(saver, status, path, file->names.count);
}

static void freePending(SxcPending *file)
{
    close(file->fd);
    free(file->names.items);
}

/* Defragmenting moves its blocks, and changes no time. */
static bool check(SxcSaver *saver, const SxcPending *file)
{
    struct stat now = file->status;
    bool isSame = fstat(file->fd, &now) == 0 && isUnchanged(&file->status, &now);
    bool keepsBlocks = !sxcMapFile(file->fd, (uint64_t)file->status.st_size, false, &saver->map) &&
                       hashOf(&saver->map) == file->mapHash;
    return (isSame && keepsBlocks) || saveAgain(saver, file, &now, keepsBlocks ? changed : moved);
}

bool sxcSettleFiles(SxcSaver *saver, bool all)
{
    SxcStream *stream = &saver->stream;
    bool waits = (saver->pending.count > 0 && all) || saver->pending.count >= saver->mostPending;
    bool good = waits ? sxcSendRecords(stream, true) : sendIfFull(saver);
    /* The archive cannot end before they are checked, nor can they be sent before it ends. */
    uint64_t fetched = 0;
    if (good && all && saver->pending.count > 0)
        good = sxcFetchRest(stream, &fetched) &&
               charge(saver,
                      (SxcCause){"last-record",
                                 "the last record's files have to be checked before it is written"},
                      fetched);
    size_t settled = 0;
    for (; good && settled < saver->pending.count &&
           (all || saver->pending.items[settled].end <= stream->sender.sent);
         settled++) {
        good = check(saver, &saver->pending.items[settled]);
        freePending(&saver->pending.items[settled]);
    }
    saver->pending.count -= settled;
    if (settled > 0)
        memmove(saver->pending.items, saver->pending.items + settled,
                saver->pending.count * sizeof(SxcPending));
    return good;
}

void sxcDropPending(SxcSaver *saver)
{
    for (size_t i = 0; i < saver->pending.count; i++)
        freePending(&saver->pending.items[i]);
    free(saver->pending.items);
}
