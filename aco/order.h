/* What each type of order does, in one table. */
#ifndef SXC_ACO_ORDER_H
#define SXC_ACO_ORDER_H

#include <sxc/device.h>
#include <sxc/order.h>

#include "base/error.h"

/* What an order does with the FIFO that it names. */
typedef enum SxcFifoRole {
    sxcRoleNone,     /* names no FIFO */
    sxcRoleSupplies, /* appends to its FIFO */
    sxcRoleRelays,   /* from one FIFO to another */
    sxcRoleConsumes, /* takes from its FIFO */
    sxcRoleWatches   /* a marker */
} SxcFifoRole;

typedef struct SxcOrderTraits {
    const char *name;
    SxcFifoRole role;
    SxcDeviceKind device; /* sxcDeviceAny if it names none, or is concrete */
    uint32_t flags;       /* those that it takes */
    bool writes;          /* it changes its device's medium */
} SxcOrderTraits;

#define SXC_LAST_ORDER_TYPE sxcOpFifoTransform

/* The table's row for the type, or NULL for an unknown type. */
const SxcOrderTraits *sxcOrderTraits(SxcOrderType type);

/* Whether the number of bytes that the order puts into a FIFO shows only as it runs. */
static inline bool sxcHasOpenLength(const SxcOrder *order)
{
    return order->type == sxcOpFifoTransform ||
           (order->type == sxcOpTapeToFifo && (order->flags & sxcOrderAll));
}

/* Makes the error name the order, which has this index. Always false. */
bool sxcAddOrderContextAt(SxcError *error, const SxcOrder *order, size_t index);

/* Makes the error name the order that has this index in the list. Always false. */
bool sxcAddOrderContext(SxcError *error, const SxcOrder *orders, size_t index);

#endif
