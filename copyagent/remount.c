#include "copyagent/remount.h"

#include "copyagent/failures.h"
#include "copyagent/fingerprints.h"
#include "copyagent/tapes.h"

static bool refuseTape(SxcRun *run, uint16_t tape, const char *problem)
{
    sxcSetError(&run->error, sxcErrorInvalid, "%s", problem);
    return sxcAddDeviceContext(&run->registry, tape, &run->error);
}

static bool checkBlank(SxcRun *run, uint16_t tape)
{
    uint8_t byte;
    SxcTask task;
    sxcPrepareTask(&task, (SxcCdb){sxcCdbReadRecord, 0, 0, 1}, &byte, 1,
                   run->registry.timeouts.tape);
    sxcExecute(run->registry.handles[tape].device, &task);
    if (task.outcome != sxcAnswered)
        return sxcDeviceFailed(run, tape, &task, "reading it");
    /* An image must also be empty: almost any other file would read as a torn record, and so as
     * blank. */
    if (sxcTaskSense(&task).key == sxcKeyBlankCheck &&
        run->registry.handles[tape].extent.length == 0)
        return true;
    if (!sxcReturnTape(run, tape))
        return false;
    refuseTape(run, tape, "it is not blank from where it stands, and may be the tape that is full");
    sxcSetRemedy(&run->error, sxcRemedyOverwrite);
    return false;
}

static bool takeNextTape(SxcRun *run, uint16_t tape)
{
    uint64_t cartridge;
    if (!sxcReadCartridge(run, tape, &cartridge) || !sxcCheckTape(run, tape))
        return false;
    const SxcDeviceMark *full = &run->checkpoint.devices[tape];
    const SxcHandle *handle = &run->registry.handles[tape];
    bool sameDrive = sxcSameFingerprint(sxcFingerprintDevice(run, tape), full->identity);
    bool looksUsed = run->positions[tape] == full->position || handle->extent.length > 0;
    bool looksSame = sameDrive && full->position > 0 && looksUsed;
    if (cartridge ? cartridge == full->cartridge : looksSame)
        return refuseTape(run, tape, "it still holds the tape that is full");
    return (run->command.flags & sxcOverwrite) || checkBlank(run, tape);
}

bool sxcRestoreTapes(SxcRun *run)
{
    const SxcCheckpoint *point = &run->checkpoint;
    for (uint16_t tape = 0; tape < run->plan.firstHost; tape++) {
        if (!run->states[tape].isUsedTape)
            continue;
        bool good =
            tape == point->fullTape ? takeNextTape(run, tape) : sxcCheckCartridge(run, tape);
        if (!good)
            return false;
    }
    for (uint16_t tape = 0; tape < run->plan.firstHost; tape++) {
        if (!run->states[tape].isUsedTape || tape == point->fullTape)
            continue;
        run->positions[tape] = point->devices[tape].position;
        if (!sxcReturnTape(run, tape))
            return false;
    }
    return true;
}
