/* backup, restore and list. */
#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "backup/backup.h"
#include "base/file.h"
#include "base/number.h"
#include "base/thread.h"
#include "cli/entries.h"
#include "cli/escape.h"
#include "cli/failure.h"
#include "cli/members.h"
#include "cli/nexttape.h"
#include "cli/notices.h"
#include "cli/progress.h"
#include "cli/signals.h"
#include "cli/summary.h"

typedef struct Session {
    const SxcOptions *options;
    const char *tape;
    const char *directory; /* NULL for a listing */
    SxcProgressBar bar;
    json_t *fallbacks;
    json_t *notices;
    bool hasListed;
} Session;

static void onNotice(void *context, SxcNotice notice, const char *path, const char *text)
{
    static const char *const codes[] = {[sxcNoticeChanged] = "changed",
                                        [sxcNoticeSkipped] = "skipped",
                                        [sxcNoticeFailed] = "failed",
                                        [sxcNoticePattern] = "pattern",
                                        [sxcNoticeUnclosed] = "unclosed"};
    Session *session = context;
    const SxcOptions *options = session->options;
    if (options->json)
        json_array_append_new(session->notices,
                              json_pack("{ss so so}", "code", codes[notice], "path",
                                        sxcJsonText(path), "reason", sxcJsonText(text)));
    bool isFailure = notice == sxcNoticeFailed;
    if (!isFailure && (options->quiet || options->json))
        return;
    sxcEraseProgress(&session->bar);
    bool isWarning = notice == sxcNoticePattern || notice == sxcNoticeUnclosed;
    const char *label = isWarning ? "Warning: " : "Note: ";
    fputs(isFailure ? "sxc: " : label, stderr);
    sxcPrintMemberName(path, stderr);
    fprintf(stderr, ": %s\n", text);
}

static void onFallback(void *context, const SxcFallback *fallback)
{
    sxcKeepFallback(((Session *)context)->fallbacks, fallback);
}

static void onProgress(void *context, const SxcProgress *progress)
{
    sxcDrawProgress(&((Session *)context)->bar, progress);
}

static const char *loadTape(void *context, unsigned number)
{
    Session *session = context;
    sxcEraseProgress(&session->bar);
    return sxcLoadArchiveTape(&session->options->archive, session->tape, number);
}

static void onListed(void *context, const SxcListed *member)
{
    Session *session = context;
    if (session->options->json) {
        fputs(session->hasListed ? ", " : "", stdout);
        sxcPrintMemberAsJson(member);
    } else {
        sxcPrintMember(member);
    }
    session->hasListed = true;
}

static SxcArchiveJob describeArchive(Session *session)
{
    const SxcOptions *options = session->options;
    SxcArchiveJob archive = {.command = options->command,
                             .directory = session->directory,
                             .tape = session->tape,
                             .index = options->archive.index,
                             .seek = options->seek,
                             .loadTape = loadTape,
                             .onNotice = onNotice,
                             .key = options->archive.key};
    archive.command.context = session;
    archive.command.onFallback = onFallback;
    if (options->verb == sxcVerbList)
        return archive;
    archive.command.isCancelled = sxcIsInterrupted;
    if (!options->quiet && isatty(STDERR_FILENO))
        archive.command.onProgress = onProgress;
    return archive;
}

static bool isDash(const char *word)
{
    return word && strcmp(word, "-") == 0;
}

static bool readExcludeFile(const char *path, SxcPatternList *list, SxcError *error)
{
    if (isDash(path))
        return sxcReadPatternList(list, stdin, "standard input", error);
    FILE *file = fopen(path, "re");
    if (!file)
        return SXC_FAIL(error, sxcErrorNotReady, "cannot read %s: %s", path, sxcErrnoText(errno));
    bool good = sxcReadPatternList(list, file, path, error);
    fclose(file);
    return good;
}

static void backUp(Session *session, SxcArchiveTotals *totals)
{
    const SxcArchiveOptions *options = &session->options->archive;
    SxcBackupJob job = {.archive = describeArchive(session),
                        .disk = options->disk,
                        .since = options->since,
                        .excludes = options->excludes.items,
                        .excludeCount = options->excludes.count,
                        .recordSize = options->recordSize,
                        .appends = options->append,
                        .overwrites = session->options->command.flags & sxcOverwrite,
                        .freezes = options->freeze,
                        .staysOnFileSystem = options->oneFileSystem,
                        .compresses = options->compress};
    /* The more files can be held open, the longer each command. */
    sxcRaiseFileLimit();
    SxcError error = SXC_NO_ERROR;
    bool good = true;
    for (size_t i = 0; good && i < options->excludeFiles.count; i++)
        good = readExcludeFile(options->excludeFiles.items[i], &job.patternList, &error);
    if (good)
        sxcBackUp(&job, totals);
    else
        sxcFailResult(&totals->result, &error);
    sxcFreePatternList(&job.patternList);
}

static void readArchive(Session *session, SxcArchiveTotals *totals)
{
    const SxcOptions *options = session->options;
    bool lists = options->verb == sxcVerbList;
    size_t firstPath = lists ? 1 : 2;
    SxcRestoreJob job = {.archive = describeArchive(session),
                         .paths = options->operands + firstPath,
                         .pathCount = options->operandCount - firstPath,
                         .numericOwners = options->archive.numericOwner,
                         .archiveNumber = options->archive.number,
                         .onListed = lists ? onListed : NULL};
    sxcRestore(&job, totals);
}

static void printJson(const Session *session, const SxcArchiveTotals *totals,
                      const SxcShownResult *shown)
{
    json_t *object = json_object();
    bool lists = session->options->verb == sxcVerbList;
    sxcJsonAddStatus(object, shown);
    sxcJsonAddCounts(object, &totals->result);
    json_object_set_new(object, "device_notices", sxcTakeDeviceNotices());
    json_object_set_new(object, "files", sxcJsonCount(totals->files));
    json_object_set_new(object, "folders", sxcJsonCount(totals->folders));
    json_object_set_new(object, "file_bytes", sxcJsonCount(totals->fileBytes));
    json_object_set_new(object, "deleted", sxcJsonCount(totals->deleted));
    json_object_set_new(object, "archive", sxcJsonCount(totals->archiveNumber));
    json_object_set_new(object, "tapes", sxcJsonCount(totals->tapes));
    json_object_set_new(object, "archive_bytes_read", sxcJsonCount(totals->archiveBytesRead));
    json_object_set(object, "fallbacks", session->fallbacks);
    json_object_set(object, "notices", session->notices);
    fputs(lists ? "], " : "", stdout);
    sxcPrintJson(object, lists);
}

static void printCount(const char *before, uint64_t count, const char *noun)
{
    fprintf(stderr, "%s %" PRIu64 " %s%s", before, count, noun, count == 1 ? "" : "s");
}

static void printSummary(const Session *session, const SxcArchiveTotals *totals, double seconds)
{
    const SxcResult *result = &totals->result;
    bool saves = session->options->verb == sxcVerbBackup;
    sxcPrintNotes(session->fallbacks, result, stderr);
    printCount(saves ? "Saved" : "Restored", totals->files, "file");
    if (totals->folders)
        printCount(totals->deleted ? "," : " and", totals->folders, "folder");
    if (totals->deleted)
        printCount(" and", totals->deleted, "deletion");
    if (saves && totals->tapes)
        fprintf(stderr, " as archive %" PRIu64, totals->archiveNumber);
    if (saves && totals->tapes > 1)
        fprintf(stderr, " on %u tapes", totals->tapes);
    fprintf(stderr, ", %s in %.1f s", sxcSizeText(result->bytesWritten).text, seconds);
    sxcPrintCarriers(result, stderr);
}

static int report(const Session *session, const SxcArchiveTotals *totals, double seconds)
{
    const SxcOptions *options = session->options;
    const SxcResult *result = &totals->result;
    SxcShownResult shown = sxcShownResult(result);
    bool reachedEnd = result->status == sxcOk || result->status == sxcErrorIncomplete;
    bool wantsSummary = options->verb != sxcVerbList && !options->quiet;
    sxcEraseProgress(&session->bar);
    if (options->json)
        printJson(session, totals, &shown);
    else if (reachedEnd && wantsSummary)
        printSummary(session, totals, seconds);
    if (result->status != sxcOk)
        sxcPrintLog(shown.message);
    if (options->verb == sxcVerbBackup && result->started && !reachedEnd)
        fputs("The backup has not finished, and has to be made again.\n", stderr);
    return sxcExitStatusOf(result);
}

/* Whether the archive would go where the JSON does, by "-" or by a name such as /dev/stdout. */
static bool isStandardOutput(const char *url)
{
    struct stat named;
    struct stat output;
    if (isDash(url))
        return true;
    if (stat(url, &named) != 0 || fstat(STDOUT_FILENO, &output) != 0)
        return false;
    return named.st_dev == output.st_dev && named.st_ino == output.st_ino;
}

bool sxcCheckArchiveOperands(SxcOptions *options, SxcError *error)
{
    const SxcArchiveOptions *archive = &options->archive;
    bool saves = options->verb == sxcVerbBackup;
    const char *tape = options->operands[saves ? 1 : 0];
    const char *directory = options->verb == sxcVerbList ? NULL : options->operands[saves ? 0 : 1];
    bool misusesDash = isDash(directory) || isDash(archive->index) || isDash(archive->since);
    for (size_t i = 0; i < archive->nextTapes.count; i++)
        misusesDash |= isDash(archive->nextTapes.items[i]);
    if (misusesDash)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "of the archive, its folder, its indexes and its later tapes, only the "
                        "archive can be -; ./- names a file");
    if (saves && options->json && isStandardOutput(tape))
        return SXC_FAIL(error, sxcErrorInvalid, "the archive and --json both want standard output");
    if (isDash(tape) && (archive->nextTapes.count > 0 || archive->changeTape))
        return SXC_FAIL(error, sxcErrorInvalid,
                        "- is not a tape, so it takes neither --next-tape nor --change-tape");
    return true;
}

int sxcArchiveVerb(const SxcOptions *options)
{
    bool saves = options->verb == sxcVerbBackup;
    bool lists = options->verb == sxcVerbList;
    Session session = {.options = options,
                       .tape = options->operands[saves ? 1 : 0],
                       .fallbacks = json_array(),
                       .notices = json_array()};
    if (!lists) {
        session.directory = options->operands[saves ? 0 : 1];
        sxcCatchInterrupts();
    }
    /* Members are printed as they are read, since there may be more than memory would hold. */
    if (lists && options->json)
        fputs("{\"members\": [", stdout);

    uint64_t start = sxcMilliseconds();
    SxcArchiveTotals totals = {0};
    if (saves)
        backUp(&session, &totals);
    else
        readArchive(&session, &totals);
    int status = report(&session, &totals, (double)(sxcMilliseconds() - start) / 1000);
    json_decref(session.fallbacks);
    json_decref(session.notices);
    return status;
}
