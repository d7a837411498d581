/* Commands that the translator refuses, each before any device has changed. */
#include "tests/support/model.h"
#include "tests/support/wire.h"

/* Device 0 is a disk of 32 blocks, and 1 a tape with one record. */
static void checkRefusal(uint32_t flags, const SxcOrder *orders, size_t count, const char *cause)
{
    Array *array = newArray(1);
    addDisk(array, 512, 32);
    loadRecord(addTape(array), fromHex("01*512 02*512").bytes, 1024);
    array->command.flags = flags;
    Model model;
    startModel(&model, array);
    CHECK_EQUAL(runOn(array, orders, count), sxcErrorInvalid);
    CHECK_HAS(array->result.message, cause);
    CHECK_EQUAL(array->result.order, count - 1);
    CHECK(!array->result.started);
    CHECK(matchesModel(&model, array));
    freeModel(&model);
    freeArray(array);
}

TEST(aBadConcreteOrderStopsTheWritesBeforeIt)
{
    static const struct {
        const char *descriptor;
        uint32_t toDevice;
        const char *cause;
    } cases[] = {
        {"02 00 0000", 0, "its 4 bytes are not one segment descriptor"},
        {"02 00 0018 00*28", 0, "its 32 bytes are not one segment descriptor"},
        {"02 00 0004 00*4", 0, "not a valid descriptor of type 0x02"},
        {"02 00 0018 00*6 0001 00*16", 1, "needs a disk where \"b\" stands"},
        {"00 00 0014 00*4 00 000200 0000 0001 00*8", 0, "needs a tape where \"a\" stands"},
        {"02 00 0018 00*6 0002 00*7 1F 00*8", 0, "at lba 31 leaves disk \"a\", which has 32"},
        {"02 00 0018 00*6 0002 00*8 00*7 1F", 0, "at lba 31 leaves disk \"a\", which has 32"},
        {"04 00 0010 00*16", 1, "type 0x04 points to inline data"},
        {"77 00 0004 00*4", 0, "no mover offers its type of descriptor"},
    };
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        Hex hex = fromHex(cases[i].descriptor);
        checkRefusal(0,
                     ORDERS(TEXT("early", "0"), WRITE_BYTES("0", 0, 0),
                            ORDER(Concrete, .toDevice = cases[i].toDevice, .data = hex.bytes,
                                  .bytes = hex.length)),
                     cases[i].cause);
    }
}

TEST(aConcreteOrderCannotWorkAPipe)
{
    uint8_t bytes[256];
    size_t size = sxcEncodeSegment(&(SxcSegment){.type = sxcSegPipe}, bytes);
    checkRefusal(0, ORDERS(ORDER(Concrete, .data = bytes, .bytes = size)),
                 "type 0xC2 is only for fifo-transform");
}

TEST(twoHalvesOfARecordInOnePlaceCannotBeVerified)
{
    checkRefusal(
        sxcVerify,
        ORDERS(READ_TAPE(1, 1, 1024, "0"), MOVE("0", "1", 512), WRITE("1", 0, 0), WRITE("0", 0, 0)),
        "came off the same run of tape records");
}
