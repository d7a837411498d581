/* The engine, as other folders see it. It runs one command whose lengths are all known. */
#ifndef SXC_COPYAGENT_ENGINE_H
#define SXC_COPYAGENT_ENGINE_H

#include "copyagent/sinks.h"
#include "nar/registry.h"
#include "scsi/xcopy.h"

/* How far a command is taken. */
typedef enum SxcGoal {
    sxcGoalProbe,   /* identify the devices */
    sxcGoalPlan,    /* make a dry run */
    sxcGoalPerform, /* copy */
    sxcGoalStop     /* end the copies that a dead process with these orders and sessions left */
} SxcGoal;

/* What a public call cannot choose. */
typedef struct SxcRunOptions {
    /* A device set that outlives the command. Its devices exist, and stay open and held. */
    SxcRegistry *kept;
    const bool *written;  /* by device, besides those that the orders write; may be NULL */
    bool goesOn;          /* a later command on the device set will flush the tapes */
    SxcConnector connect; /* NULL for iSCSI */
    void *connectContext;
    uint64_t session;           /* for a device set, as in SxcCall; 0 for one at random */
    bool checkpointsOften;      /* before every step */
    const SxcHandle *onlyMover; /* among the kept devices, in place of the command's choice */
    const char *cannotRepeat;   /* if set, why the run cannot recover from a lost connection */
    SxcBegunFiles *begunFiles;  /* that earlier commands on the device set have written */
    const size_t *orderNumbers; /* to show in steps, in place of each order's index */
} SxcRunOptions;

/* Runs a command whose orders have no open length, and fills its result. */
SxcStatus sxcRunCommand(const SxcCommand *command, SxcGoal goal, SxcRunOptions options);

/* Calls the command's onDevice for each of its devices. */
void sxcShowDevices(const SxcCommand *command, const SxcRegistry *registry, SxcGoal goal);

/* Opens a nameless file with room for so many bytes, as a disk. NULL on failure. */
SxcDevice *sxcOpenStagingFile(uint64_t size, SxcError *error);

/* Refuses an order that reads all of an image whose last bytes fill no block. */
bool sxcCheckNoTailIsLost(const SxcRegistry *registry, const SxcOrder *order, SxcError *error);

/* Whether a mover is sxc, as far as its limits tell. */
bool sxcAreOurLimits(const SxcCopyLimits *limits);

#endif
