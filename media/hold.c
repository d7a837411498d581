#include "media/hold.h"

#include <string.h>

#include "media/cartridge.h"
#include "media/hostlock.h"
#include "media/state.h"

bool sxcIsDriveHeld(const SxcDrive *drive)
{
    return drive->isImage || drive->reservation != sxcNotAsked;
}

bool sxcIsDriveReserved(const SxcDrive *drive)
{
    return drive->reservation == sxcReservationHeld;
}

static bool reserve(SxcDrive *drive, SxcError *error)
{
    if (drive->hasOtherWay) {
        drive->reservation = sxcReservationTwoWays;
        return true;
    }
    SxcTask *task = &drive->last;
    sxcPrepareTask(task, (SxcCdb){.opcode = sxcCdbReserve}, NULL, 0, drive->timeouts.quick);
    /* A reset before the drive is first held has cost nothing. */
    task->expectsReset = !drive->watchesForLoss;
    task->readySeconds = drive->timeouts.load;
    sxcExecute(&drive->device, task);
    switch (sxcTapeAnswerOf(task)) {
    case sxcTapeDone:
        drive->reservation = sxcReservationHeld;
        return true;
    case sxcTapeDeclined:
        drive->reservation = sxcReservationDeclined;
        return true;
    case sxcTapeReserved:
        (void)SXC_FAIL_WITH(error, sxcRemedyWait, sxcErrorInUse,
                            "another initiator has reserved it");
        return sxcAddDriveContext(drive, error);
    default:
        return sxcDriveCommandFailed(drive, "reserving it", error);
    }
}

static bool prepareIfNew(SxcDrive *drive, SxcError *error)
{
    if (drive->watchesForLoss || sxcPrepareCartridge(drive, error))
        return true;
    /* The failure tells the engine whether a new connection may cure it. */
    SxcTask failure;
    sxcAdoptOutcome(&failure, &drive->last);
    sxcSendRelease(drive);
    sxcAdoptOutcome(&drive->last, &failure);
    return false;
}

bool sxcTryToHoldDrive(SxcDrive *drive, SxcError *error)
{
    if (sxcIsDriveHeld(drive) && drive->reservation != sxcReservationYielded)
        return true;
    bool wasLocked = drive->hostLock >= 0;
    if (!wasLocked)
        drive->hostLock = sxcLockDriveOnHost(&drive->address, error);
    if (drive->hostLock < 0) {
        sxcAnswerGood(&drive->last, 0);
        return sxcAddDriveContext(drive, error);
    }
    if (!reserve(drive, error) || !prepareIfNew(drive, error)) {
        if (!wasLocked)
            sxcUnlockDrive(drive);
        return false;
    }
    drive->watchesForLoss = true;
    return true;
}

static bool tryToHold(void *drive, SxcError *error)
{
    return sxcTryToHoldDrive(drive, error);
}

bool sxcHoldDrive(SxcDrive *drive, SxcError *error)
{
    return sxcIsDriveHeld(drive) || sxcRetryWhileInUse(&drive->patience, tryToHold, drive, error);
}

void sxcLetDriveGo(SxcDrive *drive)
{
    sxcSendRelease(drive);
    drive->watchesForLoss = false;
    sxcUnlockDrive(drive);
}

bool sxcAwaitCartridges(SxcRegistry *registry, SxcError *error)
{
    for (size_t i = 0; i < registry->count; i++) {
        SxcIdentity *identity = &registry->handles[i].identity;
        SxcDrive *drive = sxcDriveAt(registry, i);
        if (!drive || identity->cartridge == sxcCartridgeReady)
            continue;
        if (!sxcHoldDrive(drive, error))
            return false;
        if (!sxcLearnDriveLimits(&drive->device, &registry->timeouts, identity, error))
            return sxcAddDriveContext(drive, error);
        sxcLetDriveGo(drive);
        identity->cartridge = sxcCartridgeReady;
    }
    return true;
}

bool sxcYieldReservation(SxcDrive *drive, SxcError *error)
{
    if (!sxcIsDriveReserved(drive))
        return true;
    if (!sxcSendRelease(drive))
        return sxcDriveCommandFailed(drive, "releasing it", error);
    drive->reservation = sxcReservationYielded;
    return true;
}

void sxcAbandonDrive(SxcDrive *drive)
{
    drive->isSilent = true;
}

static bool isAtSameTarget(const SxcIscsiAddress *one, const SxcIscsiAddress *other)
{
    size_t length = strcspn(one->targetLun, "/");
    return strcmp(one->portal, other->portal) == 0 && length == strcspn(other->targetLun, "/") &&
           strncmp(one->targetLun, other->targetLun, length) == 0;
}

bool sxcReachDriveByRouter(const SxcRegistry *registry, size_t tape, const SxcHandle *mover)
{
    SxcHandle *handle = &registry->handles[tape];
    SxcDrive *drive = sxcDriveAt(registry, tape);
    bool keepsWay = sxcIsDriveHeld(drive) && drive->reservation != sxcReservationYielded;
    if (keepsWay || drive->hasOtherWay || isAtSameTarget(&mover->address, &handle->address))
        return false;
    handle->device = drive->connection;
    bool isRouted = sxcReachByRouter(registry, handle, mover);
    drive->connection = handle->device;
    handle->device = &drive->device;
    if (!isRouted)
        return false;
    /* The router takes this lock itself, if it runs on this host. */
    sxcUnlockDrive(drive);
    drive->address = handle->address;
    drive->reservation = sxcNotAsked;
    return true;
}

const char *sxcDescribeUnreserved(const SxcDrive *drive, char sentence[SXC_MESSAGE_SIZE])
{
    static const char *const causes[] = {
        [sxcReservationDeclined] = "the drive declines",
        [sxcReservationYielded] = "that would keep its mover out too",
        [sxcReservationTwoWays] = "the job reaches it by two ways"};
    const char *cause = causes[drive->reservation];
    if (!cause)
        return NULL;
    return sxcFormat(sentence, SXC_MESSAGE_SIZE,
                     "%s is not reserved, since %s; only its position, if it reports one, would "
                     "show that another host has used it",
                     drive->name, cause);
}
