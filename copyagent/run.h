/* One call of the library, from discovery to the last flush, and the parts that serve it. */
#ifndef SXC_COPYAGENT_RUN_H
#define SXC_COPYAGENT_RUN_H

#include "copyagent/journal.h"
#include "copyagent/literals.h"
#include "copyagent/report.h"
#include "copyagent/sinks.h"
#include "nar/registry.h"
#include "simulator/mover.h"
#include "translator/footprint.h"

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
    bool usageSettled;
    unsigned depth;       /* the commands that it is given at once */
    unsigned revision;    /* counts the changes to what we send it */
    bool mayBeRunning;    /* a copy whose reply was lost */
    bool hadOtherSession; /* for that copy */
} SxcMover;

/* What a run knows of one of its devices. */
typedef struct SxcDeviceState {
    bool dirty; /* written since the last checkpoint */
    bool isUsedTape;
    bool lacksPosition; /* when it is simply asked */
    bool hasOtherPath;  /* which may move the same tape */
    bool reserved;
    bool wasAskedForTokens;
    uint32_t maxTokenRanges; /* 0 if it has no token copy */
    uint64_t maxTokenBlocks;
} SxcDeviceState;

/* What a public call cannot choose. */
typedef struct SxcRunOptions {
    /* For a series of commands: their devices, which exist, and stay open and reserved. */
    const SxcRegistry *kept;
    const bool *written; /* by device, besides those that the orders write; may be NULL */
    bool goesOn;         /* a later command of the series will flush the tapes */
    SxcConnector connect;
    void *connectContext;
    bool checkpointsOften;      /* before every step */
    const SxcHandle *onlyMover; /* among the kept devices, in place of the command's choice */
    const char *cannotRepeat;   /* if set, why a lost connection is the end */
    SxcBegunFiles *begunFiles;  /* that earlier commands of the series have written */
    const size_t *orderNumbers; /* to show in steps, in place of each order's index */
} SxcRunOptions;

typedef struct SxcRun {
    SxcCommand command;
    SxcError error;
    bool started;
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
    SxcZeroing *zeroing;    /* by device */
    SxcDevice *tokenCopier; /* NULL until it is needed */

    SxcDesignator *designators;         /* by device, as movers outside know them */
    SxcDesignator *embeddedDesignators; /* the same, but each unique, and with the host's */
    SxcUnit *units;
    SxcDevice *hostDevices[sxcHostDeviceCount];

    SxcJournal journal;
    bool resumes;
    uint64_t *savedAt; /* by order: where the journal keeps its function's bytes */
    SxcCheckpoint checkpoint;
    uint64_t checkpointDue; /* in milliseconds */
    SxcRunOptions options;
    SxcDeviceState *states; /* by device */
    uint64_t *positions;    /* by device: where a tape should stand now */
    uint64_t doneBytes;
    uint64_t durableDoneBytes;
    uint64_t shownBytes;
    size_t firedMarkers;
    unsigned recoveries; /* since the last checkpoint */
    bool ranConcrete;    /* since the last checkpoint */
    bool linkFailed;     /* the error is one that a new connection may cure */
    bool timedOut;
    bool mayHaveLostWrites; /* that had ended well */
} SxcRun;

typedef enum SxcGoal {
    sxcGoalProbe,
    sxcGoalPlan,
    sxcGoalPerform,
    sxcGoalStop /* ends the copies that a dead process, with these orders and sessions, left running
                 */
} SxcGoal;

/* For orders that have no open length. The public functions call it with sxcConnectIscsi. */
SxcStatus sxcRunCommand(const SxcCommand *command, SxcGoal goal, SxcRunOptions options);

/* Tells onDevice of the command's devices. */
void sxcShowDevices(const SxcCommand *command, const SxcRegistry *registry, SxcGoal goal);

/* A nameless file with room for so many bytes, as a disk. NULL on failure. */
SxcDevice *sxcOpenStagingFile(uint64_t size, SxcError *error);

/* Refuses an order that reads all of an image whose last bytes fill no block. */
bool sxcCheckNoTailIsLost(const SxcRegistry *registry, const SxcOrder *order, SxcError *error);

/* Each bool below is false with the run's error set. */

/* prepare.c: opens the devices. */
bool sxcOpenDevices(SxcRun *run, SxcGoal goal);

/* prepare.c: makes the plan, and checks the files that the orders name. */
bool sxcTranslate(SxcRun *run);

/* routes.c: finds the movers for every pair of devices that the plan copies between. */
bool sxcFindRoutes(SxcRun *run);

/* routes.c: whether the mover is on a route of the device, or for SXC_NO_DEVICE on any. */
bool sxcIsRouted(const SxcRun *run, uint16_t mover, uint16_t device);

/* routes.c: asks the movers of the device's routes again, or of all. False with the answer in task.
 */
bool sxcProbeRoutes(SxcRun *run, uint16_t device, SxcTask *task);

/* routes.c: whether the mover is sxc, as far as its limits tell. */
bool sxcAreOurLimits(const SxcCopyLimits *limits);

static inline bool sxcIsOurMover(const SxcRun *run, size_t number)
{
    return sxcAreOurLimits(&run->limits[number]);
}

/* routes.c: of a mover that is named by a URL, a device or a word of the site file. */
SxcDeviceSpec sxcMoverSpec(const char *name);

/* routes.c: reads a mover's limits, unless that has been done. */
bool sxcAskMover(SxcRun *run, uint16_t number);

/* reach.c: asks, without moving a byte. False if it cannot, with the answer in task. */
bool sxcMoverReaches(SxcRun *run, uint16_t mover, uint16_t source, uint16_t target, SxcTask *task);

/* reach.c: the first gives a list, which has room for a longer header, the mover's form. The second
 * returns the device that takes the task. */
void sxcShapeList(const SxcRun *run, uint16_t mover, uint8_t *list, size_t *length);
SxcDevice *sxcPrepareCopy(const SxcRun *run, uint16_t mover, uint8_t *list, size_t length,
                          unsigned timeoutSeconds, SxcTask *task);

/*
 * tokens.c: opens a device that turns a list of block segments between two disks into token
 * commands, and a WRITE SAME for the disk in its lun into writes of the zero token.
 */
bool sxcOpenTokenCopier(SxcRun *run);

/* tokens.c: a plain answer. It asks the device once. */
bool sxcOffersTokens(SxcRun *run, uint16_t device);

/* zeros.c: finds how each disk can be given zeros, and skips the holes of sources if that is
 * wanted. */
bool sxcPrepareZeros(SxcRun *run);

/* zeros.c: for a batch that is zeroing. The block is of zeros. Returns the device that takes the
 * task. */
SxcDevice *sxcPrepareZeroing(const SxcRun *run, const SxcBatch *batch, uint8_t *block,
                             SxcTask *task);

/* zeros.c: after the disk has refused such a batch, takes the next best way. */
bool sxcStepDownZeroing(SxcRun *run, const SxcBatch *batch, const SxcTask *task, bool wasByToken);

/* stepdown.c: whether the mover turned the command down, as opposed to failing at it. */
bool sxcIsRefusal(const SxcTask *task);

/* stepdown.c: tries the other way of saying that a command has no list identifier worth keeping. */
void sxcFlipUsage(SxcMover *mover);

/* stepdown.c: asks less of the mover after it refused the batch, or stops using it for that. */
bool sxcStepDown(SxcRun *run, const SxcBatch *batch, const SxcTask *task);

/* embedded.c */
bool sxcNameDevices(SxcRun *run);
bool sxcOpenStage(SxcRun *run);
bool sxcOpenEmbedded(SxcRun *run);
void sxcRefreshDevices(SxcRun *run); /* after any has been opened again */
void sxcCloseEmbedded(SxcRun *run);

/* step.c: packs the first command of the span, and refuses it if it breaks sxcRequireOffload. */
bool sxcNextBatch(SxcRun *run, SxcSpan span, SxcBatch *batch, SxcBatch *draft);

/* step.c: fills the list, and shows the step to onStep. */
bool sxcPresentBatch(SxcRun *run, const SxcBatch *batch, uint8_t listId, SxcBytes *list);

/* show.c: calls onStep, which must be set. */
bool sxcShowBatch(SxcRun *run, const SxcBatch *batch, const SxcBytes *list);
/* step.c: goes through the whole plan as if it ran, and counts. */
bool sxcDryRun(SxcRun *run, bool presents);

/* step.c: sets the error for a command that failed. Always false. */
bool sxcBatchFailed(SxcRun *run, const SxcBatch *batch, const SxcTask *task);

/* dispatch.c: runs the plan from its last checkpoint, and returns once no command is in flight. */
bool sxcDispatch(SxcRun *run);

/* checkpoint.c: makes all before the cursor durable, verifies it and records that. Nothing may be
 * in flight. */
bool sxcTakeCheckpoint(SxcRun *run, SxcCursor cursor, uint32_t flags);

/* checkpoint.c: after a failure, flushes what it can. The error stands. */
void sxcSalvage(SxcRun *run);

/* checkpoint.c: notes what a span that is done has written and moved. Returns as sxcAdvanceTapes
 * does. */
uint16_t sxcNoteDone(SxcRun *run, SxcSpan span);

/* resume.c, in the order of their use. Without a journal, all but the last do nothing. */
bool sxcConsultJournal(SxcRun *run);
bool sxcAdoptJournal(SxcRun *run);
bool sxcPrepareJournal(SxcRun *run);
bool sxcStartOrResume(SxcRun *run);

/* recover.c: notes what kind of failure the task was. The error is left to the caller. */
void sxcClassifyFailure(SxcRun *run, const SxcTask *task, bool isFirst);

/* recover.c: the same, with the error set. Always false. */
bool sxcDeviceFailed(SxcRun *run, size_t device, const SxcTask *task, const char *action);

/* recover.c: for a task whose failure would otherwise be passed over. */
bool sxcCheckNoLateError(SxcRun *run, const SxcTask *task);
/* recover.c: makes sure that no copy of an earlier connection is still running. */
bool sxcStopOrphans(SxcRun *run);

/* recover.c: the same, at every mover that the routes might have had. */
bool sxcStopAllMovers(SxcRun *run);

/* recover.c: after a failure, connects again and goes back to the last checkpoint, if that is safe.
 */
bool sxcRecover(SxcRun *run);

/* tapes.c: reserves the tapes that the plan uses, or says why not. */
bool sxcHoldTapes(SxcRun *run);
void sxcReleaseTapes(SxcRun *run);

/* tapes.c: asks for the positions that are unknown, and fails if a tape is not where it should be.
 */
bool sxcCheckTapes(SxcRun *run, const SxcBatch *onlyThoseOf);
bool sxcCheckTape(SxcRun *run, uint16_t tape);

/* tapes.c: the first gives 0 if the drive does not say. The second compares it with the
 * checkpoint's. */
bool sxcReadCartridge(SxcRun *run, uint16_t tape, uint64_t *cartridge);
bool sxcCheckCartridge(SxcRun *run, uint16_t tape);

/* tapes.c: moves the tape to its entry in positions. */
bool sxcReturnTape(SxcRun *run, uint16_t tape);

/* tapes.c: on a full tape, takes back what fitted of the filemarks at the cursor. */
bool sxcTrimTape(SxcRun *run, uint16_t tape, SxcCursor cursor);

/* tapes.c: whether the batch failed only because a tape is full or nearly so, and then where it
 * stands. */
bool sxcMetEndOfTape(const SxcRun *run, const SxcBatch *batch, const SxcTask *task,
                     SxcCursor *reached, uint16_t *tape, bool *isFull);

/* verify.c: compares what the span wrote with its sources. It starts at the last checkpoint. */
bool sxcVerifySpan(SxcRun *run, SxcSpan span);

static inline SxcSpan sxcWholePlan(const SxcRun *run)
{
    return (SxcSpan){{0, 0}, {run->plan.transfers.count, 0}};
}

static inline bool sxcIsCancelled(const SxcRun *run)
{
    return run->command.isCancelled && run->command.isCancelled(run->command.context);
}

/* Always false. */
static inline bool sxcCancel(SxcRun *run)
{
    return SXC_FAIL(&run->error, sxcErrorCancelled, "cancelled");
}

static inline bool sxcCheckCancelled(SxcRun *run)
{
    return !sxcIsCancelled(run) || sxcCancel(run);
}

#endif
