/* The public agent: many commands on devices that stay open. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <xxhash.h>

#include "tests/support/drives.h"

enum {
    disk,
    tape
};

#define MARK ORDER(WriteFilemarks, .device = tape, .count = 1)
#define APPEND(bytes) READ_BYTES(disk, 0, bytes, "f"), WRITE_TAPE("f", tape, 200)

/* With a mover, it belongs to the drive and reaches both. */
static Array *newDiskAndTape(bool hasMover)
{
    Array *array = newArray(1);
    addDisk(array, 512, 8192);
    addTape(array);
    if (hasMover)
        addMover(&array->luns[tape], sxcFullLimits(), 3);
    return array;
}

static unsigned connections;

static bool countConnection(Array *array)
{
    (void)array;
    connections++;
    return true;
}

TEST(runsFollowEachOtherOnOneConnection)
{
    Array *array = newDiskAndTape(true);
    array->admit = countConnection;
    connections = 0;
    SxcAgent *agent = openAgentOn(array);
    CHECK_EQUAL(runAgent(agent, array, ORDERS(APPEND(400), MARK)), sxcOk);
    CHECK(array->result.offloadedBytes == 400 && array->result.durableBytes == 400);
    CHECK_EQUAL(runAgent(agent, array, ORDERS(APPEND(200))), sxcOk);

    const SxcOrder orders[] = {APPEND(600)};
    SxcCommand plan = {sizeof plan, .orders = orders, .orderCount = 2, .result = &array->result};
    CHECK(sxcAgentPlan(agent, &plan) == sxcOk && array->result.offloadedBytes == 600);

    /* A list with an open length goes by way of the copy manager. */
    CHECK_EQUAL(
        runAgent(agent, array,
                 ORDERS(REWIND(tape),
                        ORDER(TapeToFifo, .device = tape, .recordSize = 200, .fifo = "f", ALL),
                        WRITE_BYTES("f", disk, 1000))),
        sxcOk);
    const uint8_t *bytes = array->luns[disk].bytes.items;
    CHECK(memcmp(bytes, bytes + 1000, 400) == 0 && hasLayout(&array->luns[tape], "22|2"));
    CHECK_EQUAL(connections, 2);
    sxcCloseAgent(agent);
    freeArray(array);
}

TEST(aTapeMayBeLeftBuffered)
{
    Array *array = newDiskAndTape(false);
    SxcAgent *agent = openAgentOn(array);
    array->command.flags = sxcLeaveTapesBuffered;
    CHECK_EQUAL(runAgent(agent, array, ORDERS(APPEND(400))), sxcOk);
    CHECK(array->luns[tape].flushes == 0 && array->result.durableBytes == 0);
    array->command.flags = 0;
    CHECK_EQUAL(runAgent(agent, array, ORDERS(APPEND(200))), sxcOk);
    CHECK_EQUAL(array->luns[tape].flushes, 1);
    sxcCloseAgent(agent);
    array->command.flags = sxcLeaveTapesBuffered;
    CHECK_EQUAL(runOn(array, ORDERS(APPEND(200))), sxcErrorInvalid);
    freeArray(array);
}

TEST(aRunDoesNotAdoptThePositionThatItFinds)
{
    Array *array = newDiskAndTape(true);
    SxcAgent *agent = openAgentOn(array);
    CHECK_EQUAL(runAgent(agent, array, ORDERS(APPEND(400), MARK)), sxcOk);
    moveTape(&array->luns[tape], 0);
    CHECK_EQUAL(runAgent(agent, array, ORDERS(APPEND(200))), sxcErrorIo);
    CHECK_HAS(array->result.message, "position 0 and not at 3");
    CHECK_EQUAL(runAgent(agent, array, ORDERS(APPEND(200))), sxcErrorInvalid);
    CHECK_HAS(array->result.message, "rewound or located first");
    CHECK(!array->result.started && hasLayout(&array->luns[tape], "22|"));
    CHECK_EQUAL(
        runAgent(agent, array, ORDERS(ORDER(Locate, .device = tape, .position = 3), APPEND(200))),
        sxcOk);
    hasLayout(&array->luns[tape], "22|2");

    /* Nor the one at which a failure has left the tape. */
    CHECK_EQUAL(runAgent(agent, array,
                         ORDERS(REWIND(tape), READ_TAPE(tape, 3, 200, "f"), DISCARD("f", 600))),
                sxcErrorIo);
    CHECK_EQUAL(runAgent(agent, array, ORDERS(MARK)), sxcErrorInvalid);
    sxcCloseAgent(agent);
    freeArray(array);
}

static bool refuses(SxcStatus status, const SxcResult *result, const char *words)
{
    return CHECK_EQUAL(status, sxcErrorInvalid) && CHECK_HAS(result->message, words);
}

TEST(misuseIsRefused)
{
    writeFile("a.img", (char[512]){0}, 512);
    SxcResult result = {.size = sizeof result};
    SxcDeviceSpec specs[] = {
        {sizeof *specs, .url = "a.img"},
        {sizeof *specs, sxcDeviceDisk, sxcDeviceFitImage | sxcDeviceWritable, .url = "b.img"}};
    const SxcOrder orders[] = {ZEROS(512, "f"), WRITE("f", 0, 0)};
    SxcCommand opening = {sizeof opening, specs, 2, .result = &result};
    SxcAgentSpec spec = {sizeof spec, .command = &opening};
    CHECK(!sxcOpenAgent(NULL) && !sxcOpenAgent(&(SxcAgentSpec){sizeof spec, .command = NULL}));
    CHECK(!sxcOpenAgent(&spec) && refuses(result.status, &result, "the size of a new image"));
    opening = (SxcCommand){sizeof opening, specs, 1, orders, 2, .result = &result};
    CHECK(!sxcOpenAgent(&spec) && refuses(result.status, &result, "come with each run"));
    opening.orderCount = 0;
    SxcAgent *agent = sxcOpenAgent(&spec);
    MUST(agent && result.status == sxcOk);

    SxcCommand run = {sizeof run, .orders = orders, .orderCount = 2, .result = &result};
    refuses(sxcAgentRun(agent, &run), &result, "open only for reading");
    CHECK(result.order == 1 && result.device == 0);
    refuses(sxcAgentRun(agent, &opening), &result, "names no devices");
    refuses(sxcAgentRun(NULL, &run), &result, "no open devices");
    run.journal = "journal";
    refuses(sxcAgentPlan(agent, &run), &result, "neither a journal nor");
    run = (SxcCommand){sizeof run, .orders = &REWIND(1), .orderCount = 1, .result = &result};
    refuses(sxcAgentRun(agent, &run), &result, "device");

    run.orderCount = 0;
    SxcGrant grant = {sizeof grant, sxcConsumer, .writes = true};
    SxcJoinSpec join = {sizeof join, &run, &grant, 1, .agent = agent};
    CHECK(!sxcOpenJoin(&join) && refuses(result.status, &result, "open only for reading"));
    join.command = &opening;
    CHECK(!sxcOpenJoin(&join) && refuses(result.status, &result, "names no devices"));

    opening.deviceCount = 0;
    refuses(sxcReloadAgent(agent, &opening), &result, "has 1 devices, not 0");
    refuses(sxcAgentRun(agent, &run), &result, "no open devices");
    sxcCloseAgent(agent);
    sxcCloseAgent(NULL);
}

static bool keepsTape(void *context, SxcTapeChange *change)
{
    (void)context, (void)change;
    return false;
}

TEST(anImageIsCreatedByTheFirstRunAndLockedUntilItIsUnloaded)
{
    SxcResult result = {.size = sizeof result};
    SxcDeviceSpec spec = {sizeof spec, .flags = sxcDeviceWritable, .url = "1.tap"};
    SxcCommand opening = {sizeof opening, &spec, 1, .result = &result};
    SxcAgent *agent = sxcOpenAgent(&(SxcAgentSpec){sizeof(SxcAgentSpec), .command = &opening});
    const SxcOrder mark = ORDER(WriteFilemarks, .count = 1);
    SxcCommand run = {sizeof run, .orders = &mark, .orderCount = 1, .result = &result};
    CHECK(sxcAgentPlan(agent, &run) == sxcOk && access("1.tap", F_OK) != 0);
    CHECK(sxcAgentRun(agent, &run) == sxcOk && sxcAgentRun(agent, &run) == sxcOk);

    SxcCommand other = {sizeof other, &spec, 1, &mark, 1, &result, .flags = sxcForce};
    CHECK(sxcPerformCopy(&other) == sxcErrorInUse && result.remedy == sxcRemedyWait);
    sxcUnloadAgent(agent);
    CHECK_EQUAL(sxcPlanCopy(&other), sxcOk);
    spec.url = "2.tap";
    CHECK(sxcReloadAgent(agent, &opening) == sxcOk && sxcAgentRun(agent, &run) == sxcOk);
    run.orders = &ORDER(Space, .distance = 1);
    CHECK(sxcAgentRun(agent, &run) == sxcErrorIo && CHECK_HAS(result.message, "2.tap"));
    sxcCloseAgent(agent);
    SxcBytes images[] = {readFile("1.tap"), readFile("2.tap")};
    CHECK(images[0].count == 8 && images[1].count == 4);
    free(images[0].items);
    free(images[1].items);

    SxcJoinSpec join = {sizeof join, &opening, .onTapeFull = keepsTape};
    CHECK(!sxcOpenJoin(&join) && refuses(result.status, &result, "with an agent can change tapes"));
}

static bool dropsFirstWrite(Lun *lun, SxcTask *task)
{
    if (task->cdb[0] != sxcCdbWriteRecord || (*(unsigned *)lun->array->context)++ > 0)
        return false;
    sxcLeaveUnanswered(task, sxcUnknown, "the connection was lost");
    task->done(task);
    return true;
}

TEST(anAgentReconnectsUnlessItIsToldNotTo)
{
    for (int variant = 0; variant < 4; variant++) {
        Array *array = newDiskAndTape(false);
        array->intercept = dropsFirstWrite;
        array->context = &(unsigned){0};
        array->specs[tape].flags = sxcDeviceWritable;
        SxcAgentSpec spec = {sizeof spec, &array->command, .neverReconnects = variant & 1};
        SxcAgent *agent = sxcOpenAgentWith(&spec, runOptionsOf(array));
        const SxcOrder orders[] = {APPEND(200), TEXT("x", "a"), TRANSFORM(Compress, "a", "b"),
                                   ORDER(FifoToDiscard, .fifo = "b", ALL)};
        SxcStatus status = runAgent(agent, array, orders, variant & 2 ? 5 : 2);
        CHECK_EQUAL(status == sxcOk, !spec.neverReconnects);
        CHECK_HAS(status == sxcOk ? array->fallbacks : array->result.message,
                  status == sxcOk ? "recovered" : "needs its labels checked");
        sxcCloseAgent(agent);
        freeArray(array);
    }
}

static SxcSummedRange rangeOf(uint32_t device, uint64_t offset, uint32_t length)
{
    return (SxcSummedRange){sizeof(SxcSummedRange), device, device == tape ? 200 : 0, offset,
                            .length = length};
}

static SxcStatus sum(SxcAgent *agent, Array *array, SxcSummedRange *ranges, size_t count)
{
    SxcCommand command = {sizeof command, .result = &array->result, .context = array,
                          .isCancelled = array->command.isCancelled};
    return sxcAgentChecksum(agent, &command, ranges, count);
}

static bool hasChecksumOf(const SxcSummedRange *range, const uint8_t *bytes)
{
    XXH128_canonical_t expected;
    XXH128_canonicalFromHash(&expected, XXH3_128bits(bytes, range->length));
    return !range->isUnreadable && memcmp(range->checksum, expected.digest, SXC_CHECKSUM_SIZE) == 0;
}

TEST(checksumsAreTheSameInAMoverAndOnTheHost)
{
    for (int hasMover = 0; hasMover <= 1; hasMover++) {
        Array *array = newDiskAndTape(hasMover);
        if (hasMover)
            addMover(&array->luns[disk], sxcFullLimits(), 3);
        SxcAgent *agent = openAgentOn(array);
        MUST(runAgent(agent, array, ORDERS(APPEND(2000), MARK)) == sxcOk);
        SxcSummedRange ranges[] = {
            rangeOf(disk, 7, 1),     rangeOf(tape, 0, 200),   rangeOf(disk, 8, 1000),
            rangeOf(tape, 250, 100), rangeOf(tape, 399, 802), rangeOf(disk, 4096, 3 << 20),
            rangeOf(disk, 100, 100), rangeOf(tape, 1999, 1),  rangeOf(disk, (4 << 20) - 5, 5)};
        CHECK_EQUAL(sum(agent, array, ranges, SXC_COUNT(ranges)), sxcOk);
        uint64_t bytes = 0;
        for (size_t i = 0; i < SXC_COUNT(ranges); i++) {
            CHECK(hasChecksumOf(&ranges[i], array->luns[disk].bytes.items + ranges[i].offset));
            bytes += ranges[i].length;
        }
        CHECK_EQUAL(array->result.verifyHostBytes, hasMover ? 0 : bytes);
        sxcCloseAgent(agent);
        freeArray(array);
    }
}

static SxcSenseKey keyOfBadBlock;

static void hasBadBlock(Lun *lun, SxcTask *task)
{
    SxcCdb cdb;
    bool isTape = lun == &lun->array->luns[tape];
    bool reads = sxcDecodeCdb(task->cdb, isTape, &cdb)->action == sxcDoRead;
    bool isBad = isTape ? keyOfBadBlock != sxcKeyMediumError
                        : cdb.address <= 2 && cdb.address + cdb.length > 2;
    if (reads && isBad)
        sxcAnswerSense(task, (SxcSense){.key = keyOfBadBlock});
    else
        sxcForward(lun->medium, task);
}

TEST(damageMarksOnlyTheRangesThatItTouches)
{
    for (int hasMover = 0; hasMover <= 1; hasMover++) {
        Array *array = newDiskAndTape(hasMover);
        loadLayout(&array->luns[tape], "2|212");
        array->operate = hasBadBlock;
        keyOfBadBlock = sxcKeyMediumError;
        SxcAgent *agent = openAgentOn(array);
        SxcSummedRange ranges[] = {
            rangeOf(disk, 512, 512), rangeOf(disk, 1024, 1),  rangeOf(disk, 1536, 512),
            rangeOf(tape, 100, 101), rangeOf(tape, 400, 200), rangeOf(tape, 600, 1),
            rangeOf(tape, 800, 200), rangeOf(tape, 1000, 1),  rangeOf(tape, 2000, 1)};
        CHECK_EQUAL(sum(agent, array, ranges, SXC_COUNT(ranges)), sxcOk);
        char unreadable[SXC_COUNT(ranges) + 1] = "";
        for (size_t i = 0; i < SXC_COUNT(ranges); i++)
            unreadable[i] = ranges[i].isUnreadable ? 'x' : '-';
        CHECK_TEXT(unreadable, "-x-x-x-xx");
        CHECK(hasChecksumOf(&ranges[2], array->luns[disk].bytes.items + 1536));

        /* A fault of the device says nothing of what it holds. */
        keyOfBadBlock = sxcKeyHardwareError;
        CHECK(sum(agent, array, ranges, 3) == sxcErrorIo && array->result.device == disk);
        CHECK(sum(agent, array, ranges + 4, 1) == sxcErrorIo && array->result.device == tape);
        sxcCloseAgent(agent);
        freeArray(array);
    }
}

/* Another initiator rewinds the tape before each read. The drive grants reservations all the same.
 */
static void isRewound(Lun *lun, SxcTask *task)
{
    if (task->cdb[0] == sxcCdbReadRecord)
        moveTape(lun, 0);
    if (task->cdb[0] == sxcCdbReserve)
        sxcAnswerGood(task, 0);
    else
        sxcForward(lun->medium, task);
}

TEST(aTapeThatWasMovedGivesNoChecksums)
{
    for (int hasMover = 0; hasMover <= 1; hasMover++) {
        Array *array = newDiskAndTape(hasMover);
        loadLayout(&array->luns[tape], "222");
        array->operate = isRewound;
        SxcAgent *agent = openAgentOn(array);
        SxcSummedRange range = rangeOf(tape, 400, 200);
        CHECK_EQUAL(sum(agent, array, &range, 1), sxcErrorIo);
        CHECK_HAS(array->result.message, "something else has moved it");
        sxcCloseAgent(agent);
        freeArray(array);
    }
}

static bool always(void *context)
{
    (void)context;
    return true;
}

TEST(rangesAreCheckedBeforeAnyIsRead)
{
    Array *array = newDiskAndTape(true);
    array->specs[array->command.deviceCount++] =
        (SxcDeviceSpec){sizeof(SxcDeviceSpec), .url = "missing.tap"};
    SxcAgent *agent = openAgentOn(array);
    const struct {
        SxcSummedRange range;
        SxcStatus status;
        const char *words;
    } cases[] = {
        {{.length = 1}, sxcErrorInvalid, "size field"},
        {rangeOf(3, 0, 1), sxcErrorInvalid, "a device that there is not"},
        {rangeOf(2, 0, 1), sxcErrorNotReady, "does not exist"},
        {rangeOf(disk, 0, 0), sxcErrorLimit, "1 byte and 64 MiB"},
        {rangeOf(tape, 0, (64 << 20) + 1), sxcErrorLimit, "1 byte and 64 MiB"},
        {{sizeof(SxcSummedRange), tape, .length = 1}, sxcErrorLimit, "record size"},
        {{sizeof(SxcSummedRange), tape, 1 << 24, .length = 1}, sxcErrorLimit, "record size"},
        {rangeOf(disk, (4 << 20) - 1, 2), sxcErrorInvalid, "past its end"},
        {rangeOf(tape, UINT64_MAX, 2), sxcErrorInvalid, "past its end"}};
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        SxcSummedRange range = cases[i].range;
        CHECK_EQUAL(sum(agent, array, &range, 1), cases[i].status);
        CHECK_HAS(array->result.message, cases[i].words);
    }
    CHECK_EQUAL(sum(agent, array, NULL, 0), sxcOk);
    array->command.isCancelled = always;
    for (uint32_t device = disk; device <= tape; device++) {
        SxcSummedRange range = rangeOf(device, 0, 1);
        CHECK_EQUAL(sum(agent, array, &range, 1), sxcErrorCancelled);
    }
    sxcCloseAgent(agent);
    freeArray(array);
}
