#include "copyagent/recover.h"

#include "base/thread.h"
#include "copyagent/embedded.h"
#include "copyagent/failures.h"
#include "copyagent/movers.h"
#include "copyagent/remount.h"
#include "copyagent/routes.h"
#include "copyagent/tapes.h"
#include "copyagent/tapeuses.h"
#include "translator/positions.h"

enum {
    mostRecoveries = 8, /* from one checkpoint */
    firstPause = 50,
    longestPause = 1000
};

/* The handle of one of the run's devices, or after those of a registered mover. NULL if it has no
 * connection of its own. */
static SxcHandle *connectedAt(SxcRun *run, size_t index)
{
    size_t count = run->registry.count;
    if (index >= count)
        return run->movers[1 + index].state == sxcMoverReady ? run->movers[1 + index].handle : NULL;
    SxcHandle *handle = &run->registry.handles[index];
    return !handle->fileKey && handle->path == index ? handle : NULL;
}

static bool takeAttentions(SxcRun *run, SxcTask *task)
{
    for (size_t i = 0; i + 1 < run->moverCount; i++) {
        const SxcHandle *handle = connectedAt(run, i);
        sxcPrepareTask(task, (SxcCdb){.opcode = sxcCdbTestUnitReady}, NULL, 0,
                       run->registry.timeouts.quick);
        task->expectsReset = true;
        if (handle && !sxcExecute(handle->device, task))
            return false;
    }
    return true;
}

/*
 * The standard lets a copy outlive its connection, and only a reset is sure to end it. Our own
 * mover has ended it before it lets the same session in again.
 */
static bool needsReset(const SxcRun *run, size_t number)
{
    const SxcMover *mover = &run->movers[number];
    if (!mover->mayBeRunning)
        return false;
    return !sxcIsOurMover(run, number) || mover->handle->isScsiNode || mover->hadOtherSession;
}

static bool resetMover(SxcRun *run, const SxcMover *mover)
{
    SxcTask task;
    sxcPrepareTask(&task, (SxcCdb){.opcode = sxcCdbTestUnitReady}, NULL, 0,
                   run->registry.timeouts.disk);
    task.resetsLun = true;
    if (sxcExecute(mover->device, &task))
        return true;
    char cause[SXC_MESSAGE_SIZE / 2];
    sxcClassifyFailure(run, &task, true);
    return SXC_FAIL(&run->error, sxcErrorOutcomeUnknown,
                    "\"%s\" may still be running a copy, and cannot be reset: %s", mover->name,
                    sxcDescribeTask(&task, cause, sizeof cause));
}

bool sxcStopOrphans(SxcRun *run)
{
    bool anyReset = false;
    for (size_t number = 1; number < run->moverCount; number++) {
        if (needsReset(run, number)) {
            if (!resetMover(run, &run->movers[number]))
                return false;
            anyReset = true;
        }
        run->movers[number].mayBeRunning = false;
    }
    SxcTask task;
    if (anyReset && !takeAttentions(run, &task))
        return sxcRunTaskFailed(run, &task, "TEST UNIT READY after a reset");
    return true;
}

bool sxcStopAllMovers(SxcRun *run)
{
    for (size_t number = 1; number < run->moverCount; number++) {
        SxcMover *mover = &run->movers[number];
        mover->mayBeRunning = mover->state == sxcMoverReady;
        if (mover->state == sxcMoverNotReady && !mover->device)
            return SXC_FAIL(&run->error, sxcErrorOutcomeUnknown, "%s",
                            run->report.reasons.items[mover->reason].sentence);
    }
    return sxcStopOrphans(run);
}

/* All are closed first, since one session's reservation would keep another from being identified.
 */
static bool reconnectAll(SxcRun *run)
{
    for (size_t i = 0; i + 1 < run->moverCount; i++) {
        SxcHandle *handle = connectedAt(run, i);
        if (handle)
            sxcDisconnect(handle);
    }
    bool good = true;
    for (size_t i = 0; good && i + 1 < run->moverCount; i++) {
        SxcHandle *handle = connectedAt(run, i);
        good = !handle || sxcConnectAnew(&run->registry, handle, &run->error);
    }
    sxcRefreshDevices(run);
    run->linkFailed = good || run->error.status != sxcErrorInvalid;
    return good;
}

static bool returnToCheckpoint(SxcRun *run)
{
    SxcTask task;
    if (!reconnectAll(run))
        return false;
    run->linkFailed = false;
    if (!sxcStopOrphans(run))
        return false;
    /* The probes also make a router open its own links again. */
    if (!sxcProbeRoutes(run, SXC_NO_DEVICE, &task))
        return sxcRunTaskFailed(run, &task, "asking the mover");
    return sxcHoldTapes(run) && sxcRestoreTapes(run);
}

/* It can if the checkpoint has the tape's position, or if the next order for the tape sets one. */
static bool canRepeatOnTape(const SxcRun *run, uint16_t tape)
{
    const SxcTransfer *use = sxcNextUseOf(&run->plan, run->checkpoint.cursor.transfer, tape);
    if (!use || run->checkpoint.devices[tape].position != SXC_NO_POSITION)
        return true;
    return sxcSetsPosition(&run->plan, use);
}

/* Why the work since the last checkpoint cannot be done again. NULL if it can. */
static const char *findObstacle(const SxcRun *run)
{
    const SxcPlan *plan = &run->plan;
    if (run->options.cannotRepeat)
        return run->options.cannotRepeat;
    if (run->ranConcrete)
        return "a concrete order cannot be repeated";
    if (!plan->isFenced)
        return "without a journal, a job that overwrites its own sources so often cannot be "
               "repeated";
    for (uint16_t tape = 0; tape < plan->firstHost; tape++) {
        if (run->states[tape].isUsedTape && !canRepeatOnTape(run, tape))
            return "a tape's position cannot be known";
    }
    return run->recoveries < mostRecoveries ? NULL : "it has failed too often";
}

static bool giveUp(SxcRun *run, const SxcError *first, const char *cause)
{
    SxcError whole = *first;
    sxcFormat(whole.message, sizeof whole.message, "%s; the run cannot go on: %s", first->message,
              cause);
    whole.remedy = run->error.remedy;
    run->error = whole;
    return false;
}

static bool keepTryingToReturn(SxcRun *run)
{
    uint64_t deadline = sxcMilliseconds() + run->registry.timeouts.quick * UINT64_C(1000);
    /* Without a journal, a run that stops loses the bytes that it has staged. */
    bool mayCancel = run->journal.path || run->plan.stageSize == 0;
    uint64_t pause = firstPause;
    while (!returnToCheckpoint(run)) {
        uint64_t now = sxcMilliseconds();
        if (!run->linkFailed || run->timedOut || now >= deadline)
            return false;
        if (mayCancel && !sxcCheckCancelled(run))
            return false;
        sxcSleep((unsigned)sxcMin(pause, deadline - now));
        pause = sxcMin(2 * pause, longestPause);
    }
    return true;
}

bool sxcRecover(SxcRun *run)
{
    if (!run->linkFailed || run->timedOut)
        return false;
    SxcError first = run->error;
    const char *obstacle = findObstacle(run);
    if (obstacle)
        return giveUp(run, &first, obstacle);
    run->recoveries++;
    if (!keepTryingToReturn(run))
        return giveUp(run, &first, run->error.message);
    sxcRestoreCounts(&run->report);
    run->doneBytes = run->durableDoneBytes;
    run->error = SXC_NO_ERROR;
    run->linkFailed = run->mayHaveLostWrites = false;
    char sentence[SXC_MESSAGE_SIZE];
    sxcFormat(sentence, sizeof sentence,
              "the run connected again and repeated its last steps, after %s", first.message);
    return sxcGiveRunNotice(run, "recovered", sentence);
}
