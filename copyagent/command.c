/* The phases that a command goes through. */
#include <stdlib.h>

#include "base/sized.h"
#include "copyagent/checkpoint.h"
#include "copyagent/dispatch.h"
#include "copyagent/earlier.h"
#include "copyagent/embedded.h"
#include "copyagent/engine.h"
#include "copyagent/prepare.h"
#include "copyagent/recover.h"
#include "copyagent/resume.h"
#include "copyagent/routes.h"
#include "copyagent/step.h"
#include "copyagent/tapes.h"
#include "copyagent/verify.h"

const char *sxcVersion(void)
{
    return SXC_VERSION;
}

/* 0 unless it is a drive whose cartridge is ready. */
static uint32_t countPartitions(const SxcRegistry *registry, const SxcHandle *handle)
{
    unsigned count;
    SxcTask task;
    if (!sxcIsTape(&handle->identity) || handle->identity.cartridge != sxcCartridgeReady)
        return 0;
    SxcDevice *drive = registry->handles[handle->path].device;
    return sxcAskPartitions(drive, registry->timeouts.quick, &count, &task) ? count : 0;
}

void sxcShowDevices(const SxcCommand *command, const SxcRegistry *registry, SxcGoal goal)
{
    for (size_t i = 0; command->onDevice && i < command->deviceCount; i++) {
        const SxcHandle *handle = &registry->handles[i];
        const SxcIdentity *identity = &handle->identity;
        SxcCopyLimits limits;
        bool stated = false;
        if (goal == sxcGoalProbe && identity->offersCopy)
            stated = sxcAskCopyLimits(registry->handles[handle->path].device, &registry->timeouts,
                                      &limits);
        SxcDeviceInfo info = {
            .index = i,
            .name = handle->name,
            .url = handle->shownUrl.text,
            .kind = sxcIsTape(identity) ? sxcDeviceTape : sxcDeviceDisk,
            .blockSize = identity->blockSize,
            .blockCount = sxcSizeIsOpen(handle) ? 0 : identity->blockCount,
            .vendor = identity->vendor,
            .product = identity->product,
            .revision = identity->revision,
            .designator = identity->designator.value,
            .designatorLength = identity->designator.length,
            .offersCopy = identity->offersCopy,
            .limits = stated ? &limits : NULL,
            .maxRecordBytes = sxcIsTape(identity) ? sxcLargestRecord(identity) : 0,
            .cartridge = identity->cartridge,
            .partitions = goal == sxcGoalProbe ? countPartitions(registry, handle) : 0,
        };
        command->onDevice(command->context, &info);
    }
}

static bool start(SxcRun *run)
{
    if (!sxcDryRun(run, false))
        return false;
    sxcResetCounts(&run->report);
    /* All that can refuse the command comes before the first image is created. */
    if (!run->resumes && !sxcHoldTapes(run))
        return false;
    if (!sxcPrepareJournal(run) || !sxcOpenStage(run))
        return false;
    if (!sxcCreateWithDrives(&run->registry, &run->started, &run->error))
        return false;
    return sxcOpenEmbedded(run) && sxcStartOrResume(run);
}

/* The checkpoint makes the sources' checksums durable before anything can overwrite a source. */
static bool prepareVerifying(SxcRun *run)
{
    bool isFinished = run->checkpoint.flags & sxcMarkFinished;
    if (!(run->command.flags & sxcVerify) || run->sourceSums.areTaken || isFinished)
        return true;
    if (!sxcVerifyEarlierWrites(run) || !sxcSumSources(run))
        return false;
    if (run->sourceSums.chunkCount > 0 && !sxcTakeCheckpoint(run, run->checkpoint.cursor, 0))
        return false;
    run->sourceSums.areTaken = true;
    return true;
}

static bool perform(SxcRun *run)
{
    if (!start(run))
        return false;
    do {
        if (prepareVerifying(run) && sxcDispatch(run)) {
            run->started = true;
            return true;
        }
    } while (sxcRecover(run));
    if (run->started)
        sxcSalvage(run);
    return false;
}

static bool plan(SxcRun *run)
{
    /* A refusal comes before the first step is shown, as it would before the first is sent. */
    if ((run->command.flags & sxcRequireOffload) && !sxcDryRun(run, false))
        return false;
    sxcResetCounts(&run->report);
    return sxcDryRun(run, run->command.onStep != NULL);
}

static bool pursue(SxcRun *run, SxcGoal goal)
{
    if (!sxcStartReport(&run->report))
        return SXC_NO_MEMORY(&run->error);
    if (!sxcOpenDevices(run, goal))
        return false;
    if (goal != sxcGoalProbe) {
        if (!sxcTranslate(run))
            return false;
        if (!sxcNameDevices(run) || !sxcFindRoutes(run))
            return false;
    }
    sxcShowDevices(&run->command, &run->registry, goal);
    if (goal == sxcGoalProbe)
        return true;
    if (goal == sxcGoalStop)
        return sxcStopAllMovers(run);
    return goal == sxcGoalPlan ? plan(run) : perform(run);
}

static void freeRun(SxcRun *run)
{
    sxcLeaveTapes(run);
    sxcCloseEmbedded(run);
    sxcEndTokenCopy(&run->tokens);
    for (size_t i = 0; i < run->registered.count; i++)
        sxcCloseHandle(&run->registered.items[i]);
    free(run->registered.items);
    free(run->movers);
    free(run->limits);
    free(run->routes);
    free(run->zeroing);
    sxcFreeLiterals(&run->literals);
    sxcFreeSinks(&run->sinks);
    sxcFreePlan(&run->plan);
    if (!run->options.kept)
        sxcCloseRegistry(&run->registry);
    sxcCloseJournal(&run->journal);
    free(run->checkpoint.devices);
    free(run->savedAt);
    sxcFreeSourceSums(&run->sourceSums);
    free(run->states);
    free(run->positions);
    sxcFreeReport(&run->report);
}

SxcStatus sxcRunCommand(const SxcCommand *command, SxcGoal goal, SxcRunOptions options)
{
    SxcRun run = {
        .error = SXC_NO_ERROR,
        .registry = {.connect = options.connect, .connectContext = options.connectContext},
        .journal = SXC_NO_JOURNAL,
        .options = options};
    bool good = sxcReadSized(command, &run.command, sizeof run.command, "SxcCommand", &run.error);
    if (good)
        good = pursue(&run, goal);
    if (!good && !run.started)
        sxcResetCounts(&run.report);
    sxcConcludeReport(&run.report, &run.command);
    run.report.totals.started = run.started;
    run.report.totals.resumable = run.error.status != sxcOk && !run.isBeyondResuming &&
                                  sxcJournalHasCheckpoint(&run.journal) &&
                                  !(run.checkpoint.flags & sxcMarkFinished);
    /* Every release has this field, so even a caller who forgot the size is told so. */
    SxcStatus status =
        sxcPublishResult(&run.report.totals, &run.error, command ? command->result : NULL);
    freeRun(&run);
    return status;
}
