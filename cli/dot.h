/* Draws a command for Graphviz. Devices and FIFOs are nodes, and orders are numbered edges. */
#ifndef SXC_CLI_DOT_H
#define SXC_CLI_DOT_H

#include <sxc/sxc.h>

/* Prints it on standard output. False when memory runs out. */
bool sxcPrintDot(const SxcCommand *command);

#endif
