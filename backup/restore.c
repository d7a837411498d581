/* Chooses an archive's members, and has libarchive read them: all in turn, or just those by the
 * index. */
#include <errno.h>
#include <stdlib.h>

#include "backup/decoder.h"
#include "backup/extract.h"
#include "backup/index.h"
#include "backup/walk.h"
#include "base/url.h"

typedef struct Restorer {
    const SxcRestoreJob *job;
    SxcAccount account;
    SxcDecoder decoder;
    SxcIndex index;
    SxcExtractor extractor;
    SxcNames wanted;
    bool *found; /* by wanted path */

    /* Files that are not wanted, but that a wanted name is a hard link to. They take a second pass.
     */
    SxcNames targets;
    SXC_VECTOR(SxcBytes) links; /* by target: the names, each with its terminator */
    bool *fetched;
    bool fetchesTargets;

    SxcBytes note; /* the last member's paths, if it was one, until it is known to be whole */
    bool isTornNote;

    SxcRegions ranges; /* of the archive, which libarchive is given as if they were all of it */
    size_t range;
    uint64_t doneInRange;
    uint64_t doneBytes;
    uint64_t totalBytes;
} Restorer;

static bool noMemory(Restorer *restorer)
{
    return SXC_NO_MEMORY(&restorer->account.error);
}

/* With marks, notes that it was found. */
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

static la_ssize_t feed(struct archive *archive, void *context, const void **bytes)
{
    static const uint8_t end[sxcPaxEndSize];
    Restorer *restorer = context;
    (void)archive;
    if (restorer->range >= restorer->ranges.count) {
        *bytes = end;
        return restorer->range++ == restorer->ranges.count ? (la_ssize_t)sizeof end : 0;
    }
    const SxcRegion *range = &restorer->ranges.items[restorer->range];
    const uint8_t *found;
    size_t length;
    if (!sxcReadArchive(&restorer->decoder, range->start + restorer->doneInRange, &found, &length))
        return -1;
    *bytes = found;
    length = sxcMin(length, range->length - restorer->doneInRange);
    restorer->doneInRange = (restorer->doneInRange + length) % range->length;
    restorer->range += restorer->doneInRange == 0;
    sxcShowProgress(&restorer->account, restorer->doneBytes += length, restorer->totalBytes);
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

static bool chooseRanges(Restorer *restorer)
{
    SxcIndex *index = &restorer->index;
    const SxcLine *line = &index->line;
    restorer->ranges.count = restorer->range = restorer->doneInRange = restorer->doneBytes = 0;
    restorer->totalBytes = 0;
    bool chooses = index->file && restorer->wanted.texts.count > 0;
    bool good = !index->file || sxcRewindIndex(index, &restorer->account.error);
    for (; good && index->file && line->kind != sxcLineEnd;
         good = good && sxcReadLine(index, &restorer->account.error)) {
        if (line->kind == sxcLineTape && !restorer->fetchesTargets)
            good =
                SXC_PUSH(&restorer->decoder.reader.tapeStarts, line->offset) || noMemory(restorer);
        bool wanted =
            line->kind == sxcLineNote ||
            (restorer->fetchesTargets ? sxcNamesFind(&restorer->targets, line->path) != SXC_NO_NAME
                                      : isWanted(restorer, line->path, false));
        restorer->totalBytes += wanted ? line->length : 0;
        if (good && chooses && wanted && line->length > 0)
            good = addRange(restorer, line->offset, line->length);
    }
    return good && (chooses || addRange(restorer, 0, UINT64_MAX));
}

static bool archiveFailed(Restorer *restorer, struct archive *archive)
{
    const char *cause = archive_error_string(archive);
    /* The reader's own error says more. */
    return restorer->account.error.status == sxcOk &&
           SXC_FAIL(&restorer->account.error, sxcErrorIo,
                    "the archive is cut off or damaged, or is not one: %s",
                    cause ? cause : "it cannot be read");
}

static void list(Restorer *restorer, struct archive_entry *entry, const char *path)
{
    const char *user = archive_entry_uname(entry);
    const char *group = archive_entry_gname(entry);
    const char *hardLink = archive_entry_hardlink(entry);
    restorer->job->onListed(restorer->job->archive.command.context,
                            &(SxcListed){path, hardLink ? hardLink : archive_entry_symlink(entry),
                                         hardLink, false, archive_entry_strmode(entry),
                                         user ? user : "", group ? group : "",
                                         archive_entry_uid(entry), archive_entry_gid(entry),
                                         archive_entry_size(entry), archive_entry_mtime(entry)});
}

static void delete (Restorer *restorer, const char *path)
{
    if (restorer->job->onListed) {
        restorer->job->onListed(restorer->job->archive.command.context,
                                &(SxcListed){path, .isDeleted = true});
        restorer->account.totals->deleted++;
    } else {
        sxcRemove(&restorer->extractor, path);
    }
}

static void heed(Restorer *restorer, const char *path, bool isTorn)
{
    uint32_t target = sxcNamesFind(&restorer->targets, path);
    if (isTorn &&
        (restorer->fetchesTargets ? target != SXC_NO_NAME : isWanted(restorer, path, false)))
        sxcNotify(&restorer->account, sxcNoticeFailed, path,
                  "it kept changing or could not be read when it was saved, so it may be wrong");
    if (isTorn || restorer->fetchesTargets)
        return;
    if (isWanted(restorer, path, true)) {
        delete (restorer, path);
        return;
    }
    for (size_t i = 0; i < restorer->wanted.texts.count; i++) {
        if (sxcIsWithin(restorer->wanted.texts.items[i], path)) {
            restorer->found[i] = true;
            delete (restorer, restorer->wanted.texts.items[i]);
        }
    }
}

static bool readNote(Restorer *restorer, struct archive *archive, bool isTorn)
{
    char chunk[4096];
    la_ssize_t length;
    restorer->isTornNote = isTorn;
    while ((length = archive_read_data(archive, chunk, sizeof chunk)) > 0) {
        if (!sxcAppend(&restorer->note, chunk, (size_t)length))
            return noMemory(restorer);
    }
    return length == 0 || archiveFailed(restorer, archive);
}

/* A note waits as a file does: a path that is cut short may name a folder above it. */
static bool acceptLast(Restorer *restorer)
{
    SxcBytes *note = &restorer->note;
    for (size_t at = 0; at < note->count && memchr(note->items + at, 0, note->count - at);) {
        const char *name = (const char *)note->items + at;
        char *path = sxcNormalPath(name);
        if (path)
            heed(restorer, path, restorer->isTornNote);
        else
            sxcNotify(&restorer->account, sxcNoticeFailed, name,
                      "it would lead out of the directory");
        free(path);
        at += strlen(name) + 1;
    }
    note->count = 0;
    return sxcAcceptDraft(&restorer->extractor);
}

static bool deferLink(Restorer *restorer, const char *path, const char *target)
{
    uint32_t number = SXC_RESERVE(&restorer->links, restorer->links.count + 1)
                          ? sxcNamesAdd(&restorer->targets, target)
                          : SXC_NO_NAME;
    if (number == restorer->links.count)
        restorer->links.items[restorer->links.count++] = (SxcBytes){0};
    return (number != SXC_NO_NAME &&
            sxcAppend(&restorer->links.items[number], path, strlen(path) + 1)) ||
           noMemory(restorer);
}

/* Under the first of its wanted names. */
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
    if (restorer->decoder.reader.id[0] && group && strcmp(group, SXC_NOTE_GROUP) == 0)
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
    restorer->account.report.totals.started = true;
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
    bool good = true;
    if (path && (target || !link))
        good =
            takeMember(restorer, archive, entry, path, target) || archiveFailed(restorer, archive);
    else if (errno == ENOMEM)
        good = noMemory(restorer);
    else if (!restorer->fetchesTargets)
        sxcNotify(&restorer->account, sxcNoticeFailed, name ? name : "",
                  "it would lead out of the directory");
    free(path);
    free(target);
    return good;
}

/* In the C locale it leaves a name as it is, and warns that it could not convert it. */
static bool isUsable(struct archive *archive, int status)
{
    const char *warning = archive_error_string(archive);
    return status == ARCHIVE_OK ||
           (status == ARCHIVE_WARN && warning && strstr(warning, "converted"));
}

static bool readThrough(Restorer *restorer)
{
    struct archive *archive = archive_read_new();
    if (!archive)
        return noMemory(restorer);
    struct archive_entry *entry;
    int status = ARCHIVE_OK;
    bool good = chooseRanges(restorer) &&
                ((archive_read_support_format_tar(archive) == ARCHIVE_OK &&
                  archive_read_open(archive, restorer, NULL, feed, NULL) == ARCHIVE_OK) ||
                 archiveFailed(restorer, archive));
    if (good && !restorer->job->onListed && !restorer->fetchesTargets)
        good = sxcOpenExtractor(&restorer->extractor, &restorer->account,
                                restorer->job->numericOwners);
    /* A disk never runs out of bytes, so only what follows a member shows that it is whole. */
    while (good && (status = archive_read_next_header(archive, &entry)) != ARCHIVE_EOF)
        good = (isUsable(archive, status) || archiveFailed(restorer, archive)) &&
               acceptLast(restorer) && takeEntry(restorer, archive, entry) &&
               (!restorer->decoder.reader.readSize || acceptLast(restorer));
    good = good && restorer->account.error.status == sxcOk;
    uint64_t end = (uint64_t)archive_read_header_position(archive);
    archive_read_free(archive);
    if (!good || !restorer->index.file || restorer->wanted.texts.count == 0)
        return good && sxcCheckEnd(&restorer->decoder, end) && acceptLast(restorer);
    return end == restorer->totalBytes
               ? acceptLast(restorer)
               : SXC_FAIL(&restorer->account.error, sxcErrorIo,
                          "the archive is damaged: it does not agree with its index");
}

static bool fetchTargets(Restorer *restorer)
{
    restorer->fetchesTargets = true;
    if (!(restorer->fetched = sxcAllocate(restorer->links.count, sizeof *restorer->fetched)))
        return noMemory(restorer);
    if (!readThrough(restorer))
        return false;
    for (size_t i = 0; i < restorer->links.count; i++) {
        if (!restorer->fetched[i])
            sxcNotify(&restorer->account, sxcNoticeFailed, (char *)restorer->links.items[i].items,
                      "it is a link to a file that the archive lacks");
    }
    return true;
}

static bool prepare(Restorer *restorer)
{
    const SxcRestoreJob *job = restorer->job;
    SxcReader *reader = &restorer->decoder.reader;
    SxcError *error = &restorer->account.error;
    const SxcIndexHead *head = &restorer->index.head;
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
    if (job->archive.index && !sxcOpenIndex(&restorer->index, job->archive.index, error))
        return false;
    *reader = (SxcReader){&restorer->account,
                          job->archiveNumber ? job->archiveNumber : sxcMax(head->archiveNumber, 1),
                          job->archive.seek ? job->archive.seek : head->seek,
                          .recordSize = head->recordSize};
    restorer->decoder.isPlain =
        restorer->index.file && restorer->index.line.kind != sxcLineTransformed;
    memcpy(reader->id, head->id, sizeof reader->id);
    restorer->account.totals->archiveNumber = reader->archiveNumber;
    return (restorer->found = sxcAllocate(job->pathCount, sizeof *restorer->found)) ||
           noMemory(restorer);
}

static void restore(Restorer *restorer)
{
    if (!prepare(restorer) || !readThrough(restorer) ||
        (restorer->links.count > 0 && !fetchTargets(restorer)))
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
    if (sxcOpenAccount(&restorer.account, &job->archive, totals))
        restore(&restorer);
    sxcCloseExtractor(&restorer.extractor);
    SxcResult *counts = &restorer.account.report.totals;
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
