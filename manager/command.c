/* The public entry points. A list with an open length becomes a flow; any other is planned whole.
 */
#include "manager/command.h"

#include <stdlib.h>

#include "aco/limits.h"
#include "base/sized.h"

typedef struct Whole {
    SxcCommand command;
    SxcRegistry registry;
    SxcGeometry *devices;
    bool *used;
    SxcParcel *lists[sxcSideCount];
    SxcFlow *flow;
} Whole;

SxcGeometry *sxcSurveyForFlow(const SxcCommand *command, const SxcRegistry *registry,
                              SxcError *error)
{
    static const char what[] = "a transfer, or a job whose lengths show only as it runs,";
    if (command->journal || (command->flags & sxcResume))
        sxcSetError(error, sxcErrorInvalid, "%s cannot have a journal", what);
    else if (command->scratch)
        sxcSetError(error, sxcErrorInvalid, "%s cannot use a scratch disk", what);
    else if (registry->count > SXC_MAX_DEVICES - sxcSlotCount)
        sxcSetError(error, sxcErrorLimit, "%s has a limit of %d devices", what,
                    SXC_MAX_DEVICES - sxcSlotCount);
    for (size_t i = 0; error->status == sxcOk && i < registry->count; i++) {
        if (sxcSizeIsOpen(&registry->handles[i])) {
            sxcSetError(error, sxcErrorInvalid, "%s has to state the size of a new image", what);
            sxcAddDeviceContext(registry, i, error);
        }
    }
    if (error->status != sxcOk)
        return NULL;
    SxcGeometry *devices = sxcAllocate(registry->count, sizeof *devices);
    for (size_t i = 0; devices && i < registry->count; i++)
        devices[i] = sxcGeometryOf(&registry->handles[i]);
    if (!devices)
        (void)SXC_NO_MEMORY(error);
    return devices;
}

static bool openWhole(Whole *whole, SxcGoal goal, SxcRunOptions options, SxcError *error)
{
    const SxcCommand *command = &whole->command;
    if (!sxcOpenSeries(&whole->registry, command, goal, options, error) ||
        !(whole->devices = sxcSurveyForFlow(command, &whole->registry, error)))
        return false;
    SxcRights rights = {whole->devices, command->deviceCount, .isCommand = true};
    if (!sxcAdmitOrders(&rights, sxcSupplier, command->orders, command->orderCount, 0, error))
        return false;
    SxcParcel *list = whole->lists[sxcSupplier] = sxcNewParcel(0);
    if (!list || !(whole->used = sxcAllocate(command->deviceCount, sizeof *whole->used)))
        return SXC_NO_MEMORY(error);
    list->orders = command->orders;
    list->count = command->orderCount;
    list->isLast = true;
    for (size_t i = 0; i < list->count; i++) {
        if (sxcOrderTraits(list->orders[i].type)->device != sxcDeviceAny)
            whole->used[list->orders[i].device] = true;
    }
    SxcFlowSetup setup = {*command,
                          &whole->registry,
                          rights,
                          whole->used,
                          .rehearses = goal == sxcGoalPlan,
                          .checkpointsOften = options.checkpointsOften};
    return (whole->flow = sxcOpenFlow(&setup)) || SXC_NO_MEMORY(error);
}

static bool runWhole(Whole *whole, SxcGoal goal)
{
    SxcFlow *flow = whole->flow;
    uint32_t reason;
    if (!sxcRehearseFlow(flow, whole->lists))
        return false;
    sxcShowDevices(&whole->command, &whole->registry, goal);
    bool good =
        goal == sxcGoalPlan
            ? sxcNoteStepDown(&flow->report, "guess",
                              "some lengths show only in a run, so this plan takes each "
                              "transform to change none, and each tape file to be one record",
                              &reason) ||
                  SXC_NO_MEMORY(&flow->error)
            : sxcCompleteSeries(&whole->registry, &flow->report.totals.started, &flow->error);
    return good && sxcEnterLists(flow, whole->lists) && sxcDrainFlow(flow);
}

static bool hasOpenLength(const SxcCommand *command)
{
    for (size_t i = 0; command->orders && i < command->orderCount; i++) {
        if (sxcHasOpenLength(&command->orders[i]))
            return true;
    }
    return false;
}

SxcStatus sxcServeCommand(const SxcCommand *command, SxcGoal goal, SxcRunOptions options)
{
    Whole whole = {0};
    SxcError error = SXC_NO_ERROR;
    if (goal == sxcGoalProbe ||
        !sxcReadSized(command, &whole.command, sizeof whole.command, "SxcCommand", &error) ||
        whole.command.orderCount > SXC_MAX_ORDERS || !hasOpenLength(&whole.command))
        return sxcRunCommand(command, goal, options);
    SxcResult totals = {0};
    if (openWhole(&whole, goal, options, &error)) {
        runWhole(&whole, goal);
        sxcConcludeFlow(whole.flow);
        totals = whole.flow->report.totals;
        error = whole.flow->error;
    }
    sxcCloseFlow(whole.flow);
    sxcDropParcel(whole.lists[sxcSupplier]);
    sxcCloseSeries(&whole.registry);
    free(whole.devices);
    free(whole.used);
    return sxcPublishResult(&totals, &error, command->result);
}

SxcStatus sxcPerformCopy(const SxcCommand *command)
{
    return sxcServeCommand(command, sxcGoalPerform, (SxcRunOptions){.connect = sxcConnectIscsi});
}

SxcStatus sxcPlanCopy(const SxcCommand *command)
{
    return sxcServeCommand(command, sxcGoalPlan, (SxcRunOptions){.connect = sxcConnectIscsi});
}

SxcStatus sxcProbeDevices(const SxcCommand *command)
{
    return sxcServeCommand(command, sxcGoalProbe, (SxcRunOptions){.connect = sxcConnectIscsi});
}
