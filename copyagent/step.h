/* A batch on its way out: packed, checked and encoded, and traced to an order when it fails. */
#ifndef SXC_COPYAGENT_STEP_H
#define SXC_COPYAGENT_STEP_H

#include "copyagent/run.h"

/*
 * Packs the first command of the span, and refuses it if it breaks a device's limits or
 * sxcRequireOffload. workspace is any other batch, which is overwritten.
 */
bool sxcNextBatch(SxcRun *run, SxcSpan span, SxcBatch *batch, SxcBatch *workspace);

/* Fills the batch's parameter list, and shows the step to onStep. */
bool sxcPresentBatch(SxcRun *run, const SxcBatch *batch, uint8_t listId, SxcBytes *list);

/* Goes through the whole plan as if it ran, and counts. It may also present each batch. */
bool sxcDryRun(SxcRun *run, bool presents);

/* Sets the error for a command that failed, with its order and device. Always false. */
bool sxcBatchFailed(SxcRun *run, const SxcBatch *batch, const SxcTask *task);

#endif
