/* A lost catalogue is made anew from the labels and the newest ledger. */
#include <inttypes.h>
#include <stdlib.h>

#include "store/catalogue/counters.h"
#include "store/catalogue/disksequences.h"
#include "store/catalogue/objects.h"
#include "store/catalogue/schema.h"
#include "store/catalogue/tapes.h"
#include "store/ledger/disks.h"
#include "store/ledger/ledger.h"
#include "store/ledger/restore.h"
#include "store/policy/events.h"
#include "store/pool/audit.h"
#include "store/pool/health.h"
#include "store/pool/tape.h"
#include "store/verbs/branches.h"
#include "store/verbs/newdevice.h"
#include "store/verbs/open.h"

static bool adoptTape(SxcWork *work, const char *given, const char *url)
{
    SxcDeviceSpec spec = {.kind = sxcDeviceTape, .url = given};
    SxcError failure = SXC_NO_ERROR;
    SxcPoolDevices *tape =
        sxcOpenUnlabelled(work, spec, (SxcCaller){.isOptional = true}, true, &failure);
    SxcTapeLabel label = {0};
    if (tape) {
        label = sxcReadTapeLabel(work, tape);
        failure = tape->failure;
    }
    sxcClosePoolDevices(tape);
    /* A drive that another holds may have one of the store's tapes. */
    if (failure.status == sxcErrorInUse)
        return sxcStopForCause(work, &failure);
    return label.isOurs && sxcSetTapeUrl(work->sql, label.tape, url);
}

/* False if the ledger does not know it. */
static bool adoptDevice(SxcWork *work, const SxcNamedDevice *device)
{
    char url[PATH_MAX];
    uint64_t disk = device->label.disk;
    bool isThere = sxcFindLastingUrl(work, device->url, url);
    sxcSetErrorAside(work);
    if (!isThere)
        return false;
    if (!disk)
        return adoptTape(work, device->url, url);
    sxcSetDiskLedger(work->sql, disk, device->end.blocks ? sxcHasOldLedger : sxcHasNoLedger, 0);
    return sxcSetDiskUrl(work->sql, disk, url);
}

/* Counts the disks that are no cache, and were not adopted. Each may return with a ledger. */
static uint64_t noteMissing(const SxcSurvey *survey)
{
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(survey->work->sql);
    uint64_t missing = 0;
    for (size_t i = 0; i < disks.count; i++) {
        bool isAdopted = false;
        for (size_t device = 0; device < survey->devices.count; device++)
            isAdopted |= survey->devices.items[device].label.disk == disks.items[i].id;
        if (isAdopted || disks.items[i].isCache)
            continue;
        sxcSetDiskLedger(survey->work->sql, disks.items[i].id, sxcHasOldLedger, 0);
        missing++;
    }
    return missing;
}

/* A ledger that was left behind on a disk looks as good as the newest. */
static void adoptDevices(SxcSurvey *survey)
{
    SxcWork *work = survey->work;
    bool hasLaterDisk = false;
    for (size_t i = 0; i < survey->devices.count && sxcIsWell(work); i++) {
        SxcNamedDevice *device = &survey->devices.items[i];
        if (adoptDevice(work, device))
            continue;
        hasLaterDisk |= device->label.disk > sxcReadCounter(work->sql, sxcLastDiskId);
        device->label.disk = 0;
        if (device->trouble.status != sxcOk)
            sxcGiveNotice(work, "left-out", "%s", device->trouble.message);
        else
            sxcGiveNotice(work, "left-out",
                          "%s was left out: it is no disk or tape that the ledger knows",
                          sxcShownUrl(device->url).text);
    }
    uint64_t missing = noteMissing(survey);
    if (missing >= (hasLaterDisk ? 1 : sxcWantedLedgerDisks(&work->settings)) &&
        !sxcHasFlag(work, sxcStoreForce | sxcStoreReadOnly))
        sxcStopWithRemedy(work, sxcRemedyForceIncomplete, sxcErrorNotReady,
                          "%" PRIu64
                          " of the store's disks %s missing, and may have a newer ledger",
                          missing, missing == 1 ? "is" : "are");
    else if (missing > 0)
        sxcGiveNotice(work, "unreachable",
                      "%" PRIu64 " of the store's disks %s missing; whatever changed while all "
                      "that were named were away is not known",
                      missing, missing == 1 ? "is" : "are");
}

/* The changes of a disk that is ahead have been given up. One that is behind stays so. */
static void adoptSequence(SxcWork *work, const SxcNamedDevice *device)
{
    uint64_t disk = device->label.disk;
    uint64_t known = sxcFindDiskSequence(work->sql, disk);
    if (device->sequence > known)
        sxcSetDiskSequence(work->sql, disk, device->sequence);
    if (device->sequence >= known)
        return;
    SxcPoolDevices *devices =
        sxcOpenNamedDisk(work, device, (SxcCaller){.isOptional = true}, &SXC_NO_ERROR);
    if (!devices)
        return;
    devices->disks = *SXC_ONE_DISK(disk);
    if (sxcJudgeDiskHistory(work, devices, 0) == sxcDiskIsStale)
        sxcGiveNotice(work, "damaged", "%s: " SXC_IS_STALE, sxcShownUrl(device->url).text);
    sxcClosePoolDevices(devices);
}

/* One that is only for reading accepts every label, and changes none. */
static void saveSettings(const SxcSurvey *survey)
{
    SxcWork *work = survey->work;
    bool isReadOnly = sxcHasFlag(work, sxcStoreReadOnly);
    uint64_t latest = sxcMax(work->settings.incarnation, survey->incarnation);
    work->settings.incarnation = isReadOnly ? INT64_MAX : latest + 1;
    sxcSaveSettings(work->sql, &work->settings);
    sxcSetCounter(work->sql, sxcCounterIsReadOnly, isReadOnly);
}

static void restore(SxcSurvey *survey, const SxcFounding *founding)
{
    SxcWork *work = survey->work;
    SxcLog log = {0};
    if (sxcSchemaVersion(work->sql, sxcMigrations) > 0)
        sxcStopWork(work, sxcErrorExists,
                    "%s has a catalogue; move that away, or give another folder",
                    sxcIsServerUrl(founding->place) ? "that database" : founding->folder);
    sxcMigrate(work->sql, sxcMigrations);
    if (sxcReplayBranch(survey, &log) &&
        sxcChangeSettings(&work->settings, founding->settings, &work->error)) {
        uint64_t ledgerDisk = survey->ledgerDisk->label.disk;
        SxcLogEnd end = {.slot = survey->ledgerDisk->end.slot, .sequence = survey->highestSequence};
        saveSettings(survey);
        adoptDevices(survey);
        for (size_t i = 0; i < survey->devices.count && sxcIsWell(work); i++) {
            if (survey->devices.items[i].label.disk)
                adoptSequence(work, &survey->devices.items[i]);
        }
        sxcAnchorPaths(work, work->sql);
        sxcDeriveCatalogue(work, ledgerDisk, &log, end);
        work->counts.objects = sxcReadCounter(work->sql, sxcCounterLiveObjects);
        work->counts.bytes = sxcMeasureObjects(work->sql);
    }
    free(log.extents.items);
}

/* Should the old catalogue turn up, the labels now refuse it. */
static void takeOver(SxcSurvey *survey)
{
    SxcWork *work = survey->work;
    for (size_t i = 0; i < survey->devices.count; i++) {
        const SxcNamedDevice *device = &survey->devices.items[i];
        if (!device->label.disk)
            continue;
        SxcPoolDevices *devices =
            sxcOpenNamedDisk(work, device, (SxcCaller){.writes = true}, &work->error);
        if (devices)
            sxcWriteDiskLabel(work, devices, device->label.disk, device->label.extents);
        sxcClosePoolDevices(devices);
    }
    sxcProbeDisks(work, sxcProbeWithGrace);
    sxcSaveLedger(work);
    sxcSteer(work, sxcRebalanceNot);
    if (sxcAudit(work) && work->counts.damaged > work->counts.repaired)
        sxcStopWork(work, sxcErrorBadData, "the catalogue was rebuilt, but has faults");
}

static void rebuild(SxcSurvey *survey, const SxcFounding *founding)
{
    SxcWork *work = survey->work;
    restore(survey, founding);
    if (sxcHasFlag(work, sxcStoreDryRun)) {
        sxcRollBack(work->sql);
        return;
    }
    work->totals.started = sxcCommit(work->sql);
    if (sxcPointTo(work, work->store, founding->place) && !sxcHasFlag(work, sxcStoreReadOnly))
        takeOver(survey);
}

SxcStatus sxcStoreRebuild(const char *folder, const char *const *settings,
                          const char *const *devices, const SxcStoreCall *call)
{
    SxcWork work;
    SxcSurvey survey = {.work = &work};
    SxcFounding founding = {.folder = folder, .takesAnyFolder = true};
    if (sxcStartCall(&work, call) && sxcReadFounding(&work, settings, &founding) &&
        sxcSurveyDevices(&survey, devices))
        work.store = sxcFoundStore(&work, &founding);
    if (work.store)
        rebuild(&survey, &founding);
    sxcStoreClose(work.store);
    work.store = NULL;
    free(survey.devices.items);
    return sxcEndWork(&work);
}
