#include "manager/command.h"

#include <stdlib.h>

#include "aco/limits.h"
#include "base/sized.h"
#include "copyagent/deviceset.h"
#include "manager/flow.h"

/* A command that runs as a flow, and all that the flow borrows. */
typedef struct FlowCommand {
    SxcCommand command;
    SxcRegistry ownRegistry;
    SxcRegistry *registry; /* that, or an agent's */
    SxcGeometry *devices;
    bool *used; /* by device */
    SxcOrderBatch *lists[sxcSideCount];
    SxcFlow *flow;
} FlowCommand;

/* Makes one batch of the caller's orders, without copying them, and notes their devices. */
static bool wrapOrders(FlowCommand *job, SxcError *error)
{
    const SxcCommand *command = &job->command;
    SxcOrderBatch *batch = sxcNewOrderBatch(0);
    job->lists[sxcSupplier] = batch;
    job->used = sxcAllocate(command->deviceCount, sizeof *job->used);
    if (!batch || !job->used)
        return SXC_NO_MEMORY(error);
    batch->orders = command->orders;
    batch->count = command->orderCount;
    batch->isLast = true;
    for (size_t i = 0; i < batch->count; i++) {
        if (sxcOrderTraits(batch->orders[i].type)->device != sxcDeviceAny)
            job->used[batch->orders[i].device] = true;
    }
    return true;
}

static bool openFlowCommand(FlowCommand *job, SxcGoal goal, SxcRunOptions options, SxcError *error)
{
    const SxcCommand *command = &job->command;
    job->registry = options.kept ? options.kept : &job->ownRegistry;
    if (!options.kept && !sxcOpenDeviceSet(job->registry, command, goal, options, error))
        return false;
    job->devices = sxcSurveyForFlow(command, job->registry, error);
    if (!job->devices)
        return false;
    SxcRights rights = {job->devices, command->deviceCount, .isCommand = true};
    if (!sxcAdmitOrders(&rights, sxcSupplier, command->orders, command->orderCount, 0, error))
        return false;
    if (!wrapOrders(job, error))
        return false;
    job->flow = sxcOpenFlow(&(SxcFlowSetup){.command = *command,
                                            .registry = job->registry,
                                            .rights = rights,
                                            .used = job->used,
                                            .isDryRun = goal == sxcGoalPlan,
                                            .checkpointsOften = options.checkpointsOften,
                                            .cannotRepeat = options.cannotRepeat});
    if (!job->flow)
        return SXC_NO_MEMORY(error);
    return true;
}

/* The flow keeps a failure. */
static void runFlowCommand(FlowCommand *job, SxcGoal goal)
{
    if (!sxcDryRunFlow(job->flow, job->lists))
        return;
    sxcShowDevices(&job->command, job->registry, goal);
    if (!sxcStartFlow(job->flow))
        return;
    if (!sxcEnterLists(job->flow, job->lists))
        return;
    sxcDrainFlow(job->flow);
}

static void closeFlowCommand(FlowCommand *job)
{
    sxcCloseFlow(job->flow);
    sxcReleaseOrderBatch(job->lists[sxcSupplier]);
    sxcCloseRegistry(&job->ownRegistry);
    free(job->devices);
    free(job->used);
}

/* Reads the caller's command. If it is malformed, the engine is the one to say so. */
static bool needsFlow(const SxcCommand *callers, SxcCommand *command)
{
    if (!sxcReadSized(callers, command, sizeof *command, "SxcCommand", &SXC_NO_ERROR))
        return false;
    if (!command->orders || command->orderCount > SXC_MAX_ORDERS)
        return false;
    for (size_t i = 0; i < command->orderCount; i++) {
        if (sxcHasOpenLength(&command->orders[i]))
            return true;
    }
    return false;
}

SxcStatus sxcServeCommand(const SxcCommand *command, SxcGoal goal, SxcRunOptions options)
{
    FlowCommand job = {0};
    if (goal == sxcGoalProbe || !needsFlow(command, &job.command))
        return sxcRunCommand(command, goal, options);
    SxcResult totals = {0};
    SxcFlowFailure failure = SXC_NO_FLOW_FAILURE;
    if (openFlowCommand(&job, goal, options, &failure.error)) {
        runFlowCommand(&job, goal);
        sxcConcludeFlow(job.flow, &totals, &failure);
    }
    closeFlowCommand(&job);
    return sxcPublishResult(&totals, &failure.error, command->result);
}

SxcStatus sxcPerformCopy(const SxcCommand *command)
{
    return sxcServeCommand(command, sxcGoalPerform, (SxcRunOptions){0});
}

SxcStatus sxcPlanCopy(const SxcCommand *command)
{
    return sxcServeCommand(command, sxcGoalPlan, (SxcRunOptions){0});
}

SxcStatus sxcProbeDevices(const SxcCommand *command)
{
    return sxcServeCommand(command, sxcGoalProbe, (SxcRunOptions){0});
}
