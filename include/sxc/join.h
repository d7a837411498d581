/*
 * The copy manager: one transfer between a supplier and a consumer, who each know only their own
 * devices. See docs/join.md. Any thread may call these functions, but only one at a time for a
 * side. Callbacks and sinks run on a thread of the transfer's own, and may call only
 * sxcAbandonJoin.
 */
#ifndef SXC_JOIN_H
#define SXC_JOIN_H

#include <sxc/agent.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct SxcJoin SxcJoin;

/* The devices end up as if the three lists had run in this order. Each has FIFOs of its own. */
typedef enum SxcSide {
    sxcSupplier, /* leaves its bytes in "out" */
    sxcGlue,     /* the manager's own orders, which lead from "out" to "in" */
    sxcConsumer  /* takes them from "in" */
} SxcSide;

/* Leave for a side to read, or else to write. In an array, every element states the same size. */
typedef struct SxcGrant {
    size_t size; /* sizeof(SxcGrant) */
    SxcSide side;
    uint32_t device;
    uint64_t lba;
    uint64_t blocks; /* 0 for all that follow; a tape is granted whole */
    bool writes;
} SxcGrant;

/* Filled by the library, and good until its callback returns. */
typedef struct SxcTapeChange {
    uint64_t bytesWritten; /* on this tape and those before it, all in whole records */
    const char *message;   /* says which tape is full, and where */
    const char *mover;     /* as in SxcCommand; the callback may name another for the next tape */
} SxcTapeChange;

/* Start from zeros. What it and its command point to must last until sxcCloseJoin. */
typedef struct SxcJoinSpec {
    size_t size;               /* sizeof(SxcJoinSpec) */
    const SxcCommand *command; /* devices, settings, callbacks and result, but no orders */
    const SxcGrant *grants;
    size_t grantCount;
    /* In place of the command's own. */
    void (*onMarker)(void *context, SxcSide side, const char *name, size_t order);
    bool hasGlue; /* if not, all of "out" moves to "in" */

    /* If set, the transfer uses its devices, and the command names none. Until the transfer has
     * ended, the agent may be used only while onTapeFull runs. */
    SxcAgent *agent;
    /* Called once sxcAwaitJoin would not wait. */
    void (*onEnd)(void *context);
    /*
     * For a transfer whose one tape gets only records: called when that is full. It puts another in
     * its place by sxcReloadAgent, and the rest goes there. False ends with sxcErrorEndOfTape.
     */
    bool (*onTapeFull)(void *context, SxcTapeChange *change);
    /* A marker then fires once a transform has been given the bytes before it. */
    bool markersStopAtTransforms;
} SxcJoinSpec;

/* Opens the devices. On failure it returns NULL, and the command's result says why. */
SxcJoin *sxcOpenJoin(const SxcJoinSpec *spec);

/*
 * Hands over a side's next orders, which are numbered on from its earlier ones. It copies them with
 * their literals, and calls their sources. It waits while that side is too far ahead. A refusal
 * fails the whole transfer. result may be NULL; it is filled as by sxcAwaitJoin.
 */
SxcStatus sxcAddOrders(SxcJoin *join, SxcSide side, const SxcOrder *orders, size_t count,
                       bool areLast, SxcResult *result);

/* Fails the transfer, unless it has ended, because this side cannot go on. It does not wait. */
void sxcAbandonJoin(SxcJoin *join, SxcSide side);

/* Waits for the end. A supplier or consumer gets the counts, but no word of another's devices. */
SxcStatus sxcAwaitJoin(SxcJoin *join, SxcSide side, SxcResult *result);

/*
 * Waits for the end, fills the command's result, and frees the transfer. A side that has not given
 * its last orders is abandoned. No other call may be under way.
 */
SxcStatus sxcCloseJoin(SxcJoin *join);

#ifdef __cplusplus
}
#endif

#endif
