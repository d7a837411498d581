/* Serves one list of orders: as a flow if a length shows only as it runs, or else planned whole. */
#ifndef SXC_MANAGER_COMMAND_H
#define SXC_MANAGER_COMMAND_H

#include "copyagent/engine.h"

/* What sxcPerformCopy, sxcPlanCopy and sxcProbeDevices call, with sxcConnectIscsi. */
SxcStatus sxcServeCommand(const SxcCommand *command, SxcGoal goal, SxcRunOptions options);

#endif
