/*
 * One initiator's view of the target: a device whose tasks name a port in their lun field. It runs
 * each on the thread that submits it. A task that it leaves unanswered is to cut the connection.
 */
#ifndef SXC_TARGET_NEXUS_H
#define SXC_TARGET_NEXUS_H

#include "simulator/mover.h"
#include "target/luns.h"

#define SXC_NO_PORT SXC_MAX_LUNS

typedef struct SxcNexus SxcNexus;

/* A LUN that the initiator sees. As a device, it is how the initiator's copies reach that. */
typedef struct SxcPort {
    SxcDevice device;
    SxcNexus *nexus;
    SxcLun *lun;
    SxcLunGrant grant;
    atomic_bool greeted; /* with the unit attention that every new nexus gets */
    atomic_bool preventsRemoval;
    atomic_uint told[sxcAttentionCount];
} SxcPort;

struct SxcNexus {
    SxcDevice device;
    SxcTarget *target;
    uint64_t initiator; /* a hash of its name, never 0 */
    uint64_t kin;       /* the same for the sessions of one run of an agent; else 0 */
    SxcDevice *mover;
    SxcPipes *pipes;
    SxcUnit *units;
    size_t portCount;
    SxcPort ports[];
};

/* NULL when memory runs out. Closing it, as a device, releases its reservations. */
SxcNexus *sxcOpenNexus(SxcTarget *target, const SxcClient *client, const char *initiator,
                       uint64_t kin);

/* From an eight-byte LUN field. */
uint16_t sxcFindPort(const SxcNexus *nexus, const uint8_t *field);

/* What a transport has to know of a command before it fetches the data. */
typedef struct SxcShape {
    uint64_t wanted; /* the bytes that the command implies */
    bool keepsOrder;
    bool onlyAsks;
    bool isCopy;
    bool mayHurry; /* it is worth trying without a thread */
    bool refused;  /* the task is answered */
} SxcShape;

/*
 * For a task with its CDB and lun, and the initiator's word on the data: sets the task's direction,
 * length and timeout.
 */
SxcShape sxcShapeTask(const SxcNexus *nexus, SxcTask *task, bool sends, bool receives,
                      uint32_t expected);

/* From now on, clearing its LUN aborts the task even if it has not started. */
void sxcNoteArrival(const SxcNexus *nexus, SxcTask *task);

/* Ends every initiator's commands for the LUN. One who may not write it ends only its own. */
void sxcResetPort(SxcNexus *nexus, uint16_t port, bool onlyClears);

#endif
