/* Going on after a lost connection or a reset: from the last checkpoint, since a cache may be gone.
 */
#include "base/thread.h"
#include "copyagent/run.h"
#include "translator/positions.h"

enum {
    mostRecoveries = 8, /* from one checkpoint */
    firstPause = 50,
    longestPause = 1000
};

static bool showsLinkFailure(uint8_t status, const SxcSense *sense)
{
    return status == sxcScsiTaskAborted || sense->key == sxcKeyUnitAttention ||
           sense->key == sxcKeyAbortedCommand ||
           (sense->key == sxcKeyHardwareError && sense->code == sxcAscCommunicationFailure);
}

void sxcClassifyFailure(SxcRun *run, const SxcTask *task, bool isFirst)
{
    SxcSense sense = sxcTaskSense(task);
    SxcSense own = {0};
    sxcDecodeSense(sense.forwarded.sense, sense.forwarded.length, &own);
    run->timedOut |= task->timedOut;
    bool ofLink = task->outcome != sxcAnswered || showsLinkFailure(task->status, &sense) ||
                  showsLinkFailure(sense.forwarded.status, &own) ||
                  (sense.key == sxcKeyCopyAborted && sense.code == sxcAscCopyTargetNotReachable);
    /* A drive reports a failed write of its buffer once, with whichever command comes next. */
    bool isLate = sxcTaskHasLateError(task);
    run->mayHaveLostWrites |= ofLink || isLate;
    /* In a series it is of an earlier command, whose bytes must not then pass for durable. */
    run->started |= isLate && run->options.kept;
    if (isFirst)
        run->linkFailed = ofLink;
}

bool sxcDeviceFailed(SxcRun *run, size_t device, const SxcTask *task, const char *action)
{
    sxcClassifyFailure(run, task, true);
    sxcTaskFailed(task, action, &run->error);
    return sxcAddDeviceContext(&run->registry, device, &run->error);
}

bool sxcCheckNoLateError(SxcRun *run, const SxcTask *task)
{
    if (!sxcTaskHasLateError(task))
        return true;
    sxcClassifyFailure(run, task, true);
    return sxcTaskFailed(task, "an earlier write", &run->error);
}

/* The run's real devices, and then its registered movers. NULL for one that has no connection. */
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
bool sxcStopOrphans(SxcRun *run)
{
    SxcTask task;
    bool anyReset = false;
    for (size_t number = 1; number < run->moverCount; number++) {
        SxcMover *mover = &run->movers[number];
        if (mover->mayBeRunning &&
            (!sxcIsOurMover(run, number) || mover->handle->isScsiNode || mover->hadOtherSession)) {
            sxcPrepareTask(&task, (SxcCdb){.opcode = sxcCdbTestUnitReady}, NULL, 0,
                           run->registry.timeouts.disk);
            task.resetsLun = anyReset = true;
            if (!sxcExecute(mover->device, &task)) {
                char cause[SXC_MESSAGE_SIZE / 2];
                sxcClassifyFailure(run, &task, true);
                return SXC_FAIL(&run->error, sxcErrorOutcomeUnknown,
                                "\"%s\" may still be running a copy, and cannot be reset: %s",
                                mover->name, sxcDescribeTask(&task, cause, sizeof cause));
            }
        }
        mover->mayBeRunning = false;
    }
    if (!anyReset || takeAttentions(run, &task))
        return true;
    sxcClassifyFailure(run, &task, true);
    return sxcTaskFailed(&task, "TEST UNIT READY after a reset", &run->error);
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
        if (handle) {
            sxcCloseDevice(handle->device);
            handle->device = NULL;
        }
    }
    bool good = true;
    for (size_t i = 0; good && i + 1 < run->moverCount; i++) {
        SxcHandle *handle = connectedAt(run, i);
        good = !handle || sxcReconnect(&run->registry, handle, &run->error);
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
    /* That also has a router open its own links again. */
    if (!sxcProbeRoutes(run, SXC_NO_DEVICE, &task)) {
        sxcClassifyFailure(run, &task, true);
        return sxcTaskFailed(&task, "asking the mover", &run->error);
    }
    if (!sxcHoldTapes(run))
        return false;
    for (uint16_t tape = 0; tape < run->plan.firstHost; tape++) {
        run->positions[tape] = run->checkpoint.devices[tape].position;
        if (run->states[tape].isUsedTape && !sxcCheckCartridge(run, tape))
            return false;
        if (run->states[tape].isUsedTape && run->positions[tape] != SXC_NO_POSITION &&
            !sxcReturnTape(run, tape))
            return false;
    }
    return true;
}

/* NULL if the work since the last checkpoint can be done again. */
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
        const SxcTransfer *use = run->states[tape].isUsedTape
                                     ? sxcNextUseOf(plan, run->checkpoint.cursor.transfer, tape)
                                     : NULL;
        SxcOrderType type =
            use && use->kind == sxcTransferControl ? plan->orders[use->order].type : 0;
        if (use && run->checkpoint.devices[tape].position == SXC_NO_POSITION &&
            type != sxcOpRewind && type != sxcOpLocate)
            return "a tape's position cannot be known";
    }
    return run->recoveries < mostRecoveries ? NULL : "it has failed too often";
}

static bool giveUp(SxcRun *run, const SxcError *first, const char *cause)
{
    SxcError whole = *first;
    sxcFormat(whole.message, sizeof whole.message, "%s; the run cannot go on: %s", first->message,
              cause);
    run->error = whole;
    return false;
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
    uint64_t deadline = sxcMilliseconds() + run->registry.timeouts.quick * UINT64_C(1000);
    for (unsigned pause = firstPause; !returnToCheckpoint(run);
         pause = (unsigned)sxcMin(2 * pause, longestPause)) {
        bool mayStop = run->journal.path || run->plan.stageSize == 0;
        if (!run->linkFailed || run->timedOut || sxcMilliseconds() >= deadline ||
            (mayStop && !sxcCheckCancelled(run)))
            return giveUp(run, &first, run->error.message);
        sxcSleep((unsigned)sxcMin(pause, deadline - sxcMin(sxcMilliseconds(), deadline)));
    }
    sxcRestoreCounts(&run->report);
    run->doneBytes = run->durableDoneBytes;
    run->error = SXC_NO_ERROR;
    run->linkFailed = run->mayHaveLostWrites = false;
    char sentence[SXC_MESSAGE_SIZE];
    uint32_t reason;
    sxcFormat(sentence, sizeof sentence,
              "the run connected again and repeated its last steps, after %s", first.message);
    return sxcNoteStepDown(&run->report, "recovered", sentence, &reason) ||
           SXC_NO_MEMORY(&run->error);
}
