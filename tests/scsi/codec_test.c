/* The codec against bytes written by hand from SPC-4's field tables. */
#include <stdlib.h>
#include <string.h>

#include "scsi/cdb.h"
#include "scsi/results.h"
#include "scsi/sense.h"
#include "scsi/xcopy.h"
#include "tests/support/harness.h"

#define FAR UINT64_C(0x0102030405060708)
#define NEAR UINT64_C(0x1112131415161718)

static const struct {
    SxcSegment segment;
    const char *hex;
} segments[] = {
    {{0x00, true, .count = 0xABCD, {1, .lba = FAR}, {2, .transferLength = 0x020001}},
     "00 01 0014 0001 0002 00 020001 0000 ABCD 0102030405060708"},
    {{0x01, .count = 3, {1, .transferLength = 512}, {2, .lba = FAR}},
     "01 00 0014 0001 0002 00 000200 0000 0003 0102030405060708"},
    {{0x02, true, true, .count = 0xFFFF, {1, .lba = FAR}, {2, .lba = NEAR}},
     "02 03 0018 0001 0002 0000 FFFF 0102030405060708 1112131415161718"},
    {{0x03, .count = 0x80000001, {1, .transferLength = 5}, {2, .transferLength = 6}},
     "03 00 0010 0001 0002 00 000005 00 000006 80000001"},
    {{0x04, .count = 9, {.offset = 8}, {2, .transferLength = 6}},
     "04 00 0010 0000 0002 00 000006 00000008 00000009"},
    {{0x05, .count = 5, .destination = {2, .transferLength = 6}, (const uint8_t *)"hello"},
     "05 00 0014 0000 0002 00 000006 0005 0000 68656C6C6F 000000"},
    {{0x06, .count = 9, {1, .transferLength = 5}}, "06 00 000C 0001 0000 00 000005 00000009"},
    {{0x07, .mode = 1, .source = {1, .transferLength = 0}}, "07 00 0008 0001 0000 01 000000"},
    {{0x08, .count = 9, {1, .lba = FAR, .offset = 300}, {2, .transferLength = 6}},
     "08 00 0018 0001 0002 00 000006 00000009 0102030405060708 0000 012C"},
    {{0x09, .count = 9, {1, .transferLength = 5}, {2, .lba = FAR, .offset = 300}},
     "09 00 0018 0001 0002 00 000005 00000009 0102030405060708 0000 012C"},
    {{0x0A, .count = 9, {1, .lba = FAR, .offset = 3}, {2, .lba = NEAR, .offset = 4}},
     "0A 00 001C 0001 0002 00000009 0102030405060708 1112131415161718 0003 0004"},
    {{0x0D, .count = 1, {1, .lba = FAR}, {2, .lba = NEAR}},
     "0D 00 0018 0001 0002 0000 0001 0102030405060708 1112131415161718"},
    {{0x0F, .count = 9, {1, .transferLength = 5}}, "0F 00 000C 0001 0000 00 000005 00000009"},
    {{0x10, .count = 2, .destination = {2, .transferLength = 0}}, "10 00 0008 0000 0002 00 000002"},
    {{0x11, .mode = 1, .count = 0xFFFFFE, .destination = {2, .transferLength = 0}},
     "11 00 0008 0000 0002 01 FFFFFE"},
    {{0x12, .count = 0xF0000001, .destination = {2, .transferLength = 0}},
     "12 00 0008 0000 0002 F0000001"},
};

TEST(segmentsHaveTheStandardsLayout)
{
    for (size_t i = 0; i < SXC_COUNT(segments); i++) {
        uint8_t bytes[64];
        CHECK_BYTES(bytes, sxcEncodeSegment(&segments[i].segment, bytes), segments[i].hex);
        Hex hex = fromHex(segments[i].hex);
        SxcSegment decoded;
        size_t size;
        if (CHECK_EQUAL(sxcDecodeSegment(hex.bytes, hex.length, &decoded, &size), 0))
            CHECK_BYTES(bytes, sxcEncodeSegment(&decoded, bytes), segments[i].hex);
        CHECK_EQUAL(sxcDecodeSegment(hex.bytes, hex.length - 1, &decoded, &size), 0x1A00);
    }
}

TEST(malformedSegmentsGetTheirSenseCodes)
{
    static const struct {
        const char *hex;
        uint16_t code;
    } cases[] = {{"77 00 0008 00*8", 0x2609},
                 {"02 00 0014 00*20", 0x2600},
                 {"04 00 0010 0000 0000 00 000001 00000002 00000001", 0x2600},
                 {"05 00 0010 0000 0000 00 000001 0005 0000 00*4", 0x2600}};
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        Hex hex = fromHex(cases[i].hex);
        CHECK_EQUAL(sxcDecodeSegment(hex.bytes, hex.length, &(SxcSegment){0}, &(size_t){0}),
                    cases[i].code);
    }
}

TEST(headerAndDevicesHaveTheStandardsLayout)
{
    uint8_t bytes[sxcCscdSize];
    sxcEncodeListHeader(
        &(SxcListHeader){5, sxcListIdDiscardable, 64, 0x11C, .inlineBytes = 0x80000004}, bytes);
    CHECK_BYTES(bytes, sxcListHeaderSize, "05 11 0040 00000000 0000011C 80000004");
    sxcEncodeCscd(&(SxcCscd){1, {1, 0, 2, 8, "ABCDEFGH"}, true, true, 1024}, bytes);
    CHECK_BYTES(bytes, sizeof bytes, "E4 01 0000 01 02 00 08 4142434445464748 00*12 05 000400");
    SxcCscd cscd;
    CHECK_EQUAL(sxcDecodeCscd(fromHex("E4 01 0000 01 02 00 08 00*20 01 000000").bytes, &cscd),
                0x2600);
    CHECK_EQUAL(sxcDecodeCscd(fromHex("E4 01 0000 01 02 00 08 00*20 00 000200").bytes, &cscd),
                0x2600);
    CHECK_EQUAL(sxcDecodeCscd(fromHex("E4 00 0000 01 02 00 15 00*24").bytes, &cscd), 0x2600);
    CHECK_EQUAL(sxcDecodeCscd(fromHex("E0 00*31").bytes, &cscd), 0x2607);
}

TEST(blockCommandsWidenOnlyWhenTheyMust)
{
    uint8_t bytes[SXC_MAX_CDB];
    SxcCdb cdb = sxcBlocksCdb(false, 16, 65535);
    CHECK_BYTES(bytes, sxcEncodeCdb(&cdb, bytes)->size, "28 00 00000010 00 FFFF 00");
    cdb = sxcBlocksCdb(true, 16, 65536);
    CHECK_BYTES(bytes, sxcEncodeCdb(&cdb, bytes)->size, "8A 00 0000000000000010 00010000 0000");
    cdb = sxcBlocksCdb(false, UINT32_MAX, 2);
    CHECK_BYTES(bytes, sxcEncodeCdb(&cdb, bytes)->size, "88 00 00000000FFFFFFFF 00000002 0000");
}

static SxcDesignator chosenFrom(const char *page)
{
    Hex hex = fromHex(page);
    SxcIdentity identity = {0};
    CHECK(sxcDecodeIdentification(hex.bytes, hex.length, &identity));
    return identity.designator;
}

TEST(theLikeliestDesignatorIsChosen)
{
    /* A port's NAA, a T10 name, an 8-byte NAA, and a 16-byte one with its protocol bits set. */
    SxcDesignator chosen = chosenFrom(
        "00 83 003C  51 93 00 10 61*16  02 01 00 04 41*4  01 03 00 08 51*8  51 83 00 10 62*16");
    uint8_t bytes[SXC_DESIGNATION_SIZE];
    sxcEncodeDesignation(&chosen, bytes);
    CHECK_BYTES(bytes, sizeof bytes, "01 03 00 10 62*16 00*4");
}

TEST(longDesignatorsAreSkippedAndNeverCut)
{
    CHECK_EQUAL(chosenFrom("00 83 0019  02 01 00 15 41*21").length, 0);
    CHECK_EQUAL(chosenFrom("00 83 0103  02 01 00 FF 41*255").length, 0);
    CHECK_EQUAL(chosenFrom("00 83 010F  01 03 00 FF 61*255  01 02 00 08 07*8").length, 8);
    CHECK_EQUAL(chosenFrom("00 83 0014  01 03 00 10 61*15").length, 0);
}

TEST(operatingParametersAreReadAsLioSendsThem)
{
    Hex hex = fromHex("0000002A 01 000000 0002 0001 00000400 10000000 00000000 00000000 00000000 "
                      "0000 0001 01 09 09 09 000000 02 02 E4");
    SxcCopyLimits limits;
    CHECK(sxcDecodeOperatingParameters(hex.bytes, hex.length, &limits));
    CHECK(limits.takesNoListId && limits.maxDevices == 2 && limits.maxSegments == 1 &&
          limits.maxListBytes == 1024);
    CHECK(limits.maxSegmentBytes == 256 * SXC_MIB && limits.dataGranularity == 512);
    CHECK(limits.offers[0x02] && limits.offers[0xE4] && !limits.offers[0x00]);
    CHECK(!sxcDecodeOperatingParameters(hex.bytes, 43, &limits));
}

TEST(copyStatusScalesItsCount)
{
    uint8_t bytes[SXC_MAX_RESULTS];
    size_t length =
        sxcEncodeCopyStatus(&(SxcCopyStatus){sxcCopyFailed, 3, 5 * SXC_GIB, false}, bytes);
    CHECK_BYTES(bytes, length, "00000008 02 0003 01 00500000");
    SxcCopyStatus status;
    CHECK(sxcDecodeCopyStatus(bytes, length, &status) && status.bytes == 5 * SXC_GIB &&
          status.segments == 3);
}

static const char *const abortedCopies[] = {
    "F0 00 0A 00000007 1D 00 12 0003 0D 01 00 80 0030  02  70 00 03 00000000 0A 00*4 0C 00 00*4",
    /* As SCST sends it, pointing past the status. */
    "F0 00 0A 00000007 1D 00 13 0003 0D 01 00 80 0030  02  70 00 03 00000000 0A 00*4 0C 00 00*4",
    /* NOLINTNEXTLINE(readability-redundant-parentheses): they show that no comma is missing */
    ("72 0A 0D 01 000000 2C  00 0A 80 00 0000000000000007  01 0A 0000 0000 0003 0000 0000  02 06 "
     "0000 80 0030 00  0C 0A 02 02 72 03 0C 00 00*4"),
};

TEST(bothSenseFormatsTellOfAnAbortedCopy)
{
    for (size_t i = 0; i < SXC_COUNT(abortedCopies); i++) {
        Hex hex = fromHex(abortedCopies[i]);
        SxcSense sense;
        CHECK(sxcDecodeSense(hex.bytes, hex.length, &sense) && sense.key == 0xA &&
              sense.code == 0x0D01);
        CHECK(sense.hasInformation && sense.information == 7 && sense.segment == 3);
        CHECK(sense.hasPointer && sense.pointer == 0x30 && sense.forwarded.fromDestination &&
              sense.forwarded.status == 2);
        char text[400];
        CHECK_HAS(sxcDescribeStatus(2, hex.bytes, hex.length, text, sizeof text),
                  "the destination said: Medium Error, Write error (03/0C/00)");
    }
}

TEST(tapeSenseKeepsItsFlagsAndSign)
{
    Hex hex = fromHex("F1 00 E0 FFFFFFFE 0A 00*4 00 01 00*4");
    SxcSense sense;
    CHECK(sxcDecodeSense(hex.bytes, hex.length, &sense));
    CHECK(sense.deferred && sense.filemark && sense.endOfMedium && sense.wrongLength &&
          sense.information == -2);
    uint8_t bytes[SXC_MAX_SENSE];
    CHECK_BYTES(bytes, sxcEncodeSense(&sense, bytes), "F1 00 E0 FFFFFFFE 0A 00*4 00 01 00*4");
}

TEST(senseThatIsCutShortIsNotReadPastItsEnd)
{
    for (size_t i = 0; i < SXC_COUNT(abortedCopies); i++) {
        Hex hex = fromHex(abortedCopies[i]);
        for (size_t length = 1; length < hex.length; length++) {
            uint8_t *exact = malloc(length);
            MUST(exact);
            memcpy(exact, hex.bytes, length);
            SxcSense sense;
            CHECK_EQUAL(sxcDecodeSense(exact, length, &sense), length >= 8);
            CHECK(!sense.forwarded.present ||
                  sense.forwarded.sense + sense.forwarded.length <= exact + length);
            free(exact);
        }
    }
}
