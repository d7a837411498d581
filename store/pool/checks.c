#include "store/pool/checks.h"

#include <inttypes.h>
#include <stdlib.h>
#include <xxhash.h>

#include "store/catalogue/changes.h"
#include "store/catalogue/locks.h"
#include "store/catalogue/objects.h"
#include "store/pool/tape.h"

enum {
    sampledReplicas = 32
};

SxcChecksum sxcChecksumOf(const void *bytes, size_t length)
{
    XXH128_canonical_t canonical;
    XXH128_canonicalFromHash(&canonical, XXH3_128bits(bytes, length));
    SxcChecksum sum;
    memcpy(sum.bytes, canonical.digest, sizeof sum.bytes);
    return sum;
}

/* The ranges are the checks', one for one. */
static bool describeRanges(SxcWork *work, const SxcDiskSet *disks, const SxcCheck *checks,
                           SxcSummedRange *ranges, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const SxcReplica *replica = &checks[i].replica;
        if (replica->length == 0 || replica->length > work->settings.unit)
            return SXC_STOP(work, sxcErrorBadData, "the catalogue is damaged: a unit is too long");
        bool isOnTape = replica->at.disk == 0;
        size_t place = isOnTape ? disks->count : sxcPlaceInDiskSet(disks, replica->at.disk);
        ranges[i] = (SxcSummedRange){
            sizeof *ranges, (uint32_t)place, .recordSize = isOnTape ? sxcTapeRecord : 0,
            .offset = replica->at.start, .length = (uint32_t)replica->length};
    }
    return true;
}

static bool sumRanges(SxcWork *work, SxcPoolDevices *devices, SxcSummedRange *ranges, size_t count)
{
    SxcResult result = {.size = sizeof result};
    SxcCommand command = {sizeof command, .result = &result, .mover = work->settings.mover,
                          .context = work->call.context, .isCancelled = work->call.isCancelled};
    sxcAgentChecksum(devices->agent, &command, ranges, count);
    work->totals.verifyHostBytes += result.verifyHostBytes;
    return sxcTakeAgentResult(work, devices, &result);
}

bool sxcRunChecks(SxcWork *work, SxcPoolDevices *devices, SxcCheck *checks, size_t count)
{
    if (!sxcAreUsable(work, devices))
        return false;
    SxcSummedRange *ranges = sxcAllocate(count, sizeof *ranges);
    if (!ranges)
        return SXC_STOP_FOR_MEMORY(work);
    bool areSummed = describeRanges(work, &devices->disks, checks, ranges, count) &&
                     sumRanges(work, devices, ranges, count);
    for (size_t i = 0; areSummed && i < count; i++) {
        bool isSame = memcmp(ranges[i].checksum, checks[i].expected.bytes, SXC_CHECKSUM_SIZE) == 0;
        checks[i].isGood = isSame && !ranges[i].isUnreadable;
    }
    free(ranges);
    return areSummed;
}

static void addToSample(SxcWork *work, SxcPoolDevices *devices, const SxcReplicaStates *replicas,
                        SxcSample *sample)
{
    SxcCheck checks[sampledReplicas];
    for (size_t i = 0; i < replicas->count; i++)
        checks[i] = sxcCheckOfReplica(&replicas->items[i]);
    sxcRunChecks(work, devices, checks, replicas->count);
    for (size_t i = 0; i < replicas->count; i++) {
        /* Another process may have freed its space meanwhile, and used it again. */
        sample->count += checks[i].isGood || sxcIsReplicaInPlace(work->sql, &checks[i].replica);
        sample->good += checks[i].isGood;
    }
}

SxcSample sxcSampleLatestData(SxcWork *work, SxcPoolDevices *devices, uint64_t disk)
{
    SxcSample sample = {0};
    SXC_SCOPED SxcReplicaStates last = sxcFetchLastReplicasOn(work->sql, disk, sampledReplicas);
    addToSample(work, devices, &last, &sample);
    SXC_SCOPED SxcReplicaStates newest = sxcFetchNewestReplicasOn(work->sql, disk, sampledReplicas);
    addToSample(work, devices, &newest, &sample);
    return sample;
}

void sxcMarkReplica(SxcWork *work, const SxcReplica *replica, bool isDamaged)
{
    sxcBeginTransaction(work->sql, sxcWriting);
    bool isChanged = sxcSetReplicaDamaged(work->sql, replica, isDamaged);
    if (isChanged && !replica->isCached)
        sxcNoteChange(work, sxcUnitMoved, replica->object, replica->unit);
    sxcCommit(work->sql);
}

bool sxcConfirmDamage(SxcWork *work, SxcPoolDevices *devices, const SxcCheck *check)
{
    SxcCheck again = *check;
    SxcLock *reading = sxcLock(work, sxcLockReading, check->replica.object);
    bool isDamaged = sxcIsReplicaInPlace(work->sql, &check->replica) &&
                     sxcRunChecks(work, devices, &again, 1) && !again.isGood;
    char text[SXC_MESSAGE_SIZE];
    if (isDamaged && !sxcHasFlag(work, sxcStoreDryRun))
        sxcMarkReplica(work, &check->replica, true);
    if (isDamaged)
        sxcGiveNotice(work, "damaged", "%s are damaged",
                      sxcDescribeReplica(work, &again.replica, text));
    sxcUnlock(&reading);
    return isDamaged;
}

char *sxcDescribeReplica(SxcWork *work, const SxcReplica *replica, char text[SXC_MESSAGE_SIZE])
{
    SXC_SCOPED SxcPoolDisks disk = sxcFetchDisk(work->sql, replica->at.disk);
    SXC_SCOPED SxcObjectNames object = sxcFetchObjectName(work->sql, replica->object);
    char name[SXC_MESSAGE_SIZE * 3 / 4] = "a removed object";
    if (object.count > 0)
        sxcFormat(name, sizeof name, "\"%s\" in \"%s\"", object.items->name,
                  object.items->collection);
    uint64_t first = replica->unit * work->settings.unit;
    return sxcFormat(text, SXC_MESSAGE_SIZE,
                     "bytes %" PRIu64 " to %" PRIu64 " of %s, on the disk \"%s\",", first,
                     first + replica->length - 1, name, disk.count ? disk.items->name : "");
}
