#include "manager/agent.h"

#include <stdlib.h>

#include "aco/order.h"
#include "base/sized.h"
#include "copyagent/deviceset.h"
#include "copyagent/sums.h"
#include "manager/command.h"

/* Every release has the result's field, so even a caller who forgot the size is told so. */
static SxcStatus publish(const SxcCommand *command, SxcResult totals, const SxcError *error)
{
    return sxcPublishResult(&totals, error, command ? command->result : NULL);
}

static bool readCommand(const SxcCommand *callers, SxcCommand *command, SxcError *error)
{
    return sxcReadSized(callers, command, sizeof *command, "SxcCommand", error);
}

static bool checkSizesAreStated(const SxcRegistry *devices, SxcError *error)
{
    for (size_t i = 0; i < devices->count; i++) {
        if (!sxcSizeIsOpen(&devices->handles[i]))
            continue;
        sxcSetError(error, sxcErrorInvalid, "an agent has to be told the size of a new image");
        return sxcAddDeviceContext(devices, i, error);
    }
    return true;
}

static bool openDevices(SxcRegistry *devices, const SxcCommand *callers, SxcRunOptions options,
                        SxcError *error)
{
    SxcCommand command;
    if (!readCommand(callers, &command, error))
        return false;
    if (command.orderCount > 0)
        return SXC_FAIL(error, sxcErrorInvalid, "an agent's orders come with each run");
    if (!sxcOpenDeviceSet(devices, &command, sxcGoalPerform, options, error) ||
        !checkSizesAreStated(devices, error))
        return false;
    sxcShowDevices(&command, devices, sxcGoalPerform);
    return true;
}

SxcAgent *sxcOpenAgentWith(const SxcAgentSpec *callers, SxcRunOptions options)
{
    SxcAgentSpec spec = {0};
    SxcError error = SXC_NO_ERROR;
    SxcAgent *agent = calloc(1, sizeof *agent);
    if (!agent) {
        (void)SXC_NO_MEMORY(&error);
    } else if (sxcReadSized(callers, &spec, sizeof spec, "SxcAgentSpec", &error)) {
        options.session = spec.session;
        agent->neverReconnects = spec.neverReconnects;
        agent->isLoaded = openDevices(&agent->devices, spec.command, options, &error);
    }
    if (publish(callers ? callers->command : NULL, (SxcResult){0}, &error) == sxcOk)
        return agent;
    sxcCloseAgent(agent);
    return NULL;
}

SxcAgent *sxcOpenAgent(const SxcAgentSpec *spec)
{
    return sxcOpenAgentWith(spec, (SxcRunOptions){0});
}

void sxcUnloadAgent(SxcAgent *agent)
{
    sxcLetDevicesGo(&agent->devices);
    agent->isLoaded = false;
}

/* A transfer that is waiting for its next tape points to the handles, so they stay where they are.
 */
static void replaceDevices(SxcRegistry *devices, SxcRegistry *fresh)
{
    SxcHandle *handles = devices->handles;
    for (size_t i = 0; i < devices->count; i++) {
        sxcCloseHandle(&handles[i]);
        sxcMoveHandle(&handles[i], &fresh->handles[i]);
    }
    SxcRegistry old = {.site = devices->site, .handles = fresh->handles};
    *devices = *fresh;
    devices->handles = handles;
    *fresh = old;
}

SxcStatus sxcReloadAgent(SxcAgent *agent, const SxcCommand *command)
{
    SxcError error = SXC_NO_ERROR;
    SxcRegistry *devices = &agent->devices;
    SxcRegistry fresh = {0};
    sxcUnloadAgent(agent);
    SxcRunOptions options = {.connect = devices->connect,
                             .connectContext = devices->connectContext,
                             .session = devices->session};
    bool isOpen = openDevices(&fresh, command, options, &error);
    if (isOpen && fresh.count != devices->count) {
        sxcSetError(&error, sxcErrorInvalid, "the agent has %zu devices, not %zu", devices->count,
                    fresh.count);
    } else if (isOpen) {
        replaceDevices(devices, &fresh);
        agent->isLoaded = true;
    }
    sxcCloseRegistry(&fresh);
    return publish(command, (SxcResult){0}, &error);
}

void sxcCloseAgent(SxcAgent *agent)
{
    if (agent)
        sxcCloseRegistry(&agent->devices);
    free(agent);
}

static bool checkWritable(const SxcRegistry *devices, const SxcCommand *command, SxcError *error)
{
    for (size_t i = 0; i < command->orderCount; i++) {
        const SxcOrder *order = &command->orders[i];
        bool isConcrete = order->type == sxcOpConcrete;
        if (!isConcrete && !sxcOrderTraits(order->type)->writes)
            continue;
        if (!sxcCheckWritable(devices, isConcrete ? order->toDevice : order->device, error))
            return sxcAddOrderContext(error, command->orders, i);
    }
    return true;
}

static SxcStatus serve(SxcAgent *agent, const SxcCommand *callers, SxcGoal goal)
{
    SxcError error = SXC_NO_ERROR;
    SxcCommand command;
    if (!readCommand(callers, &command, &error) || !sxcCheckAgentUse(agent, &command, &error))
        return publish(callers, (SxcResult){0}, &error);
    command.size = sizeof command;
    command.deviceCount = agent->devices.count;
    if (!sxcCheckShapes(command.orders, command.orderCount, command.deviceCount, &error) ||
        !checkWritable(&agent->devices, &command, &error))
        return publish(callers, (SxcResult){0}, &error);

    SxcRunOptions options = {.kept = &agent->devices,
                             .goesOn = command.flags & sxcLeaveTapesBuffered,
                             .cannotRepeat = sxcWhyNoReconnection(agent)};
    command.flags &= ~(uint32_t)sxcLeaveTapesBuffered;
    SxcResult result = {.size = sizeof result};
    command.result = &result;
    if (goal == sxcGoalStop)
        sxcRunCommand(&command, goal, options);
    else
        sxcServeCommand(&command, goal, options);
    if (options.goesOn)
        result.durableBytes = 0;
    if (callers->result) {
        result.size = callers->result->size;
        memcpy(callers->result, &result, sxcMin(result.size, sizeof result));
    }
    return result.status;
}

SxcStatus sxcAgentRun(SxcAgent *agent, const SxcCommand *command)
{
    return serve(agent, command, sxcGoalPerform);
}

SxcStatus sxcAgentPlan(SxcAgent *agent, const SxcCommand *command)
{
    return serve(agent, command, sxcGoalPlan);
}

SxcStatus sxcAgentStopCopies(SxcAgent *agent, const SxcCommand *command)
{
    return serve(agent, command, sxcGoalStop);
}

SxcStatus sxcAgentChecksum(SxcAgent *agent, const SxcCommand *command, SxcSummedRange *ranges,
                           size_t count)
{
    SxcError error = SXC_NO_ERROR;
    SxcResult totals = {0};
    SxcCommand whole;
    if (readCommand(command, &whole, &error) && sxcCheckAgentUse(agent, &whole, &error))
        sxcSumRanges(&agent->devices, &whole, ranges, count, &totals.verifyHostBytes, &error);
    return publish(command, totals, &error);
}
