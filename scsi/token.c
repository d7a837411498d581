#include "scsi/token.h"

#include "base/arithmetic.h"
#include "scsi/field.h"
#include "scsi/xcopy.h"

enum {
    typeIsValid = 0x02,
    deleteToken = 0x02,
    tokenAt = 16,
    statusSize = 32,
    largestUnit = 6 /* EiB */
};

static size_t rangesAt(const SxcTokenList *list)
{
    return list->writes ? 536 : 16;
}

size_t sxcEncodeTokenList(const SxcTokenList *list, uint8_t bytes[sxcLongestTokenList])
{
    uint8_t *range = bytes + rangesAt(list);
    size_t length = rangesAt(list) + list->rangeCount * sxcTokenRangeSize;
    memset(bytes, 0, length);
    sxcPut16(bytes, (uint16_t)(length - 2));
    if (list->writes) {
        bytes[2] = list->deletesToken ? deleteToken : 0;
        sxcPut64(bytes + 8, list->offset);
        memcpy(bytes + tokenAt, list->token, sizeof list->token);
    } else {
        bytes[2] = list->rodType ? typeIsValid : 0;
        sxcPut32(bytes + 4, list->inactivitySeconds);
        sxcPut32(bytes + 8, list->rodType);
    }
    sxcPut16(range - 2, (uint16_t)(list->rangeCount * sxcTokenRangeSize));
    for (size_t i = 0; i < list->rangeCount; i++, range += sxcTokenRangeSize) {
        sxcPut64(range, list->ranges[i].lba);
        sxcPut32(range + 8, list->ranges[i].blocks);
    }
    return length;
}

uint16_t sxcDecodeTokenList(const uint8_t *bytes, size_t length, size_t mostRanges,
                            SxcTokenList *list)
{
    if (length < rangesAt(list) || sxcGet16(bytes) + 2U > length)
        return sxcAscListLengthError;
    const uint8_t *range = bytes + rangesAt(list);
    size_t rangeBytes = sxcGet16(range - 2);
    if (rangeBytes == 0 || rangeBytes % sxcTokenRangeSize ||
        rangesAt(list) + rangeBytes > sxcGet16(bytes) + 2U)
        return sxcAscInvalidListField;
    list->rangeCount = rangeBytes / sxcTokenRangeSize;
    if (list->rangeCount > sxcMin(mostRanges, sxcMostTokenRanges))
        return sxcAscTooManySegments;
    if (list->writes) {
        list->deletesToken = bytes[2] & deleteToken;
        list->offset = sxcGet64(bytes + 8);
        memcpy(list->token, bytes + tokenAt, sizeof list->token);
    } else {
        list->inactivitySeconds = sxcGet32(bytes + 4);
        list->rodType = bytes[2] & typeIsValid ? sxcGet32(bytes + 8) : 0;
    }
    for (size_t i = 0; i < list->rangeCount; i++, range += sxcTokenRangeSize)
        list->ranges[i] = (SxcBlockRange){sxcGet64(range), sxcGet32(range + 8)};
    return sxcAscNone;
}

void sxcEncodeToken(uint32_t rodType, uint64_t id, const SxcIdentity *source, uint64_t length,
                    uint8_t token[sxcRodTokenSize])
{
    memset(token, 0, sxcRodTokenSize);
    sxcPut32(token, rodType);
    sxcPut16(token + 6, sxcRodTokenSize - 8);
    if (!source)
        return;
    sxcPut64(token + 8, id);
    sxcEncodeCscd(&(SxcCscd){.designator = source->designator, .blockLength = source->blockSize},
                  token + 16);
    sxcPut64(token + 56, length);
    sxcPut32(token + 96, source->blockSize);
}

void sxcNameTokenIssuer(const SxcDesignator *target, uint8_t token[sxcRodTokenSize])
{
    sxcEncodeDesignation(target, token + 128);
}

size_t sxcEncodeOperationStatus(const SxcOperationStatus *status, bool hasTail,
                                uint8_t bytes[sxcLongestTokenReply])
{
    size_t senseField = sxcRoundUp(status->senseLength, 4);
    uint8_t *tail = bytes + statusSize + senseField;
    size_t tokenBytes = hasTail && status->token ? 2 + sxcRodTokenSize : 0;
    size_t length = statusSize + senseField + (hasTail ? 4 : 0) + tokenBytes;
    memset(bytes, 0, length);
    sxcPut32(bytes, (uint32_t)length - 4);
    bytes[4] = status->action;
    bytes[5] = status->state;
    sxcPut32(bytes + 8, status->pollMilliseconds);
    bytes[12] = status->scsiStatus;
    bytes[13] = (uint8_t)senseField;
    bytes[14] = (uint8_t)status->senseLength;
    bytes[15] = status->unit;
    sxcPut64(bytes + 16, status->count);
    sxcPut16(bytes + 24, status->segments);
    if (status->senseLength)
        memcpy(bytes + statusSize, status->sense, status->senseLength);
    if (tokenBytes) {
        sxcPut32(tail, (uint32_t)tokenBytes);
        memcpy(tail + 6, status->token, sxcRodTokenSize);
    }
    return length;
}

bool sxcDecodeOperationStatus(const uint8_t *bytes, size_t length, SxcOperationStatus *status)
{
    if (length < statusSize)
        return false;
    length = sxcMin(length, 4 + (uint64_t)sxcGet32(bytes));
    size_t tailAt = statusSize + (size_t)bytes[13];
    if (tailAt > length)
        return false;
    *status = (SxcOperationStatus){bytes[4] & 0x1F,
                                   bytes[5] & 0x7F,
                                   sxcGet32(bytes + 8),
                                   bytes[12],
                                   bytes[15],
                                   sxcGet64(bytes + 16),
                                   sxcGet16(bytes + 24),
                                   sxcMin(sxcMin(bytes[13], bytes[14]), SXC_MAX_SENSE),
                                   bytes + statusSize,
                                   NULL};
    if (length >= tailAt + 6 + sxcRodTokenSize && sxcGet32(bytes + tailAt) >= 2 + sxcRodTokenSize)
        status->token = bytes + tailAt + 6;
    return true;
}

bool sxcCountedBytes(const SxcOperationStatus *status, uint32_t blockSize, uint64_t *bytes)
{
    if (status->unit == SXC_UNIT_BLOCKS)
        return sxcMultiply(status->count, blockSize, bytes);
    return status->unit <= largestUnit &&
           sxcMultiply(status->count, UINT64_C(1) << (10 * status->unit), bytes);
}
