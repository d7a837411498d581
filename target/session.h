/*
 * One iSCSI connection, which is also its session, as bytes in and bytes out. It does no I/O of its
 * own, and all these functions are for one thread.
 */
#ifndef SXC_TARGET_SESSION_H
#define SXC_TARGET_SESSION_H

#include <sys/uio.h>

#include "target/login.h"
#include "target/luns.h"

typedef struct SxcSession SxcSession;

typedef struct SxcSessionSetup {
    SxcTarget *target;
    const char *portal; /* as the initiator reached it */
    const char *peer;
    size_t threads; /* for commands; with 0 they run inside sxcTendSession */
    void *context;
    /* From any thread: sxcTendSession has work. */
    void (*wake)(void *context);
    /* Before a login ends. Returns the session's number, or 0 to refuse it. */
    uint16_t (*admit)(void *context, const SxcLogin *login);
} SxcSessionSetup;

/* NULL when memory runs out. */
SxcSession *sxcOpenSession(const SxcSessionSetup *setup);

/* Returns how many bytes it took: whole PDUs, for as long as it wants input. */
size_t sxcReceive(SxcSession *session, const uint8_t *bytes, size_t length);

/* Not while too many replies wait to be sent, or once it is ending. */
bool sxcWantsInput(const SxcSession *session);

/* Starts the commands that can start, and queues the replies of those that have ended. */
void sxcTendSession(SxcSession *session);

/* What is to be sent next. Returns the number of parts, which may be 0. */
size_t sxcPendingOutput(SxcSession *session, struct iovec **parts);
void sxcOutputSent(SxcSession *session, size_t bytes);

/* Once it is, send what is pending and close it. */
bool sxcSessionIsOver(const SxcSession *session);

/* Aborts its commands, and waits for them. */
void sxcCloseSession(SxcSession *session);

#endif
