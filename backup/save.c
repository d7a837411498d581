/* A backup from start to end. All that can refuse it comes before the first write. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "aco/limits.h"
#include "backup/freeze.h"
#include "backup/saver.h"
#include "base/number.h"
#include "transform/keys.h"

enum {
    mostPending = 4096,
    longestNote = 65536
};

static bool noteDeleted(SxcSaver *saver, size_t fewestBytes)
{
    SxcBytes *deleted = &saver->selection.deleted;
    size_t length = deleted->count;
    if (length < fewestBytes)
        return true;
    deleted->count = 0;
    return sxcAddNote(saver, SXC_DELETED_NOTE, deleted->items, length);
}

static bool isBeingWritten(const SxcSaver *saver, const struct stat *status)
{
    for (size_t i = 0; i < SXC_COUNT(saver->outputs); i++) {
        if (S_ISREG(status->st_mode) && saver->outputs[i].st_ino == status->st_ino &&
            saver->outputs[i].st_dev == status->st_dev)
            return true;
    }
    return false;
}

/* A file's time of access stays as it is, where its owner or root reads it. */
static int openEntry(const SxcWalk *walk, int flags)
{
    flags |= O_RDONLY | O_NOFOLLOW | O_NOCTTY | O_CLOEXEC;
    /* It may have become a named pipe. Only a lease on a plain file is worth waiting for. */
    int fd = openat(walk->parent, walk->name, flags | O_NOATIME | O_NONBLOCK);
    if (fd < 0 && errno == EPERM)
        fd = openat(walk->parent, walk->name, flags | O_NONBLOCK);
    return fd < 0 && errno == EWOULDBLOCK ? openat(walk->parent, walk->name, flags) : fd;
}

static void tellUnread(SxcSaver *saver, const char *path, int problem)
{
    if (problem == ENOENT)
        sxcNotify(&saver->account, sxcNoticeSkipped, path,
                  "it was deleted before it could be read");
    else
        sxcNotify(&saver->account, sxcNoticeFailed, path, "cannot read it: %s",
                  sxcErrnoText(problem));
}

/* Sets unread if its entries are not going to be seen. */
static bool saveFolder(SxcSaver *saver, SxcWalk *walk, const struct stat *status, bool *unread)
{
    if (!sxcSaveOther(saver, walk->path.items, (SxcPlace){walk->parent, walk->name}, status))
        return false;
    if ((*unread = status->st_dev != saver->device && saver->job->staysOnFileSystem))
        return true;
    struct stat parent;
    if (saver->job->freezes && status->st_dev != saver->device &&
        fstat(walk->parent, &parent) == 0 && parent.st_dev == saver->device)
        sxcNotify(&saver->account, sxcNoticeFailed, walk->path.items,
                  "it is another file system, and is saved without being frozen");
    int fd = openEntry(walk, O_DIRECTORY);
    int problem = fd < 0 ? errno : sxcDescend(walk, fd);
    if (problem)
        tellUnread(saver, walk->path.items, problem);
    *unread = problem && problem != ENOENT;
    return true;
}

static bool saveNonFolder(SxcSaver *saver, const SxcWalk *walk, struct stat *status,
                          SxcVerdict verdict, bool *isTorn)
{
    const char *path = walk->path.items;
    uint64_t start = saver->stream.length;
    bool linked = false;
    if (status->st_nlink > 1 &&
        !sxcSaveLink(saver, path, status, verdict != sxcIsAsBefore, &linked))
        return false;
    if (linked || verdict == sxcIsAsBefore)
        return true;
    int fd = S_ISREG(status->st_mode) ? openEntry(walk, 0) : -1;
    if (fd >= 0)
        return sxcSaveFile(saver, path, fd, status, isTorn);
    if (S_ISREG(status->st_mode))
        tellUnread(saver, path, errno);
    else if (!sxcSaveOther(saver, path, (SxcPlace){walk->parent, walk->name}, status))
        return false;
    if (saver->stream.length == start) {
        sxcForgetLink(saver, status);
        status->st_ctim = (struct timespec){0};
    }
    return true;
}

static bool saveEntry(SxcSaver *saver, SxcWalk *walk)
{
    SxcError *error = &saver->account.error;
    struct stat status;
    if (sxcIsExcluded(&saver->selection, walk))
        return sxcPassOver(&saver->selection, walk->path.items, &saver->index, error);
    if (fstatat(walk->parent, walk->name, &status, AT_SYMLINK_NOFOLLOW) != 0) {
        int problem = errno;
        tellUnread(saver, walk->path.items, problem);
        return problem == ENOENT ||
               sxcPassOver(&saver->selection, walk->path.items, &saver->index, error);
    }
    if (S_ISSOCK(status.st_mode) || isBeingWritten(saver, &status)) {
        sxcNotify(&saver->account, sxcNoticeSkipped, walk->path.items,
                  S_ISSOCK(status.st_mode) ? "it is a socket" : "the backup is writing it");
        return true;
    }
    SxcVerdict verdict;
    if (!sxcJudge(&saver->selection, walk->path.items, &status, &verdict, error) ||
        !noteDeleted(saver, verdict == sxcReplacesOtherKind ? 1 : longestNote))
        return false;
    bool isFolder = S_ISDIR(status.st_mode);
    bool unread = false;
    bool isTorn = false;
    uint64_t start = saver->stream.length;
    uint64_t failed = saver->account.totals->failed;
    if (!(isFolder ? saveFolder(saver, walk, &status, &unread)
                   : saveNonFolder(saver, walk, &status, verdict, &isTorn)))
        return false;
    if (saver->stream.length > start)
        sxcCountMember(&saver->account, isFolder);
    sxcWriteLine(&saver->index,
                 &(SxcLine){isFolder ? sxcLineFolder : sxcLineFile, start,
                            saver->stream.length - start, status.st_ino, (uint64_t)status.st_size,
                            saver->account.totals->failed == failed ? sxcChangeOf(&status) : 0,
                            walk->path.items});
    if (isTorn)
        return sxcNoteTorn(saver, &status, walk->path.items, strlen(walk->path.items) + 1);
    return !unread || sxcPassOver(&saver->selection, walk->path.items, &saver->index, error);
}

static bool saveTree(SxcSaver *saver)
{
    SxcStream *stream = &saver->stream;
    SxcWalk walk = {0};
    bool good = (sxcStartWalk(&walk, saver->root) &&
                 sxcEncodeOpening(saver->index.head.id, &stream->literals))
                    ? sxcPlaceLiterals(stream)
                    : SXC_NO_MEMORY(&saver->account.error);
    for (bool more = good; more; more = good && sxcWalkOn(&walk))
        good =
            sxcGoesOn(&saver->account) && saveEntry(saver, &walk) && sxcSettleFiles(saver, false);
    sxcEndWalk(&walk);
    return good && sxcFindLastDeleted(&saver->selection, &saver->account.error) &&
           noteDeleted(saver, 1) && sxcSettleFiles(saver, true) && sxcRejoinLinks(saver);
}

/* The mark after tar's own end tells a whole archive from one that zeros happen to follow. */
static bool endArchive(SxcSaver *saver)
{
    SxcStream *stream = &saver->stream;
    char mark[sxcPaxBlock];
    sxcEncodeMark("end", saver->index.head.id, stream->length, mark);
    if (!sxcAppend(&stream->literals, NULL, sxcPaxEndSize) ||
        !sxcAppend(&stream->literals, mark, sizeof mark))
        return SXC_NO_MEMORY(&saver->account.error);
    return sxcPlaceLiterals(stream) && sxcFinishStream(stream);
}

/* Elsewhere the key may be a mover's. */
static bool checkKey(const SxcArchiveJob *job, SxcError *error)
{
    SxcKey key;
    if (job->command.mover || !sxcIsPath(job->tape) || sxcStartsWith(job->tape, "/dev/"))
        return sxcCheckKeyName(job->key, error);
    bool good = sxcLoadKey(sxcKeyFolder(job->command.keyFolder), job->key, &key, error);
    sxcWipeKey(&key);
    if (error->status == sxcErrorNotReady)
        sxcSetError(error, sxcErrorNotReady,
                    "there is no key \"%s\" in %s; \"sxc key new\" makes one", job->key,
                    sxcKeyFolder(job->command.keyFolder));
    return good;
}

static bool openDirectory(SxcSaver *saver)
{
    const SxcBackupJob *job = saver->job;
    SxcError *error = &saver->account.error;
    SxcIndexHead *head = &saver->index.head;
    struct stat status;
    uint8_t id[sxcArchiveIdSize / 2];
    head->recordSize = job->recordSize ? job->recordSize : SXC_DEFAULT_RECORD_SIZE;
    if (head->recordSize % sxcPaxBlock || head->recordSize < sxcPaxEndSize ||
        head->recordSize > SXC_MAX_RECORD_SIZE)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "the record size must be a multiple of 512, from 1 KiB to below 16 MiB");
    if (job->appends && job->overwrites)
        return SXC_FAIL(error, sxcErrorInvalid, "--append and --overwrite exclude each other");
    if (job->archive.key && !checkKey(&job->archive, error))
        return false;
    saver->root = open(job->archive.directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (saver->root < 0 || fstat(saver->root, &status) != 0 || getentropy(id, sizeof id) != 0)
        return SXC_FAIL(error, sxcErrorNotReady, "cannot open %s: %s", job->archive.directory,
                        sxcErrnoText(errno));
    sxcFormatHex(head->id, id, sizeof id);
    saver->device = status.st_dev;
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    saver->mostPending = sxcMin(mostPending, files.rlim_cur / 2);
    return true;
}

/* Without a mover, the files themselves are the safer thing to read. */
static bool chooseWay(SxcSaver *saver)
{
    SxcSource *source = &saver->source;
    SxcSender *sender = &saver->stream.sender;
    const char *code = "no-disk";
    char reason[SXC_MESSAGE_SIZE] = "";
    if (!sxcFindSource(source, saver->job, saver->root, &saver->account.error))
        return false;
    *sender = (SxcSender){&saver->account,         saver->job,
                          &saver->index,           .source = source->url,
                          .device = saver->device, .mover = saver->job->archive.command.mover};
    if (!sxcOpenVolume(sender, saver->job->archive.tape) ||
        (!sender->isOnTape &&
         !sxcCheckIsElsewhere(&sender->medium, saver->job, saver->root, &saver->account.error)) ||
        (source->url && !sxcTryOffload(sender, &code, reason)))
        return false;
    if (reason[0])
        sxcDropSource(source, code, reason);

    return source->url || !(saver->job->archive.command.flags & sxcRequireOffload) ||
           SXC_FAIL(&saver->account.error, sxcErrorNotOffloaded,
                    "the files cannot be offloaded, because %s", source->reason);
}

static bool draftIndex(SxcSaver *saver)
{
    const char *path = saver->job->archive.index;
    const SxcHandle *tape = sxcArchiveHandle(&saver->stream.sender.medium);
    SxcFileIdentity file;
    if (tape->fileKey && sxcIdentifyFile(path, &file) == 0 && strcmp(file.key, tape->fileKey) == 0)
        return SXC_FAIL(&saver->account.error, sxcErrorInvalid,
                        "the index %s would replace the archive", path);
    return sxcDraftIndex(&saver->index, path, &saver->account.error);
}

static bool freeze(SxcSaver *saver, SxcFreeze *guard)
{
    const SxcHandle *tape = sxcArchiveHandle(&saver->stream.sender.medium);
    const char *const outputs[] = {tape->fileKey ? tape->spec.url : NULL, saver->index.path,
                                   "/dev/stdout", "/dev/stderr"};
    for (size_t i = 0; i < SXC_COUNT(outputs); i++) {
        if (!sxcCheckUnfrozen(outputs[i], saver->device, &saver->account.error))
            return false;
    }
    int problem = sxcFreeze(guard, saver->root);
    return !problem || SXC_FAIL(&saver->account.error, sxcErrorNotReady, "cannot freeze %s: %s",
                                saver->job->archive.directory,
                                problem == EBUSY ? "it is frozen already" : sxcErrnoText(problem));
}

static void noteOutputs(SxcSaver *saver)
{
    const SxcHandle *tape = sxcArchiveHandle(&saver->stream.sender.medium);
    if (tape->fileKey)
        stat(tape->spec.url, &saver->outputs[0]);
    if (saver->index.file)
        fstat(fileno(saver->index.file), &saver->outputs[1]);
}

static bool save(SxcSaver *saver)
{
    const SxcBackupJob *job = saver->job;
    SxcError *error = &saver->account.error;
    SxcFreeze guard = {0};
    bool good = openDirectory(saver) && sxcOpenSelection(&saver->selection, error) &&
                chooseWay(saver) &&
                (!job->archive.command.onProgress ||
                 sxcEstimateBackup(job, &saver->stream.sender.expected, error)) &&
                (!job->archive.index || draftIndex(saver)) &&
                (!job->freezes || freeze(saver, &guard)) && sxcPlaceArchive(&saver->stream.sender);
    if (good) {
        noteOutputs(saver);
        sxcWriteIndexHead(&saver->index);
        if (sxcIsTransformed(job))
            sxcWriteLine(&saver->index, &(SxcLine){sxcLineTransformed, .path = "."});
        saver->account.totals->archiveNumber = saver->index.head.archiveNumber;
        good = (!saver->stream.sender.isFull ||
                sxcChangeTape(&saver->stream.sender, "the tape is full")) &&
               sxcOpenSender(&saver->stream.sender, saver->source.url) && saveTree(saver) &&
               endArchive(saver);
    }
    int problem = sxcThaw(&guard);
    if (problem && good)
        return SXC_FAIL(error, sxcErrorIo, "cannot thaw %s: %s", job->archive.directory,
                        problem == EINVAL
                            ? "somebody else has, so the archive is not of one instant"
                            : sxcErrnoText(problem));
    return good && sxcFinishIndex(&saver->index, saver->stream.length, error);
}

/* What was written of the host's bytes, by their shares before any transform. */
static void shareOutHostBytes(SxcSaver *saver)
{
    SxcSender *sender = &saver->stream.sender;
    SxcReport *report = &saver->account.report;
    uint64_t left = sender->literalBytes;
    double scale = (double)left / (double)sxcMax(sender->literalInput, 1);
    for (size_t i = 0; i < report->reasons.count; i++) {
        uint64_t *bytes = &report->reasons.items[i].hostBytes;
        *bytes = sxcMin(sxcIsTransformed(saver->job) ? (uint64_t)(scale * (double)*bytes) : *bytes,
                        left);
        left -= *bytes;
    }
    if (left > 0)
        sxcChargeHost(&saver->account, "literal", "headers and padding start on the host", left);
    for (size_t i = 0; i < sender->fallbacks.reasons.count; i++) {
        const SxcFallback *fallback = &sender->fallbacks.reasons.items[i];
        sxcChargeHost(&saver->account, fallback->code, fallback->sentence, fallback->hostBytes);
    }
    sxcFreeReport(&sender->fallbacks);
}

SxcStatus sxcBackUp(const SxcBackupJob *job, SxcArchiveTotals *totals)
{
    SxcSaver saver = {.job = job, .root = -1, .selection.job = job};
    if (sxcOpenAccount(&saver.account, &job->archive, totals))
        save(&saver);
    sxcCloseStream(&saver.stream);
    totals->deleted = saver.selection.deletedCount;
    shareOutHostBytes(&saver);
    sxcDropPending(&saver);
    sxcForgetLinks(&saver);
    sxcCloseIndex(&saver.index);
    sxcCloseSelection(&saver.selection);
    sxcFreeLayers(&saver.source.layers);
    free(saver.records.items);
    free(saver.regions.items);
    free(saver.map.items);
    if (saver.root >= 0)
        close(saver.root);
    return sxcCloseAccount(&saver.account, "saved");
}
