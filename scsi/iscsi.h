/* Devices reached through libiscsi: one session and one thread each. */
#ifndef SXC_SCSI_ISCSI_H
#define SXC_SCSI_ISCSI_H

#include "scsi/device.h"

/* Where a URL led. Two URLs that agree in both lead the same way to the same LUN. */
typedef struct SxcIscsiAddress {
    char portal[96]; /* the numeric address and port */
    char targetLun[280];
} SxcIscsiAddress;

/* Logs in. Once the connection fails it stays closed, and every later task is sxcNotSent. */
SxcDevice *sxcOpenIscsi(const char *url, const char *initiator, unsigned timeoutSeconds,
                        SxcIscsiAddress *address, SxcError *error);

#endif
