#include "store/daemon/workers.h"

#include <inttypes.h>
#include <signal.h>

#include "base/names.h"
#include "base/number.h"
#include "base/thread.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/locks.h"
#include "store/cycle/cycle.h"
#include "store/daemon/import.h"
#include "store/ledger/ledger.h"
#include "store/policy/events.h"
#include "store/policy/monitor.h"
#include "store/policy/tiers.h"
#include "store/pool/health.h"
#include "store/relocator/relocator.h"

enum {
    shortPause = 100,
    mostRemembered = 10000,
    longestProbePause = 30 /* seconds */
};

typedef struct Worker {
    const SxcService *service;
    SxcWorkerTable *table;
    size_t place;
    SxcImporter importer;
    uint64_t cycledAt;
    uint64_t probeAt;
    SxcLock *coordinatorLock; /* the monitor's, while its daemon is the coordinator */
    SxcNames said[2];         /* in the last pass, and in this one */
} Worker;

const char *sxcRoleOfWorker(size_t place)
{
    static const char *const roles[] = {"monitor", "importer", "cycler", "archivist", "relocator"};
    return roles[sxcMin(place, sxcFirstRelocator)];
}

/* All work asks this often, so it also gives the heartbeat. */
static bool isStopping(void *context)
{
    sigset_t pending;
    const Worker *worker = context;
    worker->table->workers[worker->place].heartbeat = sxcMilliseconds();
    return sigpending(&pending) == 0 && sigismember(&pending, SIGTERM);
}

static void say(const Worker *worker, const char *sentence)
{
    char line[2 * SXC_MESSAGE_SIZE];
    worker->service->log(
        sxcFormat(line, sizeof line, "%s: %s", sxcRoleOfWorker(worker->place), sentence));
}

/* A trouble that lasts is logged once. */
static void sayOnce(Worker *worker, const char *sentence)
{
    if (sxcNamesFind(&worker->said[0], sentence) == SXC_NO_NAME &&
        sxcNamesFind(&worker->said[1], sentence) == SXC_NO_NAME)
        say(worker, sentence);
    if (worker->said[1].texts.count < mostRemembered)
        sxcNamesAdd(&worker->said[1], sentence);
}

static void onNotice(void *context, const SxcStoreNotice *notice)
{
    sayOnce(context, notice->sentence);
}

static void onFallback(void *context, const SxcFallback *fallback)
{
    char line[2 * SXC_MESSAGE_SIZE];
    if (((Worker *)context)->place >= sxcTapeWorker)
        sayOnce(context,
                sxcFormat(line, sizeof line, "%s: %s",
                          fallback->hostBytes ? "not offloaded" : "note", fallback->sentence));
}

static bool coordinates(Worker *worker, SxcWork *work)
{
    if (!sxcStillHolds(work, worker->coordinatorLock)) {
        sxcUnlock(&worker->coordinatorLock);
        worker->coordinatorLock = sxcTryLock(work, sxcLockRole, sxcRoleCoordinator);
        if (worker->coordinatorLock && sxcIsShared(work->sql.catalogue))
            say(worker, "this daemon is now the coordinator");
    }
    worker->table->coordinates = worker->coordinatorLock != NULL;
    return worker->coordinatorLock;
}

/* Each does one pass, and returns the milliseconds until the next. */

static uint64_t monitor(Worker *worker, SxcWork *work)
{
    uint64_t pending;
    SxcPool pool;
    if (!coordinates(worker, work))
        return work->settings.poll * 1000;
    if (sxcMilliseconds() >= worker->probeAt) {
        sxcProbeDisks(work, sxcProbeWithGrace);
        worker->probeAt =
            sxcMilliseconds() +
            1000 * sxcMax(work->settings.poll, sxcMin(work->settings.grace / 4, longestProbePause));
    }
    sxcSteer(work, sxcRebalanceIfDue);
    sxcTend(work, &pending);
    sxcOpenPool(work, &pool, sxcReading);
    sxcReportContainers(&pool, false);
    sxcDropPool(&pool);
    return pending ? 2 * shortPause : work->settings.poll * 1000;
}

static uint64_t import(Worker *worker, SxcWork *work)
{
    char line[100];
    sxcPollImports(work, &worker->importer);
    if (work->counts.objects)
        say(worker, sxcFormat(line, sizeof line, "stored %s in %" PRIu64 " object%s",
                              sxcSizeText(work->counts.bytes).text, work->counts.objects,
                              work->counts.objects == 1 ? "" : "s"));
    return work->settings.poll * 1000;
}

static uint64_t cycle(Worker *worker, SxcWork *work)
{
    char line[100];
    if (!worker->table->coordinates)
        return work->settings.poll * 1000;
    sxcSetClock(work, false);
    if (sxcMilliseconds() < worker->cycledAt + work->settings.cycle * 1000 && worker->cycledAt)
        return work->settings.poll * 1000;
    worker->cycledAt = sxcMilliseconds();
    sxcSelectDue(work);
    sxcRunDiskServices(work);
    /* Without distress the cuts would not follow a load that has faded. */
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    if (snapshot.now - sxcReadCounter(work->sql, sxcCounterTimeOfCut) >
        snapshot.policy.halfLife / 4)
        sxcRecut(work);
    if (work->counts.transitions || work->counts.expired)
        say(worker,
            sxcFormat(line, sizeof line, "%" PRIu64 " had a transition, and %" PRIu64 " expired",
                      work->counts.transitions, work->counts.expired));
    return work->settings.poll * 1000;
}

static uint64_t archive(Worker *worker, SxcWork *work)
{
    char line[120];
    const SxcStoreCounts *counts = &work->counts;
    if (!worker->table->coordinates)
        return work->settings.poll * 1000;
    sxcSetClock(work, false);
    sxcRunTapeServices(work);
    bool wasBusy = counts->backedUp || counts->wentOffline || counts->recalled;
    if (wasBusy)
        say(worker, sxcFormat(line, sizeof line,
                              "%" PRIu64 " went to tape, %" PRIu64 " went offline, and %" PRIu64
                              " came back",
                              counts->backedUp, counts->wentOffline, counts->recalled));
    const SxcResult *totals = &work->totals;
    bool usedTape = totals->commands || totals->verifyHostBytes || totals->started;
    bool gotNowhere = !wasBusy || !sxcIsWell(work);
    /* Trying again at every poll would wear the tape out. */
    if (gotNowhere && (usedTape || counts->damaged))
        return sxcMax(work->settings.cycle, work->settings.poll) * 1000;
    return work->settings.poll * 1000;
}

static uint64_t relocate(Worker *worker, SxcWork *work)
{
    char line[100];
    bool wasBusy;
    sxcRelocateBatch(work, &wasBusy);
    if (work->counts.units)
        say(worker, sxcFormat(line, sizeof line, "moved %s, and offloaded %s",
                              sxcSizeText(work->counts.bytes).text,
                              sxcSizeText(work->totals.offloadedBytes).text));
    return wasBusy ? 0 : 2 * shortPause;
}

static uint64_t runPass(Worker *worker, SxcStore **store)
{
    static uint64_t (*const passes[])(Worker *, SxcWork *) = {monitor, import, cycle, archive,
                                                              relocate};
    SxcResult result = {.size = sizeof result};
    SxcStoreCall call = {sizeof call,          &result,
                         .context = worker,    .onFallback = onFallback,
                         .onNotice = onNotice, .isCancelled = isStopping};
    uint64_t pause = 0;
    if (*store || sxcStoreOpen(worker->service->folder, store, &call) == sxcOk) {
        SxcWork work;
        if (sxcStartChange(&work, *store, &call))
            pause = passes[sxcMin(worker->place, sxcFirstRelocator)](worker, &work);
        else if (worker->place == sxcMonitorWorker)
            worker->table->coordinates = false;
        sxcEndWork(&work);
    }
    if (result.status != sxcOk && result.status != sxcErrorCancelled)
        sayOnce(worker, result.message);
    /* A relocator with nothing to do does not show that a trouble is over. */
    if (worker->place < sxcFirstRelocator || pause == 0) {
        sxcNamesFree(&worker->said[0]);
        worker->said[0] = worker->said[1];
        worker->said[1] = (SxcNames){0};
    }
    return result.status == sxcOk ? pause : sxcMax(pause, 1000);
}

void sxcRunWorker(const SxcService *service, SxcWorkerTable *table, size_t place)
{
    Worker worker = {service, table, .place = place};
    SxcStore *store = NULL;
    for (uint64_t due = 0; !isStopping(&worker);) {
        if (sxcMilliseconds() < due) {
            sxcSleep(shortPause);
            continue;
        }
        uint64_t pause = runPass(&worker, &store);
        due = sxcMilliseconds() + pause;
    }
    sxcUnlock(&worker.coordinatorLock);
    sxcStoreClose(store);
    sxcFreeImporter(&worker.importer);
    for (size_t i = 0; i < SXC_COUNT(worker.said); i++)
        sxcNamesFree(&worker.said[i]);
}
