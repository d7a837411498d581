/* Commands with transforms, on more bytes than a pipe holds. */
#include <stdio.h>
#include <stdlib.h>

#include "tests/support/model.h"
#include "transform/keys.h"

#define BLOCKS (40 * SXC_MIB / 512 + 3)
#define BYTES (BLOCKS * 512)

enum {
    from,
    to,
    tape,
    otherTape
};

static Array *makeArray(bool hasMover, uint64_t blocks)
{
    Array *array = newArray(1);
    addDisk(array, 512, blocks);
    addDisk(array, 4096, blocks / 4 + 1);
    addTape(array);
    addTape(array);
    if (hasMover)
        addMoverLike(&array->luns[tape], profileNamed("sxc"), 0xF);
    array->command.keyFolder = "mover-keys";
    sxcCreateKey("mover-keys", "test", &SXC_NO_ERROR);
    return array;
}

static bool succeeds(Array *array, const SxcOrder *orders, size_t count)
{
    runOn(array, orders, count);
    return CHECK_TEXT(array->result.message, "");
}

static bool holdsSource(const Array *array, uint64_t at)
{
    const SxcBytes *source = &array->luns[from].bytes;
    return CHECK(memcmp(array->luns[to].bytes.items + at, source->items, source->count) == 0);
}

#define READ_FILE(device_, to_)                                                                    \
    ORDER(TapeToFifo, .device = (device_), .recordSize = 100000, .fifo = (to_), ALL)

TEST(theMoverCompressesAndEncryptsAndUndoesThat)
{
    Array *array = makeArray(true, BLOCKS);
    memset(array->luns[from].bytes.items, 'x', BYTES / 2);
    array->command.flags = sxcRequireOffload | sxcVerify;
    succeeds(array, ORDERS(READ(from, 0, BLOCKS, "a"), TRANSFORM(Compress, "a", "b"),
                           TRANSFORM(Encrypt, "b", "c"), WRITE_TAPE("c", tape, 99999),
                           ORDER(WriteFilemarks, .device = tape, .count = 1), REWIND(tape),
                           READ_FILE(tape, "d"), TRANSFORM(Decrypt, "d", "e"),
                           TRANSFORM(Decompress, "e", "f"), WRITE_BYTES("f", to, 7)));
    const SxcResult *result = &array->result;
    holdsSource(array, 7);
    CHECK(result->bytesWritten > BYTES + BYTES / 2 &&
          result->bytesWritten < BYTES + BYTES / 2 + SXC_MIB);
    CHECK_EQUAL(result->offloadedBytes, result->bytesWritten);
    CHECK_EQUAL(result->verifiedBytes, result->bytesWritten);
    for (size_t i = 0; i < array->count; i++)
        CHECK(array->luns[i].agentBytes < 512); /* a tape's positions */
    freeArray(array);
}

TEST(whatIsMadeOfTheHostsBytesIsNotCalledOffloaded)
{
    Array *array = makeArray(true, 2048);
    succeeds(array, ORDERS(READ(from, 0, 2048, "a"), ZEROS(3 * SXC_MIB, "a"),
                           TRANSFORM(Encrypt, "a", "b"), WRITE_TAPE("b", tape, 65536)));
    CHECK_EQUAL(array->result.hostBytes, (array->result.bytesWritten * 3 + 3) / 4);
    CHECK_HAS(array->fallbacks, "transform-input: ");
    freeArray(array);
}

TEST(aCopyOfAllStreamsToTwoTapesButIsStagedForOne)
{
    for (uint32_t second = tape; second <= otherTape; second++) {
        Array *array = makeArray(true, BLOCKS);
        succeeds(array, ORDERS(READ(from, 0, BLOCKS, "a"), TRANSFORM(AddChecksum, "a", "b"),
                               COPY_ALL("b", "c"), WRITE_TAPE("b", tape, 65536),
                               ORDER(WriteFilemarks, .device = second, .count = 1),
                               WRITE_TAPE("c", second, 1000)));
        CHECK_EQUAL(array->result.stagedBytes > 0, second == tape);
        CHECK(array->result.hostBytes >= array->result.stagedBytes);
        CHECK_EQUAL(array->result.hostBytes > 0, second == tape);
        succeeds(array, ORDERS(REWIND(second), READ_FILE(second, "x"),
                               ORDER(FifoToDiscard, .fifo = "x", ALL), READ_FILE(second, "a"),
                               TRANSFORM(VerifyChecksum, "a", "b"), WRITE_BYTES("b", to, 0)));
        holdsSource(array, 0);
        freeArray(array);
    }
}

TEST(moreTransformsInARowThanThereArePipes)
{
    static const char names[][3] = {"0", "1", "2", "3", "4", "5", "6", "7", "8", "9", "10"};
    Array *array = makeArray(false, BLOCKS);
    SxcOrder orders[12] = {READ(from, 0, BLOCKS, "0")};
    for (size_t i = 0; i < 10; i++)
        orders[1 + i] = i < 5 ? TRANSFORM(AddChecksum, names[i], names[i + 1])
                              : TRANSFORM(VerifyChecksum, names[i], names[i + 1]);
    orders[11] = WRITE_BYTES("10", to, 0);
    succeeds(array, orders, SXC_COUNT(orders));
    holdsSource(array, 0);
    CHECK_HAS(array->fallbacks, "transform: the transform runs on the host, since no mover");
    freeArray(array);
}

TEST(manySmallStreamsShareARecord)
{
    Array *array = makeArray(true, 100);
    SxcOrder orders[204];
    for (size_t i = 0; i < 100; i++) {
        orders[2 * i] = READ(from, i, 1, "a");
        orders[2 * i + 1] = TRANSFORM(Compress, "a", "b");
    }
    orders[200] = WRITE_TAPE("b", tape, 99999);
    succeeds(array, orders, 201);
    CHECK_EQUAL(array->result.hostBytes + array->result.stagedBytes, 0);
    succeeds(array, ORDERS(REWIND(tape), READ_FILE(tape, "a"), TRANSFORM(Decompress, "a", "b"),
                           WRITE_BYTES("b", to, 0)));
    holdsSource(array, 0);
    freeArray(array);
}

static void noteTapeLength(void *context, const char *name, size_t order)
{
    Array *array = context;
    SxcBytes image = readAll(array->luns[tape].tapeFd);
    ((size_t *)array->context)[name[0] - 'A'] = image.count;
    CHECK_EQUAL(order, name[0] == 'A' ? 1 : 3);
    free(image.items);
}

TEST(aMarkerWaitsForWhatIsMadeOfItsBytes)
{
    size_t lengths[2] = {0};
    Array *array = makeArray(false, BLOCKS);
    array->context = lengths;
    array->command.onMarker = noteTapeLength;
    succeeds(array, ORDERS(READ(from, 0, 2049, "a"), MARKER("a", "A"),
                           READ(from, 2049, BLOCKS - 2049, "a"), MARKER("a", "B"),
                           TRANSFORM(Compress, "a", "b"), WRITE_TAPE("b", tape, 65536)));
    CHECK(lengths[0] > 4 * SXC_MIB && lengths[0] < BYTES && lengths[1] > BYTES);
    freeArray(array);
}

static void checkRefused(Array *array, const SxcOrder *orders, size_t count, size_t order,
                         const char *why)
{
    Model model;
    startModel(&model, array);
    CHECK(runOn(array, orders, count) != sxcOk && !array->result.started);
    CHECK_HAS(array->result.message, why);
    CHECK_EQUAL(array->result.order, order);
    matchesModel(&model, array);
    freeModel(&model);
}

#define FIRST TEXT("x", "first"), WRITE_TAPE("first", tape, 1), READ(from, 0, 8, "a")

TEST(allThatCanBeKnownIsRefusedBeforeAnyWrite)
{
    Array *array = makeArray(false, 100);
    checkRefused(array, ORDERS(FIRST, TRANSFORM(Compress, "a", "b")), 3, "left over in FIFO \"b\"");
    checkRefused(array,
                 ORDERS(FIRST, MOVE("a", "c", 5000), TRANSFORM(Compress, "c", "b"),
                        WRITE_TAPE("b", tape, 9)),
                 3, "underflow");
    checkRefused(array, ORDERS(FIRST, TRANSFORM(Encrypt, "a", "b"), WRITE_BYTES("b", from, 4095)),
                 4, "that the job reads");
    checkRefused(array, ORDERS(FIRST, TRANSFORM(Encrypt, "a", "b"), WRITE("b", to, 99)), 4,
                 "off the end");
    SxcOrder orders[75] = {FIRST, TRANSFORM(Compress, "b", "b")};
    for (size_t i = 4; i < SXC_COUNT(orders); i++)
        orders[i] = COPY_ALL("a", "a");
    CHECK_EQUAL(runOn(array, orders, SXC_COUNT(orders)), sxcErrorLimit);
    array->command.flags = sxcRequireOffload;
    checkRefused(array, ORDERS(FIRST, TRANSFORM(Encrypt, "a", "b"), WRITE_TAPE("b", tape, 9)), 3,
                 "runs on the host");
    array->command.flags = 0;
    array->command.keyFolder = "nowhere";
    checkRefused(array, ORDERS(FIRST, TRANSFORM(Encrypt, "a", "b"), WRITE_TAPE("b", tape, 9)), 3,
                 "no key \"test\"");
    array->command.journal = "journal";
    checkRefused(array, ORDERS(FIRST, TRANSFORM(Compress, "a", "b"), WRITE_TAPE("b", tape, 9)),
                 SXC_NONE, "journal");
    freeArray(array);
}

TEST(outputThatOutgrowsItsRoomFailsAndSparesTheSource)
{
    Array *array = makeArray(false, 100);
    Model model;
    startModel(&model, array);
    CHECK_EQUAL(runOn(array, ORDERS(READ(from, 50, 50, "a"), TRANSFORM(Encrypt, "a", "b"),
                                    WRITE_BYTES("b", from, 0))),
                sxcErrorInvalid);
    CHECK_HAS(array->result.message, "that the job reads");
    CHECK_EQUAL(runOn(array, ORDERS(READ(from, 0, 50, "a"), TRANSFORM(Encrypt, "a", "b"),
                                    WRITE_BYTES("b", from, 25600))),
                sxcErrorInvalid);
    CHECK_HAS(array->result.message, "off the end");
    matchesModel(&model, array);
    freeModel(&model);
    freeArray(array);
}

TEST(theMoversKeyHasToBeTheHosts)
{
    Array *array = makeArray(true, 100);
    array->command.keyFolder = "host-keys";
    const SxcOrder orders[] = {READ(from, 0, 100, "a"), TRANSFORM(Encrypt, "a", "b"),
                               WRITE_TAPE("b", tape, 512)};
    succeeds(array, orders, SXC_COUNT(orders));
    CHECK_HAS(array->fallbacks, "key: the mover's key was used");
    MUST(sxcCreateKey("host-keys", "test", &SXC_NO_ERROR));
    checkRefused(array, orders, SXC_COUNT(orders), 1, "different keys");
    MUST(remove("mover-keys/test.key") == 0);
    succeeds(array, orders, SXC_COUNT(orders));
    CHECK_HAS(array->fallbacks, "declined: there is no key");
    CHECK_EQUAL(array->result.offloadedBytes, 0);
    freeArray(array);
}

typedef struct Mishap {
    atomic_int countdown;
    bool runsFirst;
} Mishap;

static void leaveUnheard(SxcTask *task)
{
    (void)task;
}

static bool loseReply(Lun *lun, SxcTask *task)
{
    Mishap *mishap = lun->array->context;
    if (atomic_fetch_sub(&mishap->countdown, 1) != 0)
        return false;
    if (mishap->runsFirst) {
        SxcTask copy = *task;
        copy.done = leaveUnheard;
        sxcForward(&lun->front, &copy);
    }
    sxcLeaveUnanswered(task, sxcUnknown, "the connection broke");
    task->done(task);
    return true;
}

TEST(aLostCommandOrReplyIsNeverAWrongSuccess)
{
    size_t failures = 0;
    for (int step = 0, left = -1; left < 0; step++) {
        Mishap mishap = {step / 2, step % 2};
        Array *array = makeArray(true, 600);
        array->context = &mishap;
        array->intercept = loseReply;
        SxcStatus status =
            runOn(array, ORDERS(TEXT("label", "a"), READ(from, 0, 600, "a"),
                                TRANSFORM(Encrypt, "a", "b"), WRITE_TAPE("b", tape, 65536)));
        left = mishap.countdown;
        array->intercept = NULL;
        failures += status != sxcOk;
        if (status == sxcOk &&
            succeeds(array, ORDERS(REWIND(tape), READ_FILE(tape, "a"), TRANSFORM(Decrypt, "a", "b"),
                                   WRITE_BYTES("b", to, 0))))
            holdsSource(array, 5);
        freeArray(array);
    }
    CHECK(failures > 20);
}
