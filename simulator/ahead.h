/* Reads a disk on a thread of its own while the copy writes, which keeps a tape streaming. */
#ifndef SXC_SIMULATOR_AHEAD_H
#define SXC_SIMULATOR_AHEAD_H

#include "simulator/copy.h"

/* Starts reading so many of the source's next bytes. NULL, and no failure, if there is no thread or
 * memory for it. */
SxcReadAhead *sxcStartReadAhead(const SxcCopy *copy, uint64_t bytes);

/* In place of sxcReadSource, for the length that sxcNextPiece gives. */
bool sxcTakeReadAhead(SxcReadAhead *ahead, SxcCopy *copy, uint64_t length);

/* Waits for the read that is under way, and drops what was not taken. */
void sxcEndReadAhead(SxcReadAhead *ahead, SxcCopy *copy);

#endif
