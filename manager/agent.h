/* Opening an agent in ways that the public call cannot choose. */
#ifndef SXC_MANAGER_AGENT_H
#define SXC_MANAGER_AGENT_H

#include "copyagent/engine.h"
#include "nar/agent.h"

/* sxcOpenAgent, with the connector of the options. */
SxcAgent *sxcOpenAgentWith(const SxcAgentSpec *callers, SxcRunOptions options);

#endif
