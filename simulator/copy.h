/* The state of one running copy, which the parts of the executor share. A function that takes a
 * copy and returns false has answered its task. */
#ifndef SXC_SIMULATOR_COPY_H
#define SXC_SIMULATOR_COPY_H

#include "base/arithmetic.h"
#include "scsi/xcopy.h"
#include "simulator/executor.h"

#define SXC_PIECE_BYTES (256 * SXC_KIB) /* stays in a processor's cache */

typedef struct SxcReadAhead SxcReadAhead;

/* A device descriptor of the list, and the unit that it names. */
typedef struct SxcListedDevice {
    SxcCscd cscd;
    const SxcUnit *unit; /* NULL if there is none */
    uint16_t listOffset; /* 0 for the unit that received the command */
    bool isPipe;
    bool claimed;
    bool lacksLbaStatus;
} SxcListedDevice;

/* One side of the running segment. */
typedef struct SxcEnd {
    SxcEndKind kind;
    bool isDestination;
    SxcListedDevice *device; /* NULL if the side names no device */
    uint32_t transferLength;
    uint64_t unitBytes; /* a block, or one transfer of a stream */
    uint64_t position;  /* on a disk, in bytes */
} SxcEnd;

typedef struct SxcCopy {
    const SxcMoverSetup *setup;
    SxcTask *task;
    SxcCopyBuffers *buffers;
    SxcCopyOutput *output;
    const uint8_t *inlineData;
    uint32_t inlineBytes;

    uint16_t segmentNumber;
    bool movesData;
    bool sums;
    bool holds; /* the segment keeps a copy for the initiator */
    SxcEnd source;
    SxcEnd destination;
    uint64_t due;             /* bytes that the segment should write */
    uint64_t written;         /* and has written */
    SxcReflinkRange *reflink; /* for the commands that are being sent, or NULL */
    SxcReadAhead *ahead;      /* of the source, or NULL */
} SxcCopy;

/* States what the running segment has left unwritten, if it has written anything. */
void sxcSetResidue(const SxcCopy *copy, SxcSense *sense);

/* Turns the command down with ILLEGAL REQUEST, pointing at a byte of its list. Always false. */
bool sxcRefuseCopy(SxcCopy *copy, uint16_t code, size_t offset);

/* The COPY ABORTED sense for the running segment. It points at the end's device, unless that is
 * NULL. */
SxcSense sxcAbortedSense(const SxcCopy *copy, uint16_t code, const SxcEnd *end);

/* Ends the copy with that sense. Always false. */
bool sxcAbortCopy(SxcCopy *copy, uint16_t code, const SxcEnd *end, const char *detail);

/* Ends the copy for lack of memory. Always false. */
bool sxcAbortCopyForMemory(SxcCopy *copy);

/* Adds to the bytes that RECEIVE COPY RESULTS gives. */
bool sxcHoldForInitiator(SxcCopy *copy, const uint8_t *bytes, size_t length);

#endif
