#include "manager/pass.h"

#include <stdlib.h>

#include "base/arithmetic.h"

#define MOST_SOURCE_BYTES (128 * SXC_MIB)

enum {
    ordersBetweenChecks = 4096 /* for cancellation */
};

static bool supplyAndFinish(SxcPass *pass, SxcPendingOrder *pending, SxcSlice slice)
{
    if (!sxcSupplySlice(pass->fifos, pending, slice))
        return false;
    sxcFinishOrder(pass->fifos, pending);
    return true;
}

static bool callSource(SxcPass *pass, SxcPendingOrder *pending, SxcOrderBatch *buffer)
{
    const SxcOrder *order = pending->order;
    SxcFlowFailure *failure = pass->fifos->failure;
    int status = order->source(order->context, buffer->storage, pending->bytes);
    if (status != 0) {
        sxcSetError(&failure->error, sxcErrorCallback, "its source function returned %d", status);
        return sxcAddFailedOrder(failure, pending->id);
    }
    SxcSlice slice = {.origin = sxcFromMemory,
                      .length = pending->bytes,
                      .place = buffer->storage,
                      .batch = buffer};
    return supplyAndFinish(pass, pending, slice);
}

static bool supplyFromSource(SxcPass *pass, SxcPendingOrder *pending)
{
    /* Sinks and sources are called in list order. */
    bool waitsForSinks = pass->output->deliveries.orders.count > 0;
    bool waitsForMemory = pass->sourceBytes > MOST_SOURCE_BYTES && !pass->mayExceedSourceLimit;
    if (waitsForSinks || waitsForMemory) {
        sxcDeferOrder(pass->fifos->orders, pending);
        return true;
    }
    pass->mayExceedSourceLimit = false;
    SxcOrderBatch *buffer = sxcNewOrderBatch(pending->bytes);
    if (!buffer)
        return SXC_NO_MEMORY(&pass->fifos->failure->error);
    sxcChargeOrderBatch(buffer, &pass->sourceBytes);
    bool good = callSource(pass, pending, buffer);
    sxcReleaseOrderBatch(buffer);
    return good;
}

bool sxcUnblockSource(SxcPass *pass)
{
    for (const SxcPendingOrder *pending = STAILQ_FIRST(&pass->fifos->orders->deferred); pending;
         pending = STAILQ_NEXT(pending, inRunList)) {
        if (pending->order->type == sxcOpLiteralToFifo) {
            pass->mayExceedSourceLimit = true;
            return true;
        }
    }
    return false;
}

/* For a read of a disk, or a literal. */
static bool supply(SxcPass *pass, SxcPendingOrder *pending)
{
    const SxcFlowSetup *setup = pass->fifos->setup;
    const SxcOrder *order = pending->order;
    /* Every slice keeps its batch, whose memory is what makes a side that is ahead wait. */
    SxcSlice slice = {.origin = sxcFromZeros, .length = pending->bytes, .batch = pending->batch};
    if (order->type != sxcOpLiteralToFifo) {
        if (!sxcNoteDiskRead(pass->hazards, order, pending->bytes))
            return false;
        slice.origin = sxcFromDisk;
        slice.device = order->device;
        slice.offset = sxcDiskStart(order, &setup->rights.devices[order->device]);
    } else if (order->source && !setup->isDryRun) {
        return supplyFromSource(pass, pending);
    } else if (order->data) {
        slice.origin = sxcFromMemory;
        slice.place = order->data;
    } else if (order->path) {
        slice.origin = sxcFromFile;
        slice.place = order->path;
    }
    return supplyAndFinish(pass, pending, slice);
}

/* Fills the FIFO that later orders use in place of the one that a copy of all has taken from. */
static bool fillReplacement(SxcFifoSet *fifos, const SxcPendingOrder *pending,
                            const SxcSlices *taken, uint64_t bytes)
{
    SxcSlices copies = STAILQ_HEAD_INITIALIZER(copies);
    if (!sxcCopySlices(fifos->pool, taken, bytes, &copies)) {
        sxcFreeSlices(fifos->pool, &copies);
        return false;
    }
    return sxcAppendSlices(fifos, pending, pending->replacement, &copies);
}

static bool copiesInPlace(const SxcPendingOrder *pending)
{
    return pending->order->type == sxcOpFifoToFifoCopy && !pending->replacement;
}

static bool takeOrCopy(SxcFifoSet *fifos, SxcPendingOrder *pending, uint64_t bytes,
                       SxcSlices *taken)
{
    if (copiesInPlace(pending))
        return sxcCopySlices(fifos->pool, &pending->from->slices, bytes, taken);
    /* What has gone through the FIFO before is still ahead of a marker in its replacement. */
    SxcMarkerRef *first = pending->replacementInterval;
    pending->replacementInterval = NULL;
    if (!sxcKeepBehindInterval(fifos->pool->markers, sxcOwnersInterval(pending->from), first))
        return false;
    if (!sxcTakeSlices(fifos, pending->from, bytes, taken))
        return false;
    if (!pending->replacement)
        return true;
    return fillReplacement(fifos, pending, taken, bytes);
}

/* For a move, a copy or a discard. */
static bool relay(SxcFifoSet *fifos, SxcPendingOrder *pending)
{
    uint64_t bytes;
    bool isLast;
    if (!sxcMeasureTaking(fifos, pending, &bytes, &isLast))
        return false;
    /* It leaves the bytes in their FIFO, so it has to copy them all at once. */
    if (copiesInPlace(pending) && !isLast)
        return true;
    SxcSlices taken = STAILQ_HEAD_INITIALIZER(taken);
    bool good = takeOrCopy(fifos, pending, bytes, &taken);
    if (good && pending->to)
        good = sxcAppendSlices(fifos, pending, pending->to, &taken);
    sxcFreeSlices(fifos->pool, &taken);
    if (!good)
        return false;
    pending->done += bytes;
    if (isLast)
        sxcFinishOrder(fifos, pending);
    return true;
}

/* A marker also waits for the end of the pass, which has the earlier orders that carry no bytes. */
static bool reachMarker(SxcPass *pass, SxcPendingOrder *pending)
{
    if (!SXC_RESERVE(&pass->reachedMarkers, pass->reachedMarkers.count + 1))
        return SXC_NO_MEMORY(&pass->fifos->failure->error);
    SxcMarkerRef **interval =
        pending->to ? &pending->to->enteringInterval : &pending->from->leavingInterval;
    SxcMarkerRef *ended = sxcEndInterval(pass->fifos->pool->markers, interval);
    if (!ended)
        return false;
    sxcAttachMarker(ended, pending->batch, pending->order);
    pass->reachedMarkers.items[pass->reachedMarkers.count++] = ended;
    sxcFinishOrder(pass->fifos, pending);
    return true;
}

static void releaseReachedMarkers(SxcPass *pass)
{
    for (size_t i = 0; i < pass->reachedMarkers.count; i++)
        sxcReleaseMarkerRef(pass->fifos->pool->markers, pass->reachedMarkers.items[i]);
    pass->reachedMarkers.count = 0;
}

/* A read has to see the writes before it, and a flush keeps back the writes and moves after it. */
static bool waitsForNextPass(const SxcPass *pass, const SxcPendingOrder *pending)
{
    const SxcOrderTraits *traits = sxcOrderTraits(pending->order->type);
    if (traits->device == sxcDeviceAny)
        return false;
    if (traits->role == sxcRoleSupplies)
        return sxcHasGatheredOrders(pass->output, pending->order->device);
    return pass->fifos->orders->sides[pending->id.side].flushesDone < pending->flushesBefore;
}

/* For an order that is first in its queues. */
static bool advanceOrder(SxcPass *pass, SxcPendingOrder *pending)
{
    const SxcOrder *order = pending->order;
    SxcFifoRole role = sxcOrderTraits(order->type)->role;
    if (!pending->hasStarted && !sxcStartOrder(pass->fifos, pending))
        return false;
    if (waitsForNextPass(pass, pending)) {
        sxcDeferOrder(pass->fifos->orders, pending);
        return true;
    }
    if (sxcNeedsPipe(order))
        return sxcAdvancePipedOrder(pass->streams, pending);
    if (role == sxcRoleRelays || order->type == sxcOpFifoToDiscard)
        return relay(pass->fifos, pending);
    if (role == sxcRoleConsumes)
        return sxcAdvanceOutputOrder(pass->output, pending);
    if (role == sxcRoleSupplies)
        return supply(pass, pending);
    if (role == sxcRoleWatches)
        return reachMarker(pass, pending);
    return sxcAdvanceDeviceOrder(pass->output, pending);
}

static bool advanceReadyOrders(SxcPass *pass)
{
    SxcFifoSet *fifos = pass->fifos;
    sxcWakeDeferredOrders(fifos->orders);
    for (size_t count = 0;; count++) {
        bool isCheckDue = count % ordersBetweenChecks == 0;
        if (isCheckDue && !sxcCheckFlowNotCancelled(fifos->setup, &fifos->failure->error))
            return false;
        SxcPendingOrder *pending = sxcTakeReadyOrder(fifos->orders);
        if (!pending)
            return sxcCheckNoLeftOvers(fifos);
        if (!sxcIsFirstInItsQueues(pending))
            continue;
        fifos->orders->running = pending;
        bool good = advanceOrder(pass, pending);
        fifos->orders->running = NULL;
        if (!good)
            return false;
    }
}

bool sxcRunPass(SxcPass *pass, bool *advanced)
{
    const SxcPendingOrders *orders = pass->fifos->orders;
    *advanced = false;
    if (!advanceReadyOrders(pass))
        return false;
    /* The pipes are fed first: where a pass's reads and writes could meet, the reads come earlier
     * in the list. */
    if (!sxcFeedPipes(pass->streams, advanced))
        return false;
    if (!sxcRunPassOutput(pass->output, pass->streams->runner, advanced))
        return false;
    releaseReachedMarkers(pass);
    if (!sxcRunPipes(pass->streams, advanced))
        return false;
    /* An order may have finished after a deferred one had found it in its way. */
    if (orders->hasRemovedOrder && !STAILQ_EMPTY(&orders->deferred))
        *advanced = true;
    return true;
}

void sxcFreePass(SxcPass *pass)
{
    releaseReachedMarkers(pass);
    free(pass->reachedMarkers.items);
}
