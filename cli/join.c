/* join serve, new, supply and consume. */
#include <stdlib.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/number.h"
#include "base/url.h"
#include "cli/summary.h"
#include "cli/verbs.h"
#include "join/channel.h"
#include "join/client.h"
#include "join/server.h"

enum {
    usualLifetime = 600,
    longestLifetime = 30 * 24 * 3600
};

static int serve(const SxcOptions *options)
{
    SxcError error = SXC_NO_ERROR;
    int stopFd = sxcPrepareToServe(&error);
    int listener = stopFd < 0 ? -1 : sxcListenAt(options->socket, &error);
    if (listener < 0)
        return sxcRefuseFor(options, &error);
    if (options->json)
        sxcPrintJson(json_pack("{ss so}", "status", sxcStatusName(sxcOk), "socket",
                               sxcJsonText(options->socket)),
                     false);
    else
        printf("Listening on %s\n", options->socket);
    fflush(stdout);
    sxcServeJoins(listener, stopFd, &options->command, sxcPrintLog);
    unlink(options->socket);
    close(listener);
    return sxcExitDone;
}

static bool readGrantOption(SxcOffer *offer, const char *option, SxcError *error)
{
    static const char *const names[] = {"lba=", "blocks=", "block-size=", "size=", "capacity="};
    uint64_t *const numbers[] = {&offer->lba, &offer->blocks, &offer->device.blockSize,
                                 &offer->device.imageSize, &offer->device.capacity};
    size_t known = offer->side == sxcConsumer ? SXC_COUNT(names) : 3;
    for (size_t i = 0; i < known; i++) {
        if (!sxcStartsWith(option, names[i]))
            continue;
        const char *problem = sxcParseNumber(option + strlen(names[i]), numbers[i]);
        return (!problem && (*numbers[i] > 0 || i == 0)) ||
               SXC_FAIL(error, sxcErrorInvalid, "\"%s\" %s", option,
                        problem ? problem : "must be more than 0");
    }
    return SXC_FAIL(error, sxcErrorInvalid, "\"%.*s\" is unknown: this grant takes lba, blocks%s",
                    (int)strcspn(option, "="), option,
                    offer->side == sxcConsumer ? ", block-size, size and capacity"
                                               : " and block-size");
}

/* The caller frees the offer's URL. */
static bool readGrant(SxcOffer *offer, const char *text, SxcError *error)
{
    char *url = strdup(text);
    bool good = url || SXC_NO_MEMORY(error);
    for (char *comma; good && (comma = strrchr(url, ',')) && sxcIsUrlSetting(comma + 1);
         *comma = '\0')
        good = readGrantOption(offer, comma + 1, error);
    good = good && ((offer->device.url = sxcCanonicalUrl(url)) || SXC_NO_MEMORY(error));
    free(url);
    return good;
}

static bool composeRequest(const SxcOptions *options, SxcRequest *request, SxcError *error)
{
    if (options->expires > longestLifetime)
        return SXC_FAIL(error, sxcErrorLimit, "--expires is past the limit of 30 days");
    if (options->grants[1].count == 0)
        return SXC_FAIL(error, sxcErrorInvalid, "join new needs --write URL");
    request->lifetime = options->expires ? (uint32_t)options->expires : usualLifetime;
    for (size_t side = 0; side < SXC_COUNT(options->grants); side++) {
        const SxcWords *urls = &options->grants[side];
        const SxcWords *keys = &options->keyGrants[side];
        for (size_t i = 0; i < urls->count + keys->count; i++) {
            if (request->offerCount == sxcMostOffers)
                return SXC_FAIL(error, sxcErrorLimit, "a transfer has a limit of %d grants",
                                sxcMostOffers);
            SxcOffer *offer = &request->offers[request->offerCount++];
            offer->side = side ? sxcConsumer : sxcSupplier;
            if (i >= urls->count)
                offer->device.name = keys->items[i - urls->count];
            else if (!readGrant(offer, urls->items[i], error))
                return false;
        }
    }
    return true;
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

static int request(const SxcOptions *options, const SxcJob *job, const SxcCommand *glue)
{
    SxcError error = SXC_NO_ERROR;
    SxcRequest request = {0};
    char tokens[2][sxcTokenSize];
    int status = sxcExitRefused;
    if (!composeRequest(options, &request, &error)) {
        sxcRefuseFor(options, &error);
    } else if (sxcRequestJoin(options->socket, &request, glue, tokens) != sxcOk) {
        SxcResult result = *glue->result;
        result.device = SXC_NONE;
        sxcFormat(result.message, sizeof result.message, "%s",
                  sxcPlaceMessage(options->operands[0], job, &result).text);
        result.remedy = sxcRemedyNone;
        sxcRefuse(options, &result);
    } else {
        printTokens(options, tokens);
        status = sxcExitDone;
    }
    for (size_t i = 0; i < request.offerCount; i++)
        free((char *)request.offers[i].device.url);
    return status;
}

typedef struct Side {
    const SxcOptions *options;
    json_t *markers;
} Side;

/* As they fire, for a program that frees what has been copied. */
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

static int play(const SxcOptions *options, const SxcJob *job, SxcCommand command)
{
    const char *token = options->token ? options->token : getenv("SXC_TOKEN");
    const SxcResult *result = command.result;
    SxcError error = SXC_NO_ERROR;
    if (!token) {
        sxcSetError(&error, sxcErrorInvalid, "a side needs --token TOKEN or $SXC_TOKEN");
        return sxcRefuseFor(options, &error);
    }
    Side side = {options, json_array()};
    command.context = &side;
    command.onMarker = onMarker;
    sxcPlaySide(options->socket, options->verb == sxcVerbSupply ? sxcSupplier : sxcConsumer, token,
                &command);
    SxcPlacedMessage message = sxcPlaceMessage(options->operands[0], job, result);
    bool wasRefused = !result->started && result->status != sxcErrorOtherSide;
    if (options->json) {
        json_t *object = json_object();
        sxcJsonAddOutcome(object, result, message.text, message.line);
        sxcJsonAddCounts(object, result);
        json_object_set(object, "markers", side.markers);
        sxcPrintJson(object, false);
    } else if (result->status == sxcOk ? !options->quiet
                                       : !wasRefused && result->status != sxcErrorOutcomeUnknown) {
        fprintf(stderr, "The transfer wrote %s", sxcSizeText(result->bytesWritten).text);
        if (result->status != sxcOk)
            fprintf(stderr, " before it stopped (%s known to be flushed)",
                    sxcSizeText(result->durableBytes).text);
        sxcPrintCarriers(result, stderr);
    }
    json_decref(side.markers);
    if (result->status == sxcOk)
        return sxcExitDone;
    fprintf(stderr, "sxc: %s\n", message.text);
    return wasRefused ? sxcExitRefused : sxcExitFailed;
}

int sxcJoinVerb(const SxcOptions *options)
{
    if (options->verb == sxcVerbServe)
        return serve(options);
    SxcResult result = {.size = sizeof result};
    SxcCommand command = {.result = &result};
    SxcJob *job = options->operands[0] ? sxcJobLoad(options->operands[0], &result) : NULL;
    if (options->operands[0] && !job)
        return sxcRefuse(options, &result);
    if (job)
        sxcJobFillCommand(job, &command);
    int status =
        options->verb == sxcVerbNew ? request(options, job, &command) : play(options, job, command);
    sxcJobFree(job);
    return status;
}
