#include "copyagent/sourcesums.h"

#include <errno.h>
#include <stdlib.h>
#include <xxhash.h>

#include "base/rangeset.h"
#include "scsi/xcopy.h"

/* The media of the disks that a plan writes. */
typedef struct WrittenMedia {
    uint16_t first; /* SXC_NO_DEVICE if there is none */
    bool hasOthers;
} WrittenMedia;

static bool isStoredDisk(const SxcPlan *plan, const SxcRegistry *registry, uint16_t device)
{
    return sxcIsRealDisk(plan, device) && !registry->handles[device].isVirtual;
}

static bool writesDisk(const SxcPlan *plan, const SxcRegistry *registry,
                       const SxcTransfer *transfer)
{
    return transfer->kind == sxcTransferData && isStoredDisk(plan, registry, transfer->target);
}

static WrittenMedia findWrittenMedia(const SxcPlan *plan, const SxcRegistry *registry)
{
    WrittenMedia written = {SXC_NO_DEVICE, false};
    for (size_t i = 0; i < plan->transfers.count; i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        if (!writesDisk(plan, registry, transfer))
            continue;
        uint16_t medium = plan->devices[transfer->target].medium;
        if (written.first == SXC_NO_DEVICE)
            written.first = medium;
        written.hasOthers |= medium != written.first;
    }
    return written;
}

/* Whether the transfer's source could be another name of a disk that the plan writes. */
static bool mayReadAlias(const SxcPlan *plan, const SxcRegistry *registry,
                         const SxcTransfer *transfer, WrittenMedia written)
{
    if (transfer->kind != sxcTransferData || !isStoredDisk(plan, registry, transfer->source))
        return false;
    if (transfer->target == sxcHostIndex(plan, sxcHostApplication))
        return false;
    if (written.first == SXC_NO_DEVICE)
        return false;
    return written.hasOthers || written.first != plan->devices[transfer->source].medium;
}

/* A slide is left out, since it overwrites its own source step by step. */
static bool readsFirstContents(const SxcPlan *plan, const SxcTransfer *transfer,
                               const SxcRangeSet *overwritten)
{
    uint64_t start = sxcPlace(plan, transfer->source, transfer->from);
    return sxcSlideDistance(plan, transfer) == 0 &&
           !sxcOverlapsRangeSet(overwritten, start, start + transfer->length);
}

/* False when memory runs out. */
static bool countChunks(SxcSourceSums *sums, const SxcPlan *plan, const SxcRegistry *registry,
                        SxcRangeSet *overwritten)
{
    WrittenMedia written = findWrittenMedia(plan, registry);
    for (size_t i = 0; i < plan->transfers.count; i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        if (mayReadAlias(plan, registry, transfer, written) &&
            readsFirstContents(plan, transfer, overwritten))
            sums->chunkCount +=
                sxcRoundUp(transfer->length, SXC_SUMMED_CHUNK_BYTES) / SXC_SUMMED_CHUNK_BYTES;
        sums->firstChunks[i + 1] = sums->chunkCount;
        if (!writesDisk(plan, registry, transfer))
            continue;
        uint64_t start = sxcPlace(plan, transfer->target, transfer->to);
        if (!sxcAddToRangeSet(overwritten, start, start + transfer->length))
            return false;
    }
    return true;
}

bool sxcPlanSourceSums(SxcSourceSums *sums, const SxcPlan *plan, const SxcRegistry *registry)
{
    sxcFreeSourceSums(sums);
    sums->firstChunks = sxcAllocate(plan->transfers.count + 1, sizeof *sums->firstChunks);
    if (!sums->firstChunks)
        return false;
    SxcRangeSet overwritten = {0};
    bool isCounted = countChunks(sums, plan, registry, &overwritten);
    sxcClearRangeSet(&overwritten);
    if (!isCounted)
        return false;
    sums->bytes = sxcAllocate(sums->chunkCount + 1, sxcChecksumSize);
    return sums->bytes != NULL;
}

bool sxcHasSourceSums(const SxcSourceSums *sums, size_t transfer)
{
    return sums->bytes && sums->firstChunks[transfer + 1] > sums->firstChunks[transfer];
}

uint8_t *sxcSourceSumAt(const SxcSourceSums *sums, size_t transfer, uint64_t offset)
{
    size_t chunk = sums->firstChunks[transfer] + offset / SXC_SUMMED_CHUNK_BYTES;
    return sums->bytes + chunk * sxcChecksumSize;
}

/* A plain block device may be a partition of the other disk, and so start elsewhere. */
static bool isWholeDisk(const SxcPlan *plan, const SxcRegistry *registry, uint16_t device)
{
    return isStoredDisk(plan, registry, device) && !registry->handles[device].isBlockDevice;
}

bool sxcIsPlainClone(const SxcPlan *plan, const SxcRegistry *registry)
{
    const SxcTransfer *first = NULL;
    for (size_t i = 0; i < plan->transfers.count; i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        if (transfer->kind != sxcTransferData)
            continue;
        if (!first)
            first = transfer;
        bool joinsSameDisks =
            transfer->source == first->source && transfer->target == first->target;
        if (!joinsSameDisks || transfer->from != transfer->to)
            return false;
    }
    if (!first)
        return false;
    return isWholeDisk(plan, registry, first->source) && isWholeDisk(plan, registry, first->target);
}

static size_t lengthOf(const SxcSourceSums *sums)
{
    return sums->chunkCount * sxcChecksumSize;
}

static XXH64_canonical_t sealOf(const SxcSourceSums *sums)
{
    XXH64_canonical_t seal;
    XXH64_canonicalFromHash(&seal, XXH3_64bits(sums->bytes, lengthOf(sums)));
    return seal;
}

bool sxcSaveSourceSums(SxcSourceSums *sums, SxcJournal *journal, uint64_t offset, SxcError *error)
{
    XXH64_canonical_t seal = sealOf(sums);
    memcpy(sums->bytes + lengthOf(sums), &seal, sizeof seal);
    int problem = sxcWriteJournalData(journal, sums->bytes, lengthOf(sums) + sizeof seal, offset);
    return !problem || sxcJournalFailed(journal, "write", problem, error);
}

bool sxcLoadSourceSums(SxcSourceSums *sums, SxcJournal *journal, uint64_t offset, bool *isFound,
                       SxcError *error)
{
    size_t length = lengthOf(sums);
    int problem =
        sxcReadJournalData(journal, sums->bytes, length + sizeof(XXH64_canonical_t), offset);
    if (problem && problem != ENODATA)
        return sxcJournalFailed(journal, "read", problem, error);
    XXH64_canonical_t seal = sealOf(sums);
    *isFound = !problem && memcmp(sums->bytes + length, &seal, sizeof seal) == 0;
    return true;
}

void sxcFreeSourceSums(SxcSourceSums *sums)
{
    free(sums->firstChunks);
    free(sums->bytes);
    *sums = (SxcSourceSums){0};
}
