/* One call of the library, from discovery to the last flush, and the parts that serve it. */
#ifndef SXC_COPYAGENT_RUN_H
#define SXC_COPYAGENT_RUN_H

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
    unsigned depth;    /* the commands that it is given at once */
    unsigned revision; /* counts the changes to what we send it */
} SxcMover;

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

    SxcDesignator *designators;         /* by device, as movers outside know them */
    SxcDesignator *embeddedDesignators; /* the same, but each unique, and with the host's */
    SxcUnit *units;
    SxcDevice *hostDevices[sxcHostDeviceCount];
} SxcRun;

typedef enum SxcGoal {
    sxcGoalProbe,
    sxcGoalPlan,
    sxcGoalPerform
} SxcGoal;

/* What the public functions call, with sxcConnectIscsi. */
SxcStatus sxcRunCommand(const SxcCommand *command, SxcGoal goal, SxcConnector connect,
                        void *connectContext);

/* Each bool below is false with the run's error set. */

/* prepare.c: opens the devices. */
bool sxcOpenDevices(SxcRun *run, SxcGoal goal);

/* prepare.c: makes the plan, and checks the files that the orders name. */
bool sxcTranslate(SxcRun *run);

/* routes.c: finds the movers for every pair of devices that the plan copies between. */
bool sxcFindRoutes(SxcRun *run);

/* reach.c: asks, without moving a byte. False if it cannot, with the answer in task. */
bool sxcMoverReaches(SxcRun *run, uint16_t mover, uint16_t source, uint16_t target, SxcTask *task);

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
void sxcCloseEmbedded(SxcRun *run);

/* step.c: packs the first command of the span, and refuses it if it breaks sxcRequireOffload. */
bool sxcNextBatch(SxcRun *run, SxcSpan span, SxcBatch *batch, SxcBatch *draft);

/* step.c: fills the list, and shows the step to onStep. */
bool sxcPresentBatch(SxcRun *run, const SxcBatch *batch, uint8_t listId, SxcBytes *list);

/* step.c: goes through the whole plan as if it ran, and counts. */
bool sxcRehearse(SxcRun *run, bool presents);

/* step.c: sets the error for a command that failed. Always false. */
bool sxcBatchFailed(SxcRun *run, const SxcBatch *batch, const SxcTask *task);

/* dispatch.c: runs the plan, and returns once no command is in flight. */
bool sxcDispatch(SxcRun *run);

static inline SxcSpan sxcWholePlan(const SxcRun *run)
{
    return (SxcSpan){{0, 0}, {run->plan.transfers.count, 0}};
}

static inline bool sxcCheckCancelled(SxcRun *run)
{
    const SxcCommand *command = &run->command;
    return !command->isCancelled || !command->isCancelled(command->context) ||
           SXC_FAIL(&run->error, sxcErrorCancelled, "cancelled");
}

#endif
