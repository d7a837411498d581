/* What a mount's requests share. */
#ifndef SXC_STORE_DAEMON_MOUNT_H
#define SXC_STORE_DAEMON_MOUNT_H

#define FUSE_USE_VERSION 312

#include <fuse_lowlevel.h>
#include <pthread.h>

#include "base/names.h"
#include "store/daemon/service.h"

typedef struct SxcOpenFile SxcOpenFile;

typedef struct SxcMount {
    const SxcService *service;
    struct fuse_session *session;
    pthread_key_t stores; /* one for each thread */
    time_t mountedAt;
    pthread_mutex_t lock; /* of the rest */
    SxcNames folders;     /* "", and each "COLLECTION/" or "COLLECTION/PATH/" that was looked up */
    SXC_VECTOR(SxcOpenFile *) files;
} SxcMount;

/* files.c */
extern const struct fuse_lowlevel_ops sxcMountOperations;
void sxcCloseOpenFiles(SxcMount *mount);

#endif
