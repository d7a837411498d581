/* What the project's own users of a transfer can ask besides what sxc/join.h offers. */
#ifndef SXC_MANAGER_JOIN_H
#define SXC_MANAGER_JOIN_H

#include <pthread.h>
#include <stdatomic.h>

#include "copyagent/series.h"
#include "manager/grants.h"

/* Each function may be NULL, and gets the command's context. */
typedef struct SxcJoinOptions {
    SxcRunOptions run;
    SxcRegistry *registry; /* devices that are open already, in place of the command's */
    /* Called once sxcAwaitJoin would not wait. */
    void (*onEnd)(void *context);
    /* Called once the devices are open. False, with the error set, refuses the transfer. */
    bool (*checkDevices)(void *context, const SxcRegistry *registry, SxcError *error);
    bool markersStopAtPipes; /* they fire once a transform has been given the bytes */
    /* For one tape that gets only records, once it is full, as the error says: puts another in its
     * place, and may change the mover. */
    bool (*changeTape)(void *context, uint64_t written, const char **mover, SxcError *error);
} SxcJoinOptions;

/* The name that backup/ uses for it. */
typedef SxcJoinOptions SxcJoinExtras;

/* sxcOpenJoin, with options. */
SxcJoin *sxcOpenJoinWith(const SxcJoinSpec *callers, const SxcJoinOptions *options);

/* Whether sxcAddOrders would return without waiting. */
bool sxcJoinHasRoom(SxcJoin *join, SxcSide side);

/* Whether sxcAwaitJoin would return without waiting. */
bool sxcJoinHasEnded(SxcJoin *join);

#endif
