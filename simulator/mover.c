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
    mostRecords = 256,
    pollMilliseconds = 100,
    mostHolding = 8 /* finished copies whose held data is kept */
};

/* Each part is given once after the copy has ended. */
typedef struct Record {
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
} Record;

typedef struct Mover {
    SxcDevice device;
    SxcMoverSetup setup;

    pthread_mutex_t lock; /* guards all below */
    size_t running;
    uint64_t finished;
    SxcCopyBuffers buffers[SXC_MOST_COPIES]; /* those from running up are spare */
    pthread_cond_t ended;
    size_t recordCount;
    Record records[mostRecords];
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

/* False for a command that has none. */
static bool findListId(const Mover *mover, const SxcTask *task, const SxcCdb *cdb, uint32_t *listId)
{
    SxcListHeader header = {(uint32_t)cdb->address, .usage = sxcListIdHeld};
    bool hasOne = usesToken(cdb->mode) || (!mover->setup.profile.quirks.ignoresListId &&
                                           sxcReadListHeader(task, &header, &(size_t){0}));
    *listId = header.listId;
    return hasOne && header.usage != sxcListIdNone;
}

/* These two need the lock. The second falls back on the oldest that has ended. */
static Record *findRecord(Mover *mover, uint64_t listId)
{
    for (Record *record = mover->records; record < mover->records + mover->recordCount; record++) {
        if (record->listId == listId)
            return record;
    }
    return NULL;
}

static Record *placeRecord(Mover *mover, uint32_t listId)
{
    Record *place = findRecord(mover, listId);
    if (place || mover->recordCount < mostRecords) {
        place = place ? place : &mover->records[mover->recordCount++];
        place->listId = listId;
        return place;
    }
    for (Record *record = mover->records; record < mover->records + mostRecords; record++)
        place = !record->running && (!place || record->age < place->age) ? record : place;
    return place;
}

/* NULL if the task is answered instead. */
static Record *admit(Mover *mover, SxcTask *task, const SxcCdb *cdb, Record *ifUnidentified,
                     SxcCopyBuffers *buffers)
{
    uint32_t listId;
    bool isIdentified = findListId(mover, task, cdb, &listId);
    pthread_mutex_lock(&mover->lock);
    Record *record = isIdentified ? placeRecord(mover, listId) : ifUnidentified;
    bool admitted = !record->running && mover->running < SXC_MOST_COPIES;
    if (admitted) {
        free(record->output.held.storage);
        *record = (Record){listId,          cdb->mode,           task, .hasStatus = true,
                           .running = true, .hasOperation = true};
        *buffers = mover->buffers[mover->running++];
    } else if (record->running) {
        sxcAnswerIllegal(task, mover->setup.profile.quirks.callsDuplicateIdInvalid
                                   ? sxcAscInvalidListField
                                   : sxcAscOperationInProgress);
    } else {
        sxcAnswerStatus(task, sxcScsiTaskSetFull);
    }
    pthread_mutex_unlock(&mover->lock);
    return admitted ? record : NULL;
}

/* With the lock held. */
static void limitHeldData(Mover *mover)
{
    Record *oldest = NULL;
    size_t holding = 0;
    for (Record *record = mover->records; record < mover->records + mover->recordCount; record++) {
        if (record->running || !record->output.held.storage)
            continue;
        holding++;
        oldest = !oldest || record->age < oldest->age ? record : oldest;
    }
    if (holding > mostHolding) {
        sxcFreeQueue(&oldest->output.held);
        oldest->output.droppedHeld = true;
    }
}

static void conclude(Mover *mover, SxcTask *task, Record *record, SxcCopyBuffers *buffers)
{
    trimBuffers(buffers, LARGEST_KEPT_BUFFER);
    pthread_mutex_lock(&mover->lock);
    mover->buffers[--mover->running] = *buffers;
    if (record->wasAborted && !sxcTaskIsGood(task))
        sxcAnswerSense(task, (SxcSense){.key = sxcKeyCopyAborted, .code = sxcAscCommandsCleared});
    record->running = false;
    record->task = NULL;
    record->scsiStatus = task->status;
    record->failed = !sxcTaskIsGood(task);
    record->hasData = record->hasDetails = true;
    record->age = mover->finished++;
    record->senseLength = task->senseLength;
    memcpy(record->sense, task->sense, record->senseLength);
    if (record->output.held.storage)
        limitHeldData(mover);
    pthread_cond_broadcast(&mover->ended);
    pthread_mutex_unlock(&mover->lock);
}

static void runCopy(Mover *mover, SxcTask *task, const SxcCdb *cdb)
{
    Record unidentified = {0};
    SxcCopyBuffers buffers;
    Record *record = admit(mover, task, cdb, &unidentified, &buffers);
    if (!record)
        return;
    if (usesToken(cdb->mode))
        sxcExecuteTokenCommand(&mover->setup, task, &buffers, &record->output, &record->token);
    else
        sxcExecuteCopy(&mover->setup, task, &buffers, &record->output);
    conclude(mover, task, record, &buffers);
    free(unidentified.output.held.storage);
}

/* With the lock held. Once it is answered, no more bytes move. */
static void abortCopy(Mover *mover, Record *record, SxcTask *task)
{
    if (record && record->running) {
        record->wasAborted = true;
        record->task->abortWanted = true;
    }
    while (record && record->running && record->wasAborted)
        pthread_cond_wait(&mover->ended, &mover->lock);
    sxcAnswerGood(task, 0);
}

static size_t encodeOperation(const Record *record, bool hasTail,
                              uint8_t reply[sxcLongestTokenReply])
{
    SxcOperationStatus status = {record->action, sxcOperationRunning, pollMilliseconds,
                                 .count = record->output.bytes,
                                 .segments = (uint16_t)record->output.segments};
    if (!record->running) {
        bool byToken = usesToken(record->action);
        status.state = record->failed
                           ? (record->wasAborted ? sxcOperationTerminated : sxcOperationFailed)
                       : byToken ? (uint8_t)record->token.state
                                 : sxcOperationGood;
        status.pollMilliseconds = 0;
        status.scsiStatus = record->scsiStatus;
        status.unit = byToken ? SXC_UNIT_BLOCKS : 0;
        status.count = byToken ? record->token.blocks : status.count;
        status.sense = record->sense;
        status.senseLength = record->senseLength;
        status.token = record->token.hasToken ? record->token.token : NULL;
    }
    return sxcEncodeOperationStatus(&status, hasTail, reply);
}

static void answerStatus(Record *record, SxcTask *task, const SxcCdb *cdb)
{
    uint8_t reply[SXC_MAX_RESULTS];
    SxcCopyStatus status = {record->running  ? sxcCopyRunning
                            : record->failed ? sxcCopyFailed
                                             : sxcCopyGood,
                            (uint16_t)atomic_load(&record->output.segments),
                            atomic_load(&record->output.bytes),
                            atomic_load(&record->output.droppedHeld)};
    sxcAnswerData(task, reply, sxcEncodeCopyStatus(&status, reply), cdb->length);
    record->hasStatus = record->running;
}

/* A reply that was cut short can be asked for again, unless none of it was wanted. */
static bool wasDelivered(const SxcTask *task, size_t length)
{
    return task->transferred == length || task->transferred == 0;
}

/* In either form, the reply's head ends in a count of the held bytes. */
static void answerHeldData(Record *record, SxcTask *task, const SxcCdb *cdb)
{
    SxcQueue *held = &record->output.held;
    uint8_t head[sxcLongestTokenReply];
    size_t headSize = cdb->mode == sxcActionLid4Data ? encodeOperation(record, true, head) : 4;
    sxcPut32(head + headSize - 4, (uint32_t)held->length);
    sxcPut32(head, (uint32_t)(headSize - 4 + held->length));
    sxcAnswerData(task, head, headSize, cdb->length);
    size_t given = sxcMin(held->length, sxcMin(cdb->length, task->length) - task->transferred);
    if (given)
        memcpy(task->data + headSize, sxcQueueFront(held), given);
    task->transferred += given;
    record->hasData = !wasDelivered(task, headSize + held->length);
    if (!record->hasData)
        sxcFreeQueue(held);
}

static void answerDetails(Record *record, SxcTask *task, const SxcCdb *cdb)
{
    uint8_t reply[SXC_MAX_RESULTS];
    SxcSense sense;
    bool wasRunning = sxcDecodeSense(record->sense, record->senseLength, &sense) &&
                      sense.key == sxcKeyCopyAborted;
    size_t length =
        sxcEncodeFailedSegment(record->sense, wasRunning ? record->senseLength : 0, reply);
    sxcAnswerData(task, reply, length, cdb->length);
    record->hasDetails = !wasDelivered(task, length);
}

static void answerResults(Mover *mover, SxcTask *task, const SxcCdb *cdb)
{
    uint8_t reply[sxcLongestTokenReply];
    uint8_t action = cdb->mode;
    pthread_mutex_lock(&mover->lock);
    Record *record = findRecord(mover, cdb->address);
    sxcAnswerIllegal(task, sxcAscInvalidCdbField);
    if (cdb->opcode == sxcCdbExtendedCopy)
        abortCopy(mover, record, task);
    else if (action == sxcActionOperatingParameters)
        sxcAnswerData(task, reply,
                      sxcEncodeOperatingParameters(&mover->setup.profile.limits, reply),
                      cdb->length);
    else if (record && action == sxcActionCopyStatus && record->hasStatus)
        answerStatus(record, task, cdb);
    else if (record && (action == sxcActionHeldData || action == sxcActionLid4Data) &&
             record->hasData && !usesToken(record->action))
        answerHeldData(record, task, cdb);
    else if (record && action == sxcActionFailedSegment && record->hasDetails)
        answerDetails(record, task, cdb);
    else if (record && (action == sxcActionLid4Status || action == sxcActionTokenInformation) &&
             record->hasOperation)
        sxcAnswerData(task, reply,
                      encodeOperation(record, action == sxcActionTokenInformation, reply),
                      cdb->length);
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
    for (size_t i = 0; i < mover->recordCount; i++)
        free(mover->records[i].output.held.storage);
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
