/* Checks a parameter list whole, and then runs its segments in order. */
#include "simulator/executor.h"

#include <stdlib.h>

#include "base/arithmetic.h"
#include "base/vector.h"
#include "scsi/tape.h"
#include "simulator/endpoint.h"
#include "simulator/numbering.h"
#include "simulator/pipes.h"
#include "simulator/quirks.h"
#include "simulator/segment.h"

#define LARGEST_TRANSFER (16 * SXC_MIB)

typedef struct List {
    SxcListHeader header;
    SxcListedDevice *devices; /* and after them, the unit that received the command */
    size_t deviceCount;
    uint16_t firstId; /* by which the segments name the first device */
    size_t devicesAt;
    size_t segmentsAt;
    size_t segmentsEnd;
} List;

static bool exceeds(uint64_t value, uint32_t limit)
{
    return limit > 0 && value > limit;
}

bool sxcReadListHeader(const SxcTask *task, SxcListHeader *header, size_t *size)
{
    bool isLid4 = (task->cdb[1] & sxcActionMask) == sxcActionCopyLid4;
    *size = isLid4 ? sxcLid4HeaderSize : sxcListHeaderSize;
    if (task->length < *size)
        return false;
    if (isLid4)
        return sxcDecodeLid4Header(task->data, header);
    sxcDecodeListHeader(task->data, header);
    return true;
}

static bool takesListId(const SxcProfile *profile, const SxcListHeader *header)
{
    if (profile->quirks.ignoresListId)
        return true;
    if (header->usage == sxcListIdNone)
        return header->listId == 0 && profile->limits.takesNoListId;
    return header->usage != sxcListIdReserved && !profile->quirks.needsNoListId;
}

static bool readHeader(SxcCopy *copy, List *list)
{
    const SxcTask *task = copy->task;
    const SxcCopyLimits *limits = &copy->setup->profile.limits;
    const SxcQuirks *quirks = &copy->setup->profile.quirks;
    const SxcListHeader *header = &list->header;
    if (!sxcReadListHeader(task, &list->header, &list->devicesAt)) {
        bool isShort = task->length < list->devicesAt;
        return sxcRefuseCopy(copy, isShort ? sxcAscListLengthError : sxcAscInvalidListField, 0);
    }
    if (!takesListId(&copy->setup->profile, header))
        return sxcRefuseCopy(copy, sxcAscInvalidListField, 1);
    if (header->isImmediate && (header->wantsGoodSense || header->usage == sxcListIdNone)) {
        sxcAnswerIllegal(copy->task, sxcAscInvalidCdbField);
        return false;
    }

    list->deviceCount = header->cscdBytes / sxcCscdSize;
    list->segmentsAt = list->devicesAt + (size_t)header->cscdBytes;
    list->segmentsEnd = list->segmentsAt + header->segmentBytes;
    bool isWhole = header->cscdBytes % sxcCscdSize == 0 &&
                   sxcFits(list->segmentsEnd, header->inlineBytes, task->length);
    bool hasTrailingBytes = list->segmentsEnd + header->inlineBytes < task->length;
    bool isTooLong = exceeds(list->segmentsEnd - list->devicesAt, limits->maxListBytes);
    if (!isWhole || isTooLong || (hasTrailingBytes && quirks->refusesTrailingBytes))
        return sxcRefuseCopy(copy, sxcAscListLengthError, 2);
    if (list->deviceCount > limits->maxDevices)
        return sxcRefuseCopy(copy, sxcAscTooManyTargets, 2);
    if (exceeds(header->segmentBytes, quirks->acceptedSegmentBytes))
        return sxcRefuseCopy(copy, sxcAscTooManySegments, 8);
    if (header->inlineBytes > limits->maxInlineBytes)
        return sxcRefuseCopy(copy, sxcAscInvalidListField, 12);
    copy->inlineData = task->data + list->segmentsEnd;
    copy->inlineBytes = header->inlineBytes;
    return true;
}

static bool findNumbering(SxcCopy *copy, List *list)
{
    SxcTask *task = copy->task;
    bool isLid4 = list->devicesAt == sxcLid4HeaderSize;
    if (!isLid4 || sxcFindFirstDeviceId(&copy->setup->profile, &list->header,
                                        task->data + list->devicesAt, &list->firstId))
        return true;
    sxcRefuseCopy(copy, sxcAscInvalidListField, list->segmentsAt);
    sxcFormat(task->detail, sizeof task->detail,
              "a LID4 list could count its devices from 0 or from 1, and lid4-first-id is not set");
    return false;
}

const SxcUnit *sxcFindUnit(const SxcMoverSetup *setup, const SxcDesignator *designator)
{
    for (size_t i = 0; i < setup->unitCount; i++) {
        if (sxcSameDesignator(&setup->units[i].identity.designator, designator))
            return &setup->units[i];
    }
    return NULL;
}

static bool readDevices(SxcCopy *copy, List *list)
{
    list->devices = sxcAllocate(list->deviceCount + 1, sizeof *list->devices);
    if (!list->devices)
        return sxcRefuseCopy(copy, sxcAscInsufficientResources, 0);
    for (size_t i = 0; i < list->deviceCount; i++) {
        SxcListedDevice *device = &list->devices[i];
        device->listOffset = (uint16_t)(list->devicesAt + i * sxcCscdSize);
        uint16_t problem = sxcDecodeCscd(copy->task->data + device->listOffset, &device->cscd);
        if (problem)
            return sxcRefuseCopy(copy, problem, device->listOffset);
        device->unit = sxcFindUnit(copy->setup, &device->cscd.designator);
        if (!device->unit) {
            device->unit = sxcFindPipeUnit(copy->setup->pipes, &device->cscd.designator);
            device->isPipe = device->unit;
        }
        if (!device->unit && copy->setup->profile.quirks.callsUnknownDeviceInvalid)
            return sxcRefuseCopy(copy, sxcAscInvalidListField, device->listOffset);
    }
    if (copy->setup->units && copy->task->lun < copy->setup->unitCount &&
        !copy->setup->profile.quirks.lacksReceiverId) {
        const SxcUnit *receiver = &copy->setup->units[copy->task->lun];
        list->devices[list->deviceCount] =
            (SxcListedDevice){.cscd.peripheral = receiver->identity.peripheral, .unit = receiver};
    }
    return true;
}

static bool bindEnd(SxcCopy *copy, const List *list, SxcEndKind kind, const SxcSegmentEnd *stated,
                    SxcEnd *end)
{
    *end = (SxcEnd){.kind = kind,
                    .isDestination = end == &copy->destination,
                    .transferLength = stated->transferLength};
    if (!sxcEndHasCscd(kind))
        return true;
    size_t index = (size_t)stated->cscd - list->firstId;
    if (stated->cscd == sxcCscdReceiver)
        index = list->deviceCount;
    else if (index >= list->deviceCount)
        return sxcAbortCopy(copy, sxcAscUnreachableCopyTarget, NULL, "");
    end->device = &list->devices[index];
    const SxcCscd *cscd = &end->device->cscd;
    if (!end->device->unit)
        return sxcAbortCopy(copy, sxcAscCopyTargetNotReachable, end, "");
    const SxcIdentity *identity = &end->device->unit->identity;
    bool tape = sxcIsTape(identity);
    if (cscd->peripheral != identity->peripheral)
        return sxcAbortCopy(copy, sxcAscWrongCopyTargetType, end, "");
    if (kind != sxcEndDevice && tape != (kind == sxcEndStream))
        return copy->movesData
                   ? sxcRefuseCopy(copy, sxcAscUnsupportedSegment, end->device->listOffset)
                   : sxcAbortCopy(copy, sxcAscInvalidCopyOperation, end, "");
    bool statesOtherSize = cscd->blockLength && cscd->blockLength != identity->blockSize;
    if (!tape && (statesOtherSize || stated->offset >= identity->blockSize))
        return sxcAbortCopy(copy, sxcAscInvalidListField, end,
                            "the block length or offset does not suit the disk");
    end->unitBytes =
        tape ? stated->transferLength * sxcMax(cscd->blockLength, 1) : identity->blockSize;
    return true;
}

static bool bindEnds(SxcCopy *copy, const List *list, const SxcSegment *segment)
{
    const SxcSegmentTraits *traits = sxcSegmentTraits(segment->type);
    copy->due = copy->written = 0;
    copy->movesData = traits->movesData;
    copy->holds = sxcSegmentHolds(segment->type);
    copy->sums = sxcSegmentSums(segment->type);
    return bindEnd(copy, list, traits->source, &segment->source, &copy->source) &&
           bindEnd(copy, list, traits->destination, &segment->destination, &copy->destination);
}

static bool transferTooLong(const SxcEnd *end, const SxcCopyLimits *limits)
{
    return end->kind == sxcEndStream &&
           (end->unitBytes > LARGEST_TRANSFER || exceeds(end->unitBytes, limits->maxRecordBytes));
}

static bool claim(SxcCopy *copy, const SxcEnd *end)
{
    const SxcMoverSetup *setup = copy->setup;
    SxcListedDevice *device = end->device;
    bool usesUnit = device && !device->isPipe && end->kind != sxcEndDevice;
    if (!setup->claim || !usesUnit || device->claimed)
        return true;
    uint8_t status =
        setup->claim(setup->context, copy->task, (size_t)(device->unit - setup->units));
    device->claimed = status == sxcScsiGood;
    if (!device->claimed)
        sxcAnswerStatus(copy->task, status);
    return device->claimed;
}

static bool checkAccess(SxcCopy *copy, const SxcSegment *segment)
{
    const SxcListedDevice *source = copy->source.device;
    const SxcListedDevice *destination = copy->destination.device;
    bool writes = destination && !sxcSegmentMovesTape(segment->type);
    if (writes && destination->unit->readOnly)
        return sxcRefuseCopy(copy, sxcAscNotAuthorized, destination->listOffset);
    /* The first write of a tape copied onto itself would erase all that is yet to be read. */
    if (segment->type == sxcSegTapeImage && source && writes && source->unit == destination->unit)
        return sxcAbortCopy(copy, sxcAscInvalidCopyOperation, &copy->destination, "");
    return claim(copy, &copy->source) && claim(copy, &copy->destination);
}

static bool checkSegment(SxcCopy *copy, const List *list, const SxcSegment *segment, size_t offset)
{
    const SxcCopyLimits *limits = &copy->setup->profile.limits;
    bool worksPipe = sxcSegmentWorksPipe(segment->type);
    if (!limits->offers[segment->type] || (worksPipe && !copy->setup->pipes))
        return sxcRefuseCopy(copy, sxcAscUnsupportedSegment, offset);
    bool holdsData = sxcSegmentHolds(segment->type) || sxcSegmentSums(segment->type) || worksPipe;
    if (holdsData && list->header.usage == sxcListIdNone)
        return sxcRefuseCopy(copy, sxcAscInvalidListField, offset);
    if (!bindEnds(copy, list, segment))
        return false;
    if (!sxcCheckQuirks(copy, segment) || !checkAccess(copy, segment))
        return false;
    if (!sxcSegmentTraits(segment->type)->movesData)
        return true;
    uint64_t bytes = sxcSegmentBytes(segment, (uint32_t)copy->source.unitBytes,
                                     (uint32_t)copy->destination.unitBytes);
    if (exceeds(bytes, limits->maxSegmentBytes) || transferTooLong(&copy->source, limits) ||
        transferTooLong(&copy->destination, limits))
        return sxcRefuseCopy(copy, sxcAscInvalidListField, offset);
    uint32_t granularity =
        segment->type == sxcSegInlineToStream ? limits->inlineGranularity : limits->dataGranularity;
    if (bytes % granularity != 0 && !copy->setup->profile.quirks.ignoresGranularity)
        return sxcAbortCopy(copy, sxcAscGranularityViolation, NULL, "");
    return true;
}

static SxcCdb filemarksCdb(const SxcSegment *segment)
{
    return segment->mode & sxcImmediate ? sxcBufferedFilemarksCdb(segment->count)
                                        : sxcFilemarksCdb(segment->count);
}

static bool runSegment(SxcCopy *copy, const List *list, const SxcSegment *segment, size_t offset)
{
    (void)offset;
    atomic_fetch_add(&copy->output->segments, 1);
    if (!bindEnds(copy, list, segment))
        return false;
    const SxcEnd *tape = &copy->destination;
    switch (segment->type) {
    case sxcSegVerify:
        return !(segment->mode & sxcVerifyReady) ||
               sxcCommandEnd(copy, &copy->source, (SxcCdb){.opcode = sxcCdbTestUnitReady});
    case sxcSegWriteFilemarks:
        return sxcCommandEnd(copy, tape, filemarksCdb(segment));
    case sxcSegSpace:
        return sxcCommandEnd(copy, tape, sxcSpaceCdb(segment->mode & 0xF, (int32_t)segment->count));
    case sxcSegLocate:
        return sxcCommandEnd(copy, tape, sxcLocateCdb(segment->count));
    case sxcSegLongLocate:
        return sxcCommandEnd(copy, tape, sxcLocateCdb(segment->destination.lba));
    case sxcSegPipe:
    case sxcSegTapeToPipe:
        return sxcWorkPipe(copy, segment);
    case sxcSegTapeImage:
        return sxcCopyTapeImage(copy, segment->count);
    default:
        return sxcMoveSegment(copy, segment);
    }
}

typedef bool (*SegmentVisitor)(SxcCopy *copy, const List *list, const SxcSegment *segment,
                               size_t offset);

static bool visitSegments(SxcCopy *copy, const List *list, SegmentVisitor visit)
{
    const SxcProfile *profile = &copy->setup->profile;
    size_t most = profile->quirks.acceptedSegments ? profile->quirks.acceptedSegments
                                                   : profile->limits.maxSegments;
    size_t size;
    for (size_t offset = list->segmentsAt, number = 0; offset < list->segmentsEnd;
         offset += size, number++) {
        if (number == most)
            return sxcRefuseCopy(copy, sxcAscTooManySegments, offset);
        SxcSegment segment;
        uint16_t problem = sxcDecodeSegment(copy->task->data + offset, list->segmentsEnd - offset,
                                            &segment, &size);
        if (problem)
            return sxcRefuseCopy(copy, problem, offset);
        copy->segmentNumber = (uint16_t)number;
        if (!visit(copy, list, &segment, offset))
            return false;
    }
    return true;
}

static bool runList(SxcCopy *copy, List *list)
{
    if (!readHeader(copy, list) || !findNumbering(copy, list) || !readDevices(copy, list))
        return false;
    if (!visitSegments(copy, list, checkSegment))
        return false;
    return visitSegments(copy, list, runSegment);
}

static void answerDone(const SxcCopy *copy, const List *list)
{
    SxcTask *task = copy->task;
    sxcAnswerGood(task, task->length);
    if (!list->header.wantsGoodSense)
        return;
    SxcSense sense = {.key = sxcKeyCompleted,
                      .code = sxcAscCopyInformation,
                      .segment = (uint16_t)atomic_load(&copy->output->segments)};
    task->senseLength = sxcEncodeSense(&sense, task->sense);
}

void sxcExecuteCopy(const SxcMoverSetup *setup, SxcTask *task, SxcCopyBuffers *buffers,
                    SxcCopyOutput *output)
{
    SxcCopy copy = {.setup = setup, .task = task, .buffers = buffers, .output = output};
    List list = {0};
    if (task->length == 0 || runList(&copy, &list))
        answerDone(&copy, &list);
    sxcImitateSense(&setup->profile.quirks, task);
    free(list.devices);
    /* What the last segment kept is thrown away, and that is no error. */
    sxcQueueDrop(&buffers->source, buffers->source.length);
    sxcQueueDrop(&buffers->destination, buffers->destination.length);
}
