#include "store/verbs/branches.h"

#include <stdlib.h>

#include "base/url.h"
#include "store/catalogue/disksequences.h"
#include "store/catalogue/fingerprints.h"
#include "store/ledger/restore.h"

static bool replay(SxcWork *work, const SxcNamedDevice *holder, SxcLog *log)
{
    log->devices = sxcOpenNamedDisk(work, holder, (SxcCaller){0}, &work->error);
    if (log->devices)
        sxcReplayLedger(work, log, holder->end);
    sxcClosePoolDevices(log->devices);
    log->devices = NULL;
    return sxcIsWell(work);
}

/* Of the ledger that has been replayed. */
static bool isAhead(SxcWork *work, const SxcNamedDevice *device)
{
    return device->sequence > sxcFindDiskSequence(work->sql, device->label.disk);
}

typedef SXC_VECTOR(const SxcNamedDevice *) Disks;

static Disks findDisksAhead(const SxcSurvey *survey)
{
    Disks ahead = {0};
    for (size_t i = 0; i < survey->devices.count; i++) {
        const SxcNamedDevice *device = &survey->devices.items[i];
        if (isAhead(survey->work, device) && !SXC_PUSH(&ahead, device))
            (void)SXC_STOP_FOR_MEMORY(survey->work);
    }
    return ahead;
}

/* The disk with the newest log that the replayed one does not go on from. NULL if there is none. */
static const SxcNamedDevice *findRival(SxcWork *work, const Disks *ahead)
{
    const SxcNamedDevice *rival = NULL;
    for (size_t i = 0; i < ahead->count; i++) {
        const SxcNamedDevice *device = ahead->items[i];
        bool isUnknown = device->end.sequence > sxcFindDiskSequence(work->sql, device->label.disk);
        if (isUnknown && (!rival || device->end.sequence > rival->end.sequence))
            rival = device;
    }
    return rival;
}

static bool isForced(const SxcWork *work)
{
    return sxcHasFlag(work, sxcStoreForce | sxcStoreReadOnly);
}

/* For a disk whose changes are in no log. */
static void giveUpChanges(SxcWork *work, const SxcNamedDevice *device)
{
    SxcShownUrl url = sxcShownUrl(device->url);
    if (isForced(work))
        sxcGiveNotice(work, "outdated",
                      "%s has changes that this ledger lacks; scrub tells what they have damaged",
                      url.text);
    else
        sxcStopWithRemedy(work, sxcRemedyForceIncomplete, sxcErrorNotReady,
                          "%s has changes that this ledger lacks, so other disks may have a newer "
                          "ledger",
                          url.text);
}

/* Both are sorted. */
static bool includes(const SxcFingerprints *all, const SxcFingerprints *some)
{
    size_t at = 0;
    for (size_t i = 0; i < some->count; i++) {
        while (at < all->count && all->items[at] < some->items[i])
            at++;
        if (at == all->count || all->items[at] != some->items[i])
            return false;
    }
    return true;
}

typedef struct Branch {
    const SxcNamedDevice *holder;
    SxcFingerprints contents;
} Branch;

/* NULL on failure. */
static const SxcNamedDevice *chooseBranch(SxcWork *work, const Branch *newest, const Branch *rival)
{
    const Branch *whole = NULL;
    if (includes(&newest->contents, &rival->contents))
        whole = newest;
    else if (includes(&rival->contents, &newest->contents))
        whole = rival;
    const Branch *chosen = newest->holder < rival->holder ? newest : rival;
    if (whole && !sxcHasFlag(work, sxcStoreReadOnly))
        chosen = whole;
    SxcShownUrl taken = sxcShownUrl(chosen->holder->url);
    SxcShownUrl left = sxcShownUrl((chosen == newest ? rival : newest)->holder->url);
    if (!whole && !isForced(work)) {
        sxcStopWithRemedy(work, sxcRemedyChooseBranch, sxcErrorNotReady,
                          "%s and %s have two branches of the ledger, and each has objects that "
                          "the other lacks",
                          taken.text, left.text);
        return NULL;
    }
    sxcGiveNotice(work, "outdated",
                  "the ledger has two branches: this is the one on %s, which has %s of the "
                  "objects of that on %s",
                  taken.text, chosen == whole ? "all" : "not all", left.text);
    return chosen->holder;
}

/* The newest log has been replayed in a trial, which this ends. NULL on failure. */
static const SxcNamedDevice *compareBranches(const SxcSurvey *survey, const SxcNamedDevice *holder,
                                             const Disks *ahead, SxcLog *log)
{
    SxcWork *work = survey->work;
    Branch newest = {survey->ledgerDisk, sxcFetchFingerprints(work->sql)};
    sxcEndTrial(work->sql);
    sxcBeginTrial(work->sql);
    replay(work, holder, log);
    Branch rival = {holder, sxcFetchFingerprints(work->sql)};
    for (size_t i = 0; i < ahead->count && sxcIsWell(work); i++) {
        if (isAhead(work, ahead->items[i]))
            giveUpChanges(work, ahead->items[i]);
    }
    sxcEndTrial(work->sql);
    const SxcNamedDevice *chosen = sxcIsWell(work) ? chooseBranch(work, &newest, &rival) : NULL;
    free(newest.contents.items);
    free(rival.contents.items);
    return chosen;
}

bool sxcReplayBranch(SxcSurvey *survey, SxcLog *log)
{
    SxcWork *work = survey->work;
    sxcBeginTrial(work->sql);
    if (!replay(work, survey->ledgerDisk, log))
        return false;
    Disks ahead = findDisksAhead(survey);
    const SxcNamedDevice *rival = findRival(work, &ahead);
    for (size_t i = 0; !rival && i < ahead.count && sxcIsWell(work); i++)
        giveUpChanges(work, ahead.items[i]);
    const SxcNamedDevice *chosen = rival ? compareBranches(survey, rival, &ahead, log) : NULL;
    free(ahead.items);
    if (!chosen)
        return sxcIsWell(work);
    survey->ledgerDisk = chosen;
    return replay(work, chosen, log);
}
