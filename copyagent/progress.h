/* Tells the caller how far a run has come. */
#ifndef SXC_COPYAGENT_PROGRESS_H
#define SXC_COPYAGENT_PROGRESS_H

#include "copyagent/taskset.h"

/* Calls onMarker for each marker whose bytes are all before the cursor and before all in flight. */
void sxcFireMarkers(SxcRun *run, const SxcTaskSet *set, SxcCursor firstUnsent);

/* Calls onProgress. Its count never goes back, and is the total once the run is done. */
void sxcShowRunProgress(SxcRun *run, const SxcTaskSet *set, bool isDone);

/* Whether the entry is a command in flight that is too long to wait for. Records that never line up
 * make one command of any length. */
bool sxcIsLongCommand(const SxcCopyTask *copy);

#endif
