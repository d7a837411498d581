#include "manager/grants.h"

#include <inttypes.h>

#include "base/arithmetic.h"

typedef struct Range {
    uint64_t start;
    uint64_t end;
} Range;

const char *sxcSideName(SxcSide side)
{
    static const char *const names[] = {"supplier", "manager", "consumer"};
    return names[side];
}

const char *sxcInboundName(SxcSide side)
{
    static const char *const names[] = {NULL, "out", "in"};
    return names[side];
}

static const char *outboundName(SxcSide side)
{
    return side == sxcConsumer ? NULL : sxcInboundName(side + 1);
}

static Range rangeOf(const SxcRights *rights, const SxcGrant *grant)
{
    uint64_t blockSize = rights->devices[grant->device].blockSize;
    return (Range){grant->lba * blockSize,
                   grant->blocks ? (grant->lba + grant->blocks) * blockSize : UINT64_MAX};
}

static bool checkGrant(const SxcRights *rights, const SxcGrant *grant, SxcError *error)
{
    const SxcGeometry *device = &rights->devices[grant->device];
    uint64_t capacity = device->size / device->blockSize;
    if (device->isTape && (grant->lba || grant->blocks))
        return SXC_FAIL(error, sxcErrorInvalid, "\"%s\" is a tape, which is granted whole",
                        device->name);
    if (!sxcFits(grant->lba, grant->blocks, capacity))
        return SXC_FAIL(error, sxcErrorInvalid,
                        "the grant of lba %" PRIu64 " and blocks %" PRIu64
                        " runs off the end of disk \"%s\", which has %" PRIu64 " blocks",
                        grant->lba, grant->blocks, device->name, capacity);
    return true;
}

static bool clash(const SxcRights *rights, const SxcGrant *a, const SxcGrant *b)
{
    const SxcGeometry *device = &rights->devices[a->device];
    if (device->medium != rights->devices[b->device].medium)
        return false;
    bool areOneRight = a->side == b->side && a->writes == b->writes;
    bool onlyReadDisk = !device->isTape && !a->writes && !b->writes;
    if (areOneRight || onlyReadDisk)
        return false;
    Range first = rangeOf(rights, a);
    Range second = rangeOf(rights, b);
    return first.start < second.end && second.start < first.end;
}

bool sxcCheckGrants(const SxcRights *rights, SxcError *error)
{
    for (const SxcGrant *grant = rights->grants; grant < rights->grants + rights->grantCount;
         grant++) {
        if (!checkGrant(rights, grant, error))
            return false;
        for (const SxcGrant *earlier = rights->grants; earlier < grant; earlier++) {
            if (clash(rights, earlier, grant))
                return SXC_FAIL(error, sxcErrorInvalid,
                                "the grants of \"%s\" overlap, so one side could spoil what the "
                                "other has yet to use; narrow them to ranges that lie apart",
                                rights->devices[grant->device].name);
        }
    }
    return true;
}

bool sxcIsGranted(const SxcRights *rights, SxcSide side, size_t device)
{
    for (size_t i = 0; i < rights->grantCount; i++) {
        if (rights->grants[i].side == side && rights->grants[i].device == device)
            return true;
    }
    return rights->isCommand;
}

/* Grants that touch each other count as one. */
static bool covers(const SxcRights *rights, SxcSide side, uint32_t device, bool writes,
                   Range wanted)
{
    for (size_t i = 0; i < rights->grantCount;) {
        const SxcGrant *grant = &rights->grants[i++];
        Range range = rangeOf(rights, grant);
        bool applies = grant->side == side && grant->device == device && grant->writes == writes;
        if (!applies || range.start > wanted.start)
            continue;
        if (range.end >= wanted.end)
            return true;
        if (range.end > wanted.start) {
            wanted.start = range.end;
            i = 0;
        }
    }
    return false;
}

bool sxcCheckGranted(const SxcRights *rights, SxcSide side, const SxcOrder *order, uint64_t bytes,
                     SxcError *error)
{
    const SxcOrderTraits *traits = sxcOrderTraits(order->type);
    /* A side that may use a device at all may position or flush it. */
    bool touchesNoData = traits->role == sxcRoleNone && !traits->writes;
    if (rights->isCommand || traits->device == sxcDeviceAny || touchesNoData)
        return true;
    const SxcGeometry *device = &rights->devices[order->device];
    uint64_t start = device->isTape ? 0 : sxcDiskStart(order, device);
    Range range = {start, device->isTape ? 0 : start + bytes};
    if (covers(rights, side, order->device, traits->writes, range))
        return true;
    error->device = order->device;
    const char *verb = traits->writes ? "write" : "read";
    if (device->isTape)
        return SXC_FAIL(error, sxcErrorInvalid, "the %s has no grant to %s \"%s\"",
                        sxcSideName(side), verb, device->name);
    return SXC_FAIL(error, sxcErrorInvalid,
                    "the %s has no grant to %s all of blocks %" PRIu64 " to %" PRIu64 " of \"%s\"",
                    sxcSideName(side), verb, start / device->blockSize,
                    (range.end - (bytes > 0)) / device->blockSize, device->name);
}

static bool admit(const SxcRights *rights, SxcSide side, const SxcOrder *order, SxcError *error)
{
    const SxcOrderTraits *traits = sxcOrderTraits(order->type);
    if (order->type == sxcOpConcrete)
        return SXC_FAIL(error, sxcErrorInvalid, "what it does is unknown, so it cannot %s",
                        rights->isCommand ? "stand in a job whose lengths show only as it runs"
                                          : "be granted");
    if (traits && traits->device != sxcDeviceAny && !sxcIsGranted(rights, side, order->device))
        return SXC_FAIL(error, sxcErrorInvalid, "its device is not granted to the %s",
                        sxcSideName(side));
    uint64_t bytes;
    if (!sxcCheckShape(order, rights->deviceCount, error))
        return false;
    if (!sxcMeasureOrder(order, rights->devices, &bytes, error))
        return false;
    return sxcCheckGranted(rights, side, order, bytes, error);
}

bool sxcAdmitOrders(const SxcRights *rights, SxcSide side, const SxcOrder *orders, size_t count,
                    size_t first, SxcError *error)
{
    for (size_t i = 0; i < count; i++) {
        if (!admit(rights, side, &orders[i], error))
            return sxcAddOrderContextAt(error, &orders[i], first + i);
    }
    return true;
}

static bool isNamed(const char *fifo, const char *name)
{
    return name && strcmp(fifo, name) == 0;
}

bool sxcGoesUpstream(SxcSide side, const SxcOrder *order)
{
    SxcFifoRole role = sxcOrderTraits(order->type)->role;
    if (role == sxcRoleSupplies)
        return isNamed(order->fifo, sxcInboundName(side));
    if (role == sxcRoleRelays && isNamed(order->toFifo, sxcInboundName(side)))
        return true;
    bool takes = role == sxcRoleRelays || role == sxcRoleConsumes;
    return takes && isNamed(order->fifo, outboundName(side));
}
