#include "simulator/mover.h"

#include <stdlib.h>

#include "base/arithmetic.h"
#include "base/thread.h"
#include "scsi/xcopy.h"
#include "simulator/executor.h"

enum {
    maxWorkers = 8,
    listIds = 256
};

typedef struct Record {
    bool known;
    SxcCopyState state;
    SxcCopyProgress progress;
} Record;

typedef struct Mover {
    SxcDevice device;
    SxcMoverSetup setup;

    pthread_mutex_t lock; /* guards all below */
    pthread_cond_t changed;
    bool closing;
    SxcTask *queue;
    SxcTask **queueEnd;
    size_t unfinished;
    size_t workerCount;
    pthread_t workers[maxWorkers];
    Record records[listIds];
} Mover;

SxcCopyLimits sxcFullLimits(void)
{
    SxcCopyLimits limits = {
        .maxDevices = sxcMaxCscds,
        .maxSegments = UINT32_MAX,
        .maxListBytes = SXC_GIB,
        .maxInlineBytes = SXC_GIB,
        .maxConcurrent = 4,
        .dataGranularity = 1,
        .inlineGranularity = 1,
        .takesNoListId = true,
    };
    for (unsigned type = 0; type <= sxcSegLocate; type++)
        limits.offers[type] = type < sxcSegFirstHolding || type >= sxcSegWriteFilemarks;
    limits.offers[sxcCscdIdentification] = true;
    return limits;
}

static Record *recordOf(Mover *mover, const SxcTask *task, Record *ifUnidentified)
{
    if (task->length < sxcListHeaderSize)
        return ifUnidentified;
    SxcListHeader header;
    sxcDecodeListHeader(task->data, &header);
    return header.usage == sxcListIdNone ? ifUnidentified : &mover->records[header.listId];
}

/* Waits for a task. NULL once the mover closes. */
static SxcTask *takeTask(Mover *mover)
{
    pthread_mutex_lock(&mover->lock);
    while (!mover->queue && !mover->closing)
        pthread_cond_wait(&mover->changed, &mover->lock);
    SxcTask *task = mover->queue;
    if (task && !(mover->queue = task->next))
        mover->queueEnd = &mover->queue;
    pthread_mutex_unlock(&mover->lock);
    return task;
}

static void *work(void *argument)
{
    Mover *mover = argument;
    SxcCopyBuffers buffers = {0};
    for (SxcTask *task; (task = takeTask(mover));) {
        Record unwatched = {0};
        Record *record = recordOf(mover, task, &unwatched);
        sxcExecuteCopy(&mover->setup, task, &buffers, &record->progress);
        pthread_mutex_lock(&mover->lock);
        record->state = sxcTaskIsGood(task) ? sxcCopyGood : sxcCopyFailed;
        mover->unfinished--;
        pthread_mutex_unlock(&mover->lock);
        task->done(task);
    }
    free(buffers.source.storage);
    free(buffers.destination.storage);
    free(buffers.block.storage);
    return NULL;
}

/* With the lock held. False if the task is answered instead. */
static bool enqueue(Mover *mover, SxcTask *task)
{
    Record unwatched = {0};
    Record *record = recordOf(mover, task, &unwatched);
    if (record->known && record->state == sxcCopyRunning) {
        sxcAnswerIllegal(task, sxcAscOperationInProgress);
        return false;
    }
    size_t wanted = sxcMin(mover->unfinished + 1,
                           sxcMin(sxcMax(mover->setup.limits.maxConcurrent, 1), maxWorkers));
    if (mover->workerCount < wanted &&
        sxcStartThread(&mover->workers[mover->workerCount], work, mover))
        mover->workerCount++;
    if (mover->workerCount == 0) {
        sxcAnswerIllegal(task, sxcAscInsufficientResources);
        return false;
    }
    *record = (Record){.known = true, .state = sxcCopyRunning};
    mover->unfinished++;
    task->next = NULL;
    *mover->queueEnd = task;
    mover->queueEnd = &task->next;
    pthread_cond_signal(&mover->changed);
    return true;
}

static void answerResults(Mover *mover, SxcTask *task, const SxcCdb *cdb)
{
    uint8_t reply[SXC_MAX_RESULTS];
    Record *record = &mover->records[cdb->address];
    if (cdb->mode == sxcActionOperatingParameters) {
        sxcAnswerData(task, reply, sxcEncodeOperatingParameters(&mover->setup.limits, reply),
                      cdb->length);
    } else if (cdb->mode == sxcActionCopyStatus && record->known) {
        SxcCopyStatus status = {record->state, (uint16_t)atomic_load(&record->progress.segments),
                                atomic_load(&record->progress.bytes)};
        sxcAnswerData(task, reply, sxcEncodeCopyStatus(&status, reply), cdb->length);
        record->known = record->state == sxcCopyRunning;
    } else {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
    }
}

static void submit(SxcDevice *device, SxcTask *task)
{
    Mover *mover = (Mover *)device;
    SxcCdb cdb;
    sxcDecodeCdb(task->cdb, &cdb);
    bool queued = false;
    pthread_mutex_lock(&mover->lock);
    if (cdb.opcode == sxcCdbReceiveCopyResults)
        answerResults(mover, task, &cdb);
    else if (cdb.opcode != sxcCdbExtendedCopy)
        sxcAnswerIllegal(task, sxcAscInvalidOpcode);
    else if (cdb.mode != sxcActionCopyLid1 || cdb.length != task->length)
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
    else
        queued = enqueue(mover, task);
    pthread_mutex_unlock(&mover->lock);
    if (!queued)
        task->done(task);
}

static void closeMover(SxcDevice *device)
{
    Mover *mover = (Mover *)device;
    pthread_mutex_lock(&mover->lock);
    mover->closing = true;
    pthread_cond_broadcast(&mover->changed);
    pthread_mutex_unlock(&mover->lock);
    for (size_t i = 0; i < mover->workerCount; i++)
        pthread_join(mover->workers[i], NULL);
    pthread_cond_destroy(&mover->changed);
    pthread_mutex_destroy(&mover->lock);
    free(mover);
}

SxcDevice *sxcOpenMover(const SxcMoverSetup *setup)
{
    Mover *mover = malloc(sizeof *mover);
    if (mover)
        *mover = (Mover){.device = {submit, closeMover},
                         .setup = *setup,
                         .lock = PTHREAD_MUTEX_INITIALIZER,
                         .changed = PTHREAD_COND_INITIALIZER,
                         .queueEnd = &mover->queue};
    return (SxcDevice *)mover;
}
