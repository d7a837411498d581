#include "manager/batch.h"

#include <stdlib.h>
#include <string.h>

#include "aco/order.h"

enum {
    memoryPerOrder = 256, /* about what running one takes */
    mostTexts = 3
};

SxcOrderBatch *sxcNewOrderBatch(size_t bytes)
{
    SxcOrderBatch *batch = malloc(sizeof *batch + bytes);
    if (batch)
        *batch = (SxcOrderBatch){.references = 1, .memoryBytes = sizeof *batch + bytes};
    return batch;
}

/* Lists the order's fields that point to text, and returns their count. Its other pointers are
 * ignored, and so may be anything. */
static size_t findTexts(SxcOrder *order, const char **texts[mostTexts])
{
    SxcFifoRole role = sxcOrderTraits(order->type)->role;
    bool mayHaveName = order->type == sxcOpLiteralToFifo || order->type == sxcOpFifoToApplication ||
                       order->type == sxcOpMarker || order->type == sxcOpFifoTransform;
    size_t count = 0;
    if (role != sxcRoleNone)
        texts[count++] = &order->fifo;
    if (role == sxcRoleRelays)
        texts[count++] = &order->toFifo;
    if (mayHaveName && order->name)
        texts[count++] = &order->name;
    return count;
}

static size_t textSize(SxcOrder order)
{
    const char **texts[mostTexts];
    size_t count = findTexts(&order, texts);
    size_t size = 0;
    for (size_t i = 0; i < count; i++)
        size += strlen(*texts[i]) + 1;
    return size;
}

/* Points the order at copies of its texts. Returns the end of the copies. */
static char *copyTexts(SxcOrder *order, char *room)
{
    const char **texts[mostTexts];
    size_t count = findTexts(order, texts);
    for (size_t i = 0; i < count; i++) {
        size_t size = strlen(*texts[i]) + 1;
        memcpy(room, *texts[i], size);
        *texts[i] = room;
        room += size;
    }
    return room;
}

static bool hasLiteralBytes(const SxcOrder *order)
{
    return order->type == sxcOpLiteralToFifo && (order->data || order->source);
}

static size_t literalSize(const SxcOrder *order)
{
    return hasLiteralBytes(order) ? order->bytes : 0;
}

static bool copyLiteral(SxcOrder *order, uint8_t *room, SxcError *error)
{
    if (!hasLiteralBytes(order))
        return true;
    if (order->source) {
        int status = order->source(order->context, room, order->bytes);
        if (status != 0)
            return SXC_FAIL(error, sxcErrorCallback, "its source function returned %d", status);
    }
    if (order->data)
        memcpy(room, order->data, order->bytes);
    order->source = NULL;
    order->data = room;
    return true;
}

SxcOrderBatch *sxcPackOrders(const SxcOrder *orders, size_t count, size_t first, SxcError *error)
{
    size_t textBytes = 0;
    size_t literalBytes = 0;
    for (size_t i = 0; i < count; i++) {
        textBytes += textSize(orders[i]);
        literalBytes += literalSize(&orders[i]);
    }
    SxcOrderBatch *batch = sxcNewOrderBatch(count * sizeof *orders + textBytes + literalBytes);
    if (!batch) {
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    SxcOrder *copies = (SxcOrder *)batch->storage;
    char *nextText = (char *)(copies + count);
    uint8_t *nextLiteral = (uint8_t *)nextText + textBytes;
    for (size_t i = 0; i < count; i++) {
        copies[i] = orders[i];
        nextText = copyTexts(&copies[i], nextText);
        if (!copyLiteral(&copies[i], nextLiteral, error)) {
            free(batch);
            sxcAddOrderContextAt(error, &orders[i], first + i);
            return NULL;
        }
        nextLiteral += literalSize(&copies[i]);
    }
    batch->orders = copies;
    batch->count = count;
    batch->first = first;
    batch->memoryBytes += count * memoryPerOrder;
    return batch;
}

void sxcChargeOrderBatch(SxcOrderBatch *batch, atomic_size_t *account)
{
    batch->memoryAccount = account;
    atomic_fetch_add(account, batch->memoryBytes);
}

SxcOrderBatch *sxcRetainOrderBatch(SxcOrderBatch *batch)
{
    if (batch)
        batch->references++;
    return batch;
}

void sxcReleaseOrderBatch(SxcOrderBatch *batch)
{
    if (!batch)
        return;
    batch->references--;
    if (batch->references > 0)
        return;
    if (batch->memoryAccount)
        atomic_fetch_sub(batch->memoryAccount, batch->memoryBytes);
    free(batch);
}
