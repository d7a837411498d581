#include "copyagent/series.h"

#include "copyagent/prepare.h"

bool sxcOpenSeries(SxcRegistry *registry, const SxcCommand *command, SxcGoal goal,
                   SxcRunOptions options, SxcError *error)
{
    SxcRun run = {
        .command = *command,
        .error = SXC_NO_ERROR,
        .registry = {.connect = options.connect, .connectContext = options.connectContext},
        .options = options};
    run.command.journal = run.command.scratch = NULL;
    run.command.flags &= ~(uint32_t)sxcResume;
    bool good = sxcOpenDevices(&run, goal);
    *registry = run.registry;
    if (!good)
        *error = run.error;
    return good;
}

bool sxcCompleteSeries(SxcRegistry *registry, bool *created, SxcError *error)
{
    if (!sxcCreateMissing(registry, error))
        return false;
    for (size_t i = 0; i < registry->count; i++) {
        *created |= registry->handles[i].missing;
        registry->handles[i].missing = false;
    }
    return true;
}

void sxcLetGo(SxcRegistry *registry)
{
    for (size_t i = 0; i < registry->count; i++) {
        /* With iSCSI, the end of the session does it. */
        if (registry->handles[i].isScsiNode)
            sxcReleaseTape(registry, i, &SXC_NO_ERROR);
        sxcCloseDevice(registry->handles[i].device);
        registry->handles[i].device = NULL;
    }
}

void sxcCloseSeries(SxcRegistry *registry)
{
    sxcLetGo(registry);
    sxcCloseRegistry(registry);
    *registry = (SxcRegistry){0};
}

bool sxcSeriesFailed(const SxcRegistry *registry, size_t device, const SxcTask *task,
                     const char *action, SxcError *error)
{
    sxcTaskFailed(task, action, error);
    error->status = task->status == sxcScsiReservationConflict ? sxcErrorInUse : error->status;
    return sxcAddDeviceContext(registry, device, error);
}

static SxcDevice *driveOf(const SxcRegistry *registry, size_t device)
{
    const SxcHandle *handle = &registry->handles[device];
    return sxcIsTape(&handle->identity) ? handle->device : NULL;
}

bool sxcReleaseTape(const SxcRegistry *registry, size_t device, SxcError *error)
{
    SxcTask task;
    sxcPrepareTask(&task, (SxcCdb){.opcode = sxcCdbRelease}, NULL, 0, registry->timeouts.quick);
    return !driveOf(registry, device) || sxcExecute(driveOf(registry, device), &task) ||
           sxcTaskIsDeclined(&task) ||
           sxcSeriesFailed(registry, device, &task, "releasing it", error);
}

bool sxcTellPosition(const SxcRegistry *registry, size_t device, uint64_t *position,
                     SxcError *error)
{
    SxcTask task;
    *position = SXC_NO_POSITION;
    return !driveOf(registry, device) ||
           sxcAskPosition(driveOf(registry, device), &registry->timeouts, false, position, &task) ||
           sxcSeriesFailed(registry, device, &task, "READ POSITION", error);
}

bool sxcResumeTape(const SxcRegistry *registry, size_t device, uint64_t *position, SxcError *error)
{
    uint64_t expected = *position;
    if (!sxcTellPosition(registry, device, position, error) ||
        !sxcReleaseTape(registry, device, error))
        return false;
    if (expected == SXC_NO_POSITION || expected == *position)
        return true;
    sxcSetError(error, sxcErrorIo, "something else has moved it");
    return sxcAddDeviceContext(registry, device, error);
}
