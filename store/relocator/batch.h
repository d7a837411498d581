/* Moves that run together, from taking them off the queue to switching their references. */
#ifndef SXC_STORE_RELOCATOR_BATCH_H
#define SXC_STORE_RELOCATOR_BATCH_H

#include "store/policy/queue.h"
#include "store/pool/checks.h"
#include "store/relocator/reservations.h"

typedef struct SxcMove {
    uint64_t id;
    SxcMoveReason reason;
    SxcReplica old;
    SxcReplica source; /* the same, unless that is damaged or gone */
} SxcMove;

typedef struct SxcMoveBatch {
    SxcSpaceReservation reservation;
    SxcDiskSet disks;
    SXC_VECTOR(SxcMove) moves;
    SxcChecks copies; /* by move */
    uint64_t bytes;
} SxcMoveBatch;

/* Takes the next moves that are due, if any, and reserves transfer space for them. */
bool sxcTakeMoves(SxcWork *work, SxcMoveBatch *batch, uint64_t rate);

/* Makes the good copies data, if their moves are still wanted, and ends the reservation. */
bool sxcCommitMoves(SxcWork *work, SxcMoveBatch *batch, const SxcResult *copied, uint64_t readBack);

#endif
