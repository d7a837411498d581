#include "scsi/opcodes.h"

#include "base/arithmetic.h"

enum {
    commandSize = 8,
    timeoutsSize = 12,
    recommendedAt = 8,
    hasServiceAction = 0x01,
    hasTimeouts = 0x02
};

bool sxcNextListedCommand(const uint8_t *list, size_t length, size_t *at, SxcListedCommand *command)
{
    if (length < sxcCommandListHeader)
        return false;
    size_t listed = sxcMin(length - sxcCommandListHeader, sxcGet32(list));
    if (!sxcFits(*at, commandSize, listed))
        return false;
    const uint8_t *bytes = list + sxcCommandListHeader + *at;
    bool isTimed = bytes[5] & hasTimeouts;
    size_t size = commandSize + (isTimed ? (size_t)timeoutsSize : 0);
    if (!sxcFits(*at, size, listed))
        return false;
    *command = (SxcListedCommand){bytes[0], bytes[5] & hasServiceAction, sxcGet16(bytes + 2),
                                  sxcGet16(bytes + 6),
                                  isTimed ? sxcGet32(bytes + commandSize + recommendedAt) : 0};
    *at += size;
    return true;
}

size_t sxcEncodeCommandTimeouts(uint32_t seconds, uint8_t *bytes)
{
    sxcPut16(bytes, timeoutsSize - 2);
    sxcPut32(bytes + recommendedAt, seconds);
    return timeoutsSize;
}

size_t sxcListCommand(uint8_t *list, SxcListedCommand command, bool withTimeouts)
{
    size_t length = sxcCommandListHeader + sxcGet32(list);
    uint8_t *bytes = list + length;
    bytes[0] = command.opcode;
    sxcPut16(bytes + 2, command.serviceAction);
    bytes[5] = (withTimeouts ? hasTimeouts : 0) | (command.hasServiceAction ? hasServiceAction : 0);
    sxcPut16(bytes + 6, command.size);
    length += commandSize;
    if (withTimeouts)
        length += sxcEncodeCommandTimeouts(command.seconds, list + length);
    sxcPut32(list, (uint32_t)(length - sxcCommandListHeader));
    return length;
}
