#include "cli/store/gather.h"

#include <math.h>
#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/escape.h"
#include "cli/store/fields.h"
#include "cli/summary.h"
#include "store/classes/calendar.h"

enum {
    mostKeptNotices = 10000
};

static void setText(json_t *object, const char *key, const char *text)
{
    json_object_set_new(object, key, sxcJsonText(text));
}

static void setCount(json_t *object, const char *key, uint64_t count)
{
    json_object_set_new(object, key, sxcJsonCount(count));
}

static void setTruth(json_t *object, const char *key, bool truth)
{
    json_object_set_new(object, key, json_boolean(truth));
}

static void setTime(json_t *object, const char *key, int64_t seconds)
{
    setText(object, key, sxcTimeText((uint64_t)seconds).text);
}

static void setNames(json_t *object, const char *key, const char *const *names)
{
    json_t *list = json_array();
    for (; *names; names++)
        json_array_append_new(list, sxcJsonText(*names));
    json_object_set_new(object, key, list);
}

json_t *sxcReportList(SxcStoreReport *report, const char *key)
{
    if (!json_object_get(report->object, key))
        json_object_set_new(report->object, key, json_array());
    return json_object_get(report->object, key);
}

/* Appends an empty object to that list, for the caller to fill. */
static json_t *addItem(SxcStoreReport *report, const char *key)
{
    json_t *item = json_object();
    json_array_append_new(sxcReportList(report, key), item);
    return item;
}

static void onProgress(void *report, const SxcProgress *progress)
{
    sxcDrawProgress(&((SxcStoreReport *)report)->bar, progress);
}

static void onFallback(void *report, const SxcFallback *fallback)
{
    sxcKeepFallback(sxcReportList(report, "fallbacks"), fallback);
}

static void printNotice(SxcStoreReport *report, const SxcStoreNotice *notice)
{
    static const char *const faults[] = {"damaged", "accounts", "left-out", "unreachable",
                                         "load",    "clock",    NULL};
    bool isFault = isAmong(notice->code, faults);
    if (!isFault && (report->options->quiet || report->options->json))
        return;
    sxcEraseProgress(&report->bar);
    fputs(isFault ? "sxc: " : "Note: ", stderr);
    sxcPrintTerminalSafe(notice->sentence, stderr);
    fputs(isFault ? "\n" : ".\n", stderr);
}

static void onNotice(void *context, const SxcStoreNotice *notice)
{
    SxcStoreReport *report = context;
    if (json_object_get(report->seenNotices, notice->sentence))
        return;
    if (json_object_size(report->seenNotices) < mostKeptNotices) {
        json_object_set_new_nocheck(report->seenNotices, notice->sentence, json_true());
        json_t *item = addItem(report, "notices");
        setText(item, "code", notice->code);
        setText(item, "reason", notice->sentence);
    }
    /* The status lists its notices at its end. */
    if (report->options->verb != sxcVerbStoreStatus)
        printNotice(report, notice);
}

static json_t *describeAction(const SxcActionInfo *action)
{
    json_t *item = json_object();
    setText(item, "action", action->action);
    setTime(item, "time", action->time);
    setText(item, "reason", action->reason);
    return item;
}

static void onAction(void *report, const SxcActionInfo *action)
{
    json_t *item = addItem(report, "actions");
    setText(item, "collection", action->collection);
    setText(item, "name", action->name);
    json_object_update_new(item, describeAction(action));
}

static void printListedAsJson(SxcStoreReport *report, const SxcObjectInfo *object)
{
    bool isCollection = !object->name;
    json_t *item = json_object();
    setText(item, "name", isCollection ? object->collection : object->name);
    setTime(item, "created", object->created);
    if (!isCollection)
        setCount(item, "size", object->size);
    if (report->hasListed)
        fputs(", ", stdout);
    else
        printf("{\"%s\": [", isCollection ? "collections" : "objects");
    json_dumpf(item, stdout, 0);
    json_decref(item);
    report->hasListed = true;
}

/* Prints each at once, since there may be more than memory would hold. */
static void onListed(void *context, const SxcObjectInfo *object)
{
    SxcStoreReport *report = context;
    const char *name = object->name ? object->name : object->collection;
    if (report->options->json) {
        printListedAsJson(report, object);
    } else if (report->options->store.endsWithNull) {
        fwrite(name, 1, strlen(name) + 1, stdout);
    } else {
        sxcPrintTerminalSafe(name, stdout);
        putchar('\n');
    }
}

static void onDescribed(void *report, const SxcObjectInfo *object)
{
    json_t *item = ((SxcStoreReport *)report)->object;
    setText(item, "collection", object->collection);
    setText(item, "name", object->name);
    setCount(item, "size", object->size);
    setTime(item, "created", object->created);
    setText(item, "storage_class", object->storageClass);
    setText(item, "management_class", object->managementClass);
    setTruth(item, "backed_up", object->isBackedUp);
    setNames(item, "nodes", object->nodes);
    setNames(item, "tiers", object->tiers);
    setNames(item, "disks", object->disks);
    setNames(item, "containers", object->containers);
    setCount(item, "units", object->units);
    setCount(item, "damaged_replicas", object->damagedReplicas);
    setNames(item, "tapes", object->tapes);
    setTruth(item, "offline", object->isOffline);
    setTime(item, "last_used", object->used);
    setCount(item, "value", object->value);
    json_object_set_new(item, "importance", json_real(object->importance));
    json_object_set_new(item, "next", object->next ? describeAction(object->next) : json_null());
    setCount(item, "cached_bytes", object->cachedBytes);
}

static void onDisk(void *report, const SxcDiskInfo *disk)
{
    json_t *item = addItem(report, "disks");
    setText(item, "name", disk->name);
    setText(item, "url", disk->url);
    setText(item, "node", disk->node);
    setText(item, "tier", disk->tier);
    setCount(item, "size", disk->size);
    setCount(item, "used", disk->used);
    setCount(item, "pooled", disk->pooled);
    setText(item, "problem", disk->problem);
    setText(item, "state", disk->state);
    setTruth(item, "cache", disk->isCache);
    setTruth(item, "ledger", disk->keepsLedger);
}

static void onHealth(void *report, const SxcHealthInfo *health)
{
    json_t *rebalance = json_object();
    setCount(rebalance, "done", health->doneBytes);
    setCount(rebalance, "total", health->totalBytes);
    setTruth(rebalance, "paused", health->isPaused);
    json_t *object = ((SxcStoreReport *)report)->object;
    setText(object, "health", health->state);
    setCount(object, "repair_bytes", health->repairBytes);
    json_object_set_new(object, "rebalance", rebalance);
}

static void onTape(void *report, const SxcTapeInfo *tape)
{
    json_t *item = addItem(report, "tapes");
    setText(item, "name", tape->name);
    setText(item, "url", tape->url);
    setCount(item, "chains", tape->chains);
    setCount(item, "written", tape->written);
    setCount(item, "live", tape->live);
    setTruth(item, "full", tape->isFull);
    setTruth(item, "shelved", tape->isShelved);
    if (tape->wantedSince)
        setTime(item, "wanted_since", tape->wantedSince);
    else
        json_object_set_new(item, "wanted_since", json_null());
}

static json_t *describeHistogram(const SxcTierInfo *tier)
{
    json_t *bins = json_array();
    for (size_t i = 0; i < tier->binCount; i++) {
        if (tier->bins[i] == 0)
            continue;
        json_t *bin = json_object();
        json_object_set_new(bin, "importance", json_real(ldexp(tier->firstBin, (int)i)));
        setCount(bin, "bytes", tier->bins[i]);
        json_array_append_new(bins, bin);
    }
    return bins;
}

static void onTier(void *report, const SxcTierInfo *tier)
{
    json_t *item = addItem(report, "tiers");
    setText(item, "name", tier->name);
    setCount(item, "delay", tier->delay);
    setCount(item, "size", tier->size);
    setCount(item, "data", tier->data);
    setCount(item, "fill", tier->fill);
    setCount(item, "overflow", tier->overflow);
    setTruth(item, "distress", tier->isInDistress);
    json_object_set_new(item, "cut", json_real(tier->cut));
    json_object_set_new(item, "histogram", describeHistogram(tier));
}

static void onContainer(void *report, const SxcContainerInfo *container)
{
    json_t *item = addItem(report, "containers");
    setText(item, "name", container->name);
    setText(item, "node", container->node);
    setText(item, "tier", container->tier);
    setText(item, "state", container->state);
    setCount(item, "size", container->size);
    setCount(item, "used", container->used);
    setCount(item, "data", container->data);
    setCount(item, "transfer", container->transfer);
    setCount(item, "available", container->available);
    setCount(item, "greatest", container->greatest);
    setCount(item, "slack", container->slack);
}

static void onSetting(void *report, const char *name, const char *value)
{
    static const char *const texts[] = {"mover", "site", "initiator", NULL};
    json_t *object = ((SxcStoreReport *)report)->object;
    if (!json_object_get(object, "settings"))
        json_object_set_new(object, "settings", json_object());
    json_t *settings = json_object_get(object, "settings");
    if (isAmong(name, texts))
        setText(settings, name, value);
    else
        setCount(settings, name, strtoull(value, NULL, 10));
}

static void onAdmitted(void *report, uint32_t user)
{
    const struct passwd *entry = getpwuid(user);
    json_t *item = addItem(report, "admitted");
    setCount(item, "uid", user);
    setText(item, "user", entry ? entry->pw_name : NULL);
}

static void onMove(void *report, const SxcMoveInfo *move)
{
    json_t *item = addItem(report, "moves");
    setText(item, "collection", move->collection);
    setText(item, "name", move->name);
    setText(item, "from", move->from);
    setText(item, "to", move->to);
    setText(item, "reason", move->reason);
    setCount(item, "bytes", move->bytes);
    setTruth(item, "running", move->isRunning);
}

void sxcBeginStoreReport(SxcStoreReport *report, const SxcOptions *options)
{
    *report = (SxcStoreReport){.options = options,
                               .call = options->store.call,
                               .result.size = sizeof(SxcResult),
                               .result.order = SXC_NONE,
                               .counts.size = sizeof(SxcStoreCounts),
                               .object = json_object(),
                               .seenNotices = json_object()};
    SxcStoreCall *call = &report->call;
    call->size = sizeof *call;
    call->result = &report->result;
    call->counts = &report->counts;
    call->waitSeconds = options->command.waitSeconds;
    call->context = report;
    call->onProgress = !options->quiet && isatty(STDERR_FILENO) ? onProgress : NULL;
    call->onFallback = onFallback;
    call->onNotice = onNotice;
    call->onObject = options->verb == sxcVerbStoreLs ? onListed : onDescribed;
    call->onDisk = onDisk;
    call->onTape = onTape;
    call->onTier = onTier;
    call->onAction = onAction;
    call->onContainer = onContainer;
    call->onSetting = onSetting;
    call->onAdmitted = onAdmitted;
    call->onHealth = onHealth;
    call->onMove = onMove;
    sxcReportList(report, "notices");
}

void sxcFreeStoreReport(SxcStoreReport *report)
{
    json_decref(report->object);
    json_decref(report->seenNotices);
}

static json_t *describeDaemon(const SxcWorkerTable *table)
{
    json_t *workers = json_array();
    for (size_t i = 0; i < table->count; i++) {
        json_t *worker = json_object();
        setText(worker, "role", sxcRoleOfWorker(i));
        setCount(worker, "pid", (uint64_t)table->workers[i].pid);
        setCount(worker, "replacements", table->workers[i].replacements);
        json_array_append_new(workers, worker);
    }
    json_t *daemon = json_object();
    setCount(daemon, "pid", (uint64_t)table->daemon);
    setTruth(daemon, "coordinates", table->coordinates);
    json_object_set_new(daemon, "workers", workers);
    return daemon;
}

void sxcReportDaemon(SxcStoreReport *report, const SxcWorkerTable *table)
{
    json_object_set_new(report->object, "manager", table ? describeDaemon(table) : json_null());
}
