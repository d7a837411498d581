/* Devices reached through libiscsi: one session and one thread each. */
#ifndef SXC_SCSI_ISCSI_H
#define SXC_SCSI_ISCSI_H

#include "scsi/device.h"

/* Where a URL led. Two URLs that agree in both lead the same way to the same LUN. */
typedef struct SxcIscsiAddress {
    char portal[96]; /* the numeric address and port */
    char targetLun[280];
} SxcIscsiAddress;

typedef struct SxcCall {
    const char *url;
    const char *initiator;
    /* 40 bits. A target ends the session that has these, and its commands, before it starts the new
     * one. */
    uint64_t session;
    unsigned timeoutSeconds;
} SxcCall;

uint64_t sxcRandomSession(void);

/* Logs in. Once the connection fails it stays closed, and every later task is sxcNotSent. */
SxcDevice *sxcOpenIscsi(const SxcCall *call, SxcIscsiAddress *address, SxcError *error);

#endif
