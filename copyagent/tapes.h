/* A run's tapes: holding their drives, and following where they stand. media/ does the moving. */
#ifndef SXC_COPYAGENT_TAPES_H
#define SXC_COPYAGENT_TAPES_H

#include "copyagent/run.h"
#include "media/drive.h"

/* The drive of a tape that the plan uses. NULL for any other device, such as a pipe's inlet. */
SxcDrive *sxcUsedDrive(const SxcRun *run, size_t device);

/* Where a tape should stand. SXC_NO_POSITION if that is unknown, as for any other device. */
uint64_t sxcTapePosition(const SxcRun *run, size_t device);

/* Holds all the drives that the plan uses, or none, and reports those that are not reserved. */
bool sxcHoldTapes(SxcRun *run);

/* Tells the drives where a span that is done has left them. Returns as sxcAdvanceTapes does. */
uint16_t sxcNoteTapesMoved(SxcRun *run, SxcSpan span);

/* At the end of a run: tells the drives what a failure means for their next user. */
void sxcLeaveTapes(SxcRun *run);

/* Fails if the tape is not where it should be, or if the run needs a position that it lacks. */
bool sxcCheckTape(SxcRun *run, uint16_t tape);

/* Calls sxcCheckTape for the tapes of the batch, or for NULL for all that the plan uses. */
bool sxcCheckTapes(SxcRun *run, const SxcBatch *onlyThoseOf);

/* Identifies the cartridge. Gives 0 if the drive does not say. */
bool sxcReadCartridge(SxcRun *run, uint16_t tape, uint64_t *cartridge);

/* Moves the tape back to where it should stand, after a mover has gone further. */
bool sxcReturnTape(SxcRun *run, uint16_t tape);

/* On a full tape, erases what fitted of the filemarks at the cursor. */
bool sxcTrimTape(SxcRun *run, uint16_t tape, SxcCursor cursor);

/* Whether the batch failed only because a tape is full or nearly so, and if so how far it came. It
 * sets no error. */
bool sxcMetEndOfTape(const SxcRun *run, const SxcBatch *batch, const SxcTask *task,
                     SxcCursor *reached, uint16_t *tape, bool *isFull);

#endif
