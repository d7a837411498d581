/* Ends a verb of sxc store: prints its report, as JSON or as text, and gives the exit status. */
#ifndef SXC_CLI_STORE_REPORT_H
#define SXC_CLI_STORE_REPORT_H

#include "cli/store/gather.h"

/* Whether the verb may move or check stripe units, and so take long. */
bool sxcWorksOnUnits(SxcVerb verb);

/* Prints it, and returns the exit status. */
int sxcPrintStoreReport(SxcStoreReport *report);

#endif
