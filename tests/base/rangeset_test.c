#include "base/rangeset.h"
#include "tests/support/harness.h"

TEST(aRangeLeavesOutItsEnd)
{
    SxcRangeSet set = {0};
    CHECK(!sxcOverlapsRangeSet(&set, 0, UINT64_MAX));
    CHECK(sxcAddToRangeSet(&set, 10, 20));
    CHECK(sxcAddToRangeSet(&set, UINT64_MAX - 1, UINT64_MAX));
    CHECK(!sxcOverlapsRangeSet(&set, 0, 10));
    CHECK(sxcOverlapsRangeSet(&set, 0, 11));
    CHECK(sxcOverlapsRangeSet(&set, 19, 30));
    CHECK(!sxcOverlapsRangeSet(&set, 20, UINT64_MAX - 1));
    CHECK(sxcOverlapsRangeSet(&set, 20, UINT64_MAX));
    sxcClearRangeSet(&set);
    CHECK(!sxcOverlapsRangeSet(&set, 0, UINT64_MAX));
}

TEST(aSetAgreesWithABitmap)
{
    enum {
        size = 60
    };
    for (uint64_t seed = 1; seed <= 100; seed++) {
        Random random = {seed};
        SxcRangeSet set = {0};
        bool isMember[size] = {0};
        bool agrees = true;
        for (size_t step = 0; step < 16; step++) {
            uint64_t first = randomBelow(&random, size);
            uint64_t last = sxcMin(size, first + randomBelow(&random, step % 8 == 7 ? 30 : 4));
            MUST(sxcAddToRangeSet(&set, first, last));
            memset(isMember + first, true, last - first);
            for (size_t start = 0; start < size; start++) {
                for (size_t end = start; end <= sxcMin(size, start + 4); end++) {
                    bool overlaps = memchr(isMember + start, true, end - start);
                    agrees &= sxcOverlapsRangeSet(&set, start, end) == overlaps;
                }
            }
        }
        CHECK(agrees);
        sxcClearRangeSet(&set);
    }
}
