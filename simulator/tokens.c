/* The two token commands. A write becomes a parameter list, so that there is still one copy loop.
 */
#include <stdlib.h>

#include "base/arithmetic.h"
#include "base/vector.h"
#include "simulator/rods.h"

typedef struct Command {
    const SxcMoverSetup *setup;
    const SxcUnit *unit; /* that received it */
    SxcTask *task;
    SxcCopyBuffers *buffers;
    SxcCopyOutput *output;
    SxcTokenOutcome *outcome;
    uint64_t bytes; /* of its ranges */
    SxcTokenList list;
    SxcTokenList source;
    SxcBlockRange sorted[2 * sxcMostTokenRanges];
} Command;

static int byLba(const void *a, const void *b)
{
    uint64_t first = ((const SxcBlockRange *)a)->lba;
    uint64_t second = ((const SxcBlockRange *)b)->lba;
    return (first > second) - (first < second);
}

/* Whether any two overlap, among the command's ranges and so many of the source's. */
static bool anyOverlap(Command *command, size_t sourceCount)
{
    SxcBlockRange *sorted = command->sorted;
    size_t count = command->list.rangeCount;
    memcpy(sorted, command->list.ranges, count * sizeof *sorted);
    memcpy(sorted + count, command->source.ranges, sourceCount * sizeof *sorted);
    count += sourceCount;
    qsort(sorted, count, sizeof *sorted, byLba);
    uint64_t end = 0;
    for (size_t i = 0; i < count; i++) {
        if (sorted[i].blocks == 0)
            continue;
        if (sorted[i].lba < end)
            return true;
        end = sorted[i].lba + sorted[i].blocks;
    }
    return false;
}

static uint16_t readList(Command *command)
{
    const SxcCopyLimits *limits = &command->setup->profile.limits;
    const SxcTokenList *list = &command->list;
    uint16_t problem = sxcDecodeTokenList(command->task->data, command->task->length,
                                          limits->maxTokenRanges, &command->list);
    if (problem)
        return problem;
    const SxcIdentity *disk = &command->unit->identity;
    uint64_t blocks = 0;
    for (size_t i = 0; i < list->rangeCount; i++) {
        if (!sxcFits(list->ranges[i].lba, list->ranges[i].blocks, disk->blockCount))
            return sxcAscLbaOutOfRange;
        blocks += list->ranges[i].blocks;
    }
    command->bytes = blocks * disk->blockSize;
    bool isTooLong = limits->maxTokenBlocks && blocks > limits->maxTokenBlocks;
    if (isTooLong || anyOverlap(command, 0))
        return sxcAscInvalidListField;
    return sxcAscNone;
}

static bool offersRodType(uint32_t type)
{
    switch (type) {
    case 0: /* the mover chooses */
    case SXC_ROD_ON_REFERENCE:
    case SXC_ROD_POINT_IN_TIME:
    case SXC_ROD_VULNERABLE:
    case SXC_ROD_ANY_POINT_IN_TIME:
        return true;
    default:
        return false;
    }
}

static uint16_t populate(Command *command)
{
    const SxcIdentity *disk = &command->unit->identity;
    if (command->list.inactivitySeconds > sxcLongestTokenSeconds ||
        !offersRodType(command->list.rodType))
        return sxcAscInvalidListField;
    uint16_t problem = sxcMakeToken(command->setup->tokens, disk, &command->list, command->bytes,
                                    command->outcome->token);
    command->outcome->hasToken = !problem;
    command->output->bytes = problem ? 0 : command->bytes;
    return problem;
}

/* Of the bytes that could be written, those that will be. */
static uint64_t limitWrite(Command *command, uint64_t available)
{
    uint64_t most = command->setup->profile.quirks.mostTokenBytes;
    uint64_t bytes =
        sxcRoundDown(sxcMin(sxcMin(available, command->bytes), most ? most : UINT64_MAX),
                     command->unit->identity.blockSize);
    if (available < command->bytes)
        command->outcome->state = sxcOperationLeftSome;
    else if (available > command->bytes && available != UINT64_MAX)
        command->outcome->state = sxcOperationUsedPart;
    return bytes;
}

/* Zeros the first of so many blocks in one command, and sets how many. False with the failure in
 * task. */
static bool sendZeros(const Command *command, uint64_t lba, uint32_t *blocks, uint8_t *zeros,
                      bool bySame, SxcTask *task)
{
    const SxcIdentity *disk = &command->unit->identity;
    unsigned timeout = command->setup->timeouts.disk;
    if (bySame) {
        *blocks = (uint32_t)sxcMin(*blocks, disk->maxSameBlocks);
        sxcPrepareTask(task, sxcZeroingCdb(disk, lba, *blocks), zeros, disk->blockSize, timeout);
    } else {
        *blocks = (uint32_t)sxcMin(*blocks, SXC_MIB / disk->blockSize);
        if (disk->maxTransferBlocks)
            *blocks = (uint32_t)sxcMin(*blocks, disk->maxTransferBlocks);
        sxcPrepareTask(task, sxcBlocksCdb(true, lba, *blocks), zeros,
                       (size_t)*blocks * disk->blockSize, timeout);
    }
    task->parent = command->task;
    if (!sxcAbortWanted(task))
        return sxcExecute(command->unit->device, task);
    sxcAnswerStatus(task, sxcScsiTaskAborted);
    return false;
}

/* Goes over to plain writes if the disk refuses WRITE SAME. False with the command's task answered.
 */
static bool zeroSome(Command *command, uint64_t lba, uint32_t *blocks, uint8_t *zeros, bool *bySame)
{
    SxcTask task;
    bool good = sendZeros(command, lba, blocks, zeros, *bySame, &task);
    if (!good && *bySame && sxcTaskSense(&task).key == sxcKeyIllegalRequest) {
        *bySame = false;
        good = sendZeros(command, lba, blocks, zeros, false, &task);
    }
    if (!good)
        sxcAdoptOutcome(command->task, &task);
    return good;
}

static uint16_t writeZeros(Command *command)
{
    uint32_t blockSize = command->unit->identity.blockSize;
    uint64_t left = limitWrite(command, UINT64_MAX) / blockSize;
    bool bySame = command->unit->identity.maxSameBlocks > 0;
    uint8_t *zeros = calloc(SXC_MIB, 1);
    if (!zeros)
        return sxcAscInsufficientResources;
    for (SxcBlockRange *range = command->list.ranges; left > 0;) {
        uint32_t blocks = (uint32_t)sxcMin(range->blocks, left);
        if (blocks > 0 && !zeroSome(command, range->lba, &blocks, zeros, &bySame))
            break;
        command->output->bytes += (uint64_t)blocks * blockSize;
        left -= blocks;
        *range = (SxcBlockRange){range->lba + blocks, range->blocks - blocks};
        if (range->blocks == 0)
            range++;
    }
    free(zeros);
    return sxcAscNone;
}

/* A place among ranges. */
typedef struct Walk {
    const SxcBlockRange *range;
    uint64_t blockSize;
    uint64_t into;
} Walk;

/* Points the segment's end at the walk's byte, which must exist. Returns how many bytes its range
 * has from there. */
static uint64_t pointAt(Walk *walk, SxcSegmentEnd *end)
{
    while (walk->into >= walk->range->blocks * walk->blockSize) {
        walk->into -= walk->range->blocks * walk->blockSize;
        walk->range++;
    }
    end->lba = walk->range->lba + walk->into / walk->blockSize;
    end->offset = (uint32_t)(walk->into % walk->blockSize);
    return walk->range->blocks * walk->blockSize - walk->into;
}

static bool composeList(const Command *command, const SxcIdentity *ends[2], uint64_t offset,
                        uint64_t bytes, SxcBytes *list)
{
    const size_t segmentsAt = sxcListHeaderSize + 2 * sxcCscdSize;
    Walk from = {command->source.ranges, ends[0]->blockSize, offset};
    Walk to = {command->list.ranges, ends[1]->blockSize, 0};
    if (!sxcAppend(list, NULL, segmentsAt))
        return false;
    for (size_t i = 0; i < 2; i++)
        sxcEncodeCscd(&(SxcCscd){.designator = ends[i]->designator},
                      list->items + sxcListHeaderSize + i * sxcCscdSize);
    while (bytes > 0) {
        SxcSegment segment = {sxcSegOffsetToOffset, .destination.cscd = 1};
        uint64_t most = sxcMin(pointAt(&from, &segment.source), pointAt(&to, &segment.destination));
        segment.count = (uint32_t)sxcMin(sxcMin(most, bytes), SXC_GIB);
        if (!SXC_RESERVE(list, list->count + sxcSegmentSize(segment.type, 0)))
            return false;
        list->count += sxcEncodeSegment(&segment, list->items + list->count);
        from.into += segment.count;
        to.into += segment.count;
        bytes -= segment.count;
    }
    sxcEncodeListHeader(&(SxcListHeader){0, sxcListIdNone, 2 * sxcCscdSize,
                                         .segmentBytes = (uint32_t)(list->count - segmentsAt)},
                        list->items);
    return true;
}

/* Leaves the command's task as it is, unless the copy fails. */
static void runList(Command *command, const SxcBytes *list)
{
    SxcMoverSetup setup = *command->setup;
    setup.profile = (SxcProfile){.limits = sxcFullLimits()};
    SxcTask task;
    SxcCdb cdb = {sxcCdbExtendedCopy, sxcActionCopyLid1, 0, (uint32_t)list->count};
    sxcPrepareTask(&task, cdb, list->items, list->count, 0);
    task.parent = command->task;
    sxcExecuteCopy(&setup, &task, command->buffers, command->output);
    /* These fields are about our own list, which the initiator has not seen. */
    SxcSense sense = sxcTaskSense(&task);
    sense.hasPointer = false;
    sense.hasInformation = false;
    sense.segment = 0;
    if (sense.key)
        sxcAnswerSense(command->task, sense);
    else if (!sxcTaskIsGood(&task))
        sxcAdoptOutcome(command->task, &task);
}

static uint16_t copyFrom(Command *command, const SxcUnit *source)
{
    const SxcIdentity *ends[] = {&source->identity, &command->unit->identity};
    uint64_t available = 0;
    for (size_t i = 0; i < command->source.rangeCount; i++)
        available += (uint64_t)command->source.ranges[i].blocks * ends[0]->blockSize;
    uint64_t offset;
    if (!sxcMultiply(command->list.offset, ends[1]->blockSize, &offset) || offset >= available)
        return sxcAscInvalidListField;
    if (source == command->unit && anyOverlap(command, command->source.rangeCount))
        return sxcAscInvalidListField;
    SxcBytes list = {0};
    bool good = composeList(command, ends, offset, limitWrite(command, available - offset), &list);
    if (good)
        runList(command, &list);
    free(list.items);
    return good ? sxcAscNone : sxcAscInsufficientResources;
}

static uint16_t writeUsingToken(Command *command)
{
    const SxcMoverSetup *setup = command->setup;
    const uint8_t *token = command->list.token;
    SxcDesignator disk;
    if (sxcGet16(token + 6) != sxcRodTokenSize - 8)
        return sxcAscTokenLength;
    if (command->unit->readOnly) {
        sxcAnswerSense(command->task,
                       (SxcSense){.key = sxcKeyDataProtect, .code = sxcAscWriteProtected});
        return sxcAscNone;
    }
    if (sxcGet32(token) == SXC_ROD_ZEROS)
        return writeZeros(command);
    uint16_t problem = sxcBorrowToken(setup->tokens, token, &disk, &command->source);
    if (problem)
        return problem;
    /* A token gives no more rights than the initiator has. */
    const SxcUnit *source = sxcFindUnit(setup, &disk);
    problem = source ? copyFrom(command, source) : sxcAscTokenIsRemote;
    uint16_t late = sxcReturnToken(setup->tokens, token, command->list.deletesToken);
    if (late && !problem && sxcTaskIsGood(command->task)) {
        command->output->bytes = 0; /* any of them may be newer than the token */
        sxcAnswerSense(command->task, (SxcSense){.key = sxcKeyCopyAborted, .code = late});
    }
    return problem;
}

void sxcExecuteTokenCommand(const SxcMoverSetup *setup, SxcTask *task, SxcCopyBuffers *buffers,
                            SxcCopyOutput *output, SxcTokenOutcome *outcome)
{
    outcome->state = sxcOperationGood;
    sxcAnswerGood(task, task->length);
    if (task->lun >= setup->unitCount || sxcIsTape(&setup->units[task->lun].identity)) {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
        return;
    }
    if (task->length == 0)
        return;
    Command *command = calloc(1, sizeof *command);
    if (!command) {
        sxcAnswerIllegal(task, sxcAscInsufficientResources);
        return;
    }
    command->setup = setup;
    command->unit = &setup->units[task->lun];
    command->task = task;
    command->buffers = buffers;
    command->output = output;
    command->outcome = outcome;
    command->list.writes = (task->cdb[1] & sxcActionMask) == sxcActionWriteUsingToken;
    uint16_t problem = readList(command);
    if (!problem)
        problem = command->list.writes ? writeUsingToken(command) : populate(command);
    outcome->blocks = output->bytes / command->unit->identity.blockSize;
    if (problem)
        sxcAnswerIllegal(task, problem);
    free(command);
}
