#include "manager/pendingcommand.h"

#include <stdlib.h>

#include "base/arithmetic.h"

/* A command is kept short, since markers wait for its end, and a sink's bytes are in memory. */
#define MOST_BYTES SXC_GIB
#define MOST_DELIVERED_BYTES (32 * SXC_MIB)
#define MOST_DRY_RUN_BYTES (UINT64_C(1) << 48)

enum {
    mostOrders = 65536
};

static const char mainFifo[] = "pass";
static const char fileFifo[] = "file";

void sxcInitPendingCommand(SxcPendingCommand *command, SxcCommandTarget target,
                           const SxcFlowSetup *setup, SxcSlicePool *pool)
{
    *command = (SxcPendingCommand){.setup = setup, .pool = pool, .target = target};
    STAILQ_INIT(&command->slices);
}

void sxcEmptyPendingCommand(SxcPendingCommand *command)
{
    sxcFreeSlices(command->pool, &command->slices);
    command->orders.count = command->ids.count = command->indexes.count = 0;
    command->bytes = command->inputBytes = 0;
    command->hostDerivedBytes = 0;
    command->readsRealDevices = command->usesVirtualDevices = false;
}

void sxcFreePendingCommand(SxcPendingCommand *command)
{
    sxcFreeSlices(command->pool, &command->slices);
    free(command->orders.items);
    free(command->ids.items);
    free(command->indexes.items);
}

static uint64_t mostBytesOf(const SxcPendingCommand *command)
{
    bool isDryRun = command->setup->isDryRun;
    if (command->target == sxcToApplication)
        return isDryRun ? MOST_BYTES : MOST_DELIVERED_BYTES;
    return isDryRun ? MOST_DRY_RUN_BYTES : MOST_BYTES;
}

uint64_t sxcRoomInCommand(const SxcPendingCommand *command, const SxcSlices *slices,
                          uint64_t wanted)
{
    uint64_t most = mostBytesOf(command);
    if (command->bytes >= most || command->orders.count >= mostOrders)
        return 0;
    wanted = sxcMin(wanted, most - command->bytes);
    uint64_t bytes = 0;
    const SxcSlice *slice = STAILQ_FIRST(slices);
    for (size_t count = 0; bytes < wanted && count < mostOrders; count++) {
        bytes += sxcMin(slice->length, wanted - bytes);
        slice = STAILQ_NEXT(slice, inList);
    }
    return bytes;
}

static bool push(SxcPendingCommand *command, SxcOrderId id, SxcOrder order)
{
    if (!SXC_PUSH(&command->ids, id))
        return SXC_NO_MEMORY(command->pool->error);
    if (!SXC_PUSH(&command->indexes, id.index))
        return SXC_NO_MEMORY(command->pool->error);
    if (!SXC_PUSH(&command->orders, order))
        return SXC_NO_MEMORY(command->pool->error);
    return true;
}

bool sxcAddCommandOrder(SxcPendingCommand *command, SxcOrderId id, SxcOrder order)
{
    const SxcOrderTraits *traits = sxcOrderTraits(order.type);
    order.fifo = mainFifo;
    if (traits->device != sxcDeviceAny) {
        if (order.device >= command->setup->registry->count)
            command->usesVirtualDevices = true;
        else if (traits->role == sxcRoleSupplies)
            command->readsRealDevices = true;
    }
    return push(command, id, order);
}

/* A literal starts at its file's first byte, so the bytes before the slice are discarded. */
static bool addFileRead(SxcPendingCommand *command, SxcOrderId id, const SxcSlice *slice)
{
    const SxcOrder orders[] = {
        {sxcOpLiteralToFifo, .fifo = fileFifo, .path = slice->place,
         .bytes = slice->offset + slice->length},
        {sxcOpFifoToDiscard, .fifo = fileFifo, .bytes = slice->offset},
        {sxcOpFifoToFifoMove, sxcOrderAll, .fifo = fileFifo, .toFifo = mainFifo}};
    for (size_t i = 0; i < SXC_COUNT(orders); i++) {
        if (!push(command, id, orders[i]))
            return false;
    }
    return true;
}

bool sxcAddCommandRead(SxcPendingCommand *command, SxcOrderId id, const SxcSlice *slice)
{
    SxcOrder order = {sxcOpDiskBytesToFifo, .device = slice->device, .offset = slice->offset,
                      .bytes = slice->length};
    command->bytes += slice->length;
    if (slice->origin != sxcFromOutlet && slice->origin != sxcFromStage)
        command->inputBytes += slice->length;
    switch (slice->origin) {
    case sxcFromFile:
        return addFileRead(command, id, slice);
    case sxcFromStage:
        order.device = sxcSlotDevice(command->setup, sxcStageSlot);
        break;
    case sxcFromOutlet:
        order.device = sxcPipeDevice(command->setup, slice->device, true);
        command->hostDerivedBytes += slice->hostShare * (double)slice->length;
        break;
    case sxcFromZeros:
        order = (SxcOrder){sxcOpLiteralToFifo, sxcOrderZeros, .bytes = slice->length};
        break;
    case sxcFromMemory:
        order = (SxcOrder){sxcOpLiteralToFifo, .bytes = slice->length,
                           .data = (const uint8_t *)slice->place + slice->offset};
        break;
    case sxcFromDisk:
        break;
    }
    return sxcAddCommandOrder(command, id, order);
}

bool sxcAddCommandWrite(SxcPendingCommand *command, SxcOrderId id, SxcSlices *slices,
                        SxcOrder write)
{
    uint64_t before = command->bytes;
    for (const SxcSlice *slice = STAILQ_FIRST(slices); slice; slice = STAILQ_NEXT(slice, inList)) {
        if (!sxcAddCommandRead(command, id, slice))
            return false;
    }
    STAILQ_CONCAT(&command->slices, slices);
    /* This discards nothing until sxcSkipWritten raises its bytes. The engine ignores its count,
     * which records how far they may be raised. */
    SxcOrder skip = {sxcOpFifoToDiscard, .count = command->bytes - before};
    if (!sxcAddCommandOrder(command, id, skip))
        return false;
    write.flags |= sxcOrderAll;
    return sxcAddCommandOrder(command, id, write);
}

void sxcSkipWritten(SxcPendingCommand *command, uint64_t bytes)
{
    for (size_t i = 0; i < command->orders.count; i++) {
        SxcOrder *order = &command->orders.items[i];
        if (order->type == sxcOpFifoToDiscard && order->fifo == mainFifo) {
            uint64_t skipped = sxcMin(bytes, order->count - order->bytes);
            order->bytes += skipped;
            bytes -= skipped;
        }
    }
}
