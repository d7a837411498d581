#include "media/drive.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "media/state.h"

static bool isLoss(SxcTapeAnswer answer)
{
    return answer == sxcTapeLostWrites || answer == sxcTapeLostPosition;
}

/* A copy passes on the answer of any of its devices, but only a drive's mover is sent this way. */
static SxcTapeAnswer lossIn(const SxcTask *task)
{
    SxcTapeAnswer forwarded = sxcForwardedTapeAnswer(task);
    return isLoss(forwarded) ? forwarded : sxcTapeAnswerOf(task);
}

static void watchAnswer(SxcTask *task)
{
    SxcDrive *drive = task->watcher;
    if (task->timedOut)
        drive->isSilent = true;
    SxcSense sense = sxcTaskSense(task);
    if (sxcAsksForCleaning(&sense))
        drive->wantsCleaning = true;
    bool isLost = drive->watchesForLoss && isLoss(lossIn(task));
    if (isLost && !atomic_exchange(&drive->hasHeardOfLoss, true)) {
        sxcAdoptOutcome(&drive->loss, task);
        drive->hasLoss = true;
    }
    task->done = task->watchedDone;
    task->done(task);
}

static void submit(SxcDevice *device, SxcTask *task)
{
    SxcDrive *drive = (SxcDrive *)device;
    if (drive->hasLoss) {
        sxcAdoptOutcome(task, &drive->loss);
        task->done(task);
    } else if (!drive->connection) {
        sxcLeaveUnanswered(task, sxcNotSent, "the connection is closed");
        task->done(task);
    } else {
        /* A part of a copy comes from a mover's thread. */
        if (!task->parent)
            task->waiter = &drive->waiter;
        task->watcher = drive;
        task->watchedDone = task->done;
        task->done = watchAnswer;
        drive->connection->submit(drive->connection, task);
    }
}

void sxcTellOfCleaning(SxcDrive *drive)
{
    if (!drive->wantsCleaning || drive->hasToldCleaning)
        return;
    drive->hasToldCleaning = true;
    sxcGiveDeviceNotice(&drive->patience, "cleaning", "%s asks to be cleaned", drive->name);
}

bool sxcSendRelease(SxcDrive *drive)
{
    bool wasHeld = drive->reservation == sxcReservationHeld;
    drive->reservation = sxcNotAsked;
    if (!wasHeld || drive->isSilent)
        return true;
    SxcCdb release = {.opcode = sxcCdbRelease};
    return sxcSendToDrive(&drive->device, release, NULL, 0, drive->timeouts.quick, &drive->last) ==
           sxcTapeDone;
}

void sxcUnlockDrive(SxcDrive *drive)
{
    if (drive->hostLock >= 0)
        close(drive->hostLock);
    drive->hostLock = -1;
}

static void closeDrive(SxcDevice *device)
{
    SxcDrive *drive = (SxcDrive *)device;
    sxcTellOfCleaning(drive);
    /* The end of the connection releases it too, but perhaps after the next user has asked. */
    sxcSendRelease(drive);
    sxcCloseDevice(drive->connection);
    sxcUnlockDrive(drive);
    free(drive);
}

static SxcDrive *driveOf(const SxcHandle *handle)
{
    bool isDrive = handle->device && handle->device->submit == submit;
    return isDrive ? (SxcDrive *)handle->device : NULL;
}

SxcDrive *sxcDriveAt(const SxcRegistry *registry, size_t device)
{
    return driveOf(&registry->handles[registry->handles[device].path]);
}

static bool hasOtherWay(const SxcRegistry *registry, const SxcHandle *tape)
{
    for (size_t i = 0; i < registry->count; i++) {
        const SxcHandle *other = &registry->handles[i];
        if (other->medium == tape->medium && other->path != tape->path)
            return true;
    }
    return false;
}

static bool addDrive(SxcRegistry *registry, size_t index, SxcError *error)
{
    SxcHandle *handle = &registry->handles[index];
    if (!handle->device || !sxcIsTape(&handle->identity))
        return true;
    SxcDrive *drive = malloc(sizeof *drive);
    if (!drive)
        return SXC_NO_MEMORY(error);
    *drive = (SxcDrive){.device = {submit, closeDrive},
                        .connection = handle->device,
                        .address = handle->address,
                        .index = index,
                        .timeouts = registry->timeouts,
                        .patience = registry->patience,
                        .waiter = {&drive->patience, drive->name},
                        .refusesPartitions = handle->written && !registry->force,
                        .isImage = handle->fileKey != NULL,
                        .hasOtherWay = hasOtherWay(registry, handle),
                        .hostLock = -1,
                        .position = SXC_NO_POSITION,
                        .file = SXC_NO_POSITION};
    sxcDescribeHandle(handle, drive->name, sizeof drive->name);
    handle->device = &drive->device;
    return true;
}

bool sxcOpenWithDrives(SxcRegistry *registry, SxcError *error)
{
    if (!sxcDiscoverPatiently(registry, error))
        return false;
    for (size_t i = 0; i < registry->count; i++) {
        if (!addDrive(registry, i, error))
            return false;
    }
    return true;
}

bool sxcCreateWithDrives(SxcRegistry *registry, bool *created, SxcError *error)
{
    if (!sxcCreateMissing(registry, error))
        return false;
    for (size_t i = 0; i < registry->count; i++) {
        if (!registry->handles[i].missing)
            continue;
        *created = true;
        if (!addDrive(registry, i, error))
            return false;
        registry->handles[i].missing = false;
    }
    return true;
}

void sxcDisconnect(SxcHandle *handle)
{
    SxcDrive *drive = driveOf(handle);
    SxcDevice **connection = drive ? &drive->connection : &handle->device;
    sxcCloseDevice(*connection);
    *connection = NULL;
    if (!drive)
        return;
    drive->reservation = sxcNotAsked;
    drive->watchesForLoss = false;
    drive->isSilent = false;
    /* A position can be found again. Records that were lost stay so. */
    if (drive->hasLoss && lossIn(&drive->loss) == sxcTapeLostPosition)
        drive->hasLoss = drive->hasHeardOfLoss = false;
}

bool sxcConnectAnew(const SxcRegistry *registry, SxcHandle *handle, SxcError *error)
{
    SxcDrive *drive = driveOf(handle);
    sxcDisconnect(handle);
    if (!drive)
        return sxcReconnect(registry, handle, error);
    handle->device = NULL;
    bool isConnected = sxcReconnect(registry, handle, error);
    drive->connection = handle->device;
    handle->device = &drive->device;
    return isConnected;
}

const SxcTask *sxcLastDriveCommand(const SxcDrive *drive)
{
    return &drive->last;
}

bool sxcAddDriveContext(const SxcDrive *drive, SxcError *error)
{
    error->device = drive->index;
    sxcPrefixError(error, "%s", drive->name);
    return false;
}

bool sxcDriveCommandFailed(const SxcDrive *drive, const char *action, SxcError *error)
{
    sxcTaskFailed(&drive->last, action, error);
    return sxcAddDriveContext(drive, error);
}

bool sxcCheckNothingIsLost(SxcDrive *drive, SxcError *error)
{
    if (!drive->hasLoss)
        return true;
    sxcAdoptOutcome(&drive->last, &drive->loss);
    return sxcDriveCommandFailed(drive, "a command", error);
}

bool sxcRefuseDrive(const SxcDrive *drive, SxcError *error, SxcStatus status, const char *format,
                    ...)
{
    char cause[SXC_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    sxcSetError(error, status, "%s", cause);
    return sxcAddDriveContext(drive, error);
}
