/* iSCSI's protocol data units (RFC 7143): their fields, framing and digests. */
#ifndef SXC_TARGET_PDU_H
#define SXC_TARGET_PDU_H

#include <stddef.h>

#include "scsi/field.h"

#define SXC_NO_TAG UINT32_MAX

enum {
    sxcPduHeaderSize = 48,
    sxcDigestSize = 4,
    sxcLoginSegment = 8192,     /* the longest data of a PDU during login */
    sxcLongestSegment = 262144, /* and after it */
    sxcLongestPdu = sxcPduHeaderSize + 1020 + sxcLongestSegment + 2 * sxcDigestSize
};

typedef enum SxcPduKind {
    sxcPduNopOut = 0x00,
    sxcPduCommand = 0x01,
    sxcPduManagement = 0x02,
    sxcPduLogin = 0x03,
    sxcPduText = 0x04,
    sxcPduDataOut = 0x05,
    sxcPduLogout = 0x06,
    /* The reply to each of those has this added to its code. */
    sxcPduReply = 0x20,
    sxcPduDataIn = 0x25,
    sxcPduReadyToTransfer = 0x31,
    sxcPduReject = 0x3F
} SxcPduKind;

/* Where fields stand. Some have other meanings in other PDUs. */
enum {
    sxcAtFlags = 1,
    sxcAtResponse = 2,
    sxcAtStatus = 3,
    sxcAtDataLength = 5,
    sxcAtLun = 8,
    sxcAtTag = 16,
    sxcAtTransferTag = 20, /* or the expected length, or the task referred to */
    sxcAtSequence = 24,    /* CmdSN, or in a reply StatSN */
    sxcAtExpected = 28,
    sxcAtWindowEnd = 32,
    sxcAtCdb = 32,
    sxcAtDataSequence = 36,
    sxcAtOffset = 40,
    sxcAtResidue = 44 /* or the length asked for */
};

enum {
    sxcPduImmediate = 0x40, /* beside the kind */
    sxcPduFinal = 0x80,
    sxcPduContinues = 0x40
};

typedef struct SxcDigests {
    bool header;
    bool data;
} SxcDigests;

typedef struct SxcPdu {
    const uint8_t *header;
    const uint8_t *data;
    size_t length;
    size_t size; /* on the wire */
} SxcPdu;

typedef enum SxcFraming {
    sxcFrameWhole,
    sxcFrameIncomplete,
    sxcFrameTooLong,
    sxcFrameBadHeader,
    sxcFrameBadData
} SxcFraming;

SxcFraming sxcReadPdu(const uint8_t *bytes, size_t available, SxcDigests digests, size_t longest,
                      SxcPdu *pdu);

/* What goes before and after a PDU's data. */
typedef struct SxcFrame {
    uint8_t head[sxcPduHeaderSize + sxcDigestSize];
    uint8_t tail[3 + sxcDigestSize];
    size_t headSize;
    size_t tailSize;
} SxcFrame;

/* Completes a frame whose header is filled, but for its length. */
void sxcSealFrame(SxcFrame *frame, const uint8_t *data, size_t length, SxcDigests digests);

static inline SxcPduKind sxcKindOf(const uint8_t *header)
{
    return (SxcPduKind)(header[0] & 0x3F);
}

#endif
