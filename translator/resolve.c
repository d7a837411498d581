/* Runs the orders on FIFOs of pieces. Each piece that an order puts out becomes a transfer. */
#include <stdlib.h>

#include "aco/limits.h"
#include "translator/markers.h"
#include "translator/passes.h"

#define NO_ORDER UINT32_MAX

typedef struct Resolver {
    SxcPlan *plan;
    SxcPiecePool pool;
    SxcPieceList *fifos;
    SxcMarkerWatch markers;
    /*
     * By medium: the first read since it last changed. Later reads pass for that one, since they
     * see the same bytes, and so their pieces can join.
     */
    uint32_t *firstRead;
    uint64_t literalBytes;
    uint64_t tapeBytes;
    uint64_t output;
    SxcError *error;
} Resolver;

static uint16_t pathOf(const Resolver *resolver, const SxcOrder *order)
{
    return resolver->plan->devices[order->device].path;
}

static uint32_t *firstReadOf(Resolver *resolver, uint16_t device)
{
    return &resolver->firstRead[resolver->plan->devices[device].medium];
}

static uint32_t sameAsRead(Resolver *resolver, uint16_t device, uint32_t index)
{
    uint32_t *first = firstReadOf(resolver, device);
    if (*first == NO_ORDER)
        *first = index;
    return *first;
}

static bool enter(Resolver *resolver, uint32_t fifo, SxcPieceList list)
{
    if (!sxcWatchEntering(&resolver->markers, &resolver->pool, fifo, list))
        return false;
    sxcSplicePieces(&resolver->pool, &resolver->fifos[fifo], list);
    return true;
}

static bool placeLiteral(Resolver *resolver, uint32_t index, SxcPiece *piece)
{
    SxcPlan *plan = resolver->plan;
    const SxcOrder *order = &plan->orders[index];
    if (order->flags & sxcOrderZeros) {
        piece->device = sxcHostIndex(plan, sxcHostZeros);
        return true;
    }
    piece->device = sxcHostIndex(plan, sxcHostLiterals);
    piece->offset = resolver->literalBytes;
    plan->origins[index] = resolver->literalBytes;
    resolver->literalBytes += piece->length;
    if (!order->source) {
        piece->readOrder = sameAsRead(resolver, piece->device, index);
        return true;
    }
    *firstReadOf(resolver, piece->device) = NO_ORDER;
    SxcTransfer call = {.kind = sxcTransferCall,
                        .order = index,
                        .source = SXC_NO_DEVICE,
                        .target = sxcHostIndex(plan, sxcHostApplication)};
    return sxcAddTransfer(&plan->transfers, &call, resolver->error);
}

static bool supply(Resolver *resolver, uint32_t index)
{
    SxcPlan *plan = resolver->plan;
    const SxcOrder *order = &plan->orders[index];
    SxcPiece piece = {.length = plan->facts[index].bytes, .readOrder = index};
    if (order->type == sxcOpLiteralToFifo) {
        if (!placeLiteral(resolver, index, &piece))
            return false;
    } else if (plan->devices[order->device].isTape) {
        bool part = order->type == sxcOpTapePartToFifo;
        piece.device = pathOf(resolver, order);
        piece.offset = resolver->tapeBytes + (part ? order->offset : 0);
        plan->origins[index] = resolver->tapeBytes;
        resolver->tapeBytes += part ? order->recordSize : piece.length;
    } else {
        piece.device = pathOf(resolver, order);
        piece.offset = sxcDiskStart(order, &plan->devices[piece.device]);
        piece.readOrder = sameAsRead(resolver, piece.device, index);
    }
    if (piece.length == 0)
        return true;
    SxcPieceList list = {0};
    if (!sxcAppendPiece(&resolver->pool, &list, piece))
        return false;
    return enter(resolver, plan->facts[index].fifo, list);
}

static bool relay(Resolver *resolver, uint32_t index)
{
    const SxcOrderFacts *facts = &resolver->plan->facts[index];
    SxcPieceList *from = &resolver->fifos[facts->fifo];
    SxcPieceList list;
    bool got = resolver->plan->orders[index].type == sxcOpFifoToFifoCopy
                   ? sxcCopyPieces(&resolver->pool, from, facts->bytes, &list)
                   : sxcTakePieces(&resolver->pool, from, facts->bytes, &list);
    return got && enter(resolver, facts->toFifo, list);
}

/* An order that puts out no bytes still takes one output position, so markers can wait for it. */
static uint64_t takeOutput(Resolver *resolver, uint32_t index, uint64_t bytes)
{
    resolver->plan->origins[index] = resolver->output;
    resolver->output += sxcMax(bytes, 1);
    return resolver->plan->origins[index];
}

static bool discard(Resolver *resolver, uint32_t index, SxcPieceList list)
{
    uint64_t position = takeOutput(resolver, index, 0) + 1;
    SxcPlan *plan = resolver->plan;
    for (uint32_t at = list.first; at; at = resolver->pool.pieces.items[at].next) {
        const SxcPiece *piece = &resolver->pool.pieces.items[at];
        sxcWatchLeaving(&resolver->markers, piece, position);
        if (plan->markers.count == 0 || !sxcIsTapeAt(plan, piece->device))
            continue;
        if (plan->discards.count >= SXC_MAX_PIECES)
            return sxcTooIntricate(resolver->error);
        if (!sxcPushKeyed(&plan->discards, piece->offset + piece->length, index))
            return SXC_NO_MEMORY(resolver->error);
    }
    return true;
}

/* Adds the next transfer of an order: in two, if a short last record starts inside it. */
static bool putOut(Resolver *resolver, SxcTransfer *next, const SxcPiece *piece,
                   uint64_t shortRecord)
{
    SxcTransfers *transfers = &resolver->plan->transfers;
    next->source = piece->device;
    next->readOrder = piece->readOrder;
    next->from = piece->device == resolver->pool.zeros ? 0 : piece->offset;
    for (uint64_t left = piece->length; left > 0; left -= next->length) {
        next->length = next->to < shortRecord ? sxcMin(left, shortRecord - next->to) : left;
        if (!sxcAddTransfer(transfers, next, resolver->error))
            return false;
        next->from += next->length;
        next->to += next->length;
    }
    return true;
}

static bool putAllOut(Resolver *resolver, uint32_t index, SxcPieceList list)
{
    SxcPlan *plan = resolver->plan;
    const SxcOrder *order = &plan->orders[index];
    uint64_t padding = sxcPadding(order, plan->devices, list.bytes);
    uint64_t position = takeOutput(resolver, index, list.bytes + padding);
    SxcTransfer next = {.kind = sxcTransferData, .order = index, .to = position};
    next.target = order->type == sxcOpFifoToApplication ? sxcHostIndex(plan, sxcHostApplication)
                                                        : pathOf(resolver, order);
    uint64_t shortRecord = 0;
    if (sxcIsRealDisk(plan, next.target)) {
        next.to = sxcDiskStart(order, &plan->devices[next.target]);
        *firstReadOf(resolver, next.target) = NO_ORDER;
    } else if (order->type == sxcOpFifoToTape && padding == 0) {
        shortRecord = position + sxcRoundDown(list.bytes, order->recordSize);
    }

    const SxcPiece *pieces = resolver->pool.pieces.items;
    for (uint32_t at = list.first; at;) {
        SxcPiece joined = pieces[at];
        joined.length = 0;
        do {
            joined.length += pieces[at].length;
            position += pieces[at].length;
            sxcWatchLeaving(&resolver->markers, &pieces[at], position);
            at = pieces[at].next;
        } while (at && sxcPiecesJoin(&resolver->pool, &joined, &pieces[at]));
        if (!putOut(resolver, &next, &joined, shortRecord))
            return false;
    }
    next.isPadding = true;
    return putOut(resolver, &next, &(SxcPiece){.device = resolver->pool.zeros, .length = padding},
                  0);
}

static bool consume(Resolver *resolver, uint32_t index)
{
    const SxcOrderFacts *facts = &resolver->plan->facts[index];
    SxcPieceList list;
    if (!sxcTakePieces(&resolver->pool, &resolver->fifos[facts->fifo], facts->bytes, &list))
        return false;
    bool discards = resolver->plan->orders[index].type == sxcOpFifoToDiscard;
    bool good = discards ? discard(resolver, index, list) : putAllOut(resolver, index, list);
    if (!good)
        return false;
    sxcReleasePieces(&resolver->pool, list);
    return true;
}

static bool command(Resolver *resolver, uint32_t index)
{
    SxcPlan *plan = resolver->plan;
    const SxcOrder *order = &plan->orders[index];
    SxcTransfer transfer = {.order = index,
                            .readOrder = index,
                            .source = SXC_NO_DEVICE,
                            .target = pathOf(resolver, order)};
    transfer.kind = order->type == sxcOpFlush ? sxcTransferFlush : sxcTransferControl;
    takeOutput(resolver, index, 0);
    if (order->type == sxcOpConcrete) {
        bool carried = plan->transfers.count > 0 && SXC_LAST(&plan->transfers)->holds;
        if (!sxcResolveConcrete(plan, index, carried, &transfer, resolver->error))
            return false;
        if (transfer.target != SXC_NO_DEVICE)
            *firstReadOf(resolver, transfer.target) = NO_ORDER;
    }
    return sxcAddTransfer(&plan->transfers, &transfer, resolver->error);
}

static bool resolveOrder(Resolver *resolver, uint32_t index)
{
    switch (sxcOrderTraits(resolver->plan->orders[index].type)->role) {
    case sxcRoleSupplies:
        return supply(resolver, index);
    case sxcRoleRelays:
        return relay(resolver, index);
    case sxcRoleConsumes:
        return consume(resolver, index);
    case sxcRoleWatches:
        sxcWatchMarker(&resolver->markers, resolver->plan->facts[index].fifo, resolver->output);
        return true;
    default:
        return command(resolver, index);
    }
}

static bool resolveAll(Resolver *resolver, size_t fifoCount, size_t deviceCount)
{
    SxcPlan *plan = resolver->plan;
    if (!resolver->fifos || !resolver->firstRead)
        return SXC_NO_MEMORY(resolver->error);
    if (!sxcStartWatching(&resolver->markers, plan, fifoCount, resolver->error))
        return false;
    for (size_t i = 0; i < deviceCount; i++)
        resolver->firstRead[i] = NO_ORDER;
    for (uint32_t i = 0; i < plan->orderCount; i++) {
        if (!resolveOrder(resolver, i))
            return sxcAddOrderContext(resolver->error, plan->orders, i);
    }
    return sxcSettleMarkers(&resolver->markers, resolver->error);
}

bool sxcResolve(SxcPlan *plan, size_t fifoCount, SxcError *error)
{
    size_t deviceCount = plan->firstHost + (size_t)sxcHostDeviceCount;
    Resolver resolver = {
        .plan = plan,
        .pool = {.zeros = sxcHostIndex(plan, sxcHostZeros),
                 .visitsLeft = 8 * (uint64_t)SXC_MAX_PIECES,
                 .error = error},
        .fifos = sxcAllocate(fifoCount, sizeof *resolver.fifos),
        .firstRead = sxcAllocate(deviceCount, sizeof *resolver.firstRead),
        .error = error,
    };
    bool good = resolveAll(&resolver, fifoCount, deviceCount);
    sxcStopWatching(&resolver.markers);
    free(resolver.pool.pieces.items);
    free(resolver.fifos);
    free(resolver.firstRead);
    return good;
}
