#include "copyagent/fingerprints.h"

#include <string.h>
#include <sys/stat.h>
#include <xxhash.h>

typedef XXH3_state_t Hash;

static void addNumber(Hash *hash, uint64_t number)
{
    uint8_t bytes[8];
    sxcPut64(bytes, number);
    XXH3_128bits_update(hash, bytes, sizeof bytes);
}

static void addBytes(Hash *hash, const void *bytes, size_t length)
{
    addNumber(hash, length);
    XXH3_128bits_update(hash, length ? bytes : "", length);
}

static SxcFingerprint finish(const Hash *hash)
{
    XXH128_canonical_t canonical;
    SxcFingerprint fingerprint;
    XXH128_canonicalFromHash(&canonical, XXH3_128bits_digest(hash));
    memcpy(fingerprint.bytes, canonical.digest, sizeof fingerprint.bytes);
    return fingerprint;
}

/* A literal in a file is known by the file's modification time, so that it need not be read. */
static void addLiteral(Hash *hash, const SxcOrder *order)
{
    struct stat status = {0};
    addNumber(hash, order->source != NULL);
    if (order->path && stat(order->path, &status) == 0)
        addNumber(hash,
                  (uint64_t)status.st_mtim.tv_sec * 1000000000 + (uint64_t)status.st_mtim.tv_nsec);
    else if (order->data && !(order->flags & sxcOrderZeros))
        addBytes(hash, order->data, order->bytes);
}

static void addOrder(Hash *hash, const SxcPlan *plan, size_t index)
{
    const SxcOrder *order = &plan->orders[index];
    const SxcOrderFacts *facts = &plan->facts[index];
    const SxcOrderTraits *traits = sxcOrderTraits(order->type);
    bool hasDevice = traits->device != sxcDeviceAny;
    const uint64_t numbers[] = {order->type,
                                order->flags,
                                facts->bytes,
                                traits->role == sxcRoleNone ? 0 : facts->fifo,
                                traits->role == sxcRoleRelays ? facts->toFifo : 0,
                                hasDevice ? order->device : 0};
    for (size_t i = 0; i < SXC_COUNT(numbers); i++)
        addNumber(hash, numbers[i]);
    /* Only the fields that an order reads are sure to be set. */
    if (order->type == sxcOpLiteralToFifo) {
        addLiteral(hash, order);
    } else if (order->type == sxcOpFifoToApplication) {
        const char *name = order->path ? basename(order->path) : "";
        addBytes(hash, name, strlen(name));
    } else if (traits->device == sxcDeviceDisk && traits->role != sxcRoleNone) {
        addNumber(hash, sxcDiskStart(order, &plan->devices[order->device]));
    } else if (traits->device == sxcDeviceTape && traits->role != sxcRoleNone) {
        addNumber(hash, order->recordSize);
        addNumber(hash, order->type == sxcOpTapePartToFifo ? order->offset : 0);
    } else if (traits->device == sxcDeviceTape && order->type != sxcOpRewind) {
        addNumber(hash, order->type == sxcOpLocate ? order->position : order->count);
    }
}

SxcFingerprint sxcFingerprintJob(const SxcPlan *plan)
{
    Hash hash;
    XXH3_INITSTATE(&hash);
    XXH3_128bits_reset(&hash);
    for (size_t i = 0; i < plan->orderCount; i++)
        addOrder(&hash, plan, i);
    return finish(&hash);
}

/* The URL counts only where nothing else tells the device from others. */
SxcFingerprint sxcFingerprintDevice(const SxcRun *run, size_t index)
{
    const SxcHandle *handle = &run->registry.handles[run->registry.handles[index].path];
    const SxcIdentity *identity = &handle->identity;
    const SxcDesignator *designator =
        handle->lasting.length ? &handle->lasting : &identity->designator;
    Hash hash;
    XXH3_INITSTATE(&hash);
    XXH3_128bits_reset(&hash);
    if (index == run->command.deviceCount &&
        (run->journal.head.stage != index || run->journal.head.stageSize == 0))
        return finish(&hash); /* a scratch disk that is not used */
    addBytes(&hash, designator->value, designator->length);
    addNumber(&hash, identity->blockCount * identity->blockSize);
    addNumber(&hash, handle->medium);
    if (!handle->fileKey && !sxcHasUniqueDesignator(handle))
        addBytes(&hash, handle->shownUrl.text, strlen(handle->shownUrl.text));
    return finish(&hash);
}

bool sxcSameFingerprint(SxcFingerprint a, SxcFingerprint b)
{
    return memcmp(a.bytes, b.bytes, sizeof a.bytes) == 0;
}
