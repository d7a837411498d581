/* The policy, changing classes, and the cycle. */
#include "store/catalogue/cacheentries.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/policy.h"
#include "store/catalogue/tapes.h"
#include "store/classes/forecast.h"
#include "store/classes/namelist.h"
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
    SXC_SCOPED SxcClassesList inUse = sxcFetchClassesInUse(work->sql);
    for (size_t i = 0; i < inUse.count; i++) {
        for (SxcDefinitionKind kind = 0; kind < sxcDefinitionKinds; kind++) {
            const char *name = inUse.items[i].of[kind];
            if (name && !sxcDefinitionOf(policy, kind, name))
                sxcStopWork(work, sxcErrorInvalid,
                            "%s:1: it lacks the <%s> \"%s\", which is in use", path,
                            sxcKindOfDefinition(kind), name);
        }
    }
}

static void defineTiers(SxcWork *work, const SxcPolicy *policy)
{
    sxcResetTiers(work->sql, sxcUsualFill, sxcUsualOverflow);
    for (size_t i = 0; i < policy->definitions.count; i++) {
        const SxcDefinition *definition = &policy->definitions.items[i];
        if (definition->kind != sxcIsTier)
            continue;
        SxcTier tier = {.id = sxcTakeIds(work->sql, sxcLastTierId, 1),
                        .delay = definition->delay,
                        .fill = definition->fill,
                        .overflow = definition->overflow};
        sxcFormat(tier.name, sizeof tier.name, "%s", definition->name);
        sxcDefineTier(work->sql, &tier);
    }
}

/* It may be a mistyped name, here or at add-disk. */
static void tellOfEmptyTiers(SxcWork *work, const SxcPolicy *policy)
{
    for (size_t i = 0; i < policy->definitions.count && sxcIsWell(work); i++) {
        const SxcDefinition *tier = &policy->definitions.items[i];
        if (tier->kind == sxcIsTier && !sxcTierHasDisk(work->sql, tier->name))
            sxcGiveNotice(work, "empty-tier", "the tier \"%s\" has no disk yet", tier->name);
    }
}

static void addKnown(SxcWork *work, SxcNames *known, const char *name)
{
    if (sxcNamesAdd(known, name) == SXC_NO_NAME)
        (void)SXC_STOP_FOR_MEMORY(work);
}

/* An unknown name is no failure, since a policy may come before its disks and tapes. */
static void checkMembers(SxcWork *work, const SxcDefinition *group, const SxcNames *known,
                         const char *path)
{
    bool isOfTiers = group->kind == sxcIsStorageGroup;
    const char *kind = isOfTiers ? "tier" : "tape";
    const char *rest = group->members;
    for (SxcListedName name; sxcIsWell(work) && sxcTakeListedName(&rest, known, &name);) {
        if (name.isAmbiguous)
            sxcStopWork(work, sxcErrorInvalid, "%s:%zu: \"%.*s\" could be one %s or several", path,
                        group->line, (int)name.length, name.start, kind);
        else if (!name.isKnown)
            sxcGiveNotice(work, isOfTiers ? "unknown-tier" : "unknown-tape",
                          "%s:%zu: the group \"%s\" names the %s \"%.*s\", which the store lacks",
                          path, group->line, group->name, kind, (int)name.length, name.start);
    }
}

/* A tier that the policy defines counts as known, and has a notice of its own. */
static void checkGroups(SxcWork *work, const SxcPolicy *policy, const char *path)
{
    SxcNames tiers = {0};
    SxcNames tapes = {0};
    SXC_SCOPED SxcTiers storeTiers =
        sxcFetchDataTiers(work->sql, work->settings.extent, sxcMostTiers);
    for (size_t i = 0; i < storeTiers.count; i++)
        addKnown(work, &tiers, storeTiers.items[i].name);
    for (size_t i = 0; i < policy->definitions.count; i++) {
        if (policy->definitions.items[i].kind == sxcIsTier)
            addKnown(work, &tiers, policy->definitions.items[i].name);
    }
    SXC_SCOPED SxcPoolTapes storeTapes = sxcFetchTapes(work->sql);
    for (size_t i = 0; i < storeTapes.count; i++)
        addKnown(work, &tapes, storeTapes.items[i].name);
    for (size_t i = 0; i < policy->definitions.count; i++) {
        const SxcDefinition *group = &policy->definitions.items[i];
        if (group->members)
            checkMembers(work, group, group->kind == sxcIsStorageGroup ? &tiers : &tapes, path);
    }
    sxcNamesFree(&tiers);
    sxcNamesFree(&tapes);
}

/* Every object keeps its importance, and has its dates worked out by the next cycle. */
static void reviewObjects(SxcWork *work, const SxcPolicySnapshot *old, const SxcPolicy *policy)
{
    uint64_t shift =
        sxcRankOfOne(&(SxcPolicySnapshot){*policy, .now = old->now}) - sxcRankOfOne(old);
    if (shift) {
        sxcShiftObjectRanks(work->sql, (int64_t)shift);
        sxcShiftCacheRanks(work->sql, (int64_t)shift);
    }
    sxcNoteSetupChange(work);
    sxcNoteChange(work, sxcObjectsPlaced, 1, sxcReadCounter(work->sql, sxcLastObjectId));
    sxcMakeAllObjectsDue(work->sql);
    /* A transition that no rule took up meets the new rules. A calendar's comes again anyway. */
    for (size_t i = 0; i < policy->definitions.count; i++) {
        const SxcDefinition *class = &policy->definitions.items[i];
        if (class->transition.kind == sxcAfterCreation || class->transition.kind == sxcAfterLastUse)
            sxcForgetTransitions(work->sql, class->name);
    }
    sxcSetCounter(work->sql, sxcCounterDataAtCut, 0);
    uint64_t classless = sxcCountClasslessObjects(work->sql);
    if (classless && sxcIsWell(work))
        sxcGiveNotice(
            work, "classless",
            "%ju of the objects %s no class, and so no backup or expiry; change gives them one",
            (uintmax_t)classless, classless == 1 ? "has" : "have");
}

SxcStatus sxcStoreSetPolicy(SxcStore *store, const char *path, const SxcStoreCall *call)
{
    SxcWork work;
    if (!sxcStartChangeOrDryRun(&work, store, call) ||
        (!path && !SXC_STOP(&work, sxcErrorInvalid, "the path is NULL")))
        return sxcEndWork(&work);
    Activation activation = {&work, sxcEmptyPolicy(), 0};
    sxcBeginTransaction(work.sql, sxcWriting);
    SXC_POLICY_SNAPSHOT old = sxcFetchPolicySnapshot(&work);
    sxcDeletePolicy(work.sql);
    if (sxcIsWell(&work) && sxcReadXml(path, onElement, &activation, &work.error) &&
        sxcFinishPolicy(&activation.policy, path, &work.error)) {
        checkNothingIsDropped(&work, &activation.policy, path);
        defineTiers(&work, &activation.policy);
        tellOfEmptyTiers(&work, &activation.policy);
        checkGroups(&work, &activation.policy, path);
        reviewObjects(&work, &old, &activation.policy);
        if (!sxcSaysAnything(&old.policy))
            sxcSetCounter(work.sql, sxcCounterClock, old.now);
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
    SXC_SCOPED SxcObjectRecords found = sxcFetchObjectRecord(work->sql, entry.id);
    SxcObjectRecord record = SXC_FIRST(found);
    if (!record.id || !sxcReclassify(work, snapshot, &record))
        return;
    sxcSaveObjectRecord(work->sql, &record, 0);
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
    SxcEntry entry = sxcFindObject(work->sql, listing.collection, name);
    do
        change(work, &snapshot, entry);
    while (sxcHasFlag(work, sxcStoreRecursive) && sxcMayGoOn(work) &&
           sxcNextName(work, &listing, &entry));
    sxcEndListing(&listing);
    if (work->counts.objects == 0 && sxcIsWell(work))
        sxcLacksObjectOrFlag(work, collection, name);
    bool isDryRun = sxcHasFlag(work, sxcStoreDryRun);
    if (isDryRun)
        sxcRollBack(work->sql);
    else
        work->totals.started = sxcCommit(work->sql);
    if (!sxcIsWell(work))
        work->counts = (SxcStoreCounts){0};
    if (!isDryRun)
        sxcSaveLedger(work);
}

SxcStatus sxcStoreChange(SxcStore *store, const char *collection, const char *name,
                         const SxcStoreCall *call)
{
    SxcWork work;
    if (!sxcStartChangeOrDryRun(&work, store, call) || !sxcCheckName(&work, name))
        return sxcEndWork(&work);
    if (work.call.storageClass || work.call.managementClass || sxcHasFlag(&work, sxcStoreSetsValue))
        changeAll(&work, collection, name);
    else
        sxcStopWithRemedy(&work, sxcRemedyNameChange, sxcErrorInvalid, "no change is named");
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

static void dryRun(SxcWork *work)
{
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    uint64_t due = 0;
    for (uint64_t after = 0, count = 1; count > 0 && sxcMayGoOn(work);) {
        SXC_SCOPED SxcObjectRecords rows = sxcFetchDueObjects(work->sql, snapshot.now, due, after);
        for (count = 0; count < rows.count; count++) {
            showDeeds(work, &snapshot, rows.items[count]);
            after = rows.items[count].id;
            due = rows.items[count].due;
        }
    }
    /* And those that an earlier cycle left in a queue. */
    for (SxcStage stage = sxcStageExpire; stage <= sxcStageOffline; stage++) {
        for (uint64_t after = 0, count = 1; count > 0 && sxcMayGoOn(work);) {
            SXC_SCOPED SxcObjectRecords rows = sxcFetchQueuedObjects(work->sql, stage, &after);
            for (count = 0; count < rows.count; count++) {
                if (rows.items[count].due > snapshot.now)
                    showDeeds(work, &snapshot, rows.items[count]);
            }
        }
    }
}

static void judge(SxcWork *work)
{
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    SXC_SCOPED SxcObjectRecords due = sxcFetchUnsettledObjects(work->sql);
    for (size_t i = 0; i < due.count; i++) {
        SxcObjectRecord record = due.items[i];
        size_t place = sxcPlaceOfTier(&snapshot, record.tier);
        if (place != SXC_NONE && !(sxcAllowedTiers(&snapshot, &record.classes) & 1U << place))
            sxcStopWork(work, sxcErrorFull,
                        "the tiers that \"%s\" in \"%s\" may lie on have no room for it",
                        record.name, record.collection);
    }
    uint64_t left = sxcCountQueuedObjects(work->sql, sxcStageRecall) +
                    sxcCountQueuedObjects(work->sql, sxcStageBackUp);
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
    if (!sxcStartChangeOrDryRun(&work, store, call))
        return sxcEndWork(&work);
    work.time = (uint64_t)work.call.asOf;
    if (work.call.asOf < 0 || work.call.asOf > INT64_C(1) << 38)
        sxcStopWork(&work, sxcErrorInvalid, "the date is before 1970, or after the year 10,000");
    else if (sxcHasFlag(&work, sxcStoreDryRun))
        dryRun(&work);
    else if (work.time)
        sxcStopWithRemedy(&work, sxcRemedyDryRun, sxcErrorInvalid, "a cycle goes by the clock");
    else
        cycle(&work);
    return sxcEndWork(&work);
}
