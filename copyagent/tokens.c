#include "copyagent/tokens.h"

#include <stdlib.h>

#include "base/arithmetic.h"
#include "base/thread.h"
#include "scsi/threaded.h"
#include "scsi/token.h"
#include "scsi/xcopy.h"

enum {
    mostStaleTokens = 2, /* in a row */
    longestPoll = 1000
};

typedef struct Copier {
    SxcDevice device;
    const SxcTokenCopy *tokens;
    atomic_uint lastListId;
} Copier;

/* The source or the destination of a copy. */
typedef struct End {
    size_t index;
    const SxcHandle *handle;
    uint64_t blockSize;
} End;

typedef struct Extent {
    uint64_t starts[2]; /* in bytes */
    uint64_t length;
} Extent;

/* The work for one task of the engine. */
typedef struct Copy {
    Copier *copier;
    SxcTask *task;
    End ends[2]; /* the source has no handle for zeros */
    size_t extentCount;
    Extent extents[sxcMostTokenRanges];
    uint64_t total;
    uint64_t done;
    bool mayHaveWritten;
    SxcTokenList list;
    uint8_t bytes[sxcLongestTokenList];
} Copy;

/* False for a list that is not between two of the run's disks. */
static bool findEnd(const Copy *copy, uint16_t cscdIndex, End *end)
{
    const SxcRegistry *registry = copy->copier->tokens->registry;
    SxcCscd cscd;
    sxcDecodeCscd(copy->task->data + sxcListHeaderSize + (size_t)cscdIndex * sxcCscdSize, &cscd);
    for (size_t i = 0; i < registry->count; i++) {
        const SxcHandle *handle = &registry->handles[i];
        if (handle->device && !sxcIsTape(&handle->identity) &&
            sxcSameDesignator(&handle->identity.designator, &cscd.designator)) {
            *end = (End){i, handle, handle->identity.blockSize};
            return true;
        }
    }
    return false;
}

static bool readList(Copy *copy)
{
    SxcListHeader header;
    sxcDecodeListHeader(copy->task->data, &header);
    const uint8_t *next = copy->task->data + sxcListHeaderSize + header.cscdBytes;
    const End *ends = copy->ends;
    for (size_t left = header.segmentBytes, size; left > 0; left -= size, next += size) {
        SxcSegment segment;
        if (sxcDecodeSegment(next, left, &segment, &size))
            return false;
        if (segment.type != sxcSegBlockToBlock || copy->extentCount == sxcMostTokenRanges)
            return false;
        if (!findEnd(copy, segment.source.cscd, copy->ends) ||
            !findEnd(copy, segment.destination.cscd, copy->ends + 1))
            return false;
        Extent extent = {
            {segment.source.lba * ends[0].blockSize, segment.destination.lba * ends[1].blockSize},
            segment.count * ends[0].blockSize};
        copy->extents[copy->extentCount++] = extent;
        copy->total += extent.length;
    }
    return copy->extentCount > 0;
}

static void readZeroing(Copy *copy, const SxcCdb *cdb)
{
    const SxcHandle *disk = &copy->copier->tokens->registry->handles[copy->task->lun];
    uint64_t blockSize = disk->identity.blockSize;
    copy->ends[0].blockSize = blockSize;
    copy->ends[1] = (End){copy->task->lun, disk, blockSize};
    copy->total = cdb->length * blockSize;
    copy->extents[copy->extentCount++] = (Extent){{0, cdb->address * blockSize}, copy->total};
}

/* Fills the token list with the source's or the destination's ranges for the next so many bytes. */
static void listRanges(Copy *copy, bool writes, uint64_t bytes)
{
    SxcTokenList *list = &copy->list;
    uint64_t blockSize = copy->ends[writes].blockSize;
    uint64_t skipped = copy->done;
    list->writes = writes;
    list->rangeCount = 0;
    for (const Extent *extent = copy->extents; bytes > 0 || list->rangeCount == 0; extent++) {
        if (skipped >= extent->length && copy->total > 0) {
            skipped -= extent->length;
            continue;
        }
        uint64_t some = sxcMin(extent->length - skipped, bytes);
        SxcBlockRange range = {(extent->starts[writes] + skipped) / blockSize,
                               (uint32_t)(some / blockSize)};
        SxcBlockRange *last = list->rangeCount ? &list->ranges[list->rangeCount - 1] : NULL;
        if (last && last->lba + last->blocks == range.lba)
            last->blocks += range.blocks;
        else
            list->ranges[list->rangeCount++] = range;
        bytes -= some;
        skipped = 0;
    }
}

static bool send(Copy *copy, const End *end, SxcCdb cdb, SxcTask *part)
{
    sxcPrepareTask(part, cdb, copy->bytes, cdb.length, copy->task->timeoutSeconds);
    part->parent = copy->task;
    return sxcExecute(end->handle->device, part);
}

static bool refuseReply(SxcTask *part, const char *cause)
{
    sxcAnswerSense(part, (SxcSense){.key = sxcKeyCopyAborted, .code = sxcAscInvalidToken});
    sxcFormat(part->detail, sizeof part->detail, "%s", cause);
    return false;
}

static bool awaitStatus(Copy *copy, const End *end, uint32_t listId, SxcOperationStatus *status,
                        SxcTask *part)
{
    uint64_t deadline = sxcMilliseconds() + copy->task->timeoutSeconds * UINT64_C(1000);
    SxcCdb ask = {sxcCdbReceiveCopyResults, sxcActionTokenInformation, listId,
                  sxcLongestTokenReply};
    while (send(copy, end, ask, part)) {
        if (!sxcDecodeOperationStatus(copy->bytes, part->transferred, status))
            return refuseReply(part, "the reply about a token is malformed");
        if (!sxcIsStillRunning(status))
            return true;
        if (sxcMilliseconds() >= deadline || sxcAbortWanted(copy->task)) {
            sxcLeaveUnanswered(part, sxcUnknown, "a token command has not ended in time");
            part->timedOut = true;
            break;
        }
        sxcSleep((unsigned)sxcMin(sxcMax(status->pollMilliseconds, 1), longestPoll));
    }
    return false;
}

/* The least number of bytes that is whole blocks at both ends. */
static uint64_t commonUnit(const Copy *copy)
{
    return sxcLcm(copy->ends[0].blockSize, copy->ends[1].blockSize);
}

/* Makes a token, or writes with it. Sets the bytes that the device says it has dealt with. False
 * with the failure in part. */
static bool runTokenCommand(Copy *copy, bool writes, uint64_t wanted, uint64_t *bytes,
                            SxcTask *part)
{
    const End *end = &copy->ends[writes];
    uint32_t listId = atomic_fetch_add(&copy->copier->lastListId, 1);
    SxcOperationStatus status;
    listRanges(copy, writes, wanted);
    SxcCdb cdb = {sxcCdbExtendedCopy, writes ? sxcActionWriteUsingToken : sxcActionPopulateToken,
                  listId, (uint32_t)sxcEncodeTokenList(&copy->list, copy->bytes)};
    bool good = send(copy, end, cdb, part);
    copy->mayHaveWritten |= writes && (good || sxcTaskSense(part).key != sxcKeyIllegalRequest);
    if (!good || !awaitStatus(copy, end, listId, &status, part))
        return false;
    if (status.state != sxcOperationGood && status.state != sxcOperationUsedPart &&
        status.state != sxcOperationLeftSome) {
        SxcSense sense;
        if (!sxcDecodeSense(status.sense, status.senseLength, &sense) ||
            sense.key <= sxcKeyRecoveredError)
            return refuseReply(part, "a token command has failed, and no cause is given");
        sxcAnswerSense(part, sense);
        return false;
    }
    bool isCounted = sxcCountedBytes(&status, (uint32_t)end->blockSize, bytes) && *bytes <= wanted;
    bool lacksToken = !writes && !status.token;
    if (status.action != cdb.mode || !isCounted || lacksToken)
        return refuseReply(part, "the reply about a token makes no sense");
    if (!writes)
        memcpy(copy->list.token, status.token, sizeof copy->list.token);
    /* The rest of a block that only one disk has finished is done again. */
    *bytes = sxcRoundDown(*bytes, commonUnit(copy));
    if (*bytes == 0 && wanted > 0)
        return refuseReply(part, "a token command has dealt with no block");
    return true;
}

static uint64_t mostBytes(const Copy *copy)
{
    uint64_t unit = commonUnit(copy);
    uint64_t most = copy->total - copy->done;
    for (const End *end = copy->ends; end < copy->ends + 2; end++) {
        uint64_t blocks = end->handle ? copy->copier->tokens->limits[end->index].maxBlocks : 0;
        if (blocks > 0 && blocks < most / end->blockSize)
            most = sxcMax(sxcRoundDown(blocks * end->blockSize, unit), unit);
    }
    return most;
}

/* Gets a token for up to so many of the next bytes, and sets how many it stands for. */
static bool getToken(Copy *copy, uint64_t *bytes, SxcTask *part)
{
    bool hasSource = copy->ends[0].handle;
    copy->list.deletesToken = hasSource;
    if (hasSource)
        return runTokenCommand(copy, false, *bytes, bytes, part);
    sxcEncodeToken(SXC_ROD_ZEROS, 0, NULL, 0, copy->list.token);
    return true;
}

/* Makes a token of a few bytes and writes none of them, to see that both disks take it. */
static bool probe(Copy *copy, SxcTask *part)
{
    uint64_t bytes = commonUnit(copy);
    copy->extents[0].length = bytes;
    if (!getToken(copy, &bytes, part))
        return false;
    return runTokenCommand(copy, true, 0, &bytes, part);
}

static bool copySome(Copy *copy, SxcTask *part)
{
    uint64_t bytes = mostBytes(copy);
    if (!getToken(copy, &bytes, part))
        return false;
    if (!runTokenCommand(copy, true, bytes, &bytes, part))
        return false;
    copy->done += bytes;
    return true;
}

/* A token goes stale when its source is written, or its time runs out. A new one is then made. */
static bool copyAll(Copy *copy, SxcTask *part)
{
    unsigned staleTokens = 0;
    while (copy->done < copy->total) {
        if (copySome(copy, part)) {
            staleTokens = 0;
            continue;
        }
        uint16_t code = sxcTaskSense(part).code;
        bool isStale = code >= sxcAscTokenRevoked && code <= sxcAscTokenDeleted;
        if (!isStale || staleTokens == mostStaleTokens)
            return false;
        staleTokens++;
    }
    return true;
}

static void carryOut(Copy *copy)
{
    SxcTask part;
    bool isProbe = copy->total == 0;
    bool good = isProbe ? probe(copy, &part) : copyAll(copy, &part);
    if (good) {
        sxcAnswerGood(copy->task, copy->task->length);
        return;
    }
    sxcAdoptOutcome(copy->task, &part);
    /* ILLEGAL REQUEST would tell the engine that nothing was written. */
    if (!isProbe && copy->mayHaveWritten && sxcTaskSense(&part).key == sxcKeyIllegalRequest)
        sxcAnswerSense(copy->task,
                       (SxcSense){.key = sxcKeyCopyAborted, .code = sxcAscInvalidToken});
}

static void submit(SxcDevice *device, SxcTask *task)
{
    SxcCdb cdb;
    bool zeroes = sxcDecodeCdb(task->cdb, false, &cdb)->action == sxcDoWriteSame;
    Copy *copy = calloc(1, sizeof *copy);
    if (copy) {
        copy->copier = (Copier *)device;
        copy->task = task;
        if (zeroes)
            readZeroing(copy, &cdb);
        if (zeroes || readList(copy))
            carryOut(copy);
        else
            sxcAnswerIllegal(task, sxcAscUnsupportedSegment);
    } else {
        sxcLeaveUnanswered(task, sxcNotSent, "out of memory");
    }
    free(copy);
    task->done(task);
}

static void closeCopier(SxcDevice *device)
{
    free(device);
}

bool sxcStartTokenCopy(SxcTokenCopy *tokens, const SxcRegistry *registry, SxcError *error)
{
    *tokens = (SxcTokenCopy){.registry = registry};
    tokens->limits = sxcAllocate(registry->count, sizeof *tokens->limits);
    return tokens->limits || SXC_NO_MEMORY(error);
}

bool sxcOpenTokenCopier(SxcTokenCopy *tokens, unsigned depth, SxcError *error)
{
    if (tokens->copier)
        return true;
    Copier *copier = malloc(sizeof *copier);
    if (!copier)
        return SXC_NO_MEMORY(error);
    /* Another program may share the kernel's session, and with it the list identifiers. */
    uint32_t firstListId = (uint32_t)(sxcRandomSession() >> 16) >> 1 | 1U << 16;
    *copier = (Copier){{submit, closeCopier}, tokens, firstListId};
    tokens->copier = sxcOpenThreaded(&copier->device, depth);
    return tokens->copier || SXC_NO_MEMORY(error);
}

bool sxcOffersTokens(SxcTokenCopy *tokens, uint16_t device)
{
    SxcTokenLimits *known = &tokens->limits[device];
    const SxcHandle *handle = &tokens->registry->handles[device];
    bool mayOffer = handle->identity.offersCopy && !sxcIsTape(&handle->identity);
    if (known->wasAsked || !mayOffer)
        return known->maxRanges > 0;
    known->wasAsked = true;
    SxcCopyLimits stated;
    if (!sxcAskCopyLimits(handle->device, &tokens->registry->timeouts, &stated))
        return false;
    known->maxRanges = stated.maxTokenRanges;
    known->maxBlocks = stated.maxTokenBlocks;
    return known->maxRanges > 0;
}

void sxcEndTokenCopy(SxcTokenCopy *tokens)
{
    sxcCloseDevice(tokens->copier);
    free(tokens->limits);
}
