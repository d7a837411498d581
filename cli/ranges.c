#include "cli/ranges.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "aco/extents.h"
#include "aco/order.h"
#include "base/arithmetic.h"
#include "base/url.h"

static const char theFifo[] = "copy";
static const char *const listOptions[] = {"--from-extents", "--to-extents"};

static bool add(SxcRangeCopy *copy, SxcOrder order, SxcError *error)
{
    order.fifo = theFifo;
    return SXC_PUSH(&copy->orders, order) || SXC_NO_MEMORY(error);
}

static bool addList(const SxcOptions *options, SxcRangeCopy *copy, bool writes, SxcError *error)
{
    SxcBlockExtents extents = {0};
    bool good = sxcReadExtents(options->extents[writes], &extents, error);
    /* To ddpt, a last count of 0 means all the rest. */
    bool isOpen = good && SXC_LAST(&extents)->blocks == 0;
    if (isOpen && !writes)
        good = SXC_FAIL(error, sxcErrorInvalid,
                        "the last count is 0; to copy all from there on, use --skip");
    if (!good)
        sxcPrefixError(error, "%s", listOptions[writes]);
    for (size_t i = 0; good && i < extents.count; i++)
        good = add(copy,
                   (SxcOrder){writes ? sxcOpFifoToDisk : sxcOpDiskToFifo,
                              isOpen && i + 1 == extents.count ? sxcOrderAll : 0, writes,
                              .lba = extents.items[i].lba, .count = extents.items[i].blocks},
                   error);
    free(extents.items);
    return good;
}

static bool isImage(const char *url)
{
    struct stat status;
    return sxcIsPath(url) && (stat(url, &status) != 0 || S_ISREG(status.st_mode));
}

static bool checkOptions(const SxcOptions *options, SxcError *error)
{
    if (options->extents[0] && (options->skip || options->hasLength))
        return SXC_FAIL(error, sxcErrorInvalid,
                        "--from-extents takes the place of --skip and --length");
    return !options->extents[1] || !options->seek ||
           SXC_FAIL(error, sxcErrorInvalid, "--to-extents takes the place of --seek");
}

bool sxcComposeCopy(const SxcOptions *options, SxcRangeCopy *copy, SxcCommand *command,
                    SxcError *error)
{
    const char *const *lists = options->extents;
    for (size_t i = 0; i < SXC_COUNT(copy->devices); i++) {
        /* The blocks of a list are never those of one byte that an image of an odd size may get. */
        uint64_t blockSize =
            options->blockSize || !isImage(options->operands[i]) ? options->blockSize : 512;
        copy->devices[i] = (SxcDeviceSpec){sizeof(SxcDeviceSpec),
                                           sxcDeviceDisk,
                                           sxcDeviceFitImage,
                                           options->operands[i],
                                           i ? "destination" : "source",
                                           .blockSize = lists[i] ? blockSize : 0};
    }
    SxcOrder read = {sxcOpDiskBytesToFifo, options->hasLength ? 0 : sxcOrderAll, 0,
                     .offset = options->skip, .bytes = options->length};
    if (!checkOptions(options, error) ||
        !(lists[0] ? addList(options, copy, false, error) : add(copy, read, error)))
        return false;
    copy->readCount = copy->orders.count;
    if (!(lists[1]
              ? addList(options, copy, true, error)
              : add(copy, (SxcOrder){sxcOpFifoToDiskBytes, sxcOrderAll, 1, .offset = options->seek},
                    error)) ||
        (lists[1] && !lists[0] && !options->hasLength &&
         !add(copy, (SxcOrder){sxcOpFifoToDiscard, .flags = sxcOrderAll}, error)))
        return false;
    command->devices = copy->devices;
    command->deviceCount = SXC_COUNT(copy->devices);
    command->orders = copy->orders.items;
    command->orderCount = copy->orders.count;
    command->flags |= options->dense ? 0 : sxcSkipUnmapped;
    return true;
}

void sxcRewordCopy(const SxcOptions *options, const SxcRangeCopy *copy, SxcResult *result)
{
    size_t order = result->order;
    bool writes = order >= copy->readCount;
    SxcError error = SXC_NO_ERROR;
    sxcForgetOrder(result);
    bool isLeftOver = strstr(result->message, "left over in FIFO");
    if (isLeftOver || strstr(result->message, "underflow: "))
        sxcSetError(&error, result->status,
                    "the extents of the destination hold %s than the source gives",
                    isLeftOver ? "less" : "more");
    else if (strstr(result->message, "pad=\"true\""))
        sxcSetError(&error, result->status,
                    "the source's bytes do not fill the last block of --to-extents");
    else if (order != SXC_NONE && options->extents[writes])
        sxcSetError(&error, result->status, "extent %zu of %s: %s",
                    order + 1 - (writes ? copy->readCount : 0), listOptions[writes],
                    result->message);
    if (error.status != sxcOk)
        memcpy(result->message, error.message, sizeof result->message);
}
