/* One list of orders, whichever they are. */
#ifndef SXC_MANAGER_COMMAND_H
#define SXC_MANAGER_COMMAND_H

#include "manager/flow.h"

/* What the public functions call, with sxcConnectIscsi. */
SxcStatus sxcServeCommand(const SxcCommand *command, SxcGoal goal, SxcRunOptions options);

/* Refuses the settings and devices that a flow cannot have. The caller frees the result, which is
 * NULL on failure. */
SxcGeometry *sxcSurveyForFlow(const SxcCommand *command, const SxcRegistry *registry,
                              SxcError *error);

#endif
