/* Running a store's manager or mount, here or in the background. */
#ifndef SXC_CLI_STORE_DETACH_H
#define SXC_CLI_STORE_DETACH_H

#include <sys/types.h>

#include "cli/store/line.h"

/* In the background it returns once the service is ready, and sets its process. */
bool sxcRunService(const SxcStoreLine *line, pid_t *process, SxcError *error);

#endif
