/* Makes a device that blocks in submit into one that does not. */
#ifndef SXC_SCSI_THREADED_H
#define SXC_SCSI_THREADED_H

#include "scsi/device.h"

/*
 * Threads start as tasks need them, up to the most; further tasks wait in order. It takes over the
 * device, even on failure. NULL when memory runs out, or if the device is NULL.
 */
SxcDevice *sxcOpenThreaded(SxcDevice *blocking, size_t mostThreads);

#endif
