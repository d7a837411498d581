#include "aco/check.h"

#include <inttypes.h>
#include <stdlib.h>

#include "aco/limits.h"
#include "base/arithmetic.h"
#include "base/names.h"
#include "transform/keys.h"
#include "transform/kinds.h"

#define INVALID(error, ...) SXC_FAIL(error, sxcErrorInvalid, __VA_ARGS__)

static bool atMost(const char *what, uint64_t value, uint64_t limit, SxcError *error)
{
    return value <= limit ||
           SXC_FAIL(error, sxcErrorLimit, "%s %" PRIu64 " is past the limit of %" PRIu64, what,
                    value, limit);
}

static bool checkLiteral(const SxcOrder *order, SxcError *error)
{
    int origins =
        !!order->data + !!order->source + !!order->path + !!(order->flags & sxcOrderZeros);
    if (origins > 1 || (origins == 0 && order->bytes > 0))
        return INVALID(error, "it needs exactly one of data, source, path and sxcOrderZeros");
    bool isInMemory = order->data || order->source;
    return !isInMemory || atMost("bytes", order->bytes, SXC_MAX_BUFFER_BYTES, error);
}

static bool checkTransform(const SxcOrder *order, SxcError *error)
{
    const char *name = sxcTransformName(order->transform);
    if (!name)
        return INVALID(error, "unknown transform %d", (int)order->transform);
    if (!sxcNeedsKey(order->transform))
        return !order->key || INVALID(error, "%s takes no key", name);
    if (!order->key)
        return INVALID(error, "%s needs the name of a key", name);
    return sxcCheckKeyName(order->key, error);
}

static uint64_t magnitudeOf(int64_t number)
{
    return number < 0 ? -(uint64_t)number : (uint64_t)number;
}

static bool checkFields(const SxcOrder *order, SxcError *error)
{
    switch (order->type) {
    case sxcOpTapeToFifo:
    case sxcOpTapePartToFifo:
    case sxcOpFifoToTape:
        if (order->recordSize == 0)
            return INVALID(error, "record-size is 0");
        return atMost("record-size", order->recordSize, SXC_MAX_RECORD_SIZE, error);
    case sxcOpLiteralToFifo:
        return checkLiteral(order, error);
    case sxcOpFifoToApplication:
        if ((order->sink != NULL) == (order->path != NULL))
            return INVALID(error, "it needs exactly one of sink and path");
        return true;
    case sxcOpMarker:
        return order->name || INVALID(error, "it has no name");
    case sxcOpWriteFilemarks:
        return atMost("count", order->count, SXC_MAX_FILEMARKS, error);
    case sxcOpSpace:
        return atMost("distance", magnitudeOf(order->distance), SXC_MAX_SPACE, error);
    case sxcOpLocate:
        return atMost("position", order->position, SXC_MAX_POSITION, error);
    case sxcOpFifoTransform:
        return checkTransform(order, error);
    case sxcOpConcrete:
        return order->data || INVALID(error, "it has no descriptor");
    default:
        return true;
    }
}

static bool checkDeviceIndex(uint32_t index, size_t deviceCount, SxcError *error)
{
    return index < deviceCount ||
           INVALID(error, "unknown device %" PRIu32 ": the command has %zu", index, deviceCount);
}

bool sxcCheckShape(const SxcOrder *order, size_t deviceCount, SxcError *error)
{
    const SxcOrderTraits *traits = sxcOrderTraits(order->type);
    if (!traits)
        return INVALID(error, "unknown type %d", (int)order->type);
    if (order->flags & ~traits->flags)
        return INVALID(error, "flags 0x%" PRIx32 " do not apply to it",
                       order->flags & ~traits->flags);
    if (order->reserved[0] || order->reserved[1])
        return INVALID(error, "its reserved fields are not zero");
    bool lacksFifo = traits->role != sxcRoleNone && !order->fifo;
    bool lacksToFifo = traits->role == sxcRoleRelays && !order->toFifo;
    if (lacksFifo || lacksToFifo)
        return INVALID(error, "a FIFO's name is missing");
    bool isConcrete = order->type == sxcOpConcrete;
    bool namesDevice = traits->device != sxcDeviceAny || isConcrete;
    if (namesDevice && !checkDeviceIndex(order->device, deviceCount, error))
        return false;
    if (isConcrete && !checkDeviceIndex(order->toDevice, deviceCount, error))
        return false;
    return checkFields(order, error);
}

bool sxcCheckShapes(const SxcOrder *orders, size_t count, size_t deviceCount, SxcError *error)
{
    if (!atMost("the order count", count, SXC_MAX_ORDERS, error))
        return false;
    if (!atMost("the device count", deviceCount, SXC_MAX_DEVICES, error))
        return false;
    if (count > 0 && !orders)
        return INVALID(error, "the command counts orders but points to none");
    for (size_t i = 0; i < count; i++) {
        if (!sxcCheckShape(&orders[i], deviceCount, error))
            return sxcAddOrderContext(error, orders, i);
    }
    return true;
}

typedef struct Fifo {
    uint64_t held;
    size_t lastSupplier;
} Fifo;

typedef struct Checker {
    const SxcGeometry *devices;
    SxcNames names;
    SXC_VECTOR(Fifo) fifos;
    uint64_t moved;
    SxcError *error;
} Checker;

uint64_t sxcDiskStart(const SxcOrder *order, const SxcGeometry *disk)
{
    if (order->type == sxcOpDiskBytesToFifo || order->type == sxcOpFifoToDiskBytes)
        return order->offset;
    bool whole = order->type == sxcOpDiskToFifo || order->type == sxcOpFifoToDisk;
    return order->lba * disk->blockSize + (whole ? 0 : order->offset);
}

uint64_t sxcCountedUnit(const SxcOrder *order, const SxcGeometry *devices)
{
    if (order->type == sxcOpDiskToFifo || order->type == sxcOpFifoToDisk)
        return devices[order->device].blockSize;
    return order->type == sxcOpTapeToFifo || order->type == sxcOpFifoToTape ? order->recordSize : 0;
}

uint64_t sxcPadding(const SxcOrder *order, const SxcGeometry *devices, uint64_t taken)
{
    uint64_t unit = sxcCountedUnit(order, devices);
    return unit && (order->flags & sxcOrderPad) ? sxcGapTo(taken, unit) : 0;
}

static bool statedBytes(const Checker *checker, const SxcOrder *order, uint64_t *bytes)
{
    uint64_t unit = sxcCountedUnit(order, checker->devices);
    *bytes = order->bytes;
    if (unit > 0 && !sxcMultiply(order->count, unit, bytes))
        return INVALID(checker->error, "%" PRIu64 " times %" PRIu64 " bytes overflows",
                       order->count, unit);
    return true;
}

static bool suppliedBytes(const Checker *checker, const SxcOrder *order, uint64_t *bytes)
{
    if (!(order->flags & sxcOrderAll))
        return statedBytes(checker, order, bytes);
    uint64_t size = checker->devices[order->device].size;
    *bytes = size - sxcMin(order->offset, size);
    return true;
}

static bool takenBytes(const Checker *checker, const SxcOrder *order, uint64_t held,
                       uint64_t *bytes)
{
    uint64_t unit = sxcCountedUnit(order, checker->devices);
    bool pads = order->flags & sxcOrderPad;
    if (order->flags & sxcOrderAll) {
        *bytes = held;
        bool endsInsideBlock = order->type == sxcOpFifoToDisk && unit > 0 && held % unit != 0;
        if (endsInsideBlock && !pads)
            return SXC_FAIL_WITH(
                checker->error, sxcRemedyPad, sxcErrorInvalid,
                "blocks=\"all\": FIFO \"%s\" holds %" PRIu64 " bytes, which is not a whole "
                "number of %" PRIu64 "-byte blocks; pad=\"true\" would fill the last",
                order->fifo, held, unit);
        return true;
    }
    if (!statedBytes(checker, order, bytes))
        return false;
    if (*bytes <= held)
        return true;
    if (pads && *bytes - held < unit) {
        *bytes = held;
        return true;
    }
    return SXC_FAIL_WITH(
        checker->error, sxcRemedySupplyMore, sxcErrorInvalid,
        "underflow: it takes %" PRIu64 " bytes, but FIFO \"%s\" holds %" PRIu64 "%s", *bytes,
        order->fifo, held, pads ? ", and only the last block or record may be padded" : "");
}

static bool checkInside(const Checker *checker, const SxcOrder *order, uint64_t bytes,
                        uint64_t unit, const char *noun)
{
    return sxcFits(order->offset, bytes, unit) ||
           INVALID(checker->error,
                   "offset %" PRIu64 " and bytes %" PRIu64 " leave the %" PRIu64
                   "-byte %s of \"%s\"",
                   order->offset, bytes, unit, noun, checker->devices[order->device].name);
}

static bool checkBlocks(const Checker *checker, const SxcOrder *order, uint64_t blocks)
{
    const SxcGeometry *disk = &checker->devices[order->device];
    uint64_t capacity = disk->size / disk->blockSize;
    return sxcFits(order->lba, blocks, capacity) ||
           INVALID(checker->error,
                   "lba %" PRIu64 " and blocks %" PRIu64
                   " run off the end of disk \"%s\", which has %" PRIu64 " blocks",
                   order->lba, blocks, disk->name, capacity);
}

static bool checkRange(const Checker *checker, const SxcOrder *order, uint64_t bytes)
{
    const SxcGeometry *device = &checker->devices[order->device];
    switch (order->type) {
    case sxcOpDiskToFifo:
    case sxcOpFifoToDisk:
        return checkBlocks(checker, order,
                           bytes / device->blockSize + (bytes % device->blockSize != 0));
    case sxcOpDiskPartToFifo:
    case sxcOpFifoToDiskPart:
        return checkBlocks(checker, order, 1) &&
               checkInside(checker, order, bytes, device->blockSize, "block");
    case sxcOpDiskBytesToFifo:
    case sxcOpFifoToDiskBytes:
        return sxcFits(order->offset, bytes, device->size) ||
               INVALID(checker->error,
                       "%" PRIu64 " bytes from offset %" PRIu64
                       " run off the end of disk \"%s\", which has %" PRIu64 " bytes",
                       bytes, order->offset, device->name, device->size);
    case sxcOpTapePartToFifo:
        return checkInside(checker, order, bytes, order->recordSize, "record");
    default:
        return true;
    }
}

static bool checkKind(const Checker *checker, const SxcOrder *order, SxcDeviceKind wanted)
{
    const SxcGeometry *device = &checker->devices[order->device];
    return device->isTape == (wanted == sxcDeviceTape) ||
           INVALID(checker->error, "\"%s\" is a %s", device->name,
                   device->isTape ? "tape, not a disk" : "disk, not a tape");
}

static bool findFifo(Checker *checker, const char *name, uint32_t *fifo)
{
    *fifo = sxcNamesAdd(&checker->names, name);
    if (*fifo == SXC_NO_NAME)
        return SXC_NO_MEMORY(checker->error);
    bool isNew = *fifo == checker->fifos.count;
    if (isNew && !SXC_PUSH(&checker->fifos, (Fifo){0}))
        return SXC_NO_MEMORY(checker->error);
    return true;
}

static bool fill(Checker *checker, uint32_t number, uint64_t bytes, size_t index)
{
    Fifo *fifo = &checker->fifos.items[number];
    if (bytes > 0)
        fifo->lastSupplier = index;
    return sxcAdd(fifo->held, bytes, &fifo->held) ||
           INVALID(checker->error, "overflow: FIFO \"%s\" would hold 2^64 bytes or more",
                   checker->names.texts.items[number]);
}

/* Limits the bytes that a command moves, so that no position in the translator can overflow. */
static bool countMoved(Checker *checker, const SxcOrder *order, uint64_t bytes)
{
    if (order->type == sxcOpTapePartToFifo)
        bytes = order->recordSize;
    if (!sxcAdd(checker->moved, bytes, &checker->moved) || checker->moved > SXC_MAX_MOVED_BYTES)
        return SXC_FAIL(checker->error, sxcErrorLimit,
                        "overflow: the command moves more than the limit of 1 PiB");
    return true;
}

static bool checkSupplier(Checker *checker, const SxcOrder *order, size_t index,
                          SxcOrderFacts *facts)
{
    if (!suppliedBytes(checker, order, &facts->bytes))
        return false;
    if (!fill(checker, facts->fifo, facts->bytes, index))
        return false;
    bool readsTape = sxcOrderTraits(order->type)->device == sxcDeviceTape;
    bool readsFile = order->type == sxcOpLiteralToFifo && order->path;
    if (readsTape || readsFile)
        return countMoved(checker, order, facts->bytes);
    return true;
}

static bool checkTaker(Checker *checker, const SxcOrder *order, size_t index, SxcOrderFacts *facts)
{
    if (!takenBytes(checker, order, checker->fifos.items[facts->fifo].held, &facts->bytes))
        return false;
    if (order->type != sxcOpFifoToFifoCopy)
        checker->fifos.items[facts->fifo].held -= facts->bytes;
    if (sxcOrderTraits(order->type)->role == sxcRoleRelays) {
        if (!findFifo(checker, order->toFifo, &facts->toFifo))
            return false;
        return fill(checker, facts->toFifo, facts->bytes, index);
    }
    bool hasSink = order->type == sxcOpFifoToApplication && order->sink;
    if (hasSink && !atMost("a sink's bytes", facts->bytes, SXC_MAX_BUFFER_BYTES, checker->error))
        return false;
    return order->type == sxcOpFifoToDiscard || countMoved(checker, order, facts->bytes);
}

static bool checkOrder(Checker *checker, const SxcOrder *order, size_t index, SxcOrderFacts *facts)
{
    const SxcOrderTraits *traits = sxcOrderTraits(order->type);
    bool namesDevice = traits->device != sxcDeviceAny;
    if (namesDevice && !checkKind(checker, order, traits->device))
        return false;
    if (traits->role == sxcRoleNone)
        return true;
    if (!findFifo(checker, order->fifo, &facts->fifo))
        return false;
    if (traits->role == sxcRoleWatches)
        return true;
    bool counted = traits->role == sxcRoleSupplies ? checkSupplier(checker, order, index, facts)
                                                   : checkTaker(checker, order, index, facts);
    if (!counted)
        return false;
    return !namesDevice || checkRange(checker, order, facts->bytes);
}

bool sxcMeasureOrder(const SxcOrder *order, const SxcGeometry *devices, uint64_t *bytes,
                     SxcError *error)
{
    const Checker checker = {.devices = devices, .error = error};
    const SxcOrderTraits *traits = sxcOrderTraits(order->type);
    bool namesDevice = traits->device != sxcDeviceAny;
    *bytes = 0;
    if (namesDevice && !checkKind(&checker, order, traits->device))
        return false;
    if (traits->role == sxcRoleNone || traits->role == sxcRoleWatches)
        return true;
    bool hasKnownLength = !(order->flags & sxcOrderAll) || order->type == sxcOpDiskBytesToFifo;
    if (hasKnownLength && !suppliedBytes(&checker, order, bytes))
        return false;
    return !namesDevice || checkRange(&checker, order, *bytes);
}

bool sxcCheckRange(const SxcOrder *order, const SxcGeometry *devices, uint64_t bytes,
                   SxcError *error)
{
    return checkRange(&(Checker){.devices = devices, .error = error}, order, bytes);
}

bool sxcCheckTaking(const SxcOrder *order, const SxcGeometry *devices, uint64_t held,
                    SxcError *error)
{
    return takenBytes(&(Checker){.devices = devices, .error = error}, order, held, &(uint64_t){0});
}

static bool checkAll(Checker *checker, const SxcOrder *orders, size_t count, SxcOrderFacts *facts)
{
    for (size_t i = 0; i < count; i++) {
        if (!checkOrder(checker, &orders[i], i, &facts[i]))
            return sxcAddOrderContext(checker->error, orders, i);
    }
    for (size_t i = 0; i < checker->fifos.count; i++) {
        const Fifo *fifo = &checker->fifos.items[i];
        if (fifo->held == 0)
            continue;
        sxcSetError(checker->error, sxcErrorInvalid,
                    "%" PRIu64
                    " bytes are left over in FIFO \"%s\" at the end; write or discard them",
                    fifo->held, checker->names.texts.items[i]);
        sxcSetRemedy(checker->error, sxcRemedyTakeLeftOver);
        return sxcAddOrderContext(checker->error, orders, fifo->lastSupplier);
    }
    return true;
}

bool sxcCheckLengths(const SxcOrder *orders, size_t count, const SxcGeometry *devices,
                     SxcChecked *checked, SxcError *error)
{
    checked->facts = sxcAllocate(count, sizeof *checked->facts);
    if (!checked->facts)
        return SXC_NO_MEMORY(error);
    Checker checker = {.devices = devices, .error = error};
    bool good = checkAll(&checker, orders, count, checked->facts);
    checked->fifoCount = checker.fifos.count;
    sxcNamesFree(&checker.names);
    free(checker.fifos.items);
    return good;
}
