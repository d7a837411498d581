#include "store/pool/devices.h"

#include <stdlib.h>
#include <unistd.h>

#include "store/pool/label.h"

bool sxcAreUsable(const SxcWork *work, const SxcPoolDevices *devices)
{
    return devices && devices->failure.status == sxcOk && sxcIsWell(work);
}

bool sxcFailOnDevices(SxcWork *work, SxcPoolDevices *devices, const SxcError *cause)
{
    if (!sxcAreUsable(work, devices))
        return false;
    bool isOfDevice = cause->status != sxcErrorResources && cause->status != sxcErrorCancelled;
    SxcError *kept = devices->isOptional && isOfDevice ? &devices->failure : &work->error;
    *kept = *cause;
    /* A place among these devices means nothing to the store's caller. */
    kept->device = SXC_NONE;
    return false;
}

bool sxcTakeAgentResult(SxcWork *work, SxcPoolDevices *devices, const SxcResult *result)
{
    SxcError cause = SXC_NO_ERROR;
    return sxcAdoptResult(&cause, result) || sxcFailOnDevices(work, devices, &cause);
}

bool sxcRefuseWithRemedy(SxcWork *work, SxcPoolDevices *devices, size_t place, SxcRemedy remedy,
                         SxcStatus status, const char *cause)
{
    SxcError error = SXC_NO_ERROR;
    (void)SXC_FAIL_WITH(&error, remedy, status, "%s", cause);
    sxcAddDeviceContext(&devices->agent->devices, place, &error);
    return sxcFailOnDevices(work, devices, &error);
}

bool sxcRefusePoolDevice(SxcWork *work, SxcPoolDevices *devices, size_t place, SxcStatus status,
                         const char *cause)
{
    return sxcRefuseWithRemedy(work, devices, place, sxcRemedyNone, status, cause);
}

static SxcError describeFailure(const SxcPoolDevices *devices, size_t place, const SxcTask *task,
                                const char *action)
{
    SxcError error = SXC_NO_ERROR;
    sxcDeviceCommandFailed(&devices->agent->devices, place, task, action, &error);
    error.device = SXC_NONE;
    return error;
}

static bool transfer(const SxcPoolDevices *devices, size_t place, const SxcBlockTransfer *blocks,
                     SxcTask *task)
{
    const SxcHandle *disk = sxcPoolHandle(devices, sxcPoolHandle(devices, place)->path);
    return sxcTransferBlocks(disk->device, &disk->identity, &devices->agent->devices.timeouts,
                             blocks, task);
}

bool sxcReadPoolDisk(SxcWork *work, SxcPoolDevices *devices, SxcDiskRead read)
{
    SxcBlockTransfer blocks = {false, read.passesCache, read.start, read.buffer, read.length};
    SxcTask task;
    if (!sxcAreUsable(work, devices))
        return false;
    if (transfer(devices, read.place, &blocks, &task))
        return true;
    SxcError cause = describeFailure(devices, read.place, &task, "reading it");
    if (!read.damage || sxcTaskSense(&task).key != sxcKeyMediumError)
        return sxcFailOnDevices(work, devices, &cause);
    *read.damage = cause;
    return false;
}

bool sxcWritePoolDisk(SxcWork *work, SxcPoolDevices *disk, uint64_t start, const void *buffer,
                      size_t length)
{
    SxcBlockTransfer blocks = {
        .writes = true, .start = start, .buffer = (void *)buffer, .length = length};
    SxcTask task;
    if (!sxcAreUsable(work, disk))
        return false;
    disk->isDirty = true;
    if (transfer(disk, 0, &blocks, &task))
        return true;
    disk->mayBeWriting |= task.outcome == sxcUnknown;
    SxcError cause = describeFailure(disk, 0, &task, "writing it");
    return sxcFailOnDevices(work, disk, &cause);
}

bool sxcFlushPoolDisk(SxcWork *work, SxcPoolDevices *disk)
{
    SxcTask task;
    if (!sxcAreUsable(work, disk))
        return false;
    disk->isDirty = false;
    if (sxcFlush(sxcPoolHandle(disk, 0)->device, &disk->agent->devices.timeouts, false, &task))
        return true;
    SxcError cause = describeFailure(disk, 0, &task, "flushing it");
    return sxcFailOnDevices(work, disk, &cause);
}

bool sxcWriteDiskLabel(SxcWork *work, SxcPoolDevices *disk, uint64_t number, uint64_t extents)
{
    const SxcStoreSettings *settings = &work->settings;
    uint8_t block[sxcGrain] = {0};
    SxcLabel label = {
        .disk = number, sxcFirstExtent(settings), settings->extent, extents, settings->incarnation};
    memcpy(label.store, settings->identity, sxcStoreIdentitySize);
    sxcEncodeLabel(&label, block);
    return sxcWritePoolDisk(work, disk, 0, block, sizeof block) && sxcFlushPoolDisk(work, disk);
}

void sxcClosePoolDevices(SxcPoolDevices *devices)
{
    if (!devices)
        return;
    sxcCloseAgent(devices->agent);
    for (size_t i = 0; i < devices->texts.count; i++)
        free(devices->texts.items[i]);
    for (size_t i = 0; i < devices->guards.count; i++)
        close(devices->guards.items[i]);
    free(devices->guards.items);
    free(devices->texts.items);
    free(devices);
}
