/* Checks a ready-made segment descriptor as far as its type is known. */
#include <inttypes.h>

#include "scsi/sense.h"
#include "scsi/xcopy.h"
#include "translator/passes.h"

enum {
    shortestDescriptor = 8
};

static bool checkEnd(const SxcGeometry *device, SxcEndKind kind, const SxcSegmentEnd *end,
                     uint64_t bytes, SxcError *error)
{
    if (!sxcEndHasCscd(kind) || kind == sxcEndDevice)
        return true;
    if (device->isTape != (kind == sxcEndStream))
        return SXC_FAIL(error, sxcErrorInvalid, "the descriptor needs a %s where \"%s\" stands",
                        device->isTape ? "disk" : "tape", device->name);
    if (device->isTape)
        return true;
    uint64_t capacity = device->size / device->blockSize;
    uint64_t blocks = sxcRoundUp(end->offset + bytes, device->blockSize) / device->blockSize;
    if (end->offset < device->blockSize && sxcFits(end->lba, blocks, capacity))
        return true;
    return SXC_FAIL(error, sxcErrorInvalid,
                    "the descriptor's range at lba %" PRIu64
                    " leaves disk \"%s\", which has %" PRIu64 " blocks",
                    end->lba, device->name, capacity);
}

bool sxcResolveConcrete(const SxcPlan *plan, size_t index, bool carried, SxcTransfer *transfer,
                        SxcError *error)
{
    const SxcOrder *order = &plan->orders[index];
    const uint8_t *bytes = order->data;
    if (order->bytes < shortestDescriptor || order->bytes % 4 ||
        order->bytes != 4U + (unsigned)(bytes[2] << 8 | bytes[3]))
        return SXC_FAIL(
            error, sxcErrorInvalid,
            "its %" PRIu64
            " bytes are not one segment descriptor, whose bytes 2 and 3 count those after them",
            order->bytes);

    const SxcGeometry *from = &plan->devices[order->device];
    const SxcGeometry *to = &plan->devices[order->toDevice];
    bool anotherFollows = index + 1 < plan->orderCount && order[1].type == sxcOpConcrete;
    transfer->kind = sxcTransferConcrete;
    transfer->source = from->path;
    transfer->target = to->path;
    transfer->holds = carried && anotherFollows;

    SxcSegment segment;
    size_t size;
    uint16_t problem = sxcDecodeSegment(bytes, order->bytes, &segment, &size);
    if (problem == sxcAscUnsupportedSegment)
        return true; /* perhaps a mover knows it */
    if (problem)
        return SXC_FAIL(error, sxcErrorInvalid, "it is not a valid descriptor of type 0x%02X",
                        bytes[0]);
    if (segment.type == sxcSegInlineToStream)
        return SXC_FAIL(
            error, sxcErrorInvalid,
            "type 0x04 points to inline data, which the order cannot bring; use type 0x05");
    if (sxcSegmentWorksPipe(segment.type))
        return SXC_FAIL(error, sxcErrorInvalid, "type 0x%02X is only for fifo-transform", bytes[0]);

    const SxcSegmentTraits *traits = sxcSegmentTraits(segment.type);
    if (!sxcEndHasCscd(traits->source))
        transfer->source = SXC_NO_DEVICE;
    if (!sxcEndHasCscd(traits->destination))
        transfer->target = SXC_NO_DEVICE;
    if (traits->movesData) {
        transfer->length = sxcSegmentBytes(&segment, from->blockSize, to->blockSize);
        transfer->holds = segment.cat && anotherFollows;
    }
    return checkEnd(from, traits->source, &segment.source, transfer->length, error) &&
           checkEnd(to, traits->destination, &segment.destination, transfer->length, error);
}
