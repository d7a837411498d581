/* Asks less of a mover that refuses a command within its stated limits. Every step asks strictly
 * less, so refusals come to an end. */
#ifndef SXC_COPYAGENT_STEPDOWN_H
#define SXC_COPYAGENT_STEPDOWN_H

#include "copyagent/run.h"

/* Whether the mover turned the command down, as opposed to failing at it. */
bool sxcIsRefusal(const SxcTask *task);

/* Switches between the two ways of saying that a command's list identifier need not be kept. */
void sxcFlipUsage(SxcMover *mover);

/* After the mover refused the batch, lowers its limits, or takes it off the batch's routes. */
bool sxcStepDown(SxcRun *run, const SxcBatch *batch, const SxcTask *task);

#endif
