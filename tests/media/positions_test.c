/* Tapes with more records than 32 bits can count. */
#include "tests/support/drives.h"
#include "tests/support/wire.h"

/* The drive's image stands for the records from here on. */
#define FAR (UINT64_C(5) << 32)

static bool flagsOverflow;

static void translatePosition(Lun *lun, SxcTask *task)
{
    bool isLong = task->cdb[1] == sxcActionLongPosition;
    sxcForward(lun->medium, task);
    if (isLong)
        sxcPut64(task->data + 8, sxcGet64(task->data + 8) + FAR);
    else if (flagsOverflow)
        task->data[0] |= 0x02;
}

static void runFarAlong(Lun *lun, SxcTask *task)
{
    if (task->cdb[0] == sxcCdbReadPosition) {
        translatePosition(lun, task);
        return;
    }
    CHECK(task->cdb[0] != sxcCdbLocate);
    if (task->cdb[0] == sxcCdbLocate16)
        sxcPut64(task->cdb + 4, sxcGet64(task->cdb + 4) - FAR);
    sxcForward(lun->medium, task);
}

static Array *arrayWithLongTape(bool withMover)
{
    Array *array = newArray(2);
    Lun *tape = addTape(array);
    loadLayout(tape, "123|");
    if (withMover)
        addMoverLike(tape, profileNamed("sxc"), 1);
    array->operate = runFarAlong;
    array->command.flags = sxcVerify;
    return array;
}

#define WRITE_RECORD                                                                               \
    ZEROS(500, "0"), ORDER(FifoToTape, .flags = sxcOrderAll, .recordSize = 500, .fifo = "0")

TEST(aJobLocatesWritesAndVerifiesPast32Bits)
{
    for (int way = 0; way < 4; way++) {
        flagsOverflow = way & 1;
        Array *array = arrayWithLongTape(way & 2);
        if (!flagsOverflow)
            array->command.flags = 0;
        CHECK_EQUAL(runOn(array, ORDERS(ORDER(Locate, .position = FAR + 2), WRITE_RECORD)), sxcOk);
        CHECK_TEXT(array->result.message, "");
        CHECK(hasLayout(&array->luns[0], "125"));
        freeArray(array);
    }
}

TEST(aJobThatStartsPast32BitsLearnsTheWholePosition)
{
    flagsOverflow = true;
    Array *array = arrayWithLongTape(true);
    moveTape(&array->luns[0], 1);
    CHECK_EQUAL(runOn(array, ORDERS(WRITE_RECORD)), sxcOk);
    CHECK_EQUAL(array->result.verifiedBytes, 500);
    CHECK(hasLayout(&array->luns[0], "15"));
    freeArray(array);
}

static bool refuseOurCode(Lun *lun, SxcTask *task)
{
    (void)lun;
    CHECK(task->cdb[0] != sxcCdbExtendedCopy || task->data[16 + task->data[3]] != 0xC4);
    return false;
}

TEST(anotherVendorsMoverIsNotGivenOurLongLocate)
{
    flagsOverflow = true;
    Array *array = arrayWithLongTape(false);
    SxcCopyLimits limits = sxcFullLimits();
    limits.offers[sxcSegChecksumDisk] = false;
    addMover(&array->luns[0], limits, 1);
    array->intercept = refuseOurCode;
    CHECK_EQUAL(runOn(array, ORDERS(ORDER(Locate, .position = FAR + 2), WRITE_RECORD)), sxcOk);
    CHECK(hasLayout(&array->luns[0], "125"));
    freeArray(array);
}

TEST(aMoverWithoutTheLongLocateIsNotAskedForChecksumsThere)
{
    flagsOverflow = true;
    Array *array = arrayWithLongTape(false);
    SxcCopyLimits limits = sxcFullLimits();
    limits.offers[sxcSegLongLocate] = false;
    addMover(&array->luns[0], limits, 1);
    array->intercept = refuseOurCode;
    CHECK_EQUAL(runOn(array, ORDERS(ORDER(Locate, .position = FAR + 2), WRITE_RECORD)),
                sxcErrorLimit);
    CHECK_HAS(array->result.message, "cannot locate a tape past position 4294967295");
    freeArray(array);
}
