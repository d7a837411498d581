/* An emulated drive, in variable-block mode, that holds a SIMH image. */
#ifndef SXC_SIMULATOR_TAPE_H
#define SXC_SIMULATOR_TAPE_H

#include "simulator/unit.h"

/* Starts at the beginning. It takes over fd, even on failure, which means out of memory. */
SxcDevice *sxcOpenFileTape(const SxcIdentity *identity, int fd, uint64_t fileSize);

#endif
