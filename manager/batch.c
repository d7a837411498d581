#include "manager/batch.h"

#include <stdlib.h>
#include <string.h>

#include "aco/order.h"

enum {
    memoryPerOrder = 256 /* about what running one takes */
};

SxcOrderBatch *sxcNewOrderBatch(size_t bytes)
{
    SxcOrderBatch *batch = malloc(sizeof *batch + bytes);
    if (batch)
        *batch = (SxcOrderBatch){.references = 1, .memoryBytes = sizeof *batch + bytes};
    return batch;
}

/* Sets the order's pointers to text that it does not use, which may be anything, to NULL. */
static void clearUnusedTexts(SxcOrder *order)
{
    SxcFifoRole role = sxcOrderTraits(order->type)->role;
    bool mayHaveName = order->type == sxcOpLiteralToFifo || order->type == sxcOpFifoToApplication ||
                       order->type == sxcOpMarker || order->type == sxcOpFifoTransform;
    if (role == sxcRoleNone)
        order->fifo = NULL;
    if (role != sxcRoleRelays)
        order->toFifo = NULL;
    if (!mayHaveName)
        order->name = NULL;
}

static size_t sizeOfText(const char *text)
{
    return text ? strlen(text) + 1 : 0;
}

static size_t textSize(SxcOrder order)
{
    clearUnusedTexts(&order);
    return sizeOfText(order.fifo) + sizeOfText(order.toFifo) + sizeOfText(order.name);
}

/* Returns a copy of the text, or NULL for NULL, and moves room past it. */
static const char *copyText(const char *text, char **room)
{
    if (!text)
        return NULL;
    char *copy = *room;
    memcpy(copy, text, sizeOfText(text));
    *room += sizeOfText(text);
    return copy;
}

static void copyTexts(SxcOrder *order, char **room)
{
    clearUnusedTexts(order);
    order->fifo = copyText(order->fifo, room);
    order->toFifo = copyText(order->toFifo, room);
    order->name = copyText(order->name, room);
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
        copyTexts(&copies[i], &nextText);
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
