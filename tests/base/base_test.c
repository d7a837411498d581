#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/names.h"
#include "base/number.h"
#include "base/queue.h"
#include "base/sized.h"
#include "base/sort.h"
#include "base/url.h"
#include "tests/support/harness.h"

TEST(numbersAreReadAsPeopleWriteThem)
{
    static const struct {
        const char *text;
        uint64_t value;
    } cases[] = {{"0", 0},
                 {"010", 10},
                 {"0x1f4", 500},
                 {" 12\t", 12},
                 {"+7", 7},
                 {"8K", 8192},
                 {"3 MiB", 3145728},
                 {"0x2G", 2147483648},
                 {"2TiB", 2199023255552},
                 {"18446744073709551615", UINT64_MAX}};
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        uint64_t value = 1;
        CHECK(!sxcParseNumber(cases[i].text, &value));
        CHECK_EQUAL(value, cases[i].value);
    }
    int64_t distance;
    CHECK(!sxcParseSigned(" -2K ", &distance) && distance == -2048);
}

TEST(badNumbersSayWhatIsWrong)
{
    static const char *const cases[][2] = {
        {"", "not a number"},      {"0x", "not a number"},
        {"1.5", "not a number"},   {"1,000", "not a number"},
        {"1 2", "not a number"},   {"4KB", "not a number"},
        {"1e3", "not a number"},   {"--1", "not a number"},
        {"-1", "negative"},        {"18446744073709551616", "too large"},
        {"16777216T", "too large"}};
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        uint64_t value;
        const char *problem = sxcParseNumber(cases[i][0], &value);
        CHECK_HAS(problem ? problem : "", cases[i][1]);
    }
    CHECK(sxcParseSigned("9223372036854775808", &(int64_t){0}));
}

TEST(gapToBothAgreesWithCounting)
{
    Random random = {1};
    for (int i = 0; i < 20000; i++) {
        uint32_t unitA = 1 + (uint32_t)randomBelow(&random, 40);
        uint32_t unitB = 1 + (uint32_t)randomBelow(&random, 40);
        uint64_t a = randomBelow(&random, UINT64_C(1) << 60);
        uint64_t b = randomBelow(&random, UINT64_C(1) << 60);
        uint64_t gap = 0;
        while (gap < 1600 && ((a + gap) % unitA || (b + gap) % unitB))
            gap++;
        if (!CHECK_EQUAL(sxcGapToBoth(a, unitA, b, unitB), gap < 1600 ? gap : UINT64_MAX))
            return;
    }
}

TEST(sortingIsStable)
{
    Random random = {2};
    for (size_t count = 1; count < 100000; count *= 7) {
        SxcKeyedList list = {0};
        uint64_t sum = 0;
        for (size_t i = 0; i < count; i++) {
            uint64_t key = randomBelow(&random, 50) << randomBelow(&random, 58);
            MUST(sxcPushKeyed(&list, key, i));
            sum += key * i;
        }
        bool ordered = sxcSortKeyed(&list);
        for (size_t i = 0; i < count; i++) {
            const SxcKeyed *item = &list.items[i];
            ordered &= i == 0 || item[-1].key < item->key ||
                       (item[-1].key == item->key && item[-1].value < item->value);
            sum -= item->key * item->value;
        }
        CHECK(ordered && sum == 0);
        free(list.items);
    }
}

TEST(namesKeepTheirNumbers)
{
    SxcNames names = {0};
    char text[16];
    for (uint32_t i = 0; i < 6000; i++)
        CHECK_EQUAL(sxcNamesAdd(&names, sxcFormat(text, sizeof text, "n%u", i % 3000)), i % 3000);
    CHECK_EQUAL(sxcNamesFind(&names, "n3000"), SXC_NO_NAME);
    sxcNamesFree(&names);
}

TEST(noShownUrlHoldsASecret)
{
    static const char *const urls[] = {"iscsi://user%hush@host/iqn/1",
                                       "iscsi://user:hush@host/iqn/1",
                                       "iscsi://user%a@hush/?x@host/iqn/1",
                                       "iscsi://user%hush/iqn/1",
                                       "iscsi:/user%hush@host/iqn/1",
                                       "iscsi://host/iqn/1?target_user=u&target_password=hush@hush",
                                       "ISCSI://user%hush@host"};
    for (size_t i = 0; i < SXC_COUNT(urls); i++)
        checkThat(!strstr(sxcShownUrl(urls[i]).text, "hush"), urls[i], __FILE__, __LINE__);
    CHECK_TEXT(sxcShownUrl(urls[0]).text, "iscsi://host/iqn/1");
    CHECK_TEXT(sxcShownUrl("odd%name@1.img").text, "odd%name@1.img");
}

TEST(textIsNeverCutInsideACharacter)
{
    char text[5];
    CHECK_TEXT(sxcFormat(text, sizeof text, "ab%s", "\xE2\x82\xAC"), "ab");
}

TEST(olderAndNewerStructsAreRead)
{
    const size_t word = sizeof(size_t);
    size_t ours[5] = {9, 9, 9, 9, 9};
    SxcError error = SXC_NO_ERROR;
    CHECK(sxcReadSized((size_t[]){4 * word, 1, 2, 3}, ours, sizeof ours, "T", &error) &&
          ours[3] == 3 && ours[4] == 0);
    CHECK(sxcReadSized((size_t[]){6 * word, 1, 2, 3, 4, 0}, ours, sizeof ours, "T", &error) &&
          ours[4] == 4);
    CHECK(!sxcReadSized((size_t[]){6 * word, 1, 2, 3, 4, 5}, ours, sizeof ours, "T", &error));
    CHECK(!sxcReadSized((size_t[]){0}, ours, sizeof ours, "T", &error));
}

TEST(aQueueKeepsItsBytesAndStartsAligned)
{
    SxcQueue queue = {0};
    uint8_t added = 0;
    uint8_t taken = 0;
    for (size_t length = 1; length < SXC_MIB; length = length * 3 / 2 + 1) {
        uint8_t *room = sxcQueueRoom(&queue, length);
        MUST(room);
        CHECK(queue.length > 0 || (uintptr_t)room % sxcBufferAlignment == 0);
        for (size_t i = 0; i < length; i++)
            room[i] = added++;
        queue.length += length;
        size_t dropped = length % 3 ? queue.length / 2 : queue.length;
        size_t wrong = 0;
        for (size_t i = 0; i < dropped; i++)
            wrong += sxcQueueFront(&queue)[i] != taken++;
        CHECK_EQUAL(wrong, 0);
        sxcQueueDrop(&queue, dropped);
    }
    sxcFreeQueue(&queue);
}
