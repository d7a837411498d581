/* A store's state in the text form of Prometheus. */
#ifndef SXC_STORE_DAEMON_METRICS_H
#define SXC_STORE_DAEMON_METRICS_H

#include <stdio.h>
#include <sxc/store.h>

#include "store/daemon/workers.h"

/* The crew is NULL if no manager runs. Nothing is written after a failure. */
SxcStatus sxcWriteMetrics(SxcStore *store, const SxcCrew *crew, FILE *stream, SxcResult *result);

#endif
