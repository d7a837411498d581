/*
 * The state of one command, from discovery to the last flush. It is private to this folder: others
 * include engine.h. A step that takes a run returns false with the run's error set.
 */
#ifndef SXC_COPYAGENT_RUN_H
#define SXC_COPYAGENT_RUN_H

#include "copyagent/engine.h"
#include "copyagent/journal.h"
#include "copyagent/literals.h"
#include "copyagent/report.h"
#include "copyagent/sinks.h"
#include "copyagent/sourcesums.h"
#include "copyagent/tokens.h"
#include "simulator/mover.h"

/* The most commands that a run has in flight. */
#define SXC_MAX_DEPTH 16

typedef enum SxcMoverState {
    sxcMoverUnasked,
    sxcMoverReady,
    sxcMoverNotReady
} SxcMoverState;

typedef struct SxcMover {
    SxcMoverState state;
    SxcHandle *handle; /* NULL for the embedded one */
    SxcDevice *device;
    const char *name;
    uint32_t reason; /* why it is not ready */
    SxcListIdUsage usage;
    bool usageSettled; /* the mover has taken it, or both usages were tried */
    bool knowsFirstId;
    uint16_t firstId;     /* from which it counts the devices of a LID4 list */
    unsigned depth;       /* the commands that it is given at once */
    unsigned revision;    /* counts the changes to what we send it */
    bool mayBeRunning;    /* it may still run a copy whose reply was lost */
    bool hadOtherSession; /* that copy was sent under another initiator name */
} SxcMover;

/* What a run knows of one of its devices. */
typedef struct SxcDeviceState {
    bool dirty; /* written since the last checkpoint */
    bool isUsedTape;
    /* Of a tape's drive, before the run last took hold of it. */
    bool wasHeld;
    bool wasReserved;
    bool beganAtEnd;            /* a tape stood at the end of its data when the run began */
    const SxcTransfer *lastUse; /* of a tape, in the span that is being noted */
} SxcDeviceState;

typedef struct SxcRun {
    SxcCommand command;
    SxcError error;
    bool started;         /* a device or a file may have been changed */
    SxcRegistry registry; /* the command's devices, and then the scratch disk */
    SxcPlan plan;
    SxcLiterals literals;
    SxcSinks sinks;
    SxcReport report;
    uint64_t totalBytes;

    /* The embedded mover, then each device's copy manager, then the registered movers. */
    size_t moverCount;
    SxcMover *movers;
    SxcCopyLimits *limits;
    SXC_VECTOR(SxcHandle) registered;
    SxcRoute *routes;
    SxcZeroing *zeroing; /* by device */
    SxcTokenCopy tokens;

    SxcDesignator *designators;         /* by device, as movers outside know them */
    SxcDesignator *embeddedDesignators; /* the same, but each unique, and with the host's */
    SxcUnit *units;
    SxcDevice *hostDevices[sxcHostDeviceCount];

    SxcJournal journal;
    bool resumes;
    uint64_t *savedAt; /* by order: where the journal keeps its function's bytes */
    uint64_t savedEnd; /* where it keeps the sources' checksums, after those bytes */
    SxcSourceSums sourceSums;
    SxcCheckpoint checkpoint;
    uint64_t checkpointDue; /* in milliseconds */
    SxcRunOptions options;
    SxcDeviceState *states; /* by device */
    uint64_t *positions;    /* by device: room for sxcAdvanceTapes; the drives know the truth */
    uint64_t doneBytes;
    uint64_t durableDoneBytes;
    uint64_t shownBytes;
    size_t firedMarkers;
    unsigned recoveries; /* since the last checkpoint */
    bool ranConcrete;    /* since the last checkpoint */
    bool linkFailed;     /* the error is one that a new connection may cure */
    bool timedOut;
    bool mayHaveLostWrites; /* even ones that had ended with GOOD status */
    bool isBeyondResuming;  /* what lies before the checkpoint is wrong */
} SxcRun;

static inline SxcSpan sxcWholePlan(const SxcRun *run)
{
    return (SxcSpan){{0, 0}, {run->plan.transfers.count, 0}};
}

/* Has onFallback told of something, even if it costs no bytes. */
static inline bool sxcGiveRunNotice(SxcRun *run, const char *code, const char *sentence)
{
    uint32_t reason;
    return sxcNoteStepDown(&run->report, code, sentence, &reason) || SXC_NO_MEMORY(&run->error);
}

/* Asks the caller whether it wants the run to stop. */
static inline bool sxcIsCancelled(const SxcRun *run)
{
    return run->command.isCancelled && run->command.isCancelled(run->command.context);
}

/* Sets the error of a cancelled run. Always false. */
static inline bool sxcCancel(SxcRun *run)
{
    return SXC_FAIL(&run->error, sxcErrorCancelled, "cancelled");
}

/* Fails if the caller wants the run to stop. */
static inline bool sxcCheckCancelled(SxcRun *run)
{
    return !sxcIsCancelled(run) || sxcCancel(run);
}

#endif
