/* The files that Amanda's "exclude list" names. */
#ifndef SXC_AMANDA_EXCLUDES_H
#define SXC_AMANDA_EXCLUDES_H

#include "amanda/plugin.h"

/* Fills the plugin's pattern list, once. A relative path is taken from the saved directory. */
bool sxcReadExcludeLists(SxcPlugin *plugin, const char *directory);

#endif
