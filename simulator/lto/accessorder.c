#include "simulator/lto/accessorder.h"

#include <stdlib.h>

#include "base/arithmetic.h"

enum {
    sortsAndTimes = 2,
    listIsReady = 1,
    wantsLimits = 0x80,
    firstPositionAt = 16,
    positionsInWrap = 1000 /* the tape turns round after so many */
};

/* How far one pass, out and back, has come when it meets the stretch. */
static uint64_t distanceTo(const uint8_t *stretch)
{
    uint64_t position = sxcGet64(stretch + firstPositionAt);
    return position % (2 * positionsInWrap);
}

static int byDistance(const void *one, const void *other)
{
    return (distanceTo(one) > distanceTo(other)) - (distanceTo(one) < distanceTo(other));
}

void sxcSortAccessOrder(SxcAccessOrder *order, SxcTask *task, const SxcCdb *cdb)
{
    size_t room = task->length - sxcMin(task->length, sxcAccessOrderHeader);
    size_t length = room ? sxcGet32(task->data + 4) : 0;
    if (cdb->address != sortsAndTimes) {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
        return;
    }
    if (length > room || length % sxcStretchSize || length / sxcStretchSize > sxcMostStretches) {
        sxcAnswerIllegal(task, sxcAscListLengthError);
        return;
    }
    uint8_t *stretches = order->list + sxcAccessOrderHeader;
    order->list[0] = sortsAndTimes;
    order->list[1] = listIsReady;
    sxcPut32(order->list + 4, (uint32_t)length);
    if (length > 0)
        memcpy(stretches, task->data + sxcAccessOrderHeader, length);
    qsort(stretches, length / sxcStretchSize, sxcStretchSize, byDistance);
}

void sxcReportAccessOrder(const SxcAccessOrder *order, SxcTask *task, const SxcCdb *cdb)
{
    uint8_t limits[4];
    sxcPut16(limits, sxcMostStretches);
    sxcPut16(limits + 2, sxcStretchSize);
    if (cdb->mode & wantsLimits)
        sxcAnswerData(task, limits, sizeof limits, cdb->length);
    else if (cdb->address != 0)
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
    else
        sxcAnswerData(task, order->list, sxcAccessOrderHeader + sxcGet32(order->list + 4),
                      cdb->length);
}
