/* An ordinary command that is being put together: it turns slices back into orders. */
#ifndef SXC_MANAGER_PENDINGCOMMAND_H
#define SXC_MANAGER_PENDINGCOMMAND_H

#include "base/vector.h"
#include "manager/failure.h"
#include "manager/slices.h"

/* Where a command's bytes go. */
typedef enum SxcCommandTarget {
    sxcToMedia,
    sxcToApplication,
    sxcToVirtualDevice /* a pipe or the staging file */
} SxcCommandTarget;

/* Each bool here is false with the pool's error set. */
typedef struct SxcPendingCommand {
    const SxcFlowSetup *setup;
    SxcSlicePool *pool;
    SxcCommandTarget target;
    SXC_VECTOR(SxcOrder) orders;
    SXC_VECTOR(SxcOrderId) ids; /* by order: the caller's order that it serves */
    SXC_VECTOR(size_t) indexes; /* the same, as steps show them */
    SxcSlices slices;           /* kept until the command has run */
    uint64_t bytes;
    uint64_t inputBytes;     /* of those, the ones that have not come out of a pipe */
    double hostDerivedBytes; /* that a mover made from bytes of the host's */
    bool readsRealDevices;
    bool usesVirtualDevices;
} SxcPendingCommand;

/* Starts with no orders. */
void sxcInitPendingCommand(SxcPendingCommand *command, SxcCommandTarget target,
                           const SxcFlowSetup *setup, SxcSlicePool *pool);

/* Drops the orders, and frees the slices, which may fire markers. */
void sxcEmptyPendingCommand(SxcPendingCommand *command);

/* Frees the slices and all else. */
void sxcFreePendingCommand(SxcPendingCommand *command);

/* How many of the first bytes of the slices, up to wanted, the command should take. 0 if it is
 * full. */
uint64_t sxcRoomInCommand(const SxcPendingCommand *command, const SxcSlices *slices,
                          uint64_t wanted);

/* Adds an order, whose FIFO becomes the one that all the command's bytes go through. */
bool sxcAddCommandOrder(SxcPendingCommand *command, SxcOrderId id, SxcOrder order);

/* Adds the orders that read the slice, which must last until the command has run. */
bool sxcAddCommandRead(SxcPendingCommand *command, SxcOrderId id, const SxcSlice *slice);

/* Takes over the slices, and adds their reads, and a write that takes them all. */
bool sxcAddCommandWrite(SxcPendingCommand *command, SxcOrderId id, SxcSlices *slices,
                        SxcOrder write);

/* Leaves out so many of the bytes that have yet to be written, as after a change of tape. */
void sxcSkipWritten(SxcPendingCommand *command, uint64_t bytes);

#endif
