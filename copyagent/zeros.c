#include "copyagent/zeros.h"

#include "copyagent/failures.h"
#include "copyagent/movers.h"
#include "translator/holes.h"

/* In one command. A thick disk really writes its zeros, and has to be done within the timeout. */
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
    run->zeroing[disk] = (SxcZeroing){.byToken = true};
    if (!sxcOffersTokens(&run->tokens, disk))
        return true;
    run->zeroing[disk].mostBytes = MOST_THICK_BYTES;
    return sxcOpenTokenCopier(&run->tokens, SXC_MAX_DEPTH / 2, &run->error);
}

static bool chooseWay(SxcRun *run, uint16_t disk)
{
    const SxcHandle *handle = &run->registry.handles[disk];
    const SxcIdentity *identity = &handle->identity;

    if (run->zeroing[disk].mostBytes || handle->isVirtual)
        return true;
    /* Asks now: in the middle of the run, the question could swallow the unit attention of a reset.
     */
    bool offersTokens = sxcOffersTokens(&run->tokens, disk);
    bool prefersToken = offersTokens && sxcMoverChoice(&run->command) == sxcChooseTokens;
    if (identity->maxSameBlocks == 0 || prefersToken)
        return chooseToken(run, disk);
    run->zeroing[disk] =
        (SxcZeroing){sxcMin((uint64_t)identity->maxSameBlocks * identity->blockSize,
                            identity->isThin ? MOST_THIN_BYTES : MOST_THICK_BYTES),
                     .isLocal = handle->fileKey};
    return true;
}

/* Fills the map from the block on. A disk that will not say leaves it empty. */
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

/* Looks for the block in the rest of the map. Sets where its extent ends. */
static bool findInMap(Map *map, uint16_t disk, uint64_t lba, bool *isHole, uint64_t *end)
{
    if (map->disk != disk || lba < map->reached)
        return false;
    for (; map->next + entrySize <= map->length; map->next += entrySize) {
        const uint8_t *entry = map->reply + map->next;
        if (sxcGet64(entry) != map->reached || !sxcAdd(map->reached, sxcGet32(entry + 8), end))
            return false;
        *isHole = (entry[12] & statusMask) == deallocated;
        if (lba < *end)
            return true;
        map->reached = *end;
    }
    return false;
}

/* Sets where the extent that holds the block ends, or 0 if that is unknown. */
static bool lookUp(Map *map, uint16_t disk, uint64_t lba, bool *isHole, uint64_t *end)
{
    if (findInMap(map, disk, lba, isHole, end))
        return true;
    if (!ask(map, disk, lba))
        return false;
    if (!findInMap(map, disk, lba, isHole, end))
        *end = 0;
    return true;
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
    if (run->zeroing[transfer->target].mostBytes == 0)
        return true;
    for (uint64_t lba = from / blockSize, next; lba * blockSize < transfer->from + transfer->length;
         lba = next) {
        bool isHole = false;
        if (!lookUp(map, transfer->source, lba, &isHole, &next))
            return false;
        if (next == 0 || (!isHole && *start != UINT64_MAX))
            break;
        next = sxcMin(next, source->identity.blockCount);
        if (isHole)
            *start = sxcMin(*start, lba * blockSize);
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
    bool skipsHoles = (run->command.flags & sxcSkipUnmapped) && !(run->command.flags & sxcVerify) &&
                      !run->resumes;
    if (skipsHoles && !sxcSkipHoles(plan, findHole, &map, &run->error))
        return false;
    for (const SxcTransfer *transfer = plan->transfers.items;
         transfer < plan->transfers.items + plan->transfers.count; transfer++) {
        bool zeroesDisk = transfer->source == sxcHostIndex(plan, sxcHostZeros) &&
                          sxcIsRealDisk(plan, transfer->target);
        if (zeroesDisk && !chooseWay(run, transfer->target))
            return false;
    }
    return true;
}

static bool noteRefusal(SxcRun *run, uint16_t disk, const char *what, const SxcTask *task)
{
    char answer[SXC_MESSAGE_SIZE / 2];
    char sentence[SXC_MESSAGE_SIZE];
    sxcFormat(sentence, sizeof sentence, "\"%s\" refused %s: %s", run->registry.handles[disk].name,
              what, sxcDescribeTask(task, answer, sizeof answer));
    return sxcGiveRunNotice(run, "refused", sentence);
}

bool sxcStepDownFromWriteSame(SxcRun *run, const SxcBatch *batch, const SxcTask *task)
{
    uint16_t disk = sxcZeroedDisk(&run->plan, batch);
    /* Another command that was in flight may have been refused first. */
    if (!run->zeroing[disk].byToken && !chooseToken(run, disk))
        return false;
    return noteRefusal(run, disk, "WRITE SAME", task);
}

bool sxcStepDownFromZeroToken(SxcRun *run, const SxcBatch *batch, const SxcTask *task)
{
    uint16_t disk = sxcZeroedDisk(&run->plan, batch);
    run->zeroing[disk].mostBytes = 0;
    return noteRefusal(run, disk, "the zero token", task);
}
