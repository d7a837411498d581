#include "scsi/results.h"

#include <string.h>

#include "base/arithmetic.h"
#include "scsi/cdb.h"
#include "scsi/sense.h"
#include "scsi/xcopy.h"

enum {
    countSize = 4, /* every reply starts with the count of the bytes that follow */
    typeListAt = 44,
    statusSize = 12,
    largestUnit = 6 /* EiB */
};

static uint16_t saturate16(uint32_t value)
{
    return (uint16_t)sxcMin(value, UINT16_MAX);
}

static uint8_t log2Of(uint32_t granularity)
{
    return granularity ? (uint8_t)__builtin_ctz(granularity) : 0;
}

static uint32_t granularityOf(uint8_t log2)
{
    return UINT32_C(1) << sxcMin(log2, 31);
}

static uint32_t heldLimit(const SxcCopyLimits *limits)
{
    return limits->offers[sxcSegFirstHolding] ? SXC_MAX_HELD_BYTES : 0;
}

/* A count, and then the codes. Returns their length with it. */
static size_t listTypes(const SxcCopyLimits *limits, uint8_t *list)
{
    for (size_t type = 0; type < SXC_COUNT(limits->offers) && list[0] < UINT8_MAX; type++) {
        if (limits->offers[type])
            list[++list[0]] = (uint8_t)type;
    }
    return 1U + list[0];
}

size_t sxcEncodeOperatingParameters(const SxcCopyLimits *limits, uint8_t bytes[SXC_MAX_RESULTS])
{
    memset(bytes, 0, typeListAt);
    bytes[4] = limits->takesNoListId;
    sxcPut16(bytes + 8, saturate16(limits->maxDevices));
    sxcPut16(bytes + 10, saturate16(limits->maxSegments));
    sxcPut32(bytes + 12, limits->maxListBytes);
    sxcPut32(bytes + 16, limits->maxSegmentBytes);
    sxcPut32(bytes + 20, limits->maxInlineBytes);
    sxcPut32(bytes + 24, heldLimit(limits));
    sxcPut32(bytes + 28, limits->maxRecordBytes);
    sxcPut16(bytes + 34, saturate16(limits->maxConcurrent));
    bytes[36] = (uint8_t)sxcMin(limits->maxConcurrent, UINT8_MAX);
    bytes[37] = log2Of(limits->dataGranularity);
    bytes[38] = log2Of(limits->inlineGranularity);
    size_t length = 43 + listTypes(limits, bytes + 43);
    sxcPut32(bytes, (uint32_t)length - countSize);
    return length;
}

bool sxcDecodeOperatingParameters(const uint8_t *bytes, size_t length, SxcCopyLimits *limits)
{
    if (length < typeListAt)
        return false;
    *limits = (SxcCopyLimits){
        .takesNoListId = bytes[4] & 1,
        .maxDevices = sxcGet16(bytes + 8),
        .maxSegments = sxcGet16(bytes + 10),
        .maxListBytes = sxcGet32(bytes + 12),
        .maxSegmentBytes = sxcGet32(bytes + 16),
        .maxInlineBytes = sxcGet32(bytes + 20),
        .maxRecordBytes = sxcGet32(bytes + 28),
        .maxConcurrent = bytes[36] ? bytes[36] : sxcGet16(bytes + 34),
        .dataGranularity = granularityOf(bytes[37]),
        .inlineGranularity = granularityOf(bytes[38]),
    };
    for (size_t at = typeListAt; at < sxcMin(length, typeListAt + (size_t)bytes[43]); at++)
        limits->offers[bytes[at]] = true;
    return true;
}

size_t sxcEncodeCopyStatus(const SxcCopyStatus *status, uint8_t bytes[SXC_MAX_RESULTS])
{
    uint8_t unit = 0;
    uint64_t amount = status->bytes;
    for (; amount > UINT32_MAX; amount >>= 10)
        unit++;
    sxcPut32(bytes, statusSize - countSize);
    bytes[4] = (uint8_t)((int)status->state | status->droppedHeldData << 7);
    sxcPut16(bytes + 5, status->segments);
    bytes[7] = unit;
    sxcPut32(bytes + 8, (uint32_t)amount);
    return statusSize;
}

bool sxcDecodeCopyStatus(const uint8_t *bytes, size_t length, SxcCopyStatus *status)
{
    if (length < statusSize)
        return false;
    *status =
        (SxcCopyStatus){(SxcCopyState)(bytes[4] & 0x7F), sxcGet16(bytes + 5), 0, bytes[4] >> 7};
    return bytes[7] > largestUnit ||
           sxcMultiply(sxcGet32(bytes + 8), UINT64_C(1) << (10 * bytes[7]), &status->bytes);
}

size_t sxcEncodeFailedSegment(const uint8_t *sense, size_t senseLength,
                              uint8_t bytes[SXC_MAX_RESULTS])
{
    const size_t senseAt = 60;
    size_t length = senseLength ? senseAt + senseLength : countSize;
    memset(bytes, 0, senseAt);
    sxcPut32(bytes, (uint32_t)length - countSize);
    bytes[56] = sxcScsiCheckCondition;
    sxcPut16(bytes + 58, (uint16_t)senseLength);
    memcpy(bytes + senseAt, sense, senseLength);
    return length;
}

/* Completes a descriptor of VPD page 0x8F, and returns the place for the next. */
static uint8_t *finishDescriptor(uint8_t *descriptor, uint16_t type, size_t size)
{
    size = sxcRoundUp(size, 4);
    sxcPut16(descriptor, type);
    sxcPut16(descriptor + 2, (uint16_t)(size - 4));
    return descriptor + size;
}

static uint8_t *listCommands(unsigned resultActions, uint8_t *descriptor)
{
    const uint8_t start[] = {sxcCdbExtendedCopy, 1, sxcActionCopyLid1, sxcCdbReceiveCopyResults};
    uint8_t *count = mempcpy(descriptor + 5, start, sizeof start);
    for (unsigned action = 0; action <= sxcActionFailedSegment; action++) {
        if (resultActions >> action & 1)
            count[++*count] = (uint8_t)action;
    }
    descriptor[4] = (uint8_t)(sizeof start + 1 + *count);
    return finishDescriptor(descriptor, 0x0001, 5U + descriptor[4]);
}

size_t sxcEncodeCopyPage(const SxcIdentity *identity, const SxcCopyLimits *limits,
                         unsigned resultActions, uint8_t bytes[SXC_MAX_RESULTS])
{
    memset(bytes, 0, SXC_MAX_RESULTS);
    uint8_t *next = listCommands(resultActions, bytes + 4);

    sxcPut16(next + 8, saturate16(limits->maxDevices));
    sxcPut16(next + 10, saturate16(limits->maxSegments));
    sxcPut32(next + 12, limits->maxListBytes);
    sxcPut32(next + 16, limits->maxInlineBytes);
    next = finishDescriptor(next, 0x0004, 32);

    next = finishDescriptor(next, 0x0008, 4 + listTypes(limits, next + 4));

    sxcPut16(next + 4, 2);
    sxcPut16(next + 6, sxcCscdReceiver);
    next = finishDescriptor(next, 0x000C, 8);

    sxcPut32(next + 4, limits->maxConcurrent);
    sxcPut32(next + 8, limits->maxConcurrent);
    sxcPut32(next + 12, limits->maxSegmentBytes);
    next[16] = log2Of(limits->dataGranularity);
    next[17] = log2Of(limits->inlineGranularity);
    next = finishDescriptor(next, 0x8001, 36);

    if (limits->offers[sxcSegBlockToStream]) {
        sxcPut32(next + 4, limits->maxRecordBytes);
        next = finishDescriptor(next, 0x9101, 16);
    }
    if (heldLimit(limits)) {
        sxcPut32(next + 4, heldLimit(limits));
        next = finishDescriptor(next, 0xC001, 32);
    }
    return sxcFinishVpdPage(identity, sxcVpdThirdPartyCopy, bytes, (size_t)(next - bytes));
}
