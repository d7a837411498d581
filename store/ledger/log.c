#include "store/ledger/log.h"

#include <stdlib.h>
#include <xxhash.h>

#include "scsi/field.h"
#include "store/catalogue/extents.h"

[[gnu::nonstring]] static const char magic[8] = "SXCLEDG\n";

enum {
    version = 2, /* adds the form of a disk's sequence number */
    versionAt = 8,
    flagsAt = 10,
    lengthAt = 12,
    generationAt = 16,
    sequenceAt = 24,
    numberAt = 32,
    digestAt = 40,
    nextAt = 48,
    sealAt = 56,

    beginsBatch = 1,
    endsBatch = 2,

    blocksAWrite = 256,
    blocksARead = 16
};

SxcPoolDevices *sxcTryLedgerDisk(SxcWork *work, uint64_t disk)
{
    return sxcTryPoolDevices(work, SXC_ONE_DISK(disk), (SxcCaller){.isOptional = true},
                             &SXC_NO_ERROR);
}

void sxcFetchLogExtents(SxcWork *work, uint64_t disk, SxcLog *log)
{
    SXC_SCOPED SxcNumberList starts = sxcFetchLedgerExtents(work->sql, disk);
    log->extents.count = 0;
    for (size_t i = 0; i < starts.count; i++) {
        if (!SXC_PUSH(&log->extents, starts.items[i]))
            (void)SXC_STOP_FOR_MEMORY(work);
    }
}

static uint64_t blocksInGap(const SxcStoreSettings *settings)
{
    return (sxcFirstExtent(settings) / sxcGrain - 2) / 2;
}

static uint64_t blocksInExtent(const SxcStoreSettings *settings)
{
    return settings->extent / sxcGrain / 2;
}

/* The last is never written: a block has to know where the next one lies. */
uint64_t sxcLogBlocks(const SxcStoreSettings *settings, uint64_t extents)
{
    return blocksInGap(settings) + extents * blocksInExtent(settings) - 1;
}

static uint64_t addressOf(const SxcStoreSettings *settings, const SxcLog *log, uint64_t slot,
                          uint64_t number)
{
    uint64_t inGap = blocksInGap(settings);
    uint64_t inExtent = blocksInExtent(settings);
    if (number < inGap)
        return (1 + slot * inGap + number) * sxcGrain;
    return log->extents.items[(number - inGap) / inExtent] +
           (slot * inExtent + (number - inGap) % inExtent) * sxcGrain;
}

static uint64_t sealOf(const SxcStoreSettings *settings, const uint8_t *block)
{
    uint64_t ofPayload =
        XXH3_64bits_withSeed(block + sxcLogHeader, sxcLogPayload, sxcGet64(settings->identity));
    return XXH3_64bits_withSeed(block, sealAt, ofPayload);
}

/* What an abandoned batch has left behind a shorter one does not go on from that. */
static uint64_t digestOf(const uint8_t *block, uint64_t before)
{
    return XXH3_64bits_withSeed(block + sxcLogHeader, sxcLogPayload,
                                XXH3_64bits_withSeed(block, digestAt, before));
}

static void writeTo(SxcLogWriter *writer, const SxcLog *log)
{
    const SxcStoreSettings *settings = &writer->work->settings;
    uint64_t count = writer->blocks.count / sxcGrain;
    uint64_t first = writer->end.blocks - count;
    for (uint64_t i = 0, runStart = 0; i < count && !writer->failedLog; i++) {
        uint8_t *block = writer->blocks.items + i * sxcGrain;
        uint64_t at = addressOf(settings, log, writer->end.slot, first + i);
        uint64_t next = addressOf(settings, log, writer->end.slot, first + i + 1);
        sxcPut64(block + nextAt, next);
        sxcPut64(block + sealAt, sealOf(settings, block));
        if (next == at + sxcGrain && i + 1 < count)
            continue;
        uint64_t before = (i - runStart) * sxcGrain;
        if (!sxcWritePoolDisk(writer->work, log->devices, at - before, block - before,
                              before + sxcGrain))
            writer->failedLog = log;
        runStart = i + 1;
    }
}

static void endBlock(SxcLogWriter *writer, bool isLast)
{
    SxcLogEnd *end = &writer->end;
    uint8_t *block = writer->blocks.items + writer->blocks.count - sxcGrain;
    memcpy(block, magic, sizeof magic);
    sxcPut16(block + versionAt, version);
    sxcPut16(block + flagsAt, (writer->hasBegun ? 0 : beginsBatch) | (isLast ? endsBatch : 0));
    sxcPut32(block + lengthAt, (uint32_t)writer->filled);
    sxcPut64(block + generationAt, end->generation);
    sxcPut64(block + sequenceAt, end->sequence);
    sxcPut64(block + numberAt, end->blocks++);
    sxcPut64(block + digestAt, end->digest = digestOf(block, end->digest));
    writer->hasBegun = true;
    writer->filled = 0;
    if (!isLast && writer->blocks.count < blocksAWrite * sxcGrain)
        return;
    for (size_t i = 0; i < writer->logCount; i++)
        writer->isTooLong |=
            end->blocks > sxcLogBlocks(&writer->work->settings, writer->logs[i].extents.count);
    for (size_t i = 0; i < writer->logCount && !writer->isTooLong; i++)
        writeTo(writer, &writer->logs[i]);
    writer->blocks.count = 0;
}

static bool beginBlock(SxcLogWriter *writer)
{
    return sxcAppend(&writer->blocks, NULL, sxcGrain) || SXC_STOP_FOR_MEMORY(writer->work);
}

void sxcAppendToLog(SxcLogWriter *writer, const void *bytes, size_t length)
{
    for (size_t done = 0, some; done < length && sxcIsWell(writer->work); done += some) {
        if (writer->filled == sxcLogPayload)
            endBlock(writer, false);
        if (writer->filled == 0 && !beginBlock(writer))
            return;
        some = sxcMin(length - done, sxcLogPayload - writer->filled);
        memcpy(writer->blocks.items + writer->blocks.count - sxcLogPayload + writer->filled,
               (const uint8_t *)bytes + done, some);
        writer->filled += some;
    }
}

bool sxcEndBatch(SxcLogWriter *writer)
{
    SxcWork *work = writer->work;
    if (sxcIsWell(work) && (writer->filled > 0 || beginBlock(writer)))
        endBlock(writer, true);
    for (size_t i = 0; i < writer->logCount && !writer->failedLog && !writer->isTooLong; i++) {
        if (!sxcFlushPoolDisk(work, writer->logs[i].devices))
            writer->failedLog = &writer->logs[i];
    }
    free(writer->blocks.items);
    return sxcIsWell(work) && !writer->failedLog && !writer->isTooLong;
}

bool sxcEraseLog(SxcWork *work, SxcPoolDevices *devices)
{
    const uint8_t zeros[sxcGrain] = {0};
    for (uint64_t slot = 0; slot < 2; slot++)
        sxcWritePoolDisk(work, devices, (1 + slot * blocksInGap(&work->settings)) * sxcGrain, zeros,
                         sizeof zeros);
    return sxcFlushPoolDisk(work, devices);
}

typedef struct Window {
    uint64_t start;
    uint64_t length;
    uint64_t wanted; /* bytes, at most; 0 for any */
    uint8_t bytes[blocksARead * sxcGrain];
} Window;

/* NULL unless a sealed block lies there. */
static const uint8_t *fetchBlock(SxcWork *work, SxcPoolDevices *devices, Window *window,
                                 uint64_t at)
{
    const SxcIdentity *disk = &sxcPoolHandle(devices, 0)->identity;
    uint64_t size = sxcRoundDown(disk->blockCount * disk->blockSize, sxcGrain);
    if (at % sxcGrain || at >= size)
        return NULL;
    for (uint64_t most = window->wanted ? sxcMin(window->wanted, sizeof window->bytes)
                                        : sizeof window->bytes;
         at - window->start >= window->length; most = sxcGrain) {
        window->start = at;
        window->length = sxcMin(most, size - at);
        SxcDiskRead read = {.start = at,
                            window->bytes,
                            window->length,
                            .passesCache = true,
                            .damage = &SXC_NO_ERROR};
        if (sxcReadPoolDisk(work, devices, read))
            break;
        window->length = 0;
        if (!sxcAreUsable(work, devices) || most == sxcGrain)
            return NULL;
    }
    const uint8_t *block = window->bytes + (at - window->start);
    return memcmp(block, magic, sizeof magic) == 0 &&
                   sxcGet64(block + sealAt) == sealOf(&work->settings, block)
               ? block
               : NULL;
}

/* A later batch is begun only when those before it are durable. */
static uint64_t findLaterBatch(SxcWork *work, SxcPoolDevices *devices, Window *window, uint64_t at,
                               const SxcLogEnd *reached)
{
    uint64_t sequence = 0;
    for (uint64_t skipped = 1; skipped < blocksAWrite && sxcIsWell(work); skipped++) {
        const uint8_t *block = fetchBlock(work, devices, window, at + skipped * sxcGrain);
        if (block && sxcGet16(block + flagsAt) & beginsBatch &&
            sxcGet64(block + numberAt) == reached->blocks + skipped &&
            (reached->blocks == 0 || sxcGet64(block + generationAt) == reached->generation))
            sequence = sxcMax(sequence, sxcGet64(block + sequenceAt));
    }
    return sequence;
}

static void noteExtent(SxcWork *work, const SxcLogReader *reader, uint64_t number, uint64_t at)
{
    uint64_t inGap = blocksInGap(&work->settings);
    uint64_t inExtent = blocksInExtent(&work->settings);
    if (number >= inGap && (number - inGap) % inExtent == 0 &&
        !SXC_PUSH(&reader->log->extents, at - reader->slot * inExtent * sxcGrain))
        (void)SXC_STOP_FOR_MEMORY(work);
}

/* Of the log up to this block. */
static SxcLogEnd endAt(const uint8_t *block, uint64_t slot)
{
    return (SxcLogEnd){sxcGet64(block + generationAt), slot, sxcGet64(block + numberAt) + 1,
                       sxcGet64(block + digestAt), sxcGet64(block + sequenceAt)};
}

SxcLogSurvey sxcReadLog(SxcWork *work, const SxcLogReader *reader)
{
    SxcLogSurvey survey = {.end.slot = reader->slot};
    SxcLogEnd reached = survey.end;
    Window window = {0};
    uint64_t at = addressOf(&work->settings, reader->log, reader->slot, 0);
    reader->log->extents.count = 0;
    while ((!reader->mostBlocks || reached.blocks < reader->mostBlocks) && sxcMayGoOn(work)) {
        window.wanted = reader->mostBlocks ? (reader->mostBlocks - reached.blocks) * sxcGrain : 0;
        const uint8_t *block = fetchBlock(work, reader->log->devices, &window, at);
        survey.isNewer = block && sxcGet16(block + versionAt) > version;
        if (!block || survey.isNewer || sxcGet32(block + lengthAt) > sxcLogPayload ||
            sxcGet64(block + digestAt) != digestOf(block, reached.digest)) {
            survey.lostSequence = findLaterBatch(work, reader->log->devices, &window, at, &reached);
            break;
        }
        noteExtent(work, reader, reached.blocks, at);
        reached = endAt(block, reader->slot);
        if (sxcGet16(block + flagsAt) & endsBatch)
            survey.end = reached;
        if (reader->onPayload)
            reader->onPayload(reader->context, block + sxcLogHeader, sxcGet32(block + lengthAt));
        at = sxcGet64(block + nextAt);
    }
    return survey;
}

/* From one sector, so its seal is not checked. All zeros if no block lies there. */
static SxcLogEnd peekAtBlock(SxcWork *work, const SxcLog *log, uint64_t slot, uint64_t number)
{
    uint8_t block[sxcGrain];
    uint32_t sector = sxcPoolHandle(log->devices, 0)->identity.blockSize;
    SxcDiskRead read = {.start = addressOf(&work->settings, log, slot, number),
                        block,
                        sxcMax(sector, sxcLogHeader),
                        .passesCache = true,
                        .damage = &SXC_NO_ERROR};
    bool wasRead = sxcReadPoolDisk(work, log->devices, read);
    return wasRead && memcmp(block, magic, sizeof magic) == 0 ? endAt(block, slot) : (SxcLogEnd){0};
}

/* The highest sequence number from the block of that number on, while they are later than the
 * end's. */
static uint64_t followLater(SxcWork *work, const SxcLog *log, uint64_t slot, uint64_t number,
                            SxcLogEnd end)
{
    Window window = {0};
    uint64_t highest = 0;
    uint64_t at = addressOf(&work->settings, log, slot, number);
    for (const uint8_t *block;
         (block = fetchBlock(work, log->devices, &window, at)) &&
         sxcGet64(block + numberAt) == number++ && sxcGet64(block + sequenceAt) > end.sequence;
         at = sxcGet64(block + nextAt))
        highest = sxcMax(highest, sxcGet64(block + sequenceAt));
    return highest;
}

SxcTailCheck sxcCheckLogTail(SxcWork *work, const SxcLog *log, SxcLogEnd end)
{
    SxcTailCheck tail = {0};
    bool hasStart = false;
    for (uint64_t slot = 0; slot < 2; slot++) {
        SxcLogEnd first = peekAtBlock(work, log, slot, 0);
        hasStart |= slot == end.slot && first.generation == end.generation;
        if (first.sequence > end.sequence)
            tail.laterSequence = sxcMax(tail.laterSequence, followLater(work, log, slot, 0, end));
    }
    if (end.blocks == 0 || end.blocks > sxcLogBlocks(&work->settings, log->extents.count))
        return tail;
    tail.reachesEnd =
        hasStart && peekAtBlock(work, log, end.slot, end.blocks - 1).digest == end.digest;
    if (peekAtBlock(work, log, end.slot, end.blocks).sequence > end.sequence)
        tail.laterSequence =
            sxcMax(tail.laterSequence, followLater(work, log, end.slot, end.blocks, end));
    return tail;
}
