/* The line in which a verb of sxc store says what it did. */
#ifndef SXC_CLI_STORE_CLOSING_H
#define SXC_CLI_STORE_CLOSING_H

#include "cli/store/gather.h"

/* Prints it on standard error. Some verbs have none. */
void sxcPrintClosingLine(const SxcStoreReport *report);

#endif
