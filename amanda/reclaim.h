/* The command that frees the tapes of dumps which Amanda has dropped. */
#ifndef SXC_AMANDA_RECLAIM_H
#define SXC_AMANDA_RECLAIM_H

#include "amanda/plugin.h"

/*
 * Reads Amanda's listing from standard input, forgets the configuration's older dumps that are not
 * in it, and erases each of our own tapes that has none left. False with the plugin's error set.
 */
bool sxcReclaimTapes(SxcPlugin *plugin);

#endif
