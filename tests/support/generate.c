#include "tests/support/generate.h"

#include <stdlib.h>

#include "base/number.h"

static const char *const fifoNames[modelFifos] = {"0", "1", "2", "3"};
static const uint32_t recordSizes[] = {512, 1024, 4096, 1536, 1000, 301, 7, 8192};

enum {
    coarseSizes = 3,
    largestFifo = 200000
};

static uint64_t below(Generated *generated, uint64_t bound)
{
    return randomBelow(&generated->array->random, bound);
}

static bool oneIn(Generated *generated, uint64_t chances)
{
    return below(generated, chances) == 0;
}

static bool beCoarse(Generated *generated)
{
    return generated->coarse ? !oneIn(generated, 12) : oneIn(generated, 3);
}

static uint32_t anyRecordSize(Generated *generated)
{
    return recordSizes[below(generated,
                             beCoarse(generated) ? coarseSizes : SXC_COUNT(recordSizes))];
}

static uint8_t *keepRandom(Generated *generated, size_t length)
{
    uint8_t *bytes = malloc(length + 1);
    MUST(bytes && SXC_PUSH(&generated->buffers, bytes));
    randomBytes(&generated->array->random, bytes, length);
    return bytes;
}

static SxcCopyLimits anyLimits(Generated *generated)
{
    static const uint32_t counts[] = {1, 2, 3, 9, 64, 64};
    static const uint32_t sizes[] = {0, 0, 0, 512, 1000, 1024, 4096, 12288, UINT32_MAX};
    static const uint32_t listSizes[] = {0, 0, 100, 256, 1024};
    static const uint32_t inlineSizes[] = {0, 3, 64, 1000, 65536, 65536};
    static const uint32_t granules[] = {1, 1, 1, 1, 1, 4, 512, 2048};
    Random *random = &generated->array->random;
    if (oneIn(generated, 5))
        return oneIn(generated, 2) ? lioLimits() : sxcFullLimits();
    SxcCopyLimits limits = sxcFullLimits();
    limits.maxDevices = 1 + PICK(random, counts);
    limits.maxSegments = PICK(random, counts);
    limits.maxListBytes = PICK(random, listSizes);
    limits.maxSegmentBytes = PICK(random, sizes);
    limits.maxRecordBytes = PICK(random, sizes);
    limits.maxInlineBytes = PICK(random, inlineSizes);
    limits.dataGranularity = PICK(random, granules);
    limits.inlineGranularity = PICK(random, granules);
    limits.takesNoListId = oneIn(generated, 2);
    uint64_t rarity = 2 + below(generated, 8);
    for (size_t type = 0; type <= sxcSegLocate; type++)
        limits.offers[type] = limits.offers[type] && !oneIn(generated, rarity);
    return limits;
}

static void fillTape(Generated *generated, Lun *tape)
{
    for (uint64_t runs = below(generated, 5); runs > 0; runs--) {
        uint32_t size = anyRecordSize(generated);
        for (uint64_t records = 1 + below(generated, 6); records > 0; records--)
            loadRecord(tape, keepRandom(generated, size), size);
        if (oneIn(generated, 3))
            loadRecord(tape, NULL, 0);
    }
}

static void buildArray(Generated *generated)
{
    static const uint32_t blockSizes[] = {512, 512, 512, 512, 4096, 4096, 520};
    Array *array = generated->array;
    /* A mover that takes only large granules would otherwise get nothing to do. */
    uint32_t granule =
        generated->profile ? profileNamed(generated->profile).limits.dataGranularity : 1;
    for (uint64_t disks = 1 + below(generated, 3); disks > 0; disks--) {
        uint32_t blockSize = granule > 4096 ? granule : PICK(&array->random, blockSizes);
        addDisk(array, blockSize,
                (blockSize < 4096 ? 24 : 6) + below(generated, granule > 4096 ? 4 : 24));
    }
    for (uint64_t tapes = below(generated, 4); tapes > 0; tapes--)
        fillTape(generated, addTape(array));
    size_t named = array->count;
    if (oneIn(generated, 3)) {
        array->command.scratch =
            addDisk(array, PICK(&array->random, blockSizes), oneIn(generated, 8) ? 2 : 400)->url;
        array->command.deviceCount--;
    }
    for (size_t i = 0; i < array->count; i++) {
        if (generated->profile)
            addMoverLike(&array->luns[i], profileNamed(generated->profile), 255);
        else if (!oneIn(generated, 3))
            addMover(&array->luns[i], anyLimits(generated),
                     oneIn(generated, 4) ? (unsigned)below(generated, 256) : 255);
    }
    while (oneIn(generated, 4) && array->command.deviceCount < SXC_COUNT(array->specs))
        addAlias(array, &array->luns[below(generated, named)], oneIn(generated, 2));
    array->jitters = oneIn(generated, 4);
}

static void emit(Generated *generated, SxcOrder order)
{
    MUST(SXC_PUSH(&generated->orders, order));
    applyOrder(&generated->model, &order);
}

static uint64_t someOf(Generated *generated, uint64_t bytes)
{
    uint64_t some = below(generated, bytes + 1);
    return beCoarse(generated) ? sxcRoundDown(some, 512) : some;
}

static void readDisk(Generated *generated, SxcOrder order, const ModelDevice *disk)
{
    uint64_t blocks = disk->bytes.count / disk->blockSize;
    if (beCoarse(generated)) {
        order.type = sxcOpDiskToFifo;
        order.lba = below(generated, blocks);
        order.count = below(generated, 1 + (oneIn(generated, 4) ? blocks - order.lba
                                                                : sxcMin(blocks - order.lba, 6)));
    } else {
        bool part = oneIn(generated, 2);
        uint64_t room = part ? disk->blockSize : disk->bytes.count;
        order.type = part ? sxcOpDiskPartToFifo : sxcOpDiskBytesToFifo;
        order.lba = part ? below(generated, blocks) : 0;
        order.offset = below(generated, room);
        order.bytes = below(generated, room - order.offset + 1);
    }
    emit(generated, order);
}

static void readTape(Generated *generated, SxcOrder order, const ModelDevice *tape)
{
    const SxcBytes *records = tape->records.items;
    size_t run = 0;
    while (tape->position + run < tape->records.count && records[tape->position].count > 0 &&
           records[tape->position + run].count == records[tape->position].count)
        run++;
    if (run == 0) {
        emit(generated, ORDER(Locate, .device = order.device,
                              .position = below(generated, tape->records.count + 1)));
        return;
    }
    order.recordSize = (uint32_t)records[tape->position].count;
    order.type = beCoarse(generated) || oneIn(generated, 2) ? sxcOpTapeToFifo : sxcOpTapePartToFifo;
    order.count = 1 + below(generated, run);
    order.offset = order.type == sxcOpTapeToFifo ? 0 : below(generated, order.recordSize);
    order.bytes = below(generated, order.recordSize - order.offset + 1);
    emit(generated, order);
}

static void supplyLiteral(Generated *generated, SxcOrder order)
{
    order.type = sxcOpLiteralToFifo;
    order.bytes = someOf(generated, oneIn(generated, 30) ? 90000 : 1100);
    uint64_t kind = below(generated, 4);
    if (kind == 0) {
        order.flags = sxcOrderZeros;
    } else if (kind == 1) {
        order.source = generated->source;
        order.context = keepRandom(generated, order.bytes);
    } else {
        order.data = keepRandom(generated, order.bytes);
    }
    emit(generated, order);
}

/* Sets count and flags for a write of whole units, of which there is room for so many. */
static void takeUnits(Generated *generated, SxcOrder *order, uint64_t held, uint64_t unit,
                      uint64_t room)
{
    uint64_t padded = sxcRoundUp(held, unit) / unit;
    bool mayEndShort = order->type == sxcOpFifoToTape;
    if (padded > room || oneIn(generated, 2)) {
        order->count = below(generated, sxcMin(held / unit, room) + 1);
        order->flags = oneIn(generated, 4) ? sxcOrderPad : 0;
    } else if (oneIn(generated, 2) && (mayEndShort || held % unit == 0)) {
        order->flags = sxcOrderAll;
    } else {
        order->count = padded;
        order->flags = sxcOrderPad | (oneIn(generated, 2) ? sxcOrderAll : 0);
    }
}

static void writeDisk(Generated *generated, SxcOrder order, uint64_t held, const ModelDevice *disk)
{
    uint64_t blocks = disk->bytes.count / disk->blockSize;
    if (beCoarse(generated)) {
        order.type = sxcOpFifoToDisk;
        takeUnits(generated, &order, held, disk->blockSize, blocks);
        uint64_t count = order.flags & sxcOrderAll
                             ? sxcRoundUp(held, disk->blockSize) / disk->blockSize
                             : order.count;
        order.lba = below(generated, blocks - count + 1);
    } else {
        bool part = oneIn(generated, 2);
        uint64_t room = part ? disk->blockSize : disk->bytes.count;
        order.type = part ? sxcOpFifoToDiskPart : sxcOpFifoToDiskBytes;
        order.lba = part ? below(generated, blocks) : 0;
        order.bytes = below(generated, sxcMin(held, room) + 1);
        order.offset = below(generated, room - order.bytes + 1);
    }
    emit(generated, order);
}

static void consume(Generated *generated, SxcOrder order, uint64_t held)
{
    const ModelDevice *device = generated->model.devices[order.device];
    if (oneIn(generated, 5)) {
        order.type = oneIn(generated, 2) ? sxcOpFifoToDiscard : sxcOpFifoToApplication;
        order.flags = oneIn(generated, 4) ? sxcOrderAll : 0;
        order.bytes = someOf(generated, held);
        order.sink = generated->sink;
        order.context = generated;
        emit(generated, order);
    } else if (device->blockSize) {
        writeDisk(generated, order, held, device);
    } else {
        order.type = sxcOpFifoToTape;
        order.recordSize = anyRecordSize(generated);
        takeUnits(generated, &order, held, order.recordSize, 200);
        emit(generated, order);
    }
}

static void moveTape(Generated *generated, uint32_t device, const ModelDevice *tape)
{
    SxcOrder order =
        ORDER(Space, .device = device, .flags = oneIn(generated, 2) ? sxcOrderFilemarks : 0);
    bool forward = oneIn(generated, 2);
    int64_t reach = 0;
    for (size_t at = tape->position - !forward; at < tape->records.count;
         at += forward ? 1 : SIZE_MAX) {
        bool filemark = tape->records.items[at].count == 0;
        if (filemark && !order.flags)
            break;
        reach += filemark || !order.flags;
    }
    order.distance = (int64_t)below(generated, (uint64_t)reach + 1) * (forward ? 1 : -1);
    uint64_t kind = below(generated, 3);
    emit(generated, kind == 0 ? REWIND(device)
                    : kind == 1
                        ? ORDER(WriteFilemarks, .device = device, .count = below(generated, 3))
                        : order);
}

static void commandDisk(Generated *generated, uint32_t device, const ModelDevice *disk)
{
    uint32_t other = (uint32_t)below(generated, generated->array->command.deviceCount);
    if (generated->model.devices[other]->blockSize != disk->blockSize || oneIn(generated, 2)) {
        emit(generated, ORDER(Flush, .device = device));
        return;
    }
    Hex descriptor = fromHex("02 00 0018 00*24");
    MUST(descriptor.length == 28);
    uint8_t *bytes = keepRandom(generated, descriptor.length);
    bool upward = oneIn(generated, 2);
    for (size_t i = 0; i < descriptor.length; i++)
        bytes[i] = descriptor.bytes[i];
    bytes[1] = oneIn(generated, 3);
    bytes[11] = (uint8_t)(1 + below(generated, 2));
    bytes[upward ? 19 : 27] = (uint8_t)below(generated, 2);
    bytes[upward ? 27 : 19] = (uint8_t)(3 + below(generated, 2));
    emit(generated, ORDER(Concrete, .device = device, .toDevice = other, .data = bytes,
                          .bytes = descriptor.length));
}

static void relay(Generated *generated, SxcOrder order, uint64_t held)
{
    order.type =
        oneIn(generated, 4) && held < largestFifo ? sxcOpFifoToFifoCopy : sxcOpFifoToFifoMove;
    order.toFifo = fifoNames[below(generated, modelFifos)];
    order.flags = oneIn(generated, 5) ? sxcOrderAll : 0;
    order.bytes = someOf(generated, held);
    emit(generated, order);
}

static SxcOrder anyOperands(Generated *generated, size_t fifo)
{
    return (SxcOrder){.fifo = fifoNames[fifo],
                      .device = (uint32_t)below(generated, generated->array->command.deviceCount)};
}

static void addOrder(Generated *generated)
{
    static const char *const markerNames[] = {"A", "B", "C", "D"};
    size_t fifo = below(generated, modelFifos);
    SxcOrder order = anyOperands(generated, fifo);
    const ModelDevice *device = generated->model.devices[order.device];
    uint64_t held = generated->model.fifos[fifo].count;
    uint64_t choice = below(generated, 20);
    if (choice < 7)
        (device->blockSize ? readDisk : readTape)(generated, order, device);
    else if (choice < 9)
        supplyLiteral(generated, order);
    else if (choice < 13)
        relay(generated, order, held);
    else if (choice < 18)
        consume(generated, order, held);
    else if (choice < 19)
        emit(generated, MARKER(order.fifo, markerNames[fifo]));
    else
        (device->blockSize ? commandDisk : moveTape)(generated, order.device, device);
}

void generate(Generated *generated, uint64_t seed, const char *profile, SxcSourceFunction source,
              SxcSinkFunction sink)
{
    *generated =
        (Generated){.array = newArray(seed), .profile = profile, .source = source, .sink = sink};
    generated->coarse = oneIn(generated, 2);
    buildArray(generated);
    startModel(&generated->model, generated->array);
    for (uint64_t orders = 1 + below(generated, oneIn(generated, 6) ? 150 : 30); orders > 0;
         orders--)
        addOrder(generated);
    size_t first = below(generated, modelFifos);
    for (size_t i = 0; i < modelFifos; i++) {
        size_t fifo = (first + i) % modelFifos;
        while (generated->model.fifos[fifo].count > 0)
            consume(generated, anyOperands(generated, fifo), generated->model.fifos[fifo].count);
    }
}

void freeGenerated(Generated *generated)
{
    for (size_t i = 0; i < generated->buffers.count; i++)
        free(generated->buffers.items[i]);
    free(generated->buffers.items);
    free(generated->orders.items);
    freeModel(&generated->model);
    freeArray(generated->array);
}

uint64_t setting(const char *name, uint64_t usual)
{
    const char *text = getenv(name);
    MUST(!text || !sxcParseNumber(text, &usual));
    return usual;
}
