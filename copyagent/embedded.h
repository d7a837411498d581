/* The embedded mover, over the command's devices and the host's own. */
#ifndef SXC_COPYAGENT_EMBEDDED_H
#define SXC_COPYAGENT_EMBEDDED_H

#include "copyagent/run.h"

/* Gives each device the designators by which outside movers and the embedded one know it. */
bool sxcNameDevices(SxcRun *run);

/* Opens the host's staging space, if the plan needs it: in the journal, or in a nameless file. */
bool sxcOpenStage(SxcRun *run);

/* Opens the embedded mover. The staging space must be open, and the images must exist. */
bool sxcOpenEmbedded(SxcRun *run);

/* Gives the movers their new connections, after any device has been opened again. */
void sxcRefreshDevices(SxcRun *run);

/* Closes and frees all that the functions above have made, however far they came. */
void sxcCloseEmbedded(SxcRun *run);

#endif
