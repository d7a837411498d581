/* A flow's tapes between its commands: where they stand, who holds them, and their last flush. */
#ifndef SXC_MANAGER_TAPES_H
#define SXC_MANAGER_TAPES_H

#include "manager/pendingcommand.h"

/* A tape is named by the index of the device that is its own path. */
typedef struct SxcFlowTapes {
    const SxcFlowSetup *setup;
    SxcFlowFailure *failure; /* set by each function here that returns false, unless it says not */
    struct SxcFlowTape *states; /* by device */
} SxcFlowTapes;

/* Starts with no position known. Free the tapes even if this fails. */
bool sxcInitFlowTapes(SxcFlowTapes *tapes, const SxcFlowSetup *setup, SxcFlowFailure *failure);

/* Also takes tapes that are all zeros. */
void sxcFreeFlowTapes(SxcFlowTapes *tapes);

/* Starts to watch every drive for a deferred error. */
void sxcWatchDrives(SxcFlowTapes *tapes);

/* Stops that. Fails, with this error set, if a drive has lost records or its place. */
bool sxcStopWatchingDrives(SxcFlowTapes *tapes, SxcError *error);

/* Releases every drive, so that a search for movers can log in to it. */
bool sxcReleaseFlowTapes(SxcFlowTapes *tapes);

/* Checks that the command's tapes stand where they were left, and releases them for its movers. If
 * the command will look for a mover, which may be any drive, it releases the others too. */
bool sxcPrepareTapesForCommand(SxcFlowTapes *tapes, const SxcPendingCommand *command,
                               bool seeksMover);

/* Notes where the command has left its tapes. */
bool sxcNoteTapesAfterCommand(SxcFlowTapes *tapes, const SxcPendingCommand *command);

/* Before a mover reads the tape into a pipe: checks its position, and releases it. */
bool sxcPrepareTapeForPipe(SxcFlowTapes *tapes, size_t tape);

/* After that: checks that it has passed just so many records and filemarks. */
bool sxcCheckTapeAfterPipe(SxcFlowTapes *tapes, size_t tape, uint64_t passed);

/* For a device whose tape is being changed. */
void sxcForgetTapePosition(SxcFlowTapes *tapes, size_t device);

/* Flushes the tapes that were written. A failure does not replace an earlier one. */
bool sxcFlushFlowTapes(SxcFlowTapes *tapes);

#endif
