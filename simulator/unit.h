/* What the emulated disks and tapes have in common. */
#ifndef SXC_SIMULATOR_UNIT_H
#define SXC_SIMULATOR_UNIT_H

#include "scsi/device.h"
#include "scsi/inquiry.h"

/* The identity of an emulated disk, or of a tape for a block size of 0. The seed makes it unique.
 */
SxcIdentity sxcEmulatedIdentity(const char *seed, uint32_t blockSize, uint64_t blockCount);

/* A designator of the kind that every mover takes, the same for the same seed. */
SxcDesignator sxcDesignatorFor(const char *seed);

/*
 * Decodes the task's command, and starts its answer as good. NULL, with the task answered, if the
 * command is unknown, has a flag that we lack, or does not agree with the length of its data.
 */
const SxcCdbForm *sxcAcceptCommand(SxcTask *task, bool isTape, uint32_t blockSize, SxcCdb *cdb);

/* Answers standard INQUIRY, and the VPD pages that every unit has. */
void sxcAnswerInquiry(SxcTask *task, const SxcCdb *cdb, const SxcIdentity *identity);

/*
 * Makes a file durable, and returns 0 or an errno value. Linux reports lost writes only once, so
 * the first failure is kept, and given from then on.
 */
int sxcSyncUnit(int fd, atomic_int *failure);

/* After a write: has the kernel start on each stretch that it completes, to shorten the flush. */
void sxcWriteBehind(int fd, uint64_t start, uint64_t end);

/* Reports that the file behind a device failed with this errno value. */
void sxcAnswerFileError(SxcTask *task, bool writing, int problem);

#endif
