/* A lost catalogue is made anew from the labels and the newest ledger. */
#include <inttypes.h>
#include <stdlib.h>

#include "store/catalogue/counters.h"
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
#include "store/verbs/newdevice.h"
#include "store/verbs/open.h"

typedef struct Device {
    const char *url;
    SxcLabel label; /* of disk 0 if it has none */
    bool hasLog;
    SxcError trouble;
} Device;

typedef struct Rebuild {
    SxcWork *work;
    SXC_VECTOR(Device) devices;
    const Device *first;      /* that has a label */
    const Device *ledgerDisk; /* of the newest log */
    SxcLogEnd end;
    uint64_t lostSequence;
    uint64_t incarnation;
} Rebuild;

static SxcPoolDevices *openDisk(SxcWork *work, const char *url, SxcCaller caller, SxcError *failure)
{
    SxcDeviceSpec spec = {.kind = sxcDeviceDisk, .url = url};
    return sxcOpenUnlabelled(work, spec, caller, true, failure);
}

static void checkLabel(Rebuild *rebuild, const Device *device)
{
    SxcWork *work = rebuild->work;
    const SxcLabel *label = &device->label;
    for (const Device *other = rebuild->devices.items; other < device; other++) {
        bool isOfStore = memcmp(other->label.store, label->store, sizeof label->store) == 0;
        if (other->label.disk && (!isOfStore || other->label.disk == label->disk))
            sxcStopWork(work, sxcErrorInvalid, "%s and %s are %s", sxcShownUrl(other->url).text,
                        sxcShownUrl(device->url).text,
                        isOfStore ? "the same disk, or copies of it" : "disks of two stores");
    }
    if (label->extent < 2 * sxcGrain || label->extent % sxcGrain)
        sxcStopWork(work, sxcErrorBadData, "%s has a label that makes no sense",
                    sxcShownUrl(device->url).text);
    rebuild->first = rebuild->first ? rebuild->first : device;
    rebuild->incarnation = sxcMax(rebuild->incarnation, label->incarnation);
    work->settings.extent = label->extent;
    memcpy(work->settings.identity, label->store, sizeof label->store);
}

static void surveyLogs(Rebuild *rebuild, Device *device, SxcPoolDevices *devices)
{
    SxcLog log = {.devices = devices};
    for (uint64_t slot = 0; slot < 2 && sxcIsWell(rebuild->work); slot++) {
        SxcLogSurvey survey = sxcReadLog(rebuild->work, &(SxcLogReader){&log, .slot = slot});
        if (survey.isNewer)
            sxcRefusePoolDevice(rebuild->work, devices, 0, sxcErrorInvalid,
                                "its ledger is from a newer release of sxc");
        rebuild->lostSequence = sxcMax(rebuild->lostSequence, survey.lostSequence);
        device->hasLog |= survey.end.blocks > 0;
        if (survey.end.blocks > 0 && survey.end.sequence > rebuild->end.sequence) {
            rebuild->end = survey.end;
            rebuild->ledgerDisk = device;
        }
    }
    free(log.extents.items);
}

/* One that has no label may be a tape. */
static void survey(Rebuild *rebuild, Device *device)
{
    SxcWork *work = rebuild->work;
    uint8_t block[sxcGrain] = {0};
    device->trouble = SXC_NO_ERROR;
    SxcPoolDevices *devices =
        openDisk(work, device->url, (SxcCaller){.isOptional = true}, &device->trouble);
    if (devices) {
        SxcDiskRead read = {.buffer = block, .length = sizeof block, .passesCache = true};
        sxcReadPoolDisk(work, devices, read);
        device->trouble = devices->failure;
        /* A disk that shows a label may have the newest ledger, and so must not fail. */
        devices->isOptional = false;
    }
    SxcLabelState state = sxcDecodeLabel(block, &device->label);
    if (state == sxcLabelNewer)
        sxcRefusePoolDevice(work, devices, 0, sxcErrorInvalid,
                            "its label is from a newer release of sxc");
    if (state == sxcLabelGood) {
        checkLabel(rebuild, device);
        surveyLogs(rebuild, device, devices);
    } else {
        device->label.disk = 0;
    }
    sxcClosePoolDevices(devices);
}

static bool findLedger(Rebuild *rebuild, const char *const *urls)
{
    SxcWork *work = rebuild->work;
    for (; urls && *urls; urls++) {
        if (!SXC_PUSH(&rebuild->devices, ((Device){.url = *urls})))
            return SXC_STOP_FOR_MEMORY(work);
    }
    for (size_t i = 0; i < rebuild->devices.count && sxcMayGoOn(work); i++)
        survey(rebuild, &rebuild->devices.items[i]);
    for (size_t i = 0; !rebuild->first && i < rebuild->devices.count; i++)
        sxcRestoreError(work, &rebuild->devices.items[i].trouble);
    if (!rebuild->ledgerDisk)
        return SXC_STOP(work, sxcErrorNotFound, "none of these devices has %s",
                        rebuild->first ? "the store's ledger; name all its disks"
                                       : "the label of a store's disk");
    if (rebuild->lostSequence > rebuild->end.sequence && !sxcHasFlag(work, sxcStoreForce))
        return SXC_STOP_WITH(work, sxcRemedyForceStale, sxcErrorBadData,
                             "the newest ledger is damaged");
    return sxcIsWell(work);
}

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
static bool adoptDevice(SxcWork *work, const Device *device)
{
    char url[PATH_MAX];
    uint64_t disk = device->label.disk;
    bool isThere = sxcFindLastingUrl(work, device->url, url);
    sxcSetErrorAside(work);
    if (!isThere)
        return false;
    if (!disk)
        return adoptTape(work, device->url, url);
    sxcSetDiskLedger(work->sql, disk, device->hasLog ? sxcHasOldLedger : sxcHasNoLedger, 0);
    return sxcSetDiskUrl(work->sql, disk, url);
}

/* Counts the disks that are no cache, and were not adopted. */
static uint64_t countMissing(const Rebuild *rebuild)
{
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(rebuild->work->sql);
    uint64_t missing = 0;
    for (size_t i = 0; i < disks.count; i++) {
        bool isAdopted = false;
        for (size_t device = 0; device < rebuild->devices.count; device++)
            isAdopted |= rebuild->devices.items[device].label.disk == disks.items[i].id;
        missing += !isAdopted && !disks.items[i].isCache;
    }
    return missing;
}

/* A ledger that was left behind on a disk looks as good as the newest. */
static void adoptDevices(Rebuild *rebuild)
{
    SxcWork *work = rebuild->work;
    bool hasLaterDisk = false;
    for (size_t i = 0; i < rebuild->devices.count && sxcIsWell(work); i++) {
        Device *device = &rebuild->devices.items[i];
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
    uint64_t missing = countMissing(rebuild);
    if (missing >= (hasLaterDisk ? 1 : sxcWantedLedgerDisks(&work->settings)) &&
        !sxcHasFlag(work, sxcStoreForce))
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

static void restore(Rebuild *rebuild, const SxcFounding *founding)
{
    SxcWork *work = rebuild->work;
    SxcLog log = {.devices =
                      openDisk(work, rebuild->ledgerDisk->url, (SxcCaller){0}, &work->error)};
    uint64_t ledgerDisk = rebuild->ledgerDisk->label.disk;
    if (sxcSchemaVersion(work->sql, sxcMigrations) > 0)
        sxcStopWork(work, sxcErrorExists,
                    "%s has a catalogue; move that away, or give another folder",
                    sxcIsServerUrl(founding->place) ? "that database" : founding->folder);
    sxcMigrate(work->sql, sxcMigrations);
    if (log.devices && sxcReplayLedger(work, &log, rebuild->end) &&
        sxcChangeSettings(&work->settings, founding->settings, &work->error)) {
        work->settings.incarnation = sxcMax(work->settings.incarnation, rebuild->incarnation) + 1;
        sxcSaveSettings(work->sql, &work->settings);
        adoptDevices(rebuild);
        sxcAnchorPaths(work, work->sql);
        sxcDeriveCatalogue(work, ledgerDisk, &log, rebuild->end);
        work->counts.objects = sxcReadCounter(work->sql, sxcCounterLiveObjects);
        work->counts.bytes = sxcMeasureObjects(work->sql);
    }
    sxcClosePoolDevices(log.devices);
    free(log.extents.items);
}

/* Should the old catalogue turn up, the labels now refuse it. */
static void takeOver(Rebuild *rebuild)
{
    SxcWork *work = rebuild->work;
    for (size_t i = 0; i < rebuild->devices.count; i++) {
        const Device *device = &rebuild->devices.items[i];
        if (!device->label.disk)
            continue;
        SxcPoolDevices *devices =
            openDisk(work, device->url, (SxcCaller){.writes = true}, &work->error);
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

SxcStatus sxcStoreRebuild(const char *folder, const char *const *settings,
                          const char *const *devices, const SxcStoreCall *call)
{
    SxcWork work;
    Rebuild rebuild = {.work = &work};
    SxcFounding founding = {.folder = folder, .takesAnyFolder = true};
    SxcStore *store = sxcStartCall(&work, call) && sxcReadFounding(&work, settings, &founding) &&
                              findLedger(&rebuild, devices)
                          ? sxcFoundStore(&work, &founding)
                          : NULL;
    if ((work.store = store)) {
        restore(&rebuild, &founding);
        if (sxcHasFlag(&work, sxcStoreDryRun))
            sxcRollBack(work.sql);
        else if ((work.totals.started = sxcCommit(work.sql)) &&
                 sxcPointTo(&work, store, founding.place))
            takeOver(&rebuild);
    }
    work.store = NULL;
    sxcStoreClose(store);
    free(rebuild.devices.items);
    return sxcEndWork(&work);
}
