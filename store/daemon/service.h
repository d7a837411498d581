/* The two long-lived processes of a store. Each returns when it is stopped. */
#ifndef SXC_STORE_DAEMON_SERVICE_H
#define SXC_STORE_DAEMON_SERVICE_H

#include "base/error.h"

typedef struct SxcService {
    const char *folder;
    const char *mountPoint;
    void (*onReady)(const struct SxcService *service);
    void (*log)(const char *line);
    void *context;
} SxcService;

/* The store daemon. It forks, so the process must have no other thread, and no store open. */
bool sxcRunStoreDaemon(const SxcService *service, SxcError *error);

bool sxcMountStore(const SxcService *service, SxcError *error);

#endif
