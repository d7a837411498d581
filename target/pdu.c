#include "target/pdu.h"

#include <endian.h>
#include <isa-l/crc.h>
#include <string.h>

#include "base/arithmetic.h"

/* CRC32C of two runs of bytes, as it stands in memory on the wire. */
static uint32_t digestOf(const uint8_t *bytes, size_t length, const uint8_t *more,
                         size_t moreLength)
{
    uint32_t crc = crc32_iscsi((uint8_t *)bytes, (int)length, UINT32_MAX);
    return htole32(~(moreLength ? crc32_iscsi((uint8_t *)more, (int)moreLength, crc) : crc));
}

static bool isFollowedByDigest(const uint8_t *bytes, size_t length)
{
    uint32_t digest = digestOf(bytes, length, NULL, 0);
    return memcmp(bytes + length, &digest, sizeof digest) == 0;
}

SxcFraming sxcReadPdu(const uint8_t *bytes, size_t available, SxcDigests digests, size_t longest,
                      SxcPdu *pdu)
{
    if (available < sxcPduHeaderSize)
        return sxcFrameIncomplete;
    size_t headers = sxcPduHeaderSize + 4U * bytes[4];
    size_t dataAt = headers + (digests.header ? sxcDigestSize : 0);
    size_t length = sxcGet24(bytes + sxcAtDataLength);
    if (length > longest)
        return sxcFrameTooLong;
    if (available < dataAt)
        return sxcFrameIncomplete;
    if (digests.header && !isFollowedByDigest(bytes, headers))
        return sxcFrameBadHeader;
    size_t padded = sxcRoundUp(length, 4);
    bool hasDigest = digests.data && length > 0;
    *pdu =
        (SxcPdu){bytes, bytes + dataAt, length, dataAt + padded + (hasDigest ? sxcDigestSize : 0)};
    if (available < pdu->size)
        return sxcFrameIncomplete;
    return hasDigest && !isFollowedByDigest(pdu->data, padded) ? sxcFrameBadData : sxcFrameWhole;
}

void sxcSealFrame(SxcFrame *frame, const uint8_t *data, size_t length, SxcDigests digests)
{
    sxcPut24(frame->head + sxcAtDataLength, (uint32_t)length);
    frame->headSize = sxcPduHeaderSize;
    frame->tailSize = sxcGapTo(length, 4);
    memset(frame->tail, 0, frame->tailSize);
    if (digests.header) {
        uint32_t digest = digestOf(frame->head, sxcPduHeaderSize, NULL, 0);
        memcpy(frame->head + sxcPduHeaderSize, &digest, sizeof digest);
        frame->headSize += sizeof digest;
    }
    if (digests.data && length > 0) {
        uint32_t digest = digestOf(data, length, frame->tail, frame->tailSize);
        memcpy(frame->tail + frame->tailSize, &digest, sizeof digest);
        frame->tailSize += sizeof digest;
    }
}
