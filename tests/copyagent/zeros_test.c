/* Zeros that a disk makes by itself. */
#include "tests/support/model.h"

typedef struct Held {
    unsigned count;
    SxcTask *first;
} Held;

/* Once two are in flight, the disk refuses the first and is busy for the second. */
static bool refusesOneAndDelaysTheOther(Lun *lun, SxcTask *task)
{
    Held *held = lun->array->context;
    SxcCdb cdb;
    if (sxcDecodeCdb(task->cdb, false, &cdb)->action != sxcDoWriteSame || ++held->count > 2)
        return false;
    if (held->count == 1) {
        held->first = task;
        return true;
    }
    answer(held->first, sxcKeyIllegalRequest, sxcAscInvalidCdbField);
    sxcAnswerStatus(task, sxcScsiBusy);
    task->done(task);
    return true;
}

TEST(aBusyWriteSameIsRepeatedAfterAnotherWasRefused)
{
    Held held = {0};
    Array *array = newArray(1);
    addDisk(array, 512, 8192);
    array->context = &held;
    array->intercept = refusesOneAndDelaysTheOther;
    CHECK(runsRight(array, ORDERS(ZEROS(SXC_MIB, "0"), WRITE("0", 0, 0), ZEROS(SXC_MIB, "0"),
                                  WRITE("0", 0, 4096))));
    CHECK_EQUAL(held.count, 3);
    CHECK_HAS(array->fallbacks, "refused WRITE SAME");
    freeArray(array);
}
