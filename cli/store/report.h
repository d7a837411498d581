/* What a verb of sxc store has been told. It is gathered as JSON, from which the text is made too.
 */
#ifndef SXC_CLI_STORE_REPORT_H
#define SXC_CLI_STORE_REPORT_H

#include "cli/json.h"
#include "cli/progress.h"
#include "cli/store/line.h"
#include "store/daemon/workers.h"

typedef struct SxcStoreReport {
    const SxcStoreLine *line;
    SxcStoreCall call;
    SxcResult result;
    SxcStoreCounts counts;
    SxcProgressBar bar;
    json_t *object;
    json_t *told;   /* the sentences of the notices */
    bool hasListed; /* ls prints as it goes, so its JSON object has begun */
} SxcStoreReport;

void sxcBeginStoreReport(SxcStoreReport *report, const SxcStoreLine *line);

/* The crew is NULL if no manager runs. */
void sxcReportManager(SxcStoreReport *report, const SxcCrew *crew);

/* Prints it, and returns the exit status. */
int sxcEndStoreReport(SxcStoreReport *report);

/* status.c */
void sxcPrintStoreStatus(const json_t *status);

/* view.c */
void sxcPrintStoreText(const SxcStoreReport *report);

/* view.c: on a terminal, with its control characters as escapes. */
void sxcPrintName(const char *name, FILE *stream);

#endif
