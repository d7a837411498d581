#include "copyagent/failures.h"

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
    bool ofOurLink = task->outcome != sxcAnswered || showsLinkFailure(task->status, &sense);
    bool lostDevice = sense.key == sxcKeyCopyAborted && sense.code == sxcAscCopyTargetNotReachable;
    /* An array's mover gives up on a device that is failing over. Identifying it waits that out. */
    bool ofMoversLink =
        lostDevice || sxcIsGettingReady(&own) || showsLinkFailure(sense.forwarded.status, &own);
    bool ofLink = ofOurLink || ofMoversLink;
    /* A drive reports a failed write of its buffer once, with whichever command comes next. */
    bool isLate = sxcTaskHasLateError(task);
    run->mayHaveLostWrites |= ofLink || isLate;
    /* On kept devices that write was an earlier command's, whose bytes are then not durable. */
    run->started |= isLate && run->options.kept;
    if (isFirst)
        run->linkFailed = ofLink;
}

bool sxcRunTaskFailed(SxcRun *run, const SxcTask *task, const char *action)
{
    sxcClassifyFailure(run, task, true);
    return sxcTaskFailed(task, action, &run->error);
}

bool sxcDeviceFailed(SxcRun *run, size_t device, const SxcTask *task, const char *action)
{
    sxcRunTaskFailed(run, task, action);
    return sxcAddDeviceContext(&run->registry, device, &run->error);
}

bool sxcCheckNoLateError(SxcRun *run, const SxcTask *task)
{
    if (!sxcTaskHasLateError(task))
        return true;
    return sxcRunTaskFailed(run, task, "an earlier write");
}

bool sxcNoteDriveFailure(SxcRun *run, const SxcDrive *drive)
{
    sxcClassifyFailure(run, sxcLastDriveCommand(drive), true);
    return false;
}
