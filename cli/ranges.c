#include "cli/ranges.h"

#include <stdlib.h>
#include <sys/stat.h>

#include "aco/extents.h"
#include "base/arithmetic.h"
#include "base/url.h"

/* The devices' places in the command. */
typedef enum End {
    source,
    destination
} End;

enum {
    imageBlockSize = 512
};

static const char theFifo[] = "copy";
static const char *const listOptions[] = {"--from-extents", "--to-extents"};

static const char *listOf(const SxcOptions *options, End end)
{
    return end == source ? options->copy.fromExtents : options->copy.toExtents;
}

static bool add(SxcRangeCopy *copy, SxcOrder order, SxcError *error)
{
    order.fifo = theFifo;
    return SXC_PUSH(&copy->orders, order) || SXC_NO_MEMORY(error);
}

/* As in ddpt, a last count of 0 means all the rest. */
static bool isOpenEnded(const SxcBlockExtents *extents)
{
    return SXC_LAST(extents)->blocks == 0;
}

static bool readList(const char *list, End end, SxcBlockExtents *extents, SxcError *error)
{
    if (!sxcReadExtents(list, extents, error))
        return false;
    if (end == source && isOpenEnded(extents))
        return SXC_FAIL(error, sxcErrorInvalid,
                        "the last count is 0; to copy all from there on, use --skip");
    return true;
}

static bool addExtents(SxcRangeCopy *copy, End end, const SxcBlockExtents *extents, SxcError *error)
{
    for (size_t i = 0; i < extents->count; i++) {
        bool takesRest = i + 1 == extents->count && isOpenEnded(extents);
        SxcOrder order = {.type = end == source ? sxcOpDiskToFifo : sxcOpFifoToDisk,
                          .flags = takesRest ? sxcOrderAll : 0,
                          .device = end,
                          .lba = extents->items[i].lba,
                          .count = extents->items[i].blocks};
        if (!add(copy, order, error))
            return false;
    }
    return true;
}

static bool addList(const SxcOptions *options, SxcRangeCopy *copy, End end, SxcError *error)
{
    SxcBlockExtents extents = {0};
    bool isGood = readList(listOf(options, end), end, &extents, error);
    if (isGood)
        isGood = addExtents(copy, end, &extents, error);
    else
        sxcPrefixError(error, "%s", listOptions[end]);
    free(extents.items);
    return isGood;
}

static bool addReads(const SxcOptions *options, SxcRangeCopy *copy, SxcError *error)
{
    if (listOf(options, source))
        return addList(options, copy, source, error);
    SxcOrder order = {.type = sxcOpDiskBytesToFifo,
                      .flags = options->copy.length.isGiven ? 0 : sxcOrderAll,
                      .device = source,
                      .offset = options->copy.skip,
                      .bytes = options->copy.length.value};
    return add(copy, order, error);
}

static bool addWrites(const SxcOptions *options, SxcRangeCopy *copy, SxcError *error)
{
    if (!listOf(options, destination)) {
        SxcOrder order = {.type = sxcOpFifoToDiskBytes,
                          .flags = sxcOrderAll,
                          .device = destination,
                          .offset = options->seek};
        return add(copy, order, error);
    }
    if (!addList(options, copy, destination, error))
        return false;
    /* If nothing limits the source, the destination's extents do. */
    bool isSourceLimited = listOf(options, source) || options->copy.length.isGiven;
    if (isSourceLimited)
        return true;
    return add(copy, (SxcOrder){.type = sxcOpFifoToDiscard, .flags = sxcOrderAll}, error);
}

static bool isImage(const char *url)
{
    if (!sxcIsPath(url))
        return false;
    struct stat status;
    return stat(url, &status) != 0 || S_ISREG(status.st_mode);
}

/* 0 leaves it to the device. An image of an odd size would then count a list in single bytes. */
static uint64_t blockSizeOf(const SxcOptions *options, End end)
{
    if (!listOf(options, end))
        return 0;
    if (options->copy.blockSize)
        return options->copy.blockSize;
    return isImage(options->operands[end]) ? imageBlockSize : 0;
}

static SxcDeviceSpec describeDevice(const SxcOptions *options, End end)
{
    return (SxcDeviceSpec){.size = sizeof(SxcDeviceSpec),
                           .kind = sxcDeviceDisk,
                           .flags = sxcDeviceFitImage,
                           .url = options->operands[end],
                           .name = end == source ? "source" : "destination",
                           .blockSize = blockSizeOf(options, end)};
}

static bool checkOptions(const SxcOptions *options, SxcError *error)
{
    bool hasSourceRange = options->copy.skip || options->copy.length.isGiven;
    if (listOf(options, source) && hasSourceRange)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "--from-extents takes the place of --skip and --length");
    if (listOf(options, destination) && options->seek)
        return SXC_FAIL(error, sxcErrorInvalid, "--to-extents takes the place of --seek");
    return true;
}

bool sxcComposeCopy(const SxcOptions *options, SxcRangeCopy *copy, SxcCommand *command,
                    SxcError *error)
{
    if (!checkOptions(options, error))
        return false;
    if (!addReads(options, copy, error))
        return false;
    copy->readCount = copy->orders.count;
    if (!addWrites(options, copy, error))
        return false;
    copy->devices[source] = describeDevice(options, source);
    copy->devices[destination] = describeDevice(options, destination);
    command->devices = copy->devices;
    command->deviceCount = SXC_COUNT(copy->devices);
    command->orders = copy->orders.items;
    command->orderCount = copy->orders.count;
    if (!options->copy.dense)
        command->flags |= sxcSkipUnmapped;
    return true;
}

/* NULL unless the two ends differ in length. */
static const char *describeMisfit(SxcRemedy remedy)
{
    switch (remedy) {
    case sxcRemedyTakeLeftOver:
        return "the extents of the destination hold less than the source gives";
    case sxcRemedySupplyMore:
        return "the extents of the destination hold more than the source gives";
    case sxcRemedyPad:
        return "the source's bytes do not fill the last block of --to-extents";
    default:
        return NULL;
    }
}

void sxcRewordCopy(const SxcOptions *options, const SxcRangeCopy *copy, SxcResult *result)
{
    const char *misfit = describeMisfit(result->remedy);
    End end = result->order < copy->readCount ? source : destination;
    size_t firstOrder = end == source ? 0 : copy->readCount;
    bool isInList = result->order != SXC_NONE && listOf(options, end);
    if (misfit)
        sxcFormat(result->message, sizeof result->message, "%s", misfit);
    else if (isInList)
        sxcFormat(result->message, sizeof result->message, "extent %zu of %s: %s",
                  result->order - firstOrder + 1, listOptions[end], result->cause);
    else
        sxcFormat(result->message, sizeof result->message, "%s", result->cause);
    result->order = SXC_NONE;
}
