#include "copyagent/tapes.h"

#include "copyagent/failures.h"
#include "copyagent/routes.h"
#include "copyagent/tapeuses.h"
#include "media/hold.h"
#include "media/label.h"
#include "media/motion.h"
#include "media/position.h"
#include "translator/positions.h"

SxcDrive *sxcUsedDrive(const SxcRun *run, size_t device)
{
    bool isUsed = run->states && device < run->plan.firstHost && run->states[device].isUsedTape;
    return isUsed ? sxcDriveAt(&run->registry, device) : NULL;
}

uint64_t sxcTapePosition(const SxcRun *run, size_t device)
{
    const SxcDrive *drive = sxcUsedDrive(run, device);
    return drive ? sxcExpectedPosition(drive) : SXC_NO_POSITION;
}

/* A drive that has its own mover stays where it is: a router could not be told from that. */
static void joinRouter(SxcRun *run, uint16_t tape)
{
    if (sxcIsRouted(run, 1 + tape, tape))
        return;
    for (uint16_t number = 1; number < (uint16_t)run->moverCount; number++) {
        if (sxcIsRouted(run, number, tape) &&
            sxcReachDriveByRouter(&run->registry, tape, run->movers[number].handle))
            return;
    }
}

static bool tryToHoldAll(void *context, SxcError *error)
{
    SxcRun *run = context;
    for (uint16_t tape = 0; tape < run->plan.firstHost; tape++) {
        SxcDrive *drive = sxcUsedDrive(run, tape);
        if (!drive || sxcTryToHoldDrive(drive, error))
            continue;
        sxcNoteDriveFailure(run, drive);
        for (uint16_t taken = 0; taken < tape; taken++) {
            if (sxcUsedDrive(run, taken) && !run->states[taken].wasHeld)
                sxcLetDriveGo(sxcUsedDrive(run, taken));
        }
        return false;
    }
    return true;
}

/* An array's own mover may be another initiator to its drive, and is then kept out like any. */
static bool letMoversIn(SxcRun *run, uint16_t tape, SxcDrive *drive)
{
    SxcTask task;
    if (sxcProbeRoutes(run, tape, &task))
        return true;
    if (!sxcMetReservation(&task))
        return sxcDeviceFailed(run, tape, &task, "asking its mover");
    return sxcYieldReservation(drive, &run->error) || sxcNoteDriveFailure(run, drive);
}

static bool beginsWithLocate(const SxcRun *run, uint16_t tape)
{
    const SxcTransfer *use = sxcNextUseOf(&run->plan, run->checkpoint.cursor.transfer, tape);
    return use && sxcSetsPosition(&run->plan, use);
}

static bool finishHold(SxcRun *run, uint16_t tape, SxcDrive *drive)
{
    bool isNewlyReserved = sxcIsDriveReserved(drive) && !run->states[tape].wasReserved;
    if (isNewlyReserved && !letMoversIn(run, tape, drive))
        return false;
    if (sxcIsAstray(drive) && beginsWithLocate(run, tape))
        sxcExpectPosition(drive, SXC_NO_POSITION, false);
    char sentence[SXC_MESSAGE_SIZE];
    return !sxcDescribeUnreserved(drive, sentence) || sxcGiveRunNotice(run, "unreserved", sentence);
}

bool sxcHoldTapes(SxcRun *run)
{
    for (uint16_t tape = 0; tape < run->plan.firstHost; tape++) {
        const SxcDrive *drive = sxcUsedDrive(run, tape);
        if (!drive)
            continue;
        joinRouter(run, tape);
        run->states[tape].wasHeld = sxcIsDriveHeld(drive);
        run->states[tape].wasReserved = sxcIsDriveReserved(drive);
    }
    if (!sxcRetryWhileInUse(&run->registry.patience, tryToHoldAll, run, &run->error))
        return false;
    for (uint16_t tape = 0; tape < run->plan.firstHost; tape++) {
        SxcDrive *drive = sxcUsedDrive(run, tape);
        if (drive && !finishHold(run, tape, drive))
            return false;
    }
    return true;
}

uint16_t sxcNoteTapesMoved(SxcRun *run, SxcSpan span)
{
    const SxcPlan *plan = &run->plan;
    for (size_t i = span.start.transfer; i < sxcSpanLimit(span); i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        const uint16_t ends[] = {transfer->source, transfer->target};
        for (size_t end = 0; end < SXC_COUNT(ends); end++) {
            if (!sxcUsedDrive(run, ends[end]))
                continue;
            run->positions[ends[end]] = sxcTapePosition(run, ends[end]);
            run->states[ends[end]].lastUse = transfer;
        }
    }
    uint16_t holder = sxcAdvanceTapes(plan, span, run->positions);
    for (uint16_t tape = 0; tape < plan->firstHost; tape++) {
        const SxcTransfer *use = run->states[tape].lastUse;
        if (!use)
            continue;
        SxcDrive *drive = sxcUsedDrive(run, tape);
        /* A tape that fills up before its first record keeps whatever follows. */
        bool hasWritten =
            sxcWritesTape(plan, use, tape) && run->positions[tape] != sxcExpectedPosition(drive);
        bool staysAtEnd = sxcWritesTape(plan, use, tape) && sxcIsAtEndOfData(drive);
        sxcExpectPosition(drive, run->positions[tape], hasWritten || staysAtEnd);
        run->states[tape].lastUse = NULL;
    }
    return holder;
}

void sxcLeaveTapes(SxcRun *run)
{
    bool isInPlace = run->error.status == sxcOk || !run->started ||
                     (run->error.status == sxcErrorEndOfTape && !run->mayHaveLostWrites);
    for (size_t device = 0; device < run->registry.count; device++) {
        SxcDrive *drive = sxcUsedDrive(run, device);
        if (drive && !isInPlace)
            sxcNoteAstray(drive);
        if (drive && run->timedOut)
            sxcAbandonDrive(drive);
    }
}

bool sxcCheckTape(SxcRun *run, uint16_t tape)
{
    SxcDrive *drive = sxcUsedDrive(run, tape);
    bool needsPosition = run->journal.path || (run->command.flags & sxcVerify);
    bool isInPlace = needsPosition ? sxcRequirePosition(drive, &run->error)
                                   : sxcCheckPosition(drive, &run->error);
    return isInPlace || sxcNoteDriveFailure(run, drive);
}

bool sxcCheckTapes(SxcRun *run, const SxcBatch *onlyThoseOf)
{
    size_t count = onlyThoseOf ? onlyThoseOf->devices.count : run->plan.firstHost;
    for (size_t i = 0; i < count; i++) {
        uint16_t device = onlyThoseOf ? onlyThoseOf->devices.items[i] : (uint16_t)i;
        if (sxcUsedDrive(run, device) && !sxcCheckTape(run, device))
            return false;
    }
    return true;
}

bool sxcReadCartridge(SxcRun *run, uint16_t tape, uint64_t *cartridge)
{
    SxcDrive *drive = sxcUsedDrive(run, tape);
    return sxcReadCartridgeSerial(drive, cartridge, &run->error) || sxcNoteDriveFailure(run, drive);
}

bool sxcReturnTape(SxcRun *run, uint16_t tape)
{
    SxcDrive *drive = sxcUsedDrive(run, tape);
    uint64_t position = sxcExpectedPosition(drive);
    bool isAtEnd = sxcIsAtEndOfData(drive);
    if (!sxcDriveLocate(drive, position, NULL, &run->error))
        return sxcNoteDriveFailure(run, drive);
    sxcExpectPosition(drive, position, isAtEnd);
    return true;
}

bool sxcTrimTape(SxcRun *run, uint16_t tape, SxcCursor cursor)
{
    const SxcOrder *next =
        &run->plan.orders[sxcNextUseOf(&run->plan, cursor.transfer, tape)->order];
    bool mayHaveSome = next->type == sxcOpWriteFilemarks && next->count > 1;
    if (!mayHaveSome || sxcTapePosition(run, tape) == SXC_NO_POSITION)
        return true;
    SxcDrive *drive = sxcUsedDrive(run, tape);
    if (!sxcDriveLocate(drive, sxcExpectedPosition(drive), NULL, &run->error) ||
        !sxcDriveEraseRest(drive, &run->error))
        return sxcNoteDriveFailure(run, drive);
    return true;
}

bool sxcMetEndOfTape(const SxcRun *run, const SxcBatch *batch, const SxcTask *task,
                     SxcCursor *reached, uint16_t *tape, bool *isFull)
{
    const SxcPlan *plan = &run->plan;
    SxcSense sense = sxcTaskSense(task);
    SxcTapeAnswer answer = sxcForwardedTapeAnswer(task);
    bool isOfSegment = sense.key == sxcKeyCopyAborted && sense.segment < batch->parts.count;
    bool isAtEnd = answer == sxcTapeEarlyWarning || answer == sxcTapeFull;
    if (!isOfSegment || !sense.forwarded.fromDestination || !isAtEnd)
        return false;
    const SxcPart *part = &batch->parts.items[sense.segment];
    const SxcTransfer *transfer = sxcTransferOfPart(plan, part);
    *tape = transfer->target;
    *isFull = answer == sxcTapeFull;
    if (!sxcIsTapeAt(plan, *tape) || part->discards)
        return false;
    if (transfer->kind == sxcTransferData) {
        /* At a warning the record was written, so a mover that states no residue leaves it unknown.
         */
        uint64_t residue = sense.hasInformation ? (uint64_t)sense.information : UINT64_MAX;
        if ((!sense.hasInformation && !*isFull) ||
            !sxcFindRecordBoundary(plan, batch, part, residue, reached))
            return false;
    } else if (plan->orders[transfer->order].type == sxcOpWriteFilemarks) {
        *reached = (SxcCursor){part->transfer + !*isFull, 0};
    } else {
        return false;
    }
    /* Past the warning there is still room for filemarks, and perhaps for a job that has no choice.
     */
    const SxcTransfer *next = sxcNextUseOf(plan, reached->transfer, *tape);
    *isFull |= next && next->kind == sxcTransferData && next->target == *tape &&
               sxcCanChangeTape(plan, reached->transfer, *tape);
    return true;
}
