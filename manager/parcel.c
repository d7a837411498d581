#include "manager/parcel.h"

#include <stdlib.h>
#include <string.h>

enum {
    weightOfOrder = 256 /* about what running it takes */
};

SxcParcel *sxcNewParcel(size_t bytes)
{
    SxcParcel *parcel = malloc(sizeof *parcel + bytes);
    if (parcel)
        *parcel = (SxcParcel){.users = 1, .weight = sizeof *parcel + bytes};
    return parcel;
}

/* An order's other pointers are ignored, and so may be anything. */
static void findTexts(SxcOrder *order, const char **texts[3])
{
    SxcFifoRole role = sxcOrderTraits(order->type)->role;
    bool hasName = order->type == sxcOpLiteralToFifo || order->type == sxcOpFifoToApplication ||
                   order->type == sxcOpMarker || order->type == sxcOpFifoTransform;
    texts[0] = role != sxcRoleNone ? &order->fifo : NULL;
    texts[1] = role == sxcRoleRelays ? &order->toFifo : NULL;
    texts[2] = hasName && order->name ? &order->name : NULL;
}

static size_t literalSize(const SxcOrder *order)
{
    return order->type == sxcOpLiteralToFifo && (order->data || order->source) ? order->bytes : 0;
}

static bool keepLiteral(SxcOrder *order, uint8_t *bytes, SxcError *error)
{
    if (order->type != sxcOpLiteralToFifo || (!order->data && !order->source))
        return true;
    int status = order->source ? order->source(order->context, bytes, order->bytes) : 0;
    if (order->data)
        memcpy(bytes, order->data, order->bytes);
    order->source = NULL;
    order->data = bytes;
    return status == 0 ||
           SXC_FAIL(error, sxcErrorCallback, "its source function returned %d", status);
}

SxcParcel *sxcPackOrders(const SxcOrder *orders, size_t count, size_t first, SxcError *error)
{
    const char **texts[3];
    size_t textBytes = 0;
    size_t literalBytes = 0;
    for (size_t i = 0; i < count; i++) {
        SxcOrder order = orders[i];
        findTexts(&order, texts);
        for (size_t text = 0; text < 3; text++)
            textBytes += texts[text] ? strlen(*texts[text]) + 1 : 0;
        literalBytes += literalSize(&order);
    }
    SxcParcel *parcel = sxcNewParcel(count * sizeof *orders + textBytes + literalBytes);
    if (!parcel) {
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    SxcOrder *copies = (SxcOrder *)parcel->storage;
    char *nextText = (char *)(copies + count);
    uint8_t *nextLiteral = (uint8_t *)nextText + textBytes;
    for (size_t i = 0; i < count; i++) {
        copies[i] = orders[i];
        findTexts(&copies[i], texts);
        for (size_t text = 0; text < 3; text++) {
            if (!texts[text] || !*texts[text])
                continue;
            size_t size = strlen(*texts[text]) + 1;
            *texts[text] = memcpy(nextText, *texts[text], size);
            nextText += size;
        }
        if (!keepLiteral(&copies[i], nextLiteral, error)) {
            free(parcel);
            sxcAddOrderContextAt(error, &orders[i], first + i);
            return NULL;
        }
        nextLiteral += literalSize(&copies[i]);
    }
    parcel->orders = copies;
    parcel->count = count;
    parcel->first = first;
    parcel->weight += count * weightOfOrder;
    return parcel;
}

void sxcWeighParcel(SxcParcel *parcel, atomic_size_t *scale)
{
    parcel->scale = scale;
    atomic_fetch_add(scale, parcel->weight);
}

SxcParcel *sxcUseParcel(SxcParcel *parcel)
{
    if (parcel)
        parcel->users++;
    return parcel;
}

void sxcDropParcel(SxcParcel *parcel)
{
    if (!parcel || --parcel->users > 0)
        return;
    if (parcel->scale)
        atomic_fetch_sub(parcel->scale, parcel->weight);
    free(parcel);
}
