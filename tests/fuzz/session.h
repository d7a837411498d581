/* A session of a small target, fed PDUs without a socket. */
#ifndef SXC_TESTS_FUZZ_SESSION_H
#define SXC_TESTS_FUZZ_SESSION_H

#include "target/session.h"

/* The initiator "open" needs no secret. It sees a disk, a read-only disk and a tape, but not a
 * fourth. */
SxcSession *openFuzzedSession(void);

/* Checks that every reply is a whole PDU. Returns how many logins the target has let in. */
unsigned feedSession(SxcSession *session, const uint8_t *bytes, size_t length);

/* Checks that the disks which it may not write are as they were. */
void closeFuzzedSession(SxcSession *session);

/* Of the last login that was let in. */
const SxcLogin *fuzzedLogin(void);

#endif
