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

#endif
