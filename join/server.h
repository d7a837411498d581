/* "sxc join serve": a thread for each connection. */
#ifndef SXC_JOIN_SERVER_H
#define SXC_JOIN_SERVER_H

#include <sxc/copy.h>

#include "base/error.h"

/* Returns a listening socket that every user may connect to, or -1 with the error set. */
int sxcListenForJoins(const char *path, SxcError *error);

/* Serves until stopFd can be read. Running transfers are then cancelled, and their sides told. */
void sxcServeJoins(int listener, int stopFd, const SxcCommand *settings,
                   void (*log)(const char *line));

#endif
