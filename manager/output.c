#include "manager/output.h"

#include <stdlib.h>

#include "aco/limits.h"
#include "base/arithmetic.h"

/* The bytes that an order takes in this pass. */
typedef struct Portion {
    uint64_t bytes;
    bool isLast;
    bool isSkipped; /* a guessed length has run off the disk, which the true one may not */
} Portion;

bool sxcInitPassOutput(SxcPassOutput *output, SxcFifoSet *fifos, const SxcHazards *hazards)
{
    const SxcFlowSetup *setup = fifos->setup;
    *output = (SxcPassOutput){.fifos = fifos, .hazards = hazards};
    sxcInitPendingCommand(&output->writes, sxcToMedia, setup, fifos->pool);
    sxcInitPendingCommand(&output->deliveries, sxcToApplication, setup, fifos->pool);
    output->isMediumUsed = sxcAllocate(setup->registry->count, sizeof *output->isMediumUsed);
    if (!output->isMediumUsed)
        return SXC_NO_MEMORY(&fifos->failure->error);
    return true;
}

static void dropSinkParts(SxcPassOutput *output)
{
    for (size_t i = 0; i < output->sinkParts.count; i++)
        sxcReleaseOrderBatch(output->sinkParts.items[i].batch);
    output->sinkParts.count = output->deliveredParts = 0;
}

void sxcFreePassOutput(SxcPassOutput *output)
{
    dropSinkParts(output);
    sxcFreePendingCommand(&output->writes);
    sxcFreePendingCommand(&output->deliveries);
    for (size_t side = 0; side < sxcSideCount; side++)
        free(output->sinkBytes[side].items);
    free(output->sinkParts.items);
    free(output->isMediumUsed);
}

static bool *usedFlagOf(const SxcPassOutput *output, uint32_t device)
{
    return &output->isMediumUsed[sxcMediumOf(output->fifos->setup, device)];
}

bool sxcHasGatheredOrders(const SxcPassOutput *output, uint32_t device)
{
    return *usedFlagOf(output, device);
}

bool sxcAdvanceDeviceOrder(SxcPassOutput *output, SxcPendingOrder *pending)
{
    *usedFlagOf(output, pending->order->device) = true;
    if (!sxcAddCommandOrder(&output->writes, pending->id, *pending->order))
        return false;
    sxcFinishOrder(output->fifos, pending);
    return true;
}

/* The sink function that the engine gets. It calls the caller's once all its parts have come. */
static int deliverPart(void *context, const void *bytes, size_t length)
{
    SxcPassOutput *output = context;
    SxcFlowFailure *failure = output->fifos->failure;
    const SxcSinkPart *part = &output->sinkParts.items[output->deliveredParts++];
    SxcBytes *gathered = &output->sinkBytes[part->id.side];
    if (gathered->count > 0 || !part->isLast) {
        if (!sxcAppend(gathered, bytes, length)) {
            (void)SXC_NO_MEMORY(&failure->error);
            return 1;
        }
        bytes = gathered->items;
        length = gathered->count;
    }
    if (!part->isLast)
        return 0;
    gathered->count = 0;
    int status = part->order->sink(part->order->context, bytes, length);
    if (status != 0) {
        sxcSetError(&failure->error, sxcErrorCallback, "its sink function returned %d", status);
        sxcAddFailedOrder(failure, part->id);
    }
    return status;
}

static bool expectSinkPart(SxcPassOutput *output, const SxcPendingOrder *pending, Portion portion)
{
    SxcFlowFailure *failure = output->fifos->failure;
    if (!pending->order->sink || output->fifos->setup->isDryRun)
        return true;
    if (pending->done + portion.bytes > SXC_MAX_BUFFER_BYTES) {
        sxcSetError(&failure->error, sxcErrorLimit, "a sink's bytes are past the limit of 1 GiB");
        return sxcAddFailedOrder(failure, pending->id);
    }
    SxcSinkPart part = {pending->batch, pending->order, pending->id, portion.isLast};
    if (!SXC_PUSH(&output->sinkParts, part))
        return SXC_NO_MEMORY(&failure->error);
    sxcRetainOrderBatch(pending->batch);
    return true;
}

static bool isDelivery(const SxcPendingOrder *pending)
{
    return pending->order->type == sxcOpFifoToApplication;
}

/* Checks that the order's first bytes, so many, lie on its disk and in its side's grants. */
static bool checkAllowed(const SxcRights *rights, const SxcPendingOrder *pending, uint64_t bytes,
                         SxcError *error)
{
    if (!sxcCheckRange(pending->order, rights->devices, bytes, error))
        return false;
    return sxcCheckGranted(rights, pending->id.side, pending->order, bytes, error);
}

/* The error does not name the order. */
static bool checkWrite(const SxcPassOutput *output, const SxcPendingOrder *pending,
                       Portion *portion)
{
    const SxcOrder *order = pending->order;
    const SxcRights *rights = &output->fifos->setup->rights;
    const SxcGeometry *device = &rights->devices[order->device];
    if (device->isTape)
        return true;
    uint64_t start = sxcDiskStart(order, device);
    uint64_t unit = sxcMax(sxcCountedUnit(order, rights->devices), 1);
    uint64_t end = sxcRoundUp(pending->done + portion->bytes, unit);
    if (pending->from->isLengthGuessed) {
        /* Only the first byte is sure to be written. */
        portion->isSkipped = !checkAllowed(rights, pending, end, &SXC_NO_ERROR);
        return sxcCheckUnread(output->hazards, order->device, start, 1);
    }
    if (!checkAllowed(rights, pending, end, &output->fifos->failure->error))
        return false;
    return sxcCheckUnread(output->hazards, order->device, start + pending->done,
                          end - pending->done);
}

/* The order that writes the portion, as the engine gets it. */
static SxcOrder orderForPortion(SxcPassOutput *output, const SxcPendingOrder *pending,
                                Portion portion)
{
    const SxcGeometry *devices = output->fifos->setup->rights.devices;
    SxcOrder part = *pending->order;
    bool countsUnits = sxcCountedUnit(&part, devices) > 0;
    bool mayEndShort = (part.flags & sxcOrderPad) || pending->from->isLengthGuessed;
    part.flags = portion.isLast && countsUnits && mayEndShort ? sxcOrderPad : 0;
    if (part.type == sxcOpFifoToDisk) {
        part.lba += pending->done / devices[part.device].blockSize;
    } else if (part.type == sxcOpFifoToDiskPart || part.type == sxcOpFifoToDiskBytes) {
        part.offset = sxcDiskStart(&part, &devices[part.device]) + pending->done;
        part.type = sxcOpFifoToDiskBytes;
    } else if (part.type == sxcOpFifoToApplication && part.sink) {
        part.sink = deliverPart;
        part.context = output;
    }
    return part;
}

/* Rounds the order's next bytes, so that they end with a whole block or record. */
static uint64_t roundToBoundary(const SxcPassOutput *output, const SxcPendingOrder *pending,
                                uint64_t bytes, bool roundsUp)
{
    const SxcOrder *order = pending->order;
    if (isDelivery(pending))
        return bytes;
    const SxcGeometry *device = &output->fifos->setup->rights.devices[order->device];
    uint64_t unit = device->isTape ? order->recordSize : device->blockSize;
    uint64_t start = device->isTape ? 0 : sxcDiskStart(order, device);
    uint64_t end = start + pending->done + bytes;
    return roundsUp ? bytes + sxcGapTo(end, unit) : bytes - sxcMin(bytes, end % unit);
}

/* Leaves in taken the slices that no command has taken over. */
static bool gather(SxcPassOutput *output, const SxcPendingOrder *pending, Portion portion,
                   SxcSlices *taken)
{
    if (!sxcTakeSlices(output->fifos, pending->from, portion.bytes, taken))
        return false;
    SxcOrder write = orderForPortion(output, pending, portion);
    if (isDelivery(pending)) {
        if (!expectSinkPart(output, pending, portion))
            return false;
        return sxcAddCommandWrite(&output->deliveries, pending->id, taken, write);
    }
    if (portion.bytes == 0)
        return true;
    *usedFlagOf(output, pending->order->device) = true;
    if (portion.isSkipped)
        return true;
    return sxcAddCommandWrite(&output->writes, pending->id, taken, write);
}

bool sxcAdvanceOutputOrder(SxcPassOutput *output, SxcPendingOrder *pending)
{
    SxcFifoSet *fifos = output->fifos;
    Portion portion = {0};
    if (!sxcMeasureTaking(fifos, pending, &portion.bytes, &portion.isLast))
        return false;
    if (!portion.isLast) {
        portion.bytes = roundToBoundary(output, pending, portion.bytes, false);
        if (portion.bytes == 0)
            return true;
    }
    if (!isDelivery(pending) && !checkWrite(output, pending, &portion))
        return sxcAddFailedOrder(fifos->failure, pending->id);

    const SxcPendingCommand *command = isDelivery(pending) ? &output->deliveries : &output->writes;
    uint64_t room = sxcRoomInCommand(command, &pending->from->slices, portion.bytes);
    if (room > 0 && room < portion.bytes)
        room = roundToBoundary(output, pending, room, true);
    if (room < portion.bytes) {
        sxcDeferOrder(fifos->orders, pending);
        if (room == 0)
            return true;
        portion.bytes = room;
        portion.isLast = false;
    }

    SxcSlices taken = STAILQ_HEAD_INITIALIZER(taken);
    bool isGathered = gather(output, pending, portion, &taken);
    sxcFreeSlices(fifos->pool, &taken);
    if (!isGathered)
        return false;
    pending->done += portion.bytes;
    if (portion.isLast)
        sxcFinishOrder(fifos, pending);
    return true;
}

bool sxcRunPassOutput(SxcPassOutput *output, SxcCommandRunner *runner, bool *advanced)
{
    if (output->writes.orders.count > 0 || output->deliveries.orders.count > 0)
        *advanced = true;
    if (!sxcRunPendingCommand(runner, &output->deliveries, NULL))
        return false;
    if (!sxcRunPendingCommand(runner, &output->writes, NULL))
        return false;
    dropSinkParts(output);
    memset(output->isMediumUsed, 0, runner->setup->registry->count * sizeof *output->isMediumUsed);
    return true;
}
