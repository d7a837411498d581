/* Checkpoints: the points that a run can go back to, after a lost connection or from its journal.
 */
#ifndef SXC_COPYAGENT_CHECKPOINT_H
#define SXC_COPYAGENT_CHECKPOINT_H

#include "copyagent/run.h"

/* Makes all before the cursor durable, verifies it and records that. Nothing may be in flight. */
bool sxcTakeCheckpoint(SxcRun *run, SxcCursor cursor, uint32_t flags);

/* After a failure, flushes what it can. The error stands. */
void sxcSalvage(SxcRun *run);

/* Notes which devices a finished span has written, and which tapes it has moved. Returns as
 * sxcAdvanceTapes does. */
uint16_t sxcNoteDone(SxcRun *run, SxcSpan span);

#endif
