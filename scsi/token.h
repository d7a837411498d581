/* Token copy (ODX): the lists of POPULATE TOKEN and WRITE USING TOKEN, and the reply about them. */
#ifndef SXC_SCSI_TOKEN_H
#define SXC_SCSI_TOKEN_H

#include "scsi/inquiry.h"
#include "scsi/sense.h"

#define SXC_ROD_ON_REFERENCE UINT32_C(0x00010000)
#define SXC_ROD_POINT_IN_TIME UINT32_C(0x00800000)
#define SXC_ROD_VULNERABLE UINT32_C(0x00800001)
#define SXC_ROD_ANY_POINT_IN_TIME UINT32_C(0x0080FFFF)
#define SXC_ROD_ZEROS UINT32_C(0xFFFF0001)

enum {
    sxcRodTokenSize = 512,
    sxcTokenRangeSize = 16,
    sxcMostTokenRanges = 1024, /* of ours, sent or taken */
    sxcLongestTokenList = 536 + sxcMostTokenRanges * sxcTokenRangeSize,
    sxcUsualTokenSeconds = 60,
    sxcLongestTokenSeconds = 600,
    sxcLongestTokenReply = 32 + 255 + 6 + sxcRodTokenSize
};

typedef struct SxcBlockRange {
    uint64_t lba;
    uint32_t blocks;
} SxcBlockRange;

typedef struct SxcTokenList {
    bool writes; /* using a token, as opposed to populating one */
    uint32_t inactivitySeconds;
    uint32_t rodType; /* 0 leaves it to the mover */
    bool deletesToken;
    uint64_t offset; /* into the token's bytes, in blocks of the destination */
    uint8_t token[sxcRodTokenSize];
    size_t rangeCount;
    SxcBlockRange ranges[sxcMostTokenRanges];
} SxcTokenList;

typedef enum SxcOperationState {
    sxcOperationGood = 0x01,
    sxcOperationFailed = 0x02,
    sxcOperationUsedPart = 0x03, /* of the token */
    sxcOperationLeftSome = 0x04, /* of the ranges */
    sxcOperationRunning = 0x11,
    sxcOperationTerminated = 0x60
} SxcOperationState;

/* The reply to RECEIVE ROD TOKEN INFORMATION, and the start of those to the other LID4 questions.
 */
typedef struct SxcOperationStatus {
    uint8_t action; /* of the command that it is about */
    uint8_t state;
    uint32_t pollMilliseconds;
    uint8_t scsiStatus;
    uint8_t unit; /* of the count: a power of 1024 bytes, or else blocks */
    uint64_t count;
    uint16_t segments;
    size_t senseLength;
    const uint8_t *sense;
    const uint8_t *token; /* NULL for none */
} SxcOperationStatus;

#define SXC_UNIT_BLOCKS 0xF1

static inline bool sxcIsStillRunning(const SxcOperationStatus *status)
{
    return status->state >= 0x10 && status->state <= 0x12;
}

/* Returns the length. */
size_t sxcEncodeTokenList(const SxcTokenList *list, uint8_t bytes[sxcLongestTokenList]);

/* For a list whose writes is set. Returns sxcAscNone, or the sense code for what is wrong. */
uint16_t sxcDecodeTokenList(const uint8_t *bytes, size_t length, size_t mostRanges,
                            SxcTokenList *list);

/* The part that the standard lays out. The source is NULL for the zero token. */
void sxcEncodeToken(uint32_t rodType, uint64_t id, const SxcIdentity *source, uint64_t length,
                    uint8_t token[sxcRodTokenSize]);

/* Adds to an encoded token the designator of the target device that made it. */
void sxcNameTokenIssuer(const SxcDesignator *target, uint8_t token[sxcRodTokenSize]);

/* Returns the length. With a tail, a count of the bytes that follow ends it, and then any token. */
size_t sxcEncodeOperationStatus(const SxcOperationStatus *status, bool hasTail,
                                uint8_t bytes[sxcLongestTokenReply]);

/* What it gives points into the bytes. */
bool sxcDecodeOperationStatus(const uint8_t *bytes, size_t length, SxcOperationStatus *status);

/* False if the unit is unknown, or on overflow. */
bool sxcCountedBytes(const SxcOperationStatus *status, uint32_t blockSize, uint64_t *bytes);

#endif
