/* join serve, new, supply and consume. */
#include <stdlib.h>
#include <unistd.h>

#include "base/number.h"
#include "cli/entries.h"
#include "cli/failure.h"
#include "cli/grants.h"
#include "cli/signals.h"
#include "cli/summary.h"
#include "join/client.h"
#include "join/server.h"

int sxcJoinServeVerb(const SxcOptions *options)
{
    const char *socket = options->join.socket;
    SxcError error = SXC_NO_ERROR;
    int stopFd = sxcPrepareToServe(&error);
    if (stopFd < 0)
        return sxcRefuseFor(options, &error);
    int listener = sxcListenForJoins(socket, &error);
    if (listener < 0)
        return sxcRefuseFor(options, &error);
    if (options->json)
        sxcPrintJson(
            json_pack("{ss so}", "status", sxcStatusName(sxcOk), "socket", sxcJsonText(socket)),
            false);
    else
        printf("Listening on %s\n", socket);
    fflush(stdout);
    sxcServeJoins(listener, stopFd, &options->command, sxcPrintLog);
    unlink(socket);
    close(listener);
    return sxcExitDone;
}

/* A command of join, given its job file if it has one. The command holds that job's orders. */
typedef int JobUser(const SxcOptions *options, const SxcJob *job, const SxcCommand *command);

static int runWithJob(const SxcOptions *options, JobUser *use)
{
    SxcResult result = {.size = sizeof result};
    SxcCommand command = {.result = &result};
    if (!options->operands[0])
        return use(options, NULL, &command);
    SxcJob *job = sxcJobLoad(options->operands[0], &result);
    if (!job) {
        SxcShownResult shown = sxcShownResult(&result);
        return sxcRefuse(options, &shown);
    }
    sxcJobFillCommand(job, &command);
    int status = use(options, job, &command);
    sxcJobFree(job);
    return status;
}

static void printTokens(const SxcOptions *options, char tokens[2][sxcTokenSize])
{
    if (options->json)
        sxcPrintJson(json_pack("{ss so so}", "status", sxcStatusName(sxcOk), "supplier",
                               sxcJsonText(tokens[0]), "consumer", sxcJsonText(tokens[1])),
                     false);
    else
        printf("%s\n%s\n", tokens[0], tokens[1]);
}

static int sendRequest(const SxcOptions *options, const SxcJoinRequest *request, const SxcJob *job,
                       const SxcCommand *glue)
{
    char tokens[2][sxcTokenSize];
    if (sxcRequestJoin(options->join.socket, request, glue, tokens) == sxcOk) {
        printTokens(options, tokens);
        return sxcExitDone;
    }
    /* The failing device is a grant, which has no line in the job. */
    glue->result->device = SXC_NONE;
    SxcShownResult shown = sxcShownJobResult(glue->result, job, options->operands[0]);
    /* Only the message names the line: the JSON of this command has no key for it. */
    shown.line = 0;
    return sxcRefuse(options, &shown);
}

static int requestTransfer(const SxcOptions *options, const SxcJob *job, const SxcCommand *glue)
{
    SxcError error = SXC_NO_ERROR;
    SxcJoinRequest request = {0};
    int status;
    if (sxcComposeRequest(&options->join, &request, &error))
        status = sendRequest(options, &request, job, glue);
    else
        status = sxcRefuseFor(options, &error);
    sxcFreeComposedRequest(&request);
    return status;
}

int sxcJoinNewVerb(const SxcOptions *options)
{
    return runWithJob(options, requestTransfer);
}

typedef struct Side {
    const SxcOptions *options;
    json_t *markers;
} Side;

/* Prints each marker as it fires, for a program that frees what has been copied. */
static void onMarker(void *context, const char *name, size_t order)
{
    (void)order;
    const Side *side = context;
    if (side->options->json) {
        json_array_append_new(side->markers, sxcJsonText(name));
    } else if (!side->options->quiet) {
        printf("marker %s\n", name);
        fflush(stdout);
    }
}

static void printSideAsJson(const Side *side, const SxcResult *result, const SxcShownResult *shown)
{
    json_t *object = json_object();
    sxcJsonAddStatus(object, shown);
    sxcJsonAddCounts(object, result);
    json_object_set(object, "markers", side->markers);
    sxcPrintJson(object, false);
}

static void printSummary(const SxcResult *result)
{
    fprintf(stderr, "The transfer wrote %s", sxcSizeText(result->bytesWritten).text);
    if (result->status != sxcOk)
        fprintf(stderr, " before it stopped (%s known to be flushed)",
                sxcSizeText(result->durableBytes).text);
    sxcPrintCarriers(result, stderr);
}

static int reportSide(const Side *side, const SxcJob *job, const SxcResult *result)
{
    const SxcOptions *options = side->options;
    SxcShownResult shown = sxcShownJobResult(result, job, options->operands[0]);
    int status = result->status == sxcErrorOtherSide ? sxcExitFailed : sxcExitStatusOf(result);
    bool knowsCounts = status != sxcExitRefused && result->status != sxcErrorOutcomeUnknown;
    bool isSilent = options->quiet && status == sxcExitDone;
    if (options->json)
        printSideAsJson(side, result, &shown);
    else if (knowsCounts && !isSilent)
        printSummary(result);
    if (status != sxcExitDone)
        sxcPrintLog(shown.message);
    return status;
}

static int playSide(const SxcOptions *options, const SxcJob *job, const SxcCommand *command)
{
    const char *token = options->join.token ? options->join.token : getenv("SXC_TOKEN");
    if (!token) {
        SxcError error = SXC_NO_ERROR;
        sxcSetError(&error, sxcErrorInvalid, "a side needs --token TOKEN or $SXC_TOKEN");
        return sxcRefuseFor(options, &error);
    }
    Side side = {options, json_array()};
    SxcCommand played = *command;
    played.context = &side;
    played.onMarker = onMarker;
    SxcSide role = options->verb == sxcVerbJoinSupply ? sxcSupplier : sxcConsumer;
    sxcRunJoinSide(options->join.socket, role, token, &played);
    int status = reportSide(&side, job, played.result);
    json_decref(side.markers);
    return status;
}

int sxcJoinSideVerb(const SxcOptions *options)
{
    return runWithJob(options, playSide);
}
