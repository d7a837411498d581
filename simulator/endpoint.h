/* The executor's commands to its devices, and the sense that it makes of their failures. */
#ifndef SXC_SIMULATOR_ENDPOINT_H
#define SXC_SIMULATOR_ENDPOINT_H

#include "simulator/copy.h"

/* How many of the bytes that are left of a disk to read at once. */
uint64_t sxcNextPiece(const SxcEnd *disk, uint64_t left);

/* Reads the next length bytes, or next transfer of a stream, to the back of the source queue. */
bool sxcReadSource(SxcCopy *copy, uint64_t length);

/* Writes length bytes, which are whole transfers for a stream, from the destination queue. */
bool sxcWriteDestination(SxcCopy *copy, uint64_t length);

/* Has two images share the next length bytes, if they can. The positions then move on. */
bool sxcShareBlocks(SxcCopy *copy, uint64_t length, bool *isShared);

/* Sends a command that carries no data. */
bool sxcCommandEnd(SxcCopy *copy, const SxcEnd *end, SxcCdb cdb);

/* Reads the source's next record, which must fit the room. The length is 0 for a filemark, and at
 * the end of the data, which also sets ended. */
bool sxcReadAnyRecord(SxcCopy *copy, uint8_t *buffer, uint32_t room, uint32_t *length, bool *ended);

/* Copies records and filemarks up to so many filemarks in a row, or for 0 to the end of the data.
 */
bool sxcCopyTapeImage(SxcCopy *copy, uint32_t filemarks);

#endif
