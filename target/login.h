/* The login phase of a connection. */
#ifndef SXC_TARGET_LOGIN_H
#define SXC_TARGET_LOGIN_H

#include "target/chap.h"

/* A class in the high byte, and a detail in the low. */
typedef enum SxcLoginStatus {
    sxcLoginGood = 0x0000,
    sxcLoginMalformed = 0x0200,
    sxcLoginUnauthenticated = 0x0201,
    sxcLoginNoTarget = 0x0203,
    sxcLoginBadVersion = 0x0205,
    sxcLoginMissingKey = 0x0207,
    sxcLoginBadSessionType = 0x0209,
    sxcLoginNoSession = 0x020A,
    sxcLoginNoResources = 0x0302
} SxcLoginStatus;

/* All zeros to begin with. */
typedef struct SxcLogin {
    bool begun;
    bool complete;
    unsigned stage;
    bool declaredSegment;
    bool isDiscovery;
    uint8_t sessionId[6]; /* the initiator's part */
    char name[SXC_MAX_ISCSI_NAME + 1];
    SxcParameters parameters;
    SxcAuthentication authentication;
    SxcKeys request;
    SxcKeys answers;
    const char *problem; /* why it was refused */
} SxcLogin;

/* Takes a login request. Sets the answers and, if all is good, the flags for the reply. */
SxcLoginStatus sxcAdvanceLogin(SxcLogin *login, const SxcSettings *settings, const SxcPdu *pdu,
                               uint8_t *flags);

#endif
