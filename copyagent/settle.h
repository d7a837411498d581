/* What the end of a command means for the run: bytes to count, a span to send again, or a stop. */
#ifndef SXC_COPYAGENT_SETTLE_H
#define SXC_COPYAGENT_SETTLE_H

#include "copyagent/taskset.h"

/* What the dispatcher has yet to send, and whether it still may. */
typedef struct SxcSendState {
    SxcRun *run;
    SXC_VECTOR(SxcSpan) unsent; /* the earliest is last; it has room for all that is in flight */
    SxcCopyTask *packed;        /* from the earliest unsent span, and waiting to be sent; or NULL */
    bool stopped;               /* the run's error is set, and nothing more is sent */
    bool anyFailed;             /* a command has stopped at an unknown point */
    uint16_t fullTape;          /* or SXC_NO_DEVICE */
} SxcSendState;

/*
 * Deals with a command that has completed. What it has not done goes back among the unsent spans.
 * False if the run must stop. Once it has stopped, the first error stands.
 */
bool sxcSettleCopyTask(SxcSendState *state, SxcCopyTask *copy);

#endif
