/* The catalogue's work for a verb, in steps of SQLite's machine, which no load on the host changes.
 */
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/support/stores.h"

enum {
    few = 100,
    many = 4 * few,
    unitSize = 4096
};

static uint64_t steps;

static int countStep(void *)
{
    steps++;
    return 0;
}

static int watchConnection(sqlite3 *connection, char **, const sqlite3_api_routines *)
{
    sqlite3_progress_handler(connection, 1, countStep, NULL);
    return SQLITE_OK;
}

/* All that is put goes offline at the next cycle. */
static SxcStore *makeTapeStore(const char *folder, unsigned tapes, uint64_t capacity)
{
    static const char policy[] =
        "<policy version='1'><storage-class name='s' max-delay='PT10M' idle='PT0S'/>"
        "<management-class name='m' backup='true'/>"
        "<rule on='new-collection' set-storage-class='s' set-management-class='m'/></policy>";
    MUST(sqlite3_auto_extension((void (*)(void))watchConnection) == SQLITE_OK);
    SxcStore *store = makeStore(folder, "extent 32K");
    MUST(addImage(store, "disk", 64 * SXC_MIB, NULL) == sxcOk);
    for (unsigned number = 0; number < tapes; number++) {
        char url[64];
        snprintf(url, sizeof url, "%s/%u.tap", folder, number);
        SxcNewTape tape = {sizeof tape, url, .capacity = capacity};
        MUST(sxcStoreAddTape(store, &tape, NULL) == sxcOk);
    }
    writeFile("policy.xml", policy, strlen(policy));
    MUST(sxcStoreSetPolicy(store, "policy.xml", NULL) == sxcOk);
    return store;
}

static void putObjects(SxcStore *store, unsigned count, size_t size)
{
    for (unsigned number = 0; number < count; number++) {
        char name[32];
        snprintf(name, sizeof name, "all/%u", number);
        MUST(putContent(store, name, (Content){number + 1, size}) == sxcOk);
    }
}

static uint64_t stepsOfRecall(const char *folder, unsigned objects, size_t size, const char *name)
{
    SxcStore *store = makeTapeStore(folder, 1, 0);
    putObjects(store, objects, size);
    MUST(sxcStoreCycle(store, NULL) == sxcOk);
    SxcStoreCounts counts = {.size = sizeof counts};
    SxcStoreCall call = {sizeof call, .counts = &counts, .flags = sxcStoreRecursive};
    steps = 0;
    MUST(sxcStoreRecall(store, "c", name, &call) == sxcOk);
    CHECK_EQUAL(counts.recalled, strcmp(name, "all") == 0 ? objects : 1);
    sxcStoreClose(store);
    return steps;
}

TEST(aRecallGrowsAsItsObjects)
{
    CHECK(stepsOfRecall("many", many, 1, "all") < 5 * stepsOfRecall("few", few, 1, "all"));
}

TEST(aRecallGrowsAsTheUnitsOfItsObject)
{
    uint64_t small = stepsOfRecall("small", 1, (size_t)few * unitSize, "all");
    CHECK(stepsOfRecall("large", 1, (size_t)many * unitSize, "all") < 5 * small);
}

TEST(aRecallDoesNotGrowWithTheRestOfItsTape)
{
    uint64_t ofShort = stepsOfRecall("short", few, 1, "all/7");
    CHECK(stepsOfRecall("long", many, 1, "all/7") < ofShort + ofShort / 2);
}

static uint64_t stepsOfFillingTapes(const char *folder, unsigned tapes)
{
    SxcStore *store = makeTapeStore(folder, tapes, 512 * SXC_KIB);
    putObjects(store, 3 * tapes, 90000);
    steps = 0;
    MUST(sxcStoreCycle(store, NULL) == sxcOk);
    sxcStoreClose(store);
    return steps;
}

TEST(aCycleGrowsAsTheTapesThatItFills)
{
    CHECK(stepsOfFillingTapes("many", 40) < 6 * stepsOfFillingTapes("few", 10));
}
