/* Sizes, percentages, truth values, durations and dates, as people type them. */
#include "base/error.h"
#include "base/number.h"
#include "base/timetext.h"
#include "tests/support/harness.h"

static void checkValue(SxcNumberParser parser, const char *text, uint64_t expected)
{
    char found[200];
    char wanted[200];
    uint64_t value = ~expected;
    const char *problem = parser(text, &value);
    sxcFormat(found, sizeof found, "%s is %ju%s", text, (uintmax_t)value, problem ? problem : "");
    CHECK_TEXT(found, sxcFormat(wanted, sizeof wanted, "%s is %ju", text, (uintmax_t)expected));
}

static void checkProblem(SxcNumberParser parser, const char *text, const char *words)
{
    char found[200];
    const char *problem = parser(text, &(uint64_t){0});
    CHECK_HAS(sxcFormat(found, sizeof found, "%s: %s", text, problem ? problem : "taken"), words);
}

TEST(binaryUnitsMayBeInAnyCase)
{
    static const SxcNumberParser parsers[] = {sxcParseNumber, sxcParseBytes, sxcParseSize};
    for (size_t i = 0; i < SXC_COUNT(parsers); i++) {
        checkValue(parsers[i], "4k", 4096);
        checkValue(parsers[i], "4 kib", 4096);
        checkValue(parsers[i], "3Mi", 3145728);
        checkValue(parsers[i], "1.5g", 1610612736);
        checkValue(parsers[i], "0.25 TiB", 274877906944);
        checkValue(parsers[i], "2P", 2251799813685248);
        checkValue(parsers[i], "0x1B", 27);
        checkValue(parsers[i], "0x1b", 27);
        checkProblem(parsers[i], "1.1K", "not a whole number");
        checkProblem(parsers[i], "1.500M", "thousands separator");
        checkProblem(parsers[i], "1,5M", "not a number");
        checkProblem(parsers[i], "2.0", "not a number");
        checkProblem(parsers[i], "1.M", "not a number");
        checkProblem(parsers[i], "4K 4", "not a number");
        checkProblem(parsers[i], "4KK", "not a number");
        checkProblem(parsers[i], "4%", "not a number");
        checkProblem(parsers[i], "4Kib", "bits or bytes");
        checkProblem(parsers[i], "16384.5P", "too large");
        checkProblem(parsers[i], "0.00000000000000000001P", "not a number");
    }
}

TEST(onlyBytesMayBeCalledSo)
{
    checkValue(sxcParseBytes, "512B", 512);
    checkValue(sxcParseSize, "500 bytes", 500);
    checkProblem(sxcParseNumber, "512B", "not a number");
    checkProblem(sxcParseBytes, "8b", "dd's blocks");
}

TEST(decimalUnitsAreOnlyForMeasures)
{
    checkValue(sxcParseSize, "4KB", 4000);
    checkValue(sxcParseSize, "100mb", 100'000'000);
    checkValue(sxcParseSize, "2.5 TB", 2'500'000'000'000);
    checkProblem(sxcParseSize, "100Mb", "bits or bytes");
    checkProblem(sxcParseBytes, "4KB", "powers of 1000 or of 1024");
    checkProblem(sxcParseBytes, "1mb", "powers of 1000 or of 1024");
}

TEST(aPercentageMayHaveItsSign)
{
    checkValue(sxcParsePercent, "75", 75);
    checkValue(sxcParsePercent, " 75 % ", 75);
    checkValue(sxcParsePercent, "0K", 0);
    checkProblem(sxcParsePercent, "0.75", "not a whole percentage");
    checkProblem(sxcParsePercent, "7.5%", "not a whole percentage");
    checkProblem(sxcParsePercent, "75%%", "not a whole percentage");
    checkProblem(sxcParsePercent, "-5%", "negative");
}

static const char *parseBoolean(const char *text, uint64_t *value)
{
    bool truth = *value & 1;
    const char *problem = sxcParseBoolean(text, &truth);
    *value = truth;
    return problem;
}

TEST(truthHasSeveralWords)
{
    static const char *const pairs[][2] = {{"False", "TRUE"}, {"no", " Yes "}, {"OFF", "on"}};
    for (size_t i = 0; i < SXC_COUNT(pairs); i++) {
        checkValue(parseBoolean, pairs[i][0], 0);
        checkValue(parseBoolean, pairs[i][1], 1);
    }
    checkProblem(parseBoolean, "", "neither");
    checkProblem(parseBoolean, "truely", "neither");
    checkProblem(parseBoolean, "yes no", "neither");
}

/* Months are millions of millions, so that one number shows both parts. */
static const char *parseDuration(const char *text, uint64_t *value)
{
    SxcDuration duration;
    const char *problem = sxcParseDuration(text, &duration);
    *value = duration.months * 1'000'000'000'000 + duration.seconds;
    return problem;
}

TEST(durationsMayNameTheirUnits)
{
    checkValue(parseDuration, "30d", 2592000);
    checkValue(parseDuration, "30D", 2592000);
    checkValue(parseDuration, " 2 Weeks 1 day ", 1296000);
    checkValue(parseDuration, "1h30m", 5400);
    checkValue(parseDuration, "1m30s", 90);
    checkValue(parseDuration, "6min", 360);
    checkValue(parseDuration, "2y3mo1s", 27'000'000'000'001);
    checkValue(parseDuration, "p1mt1m", 1'000'000'000'060);
    SxcDuration duration;
    CHECK(!sxcParseDuration("1d", &duration) && !duration.hasClock);
    CHECK(!sxcParseDuration("24h", &duration) && duration.hasClock);
}

TEST(aDurationThatCouldBeReadTwoWaysIsRefused)
{
    checkProblem(parseDuration, "6m", "minutes or months");
    checkProblem(parseDuration, "1y6m", "minutes or months");
    checkProblem(parseDuration, "30", "has no unit");
    checkProblem(parseDuration, "6M", "not a duration");
    checkProblem(parseDuration, "1h30", "not a duration");
    checkProblem(parseDuration, "1d1d", "not a duration");
    checkProblem(parseDuration, "1001y", "longer than 1,000 years");
    checkProblem(parseDuration, "1537228672809129302y", "longer than 1,000 years");
    checkProblem(parseDuration, "7014673383136mo", "longer than 1,000 years");
}

TEST(aWaitIsInSecondsUnlessItSaysOtherwise)
{
    checkValue(sxcParseSeconds, "+90", 90);
    checkValue(sxcParseSeconds, "10 m", 600);
    checkValue(sxcParseSeconds, "PT10M", 600);
    checkValue(sxcParseSeconds, "1w", 604800);
    checkValue(sxcParseSeconds, "1y", 31556952);
    checkValue(sxcParseSeconds, "18446744073709551615", UINT64_MAX);
    checkProblem(sxcParseSeconds, "18446744073709551616", "too large");
    checkProblem(sxcParseSeconds, "1d18446744073709551615s", "too large");
    checkProblem(sxcParseSeconds, "999999999999y", "too large");
    checkProblem(sxcParseSeconds, "1y6m", "minutes or months");
    checkProblem(sxcParseSeconds, "", "not a time");
}

static const char *parseDate(const char *text, uint64_t *value)
{
    return sxcParseDate(text, value, &(bool){0});
}

TEST(aTimeOfDayIsInItsZone)
{
    static const char *const same[] = {"2030-12-31T18:00:00Z",    "2030-12-31T20:00:00+02:00",
                                       "2030-12-31 12:30-0530",   "2031-01-01T03:00:00 +09",
                                       "2030-12-31 18:00 UTC",    "2030-12-31t18:00:00.250z",
                                       " 2030-12-31T18:00:00Z\t "};
    for (size_t i = 0; i < SXC_COUNT(same); i++)
        checkValue(parseDate, same[i], 1924970400);
    checkValue(parseDate, "2030-12-31 ", 1924905600);
    checkProblem(parseDate, "2030-12-31T18:00:00", "no zone");
    checkProblem(parseDate, "2030-12-31 18:00 CST", "no zone");
    checkProblem(parseDate, "2030-12-31 06:00 PM Z", "no zone");
    checkProblem(parseDate, "2030-12-31T18:00Z tomorrow", "no zone");
    checkProblem(parseDate, "2030-12-31T18:00+15:00", "no zone");
    checkProblem(parseDate, "2030-12-31T18:00+02:3", "no zone");
    checkProblem(parseDate, "2030-12-31+02:00", "not a date");
    checkProblem(parseDate, "01/02/2030", "not a date");
    checkProblem(parseDate, "1970-01-01T00:00+01:00", "before 1970");
}
