/* Turns slices back into orders. */
#include <stdlib.h>

#include "manager/flow.h"

/* Markers wait for the end of a round, and a sink's bytes are in memory. */
#define MOST_BYTES SXC_GIB
#define MOST_DELIVERED_BYTES (32 * SXC_MIB)
#define MOST_REHEARSED_BYTES (UINT64_C(1) << 48)

enum {
    mostOrders = 65536
};

static const char theFifo[] = "round";
static const char fileFifo[] = "file";

uint64_t sxcDraftRoom(const SxcFlow *flow, const SxcDraft *draft, const SxcFifo *fifo,
                      uint64_t wanted)
{
    uint64_t most = flow->setup.rehearses ? MOST_REHEARSED_BYTES : MOST_BYTES;
    if (draft == &flow->deliveries)
        most = flow->setup.rehearses ? MOST_BYTES : MOST_DELIVERED_BYTES;
    if (draft->bytes >= most || draft->orders.count >= mostOrders)
        return 0;
    wanted = sxcMin(wanted, most - draft->bytes);
    uint64_t bytes = 0;
    size_t count = 0;
    for (const SxcSlice *slice = STAILQ_FIRST(&fifo->slices);
         bytes < wanted && count++ < mostOrders; slice = STAILQ_NEXT(slice, inList))
        bytes += sxcMin(slice->length, wanted - bytes);
    return bytes;
}

static bool add(SxcFlow *flow, SxcDraft *draft, SxcCulprit culprit, SxcOrder order)
{
    return (SXC_PUSH(&draft->culprits, culprit) && SXC_PUSH(&draft->numbers, culprit.index) &&
            SXC_PUSH(&draft->orders, order)) ||
           SXC_NO_MEMORY(&flow->error);
}

bool sxcDraftOrder(SxcFlow *flow, SxcDraft *draft, SxcCulprit culprit, SxcOrder order)
{
    const SxcOrderTraits *traits = sxcOrderTraits(order.type);
    order.fifo = theFifo;
    if (traits->device != sxcDeviceAny) {
        draft->usesMadeUp |= order.device >= flow->setup.registry->count;
        draft->readsDisks |=
            traits->role == sxcRoleSupplies && order.device < flow->setup.registry->count;
    }
    return add(flow, draft, culprit, order);
}

/* A literal is its file's first bytes. */
static bool addFilePart(SxcFlow *flow, SxcDraft *draft, SxcCulprit culprit, const SxcSlice *slice)
{
    return add(flow, draft, culprit,
               (SxcOrder){sxcOpLiteralToFifo, .fifo = fileFifo, .path = slice->place,
                          .bytes = slice->offset + slice->length}) &&
           add(flow, draft, culprit,
               (SxcOrder){sxcOpFifoToDiscard, .fifo = fileFifo, .bytes = slice->offset}) &&
           add(flow, draft, culprit,
               (SxcOrder){sxcOpFifoToFifoMove, sxcOrderAll, .fifo = fileFifo, .toFifo = theFifo});
}

bool sxcDraftSlice(SxcFlow *flow, SxcDraft *draft, SxcCulprit culprit, const SxcSlice *slice)
{
    SxcOrder order = {sxcOpDiskBytesToFifo, .device = slice->device, .offset = slice->offset,
                      .bytes = slice->length};
    draft->bytes += slice->length;
    draft->freshBytes +=
        slice->origin == sxcFromOutlet || slice->origin == sxcFromStage ? 0 : slice->length;
    switch (slice->origin) {
    case sxcFromFile:
        return addFilePart(flow, draft, culprit, slice);
    case sxcFromStage:
        order.device = sxcSlotDevice(flow, sxcStageSlot);
        break;
    case sxcFromOutlet:
        order.device = sxcPipeDevice(flow, slice->device, true);
        draft->taintedBytes += slice->hostShare * (double)slice->length;
        break;
    case sxcFromZeros:
        order = (SxcOrder){sxcOpLiteralToFifo, sxcOrderZeros, .bytes = slice->length};
        break;
    case sxcFromMemory:
        order = (SxcOrder){sxcOpLiteralToFifo, .bytes = slice->length,
                           .data = (const uint8_t *)slice->place + slice->offset};
        break;
    default:
        break;
    }
    return sxcDraftOrder(flow, draft, culprit, order);
}

bool sxcDraftWrite(SxcFlow *flow, SxcDraft *draft, SxcCulprit culprit, SxcSlices *slices,
                   SxcOrder write)
{
    uint64_t before = draft->bytes;
    for (const SxcSlice *slice = STAILQ_FIRST(slices); slice; slice = STAILQ_NEXT(slice, inList)) {
        if (!sxcDraftSlice(flow, draft, culprit, slice))
            return false;
    }
    STAILQ_CONCAT(&draft->slices, slices);
    write.flags |= sxcOrderAll;
    /* It discards nothing until sxcSkipWritten, and ignores its count, which is the most it may. */
    SxcOrder skip = {sxcOpFifoToDiscard, .count = draft->bytes - before};
    return sxcDraftOrder(flow, draft, culprit, skip) && sxcDraftOrder(flow, draft, culprit, write);
}

void sxcSkipWritten(SxcDraft *draft, uint64_t bytes)
{
    for (SxcOrder *order = draft->orders.items; order < draft->orders.items + draft->orders.count;
         order++) {
        if (order->type == sxcOpFifoToDiscard && order->fifo == theFifo) {
            uint64_t some = sxcMin(bytes, order->count - order->bytes);
            order->bytes += some;
            bytes -= some;
        }
    }
}

void sxcEmptyDraft(SxcFlow *flow, SxcDraft *draft)
{
    sxcDropSlices(flow, &draft->slices);
    draft->orders.count = draft->culprits.count = draft->numbers.count = 0;
    draft->bytes = draft->freshBytes = 0;
    draft->taintedBytes = 0;
    draft->readsDisks = draft->usesMadeUp = false;
}

void sxcFreeDraft(SxcFlow *flow, SxcDraft *draft)
{
    sxcDropSlices(flow, &draft->slices);
    free(draft->orders.items);
    free(draft->culprits.items);
    free(draft->numbers.items);
}
