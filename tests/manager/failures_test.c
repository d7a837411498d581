/* What a flow or a transfer refuses, or fails at: the status, the message, and the devices after.
 */
#include <stdlib.h>
#include <unistd.h>

#include "aco/limits.h"
#include "manager/join.h"
#include "scsi/pipe.h"
#include "tests/support/model.h"

enum {
    source,
    tape,
    sourceTape,
    sourceBlocks = 100
};

/* An array, and its state before the test. */
typedef struct Fixture {
    Array *array;
    Model before;
    SxcResult side;
} Fixture;

static void setUp(Fixture *fixture)
{
    Array *array = newArray(1);
    addDisk(array, 512, sourceBlocks);
    addTape(array);
    loadRecord(addTape(array), "record", 6);
    loadRecord(&array->luns[sourceTape], NULL, 0);
    *fixture = (Fixture){.array = array, .side.size = sizeof(SxcResult)};
    startModel(&fixture->before, array);
}

/* Every test here ends with the devices unchanged. */
static void tearDown(Fixture *fixture)
{
    CHECK_EQUAL(fixture->array->result.bytesWritten, 0);
    matchesModel(&fixture->before, fixture->array);
    freeModel(&fixture->before);
    freeArray(fixture->array);
}

static void checkResult(const SxcResult *result, SxcStatus status, const char *message)
{
    CHECK_EQUAL(result->status, status);
    CHECK_HAS(result->message, message);
}

static void checkRunFails(Fixture *fixture, const SxcOrder *orders, size_t count, SxcStatus status,
                          const char *message)
{
    runOn(fixture->array, orders, count);
    checkResult(&fixture->array->result, status, message);
}

static int failToSupply(void *context, void *buffer, size_t length)
{
    (void)context, (void)buffer, (void)length;
    return 7;
}

static int failToTake(void *context, const void *bytes, size_t length)
{
    (void)context, (void)bytes, (void)length;
    return 9;
}

#define TO_TAPE TRANSFORM(AddChecksum, "a", "b"), WRITE_TAPE("b", tape, 512)
#define FAILING_SOURCE(to) ORDER(LiteralToFifo, .fifo = (to), .bytes = 1, .source = failToSupply)

TEST(aFailedSourceOrSinkNamesItsOrder)
{
    Fixture fixture;
    setUp(&fixture);
    const SxcResult *result = &fixture.array->result;
    checkRunFails(&fixture, ORDERS(READ(source, 0, 1, "a"), FAILING_SOURCE("a"), TO_TAPE),
                  sxcErrorCallback, "order 2 (literal-to-fifo): ");
    CHECK_TEXT(result->cause, "its source function returned 7");
    checkRunFails(&fixture,
                  ORDERS(READ(source, 0, 1, "a"), TRANSFORM(AddChecksum, "a", "b"),
                         ORDER(FifoToApplication, .fifo = "b", .sink = failToTake, ALL)),
                  sxcErrorCallback, "order 3 (fifo-to-application): ");
    CHECK_TEXT(result->cause, "its sink function returned 9");
    tearDown(&fixture);
}

TEST(aFileMayNotBeBothReadAndWritten)
{
    Fixture fixture;
    setUp(&fixture);
    writeFile("file", "kept", 4);
    const SxcOrder read = ORDER(LiteralToFifo, .fifo = "a", .path = "file", .bytes = 4);
    const SxcOrder write = ORDER(FifoToApplication, .fifo = "c", .path = "./file", ALL);
    checkRunFails(&fixture, ORDERS(read, TO_TAPE, TEXT("x", "c"), write), sxcErrorInvalid,
                  "order 5 (fifo-to-application): ./file is both read and written");
    checkRunFails(&fixture, ORDERS(TEXT("x", "c"), write, read, TO_TAPE), sxcErrorInvalid,
                  "order 3 (literal-to-fifo): file is both read and written");
    SxcBytes file = readFile("file");
    CHECK(sameBytes(&file, "kept", 4));
    free(file.items);
    tearDown(&fixture);
}

TEST(aTapeThatIsReadMayNotBeWrittenFurtherBack)
{
    const SxcOrder moves[] = {REWIND(sourceTape), ORDER(Locate, .device = sourceTape),
                              ORDER(Space, .device = sourceTape, .distance = -1)};
    Fixture fixture;
    setUp(&fixture);
    for (size_t i = 0; i < SXC_COUNT(moves); i++)
        checkRunFails(&fixture,
                      ORDERS(READ_TAPE(sourceTape, 1, 6, "a"), TRANSFORM(AddChecksum, "a", "b"),
                             moves[i], WRITE_TAPE("b", sourceTape, 512)),
                      sxcErrorInvalid, "order 4 (fifo-to-tape): it could cut off records");
    tearDown(&fixture);
}

TEST(aFifoMayNotOverflow)
{
    Fixture fixture;
    setUp(&fixture);
    SxcOrder orders[48] = {TRANSFORM(Compress, "b", "b"), ZEROS(UINT64_C(1) << 30, "a")};
    for (size_t i = 2; i < SXC_COUNT(orders); i++)
        orders[i] = COPY_ALL("a", "a");
    checkRunFails(&fixture, orders, SXC_COUNT(orders), sxcErrorInvalid,
                  "order 36 (fifo-copy): overflow: FIFO \"a\"");
    tearDown(&fixture);
}

TEST(aFlowHasNoScratchDiskAndNoImageOfOpenSize)
{
    Fixture fixture;
    setUp(&fixture);
    Array *array = fixture.array;
    const SxcOrder orders[] = {READ(source, 0, 1, "a"), TO_TAPE};
    array->command.scratch = "scratch.img";
    checkRunFails(&fixture, orders, SXC_COUNT(orders), sxcErrorInvalid,
                  "cannot use a scratch disk");
    array->command.scratch = NULL;
    uint32_t image = (uint32_t)array->command.deviceCount++;
    array->specs[image] =
        (SxcDeviceSpec){sizeof(SxcDeviceSpec), .url = "new.img", .flags = sxcDeviceFitImage};
    checkRunFails(
        &fixture,
        ORDERS(READ(source, 0, 1, "a"), TRANSFORM(Compress, "a", "b"), WRITE_BYTES("b", image, 0)),
        sxcErrorInvalid, "has to state the size of a new image");
    CHECK_EQUAL(array->result.device, image);
    CHECK(access("new.img", F_OK) != 0);
    tearDown(&fixture);
}

TEST(aFlowNeedsRoomForItsVirtualDevices)
{
    static SxcDeviceSpec devices[SXC_MAX_DEVICES];
    Fixture fixture;
    setUp(&fixture);
    for (size_t i = 0; i < SXC_COUNT(devices); i++)
        devices[i] = fixture.array->specs[i == tape ? tape : source];
    fixture.array->command.devices = devices;
    fixture.array->command.deviceCount = SXC_COUNT(devices);
    checkRunFails(&fixture, ORDERS(READ(source, 0, 1, "a"), TO_TAPE), sxcErrorLimit,
                  "as it runs, has a limit of");
    tearDown(&fixture);
}

/* What a mover answers once it has been asked to work a pipe. */
typedef struct WrongReply {
    const char *message;
    SxcStatus status;
    SxcPipeReply reply;
    size_t cut;     /* bytes that are left out */
    size_t claimed; /* bytes that are said to be there besides */
    bool isDue;
} WrongReply;

/* The action of a command to a pipe, or 0 for any other. */
static uint8_t pipeActionOf(const SxcTask *task)
{
    if (task->cdb[0] != sxcCdbExtendedCopy || task->length < sxcListHeaderSize)
        return 0;
    size_t segmentAt = sxcListHeaderSize + sxcGet(task->data, (SxcField){2, 2});
    if (task->length < segmentAt + sxcPipeRequestAt + sxcPipeRequestSize)
        return 0;
    const uint8_t *segment = task->data + segmentAt;
    if (segment[0] != sxcSegPipe && segment[0] != sxcSegTapeToPipe)
        return 0;
    SxcPipeRequest request;
    sxcDecodePipeRequest(segment + sxcPipeRequestAt, &request);
    return request.action;
}

static bool replyWrongly(Lun *lun, SxcTask *task)
{
    WrongReply *wrong = lun->array->context;
    if (pipeActionOf(task) == sxcPipeRun)
        wrong->isDue = true;
    if (!wrong->isDue || task->cdb[0] != sxcCdbReceiveCopyResults)
        return false;
    wrong->isDue = false;
    size_t length = sxcEncodePipeReply(&wrong->reply, task->data + 4) - wrong->cut;
    sxcPut32(task->data, (uint32_t)(length + wrong->claimed));
    sxcAnswerGood(task, 4 + length);
    task->done(task);
    return true;
}

TEST(aMoversWrongReplyWritesNothing)
{
    static const char senseless[] = "the mover's counts of a transform make no sense";
    WrongReply replies[] = {
        {senseless, sxcErrorIo, .reply = {.isDone = true, .produced = 3 * SXC_OUTLET_BYTES}},
        {senseless, sxcErrorIo, .reply = {.isDone = true, .produced = 9, .waiting = 513}},
        {senseless, sxcErrorIo, .reply = {.isDone = true, .produced = 9, .settled = 513}},
        {senseless, sxcErrorIo, .reply = {.isDone = false, .produced = 9}},
        {"order 2 (fifo-transform): damaged", sxcErrorBadData,
         .reply = {sxcErrorBadData, .text = "damaged"}},
        {"order 2 (fifo-transform): odd", sxcErrorIo, .reply = {200, .text = "odd"}},
        {"the mover's reply about a transform is malformed", sxcErrorIo, .cut = 1},
        {"the mover's reply is cut short", sxcErrorOutcomeUnknown, .claimed = 1}};
    for (size_t i = 0; i < SXC_COUNT(replies); i++) {
        Fixture fixture;
        setUp(&fixture);
        addMoverLike(&fixture.array->luns[tape], profileNamed("sxc"), 0x7);
        fixture.array->context = &replies[i];
        fixture.array->intercept = replyWrongly;
        checkRunFails(&fixture, ORDERS(READ(source, 0, 1, "a"), TO_TAPE), replies[i].status,
                      replies[i].message);
        tearDown(&fixture);
    }
}

static bool failFill(Lun *lun, SxcTask *task)
{
    (void)lun;
    if (pipeActionOf(task) != sxcPipeFill)
        return false;
    return answer(task, sxcKeyMediumError, sxcAscWriteError);
}

TEST(aTapeThatCannotBeReadIntoAPipeIsNamed)
{
    Fixture fixture;
    setUp(&fixture);
    addMoverLike(&fixture.array->luns[tape], profileNamed("sxc"), 0x7);
    fixture.array->intercept = failFill;
    checkRunFails(&fixture,
                  ORDERS(ORDER(TapeToFifo, .device = sourceTape, .recordSize = 9, .fifo = "a", ALL),
                         WRITE_TAPE("a", tape, 512)),
                  sxcErrorIo, "reading it");
    CHECK_EQUAL(fixture.array->result.order, 0);
    CHECK_EQUAL(fixture.array->result.device, sourceTape);
    tearDown(&fixture);
}

static const SxcGrant usualGrants[] = {
    {sizeof(SxcGrant), sxcSupplier, .device = source},
    {sizeof(SxcGrant), sxcConsumer, .device = tape, .writes = true}};

static SxcJoin *tryJoin(Fixture *fixture, const SxcGrant *grants, size_t count)
{
    SxcJoinSpec spec = {sizeof spec, &fixture->array->command, grants, .grantCount = count};
    return sxcOpenJoinWith(&spec, &(SxcJoinOptions){.run = runOptionsOf(fixture->array)});
}

static SxcJoin *openJoin(Fixture *fixture)
{
    SxcJoin *join = tryJoin(fixture, usualGrants, SXC_COUNT(usualGrants));
    MUST(join);
    return join;
}

TEST(aMalformedTransferIsNotOpened)
{
    static const SxcGrant tooMany[4097];
    const SxcGrant wrongSide[] = {usualGrants[0], {sizeof(SxcGrant), .side = (SxcSide)3}};
    const SxcGrant wrongDevice = {sizeof(SxcGrant), .device = sourceTape + 1};
    Fixture fixture;
    setUp(&fixture);
    const SxcResult *result = &fixture.array->result;
    CHECK(!tryJoin(&fixture, tooMany, SXC_COUNT(tooMany)));
    checkResult(result, sxcErrorLimit, "a transfer has a limit of 4096 grants");
    CHECK(!tryJoin(&fixture, wrongSide, SXC_COUNT(wrongSide)));
    checkResult(result, sxcErrorInvalid, "grant 1 has an unknown side or device");
    CHECK(!tryJoin(&fixture, &wrongDevice, 1));
    checkResult(result, sxcErrorInvalid, "grant 0 has an unknown side or device");
    const SxcOrder rewind = REWIND(tape);
    fixture.array->command.orders = &rewind;
    fixture.array->command.orderCount = 1;
    CHECK(!tryJoin(&fixture, usualGrants, SXC_COUNT(usualGrants)));
    checkResult(result, sxcErrorInvalid, "a transfer's orders come by sxcAddOrders");
    tearDown(&fixture);
}

TEST(anUnknownSideIsRefusedAndTheTransferGoesOn)
{
    Fixture fixture;
    setUp(&fixture);
    SxcJoin *join = openJoin(&fixture);
    sxcAddOrders(join, (SxcSide)3, NULL, 0, true, &fixture.side);
    checkResult(&fixture.side, sxcErrorInvalid, "unknown side 3");
    sxcAddOrders(join, sxcSupplier, NULL, 0, true, NULL);
    sxcAddOrders(join, sxcConsumer, NULL, 0, true, NULL);
    CHECK_EQUAL(sxcCloseJoin(join), sxcOk);
    tearDown(&fixture);
}

/* Checks what each side hears of a failure that lies in the supplier's orders, and ends the test.
 */
static void checkSupplierFails(Fixture *fixture, SxcJoin *join, SxcStatus status,
                               const char *message)
{
    sxcAwaitJoin(join, sxcSupplier, &fixture->side);
    checkResult(&fixture->side, status, message);
    sxcAwaitJoin(join, sxcConsumer, &fixture->side);
    checkResult(&fixture->side, sxcErrorOtherSide, "the supplier's orders have failed");
    CHECK_EQUAL(sxcCloseJoin(join), status);
    tearDown(fixture);
}

TEST(noOrdersComeAfterTheLast)
{
    Fixture fixture;
    setUp(&fixture);
    SxcJoin *join = openJoin(&fixture);
    CHECK_EQUAL(sxcAddOrders(join, sxcSupplier, ORDERS(TEXT("a", "out")), true, NULL), sxcOk);
    CHECK_EQUAL(sxcAddOrders(join, sxcSupplier, ORDERS(TEXT("b", "out")), true, NULL),
                sxcErrorInvalid);
    checkSupplierFails(&fixture, join, sxcErrorInvalid, "the supplier has given its last orders");
}

TEST(aSidesFailedSourceIsNumberedInItsWholeList)
{
    Fixture fixture;
    setUp(&fixture);
    SxcJoin *join = openJoin(&fixture);
    sxcAddOrders(join, sxcSupplier, ORDERS(TEXT("a", "out")), false, NULL);
    sxcAddOrders(join, sxcSupplier, ORDERS(TEXT("b", "out"), FAILING_SOURCE("out")), true, NULL);
    checkSupplierFails(&fixture, join, sxcErrorCallback,
                       "order 3 (literal-to-fifo): its source function returned 7");
}

TEST(aTransferHasALimitOfFifos)
{
    enum {
        count = 1 << 16
    };
    Fixture fixture;
    setUp(&fixture);
    SxcJoin *join = openJoin(&fixture);
    SxcOrder *orders = calloc(count, sizeof *orders);
    char (*names)[2][8] = calloc(count, sizeof *names);
    MUST(orders && names);
    for (size_t i = 0; i < count; i++)
        orders[i] = MOVE(sxcFormat(names[i][0], sizeof names[i][0], "a%zu", i),
                         sxcFormat(names[i][1], sizeof names[i][1], "b%zu", i), 0);
    sxcAddOrders(join, sxcConsumer, NULL, 0, true, NULL);
    sxcAddOrders(join, sxcSupplier, orders, count, true, NULL);
    free(names);
    free(orders);
    checkSupplierFails(&fixture, join, sxcErrorLimit,
                       "order 65536 (fifo-move): the transfer has more than the limit of "
                       "131072 FIFOs");
}

/* The memory stays untouched, and so costs nothing. */
static int supplyAnything(void *context, void *buffer, size_t length)
{
    (void)context, (void)buffer, (void)length;
    return 0;
}

TEST(aSideThatIsAwaitedStillHasALimitOfMemory)
{
    const SxcOrder large =
        ORDER(LiteralToFifo, .fifo = "kept", .bytes = SXC_GIB, .source = supplyAnything);
    Fixture fixture;
    setUp(&fixture);
    SxcJoin *join = openJoin(&fixture);
    sxcAddOrders(join, sxcConsumer, ORDERS(WRITE_TAPE("in", tape, 512)), true, NULL);
    CHECK_EQUAL(sxcAddOrders(join, sxcSupplier, &large, 1, false, NULL), sxcOk);
    CHECK_EQUAL(sxcAddOrders(join, sxcSupplier, &large, 1, false, NULL), sxcOk);
    CHECK_EQUAL(sxcAddOrders(join, sxcSupplier, NULL, 0, false, NULL), sxcErrorLimit);
    checkSupplierFails(&fixture, join, sxcErrorLimit, "are past the limit of 2 GiB");
}

/* The outputs are wanted in reverse, and there are two more of them than pipes. */
TEST(aTransferThatWouldStageTooMuchIsRefusedBeforeItRuns)
{
    static const char names[][2] = {"0", "1", "2", "3", "4", "5", "6", "7", "8", "9"};
    enum {
        count = SXC_COUNT(names)
    };
    SxcOrder orders[3 * count];
    for (size_t i = 0; i < count; i++) {
        orders[2 * i] = ZEROS(5 * SXC_GIB, "a");
        orders[2 * i + 1] = TRANSFORM(AddChecksum, "a", names[i]);
        orders[3 * count - 1 - i] = MOVE_ALL(names[i], "out");
    }
    Fixture fixture;
    setUp(&fixture);
    SxcJoin *join = openJoin(&fixture);
    sxcAddOrders(join, sxcSupplier, orders, SXC_COUNT(orders), true, NULL);
    sxcAddOrders(join, sxcConsumer, ORDERS(WRITE_TAPE("in", tape, 1 << 20)), true, NULL);
    sxcCloseJoin(join);
    checkResult(&fixture.array->result, sxcErrorLimit, "the transfer would stage more than 4 GiB");
    CHECK(!fixture.array->result.started);
    tearDown(&fixture);
}
