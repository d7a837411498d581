/* Listens, and gives each connection a thread. */
#ifndef SXC_TARGET_SERVER_H
#define SXC_TARGET_SERVER_H

#include "target/luns.h"

/* The listening socket, or -1. It refuses to serve beyond loopback without authentication. */
int sxcListen(const SxcSettings *settings, SxcError *error);

/* Serves until stopFd can be read. Then it aborts what is running, and waits for that. */
void sxcServe(SxcTarget *target, int listener, int stopFd);

#endif
