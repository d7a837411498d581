/* Asks a mover for the checksums of ranges of one disk or tape, which the mover then reads in place
 * of the host. Ranges are gathered into commands, so their checksums come later, in the order in
 * which they were added. */
#ifndef SXC_COPYAGENT_CHECKSUMS_H
#define SXC_COPYAGENT_CHECKSUMS_H

#include "nar/registry.h"
#include "scsi/xcopy.h"

typedef struct SxcChecksumRange {
    uint64_t offset; /* in bytes: on a disk from its start, on a tape from firstRecord */
    uint32_t length;
    uint32_t recordSize;  /* on a tape: of all records from firstRecord to the range's end */
    uint64_t firstRecord; /* on a tape: a position */
    uint64_t tags[2];     /* the caller's own */
} SxcChecksumRange;

typedef struct SxcChecksumSetup {
    SxcDevice *mover;
    const char *moverName;
    const SxcCopyLimits *limits; /* the mover's, which sxcOffersChecksums has accepted */
    const SxcTimeouts *timeouts;
    SxcCscd device;    /* as the mover knows it */
    uint64_t position; /* where a tape stands, or SXC_NO_POSITION */
    /* A gap of up to so many bytes between ranges is read, to keep the tape streaming. Leave it 0
     * if a gap may hold filemarks or records of other sizes. */
    uint32_t longestGapRead;
    const char *action; /* names the work in an error */
    /* Takes the sxcChecksumSize bytes of a range's XXH3-128, in canonical form. */
    void (*onChecksum)(void *context, const SxcChecksumRange *range, const uint8_t *checksum);
    void *context;
} SxcChecksumSetup;

/* After a failure, a client can only be asked for its failed task, and closed. */
typedef struct SxcChecksumClient SxcChecksumClient;

/* Whether a mover with these limits makes checksums of a disk, or of a tape. */
bool sxcOffersChecksums(const SxcCopyLimits *limits, bool ofTape);

/* Sends nothing yet. NULL on failure. */
SxcChecksumClient *sxcOpenChecksumClient(const SxcChecksumSetup *setup, SxcError *error);

/* Adds a range. If the command so far is full, that is sent first. */
bool sxcAskChecksum(SxcChecksumClient *client, SxcChecksumRange range, SxcError *error);

/* Has the mover space over filemarks at a position. If they are not all there, the tape ends up
 * elsewhere than sxcChecksumPosition says. */
bool sxcSpaceOverFilemarks(SxcChecksumClient *client, uint64_t position, uint64_t count,
                           SxcError *error);

/* Sends what is left, and delivers its checksums. */
bool sxcFinishChecksums(SxcChecksumClient *client, SxcError *error);

/* Where a tape should stand once all that was added has been sent. */
uint64_t sxcChecksumPosition(const SxcChecksumClient *client);

/* After a failure: the task that failed, or NULL if the mover's reply was malformed. */
const SxcTask *sxcFailedChecksumTask(const SxcChecksumClient *client);

/* Drops what has not been sent. It takes NULL too. */
void sxcCloseChecksumClient(SxcChecksumClient *client);

#endif
