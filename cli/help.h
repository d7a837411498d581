/* The help, made from the tables. Completion and the manual pages are made from it in turn. */
#ifndef SXC_CLI_HELP_H
#define SXC_CLI_HELP_H

#include <stdio.h>

#include "cli/verb.h"

/* A command's usage and options, or the page that lists a group's verbs. */
void sxcPrintHelp(FILE *stream, SxcVerb verb);

/* Says on standard error how to get that help. */
void sxcPointToHelp(SxcVerb verb);

#endif
