/* run, plan and copy: one command, and the report of it. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "aco/order.h"
#include "base/number.h"
#include "base/thread.h"
#include "base/url.h"
#include "cli/dot.h"
#include "cli/entries.h"
#include "cli/failure.h"
#include "cli/guards.h"
#include "cli/notices.h"
#include "cli/planview.h"
#include "cli/progress.h"
#include "cli/ranges.h"
#include "cli/resumehint.h"
#include "cli/signals.h"
#include "cli/summary.h"
#include "nar/local.h"

typedef struct Session {
    const SxcOptions *options;
    bool plans;
    bool streams; /* and so cannot have a journal */
    SxcResult result;
    SxcPlanView view;
    SxcProgressBar bar;
    SxcCopyGuards guards;
    json_t *devices;
    json_t *markers;
    json_t *fallbacks;
} Session;

static void onDevice(void *context, const SxcDeviceInfo *device)
{
    Session *session = context;
    json_array_append_new(session->devices, sxcJsonDevice(device));
    if (session->options->verb == sxcVerbCopy)
        sxcGuardDevice(&session->guards, device);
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
    sxcCatchInterrupts();
    command->isCancelled = sxcIsInterrupted;
    command->onMarker = options->json ? onMarker : NULL;
    command->onProgress = !options->quiet && isatty(STDERR_FILENO) ? onProgress : NULL;
    sxcPerformCopy(command);
    sxcEraseProgress(&session->bar);
}

static bool isMissingImage(const char *url)
{
    struct stat status;
    return sxcIsPath(url) && stat(url, &status) != 0;
}

static bool executeRange(Session *session, SxcRangeCopy *copy, SxcError *error)
{
    const SxcOptions *options = session->options;
    SxcCommand command = options->command;
    if (!sxcComposeCopy(options, copy, &command, error))
        return false;
    if (!sxcGuardFiles(&session->guards, error))
        return false;
    bool createsImage = !session->plans && isMissingImage(options->operands[1]);
    execute(session, &command);
    sxcRewordCopy(options, copy, &session->result);
    bool isSilent = options->quiet || options->json;
    if (createsImage && session->result.status == sxcOk && !isSilent)
        fprintf(stderr, "Created the image %s.\n", options->operands[1]);
    return true;
}

static void copyRange(Session *session)
{
    SxcRangeCopy copy = {0};
    SxcError error = SXC_NO_ERROR;
    if (!executeRange(session, &copy, &error))
        sxcFailResult(&session->result, &error);
    free(copy.orders.items);
}

static void executeJob(Session *session, const SxcJob *job)
{
    SxcCommand command = session->options->command;
    sxcJobFillCommand(job, &command);
    for (size_t i = 0; i < command.orderCount; i++)
        session->streams |= sxcHasOpenLength(&command.orders[i]);
    execute(session, &command);
    if (!session->options->plan.dot || session->result.status != sxcOk)
        return;
    if (!sxcPrintDot(&command))
        (void)SXC_NO_MEMORY(&session->view.error);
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

static void printJson(const Session *session, const SxcShownResult *shown)
{
    const SxcResult *result = &session->result;
    json_t *object = json_object();
    sxcJsonAddStatus(object, shown);
    sxcJsonAddCounts(object, result);
    json_object_set_new(object, "device_notices", sxcTakeDeviceNotices());
    json_object_set_new(object, "resumed_bytes", sxcJsonCount(result->resumedBytes));
    json_object_set_new(object, "resumable", json_boolean(result->resumable));
    json_object_set(object, "fallbacks", session->fallbacks);
    json_object_set(object, "warnings", session->guards.warnings);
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
    SxcShownResult shown = sxcShownJobResult(result, job, options->operands[0]);
    bool succeeded = result->status == sxcOk;
    bool stoppedHalfway = !succeeded && result->started && !session->plans;
    bool wantsSummary = !options->quiet && !options->plan.dot;
    if (session->plans)
        sxcEndView(&session->view, succeeded);
    if (options->json)
        printJson(session, &shown);
    else if (wantsSummary && (succeeded || stoppedHalfway))
        printSummary(session, seconds);
    if (succeeded)
        return sxcExitDone;
    sxcPrintLog(shown.message);
    if (!session->plans && !session->streams)
        sxcPrintResumeHint(options, result);
    return sxcExitStatusOf(result);
}

bool sxcCheckCopyOperands(SxcOptions *options, SxcError *error)
{
    const char *format = options->copy.format;
    if (sxcStartsWith(options->operands[0], "if=") && sxcStartsWith(options->operands[1], "of="))
        return SXC_FAIL(error, sxcErrorInvalid,
                        "copy takes SOURCE DESTINATION, without dd's if= and of=");
    if (strcmp(options->operands[0], "-") == 0 || strcmp(options->operands[1], "-") == 0)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "copy takes disks, not standard input or output; ./- names a file");
    if (format && strcasecmp(format, "raw") != 0)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "--format takes only raw, since copy converts nothing; qemu-img convert "
                        "reads and writes the other formats");
    return sxcCheckScratchOption(options, error);
}

int sxcCopyVerb(const SxcOptions *options)
{
    Session session = {
        .options = options,
        .plans = options->verb == sxcVerbPlan || options->copy.dryRun,
        .result = {.size = sizeof session.result},
        .view = {.options = options, .error = SXC_NO_ERROR},
        .guards = {.options = options, .warnings = json_array()},
        .devices = json_array(),
        .markers = json_array(),
        .fallbacks = json_array(),
    };
    uint64_t start = sxcMilliseconds();
    SxcJob *job = NULL;
    if (options->verb == sxcVerbCopy)
        copyRange(&session);
    else
        job = sxcJobLoad(options->operands[0], &session.result);
    if (job)
        executeJob(&session, job);
    int status = report(&session, job, (double)(sxcMilliseconds() - start) / 1000);
    sxcJobFree(job);
    json_decref(session.guards.warnings);
    json_decref(session.devices);
    json_decref(session.markers);
    json_decref(session.fallbacks);
    return status;
}
