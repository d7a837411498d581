/* Zeros that a disk makes by itself, and the holes of sources, which are written that way. */
#ifndef SXC_COPYAGENT_ZEROS_H
#define SXC_COPYAGENT_ZEROS_H

#include "copyagent/run.h"

/* Finds how each disk can be given zeros, and skips the holes of sources if that is wanted. */
bool sxcPrepareZeros(SxcRun *run);

/* After the disk has refused the batch, goes over to the zero token, or else to the host. */
bool sxcStepDownFromWriteSame(SxcRun *run, const SxcBatch *batch, const SxcTask *task);

/* After the disk has refused the batch, has the host write the zeros. */
bool sxcStepDownFromZeroToken(SxcRun *run, const SxcBatch *batch, const SxcTask *task);

/* The disk that a zeroing batch writes. */
static inline uint16_t sxcZeroedDisk(const SxcPlan *plan, const SxcBatch *batch)
{
    return sxcTransferOfPart(plan, batch->parts.items)->target;
}

#endif
