/* The public entry points, and the phases that a command goes through. */
#include <stdlib.h>

#include "base/sized.h"
#include "copyagent/run.h"

const char *sxcVersion(void)
{
    return SXC_VERSION;
}

static void showDevices(const SxcRun *run, SxcGoal goal)
{
    const SxcCommand *command = &run->command;
    for (size_t i = 0; command->onDevice && i < command->deviceCount; i++) {
        const SxcHandle *handle = &run->registry.handles[i];
        const SxcIdentity *identity = &handle->identity;
        SxcCopyLimits limits;
        bool stated = goal == sxcGoalProbe && identity->offersCopy &&
                      sxcAskCopyLimits(run->registry.handles[handle->path].device,
                                       &run->registry.timeouts, &limits);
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

/* Even after a failure, so that what is reported as written is. The first error stands. */
static bool flushAll(SxcRun *run, bool good)
{
    const SxcRegistry *registry = &run->registry;
    for (size_t i = 0; i < run->command.deviceCount; i++) {
        const SxcHandle *handle = &registry->handles[i];
        SxcError later = SXC_NO_ERROR;
        SxcError *error = good ? &run->error : &later;
        if (handle->device && handle->written &&
            !sxcFlush(handle->device, &registry->timeouts, sxcIsTape(&handle->identity), error))
            good = sxcBlameHandle(registry, i, error);
    }
    return good;
}

static bool perform(SxcRun *run)
{
    if (!sxcRehearse(run, false))
        return false;
    sxcResetCounts(&run->report);
    if (!sxcOpenStage(run) || !sxcCreateMissing(&run->registry, &run->error))
        return false;
    run->started = run->sinks.files.count > 0;
    for (size_t i = 0; i < run->registry.count; i++)
        run->started |= run->registry.handles[i].missing;
    bool good = sxcOpenSinks(&run->sinks, &run->error) && sxcOpenEmbedded(run) && sxcDispatch(run);
    run->started |= good;
    return run->started && flushAll(run, good) && sxcFinishSinks(&run->sinks, &run->error);
}

static bool plan(SxcRun *run)
{
    /* A refusal comes before the first step is shown, as it would before the first is sent. */
    if ((run->command.flags & sxcRequireOffload) && !sxcRehearse(run, false))
        return false;
    sxcResetCounts(&run->report);
    return sxcRehearse(run, run->command.onStep != NULL);
}

static bool pursue(SxcRun *run, SxcGoal goal)
{
    if (!sxcStartReport(&run->report))
        return SXC_NO_MEMORY(&run->error);
    if (!sxcOpenDevices(run, goal))
        return false;
    if (goal != sxcGoalProbe && !(sxcTranslate(run) && sxcNameDevices(run) && sxcFindRoutes(run)))
        return false;
    showDevices(run, goal);
    return goal == sxcGoalProbe || (goal == sxcGoalPlan ? plan(run) : perform(run));
}

static void freeRun(SxcRun *run)
{
    sxcCloseEmbedded(run);
    for (size_t i = 0; i < run->registered.count; i++)
        sxcCloseHandle(&run->registered.items[i]);
    free(run->registered.items);
    free(run->movers);
    free(run->limits);
    free(run->routes);
    sxcFreeLiterals(&run->literals);
    sxcFreeSinks(&run->sinks);
    sxcFreePlan(&run->plan);
    sxcCloseRegistry(&run->registry);
    sxcFreeReport(&run->report);
}

SxcStatus sxcRunCommand(const SxcCommand *command, SxcGoal goal, SxcConnector connect,
                        void *connectContext)
{
    SxcRun run = {.error = SXC_NO_ERROR,
                  .registry = {.connect = connect, .connectContext = connectContext}};
    if (sxcReadSized(command, &run.command, sizeof run.command, "SxcCommand", &run.error) &&
        !pursue(&run, goal) && !run.started)
        sxcResetCounts(&run.report);
    sxcConcludeReport(&run.report, &run.command);
    run.report.totals.started = run.started;
    /* Every release has this field, so even a caller who forgot the size is told so. */
    SxcStatus status =
        sxcPublishResult(&run.report.totals, &run.error, command ? command->result : NULL);
    freeRun(&run);
    return status;
}

SxcStatus sxcPerformCopy(const SxcCommand *command)
{
    return sxcRunCommand(command, sxcGoalPerform, sxcConnectIscsi, NULL);
}

SxcStatus sxcPlanCopy(const SxcCommand *command)
{
    return sxcRunCommand(command, sxcGoalPlan, sxcConnectIscsi, NULL);
}

SxcStatus sxcProbeDevices(const SxcCommand *command)
{
    return sxcRunCommand(command, sxcGoalProbe, sxcConnectIscsi, NULL);
}
