/* The commands that read the client's files. Each is false with the plugin's error set. */
#ifndef SXC_AMANDA_DUMP_H
#define SXC_AMANDA_DUMP_H

#include "amanda/plugin.h"

/* Checks that the state folder, the directory and the next tape can be used. */
bool sxcSelfCheck(SxcPlugin *plugin);

/* Prints the size of a dump at each of the plugin's levels. */
bool sxcEstimateLevels(SxcPlugin *plugin);

/* Saves the directory to tape, and gives Amanda the manifest. */
bool sxcDump(SxcPlugin *plugin);

#endif
