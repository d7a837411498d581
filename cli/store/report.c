#include "cli/store/report.h"

#include <math.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>

#include <unistd.h>

#include "cli/advice.h"
#include "cli/summary.h"
#include "cli/verbs.h"
#include "store/classes/calendar.h"

enum {
    mostKeptNotices = 10000
};

static json_t *listOf(json_t *object, const char *key)
{
    if (!json_object_get(object, key))
        json_object_set_new(object, key, json_array());
    return json_object_get(object, key);
}

static void add(void *report, const char *key, json_t *item)
{
    json_array_append_new(listOf(((SxcStoreReport *)report)->object, key), item);
}

static void onProgress(void *report, const SxcProgress *progress)
{
    sxcDrawProgress(&((SxcStoreReport *)report)->bar, progress);
}

static void onFallback(void *report, const SxcFallback *fallback)
{
    sxcKeepFallback(listOf(((SxcStoreReport *)report)->object, "fallbacks"), fallback);
}

static void onNotice(void *context, const SxcStoreNotice *notice)
{
    SxcStoreReport *report = context;
    if (json_object_get(report->told, notice->sentence))
        return;
    if (json_object_size(report->told) < mostKeptNotices) {
        json_object_set_new_nocheck(report->told, notice->sentence, json_true());
        add(report, "notices",
            json_pack("{ssso}", "code", notice->code, "reason", sxcJsonText(notice->sentence)));
    }
    bool isFault = strstr("damaged accounts left-out unreachable load clock", notice->code);
    if (report->line->verb != sxcVerbStatus &&
        (isFault || !(report->line->quiet || report->line->json))) {
        sxcEraseProgress(&report->bar);
        fputs(isFault ? "sxc: " : "Note: ", stderr);
        sxcPrintName(notice->sentence, stderr);
        fputs(isFault ? "\n" : ".\n", stderr);
    }
}

static json_t *timeOf(int64_t seconds)
{
    return json_string(sxcTimeText((uint64_t)seconds).text);
}

static json_t *describeAction(const SxcActionInfo *action)
{
    return json_pack("{ss so so}", "action", action->action, "time", timeOf(action->time), "reason",
                     sxcJsonText(action->reason));
}

static void onAction(void *report, const SxcActionInfo *action)
{
    json_t *item = json_pack("{so so}", "collection", sxcJsonText(action->collection), "name",
                             sxcJsonText(action->name));
    json_object_update_new(item, describeAction(action));
    add(report, "actions", item);
}

static void onListed(void *context, const SxcObjectInfo *object)
{
    SxcStoreReport *report = context;
    const char *name = object->name ? object->name : object->collection;
    if (report->line->endsWithNull) {
        fwrite(name, 1, strlen(name) + 1, stdout);
    } else if (!report->line->json) {
        sxcPrintName(name, stdout);
        putchar('\n');
    } else {
        json_t *item =
            json_pack("{soso}", "name", sxcJsonText(name), "created", timeOf(object->created));
        if (object->name)
            json_object_set_new(item, "size", sxcJsonCount(object->size));
        fputs(report->hasListed ? ", "
              : object->name    ? "{\"objects\": ["
                                : "{\"collections\": [",
              stdout);
        json_dumpf(item, stdout, 0);
        json_decref(item);
        report->hasListed = true;
    }
}

static json_t *namesOf(const char *const *names)
{
    json_t *list = json_array();
    while (*names)
        json_array_append_new(list, sxcJsonText(*names++));
    return list;
}

static void onDescribed(void *report, const SxcObjectInfo *object)
{
    json_object_update_new(
        ((SxcStoreReport *)report)->object,
        json_pack("{so so so so so so sb so so so so so so so sb so so sf so so}", "collection",
                  sxcJsonText(object->collection), "name", sxcJsonText(object->name), "size",
                  sxcJsonCount(object->size), "created", timeOf(object->created), "storage_class",
                  sxcJsonText(object->storageClass), "management_class",
                  sxcJsonText(object->managementClass), "backed_up", object->isBackedUp, "nodes",
                  namesOf(object->nodes), "tiers", namesOf(object->tiers), "disks",
                  namesOf(object->disks), "containers", namesOf(object->containers), "units",
                  sxcJsonCount(object->units), "damaged_replicas",
                  sxcJsonCount(object->damagedReplicas), "tapes", namesOf(object->tapes), "offline",
                  object->isOffline, "last_used", timeOf(object->used), "value",
                  sxcJsonCount(object->value), "importance", object->importance, "next",
                  object->next ? describeAction(object->next) : json_null(), "cached_bytes",
                  sxcJsonCount(object->cachedBytes)));
}

static void onDisk(void *report, const SxcDiskInfo *disk)
{
    add(report, "disks",
        json_pack("{so so so so so so so so ss sb sb}", "name", sxcJsonText(disk->name), "url",
                  sxcJsonText(disk->url), "node", sxcJsonText(disk->node), "tier",
                  sxcJsonText(disk->tier), "size", sxcJsonCount(disk->size), "used",
                  sxcJsonCount(disk->used), "pooled", sxcJsonCount(disk->pooled), "problem",
                  sxcJsonText(disk->problem), "state", disk->state, "cache", disk->isCache,
                  "ledger", disk->keepsLedger));
}

static void onHealth(void *report, const SxcHealthInfo *health)
{
    json_object_update_new(((SxcStoreReport *)report)->object,
                           json_pack("{ss so s{so so sb}}", "health", health->state, "repair_bytes",
                                     sxcJsonCount(health->repairBytes), "rebalance", "done",
                                     sxcJsonCount(health->doneBytes), "total",
                                     sxcJsonCount(health->totalBytes), "paused", health->isPaused));
}

static void onTape(void *report, const SxcTapeInfo *tape)
{
    add(report, "tapes",
        json_pack("{so so so so so sb sb so}", "name", sxcJsonText(tape->name), "url",
                  sxcJsonText(tape->url), "chains", sxcJsonCount(tape->chains), "written",
                  sxcJsonCount(tape->written), "live", sxcJsonCount(tape->live), "full",
                  tape->isFull, "shelved", tape->isShelved, "wanted_since",
                  tape->wantedSince ? timeOf(tape->wantedSince) : json_null()));
}

static void onTier(void *report, const SxcTierInfo *tier)
{
    json_t *bins = json_array();
    for (size_t i = 0; i < tier->binCount; i++) {
        if (tier->bins[i])
            json_array_append_new(bins,
                                  json_pack("{sf so}", "importance", ldexp(tier->firstBin, (int)i),
                                            "bytes", sxcJsonCount(tier->bins[i])));
    }
    add(report, "tiers",
        json_pack("{so so so so si si sb sf so}", "name", sxcJsonText(tier->name), "delay",
                  sxcJsonCount(tier->delay), "size", sxcJsonCount(tier->size), "data",
                  sxcJsonCount(tier->data), "fill", (int)tier->fill, "overflow",
                  (int)tier->overflow, "distress", tier->isInDistress, "cut", tier->cut,
                  "histogram", bins));
}

static void onContainer(void *report, const SxcContainerInfo *container)
{
    add(report, "containers",
        json_pack("{ss so so ss so so so so so so so}", "name", container->name, "node",
                  sxcJsonText(container->node), "tier", sxcJsonText(container->tier), "state",
                  container->state, "size", sxcJsonCount(container->size), "used",
                  sxcJsonCount(container->used), "data", sxcJsonCount(container->data), "transfer",
                  sxcJsonCount(container->transfer), "available",
                  sxcJsonCount(container->available), "greatest", sxcJsonCount(container->greatest),
                  "slack", sxcJsonCount(container->slack)));
}

static void onSetting(void *context, const char *name, const char *value)
{
    json_t *object = ((SxcStoreReport *)context)->object;
    bool isText = strstr("mover site initiator", name);
    if (!json_object_get(object, "settings"))
        json_object_set_new(object, "settings", json_object());
    json_object_set_new(json_object_get(object, "settings"), name,
                        isText ? sxcJsonText(value) : sxcJsonCount(strtoull(value, NULL, 10)));
}

static void onAdmitted(void *report, uint32_t user)
{
    const struct passwd *entry = getpwuid(user);
    add(report, "admitted",
        json_pack("{soso}", "uid", sxcJsonCount(user), "user",
                  sxcJsonText(entry ? entry->pw_name : NULL)));
}

static void onMove(void *report, const SxcMoveInfo *move)
{
    add(report, "moves",
        json_pack("{so so ss ss ss so sb}", "collection", sxcJsonText(move->collection), "name",
                  sxcJsonText(move->name), "from", move->from, "to", move->to, "reason",
                  move->reason, "bytes", sxcJsonCount(move->bytes), "running", move->isRunning));
}

void sxcBeginStoreReport(SxcStoreReport *report, const SxcStoreLine *line)
{
    *report = (SxcStoreReport){line,
                               .result.size = sizeof(SxcResult),
                               .result.order = SXC_NONE,
                               .counts.size = sizeof(SxcStoreCounts),
                               .object = json_object(),
                               .told = json_object()};
    report->call = (SxcStoreCall){sizeof report->call,
                                  &report->result,
                                  &report->counts,
                                  line->call.flags,
                                  line->call.bytesPerSecond,
                                  line->call.storageClass,
                                  line->call.managementClass,
                                  line->call.value,
                                  line->call.asOf,
                                  report,
                                  !line->quiet && isatty(STDERR_FILENO) ? onProgress : NULL,
                                  onFallback,
                                  onNotice,
                                  .onObject = line->verb == sxcVerbLs ? onListed : onDescribed,
                                  .onDisk = onDisk,
                                  .onTape = onTape,
                                  .onTier = onTier,
                                  .onAction = onAction,
                                  .onContainer = onContainer,
                                  .onSetting = onSetting,
                                  .onAdmitted = onAdmitted,
                                  .onHealth = onHealth,
                                  .onMove = onMove,
                                  .waitSeconds = line->call.waitSeconds};
    listOf(report->object, "notices");
}

void sxcReportManager(SxcStoreReport *report, const SxcCrew *crew)
{
    json_t *workers = json_array();
    for (size_t i = 0; crew && i < crew->count; i++)
        json_array_append_new(workers, json_pack("{ss si so}", "role", sxcRoleOfWorker(i), "pid",
                                                 (int)crew->workers[i].pid, "replacements",
                                                 sxcJsonCount(crew->workers[i].replacements)));
    json_object_set_new(report->object, "manager",
                        crew ? json_pack("{si sb sO}", "pid", (int)crew->manager, "coordinates",
                                         (int)crew->coordinates, "workers", workers)
                             : json_null());
    json_decref(workers);
}

static void setCount(const SxcStoreReport *report, const char *key, uint64_t count)
{
    json_object_set_new(report->object, key, sxcJsonCount(count));
}

/* A verb has the same keys whatever it found. */
static void addCounts(SxcStoreReport *report)
{
    const SxcStoreCounts *counts = &report->counts;
    SxcStoreVerb verb = report->line->verb;
    bool stores = verb == sxcVerbPut || verb == sxcVerbImport;
    bool moves = sxcMovesBytes(verb);
    bool hasObjects = stores || verb == sxcVerbGet || verb == sxcVerbRm || verb == sxcVerbChange ||
                      verb == sxcVerbStatus || verb == sxcVerbRebuild;
    bool hasUnits = moves || verb == sxcVerbMoves || verb == sxcVerbCancel;
    if (hasObjects || hasUnits) {
        setCount(report, hasObjects ? "objects" : "units",
                 hasObjects ? counts->objects : counts->units);
        setCount(report, "bytes", counts->bytes);
    }
    if (verb == sxcVerbGet)
        setCount(report, "cached_bytes", counts->cachedBytes);
    if (stores)
        setCount(report, "skipped", counts->skipped);
    if (stores || moves) {
        sxcJsonAddCounts(report->object, &report->result);
        listOf(report->object, "fallbacks");
    }
    if (moves || verb == sxcVerbStatus)
        setCount(report, "damaged", counts->damaged);
    if (verb >= sxcVerbCycle && verb <= sxcVerbRepack) {
        setCount(report, "objects", counts->objects);
        setCount(report, "transitions", counts->transitions);
        setCount(report, "expired", counts->expired);
        setCount(report, "backed_up", counts->backedUp);
        setCount(report, "went_offline", counts->wentOffline);
        setCount(report, "recalled", counts->recalled);
    }
    if (verb == sxcVerbScrub) {
        setCount(report, "repaired", counts->repaired);
        setCount(report, "leaked_bytes", counts->leakedBytes);
    } else if (verb == sxcVerbStatus) {
        setCount(report, "queued_units", counts->units);
        listOf(report->object, "disks");
        listOf(report->object, "containers");
        listOf(report->object, "admitted");
        listOf(report->object, "tapes");
        listOf(report->object, "tiers");
    } else if (verb == sxcVerbMoves || (moves && (report->line->call.flags & sxcStoreDryRun))) {
        listOf(report->object, verb == sxcVerbCycle ? "actions" : "moves");
    } else if (verb == sxcVerbLs && !report->hasListed) {
        listOf(report->object, report->line->operands[0] ? "objects" : "collections");
    }
}

int sxcEndStoreReport(SxcStoreReport *report)
{
    const SxcResult *result = &report->result;
    SxcAdvisedMessage message = sxcAddAdvice(result->message, result->remedy);
    sxcEraseProgress(&report->bar);
    addCounts(report);
    if (report->line->json) {
        json_t *whole = json_object();
        sxcJsonAddOutcome(whole, result, message.text, 0);
        json_object_update(whole, report->object);
        fputs(report->hasListed ? "], " : "", stdout);
        sxcPrintJson(whole, report->hasListed);
    } else if (result->status == sxcOk || result->started) {
        sxcPrintStoreText(report);
    }
    json_decref(report->object);
    json_decref(report->told);
    if (result->status == sxcOk)
        return sxcExitDone;
    fputs("sxc: ", stderr);
    sxcPrintName(message.text, stderr);
    fputs("\n", stderr);
    bool failedRunning = result->status == sxcErrorIo || result->status == sxcErrorOutcomeUnknown ||
                         result->status == sxcErrorBadData || result->status == sxcErrorCancelled ||
                         result->status == sxcErrorIncomplete ||
                         result->status == sxcErrorNotLoaded;
    return result->started || failedRunning ? sxcExitFailed : sxcExitRefused;
}
