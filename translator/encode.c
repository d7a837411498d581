/* From a batch to the bytes of its parameter list. */
#include <string.h>

#include "scsi/cdb.h"
#include "translator/batch.h"

typedef struct Encoder {
    const SxcPlan *plan;
    const SxcBatch *batch;
    const SxcListSetup *setup;
    uint8_t *next;
    uint8_t *inlineData;
    uint32_t inlineUsed;
    SxcError *error;
} Encoder;

static uint16_t cscdOf(const Encoder *encoder, uint16_t device)
{
    return device == SXC_NO_DEVICE ? 0
                                   : (uint16_t)sxcListedAt(encoder->plan, encoder->batch, device);
}

static void encodeCscd(const Encoder *encoder, uint16_t device, bool pad, uint8_t *cscds)
{
    const SxcGeometry *geometry = &encoder->plan->devices[device];
    SxcCscd cscd = {
        .peripheral = geometry->isTape ? sxcPeripheralTape : sxcPeripheralDisk,
        .designator = encoder->setup->designators[device],
        .pad = pad,
        .blockLength = geometry->isTape ? 0 : geometry->blockSize,
    };
    sxcEncodeCscd(&cscd, cscds + (size_t)cscdOf(encoder, device) * sxcCscdSize);
}

static void placeEnd(SxcEndKind kind, SxcGrid grid, const SxcPart *part, SxcSegment *segment,
                     SxcSegmentEnd *end)
{
    if (kind == sxcEndStream) {
        end->transferLength = grid.unit;
    } else if (kind == sxcEndBlocks || kind == sxcEndBytes) {
        end->lba = (grid.offset + part->offset) / grid.unit;
        end->offset = (uint32_t)((grid.offset + part->offset) % grid.unit);
    }
    if (kind == sxcEndBlocks)
        segment->count = (uint32_t)(part->length / grid.unit);
}

static void fillControl(const SxcOrder *order, SxcSegment *segment)
{
    if (segment->type == sxcSegLongLocate)
        segment->destination.lba = order->position;
    else if (order->type == sxcOpLocate)
        segment->count = (uint32_t)order->position;
    else if (order->type != sxcOpRewind)
        segment->count = (uint32_t)order->count;
    segment->mode = order->flags & sxcOrderFilemarks ? sxcSpaceFilemarks : sxcSpaceRecords;
}

static bool readLiteral(const Encoder *encoder, const SxcTransfer *transfer, const SxcPart *part,
                        uint8_t *buffer)
{
    const SxcListSetup *setup = encoder->setup;
    /* The list starts as zeros. */
    if (!setup->readLiterals || transfer->source == sxcHostIndex(encoder->plan, sxcHostZeros))
        return true;
    return setup->readLiterals(setup->context, buffer, part->length, transfer->from + part->offset,
                               encoder->error);
}

static bool encodePart(Encoder *encoder, const SxcPart *part)
{
    const SxcPlan *plan = encoder->plan;
    const SxcTransfer *transfer = sxcTransferOfPart(plan, part);
    const SxcOrder *order = &plan->orders[transfer->order];
    uint16_t devices[2];
    sxcDevicesOfPart(plan, part, devices);
    SxcSegment segment = {
        .type = (SxcSegmentType)part->type, .cat = part->cat, .count = (uint32_t)part->length};
    segment.source.cscd = cscdOf(encoder, devices[0]);
    segment.destination.cscd = cscdOf(encoder, devices[1]);
    uint8_t *bytes = encoder->next;

    if (transfer->kind == sxcTransferConcrete) {
        memcpy(bytes, order->data, order->bytes);
        sxcAddressSegment(bytes, segment.source.cscd, segment.destination.cscd);
        encoder->next += order->bytes;
        return true;
    }
    const SxcSegmentTraits *traits = sxcSegmentTraits(part->type);
    if (transfer->kind == sxcTransferControl) {
        fillControl(order, &segment);
    } else {
        /* The source comes second, so that with DC=0 its blocks are the ones counted. */
        placeEnd(traits->destination, sxcTargetGrid(plan, transfer), part, &segment,
                 &segment.destination);
        placeEnd(traits->source, sxcSourceGrid(plan, transfer), part, &segment, &segment.source);
    }
    uint8_t *literal = bytes + traits->size;
    if (part->type == sxcSegInlineToStream) {
        literal = encoder->inlineData + encoder->inlineUsed;
        segment.source.offset = encoder->inlineUsed;
        encoder->inlineUsed += (uint32_t)sxcRoundUp(part->length, sxcInlineAlignment);
    }
    encoder->next += sxcEncodeSegment(&segment, bytes);
    return traits->source != sxcEndList || readLiteral(encoder, transfer, part, literal);
}

bool sxcEncodeBatch(const SxcPlan *plan, const SxcBatch *batch, const SxcListSetup *setup,
                    SxcBytes *list, SxcError *error)
{
    SxcListHeader header = {
        setup->listId, setup->usage, (uint16_t)(batch->devices.count * sxcCscdSize),
        (uint32_t)batch->segmentBytes, .inlineBytes = (uint32_t)batch->inlineBytes};
    size_t segmentsAt = sxcListHeaderSize + (size_t)header.cscdBytes;
    size_t length = segmentsAt + header.segmentBytes + header.inlineBytes;
    if (!SXC_RESERVE(list, length))
        return SXC_NO_MEMORY(error);
    list->count = length;
    memset(list->items, 0, length);
    sxcEncodeListHeader(&header, list->items);

    Encoder encoder = {plan,
                       batch,
                       setup,
                       list->items + segmentsAt,
                       list->items + segmentsAt + header.segmentBytes,
                       0,
                       error};
    uint8_t *cscds = list->items + sxcListHeaderSize;
    for (size_t i = 0; i < batch->devices.count; i++)
        encodeCscd(&encoder, batch->devices.items[i], false, cscds);
    for (size_t i = 0; i < batch->parts.count; i++) {
        const SxcPart *part = &batch->parts.items[i];
        if (part->padding > 0)
            encodeCscd(&encoder, sxcTransferOfPart(plan, part)->target, true, cscds);
        if (!encodePart(&encoder, part))
            return false;
    }
    return true;
}
