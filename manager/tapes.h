/* A flow's tapes between the engine's commands: reading one into a pipe, and their last flush. */
#ifndef SXC_MANAGER_TAPES_H
#define SXC_MANAGER_TAPES_H

#include "manager/pendingcommand.h"

/* A tape is named by the index of the device that is its own path. */
typedef struct SxcFlowTapes {
    const SxcFlowSetup *setup;
    SxcFlowFailure *failure; /* set by each function here that returns false */
    bool *isUnflushed;       /* by device */
} SxcFlowTapes;

/* Free the tapes even if this fails. */
bool sxcInitFlowTapes(SxcFlowTapes *tapes, const SxcFlowSetup *setup, SxcFlowFailure *failure);

/* Also takes tapes that are all zeros. */
void sxcFreeFlowTapes(SxcFlowTapes *tapes);

/* Before a command: notes the tapes that it writes, which the engine leaves unflushed. */
void sxcNoteTapeWrites(SxcFlowTapes *tapes, const SxcPendingCommand *command);

/* Before a mover reads the tape into a pipe: holds it, and checks its position. NULL is the host.
 */
bool sxcPrepareTapeForPipe(SxcFlowTapes *tapes, size_t tape, const SxcHandle *mover);

/* After that: checks that it has passed just so many records and filemarks. */
bool sxcCheckTapeAfterPipe(SxcFlowTapes *tapes, size_t tape, uint64_t passed);

/* Flushes the tapes that were written. A failure does not replace an earlier one. */
bool sxcFlushFlowTapes(SxcFlowTapes *tapes);

#endif
