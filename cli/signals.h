/* SIGINT, SIGTERM and SIGHUP: the first asks a command or server to stop, and the next kills it. */
#ifndef SXC_CLI_SIGNALS_H
#define SXC_CLI_SIGNALS_H

#include "base/error.h"

/* For a command: catches those signals, and ignores the ones that a failed write sends. */
void sxcCatchInterrupts(void);

/* Whether one has come since then. It serves as a call's isCancelled, and ignores the context. */
bool sxcIsInterrupted(void *context);

/* For a server: a descriptor that those signals make readable, or -1 with the error set. */
int sxcPrepareToServe(SxcError *error);

#endif
