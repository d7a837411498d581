/* Keeping others off a run's tapes, knowing where they stand, and meeting their ends. */
#ifndef SXC_COPYAGENT_TAPES_H
#define SXC_COPYAGENT_TAPES_H

#include "copyagent/run.h"

/* Reserves the tapes that the plan uses, or reports why one cannot be reserved. */
bool sxcHoldTapes(SxcRun *run);

/* Releases the tapes that the run has reserved. */
void sxcReleaseTapes(SxcRun *run);

/* Asks for the tape's position if it is unknown, and fails if the tape is not where it should be.
 */
bool sxcCheckTape(SxcRun *run, uint16_t tape);

/* Calls sxcCheckTape for the tapes of the batch, or for NULL for all that the plan uses. */
bool sxcCheckTapes(SxcRun *run, const SxcBatch *onlyThoseOf);

/* Identifies the cartridge. Gives 0 if the drive does not say. */
bool sxcReadCartridge(SxcRun *run, uint16_t tape, uint64_t *cartridge);

/* Fails if the cartridge is not the one that the checkpoint records. */
bool sxcCheckCartridge(SxcRun *run, uint16_t tape);

/* Moves the tape to its entry in the run's positions. */
bool sxcReturnTape(SxcRun *run, uint16_t tape);

/* On a full tape, erases what fitted of the filemarks at the cursor. */
bool sxcTrimTape(SxcRun *run, uint16_t tape, SxcCursor cursor);

/* Whether the batch failed only because a tape is full or nearly so, and if so how far it came. It
 * sets no error. */
bool sxcMetEndOfTape(const SxcRun *run, const SxcBatch *batch, const SxcTask *task,
                     SxcCursor *reached, uint16_t *tape, bool *isFull);

#endif
