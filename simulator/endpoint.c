#include "simulator/endpoint.h"

#include <inttypes.h>
#include <string.h>

#include "base/arithmetic.h"
#include "scsi/tape.h"

/* NULL if the answer names nothing that a tape can meet. */
static const char *obstacleOf(SxcTapeAnswer answer)
{
    switch (answer) {
    case sxcTapeFilemark:
        return "a filemark";
    case sxcTapeEndOfData:
        return "the end of the data";
    case sxcTapeBeginning:
        return "the beginning of the tape";
    case sxcTapeEarlyWarning:
    case sxcTapeFull:
        return "the end of the tape";
    default:
        return NULL;
    }
}

static void explain(const SxcTask *failed, char detail[SXC_DETAIL_SIZE])
{
    const char *obstacle = obstacleOf(sxcTapeAnswerOf(failed));
    uint64_t recordLength = sxcRecordLengthOf(failed);
    if (failed->detail[0])
        sxcFormat(detail, SXC_DETAIL_SIZE, "%s", failed->detail);
    else if (obstacle)
        sxcFormat(detail, SXC_DETAIL_SIZE, "it met %s", obstacle);
    else if (recordLength)
        sxcFormat(detail, SXC_DETAIL_SIZE, "the record has %" PRIu64 " bytes, not %zu",
                  recordLength, failed->length);
}

static bool deviceFailed(SxcCopy *copy, const SxcEnd *end, const SxcTask *failed)
{
    bool answered = failed->outcome == sxcAnswered;
    SxcSense sense = sxcAbortedSense(
        copy, answered ? sxcAscThirdPartyFailure : sxcAscCopyTargetNotReachable, end);
    sense.forwarded = (SxcForwardedSense){answered, end->isDestination, failed->status,
                                          failed->sense, failed->senseLength};
    sxcAnswerSense(copy->task, sense);
    copy->task->timedOut = failed->timedOut;
    explain(failed, copy->task->detail);
    return false;
}

static void countWritten(SxcCopy *copy, uint64_t bytes)
{
    copy->written += bytes;
    atomic_fetch_add(&copy->output->bytes, bytes);
}

/* False, with the copy ended, if an abort is wanted. Otherwise the outcome is in task. */
static bool attempt(SxcCopy *copy, const SxcEnd *end, SxcCdb cdb, uint8_t *data, size_t length,
                    SxcTask *task)
{
    const SxcUnit *unit = end->device->unit;
    const SxcTimeouts *timeouts = &copy->setup->timeouts;
    sxcPrepareTask(task, cdb, data, length,
                   sxcIsTape(&unit->identity) ? timeouts->tape : timeouts->disk);
    task->parent = copy->task;
    task->reflink = copy->reflink;
    task->expectsReset = cdb.opcode == sxcCdbTestUnitReady;
    if (!sxcAbortWanted(task)) {
        bool good = sxcExecute(unit->device, task);
        if (good || !sxcAbortWanted(task))
            return true;
    }
    sxcAnswerStatus(copy->task, sxcScsiTaskAborted);
    return false;
}

static bool underran(SxcCopy *copy, const SxcEnd *end)
{
    return sxcAbortCopy(copy, sxcAscCopyUnderrun, end,
                        "the device moved fewer bytes than it was asked to");
}

static bool command(SxcCopy *copy, const SxcEnd *end, SxcCdb cdb, uint8_t *data, size_t length)
{
    SxcTask task;
    if (!attempt(copy, end, cdb, data, length, &task))
        return false;
    if (sxcTaskIsGood(&task))
        return task.transferred == length || underran(copy, end);
    if (cdb.opcode == sxcCdbWriteRecord && sxcTapeAnswerOf(&task) == sxcTapeEarlyWarning)
        countWritten(copy, length); /* the record is on the tape */
    return deviceFailed(copy, end, &task);
}

bool sxcCommandEnd(SxcCopy *copy, const SxcEnd *end, SxcCdb cdb)
{
    return command(copy, end, cdb, NULL, 0);
}

static SxcCdb recordCdb(const SxcEnd *end)
{
    if (end->device->cscd.fixed)
        return sxcFixedRecordsCdb(end->isDestination, end->transferLength);
    return end->isDestination ? sxcWriteRecordCdb(end->transferLength)
                              : sxcReadRecordCdb(end->transferLength);
}

static bool transferRecord(SxcCopy *copy, const SxcEnd *end, uint8_t *data)
{
    return command(copy, end, recordCdb(end), data, end->unitBytes);
}

static bool transferBlocks(SxcCopy *copy, const SxcEnd *end, bool write, uint64_t lba,
                           uint64_t blocks, uint8_t *data)
{
    const SxcIdentity *disk = &end->device->unit->identity;
    uint32_t most = disk->maxTransferBlocks ? disk->maxTransferBlocks : UINT32_MAX;
    for (uint64_t done = 0; done < blocks;) {
        uint32_t count = (uint32_t)sxcMin(blocks - done, most);
        SxcCdb cdb = sxcBlocksCdb(write, lba + done, count);
        cdb.mode = copy->sums && disk->takesFua ? sxcForceUnitAccess : 0; /* past any cache */
        if (!command(copy, end, cdb, data + done * disk->blockSize,
                     (size_t)count * disk->blockSize))
            return false;
        done += count;
    }
    return true;
}

/* A read or write that carries a reflink range in place of data. */
static bool sendReflink(SxcCopy *copy, const SxcEnd *end, uint64_t length)
{
    SxcCdb cdb = sxcBlocksCdb(end->isDestination, end->position / end->unitBytes,
                              (uint32_t)(length / end->unitBytes));
    return command(copy, end, cdb, NULL, length);
}

bool sxcShareBlocks(SxcCopy *copy, uint64_t length, bool *isShared)
{
    SxcReflinkRange reflink = {-1, 0, false};
    copy->reflink = &reflink;
    bool good =
        sendReflink(copy, &copy->source, length) && sendReflink(copy, &copy->destination, length);
    copy->reflink = NULL;
    *isShared = good && reflink.isShared;
    if (*isShared) {
        copy->source.position += length;
        copy->destination.position += length;
        countWritten(copy, length);
    }
    return good;
}

static uint8_t *roomIn(SxcCopy *copy, SxcQueue *queue, size_t bytes)
{
    uint8_t *room = sxcQueueRoom(queue, bytes);
    if (!room)
        sxcAbortCopyForMemory(copy);
    return room;
}

uint64_t sxcNextPiece(const SxcEnd *disk, uint64_t left)
{
    return sxcMin(left,
                  sxcRoundUp(SXC_PIECE_BYTES, disk->unitBytes) - disk->position % disk->unitBytes);
}

bool sxcReadSource(SxcCopy *copy, uint64_t length)
{
    SxcEnd *end = &copy->source;
    SxcQueue *queue = &copy->buffers->source;
    uint64_t skipped = end->position % end->unitBytes;
    uint64_t span = sxcRoundUp(skipped + length, end->unitBytes);
    uint8_t *room = roomIn(copy, queue, span);
    if (!room)
        return false;
    if (end->kind == sxcEndStream) {
        if (!transferRecord(copy, end, room))
            return false;
    } else {
        if (!transferBlocks(copy, end, false, end->position / end->unitBytes, span / end->unitBytes,
                            room))
            return false;
        if (skipped)
            memmove(room, room + skipped, length);
        end->position += length;
    }
    queue->length += length;
    return true;
}

static bool patchBlock(SxcCopy *copy, const uint8_t *bytes, size_t length)
{
    const SxcEnd *end = &copy->destination;
    uint64_t lba = end->position / end->unitBytes;
    uint8_t *block = roomIn(copy, &copy->buffers->block, end->unitBytes);
    if (!block || !transferBlocks(copy, end, false, lba, 1, block))
        return false;
    memcpy(block + end->position % end->unitBytes, bytes, length);
    return transferBlocks(copy, end, true, lba, 1, block);
}

/* How many of these blocks, from the first, are alike in being zeros or not, page by page. */
static uint64_t findRun(const SxcEnd *end, const uint8_t *bytes, uint64_t lba, uint64_t blocks,
                        bool *zeros)
{
    uint64_t perPage = sxcMax(4096 / end->unitBytes, 1);
    uint64_t run = 0;
    while (run < blocks) {
        uint64_t more = sxcMin(perPage - (lba + run) % perPage, blocks - run);
        bool blank = sxcIsZeros(bytes + run * end->unitBytes, more * end->unitBytes);
        if (run > 0 && blank != *zeros)
            break;
        *zeros = blank;
        run += more;
    }
    return run;
}

/* Asks whether the destination's block is mapped, and where its extent ends. If the disk will not
 * say, all is mapped. */
static bool askIfMapped(SxcCopy *copy, uint64_t lba, bool *mapped, uint64_t *until)
{
    const SxcEnd *end = &copy->destination;
    uint8_t reply[24] = {0};
    SxcTask task;
    if (!attempt(copy, end, (SxcCdb){sxcCdbServiceActionIn, sxcActionLbaStatus, lba, sizeof reply},
                 reply, sizeof reply, &task))
        return false;
    SxcSense sense = sxcTaskSense(&task);
    if (!sxcTaskIsGood(&task) && (sense.key != sxcKeyIllegalRequest || sense.deferred))
        return deviceFailed(copy, end, &task);
    uint64_t first = sxcGet64(reply + 8);
    bool told = sxcTaskIsGood(&task) && task.transferred == sizeof reply && first <= lba &&
                lba - first < sxcGet32(reply + 16);
    end->device->lacksLbaStatus = !told;
    *mapped = !told || (reply[20] & 0xF) != 1;
    *until = told ? first + sxcGet32(reply + 16) : UINT64_MAX;
    return true;
}

/* Zeros are not written to unmapped blocks, so that a thin disk stays thin. */
static bool writeThinly(SxcCopy *copy, uint64_t lba, uint64_t blocks, uint8_t *bytes)
{
    const SxcEnd *end = &copy->destination;
    uint64_t unwritten = 0;
    uint64_t knownUntil = 0;
    bool mapped = true;
    bool zeros = false;
    bool isThin = end->device->unit->identity.isThin;
    for (uint64_t at = 0, run; at < blocks && isThin && !end->device->lacksLbaStatus; at += run) {
        run = findRun(end, bytes + at * end->unitBytes, lba + at, blocks - at, &zeros);
        if (!zeros)
            continue;
        if (lba + at >= knownUntil && !askIfMapped(copy, lba + at, &mapped, &knownUntil))
            return false;
        run = sxcMin(run, knownUntil - lba - at);
        if (mapped)
            continue;
        if (!transferBlocks(copy, end, true, lba + unwritten, at - unwritten,
                            bytes + unwritten * end->unitBytes))
            return false;
        unwritten = at + run;
    }
    return transferBlocks(copy, end, true, lba + unwritten, blocks - unwritten,
                          bytes + unwritten * end->unitBytes);
}

/* Writes a record, part of a block, or whole blocks, and shortens length to that. */
static bool writeSome(SxcCopy *copy, uint8_t *bytes, uint64_t *length)
{
    SxcEnd *end = &copy->destination;
    if (end->kind == sxcEndStream) {
        *length = end->unitBytes;
        return transferRecord(copy, end, bytes);
    }
    uint64_t into = end->position % end->unitBytes;
    bool partial = into > 0 || *length < end->unitBytes;
    *length =
        partial ? sxcMin(*length, end->unitBytes - into) : sxcRoundDown(*length, end->unitBytes);
    bool good = partial ? patchBlock(copy, bytes, *length)
                        : writeThinly(copy, end->position / end->unitBytes,
                                      *length / end->unitBytes, bytes);
    end->position += *length;
    return good;
}

bool sxcWriteDestination(SxcCopy *copy, uint64_t length)
{
    SxcQueue *queue = &copy->buffers->destination;
    while (length > 0) {
        uint64_t piece = length;
        if (!writeSome(copy, sxcQueueFront(queue), &piece))
            return false;
        countWritten(copy, piece);
        sxcQueueDrop(queue, piece);
        length -= piece;
    }
    return true;
}

bool sxcReadAnyRecord(SxcCopy *copy, uint8_t *buffer, uint32_t room, uint32_t *length, bool *ended)
{
    const SxcEnd *end = &copy->source;
    room = (uint32_t)sxcMin(room, sxcLargestRecord(&end->device->unit->identity));
    SxcTask task;
    if (!attempt(copy, end, sxcReadRecordCdb(room), buffer, room, &task))
        return false;
    SxcTapeAnswer answer = sxcTapeAnswerOf(&task);
    *ended = answer == sxcTapeEndOfData;
    *length = 0;
    if (*ended || answer == sxcTapeFilemark)
        return true;
    uint64_t recordLength = sxcRecordLengthOf(&task);
    bool isShorter = recordLength > 0 && recordLength < room;
    if (answer != sxcTapeDone && !isShorter)
        return deviceFailed(copy, end, &task);
    *length = (uint32_t)recordLength;
    return task.transferred >= *length || underran(copy, end);
}

bool sxcCopyTapeImage(SxcCopy *copy, uint32_t filemarks)
{
    uint32_t room = sxcLargestRecord(&copy->source.device->unit->identity);
    uint8_t *buffer = roomIn(copy, &copy->buffers->block, room);
    if (!buffer)
        return false;
    uint64_t filemarksInRow = 0;
    while (filemarks == 0 || filemarksInRow < filemarks) {
        uint32_t length;
        bool ended;
        if (!sxcReadAnyRecord(copy, buffer, room, &length, &ended))
            return false;
        if (ended)
            break;
        SxcCdb cdb = length ? sxcWriteRecordCdb(length) : sxcFilemarksCdb(1);
        if (!command(copy, &copy->destination, cdb, buffer, length))
            return false;
        countWritten(copy, length);
        filemarksInRow = length ? 0 : filemarksInRow + 1;
    }
    return true;
}
