/* Zeros that a disk makes by itself, and the holes of sources, which are written so. */
#include "copyagent/run.h"
#include "translator/holes.h"

/* A disk that really writes them has to be done in time. */
#define MOST_THICK_BYTES (256 * SXC_MIB)
#define MOST_THIN_BYTES (2 * SXC_GIB)

enum {
    headSize = 8,
    entrySize = 16,
    deallocated = 1,
    statusMask = 0x0F
};

/* The last reply to GET LBA STATUS. */
typedef struct Map {
    SxcRun *run;
    uint16_t disk;
    size_t next;
    size_t length;
    uint64_t reached; /* in blocks: where the next entry starts */
    uint8_t reply[headSize + 256 * entrySize];
} Map;

static bool chooseToken(SxcRun *run, uint16_t disk)
{
    run->zeroing[disk] =
        (SxcZeroing){sxcOffersTokens(run, disk) ? MOST_THICK_BYTES : 0, .byToken = true};
    return run->zeroing[disk].mostBytes == 0 || sxcOpenTokenCopier(run);
}

static bool chooseWay(SxcRun *run, uint16_t disk)
{
    const SxcHandle *handle = &run->registry.handles[disk];
    const SxcIdentity *identity = &handle->identity;
    const char *mover = run->command.mover ? run->command.mover : "";
    if (run->zeroing[disk].mostBytes || handle->isVirtual)
        return true;
    /* Asked only after a refusal, the question would take the news of a reset from the run. */
    bool offersTokens = sxcOffersTokens(run, disk);
    if (identity->maxSameBlocks == 0 || (strcmp(mover, "token") == 0 && offersTokens))
        return chooseToken(run, disk);
    run->zeroing[disk] =
        (SxcZeroing){sxcMin((uint64_t)identity->maxSameBlocks * identity->blockSize,
                            identity->isThin ? MOST_THIN_BYTES : MOST_THICK_BYTES),
                     .isLocal = handle->fileKey};
    return true;
}

/* A disk that will not say leaves the map empty. */
static bool ask(Map *map, uint16_t disk, uint64_t lba)
{
    SxcRun *run = map->run;
    SxcTask task;
    sxcPrepareTask(&task,
                   (SxcCdb){sxcCdbServiceActionIn, sxcActionLbaStatus, lba, sizeof map->reply},
                   map->reply, sizeof map->reply, run->registry.timeouts.disk);
    bool told = sxcExecute(run->registry.handles[disk].device, &task) &&
                task.transferred >= headSize + entrySize;
    map->disk = disk;
    map->next = headSize;
    map->length = told ? sxcMin(task.transferred, 4 + (uint64_t)sxcGet32(map->reply)) : 0;
    map->reached = sxcGet64(map->reply + headSize);
    if (map->reached > lba || lba - map->reached >= sxcGet32(map->reply + headSize + 8))
        map->length = 0;
    if (sxcTaskIsGood(&task) || sxcTaskIsDeclined(&task))
        return sxcCheckCancelled(run);
    return sxcDeviceFailed(run, disk, &task, "GET LBA STATUS");
}

/* Sets where the run of like blocks that holds this one ends, or 0 if that is unknown. */
static bool lookUp(Map *map, uint16_t disk, uint64_t lba, bool *isHole, uint64_t *end)
{
    for (bool hasAsked = false;; hasAsked = true) {
        for (; map->disk == disk && lba >= map->reached && map->next + entrySize <= map->length;
             map->next += entrySize) {
            const uint8_t *entry = map->reply + map->next;
            if (sxcGet64(entry) != map->reached || !sxcAdd(map->reached, sxcGet32(entry + 8), end))
                break;
            *isHole = (entry[12] & statusMask) == deallocated;
            if (lba < *end)
                return true;
            map->reached = *end;
        }
        *end = 0;
        if (hasAsked || !ask(map, disk, lba))
            return hasAsked;
    }
}

static bool findHole(void *context, const SxcTransfer *transfer, uint64_t from, uint64_t *start,
                     uint64_t *end)
{
    Map *map = context;
    SxcRun *run = map->run;
    const SxcHandle *source = &run->registry.handles[transfer->source];
    uint64_t blockSize = source->identity.blockSize;
    *start = UINT64_MAX;
    if (!source->identity.isThin || !source->device)
        return true;
    if (!chooseWay(run, transfer->target))
        return false;
    for (uint64_t lba = from / blockSize, next; run->zeroing[transfer->target].mostBytes &&
                                                lba * blockSize < transfer->from + transfer->length;
         lba = next) {
        bool isHole = false;
        if (!lookUp(map, transfer->source, lba, &isHole, &next))
            return false;
        if (next == 0 || (!isHole && *start != UINT64_MAX))
            break;
        next = sxcMin(next, source->identity.blockCount);
        *start = isHole ? sxcMin(*start, lba * blockSize) : *start;
        *end = next * blockSize;
    }
    return true;
}

bool sxcPrepareZeros(SxcRun *run)
{
    SxcPlan *plan = &run->plan;
    Map map = {.run = run};
    run->zeroing = sxcAllocate(plan->firstHost, sizeof *run->zeroing);
    if (!run->zeroing)
        return SXC_NO_MEMORY(&run->error);
    /* A journal's plan has its holes already. Verifying must not take a disk's word for them. */
    if ((run->command.flags & (sxcSkipUnmapped | sxcVerify)) == sxcSkipUnmapped && !run->resumes &&
        !sxcSkipHoles(plan, findHole, &map, &run->error))
        return false;
    for (const SxcTransfer *transfer = plan->transfers.items;
         transfer < plan->transfers.items + plan->transfers.count; transfer++) {
        if (transfer->source == sxcHostIndex(plan, sxcHostZeros) &&
            sxcIsRealDisk(plan, transfer->target) && !chooseWay(run, transfer->target))
            return false;
    }
    return true;
}

SxcDevice *sxcPrepareZeroing(const SxcRun *run, const SxcBatch *batch, uint8_t *block,
                             SxcTask *task)
{
    const SxcPart *part = batch->parts.items;
    const SxcTransfer *transfer = sxcTransferOfPart(&run->plan, part);
    const SxcHandle *disk = &run->registry.handles[transfer->target];
    uint32_t blockSize = disk->identity.blockSize;
    SxcCdb cdb = sxcZeroingCdb(&disk->identity, (transfer->to + part->offset) / blockSize,
                               (uint32_t)(part->length / blockSize));
    /* The kernel unmaps a plain block device only if that gives zeros. */
    cdb.mode |= disk->fileKey ? sxcSameUnmaps : 0;
    sxcPrepareTask(task, cdb, block, blockSize, run->registry.timeouts.disk);
    task->lun = run->zeroing[transfer->target].byToken ? transfer->target : 0;
    return run->zeroing[transfer->target].byToken ? run->tokenCopier : disk->device;
}

bool sxcStepDownZeroing(SxcRun *run, const SxcBatch *batch, const SxcTask *task, bool wasByToken)
{
    uint16_t disk = sxcTransferOfPart(&run->plan, batch->parts.items)->target;
    char answer[SXC_MESSAGE_SIZE / 2];
    char sentence[SXC_MESSAGE_SIZE];
    uint32_t reason;
    if (wasByToken)
        run->zeroing[disk].mostBytes = 0;
    else if (!run->zeroing[disk].byToken && !chooseToken(run, disk))
        return false;
    sxcFormat(sentence, sizeof sentence, "\"%s\" refused %s: %s", run->registry.handles[disk].name,
              wasByToken ? "the zero token" : "WRITE SAME",
              sxcDescribeTask(task, answer, sizeof answer));
    return sxcNoteStepDown(&run->report, "refused", sentence, &reason) ||
           SXC_NO_MEMORY(&run->error);
}
