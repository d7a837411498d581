#include "simulator/quirks.h"

static bool isReceiver(const SxcCopy *copy, const SxcEnd *end)
{
    return end->device->unit == &copy->setup->units[copy->task->lun];
}

bool sxcCheckQuirks(SxcCopy *copy, const SxcSegment *segment)
{
    const SxcQuirks *quirks = &copy->setup->profile.quirks;
    const SxcEnd *source = &copy->source;
    const SxcEnd *destination = &copy->destination;
    if (segment->type != sxcSegBlockToBlock)
        return true;
    int receivers = isReceiver(copy, source) + isReceiver(copy, destination);
    if ((quirks->mustBeAnEnd && receivers == 0) || (quirks->mustBeBothEnds && receivers < 2))
        return sxcAbortCopy(copy, sxcAscCopyTargetNotReachable, NULL, "");
    if (quirks->needsBlockLength &&
        (!source->device->cscd.blockLength || !destination->device->cscd.blockLength))
        return sxcRefuseCopy(copy, sxcAscInvalidListField, source->device->listOffset);
    if (!quirks->needsEqualBlockSizes || source->unitBytes == destination->unitBytes)
        return true;
    sxcAnswerSense(copy->task,
                   (SxcSense){.key = sxcKeyNotReady, .code = sxcAscCommunicationFailure});
    return false;
}

void sxcImitateSense(const SxcQuirks *quirks, SxcTask *task)
{
    if (sxcTaskSense(task).key != sxcKeyCopyAborted)
        return;
    uint8_t *sense = task->sense;
    if (quirks->tellsNoResidue) {
        sense[0] &= 0x7F;
        sxcPut32(sense + 3, 0);
    }
    if (quirks->garblesSense && (sense[8] || sense[9])) {
        sense[sense[8] ? 8 : 9]++;
        sxcPut16(sense + 12, sxcAscNone);
    }
}
