/* Chooses an archive's members, and has libarchive read them. An index lets it skip the others. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "backup/decoder.h"
#include "backup/extract.h"
#include "backup/index.h"
#include "backup/walk.h"
#include "base/arithmetic.h"
#include "base/names.h"
#include "base/number.h"
#include "base/url.h"

typedef struct Restorer {
    const SxcRestoreJob *job;
    SxcAccount account;
    SxcDecoder decoder;
    SxcIndex index;
    SxcExtractor extractor;
    SxcNames wanted;
    bool *found; /* by wanted path */

    /* Unwanted files that a wanted name is a hard link to. They take a second pass. */
    SxcNames targets;
    SXC_VECTOR(SxcBytes) links; /* by target: the names, each with its terminator */
    bool *fetched;              /* by target */
    bool fetchesTargets;        /* this is the second pass */

    SxcBytes note; /* if the last member was a note: its paths, until it is known to be whole */
    bool isTornNote;

    SxcRegions ranges; /* of the archive, which libarchive is given as if they were all of it */
    size_t range;
    uint64_t doneInRange;
    uint64_t doneBytes;
    uint64_t totalBytes;
    bool hasRunOut; /* libarchive has asked for more bytes than there are */
} Restorer;

static bool noMemory(Restorer *restorer)
{
    return SXC_NO_MEMORY(&restorer->account.error);
}

/* With marks, it also notes which of the wanted paths have been found. */
static bool isWanted(Restorer *restorer, const char *path, bool marks)
{
    bool wanted = restorer->wanted.texts.count == 0;
    for (size_t i = 0; i < restorer->wanted.texts.count; i++) {
        bool matches = sxcIsWithin(path, restorer->wanted.texts.items[i]);
        restorer->found[i] |= matches && marks;
        wanted |= matches;
    }
    return wanted;
}

static bool isWantedInThisPass(Restorer *restorer, const char *path)
{
    if (restorer->fetchesTargets)
        return sxcNamesFind(&restorer->targets, path) != SXC_NO_NAME;
    return isWanted(restorer, path, false);
}

/* Whether only some ranges of the archive are read. */
static bool skipsByIndex(const Restorer *restorer)
{
    return restorer->index.file && restorer->wanted.texts.count > 0;
}

/* Gives libarchive the ranges, and then the zeros that end an archive. */
static la_ssize_t feed(struct archive *archive, void *context, const void **bytes)
{
    static const uint8_t end[sxcPaxEndSize];
    Restorer *restorer = context;
    (void)archive;
    if (restorer->range >= restorer->ranges.count) {
        bool hasEnded = restorer->range > restorer->ranges.count;
        restorer->range++;
        *bytes = end;
        return hasEnded ? 0 : (la_ssize_t)sizeof end;
    }
    const SxcRegion *range = &restorer->ranges.items[restorer->range];
    const uint8_t *found;
    size_t length;
    if (!sxcReadArchive(&restorer->decoder, range->start + restorer->doneInRange, &found, &length))
        return -1;
    *bytes = found;
    restorer->hasRunOut = length == 0;
    length = sxcMin(length, range->length - restorer->doneInRange);
    restorer->doneInRange += length;
    if (restorer->doneInRange == range->length) {
        restorer->range++;
        restorer->doneInRange = 0;
    }
    restorer->doneBytes += length;
    sxcShowProgress(&restorer->account, restorer->doneBytes, restorer->totalBytes);
    return (la_ssize_t)length;
}

static bool addRange(Restorer *restorer, uint64_t start, uint64_t length)
{
    SxcRegions *ranges = &restorer->ranges;
    if (ranges->count > 0 && SXC_LAST(ranges)->start + SXC_LAST(ranges)->length == start)
        SXC_LAST(ranges)->length += length;
    else if (!SXC_PUSH(ranges, ((SxcRegion){start, length})))
        return noMemory(restorer);
    return true;
}

static bool takeIndexLine(Restorer *restorer, const SxcLine *line)
{
    /* A pipe gives all parts of an archive, however many tapes they came from. */
    bool isNewTape = line->kind == sxcLineTape && !restorer->fetchesTargets;
    if (isNewTape && !sxcIsSequential(restorer->job->archive.tape))
        return SXC_PUSH(&restorer->decoder.reader.tapeStarts, line->offset) || noMemory(restorer);
    bool isRead = line->kind == sxcLineNote || isWantedInThisPass(restorer, line->path);
    if (!isRead || line->length == 0)
        return true;
    restorer->totalBytes += line->length;
    return !skipsByIndex(restorer) || addRange(restorer, line->offset, line->length);
}

static bool takeIndex(Restorer *restorer)
{
    SxcIndex *index = &restorer->index;
    SxcError *error = &restorer->account.error;
    if (!sxcRewindIndex(index, error))
        return false;
    while (index->line.kind != sxcLineEnd) {
        if (!takeIndexLine(restorer, &index->line) || !sxcReadLine(index, error))
            return false;
    }
    return true;
}

static bool chooseRanges(Restorer *restorer)
{
    restorer->ranges.count = restorer->range = 0;
    restorer->doneInRange = restorer->doneBytes = restorer->totalBytes = 0;
    restorer->hasRunOut = false;
    if (restorer->index.file && !takeIndex(restorer))
        return false;
    return skipsByIndex(restorer) || addRange(restorer, 0, UINT64_MAX);
}

static bool refuseCutOff(Restorer *restorer)
{
    return SXC_FAIL(&restorer->account.error, sxcErrorIo,
                    "the archive is cut off inside a member, after %s",
                    sxcSizeText(restorer->doneBytes).text);
}

static bool archiveFailed(Restorer *restorer, struct archive *archive)
{
    const char *cause = archive_error_string(archive);
    /* An error that is already set says more than libarchive's. */
    if (restorer->account.error.status != sxcOk)
        return false;
    if (restorer->hasRunOut)
        return refuseCutOff(restorer);
    return SXC_FAIL(&restorer->account.error, sxcErrorIo, "the archive is cut off or damaged: %s",
                    cause ? cause : "it cannot be read");
}

static void list(Restorer *restorer, struct archive_entry *entry, const char *path)
{
    const char *user = archive_entry_uname(entry);
    const char *group = archive_entry_gname(entry);
    const char *hardLink = archive_entry_hardlink(entry);
    SxcListed member = {.path = path,
                        .target = hardLink ? hardLink : archive_entry_symlink(entry),
                        .isHardLink = hardLink != NULL,
                        .mode = archive_entry_strmode(entry),
                        .user = user ? user : "",
                        .group = group ? group : "",
                        .uid = archive_entry_uid(entry),
                        .gid = archive_entry_gid(entry),
                        .size = archive_entry_size(entry),
                        .modified = archive_entry_mtime(entry)};
    restorer->job->onListed(restorer->job->archive.command.context, &member);
}

static void deletePath(Restorer *restorer, const char *path)
{
    if (restorer->job->onListed) {
        restorer->job->onListed(restorer->job->archive.command.context,
                                &(SxcListed){path, .isDeleted = true});
        restorer->account.totals->deleted++;
    } else {
        sxcRemove(&restorer->extractor, path);
    }
}

static void reportTorn(Restorer *restorer, const char *path)
{
    if (isWantedInThisPass(restorer, path))
        sxcNotify(&restorer->account, sxcNoticeFailed, path,
                  "it kept changing or could not be read when it was saved, so it may be wrong");
}

/* Deletes the path if it is wanted, and otherwise the wanted paths below it. */
static void deleteWanted(Restorer *restorer, const char *path)
{
    if (isWanted(restorer, path, true)) {
        deletePath(restorer, path);
        return;
    }
    for (size_t i = 0; i < restorer->wanted.texts.count; i++) {
        if (sxcIsWithin(restorer->wanted.texts.items[i], path)) {
            restorer->found[i] = true;
            deletePath(restorer, restorer->wanted.texts.items[i]);
        }
    }
}

/* For a name that sxcNormalPath has just refused. */
static bool refuseName(Restorer *restorer, const char *name)
{
    if (errno == ENOMEM)
        return noMemory(restorer);
    if (!restorer->fetchesTargets)
        sxcNotify(&restorer->account, sxcNoticeFailed, name, "it would lead out of the directory");
    return true;
}

static bool takeNotedName(Restorer *restorer, const char *name)
{
    char *path = sxcNormalPath(name);
    if (!path)
        return refuseName(restorer, name);
    if (restorer->isTornNote)
        reportTorn(restorer, path);
    else if (!restorer->fetchesTargets)
        deleteWanted(restorer, path);
    free(path);
    return true;
}

static bool readNote(Restorer *restorer, struct archive *archive, bool isTorn)
{
    char chunk[4096];
    restorer->isTornNote = isTorn;
    for (;;) {
        la_ssize_t length = archive_read_data(archive, chunk, sizeof chunk);
        if (length <= 0)
            return length == 0 || archiveFailed(restorer, archive);
        if (!sxcAppend(&restorer->note, chunk, (size_t)length))
            return noMemory(restorer);
    }
}

/*
 * Acts on the last member, now that it is known to be whole. A note has to wait as a file does,
 * since a path that is cut short may name a folder above it.
 */
static bool acceptLast(Restorer *restorer)
{
    SxcBytes *note = &restorer->note;
    for (size_t at = 0; at < note->count && memchr(note->items + at, 0, note->count - at);) {
        const char *name = (const char *)note->items + at;
        if (!takeNotedName(restorer, name))
            return false;
        at += strlen(name) + 1;
    }
    note->count = 0;
    return sxcAcceptLastFile(&restorer->extractor);
}

/* Leaves a link to an unwanted file for the second pass. */
static bool deferLink(Restorer *restorer, const char *path, const char *target)
{
    if (!SXC_RESERVE(&restorer->links, restorer->links.count + 1))
        return noMemory(restorer);
    uint32_t number = sxcNamesAdd(&restorer->targets, target);
    if (number == SXC_NO_NAME)
        return noMemory(restorer);
    if (number == restorer->links.count)
        restorer->links.items[restorer->links.count++] = (SxcBytes){0};
    return sxcAppendText(&restorer->links.items[number], path) || noMemory(restorer);
}

/* Extracts a target under the first of its wanted names, and links the others to that. */
static bool fetchTarget(Restorer *restorer, struct archive *archive, struct archive_entry *entry,
                        const char *path)
{
    uint32_t number = sxcNamesFind(&restorer->targets, path);
    if (number == SXC_NO_NAME || archive_entry_hardlink(entry))
        return true;
    const SxcBytes *names = &restorer->links.items[number];
    const char *first = (const char *)names->items;
    bool good = true;
    restorer->fetched[number] = true;
    for (const char *name = first; good && name < first + names->count; name += strlen(name) + 1)
        good = sxcExtract(&restorer->extractor, archive, entry, name, name == first ? NULL : first);
    return good;
}

static bool takeMember(Restorer *restorer, struct archive *archive, struct archive_entry *entry,
                       const char *path, const char *target)
{
    const char *group = archive_entry_gname(entry);
    bool isOurArchive = restorer->decoder.reader.id[0];
    if (isOurArchive && group && strcmp(group, SXC_NOTE_GROUP) == 0)
        return readNote(restorer, archive, sxcStartsWith(path, SXC_TORN_NOTE));
    if (restorer->fetchesTargets)
        return fetchTarget(restorer, archive, entry, path);
    if (!isWanted(restorer, path, true))
        return true;
    if (restorer->job->onListed) {
        sxcCountMember(&restorer->account, archive_entry_filetype(entry) == AE_IFDIR);
        list(restorer, entry, path);
        return true;
    }
    restorer->account.counts.started = true;
    if (target && !isWanted(restorer, target, false))
        return deferLink(restorer, path, target);
    return sxcExtract(&restorer->extractor, archive, entry, path, target);
}

static bool takeEntry(Restorer *restorer, struct archive *archive, struct archive_entry *entry)
{
    const char *name = archive_entry_pathname(entry);
    const char *link = archive_entry_hardlink(entry);
    char *path = sxcNormalPath(name ? name : "..");
    char *target = path && link ? sxcNormalPath(link) : NULL;
    bool good;
    if (!path || (link && !target))
        good = refuseName(restorer, name ? name : "");
    else
        good = takeMember(restorer, archive, entry, path, target);
    free(path);
    free(target);
    return good || archiveFailed(restorer, archive);
}

/* In the C locale libarchive leaves a name as it is, and warns that it could not convert it. */
static bool isUsable(struct archive *archive, int status)
{
    const char *warning = archive_error_string(archive);
    return status == ARCHIVE_OK ||
           (status == ARCHIVE_WARN && warning && strstr(warning, "converted"));
}

/* The member before is kept, since all its bytes were there. Always false. */
static bool refuseCutOffHeader(Restorer *restorer)
{
    return acceptLast(restorer) && refuseCutOff(restorer);
}

static bool takeEntries(Restorer *restorer, struct archive *archive)
{
    for (;;) {
        struct archive_entry *entry;
        int status = archive_read_next_header(archive, &entry);
        if (status == ARCHIVE_EOF)
            return restorer->account.error.status == sxcOk;
        if (!isUsable(archive, status))
            return restorer->hasRunOut ? refuseCutOffHeader(restorer)
                                       : archiveFailed(restorer, archive);
        if (!acceptLast(restorer) || !takeEntry(restorer, archive, entry))
            return false;
        /* A disk never runs out of bytes, so there only what follows a member shows it whole. */
        bool isOnTape = restorer->decoder.reader.readSize > 0;
        if (isOnTape && !acceptLast(restorer))
            return false;
    }
}

/* libarchive ends at one block of zeros, and passes over a second only if that is zeros too. */
static bool checkClosingBlocks(Restorer *restorer, struct archive *archive, uint64_t end)
{
    bool hasSecondBlock = restorer->doneBytes >= end + sxcPaxEndSize;
    bool isSecondPassed = (uint64_t)archive_filter_bytes(archive, 0) >= end + sxcPaxEndSize;
    if (!hasSecondBlock || isSecondPassed)
        return true;
    if (!acceptLast(restorer))
        return false;
    return SXC_FAIL(&restorer->account.error, sxcErrorIo,
                    "the archive is damaged: the header at byte %" PRIu64
                    " is zeros, and more follows; tar --ignore-zeros can look for the rest",
                    end);
}

/* Checks what follows the last member. */
static bool checkEnd(Restorer *restorer, struct archive *archive)
{
    uint64_t end = (uint64_t)archive_read_header_position(archive);
    /* Only another program's archive can run out here, and it may have been cut off. */
    bool isUnclosed = restorer->hasRunOut && restorer->doneBytes == end;
    if (isUnclosed && !restorer->fetchesTargets)
        sxcNotify(&restorer->account, sxcNoticeUnclosed,
                  sxcShownUrl(restorer->job->archive.tape).text,
                  "it lacks tar's closing blocks: its members are whole, but it may have had more");
    if (!skipsByIndex(restorer))
        return sxcCheckEnd(&restorer->decoder, end) && checkClosingBlocks(restorer, archive, end);
    if (end != restorer->totalBytes)
        return SXC_FAIL(&restorer->account.error, sxcErrorIo,
                        "the archive is damaged: it does not agree with its index");
    return true;
}

static bool readMembers(Restorer *restorer, struct archive *archive)
{
    const SxcRestoreJob *job = restorer->job;
    if (!chooseRanges(restorer))
        return false;
    if (archive_read_support_format_tar(archive) != ARCHIVE_OK)
        return noMemory(restorer);
    if (archive_read_open(archive, restorer, NULL, feed, NULL) != ARCHIVE_OK)
        return archiveFailed(restorer, archive);
    /* The folder is created only now that there is an archive to restore. */
    bool needsFolder = !job->onListed && !restorer->fetchesTargets;
    if (needsFolder &&
        !sxcOpenExtractor(&restorer->extractor, &restorer->account, job->numericOwners))
        return false;
    if (!takeEntries(restorer, archive))
        return false;
    return checkEnd(restorer, archive) && acceptLast(restorer);
}

static bool runPass(Restorer *restorer)
{
    struct archive *archive = archive_read_new();
    if (!archive)
        return noMemory(restorer);
    bool good = readMembers(restorer, archive);
    archive_read_free(archive);
    return good;
}

static void reportUnfetched(Restorer *restorer, size_t target, bool wasSought)
{
    const SxcBytes *names = &restorer->links.items[target];
    const char *first = (const char *)names->items;
    for (const char *name = first; name < first + names->count; name += strlen(name) + 1) {
        if (wasSought)
            sxcNotify(&restorer->account, sxcNoticeFailed, name,
                      "it is a link to a file that the archive lacks");
        else
            sxcNotify(&restorer->account, sxcNoticeFailed, name,
                      "it is a link to %s, which has gone by in the pipe; restore that too",
                      restorer->targets.texts.items[target]);
    }
}

static bool fetchTargets(Restorer *restorer)
{
    restorer->fetchesTargets = true;
    restorer->fetched = sxcAllocate(restorer->links.count, sizeof *restorer->fetched);
    if (!restorer->fetched)
        return noMemory(restorer);
    bool canRepeat = !sxcIsOnSequential(&restorer->decoder.reader.devices);
    if (canRepeat && !runPass(restorer))
        return false;
    for (size_t i = 0; i < restorer->links.count; i++) {
        if (!restorer->fetched[i])
            reportUnfetched(restorer, i, canRepeat);
    }
    return true;
}

static bool takeWantedPaths(Restorer *restorer)
{
    const SxcRestoreJob *job = restorer->job;
    SxcError *error = &restorer->account.error;
    for (size_t i = 0; i < job->pathCount; i++) {
        char *path = sxcNormalPath(job->paths[i]);
        if (!path && errno == EINVAL)
            return SXC_FAIL(error, sxcErrorInvalid, "%s: a path in an archive has no \"..\"",
                            job->paths[i]);
        bool added = path && sxcNamesAdd(&restorer->wanted, path) != SXC_NO_NAME;
        free(path);
        if (!added)
            return noMemory(restorer);
    }
    restorer->found = sxcAllocate(job->pathCount, sizeof *restorer->found);
    return restorer->found || noMemory(restorer);
}

static bool prepareReader(Restorer *restorer)
{
    const SxcRestoreJob *job = restorer->job;
    SxcReader *reader = &restorer->decoder.reader;
    SxcError *error = &restorer->account.error;
    const SxcIndexHead *head = &restorer->index.head;
    if (job->archive.index && !sxcOpenIndex(&restorer->index, job->archive.index, error))
        return false;
    /* Whoever fills a pipe has found the archive's place on its tape. */
    uint64_t indexedNumber =
        sxcIsSequential(job->archive.tape) ? 1 : sxcMax(head->archiveNumber, 1);
    *reader = (SxcReader){
        &restorer->account, job->archiveNumber ? job->archiveNumber : indexedNumber,
        job->archive.seek ? job->archive.seek : head->seek, .recordSize = head->recordSize};
    restorer->decoder.isPlain =
        restorer->index.file && restorer->index.line.kind != sxcLineTransformed;
    memcpy(reader->id, head->id, sizeof reader->id);
    restorer->account.totals->archiveNumber = reader->archiveNumber;
    return true;
}

static void restore(Restorer *restorer)
{
    if (!takeWantedPaths(restorer) || !prepareReader(restorer))
        return;
    if (!runPass(restorer))
        return;
    if (restorer->links.count > 0 && !fetchTargets(restorer))
        return;
    if (!sxcFinishTape(&restorer->decoder.reader))
        return;
    for (size_t i = 0; !restorer->job->mayLackPaths && i < restorer->wanted.texts.count; i++) {
        if (!restorer->found[i])
            sxcNotify(&restorer->account, sxcNoticeFailed, restorer->wanted.texts.items[i],
                      "it is not in this archive, whose paths start in the saved folder");
    }
}

SxcStatus sxcRestore(const SxcRestoreJob *job, SxcArchiveTotals *totals)
{
    Restorer restorer = {.job = job};
    sxcOpenAccount(&restorer.account, &job->archive, totals);
    restore(&restorer);
    sxcCloseExtractor(&restorer.extractor);
    SxcResult *counts = &restorer.account.counts;
    counts->started |= totals->files > 0 || totals->folders > 0 || totals->deleted > 0;
    counts->bytesWritten = counts->hostBytes = totals->fileBytes;
    counts->durableBytes = restorer.account.error.status == sxcOk ? totals->fileBytes : 0;
    totals->archiveBytesRead = restorer.decoder.reader.bytesRead;
    if (totals->fileBytes > 0)
        sxcChargeHost(&restorer.account, "restore",
                      "only the file system can place a new file's bytes", totals->fileBytes);
    sxcCloseDecoder(&restorer.decoder);
    sxcCloseIndex(&restorer.index);
    for (size_t i = 0; i < restorer.links.count; i++)
        free(restorer.links.items[i].items);
    free(restorer.links.items);
    sxcNamesFree(&restorer.targets);
    sxcNamesFree(&restorer.wanted);
    free(restorer.found);
    free(restorer.fetched);
    free(restorer.ranges.items);
    free(restorer.note.items);
    return sxcCloseAccount(&restorer.account, job->onListed ? "listed" : "restored");
}
