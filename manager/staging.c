#include "manager/staging.h"

#include "copyagent/engine.h"

/* The owner of a FIFO with bytes of the outlet that no order takes yet, or SXC_NO_SIDE. */
static SxcSide awaitedTaker(const SxcPipeStreams *streams, const SxcPipeStream *stream)
{
    const SxcSideOrders *sides = streams->fifos->orders->sides;
    for (const SxcSlice *slice = LIST_FIRST(stream->outletSlices); slice;
         slice = LIST_NEXT(slice, atOutlet)) {
        if (STAILQ_EMPTY(&slice->fifo->takers) && !sides[slice->fifo->owner].hasEnded)
            return slice->fifo->owner;
    }
    return SXC_NO_SIDE;
}

static bool isBlocked(const SxcPipeStream *stream)
{
    return stream->pending && sxcIsOutletFull(stream);
}

SxcSide sxcSideAwaitedByOutlet(const SxcPipeStreams *streams)
{
    for (size_t i = 0; i < SXC_MOST_PIPES; i++) {
        if (!isBlocked(&streams->byPipe[i]))
            continue;
        SxcSide side = awaitedTaker(streams, &streams->byPipe[i]);
        if (side != SXC_NO_SIDE)
            return side;
    }
    return SXC_NO_SIDE;
}

static bool isPipeWanted(const SxcPendingOrders *orders)
{
    for (const SxcPendingOrder *pending = STAILQ_FIRST(&orders->deferred); pending;
         pending = STAILQ_NEXT(pending, inRunList)) {
        if (!pending->stream && sxcNeedsPipe(pending->order))
            return true;
    }
    return false;
}

/* An idle pipe that another order needs, or else the earliest order's, which waits for no other. */
const SxcPipeStream *sxcChooseOutletToStage(const SxcPipeStreams *streams)
{
    const SxcPipeStream *chosen = NULL;
    for (size_t i = 0; i < SXC_MOST_PIPES; i++) {
        const SxcPipeStream *stream = &streams->byPipe[i];
        bool isIdleWithOutput = !stream->pending && !LIST_EMPTY(stream->outletSlices);
        if (isIdleWithOutput && isPipeWanted(streams->fifos->orders))
            return stream;
        if (!isBlocked(stream) || awaitedTaker(streams, stream) != SXC_NO_SIDE)
            continue;
        if (!chosen || stream->pending->rank < chosen->pending->rank)
            chosen = stream;
    }
    return chosen;
}

uint64_t sxcStagingFileUse(const SxcOutletStaging *staging)
{
    return staging->streams->fifos->pool->stagedCount > 0 ? staging->end : 0;
}

static bool openFile(SxcCommandRunner *runner)
{
    if (runner->stage || runner->setup->isDryRun)
        return true;
    runner->stage = sxcOpenStagingFile(SXC_OUTLET_BYTES, &runner->failure->error);
    return runner->stage != NULL;
}

static bool copyToFile(const SxcOutletStaging *staging, const SxcPipeStream *stream,
                       SxcPendingCommand *command)
{
    SxcOrderId id = stream->fifo->lastAppender;
    for (const SxcSlice *slice = LIST_FIRST(stream->outletSlices); slice;
         slice = LIST_NEXT(slice, atOutlet)) {
        if (!sxcAddCommandRead(command, id, slice))
            return false;
    }
    SxcOrder write = {sxcOpFifoToDiskBytes, sxcOrderAll,
                      .device = sxcSlotDevice(command->setup, sxcStageSlot),
                      .offset = staging->end};
    if (!sxcAddCommandOrder(command, id, write))
        return false;
    return sxcRunPendingCommand(staging->streams->runner, command, NULL);
}

bool sxcStageOutlet(SxcOutletStaging *staging, const SxcPipeStream *stream)
{
    SxcCommandRunner *runner = staging->streams->runner;
    SxcSlicePool *pool = staging->streams->fifos->pool;
    if (!openFile(runner))
        return false;
    staging->end = sxcStagingFileUse(staging);
    SxcPendingCommand command;
    sxcInitPendingCommand(&command, sxcToVirtualDevice, runner->setup, pool);
    bool isCopied = copyToFile(staging, stream, &command);
    sxcFreePendingCommand(&command);
    if (!isCopied)
        return false;
    while (!LIST_EMPTY(stream->outletSlices)) {
        SxcSlice *slice = LIST_FIRST(stream->outletSlices);
        sxcMoveSliceToStage(pool, slice, staging->end);
        staging->end += slice->length;
        runner->report->totals.stagedBytes += slice->length;
    }
    return true;
}
