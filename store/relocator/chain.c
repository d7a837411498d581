#include "store/relocator/chain.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "format/pax.h"
#include "store/catalogue/locks.h"
#include "store/classes/records.h"
#include "store/pool/health.h"
#include "store/pool/tape.h"

/* Each chain costs a rewind, for the label. A larger object has a chain to itself. */
#define USUAL_BYTES (64 * SXC_GIB)

enum {
    mostUnits = 1 << 20,
    longestHeader = 8 * sxcPaxBlock
};

typedef struct Composer {
    SxcWork *work;
    SxcChain *chain;
    uint64_t most;
    bool mayCut;
    SxcDiskSet disks[2]; /* those that were found dead, and alive */
} Composer;

/* An object whose name is no path is under its number, with its name in a comment. */
static bool appendHeader(SxcChain *chain, const SxcObjectRecord *record, uint64_t offset,
                         uint64_t length)
{
    char name[PATH_MAX];
    char path[PATH_MAX];
    char part[40] = "";
    SxcBytes records = {0};
    if (length < record->size)
        sxcFormat(part, sizeof part, ".sxc-part-%016" PRIx64, offset);
    sxcFormat(name, sizeof name, "%s/%s", record->collection, record->name);
    bool isPlain =
        sxcIsPlainPath(name) && sxcIsPlainPath(sxcFormat(path, sizeof path, "%s%s", name, part));
    if (!isPlain)
        sxcFormat(path, sizeof path, ".sxc-objects/%" PRIu64 "%s", record->id, part);
    struct stat status = {.st_mode = S_IFREG | 0600,
                          .st_size = (off_t)length,
                          .st_mtime = (time_t)record->created,
                          .st_uid = geteuid(),
                          .st_gid = getegid()};
    SxcRegions whole = {&(SxcRegion){0, length}, 1, 1};
    SxcMember member = {path, .status = &status, "", "", &whole, &records, true};
    bool good = (isPlain || sxcAddPaxRecord(&records, "comment", name, strlen(name))) &&
                sxcAppend(&chain->headers, NULL, sxcGapTo(chain->bytes, sxcPaxBlock)) &&
                sxcEncodeMember(&member, &chain->headers);
    free(records.items);
    return good;
}

static bool isAlive(Composer *composer, uint64_t disk)
{
    SxcWork *work = composer->work;
    for (size_t lives = 0; lives < 2; lives++) {
        if (sxcPlaceInDiskSet(&composer->disks[lives], disk) != SXC_NONE)
            return lives;
    }
    SxcError problem = sxcTryDisk(work, disk, NULL);
    bool lives = problem.status == sxcOk;
    if (!lives)
        sxcGiveNotice(work, "unreachable", "%s", problem.message);
    sxcAddToDiskSet(&composer->disks[lives], disk);
    return lives;
}

/* Appends a good replica of each unit from the copy's first, while they fit. False if one has none.
 */
static bool gather(Composer *composer, const SxcObjectRecord *record, SxcTapeCopy *copy,
                   SxcDiskSet *devices)
{
    SxcWork *work = composer->work;
    SxcChain *chain = composer->chain;
    uint64_t room =
        composer->most - sxcMin(composer->most, chain->bytes + longestHeader + sxcPaxEndSize);
    uint64_t rest = record->size - copy->firstUnit * work->settings.unit;
    for (uint64_t unit = copy->firstUnit; copy->length < rest && chain->sources.count < mostUnits;
         unit++) {
        SXC_SCOPED SxcReplicaStates good = sxcFetchGoodReplicas(work->sql, record->id, unit);
        size_t first = 0;
        while (first < good.count && !isAlive(composer, good.items[first].replica.at.disk))
            first++;
        if (first == good.count)
            return false;
        SxcCheck source = sxcCheckOfReplica(&good.items[first]);
        if (copy->length + source.replica.length > room ||
            !sxcAddToDiskSet(devices, source.replica.at.disk))
            break;
        if (!SXC_PUSH(&chain->sources, source))
            return SXC_STOP_FOR_MEMORY(work);
        copy->length += source.replica.length;
    }
    return true;
}

/* Enough to meet the tape's end. Composing all that waits, for each of many tapes, would be in
 * vain. */
static uint64_t findUsualBytes(const Composer *composer)
{
    uint64_t capacity = composer->chain->capacity;
    uint64_t usual = capacity && capacity < USUAL_BYTES / 2 ? 2 * capacity : USUAL_BYTES;
    return sxcMin(usual, composer->most);
}

/* Whether the candidate is settled. */
static bool addObject(Composer *composer, SxcCandidate candidate)
{
    SxcWork *work = composer->work;
    SxcChain *chain = composer->chain;
    sxcAlsoLock(work, &chain->holds, sxcLockReading, candidate.object);
    SXC_SCOPED SxcObjectRecords found = sxcFetchObjectRecord(work->sql, candidate.object);
    SxcObjectRecord record = SXC_FIRST(found);
    if (!record.id || record.backup != candidate.backup)
        return true;
    uint64_t offset = sxcMeasureCopies(work->sql, record.id, record.backup + 1);
    bool isFirst = chain->members.count == 0;
    if (!isFirst && chain->bytes + (record.size - offset) + longestHeader + sxcPaxEndSize >
                        findUsualBytes(composer))
        return false;
    size_t sourcesBefore = chain->sources.count;
    size_t headersBefore = chain->headers.count;
    SxcDiskSet devices = chain->devices;
    SxcChainMember member = {
        {record.id, record.backup + 1, offset / work->settings.unit, 0, devices.tape, 0},
        0,
        0,
        false};
    bool isWhole = gather(composer, &record, &member.copy, &devices);
    member.isLast = offset + member.copy.length == record.size;
    bool mayCut = isFirst && member.copy.length > 0 && (composer->mayCut || offset > 0);
    if (!isWhole)
        sxcGiveNotice(
            work, "damaged",
            "\"%s\" in \"%s\" cannot go to tape, since the disks lack a good replica of a part",
            record.name, record.collection);
    if (!isWhole || !(member.isLast || mayCut)) {
        chain->sources.count = sourcesBefore;
        return !isWhole;
    }
    if (!appendHeader(chain, &record, offset, member.copy.length))
        return SXC_STOP_FOR_MEMORY(work);
    chain->bytes += chain->headers.count - headersBefore;
    member.copy.start = chain->position * sxcTapeRecord + chain->bytes;
    member.headerEnd = chain->headers.count;
    member.sourceEnd = chain->sources.count;
    chain->bytes += member.copy.length;
    chain->devices = devices;
    return SXC_PUSH(&chain->members, member) ? member.isLast : SXC_STOP_FOR_MEMORY(work);
}

void sxcComposeChain(SxcWork *work, SxcChain *chain, const SxcCandidate *candidates, size_t count,
                     uint64_t most, bool mayCut)
{
    Composer composer = {work, chain, most, .mayCut = mayCut};
    while (chain->settled < count && most >= sxcTapeRecord && sxcMayGoOn(work) &&
           addObject(&composer, candidates[chain->settled]))
        chain->settled++;
}

uint64_t sxcOrderChain(const SxcChain *chain, SxcReservedCopy *copy)
{
    size_t header = 0;
    size_t source = 0;

    for (const SxcChainMember *member = chain->members.items;
         member < chain->members.items + chain->members.count; member++) {
        sxcAddOrder(copy, (SxcOrder){sxcOpLiteralToFifo, .data = chain->headers.items + header,
                                     .bytes = member->headerEnd - header});
        header = member->headerEnd;
        for (; source < member->sourceEnd; source++) {
            const SxcReplica *replica = &chain->sources.items[source].replica;
            sxcOrderOnDisk(copy, sxcOpDiskBytesToFifo, replica->at, replica->length);
        }
    }
    uint64_t closed = sxcRoundUp(chain->bytes, sxcPaxBlock) + sxcPaxEndSize;
    sxcAddOrder(copy,
                (SxcOrder){sxcOpLiteralToFifo, sxcOrderZeros, .bytes = closed - chain->bytes});
    /* The mover pads the last record itself, which keeps those zeros off the socket. */
    sxcAddOrder(
        copy, (SxcOrder){sxcOpFifoToTape, sxcOrderAll | sxcOrderPad, .recordSize = sxcTapeRecord});

    return chain->position + sxcRoundUp(closed, sxcTapeRecord) / sxcTapeRecord + 1;
}

void sxcFreeChain(SxcChain *chain)
{
    sxcUnlock(&chain->holds);
    free(chain->members.items);
    free(chain->headers.items);
    free(chain->sources.items);
}
