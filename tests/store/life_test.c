/* Dates, transitions and cuts. The right days were read off a calendar. */
#include "store/policy/cuts.h"
#include "tests/support/harness.h"

static uint64_t at(const char *date)
{
    uint64_t time;
    MUST(!sxcParseDate(date, &time, &(bool){0}));
    return time;
}

TEST(durationsAreAddedByTheCalendar)
{
    static const char *const cases[][3] = {
        {"2026-10-12", "P2Y3M15D", "2029-01-27"},
        {"2027-01-31", "P1M", "2027-02-28"},
        {"2028-01-31", "P1M", "2028-02-29"},
        {"2028-02-29", "P1Y", "2029-02-28"},
        {"2028-02-29", "P4Y", "2032-02-29"},
        {"2096-02-29", "P4Y", "2100-02-28"},
        {"2027-01-31", "P1M1D", "2027-03-01"},
        {"2027-12-31", " P2M ", "2028-02-29"},
        {"2028-02-01", "P30D", "2028-03-02"},
        {"2027-02-01", "P4W", "2027-03-01"},
        {"2027-03-31T23:00:00Z", "P1MT1H1M1S", "2027-05-01T00:01:01Z"},
        {"2027-03-31", "PT0S", "2027-03-31"}};
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        SxcDuration duration;
        CHECK(!sxcParseDuration(cases[i][1], &duration));
        CHECK_TEXT(sxcTimeText(sxcTimeAfter(at(cases[i][0]), duration)).text,
                   sxcTimeText(at(cases[i][2])).text);
    }
}

TEST(whatIsNoDurationOrDateIsRefused)
{
    static const char *const durations[] = {
        "",      "P",     "PT",   "30M",    "P30",
        "P1DT",  "P1H",   "PT1D", "P1D1Y",  "P1D1D",
        "P-1D",  "P1.5D", "p1x",  "P1001Y", "P99999999999999999999D",
        "P1D x", "P1TD"};
    static const char *const dates[] = {"",           "2027-02-29",  "2027-13-01", "1969-12-31",
                                        "31.12.2027", "2027-01-01x", "27-01-01"};
    for (size_t i = 0; i < SXC_COUNT(durations); i++)
        CHECK_TEXT(sxcParseDuration(durations[i], &(SxcDuration){0}) ? durations[i] : "taken",
                   durations[i]);
    for (size_t i = 0; i < SXC_COUNT(dates); i++)
        CHECK_TEXT(sxcParseDate(dates[i], &(uint64_t){0}, &(bool){0}) ? dates[i] : "taken",
                   dates[i]);
}

TEST(calendarDaysFallWhereTheyShould)
{
    static const struct {
        const char *from;
        SxcCalendarDay day;
        const char *next;
    } cases[] = {{"2026-10-12", {3, 1, sxcLastDay}, "2026-10-31"},
                 {"2026-10-31", {3, 1, sxcLastDay}, "2027-01-31"},
                 {"2026-11-02", {3, 2, 15}, "2026-11-15"},
                 {"2026-10-12", {3, 0, sxcLastDay}, "2026-12-31"},
                 {"2026-10-12", {3, 0, 1}, "2027-01-01"},
                 {"2026-10-12", {3, 0, 45}, "2026-11-14"},
                 {"2028-01-31", {1, 0, 30}, "2028-02-29"},
                 {"2027-01-31", {1, 0, sxcLastDay}, "2027-02-28"},
                 {"2026-12-31T23:59:59Z", {1, 0, 1}, "2027-01-01"},
                 {"2027-06-01", {12, 0, 60}, "2028-02-29"},
                 {"2028-06-01", {12, 0, 60}, "2029-03-01"},
                 {"2028-03-01", {12, 2, 29}, "2029-02-28"}};
    for (size_t i = 0; i < SXC_COUNT(cases); i++)
        CHECK_TEXT(sxcTimeText(sxcNextCalendarDay(at(cases[i].from), cases[i].day)).text,
                   sxcTimeText(at(cases[i].next)).text);
}

static SxcPolicySnapshot readPolicy(const char *elements)
{
    char text[2000];
    SxcPolicySnapshot snapshot = {sxcEmptyPolicy(), .hasTapes = true};
    sxcFormat(text, sizeof text, "<policy version='1'>%s</policy>", elements);
    writeFile("policy.xml", text, strlen(text));
    MUST(sxcReadXml("policy.xml", sxcReadPolicyElement, &snapshot.policy, &SXC_NO_ERROR));
    return snapshot;
}

static SxcObjectRecord bornOn(const char *date, const char *class)
{
    return (SxcObjectRecord){1,           1,
                             at(date),    at(date),
                             at(date),    .collection = "c",
                             .name = "x", .classes.of[sxcIsManagementClass] = class};
}

TEST(aLateCycleEndsWhereTimelyOnesWould)
{
    SxcPolicySnapshot snapshot = readPolicy(
        "<management-class name='a' expire-after-creation='P40D'><transition "
        "after-creation='P30D'/></management-class>"
        "<management-class name='b'><transition every='quarter' day='last'/></management-class>"
        "<management-class name='c'><transition every='month' day='10'/></management-class>"
        "<management-class name='d' expire-after-creation='P1Y'><transition "
        "after-creation='P2Y'/></management-class>"
        "<rule on='transition' management-class='a' set-management-class='b'/>"
        "<rule on='transition' management-class='b' set-management-class='c'/>"
        "<rule on='transition' management-class='c' set-management-class='d'/>"
        "<rule on='transition' management-class='d' set-management-class='b'/>");
    SxcObjectRecord daily = bornOn("2026-10-12T15:00:00Z", "a");
    for (snapshot.now = daily.created; snapshot.now < at("2029-01-01"); snapshot.now += sxcDay) {
        SxcObjectRecord late = bornOn("2026-10-12T15:00:00Z", "a");
        sxcMakeTransitions(&snapshot, &daily);
        sxcMakeTransitions(&snapshot, &late);
        MUST(memcmp(&late, &daily, offsetof(SxcObjectRecord, collection)) == 0);
        MUST((sxcNextStage(&snapshot, &late) == sxcStageExpire) ==
             (snapshot.now >= at("2027-10-12T15:00:00Z")));
    }
    CHECK_TEXT(daily.classes.of[sxcIsManagementClass], "d");
    CHECK_EQUAL(daily.classed, at("2027-01-10"));
    sxcFreePolicy(&snapshot.policy);
}

TEST(classesThatLeadInACircleComeToRest)
{
    SxcPolicySnapshot snapshot = readPolicy(
        "<management-class name='a'><transition after-creation='P1D'/></management-class>"
        "<management-class name='b'><transition after-last-use='PT0S'/></management-class>"
        "<rule on='transition' management-class='a' set-management-class='b'/>"
        "<rule on='transition' management-class='b' set-management-class='a'/>");
    SxcObjectRecord record = bornOn("2026-10-12", "a");
    snapshot.now = at("2027-01-01");
    CHECK(sxcMakeTransitions(&snapshot, &record) > 0);
    CHECK_EQUAL(sxcMakeTransitions(&snapshot, &record), 0);
    CHECK_EQUAL(sxcPendingDate(&snapshot, &record), SXC_NEVER);
    sxcFreePolicy(&snapshot.policy);
}

static bool isNear(double a, double b)
{
    return a > 0.999 * b && a < 1.001 * b;
}

TEST(importanceCountsUsesFadesAndGrowsWithValue)
{
    SxcPolicySnapshot snapshot = {sxcEmptyPolicy(), .now = at("2026-10-12")};
    SxcObjectRecord record = {0};
    for (int i = 0; i < 1000; i++)
        sxcAddUse(&snapshot, &record);
    CHECK(isNear(sxcImportanceOf(&snapshot, &record), 1000));
    snapshot.now += 14 * sxcDay;
    CHECK(isNear(sxcImportanceOf(&snapshot, &record), 250));
    sxcSetValue(&record, 9);
    sxcAddUse(&snapshot, &record);
    CHECK(isNear(sxcImportanceOf(&snapshot, &record), 2510));
}

static size_t applyShares(SxcBinCell *cells, size_t count, SxcBinCell *after, uint64_t *moved)
{
    size_t made = 0;
    for (size_t i = 0; i < 3 * count; i++) {
        const SxcBinCell *cell = &cells[i / 3];
        unsigned tier = (unsigned)(i % 3);
        MUST(cell->shares[0] + cell->shares[1] + cell->shares[2] == cell->bytes);
        MUST(cell->shares[tier] == 0 || cell->allowed & 1U << tier);
        *moved += tier == cell->tier ? 0 : cell->shares[tier];
        if (cell->shares[tier])
            after[made++] =
                (SxcBinCell){cell->bin, tier, cell->allowed, .bytes = cell->shares[tier]};
    }
    return made;
}

TEST(cutsFillEachTierAndASecondCutMovesNothing)
{
    enum {
        count = 40
    };
    for (uint64_t seed = 1; seed <= 300; seed++) {
        static const unsigned choices[] = {7, 7, 7, 7, 6, 3, 5};
        Random random = {seed};
        SxcPolicySnapshot snapshot = {
            .tiers = {{.size = 4000, .fill = 75}, {.size = 16000, .fill = 50}, {.size = 1}},
            .tierCount = 3};
        SxcBinCell cells[9 * count] = {0};
        SxcBinCell after[3 * count];
        for (size_t i = 0; i < count; i++)
            cells[i] =
                (SxcBinCell){(unsigned)randomBelow(&random, 250), (unsigned)randomBelow(&random, 3),
                             PICK(&random, choices), .bytes = 500 + randomBelow(&random, 500)};
        uint64_t moved = 0;
        sxcCutHistogram(&snapshot, cells, count);
        size_t made = applyShares(cells, count, after, &moved);
        uint64_t fast = 0;
        for (size_t i = 0; i < made; i++)
            fast += after[i].tier == 0 ? after[i].bytes : 0;
        CHECK(fast >= 2850 && fast <= 3000 && moved > 0 && snapshot.tiers[0].cut > 0);
        moved = 0;
        sxcCutHistogram(&snapshot, after, made);
        applyShares(after, made, cells, &moved);
        if (!CHECK_EQUAL(moved, 0))
            return;
    }
}
