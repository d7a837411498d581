/* Pax headers, against the layouts of POSIX and GNU tar. */
#include <stdlib.h>
#include <string.h>

#include "format/pax.h"
#include "tests/support/harness.h"

TEST(aRecordsLengthCountsItsOwnDigits)
{
    static const char value[1100];
    for (size_t length = 0; length < sizeof value; length++) {
        SxcBytes record = {0};
        MUST(sxcAddPaxRecord(&record, "k", value, length));
        char *rest;
        CHECK_EQUAL(strtoul((const char *)record.items, &rest, 10), record.count);
        CHECK(memcmp(rest, " k=", 3) == 0 && rest[3 + length] == '\n');
        free(record.items);
    }
}

/* Checks the member's records, and returns all that it is encoded as. Free its items. */
static SxcBytes encode(SxcMember member, const char *expectedRecords)
{
    SxcBytes records = {0};
    SxcBytes archive = {0};
    member.records = &records;
    member.user = "ann";
    member.group = "staff";
    MUST(sxcEncodeMember(&member, &archive));
    appendBytes(&records, "", 1);
    CHECK_TEXT((const char *)records.items, expectedRecords);
    free(records.items);
    return archive;
}

TEST(aTimeBefore1970CountsItsFractionBack)
{
    struct stat status = {.st_mode = S_IFREG, .st_mtim = {-2, 250000000}, .st_atim = {-1, 0}};
    free(encode((SxcMember){"f", .status = &status},
                "22 mtime=-1.750000000\n22 atime=-1.000000000\n")
             .items);
}

TEST(onlyWhatDoesNotFitTheHeaderBecomesARecord)
{
    struct stat status = {.st_mode = S_IFREG, .st_uid = 07777777, .st_gid = 010000000};
    free(encode((SxcMember){"f", .status = &status, .isBrief = true}, "15 gid=2097152\n").items);
}

TEST(aFileThatEndsInAHoleHasAnEmptyLastRegion)
{
    struct stat status = {.st_mode = S_IFREG, .st_size = 4096};
    SxcRegions regions = {.items = &(SxcRegion){1024, 512}, .count = 1};
    SxcBytes archive =
        encode((SxcMember){"f", .status = &status, .regions = &regions, .isBrief = true},
               "22 GNU.sparse.major=1\n22 GNU.sparse.minor=0\n21 GNU.sparse.name=f\n"
               "28 GNU.sparse.realsize=4096\n");
    MUST(archive.count == 4 * sxcPaxBlock);
    const char *header = (const char *)archive.items + 2 * sxcPaxBlock;
    CHECK_TEXT(header + 124, "00000002000"); /* the size: a block of map, and one of data */
    CHECK_TEXT(header + sxcPaxBlock, "2\n1024\n512\n4096\n0\n");
    free(archive.items);
}
