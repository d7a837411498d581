/* The verbs of sxc store: each makes its call to the library. */
#include <assert.h>
#include <pwd.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/number.h"
#include "cli/entries.h"
#include "cli/failure.h"
#include "cli/signals.h"
#include "cli/store/detach.h"
#include "cli/store/report.h"
#include "store/daemon/import.h"
#include "store/daemon/metrics.h"
#include "store/daemon/operators.h"

/* Returns the table, filled; or NULL if no daemon runs or it does not answer, which is reported. */
static const SxcWorkerTable *askDaemon(SxcStoreReport *report, const SxcStore *store,
                                       const char *request, SxcWorkerTable *table)
{
    SxcError error = SXC_NO_ERROR;
    if (!sxcHasDaemon(store))
        return NULL;
    if (sxcAskDaemon(store, request, table, &error))
        return table;
    if (report->options->verb == sxcVerbStoreStop)
        sxcFailResult(&report->result, &error);
    else
        report->call.onNotice(report, &(SxcStoreNotice){"unreachable", error.message});
    return NULL;
}

static void reportDaemon(SxcStoreReport *report, const SxcStore *store, const char *request)
{
    SxcWorkerTable table;
    sxcReportDaemon(report, askDaemon(report, store, request, &table));
}

static void changeSettings(SxcStoreReport *report, SxcStore *store)
{
    const char *const *settings = report->options->store.settings.items;
    if (sxcStoreSet(store, settings, &report->call) != sxcOk)
        return;
    SxcWorkerTable table;
    if (settings[0])
        askDaemon(report, store, "reload", &table);
}

static void addDisk(const SxcOptions *options, SxcStore *store, const SxcStoreCall *call)
{
    SxcNewDisk disk = {.size = sizeof disk,
                       .url = options->operands[0],
                       .name = options->store.name,
                       .node = options->store.node,
                       .tier = options->store.tier,
                       .imageSize = options->store.imageSize};
    sxcStoreAddDisk(store, &disk, call);
}

static void addTape(const SxcOptions *options, SxcStore *store, const SxcStoreCall *call)
{
    SxcNewTape tape = {.size = sizeof tape,
                       .url = options->operands[0],
                       .name = options->store.name,
                       .capacity = options->store.capacity};
    sxcStoreAddTape(store, &tape, call);
}

/* By name, or else by number. */
static bool findUser(const char *name, uint32_t *user, SxcError *error)
{
    const struct passwd *entry = getpwnam(name);
    if (entry) {
        *user = entry->pw_uid;
        return true;
    }
    uint64_t number;
    bool isDecimal = name[strspn(name, "0123456789")] == '\0';
    if (!isDecimal || sxcParseNumber(name, &number) || number >= UINT32_MAX)
        return SXC_FAIL(error, sxcErrorNotFound, "there is no user \"%s\"", name);
    *user = (uint32_t)number;
    return true;
}

static void setAdmission(SxcStoreReport *report, SxcStore *store, bool admits)
{
    SxcError error = SXC_NO_ERROR;
    uint32_t user;
    if (findUser(report->options->operands[0], &user, &error))
        sxcStoreAdmit(store, user, admits, &report->call);
    else
        sxcFailResult(&report->result, &error);
}

static void writeMetrics(SxcStoreReport *report, SxcStore *store, FILE *stream)
{
    SxcWorkerTable table;
    sxcWriteMetrics(store, askDaemon(report, store, "workers", &table), stream, &report->result);
}

static bool addMetricsToJson(SxcStoreReport *report, SxcStore *store, SxcError *error)
{
    char *page = NULL;
    size_t length;
    FILE *stream = open_memstream(&page, &length);
    if (!stream)
        return SXC_NO_MEMORY(error);
    writeMetrics(report, store, stream);
    bool isWhole = fclose(stream) == 0;
    if (isWhole)
        json_object_set_new(report->object, "metrics", sxcJsonText(page));
    free(page);
    return isWhole || SXC_NO_MEMORY(error);
}

static void reportMetrics(SxcStoreReport *report, SxcStore *store)
{
    SxcError error = SXC_NO_ERROR;
    if (!report->options->json)
        writeMetrics(report, store, stdout);
    else if (!addMetricsToJson(report, store, &error))
        sxcFailResult(&report->result, &error);
}

/* Whether the FILE of a put or get is standard input or output. */
static bool usesStream(const SxcOptions *options)
{
    return strcmp(options->operands[2], "-") == 0;
}

static void callStore(SxcStoreReport *report, SxcStore *store)
{
    const SxcOptions *options = report->options;
    const SxcStoreCall *call = &report->call;
    const char *const *words = options->operands;
    switch (options->verb) {
    case sxcVerbStoreAddDisk:
        addDisk(options, store, call);
        break;
    case sxcVerbStoreAddTape:
        addTape(options, store, call);
        break;
    case sxcVerbStorePolicy:
        sxcStoreSetPolicy(store, words[0], call);
        break;
    case sxcVerbStoreChange:
        sxcStoreChange(store, words[0], words[1], call);
        break;
    case sxcVerbStoreCycle:
        sxcStoreCycle(store, call);
        break;
    case sxcVerbStoreRecall:
        sxcStoreRecall(store, words[0], words[1], call);
        break;
    case sxcVerbStoreShelve:
        sxcStoreShelve(store, words[0], call);
        break;
    case sxcVerbStoreLoad:
        sxcStoreLoad(store, words[0], call);
        break;
    case sxcVerbStoreRepack:
        sxcStoreRepack(store, words[0], call);
        break;
    case sxcVerbStoreSet:
        changeSettings(report, store);
        break;
    case sxcVerbStorePut:
        if (usesStream(options))
            sxcStorePutStream(store, words[0], words[1], STDIN_FILENO, call);
        else
            sxcStorePut(store, words[0], words[1], words[2], call);
        break;
    case sxcVerbStoreGet:
        if (usesStream(options))
            sxcStoreGetStream(store, words[0], words[1], STDOUT_FILENO, call);
        else
            sxcStoreGet(store, words[0], words[1], words[2], call);
        break;
    case sxcVerbStoreLs:
        sxcStoreList(store, words[0], words[1], call);
        break;
    case sxcVerbStoreStat:
        sxcStoreStat(store, words[0], words[1], call);
        break;
    case sxcVerbStoreRm:
        sxcStoreRemove(store, words[0], words[1], call);
        break;
    case sxcVerbStoreStatus:
        sxcStoreStatus(store, call);
        reportDaemon(report, store, "workers");
        break;
    case sxcVerbStoreBalance:
        sxcStoreBalance(store, call);
        break;
    case sxcVerbStoreEvacuate:
        sxcStoreEvacuate(store, words[0], call);
        break;
    case sxcVerbStoreRemoveDisk:
        sxcStoreRemoveDisk(store, words[0], call);
        break;
    case sxcVerbStorePause:
    case sxcVerbStoreResume:
        sxcStorePause(store, options->verb == sxcVerbStorePause, call);
        break;
    case sxcVerbStoreRelocate:
        sxcStoreRelocate(store, words[0], options->store.to, call);
        break;
    case sxcVerbStoreMoves:
        sxcStoreListMoves(store, call);
        break;
    case sxcVerbStoreCancel:
        sxcStoreCancel(store, words[0], call);
        break;
    case sxcVerbStoreScrub:
        sxcStoreScrub(store, call);
        break;
    case sxcVerbStoreMoveCatalogue:
        sxcStoreMoveCatalogue(store, words[0], call);
        break;
    case sxcVerbStoreImport:
        /* The kernel sends this when a writer opens a file that the import has leased. */
        signal(SIGIO, SIG_IGN);
        sxcImportOnce(store, call);
        break;
    case sxcVerbStoreStop:
        reportDaemon(report, store, "stop");
        break;
    case sxcVerbStoreMetrics:
        reportMetrics(report, store);
        break;
    case sxcVerbStoreAdmit:
    case sxcVerbStoreDismiss:
        setAdmission(report, store, options->verb == sxcVerbStoreAdmit);
        break;
    default:
        assert(false); /* a row of the table has no call here */
    }
}

static void openAndCallStore(SxcStoreReport *report)
{
    SxcStore *store = NULL;
    if (sxcStoreOpen(report->options->store.folder, &store, &report->call) == sxcOk)
        callStore(report, store);
    sxcStoreClose(store);
}

static void serve(SxcStoreReport *report)
{
    SxcError error = SXC_NO_ERROR;
    pid_t process = 0;
    if (!sxcRunService(report->options, &process, &error))
        sxcFailResult(&report->result, &error);
    else if (process)
        json_object_set_new(report->object, "pid", json_integer(process));
}

/* A verb that writes nothing, or is over at once, simply dies of a signal. */
static bool catchesInterrupts(const SxcOptions *options)
{
    SxcVerb verb = options->verb;
    if (verb == sxcVerbStoreGet)
        return !usesStream(options);
    return verb == sxcVerbStorePut || verb == sxcVerbStoreImport || sxcWorksOnUnits(verb);
}

int sxcStoreVerb(const SxcOptions *options)
{
    const SxcStoreOptions *store = &options->store;
    SxcStoreReport report;
    sxcBeginStoreReport(&report, options);
    if (catchesInterrupts(options)) {
        sxcCatchInterrupts();
        report.call.isCancelled = sxcIsInterrupted;
    }
    if (options->verb == sxcVerbStoreInit)
        sxcStoreInit(store->folder, store->settings.items, &report.call);
    else if (options->verb == sxcVerbStoreRebuild)
        sxcStoreRebuild(store->folder, store->settings.items, options->operands, &report.call);
    else if (options->verb == sxcVerbStoreStart || options->verb == sxcVerbStoreMount)
        serve(&report);
    else
        openAndCallStore(&report);
    int status = sxcPrintStoreReport(&report);
    sxcFreeStoreReport(&report);
    return status;
}

bool sxcCompleteStoreOptions(SxcOptions *options, SxcError *error)
{
    SxcStoreOptions *store = &options->store;
    if (options->json && options->verb == sxcVerbStoreGet && usesStream(options))
        return SXC_FAIL(error, sxcErrorInvalid, "- and --json both want standard output");
    if (!store->folder)
        store->folder = getenv("SXC_STORE");
    if (!store->folder || !store->folder[0])
        return SXC_FAIL(error, sxcErrorInvalid, "which store? Give --dir DIR, or set SXC_STORE");
    return SXC_PUSH(&store->settings, NULL) || SXC_NO_MEMORY(error);
}
