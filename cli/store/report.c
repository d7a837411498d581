#include "cli/store/report.h"

#include "cli/escape.h"
#include "cli/failure.h"
#include "cli/store/view.h"
#include "cli/summary.h"

/* Whether the verb takes objects through their life: to tape and back, or to their end. */
static bool worksOnLifecycle(SxcVerb verb)
{
    return verb == sxcVerbStoreCycle || verb == sxcVerbStoreRecall || verb == sxcVerbStoreShelve ||
           verb == sxcVerbStoreLoad || verb == sxcVerbStoreRepack;
}

bool sxcWorksOnUnits(SxcVerb verb)
{
    bool relocates =
        verb == sxcVerbStoreBalance || verb == sxcVerbStoreEvacuate || verb == sxcVerbStoreRelocate;
    return relocates || worksOnLifecycle(verb) || verb == sxcVerbStoreScrub;
}

static void setCount(const SxcStoreReport *report, const char *key, uint64_t count)
{
    json_object_set_new(report->object, key, sxcJsonCount(count));
}

static void addObjects(const SxcStoreReport *report)
{
    setCount(report, "objects", report->counts.objects);
    setCount(report, "bytes", report->counts.bytes);
}

static void addUnits(const SxcStoreReport *report)
{
    setCount(report, "units", report->counts.units);
    setCount(report, "bytes", report->counts.bytes);
}

static void addCopies(SxcStoreReport *report)
{
    sxcJsonAddCounts(report->object, &report->result);
    sxcReportList(report, "fallbacks");
}

static void addWorkOnUnits(SxcStoreReport *report)
{
    const SxcStoreCounts *counts = &report->counts;
    SxcVerb verb = report->options->verb;
    addUnits(report);
    addCopies(report);
    setCount(report, "damaged", counts->damaged);
    if (worksOnLifecycle(verb)) {
        setCount(report, "objects", counts->objects);
        setCount(report, "transitions", counts->transitions);
        setCount(report, "expired", counts->expired);
        setCount(report, "backed_up", counts->backedUp);
        setCount(report, "went_offline", counts->wentOffline);
        setCount(report, "recalled", counts->recalled);
    }
    if (verb == sxcVerbStoreScrub) {
        setCount(report, "repaired", counts->repaired);
        setCount(report, "leaked_bytes", counts->leakedBytes);
    } else if (report->call.flags & sxcStoreDryRun) {
        sxcReportList(report, verb == sxcVerbStoreCycle ? "actions" : "moves");
    }
}

static void addStatus(SxcStoreReport *report)
{
    addObjects(report);
    setCount(report, "damaged", report->counts.damaged);
    setCount(report, "queued_units", report->counts.units);
    sxcReportList(report, "disks");
    sxcReportList(report, "containers");
    sxcReportList(report, "admitted");
    sxcReportList(report, "tapes");
    sxcReportList(report, "tiers");
}

/* A verb has the same keys whatever it found. */
static void addCounts(SxcStoreReport *report)
{
    switch (report->options->verb) {
    case sxcVerbStorePut:
    case sxcVerbStoreImport:
        addObjects(report);
        setCount(report, "skipped", report->counts.skipped);
        addCopies(report);
        break;
    case sxcVerbStoreGet:
        addObjects(report);
        setCount(report, "cached_bytes", report->counts.cachedBytes);
        break;
    case sxcVerbStoreRm:
    case sxcVerbStoreChange:
    case sxcVerbStoreRebuild:
        addObjects(report);
        break;
    case sxcVerbStoreStatus:
        addStatus(report);
        break;
    case sxcVerbStoreMoves:
        addUnits(report);
        sxcReportList(report, "moves");
        break;
    case sxcVerbStoreCancel:
        addUnits(report);
        break;
    case sxcVerbStoreLs:
        if (!report->hasListed)
            sxcReportList(report, report->options->operands[0] ? "objects" : "collections");
        break;
    default:
        if (sxcWorksOnUnits(report->options->verb))
            addWorkOnUnits(report);
    }
}

static void printJson(const SxcStoreReport *report, const SxcShownResult *shown)
{
    json_t *whole = json_object();
    sxcJsonAddStatus(whole, shown);
    json_object_update(whole, report->object);
    fputs(report->hasListed ? "], " : "", stdout);
    sxcPrintJson(whole, report->hasListed);
}

/* A verb that only reads writes nothing, and can still fail while it runs. */
static int exitStatusOf(const SxcResult *result)
{
    switch (result->status) {
    case sxcErrorIo:
    case sxcErrorOutcomeUnknown:
    case sxcErrorBadData:
    case sxcErrorCancelled:
    case sxcErrorIncomplete:
    case sxcErrorNotLoaded:
        return sxcExitFailed;
    default:
        return sxcExitStatusOf(result);
    }
}

int sxcPrintStoreReport(SxcStoreReport *report)
{
    const SxcResult *result = &report->result;
    SxcShownResult shown = sxcShownResult(result);
    sxcEraseProgress(&report->bar);
    addCounts(report);
    if (report->options->json)
        printJson(report, &shown);
    else if (result->status == sxcOk || result->started)
        sxcPrintStoreText(report);
    if (result->status != sxcOk) {
        fputs("sxc: ", stderr);
        sxcPrintTerminalSafe(shown.message, stderr);
        fputs("\n", stderr);
    }
    return exitStatusOf(result);
}
