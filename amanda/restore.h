/* The commands that read a manifest from standard input. Each is false with the plugin's error set.
 */
#ifndef SXC_AMANDA_RESTORE_H
#define SXC_AMANDA_RESTORE_H

#include "amanda/plugin.h"

/* Restores the dump, or the plugin's paths, into its target. */
bool sxcRestoreDump(SxcPlugin *plugin);

/* Reads the dump's whole archive, and writes nothing. */
bool sxcValidateDump(SxcPlugin *plugin);

/* Prints the dump's index, and reads no tape. */
bool sxcIndexDump(SxcPlugin *plugin);

#endif
