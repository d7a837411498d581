/* Carries a session's bytes over a socket. */
#ifndef SXC_TARGET_CONNECTION_H
#define SXC_TARGET_CONNECTION_H

#include <sys/socket.h>

#include "target/session.h"

typedef struct SxcAddressText {
    char text[96];
} SxcAddressText;

/* Such as 127.0.0.1:3260 or [::1]:3260, for this end of a socket or for its peer. */
SxcAddressText sxcAddressOf(int fd, bool peer);

/*
 * Returns when the session or the socket has ended, and none of its commands is running. It leaves
 * the socket open. admit is as in SxcSessionSetup.
 */
void sxcServeConnection(SxcTarget *target, int fd,
                        uint16_t (*admit)(void *context, const SxcLogin *login), void *context);

#endif
