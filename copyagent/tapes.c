#include "copyagent/tapes.h"

#include <inttypes.h>

#include "copyagent/embedded.h"
#include "copyagent/failures.h"
#include "copyagent/routes.h"
#include "translator/positions.h"

static bool sendBare(SxcRun *run, uint16_t tape, SxcOpcode opcode, SxcTask *task)
{
    sxcPrepareTask(task, (SxcCdb){.opcode = opcode}, NULL, 0, run->registry.timeouts.quick);
    return sxcExecute(run->registry.handles[tape].device, task);
}

static void release(SxcRun *run, uint16_t tape, SxcTask *task)
{
    const SxcHandle *handle = &run->registry.handles[tape];
    /* With iSCSI, the end of the session does it too. */
    if (run->states[tape].reserved && handle->device && (handle->isScsiNode || !run->timedOut))
        sendBare(run, tape, sxcCdbRelease, task);
    run->states[tape].reserved = false;
}

void sxcReleaseTapes(SxcRun *run)
{
    SxcTask ignored;
    for (uint16_t tape = 0; run->states && tape < run->plan.firstHost; tape++)
        release(run, tape, &ignored);
}

static bool noteUnreserved(SxcRun *run, uint16_t tape, const char *cause)
{
    char sentence[SXC_MESSAGE_SIZE];
    sxcFormat(sentence, sizeof sentence,
              "\"%s\" is not reserved, since %s; only its position, if it reports one, would show "
              "that another initiator has used it",
              run->registry.handles[tape].name, cause);
    return sxcGiveRunNotice(run, "unreserved", sentence);
}

static bool isAtSameTarget(const SxcIscsiAddress *a, const SxcIscsiAddress *b)
{
    size_t length = strcspn(a->targetLun, "/");
    return strcmp(a->portal, b->portal) == 0 && length == strcspn(b->targetLun, "/") &&
           strncmp(a->targetLun, b->targetLun, length) == 0;
}

/* To the drive, a router is another initiator. So the reservation has to be made through it. */
static bool joinRouter(SxcRun *run, uint16_t tape)
{
    SxcHandle *handle = &run->registry.handles[tape];
    for (size_t number = 1; number < run->moverCount; number++) {
        const SxcHandle *mover = run->movers[number].handle;
        if (!sxcIsRouted(run, (uint16_t)number, tape) ||
            isAtSameTarget(&mover->address, &handle->address))
            continue;
        if (sxcIsRouted(run, 1 + tape, tape) || !sxcReachByRouter(&run->registry, handle, mover))
            return false;
        sxcRefreshDevices(run);
    }
    return true;
}

static bool hold(SxcRun *run, uint16_t tape)
{
    static const char keepsMoverOut[] = "that would keep its mover out too";
    SxcTask task;
    if (run->states[tape].hasOtherPath)
        return noteUnreserved(run, tape, "the job reaches it by two ways");
    if (!joinRouter(run, tape))
        return noteUnreserved(run, tape, keepsMoverOut);
    if (!(run->states[tape].reserved = sendBare(run, tape, sxcCdbReserve, &task))) {
        if (sxcTaskIsDeclined(&task))
            return noteUnreserved(run, tape, "the drive declines");
        sxcDeviceFailed(run, tape, &task, "reserving it");
        run->error.status =
            task.status == sxcScsiReservationConflict ? sxcErrorInUse : run->error.status;
        return false;
    }
    if (sxcProbeRoutes(run, tape, &task))
        return true;
    SxcSense sense = sxcTaskSense(&task);
    if (task.status != sxcScsiReservationConflict &&
        sense.forwarded.status != sxcScsiReservationConflict)
        return sxcDeviceFailed(run, tape, &task, "asking its mover");
    release(run, tape, &task);
    return sxcCheckNoLateError(run, &task) && noteUnreserved(run, tape, keepsMoverOut);
}

bool sxcHoldTapes(SxcRun *run)
{
    for (uint16_t tape = 0; tape < run->plan.firstHost; tape++) {
        /* An image is locked. */
        if (run->states[tape].isUsedTape && !run->registry.handles[tape].fileKey &&
            !hold(run, tape))
            return false;
    }
    return true;
}

bool sxcCheckTape(SxcRun *run, uint16_t tape)
{
    SxcDeviceState *state = &run->states[tape];
    uint64_t *expected = &run->positions[tape];
    if (state->hasOtherPath)
        *expected = SXC_NO_POSITION;
    bool isNeeded =
        *expected == SXC_NO_POSITION && (run->journal.path || (run->command.flags & sxcVerify));
    if (state->lacksPosition && !isNeeded)
        return true;
    uint64_t actual;
    SxcTask task;
    if (!sxcAskPosition(run->registry.handles[tape].device, &run->registry.timeouts, isNeeded,
                        &actual, &task))
        return sxcDeviceFailed(run, tape, &task, "READ POSITION");
    state->lacksPosition = actual == SXC_NO_POSITION;
    if (*expected == SXC_NO_POSITION)
        *expected = actual;
    if (state->lacksPosition ? !isNeeded : actual == *expected)
        return true;
    if (state->lacksPosition)
        sxcSetError(&run->error, sxcErrorNotReady,
                    "it reports no position, which a journal and verifying need");
    else
        sxcSetError(&run->error, sxcErrorIo,
                    "it stands at position %" PRIu64 " and not at %" PRIu64
                    ": something else has moved it",
                    actual, *expected);
    return sxcAddDeviceContext(&run->registry, tape, &run->error);
}

bool sxcCheckTapes(SxcRun *run, const SxcBatch *onlyThoseOf)
{
    size_t count = onlyThoseOf ? onlyThoseOf->devices.count : run->plan.firstHost;
    for (size_t i = 0; i < count; i++) {
        uint16_t device = onlyThoseOf ? onlyThoseOf->devices.items[i] : (uint16_t)i;
        if (device < run->plan.firstHost && run->states[device].isUsedTape &&
            !sxcCheckTape(run, device))
            return false;
    }
    return true;
}

bool sxcReadCartridge(SxcRun *run, uint16_t tape, uint64_t *cartridge)
{
    SxcTask task;
    return sxcAskCartridge(run->registry.handles[tape].device, &run->registry.timeouts, cartridge,
                           &task) ||
           sxcDeviceFailed(run, tape, &task, "READ ATTRIBUTE");
}

bool sxcCheckCartridge(SxcRun *run, uint16_t tape)
{
    uint64_t known = run->checkpoint.devices[tape].cartridge;
    uint64_t found = 0;
    if (known && !sxcReadCartridge(run, tape, &found))
        return false;
    if (found == known)
        return true;
    sxcSetError(&run->error, sxcErrorInvalid, "it holds another cartridge than the job began with");
    return sxcAddDeviceContext(&run->registry, tape, &run->error);
}

bool sxcReturnTape(SxcRun *run, uint16_t tape)
{
    SxcDevice *drive = run->registry.handles[tape].device;
    uint64_t actual;
    SxcTask task;
    char action[64];
    sxcFormat(action, sizeof action, "returning it to position %" PRIu64, run->positions[tape]);
    return (sxcAskPosition(drive, &run->registry.timeouts, false, &actual, &task) &&
            (actual == run->positions[tape] ||
             sxcLocate(drive, &run->registry.timeouts, run->positions[tape], &task))) ||
           sxcDeviceFailed(run, tape, &task, action);
}

bool sxcTrimTape(SxcRun *run, uint16_t tape, SxcCursor cursor)
{
    const SxcOrder *next =
        &run->plan.orders[sxcNextUseOf(&run->plan, cursor.transfer, tape)->order];
    if (next->type != sxcOpWriteFilemarks || next->count < 2 ||
        run->positions[tape] == SXC_NO_POSITION)
        return true;
    SxcTask task;
    sxcPrepareTask(&task, (SxcCdb){.opcode = sxcCdbErase}, NULL, 0, run->registry.timeouts.tape);
    return sxcReturnTape(run, tape) &&
           (sxcExecute(run->registry.handles[tape].device, &task) ||
            sxcDeviceFailed(run, tape, &task, "erasing its last filemarks"));
}

bool sxcMetEndOfTape(const SxcRun *run, const SxcBatch *batch, const SxcTask *task,
                     SxcCursor *reached, uint16_t *tape, bool *isFull)
{
    const SxcPlan *plan = &run->plan;
    SxcSense sense = sxcTaskSense(task);
    SxcSense own;
    if (sense.key != sxcKeyCopyAborted || sense.segment >= batch->parts.count ||
        !sense.forwarded.fromDestination ||
        !sxcDecodeSense(sense.forwarded.sense, sense.forwarded.length, &own) || !own.endOfMedium ||
        own.deferred || (own.key > sxcKeyRecoveredError && own.key != sxcKeyVolumeOverflow))
        return false;
    const SxcPart *part = &batch->parts.items[sense.segment];
    const SxcTransfer *transfer = sxcTransferOfPart(plan, part);
    *tape = transfer->target;
    *isFull = own.key == sxcKeyVolumeOverflow;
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
