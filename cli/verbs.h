/* The commands of the program. Each returns its exit status. */
#ifndef SXC_CLI_VERBS_H
#define SXC_CLI_VERBS_H

#include "cli/options.h"

enum {
    sxcExitDone = 0,
    sxcExitFailed = 1,
    sxcExitRefused = 2
};

/* run, plan and copy. */
int sxcCopyVerb(const SxcOptions *options);

/* backup, restore and list. */
int sxcArchiveVerb(const SxcOptions *options);

/* Those of join, and key new. */
int sxcJoinVerb(const SxcOptions *options);
int sxcKeyVerb(const SxcOptions *options);

/* It has a command line of its own. */
int sxcStoreVerb(int count, char **arguments);

int sxcProbeVerb(const SxcOptions *options);
int sxcMoverVerb(const SxcOptions *options);

/* stops.c: has SIGINT, SIGTERM and SIGHUP cancel the command, and ignores those that end a write.
 */
void sxcCancelBySignal(SxcCommand *command);

/* stops.c: for a server, a descriptor that those signals make readable. -1 with the error set. */
int sxcPrepareToServe(SxcError *error);

void sxcPrintLog(const char *line);

/* Reports a failure that has nothing else to show. */
int sxcRefuse(const SxcOptions *options, const SxcResult *result);
int sxcRefuseFor(const SxcOptions *options, const SxcError *error);

#endif
