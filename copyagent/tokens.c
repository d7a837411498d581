/* Token copy, as a device that takes the engine's parameter lists. Each runs on a thread of its
 * own. */
#include <stdlib.h>

#include "base/thread.h"
#include "copyagent/run.h"
#include "scsi/threaded.h"
#include "scsi/token.h"

enum {
    mostStaleTokens = 2, /* in a row */
    longestPoll = 1000
};

typedef struct Copier {
    SxcDevice device;
    const SxcRun *run;
    atomic_uint lastListId;
} Copier;

/* One side of a copy. */
typedef struct Side {
    size_t index;
    const SxcHandle *handle;
    uint64_t blockSize;
} Side;

typedef struct Stretch {
    uint64_t starts[2]; /* in bytes */
    uint64_t length;
} Stretch;

typedef struct Errand {
    Copier *copier;
    SxcTask *task;
    Side sides[2]; /* the source has no handle for zeros */
    size_t stretchCount;
    Stretch stretches[sxcMostTokenRanges];
    uint64_t total;
    uint64_t done;
    bool mayHaveWritten;
    SxcTokenList list;
    uint8_t bytes[sxcLongestTokenList];
} Errand;

/* False for a list that is not between two of the run's disks. */
static bool findSide(const Errand *errand, uint16_t cscdIndex, Side *side)
{
    const SxcRegistry *registry = &errand->copier->run->registry;
    SxcCscd cscd;
    sxcDecodeCscd(errand->task->data + sxcListHeaderSize + (size_t)cscdIndex * sxcCscdSize, &cscd);
    for (size_t i = 0; i < registry->count; i++) {
        const SxcHandle *handle = &registry->handles[i];
        if (handle->device && !sxcIsTape(&handle->identity) &&
            sxcSameDesignator(&handle->identity.designator, &cscd.designator)) {
            *side = (Side){i, handle, handle->identity.blockSize};
            return true;
        }
    }
    return false;
}

static bool readList(Errand *errand)
{
    SxcListHeader header;
    sxcDecodeListHeader(errand->task->data, &header);
    const uint8_t *next = errand->task->data + sxcListHeaderSize + header.cscdBytes;
    const Side *sides = errand->sides;
    for (size_t left = header.segmentBytes, size; left > 0; left -= size, next += size) {
        SxcSegment segment;
        if (sxcDecodeSegment(next, left, &segment, &size) || segment.type != sxcSegBlockToBlock ||
            errand->stretchCount == sxcMostTokenRanges ||
            !findSide(errand, segment.source.cscd, errand->sides) ||
            !findSide(errand, segment.destination.cscd, errand->sides + 1))
            return false;
        Stretch stretch = {
            {segment.source.lba * sides[0].blockSize, segment.destination.lba * sides[1].blockSize},
            segment.count * sides[0].blockSize};
        errand->stretches[errand->stretchCount++] = stretch;
        errand->total += stretch.length;
    }
    return errand->stretchCount > 0;
}

static void readZeroing(Errand *errand, const SxcCdb *cdb)
{
    const SxcHandle *disk = &errand->copier->run->registry.handles[errand->task->lun];
    uint64_t blockSize = disk->identity.blockSize;
    errand->sides[0].blockSize = blockSize;
    errand->sides[1] = (Side){errand->task->lun, disk, blockSize};
    errand->total = cdb->length * blockSize;
    errand->stretches[errand->stretchCount++] =
        (Stretch){{0, cdb->address * blockSize}, errand->total};
}

/* Of the next so many bytes. */
static void listRanges(Errand *errand, bool writes, uint64_t bytes)
{
    SxcTokenList *list = &errand->list;
    uint64_t blockSize = errand->sides[writes].blockSize;
    uint64_t skipped = errand->done;
    list->writes = writes;
    list->rangeCount = 0;
    for (const Stretch *stretch = errand->stretches; bytes > 0 || list->rangeCount == 0;
         stretch++) {
        if (skipped >= stretch->length && errand->total > 0) {
            skipped -= stretch->length;
            continue;
        }
        uint64_t some = sxcMin(stretch->length - skipped, bytes);
        SxcBlockRange range = {(stretch->starts[writes] + skipped) / blockSize,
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

static bool send(Errand *errand, const Side *side, SxcCdb cdb, SxcTask *part)
{
    sxcPrepareTask(part, cdb, errand->bytes, cdb.length, errand->task->timeoutSeconds);
    part->parent = errand->task;
    return sxcExecute(side->handle->device, part);
}

static bool refuseReply(SxcTask *part, const char *cause)
{
    sxcAnswerSense(part, (SxcSense){.key = sxcKeyCopyAborted, .code = sxcAscInvalidToken});
    sxcFormat(part->detail, sizeof part->detail, "%s", cause);
    return false;
}

static bool awaitStatus(Errand *errand, const Side *side, uint32_t listId,
                        SxcOperationStatus *status, SxcTask *part)
{
    uint64_t deadline = sxcMilliseconds() + errand->task->timeoutSeconds * UINT64_C(1000);
    SxcCdb ask = {sxcCdbReceiveCopyResults, sxcActionTokenInformation, listId,
                  sxcLongestTokenReply};
    while (send(errand, side, ask, part)) {
        if (!sxcDecodeOperationStatus(errand->bytes, part->transferred, status))
            return refuseReply(part, "the reply about a token is malformed");
        if (!sxcIsStillRunning(status))
            return true;
        if (sxcMilliseconds() >= deadline || sxcAbortWanted(errand->task)) {
            sxcLeaveUnanswered(part, sxcUnknown, "a token command has not ended in time");
            part->timedOut = true;
            break;
        }
        sxcSleep((unsigned)sxcMin(sxcMax(status->pollMilliseconds, 1), longestPoll));
    }
    return false;
}

/* Sets the bytes that the device says it has dealt with. False with the failure in part. */
static bool command(Errand *errand, bool writes, uint64_t wanted, uint64_t *bytes, SxcTask *part)
{
    const Side *side = &errand->sides[writes];
    uint32_t listId = atomic_fetch_add(&errand->copier->lastListId, 1);
    SxcOperationStatus status;
    listRanges(errand, writes, wanted);
    SxcCdb cdb = {sxcCdbExtendedCopy, writes ? sxcActionWriteUsingToken : sxcActionPopulateToken,
                  listId, (uint32_t)sxcEncodeTokenList(&errand->list, errand->bytes)};
    bool good = send(errand, side, cdb, part);
    errand->mayHaveWritten |= writes && (good || sxcTaskSense(part).key != sxcKeyIllegalRequest);
    if (!good || !awaitStatus(errand, side, listId, &status, part))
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
    if (status.action != cdb.mode || !sxcCountedBytes(&status, (uint32_t)side->blockSize, bytes) ||
        *bytes > wanted || (!writes && !status.token))
        return refuseReply(part, "the reply about a token makes no sense");
    if (!writes)
        memcpy(errand->list.token, status.token, sizeof errand->list.token);
    /* The rest of a block that only one side has finished is done again. */
    *bytes = sxcRoundDown(*bytes, sxcLcm(errand->sides[0].blockSize, errand->sides[1].blockSize));
    return *bytes > 0 || wanted == 0 ||
           refuseReply(part, "a token command has dealt with no block");
}

static uint64_t mostBytes(const Errand *errand)
{
    uint64_t unit = sxcLcm(errand->sides[0].blockSize, errand->sides[1].blockSize);
    uint64_t most = errand->total - errand->done;
    for (const Side *side = errand->sides; side < errand->sides + 2; side++) {
        uint64_t blocks =
            side->handle ? errand->copier->run->states[side->index].maxTokenBlocks : 0;
        if (blocks > 0 && blocks < most / side->blockSize)
            most = sxcMax(sxcRoundDown(blocks * side->blockSize, unit), unit);
    }
    return most;
}

/* With nothing to copy, it makes a token of some bytes and writes none, to see that it can. */
static bool copySome(Errand *errand, SxcTask *part)
{
    uint64_t bytes = mostBytes(errand);
    bool isProbe = errand->total == 0;
    if (isProbe)
        bytes = errand->total = errand->stretches[0].length =
            sxcLcm(errand->sides[0].blockSize, errand->sides[1].blockSize);
    if ((errand->list.deletesToken = errand->sides[0].handle)) {
        if (!command(errand, false, bytes, &bytes, part))
            return false;
    } else {
        sxcEncodeToken(SXC_ROD_ZEROS, 0, NULL, 0, errand->list.token);
    }
    errand->total = isProbe ? 0 : errand->total;
    if (!command(errand, true, isProbe ? 0 : bytes, &bytes, part))
        return false;
    errand->done += bytes;
    return true;
}

static void copyAll(Errand *errand)
{
    SxcTask part;
    bool isProbe = errand->total == 0;
    unsigned stale = 0;
    do {
        if (copySome(errand, &part)) {
            stale = 0;
            continue;
        }
        SxcSense sense = sxcTaskSense(&part);
        if (!isProbe && sense.code >= sxcAscTokenRevoked && sense.code <= sxcAscTokenDeleted &&
            ++stale <= mostStaleTokens)
            continue;
        sxcAdoptOutcome(errand->task, &part);
        /* To the engine, that key means that nothing was written. */
        if (sense.key == sxcKeyIllegalRequest && errand->mayHaveWritten && !isProbe)
            sxcAnswerSense(errand->task,
                           (SxcSense){.key = sxcKeyCopyAborted, .code = sxcAscInvalidToken});
        return;
    } while (errand->done < errand->total);
    sxcAnswerGood(errand->task, errand->task->length);
}

static void submit(SxcDevice *device, SxcTask *task)
{
    SxcCdb cdb;
    bool zeroes = sxcDecodeCdb(task->cdb, false, &cdb)->action == sxcDoWriteSame;
    Errand *errand = calloc(1, sizeof *errand);
    if (errand) {
        errand->copier = (Copier *)device;
        errand->task = task;
        if (zeroes)
            readZeroing(errand, &cdb);
        if (zeroes || readList(errand))
            copyAll(errand);
        else
            sxcAnswerIllegal(task, sxcAscUnsupportedSegment);
    } else {
        sxcLeaveUnanswered(task, sxcNotSent, "out of memory");
    }
    free(errand);
    task->done(task);
}

static void closeCopier(SxcDevice *device)
{
    free(device);
}

bool sxcOpenTokenCopier(SxcRun *run)
{
    if (run->tokenCopier)
        return true;
    Copier *copier = malloc(sizeof *copier);
    /* Another program may share the kernel's session, and with it the list identifiers. */
    if (copier)
        *copier = (Copier){
            {submit, closeCopier}, run, (uint32_t)(sxcRandomSession() >> 16) >> 1 | 1U << 16};
    return (run->tokenCopier = sxcOpenThreaded((SxcDevice *)copier, SXC_MAX_DEPTH / 2)) ||
           SXC_NO_MEMORY(&run->error);
}

bool sxcOffersTokens(SxcRun *run, uint16_t device)
{
    SxcDeviceState *state = &run->states[device];
    const SxcHandle *handle = &run->registry.handles[device];
    SxcCopyLimits limits;
    if (!state->wasAskedForTokens && handle->identity.offersCopy && !sxcIsTape(&handle->identity) &&
        sxcAskCopyLimits(handle->device, &run->registry.timeouts, &limits)) {
        state->maxTokenRanges = limits.maxTokenRanges;
        state->maxTokenBlocks = limits.maxTokenBlocks;
    }
    state->wasAskedForTokens = true;
    return state->maxTokenRanges > 0;
}
