/* The store daemon's socket. A request is one line, and its answer ends with the connection. */
#ifndef SXC_STORE_DAEMON_OPERATORS_H
#define SXC_STORE_DAEMON_OPERATORS_H

#include <sxc/store.h>

#include "store/daemon/workers.h"

/* -1 on failure. The caller has the daemon's lock. */
int sxcListenToOperators(const char *folder, SxcError *error);
void sxcRemoveSocket(const char *folder);

/* In a process of its own. It closes the connection. */
void sxcAnswerOperator(const SxcService *service, const SxcWorkerTable *table, int connection);

bool sxcHasDaemon(const SxcStore *store);

/* The request is "workers", "reload" or "stop", which is also waited for. */
bool sxcAskDaemon(const SxcStore *store, const char *request, SxcWorkerTable *table,
                  SxcError *error);

#endif
