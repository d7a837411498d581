#include "join/transfers.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdlib.h>

#include "base/arithmetic.h"
#include "base/number.h"
#include "base/thread.h"
#include "manager/join.h"

#define MOST_UNSENT_MARKER_BYTES (16 * SXC_MIB)

enum {
    mostTransfers = 1024,
    sideCount = 2 /* that connect: the supplier and the consumer */
};

struct SxcServedTransfer {
    SxcTransferTable *table;
    uint64_t number;
    uint64_t expiry;   /* in milliseconds */
    SxcBytes messages; /* which the next two point into */
    SxcJoinRequest request;
    SxcOrders glue;

    SxcServedTransfer *next;
    size_t attachedCount;
    SxcTransferSide sides[sideCount];
    bool isStarting;
    SxcJoin *join;
    SxcError failure; /* before there is a join, as the sides may know it */

    SxcCommand command;
    SxcResult result;
    SxcDeviceSpec devices[sideCount * sxcMostJoinGrants];
    SXC_VECTOR(SxcGrant) grants;
};

/* The subject may be empty. */
static void logLine(const SxcServedTransfer *transfer, const char *subject, const char *text)
{
    char line[2 * SXC_MESSAGE_SIZE];
    sxcFormat(line, sizeof line, "transfer %" PRIu64 ": %s%s%s", transfer->number, subject,
              subject[0] ? ": " : "", text);
    /* A side chooses some of the words. */
    sxcMaskControls(line);
    transfer->table->log(line);
}

static void logEnd(const SxcServedTransfer *transfer)
{
    const SxcResult *result = &transfer->result;
    char counts[200];
    sxcFormat(counts, sizeof counts, "%s %s, %s of it offloaded, in %" PRIu64 " segments",
              result->status == sxcOk ? "wrote" : "failed after",
              sxcSizeText(result->bytesWritten).text, sxcSizeText(result->offloadedBytes).text,
              result->segments);
    if (result->status == sxcOk)
        logLine(transfer, "", counts);
    else
        logLine(transfer, counts, result->message);
}

static void freeTransfer(SxcServedTransfer *transfer)
{
    if (transfer->join) {
        sxcCloseJoin(transfer->join);
        logEnd(transfer);
    }
    for (size_t i = 0; i < sideCount; i++) {
        free(transfer->sides[i].greeting.items);
        free(transfer->sides[i].access.grants.items);
        free(transfer->sides[i].markers.bytes.items);
    }
    for (size_t i = 0; i < sxcMostJoinGrants; i++)
        free(transfer->request.grants[i].fileKey);
    free(transfer->messages.items);
    free(transfer->glue.items);
    free(transfer->grants.items);
    free(transfer);
}

static bool readMessages(SxcServedTransfer *transfer, SxcError *error)
{
    const uint8_t *next = transfer->messages.items;
    const uint8_t *end = next + transfer->messages.count;
    if (!sxcGetRequest(sxcMessageAt(next), &transfer->request, error))
        return false;
    for (next += sxcMessageSize(next); next < end; next += sxcMessageSize(next)) {
        if (!sxcGetOrders(sxcMessageAt(next), &transfer->glue, error))
            return false;
    }
    return true;
}

static bool checkRequest(SxcServedTransfer *transfer, SxcError *error)
{
    if (!readMessages(transfer, error))
        return false;
    /* A side's list is still empty, and so can stand for the glue's. */
    SxcAccessList *empty = &transfer->sides[0].access;
    empty->side = sxcGlue;
    if (!sxcCheckAccess(empty, &transfer->glue, 0, error))
        return false;
    return sxcCheckRequestedGrants(&transfer->request, &transfer->table->settings, error);
}

/* On success another thread may free the transfer at once. */
static bool insertTransfer(SxcServedTransfer *transfer, SxcError *error)
{
    SxcTransferTable *table = transfer->table;
    pthread_mutex_lock(&table->lock);
    bool hasRoom = table->count < mostTransfers;
    if (hasRoom) {
        transfer->expiry = sxcMilliseconds() + transfer->request.lifetime * UINT64_C(1000);
        transfer->number = ++table->lastNumber;
        transfer->next = table->transfers;
        table->transfers = transfer;
        table->count++;
    }
    pthread_mutex_unlock(&table->lock);
    if (!hasRoom)
        return SXC_FAIL(error, sxcErrorLimit, "the server has its limit of %d transfers",
                        mostTransfers);
    return true;
}

bool sxcRegisterTransfer(SxcTransferTable *table, SxcBytes *messages, char tokens[2][sxcTokenSize],
                         SxcError *error)
{
    if (sodium_init() < 0)
        return SXC_NO_MEMORY(error);
    SxcServedTransfer *transfer = calloc(1, sizeof *transfer);
    if (!transfer)
        return SXC_NO_MEMORY(error);
    transfer->table = table;
    transfer->messages = *messages;
    transfer->failure = SXC_NO_ERROR;
    *messages = (SxcBytes){0};
    for (size_t i = 0; i < sideCount; i++) {
        SxcTransferSide *side = &transfer->sides[i];
        uint8_t secret[sxcTokenSize / 2];
        side->transfer = transfer;
        randombytes_buf(secret, sizeof secret);
        sxcFormatHex(side->token, secret, sizeof secret);
        memcpy(tokens[i], side->token, sxcTokenSize);
    }
    bool good = checkRequest(transfer, error);
    if (good)
        good = insertTransfer(transfer, error);
    if (!good)
        freeTransfer(transfer);
    return good;
}

static SxcTransferSide *sideOf(SxcServedTransfer *transfer, SxcSide side)
{
    return &transfer->sides[side == sxcConsumer];
}

/* With the lock held. NULL unless the token is valid. */
static SxcTransferSide *findSide(const SxcTransferTable *table, const SxcArrival *arrival)
{
    if (strlen(arrival->token) != sxcTokenSize - 1)
        return NULL;
    for (SxcServedTransfer *transfer = table->transfers; transfer; transfer = transfer->next) {
        SxcTransferSide *side = sideOf(transfer, arrival->side);
        bool matches = sodium_memcmp(side->token, arrival->token, sxcTokenSize) == 0;
        if (matches && !side->isTokenUsed && sxcMilliseconds() < transfer->expiry)
            return side;
    }
    return NULL;
}

/* On success the side owns the greeting's bytes. */
static SxcTransferSide *useToken(SxcTransferTable *table, SxcBytes greeting, SxcError *error)
{
    SxcArrival arrival;
    if (!sxcGetArrival((SxcMessage){sxcMessageArrive, greeting.items, greeting.count}, &arrival,
                       error))
        return NULL;
    pthread_mutex_lock(&table->lock);
    SxcTransferSide *side = findSide(table, &arrival);
    if (side) {
        side->isTokenUsed = true;
        side->greeting = greeting;
        side->arrival = arrival;
        side->transfer->attachedCount++;
    }
    pthread_mutex_unlock(&table->lock);
    if (!side)
        sxcSetError(error, sxcErrorInvalid,
                    "the token is not a %s's, or has been used, or has expired",
                    sxcSideName(arrival.side));
    return side;
}

SxcTransferSide *sxcAttachSide(SxcTransferTable *table, SxcMessage greeting, SxcError *error)
{
    SxcBytes copy = {0};
    if (!sxcAppend(&copy, greeting.body, greeting.length)) {
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    SxcTransferSide *side = useToken(table, copy, error);
    if (!side)
        free(copy.items);
    return side;
}

bool sxcCheckSideDevices(SxcTransferSide *side, SxcError *error)
{
    const SxcServedTransfer *transfer = side->transfer;
    if (!sxcBuildAccessList(&side->access, &transfer->request, &side->arrival, error))
        return false;
    return sxcSurveyAccessList(&side->access, &side->arrival, &transfer->table->settings, error);
}

static void onMarker(void *context, SxcSide side, const char *name, size_t order)
{
    SxcServedTransfer *transfer = context;
    if (side == sxcGlue) {
        logLine(transfer, "marker", name);
        return;
    }
    SxcMessageWriter *markers = &sideOf(transfer, side)->markers;
    pthread_mutex_lock(&transfer->table->lock);
    sxcPutMarker(markers, order);
    if (markers->bytes.count > MOST_UNSENT_MARKER_BYTES)
        markers->problem = "the side does not read its markers";
    pthread_mutex_unlock(&transfer->table->lock);
}

static void onFallback(void *context, const SxcFallback *fallback)
{
    char subject[64] = "note";
    if (fallback->hostBytes)
        sxcFormat(subject, sizeof subject, "%s not offloaded",
                  sxcSizeText(fallback->hostBytes).text);
    logLine(context, subject, fallback->sentence);
}

static bool isCancelled(void *context)
{
    const SxcServedTransfer *transfer = context;
    return transfer->table->isClosing;
}

/* A path may have been changed since its side's devices were checked. */
static bool checkDevices(void *context, const SxcRegistry *registry, SxcError *error)
{
    const SxcServedTransfer *transfer = context;
    for (size_t i = 0; i < sideCount; i++) {
        const SxcTransferSide *side = &transfer->sides[i];
        if (!sxcCheckSameFiles(&side->access, registry, side->firstDevice, error))
            return false;
    }
    return true;
}

/* Adds the side's devices and grants to the transfer's. False when memory runs out. */
static bool addDevicesOf(SxcServedTransfer *transfer, SxcTransferSide *side)
{
    const SxcAccessList *list = &side->access;
    SxcCommand *command = &transfer->command;
    side->firstDevice = (uint32_t)command->deviceCount;
    for (size_t i = 0; i < list->deviceCount; i++)
        transfer->devices[command->deviceCount++] = list->devices[i];
    for (size_t i = 0; i < list->grants.count; i++) {
        SxcGrant grant = list->grants.items[i];
        grant.device += side->firstDevice;
        if (!SXC_PUSH(&transfer->grants, grant))
            return false;
    }
    return true;
}

/* NULL with the transfer's result set. */
static SxcJoin *openJoin(SxcServedTransfer *transfer)
{
    SxcCommand *command = &transfer->command;
    *command = transfer->table->settings;
    command->devices = transfer->devices;
    command->result = &transfer->result;
    command->context = transfer;
    command->onFallback = onFallback;
    command->isCancelled = isCancelled;
    transfer->result = (SxcResult){.size = sizeof transfer->result};
    for (size_t i = 0; i < sideCount; i++) {
        if (!addDevicesOf(transfer, &transfer->sides[i])) {
            SxcError error = SXC_NO_ERROR;
            (void)SXC_NO_MEMORY(&error);
            sxcPublishResult(&(SxcResult){0}, &error, &transfer->result);
            return NULL;
        }
    }
    bool hasGlue = transfer->glue.count > 0;
    SxcJoinSpec spec = {.size = sizeof spec,
                        .command = command,
                        .grants = transfer->grants.items,
                        .grantCount = transfer->grants.count,
                        .onMarker = onMarker,
                        .hasGlue = hasGlue};
    SxcJoin *join = sxcOpenJoinWith(
        &spec, &(SxcJoinOptions){.run.connect = sxcConnectIscsi, .checkDevices = checkDevices});
    /* If the glue is refused, the sides hear of it as of any failure. */
    if (join && hasGlue)
        sxcAddOrders(join, sxcGlue, transfer->glue.items, transfer->glue.count, true, NULL);
    return join;
}

/* On the thread of the side that was ready last. */
static SxcJoin *start(const SxcTransferSide *side)
{
    SxcServedTransfer *transfer = side->transfer;
    SxcSide other = side->arrival.side == sxcSupplier ? sxcConsumer : sxcSupplier;
    SxcJoin *join = openJoin(transfer);
    if (!join)
        logEnd(transfer);
    pthread_mutex_lock(&transfer->table->lock);
    transfer->join = join;
    bool hasOtherGoneMeanwhile = transfer->failure.status != sxcOk;
    if (!join)
        sxcSetError(&transfer->failure, sxcErrorOtherSide,
                    "the transfer cannot start; the manager knows why");
    else if (hasOtherGoneMeanwhile)
        sxcAbandonJoin(join, other);
    pthread_mutex_unlock(&transfer->table->lock);
    return join;
}

SxcJoin *sxcStartWhenReady(SxcTransferSide *side)
{
    SxcServedTransfer *transfer = side->transfer;
    pthread_mutex_lock(&transfer->table->lock);
    side->isReady = true;
    bool areBothReady = transfer->sides[0].isReady && transfer->sides[1].isReady;
    bool starts = areBothReady && !transfer->isStarting && transfer->failure.status == sxcOk;
    if (starts)
        transfer->isStarting = true;
    SxcJoin *join = transfer->join;
    pthread_mutex_unlock(&transfer->table->lock);
    return starts ? start(side) : join;
}

bool sxcHasTransferEnded(SxcTransferSide *side, SxcResult *result)
{
    SxcServedTransfer *transfer = side->transfer;
    pthread_mutex_lock(&transfer->table->lock);
    SxcJoin *join = transfer->join;
    bool hasFailedToStart = !join && transfer->failure.status != sxcOk;
    if (hasFailedToStart)
        sxcPublishResult(&(SxcResult){0}, &transfer->failure, result);
    pthread_mutex_unlock(&transfer->table->lock);
    if (!join)
        return hasFailedToStart;
    if (!sxcJoinHasEnded(join))
        return false;
    sxcAwaitJoin(join, side->arrival.side, result);
    if (result->device != SXC_NONE)
        result->device -= side->firstDevice;
    return true;
}

void sxcTakeFiredMarkers(SxcTransferSide *side, SxcMessageWriter *writer)
{
    pthread_mutex_lock(&side->transfer->table->lock);
    SxcMessageWriter fired = side->markers;
    side->markers = *writer;
    *writer = fired;
    pthread_mutex_unlock(&side->transfer->table->lock);
}

void sxcAbandonTransfer(SxcTransferSide *side, const char *cause)
{
    SxcServedTransfer *transfer = side->transfer;
    const char *name = sxcSideName(side->arrival.side);
    logLine(transfer, name, cause);
    pthread_mutex_lock(&transfer->table->lock);
    if (transfer->join)
        sxcAbandonJoin(transfer->join, side->arrival.side);
    else if (transfer->failure.status == sxcOk)
        sxcSetError(&transfer->failure, sxcErrorOtherSide, "the %s has gone", name);
    pthread_mutex_unlock(&transfer->table->lock);
}

void sxcDetachSide(SxcTransferSide *side)
{
    SxcTransferTable *table = side->transfer->table;
    pthread_mutex_lock(&table->lock);
    side->transfer->attachedCount--;
    pthread_mutex_unlock(&table->lock);
    sxcSweepTransfers(table);
}

/* With the lock held, for a transfer that no side may come to any more. */
static void failUnlessStarted(SxcServedTransfer *transfer)
{
    if (transfer->isStarting || transfer->failure.status != sxcOk)
        return;
    sxcSetError(&transfer->failure, sxcErrorOtherSide, "%s before both sides had come",
                transfer->table->isClosing ? "the server was stopped" : "the tokens expired");
    logLine(transfer, "", transfer->failure.message);
}

/* With the lock held. Returns the list of the transfers that it has removed. */
static SxcServedTransfer *removeFinished(SxcTransferTable *table)
{
    SxcServedTransfer *finished = NULL;
    SxcServedTransfer **link = &table->transfers;
    while (*link) {
        SxcServedTransfer *transfer = *link;
        bool isTooLate = table->isClosing || sxcMilliseconds() >= transfer->expiry;
        if (isTooLate)
            failUnlessStarted(transfer);
        /* A failed transfer stays until its other side has come to hear of it. */
        bool haveBothCome = transfer->sides[0].isTokenUsed && transfer->sides[1].isTokenUsed;
        bool awaitsSide = !haveBothCome && !isTooLate;
        if (transfer->attachedCount > 0 || awaitsSide) {
            link = &transfer->next;
            continue;
        }
        *link = transfer->next;
        transfer->next = finished;
        finished = transfer;
        table->count--;
    }
    return finished;
}

void sxcSweepTransfers(SxcTransferTable *table)
{
    pthread_mutex_lock(&table->lock);
    SxcServedTransfer *finished = removeFinished(table);
    pthread_mutex_unlock(&table->lock);
    while (finished) {
        SxcServedTransfer *next = finished->next;
        freeTransfer(finished);
        finished = next;
    }
}
