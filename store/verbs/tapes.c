/* Adding, shelving, loading and repacking tapes, and recalling from them. */
#include <inttypes.h>
#include <stdlib.h>

#include "base/sized.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/locks.h"
#include "store/catalogue/tapes.h"
#include "store/cycle/cycle.h"
#include "store/ledger/ledger.h"
#include "store/objects/reader.h"
#include "store/pool/copies.h"
#include "store/pool/tape.h"
#include "store/pool/urls.h"
#include "store/relocator/drives.h"
#include "store/relocator/recall.h"
#include "store/verbs/newdevice.h"
#include "store/verbs/status.h"

typedef struct Joining {
    SxcWork *work;
    SxcNewTape tape;
    SxcPoolDevices *devices;
    char url[PATH_MAX];
    uint64_t id;
} Joining;

/* An unlabelled tape counts only if that is asked for. The name may be NULL. */
static bool isNameTaken(SxcSql sql, const char *name, bool withUnlabelled)
{
    SXC_SCOPED SxcPoolTapes found = sxcFetchNamedTape(sql, name);
    return found.count > 0 && (withUnlabelled || found.items->endPosition > 0);
}

static void label(Joining *joining)
{
    SxcWork *work = joining->work;
    const char *name = joining->tape.name;
    char usual[24];
    if (!sxcMakePrivate(work, joining->devices))
        return;
    work->totals.started = true;
    sxcBeginTransaction(work->sql, sxcWriting);
    sxcDeleteUnlabelledTape(work->sql, name);
    do {
        joining->id = sxcTakeIds(work->sql, sxcLastTapeId, 1);
        sxcFormat(usual, sizeof usual, "t%" PRIu64, joining->id);
    } while (!name && isNameTaken(work->sql, usual, true));
    sxcInsertTape(work->sql, &(SxcPoolTape){joining->id, name ? name : usual, joining->url,
                                            .capacity = joining->tape.capacity});
    sxcNoteHost(work->sql);
    if (sxcCommit(work->sql))
        sxcWriteTapeLabel(work, joining->devices, joining->id, name ? name : usual);
    sxcBeginTransaction(work->sql, sxcWriting);
    /* With the first tape, objects can go offline. */
    if (!sxcHasTapes(work->sql))
        sxcMakeClassedObjectsDue(work->sql);
    sxcMarkTapeLabelled(work->sql, joining->id, sxcFirstChain);
    sxcNoteSetupChange(work);
    sxcCommit(work->sql);
}

/* By its last unit, since a copy of an image has the label too. */
static bool checkUpToDate(Joining *joining)
{
    SxcWork *work = joining->work;
    SxcTapeCopy copy = sxcFindLastGoodCopy(work->sql, joining->id);
    SxcChecks checks = {0};
    sxcAddTapeChecks(work, &copy, false, &checks);
    if (checks.count > 0 && sxcRunChecks(work, joining->devices, SXC_LAST(&checks), 1) &&
        !SXC_LAST(&checks)->isGood)
        sxcRefuseWithRemedy(work, joining->devices, 0, sxcRemedyForceOldCopy, sxcErrorInvalid,
                            SXC_IS_OLD_COPY);
    free(checks.items);
    return sxcIsWell(work);
}

static void follow(Joining *joining)
{
    SxcWork *work = joining->work;
    sxcMakePrivate(work, joining->devices);
    sxcBeginTransaction(work->sql, sxcWriting);
    sxcSetTapeUrl(work->sql, joining->id, joining->url);
    /* An image keeps its capacity, unless another is given. */
    if (joining->tape.capacity > 0 || !sxcPoolHandle(joining->devices, 0)->fileKey)
        sxcSetTapeCapacity(work->sql, joining->id, joining->tape.capacity);
    sxcMarkTapeSeen(work->sql, joining->id);
    sxcNoteHost(work->sql);
    sxcNoteSetupChange(work);
    work->totals.started = sxcCommit(work->sql);
}

static void refuseWrittenTape(Joining *joining, const SxcTapeLabel *found)
{
    if (found->state == sxcLabelAbsent)
        sxcRefuseWithRemedy(joining->work, joining->devices, 0, sxcRemedyForceOverwrite,
                            sxcErrorInUse, "it is not blank");
    else
        sxcRefusePoolDevice(
            joining->work, joining->devices, 0, sxcErrorInUse,
            "it is not blank, but a tape of another store" SXC_IF_CATALOGUE_IS_LOST);
}

static void consider(Joining *joining)
{
    SxcWork *work = joining->work;
    SxcTapeLabel found = sxcReadTapeLabel(work, joining->devices);
    SXC_SCOPED SxcPoolTapes known = sxcFetchTape(work->sql, found.tape);
    bool isInUse = SXC_FIRST(known).endPosition > 0;
    char cause[SXC_MESSAGE_SIZE / 2];
    if (sxcHasFlag(work, sxcStoreMoved) && isInUse) {
        joining->id = found.tape;
        if (sxcHasFlag(work, sxcStoreForce) || checkUpToDate(joining))
            follow(joining);
    } else if (sxcHasFlag(work, sxcStoreMoved)) {
        sxcRefusePoolDevice(work, joining->devices, 0, sxcErrorInvalid,
                            "its label is not that of a tape of this store");
    } else if (isInUse) {
        sxcRefuseWithRemedy(
            work, joining->devices, 0, sxcRemedySayMoved, sxcErrorExists,
            sxcFormat(cause, sizeof cause, "it is this store's tape \"%s\"", known.items->name));
    } else if (isNameTaken(work->sql, joining->tape.name, false)) {
        sxcStopWork(work, sxcErrorExists, "there is a tape \"%s\" already", joining->tape.name);
    } else if (!found.isBlank && known.count == 0 && !sxcHasFlag(work, sxcStoreForce)) {
        refuseWrittenTape(joining, &found);
    } else if (sxcIsWell(work)) {
        label(joining);
    }
}

static bool readTape(SxcWork *work, const SxcNewTape *given, SxcNewTape *tape)
{
    if (!sxcReadSized(given, tape, sizeof *tape, "SxcNewTape", &work->error))
        return false;
    if (!tape->url)
        return SXC_STOP(work, sxcErrorInvalid, "the tape has no URL");
    if (tape->name && !sxcCheckWord(work, "tape", tape->name))
        return false;
    if (tape->capacity && tape->capacity < 8 * sxcTapeRecord)
        return SXC_STOP(work, sxcErrorInvalid, "a tape's capacity must be 512K or more");
    return true;
}

SxcStatus sxcStoreAddTape(SxcStore *store, const SxcNewTape *tape, const SxcStoreCall *call)
{
    SxcWork work;
    Joining joining = {.work = &work};
    if (!sxcStartChange(&work, store, call) || !readTape(&work, tape, &joining.tape) ||
        !sxcCheckNewDevice(&work, joining.tape.url, true) ||
        !sxcFindLastingUrl(&work, joining.tape.url, joining.url))
        return sxcEndWork(&work);
    SxcLock *lock = sxcLock(&work, sxcLockRole, sxcRoleLabeller);
    SxcLock *drive = sxcTakeDrive(&work, joining.url);
    SxcDeviceSpec spec = {
        .kind = sxcDeviceTape, .url = joining.tape.url, .capacity = joining.tape.capacity};
    joining.devices = sxcOpenUnlabelled(&work, spec, (SxcCaller){.writes = true},
                                        sxcHasFlag(&work, sxcStoreForce), &work.error);
    if (joining.devices)
        consider(&joining);
    sxcClosePoolDevices(joining.devices);
    sxcUnlock(&drive);
    sxcUnlock(&lock);
    if (sxcIsWell(&work)) {
        sxcSaveLedgerIfCan(&work);
        sxcShowTapes(&work, joining.id);
    }
    return sxcEndWork(&work);
}

/* By its name or its URL. 0 on failure. */
static uint64_t begin(SxcWork *work, SxcStore *store, const char *name, const SxcStoreCall *call)
{
    if (!sxcStartChange(work, store, call))
        return 0;
    SXC_SCOPED SxcPoolTapes tapes = sxcFetchTapes(work->sql);
    uint64_t atUrl = 0;
    size_t matches = 0;
    for (size_t i = 0; name && i < tapes.count; i++) {
        const SxcPoolTape *tape = &tapes.items[i];
        if (strcmp(tape->name, name) == 0)
            return tape->id;
        if (sxcIsSameUrl(work, tape->url, name)) {
            atUrl = tape->id;
            matches++;
        }
    }
    if (matches != 1)
        sxcStopWork(work, sxcErrorNotFound, "there is no tape \"%s\"; status lists them",
                    sxcShownUrl(name ? name : "").text);
    return matches == 1 ? atUrl : 0;
}

static void setShelved(SxcWork *work, uint64_t tape, bool isShelved)
{
    sxcBeginTransaction(work->sql, sxcWriting);
    sxcSetTapeShelved(work->sql, tape, isShelved);
    sxcMakeObjectsOnTapeDue(work->sql, tape);
    sxcNoteSetupChange(work);
    work->totals.started |= sxcCommit(work->sql);
    if (sxcIsWell(work))
        sxcSaveLedgerIfCan(work);
}

/* Returns how many offline objects on the tape cannot wait for the shelf. It queues them. */
static uint64_t wantTheImpatient(SxcWork *work, uint64_t tape)
{
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    uint64_t count = 0;
    for (uint64_t after = 0, page = 1; page > 0;) {
        SXC_SCOPED SxcObjectRecords rows = sxcFetchOfflineObjectsOn(work->sql, tape, after);
        for (page = 0; page < rows.count; page++) {
            SxcObjectRecord record = rows.items[page];
            after = record.id;
            if (!sxcAllowsTape(&snapshot.policy, &record, true) && ++count)
                sxcWantRecall(work->sql, record.id);
        }
    }
    sxcCommit(work->sql);
    return count;
}

SxcStatus sxcStoreShelve(SxcStore *store, const char *tape, const SxcStoreCall *call)
{
    SxcWork work;
    uint64_t id = begin(&work, store, tape, call);
    SxcLock *lock = id ? sxcLock(&work, sxcLockRole, sxcRoleTapeWorker) : NULL;
    work.call.flags |= sxcStoreNoWait;
    if (id && wantTheImpatient(&work, id) && sxcRecallFrom(&work, id) &&
        wantTheImpatient(&work, id))
        sxcStopWork(&work, sxcErrorBadData,
                    "some objects that cannot wait for the shelf did not come back");
    if (id)
        setShelved(&work, id, true);
    sxcUnlock(&lock);
    return sxcEndWork(&work);
}

SxcStatus sxcStoreLoad(SxcStore *store, const char *tape, const SxcStoreCall *call)
{
    SxcWork work;
    uint64_t id = begin(&work, store, tape, call);
    SxcLock *lock = id ? sxcTryTape(&work, id, &work.error) : NULL;
    if (lock)
        setShelved(&work, id, false);
    sxcUnlock(&lock);
    return sxcEndWork(&work);
}

SxcStatus sxcStoreRepack(SxcStore *store, const char *tape, const SxcStoreCall *call)
{
    SxcWork work;
    uint64_t id = begin(&work, store, tape, call);
    if (id && sxcCanRepack(&work, id))
        sxcSetClock(&work, false);
    SxcLock *lock = sxcLock(&work, sxcLockRole, sxcRoleTapeWorker);
    work.totals.started = lock;
    if (lock && sxcRepack(&work, id) && sxcHasCopiesOn(work.sql, id))
        sxcStopWork(&work, sxcErrorIncomplete,
                    "\"%s\" still holds objects that are damaged, or removed but open", tape);
    sxcUnlock(&lock);
    return sxcEndWork(&work);
}

typedef SXC_VECTOR(uint64_t) Objects;

/* It counts as a use. */
static void askFor(SxcWork *work, SxcPolicySnapshot *snapshot, SxcEntry entry, Objects *offline)
{
    sxcRecordUse(work, snapshot, entry.id);
    work->counts.objects++;
    if (!entry.isOffline)
        return;
    sxcWantRecall(work->sql, entry.id);
    if (!SXC_PUSH(offline, entry.id))
        (void)SXC_STOP_FOR_MEMORY(work);
}

/* The entry if it has an id, and a page of the listing unless that is NULL. False at the end. */
static bool askForPage(SxcWork *work, SxcEntry entry, SxcListing *listing, Objects *offline)
{
    size_t count = 0;
    sxcBeginTransaction(work->sql, sxcWriting);
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    if (entry.id)
        askFor(work, &snapshot, entry, offline);
    for (; listing && count < sxcPageRows && sxcNextName(work, listing, &entry); count++)
        askFor(work, &snapshot, entry, offline);
    return sxcCommit(work->sql) && count == sxcPageRows;
}

/* The first on each tape brings back the others, and drops those that find no room. */
static void recallEach(SxcWork *work, const Objects *offline)
{
    for (size_t i = 0; i < offline->count && sxcIsWell(work); i++) {
        uint64_t object = offline->items[i];
        if (!sxcFindNumbered(work->sql, object).isOffline)
            continue;
        if (!work->counts.damaged)
            sxcWantRecall(work->sql, object);
        sxcRecall(work, object);
    }
}

SxcStatus sxcStoreRecall(SxcStore *store, const char *collection, const char *name,
                         const SxcStoreCall *call)
{
    SxcWork work;
    char prefix[sxcLongestName + 2];
    uint64_t id = sxcStartChange(&work, store, call) ? sxcNeedCollection(&work, collection) : 0;
    if (!id || !sxcCheckName(&work, name))
        return sxcEndWork(&work);
    SxcListing listing = {id, .prefix = sxcPrefixOf(name, prefix)};
    SxcListing *folder = sxcHasFlag(&work, sxcStoreRecursive) ? &listing : NULL;
    SxcEntry entry = sxcFindObject(work.sql, id, name);
    Objects offline = {0};
    while (askForPage(&work, entry, folder, &offline) && sxcMayGoOn(&work))
        entry.id = 0;
    sxcEndListing(&listing);
    work.totals.started = work.counts.objects > 0 || sxcLacksObjectOrFlag(&work, collection, name);
    recallEach(&work, &offline);
    free(offline.items);
    if (work.counts.damaged)
        sxcStopWork(&work, sxcErrorBadData, "some objects are damaged on tape");
    return sxcEndWork(&work);
}
