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

TEST(aHeaderSaysWhichColumnIsWhich)
{
    checkRead("lba,count\n10,2\n30,4", "10+2 30+4 ");
    checkRead("# made today\n\n\"Start LBA\";\"Block_Count\";\r\n10;2", "10+2 ");
    checkRead("sep=;\nstart sectors # of 512 bytes\n10 2", "10+2 ");
    checkRead("blocks\tlba\n2\t10\n4\t30", "10+2 30+4 ");
    checkRead("HEX\nlba,count\n10,2", "16+2 ");
    checkRead("# count,lba\nFh,2", "15+2 ");
}

TEST(aHeaderMayFollowALongComment)
{
    char list[400];
    checkRead(sxcFormat(list, sizeof list, "#%300s\ncount,lba\n2,10", ""), "10+2 ");
    checkRead(sxcFormat(list, sizeof list, "1,2%300s3,4", ""), "1+2 3+4 ");
}

TEST(aHeaderThatLeavesADoubtIsRefused)
{
    checkRefused("start,end\n10,12", "the column \"end\" is an end, and no count");
    checkRefused("offset,length\n512,1024", "the column \"offset\" could be in bytes");
    checkRefused("id,lba,count\n1,10,2", "the column \"id\" is unknown");
    checkRefused("lba,start,count\n1,10,2", "the column \"start\" is unknown, or comes twice");
    checkRefused("lba\n10,2", "the header lacks the column count");
    checkRefused("count\n10,2", "the header lacks the column lba");
    checkRefused("lba,count\n1,000,2,048", "more numbers than the header has columns");
    checkRefused("count,lba\n2", "a count has no LBA");
    checkRefused("10,2\ncount,lba\n2,10", "\"count\" is not a number");
    checkRefused("lba,count\ncount,lba\n2,10", "\"count\" is not a number");
}

TEST(thousandsSeparatorsAreNotTakenForPairs)
{
    checkRefused("1,000;2,048", "thousands separator");
    checkRefused("8,16\n1 024\t2 500", "thousands separator");
    checkRefused("\"2,000\",8", "a field in quotes is not one plain number");
    checkRead("100,200;300,400", "100+200 300+400 ");
    checkRead("001,002;003,004", "1+2 3+4 ");
    checkRead("1;002\n1,002", "1+2 1+2 ");
}

TEST(aCountOfBlocksIsNotInBytes)
{
    checkRefused("0,512B", "\"512B\" is not a number");
    checkRefused("0,4KB", "\"4KB\" is not a number");
}
