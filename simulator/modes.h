/* The mode parameters of emulated disks and tapes. Their pages cannot be changed. */
#ifndef SXC_SIMULATOR_MODES_H
#define SXC_SIMULATOR_MODES_H

#include "scsi/device.h"

typedef struct SxcModes {
    bool isTape;
    bool unbuffered;    /* a tape's writes are durable one by one */
    uint32_t blockSize; /* 0 for a tape with records of any length */
    uint64_t blockCount;
} SxcModes;

/* Answers MODE SENSE, in either size. */
void sxcAnswerModeSense(SxcTask *task, const SxcCdb *cdb, const SxcModes *modes);

/* Changes a tape's block size and buffering. If the task is refused, nothing changes. */
void sxcAnswerModeSelect(SxcTask *task, SxcModes *modes);

#endif
