/* The replies to RECEIVE COPY RESULTS. Each encoder returns the length. */
#ifndef SXC_SCSI_RESULTS_H
#define SXC_SCSI_RESULTS_H

#include <sxc/device.h>

#include "scsi/inquiry.h"

#define SXC_MAX_RESULTS 512
#define SXC_MAX_HELD_BYTES (UINT32_C(1) << 20)

typedef enum SxcCopyState {
    sxcCopyRunning = 0,
    sxcCopyGood = 1,
    sxcCopyFailed = 2
} SxcCopyState;

typedef struct SxcCopyStatus {
    SxcCopyState state;
    uint16_t segments;
    uint64_t bytes; /* rounded down on the wire; 0 from a mover that counts blocks */
    bool droppedHeldData;
} SxcCopyStatus;

size_t sxcEncodeOperatingParameters(const SxcCopyLimits *limits, uint8_t bytes[SXC_MAX_RESULTS]);
bool sxcDecodeOperatingParameters(const uint8_t *bytes, size_t length, SxcCopyLimits *limits);

size_t sxcEncodeCopyStatus(const SxcCopyStatus *status, uint8_t bytes[SXC_MAX_RESULTS]);
bool sxcDecodeCopyStatus(const uint8_t *bytes, size_t length, SxcCopyStatus *status);

/* With a senseLength of 0, says that no segment failed. */
size_t sxcEncodeFailedSegment(const uint8_t *sense, size_t senseLength,
                              uint8_t bytes[SXC_MAX_RESULTS]);

/* The same limits as VPD page 0x8F, with the service actions of RECEIVE COPY RESULTS as bits. */
size_t sxcEncodeCopyPage(const SxcIdentity *identity, const SxcCopyLimits *limits,
                         unsigned resultActions, uint8_t bytes[SXC_MAX_RESULTS]);

/* Adds to limits that the operating parameters gave. Without those, false if it states none. */
bool sxcDecodeCopyPage(const uint8_t *bytes, size_t length, bool hasLimits, SxcCopyLimits *limits);

/* The service actions of opcode 0x83, as bits. */
uint32_t sxcCopyActions(const SxcCopyLimits *limits);

#endif
