/* The replies to RECEIVE COPY RESULTS. Each encoder returns the length. */
#ifndef SXC_SCSI_RESULTS_H
#define SXC_SCSI_RESULTS_H

#include <sxc/device.h>

#define SXC_MAX_RESULTS 300

typedef enum SxcCopyState {
    sxcCopyRunning = 0,
    sxcCopyGood = 1,
    sxcCopyFailed = 2
} SxcCopyState;

typedef struct SxcCopyStatus {
    SxcCopyState state;
    uint16_t segments;
    uint64_t bytes; /* rounded down on the wire; 0 from a mover that counts blocks */
} SxcCopyStatus;

size_t sxcEncodeOperatingParameters(const SxcCopyLimits *limits, uint8_t bytes[SXC_MAX_RESULTS]);
bool sxcDecodeOperatingParameters(const uint8_t *bytes, size_t length, SxcCopyLimits *limits);

size_t sxcEncodeCopyStatus(const SxcCopyStatus *status, uint8_t bytes[SXC_MAX_RESULTS]);
bool sxcDecodeCopyStatus(const uint8_t *bytes, size_t length, SxcCopyStatus *status);

#endif
