/* Short exchanges with a device, each of which waits for its answers. */
#ifndef SXC_SCSI_COMMANDS_H
#define SXC_SCSI_COMMANDS_H

#include "scsi/drivetimes.h"
#include "scsi/results.h"
#include "scsi/retry.h"
#include "scsi/tape.h"

/* How a device is to be identified. */
typedef struct SxcEnquiry {
    const SxcTimeouts *timeouts;
    const SxcWaiter *waiter; /* may be NULL */
    bool isOnlyMover;        /* it is only to run copies, which it may do while it is reserved */
} SxcEnquiry;

/*
 * Fails unless it is a disk or a tape drive. A disk that is getting ready is awaited. A drive need
 * not have a cartridge ready, which its identity then says.
 */
bool sxcIdentify(SxcDevice *device, const SxcEnquiry *enquiry, SxcIdentity *identity,
                 SxcError *error);

/* Asks a drive again for its limits and times, which some give only with a cartridge. */
bool sxcLearnDriveLimits(SxcDevice *drive, const SxcTimeouts *timeouts, SxcIdentity *identity,
                         SxcError *error);

/* WRITE SAME for a block of zeros. It unmaps only where that gives zeros too. */
static inline SxcCdb sxcZeroingCdb(const SxcIdentity *disk, uint64_t lba, uint32_t blocks)
{
    return (SxcCdb){sxcCdbWriteSame16, disk->isThin ? sxcSameUnmaps : 0, lba, blocks};
}

/* These three are false if the device will not say. */
bool sxcAskCopyLimits(SxcDevice *device, const SxcTimeouts *timeouts, SxcCopyLimits *limits);
/* For a device with writes that are not yet flushed: its last answer may bring a late error. */
bool sxcAskCopyLimitsWithAnswer(SxcDevice *device, const SxcTimeouts *timeouts,
                                SxcCopyLimits *limits, SxcTask *answer);
bool sxcAskCopyStatus(SxcDevice *device, const SxcTimeouts *timeouts, uint8_t listId,
                      SxcCopyStatus *status);

/* Bytes of a disk, from and to a block's boundary. */
typedef struct SxcBlockTransfer {
    bool writes;
    bool passesCache; /* where the disk can do that */
    uint64_t start;
    void *buffer;
    size_t length;
} SxcBlockTransfer;

/* Each of these is false with the failure in task. */

/* Makes all that was written durable. */
bool sxcFlush(SxcDevice *device, const SxcTimeouts *timeouts, bool isTape, SxcTask *task);

/*
 * Reads or writes whole blocks, in as many commands as the disk needs. A command that moves too few
 * bytes fails, though its task is good.
 */
bool sxcTransferBlocks(SxcDevice *disk, const SxcIdentity *identity, const SxcTimeouts *timeouts,
                       const SxcBlockTransfer *transfer, SxcTask *task);

#endif
