/* Runs whose own files fail or change: the journal, literals and output. */
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/mishaps/mishaps.h"
#include "tests/support/wire.h"

#define TO_OUT ORDER(FifoToApplication, .path = "files/out", .fifo = "0", ALL)

static unsigned sourceCalls;

static Array *setUp(void)
{
    Array *array = newArray(1);
    addDisk(array, 512, 16);
    addTape(array);
    MUST(mkdir("files", 0700) == 0);
    watchFolder("files");
    return array;
}

static int supplyOnes(void *context, void *buffer, size_t length)
{
    (void)context;
    sourceCalls++;
    memset(buffer, 1, length);
    return 0;
}

/* The flush puts a checkpoint between the two halves of the source's bytes. */
#define JOB                                                                                        \
    ORDERS(READ(0, 0, 2, "0"), TO_OUT,                                                             \
           ORDER(LiteralToFifo, .source = supplyOnes, .bytes = 1024, .fifo = "0"),                 \
           MOVE("0", "1", 512), WRITE("1", 0, 4), ORDER(Flush, .device = 0), WRITE("0", 0, 8))

static void failsAtBlockEight(Lun *lun, SxcTask *task)
{
    SxcCdb cdb;
    if (sxcDecodeCdb(task->cdb, false, &cdb)->action == sxcDoWrite && cdb.address == 8)
        sxcAnswerSense(task, (SxcSense){.key = sxcKeyMediumError, .code = sxcAscWriteError});
    else
        sxcForward(lun->medium, task);
}

static Array *stopBeforeTheLastWrite(void)
{
    Array *array = setUp();
    sourceCalls = 0;
    array->command.journal = "files/journal";
    array->checkpointsOften = true;
    array->operate = failsAtBlockEight;
    MUST(runOn(array, JOB) == sxcErrorIo && array->result.resumable);
    array->operate = NULL;
    array->command.flags = sxcResume;
    return array;
}

TEST(aJournalThatCannotBeReadIsKeptForAnotherTry)
{
    Array *array = stopBeforeTheLastWrite();
    const uint8_t *lastBlock = array->luns[0].bytes.items + 4096;
    uint8_t before[512];
    memcpy(before, lastBlock, sizeof before);
    uint64_t nth = 1;
    for (;; nth++) {
        planMishap((MishapPlan){failsOnce, callRead, nth, "journal"});
        SxcStatus status = runOn(array, JOB);
        if (!struckCall()) {
            CHECK_EQUAL(status, sxcOk);
            break;
        }
        CHECK_EQUAL(status, sxcErrorIo);
        CHECK_HAS(array->result.message, "cannot read the journal files/journal");
        CHECK(memcmp(before, lastBlock, sizeof before) == 0);
    }
    planMishap((MishapPlan){0});
    /* Its head, two checkpoints, the plan, and the source's bytes. */
    CHECK_EQUAL(nth - 1, 5);
    CHECK_BYTES(lastBlock, 512, "01*512");
    CHECK_EQUAL(sourceCalls, 1);
    freeArray(array);
}

TEST(anOutputFileThatHasShrunkIsNotGoneOnWith)
{
    Array *array = stopBeforeTheLastWrite();
    MUST(truncate("files/out", 1023) == 0);
    array->luns[0].agentBytes = 0;
    CHECK_EQUAL(runOn(array, JOB), sxcErrorInvalid);
    CHECK_HAS(array->result.message, "files/out no longer holds what the earlier run wrote");
    CHECK_EQUAL(array->result.order, 1);
    CHECK_EQUAL(array->luns[0].agentBytes, 0);
    freeArray(array);
}

TEST(anOutputFileThatCannotBeCreatedStopsTheWritesBeforeIt)
{
    Array *array = setUp();
    planMishap((MishapPlan){failsOnce, callOpen, 1, "out"});
    CHECK_EQUAL(
        runOn(array, ORDERS(TEXT("early", "0"), WRITE_TAPE("0", 1, 5), READ(0, 0, 1, "0"), TO_OUT)),
        sxcErrorIo);
    planMishap((MishapPlan){0});
    CHECK_HAS(array->result.message, "cannot write files/out");
    CHECK_EQUAL(array->result.order, 3);
    CHECK_TEXT(recordLengths(&array->luns[1]), "");
    freeArray(array);
}

TEST(aLiteralThatCannotBeReadIsNotWrittenAsZeros)
{
    Array *array = setUp();
    writeFile("files/label", "label", 5);
    planMishap((MishapPlan){failsOnce, callRead, 1, "label"});
    CHECK_EQUAL(
        runOn(array, ORDERS(ORDER(LiteralToFifo, .path = "files/label", .bytes = 5, .fifo = "0"),
                            WRITE_TAPE("0", 1, 5))),
        sxcErrorIo);
    planMishap((MishapPlan){0});
    CHECK_HAS(array->result.message, "cannot read a literal's file");
    CHECK_TEXT(recordLengths(&array->luns[1]), "");
    freeArray(array);
}
