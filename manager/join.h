/* What the project's own users of a transfer can ask besides what sxc/join.h offers. */
#ifndef SXC_MANAGER_JOIN_H
#define SXC_MANAGER_JOIN_H

#include "copyagent/engine.h"
#include "manager/grants.h"

typedef struct SxcJoinOptions {
    SxcRunOptions run;
    /* May be NULL. Called with the command's context once the devices are open. False, with the
     * error set, refuses the transfer. */
    bool (*checkDevices)(void *context, const SxcRegistry *registry, SxcError *error);
} SxcJoinOptions;

/* sxcOpenJoin, with options. */
SxcJoin *sxcOpenJoinWith(const SxcJoinSpec *callers, const SxcJoinOptions *options);

/* Whether sxcAddOrders would return without waiting. */
bool sxcJoinHasRoom(SxcJoin *join, SxcSide side);

/* Whether sxcAwaitJoin would return without waiting. */
bool sxcJoinHasEnded(SxcJoin *join);

#endif
