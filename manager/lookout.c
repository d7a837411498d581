/*
 * A drive says only once, with whichever command comes next, that it has lost buffered records or
 * its place. The questions that find a mover pass over failures, and between rounds a tape is not
 * flushed. So a lookout stands before each drive, and repeats such news to every later command.
 */
#include <stdlib.h>

#include "manager/flow.h"

typedef struct Sender {
    SxcLookout *lookout;
    void (*done)(SxcTask *task);
    void *owner;
} Sender;

/* The drive's own, even if a mover has passed it on. */
static SxcSense senseOf(const SxcTask *task)
{
    SxcSense sense = sxcTaskSense(task);
    SxcSense own;
    return sxcDecodeSense(sense.forwarded.sense, sense.forwarded.length, &own) ? own : sense;
}

static bool isNews(SxcSense sense)
{
    if (sense.deferred)
        return sense.key > sxcKeyRecoveredError;
    return sense.key == sxcKeyUnitAttention &&
           (sense.code >> 8 == sxcAscReset >> 8 || sense.code >> 8 == sxcAscMediumChanged >> 8);
}

static void onAnswer(SxcTask *task)
{
    Sender sender = *(Sender *)task->owner;
    free(task->owner);
    if (isNews(senseOf(task)) && !atomic_exchange(&sender.lookout->hasHeard, true)) {
        sxcAdoptOutcome(&sender.lookout->news, task);
        sender.lookout->hasNews = true;
    }
    task->done = sender.done;
    task->owner = sender.owner;
    task->done(task);
}

static void submit(SxcDevice *device, SxcTask *task)
{
    SxcLookout *lookout = (SxcLookout *)device;
    Sender *sender = NULL;
    if (lookout->hasNews)
        sxcAdoptOutcome(task, &lookout->news);
    else if (!(sender = malloc(sizeof *sender)))
        sxcLeaveUnanswered(task, sxcNotSent, "out of memory");
    if (!sender) {
        task->done(task);
        return;
    }
    *sender = (Sender){lookout, task->done, task->owner};
    task->done = onAnswer;
    task->owner = sender;
    lookout->drive->submit(lookout->drive, task);
}

static void closeDrive(SxcDevice *device)
{
    SxcLookout *lookout = (SxcLookout *)device;
    sxcCloseDevice(lookout->drive);
    lookout->drive = NULL;
}

void sxcPostLookouts(SxcFlow *flow)
{
    const SxcRegistry *registry = flow->setup.registry;
    for (size_t i = 0; i < registry->count; i++) {
        SxcHandle *handle = &registry->handles[i];
        SxcLookout *lookout = &flow->media[i].lookout;
        if (sxcIsTape(&handle->identity) && handle->device && !handle->fileKey) {
            *lookout = (SxcLookout){.device = {submit, closeDrive}, .drive = handle->device};
            handle->device = &lookout->device;
        }
    }
}

bool sxcRelieveLookouts(SxcFlow *flow, SxcError *error)
{
    const SxcRegistry *registry = flow->setup.registry;
    bool good = true;
    for (size_t i = 0; i < registry->count; i++) {
        SxcLookout *lookout = &flow->media[i].lookout;
        if (lookout->drive)
            registry->handles[i].device = lookout->drive;
        /* After a reset, the engine may have connected again and returned the tape to its place. */
        if (good && lookout->hasNews && (lookout->drive || senseOf(&lookout->news).deferred))
            good = sxcSeriesFailed(registry, i, &lookout->news, "a command", error);
        lookout->drive = NULL;
        lookout->hasNews = false;
    }
    flow->mayHaveLostWrites |= !good;
    return good;
}
