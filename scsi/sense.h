/* Status and sense data. */
#ifndef SXC_SCSI_SENSE_H
#define SXC_SCSI_SENSE_H

#include <stddef.h>
#include <stdint.h>

#define SXC_MAX_SENSE 252

enum {
    sxcScsiGood = 0x00,
    sxcScsiCheckCondition = 0x02,
    sxcScsiBusy = 0x08,
    sxcScsiReservationConflict = 0x18,
    sxcScsiTaskSetFull = 0x28,
    sxcScsiTaskAborted = 0x40
};

typedef enum SxcSenseKey {
    sxcKeyNoSense = 0x0,
    sxcKeyRecoveredError = 0x1,
    sxcKeyNotReady = 0x2,
    sxcKeyMediumError = 0x3,
    sxcKeyHardwareError = 0x4,
    sxcKeyIllegalRequest = 0x5,
    sxcKeyUnitAttention = 0x6,
    sxcKeyDataProtect = 0x7,
    sxcKeyBlankCheck = 0x8,
    sxcKeyCopyAborted = 0xA,
    sxcKeyAbortedCommand = 0xB,
    sxcKeyVolumeOverflow = 0xD,
    sxcKeyMiscompare = 0xE,
    sxcKeyCompleted = 0xF
} SxcSenseKey;

/* The additional sense code in the high byte, and its qualifier in the low. */
enum {
    sxcAscNone = 0x0000,
    sxcAscFilemark = 0x0001,
    sxcAscEndOfTape = 0x0002,
    sxcAscBeginningOfTape = 0x0004,
    sxcAscEndOfData = 0x0005,
    sxcAscOperationInProgress = 0x0016,
    sxcAscCleaningRequested = 0x0017,
    sxcAscCopyInformation = 0x0020,
    sxcAscBecomingReady = 0x0401,
    sxcAscLoadNeeded = 0x0402,
    sxcAscCommunicationFailure = 0x0800,
    sxcAscUnreachableCopyTarget = 0x0804,
    sxcAscWriteError = 0x0C00,
    sxcAscThirdPartyFailure = 0x0D01,
    sxcAscCopyTargetNotReachable = 0x0D02,
    sxcAscWrongCopyTargetType = 0x0D03,
    sxcAscCopyUnderrun = 0x0D04,
    sxcAscInvalidUnitField = 0x0E03,
    sxcAscReadError = 0x1100,
    sxcAscListLengthError = 0x1A00,
    sxcAscMiscompare = 0x1D00,
    sxcAscInvalidOpcode = 0x2000,
    sxcAscAccessDenied = 0x2002,
    sxcAscLbaOutOfRange = 0x2100,
    sxcAscInvalidToken = 0x2300,
    sxcAscTokenIsRemote = 0x2302,
    sxcAscTokenUnknown = 0x2304,
    sxcAscTokenCorrupt = 0x2305,
    sxcAscTokenRevoked = 0x2306,
    sxcAscTokenExpired = 0x2307,
    sxcAscTokenDeleted = 0x2309,
    sxcAscTokenLength = 0x230A,
    sxcAscInvalidCdbField = 0x2400,
    sxcAscNoSuchLun = 0x2500,
    sxcAscInvalidListField = 0x2600,
    sxcAscTooManyTargets = 0x2606,
    sxcAscUnsupportedTarget = 0x2607,
    sxcAscTooManySegments = 0x2608,
    sxcAscUnsupportedSegment = 0x2609,
    sxcAscInexactSegment = 0x260A,
    sxcAscInlineExceeded = 0x260B,
    sxcAscInvalidCopyOperation = 0x260C,
    sxcAscGranularityViolation = 0x260D,
    sxcAscNotAuthorized = 0x2615,
    sxcAscWriteProtected = 0x2700,
    sxcAscNoSpace = 0x2707,
    sxcAscMediumChanged = 0x2800,
    sxcAscReset = 0x2900,
    sxcAscLunReset = 0x2903,
    sxcAscModeChanged = 0x2A01,
    sxcAscCapacityChanged = 0x2A09,
    sxcAscCommandsCleared = 0x2F02,
    sxcAscCleaningCartridge = 0x3003,
    sxcAscMediumFormatCorrupted = 0x3100,
    sxcAscCannotSave = 0x3900,
    sxcAscNoMedium = 0x3A00,
    sxcAscDataPhaseError = 0x4B00,
    sxcAscRemovalPrevented = 0x5302,
    sxcAscInsufficientResources = 0x5503,
    sxcAscNoRoomForToken = 0x550D,
    sxcAscIbmCleaning = 0x8282
};

/* What a copy manager passes on from the device that failed. */
typedef struct SxcForwardedSense {
    bool present;
    bool fromDestination;
    uint8_t status;
    const uint8_t *sense;
    size_t length;
} SxcForwardedSense;

typedef struct SxcSense {
    SxcSenseKey key;
    uint16_t code;
    bool deferred; /* it concerns an earlier command */
    bool filemark;
    bool endOfMedium;
    bool wrongLength;
    bool hasInformation;
    int64_t information; /* a residue */
    uint16_t segment;    /* for COPY ABORTED */
    bool hasPointer;     /* to a byte of the parameter list */
    bool pointerInSegment;
    uint16_t pointer;
    SxcForwardedSense forwarded;
} SxcSense;

/* In fixed format. Returns the length. */
size_t sxcEncodeSense(const SxcSense *sense, uint8_t bytes[SXC_MAX_SENSE]);

/* Takes either format, and returns false if it is neither. Forwarded sense points into bytes. */
bool sxcDecodeSense(const uint8_t *bytes, size_t length, SxcSense *sense);

/* Such as "Copy Aborted, Copy target device not reachable (0A/0D/02)". Returns text. */
char *sxcDescribeStatus(uint8_t status, const uint8_t *sense, size_t length, char *text,
                        size_t size);

#endif
