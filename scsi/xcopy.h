/* The parameter list of EXTENDED COPY (LID1 and LID4): header, device descriptors, segments, inline
 * data. */
#ifndef SXC_SCSI_XCOPY_H
#define SXC_SCSI_XCOPY_H

#include "scsi/inquiry.h"

enum {
    sxcListHeaderSize = 16,
    sxcLid4HeaderSize = 48,
    sxcCscdSize = 32,
    sxcMaxCscds = 2047,
    sxcCscdIdentification = 0xE4,
    sxcCscdReceiver = 0xFFFF, /* in place of an index: the unit that received the command */
    sxcMaxSegmentBlocks = 0xFFFF,
    sxcMaxEmbeddedBytes = 0xFFF0,
    sxcInlineAlignment = 4,
    sxcChecksumSize = 16,
    sxcVerifyReady =
        0x01 /* in a verify segment: send TEST UNIT READY, which clears unit attentions */
};

typedef enum SxcListIdUsage {
    sxcListIdHeld = 0,
    sxcListIdReserved = 1,
    sxcListIdDiscardable = 2,
    sxcListIdNone = 3
} SxcListIdUsage;

typedef struct SxcListHeader {
    uint32_t listId;
    SxcListIdUsage usage;
    uint16_t cscdBytes;
    uint32_t segmentBytes;
    uint32_t inlineBytes;
    bool isImmediate; /* these two only in LID4 */
    bool wantsGoodSense;
} SxcListHeader;

/* A copy source or copy destination, named by its designator. */
typedef struct SxcCscd {
    uint8_t peripheral;
    SxcDesignator designator;
    bool pad;
    bool fixed;
    uint32_t blockLength;
} SxcCscd;

typedef enum SxcSegmentType {
    sxcSegBlockToStream = 0x00,
    sxcSegStreamToBlock = 0x01,
    sxcSegBlockToBlock = 0x02,
    sxcSegStreamToStream = 0x03,
    sxcSegInlineToStream = 0x04,
    sxcSegEmbeddedToStream = 0x05,
    sxcSegStreamToDiscard = 0x06,
    sxcSegVerify = 0x07,
    sxcSegOffsetToStream = 0x08,
    sxcSegStreamToOffset = 0x09,
    sxcSegOffsetToOffset = 0x0A,
    /* 0x0B to 0x0F are 0x00 to 0x03 and 0x06 again, with a copy held for the initiator. */
    sxcSegFirstHolding = 0x0B,
    sxcSegWriteFilemarks = 0x10,
    sxcSegSpace = 0x11,
    sxcSegLocate = 0x12,
    sxcSegTapeImage = 0x13,
    /* Ours: they read as 0x08 and 0x06 do, and hold only a checksum. See docs/target.md. */
    sxcSegChecksumDisk = 0xC0,
    sxcSegChecksumTape = 0xC1,
    /* Ours: see scsi/pipe.h. The second names a tape. */
    sxcSegPipe = 0xC2,
    sxcSegTapeToPipe = 0xC3,
    /* Ours: 0x12 with a position of 64 bits, as the destination's lba. */
    sxcSegLongLocate = 0xC4
} SxcSegmentType;

static inline bool sxcSegmentWorksPipe(unsigned type)
{
    return type == sxcSegPipe || type == sxcSegTapeToPipe;
}

static inline bool sxcSegmentHolds(unsigned type)
{
    return type >= sxcSegFirstHolding && type < sxcSegWriteFilemarks;
}

static inline bool sxcSegmentSums(unsigned type)
{
    return type == sxcSegChecksumDisk || type == sxcSegChecksumTape;
}

static inline bool sxcSegmentMovesTape(unsigned type)
{
    return type == sxcSegSpace || type == sxcSegLocate || type == sxcSegLongLocate;
}

typedef enum SxcEndKind {
    sxcEndNone,
    sxcEndBlocks, /* whole blocks of a disk */
    sxcEndBytes,  /* any range of a disk */
    sxcEndStream,
    sxcEndList,  /* inline or embedded data */
    sxcEndDevice /* any device, but no data */
} SxcEndKind;

typedef struct SxcSegmentEnd {
    uint16_t cscd;
    uint32_t transferLength; /* of a stream */
    uint64_t lba;
    uint32_t offset; /* into the first block, or into the inline data */
} SxcSegmentEnd;

typedef struct SxcSegment {
    SxcSegmentType type;
    bool cat;
    bool dc;
    uint8_t mode;   /* byte 8 of a verify, filemarks or space segment */
    uint32_t count; /* blocks, bytes, filemarks, a distance or a position */
    SxcSegmentEnd source;
    SxcSegmentEnd destination;
    const uint8_t *embedded; /* or a pipe request; when encoding, NULL leaves zeros */
} SxcSegment;

typedef struct SxcSegmentTraits {
    uint8_t size; /* without embedded data; 0 for an unknown type */
    bool movesData;
    SxcEndKind source;
    SxcEndKind destination;
} SxcSegmentTraits;

const SxcSegmentTraits *sxcSegmentTraits(unsigned type);

static inline bool sxcEndHasCscd(SxcEndKind kind)
{
    return kind != sxcEndNone && kind != sxcEndList;
}

/* The segment that locates a tape, in the standard's form if the position fits that. */
SxcSegment sxcLocateSegment(uint64_t position);

/* Whether count is in blocks of the destination. */
bool sxcCountsDestination(const SxcSegment *segment);

/* What the count of a segment that moves data comes to. */
uint64_t sxcSegmentBytes(const SxcSegment *segment, uint32_t sourceBlockSize,
                         uint32_t destinationBlockSize);

void sxcEncodeListHeader(const SxcListHeader *header, uint8_t bytes[sxcListHeaderSize]);
void sxcDecodeListHeader(const uint8_t bytes[sxcListHeaderSize], SxcListHeader *header);

/*
 * Makes a LID1 list, with room for a longer header, a LID4 one that counts its devices from
 * firstId. Returns its new length.
 */
size_t sxcWidenList(uint8_t *list, size_t length, uint16_t firstId);
bool sxcDecodeLid4Header(const uint8_t bytes[sxcLid4HeaderSize], SxcListHeader *header);

/* The decoders return sxcAscNone, or the sense code for what is wrong. */
void sxcEncodeCscd(const SxcCscd *cscd, uint8_t bytes[sxcCscdSize]);
uint16_t sxcDecodeCscd(const uint8_t bytes[sxcCscdSize], SxcCscd *cscd);

/* count matters only for embedded data. */
size_t sxcSegmentSize(SxcSegmentType type, uint64_t count);

/* Both give the descriptor's size. */
size_t sxcEncodeSegment(const SxcSegment *segment, uint8_t *bytes);
uint16_t sxcDecodeSegment(const uint8_t *bytes, size_t available, SxcSegment *segment,
                          size_t *size);

/* Sets the device indexes of an encoded descriptor: those it has, or both for an unknown type. */
void sxcAddressSegment(uint8_t *bytes, uint16_t source, uint16_t destination);

#endif
