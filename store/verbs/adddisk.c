/* A disk joins the pool: its row comes first, then its label, and then its extents. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/number.h"
#include "base/sized.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/locks.h"
#include "store/catalogue/nodes.h"
#include "store/catalogue/tiers.h"
#include "store/classes/policy.h"
#include "store/ledger/ledger.h"
#include "store/objects/names.h"
#include "store/policy/events.h"
#include "store/pool/checks.h"
#include "store/pool/health.h"
#include "store/pool/sequence.h"
#include "store/pool/signature.h"
#include "store/pool/urls.h"
#include "store/verbs/newdevice.h"
#include "store/verbs/status.h"

typedef struct Joining {
    SxcWork *work;
    SxcNewDisk disk;
    SxcNewDisk given; /* without the defaults */
    SxcPoolDevices *devices;
    SxcHandle *handle;
    uint64_t size;
    SxcLabel label;
    char signature[64];
} Joining;

static bool refuse(const Joining *joining, SxcStatus status, const char *cause)
{
    return sxcRefusePoolDevice(joining->work, joining->devices, 0, status, cause);
}

static bool refuseWith(const Joining *joining, SxcRemedy remedy, SxcStatus status,
                       const char *cause)
{
    return sxcRefuseWithRemedy(joining->work, joining->devices, 0, remedy, status, cause);
}

static bool checkSize(Joining *joining)
{
    const SxcStoreSettings *settings = &joining->work->settings;
    uint64_t least = sxcFirstExtent(settings) + settings->extent;
    char cause[200];
    joining->size = joining->handle->identity.blockCount * joining->handle->identity.blockSize;
    if (joining->disk.imageSize && joining->size != joining->disk.imageSize)
        return refuse(joining, sxcErrorInvalid,
                      sxcFormat(cause, sizeof cause,
                                "it exists, with %s; a size is only for a new image",
                                sxcSizeText(joining->size).text));
    return joining->size >= least ||
           refuse(joining, sxcErrorInvalid,
                  sxcFormat(cause, sizeof cause, "it has %s, but its label and one extent need %s",
                            sxcSizeText(joining->size).text, sxcSizeText(least).text));
}

/* Sets the name that the store knows it by, if any. */
static SxcLabelState readLabel(Joining *joining, char name[sxcLongestWord + 1], bool *isOurs)
{
    SxcWork *work = joining->work;
    uint8_t block[sxcGrain] = {0};
    if (!joining->handle->missing)
        sxcReadPoolDisk(work, joining->devices,
                        (SxcDiskRead){.buffer = block, .length = sizeof block});
    SxcLabelState state = sxcDecodeLabel(block, &joining->label);
    bool isHere = state == sxcLabelGood &&
                  memcmp(joining->label.store, work->settings.identity, sxcStoreIdentitySize) == 0;
    SXC_SCOPED SxcPoolDisks found = sxcFetchDisk(work->sql, isHere ? joining->label.disk : 0);
    *isOurs = found.count > 0;
    sxcFormat(name, sxcLongestWord + 1, "%s", SXC_FIRST(found).extents ? found.items->name : "");
    return state;
}

static bool checkUnused(Joining *joining, bool hasLabel)
{
    SxcWork *work = joining->work;
    char cause[200];
    if (!joining->handle->missing &&
        !sxcFindSignature(work, joining->devices, joining->signature, sizeof joining->signature))
        return false;
    if (hasLabel && !joining->signature[0])
        sxcFormat(joining->signature, sizeof joining->signature, "another sxc store");
    if (!joining->signature[0] || sxcHasFlag(work, sxcStoreForce))
        return true;
    sxcFormat(cause, sizeof cause, "it bears the signature of %s%s", joining->signature,
              hasLabel ? SXC_IF_CATALOGUE_IS_LOST : "");
    return refuseWith(joining, hasLabel ? sxcRemedyNone : sxcRemedyForceOverwrite, sxcErrorInUse,
                      cause);
}

/* A tier's first disk decides. */
static bool isCache(SxcWork *work, const char *tier)
{
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(work->sql);
    for (size_t i = 0; i < disks.count; i++) {
        if (strcmp(disks.items[i].tierName, tier) == 0)
            return disks.items[i].isCache;
    }
    return sxcHasFlag(work, sxcStoreCache);
}

/* An unlabelled disk counts only if that is asked for. The name may be NULL. */
static bool isNameTaken(SxcSql sql, const char *name, bool withUnlabelled)
{
    SXC_SCOPED SxcPoolDisks found = sxcFetchNamedDisk(sql, name);
    return found.count > 0 && (withUnlabelled || found.items->extents > 0);
}

static void insertRow(Joining *joining, const char *url)
{
    SxcSql sql = joining->work->sql;
    const SxcNewDisk *disk = &joining->disk;
    char usual[24];
    sxcBeginTransaction(sql, sxcWriting);
    /* One that was cut short at this URL may be labelled; its label is overwritten next. */
    sxcDeleteUnlabelledDisk(sql, disk->name);
    do {
        joining->label.disk = sxcTakeIds(sql, sxcLastDiskId, 1);
        sxcFormat(usual, sizeof usual, "d%" PRIu64, joining->label.disk);
    } while (!disk->name && isNameTaken(sql, usual, true));
    sxcInsertNode(sql, joining->label.disk, disk->node);
    bool isCachingTier = isCache(joining->work, disk->tier);
    sxcInsertTier(sql, sxcTakeIds(sql, sxcLastTierId, 1), disk->tier, isCachingTier);
    sxcInsertDisk(sql, &(SxcPoolDisk){.id = joining->label.disk,
                                      .name = disk->name ? disk->name : usual,
                                      .nodeName = disk->node,
                                      .tierName = disk->tier,
                                      .url = url,
                                      .size = joining->size});
    sxcNoteHost(sql);
    sxcCommit(sql);
}

static uint64_t countExtents(const Joining *joining)
{
    const SxcStoreSettings *settings = &joining->work->settings;
    return (joining->size - sxcFirstExtent(settings)) / settings->extent;
}

static bool create(Joining *joining)
{
    SxcWork *work = joining->work;
    return work->totals.started = sxcIsWell(work) && sxcMakePrivate(work, joining->devices);
}

static void join(Joining *joining)
{
    SxcWork *work = joining->work;
    char url[PATH_MAX];
    if (!sxcFindLastingUrl(work, joining->disk.url, url) || !create(joining))
        return;
    insertRow(joining, url);
    if (joining->signature[0])
        sxcWipeSignatures(work, joining->devices);
    sxcWriteDiskLabel(work, joining->devices, joining->label.disk, countExtents(joining));
    sxcBeginTransaction(work->sql, sxcWriting);
    sxcMarkDiskLabelled(work->sql, joining->label.disk, countExtents(joining));
    sxcNoteSetupChange(work);
    sxcRaiseEvent(work, sxcDiskWasAdded);
    sxcCommit(work->sql);
}

static SxcSample sampleData(Joining *joining)
{
    uint64_t disk = joining->label.disk;
    joining->devices->disks = *SXC_ONE_DISK(disk);
    return sxcSampleLatestData(joining->work, joining->handle->missing ? NULL : joining->devices,
                               disk);
}

/* For a disk that the store has. */
static bool keepsItsPlace(Joining *joining)
{
    SxcWork *work = joining->work;
    const char *const given[] = {joining->given.name, joining->given.node, joining->given.tier};
    static const char *const kinds[] = {"name", "node", "tier"};
    SXC_SCOPED SxcPoolDisks found = sxcFetchDisk(work->sql, joining->label.disk);
    SxcPoolDisk disk = SXC_FIRST(found);
    const char *const known[] = {disk.name, disk.nodeName, disk.tierName};
    for (size_t i = 0; found.count > 0 && i < SXC_COUNT(given); i++) {
        if (given[i] && strcmp(given[i], known[i]) != 0)
            sxcStopWork(work, sxcErrorInvalid,
                        "the %s of the disk \"%s\" is \"%s\"; to change that, evacuate it, "
                        "remove-disk it, and add it again",
                        kinds[i], disk.name, known[i]);
    }
    return sxcIsWell(work);
}

/* Before it has a label, or its replicas would count as good. */
static bool takeAsBlank(Joining *joining)
{
    SxcWork *work = joining->work;
    sxcBeginTransaction(work->sql, sxcWriting);
    sxcMarkReplicasDamagedOn(work->sql, joining->label.disk);
    SXC_SCOPED SxcPoolDisks found = sxcFetchDisk(work->sql, joining->label.disk);
    SxcPoolDisk disk = SXC_FIRST(found);
    if (disk.ledger == sxcKeepsLedger)
        sxcSetDiskLedger(work->sql, disk.id, sxcHasOldLedger, disk.ledgerExtents);
    sxcNoteChange(work, sxcObjectsPlaced, 1, sxcReadCounter(work->sql, sxcLastObjectId));
    sxcRaiseEvent(work, sxcDiskWasAdded);
    return sxcCommit(work->sql);
}

/*
 * By its data; or, where it had none, by bearing nothing else. With force it is a new disk in the
 * old one's place, whose replicas scrub then repairs.
 */
static bool takeInPlace(Joining *joining, bool hasOtherLabel)
{
    SxcSample sample = sampleData(joining);
    if (2 * sample.good > sample.count)
        return create(joining);
    if (sxcHasFlag(joining->work, sxcStoreForce))
        return create(joining) && takeAsBlank(joining);
    if (sample.count == 0 || hasOtherLabel)
        return checkUnused(joining, hasOtherLabel) && create(joining);
    return refuseWith(joining, sxcRemedyForceEmpty, sxcErrorInUse,
                      "it does not hold that disk's data");
}

static void relabel(Joining *joining, const SxcPoolDisk *disk, bool hasOtherLabel)
{
    SxcWork *work = joining->work;
    char cause[SXC_MESSAGE_SIZE / 2];
    joining->label.disk = disk->id;
    if (!sxcHasFlag(work, sxcStoreRelabel))
        refuseWith(joining, sxcRemedyRelabel, sxcErrorExists,
                   sxcFormat(cause, sizeof cause, "the disk \"%s\" has this URL, but not its label",
                             disk->name));
    else if (countExtents(joining) < disk->extents)
        refuse(joining, sxcErrorInvalid, "it is smaller than the disk that had this URL");
    else if (keepsItsPlace(joining) && takeInPlace(joining, hasOtherLabel))
        sxcWriteDiskLabel(work, joining->devices, joining->label.disk, disk->extents);
}

/* A copy has the label too, and whoever is told that it will do may wipe the original. */
static bool checkUpToDate(Joining *joining)
{
    SxcWork *work = joining->work;
    joining->devices->disks = *SXC_ONE_DISK(joining->label.disk);
    if (!sxcCheckNotAhead(work, joining->devices, 0))
        return false;
    if (sxcHasFlag(work, sxcStoreForce))
        return sxcAcceptDisk(work, joining->devices);
    SxcSample sample = sampleData(joining);
    if (sample.good < sample.count)
        return refuseWith(joining, sxcRemedyForceOldCopy, sxcErrorInvalid, SXC_IS_OLD_COPY);
    return sxcIsWell(work);
}

static void follow(Joining *joining, const char *name, bool hasOtherLabel)
{
    SxcWork *work = joining->work;
    char url[PATH_MAX];
    if (!name[0]) {
        refuse(joining, sxcErrorInvalid,
               hasOtherLabel ? "its label is not that of a disk of this store, but of "
                               "another" SXC_IF_CATALOGUE_IS_LOST
                             : "its label is not that of a disk of this store");
    } else if (keepsItsPlace(joining) && checkUpToDate(joining) &&
               sxcMakePrivate(work, joining->devices) &&
               sxcFindLastingUrl(work, joining->disk.url, url)) {
        sxcBeginTransaction(work->sql, sxcWriting);
        sxcSetDiskUrl(work->sql, joining->label.disk, url);
        sxcNoteHost(work->sql);
        sxcNoteSetupChange(work);
        work->totals.started = sxcCommit(work->sql);
    }
}

static void consider(Joining *joining)
{
    SxcWork *work = joining->work;
    char name[sxcLongestWord + 1];
    char cause[SXC_MESSAGE_SIZE / 2];
    bool isOurs;
    SxcLabelState state = readLabel(joining, name, &isOurs);
    bool hasOtherLabel = state != sxcLabelDamaged && state != sxcLabelAbsent && !isOurs;
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(work->sql);
    size_t row = 0;
    while (row < disks.count && !sxcIsSameUrl(work, disks.items[row].url, joining->disk.url))
        row++;
    if (sxcHasFlag(work, sxcStoreMoved))
        follow(joining, name, hasOtherLabel);
    else if (name[0] && keepsItsPlace(joining))
        refuseWith(joining, sxcRemedySayMoved, sxcErrorExists,
                   sxcFormat(cause, sizeof cause, "it is this store's disk \"%s\", or a copy of it",
                             name));
    else if (row < disks.count)
        relabel(joining, &disks.items[row], hasOtherLabel);
    else if (sxcHasFlag(work, sxcStoreRelabel))
        refuse(joining, sxcErrorNotFound, "no disk of the store has this URL");
    else if (isNameTaken(work->sql, joining->disk.name, false))
        sxcStopWork(work, sxcErrorExists, "there is a disk \"%s\" already", joining->disk.name);
    else if (sxcCountOtherTiers(work->sql, joining->disk.tier) >= sxcMostTiers)
        sxcStopWork(work, sxcErrorLimit, "a store has at most %d tiers", sxcMostTiers);
    else if (sxcHasFlag(work, sxcStoreCache) && !isCache(work, joining->disk.tier))
        sxcStopWork(work, sxcErrorInvalid,
                    "the tier \"%s\" holds data; a cache needs one of its own", joining->disk.tier);
    else if (sxcIsWell(work) && checkUnused(joining, state != sxcLabelAbsent && !isOurs))
        join(joining);
}

static bool readDisk(SxcWork *work, const SxcNewDisk *given, Joining *joining)
{
    SxcNewDisk *disk = &joining->disk;
    if (!sxcReadSized(given, disk, sizeof *disk, "SxcNewDisk", &work->error))
        return false;
    joining->given = *disk;
    disk->node = disk->node ? disk->node : "local";
    if (!disk->tier)
        disk->tier = sxcHasFlag(work, sxcStoreCache) ? "cache" : "disk";
    if (!disk->url)
        return SXC_STOP(work, sxcErrorInvalid, "the disk has no URL");
    if (!sxcCheckWord(work, "node", disk->node) || !sxcCheckWord(work, "tier", disk->tier))
        return false;
    return !disk->name || sxcCheckWord(work, "disk", disk->name);
}

SxcStatus sxcStoreAddDisk(SxcStore *store, const SxcNewDisk *disk, const SxcStoreCall *call)
{
    SxcWork work;
    Joining joining = {.work = &work};
    if (!sxcStartChange(&work, store, call) || !readDisk(&work, disk, &joining) ||
        !sxcCheckNewDevice(&work, joining.disk.url, false))
        return sxcEndWork(&work);
    if (sxcIsPath(joining.disk.url) && !joining.disk.imageSize &&
        access(joining.disk.url, F_OK) != 0)
        sxcStopWithRemedy(&work, errno == ENOENT ? sxcRemedyGiveImageSize : sxcRemedyNone,
                          sxcErrorNotReady, "%s: %s", joining.disk.url, sxcErrnoText(errno));
    SxcLock *lock = sxcLock(&work, sxcLockRole, sxcRoleLabeller);
    SxcDeviceSpec spec = {
        .kind = sxcDeviceDisk, .url = joining.disk.url, .imageSize = joining.disk.imageSize};
    joining.devices = sxcOpenUnlabelled(&work, spec, (SxcCaller){.writes = true},
                                        sxcHasFlag(&work, sxcStoreForce), &work.error);
    joining.handle = joining.devices ? sxcPoolHandle(joining.devices, 0) : NULL;
    if (joining.handle && checkSize(&joining))
        consider(&joining);
    sxcClosePoolDevices(joining.devices);
    sxcUnlock(&lock);
    if (sxcProbeDisk(&work, joining.label.disk, sxcProbeGone) && sxcSteer(&work, sxcRebalanceNot))
        sxcSaveLedgerIfCan(&work);
    if (sxcIsWell(&work))
        sxcShowDisks(&work, joining.label.disk);
    return sxcEndWork(&work);
}
