/* The scheduler stages whole transfers, so the finer they are cut, the less it has to stage. */
#include <stdlib.h>

#include "translator/passes.h"

#define LARGEST_CHUNK (64 * SXC_MIB)
#define MOST_CHUNKS 65536

typedef struct Refiner {
    SxcPlan *plan;
    uint64_t chunk;
    SxcKeyedList writeBounds;
    SxcKeyedList allBounds;
    SxcKeyedList tapeBounds;
    SxcError *error;
} Refiner;

/* How many of the transfer's first bytes stay together. More than it has means all. */
typedef uint64_t (*Cutter)(const Refiner *refiner, const SxcTransfer *transfer);

static bool cutAll(Refiner *refiner, Cutter cutter)
{
    SxcTransfers *transfers = &refiner->plan->transfers;
    SxcTransfers cut = {0};
    for (size_t i = 0; i < transfers->count; i++) {
        SxcTransfer rest = transfers->items[i];
        do {
            SxcTransfer part = rest;
            if (rest.kind == sxcTransferData)
                part.length = sxcMin(rest.length, cutter(refiner, &rest));
            if (!sxcAddTransfer(&cut, &part, refiner->error)) {
                free(cut.items);
                return false;
            }
            rest.from += part.length;
            rest.to += part.length;
            rest.length -= part.length;
        } while (rest.length > 0);
    }
    free(transfers->items);
    *transfers = cut;
    return true;
}

/* Cuts into chunks, so that a large swap uses the same staging space again and again. */
static uint64_t intoChunks(const Refiner *refiner, const SxcTransfer *transfer)
{
    const SxcPlan *plan = refiner->plan;
    bool bySource = sxcIsTapeAt(plan, transfer->source) && !sxcIsTapeAt(plan, transfer->target);
    SxcGrid grid = bySource ? sxcSourceGrid(plan, transfer) : sxcTargetGrid(plan, transfer);
    return sxcGapTo(grid.offset, grid.unit) +
           sxcMax(sxcRoundDown(refiner->chunk, grid.unit), grid.unit);
}

static uint64_t gapToBound(const SxcKeyedList *bounds, uint64_t key)
{
    size_t next = sxcFirstAbove(bounds, key);
    return next < bounds->count ? bounds->items[next].key - key : UINT64_MAX;
}

/* Cuts where other transfers' ranges start or end, so that each part waits only for what touches
 * its bytes. */
static uint64_t atDiskBounds(const Refiner *refiner, const SxcTransfer *transfer)
{
    const SxcPlan *plan = refiner->plan;
    uint64_t length = UINT64_MAX;
    if (sxcIsRealDisk(plan, transfer->source))
        length =
            gapToBound(&refiner->writeBounds, sxcPlace(plan, transfer->source, transfer->from));
    if (sxcIsRealDisk(plan, transfer->target))
        length = sxcMin(length, gapToBound(&refiner->allBounds,
                                           sxcPlace(plan, transfer->target, transfer->to)));
    return length;
}

/* Separates a record that is shared with other transfers from those that this one has to itself. */
static uint64_t apartFromShared(SxcGrid grid, uint64_t length)
{
    uint64_t gap = sxcGapTo(grid.offset, grid.unit);
    return gap ? gap : sxcMax(sxcRoundDown(length, grid.unit), grid.unit);
}

static uint64_t atWrittenRecords(const Refiner *refiner, const SxcTransfer *transfer)
{
    const SxcPlan *plan = refiner->plan;
    return sxcIsTapeAt(plan, transfer->target)
               ? apartFromShared(sxcTargetGrid(plan, transfer), transfer->length)
               : UINT64_MAX;
}

static uint64_t atReadRecords(const Refiner *refiner, const SxcTransfer *transfer)
{
    return sxcIsTapeAt(refiner->plan, transfer->source)
               ? gapToBound(&refiner->tapeBounds, transfer->from)
               : UINT64_MAX;
}

static bool addRange(SxcKeyedList *bounds, uint64_t start, uint64_t length)
{
    return sxcPushKeyed(bounds, start, 0) && sxcPushKeyed(bounds, start + length, 0);
}

static bool addDiskBounds(Refiner *refiner, const SxcTransfer *transfer)
{
    const SxcPlan *plan = refiner->plan;
    if (sxcIsRealDisk(plan, transfer->source)) {
        uint64_t from = sxcPlace(plan, transfer->source, transfer->from);
        if (!addRange(&refiner->allBounds, from, transfer->length))
            return false;
    }
    if (!sxcIsRealDisk(plan, transfer->target))
        return true;
    uint64_t to = sxcPlace(plan, transfer->target, transfer->to);
    return addRange(&refiner->allBounds, to, transfer->length) &&
           addRange(&refiner->writeBounds, to, transfer->length);
}

static bool findDiskBounds(Refiner *refiner)
{
    const SxcPlan *plan = refiner->plan;
    for (size_t i = 0; i < plan->transfers.count; i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        if (transfer->kind == sxcTransferData && !addDiskBounds(refiner, transfer))
            return SXC_NO_MEMORY(refiner->error);
    }
    if (!sxcSortUnique(&refiner->allBounds) || !sxcSortUnique(&refiner->writeBounds))
        return SXC_NO_MEMORY(refiner->error);
    return true;
}

/* Adds the address, which is at the grid's offset. If that is inside a record, adds the record's
 * edges too. */
static bool addTapeBound(SxcKeyedList *bounds, uint64_t address, SxcGrid grid)
{
    if (!sxcPushKeyed(bounds, address, 0))
        return false;
    uint64_t into = grid.offset % grid.unit;
    return into == 0 || addRange(bounds, address - into, grid.unit);
}

/* Cutting every use at the same addresses also makes those that overlap equal. */
static bool findTapeBounds(Refiner *refiner)
{
    const SxcPlan *plan = refiner->plan;
    SxcKeyedList *bounds = &refiner->tapeBounds;
    for (size_t i = 0; i < plan->transfers.count; i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        if (transfer->kind != sxcTransferData || !sxcIsTapeAt(plan, transfer->source))
            continue;
        SxcGrid start = sxcSourceGrid(plan, transfer);
        SxcGrid end = {start.offset + transfer->length, start.unit};
        if (!addTapeBound(bounds, transfer->from, start) ||
            !addTapeBound(bounds, transfer->from + transfer->length, end))
            return SXC_NO_MEMORY(refiner->error);
    }
    return sxcSortUnique(bounds) || SXC_NO_MEMORY(refiner->error);
}

static uint64_t chunkSize(const SxcPlan *plan)
{
    uint64_t total = 0;
    for (size_t i = 0; i < plan->transfers.count; i++)
        total += plan->transfers.items[i].length;
    uint64_t wanted = sxcMin(LARGEST_CHUNK, sxcMax(plan->devices[plan->stage].size / 2, SXC_MIB));
    /* The plan's memory must not grow with the bytes copied. */
    return sxcMax(wanted, sxcRoundUp(total / MOST_CHUNKS, SXC_MIB));
}

/* Each set of bounds is found among the cuts that have been made so far. */
static bool cutInEveryWay(Refiner *refiner)
{
    if (!cutAll(refiner, intoChunks))
        return false;
    if (!findDiskBounds(refiner) || !cutAll(refiner, atDiskBounds))
        return false;
    if (!cutAll(refiner, atWrittenRecords))
        return false;
    return findTapeBounds(refiner) && cutAll(refiner, atReadRecords);
}

bool sxcRefine(SxcPlan *plan, SxcError *error)
{
    Refiner refiner = {.plan = plan, .chunk = chunkSize(plan), .error = error};
    bool good = cutInEveryWay(&refiner);
    free(refiner.writeBounds.items);
    free(refiner.allBounds.items);
    free(refiner.tapeBounds.items);
    return good;
}
