#include "manager/tapes.h"

#include <stdlib.h>

#include "copyagent/series.h"
#include "manager/deferrederror.h"

typedef struct SxcFlowTape {
    uint64_t position; /* where it was left, or SXC_NO_POSITION */
    bool isUnflushed;
    SxcDeferredErrorWatch watch;
} SxcFlowTape;

bool sxcInitFlowTapes(SxcFlowTapes *tapes, const SxcFlowSetup *setup, SxcFlowFailure *failure)
{
    size_t count = setup->registry->count;
    *tapes = (SxcFlowTapes){setup, failure, sxcAllocate(count, sizeof *tapes->states)};
    if (!tapes->states)
        return SXC_NO_MEMORY(&failure->error);
    for (size_t i = 0; i < count; i++)
        tapes->states[i].position = SXC_NO_POSITION;
    return true;
}

void sxcFreeFlowTapes(SxcFlowTapes *tapes)
{
    free(tapes->states);
}

void sxcWatchDrives(SxcFlowTapes *tapes)
{
    const SxcRegistry *registry = tapes->setup->registry;
    for (size_t i = 0; i < registry->count; i++) {
        SxcHandle *handle = &registry->handles[i];
        bool isImage = handle->fileKey != NULL;
        if (sxcIsTape(&handle->identity) && handle->device && !isImage)
            sxcStartErrorWatch(&tapes->states[i].watch, &handle->device);
    }
}

bool sxcStopWatchingDrives(SxcFlowTapes *tapes, SxcError *error)
{
    const SxcRegistry *registry = tapes->setup->registry;
    bool good = true;
    for (size_t i = 0; i < registry->count; i++) {
        const SxcTask *loss =
            sxcStopErrorWatch(&tapes->states[i].watch, &registry->handles[i].device);
        if (loss && good) {
            sxcSeriesFailed(registry, i, loss, "a command", error);
            tapes->failure->mayHaveLostWrites = true;
            good = false;
        }
    }
    return good;
}

bool sxcReleaseFlowTapes(SxcFlowTapes *tapes)
{
    const SxcRegistry *registry = tapes->setup->registry;
    if (tapes->setup->isDryRun)
        return true;
    for (size_t i = 0; i < registry->count; i++) {
        if (!sxcReleaseTape(registry, i, &tapes->failure->error))
            return false;
    }
    return true;
}

/* Whether the device is a tape that this flow moves, and the path by which it does. */
static bool isMovedTape(const SxcFlowTapes *tapes, size_t device)
{
    const SxcHandle *handle = &tapes->setup->registry->handles[device];
    return !tapes->setup->isDryRun && sxcIsTape(&handle->identity) && handle->path == device;
}

typedef struct TapeUse {
    bool isUsed;
    bool isWritten;
} TapeUse;

static TapeUse useOf(const SxcRegistry *registry, const SxcPendingCommand *command, size_t tape)
{
    TapeUse use = {false, false};
    for (size_t i = 0; i < command->orders.count; i++) {
        const SxcOrder *order = &command->orders.items[i];
        const SxcOrderTraits *traits = sxcOrderTraits(order->type);
        bool namesRealTape = traits->device == sxcDeviceTape && order->device < registry->count;
        if (namesRealTape && registry->handles[order->device].path == tape) {
            use.isUsed = true;
            use.isWritten |= traits->writes;
        }
    }
    return use;
}

/* Fails unless the tape is where it was left, and releases it. */
static bool resume(SxcFlowTapes *tapes, size_t tape)
{
    const SxcRegistry *registry = tapes->setup->registry;
    uint64_t *position = &tapes->states[tape].position;
    /* Another path may have moved the same tape, or may lead to another. */
    for (size_t i = 0; i < registry->count; i++) {
        const SxcHandle *other = &registry->handles[i];
        if (other->medium == registry->handles[tape].medium && other->path != tape)
            *position = SXC_NO_POSITION;
    }
    return sxcResumeTape(registry, tape, position, &tapes->failure->error);
}

/* The drive's failed answer may have been a deferred error. Always false. */
static bool distrustWrites(SxcFlowTapes *tapes)
{
    tapes->failure->mayHaveLostWrites = true;
    return false;
}

bool sxcPrepareTapesForCommand(SxcFlowTapes *tapes, const SxcPendingCommand *command,
                               bool seeksMover)
{
    const SxcRegistry *registry = tapes->setup->registry;
    for (size_t tape = 0; tape < registry->count; tape++) {
        if (!isMovedTape(tapes, tape))
            continue;
        TapeUse use = useOf(registry, command, tape);
        tapes->states[tape].isUnflushed |= use.isWritten;
        bool good = true;
        if (use.isUsed)
            good = resume(tapes, tape);
        else if (seeksMover)
            good = sxcReleaseTape(registry, tape, &tapes->failure->error);
        if (!good)
            return distrustWrites(tapes);
    }
    return true;
}

bool sxcNoteTapesAfterCommand(SxcFlowTapes *tapes, const SxcPendingCommand *command)
{
    const SxcRegistry *registry = tapes->setup->registry;
    for (size_t tape = 0; tape < registry->count; tape++) {
        if (!isMovedTape(tapes, tape) || !useOf(registry, command, tape).isUsed)
            continue;
        if (!sxcTellPosition(registry, tape, &tapes->states[tape].position, &tapes->failure->error))
            return distrustWrites(tapes);
    }
    return true;
}

bool sxcPrepareTapeForPipe(SxcFlowTapes *tapes, size_t tape)
{
    return resume(tapes, tape);
}

bool sxcCheckTapeAfterPipe(SxcFlowTapes *tapes, size_t tape, uint64_t passed)
{
    uint64_t *position = &tapes->states[tape].position;
    if (*position != SXC_NO_POSITION)
        *position += passed;
    return sxcResumeTape(tapes->setup->registry, tape, position, &tapes->failure->error);
}

void sxcForgetTapePosition(SxcFlowTapes *tapes, size_t device)
{
    tapes->states[sxcMediumOf(tapes->setup, device)].position = SXC_NO_POSITION;
}

bool sxcFlushFlowTapes(SxcFlowTapes *tapes)
{
    const SxcRegistry *registry = tapes->setup->registry;
    SxcError *error = &tapes->failure->error;
    for (size_t i = 0; i < registry->count; i++) {
        SxcTask task;
        if (!tapes->states[i].isUnflushed)
            continue;
        if (sxcFlush(registry->handles[i].device, &registry->timeouts, true, &task))
            continue;
        if (error->status == sxcOk)
            sxcSeriesFailed(registry, i, &task, "the flush", error);
        return false;
    }
    return true;
}
