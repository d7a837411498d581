/* Has the engine run a flow's commands, on its real and virtual devices, and adds up the counts. */
#ifndef SXC_MANAGER_RUNNER_H
#define SXC_MANAGER_RUNNER_H

#include "copyagent/report.h"
#include "copyagent/sinks.h"
#include "manager/pipes.h"
#include "manager/tapes.h"

/* Set the first five, and leave the rest as zeros. */
typedef struct SxcCommandRunner {
    SxcFlowSetup *setup; /* a change of tape may change its mover */
    SxcFlowFailure *failure;
    SxcReport *report;
    SxcFlowTapes *tapes;
    SxcPipeSet *pipes;
    SxcProgress progress; /* in bytes that orders supply */
    SxcDevice *stage;     /* the host's staging file, once there is one; the runner closes it */
    SxcBegunFiles begunFiles;
} SxcCommandRunner;

/* Runs the command, or in a dry run plans it, and empties it. Unless hostBytes is NULL, adds to it
 * the bytes that came by way of the host. False with the runner's failure set. */
bool sxcRunPendingCommand(SxcCommandRunner *runner, SxcPendingCommand *command, double *hostBytes);

/* Only plans the command, and counts nothing. A failure is in the result alone. */
SxcStatus sxcPlanPendingCommand(SxcCommandRunner *runner, const SxcPendingCommand *command,
                                SxcResult *result);

/* Closes the staging file and the application's files. */
void sxcCloseCommandRunner(SxcCommandRunner *runner);

#endif
