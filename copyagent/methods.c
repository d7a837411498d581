#include "copyagent/methods.h"

#include "copyagent/stepdown.h"
#include "copyagent/zeros.h"

typedef enum Method {
    byEmbeddedMover,
    byLid1,
    byLid4,
    byToken,
    byWriteSame,
    byZeroToken
} Method;

static void prepareList(const SxcCopyRequest *request, uint8_t serviceAction, SxcTask *task)
{
    SxcCdb cdb = {sxcCdbExtendedCopy, serviceAction, 0, (uint32_t)request->length};
    sxcPrepareTask(task, cdb, request->data, request->length, request->timeoutSeconds);
}

static SxcDevice *prepareLid1(const SxcRun *run, const SxcCopyRequest *request, SxcTask *task)
{
    prepareList(request, sxcActionCopyLid1, task);
    return run->movers[request->mover].device;
}

static SxcDevice *prepareLid4(const SxcRun *run, const SxcCopyRequest *request, SxcTask *task)
{
    prepareList(request, sxcActionCopyLid4, task);
    return run->movers[request->mover].device;
}

static SxcDevice *prepareTokenCopy(const SxcRun *run, const SxcCopyRequest *request, SxcTask *task)
{
    prepareList(request, sxcActionCopyLid1, task);
    return run->tokens.copier;
}

static SxcDevice *prepareWriteSame(const SxcRun *run, const SxcCopyRequest *request, SxcTask *task)
{
    const SxcPart *part = request->batch->parts.items;
    const SxcTransfer *transfer = sxcTransferOfPart(&run->plan, part);
    const SxcHandle *disk = &run->registry.handles[transfer->target];
    uint32_t blockSize = disk->identity.blockSize;
    SxcCdb cdb = sxcZeroingCdb(&disk->identity, (transfer->to + part->offset) / blockSize,
                               (uint32_t)(part->length / blockSize));
    /* The kernel unmaps a plain block device only if that gives zeros. */
    if (disk->fileKey)
        cdb.mode |= sxcSameUnmaps;
    sxcPrepareTask(task, cdb, request->data, blockSize, run->registry.timeouts.disk);
    return disk->device;
}

static SxcDevice *prepareZeroToken(const SxcRun *run, const SxcCopyRequest *request, SxcTask *task)
{
    prepareWriteSame(run, request, task);
    task->lun = sxcZeroedDisk(&run->plan, request->batch);
    return run->tokens.copier;
}

static const SxcCopyMethod methods[] = {
    /* The host carries the bytes. It is the last resort. */
    [byEmbeddedMover] = {.action = "the copy",
                         .sendsList = true,
                         .headerSize = sxcListHeaderSize,
                         .prepare = prepareLid1},
    /* EXTENDED COPY, in the form that most movers take. */
    [byLid1] = {.sendsList = true,
                .headerSize = sxcListHeaderSize,
                .prepare = prepareLid1,
                .stepDown = sxcStepDown},
    /* EXTENDED COPY, for a mover that takes only the newer form. */
    [byLid4] = {.sendsList = true,
                .headerSize = sxcLid4HeaderSize,
                .prepare = prepareLid4,
                .stepDown = sxcStepDown},
    /* POPULATE TOKEN and WRITE USING TOKEN, which tokens.c makes of the list. */
    [byToken] = {.sendsList = true, .prepare = prepareTokenCopy, .stepDown = sxcStepDown},
    /* WRITE SAME of a block of zeros. */
    [byWriteSame] = {.action = "writing zeros",
                     .prepare = prepareWriteSame,
                     .stepDown = sxcStepDownFromWriteSame},
    /* WRITE USING TOKEN with the token that stands for zeros. */
    [byZeroToken] = {.action = "writing zeros",
                     .runsAtTarget = true,
                     .prepare = prepareZeroToken,
                     .stepDown = sxcStepDownFromZeroToken},
};

const SxcCopyMethod *sxcMethodOfMover(const SxcRun *run, uint16_t mover)
{
    const SxcCopyLimits *limits = &run->limits[mover];
    if (mover == SXC_EMBEDDED)
        return &methods[byEmbeddedMover];
    if (sxcGoesByToken(limits))
        return &methods[byToken];
    return &methods[limits->lacksLid1 ? byLid4 : byLid1];
}

const SxcCopyMethod *sxcMethodOfBatch(const SxcRun *run, const SxcBatch *batch)
{
    if (!sxcIsZeroing(batch))
        return sxcMethodOfMover(run, batch->mover);
    const SxcZeroing *zeroing = &run->zeroing[sxcZeroedDisk(&run->plan, batch)];
    return &methods[zeroing->byToken ? byZeroToken : byWriteSame];
}

bool sxcGoesByLid4(const SxcRun *run, uint16_t mover)
{
    return sxcMethodOfMover(run, mover) == &methods[byLid4];
}

size_t sxcShapeList(const SxcRun *run, uint16_t mover, uint8_t *list, size_t length)
{
    if (!sxcGoesByLid4(run, mover))
        return length;
    return sxcWidenList(list, length, run->movers[mover].firstId);
}
