/* What the project's own users of a transfer can ask besides. */
#ifndef SXC_MANAGER_JOIN_H
#define SXC_MANAGER_JOIN_H

#include "manager/flow.h"

typedef struct SxcJoinExtras {
    SxcRunOptions options;
    SxcRegistry *registry;        /* devices that are open already, in place of the command's */
    void (*onEnd)(void *context); /* once sxcAwaitJoin would not wait; may be NULL */
    /* May be NULL. Once the devices are open; false refuses the transfer. */
    bool (*vet)(void *context, const SxcRegistry *registry, SxcError *error);
    /* As in SxcFlowSetup. */
    bool markersStopAtPipes;
    bool (*changeTape)(void *context, uint64_t written, const char **mover, SxcError *error);
} SxcJoinExtras;

SxcJoin *sxcOpenJoinWith(const SxcJoinSpec *callers, const SxcJoinExtras *extras);

/* Whether sxcAddOrders would not wait, and whether sxcAwaitJoin would not. */
bool sxcJoinHasRoom(SxcJoin *join, SxcSide side);
bool sxcJoinHasEnded(SxcJoin *join);

#endif
