#include "copyagent/remount.h"

#include "copyagent/failures.h"
#include "copyagent/fingerprints.h"
#include "copyagent/tapes.h"
#include "copyagent/tapeuses.h"
#include "media/motion.h"
#include "media/position.h"
#include "translator/positions.h"

static bool refuseTape(SxcRun *run, uint16_t tape, SxcRemedy remedy, const char *problem)
{
    sxcRefuseDrive(sxcUsedDrive(run, tape), &run->error, sxcErrorInvalid, "%s", problem);
    sxcSetRemedy(&run->error, remedy);
    return false;
}

static bool checkBlank(SxcRun *run, uint16_t tape)
{
    SxcDrive *drive = sxcUsedDrive(run, tape);
    uint64_t position = sxcExpectedPosition(drive);
    SxcTapeAnswer met;
    if (!sxcDrivePeek(drive, &met, &run->error) && met != sxcTapeMediumError)
        return sxcNoteDriveFailure(run, drive);
    /* An image must also be empty: almost any other file would read as a torn record, and so as
     * blank. */
    if (met == sxcTapeEndOfData && run->registry.handles[tape].extent.length == 0)
        return true;
    if (!sxcDriveLocate(drive, position, NULL, &run->error))
        return sxcNoteDriveFailure(run, drive);
    return refuseTape(run, tape, sxcRemedyOverwrite,
                      "it is not blank from where it stands, and may be the tape that is full");
}

static bool takeNextTape(SxcRun *run, uint16_t tape)
{
    uint64_t cartridge;
    if (!sxcReadCartridge(run, tape, &cartridge) || !sxcCheckTape(run, tape))
        return false;
    const SxcDeviceMark *full = &run->checkpoint.devices[tape];
    const SxcHandle *handle = &run->registry.handles[tape];
    bool sameDrive = sxcSameFingerprint(sxcFingerprintDevice(run, tape), full->identity);
    bool looksUsed = sxcTapePosition(run, tape) == full->position || handle->extent.length > 0;
    bool looksSame = sameDrive && full->position > 0 && looksUsed;
    if (cartridge ? cartridge == full->cartridge : looksSame)
        return refuseTape(run, tape, sxcRemedyNone, "it still holds the tape that is full");
    return (run->command.flags & sxcOverwrite) || checkBlank(run, tape);
}

static bool checkCartridge(SxcRun *run, uint16_t tape)
{
    uint64_t known = run->checkpoint.devices[tape].cartridge;
    uint64_t found = 0;
    if (known && !sxcReadCartridge(run, tape, &found))
        return false;
    return found == known || refuseTape(run, tape, sxcRemedyNone,
                                        "it holds another cartridge than the job began with");
}

/* The device by which the transfer uses the tape, which a job may name twice. SXC_NO_DEVICE if it
 * does not use it. */
static uint16_t nameInUse(const SxcPlan *plan, const SxcTransfer *transfer, uint16_t tape)
{
    const uint16_t ends[] = {transfer->target, transfer->source};
    for (size_t i = 0; i < SXC_COUNT(ends); i++) {
        if (sxcIsTapeAt(plan, ends[i]) &&
            plan->devices[ends[i]].medium == plan->devices[tape].medium)
            return ends[i];
    }
    return SXC_NO_DEVICE;
}

/* Whether the tape held nothing past the checkpoint's position, when that was taken. */
static bool endedAtCheckpoint(const SxcRun *run, uint16_t tape)
{
    const SxcPlan *plan = &run->plan;
    SxcSpan done = {{0, 0}, run->checkpoint.cursor};
    for (size_t i = sxcSpanLimit(done); i-- > 0;) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        uint16_t name = nameInUse(plan, transfer, tape);
        if (name != SXC_NO_DEVICE)
            return sxcWritesTape(plan, transfer, name);
    }
    return run->states[tape].beganAtEnd;
}

/* Whether the rest of the plan writes to the tape, and only before it first moves it otherwise. */
static bool onlyAppends(const SxcRun *run, uint16_t tape)
{
    const SxcPlan *plan = &run->plan;
    bool writes = false;
    bool hasMoved = false;
    for (size_t i = run->checkpoint.cursor.transfer; i < plan->transfers.count; i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        uint16_t name = nameInUse(plan, transfer, tape);
        if (name == SXC_NO_DEVICE)
            continue;
        bool isWrite = sxcWritesTape(plan, transfer, name);
        if (transfer->kind == sxcTransferConcrete || (isWrite && hasMoved))
            return false;
        writes |= isWrite;
        hasMoved |= !isWrite;
    }
    return writes;
}

/* Goes over a tape from the checkpoint, beside what the run may have written since. */
typedef struct Tail {
    SxcDrive *drive;
    SxcError *error;
    bool hasEnded;
    bool isForeign;
} Tail;

/* Damage ends the tail too: a power cut may leave that, and it shows nothing of another writer. */
static bool peek(Tail *tail, SxcTapeAnswer *met)
{
    SxcError failure = SXC_NO_ERROR;
    if (!sxcDrivePeek(tail->drive, met, &failure) && *met != sxcTapeMediumError) {
        *tail->error = failure;
        return false;
    }
    tail->hasEnded = *met == sxcTapeEndOfData || *met == sxcTapeMediumError;
    return true;
}

/* Zeros that a power cut has left in an image read as many filemarks. A writer leaves one or two.
 */
static bool judgeStrayFilemark(Tail *tail)
{
    SxcTapeAnswer met = sxcTapeFilemark;
    for (unsigned more = 0; more < 2 && met == sxcTapeFilemark; more++) {
        if (!peek(tail, &met))
            return false;
    }
    tail->isForeign = met != sxcTapeFilemark && met != sxcTapeMediumError;
    tail->hasEnded = true;
    return true;
}

static bool passRecords(Tail *tail, uint64_t count)
{
    SxcTapeAnswer met;
    SxcError failure = SXC_NO_ERROR;
    if (!sxcDrivePassRecords(tail->drive, count, &met, &failure) && met != sxcTapeMediumError) {
        *tail->error = failure;
        return false;
    }
    tail->hasEnded = met != sxcTapeDone;
    return met != sxcTapeFilemark || judgeStrayFilemark(tail);
}

static bool passFilemarks(Tail *tail, uint64_t count)
{
    for (uint64_t i = 0; i < count && !tail->hasEnded; i++) {
        SxcTapeAnswer met;
        if (!peek(tail, &met))
            return false;
        tail->isForeign = met == sxcTapeDone;
        tail->hasEnded |= tail->isForeign;
    }
    return true;
}

static bool passLastWrites(Tail *tail, uint64_t records)
{
    if (!passRecords(tail, records))
        return false;
    if (tail->hasEnded)
        return true;
    SxcTapeAnswer met;
    if (!peek(tail, &met))
        return false;
    tail->isForeign = met == sxcTapeDone;
    return met != sxcTapeFilemark || judgeStrayFilemark(tail);
}

static bool passOwnWrites(SxcRun *run, uint16_t tape, Tail *tail)
{
    const SxcPlan *plan = &run->plan;
    SxcCursor from = run->checkpoint.cursor;
    uint64_t records = 0;
    for (; from.transfer < plan->transfers.count; from = (SxcCursor){from.transfer + 1, 0}) {
        const SxcTransfer *transfer = &plan->transfers.items[from.transfer];
        uint16_t name = nameInUse(plan, transfer, tape);
        if (name == SXC_NO_DEVICE)
            continue;
        if (!sxcWritesTape(plan, transfer, name))
            break;
        if (transfer->kind == sxcTransferData) {
            run->positions[name] = records;
            sxcAdvanceTapes(plan, (SxcSpan){from, {from.transfer + 1, 0}}, run->positions);
            records = run->positions[name];
            continue;
        }
        if (!passRecords(tail, records) ||
            !passFilemarks(tail, plan->orders[transfer->order].count))
            return false;
        if (tail->hasEnded)
            return true;
        records = 0;
    }
    return passLastWrites(tail, records);
}

/* While the drive was not held, another may have appended, and going on would erase that. */
static bool checkNobodyAppended(SxcRun *run, uint16_t tape)
{
    bool overwrites = run->command.flags & sxcOverwrite;
    if (overwrites || !endedAtCheckpoint(run, tape) || !onlyAppends(run, tape))
        return true;
    Tail tail = {sxcUsedDrive(run, tape), .error = &run->error};
    uint64_t position = run->checkpoint.devices[tape].position;
    if (!sxcDriveLocate(tail.drive, position, NULL, &run->error) ||
        !passOwnWrites(run, tape, &tail))
        return sxcNoteDriveFailure(run, tail.drive);
    return !tail.isForeign ||
           refuseTape(run, tape, run->journal.path ? sxcRemedyOverwrite : sxcRemedyNone,
                      "something else has written to it since, and going on would erase that");
}

static bool returnToCheckpoint(SxcRun *run, uint16_t tape)
{
    SxcDrive *drive = sxcUsedDrive(run, tape);
    uint64_t position = run->checkpoint.devices[tape].position;
    if (position != SXC_NO_POSITION && !checkNobodyAppended(run, tape))
        return false;
    sxcExpectPosition(drive, position, false);
    return position == SXC_NO_POSITION || sxcReturnTape(run, tape);
}

bool sxcRestoreTapes(SxcRun *run)
{
    uint16_t fullTape = run->checkpoint.fullTape;
    for (uint16_t tape = 0; tape < run->plan.firstHost; tape++) {
        if (!sxcUsedDrive(run, tape))
            continue;
        if (tape == fullTape ? !takeNextTape(run, tape) : !checkCartridge(run, tape))
            return false;
    }
    for (uint16_t tape = 0; tape < run->plan.firstHost; tape++) {
        if (sxcUsedDrive(run, tape) && tape != fullTape && !returnToCheckpoint(run, tape))
            return false;
    }
    return true;
}
