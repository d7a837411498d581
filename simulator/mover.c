/* Admits copies, and keeps their results by list identifier. */
#include "simulator/mover.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "base/arithmetic.h"
#include "scsi/threaded.h"
#include "scsi/xcopy.h"
#include "simulator/tokens.h"

#define LARGEST_KEPT_BUFFER (4 * SXC_MIB)

enum {
    mostResults = 256,
    pollMilliseconds = 100,
    mostHolding = 8 /* finished copies whose held data is kept */
};

/* What is kept of one copy. Its status, data and details are each given once after it has ended. */
typedef struct Result {
    uint32_t listId;
    uint8_t action;
    SxcTask *task; /* while it runs */
    bool wasAborted;
    bool hasOperation; /* for the LID4 questions, which may be asked again */
    uint8_t scsiStatus;
    SxcTokenOutcome token;
    bool hasStatus;
    bool hasData;
    bool hasDetails;
    bool running;
    bool failed;
    uint64_t age;
    SxcCopyOutput output;
    size_t senseLength;
    uint8_t sense[SXC_MAX_SENSE];
} Result;

typedef struct Mover {
    SxcDevice device;
    SxcMoverSetup setup;

    pthread_mutex_t lock; /* guards all below */
    size_t running;
    uint64_t finished;
    SxcCopyBuffers buffers[SXC_MOST_COPIES]; /* those from running up are spare */
    pthread_cond_t ended;
    size_t resultCount;
    Result results[mostResults];
} Mover;

static void trimBuffers(SxcCopyBuffers *buffers, size_t kept)
{
    SxcQueue *queues[] = {&buffers->source, &buffers->destination, &buffers->block};
    for (size_t i = 0; i < SXC_COUNT(queues); i++) {
        if (queues[i]->capacity >= kept)
            sxcFreeQueue(queues[i]);
    }
}

static bool usesToken(uint8_t action)
{
    return action == sxcActionPopulateToken || action == sxcActionWriteUsingToken;
}

/* False for a command that has no list identifier. */
static bool findListId(const Mover *mover, const SxcTask *task, const SxcCdb *cdb, uint32_t *listId)
{
    *listId = (uint32_t)cdb->address;
    if (usesToken(cdb->mode))
        return true;
    SxcListHeader header;
    size_t size;
    if (mover->setup.profile.quirks.ignoresListId || !sxcReadListHeader(task, &header, &size))
        return false;
    *listId = header.listId;
    return header.usage != sxcListIdNone;
}

/* With the lock held. NULL if there is none. */
static Result *findResult(Mover *mover, uint64_t listId)
{
    for (Result *result = mover->results; result < mover->results + mover->resultCount; result++) {
        if (result->listId == listId)
            return result;
    }
    return NULL;
}

/* With the lock held. Gives the identifier's own entry, a new one, or else the oldest that has
 * ended. */
static Result *placeResult(Mover *mover, uint32_t listId)
{
    Result *place = findResult(mover, listId);
    if (place)
        return place;
    if (mover->resultCount < mostResults) {
        place = &mover->results[mover->resultCount++];
        place->listId = listId;
        return place;
    }
    for (Result *result = mover->results; result < mover->results + mostResults; result++) {
        if (!result->running && (!place || result->age < place->age))
            place = result;
    }
    return place;
}

/* NULL if the task is answered instead. */
static Result *admit(Mover *mover, SxcTask *task, const SxcCdb *cdb, Result *ifUnidentified,
                     SxcCopyBuffers *buffers)
{
    uint32_t listId;
    bool isIdentified = findListId(mover, task, cdb, &listId);
    pthread_mutex_lock(&mover->lock);
    Result *result = isIdentified ? placeResult(mover, listId) : ifUnidentified;
    bool admitted = !result->running && mover->running < SXC_MOST_COPIES;
    if (admitted) {
        free(result->output.held.storage);
        *result = (Result){.listId = listId,
                           .action = cdb->mode,
                           .task = task,
                           .hasStatus = true,
                           .running = true,
                           .hasOperation = true};
        *buffers = mover->buffers[mover->running++];
    } else if (result->running) {
        sxcAnswerIllegal(task, mover->setup.profile.quirks.callsDuplicateIdInvalid
                                   ? sxcAscInvalidListField
                                   : sxcAscOperationInProgress);
    } else {
        sxcAnswerStatus(task, sxcScsiTaskSetFull);
    }
    pthread_mutex_unlock(&mover->lock);
    return admitted ? result : NULL;
}

/* With the lock held. */
static void limitHeldData(Mover *mover)
{
    Result *oldest = NULL;
    size_t holding = 0;
    for (Result *result = mover->results; result < mover->results + mover->resultCount; result++) {
        if (result->running || !result->output.held.storage)
            continue;
        holding++;
        if (!oldest || result->age < oldest->age)
            oldest = result;
    }
    if (holding > mostHolding) {
        sxcFreeQueue(&oldest->output.held);
        oldest->output.droppedHeld = true;
    }
}

static void conclude(Mover *mover, SxcTask *task, Result *result, SxcCopyBuffers *buffers)
{
    trimBuffers(buffers, LARGEST_KEPT_BUFFER);
    pthread_mutex_lock(&mover->lock);
    mover->buffers[--mover->running] = *buffers;
    if (result->wasAborted && !sxcTaskIsGood(task))
        sxcAnswerSense(task, (SxcSense){.key = sxcKeyCopyAborted, .code = sxcAscCommandsCleared});
    result->running = false;
    result->task = NULL;
    result->scsiStatus = task->status;
    result->failed = !sxcTaskIsGood(task);
    result->hasData = result->hasDetails = true;
    result->age = mover->finished++;
    result->senseLength = task->senseLength;
    memcpy(result->sense, task->sense, result->senseLength);
    if (result->output.held.storage)
        limitHeldData(mover);
    pthread_cond_broadcast(&mover->ended);
    pthread_mutex_unlock(&mover->lock);
}

static void runCopy(Mover *mover, SxcTask *task, const SxcCdb *cdb)
{
    Result unidentified = {0};
    SxcCopyBuffers buffers;
    Result *result = admit(mover, task, cdb, &unidentified, &buffers);
    if (!result)
        return;
    if (usesToken(cdb->mode))
        sxcExecuteTokenCommand(&mover->setup, task, &buffers, &result->output, &result->token);
    else
        sxcExecuteCopy(&mover->setup, task, &buffers, &result->output);
    conclude(mover, task, result, &buffers);
    free(unidentified.output.held.storage);
}

/* With the lock held. Once it is answered, no more bytes move. */
static void abortCopy(Mover *mover, Result *result, SxcTask *task)
{
    if (result && result->running) {
        result->wasAborted = true;
        result->task->abortWanted = true;
    }
    while (result && result->running && result->wasAborted)
        pthread_cond_wait(&mover->ended, &mover->lock);
    sxcAnswerGood(task, 0);
}

static SxcOperationState finalState(const Result *result)
{
    if (result->failed)
        return result->wasAborted ? sxcOperationTerminated : sxcOperationFailed;
    return usesToken(result->action) ? result->token.state : sxcOperationGood;
}

static size_t encodeOperation(const Result *result, bool hasTail,
                              uint8_t reply[sxcLongestTokenReply])
{
    bool byToken = usesToken(result->action);
    SxcOperationStatus status = {result->action, sxcOperationRunning, pollMilliseconds,
                                 .count = result->output.bytes,
                                 .segments = byToken ? 0 : (uint16_t)result->output.segments};
    if (!result->running) {
        status.state = (uint8_t)finalState(result);
        status.pollMilliseconds = 0;
        status.scsiStatus = result->scsiStatus;
        status.unit = byToken ? SXC_UNIT_BLOCKS : 0;
        status.count = byToken ? result->token.blocks : status.count;
        status.sense = result->sense;
        status.senseLength = result->senseLength;
        status.token = result->token.hasToken ? result->token.token : NULL;
    }
    return sxcEncodeOperationStatus(&status, hasTail, reply);
}

static void answerStatus(Result *result, SxcTask *task, const SxcCdb *cdb)
{
    uint8_t reply[SXC_MAX_RESULTS];
    SxcCopyStatus status = {result->failed ? sxcCopyFailed : sxcCopyGood,
                            (uint16_t)atomic_load(&result->output.segments),
                            atomic_load(&result->output.bytes),
                            atomic_load(&result->output.droppedHeld)};
    if (result->running)
        status.state = sxcCopyRunning;
    sxcAnswerData(task, reply, sxcEncodeCopyStatus(&status, reply), cdb->length);
    result->hasStatus = result->running;
}

/* A reply that was cut short can be asked for again, unless none of it was wanted. */
static bool wasDelivered(const SxcTask *task, size_t length)
{
    return task->transferred == length || task->transferred == 0;
}

/* In either form, the reply's head ends in a count of the held bytes. */
static void answerHeldData(Result *result, SxcTask *task, const SxcCdb *cdb)
{
    SxcQueue *held = &result->output.held;
    uint8_t head[sxcLongestTokenReply];
    size_t headSize = cdb->mode == sxcActionLid4Data ? encodeOperation(result, true, head) : 4;
    sxcPut32(head + headSize - 4, (uint32_t)held->length);
    sxcPut32(head, (uint32_t)(headSize - 4 + held->length));
    sxcAnswerData(task, head, headSize, cdb->length);
    size_t given = sxcMin(held->length, sxcMin(cdb->length, task->length) - task->transferred);
    if (given)
        memcpy(task->data + headSize, sxcQueueFront(held), given);
    task->transferred += given;
    result->hasData = !wasDelivered(task, headSize + held->length);
    if (!result->hasData)
        sxcFreeQueue(held);
}

static void answerDetails(Result *result, SxcTask *task, const SxcCdb *cdb)
{
    uint8_t reply[SXC_MAX_RESULTS];
    SxcSense sense;
    bool wasRunning = sxcDecodeSense(result->sense, result->senseLength, &sense) &&
                      sense.key == sxcKeyCopyAborted;
    size_t length =
        sxcEncodeFailedSegment(result->sense, wasRunning ? result->senseLength : 0, reply);
    sxcAnswerData(task, reply, length, cdb->length);
    result->hasDetails = !wasDelivered(task, length);
}

/* With the lock held. False if the copy has nothing, or no longer anything, for that question. */
static bool answerAbout(Result *result, SxcTask *task, const SxcCdb *cdb)
{
    uint8_t action = cdb->mode;
    bool asksForData = action == sxcActionHeldData || action == sxcActionLid4Data;
    bool asksForToken = action == sxcActionTokenInformation;
    uint8_t reply[sxcLongestTokenReply];
    if (action == sxcActionCopyStatus && result->hasStatus)
        answerStatus(result, task, cdb);
    else if (asksForData && result->hasData && !usesToken(result->action))
        answerHeldData(result, task, cdb);
    else if (action == sxcActionFailedSegment && result->hasDetails)
        answerDetails(result, task, cdb);
    else if ((action == sxcActionLid4Status || asksForToken) && result->hasOperation)
        sxcAnswerData(task, reply, encodeOperation(result, asksForToken, reply), cdb->length);
    else
        return false;
    return true;
}

static void answerResults(Mover *mover, SxcTask *task, const SxcCdb *cdb)
{
    uint8_t reply[sxcLongestTokenReply];
    pthread_mutex_lock(&mover->lock);
    Result *result = findResult(mover, cdb->address);
    if (cdb->opcode == sxcCdbExtendedCopy)
        abortCopy(mover, result, task);
    else if (cdb->mode == sxcActionOperatingParameters)
        sxcAnswerData(task, reply,
                      sxcEncodeOperatingParameters(&mover->setup.profile.limits, reply),
                      cdb->length);
    else if (!result || !answerAbout(result, task, cdb))
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
    pthread_mutex_unlock(&mover->lock);
}

static void submit(SxcDevice *device, SxcTask *task)
{
    Mover *mover = (Mover *)device;
    SxcCdb cdb;
    const SxcCdbForm *form = sxcDecodeCdb(task->cdb, false, &cdb);
    cdb.mode &= sxcActionMask;
    if (cdb.opcode != sxcCdbExtendedCopy && cdb.opcode != sxcCdbReceiveCopyResults)
        sxcAnswerIllegal(task, sxcAscInvalidOpcode);
    else if (!sxcProfileOffers(&mover->setup.profile, form) ||
             (form->action == sxcDoCopy && cdb.length != task->length))
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
    else if (form->action == sxcDoCopy)
        runCopy(mover, task, &cdb);
    else
        answerResults(mover, task, &cdb);
    task->done(task);
}

static void closeMover(SxcDevice *device)
{
    Mover *mover = (Mover *)device;
    for (size_t i = 0; i < SXC_MOST_COPIES; i++)
        trimBuffers(&mover->buffers[i], 0);
    for (size_t i = 0; i < mover->resultCount; i++)
        free(mover->results[i].output.held.storage);
    pthread_cond_destroy(&mover->ended);
    pthread_mutex_destroy(&mover->lock);
    free(mover);
}

SxcDevice *sxcOpenBlockingMover(const SxcMoverSetup *setup)
{
    Mover *mover = calloc(1, sizeof *mover);
    if (!mover)
        return NULL;
    mover->device = (SxcDevice){submit, closeMover};
    mover->setup = *setup;
    pthread_mutex_init(&mover->lock, NULL);
    pthread_cond_init(&mover->ended, NULL);
    return &mover->device;
}

SxcDevice *sxcOpenMover(const SxcMoverSetup *setup)
{
    /* One thread is left for questions. */
    return sxcOpenThreaded(sxcOpenBlockingMover(setup), SXC_MOST_COPIES + 1);
}
