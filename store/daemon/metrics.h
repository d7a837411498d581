/* A store's state in the text form of Prometheus. */
#ifndef SXC_STORE_DAEMON_METRICS_H
#define SXC_STORE_DAEMON_METRICS_H

#include <stdio.h>
#include <sxc/store.h>

#include "store/daemon/workers.h"

/* The worker table is NULL if no daemon runs. Nothing is written after a failure. */
SxcStatus sxcWriteMetrics(SxcStore *store, const SxcWorkerTable *table, FILE *stream,
                          SxcResult *result);

#endif
