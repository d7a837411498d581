/* The software data mover: a device that takes EXTENDED COPY and RECEIVE COPY RESULTS. */
#ifndef SXC_SIMULATOR_MOVER_H
#define SXC_SIMULATOR_MOVER_H

#include "scsi/commands.h"
#include "simulator/profile.h"

/* The copies that a mover runs at once. One more gets TASK SET FULL. */
#define SXC_MOST_COPIES 16

/* A device that the mover can reach, by its designator. */
typedef struct SxcUnit {
    SxcDevice *device;
    SxcIdentity identity;
    bool readOnly;
} SxcUnit;

typedef struct SxcPipes SxcPipes;
typedef struct SxcTokens SxcTokens;

typedef struct SxcMoverSetup {
    const SxcUnit *units; /* they must outlast the mover; a task's lun is an index of them */
    size_t unitCount;
    SxcProfile profile;
    SxcTimeouts timeouts;
    /* May be NULL. Asked before a copy starts, of each unit that it uses; any SCSI status but GOOD
     * turns the copy away. */
    uint8_t (*claim)(void *context, const SxcTask *copy, size_t unit);
    void *context;
    SxcPipes *pipes;   /* may be NULL */
    SxcTokens *tokens; /* needed if the profile has token copy */
} SxcMoverSetup;

/* Opens a mover that runs each copy on the thread that submits it. NULL when memory runs out. */
SxcDevice *sxcOpenBlockingMover(const SxcMoverSetup *setup);

/* Opens a mover with threads of its own. NULL when memory runs out. */
SxcDevice *sxcOpenMover(const SxcMoverSetup *setup);

#endif
