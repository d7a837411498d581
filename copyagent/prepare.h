/* From a caller's command to open devices and a plan. Nothing here writes or creates anything. */
#ifndef SXC_COPYAGENT_PREPARE_H
#define SXC_COPYAGENT_PREPARE_H

#include "copyagent/run.h"

/* Checks the command's form, and opens and identifies its devices. */
bool sxcOpenDevices(SxcRun *run, SxcGoal goal);

/* Makes the plan, and checks the files that the orders name. */
bool sxcTranslate(SxcRun *run);

#endif
