#include "manager/deferrederror.h"

#include <stdlib.h>

/* What a task had before the watch put itself in between. */
typedef struct Completion {
    SxcDeferredErrorWatch *watch;
    void (*done)(SxcTask *task);
    void *owner;
} Completion;

/* The drive's own sense, even if a mover has passed it on. */
static SxcSense senseOf(const SxcTask *task)
{
    SxcSense sense = sxcTaskSense(task);
    SxcSense own;
    return sxcDecodeSense(sense.forwarded.sense, sense.forwarded.length, &own) ? own : sense;
}

static bool reportsLoss(SxcSense sense)
{
    if (sense.deferred)
        return sense.key > sxcKeyRecoveredError;
    bool wasReset = sense.code >> 8 == sxcAscReset >> 8;
    bool hasOtherMedium = sense.code >> 8 == sxcAscMediumChanged >> 8;
    return sense.key == sxcKeyUnitAttention && (wasReset || hasOtherMedium);
}

static void keepIfFirst(SxcDeferredErrorWatch *watch, const SxcTask *task)
{
    if (atomic_exchange(&watch->isClaimed, true))
        return;
    sxcAdoptOutcome(&watch->answer, task);
    watch->hasError = true;
}

static void onAnswer(SxcTask *task)
{
    Completion completion = *(Completion *)task->owner;
    free(task->owner);
    if (reportsLoss(senseOf(task)))
        keepIfFirst(completion.watch, task);
    task->done = completion.done;
    task->owner = completion.owner;
    task->done(task);
}

static void submit(SxcDevice *device, SxcTask *task)
{
    SxcDeferredErrorWatch *watch = (SxcDeferredErrorWatch *)device;
    if (watch->hasError) {
        sxcAdoptOutcome(task, &watch->answer);
        task->done(task);
        return;
    }
    Completion *completion = malloc(sizeof *completion);
    if (!completion) {
        sxcLeaveUnanswered(task, sxcNotSent, "out of memory");
        task->done(task);
        return;
    }
    *completion = (Completion){watch, task->done, task->owner};
    task->done = onAnswer;
    task->owner = completion;
    watch->drive->submit(watch->drive, task);
}

static void closeDrive(SxcDevice *device)
{
    SxcDeferredErrorWatch *watch = (SxcDeferredErrorWatch *)device;
    sxcCloseDevice(watch->drive);
    watch->drive = NULL;
}

void sxcStartErrorWatch(SxcDeferredErrorWatch *watch, SxcDevice **drive)
{
    *watch = (SxcDeferredErrorWatch){.device = {submit, closeDrive}, .drive = *drive};
    *drive = &watch->device;
}

const SxcTask *sxcStopErrorWatch(SxcDeferredErrorWatch *watch, SxcDevice **drive)
{
    bool isOpen = watch->drive != NULL;
    bool hadError = watch->hasError;
    if (isOpen)
        *drive = watch->drive;
    watch->drive = NULL;
    watch->hasError = false;
    if (!hadError)
        return NULL;
    /* After a reset, the engine may have connected again and returned the tape to its place. */
    return isOpen || senseOf(&watch->answer).deferred ? &watch->answer : NULL;
}
