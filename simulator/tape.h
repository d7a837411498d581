/* An emulated drive that holds a SIMH image. It runs each command on the thread that submits it. */
#ifndef SXC_SIMULATOR_TAPE_H
#define SXC_SIMULATOR_TAPE_H

#include "simulator/unit.h"

/*
 * Starts at the beginning, with records of any length. The capacity is in bytes of the file, or 0
 * for no limit. It takes over fd, even on failure, which means out of memory.
 */
SxcDevice *sxcOpenFileTape(const SxcIdentity *identity, int fd, uint64_t fileSize,
                           uint64_t capacity);

/* For a layer that imitates a real drive. Each takes a device that sxcOpenFileTape has opened. */

typedef struct SxcTapeGauge {
    uint64_t position;
    bool isAtEnd; /* of the data */
    uint64_t usedBytes;
    uint64_t capacity; /* 0 for no limit */
} SxcTapeGauge;

SxcTapeGauge sxcGaugeTape(SxcDevice *device);

/* Gives the tape another capacity, or none for 0. */
void sxcLimitTape(SxcDevice *device, uint64_t capacity);

#endif
