/* The policy, changing classes, and the cycle. */
#include "store/catalogue/counters.h"
#include "store/classes/forecast.h"
#include "store/cycle/cycle.h"
#include "store/ledger/ledger.h"
#include "store/objects/names.h"
#include "store/policy/tiers.h"
#include "store/relocator/relocator.h"

typedef struct Activation {
    SxcWork *work;
    SxcPolicy policy;
    uint64_t elements;
} Activation;

static bool onElement(void *context, const SxcElement *element, SxcError *error)
{
    Activation *activation = context;
    if (!sxcReadPolicyElement(&activation->policy, element, error))
        return false;
    sxcKeepPolicyElement(activation->work, element, activation->elements++);
    return sxcIsWell(activation->work);
}

static void checkNothingIsDropped(SxcWork *work, const SxcPolicy *policy, const char *path)
{
    SXC_ROWS rows = SXC_QUERY(
        work->sql,
        "SELECT storage_group, backup_group, storage_class, management_class FROM collections "
        "UNION SELECT NULL, NULL, storage_class, management_class FROM objects");
    for (size_t i = 0; i < rows.count * rows.columns; i++) {
        SxcDefinitionKind kind = (SxcDefinitionKind)(sxcIsStorageGroup + i % rows.columns);
        const char *name = sxcTextAt(&rows, i / rows.columns, i % rows.columns);
        if (name && !sxcDefinitionOf(policy, kind, name))
            sxcStopWork(work, sxcErrorInvalid, "%s:1: it lacks the <%s> \"%s\", which is in use",
                        path, sxcKindOfDefinition(kind), name);
    }
}

static void defineTiers(SxcWork *work, const SxcPolicy *policy)
{
    SXC_CHANGE(work->sql, "UPDATE tiers SET delay = 0, fill = $1, overflow = $2",
               sxcNumber(sxcUsualFill), sxcNumber(sxcUsualOverflow));
    for (const SxcDefinition *tier = policy->definitions.items;
         tier && tier < policy->definitions.items + policy->definitions.count; tier++) {
        if (tier->kind == sxcIsTier)
            SXC_CHANGE(
                work->sql,
                "INSERT INTO tiers (id, name, delay, fill, overflow) VALUES ($1, $2, $3, $4, $5) "
                "ON CONFLICT (name) DO UPDATE SET delay = $3, fill = $4, overflow = $5",
                sxcNumber(sxcTakeIds(work->sql, "tiers", 1)), sxcText(tier->name),
                sxcNumber(tier->delay), sxcNumber(tier->fill), sxcNumber(tier->overflow));
    }
}

/* It may be a mistyped name, here or at add-disk. */
static void tellOfEmptyTiers(SxcWork *work, const SxcPolicy *policy)
{
    for (size_t i = 0; i < policy->definitions.count && sxcIsWell(work); i++) {
        const SxcDefinition *tier = &policy->definitions.items[i];
        if (tier->kind == sxcIsTier &&
            !SXC_QUERY_NUMBER(
                work->sql,
                "SELECT COUNT(*) FROM disks d JOIN tiers t ON t.id = d.tier WHERE t.name = $1",
                sxcText(tier->name)))
            sxcGiveNotice(work, "empty-tier",
                          "the tier \"%s\" has no disk yet; add-disk --tier gives it one",
                          tier->name);
    }
}

/* Every object keeps its importance, and has its dates worked out by the next cycle. */
static void reviewObjects(SxcWork *work, const SxcPolicySnapshot *old, const SxcPolicy *policy)
{
    uint64_t shift =
        sxcRankOfOne(&(SxcPolicySnapshot){*policy, .now = old->now}) - sxcRankOfOne(old);
    if (shift) {
        SXC_CHANGE(work->sql,
                   "UPDATE objects SET rank = CASE WHEN rank + $1 > 0 THEN rank + $1 ELSE 1 END",
                   sxcNumber(shift));
        SXC_CHANGE(work->sql, "UPDATE warm SET rank = rank + $1", sxcNumber(shift));
    }
    sxcNoteSetupChange(work);
    sxcNoteChange(work, sxcObjectsPlaced, 1, sxcReadCounter(work->sql, "objects"));
    SXC_CHANGE(work->sql, "UPDATE objects SET due = 0 WHERE due > 0");
    /* A transition that no rule took up meets the new rules. A calendar's comes again anyway. */
    for (size_t i = 0; i < policy->definitions.count; i++) {
        const SxcDefinition *class = &policy->definitions.items[i];
        if (class->transition.kind == sxcAfterCreation || class->transition.kind == sxcAfterLastUse)
            SXC_CHANGE(work->sql,
                       "UPDATE objects SET transitioned = 0 WHERE transitioned > 0 AND "
                       "management_class = $1",
                       sxcText(class->name));
    }
    sxcSetCounter(work->sql, "cut at data", 0);
    uint64_t classless = SXC_QUERY_NUMBER(
        work->sql,
        "SELECT COUNT(*) FROM objects WHERE storage_class IS NULL AND management_class IS NULL");
    if (classless && sxcIsWell(work))
        sxcGiveNotice(
            work, "classless",
            "%ju of the objects %s no class, and so no backup or expiry; change gives them one",
            (uintmax_t)classless, classless == 1 ? "has" : "have");
}

SxcStatus sxcStoreSetPolicy(SxcStore *store, const char *path, const SxcStoreCall *call)
{
    SxcWork work;
    if (!sxcStartChange(&work, store, call) ||
        (!path && !SXC_STOP(&work, sxcErrorInvalid, "the path is NULL")))
        return sxcEndWork(&work);
    Activation activation = {&work, sxcEmptyPolicy(), 0};
    sxcBeginTransaction(work.sql, sxcWriting);
    SXC_POLICY_SNAPSHOT old = sxcFetchPolicySnapshot(&work);
    SXC_CHANGE(work.sql, "DELETE FROM policy");
    if (sxcIsWell(&work) && sxcReadXml(path, onElement, &activation, &work.error) &&
        sxcFinishPolicy(&activation.policy, path, &work.error)) {
        checkNothingIsDropped(&work, &activation.policy, path);
        defineTiers(&work, &activation.policy);
        tellOfEmptyTiers(&work, &activation.policy);
        reviewObjects(&work, &old, &activation.policy);
        if (!sxcSaysAnything(&old.policy))
            sxcSetCounter(work.sql, "clock", old.now);
    }
    if (sxcHasFlag(&work, sxcStoreDryRun))
        sxcRollBack(work.sql);
    else
        work.totals.started = sxcCommit(work.sql);
    if (work.totals.started)
        sxcSaveLedger(&work);
    sxcFreePolicy(&activation.policy);
    return sxcEndWork(&work);
}

static void change(SxcWork *work, const SxcPolicySnapshot *snapshot, SxcEntry entry)
{
    SXC_ROWS row = sxcFetchObjectRecord(work, entry.id);
    SxcObjectRecord record = sxcFactsAt(&row, 0);
    if (!record.id || !sxcReclassify(work, snapshot, &record))
        return;
    sxcSaveObjectRecord(work, &record, 0);
    sxcNoteObjectChange(work, record.id);
    work->counts.objects++;
    work->counts.bytes += record.size;
}

static void changeAll(SxcWork *work, const char *collection, const char *name)
{
    char prefix[sxcLongestName + 2];
    sxcBeginTransaction(work->sql, sxcWriting);
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    SxcListing listing = {sxcNeedCollection(work, collection), .prefix = sxcPrefixOf(name, prefix)};
    SxcEntry entry = sxcFindObject(work, listing.collection, name);
    do
        change(work, &snapshot, entry);
    while (sxcHasFlag(work, sxcStoreRecursive) && sxcMayGoOn(work) &&
           sxcNextName(work, &listing, &entry));
    sxcEndListing(&listing);
    if (work->counts.objects == 0 && sxcIsWell(work))
        sxcLacksObjectOrFlag(work, collection, name);
    if (!(work->totals.started = sxcCommit(work->sql)))
        work->counts = (SxcStoreCounts){0};
    sxcSaveLedger(work);
}

SxcStatus sxcStoreChange(SxcStore *store, const char *collection, const char *name,
                         const SxcStoreCall *call)
{
    SxcWork work;
    if (sxcStartChange(&work, store, call) && sxcCheckName(&work, name) &&

        (work.call.storageClass || work.call.managementClass ||
         sxcHasFlag(&work, sxcStoreSetsValue) ||
         SXC_STOP(&work, sxcErrorInvalid,
                  "change needs --storage-class, --management-class or --value")))
        changeAll(&work, collection, name);
    return sxcEndWork(&work);
}

static void showDeeds(SxcWork *work, const SxcPolicySnapshot *snapshot, SxcObjectRecord record)
{
    SxcStoreCounts *counts = &work->counts;
    counts->objects++;
    bool hasTransition = false;
    for (SxcDeed deed; sxcForecast(snapshot, &record, &deed);) {
        counts->transitions += strcmp(deed.action, "transition") == 0 && !hasTransition;
        hasTransition = true;
        counts->expired += strcmp(deed.action, "expire") == 0;
        counts->backedUp += strcmp(deed.action, "back-up") == 0;
        counts->recalled += strcmp(deed.action, "recall") == 0;
        counts->wentOffline += strcmp(deed.action, "go-offline") == 0;
        if (work->call.onAction)
            work->call.onAction(work->call.context,
                                &(SxcActionInfo){record.collection, record.name, deed.action,
                                                 (int64_t)deed.time, deed.reason});
    }
}

static void rehearse(SxcWork *work)
{
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    uint64_t due = 0;
    for (uint64_t after = 0, count = 1; count > 0 && sxcMayGoOn(work);) {
        SXC_ROWS rows = SXC_QUERY(
            work->sql,
            SXC_SELECT_FACTS
            "WHERE o.due <= $1 AND (o.due, o.id) > ($2, $3) ORDER BY o.due, o.id LIMIT $4",
            sxcNumber(snapshot.now), sxcNumber(due), sxcNumber(after), sxcNumber(sxcPageRows));
        for (count = 0; count < rows.count; count++) {
            showDeeds(work, &snapshot, sxcFactsAt(&rows, count));
            after = sxcNumberAt(&rows, count, 0);
            due = sxcNumberAt(&rows, count, sxcDueColumn);
        }
    }
    /* And those that an earlier cycle left in a queue. */
    for (SxcStage stage = sxcStageExpire; stage <= sxcStageOffline; stage++) {
        for (uint64_t after = 0, count = 1; count > 0 && sxcMayGoOn(work);) {
            SXC_ROWS rows = sxcFetchErrands(work, stage, &after);
            for (count = 0; count < rows.count; count++) {
                if (sxcNumberAt(&rows, count, sxcDueColumn) > snapshot.now)
                    showDeeds(work, &snapshot, sxcFactsAt(&rows, count));
            }
        }
    }
}

static void judge(SxcWork *work)
{
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    SXC_ROWS due = SXC_QUERY(
        work->sql, SXC_SELECT_FACTS "WHERE o.due = 0 AND o.tier > 0 ORDER BY o.id LIMIT $1",
        sxcNumber(sxcPageRows));
    for (size_t i = 0; i < due.count; i++) {
        SxcObjectRecord record = sxcFactsAt(&due, i);
        size_t place = sxcPlaceOfTier(&snapshot, record.tier);
        if (place != SXC_NONE && !(sxcAllowedTiers(&snapshot, &record.classes) & 1U << place))
            sxcStopWork(work, sxcErrorFull,
                        "the tiers that \"%s\" in \"%s\" may lie on have no room for it",
                        record.name, record.collection);
    }
    uint64_t left =
        SXC_QUERY_NUMBER(work->sql, "SELECT COUNT(*) FROM errands WHERE stage IN ($1, $2)",
                         sxcNumber(sxcStageRecall), sxcNumber(sxcStageBackUp));
    if (left > 0)
        sxcStopWork(work, work->counts.damaged ? sxcErrorBadData : sxcErrorIncomplete,
                    "%ju of the objects could not go to tape, or come back", (uintmax_t)left);
}

/* Neither a full tier nor a missing tape keeps the other services from their work. */
static void cycle(SxcWork *work)
{
    work->totals.started = true;
    sxcSetClock(work, true);
    if (!sxcSelectDue(work) || !sxcRunDiskServices(work) ||
        (!sxcFinishMoves(work) && work->error.status == sxcErrorCancelled))
        return;
    SxcError ofDisks = sxcSetErrorAside(work);
    sxcRunTapeServices(work);
    if (ofDisks.status != sxcOk && !sxcIsWell(work))
        sxcGiveNotice(work, "unreachable", "%s", work->error.message);
    if (sxcRestoreError(work, &ofDisks))
        judge(work);
    sxcSaveLedgerIfCan(work);
}

SxcStatus sxcStoreCycle(SxcStore *store, const SxcStoreCall *call)
{
    SxcWork work;
    if (!sxcStartChange(&work, store, call))
        return sxcEndWork(&work);
    work.time = (uint64_t)work.call.asOf;
    if (work.call.asOf < 0 || work.call.asOf > INT64_C(1) << 38)
        sxcStopWork(&work, sxcErrorInvalid, "the date is before 1970, or after the year 10,000");
    else if (sxcHasFlag(&work, sxcStoreDryRun))
        rehearse(&work);
    else if (work.time)
        sxcStopWork(&work, sxcErrorInvalid, "--as-of needs --dry-run: a cycle goes by the clock");
    else
        cycle(&work);
    return sxcEndWork(&work);
}
