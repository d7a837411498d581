/* Gets another tape of an archive loaded: by --next-tape, by --change-tape, or by asking. */
#ifndef SXC_CLI_NEXTTAPE_H
#define SXC_CLI_NEXTTAPE_H

#include "cli/options.h"

/* The URL of the tape of that number, from 1, once it is loaded. NULL if there is none. */
const char *sxcLoadArchiveTape(const SxcArchiveOptions *options, const char *firstUrl,
                               unsigned number);

#endif
