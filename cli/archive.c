/* backup, restore and list. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "backup/backup.h"
#include "base/file.h"
#include "base/number.h"
#include "base/thread.h"
#include "base/url.h"
#include "cli/advice.h"
#include "cli/progress.h"
#include "cli/summary.h"
#include "cli/verbs.h"

typedef struct Session {
    const SxcOptions *options;
    const char *tape;
    SxcProgressBar bar;
    json_t *fallbacks;
    json_t *notices;
    bool hasListed;
} Session;

/* A name may hold anything, and a terminal would obey some of that. */
static void printName(const char *name, FILE *stream)
{
    for (; *name; name++) {
        if ((unsigned char)*name < ' ' || *name == '\\' || *name == '\x7F')
            fprintf(stream, "\\%03o", *name);
        else
            putc(*name, stream);
    }
}

static void onNotice(void *context, SxcNotice notice, const char *path, const char *text)
{
    static const char *const kinds[] = {"changed", "skipped", "failed"};
    Session *session = context;
    if (session->options->json)
        json_array_append_new(session->notices,
                              json_pack("{sssoso}", "code", kinds[notice], "path",
                                        sxcJsonText(path), "reason", sxcJsonText(text)));
    if (notice != sxcNoticeFailed && (session->options->quiet || session->options->json))
        return;
    sxcEraseProgress(&session->bar);
    fputs(notice == sxcNoticeFailed ? "sxc: " : "Note: ", stderr);
    printName(path, stderr);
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

static bool runChanger(const char *command, unsigned number)
{
    char text[16];
    char *line;
    if (setenv("SXC_TAPE", sxcFormat(text, sizeof text, "%u", number), 1) != 0 ||
        asprintf(&line, "exec >&2; %s", command) < 0)
        return false;
    bool good = system(line) == 0; // NOLINT(cert-env33-c): the user gave a command for the shell
    if (!good)
        fputs("sxc: the command of --change-tape failed\n", stderr);
    free(line);
    return good;
}

static const char *loadTape(void *context, unsigned number)
{
    Session *session = context;
    const SxcOptions *options = session->options;
    const SxcWords *next = &options->nextTapes;
    sxcEraseProgress(&session->bar);
    if (next->count > 0 && number > next->count + 1)
        return NULL;
    const char *url = next->count > 0 && number > 1 ? next->items[number - 2] : session->tape;
    if (options->changeTape)
        return runChanger(options->changeTape, number) ? url : NULL;
    if (next->count > 0)
        return url;
    if (!isatty(STDIN_FILENO) || !isatty(STDERR_FILENO))
        return NULL;
    char answer[64];
    fprintf(stderr,
            "Load tape %u of the archive into %s and press Enter, or Ctrl-D if there is none: ",
            number, sxcShownUrl(url).text);
    return fgets(answer, sizeof answer, stdin) ? url : NULL;
}

static void printJsonMember(const SxcListed *member)
{
    json_t *object =
        json_pack("{sosb}", "path", sxcJsonText(member->path), "deleted", member->isDeleted);
    if (!member->isDeleted)
        json_object_update_new(
            object,
            json_pack("{sssososIsIsIsIso}", "mode", member->mode, "user", sxcJsonText(member->user),
                      "group", sxcJsonText(member->group), "uid", (json_int_t)member->uid, "gid",
                      (json_int_t)member->gid, "size", (json_int_t)member->size, "modified",
                      (json_int_t)member->modified, "target", sxcJsonText(member->target)));
    json_dumpf(object, stdout, 0);
    json_decref(object);
}

static void onListed(void *context, const SxcListed *member)
{
    Session *session = context;
    bool isFirst = !session->hasListed;
    session->hasListed = true;
    if (session->options->json) {
        fputs(isFirst ? "" : ", ", stdout);
        printJsonMember(member);
        return;
    }
    char owner[128] = "";
    char date[32] = "";
    struct tm parts;
    if (member->isDeleted) {
        printf("%-59s ", "deleted");
    } else {
        if (member->user[0] && member->group[0] &&
            !strpbrk(sxcFormat(owner, sizeof owner, "%s/%s", member->user, member->group),
                     "\033\n\r"))
            printf("%s%-17s", member->mode, owner);
        else
            printf(
                "%s%-17s", member->mode,
                sxcFormat(owner, sizeof owner, "%" PRId64 "/%" PRId64, member->uid, member->gid));
        if (localtime_r(&(time_t){member->modified}, &parts))
            strftime(date, sizeof date, "%F %R", &parts);
        printf(" %13" PRId64 " %s ", member->size, date);
    }
    printName(member->path, stdout);
    fputs(!member->target ? "" : member->isHardLink ? " link to " : " -> ", stdout);
    printName(member->target ? member->target : "", stdout);
    putchar('\n');
}

static void printJson(const Session *session, const SxcArchiveTotals *totals)
{
    json_t *object = json_object();
    bool lists = session->options->verb == sxcVerbList;
    sxcJsonAddOutcome(object, &totals->result,
                      sxcAddAdvice(totals->result.message, totals->result.remedy).text, 0);
    sxcJsonAddCounts(object, &totals->result);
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

static void backUp(const SxcOptions *options, SxcArchiveJob archive, SxcArchiveTotals *totals)
{
    /* The more files can be held open, the longer each command. */
    sxcRaiseFileLimit();
    sxcBackUp(&(SxcBackupJob){archive, options->disk, options->since, options->excludes.items,
                              options->excludes.count, options->recordSize, options->append,
                              options->command.flags & sxcOverwrite, options->freeze,
                              options->oneFileSystem, .compresses = options->compress},
              totals);
}

int sxcArchiveVerb(const SxcOptions *options)
{
    bool saves = options->verb == sxcVerbBackup;
    bool lists = options->verb == sxcVerbList;
    Session session = {options, options->operands[saves], .fallbacks = json_array(),
                       .notices = json_array()};
    SxcArchiveJob archive = {options->command, options->operands[!saves],
                             session.tape,     options->index,
                             options->seek,    loadTape,
                             onNotice,         options->encrypt};
    archive.command.context = &session;
    archive.command.onFallback = onFallback;
    archive.command.onProgress =
        !lists && !options->quiet && isatty(STDERR_FILENO) ? onProgress : NULL;
    if (!lists)
        sxcCancelBySignal(&archive.command);
    fputs(lists && options->json ? "{\"members\": [" : "", stdout);

    uint64_t start = sxcMilliseconds();
    SxcArchiveTotals totals;
    if (saves)
        backUp(options, archive, &totals);
    else
        sxcRestore(&(SxcRestoreJob){archive, options->paths.items, options->paths.count, false,
                                    options->numericOwner, options->archive,
                                    lists ? onListed : NULL},
                   &totals);
    sxcEraseProgress(&session.bar);

    const SxcResult *result = &totals.result;
    bool ended = result->status == sxcOk || result->status == sxcErrorIncomplete;
    if (options->json)
        printJson(&session, &totals);
    else if (ended && !lists && !options->quiet)
        printSummary(&session, &totals, (double)(sxcMilliseconds() - start) / 1000);
    if (result->status != sxcOk)
        fprintf(stderr, "sxc: %s\n", sxcAddAdvice(result->message, result->remedy).text);
    if (saves && !ended && result->started)
        fputs("The backup has not finished, and has to be made again.\n", stderr);
    json_decref(session.fallbacks);
    json_decref(session.notices);
    return result->status == sxcOk ? sxcExitDone : result->started ? sxcExitFailed : sxcExitRefused;
}
