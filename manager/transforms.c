/*
 * Errands that go through a pipe. A tape is read into one too, so that its bytes can be taken in
 * any amounts and in any order.
 */
#include "manager/flow.h"

enum {
    inletRecordSize = 256 * 1024
};

static bool readsToFilemark(const SxcErrand *errand)
{
    return errand->order->type == sxcOpTapeToFifo && sxcTakesAll(errand);
}

static uint64_t firstNeeded(const SxcPipe *pipe)
{
    uint64_t first = pipe->produced;
    for (const SxcSlice *slice = LIST_FIRST(&pipe->slices); slice;
         slice = LIST_NEXT(slice, atOutlet))
        first = sxcMin(first, slice->offset);
    return first;
}

/* A rehearsal is quicker without limits, but then misses what would be staged. */
static bool hasLimits(const SxcPipe *pipe)
{
    const SxcFlowSetup *setup = &pipe->flow->setup;
    return !setup->rehearses ||
           ((setup->command.flags & sxcRequireOffload) && pipe->fed < 256 * SXC_MIB);
}

bool sxcIsOutletFull(const SxcPipe *pipe)
{
    return hasLimits(pipe) && pipe->produced - firstNeeded(pipe) >= SXC_OUTLET_BYTES;
}

/* Streams for one FIFO can follow each other through a pipe, since they are taken in that order. */
static SxcPipe *findPipe(SxcFlow *flow, const SxcErrand *errand, const SxcPipeRequest *stream,
                         bool hasAllInput, bool *follows)
{
    SxcPipe *empty = NULL;
    size_t idle = 0;
    for (SxcPipe *pipe = flow->pipes; pipe < flow->pipes + SXC_MOST_PIPES; pipe++)
        idle += !pipe->errand;
    /* The last is kept for one that can finish without another. */
    for (SxcPipe *pipe = flow->pipes;
         (idle > 1 || hasAllInput) && pipe < flow->pipes + SXC_MOST_PIPES; pipe++) {
        *follows = pipe->isOpen && pipe->fifo == errand->to &&
                   pipe->stream.transform == stream->transform &&
                   strcmp(pipe->stream.key, stream->key) == 0;
        if (!pipe->errand && *follows)
            return pipe;
        if (!pipe->errand && !empty && LIST_EMPTY(&pipe->slices))
            empty = pipe;
    }
    *follows = false;
    return empty;
}

static bool adoptProblem(SxcFlow *flow, const SxcErrand *errand, const SxcPipeReply *reply)
{
    if (reply->status == sxcOk)
        return true;
    sxcSetError(&flow->error, reply->status <= sxcErrorBadData ? reply->status : sxcErrorIo, "%s",
                reply->text);
    return sxcBlameOwn(flow, errand->culprit);
}

/* Leaves the errand without a pipe if there is none yet. */
static bool begin(SxcFlow *flow, SxcErrand *errand, bool hasAllInput)
{
    const SxcOrder *order = errand->order;
    SxcPipeRequest stream = {.action = sxcPipeBegin};
    SxcPipeReply reply;
    bool follows;
    if (order->type == sxcOpFifoTransform) {
        stream.transform = (uint8_t)order->transform;
        sxcFormat(stream.key, sizeof stream.key, "%s", order->key ? order->key : "");
    }
    SxcPipe *pipe = findPipe(flow, errand, &stream, hasAllInput, &follows);
    if (!pipe)
        return true;
    stream.pipe = pipe->stream.pipe;
    pipe->stream = stream;
    pipe->fifo = errand->to;
    pipe->errand = errand;
    pipe->fed = pipe->waiting = pipe->settled = 0;
    pipe->hostBytes = pipe->hostShare = 0;
    pipe->hasEnded = pipe->isDone = false;
    /* The last stream's output may be this one's input, and must not wait for itself. */
    sxcDropHold(flow, pipe->epoch);
    pipe->epoch = NULL;
    pipe->hasWork = readsToFilemark(errand);
    sxcFormat(pipe->name, sizeof pipe->name, "the pipe for %s",
              stream.transform ? sxcTransformName(stream.transform) : "records");
    errand->pipe = pipe;
    errand->to->isGuess |= flow->setup.rehearses && sxcHasOpenLength(order);
    return follows
               ? sxcAskPipe(flow, pipe, stream, NULL, &reply) && adoptProblem(flow, errand, &reply)
               : sxcPlacePipe(flow, pipe, errand->culprit);
}

static uint64_t inletRoom(const SxcPipe *pipe)
{
    return hasLimits(pipe) ? SXC_INLET_BYTES - pipe->waiting : UINT64_C(1) << 48;
}

static SxcOrder inletOrder(const SxcPipe *pipe, uint32_t recordSize)
{
    return (SxcOrder){sxcOpFifoToTape, sxcOrderAll,
                      .device = sxcPipeDevice(pipe->flow, pipe->stream.pipe, false),
                      .recordSize = recordSize};
}

static void noteFed(SxcErrand *errand, uint64_t bytes, bool isLast)
{
    SxcPipe *pipe = errand->pipe;
    errand->done += bytes;
    pipe->fed += bytes;
    pipe->waiting += bytes;
    pipe->hasEnded = isLast;
    pipe->hasWork |= bytes > 0 || isLast;
}

/* Markers wait until what is made of their bytes has been written. */
static bool keepHolds(SxcFlow *flow, SxcPipe *pipe, const SxcSlices *slices)
{
    uint64_t end = pipe->fed;
    for (const SxcSlice *slice = STAILQ_FIRST(slices); slice && !flow->setup.markersStopAtPipes;
         slice = STAILQ_NEXT(slice, inList)) {
        end += slice->length;
        if (pipe->unsettled.count > 0 && SXC_LAST(&pipe->unsettled)->hold == slice->hold)
            SXC_LAST(&pipe->unsettled)->end = end;
        else if (slice->hold && !SXC_PUSH(&pipe->unsettled, ((SxcUnsettled){end, slice->hold})))
            return SXC_NO_MEMORY(&flow->error);
        else
            sxcUseHold(slice->hold);
    }
    return true;
}

static bool feedFromFifo(SxcFlow *flow, SxcErrand *errand, uint64_t bytes, bool isLast)
{
    SxcPipe *pipe = errand->pipe;
    SxcSlices taken = STAILQ_HEAD_INITIALIZER(taken);
    uint64_t some = sxcDraftRoom(flow, &pipe->feed, errand->from, sxcMin(bytes, inletRoom(pipe)));
    bool good = some == 0 ||
                (sxcTakeSlices(flow, errand->from, some, &taken) && keepHolds(flow, pipe, &taken) &&
                 sxcDraftWrite(flow, &pipe->feed, errand->culprit, &taken,
                               inletOrder(pipe, inletRecordSize)));
    sxcDropSlices(flow, &taken);
    noteFed(errand, some, isLast && some == bytes);
    return good && (some == bytes || sxcDefer(flow, errand));
}

static bool feedFromTape(SxcFlow *flow, SxcErrand *errand)
{
    SxcPipe *pipe = errand->pipe;
    SxcOrder read = *errand->order;
    uint64_t bytes = errand->bytes - errand->done;
    if (read.type == sxcOpTapeToFifo) {
        read.count = sxcMin(bytes, inletRoom(pipe)) / read.recordSize;
        bytes = read.count * read.recordSize;
    }
    bool isLast = errand->done + bytes == errand->bytes;
    if (bytes > inletRoom(pipe) || (bytes == 0 && !isLast))
        return sxcDefer(flow, errand);
    uint32_t recordSize = read.recordSize * (uint32_t)sxcMax(inletRecordSize / read.recordSize, 1);
    pipe->feed.bytes += bytes;
    pipe->feed.freshBytes += bytes;
    noteFed(errand, bytes, isLast);
    return sxcDraftOrder(flow, &pipe->feed, errand->culprit, read) &&
           sxcDraftOrder(flow, &pipe->feed, errand->culprit, inletOrder(pipe, recordSize)) &&
           (isLast || sxcDefer(flow, errand));
}

bool sxcAdvancePiped(SxcFlow *flow, SxcErrand *errand)
{
    SxcPipe *pipe = errand->pipe;
    if (pipe && pipe->isDone) {
        pipe->errand = NULL;
        return sxcFinishErrand(flow, errand);
    }
    if (pipe && pipe->hasEnded)
        return true;
    uint64_t bytes = 0;
    bool isLast = true;
    if ((errand->from && !sxcMeasureTaking(flow, errand, &bytes, &isLast)) ||
        (!pipe && !begin(flow, errand, isLast)))
        return false;
    if (!errand->pipe)
        return sxcDefer(flow, errand);
    if (errand->from)
        return feedFromFifo(flow, errand, bytes, isLast);
    return readsToFilemark(errand) || feedFromTape(flow, errand);
}

static bool fill(SxcFlow *flow, SxcPipe *pipe, SxcPipeRequest request, SxcPipeReply *reply)
{
    const SxcRegistry *registry = flow->setup.registry;
    const SxcOrder *order = pipe->errand->order;
    uint16_t tape = registry->handles[order->device].path;
    uint64_t *position = sxcExpectedPosition(flow, tape);
    request.action = sxcPipeFill;
    request.count = order->recordSize;
    if (!sxcResumeTape(registry, tape, position, &flow->error) ||
        !sxcAskPipe(flow, pipe, request, &registry->handles[tape], reply))
        return false;
    *position += *position == SXC_NO_POSITION ? 0 : reply->passed;
    return sxcResumeTape(registry, tape, position, &flow->error);
}

static bool ask(SxcFlow *flow, SxcPipe *pipe, SxcPipeReply *reply)
{
    const SxcErrand *errand = pipe->errand;
    bool fills = readsToFilemark(errand);
    if (flow->setup.rehearses) {
        *reply = (SxcPipeReply){.isDone = pipe->hasEnded || fills,
                                .settled = pipe->fed,
                                .produced = pipe->produced +
                                            (fills ? errand->order->recordSize : pipe->waiting)};
        return true;
    }
    SxcPipeRequest request = {.action = sxcPipeRun,
                              .ends = pipe->hasEnded,
                              .fed = pipe->fed,
                              .position = firstNeeded(pipe)};
    if (!(fills ? fill(flow, pipe, request, reply)
                : sxcAskPipe(flow, pipe, request, NULL, reply))) {
        sxcBlameOwn(flow, errand->culprit);
        flow->errorOwner = SXC_NO_SIDE;
        return false;
    }
    if (!adoptProblem(flow, errand, reply))
        return false;
    pipe->hasWork = reply->produced - request.position >= SXC_OUTLET_BYTES;
    return (reply->produced >= pipe->produced &&
            reply->produced - request.position <= 2 * (uint64_t)SXC_OUTLET_BYTES &&
            reply->waiting <= pipe->waiting && reply->settled >= pipe->settled &&
            reply->settled <= pipe->fed && (!reply->isDone || pipe->hasEnded || fills) &&
            (reply->isDone || pipe->hasWork || !(pipe->hasEnded || fills))) ||
           SXC_FAIL(&flow->error, sxcErrorIo, "the mover's counts of a transform make no sense");
}

static bool settleHolds(SxcFlow *flow, SxcPipe *pipe)
{
    size_t count = 0;
    bool good = true;
    while (good && count < pipe->unsettled.count &&
           pipe->unsettled.items[count].end <= pipe->settled)
        good = sxcHoldBehind(flow, &pipe->epoch, pipe->unsettled.items[count++].hold);
    pipe->unsettled.count -= count;
    if (count > 0)
        memmove(pipe->unsettled.items, pipe->unsettled.items + count,
                pipe->unsettled.count * sizeof(SxcUnsettled));
    return good;
}

static double lesser(double a, double b)
{
    return a < b ? a : b;
}

/* The share of the new output that counts as the host's. */
static double shareOutHostBytes(SxcPipe *pipe, const SxcPipeReply *reply)
{
    double owed = pipe->hostBytes;
    double unsettled = (double)(pipe->fed - reply->settled);
    double made = (double)(reply->produced - pipe->produced);
    /* The stream's last bytes may come after all its input has been settled. */
    if (pipe->fed > pipe->settled)
        pipe->hostShare = lesser(owed / (double)(pipe->fed - pipe->settled), 1);
    pipe->hostBytes = pipe->hostShare * unsettled;
    if (pipe->stream.transform != sxcCompress || owed <= pipe->hostShare * made)
        return pipe->hostShare;
    /* The host's bytes may be the very ones that do not shrink. */
    pipe->hostBytes = lesser(owed - lesser(owed, made), unsettled);
    return made > owed ? owed / made : 1;
}

bool sxcRunPipe(SxcFlow *flow, SxcPipe *pipe, bool *advanced)
{
    if (!pipe->errand || pipe->isDone || !pipe->hasWork || sxcIsOutletFull(pipe))
        return true;
    SxcPipeReply reply;
    pipe->hasWork = false;
    *advanced = true;
    if (!ask(flow, pipe, &reply))
        return false;
    double share = shareOutHostBytes(pipe, &reply);
    SxcSlice slice = {.origin = sxcFromOutlet,
                      .device = pipe->stream.pipe,
                      .offset = pipe->produced,
                      .length = reply.produced - pipe->produced,
                      .hostShare = pipe->isRemote ? share : 0};
    pipe->produced = reply.produced;
    pipe->waiting = reply.waiting;
    pipe->settled = reply.settled;
    pipe->isDone = reply.isDone;
    sxcWake(flow, pipe->errand);
    bool good =
        sxcJoinEpoch(flow, &slice, &pipe->epoch, NULL) && sxcSupplySlice(flow, pipe->errand, slice);
    sxcDropHold(flow, slice.hold);
    return good && settleHolds(flow, pipe);
}
