/* The store daemon's workers, each a process of its own. */
#ifndef SXC_STORE_DAEMON_WORKERS_H
#define SXC_STORE_DAEMON_WORKERS_H

#include <stdatomic.h>
#include <sys/types.h>

#include "store/catalogue/settings.h"
#include "store/daemon/service.h"

/* The places in the worker table. */
enum {
    sxcMonitorWorker,
    sxcImportWorker,
    sxcCycleWorker,
    sxcTapeWorker,
    sxcFirstRelocator,
    sxcMostWorkers = sxcFirstRelocator + sxcMostRelocators
};

typedef struct SxcWorker {
    pid_t pid; /* 0 while there is none */
    uint64_t startedAt;
    uint64_t replacements;
    atomic_uint_least64_t heartbeat; /* when it last showed life, in milliseconds */
} SxcWorker;

/* In memory that all these processes share. */
typedef struct SxcWorkerTable {
    pid_t daemon;
    size_t count;            /* that there should be */
    atomic_bool coordinates; /* as its monitor last saw; what it allows is safe in two at once */
    SxcWorker workers[sxcMostWorkers];
} SxcWorkerTable;

const char *sxcRoleOfWorker(size_t place);

/* Until SIGTERM, which has to be blocked. */
void sxcRunWorker(const SxcService *service, SxcWorkerTable *table, size_t place);

#endif
