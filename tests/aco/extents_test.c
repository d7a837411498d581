/* Lists of extents. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "aco/extents.h"
#include "aco/limits.h"
#include "tests/support/harness.h"

static void checkRead(const char *list, const char *expected)
{
    SxcBlockExtents extents = {0};
    SxcError error = SXC_NO_ERROR;
    char text[200] = "";
    CHECK(sxcReadExtents(list, &extents, &error));
    for (size_t i = 0; i < extents.count; i++)
        sxcFormat(text + strlen(text), sizeof text - strlen(text), "%" PRIu64 "+%" PRIu64 " ",
                  extents.items[i].lba, extents.items[i].blocks);
    CHECK_TEXT(text, expected);
    free(extents.items);
}

static void checkRefused(const char *list, const char *words)
{
    SxcBlockExtents extents = {0};
    SxcError error = SXC_NO_ERROR;
    CHECK(!sxcReadExtents(list, &extents, &error));
    CHECK_EQUAL(error.status, sxcErrorInvalid);
    CHECK_HAS(error.message, words);
    free(extents.items);
}

TEST(numbersMayBeWrittenAsDdptAndSpreadsheetsWriteThem)
{
    checkRead("0x10,1Fh 4k;2", "16+31 4096+2 ");
    checkRead("HEX\n10,20", "16+32 ");
    checkRead(",\"1\",\"2\",,\r\n3\t4 # Why not?\r5,6", "1+2 3+4 5+6 ");
}

TEST(aMissingNumberIsRefused)
{
    checkRefused("1,,2", "a count of blocks is missing");
    checkRefused("1,2,,3,4", "a number is missing before \"3\"");
    checkRefused("1\n2", "an LBA has no count");
    checkRefused("1,2\n#DIV/0!,4", "\"#DIV/0!\" is not a number");
    checkRefused("# only a comment", "the list has no extent");
}

TEST(otherDataAreNotTakenForAList)
{
    checkRefused("1,\x01", "no list of numbers");
    checkRefused("1,0000000000000000000000000000000000000001", "no list of numbers");
    checkRead("1,000000000000000000000000000000000000001", "1+1 ");
}

TEST(oneExtentTooManyIsRefused)
{
    const size_t most = SXC_MAX_ORDERS / 2 - 1;
    SxcBlockExtents extents = {0};
    SxcError error = SXC_NO_ERROR;
    MUST(SXC_RESERVE(&extents, most));
    extents.count = most - 1;
    CHECK(!sxcReadExtents("1,2 3,4", &extents, &error));
    CHECK_EQUAL(error.status, sxcErrorLimit);
    CHECK_EQUAL(extents.count, most);
    free(extents.items);
}
