/* Admits copies, and keeps their results by list identifier. */
#include "simulator/mover.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "base/arithmetic.h"
#include "scsi/threaded.h"
#include "scsi/xcopy.h"
#include "simulator/executor.h"

#define LARGEST_KEPT_BUFFER (4 * SXC_MIB)

enum {
    listIds = 256,
    mostHolding = 8 /* finished copies whose held data is kept */
};

/* Each part is given once after the copy has ended. */
typedef struct Record {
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
    Record records[listIds];
} Mover;

static void trimBuffers(SxcCopyBuffers *buffers, size_t kept)
{
    SxcQueue *queues[] = {&buffers->source, &buffers->destination, &buffers->block};
    for (size_t i = 0; i < SXC_COUNT(queues); i++) {
        if (queues[i]->capacity >= kept)
            sxcFreeQueue(queues[i]);
    }
}

static Record *recordOf(Mover *mover, const SxcTask *task, Record *ifUnidentified)
{
    if (task->length < sxcListHeaderSize || mover->setup.profile.quirks.ignoresListId)
        return ifUnidentified;
    SxcListHeader header;
    sxcDecodeListHeader(task->data, &header);
    return header.usage == sxcListIdNone ? ifUnidentified : &mover->records[header.listId];
}

/* False if the task is answered instead. */
static bool admit(Mover *mover, SxcTask *task, Record *record, SxcCopyBuffers *buffers)
{
    pthread_mutex_lock(&mover->lock);
    bool admitted = !record->running && mover->running < SXC_MOST_COPIES;
    if (admitted) {
        free(record->output.held.storage);
        *record = (Record){.hasStatus = true, .running = true};
        *buffers = mover->buffers[mover->running++];
    } else if (record->running) {
        sxcAnswerIllegal(task, mover->setup.profile.quirks.callsDuplicateIdInvalid
                                   ? sxcAscInvalidListField
                                   : sxcAscOperationInProgress);
    } else {
        sxcAnswerStatus(task, sxcScsiTaskSetFull);
    }
    pthread_mutex_unlock(&mover->lock);
    return admitted;
}

/* With the lock held. */
static void limitHeldData(Mover *mover)
{
    Record *oldest = NULL;
    size_t holding = 0;
    for (Record *record = mover->records; record < mover->records + listIds; record++) {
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

static void conclude(Mover *mover, const SxcTask *task, Record *record, SxcCopyBuffers *buffers)
{
    trimBuffers(buffers, LARGEST_KEPT_BUFFER);
    pthread_mutex_lock(&mover->lock);
    mover->buffers[--mover->running] = *buffers;
    record->running = false;
    record->failed = !sxcTaskIsGood(task);
    record->hasData = record->hasDetails = true;
    record->age = mover->finished++;
    record->senseLength = sxcTaskSense(task).key == sxcKeyCopyAborted ? task->senseLength : 0;
    memcpy(record->sense, task->sense, record->senseLength);
    if (record->output.held.storage)
        limitHeldData(mover);
    pthread_mutex_unlock(&mover->lock);
}

static void runCopy(Mover *mover, SxcTask *task)
{
    Record unidentified = {0};
    Record *record = recordOf(mover, task, &unidentified);
    SxcCopyBuffers buffers;
    if (!admit(mover, task, record, &buffers))
        return;
    sxcExecuteCopy(&mover->setup, task, &buffers, &record->output);
    conclude(mover, task, record, &buffers);
    free(unidentified.output.held.storage);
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

static void answerHeldData(Record *record, SxcTask *task, const SxcCdb *cdb)
{
    SxcQueue *held = &record->output.held;
    uint8_t count[4];
    sxcPut32(count, (uint32_t)held->length);
    sxcAnswerData(task, count, sizeof count, cdb->length);
    size_t given = sxcMin(held->length, sxcMin(cdb->length, task->length) - task->transferred);
    if (given)
        memcpy(task->data + sizeof count, sxcQueueFront(held), given);
    task->transferred += given;
    record->hasData = !wasDelivered(task, sizeof count + held->length);
    if (!record->hasData)
        sxcFreeQueue(held);
}

static void answerResults(Mover *mover, SxcTask *task, const SxcCdb *cdb)
{
    uint8_t reply[SXC_MAX_RESULTS];
    Record *record = &mover->records[cdb->address];
    pthread_mutex_lock(&mover->lock);
    if (cdb->mode == sxcActionOperatingParameters) {
        sxcAnswerData(task, reply,
                      sxcEncodeOperatingParameters(&mover->setup.profile.limits, reply),
                      cdb->length);
    } else if (cdb->mode == sxcActionCopyStatus && record->hasStatus) {
        answerStatus(record, task, cdb);
    } else if (cdb->mode == sxcActionHeldData && record->hasData) {
        answerHeldData(record, task, cdb);
    } else if (cdb->mode == sxcActionFailedSegment && record->hasDetails) {
        size_t length = sxcEncodeFailedSegment(record->sense, record->senseLength, reply);
        sxcAnswerData(task, reply, length, cdb->length);
        record->hasDetails = !wasDelivered(task, length);
    } else {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
    }
    pthread_mutex_unlock(&mover->lock);
}

static void submit(SxcDevice *device, SxcTask *task)
{
    Mover *mover = (Mover *)device;
    SxcCdb cdb;
    const SxcCdbForm *form = sxcDecodeCdb(task->cdb, false, &cdb);
    if (form->action == sxcDoCopyResults &&
        !(mover->setup.profile.quirks.lackedResults >> form->mode & 1))
        answerResults(mover, task, &cdb);
    else if (form->action == sxcDoCopy && cdb.length == task->length)
        runCopy(mover, task);
    else if (cdb.opcode == sxcCdbExtendedCopy || cdb.opcode == sxcCdbReceiveCopyResults)
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
    else
        sxcAnswerIllegal(task, sxcAscInvalidOpcode);
    task->done(task);
}

static void closeMover(SxcDevice *device)
{
    Mover *mover = (Mover *)device;
    for (size_t i = 0; i < SXC_MOST_COPIES; i++)
        trimBuffers(&mover->buffers[i], 0);
    for (size_t i = 0; i < listIds; i++)
        free(mover->records[i].output.held.storage);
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
    return &mover->device;
}

SxcDevice *sxcOpenMover(const SxcMoverSetup *setup)
{
    /* One thread is left for questions. */
    return sxcOpenThreaded(sxcOpenBlockingMover(setup), SXC_MOST_COPIES + 1);
}
