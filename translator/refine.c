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

/* A large swap then goes chunk by chunk, and uses the same staging space again. */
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

/* Each part then waits only for what really touches its bytes. */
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

/* Parts a record that is shared with others from those that the transfer has to itself. */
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

static bool findDiskBounds(Refiner *refiner)
{
    const SxcPlan *plan = refiner->plan;
    bool good = true;
    for (size_t i = 0; good && i < plan->transfers.count; i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        if (transfer->kind != sxcTransferData)
            continue;
        if (sxcIsRealDisk(plan, transfer->source))
            good = addRange(&refiner->allBounds, sxcPlace(plan, transfer->source, transfer->from),
                            transfer->length);
        if (good && sxcIsRealDisk(plan, transfer->target)) {
            uint64_t start = sxcPlace(plan, transfer->target, transfer->to);
            good = addRange(&refiner->allBounds, start, transfer->length) &&
                   addRange(&refiner->writeBounds, start, transfer->length);
        }
    }
    return (good && sxcSortUnique(&refiner->allBounds) && sxcSortUnique(&refiner->writeBounds)) ||
           SXC_NO_MEMORY(refiner->error);
}

/* The byte that is at the grid's offset, and the edges of its record if it is not at one. */
static bool addTapeBound(SxcKeyedList *bounds, uint64_t address, SxcGrid grid)
{
    uint64_t into = grid.offset % grid.unit;
    return sxcPushKeyed(bounds, address, 0) &&
           (into == 0 || addRange(bounds, address - into, grid.unit));
}

/* Cutting every use at the same addresses also makes those that overlap equal. */
static bool findTapeBounds(Refiner *refiner)
{
    const SxcPlan *plan = refiner->plan;
    bool good = true;
    for (size_t i = 0; good && i < plan->transfers.count; i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        if (transfer->kind != sxcTransferData || !sxcIsTapeAt(plan, transfer->source))
            continue;
        SxcGrid start = sxcSourceGrid(plan, transfer);
        SxcGrid end = {start.offset + transfer->length, start.unit};
        good = addTapeBound(&refiner->tapeBounds, transfer->from, start) &&
               addTapeBound(&refiner->tapeBounds, transfer->from + transfer->length, end);
    }
    return (good && sxcSortUnique(&refiner->tapeBounds)) || SXC_NO_MEMORY(refiner->error);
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

bool sxcRefine(SxcPlan *plan, SxcError *error)
{
    Refiner refiner = {.plan = plan, .chunk = chunkSize(plan), .error = error};
    bool good = cutAll(&refiner, intoChunks) && findDiskBounds(&refiner) &&
                cutAll(&refiner, atDiskBounds) && cutAll(&refiner, atWrittenRecords) &&
                findTapeBounds(&refiner) && cutAll(&refiner, atReadRecords);
    free(refiner.writeBounds.items);
    free(refiner.allBounds.items);
    free(refiner.tapeBounds.items);
    return good;
}
