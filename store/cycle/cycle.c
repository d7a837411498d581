#include "store/cycle/cycle.h"

#include "store/catalogue/changes.h"
#include "store/catalogue/counters.h"
#include "store/objects/use.h"
#include "store/policy/tiers.h"
#include "store/relocator/sweep.h"

enum {
    hour = 3600
};

void sxcSetClock(SxcWork *work, bool isOperators)
{
    uint64_t now = sxcNow();
    uint64_t believed = sxcReadCounter(work->sql, sxcCounterClock);
    bool isHeld = !isOperators && now > believed + work->settings.clockJump;
    work->time = isHeld ? sxcMax(believed, 1) : now;
    if (isHeld)
        sxcGiveNotice(work, "clock",
                      "the clock has jumped ahead from %s, so expiry and transitions are held "
                      "back; if it is right, run a cycle by hand",
                      sxcTimeText(believed).text);
    if (isHeld == (sxcReadCounter(work->sql, sxcCounterClockIsHeld) != 0) &&
        work->time - believed < hour)
        return;
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    sxcSetCounter(work->sql, sxcCounterClock, work->time);
    sxcSetCounter(work->sql, sxcCounterClockIsHeld, isHeld);
    sxcCommit(work->sql);
}

SxcStage sxcRouteObject(SxcWork *work, const SxcPolicySnapshot *snapshot, SxcObjectRecord *record)
{
    if (sxcMakeTransitions(snapshot, record) > 0) {
        work->counts.transitions++;
        sxcNoteObjectChange(work, record->id);
    }
    sxcSaveObjectRecord(work->sql, record, sxcPendingDate(snapshot, record));
    SxcStage stage = sxcNextStage(snapshot, record);
    sxcQueueForService(work->sql, record->id, stage);
    return stage;
}

bool sxcSelectDue(SxcWork *work)
{
    sxcRecordDeferredUses(work);
    for (size_t count = sxcPageRows; count == sxcPageRows && sxcMayGoOn(work);) {
        sxcBeginTransaction(work->sql, sxcWriting);
        SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
        SXC_SCOPED SxcObjectRecords rows = sxcFetchDueObjects(work->sql, snapshot.now, 0, 0);
        count = rows.count;
        for (size_t i = 0; i < count; i++) {
            SxcObjectRecord record = rows.items[i];
            sxcRouteObject(work, &snapshot, &record);
        }
        work->counts.objects += sxcCommit(work->sql) ? count : 0;
    }
    return sxcIsWell(work);
}

static void expire(SxcWork *work, const SxcObjectRecord *record)
{
    sxcUnlinkObject(work, record->id);
    sxcAddToCounter(work->sql, sxcCounterLiveObjects, -1);
    work->counts.expired++;
}

/* An object may have been read or changed since it was queued, so it is routed once more. */
static bool servePage(SxcWork *work, SxcStage stage, uint64_t *after)
{
    SxcStoreCounts before = work->counts;
    sxcRecordDeferredUses(work);
    sxcBeginTransaction(work->sql, sxcWriting);
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    SXC_SCOPED SxcObjectRecords rows = sxcFetchQueuedObjects(work->sql, stage, after);
    for (size_t i = 0; i < rows.count; i++) {
        SxcObjectRecord record = rows.items[i];
        if (sxcRouteObject(work, &snapshot, &record) != stage)
            continue;
        if (stage == sxcStageExpire) {
            expire(work, &record);
            continue;
        }
        size_t place = sxcChooseTier(&snapshot, &record);
        sxcSendToTier(work, &snapshot, &record, place);
        record.tier = snapshot.tiers[place].id;
        sxcRouteObject(work, &snapshot, &record);
    }
    if (!sxcCommit(work->sql))
        work->counts = before;
    return rows.count > 0;
}

bool sxcRunDiskServices(SxcWork *work)
{
    for (SxcStage stage = sxcStageExpire; stage <= sxcStageMove; stage++) {
        for (uint64_t after = 0; sxcMayGoOn(work) && servePage(work, stage, &after);)
            sxcSweep(work);
    }
    return sxcIsWell(work);
}
