#include "media/cartridge.h"

#include "base/thread.h"
#include "media/state.h"

enum {
    /* A changer's move may end so long before the drive has noticed its cartridge. */
    arrivalSeconds = 300,
    pollMilliseconds = 250
};

/* A cartridge that comes in before the drive is held has cost nothing, so its attention is passed.
 */
static bool sendUntilReady(SxcDrive *drive, SxcCdb cdb)
{
    SxcTask *task = &drive->last;
    sxcPrepareTask(task, cdb, NULL, 0, drive->timeouts.quick);
    task->expectsReset = true;
    task->readySeconds = drive->timeouts.load;
    return sxcExecute(&drive->device, task);
}

static SxcCartridgeState askState(SxcDrive *drive)
{
    sendUntilReady(drive, (SxcCdb){.opcode = sxcCdbTestUnitReady});
    return sxcCartridgeStateOf(&drive->last);
}

static SxcCartridgeState awaitArrival(SxcDrive *drive)
{
    uint64_t seconds = drive->timeouts.isTapeFixed ? drive->timeouts.load : arrivalSeconds;
    uint64_t deadline = sxcMilliseconds() + seconds * 1000;
    sxcAnnounceWait(&drive->waiter, sxcAscNoMedium, seconds);
    SxcCartridgeState state = sxcCartridgeAbsent;
    while (state == sxcCartridgeAbsent && sxcMilliseconds() < deadline) {
        if (!sxcPause(&drive->patience, pollMilliseconds)) {
            drive->last.wasCancelled = true;
            return sxcCartridgeUnusable;
        }
        state = askState(drive);
    }
    return state;
}

static bool awaitCartridge(SxcDrive *drive, SxcError *error)
{
    SxcCartridgeState state = askState(drive);
    if (state == sxcCartridgeAbsent && drive->patience.expectsCartridge)
        state = awaitArrival(drive);
    if (state == sxcCartridgeUnloaded) {
        if (!sendUntilReady(drive, sxcLoadCdb()))
            return sxcDriveCommandFailed(drive, "loading its cartridge", error);
        state = askState(drive);
    }
    if (state == sxcCartridgeReady)
        return true;
    if (state == sxcCartridgeAbsent) {
        (void)SXC_FAIL_WITH(error, sxcRemedyWait, sxcErrorNotReady, "the drive has no cartridge");
        return sxcAddDriveContext(drive, error);
    }
    sxcDriveCommandFailed(drive, "TEST UNIT READY", error);
    if (error->status == sxcErrorIo)
        error->status = sxcErrorNotReady;
    return false;
}

/* A rewind stays in its partition, so a write would land in LTFS's small first one, on its index.
 */
static bool checkPartitions(SxcDrive *drive, SxcError *error)
{
    unsigned partitions;
    if (!sxcAskPartitions(&drive->device, drive->timeouts.quick, &partitions, &drive->last))
        return sxcDriveCommandFailed(drive, "MODE SENSE", error);
    if (partitions == 1)
        return true;
    if (drive->refusesPartitions) {
        (void)SXC_FAIL_WITH(error, sxcRemedyForceOverwrite, sxcErrorInUse,
                            "its cartridge has %u partitions, as one that LTFS has formatted does, "
                            "and sxc would use only one of them",
                            partitions);
        return sxcAddDriveContext(drive, error);
    }
    if (!drive->hasToldPartitions)
        sxcGiveDeviceNotice(&drive->patience, "partitioned",
                            "the cartridge in %s has %u partitions, as one that LTFS has formatted "
                            "does; only the current one is used",
                            drive->name, partitions);
    drive->hasToldPartitions = true;
    return true;
}

bool sxcPrepareCartridge(SxcDrive *drive, SxcError *error)
{
    return awaitCartridge(drive, error) && checkPartitions(drive, error);
}
