/* Runs the store daemon or a mount, in this process or in the background. */
#ifndef SXC_CLI_STORE_DETACH_H
#define SXC_CLI_STORE_DETACH_H

#include <sys/types.h>

#include "base/error.h"
#include "cli/options.h"

/* In the background, it returns once the service is ready, and sets the id of its process. */
bool sxcRunService(const SxcOptions *options, pid_t *process, SxcError *error);

#endif
