#include "simulator/copy.h"

bool sxcRefuseCopy(SxcCopy *copy, uint16_t code, size_t offset)
{
    sxcAnswerSense(copy->task, (SxcSense){.key = sxcKeyIllegalRequest,
                                          .code = code,
                                          .hasPointer = offset <= UINT16_MAX,
                                          .pointer = (uint16_t)offset});
    return false;
}

void sxcSetResidue(const SxcCopy *copy, SxcSense *sense)
{
    /* A tape image has no stated length to fall short of. */
    if (copy->written == 0 || copy->due == 0)
        return;
    const SxcEnd *end = &copy->destination;
    uint64_t unit =
        end->kind == sxcEndStream ? sxcMax(end->device->cscd.blockLength, 1) : end->unitBytes;
    sense->hasInformation = true;
    sense->information = (int64_t)(sxcRoundUp(copy->due - copy->written, unit) / unit);
}

SxcSense sxcAbortedSense(const SxcCopy *copy, uint16_t code, const SxcEnd *end)
{
    SxcSense sense = {.key = sxcKeyCopyAborted, .code = code, .segment = copy->segmentNumber};
    if (end && end->device && end->device->listOffset) {
        sense.hasPointer = true;
        sense.pointer = end->device->listOffset;
    }
    sxcSetResidue(copy, &sense);
    return sense;
}

bool sxcAbortCopy(SxcCopy *copy, uint16_t code, const SxcEnd *end, const char *detail)
{
    sxcAnswerSense(copy->task, sxcAbortedSense(copy, code, end));
    sxcFormat(copy->task->detail, sizeof copy->task->detail, "%s", detail);
    return false;
}

bool sxcAbortCopyForMemory(SxcCopy *copy)
{
    return sxcAbortCopy(copy, sxcAscInsufficientResources, NULL, "out of memory");
}

bool sxcHoldForInitiator(SxcCopy *copy, const uint8_t *bytes, size_t length)
{
    SxcQueue *held = &copy->output->held;
    size_t kept = sxcMin(length, SXC_MAX_HELD_BYTES);
    size_t dropped = held->length - sxcMin(held->length, SXC_MAX_HELD_BYTES - kept);
    if (dropped > 0 || kept < length)
        atomic_store(&copy->output->droppedHeld, true);
    sxcQueueDrop(held, dropped);
    return sxcQueueAppend(held, bytes + length - kept, kept) || sxcAbortCopyForMemory(copy);
}
