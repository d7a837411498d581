/* Devices that stay open from one command to the next, for an agent or the copy manager. */
#ifndef SXC_COPYAGENT_DEVICESET_H
#define SXC_COPYAGENT_DEVICESET_H

#include "copyagent/engine.h"

/*
 * Opens the command's devices, and creates none. A drive that one of the command's movers routes is
 * reached through that. Close the registry even if this fails.
 */
bool sxcOpenDeviceSet(SxcRegistry *registry, const SxcCommand *command, SxcGoal goal,
                      SxcRunOptions options, SxcError *error);

#endif
