#include "store/pool/sequence.h"

#include <xxhash.h>

#include "scsi/field.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/disksequences.h"
#include "store/pool/checks.h"

[[gnu::nonstring]] static const char magic[8] = "SXCSEQN\n";

enum {
    version = 1,
    versionAt = 8,
    storeAt = 16,
    diskAt = 32,
    sequenceAt = 40,
    sealAt = 48,
    encodedSize = 56
};

static uint64_t addressOfSequence(const SxcWork *work)
{
    return sxcFirstExtent(&work->settings) - sxcGrain;
}

/* One sector. */
static size_t lengthOn(const SxcPoolDevices *devices, size_t place)
{
    return sxcMax(sxcPoolHandle(devices, place)->identity.blockSize, sxcLabelSize);
}

static void encode(const SxcWork *work, SxcDiskSequence given, uint8_t bytes[encodedSize])
{
    memcpy(bytes, magic, sizeof magic);
    sxcPut64(bytes + versionAt, version);
    memcpy(bytes + storeAt, work->settings.identity, sxcStoreIdentitySize);
    sxcPut64(bytes + diskAt, given.disk);
    sxcPut64(bytes + sequenceAt, given.sequence);
    sxcPut64(bytes + sealAt, XXH3_64bits(bytes, sealAt));
}

uint64_t sxcReadDiskSequence(SxcWork *work, SxcPoolDevices *devices, size_t place)
{
    uint8_t block[sxcGrain];
    uint8_t expected[encodedSize];
    SxcDiskRead read = {place, addressOfSequence(work), block, lengthOn(devices, place),
                        .damage = &SXC_NO_ERROR};
    if (!sxcReadPoolDisk(work, devices, read))
        return 0;
    SxcDiskSequence found = {devices->disks.ids[place], sxcGet64(block + sequenceAt)};
    encode(work, found, expected);
    bool isSound = memcmp(block, expected, sizeof expected) == 0 && found.sequence <= INT64_MAX / 2;
    return isSound ? found.sequence : 0;
}

bool sxcWriteDiskSequence(SxcWork *work, SxcPoolDevices *disk, uint64_t sequence)
{
    uint8_t block[sxcGrain] = {0};
    encode(work, (SxcDiskSequence){disk->disks.ids[0], sequence}, block);
    return sxcWritePoolDisk(work, disk, addressOfSequence(work), block, lengthOn(disk, 0));
}

/* The sign of the disk's number less the catalogue's. */
static int compareSequences(SxcWork *work, SxcPoolDevices *devices, size_t place)
{
    /* The disk first: a save that ends between the two must not make it look ahead. */
    uint64_t onDisk = sxcReadDiskSequence(work, devices, place);
    uint64_t known = sxcFindDiskSequence(work->sql, devices->disks.ids[place]);
    return sxcAreUsable(work, devices) ? (onDisk > known) - (onDisk < known) : 0;
}

SxcDiskHistory sxcJudgeDiskHistory(SxcWork *work, SxcPoolDevices *devices, size_t place)
{
    int order = compareSequences(work, devices, place);
    if (order >= 0)
        return order > 0 ? sxcDiskIsAhead : sxcDiskIsCurrent;
    SxcSample sample = sxcSampleLatestData(work, devices, devices->disks.ids[place]);
    bool lacksData = sample.good < sample.count && sxcAreUsable(work, devices);
    return lacksData ? sxcDiskIsStale : sxcDiskIsCurrent;
}

bool sxcCheckNotAhead(SxcWork *work, SxcPoolDevices *devices, size_t place)
{
    if (compareSequences(work, devices, place) > 0)
        return sxcMarkOutdated(work);
    return sxcAreUsable(work, devices);
}

bool sxcCheckDiskHistory(SxcWork *work, SxcPoolDevices *devices, size_t place)
{
    SxcDiskHistory history = sxcJudgeDiskHistory(work, devices, place);
    if (history == sxcDiskIsAhead)
        return sxcMarkOutdated(work);
    if (history == sxcDiskIsStale)
        return sxcRefusePoolDevice(work, devices, place, sxcErrorNotReady, SXC_IS_STALE);
    return sxcAreUsable(work, devices);
}

bool sxcAcceptDisk(SxcWork *work, SxcPoolDevices *disk)
{
    uint64_t known = sxcFindDiskSequence(work->sql, disk->disks.ids[0]);
    return sxcWriteDiskSequence(work, disk, known) && sxcFlushPoolDisk(work, disk);
}

bool sxcStopAsOutdated(SxcWork *work)
{
    return SXC_STOP(work, sxcErrorNotReady,
                    "the disks are newer than this catalogue, which is an old copy or one of two "
                    "branches; move it away, and run rebuild on all the disks");
}

bool sxcMarkOutdated(SxcWork *work)
{
    /* The refusal stands even if it cannot be recorded. */
    SxcSql sql = {work->sql.catalogue, &SXC_NO_ERROR};
    sxcBeginTransaction(sql, sxcWriting);
    sxcSetCounter(sql, sxcCounterIsOutdated, true);
    sxcCommit(sql);
    return sxcStopAsOutdated(work);
}

bool sxcCheckNotOutdated(SxcWork *work)
{
    if (sxcReadCounter(work->sql, sxcCounterIsReadOnly))
        return SXC_STOP(work, sxcErrorNotReady,
                        "this catalogue was rebuilt only for reading, and takes no change");
    if (work->store->wasRebuilt)
        return SXC_STOP(work, sxcErrorNotReady,
                        "a disk says that the store has been rebuilt with another catalogue; use "
                        "that, or if it is lost move this one away and run rebuild");
    if (sxcReadCounter(work->sql, sxcCounterIsOutdated))
        return sxcStopAsOutdated(work);
    return sxcIsWell(work);
}
