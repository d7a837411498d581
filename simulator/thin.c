#include "simulator/thin.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/arithmetic.h"

enum {
    holeSize = 4096, /* the block of common file systems */
    listHeaderSize = 8,
    rangeSize = 16,
    mostRanges = 256,
    deallocated = 1
};

static uint32_t blocksInHole(const SxcDisk *disk)
{
    uint32_t blockSize = disk->identity.blockSize;
    return holeSize % blockSize ? 1 : holeSize / blockSize;
}

/* A NULL block is zeros. */
static int fill(const SxcDisk *disk, const SxcTask *task, const uint8_t *block, uint64_t lba,
                uint64_t count)
{
    size_t blockSize = disk->identity.blockSize;
    size_t most = sxcMin(count, SXC_MIB / blockSize);
    uint8_t *buffer = calloc(most + 1, blockSize);
    if (!buffer)
        return ENOMEM;
    for (size_t i = 0; block && i < most; i++)
        memcpy(buffer + i * blockSize, block, blockSize);
    int problem = disk->backing.write ? 0 : EBADF;
    for (uint64_t done = 0; !problem && done < count; done += most)
        problem = sxcAbortWanted(task) ? ECANCELED
                                       : disk->backing.write(disk->backing.context, buffer,
                                                             sxcMin(most, count - done) * blockSize,
                                                             (lba + done) * blockSize);
    free(buffer);
    return problem;
}

static int punch(const SxcDisk *disk, const SxcTask *task, uint64_t lba, uint64_t count)
{
    if (count == 0)
        return 0;
    uint64_t blockSize = disk->identity.blockSize;
    const int mode = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE;
    if (disk->fd >= 0 &&
        fallocate(disk->fd, mode, (off_t)(lba * blockSize), (off_t)(count * blockSize)) == 0)
        return 0;
    return fill(disk, task, NULL, lba, count);
}

int sxcWriteSame(const SxcDisk *disk, SxcTask *task, const SxcCdb *cdb)
{
    uint64_t count = cdb->length;
    if (count == 0 || count > disk->identity.maxSameBlocks) {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
        return 0;
    }
    if ((cdb->mode & sxcSameUnmaps) && sxcIsZeros(task->data, task->length))
        return punch(disk, task, cdb->address, count);
    return fill(disk, task, task->length ? task->data : NULL, cdb->address, count);
}

size_t sxcUnmapRangeCount(const SxcTask *unmap)
{
    if (unmap->length < listHeaderSize)
        return 0;
    return sxcMin(sxcGet16(unmap->data + 2), unmap->length - listHeaderSize) / rangeSize;
}

SxcBlockRange sxcUnmapRange(const SxcTask *unmap, size_t index)
{
    const uint8_t *range = unmap->data + listHeaderSize + index * rangeSize;
    return (SxcBlockRange){sxcGet64(range), sxcGet32(range + 8)};
}

static uint16_t checkRanges(const SxcDisk *disk, const SxcTask *task)
{
    if (task->length < listHeaderSize)
        return task->length ? sxcAscListLengthError : sxcAscNone;
    if (sxcUnmapRangeCount(task) > mostRanges)
        return sxcAscInvalidListField;
    for (size_t i = 0; i < sxcUnmapRangeCount(task); i++) {
        SxcBlockRange range = sxcUnmapRange(task, i);
        if (!sxcFits(range.lba, range.blocks, disk->identity.blockCount))
            return sxcAscLbaOutOfRange;
    }
    return sxcAscNone;
}

int sxcUnmap(const SxcDisk *disk, SxcTask *task)
{
    uint16_t refusal = checkRanges(disk, task);
    if (refusal) {
        sxcAnswerIllegal(task, refusal);
        return 0;
    }
    int problem = 0;
    for (size_t i = 0; !problem && i < sxcUnmapRangeCount(task); i++) {
        SxcBlockRange range = sxcUnmapRange(task, i);
        problem = punch(disk, task, range.lba, range.blocks);
    }
    return problem;
}

/* The end of the run of like blocks that starts at lba. When in doubt, a block is mapped. */
static uint64_t findRun(const SxcDisk *disk, uint64_t lba, bool *mapped)
{
    uint64_t blockSize = disk->identity.blockSize;
    off_t data = lseek(disk->fd, (off_t)(lba * blockSize), SEEK_DATA);
    if (data < 0 && errno == ENXIO) {
        /* Blocks past the end of a truncated image are lost, so they must not pass for zeros. */
        off_t end = lseek(disk->fd, 0, SEEK_END);
        *mapped = end < 0 || (uint64_t)end / blockSize <= lba;
        return *mapped ? UINT64_MAX : (uint64_t)end / blockSize;
    }
    *mapped = data < 0 || (uint64_t)data / blockSize == lba;
    if (data >= 0 && !*mapped)
        return (uint64_t)data / blockSize;
    off_t hole = data < 0 ? -1 : lseek(disk->fd, data, SEEK_HOLE);
    return hole < 0 ? UINT64_MAX
                    : sxcMax(sxcRoundUp((uint64_t)hole, blockSize) / blockSize, lba + 1);
}

int sxcAnswerLbaStatus(const SxcDisk *disk, SxcTask *task, const SxcCdb *cdb)
{
    uint64_t capacity = disk->identity.blockCount;
    if (cdb->address >= capacity) {
        sxcAnswerIllegal(task, sxcAscLbaOutOfRange);
        return 0;
    }
    uint8_t reply[listHeaderSize + mostRanges * rangeSize] = {0};
    size_t length = listHeaderSize;
    uint64_t lba = cdb->address;
    do {
        bool mapped;
        uint64_t count = sxcMin(sxcMin(findRun(disk, lba, &mapped), capacity) - lba, INT32_MAX);
        sxcPut64(reply + length, lba);
        sxcPut32(reply + length + 8, (uint32_t)count);
        reply[length + 12] = mapped ? 0 : deallocated;
        length += rangeSize;
        lba += count;
    } while (lba < capacity && length + rangeSize <= sxcMin(cdb->length, sizeof reply));
    sxcPut32(reply, (uint32_t)length - 4);
    sxcAnswerData(task, reply, length, cdb->length);
    return 0;
}

void sxcAnswerCapacity(const SxcDisk *disk, SxcTask *task, const SxcCdb *cdb)
{
    uint8_t reply[SXC_IDENTITY_REPLY];
    if (cdb->opcode == sxcCdbReadCapacity10) {
        sxcAnswerData(task, reply, sxcEncodeCapacity10(&disk->identity, reply), SIZE_MAX);
        return;
    }
    size_t length = sxcEncodeCapacity16(&disk->identity, reply);
    reply[14] = 0xC0; /* thin, and unmapped blocks are zeros */
    sxcAnswerData(task, reply, length, cdb->length);
}

bool sxcAnswerDiskPage(const SxcDisk *disk, SxcTask *task, const SxcCdb *cdb)
{
    uint8_t reply[64] = {0};
    size_t length = sizeof reply;
    if (cdb->mode != sxcInquiryVpd || cdb->address < sxcVpdBlockLimits ||
        cdb->address > sxcVpdProvisioning)
        return false;
    if (cdb->address == sxcVpdBlockLimits) {
        reply[4] = 0x01; /* WRITE SAME of 0 blocks does not mean all the rest */
        reply[5] =
            (uint8_t)sxcMin(UINT8_MAX, SXC_MIB / disk->identity.blockSize); /* COMPARE AND WRITE */
        sxcPut16(reply + 6, (uint16_t)blocksInHole(disk));
        sxcPut32(reply + 20, UINT32_MAX); /* blocks in one UNMAP */
        sxcPut32(reply + 24, mostRanges);
        sxcPut32(reply + 28, blocksInHole(disk));
        reply[32] = 0x80; /* holes are aligned from block 0 */
        sxcPut64(reply + 36, disk->identity.maxSameBlocks);
    } else if (cdb->address == sxcVpdProvisioning) {
        reply[5] = 0xE4; /* UNMAP and both sizes of WRITE SAME unmap, to zeros */
        reply[6] = 0x02; /* thin */
        length = 8;
    }
    sxcAnswerData(task, reply,
                  sxcFinishVpdPage(&disk->identity, (uint8_t)cdb->address, reply, length),
                  cdb->length);
    return true;
}
