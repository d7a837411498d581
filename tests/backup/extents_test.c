#include <fcntl.h>
#include <inttypes.h>
#include <linux/fiemap.h>
#include <stdlib.h>
#include <unistd.h>

#include "backup/extents.h"
#include "base/error.h"
#include "base/file.h"
#include "tests/support/harness.h"

/* "LOGICAL@PHYSICAL+LENGTH " for each extent. */
static const char *textOf(const SxcFileExtent *extents, size_t count)
{
    static char text[256];
    text[0] = '\0';
    for (const SxcFileExtent *extent = extents; extent < extents + count; extent++)
        sxcFormat(text + strlen(text), sizeof text - strlen(text),
                  "%" PRIu64 "@%" PRIu64 "+%" PRIu64 " ", extent->logical, extent->physical,
                  extent->length);
    return text;
}

TEST(aRangeIsMappedAsFarAsItLiesInOnePiece)
{
    SxcFileExtent extents[] = {{10, 500, 10}, {20, 100, 5}, {30, 900, 1}, {40, 0, 20}};
    for (size_t count = 0; count <= SXC_COUNT(extents); count++) {
        SxcFileExtents map = {extents, count, count};
        for (uint64_t start = 0; start < 65; start++) {
            SxcFileExtent expected = {start, 0, 0};
            for (size_t i = 0; i < count; i++) {
                uint64_t end = extents[i].logical + extents[i].length;
                if (start >= extents[i].logical && start < end)
                    expected =
                        (SxcFileExtent){start, extents[i].physical + start - extents[i].logical,
                                        sxcMin(7, end - start)};
            }
            SxcFileExtent found = sxcMapRange(&map, start, 7);
            CHECK(memcmp(&found, &expected, sizeof found) == 0);
        }
    }
}

TEST(onlyWrittenBytesInBlocksOfTheirOwnAreMapped)
{
    static const char unaligned[] = "the files are not in blocks of their own";
    static const struct {
        uint64_t logical, physical, length;
        uint32_t flags;
        const char *expected; /* the map, or the refusal */
    } cases[] = {{1024, 5120, 512, 0, "0@4096+1536 "},
                 {1024, 5632, 512, 0, "0@4096+1024 1024@5632+512 "},
                 {1536, 5120, 512, 0, "0@4096+1024 1536@5120+512 "},
                 {512, 8192, 1024, 0, "0@4096+1024 1024@8704+512 "},
                 {1024, 5120, 8192,
                  FIEMAP_EXTENT_LAST | FIEMAP_EXTENT_SHARED | FIEMAP_EXTENT_MERGED, "0@4096+2048 "},
                 {2048, 8192, 512, 0, "0@4096+1024 "},
                 {2048, 0, 512, FIEMAP_EXTENT_DELALLOC, "0@4096+1024 "},
                 {1024, 5120, 512, FIEMAP_EXTENT_UNWRITTEN | FIEMAP_EXTENT_LAST, "0@4096+1024 "},
                 {1024, 5120, 512, FIEMAP_EXTENT_UNWRITTEN | FIEMAP_EXTENT_DELALLOC, unaligned},
                 {1024, 5120, 512, FIEMAP_EXTENT_DATA_INLINE, unaligned},
                 {1024, 5120, 512, FIEMAP_EXTENT_ENCODED, unaligned},
                 {1025, 5120, 512, 0, unaligned},
                 {1024, 5121, 512, 0, unaligned},
                 {1024, 5120, 511, 0, unaligned},
                 {512, 5120, 512, 0, "the file system gives no map of the files"}};
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        SxcFileExtents map = {0};
        struct fiemap_extent first = {.fe_physical = 4096, .fe_length = 1024};
        struct fiemap_extent second = {.fe_logical = cases[i].logical,
                                       .fe_physical = cases[i].physical,
                                       .fe_length = cases[i].length,
                                       .fe_flags = cases[i].flags};
        MUST(!sxcAddKernelExtent(&map, &first, 0, 2048));
        const char *problem = sxcAddKernelExtent(&map, &second, 1024, 2048);
        CHECK_TEXT(problem ? problem : textOf(map.items, map.count), cases[i].expected);
        free(map.items);
    }
}

TEST(extentsThatTouchInTheFileAreOneRegion)
{
    SxcFileExtent extents[] = {{512, 9216, 512}, {1024, 0, 512}, {1537, 512, 100}};
    SxcRegions regions = {0};
    MUST(SXC_PUSH(&regions, ((SxcRegion){0, 1})));
    MUST(sxcRegionsOfMap(&(SxcFileExtents){extents, 3, 3}, &regions));
    MUST(regions.count == 2);
    CHECK(regions.items[0].start == 512 && regions.items[0].length == 1024);
    CHECK(regions.items[1].start == 1537 && regions.items[1].length == 100);
    free(regions.items);
}

static bool covers(const SxcRegions *regions, uint64_t offset)
{
    for (size_t i = 0; i < regions->count; i++) {
        if (offset - regions->items[i].start < regions->items[i].length)
            return true;
    }
    return false;
}

static void findRegions(int fd, SxcRegions *regions)
{
    struct stat status;
    MUST(fstat(fd, &status) == 0);
    MUST(sxcFindRegions(fd, &status, regions));
}

TEST(regionsCoverTheDataAndLeaveOutTheHoles)
{
    SxcRegions regions = {0};
    int fd = open("file", O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    findRegions(fd, &regions);
    CHECK_EQUAL(regions.count, 0);
    MUST(ftruncate(fd, 8 * SXC_MIB) == 0);
    findRegions(fd, &regions);
    CHECK_EQUAL(regions.count, 0);
    MUST(sxcWriteAt(fd, "a", 1, 0) == 0);
    MUST(sxcWriteAt(fd, "b", 1, 8 * SXC_MIB) == 0);
    findRegions(fd, &regions);
    CHECK_EQUAL(regions.count, 2);
    CHECK(covers(&regions, 0) && covers(&regions, 8 * SXC_MIB));
    CHECK(!covers(&regions, 4 * SXC_MIB) && !covers(&regions, 8 * SXC_MIB + 1));

    /* The file has grown since its status was taken. */
    MUST(sxcFindRegions(fd, &(struct stat){.st_size = 8 * SXC_MIB}, &regions));
    CHECK_EQUAL(regions.count, 1);
    close(fd);
    free(regions.items);
}

TEST(allIsDataWhereHolesCannotBeFound)
{
    SxcRegions regions = {0};
    MUST(sxcFindRegions(-1, &(struct stat){.st_size = 1000}, &regions));
    CHECK(regions.count == 1 && regions.items[0].start == 0 && regions.items[0].length == 1000);
    free(regions.items);
}

TEST(anUnknownFileSystemOrFileIsNotTrusted)
{
    SxcFileExtents map = {0};
    struct stat status;
    int fd = open("/proc", O_RDONLY | O_CLOEXEC);
    MUST(fstat(fd, &status) == 0);
    CHECK_TEXT(sxcDistrustFileSystem(fd, &status), "the file system is neither ext4 nor xfs");
    CHECK_TEXT(sxcDistrustFileSystem(-1, &status), "the file system is neither ext4 nor xfs");
    CHECK_TEXT(sxcMapFile(fd, 1, false, &map), "the files' flags cannot be read");
    close(fd);
}
