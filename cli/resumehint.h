/* After a run has failed: the command that would go on with it. */
#ifndef SXC_CLI_RESUMEHINT_H
#define SXC_CLI_RESUMEHINT_H

#include "cli/options.h"

/* Prints it on standard error, ready for a shell but without secrets; or says why there is none. */
void sxcPrintResumeHint(const SxcOptions *options, const SxcResult *result);

#endif
