/* The phases that a command goes through. */
#include <stdlib.h>

#include "base/sized.h"
#include "copyagent/run.h"

const char *sxcVersion(void)
{
    return SXC_VERSION;
}

void sxcShowDevices(const SxcCommand *command, const SxcRegistry *registry, SxcGoal goal)
{
    for (size_t i = 0; command->onDevice && i < command->deviceCount; i++) {
        const SxcHandle *handle = &registry->handles[i];
        const SxcIdentity *identity = &handle->identity;
        SxcCopyLimits limits;
        bool stated =
            goal == sxcGoalProbe && identity->offersCopy &&
            sxcAskCopyLimits(registry->handles[handle->path].device, &registry->timeouts, &limits);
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
    if ((!run->resumes && !sxcHoldTapes(run)) || !sxcPrepareJournal(run) || !sxcOpenStage(run) ||
        !sxcCreateMissing(&run->registry, &run->error))
        return false;
    for (size_t i = 0; i < run->registry.count; i++)
        run->started |= run->registry.handles[i].missing;
    return sxcOpenEmbedded(run) && sxcStartOrResume(run);
}

static bool perform(SxcRun *run)
{
    bool good = start(run);
    if (!good)
        return false;
    while (!(good = sxcDispatch(run)) && sxcRecover(run))
        continue;
    run->started |= good;
    if (!good && run->started)
        sxcSalvage(run);
    return good;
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
    if (goal != sxcGoalProbe && !(sxcTranslate(run) && sxcNameDevices(run) && sxcFindRoutes(run)))
        return false;
    sxcShowDevices(&run->command, &run->registry, goal);
    if (goal == sxcGoalStop)
        return sxcStopAllMovers(run);
    return goal == sxcGoalProbe || (goal == sxcGoalPlan ? plan(run) : perform(run));
}

static void freeRun(SxcRun *run)
{
    if (!run->options.kept)
        sxcReleaseTapes(run);
    sxcCloseEmbedded(run);
    sxcCloseDevice(run->tokenCopier);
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
    free(run->states);
    free(run->positions);
    sxcFreeReport(&run->report);
}

SxcStatus sxcRunCommand(const SxcCommand *command, SxcGoal goal, SxcRunOptions options)
{
    SxcRun run = {
        .error = SXC_NO_ERROR,
        .registry = {.connect = options.connect, .connectContext = options.connectContext},
        .journal = {.fd = -1, .oldFd = -1},
        .options = options};
    if (sxcReadSized(command, &run.command, sizeof run.command, "SxcCommand", &run.error) &&
        !pursue(&run, goal) && !run.started)
        sxcResetCounts(&run.report);
    sxcConcludeReport(&run.report, &run.command);
    run.report.totals.started = run.started;
    run.report.totals.resumable = run.error.status != sxcOk && run.journal.sequence > 0 &&
                                  !run.journal.draftPath &&
                                  !(run.checkpoint.flags & sxcMarkFinished);
    /* Every release has this field, so even a caller who forgot the size is told so. */
    SxcStatus status =
        sxcPublishResult(&run.report.totals, &run.error, command ? command->result : NULL);
    freeRun(&run);
    return status;
}
