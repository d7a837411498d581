#include "manager/streams.h"

#include <stdlib.h>

#include "base/arithmetic.h"
#include "media/position.h"

#define UNLIMITED_BYTES (UINT64_C(1) << 48)
#define LIMITED_DRY_RUN_BYTES (256 * SXC_MIB)

enum {
    inletRecordSize = 256 * 1024
};

void sxcInitPipeStreams(SxcPipeStreams *streams, SxcCommandRunner *runner, SxcFifoSet *fifos)
{
    *streams = (SxcPipeStreams){runner, fifos, .search = {.runner = runner, .pool = fifos->pool}};
    for (size_t i = 0; i < SXC_MOST_PIPES; i++) {
        SxcPipeStream *stream = &streams->byPipe[i];
        stream->pipe = &runner->pipes->pipes[i];
        stream->outletSlices = &fifos->pool->outlets[i];
        sxcInitPendingCommand(&stream->feed, sxcToVirtualDevice, runner->setup, fifos->pool);
    }
}

static const SxcMarkers *markersOf(const SxcPipeStreams *streams)
{
    return streams->fifos->pool->markers;
}

void sxcFreePipeStreams(SxcPipeStreams *streams)
{
    for (size_t i = 0; i < SXC_MOST_PIPES; i++) {
        SxcPipeStream *stream = &streams->byPipe[i];
        sxcFreePendingCommand(&stream->feed);
        for (size_t j = 0; j < stream->unsettled.count; j++)
            sxcReleaseMarkerRef(markersOf(streams), stream->unsettled.items[j].markerRef);
        free(stream->unsettled.items);
        sxcReleaseMarkerRef(markersOf(streams), stream->outputInterval);
    }
}

bool sxcNeedsPipe(const SxcOrder *order)
{
    const SxcOrderTraits *traits = sxcOrderTraits(order->type);
    bool readsTape = traits->role == sxcRoleSupplies && traits->device == sxcDeviceTape;
    return readsTape || order->type == sxcOpFifoTransform;
}

/* For such an order the mover fills the outlet from the tape, and nothing is fed. */
static bool readsToFilemark(const SxcPendingOrder *pending)
{
    return pending->order->type == sxcOpTapeToFifo && sxcTakesAll(pending);
}

/* The offset of the outlet's first byte that is still needed. */
static uint64_t firstNeeded(const SxcPipeStream *stream)
{
    uint64_t first = stream->produced;
    for (const SxcSlice *slice = LIST_FIRST(stream->outletSlices); slice;
         slice = LIST_NEXT(slice, atOutlet))
        first = sxcMin(first, slice->offset);
    return first;
}

/* A dry run is quicker without the sizes of inlet and outlet, but then misses what would be staged.
 * That matters only if offload is required. */
static bool hasLimits(const SxcPipeStream *stream)
{
    const SxcFlowSetup *setup = stream->pipe->set->setup;
    if (!setup->isDryRun)
        return true;
    return (setup->command.flags & sxcRequireOffload) && stream->fed < LIMITED_DRY_RUN_BYTES;
}

bool sxcIsOutletFull(const SxcPipeStream *stream)
{
    return hasLimits(stream) && stream->produced - firstNeeded(stream) >= SXC_OUTLET_BYTES;
}

static uint64_t inletRoom(const SxcPipeStream *stream)
{
    return hasLimits(stream) ? SXC_INLET_BYTES - stream->waiting : UNLIMITED_BYTES;
}

/* Streams for one FIFO can follow each other through a pipe, since they are taken in that order. */
static bool canFollow(const SxcPipeStream *last, const SxcFifo *fifo, const SxcPipeRequest *request)
{
    bool isSameWork = last->request.transform == request->transform &&
                      strcmp(last->request.key, request->key) == 0;
    return last->pipe->isOpen && last->fifo == fifo && isSameWork;
}

/* An idle pipe whose last stream this one can follow, or else an empty one, or NULL. */
static SxcPipeStream *findPipe(SxcPipeStreams *streams, const SxcFifo *fifo,
                               const SxcPipeRequest *request, bool hasAllInput)
{
    size_t idleCount = 0;
    for (size_t i = 0; i < SXC_MOST_PIPES; i++)
        idleCount += !streams->byPipe[i].pending;
    /* The last pipe is kept for an order that can finish without waiting for another. */
    if (idleCount <= 1 && !hasAllInput)
        return NULL;
    SxcPipeStream *empty = NULL;
    for (size_t i = 0; i < SXC_MOST_PIPES; i++) {
        SxcPipeStream *stream = &streams->byPipe[i];
        if (stream->pending)
            continue;
        if (canFollow(stream, fifo, request))
            return stream;
        if (!empty && LIST_EMPTY(stream->outletSlices))
            empty = stream;
    }
    return empty;
}

/* Fails if the reply states a problem. */
static bool checkReplyStatus(const SxcPipeStreams *streams, const SxcPipeStream *stream,
                             const SxcPipeReply *reply)
{
    SxcFlowFailure *failure = streams->runner->failure;
    if (reply->status == sxcOk)
        return true;
    SxcStatus status = reply->status <= sxcErrorBadData ? reply->status : sxcErrorIo;
    sxcSetError(&failure->error, status, "%s", reply->text);
    return sxcAddFailedOrder(failure, stream->pending->id);
}

static void resetStream(const SxcPipeStreams *streams, SxcPipeStream *stream,
                        SxcPendingOrder *pending, const SxcPipeRequest *request)
{
    stream->request = *request;
    stream->fifo = pending->to;
    stream->pending = pending;
    stream->fed = stream->waiting = stream->settled = 0;
    stream->hostBytes = stream->hostShare = 0;
    stream->isFullyFed = stream->isDone = false;
    stream->hasWork = readsToFilemark(pending);
    /* The last stream's output may be this one's input, and must not wait for itself. */
    sxcReleaseMarkerRef(markersOf(streams), stream->outputInterval);
    stream->outputInterval = NULL;
    sxcFormat(stream->pipe->name, sizeof stream->pipe->name, "the pipe for %s",
              request->transform ? sxcTransformName(request->transform) : "records");
}

/* Leaves the order without a stream if no pipe is free yet. */
static bool beginStream(SxcPipeStreams *streams, SxcPendingOrder *pending, bool hasAllInput)
{
    const SxcOrder *order = pending->order;
    SxcPipeRequest request = {.action = sxcPipeBegin};
    if (order->type == sxcOpFifoTransform) {
        request.transform = (uint8_t)order->transform;
        sxcFormat(request.key, sizeof request.key, "%s", order->key ? order->key : "");
    }
    SxcPipeStream *stream = findPipe(streams, pending->to, &request, hasAllInput);
    if (!stream)
        return true;
    bool follows = canFollow(stream, pending->to, &request);
    resetStream(streams, stream, pending, &request);
    pending->stream = stream;
    if (streams->runner->setup->isDryRun && sxcHasOpenLength(order))
        pending->to->isLengthGuessed = true;
    if (!follows) {
        stream->produced = 0;
        return sxcPlacePipe(&streams->search, stream->pipe, request, pending->id);
    }
    SxcPipeReply reply;
    if (!sxcAskPipe(stream->pipe, request, NULL, &reply))
        return false;
    return checkReplyStatus(streams, stream, &reply);
}

static SxcOrder inletWrite(const SxcPipeStream *stream, uint32_t recordSize)
{
    const SxcPipe *pipe = stream->pipe;
    return (SxcOrder){sxcOpFifoToTape, sxcOrderAll,
                      .device = sxcPipeDevice(pipe->set->setup, pipe->number, false),
                      .recordSize = recordSize};
}

static void noteFed(SxcPipeStream *stream, uint64_t bytes, bool isLast)
{
    stream->pending->done += bytes;
    stream->fed += bytes;
    stream->waiting += bytes;
    stream->isFullyFed = isLast;
    if (bytes > 0 || isLast)
        stream->hasWork = true;
}

/* Markers wait until what is made of their bytes has been written. */
static bool keepMarkerRefs(const SxcPipeStreams *streams, SxcPipeStream *stream,
                           const SxcSlices *input)
{
    if (streams->runner->setup->markersStopAtPipes)
        return true;
    uint64_t end = stream->fed;
    for (const SxcSlice *slice = STAILQ_FIRST(input); slice; slice = STAILQ_NEXT(slice, inList)) {
        SxcMarkerRef *ref = slice->markerRef;
        end += slice->length;
        if (!ref)
            continue;
        if (stream->unsettled.count > 0 && SXC_LAST(&stream->unsettled)->markerRef == ref) {
            SXC_LAST(&stream->unsettled)->end = end;
            continue;
        }
        if (!SXC_PUSH(&stream->unsettled, ((SxcUnsettledInput){end, ref})))
            return SXC_NO_MEMORY(&streams->runner->failure->error);
        sxcRetainMarkerRef(ref);
    }
    return true;
}

/* On failure it may leave slices in taken. */
static bool moveToFeed(SxcPipeStreams *streams, SxcPipeStream *stream, uint64_t bytes,
                       SxcSlices *taken)
{
    const SxcPendingOrder *pending = stream->pending;
    if (bytes == 0)
        return true;
    if (!sxcTakeSlices(streams->fifos, pending->from, bytes, taken))
        return false;
    if (!keepMarkerRefs(streams, stream, taken))
        return false;
    return sxcAddCommandWrite(&stream->feed, pending->id, taken,
                              inletWrite(stream, inletRecordSize));
}

static bool feedFromFifo(SxcPipeStreams *streams, SxcPipeStream *stream, uint64_t available,
                         bool isLast)
{
    SxcPendingOrder *pending = stream->pending;
    SxcSlices taken = STAILQ_HEAD_INITIALIZER(taken);
    uint64_t bytes = sxcRoomInCommand(&stream->feed, &pending->from->slices,
                                      sxcMin(available, inletRoom(stream)));
    if (!moveToFeed(streams, stream, bytes, &taken)) {
        sxcFreeSlices(streams->fifos->pool, &taken);
        return false;
    }
    noteFed(stream, bytes, isLast && bytes == available);
    if (bytes < available)
        sxcDeferOrder(streams->fifos->orders, pending);
    return true;
}

static bool feedFromTape(SxcPipeStreams *streams, SxcPipeStream *stream)
{
    SxcPendingOrder *pending = stream->pending;
    SxcOrder read = *pending->order;
    uint64_t bytes = pending->bytes - pending->done;
    if (read.type == sxcOpTapeToFifo) {
        read.count = sxcMin(bytes, inletRoom(stream)) / read.recordSize;
        bytes = read.count * read.recordSize;
    }
    bool isLast = pending->done + bytes == pending->bytes;
    bool waitsForRoom = bytes > inletRoom(stream) || (bytes == 0 && !isLast);
    if (waitsForRoom || !isLast)
        sxcDeferOrder(streams->fifos->orders, pending);
    if (waitsForRoom)
        return true;
    uint32_t recordSize = read.recordSize * (uint32_t)sxcMax(inletRecordSize / read.recordSize, 1);
    stream->feed.bytes += bytes;
    stream->feed.inputBytes += bytes;
    noteFed(stream, bytes, isLast);
    if (!sxcAddCommandOrder(&stream->feed, pending->id, read))
        return false;
    return sxcAddCommandOrder(&stream->feed, pending->id, inletWrite(stream, recordSize));
}

bool sxcAdvancePipedOrder(SxcPipeStreams *streams, SxcPendingOrder *pending)
{
    SxcPipeStream *begun = pending->stream;
    if (begun && begun->isDone) {
        begun->pending = NULL;
        sxcFinishOrder(streams->fifos, pending);
        return true;
    }
    if (begun && begun->isFullyFed)
        return true;
    uint64_t bytes = 0;
    bool isLast = true;
    if (pending->from && !sxcMeasureTaking(streams->fifos, pending, &bytes, &isLast))
        return false;
    if (!begun && !beginStream(streams, pending, isLast))
        return false;
    if (!pending->stream) {
        sxcDeferOrder(streams->fifos->orders, pending);
        return true;
    }
    if (pending->from)
        return feedFromFifo(streams, pending->stream, bytes, isLast);
    if (readsToFilemark(pending))
        return true;
    return feedFromTape(streams, pending->stream);
}

bool sxcFeedPipes(SxcPipeStreams *streams, bool *advanced)
{
    for (size_t i = 0; i < SXC_MOST_PIPES; i++) {
        SxcPipeStream *stream = &streams->byPipe[i];
        if (stream->feed.orders.count > 0)
            *advanced = true;
        if (!sxcRunPendingCommand(streams->runner, &stream->feed, &stream->hostBytes))
            return false;
    }
    return true;
}

static bool fillFromTape(const SxcCommandRunner *runner, const SxcPipeStream *stream,
                         SxcPipeRequest request, SxcPipeReply *reply)
{
    const SxcHandle *handles = runner->setup->registry->handles;
    const SxcOrder *order = stream->pending->order;
    uint16_t tape = handles[order->device].path;
    request.action = sxcPipeFill;
    request.count = order->recordSize;
    const SxcHandle *mover = stream->pipe->isRemote ? &runner->pipes->remote : NULL;
    if (!sxcPrepareTapeForPipe(runner->tapes, tape, mover))
        return false;
    if (!sxcAskPipe(stream->pipe, request, &handles[tape], reply)) {
        sxcNoteAstray(sxcDriveAt(runner->setup->registry, tape));
        return false;
    }
    return sxcCheckTapeAfterPipe(runner->tapes, tape, reply->passed);
}

/* A dry run takes a transform to change no length, and a tape file to be one record. */
static SxcPipeReply guessReply(const SxcPipeStream *stream)
{
    bool fills = readsToFilemark(stream->pending);
    uint64_t made = fills ? stream->pending->order->recordSize : stream->waiting;
    return (SxcPipeReply){.isDone = stream->isFullyFed || fills,
                          .settled = stream->fed,
                          .produced = stream->produced + made};
}

/* The stream still has the counts from before the reply, which is to the request. */
static bool isPlausible(const SxcPipeStream *stream, const SxcPipeRequest *request,
                        const SxcPipeReply *reply)
{
    uint64_t inOutlet = reply->produced - request->position;
    if (reply->produced < stream->produced || inOutlet > 2 * (uint64_t)SXC_OUTLET_BYTES)
        return false;
    if (reply->waiting > stream->waiting)
        return false;
    if (reply->settled < stream->settled || reply->settled > stream->fed)
        return false;
    bool hasAllInput = stream->isFullyFed || readsToFilemark(stream->pending);
    if (reply->isDone)
        return hasAllInput;
    /* With all its input, only a full outlet can stop a pipe. */
    return !hasAllInput || inOutlet >= SXC_OUTLET_BYTES;
}

static bool askToWork(const SxcPipeStreams *streams, SxcPipeStream *stream, SxcPipeReply *reply)
{
    SxcFlowFailure *failure = streams->runner->failure;
    SxcPipeRequest request = {.action = sxcPipeRun,
                              .ends = stream->isFullyFed,
                              .fed = stream->fed,
                              .position = firstNeeded(stream)};
    bool isAnswered = readsToFilemark(stream->pending)
                          ? fillFromTape(streams->runner, stream, request, reply)
                          : sxcAskPipe(stream->pipe, request, NULL, reply);
    if (!isAnswered)
        return sxcAddFailedOrderPrivately(failure, stream->pending->id);
    if (!checkReplyStatus(streams, stream, reply))
        return false;
    if (!isPlausible(stream, &request, reply))
        return SXC_FAIL(&failure->error, sxcErrorIo,
                        "the mover's counts of a transform make no sense");
    stream->hasWork = reply->produced - request.position >= SXC_OUTLET_BYTES;
    return true;
}

/* Passes the marker references of settled input on to the output so far. */
static bool settleMarkerRefs(const SxcPipeStreams *streams, SxcPipeStream *stream)
{
    SxcUnsettledInput *inputs = stream->unsettled.items;
    size_t count = 0;
    bool good = true;
    while (good && count < stream->unsettled.count && inputs[count].end <= stream->settled) {
        good = sxcKeepBehindInterval(markersOf(streams), &stream->outputInterval,
                                     inputs[count].markerRef);
        count++;
    }
    stream->unsettled.count -= count;
    if (count > 0)
        memmove(inputs, inputs + count, stream->unsettled.count * sizeof *inputs);
    return good;
}

static double lesser(double a, double b)
{
    return a < b ? a : b;
}

/* Returns the share of the new output that counts as the host's. */
static double shareOutHostBytes(SxcPipeStream *stream, const SxcPipeReply *reply)
{
    double owed = stream->hostBytes;
    double unsettled = (double)(stream->fed - reply->settled);
    double made = (double)(reply->produced - stream->produced);
    /* The stream's last bytes may come after all its input has been settled. */
    if (stream->fed > stream->settled)
        stream->hostShare = lesser(owed / (double)(stream->fed - stream->settled), 1);
    stream->hostBytes = stream->hostShare * unsettled;
    if (stream->request.transform != sxcCompress || owed <= stream->hostShare * made)
        return stream->hostShare;
    /* The host's bytes may be the very ones that do not shrink. */
    stream->hostBytes = lesser(owed - lesser(owed, made), unsettled);
    return made > owed ? owed / made : 1;
}

static bool supplyOutput(SxcPipeStreams *streams, SxcPipeStream *stream, SxcSlice output)
{
    if (!sxcAddToInterval(markersOf(streams), &output.markerRef, &stream->outputInterval, NULL))
        return false;
    bool good = sxcSupplySlice(streams->fifos, stream->pending, output);
    sxcReleaseMarkerRef(markersOf(streams), output.markerRef);
    return good;
}

static bool runPipe(SxcPipeStreams *streams, SxcPipeStream *stream)
{
    SxcPipeReply reply = {0};
    stream->hasWork = false;
    if (streams->runner->setup->isDryRun)
        reply = guessReply(stream);
    else if (!askToWork(streams, stream, &reply))
        return false;
    double share = shareOutHostBytes(stream, &reply);
    SxcSlice output = {.origin = sxcFromOutlet,
                       .device = stream->pipe->number,
                       .offset = stream->produced,
                       .length = reply.produced - stream->produced,
                       .hostShare = stream->pipe->isRemote ? share : 0};
    stream->produced = reply.produced;
    stream->waiting = reply.waiting;
    stream->settled = reply.settled;
    stream->isDone = reply.isDone;
    sxcWakeOrder(streams->fifos->orders, stream->pending);
    if (!supplyOutput(streams, stream, output))
        return false;
    return settleMarkerRefs(streams, stream);
}

bool sxcRunPipes(SxcPipeStreams *streams, bool *advanced)
{
    for (size_t i = 0; i < SXC_MOST_PIPES; i++) {
        SxcPipeStream *stream = &streams->byPipe[i];
        bool isActive = stream->pending && !stream->isDone;
        if (!isActive || !stream->hasWork || sxcIsOutletFull(stream))
            continue;
        *advanced = true;
        if (!runPipe(streams, stream))
            return false;
    }
    return true;
}
