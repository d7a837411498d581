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

typedef struct Shift {
    const SxcService *service;
    SxcCrew *crew;
    size_t place;
    SxcImporter importer;
    uint64_t cycledAt;
    uint64_t probeAt;
    SxcLock *office;  /* the monitor's, while its manager is the coordinator */
    SxcNames said[2]; /* in the last round, and in this one */
} Shift;

const char *sxcRoleOfWorker(size_t place)
{
    static const char *const roles[] = {"monitor", "importer", "cycler", "archivist", "relocator"};
    return roles[sxcMin(place, sxcFirstRelocator)];
}

/* Whatever works asks this often, so it is also the sign of life. */
static bool isStopping(void *context)
{
    sigset_t pending;
    const Shift *shift = context;
    shift->crew->workers[shift->place].beat = sxcMilliseconds();
    return sigpending(&pending) == 0 && sigismember(&pending, SIGTERM);
}

static void say(const Shift *shift, const char *sentence)
{
    char line[2 * SXC_MESSAGE_SIZE];
    shift->service->log(
        sxcFormat(line, sizeof line, "%s: %s", sxcRoleOfWorker(shift->place), sentence));
}

/* A trouble that lasts is logged once. */
static void sayOnce(Shift *shift, const char *sentence)
{
    if (sxcNamesFind(&shift->said[0], sentence) == SXC_NO_NAME &&
        sxcNamesFind(&shift->said[1], sentence) == SXC_NO_NAME)
        say(shift, sentence);
    if (shift->said[1].texts.count < mostRemembered)
        sxcNamesAdd(&shift->said[1], sentence);
}

static void onNotice(void *context, const SxcStoreNotice *notice)
{
    sayOnce(context, notice->sentence);
}

static void onFallback(void *context, const SxcFallback *fallback)
{
    char line[2 * SXC_MESSAGE_SIZE];
    if (((Shift *)context)->place >= sxcTapeWorker)
        sayOnce(context,
                sxcFormat(line, sizeof line, "%s: %s",
                          fallback->hostBytes ? "not offloaded" : "note", fallback->sentence));
}

static bool coordinates(Shift *shift, SxcWork *work)
{
    if (!sxcStillHolds(work, shift->office)) {
        sxcUnlock(&shift->office);
        shift->office = sxcTryLock(work, sxcLockRole, sxcRoleCoordinator);
        if (shift->office && sxcIsShared(work->sql.catalogue))
            say(shift, "this manager is now the coordinator");
    }
    shift->crew->coordinates = shift->office != NULL;
    return shift->office;
}

/* Each does one round, and returns the milliseconds until the next. */

static uint64_t monitor(Shift *shift, SxcWork *work)
{
    uint64_t pending;
    SxcPool pool;
    if (!coordinates(shift, work))
        return work->settings.poll * 1000;
    if (sxcMilliseconds() >= shift->probeAt) {
        sxcProbeDisks(work, sxcProbeWithGrace);
        shift->probeAt =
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

static uint64_t import(Shift *shift, SxcWork *work)
{
    char line[100];
    sxcPollImports(work, &shift->importer);
    if (work->counts.objects)
        say(shift, sxcFormat(line, sizeof line, "stored %s in %" PRIu64 " object%s",
                             sxcSizeText(work->counts.bytes).text, work->counts.objects,
                             work->counts.objects == 1 ? "" : "s"));
    return work->settings.poll * 1000;
}

static uint64_t cycle(Shift *shift, SxcWork *work)
{
    char line[100];
    if (!shift->crew->coordinates)
        return work->settings.poll * 1000;
    sxcSetClock(work, false);
    if (sxcMilliseconds() < shift->cycledAt + work->settings.cycle * 1000 && shift->cycledAt)
        return work->settings.poll * 1000;
    shift->cycledAt = sxcMilliseconds();
    sxcSelectDue(work);
    sxcRunDiskServices(work);
    /* Without distress the cuts would not follow a load that has faded. */
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    if (snapshot.now - sxcReadCounter(work->sql, sxcCounterTimeOfCut) >
        snapshot.policy.halfLife / 4)
        sxcRecut(work);
    if (work->counts.transitions || work->counts.expired)
        say(shift,
            sxcFormat(line, sizeof line, "%" PRIu64 " had a transition, and %" PRIu64 " expired",
                      work->counts.transitions, work->counts.expired));
    return work->settings.poll * 1000;
}

static uint64_t archive(Shift *shift, SxcWork *work)
{
    char line[120];
    const SxcStoreCounts *counts = &work->counts;
    if (!shift->crew->coordinates)
        return work->settings.poll * 1000;
    sxcSetClock(work, false);
    sxcRunTapeServices(work);
    bool wasBusy = counts->backedUp || counts->wentOffline || counts->recalled;
    if (wasBusy)
        say(shift, sxcFormat(line, sizeof line,
                             "%" PRIu64 " went to tape, %" PRIu64 " went offline, and %" PRIu64
                             " came back",
                             counts->backedUp, counts->wentOffline, counts->recalled));
    /* What writes or reads a tape in vain must not do so at every poll. */
    bool wasInVain =
        (!wasBusy || !sxcIsWell(work)) && (work->totals.commands || work->totals.verifyHostBytes ||
                                           work->totals.started || counts->damaged);
    return (wasInVain ? sxcMax(work->settings.cycle, work->settings.poll) : work->settings.poll) *
           1000;
}

static uint64_t relocate(Shift *shift, SxcWork *work)
{
    char line[100];
    bool wasBusy;
    sxcRelocateBatch(work, &wasBusy);
    if (work->counts.units)
        say(shift, sxcFormat(line, sizeof line, "moved %s, and offloaded %s",
                             sxcSizeText(work->counts.bytes).text,
                             sxcSizeText(work->totals.offloadedBytes).text));
    return wasBusy ? 0 : 2 * shortPause;
}

static uint64_t workRound(Shift *shift, SxcStore **store)
{
    static uint64_t (*const rounds[])(Shift *, SxcWork *) = {monitor, import, cycle, archive,
                                                             relocate};
    SxcResult result = {.size = sizeof result};
    SxcStoreCall call = {sizeof call,          &result,
                         .context = shift,     .onFallback = onFallback,
                         .onNotice = onNotice, .isCancelled = isStopping};
    uint64_t pause = 0;
    if (*store || sxcStoreOpen(shift->service->folder, store, &call) == sxcOk) {
        SxcWork work;
        if (sxcStartChange(&work, *store, &call))
            pause = rounds[sxcMin(shift->place, sxcFirstRelocator)](shift, &work);
        else if (shift->place == sxcMonitorWorker)
            shift->crew->coordinates = false;
        sxcEndWork(&work);
    }
    if (result.status != sxcOk && result.status != sxcErrorCancelled)
        sayOnce(shift, result.message);
    /* A relocator with nothing to do does not show that a trouble is over. */
    if (shift->place < sxcFirstRelocator || pause == 0) {
        sxcNamesFree(&shift->said[0]);
        shift->said[0] = shift->said[1];
        shift->said[1] = (SxcNames){0};
    }
    return result.status == sxcOk ? pause : sxcMax(pause, 1000);
}

void sxcRunWorker(const SxcService *service, SxcCrew *crew, size_t place)
{
    Shift shift = {service, crew, .place = place};
    SxcStore *store = NULL;
    for (uint64_t due = 0; !isStopping(&shift);) {
        if (sxcMilliseconds() < due) {
            sxcSleep(shortPause);
            continue;
        }
        uint64_t pause = workRound(&shift, &store);
        due = sxcMilliseconds() + pause;
    }
    sxcUnlock(&shift.office);
    sxcStoreClose(store);
    sxcFreeImporter(&shift.importer);
    for (size_t i = 0; i < SXC_COUNT(shift.said); i++)
        sxcNamesFree(&shift.said[i]);
}
