#include "scsi/xcopy.h"

#include <string.h>

#include "base/arithmetic.h"
#include "scsi/field.h"
#include "scsi/pipe.h"
#include "scsi/sense.h"

enum {
    catBit = 0x01,
    dcBit = 0x02,
    padBit = 0x04,
    fixedBit = 0x01,
    lid4Format = 0x01,
    lid4HeaderType = 0xFF,
    immediateBit = 0x01,
    goodSenseBit = 0x02,
    segmentPrefixSize = 4 /* what a descriptor's length field leaves out */
};

typedef struct EndLayout {
    SxcField transferLength;
    SxcField lba;
    SxcField offset;
} EndLayout;

typedef struct Layout {
    SxcSegmentTraits traits;
    SxcField count;
    SxcField mode;
    EndLayout source;
    EndLayout destination;
} Layout;

// clang-format off
static const Layout layouts[] = {
    [sxcSegBlockToStream] = {{24, true, sxcEndBlocks, sxcEndStream}, .count = {14, 2},
        .source = {.lba = {16, 8}}, .destination = {.transferLength = {9, 3}}},
    [sxcSegStreamToBlock] = {{24, true, sxcEndStream, sxcEndBlocks}, .count = {14, 2},
        .source = {.transferLength = {9, 3}}, .destination = {.lba = {16, 8}}},
    [sxcSegBlockToBlock] = {{28, true, sxcEndBlocks, sxcEndBlocks}, .count = {10, 2},
        .source = {.lba = {12, 8}}, .destination = {.lba = {20, 8}}},
    [sxcSegStreamToStream] = {{20, true, sxcEndStream, sxcEndStream}, .count = {16, 4},
        .source = {.transferLength = {9, 3}}, .destination = {.transferLength = {13, 3}}},
    [sxcSegInlineToStream] = {{20, true, sxcEndList, sxcEndStream}, .count = {16, 4},
        .source = {.offset = {12, 4}}, .destination = {.transferLength = {9, 3}}},
    [sxcSegEmbeddedToStream] = {{16, true, sxcEndList, sxcEndStream}, .count = {12, 2},
        .destination = {.transferLength = {9, 3}}},
    [sxcSegStreamToDiscard] = {{16, true, sxcEndStream, sxcEndNone}, .count = {12, 4},
        .source = {.transferLength = {9, 3}}},
    [sxcSegVerify] = {{12, false, sxcEndDevice, sxcEndNone}, .mode = {8, 1}},
    [sxcSegOffsetToStream] = {{28, true, sxcEndBytes, sxcEndStream}, .count = {12, 4},
        .source = {.lba = {16, 8}, .offset = {26, 2}}, .destination = {.transferLength = {9, 3}}},
    [sxcSegStreamToOffset] = {{28, true, sxcEndStream, sxcEndBytes}, .count = {12, 4},
        .source = {.transferLength = {9, 3}}, .destination = {.lba = {16, 8}, .offset = {26, 2}}},
    [sxcSegOffsetToOffset] = {{32, true, sxcEndBytes, sxcEndBytes}, .count = {8, 4},
        .source = {.lba = {12, 8}, .offset = {28, 2}},
        .destination = {.lba = {20, 8}, .offset = {30, 2}}},
    [sxcSegWriteFilemarks] = {{12, false, sxcEndNone, sxcEndStream}, {9, 3}, .mode = {8, 1}},
    [sxcSegSpace] = {{12, false, sxcEndNone, sxcEndStream}, {9, 3}, .mode = {8, 1}},
    [sxcSegLocate] = {{12, false, sxcEndNone, sxcEndStream}, .count = {8, 4}},
    [sxcSegTapeImage] = {{12, false, sxcEndStream, sxcEndStream}, .count = {8, 4}},
    [sxcSegChecksumDisk] = {{28, true, sxcEndBytes, sxcEndNone}, .count = {12, 4},
        .source = {.lba = {16, 8}, .offset = {26, 2}}},
    [sxcSegChecksumTape] = {{16, true, sxcEndStream, sxcEndNone}, .count = {12, 4},
        .source = {.transferLength = {9, 3}}},
    [sxcSegPipe] = {.traits = {sxcPipeRequestAt + sxcPipeRequestSize, false, sxcEndNone, sxcEndNone}},
    [sxcSegTapeToPipe] = {.traits = {sxcPipeRequestAt + sxcPipeRequestSize, false, sxcEndStream, sxcEndNone}},
    [sxcSegLongLocate] = {{16, false, sxcEndNone, sxcEndStream}, .destination = {.lba = {8, 8}}},
};
// clang-format on

static const Layout *layoutOf(unsigned type)
{
    static const Layout unknown;
    static const uint8_t withoutHolding[] = {sxcSegBlockToStream, sxcSegStreamToBlock,
                                             sxcSegBlockToBlock, sxcSegStreamToStream,
                                             sxcSegStreamToDiscard};
    if (sxcSegmentHolds(type))
        type = withoutHolding[type - sxcSegFirstHolding];
    return type < SXC_COUNT(layouts) ? &layouts[type] : &unknown;
}

const SxcSegmentTraits *sxcSegmentTraits(unsigned type)
{
    return &layoutOf(type)->traits;
}

SxcSegment sxcLocateSegment(uint64_t position)
{
    if (position <= UINT32_MAX)
        return (SxcSegment){sxcSegLocate, .count = (uint32_t)position};
    return (SxcSegment){sxcSegLongLocate, .destination.lba = position};
}

bool sxcCountsDestination(const SxcSegment *segment)
{
    const SxcSegmentTraits *traits = sxcSegmentTraits(segment->type);
    return traits->destination == sxcEndBlocks && (traits->source == sxcEndStream || segment->dc);
}

uint64_t sxcSegmentBytes(const SxcSegment *segment, uint32_t sourceBlockSize,
                         uint32_t destinationBlockSize)
{
    uint64_t count = segment->count;
    if (sxcCountsDestination(segment))
        return count * destinationBlockSize;
    return sxcSegmentTraits(segment->type)->source == sxcEndBlocks ? count * sourceBlockSize
                                                                   : count;
}

void sxcEncodeListHeader(const SxcListHeader *header, uint8_t bytes[sxcListHeaderSize])
{
    memset(bytes, 0, sxcListHeaderSize);
    bytes[0] = (uint8_t)header->listId;
    bytes[1] = (uint8_t)(header->usage << 3 | 1); /* the priority of ordinary I/O */
    sxcPut16(bytes + 2, header->cscdBytes);
    sxcPut32(bytes + 8, header->segmentBytes);
    sxcPut32(bytes + 12, header->inlineBytes);
}

void sxcDecodeListHeader(const uint8_t bytes[sxcListHeaderSize], SxcListHeader *header)
{
    *header = (SxcListHeader){.listId = bytes[0]};
    header->usage = (SxcListIdUsage)(bytes[1] >> 3 & 3);
    header->cscdBytes = sxcGet16(bytes + 2);
    header->segmentBytes = sxcGet32(bytes + 8);
    header->inlineBytes = sxcGet32(bytes + 12);
}

static void renumberDevices(uint8_t *segments, size_t length, uint16_t firstId)
{
    for (size_t at = 0; at < length;
         at += segmentPrefixSize + (size_t)sxcGet16(segments + at + 2)) {
        uint8_t *segment = segments + at;
        sxcAddressSegment(segment, (uint16_t)(sxcGet16(segment + 4) + firstId),
                          (uint16_t)(sxcGet16(segment + 6) + firstId));
    }
}

size_t sxcWidenList(uint8_t *list, size_t length, uint16_t firstId)
{
    SxcListHeader header;
    uint8_t flags = list[1];
    sxcDecodeListHeader(list, &header);
    renumberDevices(list + sxcListHeaderSize + header.cscdBytes, header.segmentBytes, firstId);
    memmove(list + sxcLid4HeaderSize, list + sxcListHeaderSize, length - sxcListHeaderSize);
    memset(list, 0, sxcLid4HeaderSize);
    list[0] = lid4Format;
    list[1] = flags;
    sxcPut16(list + 2, sxcCscdSize);
    list[16] = lid4HeaderType;
    sxcPut32(list + 20, header.listId);
    sxcPut16(list + 42, header.cscdBytes);
    sxcPut16(list + 44, (uint16_t)header.segmentBytes);
    sxcPut16(list + 46, (uint16_t)header.inlineBytes);
    return length + sxcLid4HeaderSize - sxcListHeaderSize;
}

bool sxcDecodeLid4Header(const uint8_t bytes[sxcLid4HeaderSize], SxcListHeader *header)
{
    *header = (SxcListHeader){sxcGet32(bytes + 20),    (SxcListIdUsage)(bytes[1] >> 3 & 3),
                              sxcGet16(bytes + 42),    sxcGet16(bytes + 44),
                              sxcGet16(bytes + 46),    bytes[15] & immediateBit,
                              bytes[15] & goodSenseBit};
    return bytes[0] == lid4Format && sxcGet16(bytes + 2) == sxcCscdSize &&
           bytes[16] == lid4HeaderType;
}

void sxcEncodeCscd(const SxcCscd *cscd, uint8_t bytes[sxcCscdSize])
{
    memset(bytes, 0, sxcCscdSize);
    bytes[0] = sxcCscdIdentification;
    bytes[1] = cscd->peripheral;
    sxcEncodeDesignation(&cscd->designator, bytes + 4);
    bytes[28] = (cscd->pad ? padBit : 0) | (cscd->fixed ? fixedBit : 0);
    sxcPut24(bytes + 29, cscd->blockLength);
}

uint16_t sxcDecodeCscd(const uint8_t bytes[sxcCscdSize], SxcCscd *cscd)
{
    if (bytes[0] != sxcCscdIdentification)
        return sxcAscUnsupportedTarget;
    cscd->peripheral = bytes[1] & 0x1F;
    bool tape = cscd->peripheral == sxcPeripheralTape;
    cscd->pad = bytes[28] & padBit;
    cscd->fixed = tape && (bytes[28] & fixedBit);
    cscd->blockLength = sxcGet24(bytes + 29);
    if (!sxcDecodeDesignation(bytes + 4, &cscd->designator) ||
        (tape && cscd->fixed != (cscd->blockLength > 0)))
        return sxcAscInvalidListField;
    return sxcAscNone;
}

size_t sxcSegmentSize(SxcSegmentType type, uint64_t count)
{
    return sxcSegmentTraits(type)->size +
           (type == sxcSegEmbeddedToStream ? sxcRoundUp(count, sxcInlineAlignment) : 0);
}

void sxcAddressSegment(uint8_t *bytes, uint16_t source, uint16_t destination)
{
    const SxcSegmentTraits *traits = sxcSegmentTraits(bytes[0]);
    if (sxcEndHasCscd(traits->source) || traits->size == 0)
        sxcPut16(bytes + 4, source);
    if (sxcEndHasCscd(traits->destination) || traits->size == 0)
        sxcPut16(bytes + 6, destination);
}

static void encodeEnd(const SxcSegmentEnd *end, const EndLayout *layout, uint8_t *bytes)
{
    sxcPut(bytes, layout->transferLength, end->transferLength);
    sxcPut(bytes, layout->lba, end->lba);
    sxcPut(bytes, layout->offset, end->offset);
}

size_t sxcEncodeSegment(const SxcSegment *segment, uint8_t *bytes)
{
    const Layout *layout = layoutOf(segment->type);
    size_t size = sxcSegmentSize(segment->type, segment->count);
    memset(bytes, 0, size);
    bytes[0] = (uint8_t)segment->type;
    bytes[1] = (segment->cat ? catBit : 0) | (segment->dc ? dcBit : 0);
    sxcPut16(bytes + 2, (uint16_t)(size - segmentPrefixSize));
    sxcAddressSegment(bytes, segment->source.cscd, segment->destination.cscd);
    sxcPut(bytes, layout->count, segment->count);
    sxcPut(bytes, layout->mode, segment->mode);
    encodeEnd(&segment->source, &layout->source, bytes);
    encodeEnd(&segment->destination, &layout->destination, bytes);
    if (segment->embedded && sxcSegmentWorksPipe(segment->type))
        memcpy(bytes + sxcPipeRequestAt, segment->embedded, sxcPipeRequestSize);
    else if (segment->embedded)
        memcpy(bytes + layout->traits.size, segment->embedded, segment->count);
    return size;
}

static SxcSegmentEnd decodeEnd(const uint8_t *bytes, size_t cscdAt, const EndLayout *layout)
{
    return (SxcSegmentEnd){
        .cscd = sxcGet16(bytes + cscdAt),
        .transferLength = (uint32_t)sxcGet(bytes, layout->transferLength),
        .lba = sxcGet(bytes, layout->lba),
        .offset = (uint32_t)sxcGet(bytes, layout->offset),
    };
}

uint16_t sxcDecodeSegment(const uint8_t *bytes, size_t available, SxcSegment *segment, size_t *size)
{
    if (available < segmentPrefixSize)
        return sxcAscListLengthError;
    const Layout *layout = layoutOf(bytes[0]);
    const SxcSegmentTraits *traits = &layout->traits;
    bool embeds = bytes[0] == sxcSegEmbeddedToStream;
    *size = segmentPrefixSize + (size_t)sxcGet16(bytes + 2);
    if (traits->size == 0)
        return sxcAscUnsupportedSegment;
    if (*size > available)
        return sxcAscListLengthError;
    if (embeds ? *size < traits->size || *size % sxcInlineAlignment : *size != traits->size)
        return sxcAscInvalidListField;

    *segment = (SxcSegment){
        .type = (SxcSegmentType)bytes[0],
        .cat = traits->movesData && (bytes[1] & catBit),
        .dc = traits->source == sxcEndBlocks && traits->destination == sxcEndBlocks &&
              (bytes[1] & dcBit),
        .mode = (uint8_t)sxcGet(bytes, layout->mode),
        .count = (uint32_t)sxcGet(bytes, layout->count),
        .source = decodeEnd(bytes, 4, &layout->source),
        .destination = decodeEnd(bytes, 6, &layout->destination),
        .embedded = embeds ? bytes + traits->size : NULL,
    };
    if (sxcSegmentWorksPipe(bytes[0]))
        segment->embedded = bytes + sxcPipeRequestAt;
    if (embeds ? segment->count > *size - traits->size
               : traits->source == sxcEndList && segment->source.offset % sxcInlineAlignment)
        return sxcAscInvalidListField;
    return sxcAscNone;
}
