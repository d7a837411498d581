/* Who carried which bytes, and why the host did. */
#ifndef SXC_COPYAGENT_REPORT_H
#define SXC_COPYAGENT_REPORT_H

#include <sxc/copy.h>

#include "base/names.h"
#include "translator/batch.h"

typedef struct SxcReport {
    SxcResult totals;
    /* Numbered as the translator's reasons, and then as they arise. */
    SxcNames sentences;
    SXC_VECTOR(SxcFallback) reasons;
    SXC_VECTOR(uint32_t) stepsDown; /* reported even if they cost no bytes */
    /* Bytes from the scratch disk are not offloaded if the host may have put them there. */
    bool hostParkedBlocks;
    bool hostParkedEdges;
    /* As they were at the last checkpoint. */
    SxcResult keptTotals;
    SXC_VECTOR(uint64_t) keptHostBytes; /* by reason */
} SxcReport;

/* Adds the translator's reasons to a report that is all zeros. False when memory runs out. */
bool sxcStartReport(SxcReport *report);

/* Gives the number of a reason, which is added if its sentence is new. False when memory runs out.
 */
bool sxcAddReason(SxcReport *report, const char *code, const char *sentence, uint32_t *reason);

/* As sxcAddReason, for one that is reported even if it costs no bytes. */
bool sxcNoteStepDown(SxcReport *report, const char *code, const char *sentence, uint32_t *reason);

/* Whether the part brings bytes through the host that a mover could be expected to carry. */
bool sxcMissesOffload(const SxcPlan *plan, const SxcBatch *batch, const SxcPart *part);

/* For each batch in plan order: marks the parts whose bytes reached staging by way of the host. */
void sxcTraceStaging(SxcReport *report, const SxcPlan *plan, SxcBatch *batch);

/* Adds the batch's bytes, commands and segments to the totals. */
void sxcCountBatch(SxcReport *report, const SxcPlan *plan, const SxcBatch *batch);

/* Sets all counts to 0. The reasons stay. */
void sxcResetCounts(SxcReport *report);

/* Remembers the counts, at a checkpoint. */
void sxcKeepCounts(SxcReport *report);

/* Goes back to the counts of the last checkpoint. */
void sxcRestoreCounts(SxcReport *report);

/* Drops from a batch that was cut short all that lies beyond the cursor. */
void sxcShortenBatch(const SxcPlan *plan, SxcBatch *batch, SxcCursor end);

/* Sets hostReason, and calls onFallback. */
void sxcConcludeReport(SxcReport *report, const SxcCommand *command);

void sxcFreeReport(SxcReport *report);

#endif
