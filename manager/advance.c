/* Takes one errand as far as it can go. */
#include "aco/limits.h"
#include "manager/flow.h"

#define MOST_SOURCE_BYTES (128 * SXC_MIB)

static bool supplyFromSource(SxcFlow *flow, SxcErrand *errand)
{
    const SxcOrder *order = errand->order;
    if (flow->deliveries.orders.count > 0 ||
        (flow->sourceBytes > MOST_SOURCE_BYTES && !flow->isStalled))
        return sxcDefer(flow, errand);
    flow->isStalled = false;
    SxcParcel *buffer = sxcNewParcel(errand->bytes);
    if (!buffer)
        return SXC_NO_MEMORY(&flow->error);
    sxcWeighParcel(buffer, &flow->sourceBytes);
    int status = order->source(order->context, buffer->storage, errand->bytes);
    if (status != 0)
        sxcSetError(&flow->error, sxcErrorCallback, "its source function returned %d", status);
    bool good = status != 0 ? sxcBlameOwn(flow, errand->culprit)
                            : sxcSupplySlice(flow, errand,
                                             (SxcSlice){.origin = sxcFromMemory,
                                                        .length = errand->bytes,
                                                        .place = buffer->storage,
                                                        .parcel = buffer});
    sxcDropParcel(buffer);
    return good && sxcFinishErrand(flow, errand);
}

static bool supply(SxcFlow *flow, SxcErrand *errand)
{
    const SxcOrder *order = errand->order;
    /* Keeping the parcel is what makes a side that is ahead wait. */
    SxcSlice slice = {.origin = sxcFromZeros, .length = errand->bytes, .parcel = errand->parcel};
    if (order->type != sxcOpLiteralToFifo) {
        if (!sxcNoteRead(flow, errand))
            return false;
        slice.origin = sxcFromDisk;
        slice.device = order->device;
        slice.offset = sxcDiskStart(order, &flow->setup.rights.devices[order->device]);
    } else if (order->source && !flow->setup.rehearses) {
        return supplyFromSource(flow, errand);
    } else if (order->data || order->path) {
        slice.origin = order->data ? sxcFromMemory : sxcFromFile;
        slice.place = order->data ? order->data : order->path;
    }
    return sxcSupplySlice(flow, errand, slice) && sxcFinishErrand(flow, errand);
}

bool sxcMeasureTaking(SxcFlow *flow, SxcErrand *errand, uint64_t *bytes, bool *isLast)
{
    bool isClosed;
    uint64_t held = sxcVisibleBytes(flow, errand, &isClosed);
    uint64_t wanted = sxcTakesAll(errand) ? UINT64_MAX : errand->bytes - errand->done;
    *bytes = sxcMin(held, wanted);
    *isLast = isClosed || held >= wanted;
    if (!isClosed || errand->from->isGuess ||
        sxcCheckTaking(errand->order, flow->setup.rights.devices, errand->done + *bytes,
                       &flow->error))
        return true;
    if ((flow->countsDiffer = errand->from->isInbound))
        sxcPrefixError(&flow->error, "the byte counts differ");
    return sxcBlameOwn(flow, errand->culprit);
}

/* What has gone before through the FIFO is still ahead of a marker in the one that replaces it. */
static bool handOverEpochs(SxcFlow *flow, SxcErrand *errand)
{
    SxcHold *first = errand->keptEpoch;
    errand->keptEpoch = NULL;
    return sxcHoldBehind(flow, sxcWatchedEpoch(errand->from), first);
}

static bool relay(SxcFlow *flow, SxcErrand *errand)
{
    SxcSlices taken = STAILQ_HEAD_INITIALIZER(taken);
    SxcSlices copies = STAILQ_HEAD_INITIALIZER(copies);
    uint64_t bytes;
    bool isLast;
    if (!sxcMeasureTaking(flow, errand, &bytes, &isLast))
        return false;
    bool good;
    if (errand->order->type == sxcOpFifoToFifoCopy && !errand->kept) {
        if (!isLast)
            return true;
        good = sxcCopySlices(flow, &errand->from->slices, bytes, &taken);
    } else {
        good = handOverEpochs(flow, errand) && sxcTakeSlices(flow, errand->from, bytes, &taken) &&
               (!errand->kept || (sxcCopySlices(flow, &taken, bytes, &copies) &&
                                  sxcAppendSlices(flow, errand, errand->kept, &copies)));
    }
    errand->done += bytes;
    good = good && (!errand->to || sxcAppendSlices(flow, errand, errand->to, &taken));
    sxcDropSlices(flow, &taken);
    sxcDropSlices(flow, &copies);
    return good && (!isLast || sxcFinishErrand(flow, errand));
}

/* It also waits for the round, which has the orders before it that carry no bytes. */
static bool reachMarker(SxcFlow *flow, SxcErrand *errand)
{
    if (!SXC_RESERVE(&flow->reachedMarkers, flow->reachedMarkers.count + 1))
        return SXC_NO_MEMORY(&flow->error);
    SxcHold *hold = sxcEndEpoch(flow, errand->to ? &errand->to->entering : &errand->from->leaving);
    if (!hold)
        return false;
    hold->marker = errand->order;
    hold->parcel = sxcUseParcel(errand->parcel);
    flow->reachedMarkers.items[flow->reachedMarkers.count++] = hold;
    return sxcFinishErrand(flow, errand);
}

static bool control(SxcFlow *flow, SxcErrand *errand)
{
    sxcMediumOf(flow, errand->order->device)->isInRound = true;
    flow->sides[errand->culprit.side].flushesDone += errand->order->type == sxcOpFlush;
    return sxcDraftOrder(flow, &flow->writes, errand->culprit, *errand->order) &&
           sxcFinishErrand(flow, errand);
}

/* Sets skips if a guess has run off the device, which the true length may not. */
static bool checkWrite(SxcFlow *flow, const SxcErrand *errand, uint64_t bytes, bool *skips)
{
    const SxcOrder *order = errand->order;
    const SxcRights *rights = &flow->setup.rights;
    const SxcGeometry *device = &rights->devices[order->device];
    if (device->isTape)
        return true;
    bool isGuess = errand->from->isGuess;
    uint64_t start = sxcDiskStart(order, device);
    uint64_t end =
        sxcRoundUp(errand->done + bytes, sxcMax(sxcCountedUnit(order, rights->devices), 1));
    SxcError ignored = SXC_NO_ERROR;
    SxcError *error = isGuess ? &ignored : &flow->error;
    *skips = !sxcCheckRange(order, rights->devices, end, error) ||
             !sxcCheckGranted(rights, errand->culprit.side, order, end, error);
    if (*skips && !isGuess)
        return sxcBlameOwn(flow, errand->culprit);
    return isGuess ? sxcCheckUnread(flow, errand, start, 1)
                   : sxcCheckUnread(flow, errand, start + errand->done, end - errand->done);
}

static SxcOrder partOf(SxcFlow *flow, const SxcErrand *errand, bool isLast)
{
    const SxcGeometry *devices = flow->setup.rights.devices;
    SxcOrder part = *errand->order;
    bool isCounted = sxcCountedUnit(&part, devices) > 0;
    bool pads = isLast && isCounted && ((part.flags & sxcOrderPad) || errand->from->isGuess);
    part.flags = pads ? sxcOrderPad : 0;
    if (part.type == sxcOpFifoToDisk) {
        part.lba += errand->done / devices[part.device].blockSize;
    } else if (part.type == sxcOpFifoToDiskPart || part.type == sxcOpFifoToDiskBytes) {
        part.offset = sxcDiskStart(&part, &devices[part.device]) + errand->done;
        part.type = sxcOpFifoToDiskBytes;
    } else if (part.type == sxcOpFifoToApplication && part.sink) {
        part.sink = sxcDeliver;
        part.context = flow;
    }
    return part;
}

static bool promiseSink(SxcFlow *flow, const SxcErrand *errand, uint64_t bytes, bool isLast)
{
    if (!errand->order->sink || flow->setup.rehearses)
        return true;
    if (errand->done + bytes > SXC_MAX_BUFFER_BYTES) {
        sxcSetError(&flow->error, sxcErrorLimit, "a sink's bytes are past the limit of 1 GiB");
        return sxcBlameOwn(flow, errand->culprit);
    }
    if (!SXC_PUSH(&flow->sinks,
                  ((SxcDelivery){errand->parcel, errand->order, errand->culprit, isLast})))
        return SXC_NO_MEMORY(&flow->error);
    sxcUseParcel(errand->parcel);
    return true;
}

/* Whole blocks or records, unless they are the last. */
static uint64_t cutAtBoundary(const SxcFlow *flow, const SxcErrand *errand, uint64_t bytes, bool up)
{
    const SxcOrder *order = errand->order;
    if (order->type == sxcOpFifoToApplication)
        return bytes;
    const SxcGeometry *device = &flow->setup.rights.devices[order->device];
    uint64_t unit = device->isTape ? order->recordSize : device->blockSize;
    uint64_t end = (device->isTape ? 0 : sxcDiskStart(order, device)) + errand->done + bytes;
    return up ? bytes + sxcGapTo(end, unit) : bytes - sxcMin(bytes, end % unit);
}

static bool putOut(SxcFlow *flow, SxcErrand *errand)
{
    bool delivers = errand->order->type == sxcOpFifoToApplication;
    SxcDraft *draft = delivers ? &flow->deliveries : &flow->writes;
    uint64_t bytes;
    bool isLast;
    bool skips = false;
    if (!sxcMeasureTaking(flow, errand, &bytes, &isLast))
        return false;
    if (!isLast && (bytes = cutAtBoundary(flow, errand, bytes, false)) == 0)
        return true;
    if (!delivers && !checkWrite(flow, errand, bytes, &skips))
        return false;
    uint64_t room = sxcDraftRoom(flow, draft, errand->from, bytes);
    if (room == 0 && bytes > 0)
        return sxcDefer(flow, errand);
    if (room < bytes && (room = cutAtBoundary(flow, errand, room, true)) < bytes) {
        bytes = room;
        isLast = false;
        sxcDefer(flow, errand);
    }
    SxcSlices taken = STAILQ_HEAD_INITIALIZER(taken);
    bool good = sxcTakeSlices(flow, errand->from, bytes, &taken) &&
                (!delivers || promiseSink(flow, errand, bytes, isLast)) &&
                (skips || (bytes == 0 && !delivers) ||
                 sxcDraftWrite(flow, draft, errand->culprit, &taken, partOf(flow, errand, isLast)));
    sxcDropSlices(flow, &taken);
    if (!delivers && bytes > 0)
        sxcMediumOf(flow, errand->order->device)->isInRound = true;
    errand->done += bytes;
    return good && (!isLast || sxcFinishErrand(flow, errand));
}

bool sxcAdvanceErrand(SxcFlow *flow, SxcErrand *errand)
{
    const SxcOrder *order = errand->order;
    const SxcOrderTraits *traits = sxcOrderTraits(order->type);
    bool reads = traits->role == sxcRoleSupplies && traits->device != sxcDeviceAny;
    /* A read has to see the writes before it, and a flush keeps those after it back. */
    if (reads ? sxcMediumOf(flow, order->device)->isInRound
              : traits->device != sxcDeviceAny &&
                    flow->sides[errand->culprit.side].flushesDone < errand->flushesBefore)
        return sxcDefer(flow, errand);
    if (order->type == sxcOpFifoTransform || (reads && traits->device == sxcDeviceTape))
        return sxcAdvancePiped(flow, errand);
    if (traits->role == sxcRoleRelays || order->type == sxcOpFifoToDiscard)
        return relay(flow, errand);
    if (traits->role == sxcRoleConsumes)
        return putOut(flow, errand);
    if (traits->role == sxcRoleSupplies)
        return supply(flow, errand);
    return traits->role == sxcRoleWatches ? reachMarker(flow, errand) : control(flow, errand);
}
