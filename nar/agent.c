#include "nar/agent.h"

bool sxcCheckAgentUse(const SxcAgent *agent, const SxcCommand *command, SxcError *error)
{
    if (!agent || !agent->isLoaded)
        return SXC_FAIL(error, sxcErrorInvalid, "the agent has no open devices");
    if (command->deviceCount > 0)
        return SXC_FAIL(error, sxcErrorInvalid, "a command for an agent names no devices");
    if (command->journal || command->scratch || (command->flags & sxcResume))
        return SXC_FAIL(error, sxcErrorInvalid,
                        "a command for an agent can have neither a journal nor a scratch disk");
    return true;
}

bool sxcCheckWritable(const SxcRegistry *devices, size_t device, SxcError *error)
{
    if (devices->handles[device].written)
        return true;
    sxcSetError(error, sxcErrorInvalid, "the agent has it open only for reading");
    return sxcAddDeviceContext(devices, device, error);
}
