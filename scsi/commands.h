/* Short exchanges with a device, each of which waits for its answers. */
#ifndef SXC_SCSI_COMMANDS_H
#define SXC_SCSI_COMMANDS_H

#include "scsi/device.h"
#include "scsi/inquiry.h"
#include "scsi/results.h"

#define SXC_NO_POSITION UINT64_MAX

/* Seconds for one command. */
typedef struct SxcTimeouts {
    unsigned quick; /* logging in and asking questions */
    unsigned disk;
    unsigned tape;
} SxcTimeouts;

/* The defaults for 0, else these seconds for everything. */
SxcTimeouts sxcTimeouts(unsigned seconds);

/* Fails unless it is a disk or tape, and ready. */
bool sxcIdentify(SxcDevice *device, const SxcTimeouts *timeouts, SxcIdentity *identity,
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

/* Each of these is false with the failure in task. */

/* Makes all that was written durable. */
bool sxcFlush(SxcDevice *device, const SxcTimeouts *timeouts, bool isTape, SxcTask *task);

/* A drive that will not say gives SXC_NO_POSITION. Asked thoroughly, it may move the tape to find
 * out. */
bool sxcAskPosition(SxcDevice *drive, const SxcTimeouts *timeouts, bool thoroughly,
                    uint64_t *position, SxcTask *task);

bool sxcLocate(SxcDevice *drive, const SxcTimeouts *timeouts, uint64_t position, SxcTask *task);

/* A hash of the cartridge's serial number, or 0 if the drive knows none. */
bool sxcAskCartridge(SxcDevice *drive, const SxcTimeouts *timeouts, uint64_t *cartridge,
                     SxcTask *task);

#endif
