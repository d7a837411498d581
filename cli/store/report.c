#include "cli/store/report.h"

#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "cli/summary.h"
#include "cli/verbs.h"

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
    bool isFault = strstr("damaged accounts left-out unreachable", notice->code);
    if (isFault ||
        !(report->line->quiet || report->line->json || report->line->verb == sxcVerbStatus)) {
        sxcEraseProgress(&report->bar);
        fputs(isFault ? "sxc: " : "Note: ", stderr);
        sxcPrintName(notice->sentence, stderr);
        fputs(isFault ? "\n" : ".\n", stderr);
    }
}

static json_t *timeOf(int64_t seconds)
{
    char text[40] = "";
    struct tm parts;
    if (gmtime_r(&(time_t){seconds}, &parts))
        strftime(text, sizeof text, "%FT%TZ", &parts);
    return json_string(text);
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
        json_pack("{so so so so sn sn sb so so so so so so}", "collection",
                  sxcJsonText(object->collection), "name", sxcJsonText(object->name), "size",
                  sxcJsonCount(object->size), "created", timeOf(object->created), "storage_class",
                  "management_class", "backed_up", false, "nodes", namesOf(object->nodes), "tiers",
                  namesOf(object->tiers), "disks", namesOf(object->disks), "containers",
                  namesOf(object->containers), "units", sxcJsonCount(object->units),
                  "damaged_replicas", sxcJsonCount(object->damagedReplicas)));
}

static void onDisk(void *report, const SxcDiskInfo *disk)
{
    add(report, "disks",
        json_pack("{so so so so so so so so}", "name", sxcJsonText(disk->name), "url",
                  sxcJsonText(disk->url), "node", sxcJsonText(disk->node), "tier",
                  sxcJsonText(disk->tier), "size", sxcJsonCount(disk->size), "used",
                  sxcJsonCount(disk->used), "pooled", sxcJsonCount(disk->pooled), "problem",
                  sxcJsonText(disk->problem)));
}

static void onContainer(void *report, const SxcContainerInfo *container)
{
    add(report, "containers",
        json_pack("{ss so so ss so so so so so so}", "name", container->name, "node",
                  sxcJsonText(container->node), "tier", sxcJsonText(container->tier), "state",
                  container->state, "size", sxcJsonCount(container->size), "used",
                  sxcJsonCount(container->used), "data", sxcJsonCount(container->data), "transfer",
                  sxcJsonCount(container->transfer), "available",
                  sxcJsonCount(container->available), "greatest",
                  sxcJsonCount(container->greatest)));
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
                                  line->flags,
                                  line->rate,
                                  report,
                                  !line->quiet && isatty(STDERR_FILENO) ? onProgress : NULL,
                                  onFallback,
                                  onNotice,
                                  .onObject = line->verb == sxcVerbLs ? onListed : onDescribed,
                                  .onDisk = onDisk,
                                  .onContainer = onContainer,
                                  .onSetting = onSetting,
                                  .onAdmitted = onAdmitted,
                                  .onMove = onMove};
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
                        crew ? json_pack("{si sO}", "pid", (int)crew->manager, "workers", workers)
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
    bool moves = verb == sxcVerbBalance || verb == sxcVerbRelocate || verb == sxcVerbScrub;
    bool hasObjects = stores || verb == sxcVerbGet || verb == sxcVerbRm || verb == sxcVerbStatus;
    bool hasUnits = moves || verb == sxcVerbMoves || verb == sxcVerbCancel;
    if (hasObjects || hasUnits) {
        setCount(report, hasObjects ? "objects" : "units",
                 hasObjects ? counts->objects : counts->units);
        setCount(report, "bytes", counts->bytes);
    }
    if (stores)
        setCount(report, "skipped", counts->skipped);
    if (stores || moves) {
        sxcJsonAddCounts(report->object, &report->result);
        listOf(report->object, "fallbacks");
    }
    if (moves || verb == sxcVerbStatus)
        setCount(report, "damaged", counts->damaged);
    if (verb == sxcVerbScrub) {
        setCount(report, "repaired", counts->repaired);
        setCount(report, "leaked_bytes", counts->leakedBytes);
    } else if (verb == sxcVerbStatus) {
        setCount(report, "queued_units", counts->units);
        listOf(report->object, "disks");
        listOf(report->object, "containers");
        listOf(report->object, "admitted");
    } else if (verb == sxcVerbMoves || (report->line->flags & sxcStoreDryRun)) {
        listOf(report->object, "moves");
    } else if (verb == sxcVerbLs && !report->hasListed) {
        listOf(report->object, report->line->operands[0] ? "objects" : "collections");
    }
}

int sxcEndStoreReport(SxcStoreReport *report)
{
    const SxcResult *result = &report->result;
    sxcEraseProgress(&report->bar);
    addCounts(report);
    if (report->line->json) {
        json_t *whole = json_object();
        sxcJsonAddOutcome(whole, result, result->message, 0);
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
    sxcPrintName(result->message, stderr);
    fputs("\n", stderr);
    bool failedRunning = result->status == sxcErrorIo || result->status == sxcErrorOutcomeUnknown ||
                         result->status == sxcErrorBadData || result->status == sxcErrorCancelled ||
                         result->status == sxcErrorIncomplete;
    return result->started || failedRunning ? sxcExitFailed : sxcExitRefused;
}
