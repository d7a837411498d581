/* A disk joins the pool: its row comes first, then its label, and then its extents. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/number.h"
#include "base/sized.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/locks.h"
#include "store/classes/policy.h"
#include "store/ledger/ledger.h"
#include "store/objects/names.h"
#include "store/policy/events.h"
#include "store/pool/checks.h"
#include "store/pool/health.h"
#include "store/pool/signature.h"
#include "store/verbs/newcomer.h"
#include "store/verbs/status.h"

typedef struct Joining {
    SxcWork *work;
    SxcNewDisk disk;
    SxcNewDisk given; /* without the defaults */
    SxcLink *link;
    SxcHandle *handle;
    uint64_t size;
    SxcLabel label;
    char signature[64];
} Joining;

static bool refuse(const Joining *joining, SxcStatus status, const char *cause)
{
    return sxcBlameDisk(joining->work, joining->link, 0, status, cause);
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
                                "it exists, with %s; --size only creates an image",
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
        sxcReadLinked(work, joining->link, 0, 0, block, sizeof block, false);
    SxcLabelState state = sxcDecodeLabel(block, &joining->label);
    bool isHere = state == sxcLabelGood &&
                  memcmp(joining->label.store, work->settings.identity, sxcStoreIdentitySize) == 0;
    SXC_ROWS row = SXC_QUERY(work->sql, "SELECT name, extents FROM disks WHERE id = $1",
                             sxcNumber(isHere ? joining->label.disk : 0));
    *isOurs = row.count > 0;
    sxcFormat(name, sxcLongestWord + 1, "%s", sxcNumberAt(&row, 0, 1) ? sxcTextAt(&row, 0, 0) : "");
    return state;
}

static bool checkUnused(Joining *joining, bool hasLabel)
{
    SxcWork *work = joining->work;
    char cause[200];
    if (!joining->handle->missing &&
        !sxcFindSignature(work, joining->link, joining->signature, sizeof joining->signature))
        return false;
    if (hasLabel && !joining->signature[0])
        sxcFormat(joining->signature, sizeof joining->signature, "another sxc store");
    return !joining->signature[0] || sxcHasFlag(work, sxcStoreForce) ||
           refuse(joining, sxcErrorInUse,
                  sxcFormat(cause, sizeof cause,
                            "it bears the signature of %s; --force overwrites it",
                            joining->signature));
}

/* A tier's first disk decides. */
static bool isCache(SxcWork *work, const char *tier)
{
    SXC_ROWS row = SXC_QUERY(work->sql,
                             "SELECT is_cache FROM tiers t WHERE name = $1 AND EXISTS (SELECT 1 "
                             "FROM disks WHERE tier = t.id AND extents > 0)",
                             sxcText(tier));
    return row.count ? sxcNumberAt(&row, 0, 0) : sxcHasFlag(work, sxcStoreCache);
}

static void insertRow(Joining *joining, const char *url)
{
    SxcSql sql = joining->work->sql;
    const SxcNewDisk *disk = &joining->disk;
    char usual[24];
    sxcBeginTransaction(sql, sxcWriting);
    /* One that was cut short at this URL may be labelled; its label is overwritten next. */
    SXC_CHANGE(sql, "DELETE FROM disks WHERE extents = 0 AND name = $1", sxcText(disk->name));
    do {
        joining->label.disk = sxcTakeIds(sql, "disks", 1);
        sxcFormat(usual, sizeof usual, "d%" PRIu64, joining->label.disk);
    } while (!disk->name &&
             SXC_QUERY_NUMBER(sql, "SELECT id FROM disks WHERE name = $1", sxcText(usual)));
    SXC_CHANGE(sql, "INSERT INTO nodes (id, name) VALUES ($1, $2) ON CONFLICT DO NOTHING",
               sxcNumber(joining->label.disk), sxcText(disk->node));
    SXC_CHANGE(sql,
               "INSERT INTO tiers (id, name, is_cache) VALUES ($1, $2, $3) ON CONFLICT (name) DO "
               "UPDATE SET is_cache = $3",
               sxcNumber(sxcTakeIds(sql, "tiers", 1)), sxcText(disk->tier),
               sxcNumber(isCache(joining->work, disk->tier)));
    SXC_CHANGE(sql,
               "INSERT INTO disks (id, name, url, size, node, tier) VALUES ($1, $2, $3, $4, "
               "(SELECT id FROM nodes WHERE name = $5), (SELECT id FROM tiers WHERE name = $6))",
               sxcNumber(joining->label.disk), sxcText(disk->name ? disk->name : usual),
               sxcText(url), sxcNumber(joining->size), sxcText(disk->node), sxcText(disk->tier));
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
    return work->totals.started = sxcIsWell(work) && sxcMakePrivate(work, joining->link);
}

static void join(Joining *joining)
{
    SxcWork *work = joining->work;
    char url[PATH_MAX];
    if (!sxcFindLastingUrl(work, joining->disk.url, url) || !create(joining))
        return;
    insertRow(joining, url);
    if (joining->signature[0])
        sxcWipeSignatures(work, joining->link);
    sxcWriteLabel(work, joining->link, joining->label.disk, countExtents(joining));
    sxcBeginTransaction(work->sql, sxcWriting);
    SXC_CHANGE(work->sql, "UPDATE disks SET extents = $2, pooled = $2 WHERE id = $1",
               sxcNumber(joining->label.disk), sxcNumber(countExtents(joining)));
    sxcNoteSetupChange(work);
    sxcRaiseEvent(work, sxcDiskWasAdded);
    sxcCommit(work->sql);
}

typedef struct Sample {
    size_t count;
    size_t good;
} Sample;

#define SOME_REPLICAS(order)                                                                       \
    "SELECT " SXC_REPLICA_COLUMNS ", u.checksum FROM replicas r JOIN units u ON u.object = "       \
    "ABS(r.object) AND u.unit = r.unit WHERE r.disk = $1 AND r.is_damaged = 0 ORDER BY " order     \
    " LIMIT $2"

/* Checks the replicas that were written last, as far as that can be told. */
static Sample sampleData(Joining *joining)
{
    SxcWork *work = joining->work;
    static const char *const queries[] = {SOME_REPLICAS("r.start DESC"),
                                          SOME_REPLICAS("u.object DESC, u.unit DESC")};
    Sample sample = {0};
    joining->link->disks = (SxcDiskSet){{joining->label.disk}, 1, 0};
    for (size_t query = 0; query < SXC_COUNT(queries); query++) {
        SxcCheck checks[32];
        SXC_ROWS rows = SXC_QUERY(work->sql, queries[query], sxcNumber(joining->label.disk),
                                  sxcNumber(SXC_COUNT(checks)));
        for (size_t i = 0; i < rows.count; i++)
            checks[i] = (SxcCheck){sxcReplicaAt(&rows, i),
                                   sxcChecksumAt(&rows, i, sxcReplicaColumns), false};
        if (!joining->handle->missing)
            sxcRunChecks(work, joining->link, checks, rows.count);
        sample.count += rows.count;
        for (size_t i = 0; i < rows.count; i++)
            sample.good += checks[i].isGood;
    }
    return sample;
}

/* For a disk that the store has. */
static bool keepsItsPlace(Joining *joining)
{
    SxcWork *work = joining->work;
    const char *const given[] = {joining->given.name, joining->given.node, joining->given.tier};
    static const char *const kinds[] = {"name", "node", "tier"};
    SXC_ROWS row = SXC_QUERY(work->sql,
                             "SELECT d.name, n.name, t.name FROM disks d JOIN nodes n ON n.id = "
                             "d.node JOIN tiers t ON t.id = d.tier WHERE d.id = $1",
                             sxcNumber(joining->label.disk));
    for (size_t i = 0; row.count > 0 && i < SXC_COUNT(given); i++) {
        if (given[i] && strcmp(given[i], sxcTextAt(&row, 0, i)) != 0)
            sxcStopWork(work, sxcErrorInvalid,
                        "the %s of the disk \"%s\" is \"%s\"; to change that, evacuate it, "
                        "remove-disk it, and add it again",
                        kinds[i], sxcTextAt(&row, 0, 0), sxcTextAt(&row, 0, i));
    }
    return sxcIsWell(work);
}

/* Before it has a label, or its replicas would count as good. */
static bool takeAsBlank(Joining *joining)
{
    SxcWork *work = joining->work;
    sxcBeginTransaction(work->sql, sxcWriting);
    SXC_CHANGE(work->sql, "UPDATE replicas SET is_damaged = 1 WHERE disk = $1",
               sxcNumber(joining->label.disk));
    SXC_CHANGE(work->sql, "UPDATE disks SET ledger = $2 WHERE id = $1 AND ledger = $3",
               sxcNumber(joining->label.disk), sxcNumber(sxcHasOldLedger),
               sxcNumber(sxcKeepsLedger));
    sxcNoteChange(work, sxcObjectsPlaced, 1, sxcReadCounter(work->sql, "objects"));
    sxcRaiseEvent(work, sxcDiskWasAdded);
    return sxcCommit(work->sql);
}

/*
 * By its data; or, where it had none, by bearing nothing else. With force it is a new disk in the
 * old one's place, whose replicas scrub then repairs.
 */
static bool takeInPlace(Joining *joining, bool hasOtherLabel)
{
    Sample sample = sampleData(joining);
    if (2 * sample.good > sample.count)
        return create(joining);
    if (sxcHasFlag(joining->work, sxcStoreForce))
        return create(joining) && takeAsBlank(joining);
    return sample.count == 0 ? checkUnused(joining, hasOtherLabel) && create(joining)
                             : refuse(joining, sxcErrorInUse,
                                      "it does not hold that disk's data; --force takes it as a "
                                      "replacement, which scrub then fills");
}

static void relabel(Joining *joining, const SxcRows *disks, size_t row, bool hasOtherLabel)
{
    SxcWork *work = joining->work;
    char cause[SXC_MESSAGE_SIZE / 2];
    joining->label.disk = sxcNumberAt(disks, row, 0);
    if (!sxcHasFlag(work, sxcStoreRelabel))
        refuse(joining, sxcErrorExists,
               sxcFormat(
                   cause, sizeof cause,
                   "the disk \"%s\" has this URL, but not its label; --relabel writes that again",
                   sxcTextAt(disks, row, 1)));
    else if (countExtents(joining) < sxcNumberAt(disks, row, 3))
        refuse(joining, sxcErrorInvalid, "it is smaller than the disk that had this URL");
    else if (keepsItsPlace(joining) && takeInPlace(joining, hasOtherLabel))
        sxcWriteLabel(work, joining->link, joining->label.disk, sxcNumberAt(disks, row, 3));
}

/* A copy has the label too, and whoever is told that it will do may wipe the original. */
static bool checkUpToDate(Joining *joining)
{
    Sample sample = sxcHasFlag(joining->work, sxcStoreForce) ? (Sample){0} : sampleData(joining);
    return sample.good == sample.count ? sxcIsWell(joining->work)
                                       : refuse(joining, sxcErrorInvalid, SXC_IS_OLD_COPY);
}

static void follow(Joining *joining, const char *name)
{
    SxcWork *work = joining->work;
    char url[PATH_MAX];
    if (!name[0]) {
        refuse(joining, sxcErrorInvalid, "its label is not that of a disk of this store");
    } else if (keepsItsPlace(joining) && checkUpToDate(joining) &&
               sxcMakePrivate(work, joining->link) &&
               sxcFindLastingUrl(work, joining->disk.url, url)) {
        sxcBeginTransaction(work->sql, sxcWriting);
        SXC_CHANGE(work->sql, "UPDATE disks SET url = $2 WHERE id = $1",
                   sxcNumber(joining->label.disk), sxcText(url));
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
    SXC_ROWS disks =
        SXC_QUERY(work->sql, "SELECT id, name, url, extents FROM disks WHERE extents > 0");
    size_t row = 0;
    while (row < disks.count && !sxcIsSameUrl(work, sxcTextAt(&disks, row, 2), joining->disk.url))
        row++;
    if (sxcHasFlag(work, sxcStoreMoved))
        follow(joining, name);
    else if (name[0] && keepsItsPlace(joining))
        refuse(joining, sxcErrorExists,
               sxcFormat(cause, sizeof cause,
                         "it is this store's disk \"%s\", or a copy of it; if its URL has changed, "
                         "--moved says so",
                         name));
    else if (row < disks.count)
        relabel(joining, &disks, row,
                state != sxcLabelDamaged && state != sxcLabelAbsent && !isOurs);
    else if (sxcHasFlag(work, sxcStoreRelabel))
        refuse(joining, sxcErrorNotFound, "no disk of the store has this URL");
    else if (SXC_QUERY_NUMBER(work->sql, "SELECT id FROM disks WHERE name = $1 AND extents > 0",
                              sxcText(joining->disk.name)))
        sxcStopWork(work, sxcErrorExists, "there is a disk \"%s\" already", joining->disk.name);
    else if (SXC_QUERY_NUMBER(work->sql,
                              "SELECT COUNT(DISTINCT tier) FROM disks d JOIN tiers t ON t.id = "
                              "d.tier WHERE t.name <> $1",
                              sxcText(joining->disk.tier)) >= sxcMostTiers)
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
    disk->tier = disk->tier ? disk->tier : sxcHasFlag(work, sxcStoreCache) ? "cache" : "disk";
    return (disk->url || SXC_STOP(work, sxcErrorInvalid, "the disk has no URL")) &&
           sxcCheckWord(work, "node", disk->node) && sxcCheckWord(work, "tier", disk->tier) &&
           (!disk->name || sxcCheckWord(work, "disk", disk->name));
}

SxcStatus sxcStoreAddDisk(SxcStore *store, const SxcNewDisk *disk, const SxcStoreCall *call)
{
    SxcWork work;
    Joining joining = {.work = &work};
    if (!sxcStartChange(&work, store, call) || !readDisk(&work, disk, &joining) ||
        !sxcCheckNewcomer(&work, joining.disk.url, false))
        return sxcEndWork(&work);
    if (sxcIsPath(joining.disk.url) && !joining.disk.imageSize &&
        access(joining.disk.url, F_OK) != 0)
        sxcStopWork(&work, sxcErrorNotReady, "%s: %s%s", joining.disk.url, sxcErrnoText(errno),
                    errno == ENOENT ? "; --size creates an image" : "");
    SxcLock *lock = sxcLock(&work, sxcLockRole, sxcRoleLabeller);
    SxcDeviceSpec spec = {
        .kind = sxcDeviceDisk, .url = joining.disk.url, .imageSize = joining.disk.imageSize};
    joining.link = sxcOpenStranger(&work, spec, true, sxcHasFlag(&work, sxcStoreForce));
    joining.handle = joining.link ? joining.link->registry.handles : NULL;
    if (joining.handle && checkSize(&joining))
        consider(&joining);
    sxcCloseLink(joining.link);
    sxcUnlock(&lock);
    work.error.device = SXC_NONE;
    if (sxcProbeDisk(&work, joining.label.disk, sxcProbeGone) && sxcSteer(&work, sxcRebalanceNot))
        sxcSaveLedgerIfCan(&work);
    if (sxcIsWell(&work))
        sxcShowDisks(&work, joining.label.disk);
    return sxcEndWork(&work);
}
