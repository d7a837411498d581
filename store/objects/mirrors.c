#include "store/objects/mirrors.h"

#include <stdlib.h>

#include "store/relocator/copy.h"

bool sxcMayOffloadMirror(const SxcWork *work, const SxcMirrors *mirrors, const SxcLink *source,
                         const SxcLink *target)
{
    const char *mover = work->settings.mover;
    bool isNamed = strcmp(mover, "auto") != 0 && strcmp(mover, "token") != 0;
    return !mirrors->areInVain && strcmp(mover, "embedded") != 0 &&
           (isNamed || (!source->registry.handles->fileKey && !target->registry.handles->fileKey));
}

bool sxcAddMirror(SxcWork *work, SxcMirrors *mirrors, SxcAddress source, const SxcCheck *copy)
{
    mirrors->bytes += sxcSpaceFor(copy->replica.length);
    return (SXC_PUSH(&mirrors->sources, source) && SXC_PUSH(&mirrors->copies, *copy)) ||
           SXC_STOP_FOR_MEMORY(work);
}

/* Their space goes to a claim of its own, whose row says how to stop a mover. Returns how many. */
static size_t lend(SxcWork *work, const SxcMirrors *mirrors, size_t first, const SxcClaim *put,
                   SxcClaim *claim, SxcDiskSet *disks)
{
    size_t end = first;
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    sxcMakeClaim(work, claim, true);
    for (; end < mirrors->copies.count && end - first < sxcPageRows &&
           disks->count + 2 <= sxcMostLinked;
         end++) {
        SxcAddress at = mirrors->copies.items[end].replica.at;
        uint64_t source = mirrors->sources.items[end].disk;
        sxcAddToDiskSet(disks, at.disk);
        sxcAddToDiskSet(disks, source);
        if (!SXC_CHANGE(work->sql,
                        "UPDATE transfers SET claim = $4, from_disk = $5 WHERE claim = $1 AND disk "
                        "= $2 AND start = $3",
                        sxcNumber(put->id), sxcNumber(at.disk), sxcNumber(at.start),
                        sxcNumber(claim->id), sxcNumber(source)))
            sxcLoseClaim(work);
    }
    sxcCommit(work->sql);
    return end - first;
}

static void giveBack(SxcClaimedCopy *copy, const SxcClaim *put, size_t count, uint64_t readBack)
{
    SxcWork *work = copy->work;
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    sxcCheckClaim(work, put);
    if (SXC_CHANGE(work->sql, "UPDATE transfers SET claim = $2, from_disk = 0 WHERE claim = $1",
                   sxcNumber(copy->claim->id), sxcNumber(put->id)) != count)
        sxcLoseClaim(work);
    SXC_CHANGE(work->sql, "DELETE FROM claims WHERE id = $1", sxcNumber(copy->claim->id));
    sxcRecordCarriers(work, &copy->result, readBack);
    if (sxcCommit(work->sql))
        sxcUnlock(&copy->claim->lock);
}

/* Returns how many it took on. */
static size_t fillSome(SxcWork *work, SxcMirrors *mirrors, size_t first, const SxcClaim *put)
{
    SxcClaim claim = {.session = sxcRandomSession()};
    SxcClaimedCopy copy = sxcBeginClaimedCopy(work, &claim);
    SxcDiskSet disks = {0};
    SxcCheck *checks = mirrors->copies.items + first;
    uint64_t readBefore = work->totals.verifyHostBytes;
    size_t count = lend(work, mirrors, first, put, &claim, &disks);
    copy.rate = 0;
    copy.link = sxcOpenLink(work, &disks, (SxcCaller){claim.session, .writes = true});
    for (size_t i = 0; copy.link && i < count; i++) {
        uint64_t space = sxcSpaceFor(checks[i].replica.length);
        sxcOrderOnDisk(&copy, sxcOpDiskBytesToFifo, mirrors->sources.items[first + i], space);
        sxcOrderOnDisk(&copy, sxcOpFifoToDiskBytes, checks[i].replica.at, space);
    }
    if (copy.link && sxcRunClaimedCopy(&copy) && sxcRunChecks(work, copy.link, checks, count)) {
        for (size_t i = 0; i < count; i++) {
            work->totals.verifiedBytes += checks[i].replica.length;
            if (!checks[i].isGood)
                sxcBlameDisk(work, copy.link, sxcPlaceInDiskSet(&disks, checks[i].replica.at.disk),
                             sxcErrorMismatch, "a mirror on it differs from what was put");
        }
        giveBack(&copy, put, count, work->totals.verifyHostBytes - readBefore);
    }
    if (claim.lock)
        sxcStopWork(work, sxcErrorCancelled, "cancelled");
    mirrors->areInVain = copy.result.offloadedBytes == 0;
    sxcEndClaimedCopy(&copy);
    return count;
}

bool sxcFillMirrors(SxcWork *work, SxcMirrors *mirrors, const SxcClaim *put)
{
    SxcAside aside = sxcBeginAside(work);
    for (size_t done = 0; done < mirrors->copies.count && sxcIsWell(work);)
        done += fillSome(work, mirrors, done, put);
    sxcEndAside(work, &aside);
    mirrors->sources.count = mirrors->copies.count = mirrors->bytes = 0;
    return sxcIsWell(work);
}

void sxcFreeMirrors(SxcMirrors *mirrors)
{
    free(mirrors->sources.items);
    free(mirrors->copies.items);
}
