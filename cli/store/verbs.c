/* From a line of sxc store to its call. */
#include <pwd.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/number.h"
#include "cli/arguments.h"
#include "cli/store/detach.h"
#include "cli/store/report.h"
#include "cli/verbs.h"
#include "store/daemon/import.h"
#include "store/daemon/metrics.h"
#include "store/daemon/operators.h"

static void fail(SxcStoreReport *report, const SxcError *error)
{
    sxcPublishResult(&(SxcResult){0}, error, &report->result);
}

/* NULL if none runs, and if it does not answer, which is then told. */
static const SxcCrew *askManager(SxcStoreReport *report, const SxcStore *store, const char *request,
                                 SxcCrew *crew)
{
    SxcError error = SXC_NO_ERROR;
    if (!sxcHasManager(store))
        return NULL;
    if (sxcAskManager(store, request, crew, &error))
        return crew;
    if (report->line->verb == sxcVerbStop)
        fail(report, &error);
    else
        report->call.onNotice(report, &(SxcStoreNotice){"unreachable", error.message});
    return NULL;
}

static void admit(SxcStoreReport *report, SxcStore *store)
{
    const char *name = report->line->operands[0];
    const struct passwd *entry = getpwnam(name);
    uint64_t user = entry ? entry->pw_uid : 0;
    SxcError error = SXC_NO_ERROR;
    if (entry ||
        (!name[strspn(name, "0123456789")] && !sxcParseNumber(name, &user) && user < UINT32_MAX)) {
        sxcStoreAdmit(store, (uint32_t)user, report->line->verb == sxcVerbAdmit, &report->call);
    } else {
        sxcSetError(&error, sxcErrorNotFound, "there is no user \"%s\"", name);
        fail(report, &error);
    }
}

static void printMetrics(SxcStoreReport *report, SxcStore *store)
{
    SxcCrew crew;
    char *page = NULL;
    size_t length;
    FILE *stream = report->line->json ? open_memstream(&page, &length) : stdout;
    SxcError error = SXC_NO_ERROR;
    if (stream)
        sxcWriteMetrics(store, askManager(report, store, "workers", &crew), stream,
                        &report->result);
    if (stream != stdout && ((stream && fclose(stream) == 0) || SXC_NO_MEMORY(&error)))
        json_object_set_new(report->object, "metrics", sxcJsonText(page));
    else if (stream != stdout)
        fail(report, &error);
    free(page);
}

static void transfer(const SxcStoreLine *line, SxcStore *store, const SxcStoreCall *call)
{
    const char *const *words = line->operands;
    bool isStream = strcmp(words[2], "-") == 0;
    if (line->verb == sxcVerbPut && isStream)
        sxcStorePutStream(store, words[0], words[1], STDIN_FILENO, call);
    else if (line->verb == sxcVerbPut)
        sxcStorePut(store, words[0], words[1], words[2], call);
    else if (isStream)
        sxcStoreGetStream(store, words[0], words[1], STDOUT_FILENO, call);
    else
        sxcStoreGet(store, words[0], words[1], words[2], call);
}

static void callStore(SxcStoreReport *report, SxcStore *store)
{
    const SxcStoreLine *line = report->line;
    const SxcStoreCall *call = &report->call;
    const char *const *words = line->operands;
    SxcCrew crew;
    switch (line->verb) {
    case sxcVerbAddDisk:
        sxcStoreAddDisk(store, &line->disk, call);
        break;
    case sxcVerbAddTape:
        sxcStoreAddTape(store, &line->tape, call);
        break;
    case sxcVerbPolicy:
        sxcStoreSetPolicy(store, words[0], call);
        break;
    case sxcVerbChange:
        sxcStoreChange(store, words[0], words[1], call);
        break;
    case sxcVerbCycle:
        sxcStoreCycle(store, call);
        break;
    case sxcVerbRecall:
        sxcStoreRecall(store, words[0], words[1], call);
        break;
    case sxcVerbShelve:
        sxcStoreShelve(store, words[0], call);
        break;
    case sxcVerbLoad:
        sxcStoreLoad(store, words[0], call);
        break;
    case sxcVerbRepack:
        sxcStoreRepack(store, words[0], call);
        break;
    case sxcVerbSet:
        if (sxcStoreSet(store, line->settings.items, call) == sxcOk && line->settings.items[0])
            askManager(report, store, "reload", &crew);
        break;
    case sxcVerbPut:
    case sxcVerbGet:
        transfer(line, store, call);
        break;
    case sxcVerbLs:
        sxcStoreList(store, words[0], words[1], call);
        break;
    case sxcVerbStat:
        sxcStoreStat(store, words[0], words[1], call);
        break;
    case sxcVerbRm:
        sxcStoreRemove(store, words[0], words[1], call);
        break;
    case sxcVerbStatus:
        sxcStoreStatus(store, call);
        sxcReportManager(report, askManager(report, store, "workers", &crew));
        break;
    case sxcVerbBalance:
        sxcStoreBalance(store, call);
        break;
    case sxcVerbEvacuate:
        sxcStoreEvacuate(store, words[0], call);
        break;
    case sxcVerbRemoveDisk:
        sxcStoreRemoveDisk(store, words[0], call);
        break;
    case sxcVerbPause:
    case sxcVerbResume:
        sxcStorePause(store, line->verb == sxcVerbPause, call);
        break;
    case sxcVerbRelocate:
        sxcStoreRelocate(store, words[0], line->to, call);
        break;
    case sxcVerbMoves:
        sxcStoreListMoves(store, call);
        break;
    case sxcVerbCancel:
        sxcStoreCancel(store, words[0], call);
        break;
    case sxcVerbScrub:
        sxcStoreScrub(store, call);
        break;
    case sxcVerbMoveCatalogue:
        sxcStoreMoveCatalogue(store, words[0], call);
        break;
    case sxcVerbImport:
        signal(SIGIO, SIG_IGN);
        sxcImportOnce(store, call);
        break;
    case sxcVerbStop:
        sxcReportManager(report, askManager(report, store, "stop", &crew));
        break;
    case sxcVerbMetrics:
        printMetrics(report, store);
        break;
    default:
        admit(report, store);
    }
}

static void serve(SxcStoreReport *report)
{
    SxcError error = SXC_NO_ERROR;
    pid_t process = 0;
    if (!sxcRunService(report->line, &process, &error))
        fail(report, &error);
    else if (process)
        json_object_set_new(report->object, "pid", json_integer(process));
}

/* What only reads, or is over at once, simply dies of a signal. */
static bool stopsSafely(const SxcStoreLine *line)
{
    SxcStoreVerb verb = line->verb;
    return verb == sxcVerbPut || verb == sxcVerbImport || sxcMovesBytes(verb) ||
           (verb == sxcVerbGet && strcmp(line->operands[2], "-") != 0);
}

static int run(const SxcStoreLine *line)
{
    SxcStoreReport report;
    SxcStore *store = NULL;
    sxcBeginStoreReport(&report, line);
    if (stopsSafely(line)) {
        SxcCommand command = {0};
        sxcCancelBySignal(&command);
        report.call.isCancelled = command.isCancelled;
    }
    if (line->verb == sxcVerbInit)
        sxcStoreInit(line->folder, line->settings.items, &report.call);
    else if (line->verb == sxcVerbRebuild)
        sxcStoreRebuild(line->folder, line->settings.items, line->devices.items, &report.call);
    else if (line->verb == sxcVerbStart || line->verb == sxcVerbMount)
        serve(&report);
    else if (sxcStoreOpen(line->folder, &store, &report.call) == sxcOk)
        callStore(&report, store);
    sxcStoreClose(store);
    return sxcEndStoreReport(&report);
}

int sxcStoreVerb(int count, char **arguments)
{
    SxcStoreLine line;
    SxcError error = SXC_NO_ERROR;
    int status = sxcExitDone;
    if (!sxcParseStoreLine(count, arguments, &line, &error)) {
        status = sxcRefuseFor(&(SxcOptions){.json = line.json}, &error);
        sxcPointToHelp("sxc store", sxcNameOfStoreVerb(line.verb));
    } else if (line.help) {
        sxcPrintStoreHelp(stdout, line.verb);
    } else {
        status = run(&line);
    }
    free(line.settings.items);
    free(line.devices.items);
    return status;
}
