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

/* Answers INQUIRY and TEST UNIT READY, and refuses anything else. */
void sxcAnswerCommon(SxcTask *task, const SxcCdb *cdb, const SxcIdentity *identity);

/* Reports that the file behind a device failed with this errno value. */
void sxcAnswerFileError(SxcTask *task, bool writing, int problem);

#endif
