/* What a program sees: callbacks, cancellation, and calls from several threads. */
#include <stdlib.h>
#include <string.h>

#include "tests/support/model.h"
#include "tests/support/wire.h"

static Array *array;
static char events[128];

static void note(const char *event)
{
    sxcFormat(events + strlen(events), sizeof events - strlen(events), "%s", event);
}

static void setUp(void)
{
    events[0] = '\0';
    array = newArray(1);
    addDisk(array, 512, 300);
    addDisk(array, 512, 300);
    SxcCopyLimits limits = lioLimits();
    limits.maxSegmentBytes = 2048;
    addMover(&array->luns[0], limits, 3);
}

/* A context makes these two fail. */
static int source(void *context, void *buffer, size_t length)
{
    note("<");
    memset(buffer, 'x', length);
    return context ? 7 : 0;
}

static int sink(void *context, const void *buffer, size_t length)
{
    note(">");
    CHECK(length == 0 || memcmp(buffer, array->luns[0].bytes.items, length) == 0);
    return context ? 8 : 0;
}

#define SOURCE(length, ...)                                                                        \
    ORDER(LiteralToFifo, .fifo = "0", .bytes = (length), .source = source, __VA_ARGS__)
#define SINK(...) ORDER(FifoToApplication, .fifo = "0", ALL, .sink = sink, __VA_ARGS__)

TEST(functionsAreCalledOnceEvenIfEmptyCopiedOrDropped)
{
    setUp();
    CHECK_EQUAL(runOn(array, ORDERS(SOURCE(512), COPY_ALL("0", "1"), WRITE("0", 0, 0),
                                    WRITE("1", 1, 5), SINK(), SOURCE(9), DISCARD("0", 9),
                                    READ(0, 0, 9, "0"), SINK(), SOURCE(0))),
                sxcOk);
    CHECK_TEXT(events, "<><><");
    CHECK_BYTES(array->luns[1].bytes.items + 2560, 512, "78*512");
    freeArray(array);
}

TEST(aFailingFunctionFailsItsOrder)
{
    setUp();
    CHECK_EQUAL(runOn(array, ORDERS(SOURCE(512, .context = array), WRITE("0", 0, 0))),
                sxcErrorCallback);
    CHECK(array->result.order == 0 && array->luns[0].agentBytes == 0);
    CHECK_HAS(array->result.message, "returned 7");
    CHECK_EQUAL(runOn(array, ORDERS(READ(0, 0, 1, "0"), SINK(.context = array), SINK())),
                sxcErrorCallback);
    CHECK_EQUAL(array->result.order, 1);
    CHECK_TEXT(events, "<>");
    freeArray(array);
}

TEST(planningCallsAndWritesNothing)
{
    setUp();
    CHECK_EQUAL(planOn(array, ORDERS(SOURCE(512), READ(0, 0, 8, "0"), MARKER("0", "M"),
                                     WRITE("0", 1, 0), SINK())),
                sxcOk);
    CHECK(array->result.offloadedBytes == 4096 && array->result.hostBytes == 512 &&
          !array->result.started);
    CHECK(!events[0] && !array->markers[0] && !array->luns[1].dirty && array->luns[1].flushes == 0);
    freeArray(array);
}

/* Marker "a" follows the first 40 blocks, "b" the next 40, and "c" is in another FIFO. */
static void checkMarker(void *context, const char *name, size_t order)
{
    (void)context, (void)order;
    note(name);
    size_t length = name[0] == 'c' ? 0 : (size_t)(name[0] - 'a' + 1) * 40 * 512;
    CHECK(memcmp(array->luns[0].bytes.items, array->luns[1].bytes.items, length) == 0);
}

TEST(markersWaitForTheBytesAheadOfThem)
{
    setUp();
    array->jitters = true;
    array->command.onMarker = checkMarker;
    CHECK(runsRight(array, ORDERS(READ(0, 0, 40, "0"), MARKER("0", "a"), READ(0, 40, 40, "0"),
                                  MARKER("0", "b"), MARKER("2", "c"), MOVE("0", "1", 40960),
                                  WRITE("1", 1, 0))));
    CHECK_TEXT(events, "cab");
    freeArray(array);
}

TEST(markersWaitForDiscardedRecordsToBeRead)
{
    static const char record[1000];
    Array *tapes = newArray(1);
    Lun *tape = addTape(tapes);
    loadRecord(tape, record, sizeof record);
    loadRecord(tape, record, sizeof record);
    addMover(tape,
             (SxcCopyLimits){1, 1, .dataGranularity = 1, .offers[sxcSegStreamToDiscard] = true}, 1);
    CHECK_EQUAL(
        runOn(tapes, ORDERS(READ_TAPE(0, 2, 1000, "0"), MARKER("0", "a"), DISCARD("0", 2000),
                            READ_TAPE(0, 1, 1000, "0"), MARKER("0", "b"), DISCARD("0", 1000))),
        sxcErrorIo);
    CHECK_TEXT(tapes->markers, "a");
    freeArray(tapes);
}

static bool noteWrites(Lun *lun, SxcTask *task)
{
    bool writes = task->cdb[0] == sxcCdbWrite10 || task->cdb[0] == sxcCdbWriteSame16;
    if (task->cdb[0] == sxcCdbSynchronizeCache || writes)
        note(writes ? (lun == array->luns ? "a" : "b") : (lun == array->luns ? "A" : "B"));
    return false;
}

TEST(aFlushComesBetweenTheWritesRoundIt)
{
    setUp();
    array->intercept = noteWrites;
    CHECK(runsRight(array, ORDERS(ZEROS(512, "0"), WRITE("0", 0, 0), ORDER(Flush, .device = 0),
                                  ZEROS(512, "0"), WRITE("0", 1, 0))));
    CHECK_TEXT(events, "aAbAB");
    freeArray(array);
}

static SxcProgress latest;

static void watchProgress(void *context, const SxcProgress *progress)
{
    (void)context;
    CHECK(progress->doneBytes >= latest.doneBytes && progress->doneBytes <= progress->totalBytes);
    latest = *progress;
}

static bool cancelOnceBegun(void *context)
{
    (void)context;
    return latest.doneBytes > 0;
}

static void setUpWatched(bool (*isCancelled)(void *))
{
    setUp();
    latest = (SxcProgress){0};
    array->command.onProgress = watchProgress;
    array->command.isCancelled = isCancelled;
}

TEST(progressRisesToTheTotal)
{
    setUpWatched(NULL);
    CHECK(runsRight(array, ORDERS(READ(0, 0, 300, "0"), WRITE("0", 1, 0))));
    CHECK(latest.doneBytes == 153600 && latest.totalBytes == 153600);
    freeArray(array);
}

TEST(cancellingReportsWhatWasWritten)
{
    setUpWatched(cancelOnceBegun);
    CHECK_EQUAL(runOn(array, ORDERS(READ(0, 0, 300, "0"), WRITE("0", 1, 0))), sxcErrorCancelled);
    uint64_t written = array->result.bytesWritten;
    CHECK(written > 0 && written < 153600 && array->result.started && !array->luns[1].dirty);
    CHECK(memcmp(array->luns[0].bytes.items, array->luns[1].bytes.items, written) == 0);
    freeArray(array);
}

TEST(cancellingNeverLeavesHalfASwap)
{
    setUpWatched(cancelOnceBegun);
    SxcOrder orders[] = {READ(0, 0, 100, "0"), READ(0, 200, 100, "1"), WRITE("0", 0, 200),
                         WRITE("1", 0, 0)};
    Model model;
    startModel(&model, array);
    for (size_t i = 0; i < SXC_COUNT(orders); i++)
        applyOrder(&model, &orders[i]);
    runOn(array, orders, SXC_COUNT(orders));
    CHECK(matchesModel(&model, array));
    freeModel(&model);
    freeArray(array);
}

static SxcTask *lastHalf;
static unsigned copies;

/* The third copy of a swap by way of a scratch disk brings the staged bytes back. */
static bool holdLastHalf(Lun *lun, SxcTask *task)
{
    (void)lun;
    return isRealCopy(task) && ++copies == 3 && (lastHalf = task);
}

static bool isLastHalfSent(void *context)
{
    (void)context;
    return copies >= 3;
}

/* By the second turn after the command went, the run has had its chance to be cancelled. */
static void turnLastHalfAway(void *context, const SxcProgress *progress)
{
    (void)progress;
    static unsigned turns;
    if (!lastHalf || ++turns % 2)
        return;
    SxcTask *task = lastHalf;
    lastHalf = NULL;
    if (((Array *)context)->context)
        sxcLeaveUnanswered(task, sxcUnknown, "the connection was lost");
    else
        sxcAnswerStatus(task, sxcScsiBusy);
    task->done(task);
}

TEST(cancellingWaitsForStagedBytesThatAreOnTheirWayBack)
{
    const SxcOrder swap[] = {READ(0, 0, 4, "0"), READ(0, 8, 4, "1"), WRITE("0", 0, 8),
                             WRITE("1", 0, 0)};
    for (int losesReply = 0; losesReply <= 1; losesReply++) {
        setUp();
        copies = 0;
        array->command.scratch = array->luns[1].url;
        array->command.deviceCount = 1;
        array->intercept = holdLastHalf;
        array->context = losesReply ? array : NULL;
        array->command.isCancelled = isLastHalfSent;
        array->command.onProgress = turnLastHalfAway;
        uint8_t first[2048];
        memcpy(first, array->luns[0].bytes.items, sizeof first);
        uint8_t second[2048];
        memcpy(second, array->luns[0].bytes.items + 4096, sizeof second);
        runOn(array, swap, SXC_COUNT(swap));
        CHECK(memcmp(array->luns[0].bytes.items, second, sizeof second) == 0);
        CHECK(memcmp(array->luns[0].bytes.items + 4096, first, sizeof first) == 0);
        freeArray(array);
    }
}

TEST(aCommandWithoutItsSizeIsRefused)
{
    SxcResult result = {.size = sizeof result};
    CHECK_EQUAL(sxcPerformCopy(&(SxcCommand){.result = &result}), sxcErrorInvalid);
    CHECK_HAS(result.message, "size");
    CHECK_EQUAL(sxcPerformCopy(NULL), sxcErrorInvalid);
    CHECK_EQUAL(sxcPerformCopy(&(SxcCommand){.size = sizeof(SxcCommand)}), sxcOk);
}

/* Returns NULL on failure. */
static void *runJob(void *path)
{
    bool good = true;
    for (int i = 0; good && i < 10; i++) {
        SxcCommand command = {.size = sizeof command};
        SxcJob *job = sxcJobLoad(path, NULL);
        if (job)
            sxcJobFillCommand(job, &command);
        good = job && sxcPerformCopy(&command) == sxcOk;
        sxcJobFree(job);
    }
    return good ? path : NULL;
}

TEST(threadsRunCommandsSideBySide)
{
    enum {
        threadCount = 6
    };
    pthread_t threads[threadCount];
    char paths[threadCount][16];
    uint8_t bytes[65536];
    randomBytes(&(Random){1}, bytes, sizeof bytes);
    writeFile("shared.img", bytes, sizeof bytes);
    for (int i = 0; i < threadCount; i++) {
        char job[512];
        sxcFormat(job, sizeof job,
                  "<job version='1'><disk name='a' url='shared.img'/><disk name='b' url='%d.img' "
                  "size='32K'/><orders>"
                  "<disk-to-fifo disk='a' lba='%d' blocks='64' fifo='f'/><fifo-to-disk fifo='f' "
                  "disk='b' lba='0' blocks='all'/></orders></job>",
                  i, i);
        writeFile(sxcFormat(paths[i], sizeof paths[i], "%d.xml", i), job, strlen(job));
        MUST(pthread_create(&threads[i], NULL, runJob, paths[i]) == 0);
    }
    for (size_t i = 0; i < threadCount; i++) {
        void *succeeded;
        MUST(pthread_join(threads[i], &succeeded) == 0);
        char path[16];
        SxcBytes copy = readFile(sxcFormat(path, sizeof path, "%zu.img", i));
        CHECK(succeeded && sameBytes(&copy, bytes + 512 * i, 32768));
        free(copy.items);
    }
}
