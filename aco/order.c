#include "aco/order.h"

#include <string.h>

static_assert(sizeof(void *) != 8 || sizeof(SxcOrder) == 112, "an order's size is part of the ABI");

enum {
    allOrPad = sxcOrderAll | sxcOrderPad
};

static const SxcOrderTraits traits[SXC_LAST_ORDER_TYPE + 1] = {
    [sxcOpDiskToFifo] = {"disk-to-fifo", sxcRoleSupplies, sxcDeviceDisk, 0, false},
    [sxcOpDiskPartToFifo] = {"disk-part-to-fifo", sxcRoleSupplies, sxcDeviceDisk, 0, false},
    [sxcOpDiskBytesToFifo] = {"disk-bytes-to-fifo", sxcRoleSupplies, sxcDeviceDisk, sxcOrderAll,
                              false},
    [sxcOpTapeToFifo] = {"tape-to-fifo", sxcRoleSupplies, sxcDeviceTape, sxcOrderAll, false},
    [sxcOpTapePartToFifo] = {"tape-part-to-fifo", sxcRoleSupplies, sxcDeviceTape, 0, false},
    [sxcOpLiteralToFifo] = {"literal-to-fifo", sxcRoleSupplies, sxcDeviceAny, sxcOrderZeros, false},
    [sxcOpFifoToFifoMove] = {"fifo-move", sxcRoleRelays, sxcDeviceAny, sxcOrderAll, false},
    [sxcOpFifoToFifoCopy] = {"fifo-copy", sxcRoleRelays, sxcDeviceAny, sxcOrderAll, false},
    [sxcOpFifoToDiscard] = {"fifo-discard", sxcRoleConsumes, sxcDeviceAny, sxcOrderAll, false},
    [sxcOpFifoToDisk] = {"fifo-to-disk", sxcRoleConsumes, sxcDeviceDisk, allOrPad, true},
    [sxcOpFifoToDiskPart] = {"fifo-to-disk-part", sxcRoleConsumes, sxcDeviceDisk, sxcOrderAll,
                             true},
    [sxcOpFifoToDiskBytes] = {"fifo-to-disk-bytes", sxcRoleConsumes, sxcDeviceDisk, sxcOrderAll,
                              true},
    [sxcOpFifoToTape] = {"fifo-to-tape", sxcRoleConsumes, sxcDeviceTape, allOrPad, true},
    [sxcOpFifoToApplication] = {"fifo-to-application", sxcRoleConsumes, sxcDeviceAny, sxcOrderAll,
                                false},
    [sxcOpMarker] = {"marker", sxcRoleWatches, sxcDeviceAny, 0, false},
    [sxcOpWriteFilemarks] = {"write-filemarks", sxcRoleNone, sxcDeviceTape, 0, true},
    [sxcOpSpace] = {"space", sxcRoleNone, sxcDeviceTape, sxcOrderFilemarks, false},
    [sxcOpLocate] = {"locate", sxcRoleNone, sxcDeviceTape, 0, false},
    [sxcOpRewind] = {"rewind", sxcRoleNone, sxcDeviceTape, 0, false},
    [sxcOpFlush] = {"flush", sxcRoleNone, sxcDeviceDisk, 0, false},
    [sxcOpConcrete] = {"concrete", sxcRoleNone, sxcDeviceAny, 0, false},
    [sxcOpFifoTransform] = {"fifo-transform", sxcRoleRelays, sxcDeviceAny, sxcOrderAll, false},
};

const SxcOrderTraits *sxcOrderTraits(SxcOrderType type)
{
    return type >= sxcOpDiskToFifo && type <= SXC_LAST_ORDER_TYPE ? &traits[type] : NULL;
}

const char *sxcOrderName(SxcOrderType type)
{
    const SxcOrderTraits *found = sxcOrderTraits(type);
    return found ? found->name : NULL;
}

bool sxcAddOrderContext(SxcError *error, const SxcOrder *orders, size_t index)
{
    return sxcAddOrderContextAt(error, &orders[index], index);
}

bool sxcAddOrderContextAt(SxcError *error, const SxcOrder *order, size_t index)
{
    const char *name = sxcOrderName(order->type);
    char context[80];
    sxcFormat(context, sizeof context, "order %zu (%s)", index + 1, name ? name : "unknown");
    sxcPrefixError(error, "%s", context);
    error->causeAt = strlen(context) + strlen(": ");
    error->order = index;
    return false;
}
