/* Unix stream sockets. A path may be longer than a socket's address, if its last part fits. */
#ifndef SXC_BASE_SOCKET_H
#define SXC_BASE_SOCKET_H

#include <sys/types.h>

#include "base/error.h"

/*
 * Returns a listening socket with just these permissions, or -1. It replaces a socket that a dead
 * server left behind, but no live one and no other file. Unless timeoutSeconds is 0, it limits each
 * wait for a connection. The connections that it accepts have no timeout.
 */
int sxcListenOnSocket(const char *path, mode_t mode, int timeoutSeconds, SxcError *error);

/* Returns a connected socket, or -1. Unless timeoutSeconds is 0, it limits each wait on it. */
int sxcConnectToSocket(const char *path, int timeoutSeconds, SxcError *error);

#endif
