/* Fills a report with what the store's library tells, as JSON. The text is made from that too. */
#ifndef SXC_CLI_STORE_GATHER_H
#define SXC_CLI_STORE_GATHER_H

#include "cli/json.h"
#include "cli/options.h"
#include "cli/progress.h"
#include "store/daemon/workers.h"

typedef struct SxcStoreReport {
    const SxcOptions *options;
    SxcStoreCall call;
    SxcResult result;
    SxcStoreCounts counts;
    SxcProgressBar bar;
    json_t *object;
    json_t *seenNotices; /* their sentences, as keys */
    bool hasListed;      /* ls prints as it goes, so its JSON object has begun */
} SxcStoreReport;

/* Sets up the report's call, whose callbacks fill the report. It must not move afterwards. */
void sxcBeginStoreReport(SxcStoreReport *report, const SxcOptions *options);

/* Frees what it has gathered. */
void sxcFreeStoreReport(SxcStoreReport *report);

/* The list under that key, which is added if it is missing. */
json_t *sxcReportList(SxcStoreReport *report, const char *key);

/* Adds the store daemon and its workers. The table is NULL if no daemon runs. */
void sxcReportDaemon(SxcStoreReport *report, const SxcWorkerTable *table);

#endif
