/* The verbs of sxc store, as a person reads them. */
#ifndef SXC_CLI_STORE_VIEW_H
#define SXC_CLI_STORE_VIEW_H

#include "cli/store/gather.h"

/* Prints what was asked for on standard output, or else a closing line. */
void sxcPrintStoreText(const SxcStoreReport *report);

#endif
