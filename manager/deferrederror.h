/*
 * Keeps a drive's deferred error from being lost. A drive says only once, with whichever command
 * comes next, that it has lost buffered records or its place. The questions that find a mover pass
 * over failures, and between passes a tape is not flushed. So a watch stands in front of the drive,
 * and answers every later command with that error.
 */
#ifndef SXC_MANAGER_DEFERREDERROR_H
#define SXC_MANAGER_DEFERREDERROR_H

#include <stdatomic.h>

#include "scsi/device.h"

/* All zeros is a watch that has not started. */
typedef struct SxcDeferredErrorWatch {
    SxcDevice device;
    SxcDevice *drive;      /* NULL unless it is watching, and once the drive is closed */
    atomic_bool isClaimed; /* by the first answer that has such an error */
    atomic_bool hasError;  /* that answer can now be read */
    SxcTask answer;
} SxcDeferredErrorWatch;

/* Puts the watch in the place of *drive. */
void sxcStartErrorWatch(SxcDeferredErrorWatch *watch, SxcDevice **drive);

/* Puts the drive back, unless it was closed meanwhile. Returns the answer by which the drive has
 * lost records or its place, or NULL. */
const SxcTask *sxcStopErrorWatch(SxcDeferredErrorWatch *watch, SxcDevice **drive);

#endif
