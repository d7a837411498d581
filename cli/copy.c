/* run, plan and copy: one command, and the report of it. */
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "aco/order.h"
#include "base/arithmetic.h"
#include "base/number.h"
#include "base/thread.h"
#include "base/url.h"
#include "cli/json.h"
#include "cli/planview.h"
#include "cli/progress.h"
#include "cli/ranges.h"
#include "cli/summary.h"
#include "cli/verbs.h"
#include "format/marks.h"

typedef struct Session {
    const SxcOptions *options;
    bool plans;
    bool streams; /* and so cannot have a journal */
    SxcResult result;
    SxcPlanView view;
    SxcProgressBar bar;
    json_t *devices;
    json_t *markers;
    json_t *fallbacks;
} Session;

static void onDevice(void *context, const SxcDeviceInfo *device)
{
    Session *session = context;
    json_array_append_new(session->devices, sxcJsonDevice(device));
    if (session->plans)
        sxcViewDevice(&session->view, device);
}

static int onStep(void *context, const SxcStep *step)
{
    return !sxcViewStep(&((Session *)context)->view, step);
}

static void onMarker(void *context, const char *name, size_t order)
{
    (void)order;
    json_array_append_new(((Session *)context)->markers, sxcJsonText(name));
}

static void onProgress(void *context, const SxcProgress *progress)
{
    sxcDrawProgress(&((Session *)context)->bar, progress);
}

static void onFallback(void *context, const SxcFallback *fallback)
{
    sxcKeepFallback(((Session *)context)->fallbacks, fallback);
}

static void execute(Session *session, SxcCommand *command)
{
    const SxcOptions *options = session->options;
    command->result = &session->result;
    command->context = session;
    command->onDevice = onDevice;
    command->onFallback = onFallback;
    if (session->plans) {
        command->onStep = onStep;
        sxcPlanCopy(command);
        return;
    }
    sxcCancelBySignal(command);
    command->onMarker = options->json ? onMarker : NULL;
    command->onProgress = !options->quiet && isatty(STDERR_FILENO) ? onProgress : NULL;
    sxcPerformCopy(command);
    sxcEraseProgress(&session->bar);
}

/* Sets whether it is an image that is yet to be created. */
static bool checkDestination(const SxcOptions *options, bool *isNew, SxcError *error)
{
    const char *path = options->operands[1];
    struct stat status;
    bool exists = sxcIsPath(path) && stat(path, &status) == 0;
    *isNew = sxcIsPath(path) && !exists;
    if (!exists || !(S_ISREG(status.st_mode) || S_ISBLK(status.st_mode)) ||
        (options->command.flags & (sxcForce | sxcResume)))
        return true;
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    const char *kind = fd >= 0 ? sxcRecogniseMedium(fd) : NULL;
    if (fd >= 0)
        close(fd);
    return !kind || SXC_FAIL(error, sxcErrorInUse, "%s is %s; --force overwrites it", path, kind);
}

static void executeRange(Session *session, SxcCommand command)
{
    SxcRangeCopy copy = {0};
    SxcError error = SXC_NO_ERROR;
    bool isNew;
    if (checkDestination(session->options, &isNew, &error) &&
        sxcComposeCopy(session->options, &copy, &command, &error)) {
        execute(session, &command);
        sxcRewordCopy(session->options, &copy, &session->result);
        if (isNew && session->result.status == sxcOk && !session->plans &&
            !session->options->quiet && !session->options->json)
            fprintf(stderr, "Created the image %s.\n", session->options->operands[1]);
    } else {
        sxcPublishResult(&(SxcResult){0}, &error, &session->result);
    }
    free(copy.orders.items);
}

static void printSummary(const Session *session, double seconds)
{
    const SxcResult *result = &session->result;
    FILE *stream = session->plans ? stdout : stderr;
    if (session->plans)
        putchar('\n');
    sxcPrintNotes(session->fallbacks, result, stream);
    if (session->plans)
        fprintf(stream, "Would write %s in %" PRIu64 " command%s",
                sxcSizeText(result->bytesWritten).text, result->commands,
                result->commands == 1 ? "" : "s");
    else
        fprintf(stream, "%s %s in %.1f s",
                result->status == sxcOk ? "Wrote" : "Stopped after at least",
                sxcSizeText(result->bytesWritten).text, seconds);
    if (result->status != sxcOk)
        fprintf(stream, " (%s known to be flushed)", sxcSizeText(result->durableBytes).text);
    if (result->resumedBytes)
        fprintf(stream, ", counting %s from before", sxcSizeText(result->resumedBytes).text);
    if (result->stagedBytes)
        fprintf(stream, ", staging %s", sxcSizeText(result->stagedBytes).text);
    sxcPrintCarriers(result, stream);
}

/* As a shell takes it, but without a secret. */
static void printWord(const char *word)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789%+,-./:=@_";
    const char *url = word[0] == '-' ? word + strcspn(word, "=") : word;
    url += *url == '=';
    char shown[PATH_MAX];
    sxcFormat(shown, sizeof shown, "%.*s%s", (int)(url - word), word,
              sxcIsPath(url) ? url : sxcShownUrl(url).text);
    bool quoted = !shown[0] || shown[strspn(shown, plain)];
    fputs(quoted ? " '" : " ", stderr);
    for (const char *at = shown; *at; at++) {
        if (*at == '\'')
            fputs("'\\''", stderr);
        else
            fputc(*at, stderr);
    }
    fputs(quoted ? "'" : "", stderr);
}

static void printAdvice(const SxcOptions *options, const SxcResult *result)
{
    if (!result->resumable) {
        if (result->started && !options->command.journal)
            fputs("Only a run with --journal FILE can be resumed.\n", stderr);
        return;
    }
    if (!result->started && result->status == sxcErrorInvalid &&
        (options->command.flags & sxcResume))
        return;
    fprintf(stderr, "To go on%s:\n  cd",
            result->status == sxcErrorEndOfTape
                ? ", give it a blank tape in place of that one, and run"
                : ", run");
    /* From another folder, it might find no journal, and start again. */
    char folder[PATH_MAX];
    printWord(getcwd(folder, sizeof folder) ? folder : ".");
    fputs(" && sxc", stderr);
    bool hasSecret = false;
    char **word = options->arguments + 1;
    printWord(*word++);
    fputs(options->command.flags & sxcResume ? "" : " --resume", stderr);
    for (; *word; word++) {
        /* These were said of that run alone. */
        if (strcmp(*word, "--overwrite") != 0 && strcmp(*word, "--mover-is-stopped") != 0)
            printWord(*word);
        hasSecret |= !sxcIsPath(*word) && (sxcCredentialsEnd(*word) || strchr(*word, '?'));
    }
    fputs(hasSecret ? "\nwith the credentials in its URLs as before.\n" : "\n", stderr);
}

static void printJson(const Session *session, const char *message, size_t line)
{
    const SxcResult *result = &session->result;
    json_t *object = json_object();
    sxcJsonAddOutcome(object, result, message, line);
    sxcJsonAddCounts(object, result);
    json_object_set_new(object, "resumed_bytes", sxcJsonCount(result->resumedBytes));
    json_object_set_new(object, "resumable", json_boolean(result->resumable));
    json_object_set(object, "fallbacks", session->fallbacks);
    json_object_set(object, "markers", session->markers);
    json_object_set(object, "devices", session->devices);
    sxcPrintJson(object, session->plans);
}

static int report(Session *session, const SxcJob *job, double seconds)
{
    const SxcOptions *options = session->options;
    SxcResult *result = &session->result;
    if (session->view.error.status != sxcOk)
        sxcPublishResult(&(SxcResult){.started = true}, &session->view.error, result);
    SxcPlacedMessage message = sxcPlaceMessage(options->operands[0], job, result);
    if (session->plans)
        sxcEndView(&session->view, result->status == sxcOk);
    if (options->json)
        printJson(session, message.text, message.line);
    else if (!options->quiet && !options->dot &&
             (result->status == sxcOk || (result->started && !session->plans)))
        printSummary(session, seconds);
    if (result->status == sxcOk)
        return sxcExitDone;
    fprintf(stderr, "sxc: %s\n", message.text);
    if (!session->plans && !session->streams)
        printAdvice(options, result);
    return result->started ? sxcExitFailed : sxcExitRefused;
}

int sxcCopyVerb(const SxcOptions *options)
{
    Session session = {
        .options = options,
        .plans = options->verb == sxcVerbPlan || options->dryRun,
        .result = {.size = sizeof session.result},
        .view = {.options = options, .error = SXC_NO_ERROR},
        .devices = json_array(),
        .markers = json_array(),
        .fallbacks = json_array(),
    };
    uint64_t start = sxcMilliseconds();
    SxcCommand command = options->command;
    SxcJob *job = NULL;
    if (options->verb == sxcVerbCopy) {
        executeRange(&session, command);
    } else if ((job = sxcJobLoad(options->operands[0], &session.result))) {
        sxcJobFillCommand(job, &command);
        for (size_t i = 0; i < command.orderCount; i++)
            session.streams |= sxcHasOpenLength(&command.orders[i]);
        execute(&session, &command);
    }
    if (options->dot && session.result.status == sxcOk && !sxcPrintDot(&command))
        (void)SXC_NO_MEMORY(&session.view.error);
    int status = report(&session, job, (double)(sxcMilliseconds() - start) / 1000);
    sxcJobFree(job);
    json_decref(session.devices);
    json_decref(session.markers);
    json_decref(session.fallbacks);
    return status;
}
