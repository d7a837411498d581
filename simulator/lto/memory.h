/* A cartridge's memory (MAM), and the drive's TapeAlert flags. */
#ifndef SXC_SIMULATOR_LTO_MEMORY_H
#define SXC_SIMULATOR_LTO_MEMORY_H

#include "simulator/lto/cartridge.h"
#include "simulator/tape.h"

enum {
    sxcHostAttributeCount = 9,
    sxcLongestAttribute = 160
};

typedef enum SxcTapeAlert {
    sxcAlertHardError = 3,
    sxcAlertReadFailure = 5,
    sxcAlertWriteFailure = 6,
    sxcAlertWriteProtected = 9,
    sxcAlertCleaningCartridge = 11,
    sxcAlertUnsupportedFormat = 12,
    sxcAlertCleanNow = 20,
    sxcAlertWormOverwrite = 60
} SxcTapeAlert;

/* Start from zeros, but for the first two. */
typedef struct SxcCartridgeMemory {
    const SxcLtoCartridge *cartridge;
    const SxcIdentity *drive;
    uint64_t alerts;     /* flag 1 is the highest bit; reading the log page clears them */
    uint64_t alertsEver; /* which the cartridge keeps */
    uint64_t loads;
    uint32_t changes; /* loads during which it was written */
    uint64_t bytesWritten;
    uint64_t bytesRead;
    bool hasHostValue[sxcHostAttributeCount];
    uint8_t hostValues[sxcHostAttributeCount][sxcLongestAttribute];
} SxcCartridgeMemory;

void sxcRaiseTapeAlert(SxcCartridgeMemory *memory, SxcTapeAlert alert);

/* Each of these answers the task. */
void sxcReadAttributes(const SxcCartridgeMemory *memory, SxcTapeGauge partition, SxcTask *task,
                       const SxcCdb *cdb);
void sxcWriteAttributes(SxcCartridgeMemory *memory, SxcTask *task);
void sxcAnswerLogSense(SxcCartridgeMemory *memory, SxcTask *task, const SxcCdb *cdb);

#endif
