#include "copyagent/taskset.h"

#include <stdlib.h>

#define MOST_BYTES_IN_FLIGHT (512 * SXC_MIB)
#define MOST_LIST_BYTES_IN_FLIGHT (32 * SXC_MIB)

void sxcStartTaskSet(SxcTaskSet *set, const SxcRun *run)
{
    set->run = run;
    pthread_mutex_init(&set->lock, NULL);
    pthread_cond_init(&set->completion, NULL);
    for (size_t i = 0; i < SXC_MAX_DEPTH; i++)
        set->tasks[i].set = set;
}

void sxcEndTaskSet(SxcTaskSet *set)
{
    for (size_t i = 0; i < SXC_MAX_DEPTH; i++) {
        sxcFreeBatch(&set->tasks[i].batch);
        sxcFreeFootprint(&set->tasks[i].footprint);
        free(set->tasks[i].list.items);
    }
    pthread_cond_destroy(&set->completion);
    pthread_mutex_destroy(&set->lock);
}

SxcCopyTask *sxcIdleCopyTask(SxcTaskSet *set)
{
    SxcCopyTask *copy = set->tasks;
    while (copy->isInFlight)
        copy++;
    return copy;
}

uint8_t sxcListIdOf(const SxcCopyTask *copy)
{
    return (uint8_t)(copy - copy->set->tasks);
}

bool sxcMaySubmit(const SxcCopyTask *next)
{
    const SxcTaskSet *set = next->set;
    uint64_t bytes = 0;
    uint64_t listBytes = 0;
    unsigned atMover = 0;
    for (const SxcCopyTask *other = set->tasks; other < set->tasks + SXC_MAX_DEPTH; other++) {
        if (!other->isInFlight)
            continue;
        /* Nothing passes a tape write: if the tape ends, the run has to stop at one point of the
         * plan. */
        if (other->writesTape || sxcFootprintsClash(&other->footprint, &next->footprint))
            return false;
        if (other->method->sendsList)
            bytes += other->batch.bytes;
        listBytes += other->list.count;
        atMover += other->batch.mover == next->batch.mover;
    }
    return bytes < MOST_BYTES_IN_FLIGHT && listBytes < MOST_LIST_BYTES_IN_FLIGHT &&
           atMover < set->run->movers[next->batch.mover].depth;
}

static void onCompletion(SxcTask *task)
{
    SxcCopyTask *copy = task->owner;
    SxcTaskSet *set = copy->set;
    pthread_mutex_lock(&set->lock);
    copy->hasCompleted = true;
    pthread_cond_signal(&set->completion);
    pthread_mutex_unlock(&set->lock);
}

void sxcSubmitCopyTask(SxcCopyTask *copy)
{
    SxcTaskSet *set = copy->set;
    if (!copy->isInFlight) {
        copy->isInFlight = true;
        copy->retries = (SxcRetries){0};
        set->inFlight++;
    }
    const SxcTimeouts *timeouts = &set->run->registry.timeouts;
    SxcCopyRequest request = {.batch = &copy->batch,
                              .mover = copy->batch.mover,
                              .data = copy->method->sendsList ? copy->list.items : set->zeros,
                              .length = copy->list.count,
                              .timeoutSeconds =
                                  copy->footprint.opaque ? timeouts->tape : timeouts->disk};
    SxcDevice *device = copy->method->prepare(set->run, &request, &copy->task);
    copy->task.done = onCompletion;
    copy->task.owner = copy;
    device->submit(device, &copy->task);
}

/* The caller holds the lock. */
static SxcCopyTask *takeCompleted(SxcTaskSet *set)
{
    for (SxcCopyTask *copy = set->tasks; copy < set->tasks + SXC_MAX_DEPTH; copy++) {
        if (copy->hasCompleted) {
            copy->hasCompleted = false;
            return copy;
        }
    }
    return NULL;
}

SxcCopyTask *sxcAwaitCopyTask(SxcTaskSet *set, unsigned milliseconds)
{
    pthread_mutex_lock(&set->lock);
    SxcCopyTask *copy = takeCompleted(set);
    if (!copy && milliseconds > 0) {
        sxcWaitAtMost(&set->completion, &set->lock, milliseconds);
        copy = takeCompleted(set);
    }
    pthread_mutex_unlock(&set->lock);
    return copy;
}

void sxcRetireCopyTask(SxcCopyTask *copy)
{
    copy->isInFlight = false;
    copy->set->inFlight--;
}
