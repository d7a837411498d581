/* While a run's hold on a drive is broken, another may append. Going on must not erase that. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/support/drives.h"

enum {
    disk,
    tape
};

#define MARK ORDER(WriteFilemarks, .device = tape, .count = 1)
#define APPEND(bytes) READ_BYTES(disk, 0, bytes, "f"), WRITE_TAPE("f", tape, 200)

/* The tape comes to hold this, at the job's third record, as the connection is lost. */
typedef struct Outage {
    const char *layout;
    unsigned records;
    SxcSenseKey readFailure;
} Outage;

static bool breakHold(Lun *lun, SxcTask *task)
{
    Outage *outage = lun->array->context;
    bool passes = task->cdb[0] == sxcCdbSpace || task->cdb[0] == sxcCdbReadRecord;
    if (passes && outage->readFailure)
        return answer(task, outage->readFailure, 0);
    if (task->cdb[0] != sxcCdbWriteRecord || ++outage->records != 3)
        return false;
    loadLayout(lun, outage->layout);
    sxcLeaveUnanswered(task, sxcUnknown, "the connection was lost");
    task->done(task);
    return true;
}

static Array *newDiskAndTape(Outage *outage)
{
    Array *array = newArray(1);
    addDisk(array, 512, 8);
    addTape(array);
    array->intercept = breakHold;
    array->context = outage;
    return array;
}

/* An earlier run of the agent has written "2|". This one is to add "222|22". */
static SxcStatus appendThrough(Outage outage, const char *layoutAfter)
{
    Array *array = newDiskAndTape(&outage);
    SxcAgent *agent = openAgentOn(array);
    MUST(runAgent(agent, array, ORDERS(APPEND(200), MARK)) == sxcOk);
    SxcStatus status = runAgent(agent, array, ORDERS(APPEND(600), MARK, APPEND(400)));
    hasLayout(&array->luns[tape], layoutAfter);
    if (status != sxcOk && !outage.readFailure)
        CHECK_HAS(array->result.message, "something else has written to it since");
    sxcCloseAgent(agent);
    freeArray(array);
    return status;
}

TEST(aTapeThatWasWoundBackByAnotherNameIsOverwritten)
{
    Array *array = newDiskAndTape(&(Outage){.layout = "22"});
    uint32_t alias = addAlias(array, &array->luns[tape], true);
    array->checkpointsOften = true;
    CHECK_EQUAL(runOn(array, ORDERS(APPEND(400), ORDER(Rewind, .device = alias),
                                    ORDER(Flush, .device = disk), APPEND(200))),
                sxcOk);
    CHECK_HAS(array->fallbacks, "recovered: ");
    hasLayout(&array->luns[tape], "2");
    freeArray(array);
}

TEST(whatTheRunItselfMayHaveWrittenIsWrittenAgain)
{
    static const char *const layouts[] = {"2|",      "2|2",      "2|222",   "2|222|",
                                          "2|222|2", "2|222|22", "2|2||||2"};
    for (size_t i = 0; i < SXC_COUNT(layouts); i++)
        CHECK_EQUAL(appendThrough((Outage){.layout = layouts[i]}, "2|222|22"), sxcOk);
    CHECK_EQUAL(appendThrough((Outage){"2|2", .readFailure = sxcKeyMediumError}, "2|222|22"),
                sxcOk);
}

TEST(whatAnotherHasAppendedIsKept)
{
    static const char *const layouts[] = {"2|1|",     "2|2|11|",    "2|2||",     "2|2211|",
                                          "2|222|1|", "2|222|111|", "2|222|22|", "2|222|22|1|"};
    for (size_t i = 0; i < SXC_COUNT(layouts); i++)
        CHECK(appendThrough((Outage){.layout = layouts[i]}, layouts[i]) != sxcOk);
    CHECK(appendThrough((Outage){"2|2", .readFailure = sxcKeyHardwareError}, "2|2") != sxcOk);
}

TEST(aJobThatWasToOverwriteTheTapeStillDoes)
{
    Outage outage = {.layout = "1|1|1|"};
    Array *array = newDiskAndTape(&outage);
    loadLayout(&array->luns[tape], outage.layout);
    CHECK_EQUAL(runOn(array, ORDERS(APPEND(600), MARK)), sxcOk);
    hasLayout(&array->luns[tape], "222|");
    freeArray(array);
}

static bool hasWrittenFirstFile(void *context)
{
    const Array *array = context;
    return lseek(array->luns[tape].tapeFd, 0, SEEK_END) > 0;
}

TEST(aResumedJobKeepsWhatWasAppendedUnlessItMayOverwrite)
{
    Array *array = newDiskAndTape(&(Outage){.records = 3});
    SxcCopyLimits limits = sxcFullLimits();
    limits.maxSegments = 1;
    addMover(&array->luns[tape], limits, 3);
    array->command.journal = "journal";
    array->command.flags = sxcResume;
    array->command.isCancelled = hasWrittenFirstFile;
    const SxcOrder orders[] = {APPEND(400), MARK, APPEND(400), MARK, APPEND(400), MARK};
    CHECK_EQUAL(runOn(array, orders, SXC_COUNT(orders)), sxcErrorCancelled);
    array->command.isCancelled = NULL;

    loadLayout(&array->luns[tape], "22|22|22|1|");
    CHECK_EQUAL(runOn(array, orders, SXC_COUNT(orders)), sxcErrorInvalid);
    CHECK(array->result.remedy == sxcRemedyOverwrite && array->result.resumable);
    hasLayout(&array->luns[tape], "22|22|22|1|");
    array->command.flags |= sxcOverwrite;
    CHECK_EQUAL(runOn(array, orders, SXC_COUNT(orders)), sxcOk);
    hasLayout(&array->luns[tape], "22|22|22|");
    freeArray(array);
}
