/* Commands that must be refused whole. Device 0 is a disk of 8 blocks, and 1 a tape. */
#include <stdlib.h>

#include "aco/limits.h"
#include "tests/support/wire.h"

static void checkRefused(const SxcOrder *orders, size_t count, size_t failedOrder,
                         const char *words)
{
    Array *array = newArray(1);
    Lun *disk = addDisk(array, 512, 8);
    Lun *tape = addTape(array);
    SxcStatus status = runOn(array, orders, count);
    CHECK(status == sxcErrorInvalid || status == sxcErrorLimit);
    CHECK_HAS(array->result.message, words);
    CHECK_EQUAL(array->result.order, failedOrder);
    CHECK(!array->result.started && disk->agentBytes == 0 && !recordLengths(tape)[0]);
    freeArray(array);
}

/* A good write comes first, which must not happen. */
#define AFTER_A_WRITE(...) ORDERS(ZEROS(512, "z"), WRITE("z", 0, 0), __VA_ARGS__)

TEST(fifosMustComeOutEven)
{
    checkRefused(AFTER_A_WRITE(TEXT("abc", "f"), DISCARD("f", 4)), 3,
                 "it takes 4 bytes, but FIFO \"f\" holds 3");
    checkRefused(AFTER_A_WRITE(TEXT("abc", "f"), DISCARD("f", 2)), 2, "left over in FIFO \"f\"");
    checkRefused(AFTER_A_WRITE(TEXT("abc", "f"), WRITE("f", 0, 1)), 3,
                 "not a whole number of 512-byte blocks");
    checkRefused(AFTER_A_WRITE(ZEROS(512, "f"),
                               ORDER(FifoToDisk, .fifo = "f", .count = 2, .flags = sxcOrderPad)),
                 3, "only the last block");
}

TEST(rangesMustStayOnTheirDevices)
{
    checkRefused(AFTER_A_WRITE(READ(0, 7, 2, "f")), 2,
                 "run off the end of disk \"a\", which has 8 blocks");
    checkRefused(AFTER_A_WRITE(READ(0, UINT64_MAX, 2, "f")), 2, "run off the end");
    checkRefused(AFTER_A_WRITE(READ_BYTES(0, UINT64_MAX, 2, "f")), 2, "run off the end");
    checkRefused(AFTER_A_WRITE(ZEROS(1024, "f"), WRITE("f", 0, 7)), 3, "run off the end");
    checkRefused(AFTER_A_WRITE(ORDER(DiskPartToFifo, .offset = 500, .bytes = 13, .fifo = "f")), 2,
                 "512-byte block");
    checkRefused(AFTER_A_WRITE(ORDER(TapePartToFifo, .device = 1, .recordSize = 9, .offset = 9,
                                     .bytes = 1, .fifo = "f")),
                 2, "9-byte record");
    Hex descriptor = fromHex("02 00 0018 00*6 0002 00*15 07");
    checkRefused(AFTER_A_WRITE(ORDER(Concrete, .data = descriptor.bytes, .bytes = 28)), 2,
                 "leaves disk \"a\"");
    checkRefused(AFTER_A_WRITE(ORDER(Concrete, .data = descriptor.bytes, .bytes = 24)), 2,
                 "not one segment descriptor");
}

TEST(devicesMustSuitTheirOrders)
{
    checkRefused(AFTER_A_WRITE(REWIND(0)), 2, "is a disk, not a tape");
    checkRefused(AFTER_A_WRITE(READ(1, 0, 0, "f")), 2, "is a tape, not a disk");
    checkRefused(AFTER_A_WRITE(REWIND(2)), 2, "unknown device 2");
}

TEST(malformedOrdersAreRefused)
{
    checkRefused(AFTER_A_WRITE((SxcOrder){0}), 2, "unknown type");
    checkRefused(AFTER_A_WRITE(READ(0, 0, 1, NULL)), 2, "name is missing");
    checkRefused(AFTER_A_WRITE(ORDER(Rewind, .device = 1, ALL)), 2, "do not apply");
    checkRefused(AFTER_A_WRITE(ORDER(Flush, .reserved = {0, 1})), 2, "reserved");
    checkRefused(AFTER_A_WRITE(ORDER(LiteralToFifo, .fifo = "f", .bytes = 1)), 2, "exactly one of");
    checkRefused(AFTER_A_WRITE(WRITE_TAPE("f", 1, 0)), 2, "record-size is 0");
    checkRefused(AFTER_A_WRITE(ORDER(Space, .device = 1, .distance = INT64_MIN)), 2,
                 "past the limit");
}

TEST(anOrderNeedsWhatItsTypeReads)
{
    checkRefused(AFTER_A_WRITE(ORDER(FifoToApplication, .fifo = "f")), 2, "one of sink and path");
    checkRefused(AFTER_A_WRITE(MARKER("f", NULL)), 2, "it has no name");
    checkRefused(AFTER_A_WRITE(ORDER(Concrete, .bytes = 28)), 2, "it has no descriptor");
    checkRefused(AFTER_A_WRITE(MOVE("f", NULL, 0)), 2, "name is missing");
    checkRefused(NULL, 1, SXC_NONE, "points to none");
}

TEST(aTransformHasAKeyOnlyIfItNeedsOne)
{
    SxcOrder order = ORDER(FifoTransform, .fifo = "f", .toFifo = "g", .transform = 7);
    checkRefused(&order, 1, 0, "unknown transform 7");
    order.transform = sxcDecrypt;
    checkRefused(&order, 1, 0, "decrypt needs the name of a key");
    order.transform = sxcCompress;
    order.key = "k";
    checkRefused(&order, 1, 0, "compress takes no key");
}

static SxcRemedy remedyFor(const SxcOrder *orders, size_t count)
{
    Array *array = newArray(1);
    addDisk(array, 512, 8);
    CHECK_EQUAL(runOn(array, orders, count), sxcErrorInvalid);
    SxcRemedy remedy = array->result.remedy;
    freeArray(array);
    return remedy;
}

TEST(anUnevenFifoHasARemedy)
{
    CHECK_EQUAL(remedyFor(ORDERS(TEXT("abc", "f"), DISCARD("f", 4))), sxcRemedySupplyMore);
    CHECK_EQUAL(remedyFor(ORDERS(TEXT("abc", "f"), DISCARD("f", 2))), sxcRemedyTakeLeftOver);
    CHECK_EQUAL(remedyFor(ORDERS(TEXT("abc", "f"), WRITE("f", 0, 1))), sxcRemedyPad);
    CHECK_EQUAL(remedyFor(ORDERS(READ(0, 7, 2, "f"))), sxcRemedyNone);
}

static void checkDoublings(size_t doublings, size_t failedOrder, const char *words)
{
    SxcOrder orders[80] = {TEXT("x", "f")};
    for (size_t i = 1; i <= doublings; i++)
        orders[i] = COPY_ALL("f", "f");
    orders[doublings + 1] = WRITE_TAPE("f", 1, 512);
    checkRefused(orders, doublings + 2, failedOrder, words);
}

TEST(overflowIsRefused)
{
    checkRefused(AFTER_A_WRITE(READ(0, 0, UINT64_C(1) << 55, "f")), 2, "overflows");
    checkDoublings(70, 64, "overflow");
    checkDoublings(51, 52, "limit of 1 PiB");
}

TEST(tooManyPiecesAreRefused)
{
    checkDoublings(40, 26, "limit of 33554432 pieces");
}

TEST(tooManyOrdersAreRefusedUnread)
{
    checkRefused(&REWIND(1), SXC_MAX_ORDERS + 1, SXC_NONE, "past the limit of 16777216");
}
