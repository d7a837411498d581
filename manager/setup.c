#include "manager/setup.h"

#include "aco/limits.h"
#include "base/vector.h"

bool sxcIsFlowCancelled(const SxcFlowSetup *setup)
{
    const SxcCommand *command = &setup->command;
    if (setup->isAbandoned && *setup->isAbandoned)
        return true;
    return command->isCancelled && command->isCancelled(command->context);
}

bool sxcCheckFlowNotCancelled(const SxcFlowSetup *setup, SxcError *error)
{
    if (sxcIsFlowCancelled(setup))
        return SXC_FAIL(error, sxcErrorCancelled, "cancelled");
    return true;
}

static bool checkSuitsFlow(const SxcCommand *command, const SxcRegistry *registry, SxcError *error)
{
    static const char what[] = "a transfer, or a job whose lengths show only as it runs,";
    if (command->journal || (command->flags & sxcResume))
        return SXC_FAIL(error, sxcErrorInvalid, "%s cannot have a journal", what);
    if (command->scratch)
        return SXC_FAIL(error, sxcErrorInvalid, "%s cannot use a scratch disk", what);
    if (registry->count > SXC_MAX_DEVICES - sxcSlotCount)
        return SXC_FAIL(error, sxcErrorLimit, "%s has a limit of %d devices", what,
                        SXC_MAX_DEVICES - sxcSlotCount);
    for (size_t i = 0; i < registry->count; i++) {
        if (sxcSizeIsOpen(&registry->handles[i])) {
            sxcSetError(error, sxcErrorInvalid, "%s has to state the size of a new image", what);
            return sxcAddDeviceContext(registry, i, error);
        }
    }
    return true;
}

SxcGeometry *sxcSurveyForFlow(const SxcCommand *command, const SxcRegistry *registry,
                              SxcError *error)
{
    if (!checkSuitsFlow(command, registry, error))
        return NULL;
    SxcGeometry *devices = sxcAllocate(registry->count, sizeof *devices);
    if (!devices) {
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    for (size_t i = 0; i < registry->count; i++)
        devices[i] = sxcGeometryOf(&registry->handles[i]);
    return devices;
}
