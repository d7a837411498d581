/* The mirrors of new units, which the storage makes from the replica that the host has written. */
#ifndef SXC_STORE_OBJECTS_MIRRORS_H
#define SXC_STORE_OBJECTS_MIRRORS_H

#include "store/pool/checks.h"
#include "store/relocator/reservations.h"

typedef struct SxcMirrors {
    SXC_VECTOR(SxcAddress) sources;
    SxcChecks copies; /* by source; their space is the put's */
    uint64_t bytes;
    bool areInVain; /* no mover took any of the last, so the host may as well write them at once */
} SxcMirrors;

/* Whether a mover might copy between the two. */
bool sxcMayOffloadMirror(const SxcWork *work, const SxcMirrors *mirrors,
                         const SxcPoolDevices *source, const SxcPoolDevices *target);

bool sxcAddMirror(SxcWork *work, SxcMirrors *mirrors, SxcAddress source, const SxcCheck *copy);

/* Copies, flushes and checks all that were added. Their sources have been flushed. */
bool sxcFillMirrors(SxcWork *work, SxcMirrors *mirrors, const SxcSpaceReservation *put);

void sxcFreeMirrors(SxcMirrors *mirrors);

#endif
