/* Makes up for what a real tape drive lacks, so that those above it see a standard one. */
#ifndef SXC_SCSI_QUIRKS_H
#define SXC_SCSI_QUIRKS_H

#include "scsi/device.h"
#include "scsi/inquiry.h"

/*
 * READ, SPACE, LOCATE and READ POSITION then block in submit. It takes over the drive, even on
 * failure, which means out of memory.
 */
SxcDevice *sxcApplyDriveQuirks(SxcDevice *drive, const SxcIdentity *identity);

#endif
