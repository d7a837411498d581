#include "manager/flow.h"

#include <search.h>
#include <stdlib.h>

#include "simulator/pipes.h"

/* A side is not trusted with all of the host's disk. */
#define MOST_JOINED_STAGE (4 * SXC_GIB)

static bool setUpSides(SxcFlow *flow)
{
    for (SxcSide side = sxcSupplier; side <= sxcConsumer; side++) {
        SxcSideState *state = &flow->sides[side];
        STAILQ_INIT(&state->calls);
        for (size_t i = 0; i < flow->setup.registry->count; i++)
            STAILQ_INIT(&flow->media[i].lanes[side]);
        /* A command's one list counts as a supplier's, with no "out". */
        state->hasEnded = flow->setup.rights.isCommand && side != sxcSupplier;
        if (flow->setup.rights.isCommand || side == sxcSupplier)
            continue;
        if (!(state->inbound = sxcNewFifo(flow, sxcInboundName(side), side)))
            return false;
        state->inbound->isLink = state->inbound->isInbound = true;
    }
    return true;
}

SxcFlow *sxcOpenFlow(const SxcFlowSetup *setup)
{
    const SxcRegistry *registry = setup->registry;
    SxcFlow *flow = calloc(1, sizeof *flow);
    if (!flow)
        return NULL;
    flow->setup = *setup;
    flow->error = SXC_NO_ERROR;
    flow->errorOwner = SXC_NO_SIDE;
    TAILQ_INIT(&flow->errands);
    STAILQ_INIT(&flow->ready[0]);
    STAILQ_INIT(&flow->ready[1]);
    STAILQ_INIT(&flow->deferred);
    STAILQ_INIT(&flow->writes.slices);
    STAILQ_INIT(&flow->deliveries.slices);
    pthread_mutex_init(&flow->keepers.lock, NULL);
    for (size_t i = 0; i < SXC_MOST_PIPES; i++)
        sxcSetUpPipe(flow, i);
    flow->media = sxcAllocate(registry->count, sizeof *flow->media);
    if (!flow->media || !sxcStartReport(&flow->report) || !setUpSides(flow)) {
        sxcCloseFlow(flow);
        return NULL;
    }
    for (size_t i = 0; i < registry->count; i++) {
        flow->media[i].position = SXC_NO_POSITION;
        flow->media[registry->handles[i].medium].isWritten |= registry->handles[i].written;
    }
    return flow;
}

bool sxcBlameOwn(SxcFlow *flow, SxcCulprit culprit)
{
    flow->errorOwner = flow->errorSide = culprit.side;
    return culprit.index != SXC_NONE &&
           sxcAddOrderContextAt(&flow->error, &(SxcOrder){.type = culprit.type}, culprit.index);
}

bool sxcFlowGoesOn(SxcFlow *flow)
{
    return !sxcIsFlowCancelled(flow) || SXC_FAIL(&flow->error, sxcErrorCancelled, "cancelled");
}

bool sxcIsFlowCancelled(const SxcFlow *flow)
{
    const SxcFlowSetup *setup = &flow->setup;
    return (setup->isAbandoned && *setup->isAbandoned) ||
           (setup->command.isCancelled && setup->command.isCancelled(setup->command.context));
}

static void dropRound(SxcFlow *flow)
{
    for (size_t i = 0; i < flow->sinks.count; i++)
        sxcDropParcel(flow->sinks.items[i].parcel);
    for (size_t i = 0; i < flow->reachedMarkers.count; i++)
        sxcDropHold(flow, flow->reachedMarkers.items[i]);
    flow->sinks.count = flow->deliveredSinks = flow->reachedMarkers.count = 0;
}

bool sxcAdvanceFlow(SxcFlow *flow, bool *advanced)
{
    if (!sxcFlowGoesOn(flow) || !sxcSettleErrands(flow))
        return false;
    *advanced = flow->writes.orders.count > 0 || flow->deliveries.orders.count > 0;
    /* All of a round's reads come before its writes in the list, where they could meet. */
    for (SxcPipe *pipe = flow->pipes; pipe < flow->pipes + SXC_MOST_PIPES; pipe++) {
        *advanced |= pipe->feed.orders.count > 0;
        if (!sxcRunDraft(flow, &pipe->feed, &pipe->hostBytes))
            return false;
    }
    if (!sxcRunDraft(flow, &flow->deliveries, &(double){0}) ||
        !sxcRunDraft(flow, &flow->writes, &(double){0}))
        return false;
    dropRound(flow);
    for (size_t i = 0; i < flow->setup.registry->count; i++)
        flow->media[i].isInRound = false;
    for (SxcPipe *pipe = flow->pipes; pipe < flow->pipes + SXC_MOST_PIPES; pipe++) {
        if (!sxcRunPipe(flow, pipe, advanced))
            return false;
    }
    /* An errand may have ended after another had found it in its way. */
    *advanced |= flow->hasFinishedErrand && !STAILQ_EMPTY(&flow->deferred);
    flow->hasFinishedErrand = false;
    return true;
}

bool sxcHaveSidesEnded(const SxcFlow *flow)
{
    return flow->sides[sxcSupplier].hasEnded && flow->sides[sxcGlue].hasEnded &&
           flow->sides[sxcConsumer].hasEnded;
}

/* One of the outlet's FIFOs that no order takes from yet, or NULL. */
static const SxcFifo *findUntaken(const SxcFlow *flow, const SxcPipe *pipe)
{
    for (const SxcSlice *slice = LIST_FIRST(&pipe->slices); slice;
         slice = LIST_NEXT(slice, atOutlet)) {
        if (STAILQ_EMPTY(&slice->fifo->takers) && !flow->sides[slice->fifo->owner].hasEnded)
            return slice->fifo;
    }
    return NULL;
}

SxcSide sxcAwaitedSide(const SxcFlow *flow)
{
    for (const SxcPipe *pipe = flow->pipes; pipe < flow->pipes + SXC_MOST_PIPES; pipe++) {
        const SxcFifo *untaken =
            pipe->errand && sxcIsOutletFull(pipe) ? findUntaken(flow, pipe) : NULL;
        if (untaken)
            return untaken->owner;
    }
    SxcSide first = SXC_NO_SIDE;
    for (size_t side = sxcSideCount; side-- > 0;) {
        if (flow->sides[side].hasEnded)
            continue;
        first = (SxcSide)side;
        if (flow->sides[side].errandCount == 0)
            break;
    }
    return first;
}

static bool isPipeWanted(const SxcFlow *flow)
{
    for (const SxcErrand *errand = STAILQ_FIRST(&flow->deferred); errand;
         errand = STAILQ_NEXT(errand, inQueue)) {
        const SxcOrderTraits *traits = sxcOrderTraits(errand->order->type);
        if (!errand->pipe && (errand->order->type == sxcOpFifoTransform ||
                              (traits->role == sxcRoleSupplies && traits->device == sxcDeviceTape)))
            return true;
    }
    return false;
}

/* The earliest errand's, which waits for no other. */
static SxcPipe *choosePipeToSpill(SxcFlow *flow)
{
    SxcPipe *chosen = NULL;
    for (SxcPipe *pipe = flow->pipes; pipe < flow->pipes + SXC_MOST_PIPES; pipe++) {
        if (!pipe->errand && !LIST_EMPTY(&pipe->slices) && isPipeWanted(flow))
            return pipe;
        if (pipe->errand && sxcIsOutletFull(pipe) && !findUntaken(flow, pipe) &&
            (!chosen || pipe->errand->rank < chosen->errand->rank))
            chosen = pipe;
    }
    return chosen;
}

bool sxcUnblockFlow(SxcFlow *flow, bool *advanced)
{
    *advanced = true;
    for (const SxcErrand *errand = STAILQ_FIRST(&flow->deferred); errand;
         errand = STAILQ_NEXT(errand, inQueue)) {
        if (errand->order->type == sxcOpLiteralToFifo)
            return flow->isStalled = true;
    }
    SxcPipe *pipe = choosePipeToSpill(flow);
    flow->stageEnd = flow->stagedSlices ? flow->stageEnd : 0;
    if (pipe && (flow->setup.rights.isCommand || flow->stageEnd < MOST_JOINED_STAGE))
        return sxcSpill(flow, pipe);
    *advanced = false;
    return !pipe || !sxcHaveSidesEnded(flow) ||
           SXC_FAIL(&flow->error, sxcErrorLimit, "the transfer would stage more than 4 GiB");
}

bool sxcDrainFlow(SxcFlow *flow)
{
    for (bool advanced = true; advanced;) {
        if (!sxcAdvanceFlow(flow, &advanced) ||
            (!advanced && !TAILQ_EMPTY(&flow->errands) && !sxcUnblockFlow(flow, &advanced)))
            return false;
    }
    return TAILQ_EMPTY(&flow->errands) ||
           SXC_FAIL(&flow->error, sxcErrorLimit, "more than %d transforms wait for each other",
                    SXC_MOST_PIPES - 1);
}

bool sxcEnterLists(SxcFlow *flow, SxcParcel *const lists[sxcSideCount])
{
    for (size_t side = 0; side < sxcSideCount; side++) {
        for (SxcParcel *parcel = lists[side]; parcel; parcel = parcel->next) {
            if (!sxcEnterParcel(flow, parcel))
                return false;
        }
    }
    return true;
}

bool sxcRehearseFlow(SxcFlow *flow, SxcParcel *const lists[sxcSideCount])
{
    SxcFlowSetup setup = flow->setup;
    setup.rehearses = true;
    setup.command.onStep = NULL;
    setup.command.onProgress = NULL;
    SxcFlow *rehearsal = sxcOpenFlow(&setup);
    if (!rehearsal)
        return SXC_NO_MEMORY(&flow->error);
    bool good = sxcEnterLists(rehearsal, lists) && sxcDrainFlow(rehearsal);
    flow->error = rehearsal->error;
    flow->errorOwner = rehearsal->errorOwner;
    flow->errorSide = rehearsal->errorSide;
    flow->countsDiffer = rehearsal->countsDiffer;
    sxcCloseFlow(rehearsal);
    return good;
}

static bool flushTapes(SxcFlow *flow)
{
    const SxcRegistry *registry = flow->setup.registry;
    SxcError later = SXC_NO_ERROR;
    for (size_t i = 0; i < registry->count; i++) {
        SxcTask task;
        if (flow->media[i].isUnflushed &&
            !sxcFlush(registry->handles[i].device, &registry->timeouts, true, &task))
            return sxcSeriesFailed(registry, i, &task, "the flush",
                                   flow->error.status == sxcOk ? &flow->error : &later);
    }
    return true;
}

void sxcConcludeFlow(SxcFlow *flow)
{
    const SxcCommand *command = &flow->setup.command;
    SxcResult *totals = &flow->report.totals;
    if (!flow->setup.rehearses && !flow->mayHaveLostWrites && flushTapes(flow))
        totals->durableBytes = totals->bytesWritten;
    if (flow->error.status == sxcOk && !flow->setup.rehearses) {
        totals->started = true;
        if (command->onProgress)
            command->onProgress(command->context,
                                &(SxcProgress){flow->totalBytes, flow->totalBytes});
    }
    sxcConcludeReport(&flow->report, command);
}

static void closePipes(SxcFlow *flow)
{
    for (SxcPipe *pipe = flow->pipes; pipe < flow->pipes + SXC_MOST_PIPES; pipe++) {
        sxcFreeDraft(flow, &pipe->feed);
        for (size_t i = 0; i < pipe->unsettled.count; i++)
            sxcDropHold(flow, pipe->unsettled.items[i].hold);
        free(pipe->unsettled.items);
        sxcDropHold(flow, pipe->epoch);
        sxcShutPipe(pipe);
    }
    sxcCloseHandle(&flow->keepers.remote);
    sxcCloseDevice(flow->keepers.embedded);
    sxcClosePipes(flow->keepers.pipes);
    pthread_mutex_destroy(&flow->keepers.lock);
}

void sxcCloseFlow(SxcFlow *flow)
{
    if (!flow)
        return;
    flow->isClosing = true;
    dropRound(flow);
    sxcFreeDraft(flow, &flow->writes);
    sxcFreeDraft(flow, &flow->deliveries);
    for (size_t i = 0; i < flow->fifos.count; i++)
        sxcFreeFifo(flow, flow->fifos.items[i]);
    closePipes(flow);
    for (SxcErrand *errand = TAILQ_FIRST(&flow->errands), *next; errand; errand = next) {
        next = TAILQ_NEXT(errand, inFlow);
        sxcDropHold(flow, errand->keptEpoch);
        sxcDropParcel(errand->parcel);
        free(errand);
    }
    for (size_t side = 0; side < sxcSideCount; side++) {
        for (size_t i = 0; i < flow->sides[side].earlyMarkers.count; i++)
            sxcDropParcel(flow->sides[side].earlyMarkers.items[i].parcel);
        free(flow->sides[side].earlyMarkers.items);
        sxcNamesFree(&flow->sides[side].names);
        free(flow->sides[side].fifos.items);
        free(flow->sides[side].sinkBytes.items);
    }
    for (size_t i = 0; flow->media && i < flow->setup.rights.deviceCount; i++)
        tdestroy(flow->media[i].reads, free);
    sxcCloseDevice(flow->stage);
    sxcFreeBegunFiles(&flow->begunFiles);
    sxcNamesFree(&flow->literalFiles);
    sxcNamesFree(&flow->outputFiles);
    sxcFreeReport(&flow->report);
    free(flow->media);
    free(flow->fifos.items);
    free(flow->sinks.items);
    free(flow->reachedMarkers.items);
    free(flow);
}
