#include "tests/support/model.h"

#include <stdlib.h>
#include <string.h>

static void addObject(ModelDevice *tape, const uint8_t *data, size_t length)
{
    while (tape->records.count > tape->position)
        free(tape->records.items[--tape->records.count].items);
    SxcBytes record = {0};
    appendBytes(&record, data, length);
    MUST(SXC_PUSH(&tape->records, record));
    tape->position++;
}

static void loadTape(ModelDevice *tape, int fd)
{
    SxcBytes image = readAll(fd);
    for (const uint8_t *at = image.items; at < image.items + image.count;) {
        size_t length = (size_t)(at[0] | at[1] << 8 | at[2] << 16);
        addObject(tape, at + 4, length);
        at += length ? 8 + length + length % 2 : 4;
    }
    tape->position = 0;
    free(image.items);
}

void startModel(Model *model, const Array *array)
{
    *model = (Model){0};
    for (size_t i = 0; i < array->count; i++) {
        const Lun *lun = &array->luns[i];
        model->media[i].blockSize = lun->identity.blockSize;
        if (lun->identity.blockSize)
            appendBytes(&model->media[i].bytes, lun->bytes.items, lun->bytes.count);
        else
            loadTape(&model->media[i], lun->tapeFd);
    }
    for (size_t i = 0; i < array->command.deviceCount; i++)
        model->devices[i] = &model->media[array->specs[i].url[8] - '0'];
    for (size_t i = 0; i < modelFifos; i++)
        appendBytes(&model->fifos[i], NULL, 0);
}

void freeModel(Model *model)
{
    for (size_t i = 0; i < maxLuns; i++) {
        for (size_t j = 0; j < model->media[i].records.count; j++)
            free(model->media[i].records.items[j].items);
        free(model->media[i].records.items);
        free(model->media[i].bytes.items);
    }
    for (size_t i = 0; i < modelFifos; i++)
        free(model->fifos[i].items);
    free(model->application.items);
}

static SxcBytes *fifoNamed(Model *model, const char *name)
{
    MUST(name[0] >= '0' && name[0] < '0' + modelFifos);
    return &model->fifos[name[0] - '0'];
}

static const uint8_t *nextRecord(ModelDevice *tape, size_t size)
{
    MUST(tape->position < tape->records.count && tape->records.items[tape->position].count == size);
    return tape->records.items[tape->position++].items;
}

static void supply(Model *model, const SxcOrder *order, ModelDevice *device)
{
    SxcBytes *fifo = fifoNamed(model, order->fifo);
    size_t start = order->lba * device->blockSize + order->offset;
    if (order->type == sxcOpLiteralToFifo) {
        appendBytes(fifo, order->source ? order->context : order->data, order->bytes);
    } else if (order->type == sxcOpTapeToFifo) {
        for (size_t i = 0; i < order->count; i++)
            appendBytes(fifo, nextRecord(device, order->recordSize), order->recordSize);
    } else if (order->type == sxcOpTapePartToFifo) {
        appendBytes(fifo, nextRecord(device, order->recordSize) + order->offset, order->bytes);
    } else {
        appendBytes(fifo, device->bytes.items + start,
                    order->type == sxcOpDiskToFifo ? order->count * device->blockSize
                                                   : order->bytes);
    }
}

static void take(Model *model, const SxcOrder *order, ModelDevice *device)
{
    SxcBytes *fifo = fifoNamed(model, order->fifo);
    size_t unit = order->type == sxcOpFifoToDisk   ? device->blockSize
                  : order->type == sxcOpFifoToTape ? order->recordSize
                                                   : 0;
    size_t length = order->flags & sxcOrderAll
                        ? fifo->count
                        : sxcMin(fifo->count, unit ? order->count * unit : order->bytes);
    SxcBytes taken = {0};
    appendBytes(&taken, fifo->items, length);
    while (unit && (order->flags & sxcOrderPad) && taken.count % unit)
        appendBytes(&taken, NULL, 1);
    if (order->type != sxcOpFifoToFifoCopy) {
        fifo->count -= length;
        memmove(fifo->items, fifo->items + length, fifo->count);
    }

    if (order->toFifo) {
        appendBytes(fifoNamed(model, order->toFifo), taken.items, taken.count);
    } else if (order->type == sxcOpFifoToApplication) {
        appendBytes(&model->application, taken.items, taken.count);
    } else if (order->type != sxcOpFifoToDiscard) {
        model->bytesWritten += taken.count;
        if (device->blockSize)
            memcpy(device->bytes.items + order->lba * device->blockSize + order->offset,
                   taken.items, taken.count);
        for (size_t at = 0; !device->blockSize && at < taken.count; at += unit)
            addObject(device, taken.items + at, sxcMin(unit, taken.count - at));
    }
    free(taken.items);
}

static void space(ModelDevice *tape, const SxcOrder *order)
{
    for (int64_t left = llabs(order->distance); left > 0;) {
        size_t passed = order->distance > 0 ? tape->position++ : --tape->position;
        MUST(passed < tape->records.count);
        left -= !(order->flags & sxcOrderFilemarks) || tape->records.items[passed].count == 0;
    }
}

/* Only block to block, between disks of one block size. */
static void concrete(Model *model, const SxcOrder *order, const ModelDevice *from)
{
    const uint8_t *bytes = order->data;
    size_t size = from->blockSize;
    memmove(model->devices[order->toDevice]->bytes.items + bytes[27] * size,
            from->bytes.items + bytes[19] * size, bytes[11] * size);
    model->bytesWritten += bytes[11] * size;
}

void applyOrder(Model *model, const SxcOrder *order)
{
    ModelDevice *device = model->devices[order->device];
    switch (order->type) {
    case sxcOpDiskToFifo:
    case sxcOpDiskPartToFifo:
    case sxcOpDiskBytesToFifo:
    case sxcOpTapeToFifo:
    case sxcOpTapePartToFifo:
    case sxcOpLiteralToFifo:
        supply(model, order, device);
        break;
    case sxcOpWriteFilemarks:
        for (size_t i = 0; i < order->count; i++)
            addObject(device, NULL, 0);
        break;
    case sxcOpSpace:
        space(device, order);
        break;
    case sxcOpLocate:
    case sxcOpRewind:
        device->position = order->position;
        break;
    case sxcOpConcrete:
        concrete(model, order, device);
        break;
    case sxcOpMarker:
    case sxcOpFlush:
        break;
    default:
        take(model, order, device);
    }
}

static bool matchesTape(const ModelDevice *tape, int fd)
{
    SxcBytes expected = {0};
    for (size_t i = 0; i < tape->records.count; i++)
        appendRecord(&expected, tape->records.items[i].items,
                     (uint32_t)tape->records.items[i].count);
    SxcBytes actual = readAll(fd);
    bool same = CHECK(sameBytes(&actual, expected.items, expected.count));
    free(expected.items);
    free(actual.items);
    return same;
}

bool matchesModel(const Model *model, const Array *array)
{
    bool same = true;
    for (size_t i = 0; i < array->count; i++) {
        const Lun *lun = &array->luns[i];
        if (array->command.scratch == lun->url)
            continue;
        if (lun->identity.blockSize)
            same &= CHECK(sameBytes(&lun->bytes, model->media[i].bytes.items,
                                    model->media[i].bytes.count)) &&
                    CHECK(!lun->dirty);
        else
            same &= matchesTape(&model->media[i], lun->tapeFd);
    }
    return same;
}

bool runsRight(Array *array, const SxcOrder *orders, size_t count)
{
    Model model;
    startModel(&model, array);
    for (size_t i = 0; i < count; i++)
        applyOrder(&model, &orders[i]);
    const SxcResult *result = &array->result;
    SxcStatus status = runOn(array, orders, count);
    bool right = checkThat(status == sxcOk, result->message, __FILE__, __LINE__) &&
                 matchesModel(&model, array) &&
                 CHECK_EQUAL(result->bytesWritten, model.bytesWritten) &&
                 CHECK_EQUAL(result->offloadedBytes + result->hostBytes, model.bytesWritten);
    freeModel(&model);
    return right;
}
