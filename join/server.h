/* "sxc join serve": a thread for each connection. */
#ifndef SXC_JOIN_SERVER_H
#define SXC_JOIN_SERVER_H

#include <sxc/copy.h>

/* Until stopFd can be read. Running transfers are then cancelled, and their sides told. */
void sxcServeJoins(int listener, int stopFd, const SxcCommand *settings,
                   void (*log)(const char *line));

#endif
