#include "scsi/results.h"

#include <string.h>

#include "base/arithmetic.h"
#include "scsi/field.h"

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

size_t sxcEncodeOperatingParameters(const SxcCopyLimits *limits, uint8_t bytes[SXC_MAX_RESULTS])
{
    memset(bytes, 0, typeListAt);
    bytes[4] = limits->takesNoListId;
    sxcPut16(bytes + 8, saturate16(limits->maxDevices));
    sxcPut16(bytes + 10, saturate16(limits->maxSegments));
    sxcPut32(bytes + 12, limits->maxListBytes);
    sxcPut32(bytes + 16, limits->maxSegmentBytes);
    sxcPut32(bytes + 20, limits->maxInlineBytes);
    sxcPut32(bytes + 28, limits->maxRecordBytes);
    sxcPut16(bytes + 34, saturate16(limits->maxConcurrent));
    bytes[36] = (uint8_t)sxcMin(limits->maxConcurrent, UINT8_MAX);
    bytes[37] = log2Of(limits->dataGranularity);
    bytes[38] = log2Of(limits->inlineGranularity);
    for (size_t type = 0; type < SXC_COUNT(limits->offers) && bytes[43] < UINT8_MAX; type++) {
        if (limits->offers[type])
            bytes[typeListAt + bytes[43]++] = (uint8_t)type;
    }
    size_t length = typeListAt + (size_t)bytes[43];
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
    bytes[4] = (uint8_t)status->state;
    sxcPut16(bytes + 5, status->segments);
    bytes[7] = unit;
    sxcPut32(bytes + 8, (uint32_t)amount);
    return statusSize;
}

bool sxcDecodeCopyStatus(const uint8_t *bytes, size_t length, SxcCopyStatus *status)
{
    if (length < statusSize)
        return false;
    *status = (SxcCopyStatus){(SxcCopyState)(bytes[4] & 0x7F), sxcGet16(bytes + 5), 0};
    return bytes[7] > largestUnit ||
           sxcMultiply(sxcGet32(bytes + 8), UINT64_C(1) << (10 * bytes[7]), &status->bytes);
}
