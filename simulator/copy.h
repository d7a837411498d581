/* The state of one running copy, shared by the parts of the executor. */
#ifndef SXC_SIMULATOR_COPY_H
#define SXC_SIMULATOR_COPY_H

#include "base/arithmetic.h"
#include "scsi/xcopy.h"
#include "simulator/executor.h"

#define SXC_PIECE_BYTES (256 * SXC_KIB) /* stays in a processor's cache */

typedef struct SxcReadAhead SxcReadAhead;

/* A device descriptor of the list, and the unit that it names. */
typedef struct SxcParty {
    SxcCscd cscd;
    const SxcUnit *unit; /* NULL if there is none */
    uint16_t listOffset; /* 0 for the unit that received the command */
    bool isPipe;
    bool claimed;
    bool lacksLbaStatus;
} SxcParty;

/* One side of the running segment. */
typedef struct SxcEnd {
    SxcEndKind kind;
    bool isDestination;
    SxcParty *party; /* NULL if the side names no device */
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

/* Each function that returns false has answered the task. */

/* Turns the command down with ILLEGAL REQUEST, pointing at a byte of its list. Always false. */
bool sxcRefuseCopy(SxcCopy *copy, uint16_t code, size_t offset);

/* Ends the copy with COPY ABORTED, blaming that end if not NULL. Always false. */
bool sxcAbortCopy(SxcCopy *copy, uint16_t code, const SxcEnd *end, const char *detail);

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

/* Runs a segment that moves data, and applies the PAD and CAT rules to what is left over. */
bool sxcMoveSegment(SxcCopy *copy, const SxcSegment *segment);

/* Reads a record that fits the room. Sets the length, which is 0 for a filemark, or else ended. */
bool sxcReadAnyRecord(SxcCopy *copy, uint8_t *buffer, uint32_t room, uint32_t *length, bool *ended);

/* Adds to the bytes that RECEIVE COPY RESULTS gives. */
bool sxcHoldForInitiator(SxcCopy *copy, const uint8_t *bytes, size_t length);

bool sxcWorkPipe(SxcCopy *copy, const SxcSegment *segment);

/* Copies records and filemarks up to so many filemarks in a row, or for 0 to the end of the data.
 */
bool sxcCopyTapeImage(SxcCopy *copy, uint32_t filemarks);

/* The objections that another mover would have to a segment whose ends are bound. */
bool sxcCheckQuirks(SxcCopy *copy, const SxcSegment *segment);

/* Makes the task's sense what another mover's would be. */
void sxcImitateSense(const SxcQuirks *quirks, SxcTask *task);

#endif
