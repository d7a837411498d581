/* From a URL to a libiscsi context that is ready to log in. */
#ifndef SXC_SCSI_ISCSILOGIN_H
#define SXC_SCSI_ISCSILOGIN_H

#include <iscsi/iscsi.h>

#include "scsi/iscsi.h"

typedef struct SxcIscsiLogin {
    char portal[MAX_STRING_SIZE + 1];
    char target[MAX_STRING_SIZE + 1];
    int lun;
} SxcIscsiLogin;

/* NULL on failure. No message holds a secret. */
struct iscsi_context *sxcPrepareLogin(const SxcCall *call, SxcIscsiLogin *login, SxcError *error);

#endif
