#include "scsi/drivetimes.h"

#include <stdlib.h>

#include "base/arithmetic.h"
#include "scsi/opcodes.h"

enum {
    longErase = 0x01,
    /* An LTO-9 cartridge is calibrated at its first load, for up to two hours. */
    longestLoad = 2 * 3600 + 1020,
    longestStated = 7 * 24 * 3600 /* more is taken for a drive's mistake */
};

/* The most that IBM gives for LTO-5 to LTO-10. */
static const unsigned usualSeconds[sxcDriveWorkCount] = {
    [sxcWorkQuestion] = 60, [sxcWorkRewind] = 780,  [sxcWorkLoad] = longestLoad,
    [sxcWorkWrite] = 1920,  [sxcWorkRead] = 2340,   [sxcWorkSeek] = 3940,
    [sxcWorkFormat] = 3840, [sxcWorkErase] = 166370};

SxcTimeouts sxcTimeouts(unsigned seconds)
{
    return (SxcTimeouts){.quick = seconds ? seconds : 30,
                         .disk = seconds ? seconds : 120,
                         .tape = (unsigned)sxcMax(seconds, usualSeconds[sxcWorkSeek]),
                         .load = (unsigned)sxcMax(seconds, longestLoad),
                         .least = seconds};
}

SxcTimeouts sxcTimeoutsWithTapes(unsigned seconds, unsigned tapeSeconds)
{
    SxcTimeouts timeouts = sxcTimeouts(seconds);
    timeouts.isTapeFixed = tapeSeconds > 0;
    if (timeouts.isTapeFixed)
        timeouts.tape = timeouts.load = tapeSeconds;
    return timeouts;
}

void sxcAllowForDrive(SxcTimeouts *timeouts, const SxcIdentity *drive)
{
    static const SxcDriveWork ofCopies[] = {sxcWorkRewind, sxcWorkWrite, sxcWorkRead, sxcWorkSeek};
    for (size_t i = 0; !timeouts->isTapeFixed && i < SXC_COUNT(ofCopies); i++)
        timeouts->tape = (unsigned)sxcMax(timeouts->tape, drive->statedSeconds[ofCopies[i]]);
}

static SxcDriveWork workOfAction(SxcAction action)
{
    switch (action) {
    case sxcDoRewind:
        return sxcWorkRewind;
    case sxcDoStartOrLoad:
        return sxcWorkLoad;
    case sxcDoWrite:
    case sxcDoWriteFilemarks:
        return sxcWorkWrite;
    case sxcDoRead:
        return sxcWorkRead;
    case sxcDoSpace:
    case sxcDoLocate:
        return sxcWorkSeek;
    case sxcDoFormat:
        return sxcWorkFormat;
    case sxcDoErase:
    case sxcDoVerify:
        return sxcWorkErase;
    default:
        return sxcWorkQuestion;
    }
}

SxcDriveWork sxcWorkOf(const uint8_t cdb[SXC_MAX_CDB])
{
    SxcCdb fields;
    SxcAction action = sxcDecodeCdb(cdb, true, &fields)->action;
    if (action == sxcDoErase && !(fields.mode & longErase))
        return sxcWorkWrite;
    /* A router reads tgt's tape from end to end to answer this. */
    if (action == sxcDoReadPosition && fields.mode == sxcActionLongPosition)
        return sxcWorkSeek;
    return workOfAction(action);
}

void sxcDecodeDriveTimes(const uint8_t *list, size_t length, SxcIdentity *drive)
{
    SxcListedCommand command;
    for (size_t at = 0; sxcNextListedCommand(list, length, &at, &command);) {
        uint8_t cdb[SXC_MAX_CDB] = {command.opcode, (uint8_t)command.serviceAction};
        SxcCdb fields;
        SxcAction action = sxcDecodeCdb(cdb, true, &fields)->action;
        SxcDriveWork work = workOfAction(action);
        /* Some commands that move nothing are slow, such as a self-test, and we send none. */
        if (work == sxcWorkQuestion && action != sxcDoTestUnitReady)
            continue;
        uint32_t *stated = &drive->statedSeconds[work];
        *stated = (uint32_t)sxcMax(*stated, sxcMin(command.seconds, longestStated));
    }
}

typedef struct TimedDrive {
    SxcDevice device;
    SxcDevice *real;
    unsigned seconds[sxcDriveWorkCount];
} TimedDrive;

static void submit(SxcDevice *device, SxcTask *task)
{
    const TimedDrive *drive = (TimedDrive *)device;
    bool isOfCopy = task->cdb[0] == sxcCdbExtendedCopy || task->cdb[0] == sxcCdbReceiveCopyResults;
    if (!isOfCopy && !task->resetsLun)
        task->timeoutSeconds = drive->seconds[sxcWorkOf(task->cdb)];
    drive->real->submit(drive->real, task);
}

static void closeDrive(SxcDevice *device)
{
    sxcCloseDevice(((TimedDrive *)device)->real);
    free(device);
}

static unsigned secondsFor(SxcDriveWork work, const SxcIdentity *identity,
                           const SxcTimeouts *timeouts)
{
    if (timeouts->isTapeFixed)
        return timeouts->tape;
    unsigned stated = identity->statedSeconds[work];
    unsigned seconds = stated ? stated : usualSeconds[work];
    /* The time that a drive states for a load leaves the calibration out. */
    return (unsigned)sxcMax(seconds, work == sxcWorkLoad ? timeouts->load : timeouts->least);
}

SxcDevice *sxcApplyDriveTimes(SxcDevice *drive, const SxcIdentity *identity,
                              const SxcTimeouts *timeouts)
{
    TimedDrive *layer = malloc(sizeof *layer);
    if (!layer) {
        sxcCloseDevice(drive);
        return NULL;
    }
    *layer = (TimedDrive){{submit, closeDrive}, .real = drive};
    for (SxcDriveWork work = 0; work < sxcDriveWorkCount; work++)
        layer->seconds[work] = secondsFor(work, identity, timeouts);
    return &layer->device;
}
