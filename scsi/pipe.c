#include "scsi/pipe.h"

#include "aco/limits.h"
#include "base/arithmetic.h"
#include "scsi/field.h"

enum {
    keyAt = sxcPipeRequestSize - sxcLongestKeyName
};

void sxcEncodePipeRequest(const SxcPipeRequest *request, uint8_t bytes[sxcPipeRequestSize])
{
    memset(bytes, 0, sxcPipeRequestSize);
    bytes[0] = request->action;
    bytes[1] = request->pipe;
    bytes[2] = request->transform;
    bytes[3] = request->ends;
    sxcPut32(bytes + 4, request->count);
    sxcPut64(bytes + 8, request->fed);
    sxcPut64(bytes + 16, request->position);
    memcpy(bytes + keyAt, request->key, strnlen(request->key, sxcLongestKeyName));
}

void sxcDecodePipeRequest(const uint8_t bytes[sxcPipeRequestSize], SxcPipeRequest *request)
{
    *request = (SxcPipeRequest){bytes[0],
                                bytes[1],
                                bytes[2],
                                bytes[3] & 1,
                                sxcGet32(bytes + 4),
                                sxcGet64(bytes + 8),
                                sxcGet64(bytes + 16),
                                ""};
    memcpy(request->key, bytes + keyAt, sxcLongestKeyName);
}

size_t sxcEncodePipeReply(const SxcPipeReply *reply, uint8_t bytes[sxcPipeReplySize])
{
    size_t textLength = strlen(reply->text);
    memset(bytes, 0, sxcPipeReplyHeaderSize);
    bytes[0] = reply->status;
    bytes[1] = reply->isDone;
    sxcPut32(bytes + 4, reply->waiting);
    sxcPut64(bytes + 8, reply->settled);
    sxcPut64(bytes + 16, reply->produced);
    sxcPut64(bytes + 24, reply->fingerprint);
    sxcPut64(bytes + 32, reply->passed);
    memcpy(bytes + sxcPipeReplyHeaderSize, reply->text, textLength);
    return sxcPipeReplyHeaderSize + textLength;
}

bool sxcDecodePipeReply(const uint8_t *bytes, size_t length, SxcPipeReply *reply)
{
    if (length < sxcPipeReplyHeaderSize || length >= sxcPipeReplySize)
        return false;
    *reply = (SxcPipeReply){bytes[0],
                            bytes[1] & 1,
                            sxcGet32(bytes + 4),
                            sxcGet64(bytes + 8),
                            sxcGet64(bytes + 16),
                            sxcGet64(bytes + 24),
                            sxcGet64(bytes + 32),
                            ""};
    memcpy(reply->text, bytes + sxcPipeReplyHeaderSize, length - sxcPipeReplyHeaderSize);
    return true;
}

SxcIdentity sxcPipeIdentity(size_t pipe, bool ofOutlet)
{
    /* NAA 6, with a locally administered company id. */
    SxcDesignator name = {sxcCodeSetBinary, 0, sxcDesignatorNaa, 16, "\x60\x20sxc-pipe"};
    name.value[14] = (uint8_t)pipe;
    name.value[15] = ofOutlet;
    return (SxcIdentity){.peripheral = ofOutlet ? sxcPeripheralDisk : sxcPeripheralTape,
                         .designator = name,
                         .blockSize = ofOutlet,
                         .blockCount = ofOutlet ? SXC_MAX_DISK_BYTES : 0};
}
