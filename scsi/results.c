#include "scsi/results.h"

#include <string.h>

#include "base/arithmetic.h"
#include "scsi/cdb.h"
#include "scsi/sense.h"
#include "scsi/token.h"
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

uint32_t sxcCopyActions(const SxcCopyLimits *limits)
{
    uint32_t later =
        (limits->takesLid4 ? 1U << sxcActionCopyLid4 : 0) |
        (limits->maxTokenRanges ? 1U << sxcActionPopulateToken | 1U << sxcActionWriteUsingToken
                                : 0);
    return (limits->lacksLid1 ? 0 : 1U << sxcActionCopyLid1) | later |
           (later ? 1U << sxcActionAbortCopy : 0);
}

static uint8_t *listActions(SxcOpcode opcode, uint32_t actions, uint8_t *list)
{
    list[0] = (uint8_t)opcode;
    for (unsigned action = 0; action <= sxcActionMask; action++) {
        if (actions >> action & 1)
            list[1 + ++list[1]] = (uint8_t)action;
    }
    return list + 2 + list[1];
}

static uint8_t *describeTokens(uint8_t *next)
{
    static const uint32_t types[] = {SXC_ROD_ON_REFERENCE, SXC_ROD_VULNERABLE, SXC_ROD_ZEROS};
    const size_t entrySize = 64;
    sxcPut32(next + 20, sxcLongestTokenSeconds);
    sxcPut32(next + 24, sxcLongestTokenSeconds);
    next = finishDescriptor(next, 0x0106, 48);
    sxcPut16(next + 6, (uint16_t)(SXC_COUNT(types) * entrySize));
    for (size_t i = 0; i < SXC_COUNT(types); i++) {
        sxcPut32(next + 8 + i * entrySize, types[i]);
        next[8 + i * entrySize + 4] = types[i] == SXC_ROD_ZEROS ? 0x02 : 0x03; /* taken, and made */
    }
    return finishDescriptor(next, 0x0108, 8 + SXC_COUNT(types) * entrySize);
}

size_t sxcEncodeCopyPage(const SxcIdentity *identity, const SxcCopyLimits *limits,
                         unsigned resultActions, uint8_t bytes[SXC_MAX_RESULTS])
{
    memset(bytes, 0, SXC_MAX_RESULTS);
    uint8_t *next = bytes + 4;
    if (limits->maxTokenRanges) {
        sxcPut16(next + 10, saturate16(limits->maxTokenRanges));
        sxcPut32(next + 12, sxcLongestTokenSeconds);
        sxcPut32(next + 16, sxcUsualTokenSeconds);
        sxcPut64(next + 20, limits->maxTokenBlocks);
        sxcPut64(next + 28, limits->maxTokenBlocks / 16);
        next = finishDescriptor(next, 0x0000, 36);
    }
    uint8_t *end = listActions(sxcCdbReceiveCopyResults, resultActions,
                               listActions(sxcCdbExtendedCopy, sxcCopyActions(limits), next + 5));
    next[4] = (uint8_t)(end - next - 5);
    next = finishDescriptor(next, 0x0001, (size_t)(end - next));

    sxcPut16(next + 8, saturate16(limits->maxDevices));
    sxcPut16(next + 10, saturate16(limits->maxSegments));
    sxcPut32(next + 12, limits->maxListBytes);
    sxcPut32(next + 16, limits->maxInlineBytes);
    next = finishDescriptor(next, 0x0004, 32);

    next = finishDescriptor(next, 0x0008, 4 + listTypes(limits, next + 4));

    sxcPut16(next + 4, 2);
    sxcPut16(next + 6, sxcCscdReceiver);
    next = finishDescriptor(next, 0x000C, 8);
    next = limits->maxTokenRanges ? describeTokens(next) : next;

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

static uint32_t findCopyActions(const uint8_t *descriptor, size_t size)
{
    uint32_t actions = 0;
    size = sxcMin(size, 5U + descriptor[4]);
    for (size_t at = 5; at + 2 <= size; at += 2U + descriptor[at + 1]) {
        for (size_t i = 0;
             descriptor[at] == sxcCdbExtendedCopy && i < descriptor[at + 1] && at + 2 + i < size;
             i++)
            actions |= 1U << (descriptor[at + 2 + i] & sxcActionMask);
    }
    return actions;
}

/* The descriptor has zeros in place of what it lacks. */
static void readDescriptor(const uint8_t *descriptor, size_t size, SxcCopyLimits *limits,
                           uint32_t *actions)
{
    switch (sxcGet16(descriptor)) {
    case 0x0000:
        limits->maxTokenRanges = sxcGet16(descriptor + 10);
        limits->maxTokenBlocks = sxcGet64(descriptor + 20);
        break;
    case 0x0001:
        *actions = findCopyActions(descriptor, size);
        break;
    case 0x0004:
        limits->maxDevices = sxcGet16(descriptor + 8);
        limits->maxSegments = sxcGet16(descriptor + 10);
        limits->maxListBytes = sxcGet32(descriptor + 12);
        limits->maxInlineBytes = sxcGet32(descriptor + 16);
        break;
    case 0x0008:
        for (size_t at = 5; at < sxcMin(size, 5U + descriptor[4]); at++)
            limits->offers[descriptor[at]] = true;
        break;
    case 0x8001:
        limits->maxConcurrent = sxcGet32(descriptor + 8);
        limits->maxSegmentBytes = sxcGet32(descriptor + 12);
        limits->dataGranularity = granularityOf(descriptor[16]);
        limits->inlineGranularity = granularityOf(descriptor[17]);
        break;
    case 0x9101:
        limits->maxRecordBytes = sxcGet32(descriptor + 4);
        break;
    default:
        break;
    }
}

static bool listsAnySegmentType(const SxcCopyLimits *limits)
{
    const size_t firstDeviceType = 0xE0;
    return memchr(limits->offers, true, firstDeviceType) != NULL;
}

bool sxcDecodeCopyPage(const uint8_t *bytes, size_t length, bool hasLimits, SxcCopyLimits *limits)
{
    const uint32_t byToken = 1U << sxcActionPopulateToken | 1U << sxcActionWriteUsingToken;
    SxcCopyLimits stated = {.dataGranularity = 1, .inlineGranularity = 1};
    uint32_t actions = 0;
    length = length < 4 || bytes[1] != sxcVpdThirdPartyCopy
                 ? 0
                 : sxcMin(length, 4U + sxcGet16(bytes + 2));
    for (size_t at = 4; at + 4 <= length; at += 4U + sxcGet16(bytes + at + 2)) {
        uint8_t descriptor[5 + UINT8_MAX] = {0};
        size_t size = sxcMin(sxcMin(length - at, sizeof descriptor), 4U + sxcGet16(bytes + at + 2));
        readDescriptor(memcpy(descriptor, bytes + at, size), size, &stated, &actions);
    }
    /* Windows goes by the token limits alone, so an array may list no commands. */
    bool hasTokens = actions ? (actions & byToken) == byToken : stated.maxTokenRanges > 0;
    bool lacksLid1 = (actions || hasTokens) && !(actions >> sxcActionCopyLid1 & 1);
    if (!hasLimits && !lacksLid1 && !listsAnySegmentType(&stated) && !hasTokens)
        return false;
    if (!hasLimits) {
        *limits = stated;
        limits->lacksLid1 = lacksLid1;
        /* A mover that takes lists and names no type is taken to have the one that all have. */
        bool takesLists = !lacksLid1 || (actions >> sxcActionCopyLid4 & 1);
        if (takesLists && !listsAnySegmentType(&stated))
            limits->offers[sxcSegBlockToBlock] = true;
    }
    limits->takesLid4 = actions >> sxcActionCopyLid4 & 1;
    limits->maxTokenRanges = hasTokens ? (uint32_t)sxcMax(stated.maxTokenRanges, 1) : 0;
    limits->maxTokenBlocks = hasTokens ? stated.maxTokenBlocks : 0;
    return true;
}
