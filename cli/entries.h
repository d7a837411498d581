/* The functions that the table of commands names. A command returns its exit status. */
#ifndef SXC_CLI_ENTRIES_H
#define SXC_CLI_ENTRIES_H

#include "base/error.h"
#include "cli/options.h"

/* run, plan and copy. */
int sxcCopyVerb(const SxcOptions *options);

/* Refuses a scratch file that is a container, a medium of sxc, or named as a tape image. */
bool sxcCheckScratchOption(SxcOptions *options, SxcError *error);

/* The same, and refuses an unknown format and operands that are written as for dd. */
bool sxcCheckCopyOperands(SxcOptions *options, SxcError *error);

/* probe. */
int sxcProbeVerb(const SxcOptions *options);

/* mover. It returns once a signal has stopped it. */
int sxcMoverVerb(const SxcOptions *options);

/* backup, restore and list. */
int sxcArchiveVerb(const SxcOptions *options);

/* Refuses "-" where it is no archive, and two uses of standard output. */
bool sxcCheckArchiveOperands(SxcOptions *options, SxcError *error);

/* join serve. It returns once a signal has stopped it. */
int sxcJoinServeVerb(const SxcOptions *options);

/* join new. */
int sxcJoinNewVerb(const SxcOptions *options);

/* join supply and join consume. */
int sxcJoinSideVerb(const SxcOptions *options);

/* key new. */
int sxcKeyNewVerb(const SxcOptions *options);

/* Every verb of store. */
int sxcStoreVerb(const SxcOptions *options);

/* Finds the store's folder, ends the list of settings, and refuses two uses of standard output. */
bool sxcCompleteStoreOptions(SxcOptions *options, SxcError *error);

#endif
