#include "manager/runner.h"

#include <stdlib.h>

#include "base/arithmetic.h"
#include "copyagent/engine.h"

static const SxcFallback staged = {
    "staged", "a transform's output was staged on the host, since it is not wanted in order", 0};

/* The context of the engine's callbacks, for one pending command. */
typedef struct CommandRun {
    SxcCommandRunner *runner;
    SxcPendingCommand *command;
    double hostBytes;
    bool ranOutOfMemory; /* in a callback */
} CommandRun;

static SxcHandle virtualHandle(size_t index, const char *name, SxcIdentity identity,
                               SxcDevice *device)
{
    static char noFile[] = "";
    return (SxcHandle){.name = name,
                       .identity = identity,
                       .device = device,
                       .path = (uint16_t)index,
                       .medium = (uint16_t)index,
                       .fileKey = noFile,
                       .isVirtual = true,
                       .hostOnly = &staged};
}

static void addPipeEnd(const SxcFlowSetup *setup, SxcPipe *pipe, bool isOutlet, SxcHandle *handles)
{
    size_t index = sxcPipeDevice(setup, pipe->number, isOutlet);
    SxcPipeEnd *end = isOutlet ? &pipe->outlet : &pipe->inlet;
    handles[index] =
        virtualHandle(index, pipe->name, sxcPipeIdentity(pipe->number, isOutlet), &end->device);
    handles[index].hostOnly = pipe->isRemote ? NULL : &pipe->hostOnly;
}

static void addVirtualDevices(const SxcCommandRunner *runner, SxcHandle *handles)
{
    SxcPipeSet *pipes = runner->pipes;
    SxcIdentity byteDisk = sxcPipeIdentity(0, true);
    byteDisk.designator = (SxcDesignator){0};
    size_t mover = sxcSlotDevice(runner->setup, sxcTransformMoverSlot);
    size_t stage = sxcSlotDevice(runner->setup, sxcStageSlot);
    handles[mover] = pipes->remote.device ? pipes->remote : virtualHandle(0, "", byteDisk, NULL);
    handles[mover].path = handles[mover].medium = (uint16_t)mover;
    handles[stage] = virtualHandle(stage, "the host's staging file", byteDisk, runner->stage);
    for (size_t i = 0; i < SXC_MOST_PIPES; i++) {
        addPipeEnd(runner->setup, &pipes->pipes[i], false, handles);
        addPipeEnd(runner->setup, &pipes->pipes[i], true, handles);
    }
}

/* Reports why the host carried so many bytes, which may be none. */
static void addReason(CommandRun *run, const char *code, const char *sentence, uint64_t bytes)
{
    SxcReport *report = run->runner->report;
    uint32_t reason;
    bool isAdded = bytes > 0 ? sxcAddReason(report, code, sentence, &reason)
                             : sxcNoteStepDown(report, code, sentence, &reason);
    if (isAdded)
        report->reasons.items[reason].hostBytes += bytes;
    else
        run->ranOutOfMemory = true;
}

static void onFallback(void *context, const SxcFallback *fallback)
{
    CommandRun *run = context;
    if (run->command->target == sxcToMedia) {
        addReason(run, fallback->code, fallback->sentence, fallback->hostBytes);
        return;
    }
    /* What the host carries into a pipe is counted when it comes out. */
    bool isReportedLater = strcmp(fallback->code, "literal") == 0 ||
                           strcmp(fallback->code, "transform") == 0 ||
                           strcmp(fallback->code, "staged") == 0;
    if (!isReportedLater)
        addReason(run, fallback->code, fallback->sentence, 0);
}

static void onProgress(void *context, const SxcProgress *progress)
{
    const CommandRun *run = context;
    const SxcCommand *settings = &run->runner->setup->command;
    SxcProgress whole = run->runner->progress;
    double share = (double)progress->doneBytes / (double)sxcMax(progress->totalBytes, 1);
    whole.doneBytes += (uint64_t)(share * (double)run->command->inputBytes);
    whole.doneBytes = sxcMin(whole.doneBytes, whole.totalBytes);
    settings->onProgress(settings->context, &whole);
}

static int onStep(void *context, const SxcStep *step)
{
    const CommandRun *run = context;
    const SxcCommand *settings = &run->runner->setup->command;
    return settings->onStep(settings->context, step);
}

static bool isCancelled(void *context)
{
    const CommandRun *run = context;
    return sxcIsFlowCancelled(run->runner->setup);
}

static void onDeviceNotice(void *context, const SxcDeviceNotice *notice)
{
    const SxcCommand *settings = &((const CommandRun *)context)->runner->setup->command;
    if (settings->onDeviceNotice)
        settings->onDeviceNotice(settings->context, notice);
}

static bool usesRemotePipes(const SxcCommandRunner *runner, const SxcPendingCommand *command)
{
    return command->usesVirtualDevices && runner->pipes->remote.device;
}

/* Literals alone are quicker written than sent to a mover, and only the host reaches its own pipes
 * and the application. */
static bool staysOnHost(const SxcCommandRunner *runner, const SxcPendingCommand *command)
{
    bool copiesBetweenDevices = command->readsRealDevices && command->target == sxcToMedia;
    return !usesRemotePipes(runner, command) && command->bytes > 0 && !copiesBetweenDevices;
}

static SxcRunOptions runOptionsOf(SxcCommandRunner *runner, const SxcPendingCommand *command,
                                  SxcRegistry *registry)
{
    SxcRunOptions options = {.kept = registry,
                             .goesOn = true,
                             .checkpointsOften = runner->setup->checkpointsOften,
                             .cannotRepeat = runner->setup->cannotRepeat,
                             .begunFiles = &runner->begunFiles,
                             .orderNumbers = command->indexes.items};
    bool isRemote = usesRemotePipes(runner, command);
    if (isRemote)
        options.onlyMover = &registry->handles[sxcSlotDevice(runner->setup, sxcTransformMoverSlot)];
    bool onlyReadsHostPipes = command->target == sxcToMedia && !isRemote;
    if (command->usesVirtualDevices && !onlyReadsHostPipes)
        options.cannotRepeat = "a stream cannot go back";
    return options;
}

/* Completes the call with the pending command's orders and devices, and gives it to the engine. */
static SxcStatus callEngine(SxcCommandRunner *runner, const SxcPendingCommand *command,
                            SxcCommand call, SxcGoal goal)
{
    SxcRegistry *real = runner->setup->registry;
    SxcRegistry registry = *real;
    if (command->usesVirtualDevices)
        registry.count += sxcSlotCount;
    registry.handles = sxcAllocate(registry.count, sizeof *registry.handles);
    if (!registry.handles) {
        SxcError error = SXC_NO_ERROR;
        (void)SXC_NO_MEMORY(&error);
        return sxcPublishResult(&(SxcResult){0}, &error, call.result);
    }
    memcpy(registry.handles, real->handles, real->count * sizeof *real->handles);
    if (command->usesVirtualDevices)
        addVirtualDevices(runner, registry.handles);
    call.size = sizeof call;
    call.deviceCount = registry.count;
    call.orders = command->orders.items;
    call.orderCount = command->orders.count;
    call.mover = staysOnHost(runner, command) ? "embedded" : runner->setup->command.mover;
    SxcStatus status = sxcRunCommand(&call, goal, runOptionsOf(runner, command, &registry));
    /* The engine may have connected again. */
    memcpy(real->handles, registry.handles, real->count * sizeof *real->handles);
    free(registry.handles);
    return status;
}

SxcStatus sxcPlanPendingCommand(SxcCommandRunner *runner, const SxcPendingCommand *command,
                                SxcResult *result)
{
    *result = (SxcResult){.size = sizeof *result};
    return callEngine(runner, command, (SxcCommand){.result = result}, sxcGoalPlan);
}

/* Of the bytes that a mover wrote, those that it made from bytes of the host's, rounded up. */
static uint64_t hostDerivedBytesOf(const SxcPendingCommand *command, const SxcResult *result)
{
    double share = (double)result->bytesWritten / (double)sxcMax(command->bytes, 1);
    double exact = command->hostDerivedBytes * (share < 1 ? share : 1);
    uint64_t bytes = (uint64_t)exact;
    if (exact > (double)bytes)
        bytes++;
    return sxcMin(bytes, result->offloadedBytes);
}

static void addCounts(CommandRun *run, const SxcResult *result)
{
    SxcResult *totals = &run->runner->report->totals;
    SxcCommandTarget target = run->command->target;
    uint64_t derived = hostDerivedBytesOf(run->command, result);
    run->hostBytes += (double)(result->hostBytes + derived);
    totals->commands += result->commands;
    totals->segments += result->segments;
    totals->stagedBytes += result->stagedBytes;
    if (result->started && target != sxcToVirtualDevice)
        totals->started = true;
    if (target != sxcToMedia)
        return;
    totals->bytesWritten += result->bytesWritten;
    totals->offloadedBytes += result->offloadedBytes - derived;
    totals->hostBytes += result->hostBytes + derived;
    totals->verifiedBytes += result->verifiedBytes;
    totals->verifyHostBytes += result->verifyHostBytes;
    if (derived > 0)
        addReason(run, "transform-input", "the mover made these from bytes that the host gave it",
                  derived);
}

/* Leaves out the order that the result names, which is a pending command's and not the caller's. */
static SxcError errorOf(const SxcResult *result)
{
    SxcError error = SXC_NO_ERROR;
    sxcAdoptResult(&error, result);
    return error;
}

/* Always false. */
static bool adoptFailure(const CommandRun *run, const SxcResult *result)
{
    SxcFlowFailure *failure = run->runner->failure;
    bool stoppedCleanly = result->status == sxcErrorEndOfTape ||
                          result->status == sxcErrorCancelled ||
                          result->status == sxcErrorCallback || !result->started;
    if (!stoppedCleanly || result->durableBytes < result->bytesWritten)
        failure->mayHaveLostWrites = true;
    /* A failed sink has set the error already, and more exactly. */
    if (failure->error.status != sxcOk)
        return false;
    failure->error = errorOf(result);
    if (result->device < run->runner->setup->registry->count)
        failure->error.device = result->device;
    if (result->order != SXC_NONE)
        sxcAddFailedOrderPrivately(failure, run->command->ids.items[result->order]);
    return false;
}

/* After a tape has been filled: has the caller put in the next, which gets the command's rest. */
static bool changeTape(const CommandRun *run, const SxcResult *result)
{
    SxcCommandRunner *runner = run->runner;
    SxcCommand *settings = &runner->setup->command;
    SxcResult *totals = &runner->report->totals;
    totals->durableBytes = totals->bytesWritten;
    sxcSkipWritten(run->command, result->bytesWritten);
    SxcTapeChange change = {totals->bytesWritten, result->cause, settings->mover};
    if (runner->setup->onTapeFull(settings->context, &change)) {
        settings->mover = change.mover;
        return true;
    }
    runner->failure->error = errorOf(result);
    /* The devices may have been closed. */
    runner->failure->mayHaveLostWrites = true;
    return false;
}

/* The caller's settings, as far as they apply to this command. */
static SxcCommand callOf(CommandRun *run, SxcResult *result)
{
    const SxcCommand *settings = &run->runner->setup->command;
    bool writesMedia = run->command->target == sxcToMedia;
    SxcCommand call = {.result = result,
                       .flags = settings->flags & sxcRequireOffload,
                       .context = run,
                       .onStep = settings->onStep ? onStep : NULL,
                       .onProgress = settings->onProgress ? onProgress : NULL,
                       .onFallback = onFallback,
                       .isCancelled = isCancelled,
                       .onDeviceNotice = onDeviceNotice};
    if (writesMedia)
        call.flags |= settings->flags & sxcVerify;
    if (writesMedia || run->command->inputBytes > 0)
        call.bytesPerSecond = settings->bytesPerSecond;
    return call;
}

/* Runs the command until it is done, or until it has filled a tape and the next is in place. */
static bool runOnce(CommandRun *run, bool *isDone)
{
    SxcCommandRunner *runner = run->runner;
    const SxcPendingCommand *command = run->command;
    SxcResult result = {.size = sizeof result};
    SxcGoal goal = runner->setup->isDryRun ? sxcGoalPlan : sxcGoalPerform;
    sxcNoteTapeWrites(runner->tapes, command);
    callEngine(runner, command, callOf(run, &result), goal);
    addCounts(run, &result);
    *isDone = result.status == sxcOk;
    if (result.status == sxcErrorEndOfTape && runner->setup->onTapeFull)
        return changeTape(run, &result);
    return *isDone || adoptFailure(run, &result);
}

bool sxcRunPendingCommand(SxcCommandRunner *runner, SxcPendingCommand *command, double *hostBytes)
{
    CommandRun run = {.runner = runner, .command = command};
    bool isDone = command->orders.count == 0;
    while (!isDone) {
        if (!runOnce(&run, &isDone))
            return false;
    }
    if (hostBytes)
        *hostBytes += run.hostBytes;
    runner->progress.doneBytes += command->inputBytes;
    if (run.ranOutOfMemory)
        return SXC_NO_MEMORY(&runner->failure->error);
    sxcEmptyPendingCommand(command);
    return true;
}

void sxcCloseCommandRunner(SxcCommandRunner *runner)
{
    sxcCloseDevice(runner->stage);
    sxcFreeBegunFiles(&runner->begunFiles);
}
