/* An agent's open devices, for sxc's own programs, which also read labels and move tapes. */
#ifndef SXC_NAR_AGENT_H
#define SXC_NAR_AGENT_H

#include <sxc/agent.h>

#include "nar/registry.h"

struct SxcAgent {
    SxcRegistry devices;
    bool neverReconnects;
    bool isLoaded;
};

/* Fails unless the agent is loaded, and the command asks for nothing that only its opening could.
 */
bool sxcCheckAgentUse(const SxcAgent *agent, const SxcCommand *command, SxcError *error);

/* Why a run may not recover from a lost connection. NULL if it may, as without an agent. */
static inline const char *sxcWhyNoReconnection(const SxcAgent *agent)
{
    return agent && agent->neverReconnects ? "a new connection needs its labels checked" : NULL;
}

/* Refuses a device that is open only for reading. */
bool sxcCheckWritable(const SxcRegistry *devices, size_t device, SxcError *error);

#endif
